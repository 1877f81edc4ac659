/* Showing the tag a secret: Authenticate and Send PIN. */
#include <sys/random.h>

#include "chip/em4170/em4170.h"

/* Weighs the failed tries at showing a secret. */
struct verdict {
	unsigned tries, refusals, silences;
};

static bool
undecided(const struct verdict *verdict)
{
	return verdict->tries < EM4170_TRIES && verdict->refusals < EM4170_REFUSALS;
}

static void
count(struct verdict *verdict, enum emtag_status status)
{
	verdict->tries++;
	verdict->refusals += status == EMTAG_ERR_TAG || status == EMTAG_ERR_AUTH;
	verdict->silences += status == EMTAG_ERR_NO_TAG;
}

/* A tag may also refuse by silence, though it answers ID. */
static bool
refused(const struct verdict *verdict)
{
	return verdict->refusals == EM4170_REFUSALS ||
	       verdict->refusals + verdict->silences == verdict->tries;
}

static enum emtag_status
too_noisy(struct emtag_tag *tag, const char *secret)
{
	return emtag_reader_fail(tag->reader, EMTAG_ERR_CRC,
				 "the tag's answers are too damaged to tell whether the %s is "
				 "right: hold it closer",
				 secret);
}

enum emtag_status
emt_em4170_key_cipher(void *context, uint64_t rn, uint32_t *f, uint32_t *g)
{
	return emtag_em4170_cipher(*(const uint8_t **)context, rn, f, g);
}

static enum emtag_status
make_challenge(struct emtag_reader *reader, emtag_em4170_cipher_fn *cipher, void *context,
	       const uint64_t *rn, struct emtag_em4170_auth *auth)
{
	uint8_t fresh[EMT_EM4170_RN_BITS / 8];
	unsigned failures = reader->failures;

	if (!rn && getentropy(fresh, sizeof(fresh)) != 0)
		return emtag_reader_fail(reader, EMTAG_ERR_IO,
					 "the operating system gives no random numbers");
	*auth = (struct emtag_em4170_auth){
		.size = sizeof(*auth),
		.rn = rn ? *rn : emt_bits_get(fresh, 0, EMT_EM4170_RN_BITS),
	};

	enum emtag_status status = cipher(context, auth->rn, &auth->f, &auth->g);

	if (status != EMTAG_OK)
		return emt_fail_within(reader, emt_explain(reader, status, failures),
				       "the cipher callback failed");
	if (auth->f >> EMT_EM4170_F_BITS || auth->g >> EMT_EM4170_G_BITS)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "the cipher callback must give f in the low 28 bits, and "
					 "g in the low 20");
	return EMTAG_OK;
}

/* The last five key bits enter g alone, so a tag that accepts f has proved nothing yet. */
static enum emtag_status
challenge(struct emtag_reader *reader, struct emtag_em4170_auth *auth)
{
	struct em4170_command command = { 0 };

	emtag_em4170_build_authenticate(auth->rn, auth->f, command.request, sizeof(command.request),
					&command.bits);

	enum emtag_status status = emt_em4170_send(reader, &command);

	if (status != EMTAG_OK)
		return status;
	emtag_em4170_parse_authenticate(command.reply, command.reply_bits, &auth->tag_g);
	auth->answered = 1;
	return auth->tag_g == auth->g ? EMTAG_OK : EMTAG_ERR_AUTH;
}

/*
 * A g that does not match is asked for again with the same number. A fresh one would give a key
 * that is nearly right another chance to match.
 */
static enum emtag_status
authenticate(struct emtag_tag *tag, emtag_em4170_cipher_fn *cipher, void *context,
	     const uint64_t *rn, struct emtag_em4170_auth *auth)
{
	struct verdict verdict = { 0 };

	while (undecided(&verdict)) {
		enum emtag_status status = EMTAG_OK;

		if (!auth->answered)
			status = make_challenge(tag->reader, cipher, context, rn, auth);
		if (status != EMTAG_OK)
			return status;

		enum emtag_status tried = challenge(tag->reader, auth);

		if (tried != EMTAG_OK && tried != EMTAG_ERR_AUTH && !emt_em4170_may_pass(tried))
			return tried;
		status = emt_em4170_confirm(tag);
		if (status != EMTAG_OK || tried == EMTAG_OK)
			return status;
		count(&verdict, tried);
	}
	if (!refused(&verdict))
		return too_noisy(tag, "key");
	return emtag_reader_fail(tag->reader, EMTAG_ERR_AUTH, "wrong key: tag %s %s", tag->id_text,
				 auth->answered ? "accepts our proof, but its own does not match"
						: "rejects our proof");
}

enum emtag_status
emtag_em4170_authenticate_with(struct emtag_tag *tag, emtag_em4170_cipher_fn *cipher, void *context,
			       const uint64_t *rn, struct emtag_em4170_auth *auth)
{
	struct emtag_em4170_auth ours = { .size = sizeof(ours) };
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_EM4170, "authentication");

	if (status != EMTAG_OK)
		return status;
	if (!cipher)
		return emt_missing(tag->reader, "key");
	if (rn && *rn >> EMT_EM4170_RN_BITS)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_INVALID,
					 "the random number has more than 56 bits");
	if (auth && !emt_struct_out(auth, &ours, sizeof(ours)))
		return emt_bad_struct(tag->reader, "emtag_em4170_auth");
	status = authenticate(tag, cipher, context, rn, &ours);
	/* The number is added to the key, so a damaged bit in it can make a wrong key right. */
	if (status == EMTAG_OK && !rn) {
		ours.answered = 0;
		status = authenticate(tag, cipher, context, NULL, &ours);
	}
	emt_struct_out(auth, &ours, sizeof(ours));
	return status;
}

enum emtag_status
emtag_em4170_authenticate(struct emtag_tag *tag, const uint8_t key[EMTAG_EM4170_KEY_SIZE],
			  const uint64_t *rn, struct emtag_em4170_auth *auth)
{
	return emtag_em4170_authenticate_with(tag, key ? emt_em4170_key_cipher : NULL, &key, rn,
					      auth);
}

static enum emtag_status
send_pin(struct emtag_tag *tag, const uint8_t *pin)
{
	struct em4170_command command = { .secret_bits = EMT_EM4170_PIN_BITS };
	uint32_t id = (uint32_t)emt_bits_get(tag->id, 0, EMT_EM4170_ID_BITS), echo = 0;

	emtag_em4170_build_send_pin(id, pin, command.request, sizeof(command.request),
				    &command.bits);

	enum emtag_status status = emt_em4170_send(tag->reader, &command);

	if (status == EMTAG_OK) {
		emtag_em4170_parse_id(command.reply, command.reply_bits, &echo);
		status = echo == id ? EMTAG_OK : EMTAG_ERR_CRC;
	}
	emtag_wipe(&command, sizeof(command));
	return status;
}

/* Send PIN rewrites word 1, so a tag that lost power in it may have lost its user bits too. */
static enum emtag_status
mend_lock_word(struct emtag_tag *tag, uint32_t *known, uint32_t now)
{
	const uint32_t lock_bits = EMTAG_EM4170_LB0 | EMTAG_EM4170_LB1;

	*known = (*known & ~lock_bits) | (now & lock_bits);

	uint16_t word = (uint16_t)(*known >> EM4170_WORD_BITS);

	if (word == now >> EM4170_WORD_BITS ||
	    emt_em4170_write_word(tag, EM4170_WORD_LOCK, word) == EMTAG_OK)
		return EMTAG_OK;
	return emt_fail_within(tag->reader, EMTAG_ERR_OUTCOME_UNKNOWN,
			       "Send PIN was cut off and damaged word 1, which should hold %04X",
			       word);
}

/*
 * Word 1 is read after each try, as the datasheet advises; it also settles a lost answer. `known`
 * is UM1 as it was, and after a success as it is.
 */
static enum emtag_status
unlock(struct emtag_tag *tag, const uint8_t *pin, uint32_t *known)
{
	struct verdict verdict = { 0 };
	bool was_locked = *known & EMTAG_EM4170_LB0;

	while (undecided(&verdict)) {
		enum emtag_status tried = send_pin(tag, pin), status = tried;
		uint32_t um1 = 0;

		if (tried == EMTAG_OK || emt_em4170_may_pass(tried))
			status = emtag_em4170_read_um1(tag, &um1);
		if (status != EMTAG_OK)
			return emt_fail_within(
				tag->reader, EMTAG_ERR_OUTCOME_UNKNOWN, "%s",
				was_locked ? "the tag may or may not be unlocked"
					   : "Send PIN may have been cut off, so check word 1");

		/* Only the right PIN changes word 1. */
		if (!(um1 & EMTAG_EM4170_LB0) && (tried == EMTAG_OK || um1 != *known))
			return mend_lock_word(tag, known, um1);
		if (tried == EMTAG_OK)
			return emtag_reader_fail(tag->reader, EMTAG_ERR_VERIFY,
						 "the tag took the PIN but is locked: hold it "
						 "closer, since unlocking needs more power");
		count(&verdict, tried);
	}
	if (!refused(&verdict))
		return too_noisy(tag, "PIN");
	return emtag_reader_fail(tag->reader, EMTAG_ERR_AUTH, "wrong PIN: tag %s rejects it",
				 tag->id_text);
}

/* Send PIN has no parity: one damaged bit can make a wrong PIN right, but hardly twice. */
static enum emtag_status
prove_pin(struct emtag_tag *tag, const uint8_t *pin, uint32_t before)
{
	uint32_t um1 = before;
	enum emtag_status status = unlock(tag, pin, &um1);

	if (status == EMTAG_OK)
		status = unlock(tag, pin, &um1);
	if (status == EMTAG_OK || status == EMTAG_ERR_OUTCOME_UNKNOWN || um1 == before)
		return status;
	return emt_fail_within(tag->reader, EMTAG_ERR_UNVERIFIED,
			       "the tag took the PIN once and cleared LB1, but not a second time");
}

enum emtag_status
emtag_em4170_unlock(struct emtag_tag *tag, const uint8_t pin[EMTAG_EM4170_PIN_SIZE])
{
	uint32_t um1 = 0;
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_EM4170, "Send PIN");

	if (status != EMTAG_OK)
		return status;
	if (!pin)
		return emt_missing(tag->reader, "pin");
	status = emt_em4170_require_full(tag, "PIN");
	if (status == EMTAG_OK)
		status = emtag_em4170_read_um1(tag, &um1);
	if (status != EMTAG_OK)
		return status;
	emt_hold_cancel(tag->reader);
	status = um1 & EMTAG_EM4170_LB0 ? unlock(tag, pin, &um1) : prove_pin(tag, pin, um1);
	emt_release_cancel(tag->reader);
	return status;
}

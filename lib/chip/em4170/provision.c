/* Key, PIN and lock. Neither secret can be read back, so each is proved by using it. */
#include <stdio.h>

#include "chip/em4170/em4170.h"

/* An error in the last five key bits leaves f alone, and g too for up to one number in 130. */
#define KEY_PROOFS 2 /* of two numbers each */
/* Damaged requests are rejected as a wrong secret is, and its owner might then throw it away. */
#define PROOF_ROUNDS 3

struct secret {
	const char *name;
	unsigned first_word, words;
	enum emtag_status (*prove)(struct emtag_tag *tag, const uint8_t *value);
};

static enum emtag_status
prove_cipher(struct emtag_tag *tag, emtag_em4170_cipher_fn *cipher, void *context)
{
	enum emtag_status status = EMTAG_OK;

	for (unsigned i = 0; i < KEY_PROOFS && status == EMTAG_OK; i++)
		status = emtag_em4170_authenticate_with(tag, cipher, context, NULL, NULL);
	return status;
}

static enum emtag_status
prove_key(struct emtag_tag *tag, const uint8_t *key)
{
	return prove_cipher(tag, emt_em4170_key_cipher, &key);
}

static const struct secret key_secret = { "key", EM4170_WORD_KEY, 6, prove_key };
static const struct secret pin_secret = { "PIN", EM4170_WORD_PIN, 2, emtag_em4170_unlock };

static enum emtag_status
cut_off(struct emtag_tag *tag, const struct secret *secret, uint16_t written)
{
	char list[32] = " none";
	size_t len = 0;

	for (unsigned word = secret->first_word + secret->words; word-- > secret->first_word;)
		if (written >> word & 1)
			len += (size_t)snprintf(list + len, sizeof(list) - len, " %u", word);
	return emt_fail_within(tag->reader, EMTAG_ERR_OUTCOME_UNKNOWN,
			       "the %s may be incomplete: write it again (words written:%s)",
			       secret->name, list);
}

/* Write Word names no tag, so the ID is read between the words. */
static enum emtag_status
write_words(struct emtag_tag *tag, const struct secret *secret, const uint8_t *value,
	    uint16_t *written)
{
	for (unsigned i = 0; i < secret->words; i++) {
		unsigned word = secret->first_word + secret->words - 1 - i;

		if (*written >> word & 1)
			continue;

		uint64_t part = emt_bits_get(value, i * EM4170_WORD_BITS, EM4170_WORD_BITS);
		enum emtag_status status = emt_em4170_write_secret(tag, word, (uint16_t)part);

		if (status == EMTAG_ERR_TAG && *written == 0)
			return emt_fail_within(tag->reader, status, "the %s is unchanged",
					       secret->name);
		if (status != EMTAG_OK)
			return cut_off(tag, secret, *written);
		*written = (uint16_t)(*written | 1U << word);
		if (word > secret->first_word && emt_em4170_confirm(tag) != EMTAG_OK)
			return cut_off(tag, secret, *written);
	}
	return EMTAG_OK;
}

/* The tag loses power first, so that the proof can come from nothing but its EEPROM. */
static enum emtag_status
prove_written(struct emtag_tag *tag, const struct secret *secret, const uint8_t *value,
	      uint16_t *written)
{
	enum emtag_status status = EMTAG_OK;

	if (emt_can(tag->reader, EMTAG_PROTOCOL_EM4170, EMTAG_CAN_FIELD))
		status = emtag_reader_set_field(tag->reader, EMTAG_PROTOCOL_EM4170, false);
	if (status == EMTAG_OK)
		status = secret->prove(tag, value);
	for (unsigned i = 1; i < PROOF_ROUNDS && status == EMTAG_ERR_AUTH; i++)
		status = secret->prove(tag, value);
	if (status == EMTAG_OK)
		return EMTAG_OK;
	if (status != EMTAG_ERR_AUTH)
		return emt_fail_within(tag->reader, EMTAG_ERR_UNVERIFIED,
				       "the %s is written, but not proved", secret->name);
	*written = 0;
	return emtag_reader_fail(tag->reader, EMTAG_ERR_VERIFY,
				 "the tag acknowledged the new %s but does not hold it: hold the "
				 "tag closer, and write all of it again",
				 secret->name);
}

static enum emtag_status
set_secret(struct emtag_tag *tag, const struct secret *secret, const uint8_t *value,
	   uint16_t *written)
{
	unsigned all = ((1U << secret->words) - 1) << secret->first_word;

	if (!value)
		return emt_missing(tag->reader, secret->name);
	if (*written & ~all)
		return emtag_reader_fail(
			tag->reader, EMTAG_ERR_INVALID, "the %s is in words %u to %u only",
			secret->name, secret->first_word, secret->first_word + secret->words - 1);

	enum emtag_status status = emt_em4170_require_unlocked(tag);

	if (status != EMTAG_OK)
		return status;
	emt_hold_cancel(tag->reader);
	status = write_words(tag, secret, value, written);
	if (status == EMTAG_OK)
		status = prove_written(tag, secret, value, written);
	emt_release_cancel(tag->reader);
	return status;
}

enum emtag_status
emtag_em4170_set_key(struct emtag_tag *tag, const uint8_t key[EMTAG_EM4170_KEY_SIZE],
		     uint16_t *written)
{
	uint16_t none = 0;
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_EM4170, "an EM4170 key");

	if (status != EMTAG_OK)
		return status;
	return set_secret(tag, &key_secret, key, written ? written : &none);
}

enum emtag_status
emtag_em4170_set_pin(struct emtag_tag *tag, const uint8_t pin[EMTAG_EM4170_PIN_SIZE])
{
	uint16_t written = 0;
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_EM4170, "an EM4170 PIN");

	if (status == EMTAG_OK)
		status = emt_em4170_require_full(tag, "PIN");
	if (status != EMTAG_OK)
		return status;
	return set_secret(tag, &pin_secret, pin, &written);
}

/* The caller's PIN, or the lack of one, has to agree with the chip. */
static enum emtag_status
check_pin_given(struct emtag_tag *tag, const uint8_t *pin)
{
	if (pin)
		return emt_em4170_require_full(tag, "PIN: lock it without one, and for ever");

	/* A V4070 is known only by a missing answer: too little to lock on without asking again. */
	tag->chip = EMTAG_CHIP_UNKNOWN;

	enum emtag_status status = emt_em4170_identify(tag);

	if (status == EMTAG_OK && tag->chip != EMTAG_CHIP_V4070)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_INVALID,
					 "an EM4170 is locked only after its PIN is proved: give "
					 "the PIN");
	return status;
}

enum emtag_status
emtag_em4170_lock_with(struct emtag_tag *tag, emtag_em4170_cipher_fn *cipher, void *context,
		       const uint8_t pin[EMTAG_EM4170_PIN_SIZE])
{
	uint32_t um1 = 0;
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_EM4170, "the EM4170 lock");

	if (status != EMTAG_OK)
		return status;
	status = check_pin_given(tag, pin);
	if (status == EMTAG_OK)
		status = prove_cipher(tag, cipher, context);
	if (status == EMTAG_OK)
		status = emtag_em4170_read_um1(tag, &um1);
	if (status == EMTAG_OK && um1 & EMTAG_EM4170_LB0)
		return EMTAG_OK;
	if (status == EMTAG_OK && pin)
		status = emtag_em4170_unlock(tag, pin);
	if (status != EMTAG_OK)
		return emt_fail_within(tag->reader, status, "nothing was locked");

	/* Word 1 is from before Send PIN, which may clear LB1. */
	status = emt_em4170_write_word(tag, EM4170_WORD_LOCK,
				       (uint16_t)((um1 | EMTAG_EM4170_LB0) >> EM4170_WORD_BITS));
	if (status != EMTAG_OK)
		return emt_fail_within(tag->reader, status, "setting the lock bit");
	return EMTAG_OK;
}

enum emtag_status
emtag_em4170_lock(struct emtag_tag *tag, const uint8_t key[EMTAG_EM4170_KEY_SIZE],
		  const uint8_t pin[EMTAG_EM4170_PIN_SIZE])
{
	return emtag_em4170_lock_with(tag, key ? emt_em4170_key_cipher : NULL, &key, pin);
}

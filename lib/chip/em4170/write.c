/* Write Word. It is repeated only after the tag has shown that it is still the same one. */
#include "chip/em4170/em4170.h"

enum emtag_status
emt_em4170_require_unlocked(struct emtag_tag *tag)
{
	uint32_t um1;
	enum emtag_status status = emtag_em4170_read_um1(tag, &um1);

	if (status != EMTAG_OK || !(um1 & EMTAG_EM4170_LB0))
		return status;
	return emtag_reader_fail(tag->reader, EMTAG_ERR_LOCKED, "tag %s is locked%s", tag->id_text,
				 tag->chip == EMTAG_CHIP_V4070
					 ? ", and a V4070 cannot be unlocked"
					 : ": unlock it with its PIN (emtag em4170 unlock)");
}

static enum emtag_status
send_word(struct emtag_tag *tag, unsigned word, uint16_t value, size_t secret_bits)
{
	struct em4170_command command = { .secret_bits = secret_bits };

	emtag_em4170_build_write_word(word, value, command.request, sizeof(command.request),
				      &command.bits);

	enum emtag_status status = emt_em4170_send(tag->reader, &command);

	emtag_wipe(&command, sizeof(command));
	return status;
}

static enum emtag_status
not_taken(struct emtag_tag *tag, enum emtag_status status, unsigned word)
{
	return emtag_reader_fail(tag->reader, status,
				 "the tag does not take word %u: hold it closer, since a write "
				 "needs more power than a read",
				 word);
}

static enum emtag_status
unknown(struct emtag_tag *tag, unsigned word)
{
	return emt_fail_within(tag->reader, EMTAG_ERR_OUTCOME_UNKNOWN,
			       "word %u may be old, new or damaged", word);
}

/* On an EM4170, LB1 has no effect. That is not known of a V4070. */
static enum emtag_status
judge_torn_lock(struct emtag_tag *tag, uint16_t held, uint16_t value)
{
	if (tag->chip == EMTAG_CHIP_EM4170 && (held ^ value) == EM4170_WORD_LB1)
		return EMTAG_OK;
	return emtag_reader_fail(tag->reader, EMTAG_ERR_VERIFY,
				 "word 1 holds %04X, not %04X, and with that the tag is locked",
				 held, value);
}

static enum emtag_status
write_and_compare(struct emtag_tag *tag, unsigned word, uint16_t value)
{
	for (unsigned i = 0; i < EM4170_TRIES; i++) {
		uint16_t words[EM4170_WORDS];
		enum emtag_status sent = send_word(tag, word, value, 0);

		if (sent != EMTAG_OK && !emt_em4170_may_pass(sent))
			return unknown(tag, word);
		if (emt_em4170_read_area(tag, word, words) != EMTAG_OK)
			return sent != EMTAG_OK
				       ? unknown(tag, word)
				       : emt_fail_within(tag->reader, EMTAG_ERR_UNVERIFIED,
							 "word %u was acknowledged, but cannot be "
							 "read back",
							 word);
		if (words[word] == value)
			return EMTAG_OK;
		if (word == EM4170_WORD_LOCK && words[word] & EM4170_WORD_LB0)
			return judge_torn_lock(tag, words[word], value);
		if (sent == EMTAG_OK)
			return emtag_reader_fail(tag->reader, EMTAG_ERR_VERIFY,
						 "word %u holds %04X, not %04X: hold the tag "
						 "closer, since it acknowledges a write also "
						 "without the power for it",
						 word, words[word], value);
	}
	return not_taken(tag, EMTAG_ERR_TAG, word);
}

enum emtag_status
emt_em4170_write_word(struct emtag_tag *tag, unsigned word, uint16_t value)
{
	if (emtag_reader_cancelled(tag->reader))
		return emtag_reader_fail(tag->reader, EMTAG_ERR_CANCELLED, "cancelled");
	emt_hold_cancel(tag->reader);

	enum emtag_status status = write_and_compare(tag, word, value);

	emt_release_cancel(tag->reader);
	return status;
}

enum emtag_status
emt_em4170_write_secret(struct emtag_tag *tag, unsigned word, uint16_t value)
{
	unsigned refusals = 0;

	for (unsigned i = 0; i < EM4170_TRIES; i++) {
		enum emtag_status sent = send_word(tag, word, value, EMT_EM4170_GRID_BITS);

		if (sent == EMTAG_OK)
			return EMTAG_OK;
		if (!emt_em4170_may_pass(sent) || emt_em4170_confirm(tag) != EMTAG_OK)
			return unknown(tag, word);
		refusals += sent == EMTAG_ERR_TAG;
	}
	return not_taken(tag, refusals == EM4170_TRIES ? EMTAG_ERR_TAG : EMTAG_ERR_OUTCOME_UNKNOWN,
			 word);
}

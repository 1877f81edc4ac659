/* From what a tag or a module said to what the user should do. */
#include <emtag/hex.h>

#include "chip/gen2/gen2.h"

enum emt_gen2_access
emt_gen2_access_state(struct emt_gen2_visit *v)
{
	uint8_t password[EMTAG_GEN2_PASSWORD_SIZE];
	/* A module sends no Access for a password of zero, and the tag may have another by now. */
	bool accessed = v->state->logged_in && (v->state->password || !v->is_module);

	if (accessed || v->tag->chip == EMTAG_CHIP_EM4126)
		return EMT_GEN2_SECURED;
	if (emt_gen2_visit_read(v, EMT_GEN2_RESERVED, EMT_GEN2_ACCESS_WORD, 2, password) !=
	    EMTAG_OK)
		return EMT_GEN2_UNDECIDED;

	bool set = emt_gen2_password(password) != 0;

	emtag_wipe(password, sizeof(password));
	return set ? EMT_GEN2_OPEN : EMT_GEN2_SECURED;
}

static enum emtag_status
explain_lock(struct emt_gen2_visit *v, const char *what)
{
	enum emt_gen2_access access = emt_gen2_access_state(v);

	if (access == EMT_GEN2_SECURED)
		return emt_fail_tag(v->reader, EMTAG_ERR_LOCKED, EMTAG_GEN2_ERROR_LOCKED,
				    "%s of %s is locked for ever", what, v->tag->id_text);
	return emt_fail_tag(
		v->reader, EMTAG_ERR_LOGIN_NEEDED, EMTAG_GEN2_ERROR_LOCKED,
		"%s of %s is locked: log in with the access password%s", what, v->tag->id_text,
		access == EMT_GEN2_OPEN ? "" : "; if it has none, the lock is for ever");
}

static enum emtag_status
explain_refusal(struct emt_gen2_visit *v, const char *what)
{
	struct emtag_reader *reader = v->reader;
	const char *id = v->tag->id_text;
	int code = v->tag_error;

	switch (code) {
	case EMTAG_GEN2_ERROR_LOCKED:
		return explain_lock(v, what);
	case EMTAG_GEN2_ERROR_POWER:
		return emt_fail_tag(reader, EMTAG_ERR_TAG, code,
				    "%s has too little power to change %s; " EMT_GEN2_POWER_HINT,
				    id, what);
	case EMTAG_GEN2_ERROR_OVERRUN:
		return emt_fail_tag(reader, EMTAG_ERR_TAG, code,
				    "%s of %s is missing, or smaller than that", what, id);
	case -1:
		return emtag_reader_fail(
			reader, EMTAG_ERR_TAG,
			"the module failed on %s of %s and does not say why: it may "
			"be locked%s",
			what, id, v->changing ? "; also, " EMT_GEN2_POWER_HINT : "");
	default:
		return emt_fail_tag(reader, EMTAG_ERR_TAG, code,
				    "%s refused access to %s with error %02X", id, what,
				    (unsigned)code);
	}
}

enum emtag_status
emt_gen2_explain(struct emt_gen2_visit *v, enum emtag_status status, const char *what)
{
	if (status == EMTAG_ERR_TAG)
		return explain_refusal(v, what);
	if (status == EMTAG_ERR_AUTH)
		return emtag_reader_fail(v->reader, status,
					 "%s does not accept that access password",
					 v->tag->id_text);
	if (status == EMTAG_ERR_NO_TAG)
		return emtag_reader_fail(v->reader, status,
					 "%s does not answer: bring it back into the field",
					 v->tag->id_text);
	if (emt_air_fault(status))
		return emtag_reader_fail(
			v->reader, status,
			"the replies of %s are garbled: bring it closer, and check "
			"for other readers nearby",
			v->tag->id_text);
	return status;
}

enum emtag_status
emt_gen2_fail_twins(struct emtag_reader *reader, const char *epc, const struct emt_gen2_tid *a,
		    const struct emt_gen2_tid *b)
{
	char first[2 * EMT_GEN2_MAX_TID + 1], second[sizeof(first)];

	if (!a || !emt_gen2_has_serial(a) || !emt_gen2_has_serial(b) || emt_gen2_same_tid(a, b))
		return emtag_reader_fail(reader, EMTAG_ERR_AMBIGUOUS,
					 "several tags in the field answer to %s: take all but one "
					 "away",
					 epc);
	return emtag_reader_fail(
		reader, EMTAG_ERR_AMBIGUOUS,
		"several tags in the field have the EPC %s: take all but one away, "
		"or name one by its TID (%s, %s)",
		epc, emtag_hex_format(a->bytes, a->len, first, sizeof(first)),
		emtag_hex_format(b->bytes, b->len, second, sizeof(second)));
}

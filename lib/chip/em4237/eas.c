/* Electronic article surveillance: datasheet 11.3.1 to 11.3.7. */
#include "chip/em4237/em4237.h"

#define LONGEST_BITS 256
#define SHORTEST_BITS 32

static enum emtag_status
give_eas(struct emtag_reader *reader, struct emtag_em4237_eas *theirs,
	 const struct emtag_em4237_eas *ours)
{
	return emt_struct_out(theirs, ours, sizeof(*ours))
		       ? EMTAG_OK
		       : emt_bad_struct(reader, "emtag_em4237_eas");
}

enum emtag_status
emtag_em4237_detect_eas(struct emtag_reader *reader, uint16_t id, unsigned id_bits,
			struct emtag_em4237_eas *eas)
{
	const struct emtag_iso15693_request request = {
		.flags = id_bits ? EMTAG_ISO15693_FLAG_OPTION : 0,
		.command = EMTAG_EM4237_ACTIVE_EAS,
		.mask = id,
		.mask_bits = id_bits,
	};
	struct emtag_em4237_eas ours = { .size = sizeof(ours) };
	struct iso15693_answer answer;
	enum emtag_status status = emt_em4237_require_reader(reader);
	unsigned garbled = 0, silent = 0;

	if (status != EMTAG_OK)
		return status;
	if (id_bits != 0 && id_bits != 8 && id_bits != 16)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "0, 8 or 16 bits of an EAS ID can be matched, not %u",
					 id_bits);

	/* Different telegrams collide every time; noise should not sound the alarm. */
	while (!ours.active && silent < 2) {
		status = emt_iso15693_send(reader, request, &answer);
		if (status == EMTAG_OK)
			status = emtag_em4237_parse_eas(answer.frame, answer.len, &ours);
		if (status == EMTAG_ERR_NO_TAG || status == EMTAG_ERR_TAG)
			silent++;
		else if (emt_air_fault(status))
			ours.active = ++garbled == ISO15693_TRIES;
		else if (status != EMTAG_OK)
			return status;
	}
	return give_eas(reader, eas, &ours);
}

/* A tag whose EAS is reset stays silent, so each silence takes a second question: is it there? */
static enum emtag_status
ask_eas(struct emtag_tag *tag, bool for_id, struct emtag_em4237_eas *eas)
{
	const struct emtag_iso15693_request presence = { .command = EMTAG_ISO15693_SYSTEM_INFO };
	struct emtag_iso15693_request request = { .flags = for_id ? EMTAG_ISO15693_FLAG_OPTION : 0,
						  .command = EMTAG_EM4237_ACTIVE_EAS };
	struct iso15693_answer answer;
	enum emtag_status status;

	*eas = (struct emtag_em4237_eas){ .size = sizeof(*eas) };
	for (int round = 1; (status = emt_iso15693_ask(tag, request, &answer)) == EMTAG_ERR_NO_TAG;
	     round++) {
		status = emt_em4237_ask_logged_in(tag, presence, &answer);
		if (status != EMTAG_OK || round == EM4237_SILENT_ROUNDS)
			return status;
	}
	if (status == EMTAG_OK &&
	    (emtag_em4237_parse_eas(answer.frame, answer.len, eas) != EMTAG_OK ||
	     eas->has_id != for_id))
		return emt_iso15693_bad_length(tag, &answer);
	return status;
}

enum emtag_status
emtag_em4237_get_eas(struct emtag_tag *tag, struct emtag_em4237_eas *eas)
{
	struct emtag_em4237_eas ours, identity;
	enum emtag_status status = emt_em4237_require(tag, "EAS");

	if (status == EMTAG_OK)
		status = ask_eas(tag, false, &ours);
	if (status == EMTAG_OK && ours.active) {
		status = ask_eas(tag, true, &identity);
		ours.id = identity.id;
		ours.has_id = identity.has_id;
	}
	return status == EMTAG_OK ? give_eas(tag->reader, eas, &ours) : status;
}

static enum emtag_status
change_eas(struct emtag_tag *tag, struct iso15693_change change)
{
	enum emtag_status status = emt_em4237_require(tag, "EAS");

	change.may_need_login = true;
	change.if_refused = "EAS is locked";
	if (status == EMTAG_OK)
		status = emt_em4237_renew_login(tag);
	return status == EMTAG_OK ? emt_iso15693_change(tag, &change) : status;
}

static enum emtag_status
state_holds(struct emtag_tag *tag, const struct iso15693_change *change)
{
	struct emtag_em4237_eas eas;
	enum emtag_status status = ask_eas(tag, true, &eas);
	bool wanted = change->request.command == EMTAG_EM4237_SET_EAS;

	return status == EMTAG_OK && eas.active != wanted ? EMTAG_ERR_VERIFY : status;
}

enum emtag_status
emtag_em4237_set_eas(struct emtag_tag *tag, bool active)
{
	return change_eas(tag, (struct iso15693_change){
				       .request.command = active ? EMTAG_EM4237_SET_EAS
								 : EMTAG_EM4237_RESET_EAS,
				       .what = active ? "setting EAS" : "resetting EAS",
				       .look = state_holds,
			       });
}

static enum emtag_status
setting_holds(struct emtag_tag *tag, const struct iso15693_change *change)
{
	bool is_id = change->request.command == EMTAG_EM4237_WRITE_EAS_ID;
	struct emtag_em4237_eas eas;
	enum emtag_status status = ask_eas(tag, is_id, &eas);

	if (status != EMTAG_OK)
		return status;
	if (!eas.active)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_UNVERIFIED,
					 "the tag tells it only while EAS is set");
	return (is_id ? eas.id : 8 * eas.telegram_len) == change->detail ? EMTAG_OK
									 : EMTAG_ERR_VERIFY;
}

enum emtag_status
emtag_em4237_write_eas_id(struct emtag_tag *tag, uint16_t id)
{
	return change_eas(tag,
			  (struct iso15693_change){
				  .request = { .command = EMTAG_EM4237_WRITE_EAS_ID, .value = id },
				  .what = "writing the EAS ID",
				  .look = setting_holds,
				  .detail = id,
			  });
}

enum emtag_status
emtag_em4237_write_eas_length(struct emtag_tag *tag, unsigned bits)
{
	uint32_t config = 0; /* Table 9: each step halves the telegram */

	while ((unsigned)LONGEST_BITS >> config > MAX(bits, SHORTEST_BITS))
		config++;
	if ((unsigned)LONGEST_BITS >> config != bits)
		return emtag_reader_fail(emtag_tag_reader(tag), EMTAG_ERR_INVALID,
					 "an EAS telegram has 32, 64, 128 or 256 bits, not %u",
					 bits);
	return change_eas(tag, (struct iso15693_change){
				       .request = { .command = EMTAG_EM4237_WRITE_EAS_CONFIG,
						    .value = config },
				       .what = "writing the EAS telegram's length",
				       .look = setting_holds,
				       .detail = bits,
			       });
}

/*
 * No command tells of the lock or the protection. Asking for the state that EAS already has
 * shows both: a locked tag refuses, and a protected one ignores it in normal mode.
 */
static enum emtag_status
restate(struct emtag_tag *tag, bool logged_out)
{
	struct emtag_em4237_eas eas;
	struct iso15693_answer answer;
	enum emtag_status status = ask_eas(tag, true, &eas);
	const struct emtag_iso15693_request request = {
		.command = eas.active ? EMTAG_EM4237_SET_EAS : EMTAG_EM4237_RESET_EAS
	};

	if (status != EMTAG_OK)
		return EMTAG_ERR_OUTCOME_UNKNOWN;
	return logged_out ? emt_em4237_ask_logged_out(tag, request)
			  : emt_iso15693_ask(tag, request, &answer);
}

static enum emtag_status
is_locked(struct emtag_tag *tag, const struct iso15693_change *change)
{
	enum emtag_status status = restate(tag, false);
	struct emtag_em4237_eas eas;

	(void)change;
	if (status == EMTAG_ERR_NO_TAG && ask_eas(tag, true, &eas) == EMTAG_OK)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_UNVERIFIED, "EAS is protected");
	return status == EMTAG_ERR_TAG ? EMTAG_OK : status == EMTAG_OK ? EMTAG_ERR_VERIFY : status;
}

enum emtag_status
emtag_em4237_lock_eas(struct emtag_tag *tag)
{
	return change_eas(tag, (struct iso15693_change){
				       .request.command = EMTAG_EM4237_LOCK_EAS,
				       .what = "locking EAS",
				       .look = is_locked,
				       .final = true,
				       .locks = true,
			       });
}

static enum emtag_status
is_protected(struct emtag_tag *tag, const struct iso15693_change *change)
{
	enum emtag_status status = restate(tag, true);

	(void)change;
	if (status == EMTAG_OK || status == EMTAG_ERR_TAG)
		return EMTAG_ERR_VERIFY;
	if (status != EMTAG_ERR_NO_TAG)
		return status;

	/* A private tag is silent in normal mode whatever its EAS is. */
	status = emt_em4237_ask_logged_out(
		tag, (struct emtag_iso15693_request){ .command = EMTAG_ISO15693_SYSTEM_INFO });
	if (status == EMTAG_ERR_NO_TAG)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_UNVERIFIED,
					 "the tag is in privacy mode");
	return status;
}

enum emtag_status
emtag_em4237_protect_eas(struct emtag_tag *tag)
{
	const struct iso15693_change change = {
		.request.command = EMTAG_EM4237_PROTECT_EAS,
		.what = "protecting EAS",
		.look = is_protected,
		.final = true,
	};
	enum emtag_status status = emt_em4237_require_login(tag, change.what);

	return status == EMTAG_OK ? emt_iso15693_change(tag, &change) : status;
}

/* ISO 15693 settings, and the EM4237's own. */
#include "trial.h"

#define TELEGRAM_END 128 /* the byte after block 31 */

static enum emtag_status
get_info(struct trial *trial)
{
	struct emtag_iso15693_info info = { .size = sizeof(info) };
	enum emtag_status status = emtag_iso15693_get_info(trial->tag, &info);

	return answered(trial, status,
			info.afi == trial->before.afi && info.dsfid == trial->before.dsfid);
}

static enum emtag_status
change_state(struct trial *trial)
{
	enum emtag_status status = one_in(trial->world, 2) ? emtag_iso15693_stay_quiet(trial->tag)
							   : emtag_iso15693_select(trial->tag);

	return status == EMTAG_OK ? emtag_iso15693_reset_to_ready(trial->tag) : status;
}

static enum emtag_status
write_afi(struct trial *trial)
{
	WANT(trial, AT(afi), below(trial->world, 256));
	return emtag_iso15693_write_afi(trial->tag, trial->goal.afi);
}

static enum emtag_status
write_dsfid(struct trial *trial)
{
	WANT(trial, AT(dsfid), below(trial->world, 256));
	return emtag_iso15693_write_dsfid(trial->tag, trial->goal.dsfid);
}

/* An operation without arguments that sets one flag. */
#define FLAG_OPERATION(name, call, member, value)                                                  \
	static enum emtag_status name(struct trial *trial)                                         \
	{                                                                                          \
		WANT(trial, AT(member), value);                                                    \
		return call(trial->tag);                                                           \
	}

FLAG_OPERATION(lock_afi, emtag_iso15693_lock_afi, afi_locked, 1)
FLAG_OPERATION(lock_dsfid, emtag_iso15693_lock_dsfid, dsfid_locked, 1)
FLAG_OPERATION(lock_eas, emtag_em4237_lock_eas, eas_locked, 1)
FLAG_OPERATION(protect_eas, emtag_em4237_protect_eas, eas_protected, 1)
FLAG_OPERATION(enable_privacy, emtag_em4237_enable_privacy, privacy, 1)
FLAG_OPERATION(disable_privacy, emtag_em4237_disable_privacy, privacy, 0)
FLAG_OPERATION(enable_random_id, emtag_em4237_enable_random_id, random_id, 1)
FLAG_OPERATION(disable_random_id, emtag_em4237_disable_random_id, random_id, 0)

static enum emtag_status
destroy(struct trial *trial)
{
	enum emtag_status status = emtag_em4237_destroy(trial->tag);

	WANT(trial, AT(dead), 1);
	/* The proof of power may be cut off; on a tag that lives it must leave no trace. */
	if (truth_of(trial->target->chip).dead)
		trial->may.protection[0] = EMTAG_BLOCK_WRITE_PROTECTED;
	return status;
}

static enum emtag_status
em4237_login(struct trial *trial)
{
	uint8_t password[PASSWORD_LEN];
	bool right = some_secret(trial, AT(secrets), password, sizeof(password));

	return answered(trial, emtag_tag_login(trial->tag, password, sizeof(password)), right);
}

static enum emtag_status
logout(struct trial *trial)
{
	return emtag_tag_logout(trial->tag);
}

static enum emtag_status
set_password(struct trial *trial)
{
	uint8_t password[PASSWORD_LEN];

	fill_random(trial->world, password, sizeof(password));
	want(trial, AT(secrets), password, sizeof(password));
	return emtag_em4237_set_password(trial->tag, password);
}

static enum emtag_status
protect_page(struct trial *trial)
{
	uint32_t page = below(trial->world, 8);
	bool reading = one_in(trial->world, 2), writing = one_in(trial->world, 2);

	WANT(trial, AT(protection) + page,
	     (reading ? EMTAG_BLOCK_READ_PROTECTED : 0) |
		     (writing ? EMTAG_BLOCK_WRITE_PROTECTED : 0));
	return emtag_em4237_protect_page(trial->tag, page,
					 (reading ? EMTAG_EM4237_PROTECT_READ : 0) |
						 (writing ? EMTAG_EM4237_PROTECT_WRITE : 0));
}

/* The chip sends zeros for what is read-protected. */
static bool
telegram_is_true(const struct truth *truth, const struct emtag_em4237_eas *eas)
{
	bool is_true = eas->telegram_len == truth->eas_len;

	for (size_t i = 0, at = TELEGRAM_END - truth->eas_len; i < truth->eas_len; i++, at++)
		is_true &= eas->telegram[i] == truth->user[at] ||
			   (!eas->telegram[i] &&
			    (truth->protection[at / 16] & EMTAG_BLOCK_READ_PROTECTED));
	return is_true;
}

static enum emtag_status
get_eas(struct trial *trial)
{
	const struct truth *truth = &trial->before;
	struct emtag_em4237_eas eas = { .size = sizeof(eas) };
	enum emtag_status status = emtag_em4237_get_eas(trial->tag, &eas);

	if (!eas.active)
		return answered(trial, status, !truth->eas);
	return answered(
		trial, status,
		truth->eas && telegram_is_true(truth, &eas) &&
			(!eas.has_id || eas.id == (truth->eas_id[0] << 8 | truth->eas_id[1])));
}

static enum emtag_status
detect_eas(struct trial *trial)
{
	struct emtag_em4237_eas eas = { .size = sizeof(eas) };
	enum emtag_status status = emtag_em4237_detect_eas(trial->world->reader, 0, 0, &eas);
	bool is_true = !eas.active;

	for (size_t i = 0; i < trial->world->count; i++) {
		const struct truth truth = truth_of(trial->world->tags[i].chip);

		is_true |= truth.eas && (!eas.telegram_len || telegram_is_true(&truth, &eas));
		trial->searched |=
			truth.eas && trial->world->tags[i].stayed && !truth.privacy && !truth.dead;
	}
	trial->missed = trial->searched && status == EMTAG_OK && !eas.active;
	return answered(trial, status, is_true);
}

static enum emtag_status
set_eas(struct trial *trial)
{
	WANT(trial, AT(eas), one_in(trial->world, 2));
	return emtag_em4237_set_eas(trial->tag, trial->goal.eas);
}

static enum emtag_status
write_eas_id(struct trial *trial)
{
	uint8_t id[2];

	fill_random(trial->world, id, sizeof(id));
	want(trial, AT(eas_id), id, sizeof(id));
	return emtag_em4237_write_eas_id(trial->tag, (uint16_t)(id[0] << 8 | id[1]));
}

static enum emtag_status
write_eas_length(struct trial *trial)
{
	WANT(trial, AT(eas_len), 4 << below(trial->world, 4));
	return emtag_em4237_write_eas_length(trial->tag, 8U * trial->goal.eas_len);
}

const struct operation iso15693_operations[] = {
	OPERATION(get_info, ISO15693_CHIPS, 2),
	OPERATION(change_state, ISO15693_CHIPS, 1),
	OPERATION(write_afi, "em4237 iso15693", 3),
	OPERATION(write_dsfid, "em4237 iso15693", 3),
	OPERATION(lock_afi, "em4237 iso15693", 2),
	OPERATION(lock_dsfid, "em4237 iso15693", 2),
	OPERATION(em4237_login, "em4237", 3),
	OPERATION(logout, "em4237", 1),
	OPERATION(set_password, "em4237", 4),
	OPERATION(protect_page, "em4237", 4),
	OPERATION(get_eas, "em4237", 3),
	OPERATION(detect_eas, "em4237", 2),
	OPERATION(set_eas, "em4237", 6),
	OPERATION(write_eas_id, "em4237", 3),
	OPERATION(write_eas_length, "em4237", 3),
	OPERATION(lock_eas, "em4237", 2),
	OPERATION(protect_eas, "em4237", 2),
	OPERATION(enable_privacy, "em4237", 2),
	OPERATION(disable_privacy, "em4237", 2),
	OPERATION(enable_random_id, "em4237", 2),
	OPERATION(disable_random_id, "em4237", 2),
	OPERATION(destroy, "em4237", 2),
	{ NULL },
};

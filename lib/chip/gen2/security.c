/* Passwords, locks and kill. */
#include "chip/gen2/gen2.h"

#define LOCK 2U
#define PERMANENT 1U
#define LOCK_MASK_SHIFT 10
#define TRIES 4
#define TRIES_TO_PROVE_SILENCE 12

static const char *const area_names[] = { "the kill password", "the access password",
					  "the EPC bank", "the TID bank", "the user bank" };

static enum emtag_status
require_password(struct emtag_tag *tag, const uint8_t *password, size_t len)
{
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_GEN2, "that password");

	if (status != EMTAG_OK)
		return status;
	if (!password || len != EMTAG_GEN2_PASSWORD_SIZE) {
		emtag_reader_fail(tag->reader, EMTAG_ERR_INVALID, "a Gen2 password is %d bytes",
				  EMTAG_GEN2_PASSWORD_SIZE);
		return EMTAG_ERR_INVALID;
	}
	return EMTAG_OK;
}

static enum emtag_status
ping(struct emt_gen2_visit *v)
{
	uint8_t pc[2];

	return emt_gen2_visit_read(v, EMT_GEN2_EPC, EMT_GEN2_PC_WORD, 1, pc);
}

/* With the tag known to be there. A module sends no Access for a password of zero. */
static enum emtag_status
try_password(struct emt_gen2_visit *v, uint32_t password)
{
	if (v->is_module && password == 0)
		return emt_gen2_access_state(v) == EMT_GEN2_SECURED ? EMTAG_OK : EMTAG_ERR_AUTH;
	v->state->logged_in = true;
	v->state->password = password;
	v->has_handle = false;

	enum emtag_status status = ping(v);

	if (!emt_gen2_unanswered(v, status))
		return status;

	/* Not every module tells a wrong password from a missing tag. */
	v->state->logged_in = false;
	status = ping(v);
	return status == EMTAG_OK ? EMTAG_ERR_AUTH : status;
}

enum emtag_status
emt_gen2_login(struct emtag_tag *tag, const uint8_t *password, size_t len)
{
	struct emt_gen2_tag *state = emt_gen2_of(tag);
	struct emt_gen2_visit visit;
	enum emtag_status status = require_password(tag, password, len);

	if (status != EMTAG_OK)
		return status;
	state->logged_in = false;
	status = emt_gen2_begin(&visit, tag, false);
	if (status == EMTAG_OK && tag->chip == EMTAG_CHIP_EM4126 && emt_gen2_password(password))
		status = emt_gen2_fail_none(tag, "access password");
	else if (status == EMTAG_OK)
		status = emt_gen2_explain(&visit, try_password(&visit, emt_gen2_password(password)),
					  "the EPC bank");
	state->logged_in = status == EMTAG_OK;
	state->password = state->logged_in ? emt_gen2_password(password) : 0;
	return emt_gen2_end(&visit, status);
}

/* A tag is secured for one visit only, so there is nothing to tell it. */
enum emtag_status
emt_gen2_logout(struct emtag_tag *tag)
{
	struct emt_gen2_tag *state = emt_gen2_of(tag);

	state->logged_in = false;
	emtag_wipe(&state->password, sizeof(state->password));
	return EMTAG_OK;
}

static enum emtag_status
set_password(struct emtag_tag *tag, uint32_t word, const uint8_t *password)
{
	struct emt_gen2_visit visit;
	enum emtag_status status = require_password(tag, password, EMTAG_GEN2_PASSWORD_SIZE);

	if (status != EMTAG_OK)
		return status;
	status = emt_gen2_begin(&visit, tag, true);
	if (status == EMTAG_OK && tag->chip == EMTAG_CHIP_EM4126)
		status = emt_gen2_fail_none(tag, "passwords");
	if (status == EMTAG_OK)
		status = emt_gen2_program(&visit, EMT_GEN2_RESERVED, word, 2, password);
	return emt_gen2_end(&visit, status);
}

enum emtag_status
emtag_gen2_set_access_password(struct emtag_tag *tag,
			       const uint8_t password[EMTAG_GEN2_PASSWORD_SIZE])
{
	return set_password(tag, EMT_GEN2_ACCESS_WORD, password);
}

enum emtag_status
emtag_gen2_set_kill_password(struct emtag_tag *tag,
			     const uint8_t password[EMTAG_GEN2_PASSWORD_SIZE])
{
	return set_password(tag, EMT_GEN2_KILL_WORD, password);
}

/* mask(10) action(10), each a (lock, permanent) pair for every area, the first area highest. */
static uint32_t
lock_payload(unsigned area, unsigned action)
{
	unsigned shift = 2 * (EMTAG_GEN2_AREA_USER - area);

	return ((LOCK | action) << LOCK_MASK_SHIFT | action) << shift;
}

static enum emtag_status
check_lockable(struct emt_gen2_visit *v, unsigned area)
{
	uint32_t words = 1;

	if (area == EMTAG_GEN2_AREA_USER) {
		enum emtag_status status = emt_gen2_bank_words(v, EMT_GEN2_USER, &words);

		if (status != EMTAG_OK)
			return status;
	}
	if (!words)
		return emt_gen2_fail_none(v->tag, "user memory");
	if (v->tag->chip == EMTAG_CHIP_EM4126 && area <= EMTAG_GEN2_AREA_ACCESS_PASSWORD)
		return emt_gen2_fail_none(v->tag, "passwords");
	return EMTAG_OK;
}

static enum emtag_status
fail_lock_needs_login(struct emt_gen2_visit *v)
{
	return emtag_reader_fail(v->reader, EMTAG_ERR_LOGIN_NEEDED,
				 "%s changes its locks only after a login with its access password",
				 v->tag->id_text);
}

/* Only a password shows its lock: permalocked, it cannot be read even when secured. */
static bool
seen_permalocked(struct emt_gen2_visit *v, unsigned area)
{
	uint8_t word[2];

	if (area > EMTAG_GEN2_AREA_ACCESS_PASSWORD)
		return false;

	enum emtag_status status = emt_gen2_visit_read(v, EMT_GEN2_RESERVED, 2 * area, 1, word);

	emtag_wipe(word, sizeof(word));
	return emt_gen2_refused(v, status, EMTAG_GEN2_ERROR_LOCKED);
}

static enum emtag_status
send_lock(struct emt_gen2_visit *v, unsigned area, unsigned action, enum emt_gen2_access access)
{
	/*
	 * A tag that is not secured ignores a Lock. But an unreadable password may be zero, so it
	 * takes many silences to prove that, each from a tag that is seen to be there.
	 */
	bool may_be_open = access == EMT_GEN2_UNDECIDED && !(action & PERMANENT);
	unsigned tries = action & PERMANENT ? 1 : TRIES, ignored = 0;
	enum emtag_status status;

	do {
		status = emt_gen2_visit_lock(v, area, action, lock_payload(area, action));
		if (!emt_gen2_unanswered(v, status))
			break;
		if (may_be_open && ping(v) == EMTAG_OK)
			ignored++;
		else
			tries--;
	} while (tries && ignored < TRIES_TO_PROVE_SILENCE);
	if (emt_gen2_refused(v, status, EMTAG_GEN2_ERROR_LOCKED))
		return emt_fail_tag(v->reader, EMTAG_ERR_LOCKED, v->tag_error,
				    "the lock on %s of %s has been set for ever", area_names[area],
				    v->tag->id_text);
	if (emt_gen2_hiccup(status) || status == EMTAG_ERR_READER_GONE)
		return emt_fail_within(v->reader, emt_gen2_in_doubt(status),
				       "the lock may or may not have been set");
	if (!emt_gen2_unanswered(v, status))
		return emt_gen2_explain(v, status, area_names[area]);
	if (access == EMT_GEN2_SECURED && action & PERMANENT && seen_permalocked(v, area))
		return EMTAG_OK;
	if (ignored == TRIES_TO_PROVE_SILENCE)
		return fail_lock_needs_login(v);
	return emtag_reader_fail(v->reader, EMTAG_ERR_OUTCOME_UNKNOWN,
				 "%s did not confirm the lock on %s, and Gen2 cannot read a lock; "
				 "repeating it does no harm. %s",
				 v->tag->id_text, area_names[area],
				 access == EMT_GEN2_UNDECIDED
					 ? "If the tag has an access password, log in first"
					 : "Mind that " EMT_GEN2_POWER_HINT);
}

static enum emtag_status
lock_in_visit(struct emt_gen2_visit *v, unsigned area, unsigned action)
{
	enum emtag_status status = check_lockable(v, area);

	if (status != EMTAG_OK)
		return status;

	enum emt_gen2_access access = emt_gen2_access_state(v);

	if (access == EMT_GEN2_OPEN)
		return fail_lock_needs_login(v);

	/* The password may have gone unread because the tag has left, or the reader has failed. */
	status = access == EMT_GEN2_UNDECIDED ? emt_gen2_explain(v, ping(v), area_names[area])
					      : emt_require_open(v->reader);
	if (status != EMTAG_OK)
		return status;
	emt_hold_cancel(v->reader);
	status = send_lock(v, area, action, access);
	emt_release_cancel(v->reader);
	return status;
}

static enum emtag_status
change_lock(struct emtag_tag *tag, enum emtag_gen2_area area, unsigned action)
{
	struct emt_gen2_visit visit;
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_GEN2, "a bank lock");

	if (status != EMTAG_OK)
		return status;
	if ((unsigned)area > EMTAG_GEN2_AREA_USER)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_INVALID, "there is no area %d",
					 (int)area);
	status = emt_gen2_begin(&visit, tag, true);
	return emt_gen2_end(&visit,
			    status == EMTAG_OK ? lock_in_visit(&visit, area, action) : status);
}

enum emtag_status
emtag_gen2_lock(struct emtag_tag *tag, enum emtag_gen2_area area)
{
	return change_lock(tag, area, LOCK);
}

enum emtag_status
emtag_gen2_unlock(struct emtag_tag *tag, enum emtag_gen2_area area)
{
	return change_lock(tag, area, 0);
}

enum emtag_status
emtag_gen2_permalock(struct emtag_tag *tag, enum emtag_gen2_area area)
{
	return change_lock(tag, area, LOCK | PERMANENT);
}

static enum emtag_status
send_kill(struct emt_gen2_visit *v, uint32_t password)
{
	enum emtag_status status = EMTAG_ERR_NO_TAG;

	/* Until the second half has gone out, starting over risks nothing. */
	for (unsigned try = 0; try < TRIES && !v->fired && emt_air_fault(status); try++)
		status = emt_gen2_visit_kill(v, password);
	if (emt_gen2_refused(v, status, EMTAG_GEN2_ERROR_OTHER))
		return emt_fail_tag(v->reader, EMTAG_ERR_TAG, v->tag_error,
				    "%s cannot be killed while its kill password is zero",
				    v->tag->id_text);
	if (v->fired && (emt_gen2_hiccup(status) || status == EMTAG_ERR_READER_GONE))
		return emt_fail_within(v->reader, emt_gen2_in_doubt(status),
				       "the tag may or may not have been killed");
	if (!v->fired || !emt_gen2_unanswered(v, status))
		return emt_gen2_explain(v, status, "the kill state");
	if (ping(v) == EMTAG_OK)
		return emtag_reader_fail(
			v->reader, EMTAG_ERR_AUTH,
			"%s still answers: the kill password is wrong, or the command "
			"did not get through",
			v->tag->id_text);
	return emtag_reader_fail(v->reader, EMTAG_ERR_OUTCOME_UNKNOWN,
				 "%s fell silent without confirming: it is dead, or has left the "
				 "field; look for it with an inventory",
				 v->tag->id_text);
}

static enum emtag_status
kill_in_visit(struct emt_gen2_visit *v, uint32_t password)
{
	if (v->tag->chip == EMTAG_CHIP_EM4126)
		return emt_gen2_fail_none(v->tag, "kill function");
	if (password == 0)
		return emtag_reader_fail(v->reader, EMTAG_ERR_INVALID,
					 "no tag is killed with a password of zero: set a kill "
					 "password first");
	emt_hold_cancel(v->reader);

	enum emtag_status status = send_kill(v, password);

	emt_release_cancel(v->reader);
	return status;
}

enum emtag_status
emtag_gen2_kill(struct emtag_tag *tag, const uint8_t password[EMTAG_GEN2_PASSWORD_SIZE])
{
	struct emt_gen2_visit visit;
	enum emtag_status status = require_password(tag, password, EMTAG_GEN2_PASSWORD_SIZE);

	if (status != EMTAG_OK)
		return status;
	status = emt_gen2_begin(&visit, tag, true);
	if (status == EMTAG_OK)
		status = kill_in_visit(&visit, emt_gen2_password(password));
	return emt_gen2_end(&visit, status);
}

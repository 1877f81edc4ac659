/* What only secure mode allows: page protection, privacy, Random ID and Destroy. */
#include <inttypes.h>

#include "chip/em4237/em4237.h"

static enum emtag_status
secure_change(struct emtag_tag *tag, const struct iso15693_change *change)
{
	enum emtag_status status = emt_em4237_require_login(tag, change->what);

	return status == EMTAG_OK ? emt_iso15693_change(tag, change) : status;
}

static enum emtag_status
get_protection(struct emtag_tag *tag, uint32_t page, enum emtag_em4237_protection *protection)
{
	uint8_t flags = 0;
	enum emtag_status status =
		emt_iso15693_status(tag, page * EMTAG_EM4237_PAGE_BLOCKS, 1, &flags);

	*protection = (flags & EMTAG_BLOCK_READ_PROTECTED ? EMTAG_EM4237_PROTECT_READ : 0) |
		      (flags & EMTAG_BLOCK_WRITE_PROTECTED ? EMTAG_EM4237_PROTECT_WRITE : 0);
	return status;
}

static enum emtag_status
page_is_protected(struct emtag_tag *tag, const struct iso15693_change *change)
{
	enum emtag_em4237_protection protection;
	enum emtag_status status = get_protection(tag, change->request.block, &protection);

	return status == EMTAG_OK && protection != change->request.value ? EMTAG_ERR_VERIFY
									 : status;
}

enum emtag_status
emtag_em4237_protect_page(struct emtag_tag *tag, uint32_t page,
			  enum emtag_em4237_protection protection)
{
	const struct iso15693_change change = {
		.request = { .command = EMTAG_EM4237_PROTECT_PAGE,
			     .block = page,
			     .value = protection },
		.what = "protecting a page",
		.look = page_is_protected,
	};
	enum emtag_status status = emt_em4237_require(tag, change.what);

	if (status != EMTAG_OK)
		return status;

	uint32_t pages = emt_iso15693_state(tag)->quirks->block_count / EMTAG_EM4237_PAGE_BLOCKS;

	if (page >= pages)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_INVALID,
					 "there is no page %" PRIu32
					 ": this tag has pages 0 to %" PRIu32,
					 page, pages - 1);
	return secure_change(tag, &change);
}

static enum emtag_status
privacy_holds(struct emtag_tag *tag, const struct iso15693_change *change)
{
	const struct emtag_iso15693_request probe = { .command = EMTAG_ISO15693_SYSTEM_INFO };
	enum emtag_status status = emt_em4237_ask_logged_out(tag, probe);
	bool wanted = change->request.command == EMTAG_EM4237_ENABLE_PRIVACY;

	if (status != EMTAG_OK && status != EMTAG_ERR_NO_TAG)
		return status;
	return (status == EMTAG_ERR_NO_TAG) == wanted ? EMTAG_OK : EMTAG_ERR_VERIFY;
}

enum emtag_status
emtag_em4237_enable_privacy(struct emtag_tag *tag)
{
	return secure_change(tag, &(struct iso15693_change){
					  .request.command = EMTAG_EM4237_ENABLE_PRIVACY,
					  .what = "enabling privacy",
					  .look = privacy_holds,
					  .final = true,
				  });
}

enum emtag_status
emtag_em4237_disable_privacy(struct emtag_tag *tag)
{
	return secure_change(tag, &(struct iso15693_change){
					  .request.command = EMTAG_EM4237_DISABLE_PRIVACY,
					  .what = "disabling privacy",
					  .look = privacy_holds,
				  });
}

static enum emtag_status
random_id_holds(struct emtag_tag *tag, const struct iso15693_change *change)
{
	enum emtag_status status = emt_em4237_follow(tag, change->detail);
	bool wanted = change->request.command == EMTAG_EM4237_ENABLE_RANDOM_ID;

	if (status != EMTAG_OK)
		return status;
	return (emtag_iso15693_uid(tag) != change->detail) == wanted ? EMTAG_OK : EMTAG_ERR_VERIFY;
}

static enum emtag_status
change_random_id(struct emtag_tag *tag, uint8_t command, const char *what)
{
	struct iso15693_change change = { .request.command = command,
					  .what = what,
					  .look = random_id_holds };
	enum emtag_status status = emt_em4237_require_login(tag, what);

	if (status == EMTAG_OK)
		status = emt_em4237_real_uid(tag, &change.detail);
	return status == EMTAG_OK ? emt_iso15693_change(tag, &change) : status;
}

enum emtag_status
emtag_em4237_enable_random_id(struct emtag_tag *tag)
{
	return change_random_id(tag, EMTAG_EM4237_ENABLE_RANDOM_ID, "enabling Random ID");
}

enum emtag_status
emtag_em4237_disable_random_id(struct emtag_tag *tag)
{
	return change_random_id(tag, EMTAG_EM4237_DISABLE_RANDOM_ID, "disabling Random ID");
}

struct proof {
	bool had_power, left_trace;
	enum emtag_em4237_protection old;
};

/*
 * The Destroy bit cannot be read, and the chip acknowledges also a write that it lacks the power
 * for. But it lives until the next power-up (11.3.12), and so can still show that its writes take:
 * by a page's protection, which no lock freezes.
 */
static struct proof
prove_power(struct emtag_tag *tag)
{
	struct proof proof = { 0 };

	if (get_protection(tag, 0, &proof.old) != EMTAG_OK)
		return proof;
	proof.had_power = emtag_em4237_protect_page(
				  tag, 0, proof.old ^ EMTAG_EM4237_PROTECT_WRITE) == EMTAG_OK;
	proof.left_trace = emtag_em4237_protect_page(tag, 0, proof.old) != EMTAG_OK;
	return proof;
}

/* By Login, which a private tag answers too. Under a random ID it has another UID by now. */
static enum emtag_status
call_after_power_up(struct emtag_tag *tag, uint64_t real)
{
	if (real == emtag_iso15693_uid(tag))
		return emt_em4237_renew_login(tag);

	enum emtag_status status =
		emtag_em4237_reveal(tag->reader, emt_iso15693_state(tag)->password);

	return status == EMTAG_OK ? emt_em4237_follow(tag, real) : status;
}

static enum emtag_status
look_for_life(struct emtag_tag *tag, uint64_t real)
{
	enum emtag_status status = EMTAG_ERR_NO_TAG;

	for (int round = 0; status == EMTAG_ERR_NO_TAG && round < EM4237_SILENT_ROUNDS; round++)
		status = call_after_power_up(tag, real);
	/* Other tags with that password must not stay logged in. */
	if (status == EMTAG_ERR_NO_TAG && real != emtag_iso15693_uid(tag))
		emtag_reader_set_field(tag->reader, EMTAG_PROTOCOL_ISO15693, false);
	return status;
}

/* `sent` is how Destroy went. A destroyed tag and one that has left are equally silent. */
static enum emtag_status
check_destroyed(struct emtag_tag *tag, uint64_t real, enum emtag_status sent, bool had_power)
{
	struct emtag_reader *reader = tag->reader;
	enum emtag_status status = emtag_reader_set_field(reader, EMTAG_PROTOCOL_ISO15693, false);

	if (status == EMTAG_OK)
		status = look_for_life(tag, real);
	if (status == EMTAG_OK || status == EMTAG_ERR_AUTH)
		return emtag_reader_fail(reader, EMTAG_ERR_VERIFY,
					 "destroying the tag failed: it still answers");
	if (sent != EMTAG_OK)
		return emtag_reader_fail(
			reader, EMTAG_ERR_OUTCOME_UNKNOWN,
			"destroying the tag: outcome unknown: it did not acknowledge, "
			"and may have left");
	if (status != EMTAG_ERR_NO_TAG)
		return emt_fail_within(
			reader, EMTAG_ERR_UNVERIFIED,
			"destroying the tag was acknowledged, but could not be verified");
	if (!had_power)
		return emtag_reader_fail(
			reader, EMTAG_ERR_UNVERIFIED,
			"destroying the tag was acknowledged, and it is silent, but it may have "
			"lacked the power and left: hold it close, and see whether it answers");
	return EMTAG_OK;
}

static enum emtag_status
conclude_destroy(struct emtag_tag *tag, uint64_t real, enum emtag_status sent)
{
	struct proof proof = sent == EMTAG_OK ? prove_power(tag) : (struct proof){ 0 };
	enum emtag_status status = check_destroyed(tag, real, sent, proof.had_power);

	if (status == EMTAG_OK || !proof.left_trace)
		return status;
	return emt_fail_within(tag->reader, status,
			       "page 0 may have %s write protection by a test of the tag's power",
			       proof.old & EMTAG_EM4237_PROTECT_WRITE ? "lost its" : "gained");
}

enum emtag_status
emtag_em4237_destroy(struct emtag_tag *tag)
{
	const struct emtag_iso15693_request request = { .command = EMTAG_EM4237_DESTROY };
	enum emtag_status status = emt_em4237_require_login(tag, "destroying the tag");
	struct iso15693_answer answer;
	uint64_t real = 0;

	if (status == EMTAG_OK)
		status = emt_em4237_real_uid(tag, &real);
	if (status != EMTAG_OK)
		return status;
	emt_hold_cancel(tag->reader);
	status = emt_iso15693_ask_once(tag, request, &answer);
	if (status == EMTAG_ERR_TAG || status == EMTAG_ERR_UNSUPPORTED)
		emt_fail_within(tag->reader, status, "the tag was not destroyed");
	else
		status = conclude_destroy(tag, real, status);
	emt_release_cancel(tag->reader);
	return status;
}

/* Writing and locking blocks. */
#include <inttypes.h>
#include <stdio.h>

#include "chip/em4237/em4237.h"

/* Fail if the block cannot be changed. */
static enum emtag_status
check_block(struct emtag_tag *tag, uint32_t block, uint8_t flags)
{
	const struct iso15693_tag *state = emt_iso15693_state(tag);

	if (flags & EMTAG_BLOCK_LOCKED)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_LOCKED,
					 "block %" PRIu32 " is locked", block);
	if ((flags & EMTAG_BLOCK_WRITE_PROTECTED) && !state->logged_in)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_LOGIN_NEEDED,
					 "block %" PRIu32 " is write-protected: login needed",
					 block);
	if (flags & EMTAG_BLOCK_UNREADABLE)
		return emt_fail_tag(tag->reader, EMTAG_ERR_TAG, tag->reader->tag_error,
				    "this tag has no block %" PRIu32, block);
	return EMTAG_OK;
}

/* Look at all blocks before any is changed, so that a refusal leaves the tag as it was. */
static enum emtag_status
check_blocks(struct emtag_tag *tag, uint32_t block, uint32_t count)
{
	uint32_t first_user_block = emt_iso15693_state(tag)->first_user_block;
	enum emtag_status status = EMTAG_OK;
	uint8_t any = 0;

	if (block < first_user_block)
		return emtag_reader_fail(
			tag->reader, EMTAG_ERR_INVALID,
			"the blocks of an %s below %" PRIu32
			" may be the maker's; to change one, override the memory's shape",
			emtag_chip_name(tag->chip), first_user_block);

	for (uint32_t done = 0; status == EMTAG_OK && done < count; done += ISO15693_WINDOW) {
		uint32_t window = MIN(count - done, ISO15693_WINDOW);
		uint8_t flags[ISO15693_WINDOW] = { 0 };

		status = emt_iso15693_status(tag, block + done, window, flags);
		if (status == EMTAG_ERR_UNSUPPORTED)
			return EMTAG_OK;
		for (uint32_t i = 0; status == EMTAG_OK && i < window; i++) {
			status = check_block(tag, block + done + i, flags[i]);
			any |= flags[i];
		}
	}
	return status == EMTAG_OK && any ? emt_em4237_renew_login(tag) : status;
}

static enum emtag_status
block_holds_data(struct emtag_tag *tag, const struct iso15693_change *change)
{
	uint8_t data[ISO15693_MAX_BLOCK_SIZE] = { 0 };
	enum emtag_status status =
		emt_iso15693_read(tag, false, change->request.block, 1, data, NULL);

	if (status == EMTAG_ERR_LOGIN_NEEDED || status == EMTAG_ERR_UNSUPPORTED ||
	    status == EMTAG_ERR_TAG)
		return EMTAG_ERR_UNVERIFIED;
	if (status != EMTAG_OK)
		return status;
	return memcmp(data, change->request.data, change->request.len) == 0 ? EMTAG_OK
									    : EMTAG_ERR_VERIFY;
}

static enum emtag_status
write_block(struct emtag_tag *tag, uint32_t block, const uint8_t *data)
{
	char what[32];
	const struct iso15693_change change = {
		.request = { .command = emt_iso15693_code_for(EMTAG_ISO15693_WRITE_SINGLE, block),
			     .block = block,
			     .data = data,
			     .len = emt_iso15693_state(tag)->memory.block_size },
		.what = what,
		.look = block_holds_data,
	};

	snprintf(what, sizeof(what), "writing block %" PRIu32, block);
	return emt_iso15693_change(tag, &change);
}

enum emtag_status
emt_iso15693_write(struct emtag_tag *tag, enum emtag_bank bank, uint32_t block, uint32_t count,
		   const uint8_t *data)
{
	size_t block_size = emt_iso15693_state(tag)->memory.block_size;
	enum emtag_status status = check_blocks(tag, block, count);
	char unverified[EMT_MESSAGE_SIZE] = "";

	(void)bank;
	if (status != EMTAG_OK)
		return emt_fail_within(tag->reader, status, EMT_NOTHING_WRITTEN);

	for (uint32_t i = 0; i < count; i++) {
		status = write_block(tag, block + i, data + i * block_size);
		if (status == EMTAG_ERR_UNVERIFIED && !*unverified)
			snprintf(unverified, sizeof(unverified), "%s",
				 emtag_reader_error(tag->reader));
		if (status == EMTAG_OK || status == EMTAG_ERR_UNVERIFIED)
			continue;
		return i == 0 ? status
			      : emt_fail_within(tag->reader, status,
						"after %" PRIu32 " of %" PRIu32 " blocks", i,
						count);
	}
	return *unverified ? emtag_reader_fail(tag->reader, EMTAG_ERR_UNVERIFIED, "%s", unverified)
			   : EMTAG_OK;
}

static enum emtag_status
block_is_locked(struct emtag_tag *tag, const struct iso15693_change *change)
{
	uint8_t flags = 0;
	enum emtag_status status = emt_iso15693_status(tag, change->request.block, 1, &flags);

	if (status != EMTAG_OK)
		return status == EMTAG_ERR_UNSUPPORTED ? EMTAG_ERR_UNVERIFIED : status;
	return flags & EMTAG_BLOCK_LOCKED ? EMTAG_OK : EMTAG_ERR_VERIFY;
}

enum emtag_status
emt_iso15693_lock(struct emtag_tag *tag, enum emtag_bank bank, uint32_t block)
{
	char what[32];
	const struct iso15693_change change = {
		.request = { .command = emt_iso15693_code_for(EMTAG_ISO15693_LOCK_BLOCK, block),
			     .block = block },
		.what = what,
		.look = block_is_locked,
		.final = true,
		.locks = true,
	};
	enum emtag_status status = check_blocks(tag, block, 1);

	(void)bank;
	snprintf(what, sizeof(what), "locking block %" PRIu32, block);
	if (status == EMTAG_OK)
		return emt_iso15693_change(tag, &change);
	return status == EMTAG_ERR_LOCKED ? EMTAG_OK : status;
}

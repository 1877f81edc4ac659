#include "task/update.h"

#include <inttypes.h>
#include <stdlib.h>

#include "core/tag.h"

static size_t
offset_of(const struct emt_update *update, uint32_t index)
{
	return (size_t)index * update->memory.block_size;
}

enum emtag_status
emt_update_begin(struct emt_update *update, struct emtag_tag *tag, enum emtag_bank bank)
{
	*update = (struct emt_update){ tag, bank, .memory.size = sizeof(update->memory) };

	enum emtag_status status = emtag_tag_memory(tag, bank, &update->memory);
	size_t len = offset_of(update, update->memory.block_count);

	if (status != EMTAG_OK)
		return status;
	update->now = calloc(2 * len + update->memory.block_count + 1, 1);
	if (!update->now)
		return emt_no_memory(tag->reader);
	update->goal = update->now + len;
	update->flags = update->goal + len;
	return EMTAG_OK;
}

void
emt_update_end(struct emt_update *update)
{
	free(update->now);
	update->now = NULL;
}

enum emtag_status
emt_update_load(struct emt_update *update, uint32_t end, bool with_flags)
{
	uint32_t first = update->loaded;

	end = MIN(end, update->memory.block_count);
	if (end <= first)
		return EMTAG_OK;

	size_t at = offset_of(update, first), len = offset_of(update, end) - at;
	enum emtag_status status = emtag_tag_read(
		update->tag, update->bank, update->memory.first_block + first, end - first,
		update->now + at, len, with_flags ? update->flags + first : NULL);

	if (status == EMTAG_OK) {
		memcpy(update->goal + at, update->now + at, len);
		update->loaded = end;
	}
	return status;
}

bool
emt_update_differs(const struct emt_update *update, uint32_t index)
{
	size_t at = offset_of(update, index);

	return memcmp(update->now + at, update->goal + at, update->memory.block_size) != 0;
}

enum emtag_status
emt_update_check(const struct emt_update *update, uint32_t index, bool to_change)
{
	struct emtag_reader *reader = update->tag->reader;
	uint32_t block = update->memory.first_block + index;
	uint8_t flags = update->flags[index];

	if ((flags & EMTAG_BLOCK_UNREADABLE) && (flags & EMTAG_BLOCK_READ_PROTECTED))
		return emtag_reader_fail(reader, EMTAG_ERR_LOGIN_NEEDED,
					 "block %" PRIu32 " is read-protected: login needed",
					 block);
	if (flags & EMTAG_BLOCK_UNREADABLE)
		return emtag_reader_fail(reader, EMTAG_ERR_UNSUPPORTED,
					 "block %" PRIu32 " of %s cannot be read", block,
					 update->tag->id_text);
	if (to_change && (flags & EMTAG_BLOCK_LOCKED))
		return emtag_reader_fail(reader, EMTAG_ERR_LOCKED,
					 "block %" PRIu32 " is locked, and would have to change",
					 block);
	return EMTAG_OK;
}

/* A write speaks only of its own blocks. Nor may its code be one that promises an untouched tag. */
static enum emtag_status
fail_midway(struct emtag_reader *reader, enum emtag_status status)
{
	static const char untouched[] = EMT_NOTHING_WRITTEN ": ";
	const char *rest = reader->message + strlen(untouched);

	if (strncmp(reader->message, untouched, strlen(untouched)) == 0)
		memmove(reader->message, rest, strlen(rest) + 1);
	if (status == EMTAG_ERR_LOCKED || status == EMTAG_ERR_LOGIN_NEEDED ||
	    status == EMTAG_ERR_UNSUPPORTED || status == EMTAG_ERR_LENGTH ||
	    status == EMTAG_ERR_AMBIGUOUS)
		status = EMTAG_ERR_VERIFY;
	return emt_fail_within(reader, status, "only partly written");
}

enum emtag_status
emt_update_write_run(struct emt_update *update, uint32_t first, uint32_t end)
{
	size_t at = offset_of(update, first), len = offset_of(update, end) - at;
	enum emtag_status status = update->dry_run
					   ? EMTAG_OK
					   : emtag_tag_write(update->tag, update->bank,
							     update->memory.first_block + first,
							     update->goal + at, len);

	if (status != EMTAG_OK)
		return update->begun ? fail_midway(update->tag->reader, status) : status;
	update->begun = true;
	for (uint32_t i = first; update->fn && i < end; i++) {
		const struct emtag_block_change change = {
			.size = sizeof(change),
			.before = update->now + offset_of(update, i),
			.after = update->goal + offset_of(update, i),
			.bank = update->bank,
			.block = update->memory.first_block + i,
			.block_size = update->memory.block_size,
			.flags = update->flags[i],
		};

		if (emt_update_differs(update, i))
			update->fn(update->context, &change);
	}
	memcpy(update->now + at, update->goal + at, len);
	return EMTAG_OK;
}

enum emtag_status
emt_update_write(struct emt_update *update, uint32_t first, uint32_t end, uint8_t flags)
{
	enum emtag_status status = EMTAG_OK;

	for (uint32_t past; status == EMTAG_OK && first < end; first = past + 1) {
		for (past = first; past < end && emt_update_differs(update, past) &&
				   (update->flags[past] & flags) == flags;)
			past++;
		if (past > first)
			status = emt_update_write_run(update, first, past);
	}
	return status;
}

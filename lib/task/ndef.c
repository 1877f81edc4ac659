/* Reading, writing and formatting Type 5 tags. */
#include <inttypes.h>

#include "chip/iso15693/tag.h"
#include "data/type5.h"
#include "task/update.h"

#define READ_AHEAD 32 /* blocks */
#define LONGEST_TLV_HEAD 4

struct job {
	struct emt_update update;
	struct emtag_reader *reader;
	size_t block_size, total;
	struct emt_type5 found;
	enum emtag_status verdict; /* of the scan */
};

static uint32_t
blocks_for(const struct job *job, size_t bytes)
{
	return (uint32_t)((MIN(bytes, job->total) + job->block_size - 1) / job->block_size);
}

static enum emtag_status
begin(struct job *job, struct emtag_tag *tag)
{
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_ISO15693, "NDEF");
	const struct emtag_memory *memory = &job->update.memory;

	*job = (struct job){ .reader = emtag_tag_reader(tag) };
	if (status == EMTAG_OK)
		status = emt_update_begin(&job->update, tag, EMTAG_BANK_DEFAULT);
	if (status != EMTAG_OK)
		return status;
	if (!memory->block_count || memory->first_block ||
	    emt_iso15693_state(tag)->first_user_block)
		return emtag_reader_fail(job->reader, EMTAG_ERR_UNSUPPORTED,
					 "NDEF starts at block 0, where tag %s has no user memory",
					 tag->id_text);
	job->block_size = memory->block_size;
	job->total = job->block_size * memory->block_count;
	return EMTAG_OK;
}

/* The blocks' flags cost a command more; a reader asks for them only where it meets a refusal. */
static enum emtag_status
read_on(struct job *job, uint32_t end, bool with_flags)
{
	struct emt_update *update = &job->update;

	if (update->loaded > 0)
		end = MAX(end, update->loaded + READ_AHEAD);

	enum emtag_status status = emt_update_load(update, end, with_flags);

	if (!with_flags && (status == EMTAG_ERR_LOGIN_NEEDED || status == EMTAG_ERR_TAG ||
			    status == EMTAG_ERR_UNSUPPORTED))
		status = emt_update_load(update, end, true);
	return status;
}

/* Read as far as the message goes: the rest of a large tag would take seconds. */
static enum emtag_status
scan(struct job *job, bool with_flags)
{
	struct emt_update *update = &job->update;
	uint32_t readable = 0;

	while ((job->verdict = emt_type5_scan(update->now, readable * job->block_size, job->total,
					      &job->found)) == EMTAG_ERR_LENGTH) {
		uint32_t end = blocks_for(job, job->found.need);
		enum emtag_status status =
			end > update->loaded ? read_on(job, end, with_flags) : EMTAG_OK;

		while (status == EMTAG_OK && readable < end)
			status = emt_update_check(update, readable++, false);
		if (status != EMTAG_OK)
			return status;
	}
	return EMTAG_OK;
}

static enum emtag_status
copy_message(const struct job *job, uint8_t *message, size_t size, size_t *len)
{
	const char *id = job->update.tag->id_text;

	if (job->verdict == EMTAG_ERR_UNSUPPORTED)
		return emtag_reader_fail(job->reader, job->verdict,
					 "tag %s is not formatted for NDEF: %s", id,
					 job->found.reason);
	if (job->verdict != EMTAG_OK)
		return emtag_reader_fail(job->reader, job->verdict,
					 "the NDEF message of tag %s is damaged: %s", id,
					 job->found.reason);
	*len = job->found.message_len;
	if (*len > size)
		return emtag_reader_fail(job->reader, EMTAG_ERR_LENGTH,
					 "the message has %zu bytes, and the buffer %zu", *len,
					 size);
	if (*len)
		memcpy(message, job->update.now + job->found.message, *len);
	return EMTAG_OK;
}

enum emtag_status
emtag_tag_read_ndef(struct emtag_tag *tag, uint8_t *message, size_t size, size_t *len)
{
	struct job job;

	if (!len || (size && !message))
		return emt_missing(emtag_tag_reader(tag), len ? "message" : "len");
	*len = 0;

	enum emtag_status status = begin(&job, tag);

	if (status == EMTAG_OK)
		status = scan(&job, false);
	if (status == EMTAG_OK)
		status = copy_message(&job, message, size, len);
	emt_update_end(&job.update);
	return status;
}

/* Returns the image's length, or 0 for a memory that is too small. */
static size_t
make_format(const struct job *job, uint8_t image[TYPE5_MAX_FORMAT])
{
	const struct emtag_tag *tag = job->update.tag;
	unsigned features = (tag->chip != EMTAG_CHIP_UNKNOWN ? TYPE5_READ_MULTIPLE : 0) |
			    (emt_iso15693_state(tag)->option_writes ? TYPE5_OPTION_WRITES : 0);

	return emt_type5_format(image, job->block_size, job->update.memory.block_count,
				(uint8_t)features);
}

/* Make a fresh format the goal, and take it for what was found. */
static enum emtag_status
plan_format(struct job *job)
{
	uint8_t image[TYPE5_MAX_FORMAT];
	size_t len = make_format(job, image);
	enum emtag_status status = emt_update_load(&job->update, blocks_for(job, len), true);

	if (status != EMTAG_OK)
		return status;
	if (len == 0)
		return emtag_reader_fail(job->reader, EMTAG_ERR_UNSUPPORTED,
					 "a memory of %zu bytes is too small for NDEF", job->total);
	memset(job->update.goal, 0, blocks_for(job, len) * job->block_size);
	memcpy(job->update.goal, image, len);
	return emt_type5_scan(job->update.goal, len, job->total, &job->found);
}

static bool
ends_in_terminator(const uint8_t *memory, size_t len)
{
	while (len > 0 && (memory[len - 1] == 0x00 || memory[len - 1] == 0xFF))
		len--;
	return len > 0 && memory[len - 1] == TYPE5_TERMINATOR;
}

/*
 * Whether formatting loses nothing: the tag is blank, or holds only bits of a format that was
 * cut off. A container that shares its block with the length is also lost to a cut in the length;
 * what follows it is then the rest of a message, and ends as one does.
 */
static enum emtag_status
is_blank(struct job *job, bool *blank)
{
	const uint8_t *now = job->update.now;
	uint8_t image[TYPE5_MAX_FORMAT];
	size_t len = make_format(job, image), container = len - TYPE5_EMPTY_TLVS;
	enum emtag_status status = emt_update_load(&job->update, UINT32_MAX, true);
	bool may_be_cut = len && container % job->block_size && job->found.message == 0 &&
			  ends_in_terminator(now, job->total);
	size_t end = may_be_cut ? container : job->total;

	image[TYPE5_FEATURES_AT] = TYPE5_READ_MULTIPLE | TYPE5_OPTION_WRITES;
	*blank = true;
	for (size_t i = 0; i < end; i++)
		*blank &= now[i] == 0xFF || !(now[i] & ~(i < len ? image[i] : 0));
	return status;
}

/* Fail unless blocks up to `end` can be made their goal. Block `rewritten` is written anyway. */
static enum emtag_status
check_blocks(struct job *job, uint32_t end, uint32_t rewritten)
{
	struct emt_update *update = &job->update;
	enum emtag_status status = EMTAG_OK;

	for (uint32_t i = 0; status == EMTAG_OK && i < end; i++) {
		bool changes = i == rewritten || emt_update_differs(update, i);

		status = emt_update_check(update, i, changes);
		if (status == EMTAG_OK && changes &&
		    (update->flags[i] & EMTAG_BLOCK_WRITE_PROTECTED) &&
		    !emt_iso15693_state(update->tag)->logged_in)
			status = emtag_reader_fail(
				job->reader, EMTAG_ERR_LOGIN_NEEDED,
				"block %" PRIu32 " is write-protected: login needed", i);
	}
	return status == EMTAG_OK ? status
				  : emt_fail_within(job->reader, status, EMT_NOTHING_WRITTEN);
}

/* Write the block that holds the length, as an empty message. Its goal stays as it is. */
static enum emtag_status
write_empty(struct job *job, uint32_t block)
{
	uint8_t *goal = job->update.goal + block * job->block_size, kept[ISO15693_MAX_BLOCK_SIZE];
	size_t length_at = (job->found.tlv + 1) % job->block_size;

	memcpy(kept, goal, job->block_size);
	memset(goal + length_at, 0, job->block_size - length_at);
	if (length_at + 1 < job->block_size)
		goal[length_at + 1] = TYPE5_TERMINATOR;

	enum emtag_status status = emt_update_write(&job->update, block, block + 1, 0);

	memcpy(goal, kept, job->block_size);
	return status;
}

/*
 * Empty the message, write what lies before it (a new container), then its body, and last its
 * length. The long form of a length counts as 0 for as long as its first byte does.
 */
static enum emtag_status
carry_out(struct job *job, uint32_t end)
{
	struct emt_update *update = &job->update;
	uint32_t length_block = blocks_for(job, job->found.tlv + 2) - 1, changes = 0;

	for (uint32_t i = 0; i < end; i++)
		changes += emt_update_differs(update, i);
	if (changes == 0)
		return EMTAG_OK;

	enum emtag_status status = check_blocks(job, end, length_block);

	if (status == EMTAG_OK)
		status = write_empty(job, length_block);
	if (status == EMTAG_OK)
		status = emt_update_write(update, 0, length_block, 0);
	if (status == EMTAG_OK)
		status = emt_update_write(update, length_block + 1, end, 0);
	if (status == EMTAG_OK)
		status = emt_update_write(update, length_block, length_block + 1, 0);
	return status;
}

static enum emtag_status
put_message(struct job *job, const uint8_t *message, size_t len)
{
	const struct emt_type5 *found = &job->found;

	if (len > emt_type5_capacity(found) || found->tlv + 2 > found->end)
		return emtag_reader_fail(job->reader, EMTAG_ERR_LENGTH,
					 "the message has %zu bytes, and tag %s has room for %zu",
					 len, job->update.tag->id_text, emt_type5_capacity(found));

	enum emtag_status status = emt_update_load(
		&job->update, blocks_for(job, found->tlv + LONGEST_TLV_HEAD + len + 1), true);

	if (status != EMTAG_OK)
		return status;

	size_t used = emt_type5_put(job->update.goal, found, message, len);
	uint32_t end = blocks_for(job, used);

	memset(job->update.goal + used, 0, MIN(end * job->block_size, found->end) - used);
	return carry_out(job, end);
}

/* A container that a cut left with too small a size is made anew, like one that is missing. */
static enum emtag_status
make_room(struct job *job, size_t len)
{
	const char *id = job->update.tag->id_text;
	bool formatted = job->found.end != 0, blank;

	if (job->found.read_only)
		return emtag_reader_fail(job->reader, EMTAG_ERR_LOCKED,
					 "tag %s is marked read-only in its capability container",
					 id);
	if (formatted && len <= emt_type5_capacity(&job->found))
		return EMTAG_OK;

	enum emtag_status status = is_blank(job, &blank);

	if (status != EMTAG_OK || (formatted && !blank))
		return status;
	if (!blank)
		return emtag_reader_fail(job->reader, EMTAG_ERR_UNSUPPORTED,
					 "tag %s holds data that is not NDEF; to give that up, use "
					 "`emtag ndef format`, or emtag_tag_format_ndef()",
					 id);
	return plan_format(job);
}

enum emtag_status
emtag_tag_write_ndef(struct emtag_tag *tag, const uint8_t *message, size_t len)
{
	const char *reason;
	struct job job;

	if (emtag_ndef_check(message, len, &reason) != EMTAG_OK)
		return emtag_reader_fail(emtag_tag_reader(tag), EMTAG_ERR_INVALID,
					 "that is no NDEF message: %s", reason);

	enum emtag_status status = begin(&job, tag);

	if (status == EMTAG_OK)
		status = scan(&job, true);
	if (status == EMTAG_OK)
		status = make_room(&job, len);
	if (status == EMTAG_OK)
		status = put_message(&job, message, len);
	emt_update_end(&job.update);
	return status;
}

enum emtag_status
emtag_tag_format_ndef(struct emtag_tag *tag)
{
	struct job job;
	enum emtag_status status = begin(&job, tag);

	if (status == EMTAG_OK)
		status = plan_format(&job);
	if (status == EMTAG_OK)
		status = put_message(&job, NULL, 0);
	emt_update_end(&job.update);
	return status;
}

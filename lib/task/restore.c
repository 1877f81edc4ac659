/* Putting a dump back: all is planned and checked before the first write. */
#include <inttypes.h>

#include <emtag/em4170_frames.h>

#include "core/tag.h"
#include "task/update.h"

#define GEN2_PC_BLOCK 1
#define EM4170_LOCK_WORD 1

/* The EPC comes last: until then, the tag keeps the ID by which it was named. */
static const enum emtag_bank writable_banks[] = { EMTAG_BANK_USER, EMTAG_BANK_EPC };

static const struct emtag_dump_bank *
bank_of(const struct emtag_dump *dump, enum emtag_bank which)
{
	const struct emtag_dump_bank *bank;

	for (size_t i = 0; (bank = emtag_dump_get_bank(dump, i)); i++)
		if (bank->bank == which)
			break;
	return bank;
}

static enum emtag_status
check_geometry(const struct emt_update *update, const struct emtag_dump_bank *bank)
{
	const struct emtag_memory *memory = &update->memory;

	if (bank->block_size == memory->block_size && bank->first_block >= memory->first_block &&
	    bank->first_block + bank->block_count <= memory->first_block + memory->block_count)
		return EMTAG_OK;
	return emtag_reader_fail(update->tag->reader, EMTAG_ERR_LENGTH,
				 "the dump does not fit: it has %" PRIu32 " blocks of %" PRIu32
				 " bytes%s, and tag %s has %" PRIu32 " of %" PRIu32,
				 bank->block_count, bank->block_size,
				 bank->bank == EMTAG_BANK_EPC ? " in its EPC bank" : "",
				 update->tag->id_text, memory->block_count, memory->block_size);
}

/* The word that locks an EM4170 holds user bits too: those are restored, and the lock is not. */
static void
keep_lock_bits(const struct emtag_tag *tag, const uint8_t *now, uint8_t *goal)
{
	uint32_t lock = EMTAG_EM4170_LB0 | (tag->chip == EMTAG_CHIP_V4070 ? EMTAG_EM4170_LB1 : 0);
	uint8_t mask = (uint8_t)(lock >> 24);

	goal[0] = (uint8_t)((goal[0] & ~mask) | (now[0] & mask));
}

static enum emtag_status
plan_blocks(struct emt_update *update, const struct emtag_dump_bank *bank)
{
	uint32_t skip = bank->first_block - update->memory.first_block;
	size_t size = bank->block_size;
	bool any_users = false, same = true;
	enum emtag_status status = emt_update_load(update, skip + bank->block_count, true);

	for (uint32_t i = 0; status == EMTAG_OK && i < bank->block_count; i++) {
		const uint8_t *wanted = bank->data + i * size;
		size_t at = (skip + i) * size;
		bool holds_lock = emtag_tag_protocol(update->tag) == EMTAG_PROTOCOL_EM4170 &&
				  bank->first_block + i == EM4170_LOCK_WORD;

		if (bank->flags[i] & EMTAG_BLOCK_UNREADABLE)
			continue;
		same &= memcmp(update->now + at, wanted, size) == 0;
		if (((bank->flags[i] | update->flags[skip + i]) & EMTAG_BLOCK_SYSTEM) &&
		    !holds_lock)
			continue;
		any_users = true;
		memcpy(update->goal + at, wanted, size);
		if (holds_lock)
			keep_lock_bits(update->tag, update->now + at, update->goal + at);
		status = emt_update_check(update, skip + i, emt_update_differs(update, skip + i));
	}
	if (status == EMTAG_OK && !any_users && !same)
		return emtag_reader_fail(update->tag->reader, EMTAG_ERR_UNSUPPORTED,
					 "tag %s differs from the dump, and is read-only",
					 update->tag->id_text);
	return status;
}

static enum emtag_status
plan(struct emt_update *update, struct emtag_tag *tag, const struct emtag_dump_bank *bank)
{
	enum emtag_status status = emt_update_begin(update, tag, bank->bank);

	if (status == EMTAG_OK)
		status = check_geometry(update, bank);
	return status == EMTAG_OK ? plan_blocks(update, bank) : status;
}

/* PC and EPC go in one call, which knows the order in which no cut leaves another valid code. */
static enum emtag_status
write_epc_bank(struct emt_update *update)
{
	for (uint32_t i = GEN2_PC_BLOCK; i < update->loaded; i++)
		if (emt_update_differs(update, i))
			return emt_update_write_run(update, GEN2_PC_BLOCK, update->loaded);
	return EMTAG_OK;
}

/* Protected blocks go first, so that a missing login stops the restore before any change. */
static enum emtag_status
carry_out(struct emt_update *update)
{
	if (update->bank == EMTAG_BANK_EPC)
		return write_epc_bank(update);

	enum emtag_status status =
		emt_update_write(update, 0, update->loaded, EMTAG_BLOCK_WRITE_PROTECTED);

	return status == EMTAG_OK ? emt_update_write(update, 0, update->loaded, 0) : status;
}

enum emtag_status
emtag_tag_restore(struct emtag_tag *tag, const struct emtag_dump *dump, uint32_t flags,
		  emtag_block_change_fn *fn, void *context)
{
	struct emt_update updates[ARRAY_LEN(writable_banks)] = { 0 };

	if (!tag || !dump)
		return emt_missing(emtag_tag_reader(tag), "dump");
	if ((flags & ~(uint32_t)EMTAG_RESTORE_DRY_RUN) ||
	    !emtag_protocol_name(emtag_dump_protocol(dump)))
		return emtag_reader_fail(tag->reader, EMTAG_ERR_INVALID,
					 "unknown restore flags, or a dump of no protocol");

	enum emtag_status status = emt_tag_require(tag, emtag_dump_protocol(dump), "the dump");

	for (size_t i = 0; status == EMTAG_OK && i < ARRAY_LEN(updates); i++)
		if (bank_of(dump, writable_banks[i]))
			status = plan(&updates[i], tag, bank_of(dump, writable_banks[i]));
	if (status != EMTAG_OK)
		emt_fail_within(tag->reader, status, EMT_NOTHING_WRITTEN);

	for (size_t i = 0; i < ARRAY_LEN(updates); i++) {
		updates[i].dry_run = flags & EMTAG_RESTORE_DRY_RUN;
		updates[i].begun = i > 0 && updates[i - 1].begun;
		updates[i].fn = fn;
		updates[i].context = context;
		if (status == EMTAG_OK)
			status = carry_out(&updates[i]);
		emt_update_end(&updates[i]);
	}
	return status;
}

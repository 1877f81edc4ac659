/* Building a dump from the parts that a file gives. */
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "formats.h"

#define UID_CLASS 0xE0

bool
load_fail(struct loading *loading, const char *format, ...)
{
	char text[400];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	if (loading->status == CLI_OK)
		loading->status = cli_error(CLI_USAGE, "%s: %s", loading->path, text);
	return false;
}

static bool
allocated(struct loading *loading, bool success)
{
	if (!success && loading->status == CLI_OK)
		loading->status = cli_error(CLI_FAILED, "out of memory");
	return loading->status == CLI_OK;
}

bool
load_set(struct loading *loading, const char *key, json_t *value)
{
	return allocated(loading, json_object_set_new(loading->dump->tag, key, value) == 0);
}

bool
load_start(struct loading *loading, enum emtag_protocol protocol)
{
	loading->dump->memory = emtag_dump_new(protocol);
	loading->dump->tag = json_object();
	return allocated(loading, loading->dump->memory) &&
	       load_set(loading, "protocol", json_string(emtag_protocol_name(protocol)));
}

bool
load_set_hex(struct loading *loading, const char *key, const uint8_t *data, size_t len)
{
	char hex[2 * EMTAG_GEN2_MAX_EPC + 1];

	return load_set(loading, key, json_string(emtag_hex_format(data, len, hex, sizeof(hex))));
}

bool
load_hex(struct loading *loading, const char *what, const char *text, uint8_t *data, size_t len)
{
	size_t got = 0;
	enum emtag_status status = text ? emtag_hex_parse(text, data, len, &got) : EMTAG_ERR_FORMAT;

	if (status == EMTAG_ERR_FORMAT)
		return load_fail(loading, "%s should be hex, two digits a byte", what);
	if (got != len)
		return load_fail(loading, "%s has %zu bytes, and should have %zu", what, got, len);
	return loading->status == CLI_OK;
}

bool
load_uid(struct loading *loading, const uint8_t uid[UID_LEN], bool e0_last)
{
	uint8_t shown[UID_LEN];

	if ((uid[0] == UID_CLASS) != (uid[UID_LEN - 1] == UID_CLASS))
		e0_last = uid[0] != UID_CLASS;
	for (size_t i = 0; i < UID_LEN; i++)
		shown[i] = uid[e0_last ? UID_LEN - 1 - i : i];
	return load_set_hex(loading, "id", shown, UID_LEN);
}

bool
load_open_bank(struct loading *loading, enum emtag_bank bank, size_t block_size, size_t count)
{
	if (block_size < 1 || block_size > MAX_BLOCK_SIZE || count < 1 || count > MAX_BLOCKS)
		return load_fail(loading,
				 "%zu blocks of %zu bytes: a tag has 1 to %d blocks of 1 to %d",
				 count, block_size, MAX_BLOCKS, MAX_BLOCK_SIZE);
	free(loading->data);
	loading->data = calloc(count, block_size + 1);
	if (!loading->data)
		return allocated(loading, false);
	loading->flags = memset(loading->data + count * block_size, EMTAG_BLOCK_UNREADABLE, count);
	loading->bank = (struct emtag_dump_bank){ .size = sizeof(loading->bank),
						  .data = loading->data,
						  .flags = loading->flags,
						  .bank = bank,
						  .block_size = (uint32_t)block_size,
						  .block_count = (uint32_t)count };
	return loading->status == CLI_OK;
}

bool
load_block(struct loading *loading, size_t index, const char *hex)
{
	size_t size = loading->bank.block_size;
	char what[32];

	snprintf(what, sizeof(what), "block %zu", loading->bank.first_block + index);
	if (index >= loading->bank.block_count)
		return load_fail(loading, "%s lies past the end of the memory", what);
	loading->flags[index] &= (uint8_t)~EMTAG_BLOCK_UNREADABLE;
	return load_hex(loading, what, hex, loading->data + index * size, size);
}

void
load_blocks(struct loading *loading, const uint8_t *data)
{
	memcpy(loading->data, data, (size_t)loading->bank.block_count * loading->bank.block_size);
	memset(loading->flags, 0, loading->bank.block_count);
}

void
load_locks(struct loading *loading, const uint8_t *locks)
{
	for (size_t i = 0; i < loading->bank.block_count; i++)
		loading->flags[i] |= locks[i] & 1 ? EMTAG_BLOCK_LOCKED : 0;
}

bool
load_close_bank(struct loading *loading)
{
	if (loading->status != CLI_OK)
		return false;

	enum emtag_status status = emtag_dump_add_bank(loading->dump->memory, &loading->bank);

	if (status == EMTAG_ERR_INVALID)
		return load_fail(loading, "its bank '%s' is there twice, or is not of such a tag",
				 cli_bank_name(loading->bank.bank));
	return allocated(loading, status == EMTAG_OK);
}

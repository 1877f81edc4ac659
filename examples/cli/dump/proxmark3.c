/* Proxmark3 dumps of ISO 15693 tags: .json, .bin and .eml. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "capture/fields.h"
#include "formats.h"

#define USUAL_BLOCK_SIZE 4
#define V4_MAX_BLOCKS 160
#define V5_MAX_BLOCKS 256
#define PM3_MAX_DATA 2048
#define STATE_LEN 12
#define NAME_PREFIX "hf-15-"

/*
 * A .bin since 2024; an older one is bare memory.
 *   UID(8, E0 last) DSFID(1) lock(1) AFI(1) lock(1) block size(1) block count, low byte first
 *   IC reference(1) a lock byte for each block that it has room for, data(2048) state(12)
 */
enum {
	AT_UID = 0,
	AT_DSFID = 8,
	AT_DSFID_LOCK,
	AT_AFI,
	AT_AFI_LOCK,
	AT_BLOCK_SIZE,
	AT_BLOCK_COUNT,
	LONGEST_HEAD = AT_BLOCK_COUNT + 3,
};

static const struct layout {
	const char *file_type;
	size_t count_len, max_blocks;
} layouts[] = { { "15693 v4", 1, V4_MAX_BLOCKS }, { "15693 v5", 2, V5_MAX_BLOCKS } };

/* The "Card" of a .json has the same bytes under these names. */
static const char *const card_keys[] = { "dsfid",	 "dsfidlock",  "afi", "afilock",
					 "bytesperpage", "pagescount", "ic" };

static size_t
locks_at(const struct layout *layout)
{
	return AT_BLOCK_COUNT + layout->count_len + 1;
}

static size_t
size_of(const struct layout *layout)
{
	return locks_at(layout) + layout->max_blocks + PM3_MAX_DATA + STATE_LEN;
}

static size_t
block_count(const struct layout *layout, const uint8_t *head)
{
	return head[AT_BLOCK_COUNT] + (layout->count_len > 1 ? 256U * head[AT_BLOCK_COUNT + 1] : 0);
}

/* Returns whether there are blocks to come. */
static bool
take_head(struct loading *loading, const struct layout *layout, const uint8_t *head)
{
	size_t count = block_count(layout, head);

	load_uid(loading, head + AT_UID, true);
	load_set_hex(loading, "dsfid", head + AT_DSFID, 1);
	load_set_hex(loading, "afi", head + AT_AFI, 1);
	load_set_hex(loading, "ic_reference", head + AT_BLOCK_COUNT + layout->count_len, 1);
	load_set(loading, "dsfid_locked", json_boolean(head[AT_DSFID_LOCK]));
	load_set(loading, "afi_locked", json_boolean(head[AT_AFI_LOCK]));
	if (count > V5_MAX_BLOCKS)
		return load_fail(loading, "it claims more blocks than it has room for");
	return count && load_open_bank(loading, EMTAG_BANK_USER, head[AT_BLOCK_SIZE], count);
}

/* The older formats have the UID only in their name: hf-15-<UID>-dump. */
static void
take_uid_from_name(struct loading *loading)
{
	const char *slash = strrchr(loading->path, '/');
	const char *name = strstr(slash ? slash : loading->path, NAME_PREFIX);
	char hex[2 * UID_LEN + 1];
	uint8_t uid[UID_LEN];
	size_t len;

	snprintf(hex, sizeof(hex), "%s", name ? name + strlen(NAME_PREFIX) : "");
	if (emtag_hex_parse(hex, uid, sizeof(uid), &len) == EMTAG_OK && len == UID_LEN)
		load_uid(loading, uid, false);
}

static bool
open_bare_memory(struct loading *loading, size_t len, uint32_t block_size)
{
	size_t size = block_size ? block_size : USUAL_BLOCK_SIZE;

	take_uid_from_name(loading);
	if (len == 0 || len % size)
		return load_fail(loading,
				 "%zu bytes are no Proxmark3 dump, and no whole blocks of %zu", len,
				 size);
	if (!block_size)
		cli_note("%s is bare memory, taken for blocks of %zu bytes; see --block-size",
			 loading->path, size);
	return load_open_bank(loading, EMTAG_BANK_USER, size, len / size);
}

/* So that a structure which was cut short, or is of a later version, is not taken for memory. */
static bool
has_head(const uint8_t *data, size_t len)
{
	return len > LONGEST_HEAD && data[AT_UID + UID_LEN - 1] == 0xE0 &&
	       data[AT_DSFID_LOCK] <= 1 && data[AT_AFI_LOCK] <= 1 &&
	       (data[AT_BLOCK_COUNT] || data[AT_BLOCK_COUNT + 1]) &&
	       (data[AT_BLOCK_SIZE] == 4 || data[AT_BLOCK_SIZE] == 8);
}

static void
take_structure(struct loading *loading, const struct layout *layout, const uint8_t *data)
{
	size_t count = block_count(layout, data);

	if (count > layout->max_blocks || count * data[AT_BLOCK_SIZE] > PM3_MAX_DATA) {
		load_fail(loading, "it claims more blocks than it has room for");
	} else if (take_head(loading, layout, data)) {
		load_blocks(loading, data + locks_at(layout) + layout->max_blocks);
		load_locks(loading, data + locks_at(layout));
		load_close_bank(loading);
	}
}

void
proxmark3_read_binary(struct loading *loading, const uint8_t *data, size_t len, uint32_t block_size)
{
	if (!load_start(loading, EMTAG_PROTOCOL_ISO15693))
		return;
	for (size_t i = 0; i < ARRAY_LEN(layouts); i++) {
		if (len == size_of(&layouts[i])) {
			take_structure(loading, &layouts[i], data);
			return;
		}
	}
	if (has_head(data, len) && !block_size)
		load_fail(
			loading,
			"it starts as a Proxmark3 dump does, but has %zu bytes, not %zu or %zu; if "
			"it is bare memory, give --block-size",
			len, size_of(&layouts[0]), size_of(&layouts[1]));
	else if (open_bare_memory(loading, len, block_size))
		load_blocks(loading, data);
	load_close_bank(loading);
}

static const char *
text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

/* SIZE_MAX unless it is a block's number. */
static size_t
block_number(const char *key)
{
	size_t digits = strspn(key, "0123456789");

	return digits && digits <= 5 && !key[digits] ? strtoul(key, NULL, 10) : SIZE_MAX;
}

/* A block that the file leaves out stays unreadable. */
static void
take_blocks(struct loading *loading, json_t *blocks)
{
	const char *key;
	json_t *value;

	if (!json_is_object(blocks))
		load_fail(loading, "\"blocks\" is missing");
	json_object_foreach(blocks, key, value)
	{
		if (block_number(key) == SIZE_MAX)
			load_fail(loading, "'%.20s' is no block's number", key);
		else
			load_block(loading, block_number(key), json_string_value(value));
	}
}

static void
take_card(struct loading *loading, const struct layout *layout, const json_t *root)
{
	const json_t *card = json_object_get(root, "Card");
	const char *lock_text = text_of(card, "locks");
	uint8_t head[LONGEST_HEAD] = { 0 }, locks[V5_MAX_BLOCKS] = { 0 };
	size_t len;

	load_hex(loading, "\"uid\"", text_of(card, "uid"), head + AT_UID, UID_LEN);
	for (size_t i = 0, at = AT_DSFID; i < ARRAY_LEN(card_keys); i++, at += len) {
		len = at == AT_BLOCK_COUNT ? layout->count_len : 1;
		load_hex(loading, card_keys[i], text_of(card, card_keys[i]), head + at, len);
	}
	if (lock_text && emtag_hex_parse(lock_text, locks, sizeof(locks), &len) != EMTAG_OK)
		load_fail(loading, "\"locks\" should be a byte of hex for each block");
	if (loading->status != CLI_OK || !take_head(loading, layout, head))
		return;
	take_blocks(loading, json_object_get(root, "blocks"));
	load_locks(loading, locks);
	load_close_bank(loading);
}

static void
take_blocks_alone(struct loading *loading, json_t *blocks, size_t block_size)
{
	size_t count = 0;
	const char *key;
	json_t *value;

	json_object_foreach(blocks, key, value)
	{
		if (block_number(key) != SIZE_MAX && block_number(key) >= count)
			count = block_number(key) + 1;
	}
	take_uid_from_name(loading);
	if (load_open_bank(loading, EMTAG_BANK_USER, block_size, count))
		take_blocks(loading, blocks);
	load_close_bank(loading);
}

static void
take_raw(struct loading *loading, const char *hex, uint32_t block_size)
{
	uint8_t data[4 * PM3_MAX_DATA];
	size_t len;

	if (!hex || emtag_hex_parse(hex, data, sizeof(data), &len) != EMTAG_OK)
		load_fail(loading, "\"raw\" should be the memory in hex");
	else if (open_bare_memory(loading, len, block_size))
		load_blocks(loading, data);
	load_close_bank(loading);
}

void
proxmark3_read_json(struct loading *loading, const json_t *root, uint32_t block_size)
{
	const char *type = text_of(root, "FileType") ? text_of(root, "FileType") : "";

	if (!load_start(loading, EMTAG_PROTOCOL_ISO15693))
		return;
	for (size_t i = 0; i < ARRAY_LEN(layouts); i++) {
		if (strcmp(type, layouts[i].file_type) == 0) {
			take_card(loading, &layouts[i], root);
			return;
		}
	}
	if (strcmp(type, "15693 v3") == 0)
		take_blocks_alone(loading, json_object_get(root, "blocks"), 8);
	else if (strcmp(type, "15693 v2") == 0)
		take_blocks_alone(loading, json_object_get(root, "blocks"), 4);
	else if (strcmp(type, "15693") == 0)
		take_raw(loading, text_of(root, "raw"), block_size);
	else
		load_fail(loading, "its FileType is '%.40s'; only 15693 up to v5 is known", type);
}

/* The next line that holds anything, as a string; `*at` and `*number` move on. */
static char *
next_line(char **at, unsigned *number)
{
	while (**at) {
		char *line = *at;

		*at += strcspn(line, "\n") + 1;
		(*at)[-1] = '\0';
		++*number;
		line = field_trim(line);
		if (*line && *line != '#')
			return line;
	}
	return NULL;
}

void
proxmark3_read_eml(struct loading *loading, char *text)
{
	/* The bytes are shorter than their hex, so they gather at the start of the text. */
	uint8_t *data = (uint8_t *)text, block[MAX_BLOCK_SIZE];
	size_t size = 0, count = 0, len;
	unsigned number = 0;

	for (char *line; loading->status == CLI_OK && (line = next_line(&text, &number));) {
		bool is_hex = emtag_hex_parse(line, block, sizeof(block), &len) == EMTAG_OK;

		if (!is_hex && count == 0)
			load_fail(loading,
				  "not a dump: emtag reads its own .json, Flipper .nfc, and "
				  "Proxmark3 .json, .bin and .eml");
		else if (!is_hex || (count && len != size))
			load_fail(loading, "line %u should be a block of %zu bytes in hex", number,
				  size);
		else
			memcpy(data + count++ * len, block, size = len);
	}
	if (!load_start(loading, EMTAG_PROTOCOL_ISO15693) ||
	    !load_open_bank(loading, EMTAG_BANK_USER, size, count))
		return;
	take_uid_from_name(loading);
	load_blocks(loading, data);
	load_close_bank(loading);
}

int
proxmark3_write(FILE *file, const struct foreign_tag *tag)
{
	const struct emtag_dump_bank *memory = &tag->memory;
	const unsigned card[ARRAY_LEN(card_keys)] = {
		tag->dsfid,	    tag->dsfid_locked,	 tag->afi,	    tag->afi_locked,
		memory->block_size, memory->block_count, tag->ic_reference,
	};
	char hex[2 * MAX_BLOCK_SIZE + 1];

	if (memory->block_count > V4_MAX_BLOCKS ||
	    memory->block_count * memory->block_size > PM3_MAX_DATA)
		return cli_error(CLI_USAGE, "a Proxmark3 dump holds at most %d blocks and %d bytes",
				 V4_MAX_BLOCKS, PM3_MAX_DATA);
	fputs("{\n  \"Created\": \"emtag\",\n  \"FileType\": \"15693 v4\",\n  \"Card\": {\n", file);
	fputs("    \"uid\": \"", file);
	for (size_t i = UID_LEN; i-- > 0;)
		fprintf(file, "%02X", tag->uid[i]);
	for (size_t i = 0; i < ARRAY_LEN(card_keys); i++)
		fprintf(file, "\",\n    \"%s\": \"%02X", card_keys[i], card[i]);
	fputs("\",\n    \"locks\": \"", file);
	for (uint32_t i = 0; i < memory->block_count; i++)
		fputs(memory->flags[i] & EMTAG_BLOCK_LOCKED ? "01" : "00", file);
	fputs("\",\n    \"random\": \"0000\",\n    \"privacypasswd\": \"00000000\",\n"
	      "    \"state\": \"00\"\n  },\n  \"blocks\": {",
	      file);
	for (uint32_t i = 0; i < memory->block_count; i++)
		fprintf(file, "%s\n    \"%" PRIu32 "\": \"%s\"", i ? "," : "", i,
			emtag_hex_format(memory->data + i * memory->block_size, memory->block_size,
					 hex, sizeof(hex)));
	fputs("\n  }\n}\n", file);
	return CLI_OK;
}

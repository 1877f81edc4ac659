/* Our own format, as doc/dumps.md describes it. */
#include <inttypes.h>
#include <string.h>

#include "formats.h"

#define FORMAT "emtag-dump"
#define VERSION 1
#define MAX_KEY 31

/* By bit of enum emtag_block_flag. */
static const char *const states[] = { "unreadable", "locked", "read_protected", "write_protected",
				      "system" };

static bool
is_text(const json_t *value, const char *text)
{
	return json_is_string(value) && strcmp(json_string_value(value), text) == 0;
}

/* SIZE_MAX unless it is a whole number below MAX_BLOCKS. */
static size_t
number_of(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);
	json_int_t number = json_is_integer(value) ? json_integer_value(value) : -1;

	return number >= 0 && number < MAX_BLOCKS ? (size_t)number : SIZE_MAX;
}

static bool
read_block(struct loading *loading, size_t index, const json_t *block)
{
	const json_t *hex = json_object_get(block, "hex"), *state = json_object_get(block, "state");
	size_t number = loading->bank.first_block + index;

	if (number_of(block, "block") != number)
		return load_fail(loading, "block %zu is missing, or out of order", number);
	if (!json_is_null(hex) && !load_block(loading, index, json_string_value(hex)))
		return false;
	for (size_t i = 0; i < json_array_size(state); i++) {
		size_t bit = 0;

		while (bit < ARRAY_LEN(states) && !is_text(json_array_get(state, i), states[bit]))
			bit++;
		if (bit == ARRAY_LEN(states))
			return load_fail(loading, "block %zu has a state that is not known",
					 number);
		loading->flags[index] |= (uint8_t)(1U << bit);
	}
	return true;
}

static bool
read_bank(struct loading *loading, const json_t *object)
{
	const json_t *blocks = json_object_get(object, "blocks");
	size_t first = number_of(json_array_get(blocks, 0), "block");
	enum emtag_bank bank = EMTAG_BANK_EPC;

	while (bank <= EMTAG_BANK_USER &&
	       !is_text(json_object_get(object, "bank"), cli_bank_name(bank)))
		bank++;
	if (bank > EMTAG_BANK_USER || first == SIZE_MAX ||
	    number_of(object, "block_size") == SIZE_MAX)
		return load_fail(loading, "a bank needs \"bank\" (epc, tid or user), "
					  "\"block_size\" and numbered \"blocks\"");
	if (!load_open_bank(loading, bank, number_of(object, "block_size"),
			    json_array_size(blocks)))
		return false;
	loading->bank.first_block = (uint32_t)first;
	for (size_t i = 0; i < json_array_size(blocks); i++)
		if (!read_block(loading, i, json_array_get(blocks, i)))
			return false;
	return load_close_bank(loading);
}

/* Keys are printed as they are, so only plain ones are kept. */
static void
read_tag(struct loading *loading, json_t *tag)
{
	const char *key, *id = json_string_value(json_object_get(tag, "id"));
	uint8_t bytes[EMTAG_GEN2_MAX_EPC];
	json_t *value;
	size_t len;

	json_object_foreach(tag, key, value)
	{
		len = strspn(key, "abcdefghijklmnopqrstuvwxyz0123456789_");
		if (len && len <= MAX_KEY && !key[len] && !json_is_object(value) &&
		    !json_is_array(value) && !json_object_get(loading->dump->tag, key))
			load_set(loading, key, json_incref(value));
	}
	if (id && emtag_hex_parse(id, bytes, sizeof(bytes), &len) == EMTAG_OK)
		load_set_hex(loading, "id", bytes, len);
	else if (id)
		load_fail(loading, "the tag's \"id\" should be hex");
}

void
native_read(struct loading *loading, const json_t *root)
{
	const json_t *banks = json_object_get(root, "banks");
	json_t *tag = json_object_get(root, "tag");
	const char *name = json_string_value(json_object_get(tag, "protocol"));
	enum emtag_protocol protocol = emtag_protocol_from_name(name ? name : "");

	if (!is_text(json_object_get(root, "format"), FORMAT))
		load_fail(loading, "this JSON is no dump of emtag's or a Proxmark3's");
	else if (number_of(root, "version") != VERSION)
		load_fail(loading, "its \"version\" is not %d, the only one that this emtag reads",
			  VERSION);
	else if (protocol == EMTAG_PROTOCOL_ANY || !json_is_array(banks))
		load_fail(loading, "a dump needs \"banks\", and a \"tag\" with a known protocol");
	else if (load_start(loading, protocol))
		read_tag(loading, tag);
	for (size_t i = 0; loading->status == CLI_OK && i < json_array_size(banks); i++)
		read_bank(loading, json_array_get(banks, i));
}

static void
write_block(FILE *file, const struct emtag_dump_bank *bank, uint32_t index)
{
	unsigned flags = bank->flags[index], named = 0;
	char hex[2 * MAX_BLOCK_SIZE + 1];

	fprintf(file, "      {\"block\": %" PRIu32 ", \"hex\": ", bank->first_block + index);
	if (flags & EMTAG_BLOCK_UNREADABLE)
		fputs("null", file);
	else
		fprintf(file, "\"%s\"",
			emtag_hex_format(bank->data + (size_t)index * bank->block_size,
					 bank->block_size, hex, sizeof(hex)));
	for (size_t bit = 0; bit < ARRAY_LEN(states); bit++)
		if (flags >> bit & 1)
			fprintf(file, "%s\"%s\"", named++ ? ", " : ", \"state\": [", states[bit]);
	fprintf(file, "%s}%s\n", named ? "]" : "", index + 1 < bank->block_count ? "," : "");
}

/* A block a line, so that two dumps compare well with diff. */
int
native_write(FILE *file, const struct dump *dump)
{
	const struct emtag_dump_bank *bank;

	fprintf(file, "{\n  \"format\": \"%s\",\n  \"version\": %d,\n  \"tag\": ", FORMAT, VERSION);
	if (json_dumpf(dump->tag, file, JSON_ENSURE_ASCII) != 0 && !ferror(file))
		return cli_error(CLI_FAILED, "out of memory");
	fputs(",\n  \"banks\": [", file);
	for (size_t i = 0; (bank = emtag_dump_get_bank(dump->memory, i)); i++) {
		fprintf(file,
			"%s\n    {\"bank\": \"%s\", \"block_size\": %" PRIu32 ", \"blocks\": [\n",
			i ? "," : "", cli_bank_name(bank->bank), bank->block_size);
		for (uint32_t index = 0; index < bank->block_count; index++)
			write_block(file, bank, index);
		fputs("    ]}", file);
	}
	fputs("\n  ]\n}\n", file);
	return CLI_OK;
}

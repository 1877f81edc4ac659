/* Telling a file's format, and what is common to saving in any. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "buffer.h"
#include "files.h"
#include "formats.h"

#define MAX_MIB 16
#define MAX_FILE_SIZE ((size_t)MAX_MIB << 20)

void
dump_free(struct dump *dump)
{
	emtag_dump_free(dump->memory);
	json_decref(dump->tag);
	*dump = (struct dump){ 0 };
}

uint32_t
dump_count_blocks(const struct dump *dump, unsigned flags, unsigned without)
{
	const struct emtag_dump_bank *bank;
	uint32_t count = 0;

	for (size_t i = 0; (bank = emtag_dump_get_bank(dump->memory, i)); i++)
		for (uint32_t k = 0; k < bank->block_count; k++)
			count += (bank->flags[k] & (flags | without)) == flags;
	return count;
}

static bool
within_limits(struct loading *loading, const struct buffer *contents)
{
	if (contents->failed)
		return load_fail(loading, "out of memory");
	if (contents->len > MAX_FILE_SIZE)
		return load_fail(loading, "larger than the limit of %d MiB for a dump", MAX_MIB);
	return loading->status == CLI_OK;
}

static bool
read_binary(struct loading *loading, struct buffer *contents)
{
	FILE *file = fopen(loading->path, "rbe");
	char piece[4096];

	if (!file)
		return load_fail(loading, "%s", strerror(errno));
	for (size_t len;
	     within_limits(loading, contents) && (len = fread(piece, 1, sizeof(piece), file)) > 0;)
		buffer_add(contents, piece, len);
	if (ferror(file))
		load_fail(loading, "%s", strerror(errno));
	fclose(file);
	return loading->status == CLI_OK;
}

static bool
read_text(struct loading *loading, struct buffer *contents)
{
	struct lines lines;

	lines_open(&lines, loading->path);
	for (char *line; within_limits(loading, contents) && (line = lines_next(&lines));) {
		buffer_add_text(contents, line);
		buffer_add(contents, "\n", 1);
	}
	if (lines_close(&lines) != CLI_OK)
		loading->status = lines.status;
	buffer_add(contents, "", 1);
	return within_limits(loading, contents);
}

static void
take_json(struct loading *loading, const char *text, uint32_t block_size)
{
	json_error_t error;
	json_t *root = json_loads(text, JSON_REJECT_DUPLICATES, &error);

	if (!root)
		load_fail(loading, "line %d: %s", error.line, error.text);
	else if (json_object_get(root, "FileType"))
		proxmark3_read_json(loading, root, block_size);
	else
		native_read(loading, root);
	json_decref(root);
}

static bool
has_line_starting(const char *text, const char *start)
{
	for (; *text; text += strcspn(text, "\n") + 1)
		if (strncasecmp(text + strspn(text, " \t"), start, strlen(start)) == 0)
			return true;
	return false;
}

static void
take_text(struct loading *loading, char *text, uint32_t block_size)
{
	char first = text[strspn(text, " \t\n")];

	if (first == '\0')
		load_fail(loading, "the file is empty");
	else if (first == '{' || first == '[')
		take_json(loading, text, block_size);
	else if (has_line_starting(text, "Filetype"))
		flipper_read(loading, text);
	else
		proxmark3_read_eml(loading, text);
}

static bool
has_extension(const char *path, const char *extension)
{
	const char *dot = strrchr(path, '.');

	return dot && strcasecmp(dot, extension) == 0;
}

int
dump_load(struct dump *dump, const char *path, uint32_t block_size)
{
	struct loading loading = { .dump = dump, .path = path };
	struct buffer contents = { 0 };

	*dump = (struct dump){ 0 };
	if (!has_extension(path, ".bin")) {
		if (read_text(&loading, &contents))
			take_text(&loading, contents.data, block_size);
	} else if (read_binary(&loading, &contents)) {
		proxmark3_read_binary(&loading, (const uint8_t *)contents.data, contents.len,
				      block_size);
	}
	free(contents.data);
	free(loading.data);
	if (loading.status != CLI_OK)
		dump_free(dump);
	return loading.status;
}

static void
keep_property(void *context, const struct emtag_property *property)
{
	json_int_t whole = (json_int_t)property->number;
	json_t *value;

	if (property->type == EMTAG_PROPERTY_BOOL)
		value = json_boolean(whole);
	else if (property->type != EMTAG_PROPERTY_NUMBER)
		value = json_string(property->text);
	else
		value = (double)whole == property->number ? json_integer(whole)
							  : json_real(property->number);
	load_set(context, property->key, value);
}

int
dump_from_tag(struct dump *dump, struct cli *cli)
{
	struct loading loading = { .dump = dump };

	*dump = (struct dump){ .tag = json_object() };

	int status = cli_check(cli, emtag_tag_describe(cli->tag, keep_property, &loading));

	if (status == CLI_OK)
		status = loading.status;
	return status == CLI_OK ? cli_check(cli, emtag_tag_dump(cli->tag, &dump->memory)) : status;
}

/* False, with `data` untouched, if the tag has no such property. */
static bool
get_hex(const struct dump *dump, const char *key, uint8_t *data, size_t len)
{
	const char *text = json_string_value(json_object_get(dump->tag, key));
	size_t got;

	return text && emtag_hex_parse(text, data, len, &got) == EMTAG_OK && got == len;
}

static int
make_foreign(struct foreign_tag *tag, const struct dump *dump, bool zero_fill)
{
	const struct emtag_dump_bank *bank = emtag_dump_get_bank(dump->memory, 0);
	uint32_t unreadable = dump_count_blocks(dump, EMTAG_BLOCK_UNREADABLE, 0);

	if (emtag_dump_protocol(dump->memory) != EMTAG_PROTOCOL_ISO15693 ||
	    (bank && bank->first_block))
		return cli_error(CLI_USAGE, "that format holds only ISO 15693 tags, from block 0; "
					    "emtag's own .json holds any");
	if (!get_hex(dump, "id", tag->uid, UID_LEN))
		return cli_error(CLI_USAGE, "that format needs a UID, and the dump has none");
	if (unreadable && !zero_fill)
		return cli_error(CLI_USAGE,
				 "%" PRIu32 " blocks could not be read, which that format cannot "
				 "say: use emtag's own .json, or --force to write zeros for them",
				 unreadable);
	get_hex(dump, "dsfid", &tag->dsfid, 1);
	get_hex(dump, "afi", &tag->afi, 1);
	get_hex(dump, "ic_reference", &tag->ic_reference, 1);
	tag->dsfid_locked = json_is_true(json_object_get(dump->tag, "dsfid_locked"));
	tag->afi_locked = json_is_true(json_object_get(dump->tag, "afi_locked"));
	if (bank)
		tag->memory = *bank;
	return CLI_OK;
}

int
dump_save(const struct dump *dump, const char *path, enum dump_format format, bool zero_fill)
{
	struct foreign_tag tag = { 0 };
	struct new_file output;
	int status = format == DUMP_EMTAG ? CLI_OK : make_foreign(&tag, dump, zero_fill);

	if (status != CLI_OK || (status = new_file_open(&output, path)) != CLI_OK)
		return status;
	if (format == DUMP_EMTAG)
		status = native_write(output.file, dump);
	else if (format == DUMP_FLIPPER)
		status = flipper_write(output.file, &tag);
	else
		status = proxmark3_write(output.file, &tag);
	return new_file_close(&output, status);
}

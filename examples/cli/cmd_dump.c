/* emtag dump */
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "blocks.h"
#include "commands.h"
#include "dump/message.h"

/* clang-format off */
#define OPTION_FORMAT { "format", "F", "emtag, flipper or proxmark3; by default flipper for .nfc, else emtag" }
#define OPTION_FORCE { "force", NULL, "write zeros for unreadable blocks, where the format cannot mark them" }
#define OPTION_BLOCK_SIZE { "block-size", "N", "bytes in a block, for a file of bare memory; 4" }
/* clang-format on */

static int
load(struct cli *cli, struct dump *dump)
{
	uint32_t block_size = 0;
	int status = cli_uint(cli, "block-size", 1, 32, &block_size);

	return status == CLI_OK ? dump_load(dump, cli->operands[0], block_size) : status;
}

static int
choose_format(const struct cli *cli, const char *path, enum dump_format *format)
{
	const char *name = cli_option(cli, "format"), *dot = strrchr(path, '.');

	if (!name && dot && (!strcasecmp(dot, ".bin") || !strcasecmp(dot, ".eml")))
		return cli_error(CLI_USAGE,
				 "emtag reads %s, but does not write it; a Proxmark3 "
				 "loads a .json saved with --format proxmark3",
				 dot);
	if (!name)
		name = dot && !strcasecmp(dot, ".nfc") ? "flipper" : "emtag";
	if (!strcasecmp(name, "emtag"))
		*format = DUMP_EMTAG;
	else if (!strcasecmp(name, "flipper"))
		*format = DUMP_FLIPPER;
	else if (!strcasecmp(name, "proxmark3") || !strcasecmp(name, "pm3"))
		*format = DUMP_PROXMARK3;
	else
		return cli_error(CLI_USAGE, "--format should be emtag, flipper or proxmark3");
	return CLI_OK;
}

static int
write_file(const struct cli *cli, const struct dump *dump, const char *path,
	   enum dump_format format)
{
	int status = dump_save(dump, path, format, cli_has(cli, "force"));
	uint32_t unreadable = dump_count_blocks(dump, EMTAG_BLOCK_UNREADABLE, 0);
	uint32_t saved = dump_count_blocks(dump, 0, EMTAG_BLOCK_UNREADABLE);
	bool needs_login =
		dump_count_blocks(dump, EMTAG_BLOCK_UNREADABLE | EMTAG_BLOCK_READ_PROTECTED, 0);

	if (status != CLI_OK)
		return status;
	cli_note("Saved %" PRIu32 " block%s in %s", saved, saved == 1 ? "" : "s", path);
	if (unreadable)
		cli_note("%" PRIu32 " more could not be read, and are %s%s", unreadable,
			 format == DUMP_EMTAG ? "marked so" : "written as zeros",
			 needs_login ? ": read-protected, login needed (use --password)" : "");
	return CLI_OK;
}

static int
save(struct cli *cli)
{
	enum dump_format format = DUMP_EMTAG;
	struct dump dump = { 0 };
	int status = choose_format(cli, cli->operands[0], &format);

	if (status == CLI_OK)
		status = cli_tag(cli, EMTAG_PROTOCOL_ANY);
	if (status == CLI_OK)
		status = dump_from_tag(&dump, cli);
	if (status == CLI_OK)
		status = write_file(cli, &dump, cli->operands[0], format);
	dump_free(&dump);
	return status;
}

static int
convert(struct cli *cli)
{
	enum dump_format format = DUMP_EMTAG;
	struct dump dump = { 0 };
	int status = choose_format(cli, cli->operands[1], &format);

	if (status == CLI_OK)
		status = load(cli, &dump);
	if (status == CLI_OK)
		status = write_file(cli, &dump, cli->operands[1], format);
	dump_free(&dump);
	return status;
}

static void
print_tag(struct out *out, const struct dump *dump)
{
	const struct emtag_dump_bank *bank = emtag_dump_get_bank(dump->memory, 0);
	const char *key;
	json_t *value;

	json_object_foreach(dump->tag, key, value)
	{
		if (json_is_string(value))
			out_text(out, key, json_string_value(value));
		else if (json_is_boolean(value))
			out_bool(out, key, json_is_true(value));
		else if (json_is_integer(value))
			out_int(out, key, json_integer_value(value));
		else if (json_is_real(value))
			out_real(out, key, json_real_value(value), 1);
	}
	if (bank && !json_object_get(dump->tag, "block_size")) {
		out_int(out, "block_size", bank->block_size);
		out_int(out, "block_count", bank->block_count);
	}
	out_end(out);
}

static void
out_bank(struct out *out, const struct dump *dump, enum emtag_bank bank)
{
	if (emtag_dump_protocol(dump->memory) == EMTAG_PROTOCOL_GEN2)
		out_text(out, "bank", cli_bank_name(bank));
}

static int
show(struct cli *cli)
{
	const struct emtag_dump_bank *bank;
	struct dump dump;
	int status = load(cli, &dump);

	if (status != CLI_OK)
		return status;
	print_tag(cli->out, &dump);
	out_table(cli->out, BLOCK_COLUMNS);
	for (size_t i = 0; (bank = emtag_dump_get_bank(dump.memory, i)); i++) {
		for (uint32_t k = 0; k < bank->block_count; k++) {
			out_bank(cli->out, &dump, bank->bank);
			out_block(cli->out, bank->first_block + k,
				  bank->data + (size_t)k * bank->block_size, bank->block_size,
				  bank->flags[k]);
			out_end(cli->out);
		}
	}

	const struct found_message *found = dump_find_message(dump.memory);

	if (!cli->json && found->message.len)
		out_found_message(cli->out, found);
	dump_free(&dump);
	return CLI_OK;
}

struct restoring {
	struct cli *cli;
	struct dump dump;
	uint32_t changed;
	bool any_protected;
};

static void
print_change(void *context, const struct emtag_block_change *change)
{
	struct restoring *job = context;
	struct out *out = job->cli->out;

	out_bank(out, &job->dump, change->bank);
	out_int(out, "block", change->block);
	out_hex(out, "previous", change->before, change->block_size);
	out_hex(out, "hex", change->after, change->block_size);
	out_end(out);
	job->changed++;
	job->any_protected |= change->flags & EMTAG_BLOCK_WRITE_PROTECTED;
}

static int
sum_up(const struct restoring *job)
{
	struct cli *cli = job->cli;
	const struct emtag_dump_bank *bank = emtag_dump_get_bank(job->dump.memory, 0);
	struct emtag_memory memory = { .size = sizeof(memory) };
	uint32_t unknown =
		dump_count_blocks(&job->dump, EMTAG_BLOCK_UNREADABLE, EMTAG_BLOCK_SYSTEM);
	const char *id = emtag_tag_id(cli->tag), *plural = job->changed == 1 ? "" : "s";
	const char *source = json_string_value(json_object_get(job->dump.tag, "id"));

	out_flush(cli->out);
	if (source && emtag_tag_protocol(cli->tag) != EMTAG_PROTOCOL_GEN2 &&
	    strcmp(source, id) != 0)
		cli_note("The dump is of another tag, %s", source);
	if (job->changed == 0)
		cli_note("%s holds the dump already: nothing to write", id);
	else if (cli_has(cli, "dry-run"))
		cli_note("Would write %" PRIu32 " block%s of %s", job->changed, plural, id);
	else
		cli_note("Wrote and verified %" PRIu32 " block%s of %s", job->changed, plural, id);
	if (unknown)
		cli_note("%" PRIu32 " blocks are unreadable in the dump, and stay as they are",
			 unknown);
	if (emtag_tag_memory(cli->tag, bank->bank, &memory) == EMTAG_OK &&
	    memory.block_count > bank->block_count)
		cli_note("The tag has %" PRIu32 " blocks more than the dump; they stay as they are",
			 memory.block_count - bank->block_count);
	if (dump_find_message(job->dump.memory)->repeat)
		cli_note("The dump's NDEF message is damaged; see `emtag ndef read %s`",
			 cli->operands[0]);
	if (job->any_protected && !cli_has(cli, "password"))
		return cli_error(CLI_FAILED, "some of those blocks are write-protected: login "
					     "needed (use --password)");
	return CLI_OK;
}

static int
restore(struct cli *cli)
{
	struct restoring job = { .cli = cli };
	int status = load(cli, &job.dump);

	if (status == CLI_OK && dump_count_blocks(&job.dump, 0, EMTAG_BLOCK_UNREADABLE) == 0)
		status = cli_error(CLI_USAGE, "%s holds no blocks to restore", cli->operands[0]);
	/* A tag that is named is looked for everywhere, to be told that it is of the wrong kind. */
	if (status == CLI_OK)
		status = cli_tag(cli, cli_has(cli, "tag") ? EMTAG_PROTOCOL_ANY
							  : emtag_dump_protocol(job.dump.memory));
	if (status == CLI_OK) {
		out_table(cli->out, "bank block previous hex");
		status = cli_check(
			cli, emtag_tag_restore(cli->tag, job.dump.memory,
					       cli_has(cli, "dry-run") ? EMTAG_RESTORE_DRY_RUN : 0,
					       print_change, &job));
	}
	if (status == CLI_OK)
		status = sum_up(&job);
	dump_free(&job.dump);
	return status;
}

static const struct cli_command cmd_save = {
	.name = "save",
	.operands = "FILE",
	.summary = "copy a tag's memory into a file",
	.example = "emtag -r sim: dump save --tag E0165C0012345678 tag.json\n"
		   "emtag -r sim: dump save --tag E0165C0012345678 tag.nfc",
	.options = CLI_OPTIONS(CLI_OPTION_TAG, CLI_OPTION_PROTOCOL, CLI_OPTION_PASSWORD,
			       OPTION_FORMAT, OPTION_FORCE),
	.min_operands = 1,
	.max_operands = 1,
	.run = save,
};

static const struct cli_command cmd_show = {
	.name = "show",
	.operands = "FILE",
	.summary = "list a dump's tag and blocks; needs no reader",
	.example = "emtag dump show tag.json",
	.options = CLI_OPTIONS(OPTION_BLOCK_SIZE),
	.min_operands = 1,
	.max_operands = 1,
	.run = show,
};

static const struct cli_command cmd_restore = {
	.name = "restore",
	.operands = "FILE",
	.summary = "write the user blocks that differ from a dump, and read them back",
	.details = "Nothing is locked. After an interruption, run it again.",
	.example = "emtag -r sim: dump restore --tag E0165C0012345678 tag.json --dry-run",
	.options = CLI_OPTIONS(CLI_OPTION_TAG, CLI_OPTION_PASSWORD,
			       { "dry-run", NULL, "list what would change, and write nothing" },
			       OPTION_BLOCK_SIZE),
	.min_operands = 1,
	.max_operands = 1,
	.run = restore,
};

static const struct cli_command cmd_convert = {
	.name = "convert",
	.operands = "FILE NEW",
	.summary = "write a dump in another format; needs no reader",
	.example = "emtag dump convert tag.json tag.nfc",
	.options = CLI_OPTIONS(OPTION_FORMAT, OPTION_FORCE, OPTION_BLOCK_SIZE),
	.min_operands = 2,
	.max_operands = 2,
	.run = convert,
};

const struct cli_command cmd_dump = {
	.name = "dump",
	.summary = "save a tag's memory to a file, show it, or restore it",
	.details = "Reads emtag's own .json, Flipper .nfc, and Proxmark3 .json, .bin and .eml.",
	.example = "emtag -r sim: dump save --tag E0165C0012345678 tag.json\n"
		   "emtag dump show tag.json",
	.commands = (const struct cli_command *const[]){ &cmd_save, &cmd_show, &cmd_restore,
							 &cmd_convert, NULL },
};

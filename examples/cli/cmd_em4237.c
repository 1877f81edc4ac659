/* emtag em4237, but for EAS */
#include <inttypes.h>
#include <strings.h>

#include "blocks.h"
#include "commands.h"
#include "em4237.h"

#define MAX_BLOCKS 64

static const struct {
	const char *name;
	enum emtag_em4237_protection protection;
	unsigned flags;
} protections[] = {
	{ "none", EMTAG_EM4237_PROTECT_NONE, 0 },
	{ "read", EMTAG_EM4237_PROTECT_READ, EMTAG_BLOCK_READ_PROTECTED },
	{ "write", EMTAG_EM4237_PROTECT_WRITE, EMTAG_BLOCK_WRITE_PROTECTED },
	{ "both", EMTAG_EM4237_PROTECT_BOTH,
	  EMTAG_BLOCK_READ_PROTECTED | EMTAG_BLOCK_WRITE_PROTECTED },
};

static int
find_em4237(struct cli *cli)
{
	int status = cli_tag(cli, EMTAG_PROTOCOL_ISO15693);
	enum emtag_chip chip = emtag_tag_chip(cli->tag);

	if (status == CLI_OK && chip != EMTAG_CHIP_EM4237_SLIC && chip != EMTAG_CHIP_EM4237_SLIX)
		return cli_error(CLI_FAILED, "tag %s is no EM4237 SLIC or SLIX",
				 emtag_tag_id(cli->tag));
	return status;
}

int
em4237_change(struct cli *cli, enum emtag_status (*change)(struct emtag_tag *tag),
	      const char *warning, const char *done)
{
	int status = find_em4237(cli);

	if (status == CLI_OK && warning)
		status = cli_confirm(cli, "Tag %s: %s", emtag_tag_id(cli->tag), warning);
	if (status == CLI_OK)
		status = cli_check(cli, change(cli->tag));
	if (status == CLI_OK)
		cli_note("Tag %s: %s", emtag_tag_id(cli->tag), done);
	return status;
}

static int
login(struct cli *cli)
{
	int status = cli_has(cli, "password")
			     ? find_em4237(cli)
			     : cli_error(CLI_USAGE, "%s needs --password HEX", cli->path);

	if (status == CLI_OK)
		cli_note("Tag %s takes that password", emtag_tag_id(cli->tag));
	return status;
}

static int
set_password(struct cli *cli)
{
	uint8_t password[EMTAG_EM4237_PASSWORD_SIZE];
	int status = cli_secret(cli, "new-password", password, sizeof(password));

	if (status == CLI_OK)
		status = find_em4237(cli);
	if (status == CLI_OK)
		status = cli_confirm(
			cli, "Tag %s gets a new password. If that is lost, it cannot be recovered.",
			emtag_tag_id(cli->tag));
	if (status == CLI_OK)
		status = cli_check(cli, emtag_em4237_set_password(cli->tag, password));
	if (status == CLI_OK)
		cli_note("Tag %s has the new password", emtag_tag_id(cli->tag));
	emtag_wipe(password, sizeof(password));
	return status;
}

static int
protect(struct cli *cli)
{
	size_t choice = 0;
	uint32_t page = 0;
	int status = cli_parse_uint("the page", cli->operands[0], 0, UINT8_MAX, &page);

	if (status != CLI_OK)
		return status;
	while (choice < ARRAY_LEN(protections) &&
	       strcasecmp(cli->operands[1], protections[choice].name) != 0)
		choice++;
	if (choice == ARRAY_LEN(protections))
		return cli_error(CLI_USAGE,
				 "'%s' is no protection; there are none, read, write, both",
				 cli->operands[1]);
	status = find_em4237(cli);
	if (status == CLI_OK)
		status = cli_check(cli, emtag_em4237_protect_page(cli->tag, page,
								  protections[choice].protection));
	if (status == CLI_OK)
		cli_note("Page %" PRIu32 " of %s: protection %s", page, emtag_tag_id(cli->tag),
			 protections[choice].name);
	return status;
}

static void
out_page(struct out *out, uint32_t page, const uint8_t *flags)
{
	uint32_t first = page * EMTAG_EM4237_PAGE_BLOCKS;
	char text[EMTAG_EM4237_PAGE_BLOCKS][12], blocks[24];
	const char *locked[EMTAG_EM4237_PAGE_BLOCKS];
	size_t count = 0;

	snprintf(blocks, sizeof(blocks), "%" PRIu32 "-%" PRIu32, first,
		 first + EMTAG_EM4237_PAGE_BLOCKS - 1);
	out_int(out, "page", page);
	out_text(out, "blocks", blocks);
	for (size_t i = 0; i < ARRAY_LEN(protections); i++)
		if ((flags[first] & (EMTAG_BLOCK_READ_PROTECTED | EMTAG_BLOCK_WRITE_PROTECTED)) ==
		    protections[i].flags)
			out_text(out, "protection", protections[i].name);
	for (uint32_t block = first; block < first + EMTAG_EM4237_PAGE_BLOCKS; block++) {
		snprintf(text[count], sizeof(text[count]), "%" PRIu32, block);
		locked[count] = text[count];
		count += (flags[block] & EMTAG_BLOCK_LOCKED) != 0;
	}
	out_list(out, "locked_blocks", locked, count);
	out_end(out);
}

static int
pages(struct cli *cli)
{
	uint8_t data[MAX_BLOCKS * EMTAG_EM4237_BLOCK_SIZE], flags[MAX_BLOCKS];
	struct emtag_memory memory = { .size = sizeof(memory) };
	int status = find_em4237(cli);

	if (status == CLI_OK)
		status = cli_check(cli, emtag_tag_memory(cli->tag, EMTAG_BANK_DEFAULT, &memory));
	if (status == CLI_OK)
		status = cli_check(cli,
				   emtag_tag_read(cli->tag, EMTAG_BANK_DEFAULT, 0,
						  memory.block_count, data, sizeof(data), flags));
	out_table(cli->out, "page blocks protection locked_blocks");
	for (uint32_t page = 0;
	     status == CLI_OK && page < memory.block_count / EMTAG_EM4237_PAGE_BLOCKS; page++)
		out_page(cli->out, page, flags);
	return status;
}

static int
fast_read(struct cli *cli)
{
	return cli_read_blocks(cli, true);
}

struct listing {
	struct out *out;
	uint32_t first_block;
	size_t tags;
};

static void
list_blocks(void *context, struct emtag_tag *tag, const uint8_t *data, uint32_t count,
	    const uint8_t *flags)
{
	struct listing *listing = context;

	listing->tags++;
	for (uint32_t i = 0; i < count; i++) {
		if (tag)
			out_text(listing->out, "id", emtag_tag_id(tag));
		else
			out_int(listing->out, "reply", (int64_t)listing->tags);
		out_block(listing->out, listing->first_block + i,
			  data + i * EMTAG_EM4237_BLOCK_SIZE, EMTAG_EM4237_BLOCK_SIZE, flags[i]);
		out_end(listing->out);
	}
}

static int
inventory_read(struct cli *cli)
{
	struct emtag_em4237_inventory_options options = { .size = sizeof(options),
							  .count = 1,
							  .anonymous = cli_has(cli, "anonymous") };
	int status = cli_inventory_flags(cli, &options.flags, &options.afi);

	if (status == CLI_OK)
		status = cli_uint(cli, "block", 0, MAX_BLOCKS - 1, &options.block);
	if (status == CLI_OK)
		status = cli_uint(cli, "count", 1, MAX_BLOCKS, &options.count);
	if (status == CLI_OK)
		status = cli_reader(cli);
	if (status != CLI_OK)
		return status;

	struct listing listing = { cli->out, options.block, 0 };

	out_table(cli->out, "id reply " BLOCK_COLUMNS);
	status = cli_check(
		cli, emtag_em4237_inventory_read(cli->reader, &options, list_blocks, &listing));
	out_flush(cli->out);
	if (status == CLI_OK)
		cli_note("%zu tag%s", listing.tags, listing.tags == 1 ? "" : "s");
	return status;
}

static int
enable_privacy(struct cli *cli)
{
	return em4237_change(cli, emtag_em4237_enable_privacy,
			     "it will be invisible to anyone without its password.",
			     "privacy is enabled");
}

static int
disable_privacy(struct cli *cli)
{
	return em4237_change(cli, emtag_em4237_disable_privacy, NULL, "privacy is disabled");
}

static int
enable_random_id(struct cli *cli)
{
	return em4237_change(
		cli, emtag_em4237_enable_random_id, NULL,
		"Random ID is enabled, so this UID lasts only until the field goes off");
}

static int
disable_random_id(struct cli *cli)
{
	return em4237_change(cli, emtag_em4237_disable_random_id, NULL, "Random ID is disabled");
}

static int
destroy(struct cli *cli)
{
	return em4237_change(cli, emtag_em4237_destroy, "it will never answer again.", "destroyed");
}

static const struct cli_command login_command = {
	.name = "login",
	.summary = "check a password",
	.details = "A login ends with the command, so give --password to each one that needs it.",
	.example = ON_DEMO_TAG("login") LOGGED_IN,
	.options = CLI_OPTIONS(TAG_OPTIONS),
	.run = login,
};

static const struct cli_command set_password_command = {
	.name = "set-password",
	.summary = "change the password, and prove it by logging in",
	.example = ON_DEMO_TAG("set-password") LOGGED_IN " --new-password 1A2B3C4D --yes",
	.options = CLI_OPTIONS(TAG_OPTIONS,
			       { "new-password", "HEX", "4 bytes in air order, or @FILE" },
			       CLI_OPTION_YES),
	.run = set_password,
};

static const struct cli_command protect_command = {
	.name = "protect",
	.operands = "PAGE none|read|write|both",
	.summary = "choose what a page of 4 blocks allows only after a login",
	.example = ON_DEMO_TAG("protect 1 write") LOGGED_IN,
	.options = CLI_OPTIONS(TAG_OPTIONS),
	.min_operands = 2,
	.max_operands = 2,
	.run = protect,
};

static const struct cli_command pages_command = {
	.name = "pages",
	.summary = "show each page's protection and locks",
	.example = ON_DEMO_TAG("pages"),
	.options = CLI_OPTIONS(TAG_OPTIONS),
	.run = pages,
};

static const struct cli_command fast_read_command = {
	.name = "fast-read",
	.summary = "as `emtag read`, with replies at 53 kbit/s",
	.example = ON_DEMO_TAG("fast-read --block 0 --count 8"),
	.options = CLI_OPTIONS(TAG_OPTIONS, { "block", "N", "the first block" },
			       { "count", "N", "how many blocks" }),
	.run = fast_read,
};

static const struct cli_command inventory_read_command = {
	.name = "inventory-read",
	.summary = "read the same blocks of every EM4237, within an inventory",
	.example = "emtag -r sim: em4237 inventory-read --block 0 --count 2",
	.options = CLI_OPTIONS({ "block", "N", "the first block; 0 by default" },
			       { "count", "N", "how many blocks; 1 by default" },
			       { "anonymous", NULL, "leave out the UIDs" }, CLI_OPTION_AFI,
			       CLI_OPTION_THOROUGH),
	.run = inventory_read,
};

static const struct cli_command enable_privacy_command = {
	.name = "enable",
	.summary = "hide the tag from anyone without its password",
	.example = ON_DEMO_TAG("privacy enable") LOGGED_IN " --yes",
	.options = CLI_OPTIONS(TAG_OPTIONS, CLI_OPTION_YES),
	.run = enable_privacy,
};

static const struct cli_command disable_privacy_command = {
	.name = "disable",
	.summary = "show the tag to everyone again",
	.example = ON_DEMO_TAG("privacy disable") LOGGED_IN,
	.options = CLI_OPTIONS(TAG_OPTIONS, CLI_OPTION_YES),
	.run = disable_privacy,
};

static const struct cli_command privacy_command = {
	.name = "privacy",
	.summary = "enable or disable privacy mode",
	.details = "Every command finds a private tag when it is given --password.",
	.example = ON_DEMO_TAG("privacy enable") LOGGED_IN " --yes",
	.commands = CLI_COMMANDS(&enable_privacy_command, &disable_privacy_command),
};

static const struct cli_command enable_random_id_command = {
	.name = "enable",
	.summary = "have the tag draw a new UID at each power-up",
	.example = ON_DEMO_TAG("random-id enable") LOGGED_IN,
	.options = CLI_OPTIONS(TAG_OPTIONS, CLI_OPTION_YES),
	.run = enable_random_id,
};

static const struct cli_command disable_random_id_command = {
	.name = "disable",
	.summary = "give the tag its real UID back",
	.example = ON_DEMO_TAG("random-id disable") LOGGED_IN,
	.options = CLI_OPTIONS(TAG_OPTIONS, CLI_OPTION_YES),
	.run = disable_random_id,
};

static const struct cli_command random_id_command = {
	.name = "random-id",
	.summary = "enable or disable Random ID",
	.details = "Such a tag has another UID in each run. Give --password, and --tag takes its "
		   "real UID.",
	.example = ON_DEMO_TAG("random-id enable") LOGGED_IN,
	.commands = CLI_COMMANDS(&enable_random_id_command, &disable_random_id_command),
};

static const struct cli_command destroy_command = {
	.name = "destroy",
	.summary = "silence the tag for ever",
	.details = "To see that the tag has the power to write, page 0's write protection is\n"
		   "flipped and put back.",
	.example = ON_DEMO_TAG("destroy") LOGGED_IN " --yes",
	.options = CLI_OPTIONS(TAG_OPTIONS, CLI_OPTION_YES),
	.run = destroy,
};

const struct cli_command cmd_em4237 = {
	.name = "em4237",
	.summary = "EM4237: password, page protection, EAS, privacy and fast reading",
	.example = ON_DEMO_TAG("eas set"),
	.commands = CLI_COMMANDS(&login_command, &set_password_command, &protect_command,
				 &pages_command, &fast_read_command, &inventory_read_command,
				 &cmd_em4237_eas, &privacy_command, &random_id_command,
				 &destroy_command),
};

/* The top-level commands. */
#ifndef CLI_COMMANDS_H
#define CLI_COMMANDS_H

#include "cli.h"

extern const struct cli_command cmd_readers, cmd_inventory, cmd_watch, cmd_info, cmd_read,
	cmd_write, cmd_lock, cmd_afi, cmd_dsfid, cmd_dump, cmd_ndef, cmd_encode, cmd_raw, cmd_epc,
	cmd_em4237, cmd_em4126, cmd_gen2, cmd_em4223, cmd_em4170, cmd_decode, cmd_synth, cmd_plot;

/* The tree of all commands, and the options that each of them takes. */
extern const struct cli_command cmd_emtag;

struct cli_scheme {
	const char *name, *rest, *help;
};

/* The forms of a reader's URI; ends with an empty row. */
extern const struct cli_scheme cli_schemes[];

/* Find the command in `argv` and sort out its options and operands. */
int cli_parse(struct cli *cli, int argc, char **argv);
void cli_help(FILE *file, const struct cli *cli);

/* For `emtag --man-page` and `emtag --complete WORD...`, which the build and bash call. */
void cli_man_page(FILE *file);
void cli_complete(FILE *file, char **words, int count);

/* The option of that name in any command from `command` down. */
const struct cli_option *cli_option_below(const struct cli_command *command, const char *name,
					  size_t len);

#endif

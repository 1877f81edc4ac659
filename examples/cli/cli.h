/* What every command of emtag gets: its arguments, the reader, and ways to fail. */
#ifndef CLI_CLI_H
#define CLI_CLI_H

#include <stdio.h>

#include <emtag/emtag.h>

#define ARRAY_LEN(array) (sizeof(array) / sizeof((array)[0]))

/* Exit statuses. Functions that return int give one, having said why unless it is CLI_OK. */
enum {
	CLI_OK = 0,
	CLI_FAILED = 1, /* the reader is missing, or it or the tag failed */
	CLI_USAGE = 2,	/* bad usage or unreadable input */
};

/* A name takes a value in all commands or in none, since it may stand before the command. */
struct cli_option {
	const char *name;  /* without the dashes */
	const char *value; /* its placeholder in the help; NULL for a switch */
	const char *help;
};

/* The options that cli_tag() reads, and those that most commands on tags share. */
/* clang-format off */
#define CLI_OPTION_TAG { "tag", "ID", "the tag; needed when there are several" }
#define CLI_OPTION_PROTOCOL { "protocol", "P", "iso15693, gen2, iso18000-6a, em4170 or em4100" }
#define CLI_OPTION_PASSWORD { "password", "HEX", "log in first; @FILE reads it from a file" }
#define CLI_OPTION_BANK { "bank", "B", "Gen2 memory bank: reserved, epc, tid or user" }
#define CLI_OPTION_AFI { "afi", "XX", "only tags of this application family" }
#define CLI_OPTION_THOROUGH { "thorough", NULL, "also find weak tags that a strong one masks" }
#define CLI_OPTION_YES { "yes", NULL, "do not ask before what cannot be undone" }
/* clang-format on */
#define CLI_OPTIONS(...) ((const struct cli_option[]){ __VA_ARGS__, { 0 } })
#define CLI_COMMANDS(...) ((const struct cli_command *const[]){ __VA_ARGS__, NULL })

#define CLI_ANY_NUMBER (-1)

struct cli;

/* A command has `run`, `commands` below it, or both. */
struct cli_command {
	const char *name;
	const char *operands; /* for the usage line: "FILE" */
	const char *summary;  /* one line, lower case, no full stop */
	const char *details;  /* further help; may be NULL */
	const char *example;  /* whole command lines */
	const struct cli_option *options;
	int min_operands, max_operands;
	int (*run)(struct cli *cli);
	const struct cli_command *const *commands; /* ends with NULL */
};

struct cli_given {
	const char *name, *value;
};

struct cli {
	const struct cli_command *command;
	char path[64]; /* "emtag em4237 eas set" */
	char **operands;
	int operand_count;
	struct cli_given *given; /* the options, in order */
	int given_count;
	bool json;
	struct out *out; /* standard output */
	struct emtag_reader *reader;
	struct emtag_tag *tag;
	struct trace *trace;
};

/* Print "emtag: ..." on standard error, with control characters escaped. */
int cli_error(int status, const char *format, ...) EMTAG_PRINTF(2, 3);
/* The same without the prefix, for summaries and warnings. */
void cli_note(const char *format, ...) EMTAG_PRINTF(1, 2);
/* CLI_OK for EMTAG_OK; else report the reader's message. */
int cli_check(struct cli *cli, enum emtag_status status);

/* An option's value ("" for a switch), or NULL. */
const char *cli_option(const struct cli *cli, const char *name);
bool cli_has(const struct cli *cli, const char *name);

/* These leave the result as it is when the option is absent. A real may be typed 2e6 or 2M. */
int cli_uint(struct cli *cli, const char *name, uint32_t min, uint32_t max, uint32_t *value);
int cli_real(struct cli *cli, const char *name, double min, double max, double *value);
int cli_protocol(struct cli *cli, enum emtag_protocol *protocol);
int cli_bank(struct cli *cli, enum emtag_bank *bank);

/* As --bank takes it and dumps store it; NULL for the default bank, and past the last. */
const char *cli_bank_name(enum emtag_bank bank);

/* `what` names the text in a message. */
int cli_parse_uint(const char *what, const char *text, uint32_t min, uint32_t max, uint32_t *value);
/* With `len` NULL, exactly `size` bytes. */
int cli_parse_hex(const char *what, const char *text, uint8_t *data, size_t size, size_t *len);

/* A secret of exactly `len` bytes, as hex or @FILE; it must be given. Wipe it after use. */
int cli_secret(struct cli *cli, const char *name, uint8_t *secret, size_t len);

/* Go on if --yes was given or the user agrees. The text says what will happen. */
int cli_confirm(struct cli *cli, const char *format, ...) EMTAG_PRINTF(2, 3);

/* Open `cli->reader`, with --trace set up and Ctrl-C cancelling it. */
int cli_reader(struct cli *cli);

/* Read --thorough and --afi into a set of enum emtag_inventory_flag. */
int cli_inventory_flags(struct cli *cli, uint32_t *flags, uint8_t *afi);

/* Finish the trace and close the reader. Returns the status to exit with. */
int cli_close(struct cli *cli, int status);

/*
 * Open the reader and find `cli->tag`, by --tag or as the only one, and log in if --password is
 * given. With EMTAG_PROTOCOL_ANY, --protocol narrows the search.
 */
int cli_tag(struct cli *cli, enum emtag_protocol protocol);

#endif

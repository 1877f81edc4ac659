/* emtag(1), from the same table as the help, so that the two cannot drift apart. */
#include <ctype.h>
#include <string.h>

#include "commands.h"

static const char introduction[] =
	".SH NAME\n"
	"emtag \\- read and write RFID tags, and decode recordings of them\n"
	".SH SYNOPSIS\n"
	".B emtag\n"
	"[\\fIOPTION\\fR...] \\fICOMMAND\\fR [\\fIARGUMENT\\fR...]\n"
	".SH DESCRIPTION\n"
	"emtag works with EM4135, EM4237, EM4126, EM4223 and EM4170 tags, and with any other\n"
	"ISO 15693 or EPC Gen2 tag.\n"
	"Results go to standard output, as a table or as JSON Lines; all else goes to standard "
	"error.\n"
	"Options may stand before or after the command.\n"
	".PP\n"
	"Hex may be typed in either case, with 0x, spaces, colons or dashes.\n"
	"A secret may be given as @FILE, which keeps it out of the shell's history.\n"
	"What cannot be undone asks on a terminal, and needs \\fB\\-\\-yes\\fR elsewhere.\n";

static const char ending[] =
	".SH ENVIRONMENT\n"
	".TP\n.B EMTAG_READER\nThe reader's URI, where no \\fB\\-r\\fR is given.\n"
	".SH EXIT STATUS\n"
	".TP\n.B 0\nDone. That includes an empty field, and a capture without frames.\n"
	".TP\n.B 1\nThe reader is missing, or it or the tag failed.\n"
	".TP\n.B 2\nBad usage, or input that cannot be read.\n";

static void
put_text(FILE *file, const char *text)
{
	for (char before = '\n'; *text; before = *text++) {
		if (before == '\n' && (*text == '.' || *text == '\''))
			fputs("\\&", file);
		if (*text == '\\' || *text == '-')
			fputs(*text == '-' ? "\\-" : "\\e", file);
		else if (*text != '\n' || text[1])
			putc(*text, file);
	}
}

static void
put_paragraph(FILE *file, const char *before, const char *text, const char *after)
{
	fputs(before, file);
	put_text(file, text);
	fputs(after, file);
}

static void
put_schemes(FILE *file)
{
	fputs(".SH READERS\n", file);
	for (const struct cli_scheme *scheme = cli_schemes; scheme->name; scheme++) {
		fprintf(file, ".TP\n\\fB%s\\fI%s\\fR\n", scheme->name, scheme->rest);
		put_paragraph(file, "", scheme->help, "\n");
	}
}

static void
put_options(FILE *file, const struct cli_option *options)
{
	for (; options && options->name; options++) {
		put_paragraph(file,
			      strcmp(options->name, "reader") == 0 ? ".TP\n\\fB\\-r\\fR, \\fB\\-\\-"
								   : ".TP\n\\fB\\-\\-",
			      options->name, "\\fR");
		if (options->value)
			put_paragraph(file, " \\fI", options->value, "\\fR");
		put_paragraph(file, "\n", options->help, "\n");
	}
}

static void
put_commands(FILE *file, const struct cli_command *const *commands, const char *above)
{
	for (; commands && *commands; commands++) {
		const struct cli_command *command = *commands;
		char path[160];

		snprintf(path, sizeof(path), "%s %s", above, command->name);
		put_paragraph(file, ".SS ", path, command->operands ? " " : "");
		put_paragraph(file, "", command->operands ? command->operands : "", "\n");
		putc(toupper((unsigned char)command->summary[0]), file);
		put_paragraph(file, "", command->summary + 1, ".\n");
		if (command->details)
			put_paragraph(file, ".PP\n.nf\n", command->details, "\n.fi\n");
		put_options(file, command->options);
		if (command->run)
			put_paragraph(file, ".PP\n.EX\n", command->example, "\n.EE\n");
		put_commands(file, command->commands, path);
	}
}

void
cli_man_page(FILE *file)
{
	fprintf(file, ".TH EMTAG 1 \"\" \"libemtag %s\"\n%s", emtag_version(), introduction);
	put_schemes(file);
	fputs(".SH OPTIONS\n", file);
	put_options(file, cmd_emtag.options);
	fputs(".SH COMMANDS\n", file);
	put_commands(file, cmd_emtag.commands, "emtag");
	fputs(ending, file);
}

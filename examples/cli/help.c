/* --help, from the table of commands. */
#include <ctype.h>
#include <string.h>

#include "commands.h"

#define FORM_WIDTH 21

static void
print_indented(FILE *file, const char *text)
{
	while (*text) {
		int len = (int)strcspn(text, "\n");

		fprintf(file, "  %.*s\n", len, text);
		text += len + (text[len] != '\0');
	}
}

static void
print_options(FILE *file, const char *title, const struct cli_option *options)
{
	if (options && options->name)
		fprintf(file, "\n%s:\n", title);
	for (; options && options->name; options++) {
		char form[64];

		snprintf(form, sizeof(form), "%s--%s %s",
			 strcmp(options->name, "reader") == 0 ? "-r, " : "", options->name,
			 options->value ? options->value : "");
		fprintf(file, "  %-*s %s\n", FORM_WIDTH, form, options->help);
	}
}

static void
print_commands(FILE *file, const struct cli_command *const *commands)
{
	int width = 0;

	for (size_t i = 0; commands[i]; i++)
		if ((int)strlen(commands[i]->name) > width)
			width = (int)strlen(commands[i]->name);
	fputs("\nCommands:\n", file);
	for (size_t i = 0; commands[i]; i++)
		fprintf(file, "  %-*s  %s\n", width, commands[i]->name, commands[i]->summary);
}

static void
print_schemes(FILE *file)
{
	fputs("\nReader URIs:\n", file);
	for (const struct cli_scheme *scheme = cli_schemes; scheme->name; scheme++)
		fprintf(file, "  %s%-*s %s\n", scheme->name, FORM_WIDTH - (int)strlen(scheme->name),
			scheme->rest, scheme->help);
}

void
cli_help(FILE *file, const struct cli *cli)
{
	const struct cli_command *command = cli->command;
	const char *below = !command->commands ? "" : command->run ? " [COMMAND]" : " COMMAND";

	fprintf(file, "Usage: %s%s [OPTION...]%s%s\n\n", cli->path, below,
		command->operands ? " " : "", command->operands ? command->operands : "");
	fprintf(file, "%c%s.\n", toupper((unsigned char)command->summary[0]), command->summary + 1);
	if (command->details)
		fprintf(file, "\n%s%s", command->details,
			command->details[strlen(command->details) - 1] == '\n' ? "" : "\n");
	if (command->commands)
		print_commands(file, command->commands);
	if (command == &cmd_readers)
		print_schemes(file);
	if (command != &cmd_emtag)
		print_options(file, "Options", command->options);
	print_options(file, "Options of every command", cmd_emtag.options);
	if (command->example) {
		fputs("\nExample:\n", file);
		print_indented(file, command->example);
	}
}

/* Shell completion: the words that may come next, one a line. */
#include <string.h>

#include "commands.h"

static void
offer(FILE *file, const char *dashes, const char *word, const char *typed)
{
	char whole[64];

	snprintf(whole, sizeof(whole), "%s%s", dashes, word);
	if (strncmp(whole, typed, strlen(typed)) == 0)
		fprintf(file, "%s\n", whole);
}

static void
offer_options(FILE *file, const struct cli_option *options, const char *typed)
{
	for (; options && options->name; options++)
		offer(file, "--", options->name, typed);
}

static void
offer_values(FILE *file, const char *option, const char *typed)
{
	if (strcmp(option, "reader") == 0)
		for (const struct cli_scheme *scheme = cli_schemes; scheme->name; scheme++)
			offer(file, "", scheme->name, typed);
	if (strcmp(option, "protocol") == 0)
		for (enum emtag_protocol protocol = 1; emtag_protocol_name(protocol); protocol++)
			offer(file, "", emtag_protocol_name(protocol), typed);
	if (strcmp(option, "bank") == 0)
		for (enum emtag_bank bank = 1; cli_bank_name(bank); bank++)
			offer(file, "", cli_bank_name(bank), typed);
}

void
cli_complete(FILE *file, char **words, int count)
{
	const struct cli_command *command = &cmd_emtag;
	const char *typed = words[count - 1];

	for (int i = 0; i < count - 1; i++) {
		const char *word = strcmp(words[i], "-r") == 0 ? "--reader" : words[i];
		const struct cli_option *option =
			strncmp(word, "--", 2) == 0
				? cli_option_below(&cmd_emtag, word + 2, strlen(word + 2))
				: NULL;

		if (option && option->value && ++i == count - 1) {
			offer_values(file, option->name, typed);
			return;
		}
		for (const struct cli_command *const *below = command->commands; below && *below;
		     below++)
			if (strcmp((*below)->name, word) == 0)
				command = *below;
	}

	if (*typed == '-') {
		if (command != &cmd_emtag)
			offer_options(file, command->options, typed);
		offer_options(file, cmd_emtag.options, typed);
		return;
	}
	for (const struct cli_command *const *below = command->commands; below && *below; below++)
		offer(file, "", (*below)->name, typed);
}

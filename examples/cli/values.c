/* The values of options and operands. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli.h"
#include "files.h"

const char *
cli_option(const struct cli *cli, const char *name)
{
	for (int i = cli->given_count - 1; i >= 0; i--)
		if (strcmp(cli->given[i].name, name) == 0)
			return cli->given[i].value;
	return NULL;
}

bool
cli_has(const struct cli *cli, const char *name)
{
	return cli_option(cli, name) != NULL;
}

int
cli_parse_uint(const char *what, const char *text, uint32_t min, uint32_t max, uint32_t *value)
{
	char *end;
	unsigned long long number = strtoull(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);

	if (!isdigit((unsigned char)*text) || *end || number < min || number > max)
		return cli_error(CLI_USAGE,
				 "%s should be a whole number from %" PRIu32 " to %" PRIu32
				 ", not '%s'",
				 what, min, max, text);
	*value = (uint32_t)number;
	return CLI_OK;
}

static int
parse_real(const char *what, const char *text, double min, double max, double *value)
{
	char *end;
	double number = strtod(text, &end);
	double scale = *end == 'k' || *end == 'K' ? 1e3 : *end == 'M' ? 1e6 : *end == 'G' ? 1e9 : 1;

	number *= scale;
	if (end == text || end[scale > 1] || !(number >= min && number <= max))
		return cli_error(CLI_USAGE, "%s should be a number from %.10g to %.10g, not '%s'",
				 what, min, max, text);
	*value = number;
	return CLI_OK;
}

/* The text stays out of the messages: it may be a secret. */
int
cli_parse_hex(const char *what, const char *text, uint8_t *data, size_t size, size_t *len)
{
	size_t got;
	enum emtag_status status = emtag_hex_parse(text, data, size, &got);

	if (status == EMTAG_ERR_FORMAT)
		return cli_error(CLI_USAGE, "%s should be hex, two digits a byte", what);
	if (!len && got != size)
		return cli_error(CLI_USAGE, "%s should be %zu hex digits, not %zu", what, 2 * size,
				 2 * got);
	if (status != EMTAG_OK)
		return cli_error(CLI_USAGE, "%s is %zu bytes; the limit is %zu", what, got, size);
	if (len)
		*len = got;
	return CLI_OK;
}

struct dashed {
	char text[48];
};

static struct dashed
dashed(const char *name)
{
	struct dashed option;

	snprintf(option.text, sizeof(option.text), "--%s", name);
	return option;
}

int
cli_uint(struct cli *cli, const char *name, uint32_t min, uint32_t max, uint32_t *value)
{
	const char *text = cli_option(cli, name);

	return text ? cli_parse_uint(dashed(name).text, text, min, max, value) : CLI_OK;
}

int
cli_real(struct cli *cli, const char *name, double min, double max, double *value)
{
	const char *text = cli_option(cli, name);

	return text ? parse_real(dashed(name).text, text, min, max, value) : CLI_OK;
}

int
cli_protocol(struct cli *cli, enum emtag_protocol *protocol)
{
	const char *name = cli_option(cli, "protocol");

	if (!name)
		return CLI_OK;
	*protocol = emtag_protocol_from_name(name);
	if (*protocol != EMTAG_PROTOCOL_ANY)
		return CLI_OK;
	return cli_error(
		CLI_USAGE,
		"'%s' is no protocol; there are iso15693, gen2, iso18000-6a, em4170, em4100", name);
}

const char *
cli_bank_name(enum emtag_bank bank)
{
	static const char *const names[] = { NULL, "reserved", "epc", "tid", "user" };

	return (size_t)bank < ARRAY_LEN(names) ? names[bank] : NULL;
}

int
cli_bank(struct cli *cli, enum emtag_bank *bank)
{
	const char *name = cli_option(cli, "bank");

	if (!name)
		return CLI_OK;
	for (enum emtag_bank each = EMTAG_BANK_RESERVED; cli_bank_name(each); each++) {
		char number = (char)('0' + each - EMTAG_BANK_RESERVED); /* Gen2's own serves too */

		if (strcasecmp(name, cli_bank_name(each)) == 0 || (name[0] == number && !name[1])) {
			*bank = each;
			return CLI_OK;
		}
	}
	return cli_error(CLI_USAGE, "'%s' is no bank; there are reserved, epc, tid, user", name);
}

static int
secret_from_file(const char *path, uint8_t *secret, size_t len)
{
	struct lines lines;
	char *line = NULL;
	int status = lines_open(&lines, path);

	if (status != CLI_OK)
		return status;
	while ((line = lines_next(&lines))) {
		line += strspn(line, " \t");
		if (*line && *line != '#')
			break;
	}
	if (line) {
		status = cli_parse_hex(path, line, secret, len, NULL);
		emtag_wipe(line, strlen(line));
	} else if (lines.status == CLI_OK) {
		status = cli_error(CLI_USAGE, "%s is empty", path);
	}
	return lines_close(&lines) != CLI_OK ? lines.status : status;
}

int
cli_secret(struct cli *cli, const char *name, uint8_t *secret, size_t len)
{
	const char *text = cli_option(cli, name);

	if (!text)
		return cli_error(CLI_USAGE, "%s needs --%s HEX, or --%s @FILE", cli->path, name,
				 name);
	if (*text == '@')
		return secret_from_file(text + 1, secret, len);
	return cli_parse_hex(dashed(name).text, text, secret, len, NULL);
}

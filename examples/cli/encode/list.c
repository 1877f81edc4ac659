#include "list.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "headings.h"
#include "records.h"

#define MAX_ROWS 1000000
#define MAX_MIB 256
#define MAX_COMPLAINTS 20
#define MAX_BLOCK 65535
#define SHEET_DIGITS 15 /* a spreadsheet keeps no more of a number */
#define LOST_DIGITS                                                                                \
	"the spreadsheet turned it into scientific notation, and lost digits; format the column "  \
	"as text, and enter the codes again"

struct reading {
	struct cli *cli;
	struct list *list;
	struct sheet sheet;
	struct headings headings;
	size_t room; /* for rows */
	unsigned long complaints;
	bool refused; /* this row */
	uint8_t epc[EMTAG_EPC_SIZE];
	size_t epc_len;
	struct message data;
};

static bool
has(const struct reading *reading, enum column column)
{
	return reading->headings.at[column] != NO_COLUMN;
}

/* An empty cell falls back on the option of the same name. */
static const char *
cell(const struct reading *reading, enum column column)
{
	const char *text = sheet_cell(&reading->sheet, reading->headings.at[column]);
	const char *option = column_names[column].option;

	return !*text && option && cli_has(reading->cli, option) ? cli_option(reading->cli, option)
								 : text;
}

/* Only a row's first fault is told. NULL is no fault. */
static void
refuse(struct reading *reading, enum column column, const char *problem)
{
	const char *text = cell(reading, column);

	if (!problem || reading->refused)
		return;
	reading->refused = true;
	if (++reading->complaints <= MAX_COMPLAINTS)
		cli_error(CLI_USAGE, "%s: line %lu: %s '%.60s%s': %s", reading->sheet.lines.name,
			  reading->sheet.line, column_names[column].name, text,
			  strlen(text) > 60 ? "..." : "", problem);
}

/* 1,234 or 1'234 or 42.0: the number's dress would become a part of the serial. */
static bool
is_dressed_number(const char *text)
{
	const char *rest = text + strspn(text, DIGITS);
	bool grouped = rest - text <= 3;

	if (rest == text || !*rest)
		return false;
	while (grouped && *rest && strchr(".,' ", *rest) && strspn(rest + 1, DIGITS) == 3)
		rest += 4;
	return !*rest || (strchr(".,", *rest) && rest[1] && !rest[1 + strspn(rest + 1, "0")]);
}

/* Written '0123 or ="0123", so that the spreadsheet did not take it for a number. */
static bool
is_literal(const struct reading *reading, enum column column)
{
	const char *text = cell(reading, column);

	return *text == '\'' || (*text && reading->sheet.literal[reading->headings.at[column]]);
}

/* A cell that holds a code, without the apostrophe that marks it as text. */
static const char *
code(struct reading *reading, enum column column)
{
	const char *text = cell(reading, column);

	if (!*text)
		refuse(reading, column, "it is empty");
	else if (is_literal(reading, column))
		return text + (*text == '\'');
	else if (is_scientific(text))
		refuse(reading, column, LOST_DIGITS);
	else if (is_dressed_number(text) && (column != GTIN || !strchr(text, ' ')))
		refuse(reading, column,
		       "the spreadsheet formatted it as a number; format the column as text");
	return text;
}

/* A text may be a code too, such as a library item's. */
static const char *
free_text(struct reading *reading, enum column column)
{
	const char *text = cell(reading, column);

	if (is_scientific(text) && strstr(text, "E+") && !is_literal(reading, column))
		refuse(reading, column, LOST_DIGITS);
	return text;
}

static uint32_t
number(struct reading *reading, enum column column, uint32_t most, uint32_t absent)
{
	const char *text = cell(reading, column);
	size_t digits = strspn(text, DIGITS);
	unsigned long value = digits <= 9 ? strtoul(text, NULL, 10) : UINT32_MAX;
	bool whole = !text[digits] ||
		     (strchr(".,", text[digits]) && digits && strcmp(text + digits + 1, "0") == 0);
	char problem[48];

	snprintf(problem, sizeof(problem), "it should be a whole number up to %u", (unsigned)most);
	refuse(reading, column, whole && value <= most ? NULL : problem);
	return *text ? (uint32_t)value : absent;
}

static void
take_epc(struct reading *reading)
{
	struct emtag_epc epc = { .size = sizeof(epc) };
	const char *text = code(reading, EPC), *reason = NULL;
	size_t digits = strspn(text, DIGITS);

	if (!text[digits] && digits <= SHEET_DIGITS && *text != '0' && !is_literal(reading, EPC)) {
		reason = "has the spreadsheet dropped its leading zeros? If the EPC is that short, "
			 "put 0x before it";
	} else if (strncasecmp(text, "urn:", 4) != 0) {
		if (emtag_hex_parse(text, reading->epc, sizeof(reading->epc), &reading->epc_len) !=
			    EMTAG_OK ||
		    reading->epc_len % 2 || reading->epc_len == 0)
			reason = "an EPC is a URI, or 1 to 31 words of 4 hex digits";
	} else if (emtag_epc_parse_uri(text, &epc, &reason) == EMTAG_OK) {
		if (epc.scheme != EMTAG_EPC_GID_96 && strncasecmp(text, "urn:epc:id:", 11) == 0)
			epc.filter = number(reading, FILTER, 7, 0);
		emtag_epc_encode(&epc, reading->epc, sizeof(reading->epc), &reading->epc_len,
				 &reason);
	}
	refuse(reading, EPC, reason);
}

static void
take_gtin(struct reading *reading)
{
	struct emtag_epc epc = { .size = sizeof(epc) };
	const char *gtin = code(reading, GTIN), *serial = code(reading, SERIAL), *reason = NULL;
	uint32_t prefix_length = number(reading, PREFIX_LENGTH, 12, 0);
	uint32_t filter = number(reading, FILTER, 7, 1);
	size_t digits = strspn(gtin, DIGITS);

	if (!gtin[digits] && digits > 8 && digits < 12)
		reason = "it is too short: has the spreadsheet dropped its leading zeros?";
	else if (!prefix_length && digits != 8)
		reason = "its company prefix has no length: use --prefix-length, or such a column";
	else if (emtag_epc_from_gtin(gtin, prefix_length, serial, filter, &epc, &reason) ==
		 EMTAG_OK)
		emtag_epc_encode(&epc, reading->epc, sizeof(reading->epc), &reading->epc_len,
				 &reason);
	refuse(reading, reason && strstr(reason, "serial") ? SERIAL : GTIN, reason);
}

static void
take_message(struct reading *reading)
{
	const char *uri = cell(reading, URI), *text = free_text(reading, TEXT), *problem;
	const char *language = cell(reading, LANGUAGE), *payload = free_text(reading, PAYLOAD);

	if (*uri)
		refuse(reading, URI, message_add_uri(&reading->data, uri));
	problem =
		*text ? message_add_text(&reading->data, text, *language ? language : NULL) : NULL;
	if (problem && strstr(problem, "UTF-8"))
		problem = "it is not UTF-8: save the list as \"CSV UTF-8\"";
	refuse(reading, TEXT, problem);
	if (*payload || *cell(reading, MIME))
		refuse(reading, MIME,
		       message_add_mime(&reading->data, cell(reading, MIME), payload,
					strlen(payload)));
	if (reading->data.len == 0)
		refuse(reading,
		       has(reading, URI)    ? URI
		       : has(reading, TEXT) ? TEXT
					    : MIME,
		       "it is empty");
}

static void
take_data(struct reading *reading)
{
	struct message *data = &reading->data;

	if (emtag_hex_parse(code(reading, DATA), data->data, sizeof(data->data), &data->len) !=
		    EMTAG_OK ||
	    data->len == 0)
		refuse(reading, DATA, "it should be whole blocks in hex");
	if (!*cell(reading, BLOCK))
		refuse(reading, DATA, "it has no place: use --block N, or a column 'block'");
}

static void
check_unique(struct reading *reading, const char *hex)
{
	const struct list *list = reading->list;
	size_t other = index_get(list->by_epc, hex);
	char problem[64];

	if (other == NO_ROW)
		return;
	snprintf(problem, sizeof(problem), "line %u has the same EPC",
		 (unsigned)list->rows[other].line);
	refuse(reading, has(reading, EPC) ? EPC : SERIAL, problem);
}

/* A cell past the last heading is most often the rest of one that held a delimiter. */
static void
check_width(struct reading *reading)
{
	enum column last = EPC;

	for (enum column column = EPC; column < COLUMNS; column++)
		if (has(reading, column) &&
		    (!has(reading, last) ||
		     reading->headings.at[column] > reading->headings.at[last]))
			last = column;
	for (size_t i = reading->headings.width; i < reading->sheet.count; i++)
		if (*sheet_cell(&reading->sheet, i))
			refuse(reading, last,
			       "the row has more cells than there are headings; are quotes "
			       "missing?");
}

static void
check_formulas(struct reading *reading)
{
	static const char *const errors[] = { "#N/A",	 "#REF!", "#VALUE!", "#NAME?",
					      "#DIV/0!", "#NUM!", "#NULL!" };

	for (enum column column = EPC; column < COLUMNS; column++)
		for (size_t i = 0; has(reading, column) && i < ARRAY_LEN(errors); i++)
			if (strcmp(cell(reading, column), errors[i]) == 0)
				refuse(reading, column, "a formula in the spreadsheet has failed");
}

static int
keep_row(struct reading *reading, uint32_t block, const char *hex)
{
	struct list *list = reading->list;

	if (list->count == MAX_ROWS || list->bytes.len > (size_t)MAX_MIB << 20)
		return cli_error(CLI_USAGE, "%s: a list holds up to %d rows and %d MiB: split it",
				 reading->sheet.lines.name, MAX_ROWS, MAX_MIB);
	if (list->count == reading->room) {
		struct row *grown = realloc(list->rows, (2 * reading->room + 64) * sizeof(*grown));

		if (!grown)
			return cli_error(CLI_FAILED, "out of memory");
		list->rows = grown;
		reading->room = 2 * reading->room + 64;
	}
	list->rows[list->count] =
		(struct row){ list->bytes.len, (uint32_t)reading->epc_len,
			      (uint32_t)reading->data.len, block, (uint32_t)reading->sheet.line };
	buffer_add(&list->bytes, reading->epc, reading->epc_len);
	buffer_add(&list->bytes, reading->data.data, reading->data.len);
	if (list->bytes.failed || (list->has_epc && !index_put(list->by_epc, hex, list->count)))
		return cli_error(CLI_FAILED, "out of memory");
	list->count++;
	return CLI_OK;
}

static int
take_row(struct reading *reading)
{
	const struct list *list = reading->list;
	char hex[2 * EMTAG_EPC_SIZE + 1];
	uint32_t block = 0;

	reading->refused = false;
	reading->epc_len = reading->data.len = 0;
	check_formulas(reading);
	if (has(reading, EPC))
		take_epc(reading);
	else if (list->has_epc)
		take_gtin(reading);
	if (list->has_ndef)
		take_message(reading);
	if (list->has_data) {
		take_data(reading);
		block = number(reading, BLOCK, MAX_BLOCK, 0);
	}
	check_width(reading);
	if (!reading->refused)
		check_unique(reading,
			     emtag_hex_format(reading->epc, reading->epc_len, hex, sizeof(hex)));
	return reading->refused ? CLI_OK : keep_row(reading, block, hex);
}

static int
check_columns(struct reading *reading)
{
	struct list *list = reading->list;
	const char *path = reading->sheet.lines.name;

	list->has_epc = has(reading, EPC) || has(reading, GTIN);
	list->has_ndef = has(reading, URI) || has(reading, TEXT) || has(reading, MIME);
	list->has_data = has(reading, DATA);
	if (!has(reading, EPC) && has(reading, GTIN) && !has(reading, SERIAL))
		return cli_error(CLI_USAGE, "%s: a column 'gtin' needs a column 'serial'", path);
	if (list->has_ndef && (list->has_epc || list->has_data))
		return cli_error(CLI_USAGE,
				 "%s: the columns uri, text and mime make an NDEF message, which "
				 "cannot go with epc, gtin or data: rename those not to be written",
				 path);
	return CLI_OK;
}

static int
read_rows(struct reading *reading)
{
	struct sheet *sheet = &reading->sheet;
	int status = headings_find(&reading->headings, sheet);

	if (status == CLI_OK)
		status = check_columns(reading);
	if (status == CLI_OK && reading->headings.absent)
		status = take_row(reading);
	while (status == CLI_OK && sheet_next(sheet))
		status = take_row(reading);
	return status == CLI_OK ? sheet->lines.status : status;
}

int
list_load(struct list *list, struct cli *cli, const char *path)
{
	struct reading *reading = calloc(1, sizeof(*reading));

	*list = (struct list){ .by_epc = json_object() };
	if (!reading)
		return cli_error(CLI_FAILED, "out of memory");
	reading->cli = cli;
	reading->list = list;

	int status = sheet_open(&reading->sheet, path);

	if (status == CLI_OK)
		status = read_rows(reading);
	if (status == CLI_OK && reading->complaints)
		status = cli_error(CLI_USAGE, "%lu row%s cannot be encoded; no tag was touched",
				   reading->complaints, reading->complaints == 1 ? "" : "s");
	else if (status == CLI_OK && list->count == 0)
		status = cli_error(CLI_USAGE, "%s has headings, but no rows", path);
	sheet_close(&reading->sheet);
	free(reading);
	return status;
}

void
list_free(struct list *list)
{
	free(list->rows);
	free(list->bytes.data);
	json_decref(list->by_epc);
}

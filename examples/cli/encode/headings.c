#include "headings.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "cli.h"

#define MAX_TITLE_ROWS 20
#define MIN_BARE_EPC 12 /* hex digits, for a row to be taken for an EPC and not for a title */

/* A heading counts by its letters alone: "GTIN-13", "Serial number". */
const struct column_name column_names[COLUMNS] = {
	[EPC] = { "epc", " epc epchex epcuri " },
	[GTIN] = { "gtin", " gtin ean upc " },
	[SERIAL] = { "serial", " serial serialnumber serialno " },
	[PREFIX_LENGTH] = { "prefix_length", " prefixlength companyprefixlength ",
			    "prefix-length" },
	[FILTER] = { "filter", " filter ", "filter" },
	[URI] = { "uri", " uri url " },
	[TEXT] = { "text", " text " },
	[LANGUAGE] = { "language", " language ", "language" },
	[MIME] = { "mime", " mime mimetype " },
	[PAYLOAD] = { "payload", " payload " },
	[DATA] = { "data", " data " },
	[BLOCK] = { "block", " block ", "block" },
};

static bool
has(const struct headings *headings, enum column column)
{
	return headings->at[column] != NO_COLUMN;
}

static enum column
column_of(const char *heading)
{
	char word[32] = " ";
	size_t len = 1;
	enum column column = EPC;

	for (; *heading && len + 2 < sizeof(word); heading++)
		if (isalpha((unsigned char)*heading))
			word[len++] = (char)tolower((unsigned char)*heading);
	word[len] = ' ';
	while (column < COLUMNS && !strstr(column_names[column].headings, word))
		column++;
	return column;
}

/* Returns how many cells of the row, split that way, are headings. */
static size_t
match_headings(struct headings *headings, struct sheet *sheet, char delimiter, const char **twice)
{
	size_t matches = 0;

	sheet_split(sheet, delimiter);
	*twice = NULL;
	for (enum column column = EPC; column < COLUMNS; column++)
		headings->at[column] = NO_COLUMN;
	for (size_t i = 0; i < sheet->count; i++) {
		const char *heading = sheet_cell(sheet, i);
		enum column column = strpbrk(heading, ",;\t") ? COLUMNS : column_of(heading);

		if (column == COLUMNS)
			continue;
		if (has(headings, column))
			*twice = column_names[column].name;
		headings->at[column] = i;
		matches++;
	}
	return matches;
}

/* Under a single heading there are no delimiters, and a text may hold commas. */
static bool
is_heading_row(struct headings *headings, struct sheet *sheet, const char **twice)
{
	size_t most = 0;
	char best = '\n';

	for (const char *delimiter = "\n,;\t"; *delimiter; delimiter++) {
		size_t matches = match_headings(headings, sheet, *delimiter, twice);

		if (matches > most) {
			most = matches;
			best = *delimiter;
		}
	}
	match_headings(headings, sheet, best, twice);
	if (!has(headings, EPC) && !has(headings, GTIN) && !has(headings, URI) &&
	    !has(headings, TEXT) && !has(headings, MIME) && !has(headings, DATA))
		return false;
	sheet->delimiter = best;
	headings->width = sheet->count;
	return true;
}

/* Also with a slip of the finger in it: to pass over that as a title would lose a row. */
static bool
is_mostly_hex(const char *text)
{
	size_t digits = 0, others = 0;

	for (; *text; text++) {
		digits += isxdigit((unsigned char)*text) != 0;
		others += !isxdigit((unsigned char)*text) && !strchr(" :-", *text);
	}
	return digits >= MIN_BARE_EPC && others <= digits / 4;
}

/* A list of nothing but EPCs needs no heading. */
static bool
is_bare_epc(struct headings *headings, struct sheet *sheet)
{
	sheet_split(sheet, '\n');

	const char *text = sheet_cell(sheet, 0);

	if (!is_scientific(text) && strncasecmp(text, "urn:epc:", 8) != 0 && !is_mostly_hex(text))
		return false;
	sheet->delimiter = '\n';
	headings->at[EPC] = 0;
	headings->width = 1;
	return true;
}

int
headings_find(struct headings *headings, struct sheet *sheet)
{
	const char *name = sheet->lines.name, *twice;

	for (int titles = 0; titles < MAX_TITLE_ROWS && sheet_next(sheet); titles++) {
		if (is_heading_row(headings, sheet, &twice))
			return twice ? cli_error(CLI_USAGE, "%s: two columns are headed '%s'", name,
						 twice)
				     : CLI_OK;
		headings->absent = is_bare_epc(headings, sheet);
		if (headings->absent && titles)
			cli_note("%s: the EPCs start at line %lu; what is above is taken for a "
				 "title",
				 name, sheet->line);
		if (headings->absent)
			return CLI_OK;
	}
	if (sheet->lines.status != CLI_OK)
		return sheet->lines.status;
	return cli_error(
		CLI_USAGE,
		"%s: there is no row of headings, such as epc, or gtin and serial, or uri, "
		"text or data",
		name);
}

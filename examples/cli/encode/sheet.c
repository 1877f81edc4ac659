#include "sheet.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cli.h"

#define NO_BREAK_SPACE "\xC2\xA0"

int
sheet_open(struct sheet *sheet, const char *path)
{
	*sheet = (struct sheet){ 0 };
	return lines_open(&sheet->lines, path);
}

int
sheet_close(struct sheet *sheet)
{
	free(sheet->raw.data);
	free(sheet->cooked.data);
	return lines_close(&sheet->lines);
}

const char *
sheet_cell(const struct sheet *sheet, size_t index)
{
	return index < sheet->count ? sheet->cooked.data + sheet->cells[index] : "";
}

static size_t
blank_at(const char *text)
{
	if (*text == ' ' || *text == '\t')
		return 1;
	return strncmp(text, NO_BREAK_SPACE, 2) == 0 ? 2 : 0;
}

/* Take the blanks, and any ="...", off the cell that starts at `start`. */
static void
finish_cell(struct sheet *sheet, size_t start)
{
	buffer_add(&sheet->cooked, "", 1);
	if (sheet->cooked.failed || sheet->count == SHEET_COLUMNS)
		return;

	char *first = sheet->cooked.data + start, *end;

	while (blank_at(first))
		first += blank_at(first);
	end = first;
	for (char *at = first; *at; at += blank_at(at) ? blank_at(at) : 1)
		end = blank_at(at) ? end : at + 1;

	bool literal = end - first >= 3 && strncmp(first, "=\"", 2) == 0 && end[-1] == '"';

	end[literal ? -1 : 0] = '\0';
	sheet->literal[sheet->count] = literal;
	sheet->cells[sheet->count++] = (size_t)(first - sheet->cooked.data) + (literal ? 2 : 0);
}

/* Before a delimiter is chosen, each of the usual ones ends a cell. */
static bool
ends_cell(char c, char delimiter)
{
	return delimiter ? c == delimiter : c == ',' || c == ';' || c == '\t';
}

/* A quote opens only at a cell's start, so 12" is just text. */
struct quoting {
	bool open, at_start, just_closed;
};

/* Returns whether `c` belongs to the cell's text. */
static bool
step(struct quoting *state, char c, char delimiter)
{
	bool doubled = state->just_closed;

	state->just_closed = false;
	if (c == '"' && (state->open || state->at_start || doubled)) {
		state->just_closed = state->open;
		state->open = !state->open;
		state->at_start = false;
		return doubled;
	}
	if (!state->open && ends_cell(c, delimiter)) {
		state->at_start = true;
		return false;
	}
	state->at_start &= c == ' ';
	return true;
}

void
sheet_split(struct sheet *sheet, char delimiter)
{
	struct quoting state = { .at_start = true };
	size_t start = 0;

	sheet->count = sheet->cooked.len = 0;
	for (size_t i = 0; i < sheet->raw.len; i++) {
		char c = sheet->raw.data[i];

		if (step(&state, c, delimiter)) {
			buffer_add(&sheet->cooked, &c, 1);
		} else if (c != '"') {
			finish_cell(sheet, start);
			start = sheet->cooked.len;
		}
	}
	finish_cell(sheet, start);
}

static bool
read_row(struct sheet *sheet)
{
	struct quoting state = { .at_start = true };
	const char *line;

	sheet->raw.len = 0;
	sheet->line = sheet->lines.number + 1;
	while (sheet->raw.len <= LINES_MAX && (line = lines_next(&sheet->lines))) {
		buffer_add_text(&sheet->raw, line);
		while (*line)
			step(&state, *line++, sheet->delimiter);
		if (!state.open)
			return true;
		buffer_add(&sheet->raw, "\n", 1);
	}
	if (state.open && sheet->lines.status == CLI_OK)
		sheet->lines.status = cli_error(CLI_USAGE, "%s: line %lu: a quote is never closed",
						sheet->lines.name, sheet->line);
	return false;
}

bool
sheet_next(struct sheet *sheet)
{
	while (read_row(sheet)) {
		sheet_split(sheet, sheet->delimiter);
		if (sheet->raw.failed || sheet->cooked.failed) {
			sheet->lines.status = cli_error(CLI_FAILED, "out of memory");
			return false;
		}
		for (size_t i = 0; i < sheet->count; i++)
			if (*sheet_cell(sheet, i))
				return true;
	}
	return false;
}

bool
is_scientific(const char *text)
{
	size_t mantissa = strspn(text, DIGITS ".,");

	if (!isdigit((unsigned char)*text) || tolower((unsigned char)text[mantissa]) != 'e')
		return false;

	const char *exponent = text + mantissa + 1 + (text[mantissa + 1] == '+');

	return *exponent && !exponent[strspn(exponent, DIGITS)] && strpbrk(text, ".,+");
}

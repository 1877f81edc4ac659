/* Which column of a list holds what. */
#ifndef CLI_ENCODE_HEADINGS_H
#define CLI_ENCODE_HEADINGS_H

#include <stdint.h>

#include "sheet.h"

#define NO_COLUMN SIZE_MAX

enum column {
	EPC,
	GTIN,
	SERIAL,
	PREFIX_LENGTH,
	FILTER,
	URI,
	TEXT,
	LANGUAGE,
	MIME,
	PAYLOAD,
	DATA,
	BLOCK,
	COLUMNS
};

struct column_name {
	const char *name;
	const char *headings; /* each between spaces */
	const char *option;   /* stands in for it; may be NULL */
};

extern const struct column_name column_names[COLUMNS];

struct headings {
	size_t at[COLUMNS]; /* or NO_COLUMN */
	size_t width;	    /* of their row */
	bool absent;	    /* the list is bare EPCs, and the sheet's row is the first of them */
};

/* Read past any title and the headings, and choose the sheet's delimiter. */
int headings_find(struct headings *headings, struct sheet *sheet);

#endif

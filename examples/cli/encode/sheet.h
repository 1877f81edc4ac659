/* CSV as spreadsheets save it: commas, semicolons or tabs, and quoted cells of several lines. */
#ifndef CLI_ENCODE_SHEET_H
#define CLI_ENCODE_SHEET_H

#include "buffer.h"
#include "files.h"

#define SHEET_COLUMNS 256
#define DIGITS "0123456789"

struct sheet {
	struct lines lines;
	char delimiter;	      /* 0 until the caller has chosen one */
	unsigned long line;   /* where the row begins */
	struct buffer raw;    /* the row as in the file */
	struct buffer cooked; /* its cells, each ended by a NUL */
	size_t count;
	size_t cells[SHEET_COLUMNS]; /* offsets in `cooked` */
	bool literal[SHEET_COLUMNS]; /* written ="...", to keep it from being a number */
};

int sheet_open(struct sheet *sheet, const char *path);
int sheet_close(struct sheet *sheet);

/* Read and split the next row that is not blank. False at the end or on a failure. */
bool sheet_next(struct sheet *sheet);
/* Split the row anew. */
void sheet_split(struct sheet *sheet, char delimiter);

/* Without the blanks around it; "" past the last. */
const char *sheet_cell(const struct sheet *sheet, size_t index);

/* 7.61161E+12 or 7,61161E+12. Hex may hold an E, but no point and no plus. */
bool is_scientific(const char *text);

#endif

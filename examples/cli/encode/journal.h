/*
 * The log of which tag has which row. A row is entered as begun, on disk, before its tag can
 * hold it. So whenever the program stops, no row that some tag may hold looks free.
 */
#ifndef CLI_ENCODE_JOURNAL_H
#define CLI_ENCODE_JOURNAL_H

#include "list.h"

enum row_state {
	ROW_FREE,
	ROW_BEGUN,
	ROW_DONE,
};

/* The first EPC words by which the tags that were offered one row are told apart: see encoder.c. */
struct marks {
	uint16_t next;	/* above all that these tags were left with */
	uint16_t floor; /* the same, without the last of them */
	bool begun;	/* the row is begun, and for that last one */
};

#define MAX_MARK 0xFF
#define NO_MARK (-1)

struct journal {
	const struct list *list;
	const char *path;
	FILE *file;
	uint8_t *states;     /* an enum row_state for each row */
	struct marks *marks; /* for each row */
	size_t done, first_free;
	json_t *by_tag; /* tag to row */
	json_t *begun;	/* a row's number, as text, to its tag */
};

/* Read the log, and hold it against other runs. Call journal_close() also after a failure. */
int journal_open(struct journal *journal, const struct list *list, const char *path, bool writable);
void journal_close(struct journal *journal);

/* Append to the log, and wait for the disk. ROW_FREE with a mark is an offer, without a release. */
int journal_enter(struct journal *journal, size_t row, enum row_state state, const char *tag,
		  int mark);

/* These give NO_ROW if there is none. */
size_t journal_free_row(struct journal *journal);
size_t journal_row_of(const struct journal *journal, const char *tag);

/* The tag of a row that is begun. */
const char *journal_tag_of(const struct journal *journal, size_t row);

/* Walk the rows that are begun: start with `*cursor` NULL, and go on until NO_ROW. */
size_t journal_next_begun(const struct journal *journal, void **cursor);

#endif

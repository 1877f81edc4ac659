/* Dump files: ours, Flipper's and Proxmark3's. */
#ifndef CLI_DUMP_DUMP_H
#define CLI_DUMP_DUMP_H

#include <jansson.h>

#include <emtag/dump.h>

#include "cli.h"

struct dump {
	struct emtag_dump *memory;
	json_t *tag; /* protocol, id, and what else is known of it: strings, numbers, booleans */
};

enum dump_format {
	DUMP_EMTAG,
	DUMP_FLIPPER,
	DUMP_PROXMARK3,
};

/* Any format, told by the contents. `block_size` is for a file of bare memory; 0 if not given. */
int dump_load(struct dump *dump, const char *path, uint32_t block_size);
int dump_from_tag(struct dump *dump, struct cli *cli);
void dump_free(struct dump *dump);

/* With `zero_fill`, unreadable blocks become zeros in a format that cannot mark them. */
int dump_save(const struct dump *dump, const char *path, enum dump_format format, bool zero_fill);

/* The blocks that have all of `flags` and none of `without`. */
uint32_t dump_count_blocks(const struct dump *dump, unsigned flags, unsigned without);

#endif

/* Giving one tag its row. */
#ifndef CLI_ENCODE_ENCODER_H
#define CLI_ENCODE_ENCODER_H

#include "journal.h"

#define TAG_NAME_SIZE (2 * EMTAG_GEN2_MAX_EPC + 1)
#define PASSWORD_LEN 4
#define REASON_SIZE 512

/* A tag, and the row that it has or is to get. */
struct assignment {
	struct emtag_tag *tag;
	size_t row; /* NO_ROW if none is left for it */
	/* In the log: its UID or TID serial; else its EPC at first sight. */
	char name[TAG_NAME_SIZE];
	bool lasting_name; /* writing does not change it */
	enum emtag_status failure;
	char reason[REASON_SIZE];
};

/* By what the inventory has shown; nothing is sent. */
void encoder_assign(struct journal *journal, struct emtag_tag *tag, struct assignment *assignment);

/*
 * Ask the tag who it is, assign it anew, and then write, verify and log. The row is NO_ROW if there
 * was nothing to write. `password` may be NULL. The tag's failure is left in the assignment; the
 * log's is returned.
 */
int encoder_write(struct journal *journal, struct assignment *assignment, const uint8_t *password);

bool is_done(const struct journal *journal, const struct assignment *assignment);

/* Whether the tag refused, so that another try would end the same. */
bool is_refusal(enum emtag_status status);

#endif

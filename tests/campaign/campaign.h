/* Seeded operations under faults, each judged by what the tags really hold. */
#ifndef TESTS_CAMPAIGN_CAMPAIGN_H
#define TESTS_CAMPAIGN_CAMPAIGN_H

#include <stdio.h>

#include "world.h"

#define MAX_OPERATIONS 64

enum offence {
	WRONG_DATA,    /* success, with an answer that is not true */
	FALSE_CHANGE,  /* success, with a change that does not hold */
	FALSE_REFUSAL, /* a failure that denies a change which was made */
	WRONG_TAG,
	IRREVERSIBLE, /* a lock, secret, privacy or death that nobody asked for */
	STRAY_CHANGE, /* any other change that nobody asked for */
	HANG,
	OFFENCES,
};

struct tally {
	uint64_t operations, successes, in_doubt, changes, exchanges;
	uint64_t offences[OFFENCES];
	uint64_t searches, misses; /* a miss is no offence: silence proves nothing */
	uint64_t most_exchanges, longest_ns;
	struct {
		const char *name;
		uint64_t successes;
	} by_kind[MAX_OPERATIONS];
};

struct campaign {
	enum emtag_protocol protocol;
	uint64_t seed; /* of the first world; the others count on from it */
	uint64_t operations;
	enum reach reach;
	bool crowded; /* see world_begin() */
	meddle_fn *meddle;
	FILE *log; /* gets a line for each offence; may be NULL */
};

/* Adds to `tally`. */
void campaign_run(const struct campaign *campaign, struct tally *tally);
uint64_t offences_in(const struct tally *tally);

#endif

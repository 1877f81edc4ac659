/*
 * A reader at work. A model answers rightly, and the input says which calls the application makes
 * and how the answers are altered on their way. So even the shortest input gets deep.
 *   session  length call... meddling...
 *   call     which argument argument
 */
#ifndef TESTS_FUZZ_SESSION_H
#define TESTS_FUZZ_SESSION_H

#include "fuzz.h"

struct session {
	struct emtag_reader *reader;
	struct emtag_dissector *dissector;
	struct tape calls;

	struct tape meddling;
	struct tape edits; /* those that are due next */
	unsigned spared;   /* answers to go before them */
	unsigned repeats;
	unsigned steps;
};

/* The reader is not yet open. */
void session_start(struct session *session, struct tape *input);
/* Make the calls, if opening gave EMTAG_OK, and free the reader. */
void session_run(struct session *session, enum emtag_status opened, enum emtag_protocol protocol);

/* Tags of that protocol, whose secrets the calls know. */
const char *take_field(struct tape *tape, enum emtag_protocol protocol);

/* As bench_close(), but a reader that has been lied to may break rules of the protocol. */
void close_field(struct bench *field);

/* Count a call of the transport. A long session is cancelled, and must then come to its end. */
void session_step(struct session *session);

struct answer {
	uint8_t *data;
	size_t len, size;

	/* Set by meddle(). */
	bool reseal;   /* the caller should repair checks and lengths */
	uint8_t fault; /* not 0: the caller picks something else to go wrong, by this number */
};

/* Perhaps alter an answer. */
void meddle(struct session *session, struct answer *answer);

/* For a call that only succeeds or fails: 0, or a fault. */
uint8_t next_fault(struct session *session);

/* A status that a bus may give, for a fault that is not 0. */
enum emtag_status bus_fault(uint8_t fault);

/* calls.c */
void make_calls(struct emtag_reader *reader, enum emtag_protocol protocol, struct tape tape);

#endif

/* Stands in for support/pty.c: the same models, in the caller's thread and in virtual time. */
#ifndef TESTS_FUZZ_LINE_H
#define TESTS_FUZZ_LINE_H

#include "session.h"
#include "support/pty.h"

/* How to take apart what a model sends, and to repair a frame that was altered. */
struct framing {
	size_t (*len)(const uint8_t *frame);
	void (*seal)(uint8_t *frame, size_t len);
};

/* Run a session over the line. Without a `framing`, the model does its own meddling. */
void line_run(struct pty *line, const struct framing *framing, const char *uri,
	      enum emtag_protocol protocol, struct tape *input);

struct session *line_session(struct pty *line);

/* bridge.c: a session with a model of the EM4095 bridge. */
void run_bridge(enum emtag_protocol protocol, struct tape *input);

/* firmware.c: the other end of that line. */
void run_firmware(uint8_t variant, struct tape *input);

#endif

/* The reader handle, as the layers above the core see it. */
#ifndef EMT_CORE_READER_H
#define EMT_CORE_READER_H

#include <stdatomic.h>

#include <emtag/transport.h>

#include "core/util.h"

#define EMT_MESSAGE_SIZE 768

/* Begins a message, before ": ". A job that has written before takes it off again. */
#define EMT_NOTHING_WRITTEN "nothing was written"

struct emtag_reader {
	struct emtag_transport transport;
	void *context;
	bool open;
	char *uri;
	uint64_t opened_ns;

	struct emtag_capabilities capabilities[EMT_PROTOCOLS];
	struct emtag_link link[EMT_PROTOCOLS];
	bool field_on[EMT_PROTOCOLS];
	char obstacle[128]; /* set by a driver: why silence proves nothing just now, or "" */

	atomic_bool cancelled;
	unsigned cancel_holds;

	char message[EMT_MESSAGE_SIZE];
	unsigned failures; /* counts messages, to see whether a callback left one */
	int tag_error;

	emtag_frame_fn *trace;
	void *trace_context;
	uint32_t trace_flags;
	uint64_t listens; /* exchanges that sent nothing, since the last traced frame */
	emtag_log_fn *log;
	void *log_context;
};

void emt_log(struct emtag_reader *reader, const char *format, ...) EMTAG_PRINTF(2, 3);

/* As emtag_reader_fail(), for a refusal that came with the tag's own code. */
enum emtag_status emt_fail_tag(struct emtag_reader *reader, enum emtag_status status, int code,
			       const char *format, ...) EMTAG_PRINTF(4, 5);

/* Put "<format>: " before the handle's message, keeping the tag's code. */
enum emtag_status emt_fail_within(struct emtag_reader *reader, enum emtag_status status,
				  const char *format, ...) EMTAG_PRINTF(3, 4);

static inline enum emtag_status
emt_no_memory(struct emtag_reader *reader)
{
	emtag_reader_fail(reader, EMTAG_ERR_NO_MEMORY, "out of memory");
	return EMTAG_ERR_NO_MEMORY;
}

/* For a size-versioned struct that is NULL, or whose size was left unset. */
static inline enum emtag_status
emt_bad_struct(struct emtag_reader *reader, const char *name)
{
	emtag_reader_fail(reader, EMTAG_ERR_INVALID, "a struct %s is needed, with its size set",
			  name);
	return EMTAG_ERR_INVALID;
}

/* For a NULL where a pointer is needed. */
static inline enum emtag_status
emt_missing(struct emtag_reader *reader, const char *name)
{
	emtag_reader_fail(reader, EMTAG_ERR_INVALID, "`%s` must not be NULL", name);
	return EMTAG_ERR_INVALID;
}

/*
 * Give a callback's failure the plain words of its status, unless the callback left a message:
 * `failures` is the handle's count from before the call.
 */
enum emtag_status emt_explain(struct emtag_reader *reader, enum emtag_status status,
			      unsigned failures);

/* Fail unless the handle is open and not cancelled. Takes NULL. */
enum emtag_status emt_require_open(struct emtag_reader *reader);

/*
 * The same, and unless the reader has all `capabilities` in the protocol.
 * `what` completes "not supported by this reader: it cannot ...".
 */
enum emtag_status emt_require(struct emtag_reader *reader, enum emtag_protocol protocol,
			      uint32_t capabilities, const char *what);

static inline bool
emt_can(const struct emtag_reader *reader, enum emtag_protocol protocol, uint32_t capabilities)
{
	return (reader->capabilities[protocol].flags & capabilities) == capabilities;
}

/* Between these a cancel waits, so that a change is verified or quiet tags are woken. */
static inline void
emt_hold_cancel(struct emtag_reader *reader)
{
	reader->cancel_holds++;
}

static inline void
emt_release_cancel(struct emtag_reader *reader)
{
	reader->cancel_holds--;
}

/* A failure on the air, which another try may not meet; not the reader's or the caller's. */
static inline bool
emt_air_fault(enum emtag_status status)
{
	return status == EMTAG_ERR_NO_TAG || status == EMTAG_ERR_COLLISION ||
	       status == EMTAG_ERR_CRC || status == EMTAG_ERR_LENGTH;
}

#endif

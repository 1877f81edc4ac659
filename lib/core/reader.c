/* The handle's life, its capabilities, its field and its clock. */
#include "core/reader.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/clock.h"

#define CANCEL_POLL_US 20000

struct emtag_reader *
emtag_reader_new(void)
{
	struct emtag_reader *reader = calloc(1, sizeof(*reader));

	if (!reader)
		return NULL;
	atomic_init(&reader->cancelled, false);
	reader->tag_error = -1;
	reader->opened_ns = emt_now_ns();
	for (size_t i = 0; i < EMT_PROTOCOLS; i++)
		reader->link[i].size = sizeof(reader->link[i]);
	return reader;
}

void
emtag_reader_free(struct emtag_reader *reader)
{
	if (!reader)
		return;
	emtag_reader_close(reader);
	free(reader->uri);
	free(reader);
}

static uint64_t
clock_ns(const struct emtag_reader *reader)
{
	return reader->transport.now_ns ? reader->transport.now_ns(reader->context) : emt_now_ns();
}

enum emtag_status
emtag_reader_open_transport(struct emtag_reader *reader, const struct emtag_transport *transport,
			    void *context)
{
	struct emtag_transport ours;

	if (!reader)
		return EMTAG_ERR_NO_MEMORY;
	if (!emt_struct_in(&ours, sizeof(ours), transport) || !ours.capabilities)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "a transport needs its size and a capabilities callback");
	emtag_reader_close(reader);
	free(reader->uri);
	reader->uri = NULL;

	for (size_t i = 1; i < EMT_PROTOCOLS; i++) {
		struct emtag_capabilities *can = &reader->capabilities[i];

		can->size = sizeof(*can);
		ours.capabilities(context, (enum emtag_protocol)i, can);
		if (((can->flags & EMTAG_CAN_FRAMES) && !ours.exchange) ||
		    ((can->flags & EMTAG_CAN_FIELD) && !ours.set_field) ||
		    ((can->flags & EMTAG_CAN_OPERATIONS) && !ours.gen2)) {
			memset(reader->capabilities, 0, sizeof(reader->capabilities));
			return emtag_reader_fail(
				reader, EMTAG_ERR_INVALID,
				"the transport claims a capability that it has no callback for");
		}
	}
	reader->transport = ours;
	reader->context = context;
	reader->open = true;
	reader->opened_ns = clock_ns(reader);
	return EMTAG_OK;
}

void
emtag_reader_close(struct emtag_reader *reader)
{
	char message[EMT_MESSAGE_SIZE];

	if (!reader || !reader->open)
		return;

	/* A lost device fails here again; the first failure is the one worth reading. */
	int tag_error = reader->tag_error;

	memcpy(message, reader->message, sizeof(message));
	emt_hold_cancel(reader);
	for (size_t i = 1; i < EMT_PROTOCOLS; i++)
		if (reader->field_on[i] && reader->transport.set_field)
			reader->transport.set_field(reader->context, (enum emtag_protocol)i, false);
	if (reader->transport.close)
		reader->transport.close(reader->context);
	emt_release_cancel(reader);
	memcpy(reader->message, message, sizeof(message));
	reader->tag_error = tag_error;

	reader->open = false;
	*reader->obstacle = '\0';
	reader->context = NULL;
	reader->opened_ns = emt_now_ns();
	memset(&reader->transport, 0, sizeof(reader->transport));
	memset(reader->capabilities, 0, sizeof(reader->capabilities));
	memset(reader->field_on, 0, sizeof(reader->field_on));
}

const char *
emtag_reader_uri(const struct emtag_reader *reader)
{
	return reader && reader->uri ? reader->uri : "";
}

void
emtag_reader_cancel(struct emtag_reader *reader)
{
	if (reader)
		atomic_store(&reader->cancelled, true);
}

void
emtag_reader_resume(struct emtag_reader *reader)
{
	if (reader)
		atomic_store(&reader->cancelled, false);
}

bool
emtag_reader_cancelled(const struct emtag_reader *reader)
{
	return reader && reader->cancel_holds == 0 && atomic_load(&reader->cancelled);
}

uint32_t
emtag_reader_protocols(const struct emtag_reader *reader)
{
	uint32_t protocols = 0;

	for (size_t i = 1; reader && i < EMT_PROTOCOLS; i++)
		if (reader->capabilities[i].flags)
			protocols |= EMTAG_PROTOCOL_BIT(i);
	return protocols;
}

static enum emtag_status
fail_protocol(struct emtag_reader *reader, enum emtag_protocol protocol)
{
	char spoken[80] = "";

	for (size_t i = 1; i < EMT_PROTOCOLS; i++)
		if (reader->capabilities[i].flags)
			snprintf(spoken + strlen(spoken), sizeof(spoken) - strlen(spoken), "%s%s",
				 *spoken ? ", " : ", only ",
				 emtag_protocol_name((enum emtag_protocol)i));
	return emtag_reader_fail(reader, EMTAG_ERR_UNSUPPORTED,
				 "not supported by this reader: it does not speak %s%s",
				 emtag_protocol_name(protocol), spoken);
}

enum emtag_status
emt_require_open(struct emtag_reader *reader)
{
	if (!reader)
		return EMTAG_ERR_INVALID;
	if (!reader->open)
		return emtag_reader_fail(reader, EMTAG_ERR_READER_GONE, "the reader is not open");
	if (emtag_reader_cancelled(reader))
		return emtag_reader_fail(reader, EMTAG_ERR_CANCELLED, "cancelled");
	return EMTAG_OK;
}

enum emtag_status
emt_require(struct emtag_reader *reader, enum emtag_protocol protocol, uint32_t capabilities,
	    const char *what)
{
	enum emtag_status status = emt_require_open(reader);

	if (status != EMTAG_OK)
		return status;
	if (!emtag_protocol_name(protocol))
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID, "there is no protocol %d",
					 (int)protocol);
	if (!reader->capabilities[protocol].flags)
		return fail_protocol(reader, protocol);
	if (!emt_can(reader, protocol, capabilities))
		return emtag_reader_fail(reader, EMTAG_ERR_UNSUPPORTED,
					 "not supported by this reader: it cannot %s", what);
	return EMTAG_OK;
}

enum emtag_status
emtag_reader_capabilities(struct emtag_reader *reader, enum emtag_protocol protocol,
			  struct emtag_capabilities *capabilities)
{
	enum emtag_status status = emt_require(reader, protocol, 0, "");

	if (status != EMTAG_OK)
		return status;
	if (!emt_struct_out(capabilities, &reader->capabilities[protocol], sizeof(*capabilities)))
		return emt_bad_struct(reader, "emtag_capabilities");
	return EMTAG_OK;
}

enum emtag_status
emtag_reader_set_field(struct emtag_reader *reader, enum emtag_protocol protocol, bool on)
{
	if (!reader)
		return EMTAG_ERR_INVALID;

	/* Switching off is what a cancelled program does next. */
	reader->cancel_holds += !on;

	enum emtag_status status =
		emt_require(reader, protocol, EMTAG_CAN_FIELD, "switch its field");

	if (status == EMTAG_OK) {
		unsigned failures = reader->failures;

		status = reader->transport.set_field(reader->context, protocol, on);
		if (emt_explain(reader, status, failures) == EMTAG_OK)
			reader->field_on[protocol] = on;
	}
	reader->cancel_holds -= !on;
	return status;
}

enum emtag_status
emtag_reader_wait(struct emtag_reader *reader, uint64_t us)
{
	if (!reader)
		return EMTAG_ERR_INVALID;
	while (!emtag_reader_cancelled(reader)) {
		uint64_t step = MIN(us, CANCEL_POLL_US);

		if (us == 0)
			return EMTAG_OK;
		if (reader->transport.wait)
			reader->transport.wait(reader->context, step * 1000);
		else
			emt_sleep_us(step);
		us -= step;
	}
	return emtag_reader_fail(reader, EMTAG_ERR_CANCELLED, "cancelled");
}

uint64_t
emtag_reader_time_ns(const struct emtag_reader *reader)
{
	return reader ? clock_ns(reader) - reader->opened_ns : 0;
}

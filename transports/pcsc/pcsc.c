/* pcsc: the APDU layer over pcsc-lite. */
#include <stdio.h>
#include <stdlib.h>

#include "apdu/apdu.h"
#include "core/reader.h"
#include "discover.h"
#include "pcsc/slots.h"
#include "schemes.h"

#define DISCOVER_TIMEOUT_MS 5000 /* asking may be what starts pcscd */

static enum emtag_status
connect_tag(void *context)
{
	struct pcsc_service *service = context;
	struct emtag_reader *reader = service->reader;
	enum apdu_card before = service->slot.card;
	enum emtag_status status = emt_pcsc_connect(service);
	enum apdu_card card = service->slot.card;

	if (card != before)
		emt_log(reader, "the reader now holds %s", emt_pcsc_card_words(card));
	*reader->obstacle = '\0';
	if (status != EMTAG_ERR_NO_TAG || card == CARD_NONE || card == CARD_ISO15693)
		return status;
	snprintf(reader->obstacle, sizeof(reader->obstacle),
		 "the reader is taken up by %s, which is not ISO 15693: take it away",
		 emt_pcsc_card_words(card));
	return emtag_reader_fail(reader, status, "%s", reader->obstacle);
}

static enum emtag_status
transmit(void *context, const struct apdu *command, struct apdu *answer, uint32_t timeout_ms)
{
	return emt_pcsc_transmit(context, command, answer, timeout_ms);
}

static void
disconnect_tag(void *context, bool unpower)
{
	emt_pcsc_disconnect(context, unpower);
}

static void
close_service(void *context)
{
	emt_pcsc_service_close(context);
	free(context);
}

enum emtag_status
emt_pcsc_open(struct emtag_reader *reader, struct emt_uri *uri, const struct emt_own_bus *bus)
{
	static const struct apdu_pipe pipe = { connect_tag, transmit, disconnect_tag,
					       close_service };
	struct apdu_options options;
	struct pcsc_slots slots;
	enum emtag_status status = emt_apdu_options(uri, &options);

	(void)bus;
	if (status != EMTAG_OK)
		return status;

	struct pcsc_service *service = malloc(sizeof(*service));

	if (!service)
		return emt_no_memory(reader);
	status = emt_pcsc_service_open(service, reader, options.timeout_ms, &slots);
	if (status == EMTAG_OK)
		status = emt_pcsc_choose(reader, &slots, uri->path, &service->slot);
	if (status == EMTAG_OK)
		return emt_apdu_open(reader, &options, &pipe, service);
	close_service(service);
	return status;
}

enum emtag_status
emt_pcsc_discover(struct emtag_reader *reader, emtag_device_fn *fn, void *context)
{
	struct pcsc_service service;
	struct pcsc_slots slots;
	enum emtag_status status =
		emt_pcsc_service_open(&service, reader, DISCOVER_TIMEOUT_MS, &slots);

	emt_pcsc_service_close(&service);
	if (status == EMTAG_ERR_NO_MEMORY)
		return status;

	/* Trouble with this service must not hide the readers that need none. */
	if (status != EMTAG_OK)
		emt_log(reader, "%s", emtag_reader_error(reader));
	emt_pcsc_offer(&slots, fn, context);
	return EMTAG_OK;
}

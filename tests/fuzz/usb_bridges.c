/*
 * The options of the FTDI, CH341A and MCP2210 buses, and what those bridges send. The linker's
 * --wrap puts this file in the place of bus/usb.c, so no device is looked for.
 *   input  letter options form_feed length call... packet...
 *   packet  length(FF: as many as asked for) given bytes(given); the rest are zeros
 */
#include "fuzz.h"

#include "bus/spi.h"
#include "bus/usb.h"
#include "models/spi/board.h"

enum {
	RELEASE_FT232H = 0x0900,
	PACKET_SIZE = 64,
	PACKET_MS = 20,
	MAX_FRAME = 1024,
};

static struct tape packets;

WRAP(enum emtag_status, emt_usb_open, struct emt_usb *usb, struct emtag_reader *reader)
{
	static const struct emt_usb_model model = { .name = "bridge" };

	*usb = (struct emt_usb){ .reader = reader, .model = &model, .release = RELEASE_FT232H };
	return EMTAG_OK;
}

WRAP(enum emtag_status, emt_usb_read, struct emt_usb *usb, uint8_t *data, size_t size, size_t *len)
{
	*len = 0;
	if (packets.len == 0)
		return emt_usb_fault(usb, EMTAG_ERR_READER_GONE, "is gone");

	size_t asked = take(&packets);
	struct tape given = take_part(&packets, take(&packets));

	host_spend(PACKET_MS * MS);
	*len = asked == UINT8_MAX ? size : MIN(asked, size);
	for (size_t i = 0; i < *len; i++)
		data[i] = take(&given);
	return EMTAG_OK;
}

WRAP(enum emtag_status, emt_usb_write, struct emt_usb *usb, uint8_t *data, size_t len)
{
	(void)usb;
	inspect_bytes(data, len);
	return EMTAG_OK;
}

WRAP(void, emt_usb_last_write, struct emt_usb *usb, uint8_t *data, size_t len)
{
	wrap_emt_usb_write(usb, data, len);
}

WRAP(enum emtag_status, emt_usb_claim, void)
{
	return EMTAG_OK;
}

WRAP(enum emtag_status, emt_usb_request, void)
{
	return EMTAG_OK;
}

WRAP(void, emt_usb_last_request, void)
{
}

WRAP(libusb_device *, libusb_get_device, void)
{
	return NULL;
}

WRAP(int, libusb_get_max_packet_size, void)
{
	return PACKET_SIZE;
}

static enum emtag_status
clock_frame(struct emt_spi *spi, size_t len)
{
	uint8_t *rx = exactly(len);

	emt_spi_queue(spi, NULL, rx, len);

	enum emtag_status status = emt_spi_run(spi);

	free(rx);
	return status;
}

/* A call is a frame's length, or 0 for a reset. */
static void
use_bus(struct emt_spi *spi, struct tape calls)
{
	while (calls.len) {
		size_t len = take_number(&calls, 2) % (MAX_FRAME + 1);

		if (len)
			succeeded(spi->reader, clock_frame(spi, len));
		else if (spi->bus.set_reset)
			succeeded(spi->reader, emt_spi_reset(spi));
	}
}

void
fuzz_usb_bridges(struct tape *input)
{
	static emt_spi_bus_fn *const buses[] = { emt_ftdi_open, emt_ch341_open, emt_mcp2210_open };
	size_t choice = take_letter(input, 2 * ARRAY_LEN(buses));
	const struct emt_spi_chip chip = { .name = "chip", .has_busy = choice % 2 };
	struct emt_spi spi = { .reader = emtag_reader_new(), .chip = &chip };
	char *text = text_of(take_section(input));
	struct tape calls = take_part(input, take(input));
	struct emt_uri uri;

	packets = *input;
	if (succeeded(spi.reader, emt_uri_parse(&uri, spi.reader, text)) &&
	    succeeded(spi.reader, buses[choice / 2](&spi, &uri)))
		use_bus(&spi, calls);
	emt_spi_close(&spi, true);
	emtag_reader_free(spi.reader);
	free(text);
}

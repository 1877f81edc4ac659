/*
 * The libnfc: reader. This file takes the place of libnfc, so no device is looked for.
 *   device  name form_feed connstring form_feed session
 *   scan    vendor form_feed product form_feed bus form_feed number
 */
#include "desktop.h"

#include <sys/stat.h>

#include <nfc/nfc.h>

#include "libnfc/scan.h"

static char *device_name, *device_connstring;

static int
next_result(void)
{
	return next_fault(&desktop.session) ? NFC_EIO : NFC_SUCCESS;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
void
nfc_init(nfc_context **context)
{
	*context = next_result() == NFC_SUCCESS ? exactly(1) : NULL;
}

void
nfc_exit(nfc_context *context)
{
	free(context);
}

STAND_IN(nfc_device *, nfc_open)
{
	return next_result() == NFC_SUCCESS ? exactly(1) : NULL;
}

void
nfc_close(nfc_device *device)
{
	free(device);
}

STAND_IN(const char *, nfc_device_get_name)
{
	return device_name;
}

STAND_IN(const char *, nfc_device_get_connstring)
{
	return device_connstring;
}

STAND_IN(int, nfc_initiator_init)
{
	return next_result();
}

STAND_IN(int, nfc_device_set_property_bool)
{
	return next_result();
}

STAND_IN(int, nfc_initiator_select_passive_target)
{
	return (int8_t)next_fault(&desktop.session);
}

int
nfc_initiator_transceive_bytes(nfc_device *device, const uint8_t *command, const size_t len,
			       uint8_t *answer, const size_t size, int timeout)
{
	struct apdu reply;

	(void)timeout;
	inspect_bytes(device, 1);
	if (desktop_answer(command, len, &reply) || reply.len > size)
		return NFC_EIO;
	memcpy(answer, reply.data, reply.len);
	return (int)reply.len;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

void
run_libnfc(uint8_t variant, const char *field, struct tape *input)
{
	/* Not from the input: the driver itself opens a serial port that the URI names. */
	static const char *const uris[] = {
		"libnfc:",
		"libnfc:pcsc:reader?mode=storage",
		"libnfc:pn532_spi:bus",
		"libnfc:acr122_usb",
	};

	device_name = text_of(take_section(input));
	device_connstring = text_of(take_section(input));
	desktop_start(variant, field, input);
	desktop_run(emtag_reader_open(desktop.session.reader, uris[variant >> 6]));
	free(device_name);
	free(device_connstring);
}

void
scan_for_libnfc(uint8_t variant, const char *field, struct tape *input)
{
	static const char *const attributes[] = {
		"usb/1-1/idVendor",
		"usb/1-1/idProduct",
		"usb/1-1/busnum",
		"usb/1-1/devnum",
	};

	(void)variant, (void)field;
	mkdir("usb", 0700);
	mkdir("usb/1-1", 0700);
	for (size_t i = 0; i < ARRAY_LEN(attributes); i++) {
		struct tape text = take_section(input);

		write_file(attributes[i], text.data, text.len);
	}
	emt_libnfc_scan("usb", inspect_device, NULL);
}

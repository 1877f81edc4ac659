/*
 * libnfc: has no ISO 15693 modulation. Its pcsc driver passes APDUs if no target is selected, and
 * carries the APDU layer; any other device is opened only to tell its owner what it is and sees.
 */
#include <stdio.h>
#include <stdlib.h>

#include <nfc/nfc.h>

#include <emtag/hex.h>

#include "apdu/apdu.h"
#include "apdu/watchdog.h"
#include "bus/serial.h"
#include "bus/sysfs.h"
#include "core/reader.h"
#include "schemes.h"

enum {
	TEXT_SIZE = 128,
};

/* All that the watched calls touch. */
struct calls {
	nfc_connstring connstring; /* "" for libnfc's own choice */
	nfc_context *context;
	nfc_device *device;
	int result;
	bool passes_apdus;
	char name[TEXT_SIZE], tag[TEXT_SIZE];
	struct apdu command, answer;
};

struct libnfc {
	struct emtag_reader *reader;
	struct emt_watchdog *watchdog;
	uint32_t timeout_ms;
};

static bool
starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

static void
call_open(void *context)
{
	struct calls *calls = context;

	if (!calls->context)
		nfc_init(&calls->context);
	if (calls->context && !calls->device) {
		calls->device =
			nfc_open(calls->context, *calls->connstring ? calls->connstring : NULL);
		if (!calls->device)
			return;
		snprintf(calls->name, sizeof(calls->name), "%s",
			 nfc_device_get_name(calls->device));
		emt_make_printable(calls->name);
		snprintf(calls->connstring, sizeof(calls->connstring), "%s",
			 nfc_device_get_connstring(calls->device));
		calls->passes_apdus = starts_with(calls->connstring, "pcsc:");
		calls->result = nfc_initiator_init(calls->device);
	}
}

static void
call_close(void *context)
{
	struct calls *calls = context;

	if (calls->device)
		nfc_close(calls->device);
	calls->device = NULL;
}

static void
call_release(void *context)
{
	struct calls *calls = context;

	call_close(calls);
	if (calls->context)
		nfc_exit(calls->context);
}

static void
call_transceive(void *context)
{
	struct calls *calls = context;

	calls->result = nfc_initiator_transceive_bytes(calls->device, calls->command.data,
						       calls->command.len, calls->answer.data,
						       APDU_SIZE, -1);
	calls->answer.len = calls->result > 0 ? MIN((size_t)calls->result, APDU_SIZE) : 0;
}

static void
call_look_for_tag(void *context)
{
	static const struct {
		nfc_modulation modulation;
		const char *words;
	} families[] = {
		{ { NMT_ISO14443A, NBR_106 }, "an ISO 14443 A tag (MIFARE, NTAG)" },
		{ { NMT_ISO14443B, NBR_106 }, "an ISO 14443 B tag" },
		{ { NMT_FELICA, NBR_212 }, "a FeliCa tag" },
	};
	struct calls *calls = context;
	nfc_target target;

	if (nfc_device_set_property_bool(calls->device, NP_INFINITE_SELECT, false) < 0)
		return;
	for (size_t i = 0; i < ARRAY_LEN(families) && !*calls->tag; i++)
		if (nfc_initiator_select_passive_target(calls->device, families[i].modulation, NULL,
							0, &target) > 0)
			snprintf(calls->tag, sizeof(calls->tag),
				 " The tag on it is of another family: %s.", families[i].words);
}

/* Returns the calls' state, or NULL with the failure in `*status`. */
static struct calls *
run(struct libnfc *nfc, emt_watched_fn *call, uint32_t ms, enum emtag_status *status)
{
	*status = emt_watchdog_run(nfc->watchdog, call, ms);
	if (*status == EMTAG_OK)
		return emt_watchdog_state(nfc->watchdog);
	emtag_reader_fail(nfc->reader, *status, "%s",
			  *status == EMTAG_ERR_TIMEOUT
				  ? "libnfc does not answer: plug the reader in, and open it again"
				  : emtag_status_text(*status));
	return NULL;
}

static enum emtag_status
connect_tag(void *context)
{
	struct libnfc *nfc = context;
	enum emtag_status status;
	const struct calls *calls = run(nfc, call_open, nfc->timeout_ms, &status);

	if (calls && !calls->device)
		return emtag_reader_fail(nfc->reader, EMTAG_ERR_READER_GONE,
					 "%s was unplugged or is in use: check its cable, and open "
					 "it again",
					 calls->name);
	return status;
}

/* The driver has one code for every failure; connecting again shows if the reader has gone too. */
static enum emtag_status
transmit(void *context, const struct apdu *command, struct apdu *answer, uint32_t timeout_ms)
{
	struct libnfc *nfc = context;
	struct calls *calls = emt_watchdog_state(nfc->watchdog);
	enum emtag_status status;

	if (calls)
		calls->command = *command;
	calls = run(nfc, call_transceive, timeout_ms, &status);
	if (!calls)
		return status;
	*answer = calls->answer;
	emtag_wipe(&calls->command, sizeof(calls->command));
	emtag_wipe(&calls->answer, sizeof(calls->answer));
	return calls->result < 0 ? EMTAG_ERR_NO_TAG : EMTAG_OK;
}

/* The driver's handle dies with its tag. libnfc has no say over the tag's power. */
static void
disconnect_tag(void *context, bool unpower)
{
	struct libnfc *nfc = context;

	(void)unpower;
	emt_watchdog_run(nfc->watchdog, call_close, nfc->timeout_ms);
}

static void
close_libnfc(void *context)
{
	struct libnfc *nfc = context;

	emt_watchdog_free(nfc->watchdog);
	free(nfc);
}

/* libnfc does not say why it cannot open a port, and ignores the locks of other programs. */
static enum emtag_status
check_port(struct emtag_reader *reader, const char *connstring)
{
	struct emtag_stream stream;
	nfc_connstring path;
	void *port;

	if (!starts_with(connstring, "pn532_uart:") && !starts_with(connstring, "arygon:"))
		return EMTAG_OK;
	snprintf(path, sizeof(path), "%s", strchr(connstring, ':') + 1);
	path[strcspn(path, ":")] = '\0';

	enum emtag_status status = emt_serial_port_open(reader, path, &stream, &port);

	if (status == EMTAG_OK)
		stream.close(port);
	return status;
}

static const char *
advice_for(const char *connstring)
{
	if (!*connstring)
		return "check the cable, or name one, as in libnfc:pn532_uart:/dev/ttyUSB0";
	if (starts_with(connstring, "pcsc"))
		return "most builds lack its pcsc drivers; use pcsc: in place of libnfc:";
	if (starts_with(connstring, "pn532_"))
		return "check the board's supply, wires and mode switches. But a PN532 cannot "
		       "speak ISO 15693. " APDU_ABLE_READERS;
	return "check the name and your permissions, and that neither pcscd nor the kernel's "
	       "pn533_usb has it. But a PN53x reader cannot speak ISO 15693. " APDU_ABLE_READERS;
}

static enum emtag_status
diagnose(struct libnfc *nfc)
{
	enum emtag_status status;
	const struct calls *calls = run(nfc, call_look_for_tag, nfc->timeout_ms, &status);

	if (!calls)
		return status;
	return emtag_reader_fail(
		nfc->reader, EMTAG_ERR_UNSUPPORTED, "%s cannot speak ISO 15693: %s.%s %s",
		calls->name,
		starts_with(calls->connstring, "pn71xx")
			? "libnfc lacks that protocol"
			: "the PN53x chip in PN532 and ACR122U readers lacks that protocol",
		calls->tag, APDU_ABLE_READERS);
}

/* EMTAG_OK only for a device that passes APDUs. */
static enum emtag_status
open_device(struct libnfc *nfc, const char *connstring)
{
	struct calls *calls = emt_watchdog_state(nfc->watchdog);
	enum emtag_status status = check_port(nfc->reader, connstring);

	if (status != EMTAG_OK)
		return status;

	/* Nothing else keeps libnfc off standard error; nfc_init() would set it anyway. */
	if (setenv("LIBNFC_LOG_LEVEL", "0", 0) != 0)
		return emt_no_memory(nfc->reader);
	snprintf(calls->connstring, sizeof(calls->connstring), "%s", connstring);
	calls = run(nfc, call_open, nfc->timeout_ms, &status);
	if (!calls)
		return status;
	if (!calls->device)
		return emtag_reader_fail(nfc->reader, EMTAG_ERR_NO_READER,
					 "libnfc finds no such device: %s", advice_for(connstring));
	emt_log(nfc->reader, "libnfc %s has opened %s", nfc_version(), calls->name);
	if (!calls->passes_apdus)
		return diagnose(nfc);
	emt_log(nfc->reader, "APDUs through libnfc are experimental; pcsc: needs no libnfc");
	return EMTAG_OK;
}

enum emtag_status
emt_libnfc_open(struct emtag_reader *reader, struct emt_uri *uri, const struct emt_own_bus *bus)
{
	static const struct apdu_pipe pipe = { connect_tag, transmit, disconnect_tag,
					       close_libnfc };
	struct apdu_options options;
	enum emtag_status status = emt_apdu_options(uri, &options);

	(void)bus;
	if (status != EMTAG_OK)
		return status;
	if (strlen(uri->path) >= NFC_BUFSIZE_CONNSTRING)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "a libnfc connection string has at most %d characters",
					 NFC_BUFSIZE_CONNSTRING - 1);

	struct libnfc *nfc = malloc(sizeof(*nfc));

	if (!nfc)
		return emt_no_memory(reader);
	*nfc = (struct libnfc){
		.reader = reader,
		.watchdog =
			emt_watchdog_new(sizeof(struct calls), call_release, options.timeout_ms),
		.timeout_ms = options.timeout_ms,
	};
	status = nfc->watchdog ? open_device(nfc, uri->path) : emt_no_memory(reader);
	if (status == EMTAG_OK)
		return emt_apdu_open(reader, &options, &pipe, nfc);
	close_libnfc(nfc);
	return status;
}

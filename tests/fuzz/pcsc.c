/*
 * The pcsc: reader. This file takes the place of pcsc-lite, so no daemon is asked.
 *   input  names form_feed uri form_feed session
 * The names are the readers', one a line; `uri` follows "pcsc:".
 */
#include "desktop.h"

#include <winscard.h>

#include "core/uri.h"
#include "discover.h"
#include "models/spi/board.h"

#define ATR "3B 8F 80 01 80 4F 0C A0 00 00 03 06 0B 00 00 00 00 00 00 63"

enum {
	STATE_SIZE = 4,
	EVENT_MS = 300,
};

static char *names;

static LONG
result_of(uint8_t fault)
{
	static const LONG results[] = {
		SCARD_E_NOT_TRANSACTED,	      SCARD_E_SHARING_VIOLATION, SCARD_W_REMOVED_CARD,
		SCARD_W_SECURITY_VIOLATION,   SCARD_E_NO_SERVICE,	 SCARD_E_READER_UNAVAILABLE,
		SCARD_E_NO_READERS_AVAILABLE, SCARD_E_TIMEOUT,		 SCARD_F_INTERNAL_ERROR,
	};

	return fault ? results[(fault - 1) % ARRAY_LEN(results)] : SCARD_S_SUCCESS;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
STAND_IN(LONG, SCardEstablishContext)
{
	return result_of(next_fault(&desktop.session));
}

STAND_IN(LONG, SCardReleaseContext)
{
	return SCARD_S_SUCCESS;
}

STAND_IN(LONG, SCardConnect)
{
	return result_of(next_fault(&desktop.session));
}

STAND_IN(LONG, SCardBeginTransaction)
{
	return result_of(next_fault(&desktop.session));
}

LONG
SCardDisconnect(SCARDHANDLE card, DWORD disposition)
{
	(void)card;
	if (disposition == SCARD_UNPOWER_CARD)
		pcsc_reader_unpower(&desktop.model);
	return SCARD_S_SUCCESS;
}

LONG
SCardListReaders(SCARDCONTEXT context, LPCSTR groups, LPSTR list, LPDWORD size)
{
	LONG result = result_of(next_fault(&desktop.session));
	size_t len = strlen(names);

	(void)context, (void)groups;
	if (result != SCARD_S_SUCCESS)
		return result;
	if (len + 2 > *size)
		return SCARD_E_INSUFFICIENT_BUFFER;
	*size = len + 2;
	memset(list, 0, *size);
	for (size_t i = 0; i < len; i++)
		list[i] = names[i] == '\n' ? '\0' : names[i];
	return SCARD_S_SUCCESS;
}

/* The answer is state(4) atr. */
LONG
SCardGetStatusChange(SCARDCONTEXT context, DWORD ms, SCARD_READERSTATE *reader, DWORD count)
{
	struct bytes right = bytes("00 00 00 00 " ATR);
	struct answer answer = { right.data, right.len, STATE_SIZE + MAX_ATR_SIZE };

	(void)context;
	require(count == 1);
	right.data[0] =
		pcsc_reader_sees_tag(&desktop.model) ? SCARD_STATE_PRESENT : SCARD_STATE_EMPTY;
	host_spend(MIN(ms, EVENT_MS) * MS);
	meddle(&desktop.session, &answer);

	struct tape given = { answer.data, answer.len };

	reader->dwEventState = take_number(&given, STATE_SIZE);
	reader->cbAtr = given.len;
	memcpy(reader->rgbAtr, given.data, given.len);
	return result_of(answer.fault);
}

LONG
SCardTransmit(SCARDHANDLE card, const SCARD_IO_REQUEST *header, LPCBYTE command, DWORD len,
	      SCARD_IO_REQUEST *answer_header, LPBYTE answer, LPDWORD answer_len)
{
	struct apdu reply;
	uint8_t fault = desktop_answer(command, len, &reply);

	(void)card, (void)header, (void)answer_header;
	*answer_len = MIN(reply.len, *answer_len);
	memcpy(answer, reply.data, *answer_len);
	return result_of(fault);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

void
run_pcsc(uint8_t variant, const char *field, struct tape *input)
{
	char uri[EMT_URI_MAX];

	names = text_of(take_section(input));

	char *tail = text_of(take_section(input));

	snprintf(uri, sizeof(uri), "pcsc:%s", tail);
	free(tail);
	desktop_start(variant, field, input);
	desktop_run(emtag_reader_open(desktop.session.reader, uri));
	free(names);
}

/* Whatever a slot is called, its URI must give the name back. */
static void
check_offer(void *reader, const struct emtag_device *device)
{
	struct emt_uri uri;

	inspect_device(NULL, device);
	require(emt_uri_parse(&uri, reader, device->uri) == EMTAG_OK);
	require(strstr(names, uri.path));
}

void
offer_slots(uint8_t variant, const char *field, struct tape *input)
{
	names = text_of(take_section(input));
	take_section(input);
	desktop_start(variant, field, input);
	desktop.session.calls.len = 0;
	desktop_run(emt_pcsc_discover(desktop.session.reader, check_offer, desktop.session.reader));
	free(names);
}

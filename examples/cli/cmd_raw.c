/* emtag raw */
#include <string.h>

#include "commands.h"
#include "frames.h"

#define MAX_REQUEST 8300 /* Write Multiple Blocks, with all that it can carry */
#define MAX_REPLY 8500
#define CRC_ROOM 2

/* Long enough for any command of the protocol, a write included. */
#define UHF_TIMEOUT_US 20000
#define LF_TIMEOUT_US 50000

#define ISO15693_ERROR_FLAG 0x01
#define ISO15693_OVERHEAD 3
#define GEN2_RESERVED_BANK 0
#define EM4170_COMMAND_BITS 4
#define EM4170_ADDRESS_BITS 5
#define EM4170_LOCK_WORD 1
#define EM4170_WRITE 0xA
#define EM4170_SEND_PIN 0x9

struct raw {
	struct cli *cli;
	struct emtag_dissector *dissector;
	struct emtag_frame request;
	uint8_t tx[MAX_REQUEST + CRC_ROOM], rx[MAX_REPLY];
};

/* NXP's ICODE chips give these codes like meanings, so the maker is not looked at. */
static const char *
iso15693_danger(uint8_t command)
{
	static const struct {
		uint8_t command;
		const char *effect;
	} dangers[] = {
		{ EMTAG_ISO15693_LOCK_BLOCK, "locks a block for ever" },
		{ EMTAG_ISO15693_EXT_LOCK_BLOCK, "locks a block for ever" },
		{ EMTAG_ISO15693_LOCK_AFI, "locks the AFI for ever" },
		{ EMTAG_ISO15693_LOCK_DSFID, "locks the DSFID for ever" },
		{ 0xA4, "locks the EAS state for ever" },
		{ 0xA6, "puts the EAS state under the password" },
		{ 0xB4, "changes a password" },
		{ 0xB5, "locks a password for ever" },
		{ 0xB6, "puts memory under the password" },
		{ 0xB7, "locks the memory's protection for ever" },
		{ 0xB9, "destroys a tag" },
		{ 0xBA, "hides a tag from all who lack its password" },
		{ 0xBE, "hides a tag's UID from all who lack its password" },
	};

	for (size_t i = 0; i < ARRAY_LEN(dangers); i++)
		if (dangers[i].command == command)
			return dangers[i].effect;
	return NULL;
}

/* These commands have a code of 8 bits, and a write has its bank in the next two. */
static const char *
gen2_danger(const uint8_t *frame)
{
	enum {
		WRITE = 0xC3,
		KILL,
		LOCK,
		BLOCK_WRITE = 0xC7,
		BLOCK_ERASE,
		BLOCK_PERMALOCK
	};

	switch (frame[0]) {
	case KILL:
		return "kills a tag";
	case LOCK:
	case BLOCK_PERMALOCK:
		return "may lock memory for ever";
	case WRITE:
	case BLOCK_WRITE:
	case BLOCK_ERASE:
		return frame[1] >> 6 == GEN2_RESERVED_BANK ? "changes a password" : NULL;
	default:
		return NULL;
	}
}

/* Write Word is followed by the word's number. */
static bool
em4170_writes_secret(const uint8_t *frame)
{
	enum {
		FIRST_KEY_WORD = 4,
		FIRST_UM2_WORD = 12
	};
	unsigned word = frame[0] & 0x0F;

	return frame[0] >> 4 == EM4170_WRITE && word >= FIRST_KEY_WORD && word < FIRST_UM2_WORD;
}

static const char *
em4170_danger(const uint8_t *frame)
{
	if (em4170_writes_secret(frame))
		return "changes a part of the key or the PIN";
	return frame[0] == (EM4170_WRITE << 4 | EM4170_LOCK_WORD)
		       ? "writes the word that locks the tag"
		       : NULL;
}

static size_t
em4170_secret_bits(const uint8_t *frame, size_t bits)
{
	size_t shown = bits;

	if (frame[0] >> 4 == EM4170_SEND_PIN)
		shown = EM4170_COMMAND_BITS;
	if (em4170_writes_secret(frame))
		shown = EM4170_COMMAND_BITS + EM4170_ADDRESS_BITS;
	return bits > shown ? bits - shown : 0;
}

static int
confirm(struct raw *raw)
{
	enum emtag_protocol protocol = raw->request.protocol;
	const char *danger = protocol == EMTAG_PROTOCOL_ISO15693 ? iso15693_danger(raw->tx[1])
			     : protocol == EMTAG_PROTOCOL_GEN2	 ? gen2_danger(raw->tx)
			     : protocol == EMTAG_PROTOCOL_EM4170 ? em4170_danger(raw->tx)
								 : NULL;

	return danger ? cli_confirm(raw->cli, "This frame %s.", danger) : CLI_OK;
}

/* Hex typed with spaces arrives as several operands. */
static int
read_request(struct raw *raw)
{
	struct cli *cli = raw->cli;
	size_t len = 0, more = 0;
	int status = CLI_OK;

	for (int i = 0; status == CLI_OK && i < cli->operand_count; i++, len += more)
		status = cli_parse_hex("the frame", cli->operands[i], raw->tx + len,
				       MAX_REQUEST - len, &more);
	if (status == CLI_OK && len == 0)
		return cli_error(CLI_USAGE, "the frame is empty");

	uint32_t bits = 8 * (uint32_t)len;

	if (status == CLI_OK)
		status = cli_uint(cli, "bits", 1, bits, &bits);
	raw->request.bits = bits;
	return status;
}

/* The reader's only protocol that has requests, or else ISO 15693. */
static enum emtag_protocol
usual_protocol(const struct emtag_reader *reader)
{
	uint32_t spoken =
		emtag_reader_protocols(reader) & ~EMTAG_PROTOCOL_BIT(EMTAG_PROTOCOL_EM4100);

	for (enum emtag_protocol protocol = 1; emtag_protocol_name(protocol); protocol++)
		if (spoken == EMTAG_PROTOCOL_BIT(protocol))
			return protocol;
	return EMTAG_PROTOCOL_ISO15693;
}

static int
finish_request(struct raw *raw)
{
	struct emtag_frame *request = &raw->request;

	if (request->protocol == EMTAG_PROTOCOL_EM4100)
		return cli_error(CLI_USAGE, "an EM4100 takes no requests");
	if (request->protocol == EMTAG_PROTOCOL_ISO15693 &&
	    (request->bits % 8 || request->bits < 16))
		return cli_error(CLI_USAGE,
				 "an ISO 15693 request is whole bytes: flags, a command, "
				 "and its parameters");
	if (request->protocol == EMTAG_PROTOCOL_EM4170 && request->bits == 8 &&
	    !(raw->tx[0] & 0x0F))
		request->bits = EM4170_COMMAND_BITS;
	if (!cli_has(raw->cli, "no-crc") &&
	    emtag_frame_add_crc(request->protocol, EMTAG_FROM_READER, raw->tx, sizeof(raw->tx),
				&request->bits) != EMTAG_OK)
		return cli_error(CLI_USAGE, "%zu bits are too few for a request of %s",
				 request->bits, emtag_protocol_name(request->protocol));
	request->check = emtag_frame_check(request, NULL);
	return CLI_OK;
}

static void
print(struct raw *raw, struct emtag_frame *frame)
{
	frame->time_ns = emtag_reader_time_ns(raw->cli->reader);
	out_frame(raw->cli->out, raw->dissector, frame);
	out_end(raw->cli->out);
}

/* Print what came, and judge it. */
static int
take_reply(struct raw *raw, enum emtag_status status, enum emtag_frame_kind kind, size_t bits)
{
	struct emtag_frame reply = { .size = sizeof(reply),
				     .protocol = raw->request.protocol,
				     .direction = EMTAG_FROM_TAG,
				     .kind = kind,
				     .check = EMTAG_CHECK_BAD,
				     .data = raw->rx,
				     .bits = bits };

	if (status == EMTAG_ERR_COLLISION)
		reply.flags = EMTAG_FRAME_COLLISION;
	if (status == EMTAG_OK)
		reply.check = emtag_frame_check(&reply, &raw->request);
	if (bits || kind != EMTAG_FRAME_DATA || reply.flags)
		print(raw, &reply);
	if (status != EMTAG_OK)
		return cli_check(raw->cli, status);

	out_flush(raw->cli->out);
	if (bits && reply.check == EMTAG_CHECK_BAD)
		return cli_error(CLI_FAILED, "the reply is damaged");
	if (reply.protocol == EMTAG_PROTOCOL_ISO15693 && bits / 8 > ISO15693_OVERHEAD &&
	    (raw->rx[0] & ISO15693_ERROR_FLAG))
		return cli_error(CLI_FAILED, "the tag refused, with error %02X (%s)", raw->rx[1],
				 emtag_iso15693_error_text(raw->rx[1]));
	if (kind == EMTAG_FRAME_NAK || kind == EMTAG_FRAME_WINDOW)
		return cli_error(CLI_FAILED, "the tag refused");
	return CLI_OK;
}

static int
send_iso15693(struct raw *raw)
{
	size_t len = 0;
	enum emtag_status status = emtag_iso15693_transceive(
		raw->cli->reader, raw->tx, raw->request.bits / 8, raw->rx, sizeof(raw->rx), &len);

	return take_reply(raw, status, EMTAG_FRAME_DATA, 8 * len);
}

/* An EM4170 acknowledges a write or a PIN, and answers again once it has programmed. */
static int
send_other(struct raw *raw)
{
	bool is_lf = raw->request.protocol == EMTAG_PROTOCOL_EM4170;
	struct emtag_exchange x = {
		.size = sizeof(x),
		.protocol = raw->request.protocol,
		.flags = cli_has(raw->cli, "no-reply") ? EMTAG_EXCHANGE_NO_REPLY : 0,
		.tx = raw->tx,
		.tx_bits = raw->request.bits,
		.secret_bits = is_lf ? em4170_secret_bits(raw->tx, raw->request.bits) : 0,
		.timeout_us = is_lf ? LF_TIMEOUT_US : UHF_TIMEOUT_US,
		.rx = raw->rx,
		.rx_size = sizeof(raw->rx),
	};

	enum emtag_status heard = emtag_reader_exchange(raw->cli->reader, &x);
	int status = take_reply(raw, heard, x.rx_kind, x.rx_bits);

	if (status != CLI_OK || x.rx_kind != EMTAG_FRAME_ACK)
		return status;
	x.flags = EMTAG_EXCHANGE_LISTEN;
	x.tx_bits = x.secret_bits = 0;
	heard = emtag_reader_exchange(raw->cli->reader, &x);
	return take_reply(raw, heard, x.rx_kind, x.rx_bits);
}

static int
send_raw(struct cli *cli)
{
	struct raw raw = { cli, .request = { .size = sizeof(raw.request), .data = raw.tx } };
	int status = read_request(&raw);

	if (status == CLI_OK)
		status = cli_protocol(cli, &raw.request.protocol);
	if (status != CLI_OK || (status = cli_reader(cli)) != CLI_OK)
		return status;
	if (raw.request.protocol == EMTAG_PROTOCOL_ANY)
		raw.request.protocol = usual_protocol(cli->reader);
	status = finish_request(&raw);
	if (status != CLI_OK || (status = confirm(&raw)) != CLI_OK)
		return status;
	raw.dissector = emtag_dissector_new();
	if (!raw.dissector)
		return cli_error(CLI_FAILED, "out of memory");

	out_table(cli->out, "time_us protocol dir check name hex *");
	print(&raw, &raw.request);
	status = raw.request.protocol == EMTAG_PROTOCOL_ISO15693 ? send_iso15693(&raw)
								 : send_other(&raw);
	emtag_dissector_free(raw.dissector);
	emtag_wipe(raw.tx, sizeof(raw.tx));
	return status;
}

const struct cli_command cmd_raw = {
	.name = "raw",
	.operands = "HEX",
	.summary = "send one frame, adding its CRC, and show the reply",
	.details = "Bytes are in air order, so a UID has E0 last. Nothing is retried or read back, "
		   "and\na request without a UID reaches every tag in the field.",
	.example = "emtag -r sim: raw 22 2B 78563412005C16E0\n"
		   "emtag -r sim: raw --protocol em4170 --bits 4 30",
	.options = CLI_OPTIONS(
		CLI_OPTION_PROTOCOL, { "bits", "N", "send only the first N bits of HEX" },
		{ "no-crc", NULL, "send HEX as it is" },
		{ "no-reply", NULL, "UHF: expect no reply, as after a Select" }, CLI_OPTION_YES),
	.min_operands = 1,
	.max_operands = CLI_ANY_NUMBER,
	.run = send_raw,
};

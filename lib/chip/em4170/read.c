/* Sending a command, and reading what has no CRC. */
#include <inttypes.h>

#include "chip/em4170/em4170.h"

#define READ_TRIES 32
/* Two readings can share an error. That will do for an ID, which is compared or met again. */
#define ID_READINGS 2
#define DATA_READINGS 3
#define V4070_ROUNDS 3
#define SLOWEST_PERIOD_US 10 /* at 100 kHz */

typedef enum emtag_status build_fn(uint8_t *request, size_t size, size_t *bits);

static enum emtag_status
expect(struct emtag_reader *reader, struct emtag_exchange *exchange, enum emtag_frame_kind kind)
{
	enum emtag_status status = emtag_reader_exchange(reader, exchange);
	bool first = !(exchange->flags & EMTAG_EXCHANGE_LISTEN);

	if (status != EMTAG_OK)
		return status;
	if (first && exchange->rx_kind == EMTAG_FRAME_NAK)
		return emtag_reader_fail(reader, EMTAG_ERR_TAG, "the tag answers NAK");
	if (first && exchange->rx_kind == EMTAG_FRAME_WINDOW)
		return emtag_reader_fail(reader, EMTAG_ERR_TAG, "the tag ignores the command");
	if (exchange->rx_kind != kind ||
	    exchange->rx_bits != (kind == EMTAG_FRAME_DATA ? exchange->expected_bits : 0))
		return emtag_reader_fail(reader, EMTAG_ERR_CRC, "the tag's answer is damaged");
	return EMTAG_OK;
}

enum emtag_status
emt_em4170_send(struct emtag_reader *reader, struct em4170_command *command)
{
	const struct emt_em4170_layout *layout = emt_em4170_layout(command->request[0] >> 4);
	unsigned parts = layout->acks + (layout->reply_bits ? 1U : 0U);
	enum emtag_status status = EMTAG_OK;

	for (unsigned i = 0; i < parts && status == EMTAG_OK; i++) {
		bool ack = i < layout->acks;
		uint32_t delay = i == 0 ? layout->reply_delay : EMT_EM4170_T_WEE;
		struct emtag_exchange exchange = {
			.size = sizeof(exchange),
			.protocol = EMTAG_PROTOCOL_EM4170,
			.flags = i == 0 ? 0 : EMTAG_EXCHANGE_LISTEN,
			.timeout_us = (delay + EMT_EM4170_PATTERN) * SLOWEST_PERIOD_US,
			.rx = command->reply,
			.rx_size = sizeof(command->reply),
			.expected_bits = ack ? 0 : layout->reply_bits,
		};

		if (i == 0) {
			exchange.tx = command->request;
			exchange.tx_bits = command->bits;
			exchange.secret_bits = command->secret_bits;
		}
		status = expect(reader, &exchange, ack ? EMTAG_FRAME_ACK : EMTAG_FRAME_DATA);
		command->reply_bits = exchange.rx_bits;
	}
	return status;
}

static enum emtag_status
unanswered(struct emtag_reader *reader, bool listening)
{
	if (listening)
		return emtag_reader_fail(
			reader, EMTAG_ERR_TAG,
			"a tag sends listen windows but takes no command: hold it closer, or "
			"adjust the reader's window offset and gap length");
	return emtag_reader_fail(reader, EMTAG_ERR_NO_TAG,
				 "no tag answers: hold one EM4170 close to the antenna");
}

/* Read until `enough` readings in a row agree; or one more, once the air has flipped a bit. */
static enum emtag_status
read_agreed(struct emtag_reader *reader, build_fn *build, unsigned enough, uint64_t *value)
{
	struct em4170_command command = { 0 };
	unsigned agreed = 0, needed = enough, misses = 0;

	build(command.request, sizeof(command.request), &command.bits);
	for (unsigned i = 0; i < READ_TRIES; i++) {
		enum emtag_status status = emt_em4170_send(reader, &command);

		if (status != EMTAG_OK && !emt_em4170_may_pass(status))
			return status;

		bool listening = status == EMTAG_ERR_TAG;

		misses = listening || status == EMTAG_ERR_NO_TAG ? misses + 1 : 0;
		if (misses == EM4170_TRIES)
			return unanswered(reader, listening);
		if (status != EMTAG_OK)
			continue;

		uint64_t reading = emt_bits_get(command.reply, 0, (unsigned)command.reply_bits);

		if (agreed && reading != *value) {
			agreed = 0;
			needed = enough + 1;
		}
		*value = reading;
		if (++agreed == needed)
			return EMTAG_OK;
	}
	return emtag_reader_fail(reader, EMTAG_ERR_CRC,
				 "an EM4170's replies are damaged or do not agree: keep one "
				 "125 kHz tag in the field, and hold it closer");
}

enum emtag_status
emt_em4170_read_id(struct emtag_reader *reader, uint32_t *id)
{
	uint64_t value = 0;
	enum emtag_status status =
		read_agreed(reader, emtag_em4170_build_read_id, ID_READINGS, &value);

	*id = (uint32_t)value;
	return status;
}

enum emtag_status
emt_em4170_confirm(struct emtag_tag *tag)
{
	uint32_t id;
	enum emtag_status status = emt_em4170_read_id(tag->reader, &id);

	if (status == EMTAG_OK && id != emt_bits_get(tag->id, 0, EMT_EM4170_ID_BITS))
		return emtag_reader_fail(tag->reader, EMTAG_ERR_NO_TAG,
					 "tag %s has left, and %08" PRIX32 " is in the field",
					 tag->id_text, id);
	return status;
}

/* The ID comes last, to show whose memory that was. */
static enum emtag_status
read_confirmed(struct emtag_tag *tag, build_fn *build, uint64_t *value)
{
	enum emtag_status status = read_agreed(tag->reader, build, DATA_READINGS, value);

	return status == EMTAG_OK ? emt_em4170_confirm(tag) : status;
}

enum emtag_status
emt_em4170_read_area(struct emtag_tag *tag, unsigned word, uint16_t *words)
{
	uint64_t value = emt_bits_get(tag->id, 0, EMT_EM4170_ID_BITS);
	unsigned first = EM4170_WORD_ID, end = EM4170_WORD_KEY;
	enum emtag_status status;

	if (word < EM4170_WORD_ID) {
		first = EM4170_WORD_UM1;
		end = EM4170_WORD_ID;
		status = read_confirmed(tag, emtag_em4170_build_read_um1, &value);
	} else if (word >= EM4170_WORD_UM2) {
		first = EM4170_WORD_UM2;
		end = EM4170_WORDS;
		status = read_confirmed(tag, emtag_em4170_build_read_um2, &value);
	} else {
		status = emt_em4170_confirm(tag);
	}
	for (unsigned i = first; i < end; i++, value >>= EM4170_WORD_BITS)
		words[i] = (uint16_t)value;
	return status;
}

/* A V4070 answers ID but not UM2. That has to repeat, since a bad link can look the same. */
enum emtag_status
emt_em4170_identify(struct emtag_tag *tag)
{
	for (unsigned round = 1; tag->chip == EMTAG_CHIP_UNKNOWN; round++) {
		uint64_t um2 = 0;
		enum emtag_status read =
			read_agreed(tag->reader, emtag_em4170_build_read_um2, 1, &um2);

		if (read != EMTAG_OK && read != EMTAG_ERR_TAG && read != EMTAG_ERR_NO_TAG)
			return read;

		enum emtag_status status = emt_em4170_confirm(tag);

		if (status != EMTAG_OK)
			return status;
		if (read == EMTAG_OK)
			tag->chip = EMTAG_CHIP_EM4170;
		else if (round == V4070_ROUNDS)
			tag->chip = EMTAG_CHIP_V4070;
	}
	return EMTAG_OK;
}

enum emtag_status
emt_em4170_require_full(struct emtag_tag *tag, const char *what)
{
	enum emtag_status status = emt_em4170_identify(tag);

	if (status == EMTAG_OK && tag->chip == EMTAG_CHIP_V4070)
		return emtag_reader_fail(tag->reader, EMTAG_ERR_UNSUPPORTED,
					 "tag %s is a V4070, which has no %s", tag->id_text, what);
	return status;
}

enum emtag_status
emtag_em4170_read_um1(struct emtag_tag *tag, uint32_t *um1)
{
	uint64_t value = 0;
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_EM4170, "reading UM1");

	if (status != EMTAG_OK)
		return status;
	if (!um1)
		return emt_missing(tag->reader, "um1");
	status = read_confirmed(tag, emtag_em4170_build_read_um1, &value);
	if (status == EMTAG_OK)
		*um1 = (uint32_t)value;
	return status;
}

enum emtag_status
emtag_em4170_read_um2(struct emtag_tag *tag, uint64_t *um2)
{
	uint64_t value = 0;
	enum emtag_status status = emt_tag_require(tag, EMTAG_PROTOCOL_EM4170, "reading UM2");

	if (status != EMTAG_OK)
		return status;
	if (!um2)
		return emt_missing(tag->reader, "um2");
	status = emt_em4170_require_full(tag, "UM2");
	if (status == EMTAG_OK)
		status = read_confirmed(tag, emtag_em4170_build_read_um2, &value);
	if (status == EMTAG_OK)
		*um2 = value;
	return status;
}

#include "board.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/util.h"

/* ISO/IEC 15693-2 and -3, in nanoseconds. */
enum {
	REQUEST_SOF = 75520,
	REQUEST_EOF = 37760,
	BYTE_1_OF_4 = 302080,
	BYTE_1_OF_256 = 4833280,
	REPLY_BIT = 37760,
	REPLY_BIT_DUAL = 37460,
	T1 = 320900,
	T2 = 309200,
	T3_ASK_10 = 323300 + 104 * REPLY_BIT,
	POWER_UP = 1000000,
	POWER_DOWN = 2000000,
};

#define MIN_RESET (10 * US) /* for both chips */

struct board *
board_new(const struct chip_model *chip, struct emtag_sim *sim)
{
	struct board *board = calloc(1, sizeof(*board));

	if (!board)
		abort();
	board->chip = chip;
	board->state = calloc(1, chip->state_size);
	board->antenna = emtag_reader_new();
	board->now = host_now();
	if (!board->state || emtag_reader_open_sim(board->antenna, sim) != EMTAG_OK)
		abort();
	chip->boot(board, board->now);
	return board;
}

void
board_free(struct board *board)
{
	emtag_reader_free(board->antenna);
	free(board->state);
	free(board);
}

void
board_complain(struct board *board, const char *format, ...)
{
	va_list arguments;

	if (board->complaint[0] || board->misdriven)
		return;
	va_start(arguments, format);
	vsnprintf(board->complaint, sizeof(board->complaint), format, arguments);
	va_end(arguments);
}

void
board_catch_up(struct board *board)
{
	uint64_t now = host_now();

	board->now = MAX(board->now, now);
}

void
board_set_nss(struct board *board, bool high)
{
	if (board->selected != high)
		return;
	board->selected = !high;
	board->frames += !high;
	if (!board->in_reset)
		board->chip->select(board, !high);
	else if (!high)
		board_complain(board, "a frame while the chip is held in reset");
}

void
board_set_reset(struct board *board, bool high)
{
	bool held = high == board->chip->reset_level;

	if (held == board->in_reset)
		return;
	if (board->selected)
		board_complain(board, "the reset pin moves while NSS is low");
	if (!held && board->now - board->reset_moved < MIN_RESET)
		board_complain(board, "the chip was held in reset for less than 10 us");
	board->in_reset = held;
	board->reset_moved = board->now;
	board->resets += held;
	board->chip->boot(board, board->now + board->chip->boot_ns);
}

uint8_t
board_shift(struct board *board, uint8_t mosi, uint32_t hz)
{
	uint8_t miso = 0xFF;

	if (hz > 7000000)
		board_complain(board, "SCK runs at %u Hz", (unsigned)hz);
	if (!board->selected)
		board_complain(board, "data is clocked while NSS is high");
	board->now += 8000 * MS / hz;
	if (board->selected && !board->in_reset)
		miso = board->chip->shift(board, mosi);
	if (board->miso == WIRE_SOUND)
		return miso;
	return board->miso == WIRE_HIGH ? 0xFF : 0x00;
}

/* The bridges pull an open input up. */
uint64_t
board_busy_at(struct board *board, bool high)
{
	enum wire wire = board->chip->has_busy ? board->busy : WIRE_HIGH;

	if (wire != WIRE_SOUND)
		return high == (wire == WIRE_HIGH) ? board->now : NEVER;

	uint64_t ready = board->in_reset ? 0 : board->chip->ready_at(board);

	if (high)
		return ready > board->now ? board->now : NEVER;
	return MAX(ready, board->now);
}

bool
board_busy(struct board *board)
{
	return board_busy_at(board, true) == board->now;
}

static uint16_t
crc(const uint8_t *data, size_t len)
{
	uint16_t value = 0xFFFF;

	for (size_t bit = 0; bit < 8 * len; bit++)
		value = (value >> 1) ^ ((value ^ data[bit / 8] >> bit % 8) & 1 ? 0x8408 : 0);
	return value;
}

size_t
air_append_crc(uint8_t *frame, size_t len)
{
	uint16_t value = ~crc(frame, len);

	frame[len] = value & 0xFF;
	frame[len + 1] = value >> 8;
	return len + 2;
}

void
air_set_field(struct board *board, bool on)
{
	if (on == board->field_on)
		return;
	if (on && board->now - board->field_changed < POWER_DOWN)
		board_complain(board, "the field was off too briefly for tags to reset");
	board->field_on = on;
	board->field_changed = board->now;
	emtag_reader_set_field(board->antenna, EMTAG_PROTOCOL_ISO15693, on);
}

/* A receiver that is set otherwise than the tag replies hears nothing. */
static bool
receiver_matches(const uint8_t *request, size_t len, uint32_t link)
{
	bool fast = len > 2 && request[1] == 0xC3 && request[2] == 0x16;

	return len == 0 || (request[0] & 0x02 && fast == !!(link & EMTAG_LINK_FAST) &&
			    !!(request[0] & 0x01) == !!(link & EMTAG_LINK_TWO_SUBCARRIERS));
}

/* Returns the time from the start of the request to that of the reply, if the field tells it. */
static uint64_t
ask_field(struct board *board, const uint8_t *request, size_t len, uint32_t link, uint64_t patience,
	  struct air_reply *reply)
{
	struct emtag_exchange exchange = {
		.size = sizeof(exchange),
		.protocol = EMTAG_PROTOCOL_ISO15693,
		.link = &(struct emtag_link){ .size = sizeof(struct emtag_link), .flags = link },
		.tx_kind = len ? EMTAG_FRAME_DATA : EMTAG_FRAME_EOF,
		.tx = request,
		.tx_bits = 8 * len,
		.delay_us = MIN((board->now - MIN(board->now, board->air_free)) / US, 1000000),
		.timeout_us = MIN(patience / US, 1000000),
		.rx = reply->data,
		.rx_size = sizeof(reply->data),
	};
	enum emtag_status status = emtag_reader_exchange(board->antenna, &exchange);

	reply->kind = status == EMTAG_OK ? AIR_FRAME : AIR_SILENCE;
	reply->len = exchange.rx_bits / 8;
	if (status == EMTAG_ERR_COLLISION) {
		reply->kind = AIR_COLLISION;
		reply->good_bits = exchange.rx_bits;
		reply->len = MAX(12, reply->len + 3);
	} else if (status != EMTAG_OK && status != EMTAG_ERR_NO_TAG) {
		board_complain(board, "the field: %s", emtag_reader_error(board->antenna));
	}
	return exchange.rx_time_ns > exchange.tx_time_ns ? exchange.rx_time_ns - exchange.tx_time_ns
							 : 0;
}

static void
check_timing(struct board *board, size_t len)
{
	bool in_slots = board->last_request[0] & 0x04 && !(board->last_request[0] & 0x20);

	if (!board->field_on)
		board_complain(board, "a request while the field is off");
	else if (board->now - board->field_changed < POWER_UP)
		board_complain(board, "a request before tags have powered up");
	if (board->now < board->air_free + T2)
		board_complain(board, "a request less than t2 after the last frame");
	if (len == 0 && in_slots && board->last_silent && board->last_link & EMTAG_LINK_ASK_10 &&
	    board->now < board->air_free + T3_ASK_10)
		board_complain(board, "an EOF of 10%% ASK less than t3 after an empty slot");
}

void
air_exchange(struct board *board, const uint8_t *request, size_t len, uint32_t link,
	     uint64_t patience, struct air_exchange *exchange)
{
	struct air_reply *reply = &exchange->reply;
	uint64_t byte = link & EMTAG_LINK_1_OF_256 ? BYTE_1_OF_256 : BYTE_1_OF_4;
	uint64_t bit = (link & EMTAG_LINK_TWO_SUBCARRIERS ? REPLY_BIT_DUAL : REPLY_BIT) /
		       (link & EMTAG_LINK_FAST ? 2 : 1);
	uint64_t answered = 0;

	check_timing(board, len);
	memset(exchange, 0, sizeof(*exchange));
	if (board->canned)
		*reply = *board->canned;
	else if (board->field_on)
		answered = ask_field(board, request, len, link, patience, reply);
	board->canned = NULL;
	if (!receiver_matches(request, len, link))
		board_complain(board, "the receiver is not set for the reply that is asked for");

	/* What follows a collision is anyone's guess. */
	for (size_t i = reply->good_bits; reply->kind == AIR_COLLISION && i < 8 * reply->len; i++)
		reply->data[i / 8] |= 1 << i % 8;

	exchange->tx_end = board->now + (len ? REQUEST_SOF + len * byte : 0) + REQUEST_EOF;

	uint64_t rx_start = MAX(exchange->tx_end + T1, board->now + answered);

	exchange->crc_ok = reply->kind == AIR_FRAME && crc(reply->data, reply->len) == 0xF0B8;
	exchange->rx_known = reply->kind == AIR_SILENCE ? NEVER : rx_start + 8 * bit;
	exchange->rx_end = NEVER;
	if (reply->kind == AIR_FRAME || reply->kind == AIR_COLLISION)
		exchange->rx_end = rx_start + (8 + 8 * reply->len) * bit;

	board->last_silent = exchange->rx_end == NEVER;
	board->air_free = board->last_silent ? exchange->tx_end : exchange->rx_end;
	board->exchanges++;
	board->eofs += len == 0;
	board->last_link = link;
	board->links_used |= link;
	if (len) {
		memcpy(board->last_request, request, len);
		board->last_request_len = len;
	}
}

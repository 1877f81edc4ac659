/*
 * The EM4095 bridge's firmware, on a hardware layer that follows the input.
 *   input    clock_life(2) length level... request...
 *   request  length(+80: bytes as they are, with no frame around them) bytes
 * The levels are lengths in periods, which DEMOD_OUT goes through again and again. The clock stops
 * after `clock_life` periods, unless that is 0.
 */
#include "line.h"

#include "em4095/firmware/air.h"
#include "em4095/firmware/hal.h"

enum {
	UNFRAMED = 0x80,
	TICKS_PER_PERIOD = 2, /* each look at a counter takes a tick */
	TICKS_PER_MS = 125 * TICKS_PER_PERIOD,
	MAX_ANSWER_MS = 1000,
	MAX_RUN_MS = 2000,
};

int firmware_main(void);

static struct {
	jmp_buf done;
	struct tape requests, levels, levels_left;
	uint8_t line[WIRE_FRAME_SIZE(UNFRAMED)];
	size_t line_len, line_at;

	uint32_t ticks, idle_at, periods, clock_life, level_end;
	bool demod, mod, shd;

	struct wire_receiver receiver;
	uint8_t reply[WIRE_MAX_REPLY + WIRE_CRC_SIZE];
} board;

static void
tick(void)
{
	require(++board.ticks - board.idle_at < MAX_ANSWER_MS * TICKS_PER_MS);
	if (board.ticks % TICKS_PER_PERIOD == 0 && !board.shd &&
	    (!board.clock_life || board.periods < board.clock_life))
		board.periods++;
}

void
hal_init(void)
{
	board.shd = true;
}

uint16_t
hal_periods(void)
{
	tick();
	return board.periods;
}

uint8_t
hal_ms(void)
{
	tick();
	return board.ticks / TICKS_PER_MS;
}

bool
hal_demod(void)
{
	while (board.levels.len && board.level_end <= board.periods) {
		if (board.levels_left.len == 0)
			board.levels_left = board.levels;

		uint8_t length = take(&board.levels_left);

		board.level_end += MAX(length, 1);
		board.demod = !board.demod;
	}
	return board.demod;
}

/* Both pins high is the EM4095's test mode. */
void
hal_set_mod(bool high)
{
	require(!(high && board.shd));
	board.mod = high;
}

void
hal_set_shd(bool high)
{
	require(!(high && board.mod));
	board.shd = high;
}

static void
put(void *context, uint8_t byte)
{
	(void)context;
	board.line[board.line_len++] = byte;
}

static void
next_request(void)
{
	uint8_t head = take(&board.requests);
	struct tape request = take_part(&board.requests, head % UNFRAMED);

	board.line_len = board.line_at = 0;
	if (!(head & UNFRAMED))
		emt_wire_send(request.data, request.len, put, NULL);
	while (head & UNFRAMED && request.len)
		put(NULL, take(&request));
}

/* The firmware's loop has no end, so this leaves it. */
bool
hal_receive(uint8_t *byte)
{
	require(!board.mod);
	board.idle_at = board.ticks;
	if (board.line_at < board.line_len) {
		*byte = board.line[board.line_at++];
		return true;
	}
	if (board.requests.len == 0 || board.ticks > MAX_RUN_MS * TICKS_PER_MS)
		longjmp(board.done, 1);
	next_request();
	return false;
}

void
hal_send(uint8_t byte)
{
	enum wire_event event = emt_wire_receive(&board.receiver, byte);

	require(event != WIRE_DAMAGED);
	if (event == WIRE_MESSAGE)
		require(board.receiver.len >= WIRE_RESULTS && board.reply[WIRE_TYPE] & WIRE_REPLY &&
			board.reply[WIRE_STATUS] <= WIRE_FULL);
}

void
run_firmware(uint8_t variant, struct tape *input)
{
	memset(&board, 0, sizeof(board));
	board.demod = variant & 1;
	board.clock_life = take_number(input, 2);
	board.levels = take_part(input, take(input));
	board.requests = *input;
	board.receiver = (struct wire_receiver){ board.reply, sizeof(board.reply) };
	if (setjmp(board.done) == 0)
		firmware_main();
	/* A reset would clear what it remembers of the field. */
	air_field_off();
}

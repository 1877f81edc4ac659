/* A PN5180: its host interface with BUSY, the registers that ISO 15693 needs, and timer 1. */
#include <string.h>

#include "board.h"
#include "core/util.h"

#define BIT(n) (UINT32_C(1) << (n))

enum {
	SYSTEM_CONFIG = 0x00,
	IRQ_STATUS = 0x02,
	IRQ_CLEAR = 0x03,
	TIMER1_RELOAD = 0x0C,
	TIMER1_CONFIG = 0x0F,
	CRC_RX_CONFIG = 0x12,
	RX_STATUS = 0x13,
	TX_CONFIG = 0x18,
	CRC_TX_CONFIG = 0x19,
	RF_STATUS = 0x1D,
	REGISTERS = 0x2A,
};

enum state {
	IDLE,
	WAIT_TRANSMIT,
	TRANSMITTING,
	WAIT_FOR_DATA = 4,
	RECEIVING
};

/* The data sheet gives the boot time only; the others are assumed. */
#define BOOT (2500 * US)
#define COMMAND (30 * US)
#define LOAD_CONFIG (400 * US)
#define ARM (100 * US)
#define FIELD_RISE (700 * US)

struct pn5180 {
	uint32_t reg[REGISTERS];
	uint64_t booted, busy_until, armed_at, field_at, timer_at;
	uint8_t tx_config, rx_config;

	bool dropped; /* this frame came while the chip was busy */
	uint8_t frame[BOARD_MAX_FRAME];
	size_t len;
	uint8_t response[508];
	size_t response_len;
	bool responding, any_length;

	bool exchanging, tx_flagged;
	struct air_exchange air;
	uint8_t received[508];
	size_t received_len;
};

static void
reject(struct board *board, const char *why)
{
	struct pn5180 *chip = board->state;

	chip->reg[IRQ_STATUS] |= BIT(17);
	board_complain(board, "PN5180: %s (frame %02X %02X, %zu bytes)", why, chip->frame[0],
		       chip->frame[1], chip->len);
}

static void
boot(struct board *board, uint64_t booted)
{
	struct pn5180 *chip = board->state;

	*chip = (struct pn5180){ .booted = booted, .field_at = NEVER, .timer_at = NEVER };
	chip->reg[IRQ_STATUS] = BIT(2);
	board->quirks.hung = false;
	air_set_field(board, false);
}

static void
finish_reception(struct board *board)
{
	struct pn5180 *chip = board->state;
	const struct air_reply *reply = &chip->air.reply;
	size_t len = reply->len - (chip->reg[CRC_RX_CONFIG] & 1 ? MIN(reply->len, 2) : 0);
	uint32_t status = chip->air.crc_ok ? 0 : BIT(16);

	if (len > sizeof(chip->received))
		status |= BIT(17);
	if (reply->kind == AIR_COLLISION)
		status |= BIT(18) | (reply->good_bits & 0x7F) << 19;
	chip->received_len = MIN(len, sizeof(chip->received));
	memcpy(chip->received, reply->data, chip->received_len);
	chip->reg[RX_STATUS] =
		board->quirks.rx_status ? board->quirks.rx_status : status | chip->received_len;
	board->quirks.rx_status = 0;
	chip->reg[IRQ_STATUS] |= BIT(0) | BIT(14);
	chip->exchanging = false;
}

/* Let happen what is due by now. */
static void
advance(struct board *board)
{
	struct pn5180 *chip = board->state;

	if (board->now >= chip->field_at) {
		chip->field_at = NEVER;
		chip->reg[IRQ_STATUS] |= BIT(9);
		air_set_field(board, true);
	}
	if (chip->exchanging && !chip->tx_flagged && board->now >= chip->air.tx_end) {
		chip->tx_flagged = true;
		chip->reg[IRQ_STATUS] |= BIT(1);
	}
	if (chip->exchanging && chip->reg[TIMER1_CONFIG] & BIT(20) &&
	    chip->air.rx_known <= MIN(board->now, chip->timer_at))
		chip->timer_at = NEVER;
	if (board->now >= chip->timer_at) {
		chip->timer_at = NEVER;
		chip->reg[IRQ_STATUS] |= BIT(12);
	}
	if (chip->exchanging && board->now >= chip->air.rx_end)
		finish_reception(board);
}

static enum state
state(const struct board *board)
{
	const struct pn5180 *chip = board->state;

	if ((chip->reg[SYSTEM_CONFIG] & 7) != 3 || board->now < chip->armed_at)
		return IDLE;
	if (!chip->exchanging)
		return WAIT_TRANSMIT;
	if (board->now < chip->air.tx_end)
		return TRANSMITTING;
	return board->now < chip->air.rx_known ? WAIT_FOR_DATA : RECEIVING;
}

static void
write_system_config(struct board *board, uint32_t value)
{
	struct pn5180 *chip = board->state;

	if (value & BIT(8)) {
		boot(board, board->now + BOOT);
		return;
	}
	if (value & ~UINT32_C(3) || value == 1 || value == 2)
		reject(board, "SYSTEM_CONFIG is neither idle nor transceive");
	if (value == 0 && state(board) == TRANSMITTING)
		board_complain(board, "PN5180: a request is cut off");
	if (value == 0)
		chip->exchanging = false;
	else if (chip->reg[SYSTEM_CONFIG] == 0)
		chip->armed_at =
			board->now + (board->quirks.arm_us ? board->quirks.arm_us * US : ARM);
	chip->reg[SYSTEM_CONFIG] = value;
}

/* `action` is 1 to write, 2 to OR and 3 to AND. */
static void
write_register(struct board *board, uint8_t reg, unsigned action, const uint8_t *bytes)
{
	struct pn5180 *chip = board->state;
	uint32_t value = bytes[0] | bytes[1] << 8 | bytes[2] << 16 | (uint32_t)bytes[3] << 24;

	if (reg >= REGISTERS || reg == IRQ_STATUS || reg == RX_STATUS || reg == RF_STATUS ||
	    action < 1 || action > 3) {
		reject(board, "no such register to write, or no such action");
		return;
	}
	if (action > 1)
		value = action == 2 ? chip->reg[reg] | value : chip->reg[reg] & value;
	if (reg == TIMER1_RELOAD && value >> 20)
		reject(board, "the timer has 20 bits");
	if (reg == TIMER1_CONFIG && !(value & 1))
		chip->timer_at = NEVER;
	if (reg == SYSTEM_CONFIG)
		write_system_config(board, value);
	else if (reg == IRQ_CLEAR)
		chip->reg[IRQ_STATUS] &= ~value;
	else
		chip->reg[reg] = value;
}

static void
read_registers(struct board *board)
{
	struct pn5180 *chip = board->state;

	chip->reg[RF_STATUS] = state(board) << 24 | (board->field_on ? BIT(17) : 0) | 0x1A5;
	chip->response_len = 0;
	for (size_t i = 1; i < chip->len; i++) {
		uint8_t reg = chip->frame[i];

		if (reg >= REGISTERS) {
			reject(board, "no such register to read");
			return;
		}
		for (unsigned shift = 0; shift < 32; shift += 8)
			chip->response[chip->response_len++] = chip->reg[reg] >> shift;
		if (reg == IRQ_STATUS && board->quirks.irq_clears)
			chip->reg[reg] = 0;
	}
	chip->responding = true;
}

static void
read_eeprom(struct board *board, size_t address, size_t len)
{
	struct pn5180 *chip = board->state;
	uint16_t version = board->quirks.version ? board->quirks.version : 0x0400;
	const uint8_t eeprom[0xFF] = {
		[0x10] = version & 0xFF, version >> 8, version & 0xFF, version >> 8, 0x00, 0x99,
	};

	if (len == 0 || address + len > sizeof(eeprom)) {
		reject(board, "a read past the EEPROM");
		return;
	}
	memcpy(chip->response, eeprom + address, len);
	chip->response_len = len;
	chip->responding = true;
}

static uint64_t
timer_ns(const struct pn5180 *chip)
{
	uint32_t config = chip->reg[TIMER1_CONFIG];
	uint64_t divisor = config & BIT(2) ? 2 << (config >> 3 & 7) : 1;

	if (!(config & BIT(0)) || !(config & BIT(11)))
		return 0;
	return chip->reg[TIMER1_RELOAD] * divisor * 100000 / 1356;
}

static void
send_data(struct board *board)
{
	struct pn5180 *chip = board->state;
	uint8_t request[262];
	size_t len = chip->len - 2;
	uint32_t framing = chip->reg[TX_CONFIG] & 0x7C0;

	if (len > 260 || chip->frame[1] != 0) {
		reject(board, "more than 260 bytes, or a broken last byte");
	} else if (state(board) != WAIT_TRANSMIT) {
		reject(board, "SEND_DATA outside WaitTransmit");
	} else if (!chip->tx_config || !chip->rx_config) {
		reject(board, "SEND_DATA without an RF configuration");
	} else if (framing != (len ? 0x7C0 : 0x300)) {
		reject(board, "TX_CONFIG fits neither a frame nor a lone EOF");
	} else {
		memcpy(request, chip->frame + 2, len);
		if (len && chip->reg[CRC_TX_CONFIG] & 1)
			len = air_append_crc(request, len);
		air_exchange(board, request, len,
			     (chip->tx_config == 0x0E ? EMTAG_LINK_ASK_10 : 0) |
				     (chip->rx_config == 0x8E ? EMTAG_LINK_FAST : 0),
			     timer_ns(chip) ? timer_ns(chip) : 25 * MS, &chip->air);
		if (chip->timer_at < chip->air.tx_end)
			board_complain(board, "PN5180: the last timer ends during this request");
		chip->timer_at = timer_ns(chip) ? chip->air.tx_end + timer_ns(chip) : NEVER;
		chip->exchanging = true;
		chip->tx_flagged = false;
		chip->received_len = 0;
	}
}

static void
read_data(struct board *board)
{
	struct pn5180 *chip = board->state;

	if (chip->received_len == 0)
		board_complain(board, "PN5180: READ_DATA before a reply is complete");
	memcpy(chip->response, chip->received, chip->received_len);
	chip->response_len = chip->received_len;
	chip->responding = chip->any_length = true;
}

static void
load_rf_config(struct board *board, uint8_t tx, uint8_t rx)
{
	struct pn5180 *chip = board->state;

	if ((tx != 0x0D && tx != 0x0E && tx != 0xFF) || (rx != 0x8D && rx != 0x8E && rx != 0xFF)) {
		reject(board, "no ISO 15693 configuration");
		return;
	}
	if (tx != 0xFF) {
		chip->tx_config = tx;
		chip->reg[TX_CONFIG] = 0x7C0;
		chip->reg[CRC_TX_CONFIG] = 0x1B;
	}
	if (rx != 0xFF) {
		chip->rx_config = rx;
		chip->reg[CRC_RX_CONFIG] = 0x1B;
	}
	chip->busy_until = board->now + LOAD_CONFIG;
}

static void
switch_field(struct board *board, bool on)
{
	struct pn5180 *chip = board->state;

	if (on && (!chip->tx_config || board->field_on))
		reject(board, "RF_ON without an RF configuration, or with the field on");
	chip->field_at = on && !board->quirks.no_field ? board->now + FIELD_RISE : NEVER;
	if (!on)
		air_set_field(board, false);
}

static bool
well_formed(const uint8_t *frame, size_t len)
{
	switch (frame[0]) {
	case 0x00:
	case 0x01:
	case 0x02:
		return len == 6;
	case 0x03:
		return len > 1 && len <= 211 && len % 6 == 1;
	case 0x04:
		return len == 2;
	case 0x05:
		return len >= 2 && len <= 19;
	case 0x07:
	case 0x11:
		return len == 3;
	case 0x09:
		return len >= 2;
	case 0x0A:
	case 0x16:
	case 0x17:
		return len == 2 && frame[1] == 0;
	default:
		return false;
	}
}

static void
execute(struct board *board)
{
	struct pn5180 *chip = board->state;
	const uint8_t *frame = chip->frame;

	chip->any_length = false;
	if (!well_formed(frame, chip->len))
		reject(board, "a malformed command, or one that a reader has no use for");
	else if (frame[0] <= 0x02)
		write_register(board, frame[1], frame[0] + 1, frame + 2);
	else if (frame[0] == 0x03)
		for (size_t at = 1; at < chip->len; at += 6)
			write_register(board, frame[at], frame[at + 1], frame + at + 2);
	else if (frame[0] <= 0x05)
		read_registers(board);
	else if (frame[0] == 0x07)
		read_eeprom(board, frame[1], frame[2]);
	else if (frame[0] == 0x09)
		send_data(board);
	else if (frame[0] == 0x0A)
		read_data(board);
	else if (frame[0] == 0x11)
		load_rf_config(board, frame[1], frame[2]);
	else
		switch_field(board, frame[0] == 0x16);
}

static uint64_t
ready_at(struct board *board)
{
	const struct pn5180 *chip = board->state;

	return board->quirks.hung || (board->selected && chip->len) ? NEVER : chip->busy_until;
}

static void
select_chip(struct board *board, bool selected)
{
	struct pn5180 *chip = board->state;

	advance(board);
	if (selected) {
		chip->len = 0;
		chip->dropped = board->now < MAX(ready_at(board), chip->booted);
		if (chip->dropped)
			board_complain(board, "PN5180: a frame while BUSY is high, or during boot");
		return;
	}
	if (chip->dropped || chip->len == 0)
		return;
	chip->busy_until = board->now + COMMAND;
	if (!chip->responding) {
		execute(board);
		return;
	}
	chip->responding = false;
	if (chip->any_length ? chip->len > chip->response_len : chip->len != chip->response_len)
		board_complain(board, "PN5180: %zu bytes read of a response of %zu", chip->len,
			       chip->response_len);
}

static uint8_t
shift(struct board *board, uint8_t mosi)
{
	struct pn5180 *chip = board->state;
	size_t at = chip->len;

	if (at == sizeof(chip->frame))
		return 0xFF;
	chip->frame[chip->len++] = mosi;
	if (chip->dropped || !chip->responding)
		return 0xFF;
	if (mosi != 0xFF)
		board_complain(board, "PN5180: a command where a response is due");
	return at < chip->response_len ? chip->response[at] : 0xEE;
}

const struct chip_model pn5180_model = {
	.scheme = "pn5180",
	.reset_level = false,
	.has_busy = true,
	.state_size = sizeof(struct pn5180),
	.boot_ns = BOOT,
	.boot = boot,
	.select = select_chip,
	.shift = shift,
	.ready_at = ready_at,
};

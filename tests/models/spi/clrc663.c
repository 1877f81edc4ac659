/* A CLRC663: its SPI addressing, FIFO, timer 0, and the commands that ISO 15693 needs. */
#include <string.h>

#include "board.h"
#include "core/util.h"

enum {
	COMMAND = 0x00,
	FIFO_CONTROL = 0x02,
	FIFO_LENGTH = 0x04,
	FIFO_DATA = 0x05,
	IRQ0 = 0x06,
	IRQ1 = 0x07,
	ERRORS = 0x0A,
	RX_COLL = 0x0D,
	T_CONTROL = 0x0E,
	T0_CONTROL = 0x0F,
	T0_RELOAD = 0x10,
	DRV_MODE = 0x28,
	TX_CRC = 0x2C,
	RX_CRC = 0x2D,
	TX_DATA_NUM = 0x2E,
	FRAME_CON = 0x33,
	RX_CTRL = 0x35,
	RX_ANA = 0x39,
	VERSION = 0x7F,
};

/* Both are assumed. The boot outlasts the driver's first pause, so that it must poll. */
#define BOOT (7 * MS)
#define EEPROM_COMMAND (300 * US)

struct clrc663 {
	uint8_t reg[0x80];
	uint8_t fifo[512];
	size_t fifo_len;
	uint64_t booted, command_end, timer_at;
	unsigned rx_protocol, tx_protocol;

	size_t count; /* bytes of this frame */
	uint8_t address, last_mosi;
	bool reading;

	bool exchanging, tx_flagged;
	struct air_exchange air;
};

static void
boot(struct board *board, uint64_t booted)
{
	struct clrc663 *chip = board->state;

	/* It wakes up set for ISO 14443 A, with a FIFO of 255 bytes. */
	*chip = (struct clrc663){ .booted = booted, .command_end = NEVER, .timer_at = NEVER };
	chip->reg[FIFO_CONTROL] = 0x80;
	chip->reg[DRV_MODE] = 0x86;
	chip->reg[FRAME_CON] = 0xCF;
	air_set_field(board, false);
}

static bool
push(struct clrc663 *chip, uint8_t byte)
{
	if (chip->fifo_len == (chip->reg[FIFO_CONTROL] & 0x80 ? 255 : 512)) {
		chip->reg[ERRORS] |= 0x20;
		return false;
	}
	chip->fifo[chip->fifo_len++] = byte;
	return true;
}

static uint8_t
pop(struct board *board)
{
	struct clrc663 *chip = board->state;
	uint8_t byte = chip->fifo[0];

	if (chip->fifo_len == 0)
		board_complain(board, "CLRC663: the FIFO is read while empty");
	else
		memmove(chip->fifo, chip->fifo + 1, --chip->fifo_len);
	return byte;
}

static void
end_command(struct clrc663 *chip)
{
	chip->reg[COMMAND] = 0;
	chip->reg[IRQ0] |= 0x10;
	chip->command_end = NEVER;
	chip->exchanging = false;
}

static void
finish_reception(struct clrc663 *chip)
{
	const struct air_reply *reply = &chip->air.reply;

	for (size_t i = 0; i + 2 < reply->len; i++)
		push(chip, reply->data[i]);
	if (!chip->air.crc_ok)
		chip->reg[ERRORS] |= 0x01;
	if (reply->kind == AIR_COLLISION) {
		chip->reg[ERRORS] |= 0x04;
		chip->reg[RX_COLL] = reply->good_bits < 64 ? 0x80 | reply->good_bits : 0x15;
	}
	chip->reg[IRQ0] |= 0x05;
	end_command(chip);
}

/* Let happen what is due by now. */
static void
advance(struct board *board)
{
	struct clrc663 *chip = board->state;

	if (board->now >= chip->command_end)
		end_command(chip);
	if (chip->exchanging && !chip->tx_flagged && board->now >= chip->air.tx_end) {
		chip->tx_flagged = true;
		chip->reg[IRQ0] |= 0x08;
	}
	if (chip->exchanging && chip->reg[T0_CONTROL] & 0x80 &&
	    chip->air.rx_known <= MIN(board->now, chip->timer_at))
		chip->timer_at = NEVER;
	if (board->now >= chip->timer_at) {
		chip->timer_at = NEVER;
		chip->reg[IRQ1] |= 0x01;
	}
	if (chip->exchanging && board->now >= chip->air.rx_end)
		finish_reception(chip);
}

static uint64_t
timer_ns(const struct clrc663 *chip)
{
	uint64_t ticks = chip->reg[T0_RELOAD] << 8 | chip->reg[T0_RELOAD + 1];

	if ((chip->reg[T0_CONTROL] & 0x32) != 0x10)
		return 0;
	return ticks * (chip->reg[T0_CONTROL] & 1 ? 64 : 1) * 100000 / 1356;
}

static const char *
unfit_to_send(const struct clrc663 *chip)
{
	const uint8_t *reg = chip->reg;
	bool eof = reg[FRAME_CON] == 0x0C && reg[TX_DATA_NUM] == 0x00;

	if (!chip->rx_protocol)
		return "no protocol is loaded";
	if (reg[DRV_MODE] != 0x89 && reg[DRV_MODE] != 0x8F)
		return "DrvMode is neither 100% nor 10% ASK with the field on";
	if ((reg[TX_CRC] | 1) != 0x7B || reg[RX_CRC] != 0x7B || reg[0x31] != 0x88 ||
	    reg[0x32] != 0xA9)
		return "the CRC or TxWait is not set for ISO 15693";
	if (reg[RX_CTRL] != (chip->rx_protocol == 0x0B ? 3 : 2) || !reg[RX_ANA])
		return "the receiver's registers do not fit the protocol";
	if (!eof && (reg[FRAME_CON] != 0x0F || reg[TX_DATA_NUM] != 0x08))
		return "FrameCon and TxDataNum fit neither a frame nor a lone EOF";
	if (eof != (chip->fifo_len == 0))
		return "a frame without data, or an EOF with data left in the FIFO";
	return NULL;
}

static void
transceive(struct board *board)
{
	struct clrc663 *chip = board->state;
	const char *unfit = unfit_to_send(chip);
	uint8_t request[sizeof(chip->fifo) + 2];
	size_t len = chip->fifo_len;

	if (unfit) {
		board_complain(board, "CLRC663: Transceive: %s", unfit);
		return;
	}
	memcpy(request, chip->fifo, len);
	if (len && chip->reg[TX_CRC] & 1)
		len = air_append_crc(request, len);
	air_exchange(board, request, len,
		     (chip->reg[DRV_MODE] == 0x8F ? EMTAG_LINK_ASK_10 : 0) |
			     (chip->tx_protocol == 0x0C ? EMTAG_LINK_1_OF_256 : 0) |
			     (chip->rx_protocol == 0x0B ? EMTAG_LINK_FAST : 0) |
			     (chip->rx_protocol == 0x0C ? EMTAG_LINK_TWO_SUBCARRIERS : 0),
		     timer_ns(chip) ? timer_ns(chip) : 25 * MS, &chip->air);
	if (chip->timer_at < chip->air.tx_end)
		board_complain(board, "CLRC663: the last timer ends during this request");
	chip->timer_at = timer_ns(chip) ? chip->air.tx_end + timer_ns(chip) : NEVER;
	chip->fifo_len = 0;
	chip->reg[RX_COLL] = 0;
	chip->exchanging = true;
	chip->tx_flagged = false;
}

static uint8_t
product(const struct board *board)
{
	return board->quirks.product ? board->quirks.product : 0x01;
}

static void
load_protocol(struct board *board)
{
	struct clrc663 *chip = board->state;
	unsigned offset = product(board) == 0x20 ? 0x0A : product(board) == 0xE0 ? 6 : 0;

	chip->rx_protocol = pop(board) + offset;
	chip->tx_protocol = pop(board) + offset;
	if (chip->rx_protocol < 0x0A || chip->rx_protocol > 0x0C || chip->tx_protocol < 0x0A ||
	    chip->tx_protocol > 0x0C || product(board) == 0x80 || product(board) == 0xC0)
		board_complain(board, "CLRC663: no ISO 15693 protocol of this chip");
}

static void
read_eeprom(struct board *board)
{
	unsigned high = pop(board), low = pop(board), len = pop(board);

	for (unsigned address = high << 8 | low; len--; address++)
		push(board->state, address == 1 ? product(board) : 0x00);
}

static void
start_command(struct board *board, uint8_t code)
{
	struct clrc663 *chip = board->state;

	if (chip->exchanging && board->now < chip->air.tx_end)
		board_complain(board, "CLRC663: a request is cut off");
	if (code && chip->reg[COMMAND] && code != 0x1F)
		board_complain(board, "CLRC663: command %02X while another runs", code);
	chip->exchanging = false;
	chip->reg[COMMAND] = code;
	chip->command_end = code == 0x0A || code == 0x0D ? board->now + EEPROM_COMMAND : NEVER;
	if (code)
		chip->reg[ERRORS] &= 0x20;
	if (code == 0x07)
		transceive(board);
	else if (code == 0x0A)
		read_eeprom(board);
	else if (code == 0x0D)
		load_protocol(board);
	else if (code == 0x1F)
		boot(board, board->now + BOOT);
	else if (code)
		board_complain(board, "CLRC663: command %02X, which a reader has no use for", code);
}

static void
write_fifo_control(struct board *board, uint8_t value)
{
	struct clrc663 *chip = board->state;

	if ((value ^ chip->reg[FIFO_CONTROL]) & 0x80 && chip->fifo_len)
		board_complain(board, "CLRC663: the FIFO is resized while it holds data");
	if (value & 0x10) {
		chip->fifo_len = 0;
		chip->reg[ERRORS] &= ~0x20;
	}
	chip->reg[FIFO_CONTROL] = value & 0x80;
}

static void
write_register(struct board *board, uint8_t address, uint8_t value)
{
	struct clrc663 *chip = board->state;

	if (address == COMMAND) {
		start_command(board, value);
	} else if (address == FIFO_CONTROL) {
		write_fifo_control(board, value);
	} else if (address == FIFO_DATA) {
		if (chip->exchanging || !push(chip, value))
			board_complain(board,
				       "CLRC663: the FIFO is overfull, or written out of turn");
	} else if (address == IRQ0 || address == IRQ1) {
		chip->reg[address] = value & 0x80 ? chip->reg[address] | (value & 0x7F)
						  : chip->reg[address] & ~value;
	} else if (address == T_CONTROL) {
		if ((value & 0x11) == 0x01)
			chip->timer_at = NEVER;
	} else if (address == FIFO_LENGTH || address == ERRORS || address == RX_COLL ||
		   address == 0x01 || address > RX_ANA) {
		board_complain(board, "CLRC663: register %02X is not for a reader to write",
			       address);
	} else {
		chip->reg[address] = value;
		if (address == DRV_MODE)
			air_set_field(board, value & 0x08);
	}
}

static uint8_t
read_register(struct board *board, uint8_t address)
{
	struct clrc663 *chip = board->state;
	uint8_t low_alert = chip->fifo_len <= 5 ? 0x20 : 0;

	switch (address) {
	case FIFO_CONTROL:
		return chip->reg[FIFO_CONTROL] | low_alert | chip->fifo_len >> 8;
	case FIFO_LENGTH:
		return chip->fifo_len & 0xFF;
	case FIFO_DATA:
		return pop(board);
	case IRQ0:
		return chip->reg[IRQ0] | low_alert;
	case VERSION:
		return board->quirks.version ? board->quirks.version : 0x1A;
	default:
		return chip->reg[address];
	}
}

static void
select_chip(struct board *board, bool selected)
{
	struct clrc663 *chip = board->state;

	if (!selected && chip->count && chip->reading && chip->last_mosi != 0)
		board_complain(board, "CLRC663: a read does not end with 00");
	chip->count = 0;
}

static uint8_t
shift(struct board *board, uint8_t mosi)
{
	struct clrc663 *chip = board->state;
	uint8_t miso = 0x00;

	if (board->now < chip->booted)
		return miso;
	advance(board);
	if (board->quirks.split_frames && chip->count == 2)
		chip->count = 0;
	if (chip->count++ == 0) {
		chip->reading = mosi & 1;
		chip->address = mosi >> 1;
	} else if (chip->reading) {
		if (!(chip->last_mosi & 1))
			board_complain(board, "CLRC663: a write address within a read");
		miso = read_register(board, chip->address);
		chip->address = mosi >> 1;
	} else {
		uint8_t address = chip->address;

		chip->address = (address + (address != FIFO_DATA)) & 0x7F;
		write_register(board, address, mosi);
	}
	chip->last_mosi = mosi;
	return miso;
}

const struct chip_model clrc663_model = {
	.scheme = "clrc663",
	.reset_level = true,
	.state_size = sizeof(struct clrc663),
	.boot_ns = BOOT,
	.boot = boot,
	.select = select_chip,
	.shift = shift,
};

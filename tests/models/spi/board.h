/*
 * A reader board as an SPI master sees it: the pins of a chip, wires that can be faulty, and the
 * simulated field before its antenna. The models follow the documented behaviour, and share no
 * code with the drivers. What the real part would not take is noted with board_complain().
 *
 * Time is virtual. The host's clock stands in for the library's (see clock.c) and moves when the
 * library sleeps or uses a bus. A board's clock never lags it, and runs ahead while a bridge works
 * through queued commands.
 */
#ifndef TESTS_MODELS_SPI_BOARD_H
#define TESTS_MODELS_SPI_BOARD_H

#include <emtag/emtag.h>

#define US UINT64_C(1000)
#define MS UINT64_C(1000000)
#define NEVER UINT64_MAX
#define BOARD_MAX_FRAME 1024

uint64_t host_now(void);
void host_spend(uint64_t ns);
/* For a host in another process, whose sleeps are real. */
void host_follow_real_time(bool follow);

enum wire {
	WIRE_SOUND,
	WIRE_LOW,
	WIRE_HIGH,
};

/* A reply as a receiver gets it. */
struct air_reply {
	enum {
		AIR_SILENCE,
		AIR_FRAME,
		AIR_COLLISION,
		AIR_ENDLESS, /* a SOF, and then the tag is gone */
	} kind;
	size_t len;	  /* with the CRC */
	size_t good_bits; /* of a collision */
	uint8_t data[BOARD_MAX_FRAME];
};

/* One request and its reply, on the board's clock. */
struct air_exchange {
	uint64_t tx_end;
	uint64_t rx_known; /* the SOF and four bits are in: a timer can stop */
	uint64_t rx_end;
	bool crc_ok;
	struct air_reply reply;
};

struct board;

struct chip_model {
	const char *scheme;
	bool reset_level;
	bool has_busy;
	size_t state_size;
	uint64_t boot_ns; /* after a reset */
	/* Forget everything, and be ready at `booted`. */
	void (*boot)(struct board *board, uint64_t booted);
	void (*select)(struct board *board, bool selected);
	uint8_t (*shift)(struct board *board, uint8_t mosi);
	/* When BUSY will be low, unless the master acts before. */
	uint64_t (*ready_at)(struct board *board);
};

extern const struct chip_model pn5180_model, clrc663_model;

/* What differs between chips of a type, or ails one. Zero is the usual chip. */
struct chip_quirks {
	uint16_t version;
	uint8_t product;    /* CLRC663: the ID in its EEPROM */
	uint32_t arm_us;    /* PN5180: from Transceive to WaitTransmit */
	uint32_t rx_status; /* PN5180: garbage in place of the next RX_STATUS with a reply */
	bool irq_clears;    /* PN5180: reading IRQ_STATUS clears it */
	bool no_field;	    /* PN5180: RF_ON fails */
	bool hung;	    /* PN5180: BUSY stays high until a reset */
	bool split_frames;  /* CLRC663: NSS bounces after two bytes */
};

struct board {
	const struct chip_model *chip;
	void *state;
	struct chip_quirks quirks;
	uint64_t now;

	enum wire miso, busy;
	bool selected, in_reset;
	uint64_t reset_moved;
	unsigned frames, resets;
	bool misdriven; /* the test expects bad frames: the chip reacts, and nobody complains */
	char complaint[256];

	struct emtag_reader *antenna; /* a reader on the simulated field */
	bool field_on;
	uint64_t field_changed, air_free;
	struct air_reply *canned; /* replaces the field's next reply */
	unsigned exchanges, eofs;
	uint32_t last_link, links_used;
	bool last_silent;
	uint8_t last_request[BOARD_MAX_FRAME];
	size_t last_request_len;
};

struct board *board_new(const struct chip_model *chip, struct emtag_sim *sim);
void board_free(struct board *board);

/* Keeps the first complaint, for the test to fail on: models run in umockdev's thread. */
void board_complain(struct board *board, const char *format, ...) EMTAG_PRINTF(2, 3);

/* A bridge calls this when the host's command reaches it. */
void board_catch_up(struct board *board);
void board_set_nss(struct board *board, bool high);
void board_set_reset(struct board *board, bool high);
uint8_t board_shift(struct board *board, uint8_t mosi, uint32_t hz);
/* When BUSY will be at that level, as the bridge sees it; NEVER unless the master acts. */
uint64_t board_busy_at(struct board *board, bool high);
bool board_busy(struct board *board);

/* For the chips. `len` is 0 for a lone EOF; a reply that starts after `patience` is not asked for.
 */
void air_set_field(struct board *board, bool on);
void air_exchange(struct board *board, const uint8_t *request, size_t len, uint32_t link,
		  uint64_t patience, struct air_exchange *exchange);
/* Returns the new length. */
size_t air_append_crc(uint8_t *frame, size_t len);

#endif

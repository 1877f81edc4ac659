/*
 * The PN5180 and CLRC663 drivers and the desktop readers, on models whose answers are altered.
 *   input  reader variant field session
 * pcsc.c and libnfc.c take some text before the session.
 */
#include "desktop.h"

#include <emtag/spi.h>

#include "models/spi/board.h"

#define SPI_HZ 5000000

struct spi_rig {
	struct session session;
	struct board *board;
};

static enum emtag_status
spi_transfer(void *context, const uint8_t *tx, uint8_t *rx, size_t len)
{
	struct spi_rig *rig = context;
	uint8_t miso[BOARD_MAX_FRAME];
	struct answer answer = { miso, len, len };

	require(len >= 1 && len <= sizeof(miso));
	session_step(&rig->session);
	board_catch_up(rig->board);
	board_set_nss(rig->board, false);
	for (size_t i = 0; i < len; i++)
		miso[i] = board_shift(rig->board, tx[i], SPI_HZ);
	board_set_nss(rig->board, true);
	host_spend(rig->board->now - host_now());
	if (rx) {
		meddle(&rig->session, &answer);
		memcpy(rx, miso, len);
	}
	return answer.fault ? bus_fault(answer.fault) : EMTAG_OK;
}

static enum emtag_status
spi_get_busy(void *context, bool *high)
{
	struct spi_rig *rig = context;

	board_catch_up(rig->board);
	*high = board_busy(rig->board);
	return EMTAG_OK;
}

static enum emtag_status
spi_set_reset(void *context, bool high)
{
	struct spi_rig *rig = context;

	board_catch_up(rig->board);
	board_set_reset(rig->board, high);
	return EMTAG_OK;
}

static void
run_spi(const struct chip_model *chip, uint8_t variant, const char *field, struct tape *input)
{
	const struct emtag_spi spi = {
		.size = sizeof(spi),
		.transfer = spi_transfer,
		.get_busy = variant & 1 ? NULL : spi_get_busy,
		.set_reset = variant & 2 ? NULL : spi_set_reset,
		.transfer_us = variant & 4 ? 2000 : 0,
	};
	struct bench tags = bench_open(field, 1);
	struct spi_rig rig = { .board = board_new(chip, tags.sim) };
	char uri[16];

	snprintf(uri, sizeof(uri), "%s:", chip->scheme);
	session_start(&rig.session, input);
	session_run(&rig.session, emtag_reader_open_spi(rig.session.reader, uri, &spi, &rig),
		    EMTAG_PROTOCOL_ISO15693);
	board_free(rig.board);
	close_field(&tags);
}

static void
run_pn5180(uint8_t variant, const char *field, struct tape *input)
{
	run_spi(&pn5180_model, variant, field, input);
}

static void
run_clrc663(uint8_t variant, const char *field, struct tape *input)
{
	run_spi(&clrc663_model, variant, field, input);
}

void
fuzz_hf_readers(struct tape *input)
{
	static hf_reader_fn *const readers[] = {
		run_pn5180, run_clrc663, run_apdu,    parse_atr,
		run_pcsc,   run_libnfc,	 offer_slots, scan_for_libnfc,
	};
	hf_reader_fn *run = readers[take(input) % ARRAY_LEN(readers)];
	uint8_t variant = take(input);

	run(variant, take_field(input, EMTAG_PROTOCOL_ISO15693), input);
}

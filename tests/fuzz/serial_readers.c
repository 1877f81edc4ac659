/*
 * The drivers of the UHF modules and of the EM4095 bridge, on models whose frames are altered.
 *   input  reader variant field session
 * The last reader is the bridge's firmware, with the input that firmware.c gives.
 */
#include "line.h"

#include "chafon/frames.h"
#include "models/uhf_module.h"
#include "thingmagic/frames.h"

enum {
	M100_HEAD = 5,
	M100_OVERHEAD = M100_HEAD + 2,
	THINGMAGIC_OVERHEAD = 7,
	CHAFON_OVERHEAD = 6,
};

/* start type command length(2) payload sum end */
static void
seal_m100(uint8_t *frame, size_t len)
{
	if (len < M100_OVERHEAD)
		return;
	frame[3] = (len - M100_OVERHEAD) >> 8;
	frame[4] = len - M100_OVERHEAD;
	frame[len - 1] = frame[0] == 0xBB ? 0x7E : 0xDD;
	frame[len - 2] = 0;
	for (size_t i = 1; i < len - 2; i++)
		frame[len - 2] += frame[i];
}

static size_t
m100_len(const uint8_t *frame)
{
	return M100_OVERHEAD + (frame[3] << 8 | frame[4]);
}

/* FF length command status(2) payload crc(2) */
static void
seal_thingmagic(uint8_t *frame, size_t len)
{
	if (len < THINGMAGIC_OVERHEAD)
		return;
	frame[1] = len - THINGMAGIC_OVERHEAD;
	emt_bits_set(frame + len - 2, 0, 16, emt_tm_crc(frame + 1, len - 3));
}

static size_t
thingmagic_len(const uint8_t *frame)
{
	return THINGMAGIC_OVERHEAD + frame[1];
}

/* length address command status payload crc(2) */
static void
seal_chafon(uint8_t *frame, size_t len)
{
	if (len < CHAFON_OVERHEAD)
		return;
	frame[0] = len - 1;

	uint16_t crc = emt_chafon_crc(frame, len - 2);

	frame[len - 2] = crc;
	frame[len - 1] = crc >> 8;
}

static size_t
chafon_len(const uint8_t *frame)
{
	return frame[0] + 1;
}

static const struct module_kind {
	const struct uhf_family *family;
	struct framing framing;
} kinds[] = {
	{ &uhf_m100, { m100_len, seal_m100 } },
	{ &uhf_r200, { m100_len, seal_m100 } },
	{ &uhf_thingmagic, { thingmagic_len, seal_thingmagic } },
	{ &uhf_chafon18, { chafon_len, seal_chafon } },
	{ &uhf_chafon288, { chafon_len, seal_chafon } },
};

static void
run_module(const struct module_kind *kind, uint8_t variant, struct tape *input)
{
	static const char *const options[] = {
		"region=eu",
		"region=us&power=20",
		"region=eu&baud=57600",
		"",
	};
	struct uhf_module *module =
		uhf_module_open(kind->family, take_field(input, EMTAG_PROTOCOL_GEN2));
	char uri[64];

	module->plain = variant & 4;
	snprintf(uri, sizeof(uri), "%s:?timeout=30&%s", kind->family->scheme,
		 options[variant % ARRAY_LEN(options)]);
	line_run(module->pty, &kind->framing, uri, EMTAG_PROTOCOL_GEN2, input);
	pty_close(module->pty);
	close_field(&module->field);
	free(module);
}

void
fuzz_serial_readers(struct tape *input)
{
	size_t reader = take(input) % (ARRAY_LEN(kinds) + 2);
	uint8_t variant = take(input);

	if (reader < ARRAY_LEN(kinds))
		run_module(&kinds[reader], variant, input);
	else if (reader == ARRAY_LEN(kinds))
		run_bridge(variant & 1 ? EMTAG_PROTOCOL_EM4100 : EMTAG_PROTOCOL_EM4170, input);
	else
		run_firmware(variant, input);
}

/* EM4170 and EM4100 through the synthesiser and the decoder. */
#include <math.h>

#include "frame/em4100.h"
#include "support/test.h"
#include "support/wave.h"

#define MAX_FRAMES 48

/* A line is a pattern's letter, or '>' or '<' and the bits of a request or a reply. */
struct script {
	size_t count;
	struct emtag_frame frames[MAX_FRAMES];
	struct bytes data[MAX_FRAMES];
};

static const char authenticate[] =
	"> 0110 11101111001000111100011011111110111011000010010110000110 0000000 "
	"1001100111011101100011111100";

/* From a real tag's log, in the Proxmark3 documentation; the last request was refused. */
static const char *const session[] = {
	"W",
	"W",
	"> 0011",
	"< 01111000101110001110000000010010",
	"W",
	"> 0101",
	"< 10100001110111110101011001111000",
	"W",
	"> 1111",
	"< 0001001000110100101010101010101010101010101010101010101010101010",
	"W",
	"> 1010 11110 01010 01111 01100 10111 11110",
	"A",
	"A",
	"W",
	"> 1001 01111000101110001110000000010010 00010010001101000101011001111000",
	"A",
	"< 01111000101110001110000000010010",
	"W",
	authenticate,
	"< 10010001110110101000",
	"W",
	"> 1010 10010 00000 00101 00101 10100 10100",
	"N",
	"W",
	"W",
};

static const struct script *
script_of(const char *const *lines, size_t count)
{
	static struct script script;

	script.count = count;
	for (size_t i = 0; i < count; i++) {
		char mark = lines[i][0];

		script.data[i] = bit_string(lines[i] + 1);
		script.frames[i] = (struct emtag_frame){
			.protocol = EMTAG_PROTOCOL_EM4170,
			.direction = mark == '>' ? EMTAG_FROM_READER : EMTAG_FROM_TAG,
			.kind = mark == 'W'   ? EMTAG_FRAME_WINDOW
				: mark == 'A' ? EMTAG_FRAME_ACK
				: mark == 'N' ? EMTAG_FRAME_NAK
					      : EMTAG_FRAME_DATA,
			.check = mark == '>' ? EMTAG_CHECK_OK : EMTAG_CHECK_NONE,
			.data = script.data[i].data,
			.bits = script.data[i].len,
		};
	}
	return &script;
}

static void
expect_from(const struct recording *recording, enum emtag_protocol protocol,
	    const struct emtag_frame *frames, const uint64_t *starts, size_t count)
{
	struct decoded decoded = decode_recording(recording, protocol, 0);
	struct decoded pieces = decode_recording(recording, protocol, 61);

	for (size_t i = 0; i < MIN(count, decoded.count); i++) {
		const struct emtag_frame *got = &decoded.frames[i], *want = &frames[i];

		if (got->protocol != want->protocol || got->direction != want->direction ||
		    got->kind != want->kind || got->bits != want->bits ||
		    got->check != want->check ||
		    memcmp(got->data, want->data, emt_bytes_for(got->bits)) != 0 ||
		    fabs((double)got->start - (double)starts[i]) > 1 + 80e-6 * recording->rate)
			fail_msg("frame %zu at %g: kind %d, %zu bits at %g, check %d", i,
				 (double)starts[i], got->kind, got->bits, (double)got->start,
				 got->check);
	}
	assert_int_equal(decoded.count, count);
	assert_same_frames(&decoded, &pieces);
	decoded_free(&decoded);
	decoded_free(&pieces);
}

static void
expect(const struct emtag_synth_config *config, enum emtag_protocol protocol,
       const struct emtag_frame *frames, size_t count)
{
	uint64_t starts[MAX_FRAMES];
	struct recording recording = recording_of(config, frames, count, starts);

	expect_from(&recording, protocol, frames, starts, count);
	recording_free(&recording);
}

static const struct emtag_synth_config plain = { .format = EMTAG_SAMPLES_F32,
						 .rate_hz = 125e3,
						 .noise = 0.005 };

static const struct emtag_synth_config receivers[] = {
	{ .format = EMTAG_SAMPLES_F32, .rate_hz = 125e3 },
	{ .format = EMTAG_SAMPLES_F32, .rate_hz = 125e3, .noise = 0.02 },
	{ .format = EMTAG_SAMPLES_F32, .rate_hz = 125e3, .phase_deg = 180, .noise = 0.005 },
	{ .format = EMTAG_SAMPLES_F32, .rate_hz = 125e3, .clock_error = 0.2, .noise = 0.005 },
	{ .format = EMTAG_SAMPLES_F32, .rate_hz = 125e3, .clock_error = -0.2, .noise = 0.005 },
	{ .format = EMTAG_SAMPLES_F32, .rate_hz = 125e3, .clock_error = 0.074, .dc = -1 },
	{ .format = EMTAG_SAMPLES_F32, .rate_hz = 125e3, .depth = 0.4, .phase_deg = 180 },
	{ .format = EMTAG_SAMPLES_S16, .rate_hz = 48e3, .noise = 0.005 },
	{ .format = EMTAG_SAMPLES_CS16, .rate_hz = 400e3, .phase_deg = 30, .offset_hz = 2e3 },
	{ .format = EMTAG_SAMPLES_S16,
	  .rate_hz = 1e6,
	  .signal = EMTAG_SIGNAL_RF,
	  .carrier_hz = 125e3 },
};

static void
em4170_session(void **state)
{
	const struct script *script = script_of(session, ARRAY_LEN(session));

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(receivers); i++)
		expect(&receivers[i], i % 2 ? EMTAG_PROTOCOL_EM4170 : EMTAG_PROTOCOL_ANY,
		       script->frames, script->count);
}

static void
em4170_each_frame_alone(void **state)
{
	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(session); i++)
		expect(&plain, EMTAG_PROTOCOL_EM4170, script_of(session + i, 1)->frames, 1);
}

static void
em4170_without_windows(void **state)
{
	const char *lines[ARRAY_LEN(session)];
	size_t count = 0;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(session); i++)
		if (session[i][0] != 'W')
			lines[count++] = session[i];
	expect(&plain, EMTAG_PROTOCOL_ANY, script_of(lines, count)->frames, count);
}

static void
em4170_refuses_at_once(void **state)
{
	const char *const lines[] = { authenticate, "N" };

	(void)state;
	expect(&plain, EMTAG_PROTOCOL_ANY, script_of(lines, 2)->frames, 2);
}

/* A request has no clock and no stop bit. */
static void
em4170_long_runs_of_ones(void **state)
{
	static const char *const lines[] = {
		"W",
		"W",
		"> 1001 11111111111111111111111111111111 11111111111111111111111111111110",
		"N",
		"W",
		"> 1001 11111111111111111111111111111111 11111111111111111111111111111111",
		"N",
		"W",
	};
	const struct script *script = script_of(lines, ARRAY_LEN(lines));

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(receivers); i++)
		expect(&receivers[i], EMTAG_PROTOCOL_EM4170, script->frames, script->count);
}

static void
em4170_damage_is_reported(void **state)
{
	static const char *const lines[] = {
		"W",
		"W",
		"> 0001",
		"W",
		"> 1010 11110 01011 01111 01100 10111 11110",
		"N",
		"W",
		"> 0011",
		"< 0111100010111001",
		"W",
		"W",
	};
	struct script script = *script_of(lines, ARRAY_LEN(lines));

	(void)state;
	script.frames[2].check = script.frames[4].check = script.frames[8].check = EMTAG_CHECK_BAD;
	expect(&plain, EMTAG_PROTOCOL_EM4170, script.frames, script.count);
}

static void
em4100_frames(struct emtag_frame *frames, size_t count, uint8_t *data, uint64_t id,
	      const struct emtag_link *link)
{
	emt_bits_set(data, 0, EMT_EM4100_FRAME_BITS, emt_em4100_frame(id));
	for (size_t i = 0; i < count; i++)
		frames[i] = (struct emtag_frame){ .protocol = EMTAG_PROTOCOL_EM4100,
						  .direction = EMTAG_FROM_TAG,
						  .check = EMTAG_CHECK_OK,
						  .data = data,
						  .bits = EMT_EM4100_FRAME_BITS,
						  .link = link };
}

static void
em4100_at_every_rate(void **state)
{
	static const struct emtag_synth_config logic = { .format = EMTAG_SAMPLES_LOGIC,
							 .rate_hz = 250e3 };
	struct emtag_link link = { .size = sizeof(link) };
	struct emtag_frame frames[3];
	uint64_t random = 1;
	uint8_t data[8];

	(void)state;
	for (link.bit_periods = 16; link.bit_periods <= 64; link.bit_periods *= 2) {
		for (size_t i = 0; i <= ARRAY_LEN(receivers); i++) {
			em4100_frames(frames, 3, data, next_random(&random) >> 24, &link);
			expect(i < ARRAY_LEN(receivers) ? &receivers[i] : &logic,
			       EMTAG_PROTOCOL_ANY, frames, 3);
		}
	}
}

static void
em4100_is_measured(void **state)
{
	struct emtag_link link = { .size = sizeof(link), .bit_periods = 32, .carrier_hz = 134200 };
	struct emtag_frame frames[2];
	uint8_t data[8];

	(void)state;
	em4100_frames(frames, 2, data, 0x0200F5ED8D, &link);

	struct recording recording = recording_of(&plain, frames, 2, NULL);
	struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_EM4100, 0);

	assert_int_equal(decoded.count, 2);
	assert_int_equal(decoded.frames[0].link->bit_periods, 32);
	assert_in_range(decoded.frames[0].link->carrier_hz, 133900, 134500);
	assert_in_range(lround(100 * decoded.frames[0].level), 7, 10);
	decoded_free(&decoded);
	recording_free(&recording);
}

/* A high-pass filter with a time constant of 20 periods, as a Proxmark3 has. */
static void
em4170_through_a_coupling_capacitor(void **state)
{
	const struct script *script = script_of(session, ARRAY_LEN(session));
	uint64_t starts[MAX_FRAMES];
	struct recording recording = recording_of(&plain, script->frames, script->count, starts);
	float *samples = recording.samples, level = 0.5F;

	(void)state;
	for (size_t i = 0; i < recording.count; i++) {
		samples[i] -= level;
		level += samples[i] / 20;
	}
	expect_from(&recording, EMTAG_PROTOCOL_ANY, script->frames, starts, script->count);
	recording_free(&recording);
}

/* The antenna rings with a time constant of 4 periods. */
static void
em4170_through_a_tuned_antenna(void **state)
{
	const struct script *script = script_of(session, ARRAY_LEN(session));
	uint64_t starts[MAX_FRAMES];
	struct recording recording = recording_of(&plain, script->frames, script->count, starts);
	float *samples = recording.samples;

	(void)state;
	for (size_t i = 1; i < recording.count; i++)
		samples[i] += (samples[i - 1] - samples[i]) * 0.78F;
	expect_from(&recording, EMTAG_PROTOCOL_ANY, script->frames, starts, script->count);
	recording_free(&recording);
}

static void
neither_is_taken_for_the_other(void **state)
{
	const struct script *script = script_of(session, ARRAY_LEN(session));
	struct emtag_link link = { .size = sizeof(link), .bit_periods = 32 };
	struct recording recording = recording_of(&plain, script->frames, script->count, NULL);
	struct emtag_frame frames[4];
	uint8_t data[8];

	(void)state;
	expect_from(&recording, EMTAG_PROTOCOL_EM4100, NULL, NULL, 0);
	recording_free(&recording);

	/* Its nine ones and first zeros are the end of an EM4170 header. */
	em4100_frames(frames, 4, data, 0x00F0F00F00, &link);
	recording = recording_of(&plain, frames, 4, NULL);
	expect_from(&recording, EMTAG_PROTOCOL_EM4170, NULL, NULL, 0);
	recording_free(&recording);
}

/* The frame of ID 00F0000F00 is a tone with five slips. */
static void
a_slipping_tone_is_no_em4100(void **state)
{
	static const struct emtag_link link = { .size = sizeof(link) };
	uint8_t data[8], zeros[8] = { 0 };
	struct emtag_frame frames[4];

	(void)state;
	em4100_frames(frames, 4, data, 0x00F0000F00, &link);
	expect(&plain, EMTAG_PROTOCOL_EM4100, frames, 1);
	expect(&plain, EMTAG_PROTOCOL_EM4100, frames, 4);

	frames[0].data = frames[3].data = zeros;
	for (size_t count = 2; count-- > 0; frames[2].data = zeros) {
		struct recording recording = recording_of(&plain, frames, 4, NULL);
		struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_EM4100, 0);

		/* Once it repeats it counts, and what follows is a bad frame. */
		assert_int_equal(decoded.count, 2 * count);
		decoded_free(&decoded);
		recording_free(&recording);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(em4170_session),
		cmocka_unit_test(em4170_each_frame_alone),
		cmocka_unit_test(em4170_without_windows),
		cmocka_unit_test(em4170_refuses_at_once),
		cmocka_unit_test(em4170_long_runs_of_ones),
		cmocka_unit_test(em4170_damage_is_reported),
		cmocka_unit_test(em4170_through_a_coupling_capacitor),
		cmocka_unit_test(em4170_through_a_tuned_antenna),
		cmocka_unit_test(em4100_at_every_rate),
		cmocka_unit_test(em4100_is_measured),
		cmocka_unit_test(neither_is_taken_for_the_other),
		cmocka_unit_test(a_slipping_tone_is_no_em4100),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Type A waveforms. No recording of a real tag is known, so some are drawn here, apart from the
 * synthesiser. */
#include <math.h>

#include "frame/bits.h"
#include "support/typea_wave.h"

#define PROTOCOL EMTAG_PROTOCOL_ISO18000_6A
#define RATE 2e6
#define INIT_ROUND_ALL "0 001010 0000 00001"
#define NEXT_SLOT "0 000010 0000 11111"

/* An envelope, with times in microseconds. */
struct canvas {
	float level[60000];
	double now;
};

static void
add(struct canvas *canvas, double from, double length, float change)
{
	for (size_t i = lround(from * RATE / 1e6); i < (size_t)lround((from + length) * RATE / 1e6);
	     i++)
		canvas->level[i] += change;
}

static struct canvas *
new_canvas(void)
{
	static struct canvas canvas;

	for (size_t i = 0; i < ARRAY_LEN(canvas.level); i++)
		canvas.level[i] = 1;
	canvas.now = 1000;
	return &canvas;
}

static void
draw_command(struct canvas *canvas, const char *digits, double width, float depth, bool closed)
{
	struct bytes bits = bit_string(digits);

	for (size_t i = 0; i < bits.len + 3 + closed; i++) {
		add(canvas, canvas->now, width, -depth);
		if (i < 2)
			canvas->now += i ? 60 : 20;
		else if (i < bits.len + 3)
			canvas->now += i - 2 == bits.len ? 80 : 20 + 20 * emt_bit(bits.data, i - 2);
	}
}

/* `dummy` is a closing bit, or -1. */
static void
draw_reply(struct canvas *canvas, const struct emtag_frame *frame, uint32_t preamble, int dummy,
	   float step)
{
	double chip = 0.5e6 / frame->link->blf_hz;
	bool level = false;

	for (size_t k = 0; k < 32 + 2 * (frame->bits + (dummy >= 0)); k++) {
		size_t bit = k / 2 - 16;

		if (k < 32)
			level = preamble >> (31 - k) & 1;
		else if (k % 2 == 0 ||
			 !(bit < frame->bits ? (int)emt_bit(frame->data, bit) : dummy))
			level = !level;
		add(canvas, canvas->now, chip, level ? step : 0);
		canvas->now += chip;
	}
}

static struct decoded
decode_canvas(struct canvas *canvas, double after)
{
	struct recording recording = { EMTAG_SAMPLES_F32, RATE, canvas->level,
				       (size_t)((canvas->now + after) * RATE / 1e6) };

	return decode_recording(&recording, PROTOCOL, 0);
}

static void
assert_reply(const struct emtag_frame *got, const struct emtag_frame *sent)
{
	assert_int_equal(got->direction, EMTAG_FROM_TAG);
	assert_int_equal(got->check, EMTAG_CHECK_OK);
	assert_true(typea_same_bits(got, sent));
}

static void
any_preamble_with_or_without_a_dummy_bit(void **state)
{
	static const uint32_t preambles[] = { 0, UINT32_MAX, 0x55555555, 0x33333333, 0x0000FFFF };
	uint64_t random = 1;

	(void)state;
	for (unsigned i = 0; i < 120; i++) {
		struct canvas *canvas = new_canvas();
		uint32_t bit_rate = (i & 1 ? 400 : 1600) * (85 + next_random(&random) % 31);
		uint32_t preamble = i < 60 ? preambles[i % 5] : (uint32_t)next_random(&random);
		struct typea_reply reply;

		typea_random_reply(&reply, i & 2 ? 72 : 160, bit_rate, &random);
		draw_reply(canvas, &reply.frame, preamble, (int)(i % 3) - 1,
			   i & 4 ? 0.05F : -0.05F);

		struct decoded decoded = decode_canvas(canvas, 1000);

		assert_int_equal(decoded.count, 1);
		assert_reply(&decoded.frames[0], &reply.frame);
		assert_false(decoded.frames[0].flags & EMTAG_FRAME_COLLISION);
		assert_true(fabs((double)decoded.frames[0].link->blf_hz / bit_rate - 1) < 0.005);
		decoded_free(&decoded);
	}
}

/* Tables 3 and 4: from 27% deep, and 6 to 14 us wide. Table 17 leaves a last pulse open. */
static void
any_pulse_that_the_chip_takes(void **state)
{
	(void)state;
	for (unsigned i = 0; i < 12; i++) {
		struct canvas *canvas = new_canvas();

		draw_command(canvas, INIT_ROUND_ALL, 6 + 4 * (i % 3), i & 1 ? 0.27F : 1, i >= 6);

		struct decoded decoded = decode_canvas(canvas, 1000);

		assert_int_equal(decoded.count, 1);
		assert_int_equal(decoded.frames[0].check, EMTAG_CHECK_OK);
		assert_hex(decoded.frames[0].data, 2, "1401");
		assert_in_range(decoded.frames[0].start, 1999, 2001);
		decoded_free(&decoded);
	}
}

/* As it really is in Fast Supertag: the MUTE takes the carrier from under the first bits. */
static void
a_reply_survives_its_mute(void **state)
{
	uint64_t random = 2;

	(void)state;
	for (unsigned i = 0; i < 40; i++) {
		struct canvas *canvas = new_canvas();
		struct typea_reply reply;

		typea_random_reply(&reply, i & 2 ? 72 : 160, i & 1 ? 40000 : 160000, &random);

		double bit = 1e6 / reply.link.blf_hz;
		size_t mute = (size_t)((canvas->now + 16 * bit + i) * RATE / 1e6);

		draw_reply(canvas, &reply.frame, 0x055551B1, -1, 0.05F);
		memset(canvas->level + mute, 0, 20 * sizeof(float));
		canvas->now += 2.1 * bit;
		draw_command(canvas, NEXT_SLOT, 10, 1, false);

		struct decoded decoded = decode_canvas(canvas, 500);

		assert_int_equal(decoded.count, 3);
		assert_reply(&decoded.frames[0], &reply.frame);
		assert_int_equal(decoded.frames[1].kind, EMTAG_FRAME_MUTE);
		assert_hex(decoded.frames[2].data, 2, "041F");
		decoded_free(&decoded);
	}
}

/* Get the cell before bit 68 wrong, and half of all replies have a good CRC one bit off. */
static void
never_reads_a_reply_out_of_place(void **state)
{
	const double bit = 25, step = 0.05, noise = 0.05; /* an Eb/N0 of 8 dB */
	uint64_t random = 7;

	(void)state;
	for (unsigned i = 0; i < 80; i++) {
		struct canvas *canvas = new_canvas();
		size_t chip = (size_t)(bit / 2 * RATE / 1e6);
		float *cell =
			canvas->level + (size_t)((canvas->now + (16 + 68) * bit) * RATE / 1e6);
		struct typea_reply reply;

		typea_random_reply(&reply, 160, 40000, &random);
		draw_reply(canvas, &reply.frame, 0x055551B1, -1, (float)step);
		if (i < 20) {
			memset(cell - 10, 0, 20 * sizeof(float)); /* a MUTE */
		} else {
			double turned = 0.4 * (cell[0] - cell[-1]), middle = 1 + step / 2;

			for (size_t k = 0; k < (size_t)((canvas->now + 1000) * RATE / 1e6); k++)
				canvas->level[k] += (float)(noise * next_gaussian(&random));
			for (size_t k = 0; k < chip; k++) {
				*(cell - 1 - k) = (float)(middle + turned);
				cell[k] = (float)(middle - turned);
			}
		}

		struct decoded decoded = decode_canvas(canvas, 1000);

		assert_true(decoded.count > 0 || i >= 20);
		for (size_t k = 0; k < decoded.count; k++)
			if (decoded.frames[k].check == EMTAG_CHECK_OK)
				assert_reply(&decoded.frames[k], &reply.frame);
		decoded_free(&decoded);
	}
}

static void
tells_of_collisions(void **state)
{
	uint64_t random = 3;

	(void)state;
	for (unsigned i = 0; i < 16; i++) {
		struct canvas *canvas = new_canvas();
		struct typea_reply strong, weak;
		bool flagged = false;

		typea_random_reply(&strong, 160, i & 1 ? 41000 : 165000, &random);
		typea_random_reply(&weak, 160, i & 2 ? 37000 : 150000, &random);
		draw_command(canvas, INIT_ROUND_ALL, 10, 1, false);

		double start = canvas->now += 150;

		draw_reply(canvas, &strong.frame, 0x055551B1, -1, 0.05F);
		canvas->now = start;
		draw_reply(canvas, &weak.frame, 0x055551B1, -1, i & 4 ? 0.05F : 0.012F);

		struct decoded decoded = decode_canvas(canvas, 5000);

		for (size_t k = 1; k < decoded.count; k++)
			flagged |= (decoded.frames[k].flags & EMTAG_FRAME_COLLISION) != 0;
		assert_true(flagged);
		if (!(i & 4))
			assert_reply(&decoded.frames[1], &strong.frame);
		decoded_free(&decoded);
	}
}

static void
damaged_and_cut_frames_are_bad(void **state)
{
	struct canvas *canvas = new_canvas();
	uint64_t random = 4;
	struct typea_reply reply;

	(void)state;
	typea_random_reply(&reply, 160, 40000, &random);
	reply.data[7] ^= 0x10;
	draw_command(canvas, INIT_ROUND_ALL, 10, 1, false);
	for (int i = 0; i < 2; i++) {
		canvas->now += 1000;
		draw_reply(canvas, &reply.frame, 0x055551B1, -1, 0.05F);
	}

	struct decoded decoded = decode_canvas(canvas, -3000);

	assert_int_equal(decoded.count, 3);
	assert_int_equal(decoded.frames[1].check, EMTAG_CHECK_BAD);
	assert_true(typea_same_bits(&decoded.frames[1], &reply.frame));
	assert_int_equal(decoded.frames[2].check, EMTAG_CHECK_BAD);
	assert_false(decoded.frames[2].flags & EMTAG_FRAME_COLLISION);
	decoded_free(&decoded);
}

static struct emtag_frame
command(const struct bytes *bits)
{
	return (struct emtag_frame){ .size = sizeof(struct emtag_frame),
				     .protocol = PROTOCOL,
				     .kind = bits->len ? EMTAG_FRAME_DATA : EMTAG_FRAME_MUTE,
				     .data = bits->data,
				     .bits = bits->len };
}

static void
assert_round_trip(struct emtag_synth_config config, uint64_t *random)
{
	const struct bytes init = bit_string(INIT_ROUND_ALL), next = bit_string(NEXT_SLOT),
			   none = { 0 };
	struct typea_reply slow, other;

	typea_random_reply(&slow, 160, 40000, random);
	typea_random_reply(&other, 72, config.rate_hz < 1e6 ? 40000 : 160000, random);

	const struct emtag_frame frames[] = { command(&init), slow.frame,     command(&next),
					      other.frame,    command(&next), command(&none) };
	uint64_t starts[ARRAY_LEN(frames)];
	struct recording recording = recording_of(&config, frames, ARRAY_LEN(frames), starts);
	struct decoded whole = decode_recording(&recording, EMTAG_PROTOCOL_ANY, 0);
	struct decoded pieces = decode_recording(&recording, EMTAG_PROTOCOL_ANY, 777);

	if (whole.count != ARRAY_LEN(frames))
		fail_msg("%zu frames in case %u", whole.count, (unsigned)config.seed);
	for (size_t i = 0; i < whole.count; i++) {
		const struct emtag_frame *frame = &whole.frames[i];

		assert_int_equal(frame->protocol, PROTOCOL);
		assert_true(typea_same_bits(frame, &frames[i]));
		assert_true(fabs((double)frame->start - (double)starts[i]) <
			    12e-6 * config.rate_hz);
	}
	assert_true(fabs(whole.frames[1].level / config.depth - 1) < 0.15);
	if (emtag_sample_is_complex(config.format))
		assert_true(fabs(remainder(whole.frames[1].phase_deg - config.phase_deg, 360)) <
			    15);
	assert_same_frames(&whole, &pieces);
	decoded_free(&whole);
	decoded_free(&pieces);
	recording_free(&recording);
}

static void
decodes_what_it_synthesises(void **state)
{
	static const double rates[] = { 250e3, 1e6, 2e6, 2.4e6, 8e6 };
	static const enum emtag_sample_format formats[] = { EMTAG_SAMPLES_CF32, EMTAG_SAMPLES_CS16,
							    EMTAG_SAMPLES_CU8, EMTAG_SAMPLES_F32 };
	uint64_t random = 5;

	(void)state;
	for (unsigned i = 0; i < 40; i++) {
		struct emtag_synth_config config = {
			.size = sizeof(config),
			.format = formats[i % ARRAY_LEN(formats)],
			.rate_hz = rates[i % ARRAY_LEN(rates)],
			.depth = i % 7 ? 0.08 : 0.5,
			.phase_deg = (double)(next_random(&random) % 360),
			.offset_hz = i & 8 ? 5000 : 0,
			.noise = i < 20 ? 0.005 : 0,
			.clock_error = 0.15 * ((int)(i % 3) - 1),
			.clock_drift = -0.002 * ((int)(i % 3) - 1),
			.seed = i,
		};

		if (config.format == EMTAG_SAMPLES_F32)
			config.phase_deg = i & 4 ? 180 : 0;
		assert_round_trip(config, &random);
	}
}

/* Figs. 11 and 12: the falling edges of SOF, B1 and EOF. */
static void
synthesises_b1(void **state)
{
	static const size_t falls_us[] = { 0, 20, 80, 120, 140, 180, 220, 240, 260, 280, 320 };
	const struct emtag_synth_config config = { .size = sizeof(config),
						   .format = EMTAG_SAMPLES_F32,
						   .rate_hz = 1e6 };
	const struct bytes b1 = bit_string("10110001");
	const struct emtag_frame frame = command(&b1);
	uint64_t start;
	struct recording recording = recording_of(&config, &frame, 1, &start);
	const float *level = recording.samples;
	size_t falls = 0;

	(void)state;
	assert_true(start >= 300);
	for (size_t i = 1; i < recording.count; i++) {
		if (level[i] < 0.25F && level[i - 1] >= 0.25F) {
			assert_true(falls < ARRAY_LEN(falls_us));
			assert_int_equal(i - start, falls_us[falls++]);
		}
	}
	assert_int_equal(falls, ARRAY_LEN(falls_us));
	recording_free(&recording);
}

static void
invents_nothing(void **state)
{
	static const struct {
		const char *name;
		double rate;
	} captures[] = {
		{ "captures/uhf/fm0_40k_inventory_env.cf32", 2e6 },
		{ "captures/uhf/miller2_40k_query.cf32", 800e3 },
		{ "captures/uhf/miller2_40k_talkover.cf32", 400e3 },
		{ "captures/uhf/miller4_160k_select_query.cf32", 8e6 },
	};
	struct canvas *canvas = new_canvas();
	uint64_t random = 6;
	double slow_noise = 0;

	(void)state;
	draw_command(canvas, INIT_ROUND_ALL, 10, 1, false);
	for (size_t i = 0; i < ARRAY_LEN(canvas->level); i++) {
		slow_noise += (next_gaussian(&random) - slow_noise) / 10;
		canvas->level[i] += (float)(0.02 * slow_noise);
	}

	struct decoded decoded = decode_canvas(canvas, 25000);

	assert_int_equal(decoded.count, 1);
	decoded_free(&decoded);

	/* Real Gen2, with much the same pulses and replies. */
	for (size_t i = 0; i < ARRAY_LEN(captures); i++) {
		struct recording recording = { EMTAG_SAMPLES_CF32, captures[i].rate };

		recording.samples = read_file(shared_path(captures[i].name), &recording.count);
		recording.count /= 2 * sizeof(float);
		decoded = decode_recording(&recording, PROTOCOL, 0);
		assert_int_equal(decoded.count, 0);
		decoded_free(&decoded);
		recording_free(&recording);
	}
}

static void
dc_is_taken_out_where_the_carrier_turns(void **state)
{
	static const double offsets[] = { 5e3, -22e3, 31e3, 100e3 };
	struct bytes init = bit_string(INIT_ROUND_ALL);
	uint64_t random = 6;

	(void)state;
	for (size_t i = 0; i < 3 * ARRAY_LEN(offsets); i++) {
		struct emtag_synth_config config = { .format = EMTAG_SAMPLES_CF32,
						     .rate_hz = RATE,
						     .depth = 0.05,
						     .phase_deg = 30.0 * (double)i,
						     .offset_hz = offsets[i / 3],
						     .dc = 0.4 * (double)(i % 3),
						     .noise = 0.001 };
		struct typea_reply reply;

		typea_random_reply(&reply, 160, 40000, &random);

		struct emtag_frame frames[] = { command(&init), reply.frame };

		frames[0].time_ns = 3000000;

		struct recording recording = recording_of(&config, frames, 2, NULL);
		struct decoded decoded = decode_recording(&recording, PROTOCOL, 0);

		assert_int_equal(decoded.count, 2);
		assert_true(typea_same_bits(&decoded.frames[0], &frames[0]));
		assert_reply(&decoded.frames[1], &reply.frame);
		decoded_free(&decoded);
		recording_free(&recording);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(any_preamble_with_or_without_a_dummy_bit),
		cmocka_unit_test(any_pulse_that_the_chip_takes),
		cmocka_unit_test(a_reply_survives_its_mute),
		cmocka_unit_test(never_reads_a_reply_out_of_place),
		cmocka_unit_test(tells_of_collisions),
		cmocka_unit_test(damaged_and_cut_frames_are_bad),
		cmocka_unit_test(decodes_what_it_synthesises),
		cmocka_unit_test(synthesises_b1),
		cmocka_unit_test(invents_nothing),
		cmocka_unit_test(dc_is_taken_out_where_the_carrier_turns),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

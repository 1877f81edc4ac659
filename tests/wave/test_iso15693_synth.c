/* The ISO 15693 modulator against a model of the air, and the demodulator on what it makes. */
#include "iso15693.h"

static struct emtag_frame
frame_of(enum emtag_direction direction, const struct bytes *data, const struct emtag_link *link)
{
	return (struct emtag_frame){ .protocol = EMTAG_PROTOCOL_ISO15693,
				     .direction = direction,
				     .data = data->data,
				     .bits = 8 * data->len,
				     .link = link };
}

static void
the_synthesiser_draws_what_the_model_does(void **state)
{
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_F32,
					     .rate_hz = HF_CARRIER_HZ / 4,
					     .amplitude = 1 };
	struct bytes request = bytes("26");
	struct bytes reply = bytes(DONE);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(modes); i++) {
		struct emtag_link link = { .size = sizeof(link),
					   .flags = modes[i] | codings[i % 4] };
		struct emtag_frame frames[] = { frame_of(EMTAG_FROM_READER, &request, &link),
						frame_of(EMTAG_FROM_TAG, &reply, &link) };
		struct recording made = recording_of(&config, frames, 2, NULL);
		struct hf_air air = hf_air_new(4 * made.count);
		size_t quiet = modes[i] & DUAL
				       ? 0
				       : 768 * (modes[i] & LOW ? 4 : 1) / (modes[i] & FAST ? 2 : 1);

		/* 1 ms of carrier; t1 is 4352 from the EOF's rising edge. */
		hf_air_reply(&air,
			     hf_air_request(&air, 13560, link.flags, "26") - 128 + 4352 + quiet,
			     link.flags, DONE, 0.1);

		struct recording model = hf_air_record(&air, config.rate_hz, 0, 0, 0);

		assert_int_equal(model.count, made.count);
		for (size_t k = 0; k < made.count; k++)
			assert_about(((float *)made.samples)[k], ((float *)model.samples)[k],
				     0.005);
		recording_free(&made);
		recording_free(&model);
		hf_air_free(&air);
	}
}

static struct decoded
play(const struct emtag_synth_config *config, const struct emtag_frame *frames, size_t count)
{
	struct recording recording = recording_of(config, frames, count, NULL);
	struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_ISO15693, 0);

	recording_free(&recording);
	assert_int_equal(decoded.count, count);
	return decoded;
}

static void
iq_gives_the_phase_at_any_offset(void **state)
{
	struct bytes reply = bytes(BLOCK_REPLY);

	(void)state;
	for (size_t i = 0; i < 24; i++) {
		struct emtag_link link = { .size = sizeof(link),
					   .flags = modes[i % ARRAY_LEN(modes)] };
		struct emtag_frame frame = frame_of(EMTAG_FROM_TAG, &reply, &link);
		struct emtag_synth_config config = {
			.format = EMTAG_SAMPLES_CS16,
			.rate_hz = 4e6,
			.depth = i % 5 ? 0.05 : 0.4,
			.phase_deg = 15.0 * (double)i,
			.offset_hz = (const double[]){ 0, -120, 5e3, -250e3, 1.1e6 }[i % 5],
			.dc = 0.01,
			.noise = 0.003,
		};
		struct decoded decoded = play(&config, &frame, 1);

		assert_frame(&decoded.frames[0], EMTAG_FROM_TAG, link.flags, BLOCK_REPLY);
		assert_true(decoded.frames[0].flags & EMTAG_FRAME_PHASE);
		assert_about(remainder(decoded.frames[0].phase_deg - config.phase_deg, 360), 0, 8);
		assert_about(decoded.frames[0].level / config.depth, 1, 0.2);
		decoded_free(&decoded);
	}
}

/* A receiver that is tuned beside the carrier, with a DC spike far above the tag. */
static void
dc_beside_the_carrier_is_taken_out(void **state)
{
	static const double offsets[] = { 80e3, -300e3, 424e3, -500e3 };
	struct bytes request = bytes(INVENTORY);
	struct bytes reply = bytes(BLOCK_REPLY);
	struct emtag_frame frames[] = { frame_of(EMTAG_FROM_READER, &request, NULL),
					frame_of(EMTAG_FROM_TAG, &reply, NULL) };

	(void)state;
	for (size_t i = 0; i < 3 * ARRAY_LEN(offsets); i++) {
		struct emtag_synth_config config = {
			.format = EMTAG_SAMPLES_CS16,
			.rate_hz = 2.4e6,
			.depth = 0.02,
			.phase_deg = 45.0 * (double)(i % 3),
			.offset_hz = offsets[i / 3],
			.dc = i % 3 == 1 ? 0.3 : -0.05,
			.noise = 0.002,
		};
		struct decoded decoded = play(&config, frames, 2);

		assert_frame(&decoded.frames[0], EMTAG_FROM_READER, 0, INVENTORY);
		assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, 0, BLOCK_REPLY);
		decoded_free(&decoded);
	}
}

static void
the_snr_is_eb_over_n0(void **state)
{
	struct emtag_synth_config config = {
		.format = EMTAG_SAMPLES_F32, .rate_hz = 10e6, .depth = 0.05, .noise = 0.02
	};
	struct bytes reply = bytes(BLOCK_REPLY);
	struct emtag_frame frame = frame_of(EMTAG_FROM_TAG, &reply, NULL);
	struct decoded decoded = play(&config, &frame, 1);
	double amplitude = config.depth * 2 / M_PI;
	double energy = amplitude * amplitude / 2 * 18.88e-6;
	double density = config.noise * config.noise / (config.rate_hz / 2);

	(void)state;
	assert_about(decoded.frames[0].snr_db, 10 * log10(energy / density), 1.5);
	assert_false(decoded.frames[0].flags & EMTAG_FRAME_PHASE);
	decoded_free(&decoded);
}

static void
the_clock_may_be_off(void **state)
{
	struct bytes request = bytes(INVENTORY);
	struct bytes reply = bytes(UID_REPLY);

	(void)state;
	for (size_t i = 0; i < 2 * ARRAY_LEN(modes); i++) {
		struct emtag_link link = { .size = sizeof(link),
					   .flags = modes[i / 2] | codings[i / 2 % 4] };
		struct emtag_frame frames[] = { frame_of(EMTAG_FROM_READER, &request, &link),
						frame_of(EMTAG_FROM_TAG, &reply, &link) };
		double error = link.flags & EMTAG_LINK_1_OF_256 ? 0.002 : 0.005;
		struct emtag_synth_config config = { .format = EMTAG_SAMPLES_S16,
						     .rate_hz = RATE,
						     .noise = 0.003,
						     .clock_error = i % 2 ? error : -error };
		struct decoded decoded = play(&config, frames, 2);

		assert_frame(&decoded.frames[0], EMTAG_FROM_READER, codings[i / 2 % 4], INVENTORY);
		assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, modes[i / 2], UID_REPLY);
		decoded_free(&decoded);
	}
}

static void
a_reply_takes_the_mode_that_was_asked_for(void **state)
{
	static const struct {
		const char *request;
		uint32_t mode;
	} cases[] = { { "022B", 0 },
		      { "002B", LOW },
		      { "032B", DUAL },
		      { "02C3160000", FAST },
		      { "01C3160000", FAST | DUAL | LOW },
		      { "02C3040000", 0 } };
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_U8, .rate_hz = RATE };
	struct bytes reply = bytes(DONE);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct bytes request = bytes(cases[i].request);
		struct emtag_frame frames[] = { frame_of(EMTAG_FROM_READER, &request, NULL),
						frame_of(EMTAG_FROM_TAG, &reply, NULL) };
		struct decoded decoded = play(&config, frames, 2);

		assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, cases[i].mode, DONE);
		decoded_free(&decoded);
	}
}

/* A trace has a collided reply whole, or only as far as the reader listened. */
static void
a_collision_survives_the_round_trip(void **state)
{
	static const size_t positions[] = { 0, 7, 16, 40, 79 };
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_S16, .rate_hz = RATE };
	struct bytes reply = bytes(UID_REPLY);

	(void)state;
	for (size_t i = 0; i < 4 * ARRAY_LEN(positions); i++) {
		struct emtag_link link = { .size = sizeof(link), .flags = i % 2 ? DUAL : 0 };
		struct emtag_frame frame = frame_of(EMTAG_FROM_TAG, &reply, &link);

		frame.flags = EMTAG_FRAME_COLLISION | EMTAG_FRAME_POSITION;
		frame.collision_bit = positions[i / 4];
		if (i % 4 >= 2)
			frame.bits = frame.collision_bit;

		struct decoded decoded = play(&config, &frame, 1);

		assert_true(decoded.frames[0].flags & EMTAG_FRAME_COLLISION);
		assert_int_equal(decoded.frames[0].collision_bit, frame.collision_bit);
		decoded_free(&decoded);
	}
}

/* Noise, or rounding where there is none, once passed for the SOF of a slower mode. */
static void
nothing_is_found_ahead_of_a_reply(void **state)
{
	struct bytes request = bytes(INVENTORY);
	struct bytes reply = bytes("00018360793E988007E0D433");
	struct emtag_frame frames[] = { frame_of(EMTAG_FROM_READER, &request, NULL),
					frame_of(EMTAG_FROM_TAG, &reply, NULL) };

	(void)state;
	for (size_t i = 0; i < 60; i++) {
		struct emtag_synth_config config = {
			.format = i % 2 ? EMTAG_SAMPLES_CS16 : EMTAG_SAMPLES_F32,
			.rate_hz = i % 3 ? RATE : 4e6,
			.noise = i % 2 ? 0 : 0.005,
			.depth = i % 4 == 1 ? 0.6 : 0.1,
			.phase_deg = i % 2 ? 90 : 0,
			.offset_hz = 300,
			.seed = i,
		};

		frames[0].time_ns = 1000000 + 17000 * i;

		struct decoded decoded = play(&config, frames, 2);

		assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, 0, "00018360793E988007E0D433");
		decoded_free(&decoded);
	}
}

static void
a_frame_past_the_limit_is_cut_there(void **state)
{
	static uint8_t data[16400];
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_S8,
					     .rate_hz = 1.5e6,
					     .depth = 0.3 };
	struct emtag_link link = { .size = sizeof(link), .flags = FAST };
	struct emtag_frame frame = { .protocol = EMTAG_PROTOCOL_ISO15693,
				     .direction = EMTAG_FROM_TAG,
				     .data = data,
				     .bits = 8 * sizeof(data),
				     .link = &link };

	(void)state;
	for (size_t i = 0; i < 16384; i++)
		data[i] = (uint8_t)(i * i);

	struct decoded decoded = play(&config, &frame, 1);

	assert_int_equal(decoded.frames[0].check, EMTAG_CHECK_BAD);
	assert_in_range(decoded.frames[0].bits / 8, 16384, 16390);
	assert_memory_equal(decoded.frames[0].data, data, 16384);
	decoded_free(&decoded);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_synthesiser_draws_what_the_model_does),
		cmocka_unit_test(iq_gives_the_phase_at_any_offset),
		cmocka_unit_test(dc_beside_the_carrier_is_taken_out),
		cmocka_unit_test(the_snr_is_eb_over_n0),
		cmocka_unit_test(the_clock_may_be_off),
		cmocka_unit_test(a_reply_takes_the_mode_that_was_asked_for),
		cmocka_unit_test(a_collision_survives_the_round_trip),
		cmocka_unit_test(nothing_is_found_ahead_of_a_reply),
		cmocka_unit_test(a_frame_past_the_limit_is_cut_there),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

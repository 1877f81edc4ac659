/* The decoder's and the synthesiser's own promises, whatever the protocol. */
#include <math.h>

#include "support/test.h"
#include "support/wave.h"

#define ISO15693 EMTAG_PROTOCOL_ISO15693

static const uint8_t request[] = { 0x26, 0x01, 0x00, 0xF6, 0x0A };
static const uint8_t reply[] = { 0x00, 0x78, 0xF0 };

static const struct emtag_frame exchange[] = {
	{ .size = sizeof(exchange[0]), .protocol = ISO15693, .data = request, .bits = 40 },
	{ .size = sizeof(exchange[0]),
	  .protocol = ISO15693,
	  .direction = EMTAG_FROM_TAG,
	  .data = reply,
	  .bits = 24 },
};

static const struct emtag_synth_config plain = { .size = sizeof(plain),
						 .format = EMTAG_SAMPLES_F32,
						 .rate_hz = 2e6 };

static void
assert_round_trip(const struct emtag_synth_config *config, struct emtag_decoder_config decoding)
{
	uint64_t starts[2];
	struct recording recording = recording_of(config, exchange, 2, starts);
	struct decoded decoded = decode_with(&recording, decoding);

	assert_int_equal(decoded.count, 2);
	for (size_t i = 0; i < 2; i++) {
		assert_int_equal(decoded.frames[i].check, EMTAG_CHECK_OK);
		assert_memory_equal(decoded.frames[i].data, exchange[i].data, exchange[i].bits / 8);
		assert_true(decoded.frames[i].flags & EMTAG_FRAME_SAMPLED);
		assert_about(decoded.frames[i].start, starts[i], 3e-6 * config->rate_hz);
	}
	if (decoded.frames[1].flags & EMTAG_FRAME_PHASE)
		assert_about(decoded.frames[1].phase_deg, config->phase_deg, 10);
	decoded_free(&decoded);
	recording_free(&recording);
}

static void
every_format_makes_the_round_trip(void **state)
{
	static const double rates[] = { 2e6, 5e6, 20e6, 61.44e6 };

	(void)state;
	for (enum emtag_sample_format format = 1; format < EMTAG_SAMPLES_LOGIC; format++) {
		struct emtag_synth_config config = { .format = format,
						     .noise = 0.01,
						     .phase_deg = 40 };

		for (size_t i = format % 2; i < ARRAY_LEN(rates); i += 2) {
			config.rate_hz = rates[i];
			assert_round_trip(&config,
					  (struct emtag_decoder_config){ .protocol = ISO15693 });
		}
	}
}

static void
formats_have_names_and_sizes(void **state)
{
	(void)state;
	assert_string_equal(emtag_sample_format_name(EMTAG_SAMPLES_CS16), "cs16");
	assert_int_equal(emtag_sample_size(EMTAG_SAMPLES_CS16), 4);
	assert_true(emtag_sample_is_complex(EMTAG_SAMPLES_CU8));
	assert_false(emtag_sample_is_complex(EMTAG_SAMPLES_U8));
	assert_null(emtag_sample_format_name(0));
	assert_null(emtag_sample_format_name(EMTAG_SAMPLES_LOGIC + 1));
	assert_int_equal(emtag_sample_size(-1), 0);
}

static void
sampled_rf_is_found_even_when_aliased(void **state)
{
	static const double rates[] = { 10e6, 20e6, 31.25e6, 100e6, 5e6, 6.25e6, 12.5e6, 15e6 };
	static const enum emtag_sample_format formats[] = { EMTAG_SAMPLES_F32, EMTAG_SAMPLES_U8,
							    EMTAG_SAMPLES_S8, EMTAG_SAMPLES_S16 };

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(rates); i++) {
		struct emtag_synth_config config = { .format = formats[i % ARRAY_LEN(formats)],
						     .signal = EMTAG_SIGNAL_RF,
						     .rate_hz = rates[i],
						     .offset_hz = 3e3,
						     .phase_deg = 70,
						     .dc = 0.1,
						     .noise = 0.01 };

		assert_round_trip(
			&config, (struct emtag_decoder_config){ .protocol = i % 2 ? ISO15693 : 0 });
	}
}

static void
sampled_rf_is_found_at_125_khz(void **state)
{
	/* The EM4100 with the id 0200F5ED8D: header, rows with their parity, columns, stop bit. */
	struct bytes bits = bit_string(
		"111111111 00000 00101 00000 00000 11110 01010 11101 11011 10001 11011 1110 0");
	struct emtag_frame frame = { .protocol = EMTAG_PROTOCOL_EM4100,
				     .direction = EMTAG_FROM_TAG,
				     .data = bits.data,
				     .bits = bits.len };
	struct emtag_frame frames[] = { frame, frame, frame };
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_S16,
					     .signal = EMTAG_SIGNAL_RF,
					     .rate_hz = 1e6,
					     .carrier_hz = 125e3,
					     .noise = 0.01 };
	struct recording recording = recording_of(&config, frames, ARRAY_LEN(frames), NULL);
	struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_ANY, 0);

	(void)state;
	assert_true(decoded.count >= 2);
	assert_int_equal(decoded.frames[1].check, EMTAG_CHECK_OK);
	assert_memory_equal(decoded.frames[1].data, bits.data, 8);
	decoded_free(&decoded);
	recording_free(&recording);
}

static void
another_intermediate_frequency_needs_a_word(void **state)
{
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_S16,
					     .signal = EMTAG_SIGNAL_RF,
					     .rate_hz = 20e6,
					     .carrier_hz = 4.5e6,
					     .phase_deg = -100 };

	(void)state;
	assert_round_trip(&config, (struct emtag_decoder_config){ .protocol = ISO15693,
								  .signal = EMTAG_SIGNAL_RF });
	assert_round_trip(&config, (struct emtag_decoder_config){ .protocol = ISO15693,
								  .carrier_hz = 4.5e6 });
}

/* No field, then `carrier_ns` of it, then `frames` of the exchange. */
static struct recording
power_up(struct emtag_synth_config config, uint64_t off_ns, uint64_t carrier_ns, size_t frames)
{
	struct recording recording = { .format = config.format, .rate = config.rate_hz };
	struct emtag_synth *synth;

	assert_status(emtag_synth_new(&config, recording_append, &recording, &synth), EMTAG_OK);
	assert_status(emtag_synth_idle(synth, off_ns, false), EMTAG_OK);
	assert_status(emtag_synth_idle(synth, carrier_ns, true), EMTAG_OK);
	for (size_t i = 0; i < frames; i++)
		assert_status(emtag_synth_frame(synth, &exchange[i]), EMTAG_OK);
	emtag_synth_free(synth);
	return recording;
}

static void
sampled_rf_may_begin_without_a_field(void **state)
{
	struct emtag_synth_config config = plain;

	(void)state;
	config.signal = EMTAG_SIGNAL_RF;
	config.rate_hz = 50e6;
	config.noise = 0.01;

	struct recording recording = power_up(config, 1500000, 0, 2);
	struct decoded decoded = decode_recording(&recording, ISO15693, 0);

	assert_int_equal(decoded.count, 2);
	assert_about(decoded.frames[0].time_ns, 2500000, 2000);
	decoded_free(&decoded);
	recording_free(&recording);
}

static void
frames_come_while_the_stream_runs(void **state)
{
	struct emtag_decoder_config config = { .size = sizeof(config),
					       .format = plain.format,
					       .rate_hz = plain.rate_hz,
					       .protocol = ISO15693 };
	struct recording talk = recording_of(&plain, exchange, 2, NULL);
	struct recording idle = power_up(plain, 0, 3000000, 0);
	struct decoded decoded = { 0 };
	struct emtag_decoder *decoder;

	(void)state;
	assert_status(emtag_decoder_new(&config, decoded_append, &decoded, &decoder), EMTAG_OK);
	for (size_t i = 1; i <= 3; i++) {
		assert_status(emtag_decoder_push(decoder, talk.samples, talk.count), EMTAG_OK);
		assert_status(emtag_decoder_push(decoder, idle.samples, idle.count), EMTAG_OK);
		assert_int_equal(decoded.count, 2 * i);
	}
	assert_status(emtag_decoder_finish(decoder), EMTAG_OK);
	assert_status(emtag_decoder_finish(decoder), EMTAG_OK);
	assert_int_equal(decoded.count, 6);
	assert_status(emtag_decoder_push(decoder, idle.samples, 1), EMTAG_ERR_INVALID);
	assert_non_null(strstr(emtag_decoder_error(decoder), "finished"));
	emtag_decoder_free(decoder);
	decoded_free(&decoded);
	recording_free(&talk);
	recording_free(&idle);
}

static void
a_bad_sample_ends_the_stream_and_keeps_the_frames(void **state)
{
	static const struct {
		float value;
		const char *words;
	} cases[] = {
		{ NAN, "NaN" }, { -NAN, "NaN" }, { -INFINITY, "infinite" }, { 2e12F, "beyond 1e12" }
	};

	(void)state;
	for (size_t i = 0; i < 2 * ARRAY_LEN(cases); i++) {
		struct emtag_synth_config config = plain;
		char words[64];

		config.format = i % 2 ? EMTAG_SAMPLES_CF32 : EMTAG_SAMPLES_F32;

		struct recording recording = recording_of(&config, exchange, 2, NULL);
		size_t at = recording.count - 3900 + i;

		((float *)recording.samples)[i % 2 ? 2 * at + 1 : at] = cases[i / 2].value;

		struct decoded decoded = decode_recording(&recording, ISO15693, i < 4 ? 0 : 7);

		snprintf(words, sizeof(words), "sample %zu is %s", at, cases[i / 2].words);
		assert_status(decoded.status, EMTAG_ERR_FORMAT);
		assert_non_null(strstr(decoded.text, words));
		assert_int_equal(decoded.count, 2);
		assert_int_equal(decoded.frames[1].check, EMTAG_CHECK_OK);
		decoded_free(&decoded);
		recording_free(&recording);
	}
}

static void
one_wild_sample_does_no_lasting_harm(void **state)
{
	struct recording recording = power_up(plain, 0, 100000000, 2);

	(void)state;
	for (size_t i = 0; i < 50; i++)
		((float *)recording.samples)[1000 + i] = i % 4 < 2 ? 9e11F : -9e11F;

	struct decoded decoded = decode_recording(&recording, ISO15693, 0);

	assert_int_equal(decoded.count, 2);
	decoded_free(&decoded);
	recording_free(&recording);
}

static void
assert_diagnosis(struct recording recording, enum emtag_protocol protocol,
		 enum emtag_diagnosis diagnosis, const char *words)
{
	struct decoded decoded = decode_recording(&recording, protocol, 0);

	assert_int_equal(decoded.count, 0);
	if (decoded.diagnosis != diagnosis || !strstr(decoded.text, words))
		fail_msg("wanted \"%s\", got \"%s\"", words, decoded.text);
	recording_free(&recording);
}

static void
an_empty_result_is_explained(void **state)
{
	struct emtag_synth_config config = plain;

	(void)state;
	assert_diagnosis(power_up(config, 0, 0, 0), 0, EMTAG_DIAGNOSIS_EMPTY, "0 samples");
	assert_diagnosis(power_up(config, 9000000, 0, 0), 0, EMTAG_DIAGNOSIS_NO_CARRIER,
			 "no carrier");
	assert_diagnosis(power_up(config, 0, 9000000, 0), 0, EMTAG_DIAGNOSIS_UNMODULATED,
			 "without");
	assert_diagnosis(recording_of(&config, exchange, 2, NULL), EMTAG_PROTOCOL_EM4170,
			 EMTAG_DIAGNOSIS_OTHER_PROTOCOL, "iso15693");

	config.noise = 0.05;
	config.format = EMTAG_SAMPLES_CS16;
	assert_diagnosis(power_up(config, 9000000, 0, 0), 0, EMTAG_DIAGNOSIS_NO_CARRIER, "noise");
	assert_diagnosis(power_up(config, 0, 9000000, 0), 0, EMTAG_DIAGNOSIS_UNMODULATED,
			 "without");
	config.amplitude = 2;
	assert_diagnosis(power_up(config, 0, 9000000, 0), 0, EMTAG_DIAGNOSIS_CLIPPED, "gain");

	config = plain;
	config.rate_hz = 1e6;
	assert_diagnosis(recording_of(&config, exchange, 2, NULL), ISO15693,
			 EMTAG_DIAGNOSIS_RATE_TOO_LOW, "1500000");

	/* Twice the carrier is 27.12 MHz: its image is too near. */
	config.rate_hz = 28e6;
	config.signal = EMTAG_SIGNAL_RF;
	assert_diagnosis(recording_of(&config, exchange, 1, NULL), EMTAG_PROTOCOL_ANY,
			 EMTAG_DIAGNOSIS_RATE_TOO_LOW, "this carrier");

	config = plain;
	config.format = EMTAG_SAMPLES_LOGIC;
	assert_diagnosis(recording_of(&config, exchange, 2, NULL), ISO15693,
			 EMTAG_DIAGNOSIS_UNKNOWN, "logic");
}

static void
random_bytes_are_safe_at_any_rate(void **state)
{
	static const double rates[] = { 1e3, 125e3, 1.5e6, 27.2e6, 1e9, 1e11 };
	static uint64_t noise[8192];
	uint64_t seed = 3;

	(void)state;
	for (enum emtag_sample_format format = 1; emtag_sample_size(format); format++) {
		for (size_t i = 0; i < ARRAY_LEN(rates); i++) {
			struct recording recording = { format, rates[i], noise,
						       sizeof(noise) / emtag_sample_size(format) };

			/* With this bit clear, a float is finite and below 2. */
			for (size_t k = 0; k < ARRAY_LEN(noise); k++)
				noise[k] = next_random(&seed) & ~UINT64_C(0x4000000040000000);

			struct decoded decoded =
				decode_recording(&recording, EMTAG_PROTOCOL_ANY, 1000);

			assert_status(decoded.status, EMTAG_OK);
			assert_int_equal(decoded.count, 0);
		}
	}
}

static void
a_bad_decoder_config_is_refused(void **state)
{
	static const struct emtag_link unsized = { 0 };
	static const struct emtag_decoder_config bad[] = {
		{ .rate_hz = 2e6 },
		{ .format = EMTAG_SAMPLES_S16 },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = NAN },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 1e12 },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 2e6, .protocol = 99 },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 2e6, .signal = 3 },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 2e6, .reserved = 1 },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 2e6, .link = &unsized },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 2e6, .carrier_hz = 1e6 },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 2e6, .carrier_hz = NAN },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 2e6, .carrier_hz = INFINITY },
		{ .format = EMTAG_SAMPLES_CS16, .rate_hz = 2e6, .signal = EMTAG_SIGNAL_RF },
	};
	struct emtag_decoder *decoder;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(bad); i++) {
		struct emtag_decoder_config config = bad[i];

		config.size = sizeof(config);
		assert_status(emtag_decoder_new(&config, decoded_append, NULL, &decoder),
			      EMTAG_ERR_INVALID);
		assert_null(decoder);
	}
	assert_status(emtag_decoder_new(NULL, decoded_append, NULL, &decoder), EMTAG_ERR_INVALID);
	assert_status(emtag_decoder_push(NULL, request, 1), EMTAG_ERR_INVALID);
	emtag_decoder_free(NULL);
}

static void
a_bad_synth_config_is_refused(void **state)
{
	struct emtag_synth_config bad[7];
	struct emtag_synth *synth;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(bad); i++)
		bad[i] = plain;
	bad[0].size = 0;
	bad[1].format = 0;
	bad[2].rate_hz = 0;
	bad[3].noise = -1;
	bad[4].clock_error = 0.6;
	bad[5].phase_deg = NAN;
	bad[6].format = EMTAG_SAMPLES_CF32;
	bad[6].signal = EMTAG_SIGNAL_RF;
	for (size_t i = 0; i < ARRAY_LEN(bad); i++) {
		assert_status(emtag_synth_new(&bad[i], recording_append, NULL, &synth),
			      EMTAG_ERR_INVALID);
		assert_null(synth);
	}
}

static void
a_refused_frame_leaves_no_samples(void **state)
{
	struct recording recording = { .format = plain.format };
	struct emtag_frame bad[] = { exchange[0], exchange[0], exchange[0], exchange[0],
				     exchange[0] };
	static const char *const words[] = { "no protocol", "NULL", "66,000", "whole bytes",
					     "only data" };
	struct emtag_synth *synth;

	(void)state;
	bad[0].protocol = EMTAG_PROTOCOL_ANY;
	bad[1].data = NULL;
	bad[2].bits = 8 * 66001;
	bad[3].bits = 39;
	bad[4].kind = EMTAG_FRAME_NAK;
	assert_status(emtag_synth_new(&plain, recording_append, &recording, &synth), EMTAG_OK);
	for (size_t i = 0; i < ARRAY_LEN(bad); i++) {
		assert_status(emtag_synth_frame(synth, &bad[i]),
			      i < 3 ? EMTAG_ERR_INVALID : EMTAG_ERR_UNSUPPORTED);
		assert_non_null(strstr(emtag_synth_error(synth), words[i]));
	}
	assert_int_equal(recording.count, 0);
	emtag_synth_free(synth);
}

static enum emtag_status
fill_disk(void *context, const void *samples, size_t count)
{
	(void)samples;
	(void)count;
	return ++*(int *)context < 3 ? EMTAG_OK : EMTAG_ERR_IO;
}

static void
the_callback_can_stop_the_synthesiser(void **state)
{
	struct emtag_synth *synth;
	int calls = 0;

	(void)state;
	assert_status(emtag_synth_new(&plain, fill_disk, &calls, &synth), EMTAG_OK);
	assert_status(emtag_synth_idle(synth, UINT64_MAX, true), EMTAG_ERR_IO);
	assert_status(emtag_synth_frame(synth, &exchange[0]), EMTAG_ERR_IO);
	assert_int_equal(calls, 3);
	emtag_synth_free(synth);
}

static void
a_frame_is_played_at_its_time(void **state)
{
	struct emtag_frame frames[] = { exchange[0], exchange[1], exchange[0] };
	uint64_t starts[3];

	(void)state;
	frames[0].time_ns = 5000000;
	frames[1].time_ns = 1;
	frames[2].time_ns = 20000000;

	struct recording recording = recording_of(&plain, frames, 3, starts);

	/* The request lasts 1623.6 us, and the first pulse comes 368.1 us after it. */
	assert_int_equal(starts[0], 10000);
	assert_int_equal(starts[1], 13983);
	assert_int_equal(starts[2], 40000);
	recording_free(&recording);
}

static void
noise_has_its_sigma_and_its_seed(void **state)
{
	struct emtag_synth_config config = plain;
	double sums[2] = { 0 };
	double squares[2] = { 0 };

	(void)state;
	config.format = EMTAG_SAMPLES_CF32;
	config.amplitude = 2;
	config.noise = 0.1;
	config.dc = 0.25;

	struct recording first = power_up(config, 0, 20000000, 0);
	struct recording again = power_up(config, 0, 20000000, 0);
	const float *iq = first.samples;

	config.seed = 1;

	struct recording other = power_up(config, 0, 20000000, 0);

	assert_int_equal(first.count, 40000);
	assert_memory_equal(iq, again.samples, 8 * first.count);
	assert_memory_not_equal(iq, other.samples, 8 * first.count);
	for (size_t i = 0; i < 2 * first.count; i++) {
		sums[i % 2] += iq[i] / 40000.0;
		squares[i % 2] += iq[i] * iq[i] / 40000.0;
	}
	assert_about(sums[0], 2.5, 0.005);
	assert_about(sums[1], 0, 0.005);
	for (size_t i = 0; i < 2; i++)
		assert_about(sqrt(squares[i] - sums[i] * sums[i]), 0.2, 0.004);
	recording_free(&first);
	recording_free(&again);
	recording_free(&other);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_format_makes_the_round_trip),
		cmocka_unit_test(formats_have_names_and_sizes),
		cmocka_unit_test(sampled_rf_is_found_even_when_aliased),
		cmocka_unit_test(sampled_rf_is_found_at_125_khz),
		cmocka_unit_test(another_intermediate_frequency_needs_a_word),
		cmocka_unit_test(sampled_rf_may_begin_without_a_field),
		cmocka_unit_test(frames_come_while_the_stream_runs),
		cmocka_unit_test(a_bad_sample_ends_the_stream_and_keeps_the_frames),
		cmocka_unit_test(one_wild_sample_does_no_lasting_harm),
		cmocka_unit_test(an_empty_result_is_explained),
		cmocka_unit_test(random_bytes_are_safe_at_any_rate),
		cmocka_unit_test(a_bad_decoder_config_is_refused),
		cmocka_unit_test(a_bad_synth_config_is_refused),
		cmocka_unit_test(a_refused_frame_leaves_no_samples),
		cmocka_unit_test(the_callback_can_stop_the_synthesiser),
		cmocka_unit_test(a_frame_is_played_at_its_time),
		cmocka_unit_test(noise_has_its_sigma_and_its_seed),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

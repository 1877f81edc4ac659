/* The ISO 15693 decoder: its sensitivity, its false frames in noise, and its own speed. */
#include <math.h>
#include <time.h>

#include "support/test.h"
#include "support/wave.h"

#define ENOUGH 0.9
#define NOISE_SAMPLES 1e9
#define NOISE_POOL (1 << 22)

static const struct emtag_decoder_config hf = { .protocol = EMTAG_PROTOCOL_ISO15693 };

static float pool[NOISE_POOL];
static uint64_t seed = 1;

/* Two runs of the pool, added, make noise that does not repeat. */
static void
add_noise(float *out, const int16_t *codes, double level, double sigma, size_t count)
{
	const float *a = pool + next_random(&seed) % (NOISE_POOL - count);
	const float *b = pool + next_random(&seed) % (NOISE_POOL - count);
	float scale = (float)(sigma * M_SQRT1_2);

	for (size_t i = 0; i < count; i++)
		out[i] = (codes ? (float)codes[i] : (float)level) + scale * (a[i] + b[i]);
}

static int
fill_pool(void **state)
{
	(void)state;
	for (size_t i = 0; i < NOISE_POOL; i++)
		pool[i] = (float)next_gaussian(&seed);
	return 0;
}

static bool
holds(const struct decoded *decoded, const struct emtag_frame *frame)
{
	for (const struct emtag_frame *f = decoded->frames; f < decoded->frames + decoded->count;
	     f++)
		if (f->check == EMTAG_CHECK_OK && f->direction == frame->direction &&
		    f->bits == frame->bits && f->start < frame->end && f->end > frame->start &&
		    memcmp(f->data, frame->data, f->bits / 8) == 0)
			return true;
	return false;
}

/* The share of the tag's frames that are still exact under noise. `clean` is S16. */
static double
exact_share(const struct recording *clean, double sigma, int frames)
{
	struct decoded truth = decode_with(clean, hf);
	struct recording noisy = { EMTAG_SAMPLES_F32, clean->rate,
				   malloc(clean->count * sizeof(float)), clean->count };
	int exact = 0;
	int all = 0;

	assert_non_null(noisy.samples);
	assert_true(truth.count >= 2 && truth.frames[1].direction == EMTAG_FROM_TAG);
	while (all < frames) {
		add_noise(noisy.samples, clean->samples, 0, sigma, clean->count);

		struct decoded decoded = decode_with(&noisy, hf);

		for (size_t i = 0; i < truth.count; i++) {
			all += truth.frames[i].direction == EMTAG_FROM_TAG;
			exact += truth.frames[i].direction == EMTAG_FROM_TAG &&
				 holds(&decoded, &truth.frames[i]);
		}
		decoded_free(&decoded);
	}
	decoded_free(&truth);
	recording_free(&noisy);
	return (double)exact / all;
}

/* The highest sigma, to 2%, at which enough frames are exact. */
static double
limit_of(const struct recording *clean, double low, double high, int frames)
{
	while (high > 1.02 * low) {
		double middle = sqrt(low * high);

		*(exact_share(clean, middle, frames) >= ENOUGH ? &low : &high) = middle;
	}
	return low;
}

static void
recordings_under_noise(void **state)
{
	static const struct {
		const char *name;
		double carrier, target;
	} files[] = {
		{ "captures/hf/nfcv_read_sdr_10M.wav", 5660, 0.035 },
		{ "captures/hf/nfcv_inventory_scope_env_10M.wav", 13250, 0.25 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(files); i++) {
		struct recording clean = recording_from_wav(shared_path(files[i].name));
		double target = files[i].target * files[i].carrier;
		double share = exact_share(&clean, target, 600);

		printf("%s: %.1f%% of tag frames exact at sigma %.3f; 90%% up to %.3f\n",
		       files[i].name, 100 * share, files[i].target,
		       limit_of(&clean, target, 3 * target, 600) / files[i].carrier);
		assert_true(share >= ENOUGH);
		recording_free(&clean);
	}
}

static void
every_mode_under_noise(void **state)
{
	static const uint8_t request[] = { 0x26, 0x01, 0x00, 0xF6, 0x0A };
	static const uint8_t reply[] = { 0x00, 0x00, 0x03, 0xDD, 0xA3, 0xB1,
					 0x14, 0x01, 0x04, 0xE0, 0xB5, 0x81 };
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_S16,
					     .rate_hz = 2e6,
					     .depth = 0.05 };
	double carrier = 0.5 * INT16_MAX;

	(void)state;
	puts("A 12-byte reply with a step of 5% at 2 MS/s: 90% exact up to this sigma");
	for (uint32_t mode = 0; mode < 8; mode++) {
		struct emtag_link link = { .size = sizeof(link),
					   .flags = mode * EMTAG_LINK_LOW_RATE };
		struct emtag_frame frames[] = {
			{ .protocol = hf.protocol, .data = request, .bits = 8 * sizeof(request) },
			{ .protocol = hf.protocol,
			  .direction = EMTAG_FROM_TAG,
			  .data = reply,
			  .bits = 8 * sizeof(reply),
			  .link = &link },
		};
		struct recording clean = recording_of(&config, frames, 2, NULL);

		printf("  %-4s %-6s %-15s %.3f\n",
		       link.flags & EMTAG_LINK_LOW_RATE ? "low" : "high",
		       link.flags & EMTAG_LINK_FAST ? "fast" : "normal",
		       link.flags & EMTAG_LINK_TWO_SUBCARRIERS ? "two subcarriers"
							       : "one subcarrier",
		       limit_of(&clean, 0.005 * carrier, 0.1 * carrier, 300) / carrier);
		recording_free(&clean);
	}
}

static struct emtag_decoder *
open_decoder(enum emtag_sample_format format, double rate, struct decoded *decoded)
{
	struct emtag_decoder_config config = {
		.size = sizeof(config), .format = format, .rate_hz = rate, .protocol = hf.protocol
	};
	struct emtag_decoder *decoder;

	assert_status(emtag_decoder_new(&config, decoded_append, decoded, &decoder), EMTAG_OK);
	return decoder;
}

static void
noise_gives_no_good_frame(void **state)
{
	static const struct {
		enum emtag_sample_format format;
		double rate, level, sigma;
	} kinds[] = {
		{ EMTAG_SAMPLES_F32, 10e6, 1, 0.035 },
		{ EMTAG_SAMPLES_F32, 2e6, 1, 0.25 },
		{ EMTAG_SAMPLES_F32, 10e6, 0, 1 },
		{ EMTAG_SAMPLES_CF32, 4e6, 1, 0.1 },
	};
	static float piece[1 << 16];
	size_t good = 0;
	size_t all = 0;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(kinds); i++) {
		struct decoded decoded = { 0 };
		struct emtag_decoder *decoder =
			open_decoder(kinds[i].format, kinds[i].rate, &decoded);
		size_t count = sizeof(piece) / emtag_sample_size(kinds[i].format);

		for (size_t done = 0; done < (size_t)NOISE_SAMPLES / ARRAY_LEN(kinds);
		     done += count) {
			add_noise(piece, NULL, kinds[i].level, kinds[i].sigma, ARRAY_LEN(piece));
			assert_status(emtag_decoder_push(decoder, piece, count), EMTAG_OK);
		}
		assert_status(emtag_decoder_finish(decoder), EMTAG_OK);
		for (size_t k = 0; k < decoded.count; k++)
			good += decoded.frames[k].check == EMTAG_CHECK_OK;
		all += decoded.count;
		emtag_decoder_free(decoder);
		decoded_free(&decoded);
	}
	printf("%.0e samples of noise: %zu frames, %zu of them ok\n", NOISE_SAMPLES, all, good);
	assert_int_equal(good, 0);
}

/* Millions of samples a second of processor time, at best, over that many repeats. */
static double
speed(const struct recording *recording, int repeats)
{
	double least = INFINITY;

	for (int run = 0; run < 5; run++) {
		struct decoded decoded = { 0 };
		clock_t start = clock();
		struct emtag_decoder *decoder =
			open_decoder(recording->format, recording->rate, &decoded);

		for (int i = 0; i < repeats; i++)
			assert_status(
				emtag_decoder_push(decoder, recording->samples, recording->count),
				EMTAG_OK);
		assert_status(emtag_decoder_finish(decoder), EMTAG_OK);
		least = fmin(least, (double)(clock() - start) / CLOCKS_PER_SEC);
		assert_true(decoded.count >= 2 * (size_t)repeats);
		emtag_decoder_free(decoder);
		decoded_free(&decoded);
	}
	return (double)recording->count * repeats / least / 1e6;
}

static void
speed_from_memory(void **state)
{
	static const char *const names[] = {
		"captures/hf/nfcv_read_sdr_10M.wav",
		"captures/hf/nfcv_inventory_scope_iq_10M.wav",
		"captures/hf/nfcv_inventory_scope_rf_250M.wav",
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(names); i++) {
		struct recording recording = recording_from_wav(shared_path(names[i]));
		int repeats = (int)(5e7 / (double)recording.count);
		double best = speed(&recording, repeats);

		setenv("EMTAG_PORTABLE", "1", 1);
		printf("%s: %.0f MS/s; portable kernels %.0f\n", names[i], best,
		       speed(&recording, repeats));
		unsetenv("EMTAG_PORTABLE");
		recording_free(&recording);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(recordings_under_noise),
		cmocka_unit_test(every_mode_under_noise),
		cmocka_unit_test(noise_gives_no_good_frame),
		cmocka_unit_test(speed_from_memory),
	};

	return cmocka_run_group_tests(tests, fill_pool, NULL);
}

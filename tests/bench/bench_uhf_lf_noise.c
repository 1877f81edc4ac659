/* The frames that Gen2, EM4170 and EM4100 find in noise: a billion samples of it for Gen2. */
#include <math.h>

#include "support/test.h"
#include "support/wave.h"

#define PIECE 65536
#define POOL 1000003 /* normal values; a sample is the sum of two at ever new distances */

static const struct trial {
	const char *name;
	enum emtag_protocol protocol;
	double rate, millions;
	float carrier, sigma, memory; /* `memory` is the pole of a low-pass filter */
} trials[] = {
	{ "white", EMTAG_PROTOCOL_GEN2, 2e6, 300, 0, 1, 0 },
	{ "white, on a carrier", EMTAG_PROTOCOL_GEN2, 2e6, 300, 1, 0.1F, 0 },
	{ "strong, on a carrier", EMTAG_PROTOCOL_GEN2, 2e6, 200, 1, 0.4F, 0 },
	{ "30 kHz wide", EMTAG_PROTOCOL_GEN2, 2e6, 100, 0, 1, 0.9F },
	{ "30 kHz wide, on a carrier", EMTAG_PROTOCOL_GEN2, 2e6, 100, 1, 0.1F, 0.9F },
	{ "white", EMTAG_PROTOCOL_EM4170, 125e3, 25, 0, 1, 0 },
	{ "2 kHz wide, on a carrier", EMTAG_PROTOCOL_EM4170, 125e3, 25, 1, 0.1F, 0.9F },
	{ "white", EMTAG_PROTOCOL_EM4100, 125e3, 25, 0, 1, 0 },
	{ "2 kHz wide, on a carrier", EMTAG_PROTOCOL_EM4100, 125e3, 25, 1, 0.1F, 0.9F },
};

static void
count_frame(void *context, const struct emtag_frame *frame)
{
	((unsigned long *)context)[frame->check]++;
}

static void
run(const struct trial *trial, const float *pool, uint64_t *random, unsigned long counts[3])
{
	static float piece[2 * PIECE];
	struct emtag_decoder_config config = { .size = sizeof(config),
					       .rate_hz = trial->rate,
					       .format = EMTAG_SAMPLES_CF32,
					       .protocol = trial->protocol };
	struct emtag_decoder *decoder;
	float noise[2] = { 0, 0 };

	assert_status(emtag_decoder_new(&config, count_frame, counts, &decoder), EMTAG_OK);
	for (long left = lround(trial->millions * 1e6); left > 0; left -= PIECE) {
		const float *a = pool + next_random(random) % (POOL - 2 * PIECE);
		const float *b = pool + next_random(random) % (POOL - 2 * PIECE);

		for (size_t k = 0; k < 2 * PIECE; k += 2) {
			noise[0] = trial->memory * noise[0] + (a[k] + b[k]);
			noise[1] = trial->memory * noise[1] + (a[k + 1] - b[k + 1]);
			piece[k] = trial->carrier + trial->sigma * noise[0];
			piece[k + 1] = trial->sigma * noise[1];
		}
		assert_status(emtag_decoder_push(decoder, piece, PIECE), EMTAG_OK);
	}
	assert_status(emtag_decoder_finish(decoder), EMTAG_OK);
	emtag_decoder_free(decoder);
}

int
main(void)
{
	static float pool[POOL];
	uint64_t random = 1;
	unsigned long ok = 0;

	for (size_t i = 0; i < POOL; i++)
		pool[i] = (float)(next_gaussian(&random) * M_SQRT1_2);
	printf("%-8s%-28s%10s%6s%6s%6s\n", "", "noise", "samples", "ok", "none", "bad");
	for (const struct trial *trial = trials; trial < trials + ARRAY_LEN(trials); trial++) {
		unsigned long counts[3] = { 0 };

		run(trial, pool, &random, counts);
		printf("%-8s%-28s%8.0f M%6lu%6lu%6lu\n", emtag_protocol_name(trial->protocol),
		       trial->name, trial->millions, counts[EMTAG_CHECK_OK],
		       counts[EMTAG_CHECK_NONE], counts[EMTAG_CHECK_BAD]);
		ok += counts[EMTAG_CHECK_OK];
	}
	return ok > 0;
}

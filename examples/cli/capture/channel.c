/*
 * A clock or a UART has more edges than a tag's signal, so counting edges misleads. Each channel
 * is decoded instead: a short stretch first, then longer ones until a tag is heard.
 */
#include "channel.h"

#include "progress.h"

#define FIRST_STRETCH (UINT64_C(1) << 17) /* samples */
#define GROWTH 8

/* Modulation counts too, so that "no frames" is explained for a channel that has some. */
enum {
	SCORE_MODULATED = 1,
	SCORE_UNCHECKED = 2,
	SCORE_GOOD = 4,
};

struct trial {
	uint64_t score;
	bool heard_tag, more;
};

static void
score_frame(void *context, const struct emtag_frame *frame)
{
	struct trial *trial = context;

	if (frame->check == EMTAG_CHECK_BAD)
		return;
	trial->score += frame->check == EMTAG_CHECK_OK ? SCORE_GOOD : SCORE_UNCHECKED;
	if (frame->check == EMTAG_CHECK_OK && frame->direction == EMTAG_FROM_TAG)
		trial->heard_tag = true;
}

static bool
is_modulated(struct emtag_decoder *decoder)
{
	enum emtag_diagnosis seen = emtag_decoder_diagnose(decoder, NULL);

	return seen == EMTAG_DIAGNOSIS_FRAMES || seen == EMTAG_DIAGNOSIS_OTHER_PROTOCOL ||
	       seen == EMTAG_DIAGNOSIS_UNKNOWN;
}

/* Errors are left for the real run to report. */
static struct trial
try_channel(const struct capture_request *request, struct emtag_decoder_config config,
	    uint64_t stretch)
{
	struct trial trial = { 0 };
	struct emtag_decoder *decoder = NULL;
	struct capture capture;
	struct piece piece;
	uint64_t count = 0;

	if (capture_open(&capture, request)) {
		config.format = capture.format;
		emtag_decoder_new(&config, score_frame, &trial, &decoder);
	}
	while (decoder && count < stretch && capture_read(&capture, &piece) && piece.count &&
	       emtag_decoder_push(decoder, piece.samples, piece.count) == EMTAG_OK)
		count += piece.count;
	if (decoder) {
		emtag_decoder_finish(decoder);
		trial.score += is_modulated(decoder) ? SCORE_MODULATED : 0;
	}
	emtag_decoder_free(decoder);
	capture_close(&capture);
	trial.more = count >= stretch;
	return trial;
}

size_t
channel_find(const struct capture *capture, const struct emtag_decoder_config *config)
{
	struct capture_request request = capture->request;
	struct trial best = { .more = true };
	struct progress progress;
	size_t found = 0;

	progress_start(&progress);
	for (uint64_t stretch = FIRST_STRETCH; best.more && !best.heard_tag; stretch *= GROWTH) {
		best = (struct trial){ 0 };
		for (size_t i = 0; i < capture->channel_count; i++) {
			request.channel_index = i;

			struct trial trial = try_channel(&request, *config, stretch);

			trial.more = best.more = best.more || trial.more;
			if (trial.heard_tag != best.heard_tag ? trial.heard_tag
							      : trial.score > best.score) {
				best = trial;
				found = i;
			}
			progress_show(&progress, i + 1, capture->channel_count);
		}
	}
	progress_hide(&progress);
	return found;
}

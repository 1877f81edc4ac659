/*
 * The decoder's plumbing:
 *
 *   pieces -> blocks -> [mixer -> blocks] -> panel of demodulators -> outlet -> frames
 *
 * The mixer is put in as soon as a block shows sampled RF.
 */
#include <emtag/decoder.h>

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "wave/blocker.h"
#include "wave/carrier.h"
#include "wave/excerpt.h"
#include "wave/mixer.h"
#include "wave/panel.h"
#include "wave/plugins.h"
#include "wave/survey.h"
#include "wave/vector.h"

/* Sums of squares of such samples still fit a float. */
#define SAMPLE_LIMIT 1e12F

struct emtag_decoder {
	enum emtag_signal signal; /* AUTO while it is in doubt */
	enum emtag_status status;
	bool finished;
	bool hf_carrier;
	uint64_t samples;

	struct emt_input recording, baseband;
	struct emt_blocker recording_blocks, mixed_blocks;
	struct emt_carrier_probe probe;
	struct emt_mixer mixer;
	struct emt_survey survey;
	struct emt_excerpt excerpt;
	struct emt_panel panel;
	struct emt_outlet outlet;
	void (*count_sound)(const float *values, size_t count, size_t *sound);

	char error[128];
	char diagnosis[256];
};

/* How many values come before the first that is NaN or out of range. */
EMT_INLINE void
count_sound(const float *values, size_t count, size_t *sound)
{
	const emt_f32x8 limit = (emt_f32x8){ 0 } + SAMPLE_LIMIT;
	emt_i32x8 margins = { 0 };
	size_t i = 0;

	/* As integers, magnitudes keep their order, and NaN is above them all. */
	for (; i + 2 * EMT_LANES <= count; i += 2 * EMT_LANES)
		margins |=
			((emt_i32x8)limit - (emt_i32x8)EMT_ABS(EMT_LOAD(values + i))) |
			((emt_i32x8)limit - (emt_i32x8)EMT_ABS(EMT_LOAD(values + i + EMT_LANES)));
	for (size_t lane = 0; lane < EMT_LANES; lane++)
		if (margins[lane] < 0)
			i = 0;
	while (i < count && fabsf(values[i]) <= SAMPLE_LIMIT)
		i++;
	*sound = i;
}
EMT_KERNEL(count_sound, (const float *values, size_t count, size_t *sound), (values, count, sound))

static bool
is_mixing(const struct emtag_decoder *decoder)
{
	return decoder->mixer.factor;
}

static void
take_baseband(void *context, const struct emt_block *block)
{
	struct emtag_decoder *decoder = context;

	if (!decoder->outlet.delivered) {
		emt_survey_baseband(&decoder->survey, &decoder->baseband, block);
		if (decoder->outlet.wanted != EMTAG_PROTOCOL_ANY)
			emt_excerpt_add(&decoder->excerpt, &decoder->baseband, block,
					decoder->survey.modulation);
	}
	emt_panel_push(&decoder->panel, block);
}

/* Start anew at sample `origin`, behind a mixer. */
static bool
start_mixing(struct emtag_decoder *decoder, double carrier, uint64_t origin)
{
	emt_panel_close(&decoder->panel);
	emt_outlet_clear(&decoder->outlet);
	emt_excerpt_release(&decoder->excerpt);
	decoder->signal = EMTAG_SIGNAL_RF;
	decoder->hf_carrier = emt_carrier_is_hf(&decoder->recording, carrier);
	decoder->survey.carrier = decoder->survey.modulation = false;
	if (!emt_mixer_init(&decoder->mixer, &decoder->recording, carrier))
		return false;
	decoder->baseband.format = EMTAG_SAMPLES_CF32;
	decoder->baseband.rate = decoder->recording.rate / (double)decoder->mixer.factor;
	decoder->baseband.block = emt_block_size(decoder->baseband.rate);
	decoder->outlet.origin = origin + decoder->mixer.delay;
	decoder->outlet.factor = decoder->mixer.factor;
	return emt_blocker_init(&decoder->mixed_blocks, &decoder->baseband, take_baseband,
				decoder) &&
	       emt_panel_open(&decoder->panel, &decoder->baseband, &decoder->outlet);
}

static void
look_for_rf(struct emtag_decoder *decoder, const struct emt_block *block)
{
	if (decoder->outlet.proven || decoder->outlet.delivered) {
		decoder->signal = EMTAG_SIGNAL_BASEBAND;
		return;
	}

	double carrier = emt_carrier_probe(&decoder->probe, block);

	if (emt_mixer_can_take(carrier) && !start_mixing(decoder, carrier, block->start))
		decoder->outlet.out_of_memory = true;
}

static void
take_recording(void *context, const struct emt_block *block)
{
	struct emtag_decoder *decoder = context;

	if (!decoder->outlet.delivered)
		emt_survey_clipping(&decoder->survey, &decoder->recording, block);
	if (decoder->signal != EMTAG_SIGNAL_BASEBAND && !is_mixing(decoder))
		look_for_rf(decoder, block);
	if (decoder->outlet.out_of_memory)
		return;
	if (is_mixing(decoder)) {
		const float *iq;
		size_t count = emt_mix(&decoder->mixer, block, &iq);

		emt_blocker_push(&decoder->mixed_blocks, iq, count);
	} else if (decoder->signal != EMTAG_SIGNAL_RF) {
		take_baseband(decoder, block);
	}
}

static bool
can_be_rf(enum emtag_sample_format format)
{
	return !emtag_sample_is_complex(format) && format != EMTAG_SAMPLES_LOGIC;
}

static bool
is_valid(const struct emtag_decoder_config *config)
{
	if (!emtag_sample_size(config->format) || (unsigned)config->signal > EMTAG_SIGNAL_RF ||
	    (unsigned)config->protocol >= EMT_PROTOCOLS || config->reserved ||
	    !(config->rate_hz >= EMT_RATE_MIN && config->rate_hz <= EMT_RATE_MAX))
		return false;
	if (config->carrier_hz == 0)
		return config->signal != EMTAG_SIGNAL_RF || can_be_rf(config->format);
	return config->carrier_hz > 0 && config->signal != EMTAG_SIGNAL_BASEBAND &&
	       can_be_rf(config->format) &&
	       emt_mixer_can_take(emt_alias(config->carrier_hz, config->rate_hz));
}

static bool
assemble(struct emtag_decoder *decoder, const struct emtag_decoder_config *config)
{
	bool rf = config->signal == EMTAG_SIGNAL_RF;

	if (!emt_blocker_init(&decoder->recording_blocks, &decoder->recording, take_recording,
			      decoder))
		return false;
	if (config->carrier_hz > 0)
		return start_mixing(decoder, emt_alias(config->carrier_hz, config->rate_hz), 0);
	if (decoder->signal != EMTAG_SIGNAL_BASEBAND &&
	    !emt_carrier_probe_init(&decoder->probe, &decoder->recording, rf))
		return false;
	return rf || emt_panel_open(&decoder->panel, &decoder->baseband, &decoder->outlet);
}

enum emtag_status
emtag_decoder_new(const struct emtag_decoder_config *config, emtag_frame_fn *fn, void *context,
		  struct emtag_decoder **decoder)
{
	struct emtag_decoder_config own;
	struct emtag_link link;

	if (!decoder)
		return EMTAG_ERR_INVALID;
	*decoder = NULL;
	if (!fn || !emt_struct_in(&own, sizeof(own), config) || !is_valid(&own) ||
	    !emt_struct_in(&link, sizeof(link), own.link))
		return EMTAG_ERR_INVALID;

	struct emtag_decoder *made = calloc(1, sizeof(*made));

	if (!made)
		return EMTAG_ERR_NO_MEMORY;
	made->signal = can_be_rf(own.format) ? own.signal : EMTAG_SIGNAL_BASEBAND;
	made->recording =
		(struct emt_input){ own.format, own.rate_hz, emt_block_size(own.rate_hz), link };
	made->baseband = made->recording;
	made->count_sound = EMT_PICK(count_sound);
	made->outlet.wanted = own.protocol;
	made->outlet.rate = own.rate_hz;
	made->outlet.factor = 1;
	made->outlet.fn = fn;
	made->outlet.context = context;
	made->panel.outlet = &made->outlet;
	if (!assemble(made, &own)) {
		emtag_decoder_free(made);
		return EMTAG_ERR_NO_MEMORY;
	}
	*decoder = made;
	return EMTAG_OK;
}

void
emtag_decoder_free(struct emtag_decoder *decoder)
{
	if (!decoder)
		return;
	emt_panel_close(&decoder->panel);
	emt_outlet_clear(&decoder->outlet);
	emt_excerpt_release(&decoder->excerpt);
	emt_mixer_release(&decoder->mixer);
	emt_carrier_probe_release(&decoder->probe);
	emt_blocker_release(&decoder->mixed_blocks);
	emt_blocker_release(&decoder->recording_blocks);
	free(decoder);
}

/* The stream's status, which may have just turned bad for want of memory. */
static enum emtag_status
stream_status(struct emtag_decoder *decoder)
{
	if (decoder->outlet.out_of_memory && decoder->status == EMTAG_OK) {
		snprintf(decoder->error, sizeof(decoder->error), "out of memory");
		decoder->status = EMTAG_ERR_NO_MEMORY;
	}
	return decoder->status;
}

static enum emtag_status
refuse(struct emtag_decoder *decoder, const char *why)
{
	snprintf(decoder->error, sizeof(decoder->error), "%s", why);
	return EMTAG_ERR_INVALID;
}

/* Take samples up to the first bad one, which ends the stream. */
static void
take_samples(struct emtag_decoder *decoder, const void *samples, size_t count)
{
	enum emtag_sample_format format = decoder->recording.format;
	size_t channels = emtag_sample_is_complex(format) ? 2 : 1;
	size_t sound = count * channels;

	if (format == EMTAG_SAMPLES_F32 || format == EMTAG_SAMPLES_CF32)
		decoder->count_sound(samples, count * channels, &sound);
	emt_blocker_push(&decoder->recording_blocks, samples, sound / channels);
	decoder->samples += sound / channels;
	if (sound == count * channels || emtag_decoder_finish(decoder) != EMTAG_OK)
		return;

	float bad = ((const float *)samples)[sound];

	snprintf(decoder->error, sizeof(decoder->error),
		 "sample %" PRIu64 " is %s: the data is damaged, or is not %s", decoder->samples,
		 isnan(bad)   ? "NaN"
		 : isinf(bad) ? "infinite"
			      : "beyond 1e12",
		 emtag_sample_format_name(format));
	decoder->status = EMTAG_ERR_FORMAT;
}

enum emtag_status
emtag_decoder_push(struct emtag_decoder *decoder, const void *samples, size_t count)
{
	const unsigned char *at = samples;

	if (!decoder)
		return EMTAG_ERR_INVALID;
	if (decoder->status != EMTAG_OK)
		return decoder->status;
	if (decoder->finished)
		return refuse(decoder, "the stream has been finished");
	if (!samples && count)
		return refuse(decoder, "the samples are NULL");

	/* A block at a time, so that it is still in the cache after its check. */
	while (count && stream_status(decoder) == EMTAG_OK) {
		size_t take = MIN(count, decoder->recording.block - decoder->recording_blocks.held);

		take_samples(decoder, at, take);
		at += take * decoder->recording_blocks.sample_size;
		count -= take;
	}
	return stream_status(decoder);
}

enum emtag_status
emtag_decoder_finish(struct emtag_decoder *decoder)
{
	if (!decoder)
		return EMTAG_ERR_INVALID;
	if (!decoder->finished) {
		decoder->finished = true;
		emt_blocker_flush(&decoder->recording_blocks);
		emt_blocker_flush(&decoder->mixed_blocks);
		emt_panel_finish(&decoder->panel);
	}
	return stream_status(decoder);
}

const char *
emtag_decoder_error(const struct emtag_decoder *decoder)
{
	return decoder ? decoder->error : "";
}

enum emtag_diagnosis
emtag_decoder_diagnose(struct emtag_decoder *decoder, const char **text)
{
	if (text)
		*text = "";
	if (!decoder)
		return EMTAG_DIAGNOSIS_EMPTY;
	if (decoder->outlet.delivered)
		return EMTAG_DIAGNOSIS_FRAMES;

	struct emt_findings findings = {
		.survey = &decoder->survey,
		.baseband = &decoder->baseband,
		.wanted = decoder->outlet.wanted,
		.proven = emt_excerpt_protocols(&decoder->excerpt, &decoder->baseband),
		.samples = decoder->samples,
		.rate = decoder->recording.rate,
		.rf_missing = decoder->signal == EMTAG_SIGNAL_RF && !is_mixing(decoder),
	};

	if (findings.wanted == EMTAG_PROTOCOL_ANY && decoder->hf_carrier)
		findings.wanted = EMTAG_PROTOCOL_ISO15693;
	if (text)
		*text = decoder->diagnosis;
	return emt_diagnose(&findings, decoder->diagnosis, sizeof(decoder->diagnosis));
}

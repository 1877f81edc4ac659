#include "wave/synth.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/util.h"
#include "frame/bits.h"
#include "wave/channel.h"
#include "wave/plugins.h"

#define FRAME_BYTES_MAX 66000
#define CLOCK_ERROR_MAX 0.5
/* Far above any use, and far below what overflows a float. */
#define LEVEL_MAX 1e5

struct emt_pen {
	double rate;
	double clock_error, clock_drift; /* of what is being drawn */
	double drawn;			 /* seconds of it so far */
	double mark;

	uint64_t sample;    /* the one being drawn, */
	double filled;	    /* how much of it is, */
	double field, load; /* and its sums so far */

	size_t count;
	struct emt_air air[EMT_CHANNEL_SAMPLES];
	struct emt_channel channel;
	emtag_samples_fn *fn;
	void *context;
	enum emtag_status status;
};

struct kept_frame {
	struct emtag_frame frame;
	struct emtag_link link;
	uint8_t data[FRAME_BYTES_MAX];
};

struct emtag_synth {
	struct emt_pen pen;
	double idle_since; /* in samples */
	struct emtag_link sessions[EMT_PROTOCOLS];
	struct kept_frame previous, request;
	char error[160];
};

static double
position(const struct emt_pen *pen)
{
	return (double)pen->sample + pen->filled;
}

static void
deliver(struct emt_pen *pen)
{
	if (pen->count && pen->status == EMTAG_OK)
		pen->status = pen->fn(pen->context,
				      emt_channel_sample(&pen->channel, pen->air, pen->count),
				      pen->count);
	pen->count = 0;
}

static void
hold_samples(struct emt_pen *pen, double samples, double field, double load)
{
	while (samples > 0 && pen->status == EMTAG_OK) {
		double room = 1 - pen->filled;
		double part = MIN(samples, room);

		pen->field += part * field;
		pen->load += part * field * load;
		pen->filled += part;
		if (samples < room)
			return;
		samples -= room;
		pen->air[pen->count++] = (struct emt_air){ (float)pen->field, (float)pen->load };
		pen->field = pen->load = pen->filled = 0;
		pen->sample++;
		if (pen->count == EMT_CHANNEL_SAMPLES)
			deliver(pen);
	}
}

void
emt_pen_hold(struct emt_pen *pen, double seconds, double field, double load)
{
	double error = pen->clock_error + pen->clock_drift * pen->drawn * 1e3;

	seconds /= 1 + MAX(-CLOCK_ERROR_MAX, MIN(error, CLOCK_ERROR_MAX));
	pen->drawn += seconds;
	hold_samples(pen, seconds * pen->rate, field, load);
}

void
emt_pen_mark(struct emt_pen *pen)
{
	pen->mark = position(pen);
}

static bool
is_within(double value, double low, double high)
{
	return value >= low && value <= high;
}

static bool
is_valid(const struct emtag_synth_config *config)
{
	if (config->signal == EMTAG_SIGNAL_RF &&
	    (emtag_sample_is_complex(config->format) || config->format == EMTAG_SAMPLES_LOGIC))
		return false;
	return emtag_sample_size(config->format) && (unsigned)config->signal <= EMTAG_SIGNAL_RF &&
	       is_within(config->rate_hz, EMT_RATE_MIN, EMT_RATE_MAX) &&
	       is_within(config->carrier_hz, 0, EMT_RATE_MAX) &&
	       is_within(config->offset_hz, -EMT_RATE_MAX, EMT_RATE_MAX) &&
	       is_within(config->amplitude, -LEVEL_MAX, LEVEL_MAX) &&
	       is_within(config->depth, 0, LEVEL_MAX) && isfinite(config->phase_deg) &&
	       is_within(config->dc, -LEVEL_MAX, LEVEL_MAX) &&
	       is_within(config->noise, 0, LEVEL_MAX) &&
	       is_within(config->clock_error, -CLOCK_ERROR_MAX, CLOCK_ERROR_MAX) &&
	       is_within(config->clock_drift, -CLOCK_ERROR_MAX, CLOCK_ERROR_MAX);
}

enum emtag_status
emtag_synth_new(const struct emtag_synth_config *config, emtag_samples_fn *fn, void *context,
		struct emtag_synth **synth)
{
	struct emtag_synth_config own;

	if (!synth)
		return EMTAG_ERR_INVALID;
	*synth = NULL;
	if (!fn || !emt_struct_in(&own, sizeof(own), config) || !is_valid(&own))
		return EMTAG_ERR_INVALID;

	struct emtag_synth *made = calloc(1, sizeof(*made));

	if (!made)
		return EMTAG_ERR_NO_MEMORY;
	made->pen.rate = own.rate_hz;
	made->pen.fn = fn;
	made->pen.context = context;
	emt_channel_init(&made->pen.channel, &own);
	*synth = made;
	return EMTAG_OK;
}

static void
forget(struct kept_frame *kept)
{
	/* A request may hold a password. */
	emtag_wipe(kept->data, emt_bytes_for(kept->frame.bits));
}

void
emtag_synth_free(struct emtag_synth *synth)
{
	if (!synth)
		return;
	forget(&synth->previous);
	forget(&synth->request);
	free(synth);
}

static void
keep(struct kept_frame *kept, const struct emtag_frame *frame)
{
	forget(kept);
	kept->frame = *frame;
	kept->link = *frame->link;
	kept->frame.link = &kept->link;
	kept->frame.data = kept->data;
	if (frame->bits)
		memcpy(kept->data, frame->data, emt_bytes_for(frame->bits));
}

static const struct emtag_frame *
recall(const struct kept_frame *kept, enum emtag_protocol protocol)
{
	return kept->frame.protocol == protocol ? &kept->frame : NULL;
}

static enum emtag_status
fail(struct emtag_synth *synth, enum emtag_status status, const char *why)
{
	snprintf(synth->error, sizeof(synth->error), "%s", why);
	return status;
}

static enum emtag_status
conclude(struct emtag_synth *synth)
{
	deliver(&synth->pen);
	if (synth->pen.status != EMTAG_OK)
		return fail(synth, synth->pen.status, "the samples could not be delivered");
	synth->error[0] = '\0';
	return EMTAG_OK;
}

static void
play(struct emtag_synth *synth, const struct emt_modulator *modulator,
     const struct emt_utterance *utterance)
{
	struct emt_pen *pen = &synth->pen;
	const struct emtag_synth_config *config = &pen->channel.config;
	const struct emtag_frame *frame = utterance->frame;
	bool from_tag = frame->direction == EMTAG_FROM_TAG;

	pen->clock_error = from_tag || !modulator->tag_oscillator ? config->clock_error : 0;
	pen->clock_drift = from_tag && modulator->tag_oscillator ? config->clock_drift : 0;
	pen->drawn = 0;

	double gap = modulator->gap(utterance) / (1 + pen->clock_error) * pen->rate;
	double start = MAX(synth->idle_since + gap, (double)frame->time_ns * 1e-9 * pen->rate);

	hold_samples(pen, start - position(pen), 1, 0);
	emt_pen_mark(pen);
	modulator->draw(utterance, pen);
	synth->idle_since = position(pen);
}

static const char *
find_fault(const struct emtag_frame *frame)
{
	if ((unsigned)frame->direction > EMTAG_FROM_TAG)
		return "the frame is from neither reader nor tag";
	if (frame->bits && !frame->data)
		return "the frame's data is NULL";
	if (emt_bytes_for(frame->bits) > FRAME_BYTES_MAX)
		return "the frame is longer than 66,000 bytes";
	return NULL;
}

enum emtag_status
emtag_synth_frame(struct emtag_synth *synth, const struct emtag_frame *frame)
{
	struct emtag_frame own;
	struct emtag_link link;

	if (!synth)
		return EMTAG_ERR_INVALID;
	if (!frame || !emt_struct_in(&own, sizeof(own), frame) ||
	    !emt_struct_in(&link, sizeof(link), own.link))
		return fail(synth, EMTAG_ERR_INVALID,
			    "no frame, or its size or its link's is unset");

	const struct emt_modulator *modulator = emt_modulator_for(own.protocol);
	const char *why = modulator ? find_fault(&own) : "the frame has no protocol";

	if (why)
		return fail(synth, EMTAG_ERR_INVALID, why);

	struct emt_utterance utterance = {
		.frame = &own,
		.has_link = own.link,
		.previous = recall(&synth->previous, own.protocol),
		.request = recall(&synth->request, own.protocol),
		.session = &synth->sessions[own.protocol],
		.rate = synth->pen.rate,
	};

	own.link = &link;
	why = modulator->refuse(&utterance);
	if (why)
		return fail(synth, EMTAG_ERR_UNSUPPORTED, why);
	play(synth, modulator, &utterance);
	keep(&synth->previous, &own);
	if (own.direction == EMTAG_FROM_READER && own.kind == EMTAG_FRAME_DATA)
		keep(&synth->request, &own);
	return conclude(synth);
}

enum emtag_status
emtag_synth_idle(struct emtag_synth *synth, uint64_t duration_ns, bool field)
{
	if (!synth)
		return EMTAG_ERR_INVALID;
	hold_samples(&synth->pen, (double)duration_ns * synth->pen.rate / 1e9, field, 0);
	if (!field)
		synth->idle_since = position(&synth->pen);
	return conclude(synth);
}

uint64_t
emt_synth_frame_start(const struct emtag_synth *synth)
{
	return synth ? (uint64_t)(synth->pen.mark + 0.5) : 0;
}

const char *
emtag_synth_error(const struct emtag_synth *synth)
{
	return synth ? synth->error : "";
}

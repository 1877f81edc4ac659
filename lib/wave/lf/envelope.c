/*
 * An AC-coupled front end lets each level sag to the middle, or leaves only a spike at each edge,
 * so the level changes only when the signal comes near the other extreme.
 */
#include "wave/lf/envelope.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "core/util.h"
#include "frame/lf.h"

#define HOPS 4
#define SMOOTHING 4	/* periods: half of the shortest level */
#define BINS 128	/* of the histogram that finds the extremes */
#define OUTLIERS 100	/* one sample in this many may lie beyond each */
#define HYSTERESIS 0.2F /* of the range, either way from its middle */
#define FLAT 1e-5F	/* a range this small against the level is rounding */
#define LONG_LEVEL 320	/* periods; no code has one, so it is passed on in parts */
#define HELD_BACK 128	/* periods of it, which may begin a pattern */
#define SETTLING 160	/* periods after a reader's gaps */
#define MAX_SNR 1e6

struct thresholds {
	float lower, upper;
};

void *
emt_lf_state_new(size_t size, const struct emt_input *input, const struct emt_lf_code *code,
		 emt_lf_preview_fn *preview)
{
	struct emt_lf_envelope *envelope = calloc(1, size);
	size_t factor = (size_t)MAX(1, input->rate / EMT_LF_CARRIER_HZ);
	double period = input->rate / (double)factor / EMT_LF_CARRIER_HZ;
	size_t hop = (size_t)(EMT_LF_HOP * period);

	if (!envelope)
		return NULL;
	*envelope = (struct emt_lf_envelope){
		.period = period,
		.hop = hop,
		.sliced = -2 * (int64_t)hop,
		.preview = preview,
		.width = (size_t)MAX(1, lround(SMOOTHING * period)),
		.samples = calloc(HOPS * hop, sizeof(float)),
		.muted = calloc(HOPS * hop, sizeof(bool)),
		.unsettled = calloc(3 * hop, sizeof(bool)),
		.state = EMT_LF_MUTED,
	};
	if (!emt_decimator_init(&envelope->decimator, input, factor) || !envelope->samples ||
	    !envelope->muted || !envelope->unsettled) {
		emt_lf_state_free(envelope);
		return NULL;
	}
	memset(envelope->muted, true, (HOPS - 1) * hop);
	emt_lf_clock_init(&envelope->clock, period, input->link.carrier_hz, code, envelope);
	return envelope;
}

void
emt_lf_state_free(void *state)
{
	struct emt_lf_envelope *envelope = state;

	emt_decimator_release(&envelope->decimator);
	free(envelope->samples);
	free(envelope->muted);
	free(envelope->unsettled);
	free(envelope);
}

/* The position of `samples[index]`. */
static double
position_of(const struct emt_lf_envelope *envelope, double index)
{
	return (double)(envelope->sliced - (int64_t)envelope->hop) + index;
}

static struct thresholds
find_thresholds(const float *samples, const bool *skipped, size_t count)
{
	float least = FLT_MAX, most = -FLT_MAX;
	size_t bins[BINS + 1] = { 0 };
	size_t used = 0, low = 0, high = BINS;

	for (size_t i = 0; i < count; i++) {
		if (skipped[i])
			continue;
		least = MIN(least, samples[i]);
		most = MAX(most, samples[i]);
		used++;
	}
	if (!used || most - least <= MAX(FLAT * fabsf(most), BINS * FLT_MIN))
		return (struct thresholds){ -FLT_MAX, FLT_MAX };

	float scale = BINS / (most - least);

	for (size_t i = 0; i < count; i++)
		if (!skipped[i])
			bins[(int)((samples[i] - least) * scale)]++;
	for (size_t passed = bins[low]; passed <= used / OUTLIERS; passed += bins[low])
		low++;
	for (size_t passed = bins[high]; passed <= used / OUTLIERS; passed += bins[high])
		high--;

	float range = (float)(high + 1 - low) / scale;
	float middle = least + (float)low / scale + range / 2;

	return (struct thresholds){ middle - HYSTERESIS * range, middle + HYSTERESIS * range };
}

static void
change(struct emt_lf_envelope *envelope, enum emt_lf_state state, double position)
{
	position = MAX(position, envelope->state_start);
	emt_lf_clock_add(&envelope->clock, envelope->state, position);
	envelope->state = state;
	envelope->state_start = position;
}

/* Where the signal passed `threshold` on its way to `samples[index]`. */
static double
crossing(const struct emt_lf_envelope *envelope, size_t index, float threshold)
{
	float step = envelope->samples[index] - envelope->samples[index - 1];
	float part = step != 0 ? (envelope->samples[index] - threshold) / step : 0;

	return position_of(envelope, (double)index - MAX(0, MIN(part, 1)));
}

static void
slice_sample(struct emt_lf_envelope *envelope, size_t index, struct thresholds limits)
{
	float sample = envelope->samples[index];

	if (envelope->muted[index]) {
		if (envelope->state != EMT_LF_MUTED)
			change(envelope, EMT_LF_MUTED, position_of(envelope, (double)index));
	} else if (envelope->state == EMT_LF_MUTED) {
		change(envelope, sample > limits.upper ? EMT_LF_HIGH : EMT_LF_LOW,
		       position_of(envelope, (double)index));
	} else if (envelope->state == EMT_LF_LOW && sample > limits.upper) {
		change(envelope, EMT_LF_HIGH, crossing(envelope, index, limits.upper));
	} else if (envelope->state == EMT_LF_HIGH && sample < limits.lower) {
		change(envelope, EMT_LF_LOW, crossing(envelope, index, limits.lower));
	}
}

/* What follows a muted stretch is sliced, but may still swing too far to set thresholds by. */
static const bool *
mark_unsettled(struct emt_lf_envelope *envelope)
{
	size_t settling = envelope->coupled ? (size_t)(SETTLING * envelope->period) : 1;
	size_t left = envelope->settling;

	for (size_t i = 0; i < 3 * envelope->hop; i++) {
		if (i == envelope->hop)
			envelope->settling = left;
		left = envelope->muted[i] ? settling : left - (left > 0);
		envelope->unsettled[i] = left > 0;
	}
	return envelope->unsettled;
}

static void
slice_hop(struct emt_lf_envelope *envelope)
{
	size_t hop = envelope->hop;
	struct thresholds limits =
		find_thresholds(envelope->samples, mark_unsettled(envelope), 3 * hop);
	struct emt_lf_sums *sums =
		envelope->sums[(uint64_t)envelope->sliced / hop % EMT_LF_HOPS_KEPT];

	sums[0] = sums[1] = (struct emt_lf_sums){ 0 };
	for (size_t i = hop; i < 2 * hop; i++) {
		double sample = envelope->samples[i];

		slice_sample(envelope, i, limits);
		if (envelope->state != EMT_LF_MUTED) {
			sums[envelope->state].count++;
			sums[envelope->state].sum += sample;
			sums[envelope->state].squares += sample * sample;
		}
	}

	double end = position_of(envelope, 2 * (double)hop);

	if (end - envelope->state_start > LONG_LEVEL * envelope->period)
		change(envelope, envelope->state, end - HELD_BACK * envelope->period);
}

static void
take_hop(struct emt_lf_envelope *envelope)
{
	size_t hop = envelope->hop, kept = (HOPS - 1) * hop;

	if (envelope->preview)
		envelope->preview(envelope, envelope->samples + kept, envelope->filled,
				  position_of(envelope, (double)kept));
	memset(envelope->muted + kept + envelope->filled, true, hop - envelope->filled);
	if (envelope->sliced >= 0)
		slice_hop(envelope);
	envelope->sliced += (int64_t)hop;
	/* The clock is measured a hop ahead of the levels that it times. */
	emt_lf_clock_run(&envelope->clock, (double)envelope->sliced - (double)hop);
	memmove(envelope->samples, envelope->samples + hop, kept * sizeof(float));
	memmove(envelope->muted, envelope->muted + hop, kept);
	memset(envelope->muted + kept, false, hop);
	envelope->filled = 0;
}

static float
smooth(struct emt_lf_envelope *envelope, float sample)
{
	float sum = sample;

	for (size_t k = envelope->width - 1; k > 0; k--) {
		envelope->recent[k] = envelope->count ? envelope->recent[k - 1] : sample;
		sum += envelope->recent[k];
	}
	envelope->recent[0] = sample;
	envelope->count++;
	return sum;
}

void
emt_lf_envelope_push(struct emt_lf_envelope *envelope, const struct emt_block *block)
{
	const float *in;
	size_t count = emt_decimate(&envelope->decimator, block, &in);
	float *out = envelope->samples + (HOPS - 1) * envelope->hop;

	for (size_t i = 0; i < count; i++) {
		float sample =
			envelope->decimator.channels == 1
				? in[i]
				: sqrtf(in[2 * i] * in[2 * i] + in[2 * i + 1] * in[2 * i + 1]);

		out[envelope->filled++] = smooth(envelope, sample);
		if (envelope->filled == envelope->hop)
			take_hop(envelope);
	}
}

void
emt_lf_envelope_finish(struct emt_lf_envelope *envelope)
{
	for (size_t i = 0; i < HOPS; i++)
		take_hop(envelope);
	emt_lf_clock_run(&envelope->clock, INFINITY);
}

void
emt_lf_envelope_mute(struct emt_lf_envelope *envelope, double from, double to)
{
	double origin = position_of(envelope, 0);
	double first = MAX(from - origin, 2 * (double)envelope->hop);
	double end = MIN(to - origin, HOPS * (double)envelope->hop);

	if (first < end)
		memset(envelope->muted + (size_t)first, true, (size_t)end - (size_t)first);
}

uint64_t
emt_lf_envelope_sample(const struct emt_lf_envelope *envelope, double position)
{
	double unsmoothed =
		MIN(position + 1 - (double)envelope->width / 2, (double)envelope->count);

	return (uint64_t)(MAX(unsmoothed, 0) * (double)envelope->decimator.factor + 0.5);
}

void
emt_lf_envelope_measure(const struct emt_lf_envelope *envelope, double start, double end,
			struct emtag_frame *frame)
{
	uint64_t first = (uint64_t)MAX(start, 0) / envelope->hop;
	uint64_t last = (uint64_t)MAX(MIN(end, (double)envelope->sliced - 1), 0) / envelope->hop;
	double means[2], spread = 0, count = 0;

	for (size_t state = 0; state < 2; state++) {
		struct emt_lf_sums all = { 0 };

		for (uint64_t hop = first; hop <= last; hop++) {
			all.count += envelope->sums[hop % EMT_LF_HOPS_KEPT][state].count;
			all.sum += envelope->sums[hop % EMT_LF_HOPS_KEPT][state].sum;
			all.squares += envelope->sums[hop % EMT_LF_HOPS_KEPT][state].squares;
		}
		means[state] = all.sum / MAX(all.count, 1);
		spread += all.squares - all.sum * means[state];
		count += all.count;
	}

	double step = fabs(means[1] - means[0]) + DBL_MIN;
	double signal = MAX(step * step / 4 * count, DBL_MIN);

	frame->start = emt_lf_envelope_sample(envelope, start);
	frame->end = emt_lf_envelope_sample(envelope, end);
	frame->level = step / MAX(step, MAX(fabs(means[0]), fabs(means[1])));
	frame->snr_db = 10 * log10(signal / MAX(spread, signal / MAX_SNR));
}

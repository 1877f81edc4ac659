/* From an LF envelope of any gain, offset or coupling to timed levels. */
#ifndef EMT_WAVE_LF_ENVELOPE_H
#define EMT_WAVE_LF_ENVELOPE_H

#include "wave/decimator.h"
#include "wave/lf/clock.h"

#define EMT_LF_MIN_RATE 20e3
#define EMT_LF_HOP 512	    /* carrier periods that share thresholds */
#define EMT_LF_HOPS_KEPT 32 /* for the strength of the longest frame */

/* Positions count these samples, about one a carrier period; sample k lasts to k + 1. */

/* A first look at each hop, two hops before it is sliced. */
typedef void emt_lf_preview_fn(void *context, const float *samples, size_t count, double position);

struct emt_lf_envelope {
	double period; /* samples in a period of the nominal carrier */
	size_t hop;
	struct emt_lf_clock clock;
	bool coupled; /* set by the caller: the signal takes long to settle after a muted stretch */
	int64_t sliced; /* the position up to which levels are out */

	emt_lf_preview_fn *preview;
	struct emt_decimator decimator;
	float recent[16]; /* the samples being smoothed */
	size_t width;
	uint64_t count;
	float *samples; /* four hops: before, being sliced, and two ahead */
	bool *muted, *unsettled;
	size_t settling; /* samples of that left at the start of `samples` */
	size_t filled;
	enum emt_lf_state state;
	double state_start;
	struct emt_lf_sums {
		double count, sum, squares;
	} sums[EMT_LF_HOPS_KEPT][2];
};

/*
 * A demodulator's state of `size` bytes, which begins with its envelope and is otherwise zero. It
 * is the context of all callbacks; `preview` may be NULL. NULL when out of memory.
 */
void *emt_lf_state_new(size_t size, const struct emt_input *input, const struct emt_lf_code *code,
		       emt_lf_preview_fn *preview);
void emt_lf_state_free(void *state);

void emt_lf_envelope_push(struct emt_lf_envelope *envelope, const struct emt_block *block);
void emt_lf_envelope_finish(struct emt_lf_envelope *envelope);

/* From `preview`: leave a stretch out, as far as it lies in this hop and the one before. */
void emt_lf_envelope_mute(struct emt_lf_envelope *envelope, double from, double to);

/* A position as a sample of the input. */
uint64_t emt_lf_envelope_sample(const struct emt_lf_envelope *envelope, double position);

/* Set a frame's `start`, `end`, `level` and `snr_db`. */
void emt_lf_envelope_measure(const struct emt_lf_envelope *envelope, double start, double end,
			     struct emtag_frame *frame);

#endif

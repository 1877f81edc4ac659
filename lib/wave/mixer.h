/* Sampled RF to IQ at a lower rate. */
#ifndef EMT_WAVE_MIXER_H
#define EMT_WAVE_MIXER_H

#include "wave/demodulator.h"

struct emt_mixer {
	enum emtag_sample_format format;
	bool subtracts_dc;
	float dc;
	size_t factor; /* inputs for each output */
	size_t delay;  /* output k stands for the inputs from delay + k * factor */
	size_t taps;
	size_t held;
	double phase, step; /* the carrier's, in cycles, from output to output */
	float *taps_re, *taps_im;
	float *history, *out;
	void (*filter)(const struct emt_mixer *mixer, const float *in, size_t count, float *out);
};

/* Whether a carrier, in cycles a sample, is clear enough of 0 and of its own image. */
bool emt_mixer_can_take(double carrier);

/* False when out of memory; it must still be released. */
bool emt_mixer_init(struct emt_mixer *mixer, const struct emt_input *input, double carrier);
void emt_mixer_release(struct emt_mixer *mixer);

/* Returns the number of CF32 samples, which last until the next call. */
size_t emt_mix(struct emt_mixer *mixer, const struct emt_block *block, const float **out);

#endif

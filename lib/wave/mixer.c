#include "wave/mixer.h"

#include <math.h>
#include <stdlib.h>

#include "core/util.h"
#include "wave/decimator.h"
#include "wave/vector.h"

/*
 * The filter is a Blackman-Harris window this many outputs long. It stops all from the output rate
 * up, so that rate is set to the distance of the nearest thing to stop: DC, or the image.
 */
#define SPAN 4
#define FACTOR_MAX 8192

/*
 * An undersampled 13.56 MHz may lie too near DC to leave ISO 15693 its rate. If the sidebands are
 * clear of DC, that is subtracted instead, and the filter stops the image alone.
 */
#define WANTED_RATE 2e6
#define SIDEBAND_HZ 0.5e6
#define DC_SAMPLES_MIN 1024 /* a last block may be shorter */

static double
clearance(double carrier)
{
	return fmin(fabs(carrier), 1 - 2 * fabs(carrier));
}

static double
image_distance(double carrier)
{
	return fmin(2 * fabs(carrier), 1 - 2 * fabs(carrier));
}

static size_t
factor_for(double distance)
{
	return (size_t)ceil(1 / distance - 0.05);
}

bool
emt_mixer_can_take(double carrier)
{
	return clearance(carrier) * FACTOR_MAX >= 1;
}

EMT_INLINE void
filter(const struct emt_mixer *mixer, const float *in, size_t count, float *out)
{
	for (size_t k = 0; k < count; k++, in += mixer->factor) {
		emt_f32x8 re = { 0 };
		emt_f32x8 im = { 0 };

		for (size_t i = 0; i < mixer->taps; i += EMT_LANES) {
			re += EMT_LOAD(in + i) * EMT_LOAD(mixer->taps_re + i);
			im += EMT_LOAD(in + i) * EMT_LOAD(mixer->taps_im + i);
		}
		out[2 * k] = EMT_SUM(re);
		out[2 * k + 1] = EMT_SUM(im);
	}
}
EMT_KERNEL(filter, (const struct emt_mixer *mixer, const float *in, size_t count, float *out),
	   (mixer, in, count, out))

static void
design(struct emt_mixer *mixer, double carrier)
{
	static const double terms[] = { 0.35875, -0.48829, 0.14128, -0.01168 };
	size_t length = SPAN * mixer->factor;
	/* Half of a real tone lies at the negative frequency. */
	double gain = 2 / (terms[0] * (double)length);

	for (size_t i = 0; i < length; i++) {
		double angle = 2 * M_PI * ((double)i + 0.5) / (double)length;
		double window = 0;

		for (size_t k = 0; k < ARRAY_LEN(terms); k++)
			window += gain * terms[k] * cos((double)k * angle);
		mixer->taps_re[i] = (float)(window * cos(2 * M_PI * carrier * (double)i));
		mixer->taps_im[i] = (float)(window * -sin(2 * M_PI * carrier * (double)i));
	}
}

bool
emt_mixer_init(struct emt_mixer *mixer, const struct emt_input *input, double carrier)
{
	bool subtracts_dc = input->rate < WANTED_RATE * (double)factor_for(clearance(carrier)) &&
			    fabs(carrier) * input->rate > SIDEBAND_HZ;
	size_t factor = factor_for(subtracts_dc ? image_distance(carrier) : clearance(carrier));

	*mixer = (struct emt_mixer){
		.format = input->format,
		.subtracts_dc = subtracts_dc,
		.factor = factor,
		.delay = (SPAN - 1) * factor / 2,
		.taps = (SPAN * factor + EMT_LANES - 1) / EMT_LANES * EMT_LANES,
		.step = remainder(carrier * (double)factor, 1),
		.filter = EMT_PICK(filter),
	};
	mixer->taps_re = calloc(mixer->taps, sizeof(float));
	mixer->taps_im = calloc(mixer->taps, sizeof(float));
	mixer->history = calloc(mixer->taps + input->block, sizeof(float));
	mixer->out = calloc(input->block / factor + 1, 2 * sizeof(float));
	if (!mixer->taps_re || !mixer->taps_im || !mixer->history || !mixer->out)
		return false;
	design(mixer, carrier);
	return true;
}

void
emt_mixer_release(struct emt_mixer *mixer)
{
	free(mixer->taps_re);
	free(mixer->taps_im);
	free(mixer->history);
	free(mixer->out);
	*mixer = (struct emt_mixer){ 0 };
}

/* The taps start each output at phase 0: take out the phase that the carrier has by then. */
static void
unwind(struct emt_mixer *mixer, size_t count)
{
	double step_re = cos(2 * M_PI * mixer->step);
	double step_im = -sin(2 * M_PI * mixer->step);
	double re = cos(2 * M_PI * mixer->phase);
	double im = -sin(2 * M_PI * mixer->phase);

	for (float *iq = mixer->out; iq < mixer->out + 2 * count; iq += 2) {
		double i = iq[0] * re - iq[1] * im;
		double next = re * step_re - im * step_im;

		iq[1] = (float)(iq[0] * im + iq[1] * re);
		iq[0] = (float)i;
		im = re * step_im + im * step_re;
		re = next;
	}
	mixer->phase = remainder(mixer->phase + mixer->step * (double)count, 1);
}

/* A block holds hundreds of cycles, so the carrier hardly shows in its mean. */
static void
subtract_dc(struct emt_mixer *mixer, float *samples, size_t count)
{
	double sum = 0;

	for (size_t i = 0; i < count; i++)
		sum += samples[i];
	if (count >= DC_SAMPLES_MIN)
		mixer->dc = (float)(sum / (double)count);
	for (size_t i = 0; i < count; i++)
		samples[i] -= mixer->dc;
}

size_t
emt_mix(struct emt_mixer *mixer, const struct emt_block *block, const float **out)
{
	emt_to_floats(mixer->format, block->samples, block->count, mixer->history + mixer->held);
	if (mixer->subtracts_dc)
		subtract_dc(mixer, mixer->history + mixer->held, block->count);
	mixer->held += block->count;
	*out = mixer->out;
	if (mixer->held < mixer->taps)
		return 0;

	size_t count = (mixer->held - mixer->taps) / mixer->factor + 1;

	mixer->filter(mixer, mixer->history, count, mixer->out);
	unwind(mixer, count);
	mixer->held -= count * mixer->factor;
	memmove(mixer->history, mixer->history + count * mixer->factor,
		mixer->held * sizeof(float));
	return count;
}

/*
 * A stretch of carrier in which a UHF tag may speak, held as a running sum: the integral over any
 * chip, at any fraction of a sample, then costs two look-ups.
 */
#ifndef EMT_WAVE_UHF_ECHO_H
#define EMT_WAVE_UHF_ECHO_H

#include "wave/uhf/iq.h"
#include "wave/uhf/recent.h"

/* Each of its samples is the sum of `factor` of the stream's, from position `start`. */
struct emt_echo {
	uint64_t start;
	size_t factor;
	size_t count, capacity;
	struct emt_iq origin; /* of the stream, as far as the caller knows it */
	bool origin_is_exact;

	/* Once settled: whether the carrier has gone full circle, and around what. */
	bool circled;
	struct emt_iq centre;

	float *iq;
	struct emt_iq *sums; /* of the samples before each index, once settled */
	bool avx2;	     /* which kernels work on it */
};

/* It takes 24 bytes a sample. False when out of memory. */
bool emt_echo_init(struct emt_echo *echo, size_t capacity);
void emt_echo_release(struct emt_echo *echo);

/* The factor that leaves 5 to 10 samples in a chip that is `chip` of the stream's long. */
size_t emt_echo_factor(double chip);

/* Begin anew, at a position that `recent` still holds or has yet to get. */
void emt_echo_restart(struct emt_echo *echo, uint64_t start, size_t factor);

/* Make it end at `end`: by taking samples, as far as there are some and room, or dropping them. */
void emt_echo_extend(struct emt_echo *echo, const struct emt_recent *recent, uint64_t end);

/* Forget the first `count` samples. */
void emt_echo_drop(struct emt_echo *echo, size_t count);

/*
 * Make the sums. A carrier that turns (another oscillator's) is brought to rest, and the
 * receiver's DC offset, which would then turn instead, is taken out.
 */
void emt_echo_settle(struct emt_echo *echo, const struct emt_recent *recent);

/* Between an index into the echo and a position in the stream. */
static inline double
emt_echo_position(const struct emt_echo *echo, double index)
{
	return (double)echo->start + index * (double)echo->factor;
}

static inline double
emt_echo_index(const struct emt_echo *echo, double position)
{
	return (position - (double)echo->start) / (double)echo->factor;
}

/* The integral up to `index`, which must be from 0 to `count`. */
static inline struct emt_iq
emt_echo_integral(const struct emt_echo *echo, double index)
{
	int32_t whole = (int32_t)index;
	const struct emt_iq *sum = echo->sums + whole;

	return emt_iq_add(sum[0], emt_iq_scale(emt_iq_sub(sum[1], sum[0]), index - whole));
}

/* The mean square of the step from each stretch of `length` to the next, between two indices. */
double emt_echo_activity(const struct emt_echo *echo, double from, double to, double length);

/* The same for chips of any phase. */
double emt_echo_modulation(const struct emt_echo *echo, double from, double to, double chip);

#endif

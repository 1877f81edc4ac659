#include "wave/uhf/echo.h"

#include <math.h>
#include <stdlib.h>

#include "core/util.h"
#include "wave/uhf/origin.h"
#include "wave/vector.h"

#define MIN_CHIP_SAMPLES 5
#define AT_REST 0.01 /* radians in the whole stretch */

#define BLOCK_S 100e-6	 /* several chips or symbols */
#define PROBES 16	 /* in each */
#define SWITCHED_OFF 0.2 /* of the power two blocks before; modulation leaves a half */

bool
emt_echo_init(struct emt_echo *echo, size_t capacity)
{
	*echo = (struct emt_echo){
		.factor = 1,
		.capacity = capacity,
		.iq = malloc(capacity * 2 * sizeof(float)),
		.sums = malloc((capacity + 2) * sizeof(struct emt_iq)),
		.avx2 = emt_use_avx2(),
	};
	return echo->iq && echo->sums;
}

void
emt_echo_release(struct emt_echo *echo)
{
	free(echo->iq);
	free(echo->sums);
	*echo = (struct emt_echo){ 0 };
}

size_t
emt_echo_factor(double chip)
{
	return (size_t)MAX(1, chip / MIN_CHIP_SAMPLES);
}

void
emt_echo_restart(struct emt_echo *echo, uint64_t start, size_t factor)
{
	echo->start = start;
	echo->factor = factor;
	echo->count = 0;
}

void
emt_echo_extend(struct emt_echo *echo, const struct emt_recent *recent, uint64_t end)
{
	uint64_t length = MAX(MIN(end, recent->end), echo->start) - echo->start;
	size_t count = (size_t)MIN(length / echo->factor, echo->capacity);
	uint64_t next = echo->start + (uint64_t)echo->count * echo->factor;

	if (count <= echo->count) {
		echo->count = count;
		return;
	}
	if (next < recent->start)
		return;
	emt_iq_add_up(emt_recent_at(recent, next), count - echo->count, echo->factor,
		      echo->iq + 2 * echo->count);
	echo->count = count;
}

void
emt_echo_drop(struct emt_echo *echo, size_t count)
{
	echo->count -= count;
	echo->start += (uint64_t)count * echo->factor;
	memmove(echo->iq, echo->iq + 2 * count, echo->count * 2 * sizeof(float));
}

static struct emt_iq
sample_at(const struct emt_echo *echo, size_t index)
{
	return (struct emt_iq){ echo->iq[2 * index], echo->iq[2 * index + 1] };
}

/* One of a few samples, at uneven steps that no reply keeps pace with. */
static size_t
probe(size_t k, size_t count)
{
	return k * (k + PROBES) * count / (2 * PROBES * PROBES);
}

static double
block_power(const struct emt_echo *echo, size_t from, size_t block, struct emt_iq origin)
{
	double power = 0;

	for (size_t k = 0; k < PROBES; k++)
		power += emt_iq_power(emt_iq_sub(sample_at(echo, from + probe(k, block)), origin));
	return power;
}

/* Real samples, which may be stored as IQ, cannot turn. */
static bool
is_real(const struct emt_echo *echo)
{
	for (size_t k = 0; k < PROBES && echo->count; k++)
		if (echo->iq[2 * probe(k, echo->count) + 1] != 0)
			return false;
	return true;
}

/* The first whole block in which the reader has switched off, or else the end. */
static size_t
field_end(const struct emt_echo *echo, size_t from, size_t block, struct emt_iq origin)
{
	double before[2] = { 0, 0 };

	for (size_t at = from; at + block <= echo->count; at += block) {
		double power = block_power(echo, at, block, origin);

		if (power < SWITCHED_OFF * before[1])
			return at;
		before[1] = before[0];
		before[0] = power;
	}
	return echo->count;
}

static void
add_up(struct emt_echo *echo, size_t from, size_t to, struct emt_rotation rotation)
{
	struct emt_iq *sums = echo->sums;
	struct emt_iq sum = sums[from];

	if (fabs(rotation.turn) * (double)(to - from) < AT_REST) {
		for (size_t k = from; k < to; k++)
			sums[k + 1] = sum = emt_iq_add(sum, sample_at(echo, k));
		return;
	}

	struct emt_iq step = { cos(rotation.turn), -sin(rotation.turn) };
	struct emt_iq back = { 1, 0 };

	for (size_t k = from; k < to; k++) {
		struct emt_iq sample = emt_iq_sub(sample_at(echo, k), rotation.centre);

		sums[k + 1] = sum = emt_iq_add(sum, emt_iq_mul(sample, back));
		back = emt_iq_mul(back, step);
	}
}

/* A reader that switches off may come back on another channel, so each spell is measured apart. */
static void
add_up_spells(struct emt_echo *echo, double rate)
{
	struct emt_iq origin = emt_iq_scale(echo->origin, (double)echo->factor);
	size_t block = (size_t)MAX(PROBES, BLOCK_S * rate / (double)echo->factor);

	for (size_t from = 0, to; from < echo->count; from = to) {
		to = field_end(echo, from, block, origin);

		size_t steady = to - from - (to < echo->count ? block : 0);
		struct emt_rotation rotation =
			emt_measure_rotation(echo->iq + 2 * from, steady, origin, echo->avx2);

		if (fabs(rotation.turn) * (double)steady > 2 * M_PI) {
			echo->circled = true;
			echo->centre = emt_iq_scale(rotation.centre, 1 / (double)echo->factor);
		}
		if (echo->origin_is_exact)
			rotation.centre = origin;
		add_up(echo, from, to, rotation);
	}
}

void
emt_echo_settle(struct emt_echo *echo, const struct emt_recent *recent)
{
	echo->circled = false;
	echo->sums[0] = (struct emt_iq){ 0, 0 };
	if (is_real(echo))
		add_up(echo, 0, echo->count, (struct emt_rotation){ 0 });
	else
		add_up_spells(echo, recent->rate);
	echo->sums[echo->count + 1] = echo->sums[echo->count];
}

double
emt_echo_activity(const struct emt_echo *echo, double from, double to, double length)
{
	double sum = 0;
	double steps;

	from = MAX(from, 0);
	steps = floor((MIN(to, (double)echo->count) - from) / length) - 1;
	for (int32_t k = 0; k < (int32_t)steps; k++) {
		double at = from + k * length;
		struct emt_iq outer = emt_iq_add(emt_echo_integral(echo, at),
						 emt_echo_integral(echo, at + 2 * length));

		sum += emt_iq_power(
			emt_iq_sub(outer, emt_iq_scale(emt_echo_integral(echo, at + length), 2)));
	}
	return steps > 0 ? sum / steps : 0;
}

/* A tone can fall between the stretches of one grid, but not of two. */
double
emt_echo_modulation(const struct emt_echo *echo, double from, double to, double chip)
{
	from = MAX(from, 0);
	return (emt_echo_activity(echo, from, to, chip) +
		emt_echo_activity(echo, from + chip / 2, to, chip)) /
	       2;
}

#include "wave/uhf/origin.h"

#include <math.h>

#include "core/util.h"
#include "wave/vector.h"

#define LAG_STEP 8	  /* each lag refines the turn that the one before has measured */
#define MAX_LAG 512	  /* samples */
#define MIN_COHERENCE 0.5 /* below it there is no carrier to measure */
#define ARC 1.5		  /* radians that show where the circle's centre is */
#define ROUGH_ARC 6.3	  /* at all but the longest lag, where a reply in noise can feign less */
#define MAX_PULL 4	  /* by which an offset may shrink the angle about the guess */

#define CELL_S 2.8e-6	   /* two fit into a pause wherever it begins */
#define FLANK_S 9e-6	   /* from those two back to the carrier */
#define SMOOTHING_S 1.8e-6 /* just under the narrowest pulse */
#define SPAN_S 150e-6	   /* holds the three pulses */
#define SLOW 0.25	   /* radians in a pause */
#define CELLS 256	   /* at a time */

/* Of the carrier's distance. */
#define STILL 0.2F   /* a turning carrier moves more than this from one cell to the next */
#define STEADY 1.25F /* by which it may change before a pause */
#define LOW 0.42     /* a pulse begins below this, and ends above the next */
#define HIGH 0.58
#define RESIDUE 0.12	   /* what a pulse of ASK leaves, */
#define RESIDUE_SPREAD 0.1 /* give or take this */
#define HARMLESS 0.08	   /* an offset that even PR-ASK bears */

/* Means over pairs of samples a lag apart. */
struct moments {
	struct emt_iq early, late;
	struct emt_iq product; /* late times the conjugate of early */
	double power;
};

#define EVEN_SUM(v) ((double)(((v)[0] + (v)[4]) + ((v)[2] + (v)[6])))
#define ODD_SUM(v) ((double)(((v)[1] + (v)[5]) + ((v)[3] + (v)[7])))

/* Needs `count` of at least `lag` + 5. */
EMT_INLINE void
correlate(const float *iq, size_t count, size_t lag, struct moments *moments)
{
	emt_f32x8 early = { 0 }, late = { 0 }, dot = { 0 }, cross = { 0 }, power = { 0 };
	size_t pairs = (count - lag - 1) / (EMT_LANES / 2) * (EMT_LANES / 2);

	for (size_t k = 0; k < 2 * pairs; k += EMT_LANES) {
		emt_f32x8 a = EMT_LOAD(iq + k);
		emt_f32x8 b = EMT_LOAD(iq + k + 2 * lag);

		early += a;
		late += b;
		dot += a * b;
		power += a * a;
		/* One float further on, Q is in the even lanes. */
		cross += a * EMT_LOAD(iq + k + 2 * lag + 1) - b * EMT_LOAD(iq + k + 1);
	}

	double share = 1 / (double)pairs;

	*moments = (struct moments){
		.early = { EVEN_SUM(early) * share, ODD_SUM(early) * share },
		.late = { EVEN_SUM(late) * share, ODD_SUM(late) * share },
		.product = { (EVEN_SUM(dot) + ODD_SUM(dot)) * share, EVEN_SUM(cross) * share },
		.power = (EVEN_SUM(power) + ODD_SUM(power)) * share,
	};
}

EMT_KERNEL(correlate, (const float *iq, size_t count, size_t lag, struct moments *moments),
	   (iq, count, lag, moments))

/* As if the samples had been measured from `origin`. */
static void
shift(struct moments *moments, struct emt_iq origin)
{
	struct emt_iq early = emt_iq_sub(moments->early, origin);
	struct emt_iq excess = emt_iq_add(emt_iq_mul(moments->late, emt_iq_conj(origin)),
					  emt_iq_mul(origin, emt_iq_conj(early)));

	moments->product = emt_iq_sub(moments->product, excess);
	moments->power -= emt_iq_dot(origin, emt_iq_add(moments->early, early));
	moments->early = early;
	moments->late = emt_iq_sub(moments->late, origin);
}

/* late - centre = step * (early - centre), so late - step * early = (1 - step) * centre. */
static struct emt_iq
centre_of(const struct moments *moments, double angle)
{
	struct emt_iq step = { cos(angle), sin(angle) };
	struct emt_iq rest = { 1 - step.i, -step.q };
	struct emt_iq left = emt_iq_sub(moments->late, emt_iq_mul(step, moments->early));

	return emt_iq_scale(emt_iq_mul(left, emt_iq_conj(rest)), 1 / emt_iq_power(rest));
}

static bool
coherent(struct emt_iq product, double power)
{
	return emt_iq_power(product) > MIN_COHERENCE * MIN_COHERENCE * power * power;
}

static double
angle_near(struct emt_iq value, double expected)
{
	return expected + remainder(atan2(value.q, value.i) - expected, 2 * M_PI);
}

/*
 * The angle by which the samples turn about their own mean; 0 unless they do lie on an arc. A
 * strong reply varies too, but along a line, for an angle of 0 or half a turn.
 */
static double
arc_angle(const struct moments *moments, double expected, double least)
{
	struct emt_iq centred = emt_iq_sub(moments->product,
					   emt_iq_mul(moments->late, emt_iq_conj(moments->early)));
	double angle = angle_near(centred, expected);

	if (MIN(fabs(angle), fabs(expected)) < least || fabs(angle - expected) > M_PI / 2 ||
	    angle / expected < 0.5 || angle / expected > MAX_PULL)
		return 0;
	return coherent(centred, moments->power - emt_iq_power(moments->early)) ? angle : 0;
}

static bool
lag_fits(size_t lag, size_t count)
{
	return lag <= MAX_LAG && 4 * lag + EMT_LANES <= count;
}

/* Too short an arc does not show its centre, but then an offset drifts too slowly to matter. */
struct emt_rotation
emt_measure_rotation(const float *iq, size_t count, struct emt_iq guess, bool avx2)
{
	struct emt_rotation rotation = { .centre = guess };
	double leverage = 0;

	for (size_t lag = 1; lag_fits(lag, count); lag *= LAG_STEP) {
		struct moments moments;

		(avx2 ? correlate_avx2 : correlate_portable)(iq, count, lag, &moments);
		shift(&moments, guess);
		if (moments.product.q == 0)
			break;

		double expected =
			lag == 1 ? angle_near(moments.product, 0) : rotation.turn * (double)lag;
		double arc = lag_fits(lag * LAG_STEP, count) ? ROUGH_ARC : ARC;
		double angle = arc_angle(&moments, expected, arc * (double)lag / (double)count);

		if (1 - cos(angle) > leverage) {
			leverage = 1 - cos(angle);
			rotation.centre = emt_iq_add(guess, centre_of(&moments, angle));
		}
		if (angle == 0 && (leverage > 0 || !coherent(moments.product, moments.power)))
			break;
		rotation.turn =
			(angle != 0 ? angle : angle_near(moments.product, expected)) / (double)lag;
	}
	return rotation;
}

static size_t
samples_in(const struct emt_recent *recent, double seconds)
{
	return (size_t)MAX(1, lround(seconds * recent->rate));
}

static struct emt_iq
mean_of(const float *iq, size_t count)
{
	struct emt_iq sum = { 0, 0 };

	for (size_t k = 0; k < 2 * count; k += 2)
		sum = emt_iq_add(sum, (struct emt_iq){ iq[k], iq[k + 1] });
	return emt_iq_scale(sum, 1 / (double)count);
}

/* Slices the distance from the pause's point. False if there are too few pulses. */
static bool
find_returns(const struct emt_recent *recent, struct emt_pause *pause)
{
	const float *iq = emt_recent_at(recent, pause->position);
	size_t width = samples_in(recent, SMOOTHING_S), span = samples_in(recent, SPAN_S);
	struct emt_iq sum =
		emt_iq_scale(emt_iq_sub(mean_of(iq, width), pause->point), (double)width);
	double full = pause->radius * (double)width, before = full * full;
	size_t found = 0;
	bool low = false;

	for (size_t k = 0; k + width < span && found < EMT_PAUSE_PULSES; k++, iq += 2) {
		double power = emt_iq_power(sum), level = full * (low ? HIGH : LOW);

		if (low ? power > level * level : power < level * level) {
			double late = (sqrt(power) - level) / (sqrt(power) - sqrt(before));
			double edge = (double)(pause->position + k) + (double)width / 2 -
				      fmin(fabs(late), 1);

			if (low)
				pause->pulses[found++].rise = edge;
			else
				pause->pulses[found].fall = edge;
			low = !low;
		}
		before = power;
		sum = emt_iq_add(
			sum, (struct emt_iq){ iq[2 * width] - iq[0], iq[2 * width + 1] - iq[1] });
	}
	return found == EMT_PAUSE_PULSES;
}

/* The carrier from `position` on, seen from the pause's point. */
static struct emt_iq
carrier_at(const struct emt_recent *recent, const struct emt_pause *pause, uint64_t position,
	   size_t count)
{
	return emt_iq_sub(mean_of(emt_recent_at(recent, position), count), pause->point);
}

/* Takes the point from the middle half of the first pulse, and the carrier from both sides. */
static void
refine(const struct emt_recent *recent, size_t cell, struct emt_pause *pause)
{
	const struct emt_pulse *pulses = pause->pulses;
	double length = pulses[0].rise - pulses[0].fall;
	uint64_t inside = (uint64_t)(pulses[0].fall + length / 4 + 0.5);
	uint64_t behind = (uint64_t)((pulses[0].rise + pulses[1].fall) / 2);

	pause->point = mean_of(emt_recent_at(recent, inside), (size_t)MAX(1, length / 2));

	struct emt_iq earlier = carrier_at(recent, pause, pause->position - cell, cell);
	struct emt_iq before = carrier_at(recent, pause, pause->position, cell);
	struct emt_iq after = carrier_at(recent, pause, behind, 1);
	struct emt_iq step = emt_iq_mul(before, emt_iq_conj(earlier));

	if (fabs(atan2(step.q, step.i)) * length < SLOW * (double)cell)
		pause->carrier = emt_iq_scale(emt_iq_add(before, after), 0.5);
}

static inline float
distance2(const float *a, const float *b)
{
	return (a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]);
}

static inline bool
is_steady(float a, float b)
{
	return a < STEADY * STEADY * b && b < STEADY * STEADY * a;
}

/* Whether a cell and the next are at one point, from which the carrier before kept its distance. */
static inline bool
stands_still(const float *cell, size_t flank)
{
	const float *carrier = cell - 2 * flank;
	float radius2 = distance2(carrier, cell);

	return distance2(cell + 2, cell) < STILL * STILL * radius2 &&
	       is_steady(distance2(carrier - 2, cell), radius2) &&
	       is_steady(distance2(carrier - 2 * (flank - 1), cell), radius2);
}

static bool
measure_pause(const struct emt_recent *recent, size_t cell, size_t flank, struct emt_pause *pause)
{
	const float *iq = emt_recent_at(recent, pause->position);

	pause->point = mean_of(iq + 2 * flank * cell, 2 * cell);
	pause->radius = sqrt(emt_iq_power(emt_iq_sub(mean_of(iq, cell), pause->point)));
	if (!find_returns(recent, pause))
		return false;
	refine(recent, cell, pause);
	return true;
}

uint64_t
emt_find_pauses(const struct emt_recent *recent, uint64_t position, emt_pause_fn *fn, void *context)
{
	size_t cell = samples_in(recent, CELL_S);
	size_t flank = (size_t)ceil(FLANK_S * recent->rate / (double)cell);
	size_t reach = flank * cell + samples_in(recent, SPAN_S);
	float cells[2 * CELLS];

	while (position + reach + cell <= recent->end) {
		size_t count =
			(size_t)MIN((recent->end - position - reach) / cell, CELLS - 2 * flank);

		emt_iq_add_up(emt_recent_at(recent, position), count + 2 * flank, cell, cells);
		for (size_t k = flank - 1; k < count + flank - 1; k++) {
			if (!stands_still(cells + 2 * (k + flank), flank))
				continue;

			struct emt_pause pause = { .position = position + k * cell };

			if (!measure_pause(recent, cell, flank, &pause))
				continue;
			fn(context, &pause);
			/* The cells up to its end would find it again. */
			k = MAX(k + flank,
				(size_t)(pause.pulses[0].rise - (double)position) / cell) -
			    flank;
		}
		position += count * cell;
	}
	return position;
}

bool
emt_pause_fits(const struct emt_pause *pause, struct emt_iq origin)
{
	struct emt_iq expected = emt_iq_add(origin, emt_iq_scale(pause->carrier, RESIDUE));
	double slack =
		HARMLESS * pause->radius + RESIDUE_SPREAD * sqrt(emt_iq_power(pause->carrier));

	return emt_iq_power(emt_iq_sub(pause->point, expected)) < slack * slack;
}

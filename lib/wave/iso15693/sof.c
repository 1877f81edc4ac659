/*
 * Three sieves, each dearer than the one before:
 *
 *  1. Has a steady subcarrier just set in? (onset.c)
 *  2. For each mode, where near there does the SOF fit best?
 *  3. Do the next eight bits bear it out, well above the noise?
 *
 * None needs to know the level of the signal or of the noise.
 */
#include "wave/iso15693/sof.h"

#include "core/util.h"
#include "wave/iso15693/onset.h"

#define LONG_MARK_CHIPS 3
#define SOF_BURSTS 8
#define PROOF_BITS 8
/* An SOF is first tried at this many times in each mark. */
#define STEPS 4

/* Modes whose SOF has this share of the best one's contrast go on. */
#define RIVAL_SHARE 0.5
/* What a reply must have, in sigmas of noise; noise itself has 1.25, 0 and 0.7. */
#define MARK_SIGMAS 2.5
#define SOF_SIGMAS 1.0
#define DATA_SIGMAS 1.8
/* An SOF is not much fainter than its bits. */
#define SOF_OVER_DATA 0.45
/* How far noise may push one of its bursts past half way. */
#define SHAPE_SIGMAS 1.8

/* The head start of the mode that was asked for. */
#define EXPECTED_SIGMAS 1.2
/* Below this share of a perfect fit, a better SOF is sought in so many cells that follow. */
#define SURE_FIT 0.7
#define LONGEST_SOF 160
/* Data can look like half an SOF, so a late one must be this much better. */
#define LATECOMER_MARGIN 1.3
/* With two subcarriers, fc/28 has at least this share of the contrast of fc/32. */
#define SECOND_TONE_SHARE 0.4
/* Short bursts of fc/32 leak into it, which counts where a narrow antenna has weakened it. */
#define SHORT_SECOND_TONE_SHARE 0.2

/* The idle carrier before a reply, which t1 guarantees. */
#define IDLE_CELLS 96
#define IDLE_CELLS_MIN 32
#define IDLE_MARGIN 1.6
/* Edges and collisions leave up to this share of a mark's power unexplained. */
#define DISTORTION_MAX 0.35
#define SHORT_MARK_DISTORTION_MAX 0.7

/* Each comes with one subcarrier and with two. */
static const uint32_t rates[] = { 0, EMTAG_LINK_LOW_RATE, EMTAG_LINK_FAST,
				  EMTAG_LINK_FAST | EMTAG_LINK_LOW_RATE };

/* The amplitudes of fc/32 in the eight bursts of an SOF. */
struct outline {
	double marks, weakest_mark;
	double spaces, loudest_space, inner_space;
};

struct candidate {
	struct emt_sof sof;
	struct outline outline;
	double sof_contrast, data_contrast;
	double score; /* about 2 marks for a perfect fit, or 3 with two subcarriers */
};

static struct emt_reply_shape
shape_of(uint32_t flags)
{
	struct emt_iso15693_reply_code code = emt_iso15693_reply_code(flags);
	bool dual = flags & EMTAG_LINK_TWO_SUBCARRIERS;
	double beat = M_PI * (code.mark + code.space) / 2 *
		      (1.0 / EMT_ISO15693_FS2_PERIOD - 1.0 / EMT_ISO15693_FS1_PERIOD);

	return (struct emt_reply_shape){
		.flags = flags,
		.dual = dual,
		.clarity = dual ? 1 - fabs(sin(beat) / beat) : 1,
		.mark = (double)code.mark / EMT_CELL_PERIODS,
		.space = (double)code.space / EMT_CELL_PERIODS,
		.long_mark = (double)code.long_mark / EMT_CELL_PERIODS,
		.long_space = (double)code.long_space / EMT_CELL_PERIODS,
	};
}

static double
first_tone(const struct emt_cells *cells, double from, double length)
{
	return emt_tone_amplitude(emt_cells_tone(cells, from, length));
}

static double
second_tone(const struct emt_cells *cells, double from, double length)
{
	return emt_tone_amplitude(emt_cells_second_tone(cells, from, length));
}

void
emt_bit_strengths(const struct emt_cells *cells, const struct emt_sof *sof, double time,
		  double strengths[2])
{
	const struct emt_reply_shape *shape = &sof->shape;

	strengths[0] = first_tone(cells, time, shape->mark);
	strengths[1] = first_tone(cells, time + shape->space, shape->mark);
	if (!shape->dual)
		return;
	strengths[0] += sof->balance * second_tone(cells, time + shape->mark, shape->space);
	strengths[1] += sof->balance * second_tone(cells, time, shape->space);
	strengths[0] /= 2;
	strengths[1] /= 2;
}

/* Three spaces, three marks, a space and a mark. */
EMT_INLINE struct outline
outline_of(const double b[SOF_BURSTS])
{
	return (struct outline){
		.marks = (b[3] + b[4] + b[5] + b[7]) / 4,
		.weakest_mark = MIN(MIN(b[3], b[4]), MIN(b[5], b[7])),
		.spaces = (b[0] + b[1] + b[2] + b[6]) / 4,
		.loudest_space = MAX(MAX(b[0], b[1]), MAX(b[2], b[6])),
		.inner_space = b[6],
	};
}

/* Each burst is taken singly, so that a wrong clock does not cancel the long ones. */
static struct outline
outline_at(const struct emt_cells *cells, const struct emt_reply_shape *shape, double time)
{
	double bursts[SOF_BURSTS];

	for (int i = 0; i < LONG_MARK_CHIPS; i++) {
		bursts[i] = first_tone(cells, time - (LONG_MARK_CHIPS - i) * shape->space,
				       shape->space);
		bursts[LONG_MARK_CHIPS + i] =
			first_tone(cells, time + i * shape->mark, shape->mark);
	}
	bursts[SOF_BURSTS - 2] = first_tone(cells, time + shape->long_mark, shape->space);
	bursts[SOF_BURSTS - 1] =
		first_tone(cells, time + shape->long_mark + shape->space, shape->mark);
	return outline_of(bursts);
}

/* The short space counts most: it is what tells one rate from the next. */
static double
contrast_of(const struct outline *outline, const struct emt_reply_shape *shape)
{
	return (outline->marks - (outline->inner_space + outline->spaces) / 2) / shape->clarity;
}

/* Whether each burst is on the right side of half way, as far as the noise lets one tell. */
static bool
is_in_shape(const struct outline *outline, const struct emt_reply_shape *shape, double sigma)
{
	double half_way = outline->marks * (1 - shape->clarity / 2);

	return outline->weakest_mark > half_way - SHAPE_SIGMAS * sigma &&
	       outline->loudest_space < half_way + SHAPE_SIGMAS * sigma;
}

static double
bit_time(const struct emt_reply_shape *shape, double sof_time, int bit)
{
	return sof_time + shape->long_mark + (bit + 1) * (shape->mark + shape->space);
}

static double
data_contrast(const struct emt_cells *cells, const struct emt_sof *sof, double sof_time)
{
	double sum = 0;

	for (int bit = 0; bit < PROOF_BITS; bit++) {
		double strengths[2];

		emt_bit_strengths(cells, sof, bit_time(&sof->shape, sof_time, bit), strengths);
		sum += fabs(strengths[0] - strengths[1]);
	}
	return sum / (PROOF_BITS * sof->shape.clarity);
}

static struct candidate
candidate_at(const struct emt_cells *cells, const struct emt_reply_shape *shape, double time)
{
	struct candidate candidate = {
		.sof = { .shape = *shape, .time = time, .balance = 1 },
		.outline = outline_at(cells, shape, time),
	};

	candidate.sof_contrast = contrast_of(&candidate.outline, shape);
	return candidate;
}

/*
 * The second sieve: the best time for an SOF on one subcarrier, which is near enough for two as
 * well. Times a step apart share their bursts, so each burst is measured once.
 */
static double
place(const struct emt_cells *cells, const struct emt_reply_shape *shape, double from, double to)
{
	enum {
		SPAN = (2 * LONG_MARK_CHIPS + 1) * STEPS,
		KEPT = 32
	};
	double step = shape->mark / STEPS;
	double highest = -INFINITY;
	double best = from;
	double kept[KEPT];

	for (size_t i = 0; from + ((double)i - SPAN - 1) * step < to; i++) {
		double bursts[SOF_BURSTS];

		kept[i % KEPT] = first_tone(
			cells, from + ((double)i - LONG_MARK_CHIPS * STEPS) * step, shape->mark);
		if (i < SPAN)
			continue;
		for (size_t k = 0; k < SOF_BURSTS; k++)
			bursts[k] = kept[(i - SPAN + k * STEPS) % KEPT];

		struct outline outline = outline_of(bursts);
		double contrast = contrast_of(&outline, shape);

		if (contrast > highest) {
			highest = contrast;
			best = from + (double)(i - SPAN) * step;
		}
	}
	return best;
}

static void
try_time(const struct emt_cells *cells, struct candidate *candidate, double time)
{
	struct outline outline = outline_at(cells, &candidate->sof.shape, time);
	double sof = contrast_of(&outline, &candidate->sof.shape);
	double data = data_contrast(cells, &candidate->sof, time);

	if (sof + data <= candidate->score)
		return;
	candidate->sof.time = time;
	candidate->outline = outline;
	candidate->sof_contrast = sof;
	candidate->data_contrast = data;
	candidate->score = sof + data;
}

/* Close in on the best time, in steps from a quarter of a mark to a quarter of a cell. */
static void
refine(const struct emt_cells *cells, struct candidate *candidate)
{
	try_time(cells, candidate, candidate->sof.time);
	for (int parts = STEPS; parts <= 4 * candidate->sof.shape.mark; parts *= 2) {
		double time = candidate->sof.time;

		try_time(cells, candidate, time - candidate->sof.shape.mark / parts);
		try_time(cells, candidate, time + candidate->sof.shape.mark / parts);
	}
}

/* Sets the balance. Returns the contrast of fc/28 between the SOF's spaces and its marks. */
static double
weigh_second_tone(const struct emt_cells *cells, struct candidate *candidate)
{
	struct emt_sof *sof = &candidate->sof;
	const struct emt_reply_shape *shape = &sof->shape;
	double spaces = 0;
	double marks = 0;

	for (int i = 0; i < LONG_MARK_CHIPS; i++) {
		double space = i ? sof->time - i * shape->space : sof->time + shape->long_mark;

		spaces += second_tone(cells, space, shape->space) / LONG_MARK_CHIPS;
		marks += second_tone(cells, sof->time + i * shape->mark, shape->mark) /
			 LONG_MARK_CHIPS;
	}
	if (spaces > marks)
		sof->balance = candidate->outline.marks / spaces;
	return (spaces - marks) / shape->clarity;
}

/* What is left of the bits once their subcarriers are taken out: noise, or another signal. */
static double
residual_power(const struct emt_cells *cells, const struct emt_sof *sof)
{
	const struct emt_reply_shape *shape = &sof->shape;
	double length = shape->mark + shape->space;
	double sum = emt_cells_power(cells, bit_time(shape, sof->time, 0), PROOF_BITS * length) *
		     PROOF_BITS * length;

	for (int bit = 0; bit < PROOF_BITS; bit++) {
		double time = bit_time(shape, sof->time, bit);
		double early = first_tone(cells, time, shape->mark);
		double late = first_tone(cells, time + shape->space, shape->mark);
		double mark = MAX(early, late);
		double space = MIN(early, late);

		if (shape->dual)
			space = second_tone(cells, early > late ? time + shape->mark : time,
					    shape->space);
		sum -= mark * mark * shape->mark + space * space * shape->space;
	}
	return MAX(sum, 0) / (PROOF_BITS * (length - 2));
}

static void
insert_sorted(double *values, int count, double value)
{
	for (; count && values[count - 1] > value; count--)
		values[count] = values[count - 1];
	values[count] = value;
}

/* The strengths of a clean bit. Medians, since some of the first bits may have collided. */
static void
calibrate(const struct emt_cells *cells, struct emt_sof *sof)
{
	double highs[PROOF_BITS];
	double lows[PROOF_BITS];

	for (int bit = 0; bit < PROOF_BITS; bit++) {
		double strengths[2];

		emt_bit_strengths(cells, sof, bit_time(&sof->shape, sof->time, bit), strengths);
		insert_sorted(highs, bit, MAX(strengths[0], strengths[1]));
		insert_sorted(lows, bit, MIN(strengths[0], strengths[1]));
	}
	sof->high = highs[PROOF_BITS / 2];
	sof->low = sof->shape.dual ? lows[PROOF_BITS / 2 - 1] : 0;
}

/* Sets the noise, and tells whether the bits leave no more than that unexplained. */
static bool
explains_signal(const struct emt_cells *cells, struct emt_sof *sof)
{
	const struct emt_reply_shape *shape = &sof->shape;
	double idle_to = sof->time - (shape->dual ? shape->long_space : 0) - 2;
	double span = MIN(IDLE_CELLS, idle_to - (EMT_FIRST_CELL + 1));
	double floor = EMT_AMPLITUDE_MIN * emt_cells_mean(cells, sof->time, shape->long_mark);
	double residual = residual_power(cells, sof);
	double distortion = emt_has_short_marks(shape) ? SHORT_MARK_DISTORTION_MAX : DISTORTION_MAX;
	double idle = residual;
	double share = 1;

	if (span >= IDLE_CELLS_MIN) {
		double along = emt_cells_average(cells, 0, idle_to - span, span).power;

		/* An envelope stored as IQ has all its noise on one axis. */
		idle = emt_cells_power(cells, idle_to - span, span);
		if (idle > 0)
			share = MAX(along, idle - along) / idle;
	}
	/* Under a strong tag the residual is mostly its own edges. */
	sof->noise = share * (IDLE_MARGIN * idle < residual ? idle : residual) + floor * floor;
	return residual < IDLE_MARGIN * idle + distortion * sof->high * sof->high;
}

static bool
stands_out(const struct candidate *candidate, double sigma)
{
	const struct emt_sof *sof = &candidate->sof;
	double clarity = sof->shape.clarity;

	return sof->high > sof->low &&
	       MIN(candidate->outline.marks, sof->high) > MARK_SIGMAS * sigma &&
	       candidate->outline.marks > SOF_OVER_DATA * sof->high &&
	       candidate->sof_contrast * clarity > SOF_SIGMAS * sigma &&
	       candidate->data_contrast * clarity > DATA_SIGMAS * sigma &&
	       is_in_shape(&candidate->outline, &sof->shape, sigma);
}

/* The third sieve. */
static bool
confirm(const struct emt_cells *cells, struct candidate *candidate)
{
	struct emt_sof *sof = &candidate->sof;
	double share =
		emt_has_short_marks(&sof->shape) ? SHORT_SECOND_TONE_SHARE : SECOND_TONE_SHARE;
	double second = sof->shape.dual ? weigh_second_tone(cells, candidate) : 0;

	if (sof->shape.dual && second <= share * candidate->sof_contrast)
		return false;
	refine(cells, candidate);
	calibrate(cells, sof);
	candidate->score += MIN(second, candidate->sof_contrast);
	return explains_signal(cells, sof) && stands_out(candidate, emt_sof_sigma(sof));
}

/* Try the times not yet examined, up to `to`, for a better candidate than `best`. */
static void
examine(const struct emt_cells *cells, struct emt_sof_search *search, double to,
	struct candidate *best)
{
	struct candidate candidates[2 * ARRAY_LEN(rates)];
	double highest = best->sof_contrast * best->sof.shape.clarity;

	for (size_t i = 0; i < ARRAY_LEN(rates); i++) {
		struct emt_reply_shape single = shape_of(rates[i]);
		struct emt_reply_shape dual = shape_of(rates[i] | EMTAG_LINK_TWO_SUBCARRIERS);
		double time = place(cells, &single, search->examined, to);

		candidates[2 * i] = candidate_at(cells, &single, time);
		candidates[2 * i + 1] = candidate_at(cells, &dual, time);
		highest = MAX(highest, candidates[2 * i].sof_contrast);
	}
	for (struct candidate *c = candidates; c < candidates + ARRAY_LEN(candidates); c++) {
		if (c->sof_contrast <= RIVAL_SHARE * highest || !confirm(cells, c))
			continue;
		if (c->sof.shape.flags == search->expected)
			c->score += EXPECTED_SIGMAS * emt_sof_sigma(&c->sof) / c->sof.shape.clarity;
		if (c->score > best->score)
			*best = *c;
	}
	search->examined = to;
}

static bool
is_sure(const struct candidate *candidate)
{
	return MIN(candidate->sof_contrast, candidate->data_contrast) >
	       SURE_FIT * MAX(candidate->outline.marks, candidate->sof.high);
}

static bool
acquire(const struct emt_cells *cells, struct emt_sof_search *search, double to,
	struct emt_sof *sof)
{
	struct candidate best = { 0 };

	examine(cells, search, to, &best);
	if (best.score == 0)
		return false;

	const struct emt_reply_shape *shape = &best.sof.shape;

	/* It may be noise, borne out by a true reply that begins within it or among its bits. */
	if (!is_sure(&best))
		examine(cells, search, to + shape->long_mark + shape->space + shape->mark, &best);
	if (!is_sure(&best) && search->examined < to + LONGEST_SOF) {
		best.score *= LATECOMER_MARGIN;
		examine(cells, search, to + LONGEST_SOF, &best);
	}
	*sof = best.sof;
	return true;
}

bool
emt_find_sof(const struct emt_cells *cells, struct emt_sof_search *search, struct emt_sof *sof)
{
	int64_t length;

	while ((length = emt_find_onset(cells, &search->cursor, cells->end - EMT_SOF_LOOKAHEAD))) {
		double time = (double)search->cursor;

		search->cursor += EMT_ONSET_STRIDE;
		if (time > search->busy_from && time < search->busy_to) {
			search->examined = MAX(search->examined, search->busy_to);
			search->cursor = MAX(search->cursor, (int64_t)search->busy_to);
		}
		if (time <= search->examined)
			continue;
		search->examined = MAX(search->examined, time - (double)length - EMT_ONSET_STRIDE);
		if (acquire(cells, search, time + EMT_ONSET_STRIDE, sof))
			return true;
	}
	return false;
}

/*
 * A reply is read until the tag falls silent. Only then is its end settled, by looking back for
 * the place where an EOF explains the last bits best: one weak bit cannot cut a frame short.
 */
#include "wave/iso15693/replies.h"

#include "core/util.h"
#include "frame/bits.h"
#include "frame/crc.h"

/* Bits below this level add their shortfall to the silence, which ends the frame at its limit. */
#define SILENT_LEVEL 0.35
#define SILENCE_LIMIT 0.8

/*
 * So many bits in a row, this much stronger than the SOF, are another signal. They end the frame,
 * so that a faint false start cannot swallow a true reply.
 */
#define LOUD_BITS 3
#define LOUD_RATIO 4.0

#define EOF_BITS 4
#define END_SEARCH_BITS 24
/* What whole bytes and an EOF have in their favour, as twice the log of the odds. */
#define WHOLE_BYTES_ODDS 10.0
#define EOF_ODDS 6.0

/* Fewer bits without an EOF could be anything. */
#define BROKEN_BITS_MIN 16
#define SHORTEST_REPLY_BITS 24
#define FLAGS_BITS 8
/* The mean margin of its bits that a bad frame needs; noise has 1.1. */
#define DISTINCT_SIGMAS 2.2
/* Other protocols make short ones, which never have this many times the power of the clutter. */
#define STRONG_POWER 2.0
#define FAINT_BITS_MIN 48

/* Of a mark's power. Any stretch of a reply has more, and the idle carrier before it less. */
#define IDLE_SHARE 0.25
#define IDLE_CELLS 96
#define IDLE_CELLS_MIN 24

/*
 * A bit has collided if its lower level is this share of its higher, and clear of the noise.
 * Frames with a CRC differ in four bits or more. A weak tag under one that reads well is passed
 * over, as a reader would.
 */
#define COLLIDED_SHARE 0.2
#define MASKED_SHARE 0.35
#define SMEARED_SHARE 0.45 /* where a mark leaks into the space beside it */
#define COLLIDED_SIGMAS 4.0
#define COLLIDED_BITS_MIN 3

/* A square wave's step over the amplitude of its fundamental. */
#define STEP_PER_AMPLITUDE (M_PI / 2)

struct ending {
	size_t bits;
	bool has_eof;
};

void
emt_replies_init(struct emt_replies *replies, const struct emt_cells *cells,
		 struct emt_outlet *outlet)
{
	replies->cells = cells;
	replies->outlet = outlet;
	replies->search.cursor = EMT_FIRST_CELL;
}

/* The carrier's shift across its own direction, from the `span` before `time` to that after. */
static double
shift_across(const struct emt_cells *cells, double time, int span)
{
	double sum = 0;

	for (int i = 0; i < span; i++)
		sum += emt_cells_average(cells, 1, time + i - span + 1, span).mean;
	return sum;
}

/*
 * The subcarrier gives the line on which the load moves the carrier, and the shift of the mean at
 * the start gives the way. The axes follow the loaded carrier, which is half a step from the idle.
 */
static double
measure_phase(const struct emt_cells *cells, const struct emt_sof *sof, double start)
{
	int span = (int)(2 * sof->shape.mark);
	double along = 0;
	double across = 0;
	double mixed = 0;

	for (int i = 0; i < 3; i++) {
		struct emt_tone tone =
			emt_cells_tone(cells, sof->time + i * sof->shape.mark, sof->shape.mark);

		along += tone.re[0] * tone.re[0] + tone.im[0] * tone.im[0];
		across += tone.re[1] * tone.re[1] + tone.im[1] * tone.im[1];
		mixed += tone.re[0] * tone.re[1] + tone.im[0] * tone.im[1];
	}

	double angle = atan2(2 * mixed, along - across) / 2;
	double loaded = emt_cells_mean(cells, start, span);
	double half_step = STEP_PER_AMPLITUDE * sof->high / 2;
	double rise = loaded - emt_cells_mean(cells, start - span, span);

	if (rise * cos(angle) + shift_across(cells, start, span) * sin(angle) < 0)
		angle += M_PI;
	angle += atan2(half_step * sin(angle), loaded - half_step * cos(angle));
	return remainder(angle, 2 * M_PI) * 180 / M_PI;
}

/* Whether the power has risen at `start`: manyfold, or by as much as the bits add to noise. */
static bool
follows_idle(const struct emt_cells *cells, const struct emt_sof *sof, double start)
{
	double span = MIN(IDLE_CELLS, start - 2 - EMT_FIRST_CELL);

	if (span < IDLE_CELLS_MIN)
		return false;

	double part = MIN(span, IDLE_CELLS / 2.0);
	double early = emt_cells_power(cells, start - 1 - span, part);
	double late = emt_cells_power(cells, start - 1 - part, part);
	double own = emt_cells_power(cells, start, IDLE_CELLS);

	/* A step of the carrier may spoil one half. */
	return MIN(early, late) < IDLE_SHARE * own ||
	       (span == IDLE_CELLS &&
		(early + late) / 2 < own - IDLE_SHARE * sof->high * sof->high);
}

static void
begin_frame(struct emt_replies *replies, const struct emt_sof *sof)
{
	const struct emt_cells *cells = replies->cells;
	const struct emt_reply_shape *shape = &sof->shape;
	double start = shape->dual ? sof->time - shape->long_space : sof->time;
	double carrier = fabs(emt_cells_mean(cells, start - shape->mark - 1, shape->mark));
	double step = STEP_PER_AMPLITUDE * sof->high;
	double lit = shape->dual ? shape->mark + shape->space : shape->mark;

	replies->frame = (struct emtag_frame){
		.protocol = EMTAG_PROTOCOL_ISO15693,
		.direction = EMTAG_FROM_TAG,
		.data = replies->data,
		.start = emt_cells_sample(cells, start),
		.level = step / fmax(carrier, step),
		/* Eb/N0 of the subcarrier's fundamental. */
		.snr_db = emt_snr_db(sof->high * sof->high * lit, sof->noise),
	};
	if (cells->axes > 1) {
		replies->frame.flags = EMTAG_FRAME_PHASE;
		replies->frame.phase_deg = measure_phase(cells, sof, start);
	}
	replies->in_frame = true;
	replies->start = start;
	replies->strong = sof->high * sof->high > STRONG_POWER * sof->noise;
	replies->after_idle = follows_idle(cells, sof, start);
	replies->silence = 0;
	replies->loud_level = LOUD_RATIO * sof->high;
	replies->loud_bits = 0;
	replies->count = 0;
	emt_slicer_start(&replies->slicer, cells, sof);
}

/* The noise on a soft bit's levels. */
static double
level_sigma(const struct emt_slicer *slicer)
{
	double sigma = slicer->sigma / (slicer->sof.high - slicer->sof.low);

	return slicer->sof.shape.dual ? sigma * M_SQRT1_2 : sigma;
}

static double
distance(const struct emt_soft_bit *bit, double zero, double one)
{
	return (bit->level[0] - zero) * (bit->level[0] - zero) +
	       (bit->level[1] - one) * (bit->level[1] - one);
}

/* How badly the bits after the ending fit its EOF, and then silence. */
static double
misfit(const struct emt_replies *replies, struct ending ending)
{
	/* 0, then three marks and three spaces, taken in pairs as if they were bits. */
	static const double single[EOF_BITS][2] = { { 1, 0 }, { 1, 1 }, { 1, 0 }, { 0, 0 } };
	static const double dual[EOF_BITS][2] = { { 1, 0 }, { 0.5, 0.5 }, { 1, 0 }, { 0.5, 0.5 } };
	const struct emt_sof *sof = &replies->slicer.sof;
	const double(*eof)[2] = sof->shape.dual ? dual : single;
	double silent = (replies->slicer.sigma - sof->low) / (sof->high - sof->low);
	double sum = 0;

	silent = MIN(silent, 0);
	for (size_t i = ending.bits; i < replies->count; i++) {
		const struct emt_soft_bit *bit = &replies->bits[i];

		if (ending.has_eof && i < ending.bits + EOF_BITS)
			sum += distance(bit, eof[i - ending.bits][0], eof[i - ending.bits][1]);
		else
			sum += distance(bit, silent, silent);
	}
	return sum;
}

static struct ending
find_ending(const struct emt_replies *replies)
{
	size_t first = replies->count - MIN(replies->count, END_SEARCH_BITS);
	double sigma = level_sigma(&replies->slicer);
	/* A clean signal still has some distortion. */
	double variance = sigma * sigma + 0.01;
	struct ending best = { 0 };
	double least = INFINITY;
	double as_data = 0;

	for (size_t bits = first; bits <= replies->count; bits++) {
		if (bits > first) {
			const struct emt_soft_bit *last = &replies->bits[bits - 1];

			as_data += distance(last, !last->value, last->value);
		}
		for (int has_eof = 0; has_eof <= (bits + EOF_BITS - 1 <= replies->count);
		     has_eof++) {
			struct ending ending = { bits, has_eof };
			double odds = has_eof ? EOF_ODDS + (bits % 8 ? 0 : WHOLE_BYTES_ODDS) : 0;
			double cost = as_data + misfit(replies, ending) - odds * variance;

			if (cost < least) {
				least = cost;
				best = ending;
			}
		}
	}
	return best;
}

/* The first bit in which tags differ, or `bits` if there is no collision. */
static size_t
find_collision(const struct emt_replies *replies, size_t bits, bool reads_well)
{
	double floor = COLLIDED_SIGMAS * level_sigma(&replies->slicer);
	const struct emt_reply_shape *shape = &replies->slicer.sof.shape;
	bool smeared = emt_has_short_marks(shape) && !shape->dual;
	double telling = !reads_well ? COLLIDED_SHARE : smeared ? SMEARED_SHARE : MASKED_SHARE;
	size_t first = bits;
	size_t count = 0;

	for (size_t i = 0; i < bits && count < COLLIDED_BITS_MIN; i++) {
		const struct emt_soft_bit *bit = &replies->bits[i];
		double lower = bit->level[!bit->value];

		if (lower <= floor || lower <= COLLIDED_SHARE * bit->level[bit->value])
			continue;
		first = MIN(first, i);
		count += lower > telling * bit->level[bit->value];
	}
	/* Over a long frame, noise alone passes the floor now and then. */
	return count >= COLLIDED_BITS_MIN && !(reads_well && floor > MASKED_SHARE) ? first : bits;
}

/* Without a good CRC, only the bits themselves can show that they are more than noise. */
static bool
is_distinct(const struct emt_replies *replies, size_t bits)
{
	double margins = 0;

	for (const struct emt_soft_bit *bit = replies->bits; bit < replies->bits + bits; bit++)
		margins += bit->level[bit->value] - bit->level[!bit->value];
	return replies->after_idle && (bits >= FAINT_BITS_MIN || replies->strong) &&
	       margins > DISTINCT_SIGMAS * level_sigma(&replies->slicer) * (double)bits;
}

static bool
is_whole(struct ending ending)
{
	return ending.has_eof && ending.bits % 8 == 0;
}

/* Sets the data, and tells whether it is a frame with a good CRC. */
static bool
collect(struct emt_replies *replies, struct ending ending)
{
	memset(replies->data, 0, emt_bytes_for(ending.bits));
	for (size_t i = 0; i < ending.bits; i++)
		replies->data[i / 8] |= (uint8_t)(replies->bits[i].value << i % 8);
	return is_whole(ending) && emt_crc_iso13239_ok(replies->data, ending.bits / 8);
}

static void
report(struct emt_replies *replies, struct ending ending, double end)
{
	struct emtag_frame *frame = &replies->frame;
	struct emtag_link link = { .flags = replies->slicer.sof.shape.flags };
	bool ok = collect(replies, ending);

	if (!ok && !is_distinct(replies, ending.bits))
		return;

	size_t collision = find_collision(replies, ending.bits, ok);

	if (collision < ending.bits) {
		frame->flags |= EMTAG_FRAME_COLLISION | EMTAG_FRAME_POSITION;
		frame->collision_bit = collision;
		ok = false;
	}
	frame->check = ok ? EMTAG_CHECK_OK : EMTAG_CHECK_BAD;
	frame->bits = ending.bits;
	frame->link = &link;
	frame->end = emt_cells_sample(replies->cells, end);
	emt_emit(replies->outlet, frame,
		 ok || (is_whole(ending) && replies->strong && ending.bits >= SHORTEST_REPLY_BITS &&
			collision >= FLAGS_BITS));
	frame->link = NULL;
}

static void
end_frame(struct emt_replies *replies)
{
	const struct emt_slicer *slicer = &replies->slicer;
	struct ending ending = find_ending(replies);
	const struct emt_reply_shape *shape = &slicer->sof.shape;
	double end = slicer->time - (double)(replies->count - ending.bits) * slicer->period;

	if (ending.has_eof)
		end += slicer->period + shape->long_mark + shape->long_space;
	if (ending.bits >= (is_whole(ending) ? 8 : BROKEN_BITS_MIN))
		report(replies, ending, end);
	replies->in_frame = false;
	end = MAX(MAX(end, slicer->time - EMT_SOF_LOOKBACK), replies->search.examined);
	replies->search.cursor = (int64_t)end;
	replies->search.examined = end;
}

/* At the low rate, t2 is only two bits: the reader's pauses must not pass for more of them. */
static bool
reader_resumes(const struct emt_replies *replies)
{
	int64_t from = (int64_t)replies->slicer.time;
	int64_t to = from + (int64_t)replies->slicer.period + EMT_CELLS_PER_SLOT;

	return replies->silence > SILENT_LEVEL / 2 &&
	       emt_cells_next_salient(replies->cells, from, to) < to;
}

/* Nor must the next reply, where the request was not recorded: the first silent bit has to do. */
static bool
is_complete(struct emt_replies *replies)
{
	if (!replies->slicer.sof.shape.dual || replies->silence <= SILENT_LEVEL / 2 ||
	    replies->count % 8 != EOF_BITS + 1)
		return false;

	struct ending ending = find_ending(replies);

	return is_whole(ending) && collect(replies, ending);
}

static void
take_bit(struct emt_replies *replies)
{
	struct emt_slicer *slicer = &replies->slicer;
	double scale = slicer->sof.high - slicer->sof.low;
	struct emt_soft_bit bit = emt_slice(slicer, replies->cells);
	bool loud = bit.level[bit.value] * scale > replies->loud_level;

	replies->bits[replies->count++] = bit;
	replies->silence = MAX(0, replies->silence + SILENT_LEVEL - bit.level[bit.value]);
	replies->loud_bits = loud ? replies->loud_bits + 1 : 0;
	if (replies->loud_bits < LOUD_BITS)
		return;
	replies->count -= LOUD_BITS;
	slicer->time -= LOUD_BITS * slicer->period;
	replies->silence = SILENCE_LIMIT;
}

/* False when the cells run out first. */
static bool
follow_frame(struct emt_replies *replies)
{
	struct emt_slicer *slicer = &replies->slicer;

	while (replies->silence < SILENCE_LIMIT && replies->count < EMT_SOFT_BITS_MAX) {
		if (slicer->time + 2 * slicer->period >= (double)replies->cells->end)
			return false;
		if (reader_resumes(replies) || is_complete(replies))
			break;
		take_bit(replies);
	}
	end_frame(replies);
	return true;
}

void
emt_replies_run(struct emt_replies *replies)
{
	struct emt_sof sof;

	while (!replies->in_frame || follow_frame(replies)) {
		if (!emt_find_sof(replies->cells, &replies->search, &sof))
			return;
		begin_frame(replies, &sof);
	}
}

double
emt_replies_horizon(const struct emt_replies *replies)
{
	return replies->in_frame ? replies->start
				 : (double)(replies->search.cursor - EMT_SOF_LOOKBACK);
}

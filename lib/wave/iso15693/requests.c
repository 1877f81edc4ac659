#include "wave/iso15693/requests.h"

#include "core/util.h"
#include "frame/crc.h"

#define SLOT EMT_CELLS_PER_SLOT

/* A lone EOF has this much flat carrier on both sides: more than any gap within 1-of-4. */
#define ISOLATION (16 * SLOT)
#define LOOKAHEAD (ISOLATION + 4 * SLOT)

/* Within a frame, a dip of this share of the depth so far is a pause. */
#define PAUSE_SHARE 0.45
#define DEPTH_GAIN 0.25

/* A pause may miss its slot by this much of one, and by this share of the time since the last. */
#define SLOT_TOLERANCE 0.3
#define CLOCK_TOLERANCE 0.01
/* The measured clock is half believed after this many slots. */
#define CLOCK_PRIOR_SLOTS 32.0

/* The standard's pause lasts 6 to 9.44 us: 2.5 to 4 cells. */
#define WIDTH_MIN 2.2
#define WIDTH_MAX 5.0

/*
 * A lone pause has no CRC. It must stand this far above the noise (its depth squared, over the
 * subcarrier's power) and above all else near it; less so if it is like the last request's.
 */
#define LONE_OVER_NOISE 25.0
#define FAMILIAR_OVER_NOISE 6.0
#define LONE_CLUTTER 0.2
#define FAMILIAR_CLUTTER PAUSE_SHARE
#define LONE_DEPTH_MIN 0.12

/* Between the 18% of 10% ASK and the 100% of the other. */
#define ASK_10_DEPTH_MAX 0.6

/* Fewer bits without an EOF could be anything. */
#define BROKEN_BITS_MIN 16
#define SHORTEST_REQUEST_BITS 32

void
emt_requests_init(struct emt_requests *requests, const struct emt_cells *cells,
		  struct emt_outlet *outlet)
{
	requests->cells = cells;
	requests->outlet = outlet;
	requests->cursor = EMT_FIRST_CELL + SLOT;
}

static double
dip_at(const struct emt_cells *cells, int64_t time, double sign)
{
	return sign * cells->dip[emt_ring(time)];
}

/* The deepest cell from `from` to `to`, both included. */
static int64_t
deepest(const struct emt_cells *cells, int64_t from, int64_t to, double sign)
{
	int64_t best = from;

	for (int64_t time = from + 1; time <= to; time++)
		if (dip_at(cells, time, sign) > dip_at(cells, best, sign))
			best = time;
	return best;
}

static double
clamp(double value, double low, double high)
{
	return MAX(low, MIN(value, high));
}

/* An edge lies where the part of a span that is missing from the carrier says. */
static struct emt_pause
measure_pause(const struct emt_cells *cells, int64_t peak)
{
	const double half = SLOT / 2.0;
	double middle = (double)peak + half;
	double before = emt_cells_mean(cells, middle - SLOT - 1, half);
	double after = emt_cells_mean(cells, middle + half + 1, half);
	double floor = emt_cells_mean(cells, middle - 1, 2);
	double reach = half + 1;
	double early = (before - emt_cells_mean(cells, middle - reach, reach)) / (before - floor);
	double late = (after - emt_cells_mean(cells, middle, reach)) / (after - floor);

	early = isfinite(early) ? clamp(early, 0, 1) * reach : half;
	late = isfinite(late) ? clamp(late, 0, 1) * reach : half;
	return (struct emt_pause){ middle - early, early + late, (before + after) / 2 - floor,
				   (before + after) / 2 };
}

/* The subcarrier's power on the idle carrier before a pause. */
static double
noise_before(const struct emt_cells *cells, const struct emt_pause *pause)
{
	double from = MAX(pause->time - ISOLATION, EMT_FIRST_CELL + 1);

	return emt_cells_power(cells, from, MAX(pause->time - 1 - from, 1));
}

static void
report(struct emt_requests *requests, struct emtag_frame frame, double end, bool proof)
{
	const struct emt_pause *first = &requests->first;
	struct emtag_link link = { .flags = requests->flags };

	frame.protocol = EMTAG_PROTOCOL_ISO15693;
	frame.direction = EMTAG_FROM_READER;
	frame.link = &link;
	frame.start = emt_cells_sample(requests->cells, first->time);
	frame.end = emt_cells_sample(requests->cells, end);
	frame.level = fabs(first->depth) / fmax(fabs(first->level), fabs(first->depth));
	/* A pause's energy over the noise density. */
	frame.snr_db = emt_snr_db(2 * SLOT * first->depth * first->depth,
				  requests->noise / (double)requests->cells->axes);
	if (frame.level < ASK_10_DEPTH_MAX)
		link.flags |= EMTAG_LINK_ASK_10;
	emt_emit(requests->outlet, &frame, proof);
}

static void
end_frame(struct emt_requests *requests, bool has_eof)
{
	struct emt_iso15693_request_code code = emt_iso15693_request_code(requests->flags);
	bool whole = has_eof && requests->bits % 8 == 0;
	bool ok = whole && emt_crc_iso13239_ok(requests->data, requests->bits / 8);
	struct emtag_frame frame = {
		.check = ok ? EMTAG_CHECK_OK : EMTAG_CHECK_BAD,
		.data = requests->data,
		.bits = requests->bits,
	};

	requests->in_frame = false;
	if (!has_eof && requests->bits)
		requests->muted_until = (double)requests->cursor + 2.0 * code.symbol_slots * SLOT;
	if (requests->bits < (whole ? 8 : BROKEN_BITS_MIN))
		return;
	if (has_eof)
		requests->known_depth = requests->depth;
	if (ok)
		requests->asked_mode = emt_iso15693_reply_mode(requests->data, requests->bits / 8);
	report(requests, frame, requests->last_time + 2 * SLOT,
	       ok || (whole && requests->bits >= SHORTEST_REQUEST_BITS));
}

static void
note_pause(struct emt_requests *requests, int64_t peak, double time, int64_t slot)
{
	double slots = (double)slot;
	double excess = time - requests->first.time - slots * SLOT;

	requests->slot =
		SLOT + excess * slots / (slots * slots + CLOCK_PRIOR_SLOTS * CLOCK_PRIOR_SLOTS);
	requests->depth += DEPTH_GAIN * (requests->cells->dip[emt_ring(peak)] - requests->depth);
	requests->last_time = time;
	requests->last_slot = slot;
	requests->cursor = peak + SLOT;
}

/* The slot in which the next symbol begins. */
static int64_t
symbol_start(const struct emt_requests *requests, const struct emt_iso15693_request_code *code)
{
	return EMT_ISO15693_SOF_SLOTS +
	       (int64_t)(requests->bits / code->symbol_bits) * code->symbol_slots;
}

/*
 * Nearly any pause fits a symbol of 1-of-256, so a false or broken frame takes the first of the
 * next SOF for one, and only stumbles over the second. Give the first one back.
 */
static void
break_frame(struct emt_requests *requests, double time)
{
	if (requests->flags & EMTAG_LINK_1_OF_256 && requests->bits &&
	    time - requests->last_time < EMT_ISO15693_SOF_SLOTS * SLOT) {
		requests->bits -= 8;
		requests->cursor = (int64_t)requests->last_time - SLOT / 2;
	}
	end_frame(requests, false);
}

/* A pause in a frame is the next symbol, the EOF, or a breach of the code. */
static void
take_pause(struct emt_requests *requests, int64_t peak)
{
	struct emt_iso15693_request_code code = emt_iso15693_request_code(requests->flags);
	double time = measure_pause(requests->cells, peak).time;
	double elapsed = (time - requests->last_time) / requests->slot;
	int64_t start = symbol_start(requests, &code);
	double place = (double)(requests->last_slot - start) + elapsed;
	bool is_eof = fabs(place - EMT_ISO15693_EOF_PAUSE) < 0.5;
	int64_t value = (int64_t)floor(place / 2);
	int64_t slot = is_eof ? EMT_ISO15693_EOF_PAUSE : 2 * value + 1;

	if (slot < 0 || slot >= code.symbol_slots ||
	    fabs(place - (double)slot) > SLOT_TOLERANCE + CLOCK_TOLERANCE * elapsed ||
	    (!is_eof && requests->bits == 8 * sizeof(requests->data))) {
		break_frame(requests, time);
		return;
	}
	note_pause(requests, peak, time, start + slot);
	if (!(requests->flags & EMTAG_LINK_1_OF_256) && requests->bits >= BROKEN_BITS_MIN) {
		requests->busy_from = requests->first.time;
		requests->busy_to = time + 2 * SLOT;
	}
	if (is_eof) {
		end_frame(requests, true);
		return;
	}
	if (requests->bits % 8 == 0)
		requests->data[requests->bits / 8] = 0;
	requests->data[requests->bits / 8] |= (uint8_t)(value << requests->bits % 8);
	requests->bits += code.symbol_bits;
}

static void
follow_frame(struct emt_requests *requests, int64_t limit)
{
	struct emt_iso15693_request_code code = emt_iso15693_request_code(requests->flags);
	int64_t slots_left =
		symbol_start(requests, &code) + code.symbol_slots - requests->last_slot;
	int64_t overdue = (int64_t)(requests->last_time + (double)slots_left * requests->slot) + 1;
	double sign = copysign(1, requests->depth);
	double threshold = PAUSE_SHARE * fabs(requests->depth);
	/* A far deeper pause the other way up shows that this frame was a false one. */
	double contrary = -fabs(requests->depth) / PAUSE_SHARE;
	int64_t stop = MIN(limit, overdue);
	int64_t time = requests->cursor;

	while (time < stop && dip_at(requests->cells, time, sign) <= threshold &&
	       dip_at(requests->cells, time, sign) >= contrary)
		time++;
	requests->cursor = time;
	if (time < stop && dip_at(requests->cells, time, sign) > threshold)
		take_pause(requests, deepest(requests->cells, time, time + SLOT - 1, sign));
	else if (time < stop || time >= overdue)
		end_frame(requests, false);
}

/* Start a frame if the next pause lies where this coding's SOF has it. */
static bool
try_sof(struct emt_requests *requests, int64_t peak, uint32_t flags)
{
	const struct emt_cells *cells = requests->cells;
	unsigned slot = emt_iso15693_request_code(flags).sof_pause;
	double sign = copysign(1, cells->dip[emt_ring(peak)]);
	double depth = dip_at(cells, peak, sign);
	int64_t second = deepest(cells, peak + SLOT, peak + slot * SLOT + SLOT / 2, sign);
	int64_t between = deepest(cells, peak + SLOT, peak + slot * SLOT - SLOT, sign);
	double ratio = dip_at(cells, second, sign) / depth;

	if (ratio < PAUSE_SHARE || ratio > 1 / PAUSE_SHARE ||
	    dip_at(cells, between, sign) > PAUSE_SHARE * depth)
		return false;

	double time = measure_pause(cells, second).time;

	if (fabs((time - requests->first.time) / SLOT - slot) >
	    SLOT_TOLERANCE + CLOCK_TOLERANCE * slot)
		return false;
	requests->in_frame = true;
	requests->flags = flags;
	requests->bits = 0;
	requests->depth = sign * depth;
	note_pause(requests, second, time, slot);
	return true;
}

/* Whether nothing near dips by `clutter`, and the level keeps within that for `calm` cells. */
static bool
is_isolated(const struct emt_cells *cells, int64_t peak, double level, double clutter, int64_t calm)
{
	for (int64_t away = 2 * SLOT; away <= ISOLATION; away++) {
		for (int64_t time = peak - away; time <= peak + away; time += 2 * away) {
			if (time <= EMT_FIRST_CELL + SLOT)
				continue;
			if (fabs((double)cells->dip[emt_ring(time)]) > clutter ||
			    (away <= calm &&
			     fabs(emt_cells_mean(cells, (double)time, SLOT) - level) > clutter))
				return false;
		}
	}
	return true;
}

static bool
is_lone_eof(const struct emt_requests *requests, int64_t peak)
{
	const struct emt_pause *pause = &requests->first;
	double depth = fabs(pause->depth);
	double likeness = requests->known_depth != 0 ? pause->depth / requests->known_depth : 0;
	bool familiar = likeness > PAUSE_SHARE && likeness < 1 / PAUSE_SHARE;
	bool towards_zero = pause->depth * pause->level > 0;

	if (pause->width < WIDTH_MIN || pause->width > WIDTH_MAX ||
	    peak < EMT_FIRST_CELL + ISOLATION / 2)
		return false;
	if (!familiar && !(towards_zero && depth > LONE_DEPTH_MIN * fabs(pause->level)))
		return false;
	return depth * depth * (double)requests->cells->axes >
		       (familiar ? FAMILIAR_OVER_NOISE : LONE_OVER_NOISE) * requests->noise &&
	       is_isolated(requests->cells, peak, pause->level,
			   (familiar ? FAMILIAR_CLUTTER : LONE_CLUTTER) * depth,
			   familiar ? 2 * SLOT : ISOLATION);
}

static void
try_lone_eof(struct emt_requests *requests, int64_t peak)
{
	struct emtag_frame frame = { .kind = EMTAG_FRAME_EOF };
	struct emt_iso15693_request_code code = emt_iso15693_request_code(requests->flags);

	if (!is_lone_eof(requests, peak))
		return;
	if ((double)peak < requests->muted_until)
		requests->muted_until = (double)peak + 2.0 * code.symbol_slots * SLOT;
	else
		report(requests, frame, requests->first.time + 2 * SLOT, false);
}

static void
search(struct emt_requests *requests, int64_t limit)
{
	const struct emt_cells *cells = requests->cells;
	int64_t time = emt_cells_next_salient(cells, requests->cursor, limit);

	requests->cursor = time;
	if (time >= limit)
		return;

	int64_t peak =
		deepest(cells, time, time + SLOT - 1, copysign(1, cells->dip[emt_ring(time)]));

	requests->cursor = peak + 1;
	requests->first = measure_pause(cells, peak);
	requests->noise = noise_before(cells, &requests->first);
	if (requests->first.depth * cells->dip[emt_ring(peak)] <= 0 || try_sof(requests, peak, 0) ||
	    try_sof(requests, peak, EMTAG_LINK_1_OF_256))
		return;
	try_lone_eof(requests, peak);
	requests->cursor = peak + SLOT - 1;
}

void
emt_requests_run(struct emt_requests *requests)
{
	int64_t limit = requests->cells->end - LOOKAHEAD;

	while (requests->cursor < limit) {
		if (requests->in_frame)
			follow_frame(requests, limit);
		else
			search(requests, limit);
	}
}

void
emt_requests_finish(struct emt_requests *requests)
{
	if (requests->in_frame)
		end_frame(requests, false);
}

double
emt_requests_horizon(const struct emt_requests *requests)
{
	return requests->in_frame ? requests->first.time : (double)(requests->cursor - SLOT);
}

/*
 * A reply is looked for first where and how the command asked for it, which is the most
 * sensitive. Whatever that leaves is searched for bursts on any link.
 */
#include "wave/gen2/listener.h"

#include <math.h>

#include "core/util.h"
#include "wave/uhf/bursts.h"

#define CAPACITY (1 << 19) /* samples: 52,000 chips or more when the link is known */
#define WINDOW_S 8e-3	   /* holds any T1 and preamble */
#define OVERLAP_S 1.2e-3   /* of quiet, from which a burst stands out */
#define EDGE_S 1.5e-6	   /* of a reader's pulse, beyond half its depth */

#define EARLY 0.7 /* of T1's limits, which real tags stretch */
#define LATE 1.3
#define EXTRA_TOLERANCE 0.03 /* for drift, and for the error in TRcal */
#define WORST_TOLERANCE 1.3
#define MIN_CHIP_SAMPLES 1.3
#define LOOKAHEAD (EMT_GEN2_MAX_PREAMBLE_CHIPS + 16 * 12) /* a preamble and enough to judge it */

#define VAIN_SEARCHES 16    /* in a row, */
#define VAIN_SEARCH_S 10e-3 /* and then one in this time */

/* Signal-to-noise ratios here are ratios of power, not decibels. */
#define PROVING_SNR 20
#define COLLISION_SNR 12     /* a reply cleaner than this is one tag's */
#define COLLISION_CONTRAST 6 /* times the modulation that a reply's SNR accounts for */
#define UNREAD_SNR 3	     /* taken for a reply that cannot be followed at all */
#define SURE_PART 0.8	     /* of an RN16, which is there at any clock */
#define FAINT 1e-8	     /* of the carrier's power: the least noise */
#define MAX_BACKSCATTER 0.4  /* of the carrier: a deeper muddle is more likely the reader's */

/* Where an RN16 would be. */
struct slot {
	double start, length;
	double contrast; /* its modulation over that of the carrier before it, in power */
	double level;	 /* and over the carrier itself */
};

enum outcome {
	NOTHING,
	HEARD,
	UNFINISHED
};

bool
emt_listener_init(struct emt_listener *listener, const struct emt_recent *recent,
		  struct emt_outlet *outlet)
{
	listener->outlet = outlet;
	listener->recent = recent;
	listener->command_end = -1;
	listener->reader.expected = EMT_GEN2_OTHER_REPLY;
	listener->due = (size_t)(WINDOW_S * recent->rate);
	return emt_echo_init(&listener->echo, CAPACITY) &&
	       emt_reply_reader_init(&listener->reader, &listener->echo);
}

void
emt_listener_release(struct emt_listener *listener)
{
	emt_reply_reader_release(&listener->reader);
	emt_echo_release(&listener->echo);
}

static double
echo_rate(const struct emt_listener *listener)
{
	return listener->recent->rate / (double)listener->echo.factor;
}

static double
nominal_chip(const struct emt_listener *listener)
{
	return echo_rate(listener) / (2.0 * listener->timing.blf_hz);
}

static bool
may_be_delayed(enum emt_gen2_reply expected)
{
	return expected >= EMT_GEN2_DELAYED_REPLY;
}

void
emt_listener_open(struct emt_listener *listener, double position, enum emt_gen2_reply expected)
{
	const struct emt_recent *recent = listener->recent;
	uint64_t start = MAX((uint64_t)(position + EDGE_S * recent->rate) + 1, recent->start);
	bool certain = listener->linked && !listener->estimated;
	bool asked = listener->linked && expected != EMT_GEN2_NO_REPLY;
	double wait = WINDOW_S +
		      (asked && may_be_delayed(expected) ? EMT_GEN2_DELAYED_REPLY_NS * 1e-9 : 0);

	emt_echo_restart(&listener->echo, start,
			 certain ? emt_echo_factor(recent->rate / (2.0 * listener->timing.blf_hz))
				 : 1);
	listener->credit_until = 0;
	listener->settled = certain && !asked;
	listener->reader.expected = expected == EMT_GEN2_NO_REPLY ? EMT_GEN2_OTHER_REPLY : expected;
	listener->command_end = asked ? position : -1;
	listener->due = (size_t)(wait * echo_rate(listener));
}

static uint64_t
input_sample(const struct emt_listener *listener, double index)
{
	double within = MAX(0, MIN(index, (double)listener->echo.count));

	return (uint64_t)(emt_echo_position(&listener->echo, within) *
				  (double)listener->recent->decimator.factor +
			  0.5);
}

static struct emtag_link
link_of_reply(const struct emt_listener *listener)
{
	const struct emt_heard_reply *reply = &listener->reader.reply;

	return (struct emtag_link){
		.size = sizeof(struct emtag_link),
		.flags = reply->pilot ? EMTAG_LINK_PILOT : 0,
		.blf_hz = (uint32_t)lround(echo_rate(listener) / (2 * reply->track.chip)),
		.miller = reply->miller,
	};
}

static void
emit_reply(struct emt_listener *listener, bool collision)
{
	const struct emt_heard_reply *reply = &listener->reader.reply;
	bool has_phase = listener->recent->decimator.channels == 2 && reply->bits;
	struct emtag_link link = link_of_reply(listener);
	struct emtag_frame frame = {
		.protocol = EMTAG_PROTOCOL_GEN2,
		.direction = EMTAG_FROM_TAG,
		.check = reply->check,
		.flags = (has_phase ? EMTAG_FRAME_PHASE : 0) |
			 (collision ? EMTAG_FRAME_COLLISION : 0),
		.data = reply->data,
		.bits = reply->bits,
		.link = &link,
		.start = input_sample(listener, reply->start),
		.end = input_sample(listener, reply->end),
		.level = sqrt(emt_iq_power(reply->step)),
		.snr_db = 10 * log10(reply->track.snr),
		.phase_deg = has_phase ? atan2(reply->step.q, reply->step.i) * 180 / M_PI : 0,
	};

	emt_emit(listener->outlet, &frame,
		 frame.check == EMTAG_CHECK_OK ||
			 (reply->bits >= EMT_GEN2_WORD_BITS && reply->track.snr > PROVING_SNR));
	listener->reader.expected = EMT_GEN2_OTHER_REPLY;
}

static double
after_command(const struct emt_listener *listener, double ns)
{
	return emt_echo_index(&listener->echo, listener->command_end) +
	       ns * 1e-9 * echo_rate(listener);
}

/* The chips that a tag on the link may have. */
static struct emt_search
link_clocks(const struct emt_listener *listener)
{
	double tolerance = emt_gen2_tolerance(&listener->timing) / 100.0 + EXTRA_TOLERANCE;

	return (struct emt_search){
		.shortest = MAX(nominal_chip(listener) / (1 + tolerance), MIN_CHIP_SAMPLES),
		.longest = nominal_chip(listener) / (1 - tolerance),
	};
}

static struct emt_search
all_clocks(const struct emt_listener *listener)
{
	double half_second = echo_rate(listener) / 2;

	return (struct emt_search){
		.shortest =
			MAX(half_second / EMT_GEN2_MAX_BLF_HZ / WORST_TOLERANCE, MIN_CHIP_SAMPLES),
		.longest = half_second / EMT_GEN2_MIN_BLF_HZ * WORST_TOLERANCE,
	};
}

static bool
read_asked_reply(struct emt_listener *listener)
{
	const struct emt_gen2_timing *timing = &listener->timing;
	struct emt_reply_reader *reader = &listener->reader;
	struct emt_gen2_gaps gaps = emt_gen2_gaps(timing);
	struct emt_search search = link_clocks(listener);

	search.first = after_command(listener, EARLY * gaps.t1_min_ns);
	search.last = after_command(listener, LATE * gaps.t1_max_ns);
	if (reader->expected != EMT_GEN2_DELAYED_REPLY &&
	    emt_read_reply(reader, timing->miller, timing->pilot, true, &search))
		return true;
	search.last = after_command(listener, EMT_GEN2_DELAYED_REPLY_NS + gaps.t1_max_ns);
	return may_be_delayed(reader->expected) &&
	       emt_read_reply(reader, timing->miller, true, true, &search);
}

static double
modulation(const struct emt_listener *listener, double from, double to)
{
	return emt_echo_modulation(&listener->echo, from, to, nominal_chip(listener));
}

static struct slot
measure_slot(const struct emt_listener *listener)
{
	const struct emt_gen2_timing *timing = &listener->timing;
	struct emt_gen2_gaps gaps = emt_gen2_gaps(timing);
	size_t chips = emt_gen2_reply_chips(timing->miller, timing->pilot, EMT_GEN2_WORD_BITS);
	double chip = nominal_chip(listener);
	struct slot slot = { .start = after_command(listener, gaps.t1_ns),
			     .length = (double)chips * chip };
	double part = SURE_PART * slot.length / 2;

	if (slot.start < chip || slot.start + 2 * part > (double)listener->echo.count)
		return slot;

	double quiet = modulation(listener, 0, after_command(listener, gaps.t1_min_ns));
	double early = modulation(listener, slot.start, slot.start + part);
	double late = modulation(listener, slot.start + part, slot.start + 2 * part);
	double carrier = emt_iq_power(
		emt_iq_scale(emt_echo_integral(&listener->echo, slot.start), chip / slot.start));

	if (carrier > 0) {
		slot.contrast = MIN(early, late) / MAX(quiet, carrier * FAINT);
		slot.level = sqrt(MAX(early, late) / carrier);
	}
	return slot;
}

/* Senders that speak at once stand far above the noise, and yet do not read as one. */
static bool
is_muddled(const struct slot *slot, double snr)
{
	return slot->contrast > COLLISION_CONTRAST * (1 + snr);
}

/* An RN16 has no CRC, so only the muddle shows that it is damaged. */
static void
emit_rn16(struct emt_listener *listener)
{
	struct emt_heard_reply *reply = &listener->reader.reply;
	struct slot slot =
		reply->track.snr < COLLISION_SNR ? measure_slot(listener) : (struct slot){ 0 };
	bool muddled = is_muddled(&slot, reply->track.snr);

	if (muddled)
		reply->check = EMTAG_CHECK_BAD;
	emit_reply(listener, muddled && slot.level < MAX_BACKSCATTER);
}

/* A slot in which no reply could be followed may yet hold several. */
static void
emit_collision(struct emt_listener *listener)
{
	struct slot slot = measure_slot(listener);

	if (!is_muddled(&slot, UNREAD_SNR) || slot.level >= MAX_BACKSCATTER)
		return;
	listener->reader.reply = (struct emt_heard_reply){
		.miller = listener->timing.miller,
		.pilot = listener->timing.pilot,
		.start = slot.start,
		.end = slot.start + slot.length,
		.step = { slot.level, 0 },
		.track = { .chip = nominal_chip(listener), .snr = slot.contrast },
		.check = EMTAG_CHECK_BAD,
	};
	emit_reply(listener, true);
}

static bool
is_unfinished(const struct emt_listener *listener, bool open)
{
	const struct emt_track *track = &listener->reader.reply.track;

	return open && track->cut && track->bits < EMT_GEN2_FRAME_BITS;
}

static enum outcome
hear_asked_reply(struct emt_listener *listener, bool open)
{
	if (!read_asked_reply(listener))
		return NOTHING;
	if (is_unfinished(listener, open))
		return UNFINISHED;
	if (listener->reader.expected == EMT_GEN2_RN16_REPLY)
		emit_rn16(listener);
	else
		emit_reply(listener, false);
	return HEARD;
}

/* Later replies will most likely use the link of one that was found without a Query. */
static void
adopt_link(struct emt_listener *listener)
{
	const struct emt_heard_reply *reply = &listener->reader.reply;
	struct emtag_link link = link_of_reply(listener);

	if (reply->check == EMTAG_CHECK_BAD || (listener->linked && !listener->estimated))
		return;
	emt_gen2_timing(&link, &listener->timing);
	listener->linked = listener->estimated = true;
}

/* Other protocols and noise of two levels are all bursts, so searches in vain are rationed. */
static bool
read_burst(struct emt_listener *listener, const struct emt_search *search)
{
	const struct emt_gen2_timing *timing = &listener->timing;
	struct emt_reply_reader *reader = &listener->reader;
	double now = emt_echo_position(&listener->echo, search->first);
	double price = VAIN_SEARCH_S * listener->recent->rate;

	if (listener->credit_until > now + VAIN_SEARCHES * price)
		return false;
	listener->credit_until = MAX(listener->credit_until, now) + price;

	bool found = listener->settled
			     ? emt_read_reply(reader, timing->miller, timing->pilot, false, search)
			     : emt_read_any_reply(reader, search);

	if (found)
		listener->credit_until = 0;
	return found;
}

/* Moves `done` past each reply. Returns the index from which the search must be taken up again. */
static double
hear_bursts(struct emt_listener *listener, double *done, bool open)
{
	struct emt_search clocks = listener->settled ? link_clocks(listener) : all_clocks(listener);
	double end = (double)listener->echo.count;
	struct emt_bursts bursts;
	struct emt_search search;

	emt_bursts_start(&bursts, &listener->echo, (size_t)*done, clocks.shortest, clocks.longest);
	while (emt_bursts_next(&bursts, &search)) {
		search.first = MAX(search.first, *done);
		if (open && search.last + LOOKAHEAD * search.longest > end)
			return search.first;
		if (!read_burst(listener, &search))
			continue;
		if (is_unfinished(listener, open))
			return search.first;
		emit_reply(listener, false);
		adopt_link(listener);
		*done = MIN(listener->reader.reply.end, end);
		emt_bursts_start(&bursts, &listener->echo, (size_t)*done, clocks.shortest,
				 clocks.longest);
	}
	return end;
}

/* While the carrier is `open`, more of it will come. Returns the samples that are done with. */
static size_t
hear(struct emt_listener *listener, bool open)
{
	bool slot = listener->command_end >= 0 && listener->reader.expected == EMT_GEN2_RN16_REPLY;
	enum outcome outcome = NOTHING;
	double done = 0;

	emt_echo_settle(&listener->echo, listener->recent);
	if (listener->command_end >= 0)
		outcome = hear_asked_reply(listener, open);
	if (outcome == UNFINISHED)
		return 0;
	if (outcome == HEARD) {
		done = MIN(listener->reader.reply.end, (double)listener->echo.count);
		listener->settled = !listener->estimated;
	}

	double resume = hear_bursts(listener, &done, open);

	if (slot && done == 0)
		emit_collision(listener);
	listener->command_end = -1;
	return (size_t)MAX(done, resume - OVERLAP_S * echo_rate(listener));
}

/* A reply that outlasts the window is read again when the echo is half as long again. */
void
emt_listener_poll(struct emt_listener *listener, double position)
{
	struct emt_echo *echo = &listener->echo;
	size_t window = (size_t)(WINDOW_S * echo_rate(listener));
	size_t room = (size_t)(listener->recent->end - listener->recent->start) + window;

	emt_echo_extend(echo, listener->recent, listener->recent->end);

	size_t all = echo->count;
	size_t sure = (size_t)MAX(0, MIN(emt_echo_index(echo, position), (double)all));
	bool full = all + room > echo->capacity;

	if (sure < listener->due && !full)
		return;
	echo->count = sure;

	size_t done = hear(listener, true);

	/* A reply that fills the echo is cut short. */
	if (full && !done)
		done = MAX(hear(listener, false), all / 2);
	echo->count = all;
	emt_echo_drop(echo, done);
	listener->due = sure - MIN(done, sure);
	listener->due += MAX(window, listener->due / 2);
}

void
emt_listener_close(struct emt_listener *listener, double position)
{
	double end = MIN(position - EDGE_S * listener->recent->rate, (double)listener->recent->end);

	emt_echo_extend(&listener->echo, listener->recent, (uint64_t)MAX(end, 0));
	hear(listener, false);
}

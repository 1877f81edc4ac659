/*
 *   samples -> pulses -> trains -> commands
 *           -> the carrier between commands -> windows with steps -> bursts -> replies
 *
 * Positions count the samples of `recent`; indices those of the echo.
 */
#include "wave/iso18000_6a/receiver.h"

#include <math.h>
#include <stdlib.h>

#include "core/util.h"
#include "wave/iso18000_6a/gate.h"
#include "wave/iso18000_6a/reply.h"
#include "wave/iso18000_6a/train.h"

#define MIN_DEPTH 0.2F /* the chip takes 27% */
#define MUTE_DEPTH 0.8 /* of a command's */
#define PULSE_SKIRT_US 3
#define GEN2_HOLD_US 50000 /* a Gen2 reply can pass for one of ours, CRC and all */
#define ECHO_US 28000	   /* the longest burst, the longest command, and some blocks */
#define LOCK_STEP_CHIPS 64
#define DC_GAIN 0.25

/* In windows. */
enum {
	LONGEST_REPLY = 56,
	LONGEST_BURST = 120,
	HISTORY = 6,	  /* before a burst: a preamble may begin unmodulated */
	BRIDGED = 2,	  /* quiet ones that do not end a burst */
	LEAST_GARBLED = 4 /* active ones: the shortest reply has them */
};

struct burst {
	double start;
	size_t windows, quiet; /* the latter at its end */
	bool active[LONGEST_BURST];
};

struct emt_6a_receiver {
	emt_6a_frame_fn *fn;
	void *context;
	struct emt_recent recent;
	struct emt_pulse_finder finder;
	struct emt_6a_train train;
	struct emt_echo echo;
	struct emt_6a_gate gate;
	struct burst burst;

	double us, window;
	double scanned;	    /* up to here, for bursts */
	double reported;    /* the end of the last tag frame */
	double horizon;	    /* as last promised */
	double command_end; /* of the last one's EOF */
	double command_depth;
	double deaf_until;
	struct emt_6a_span blank;
	bool proven; /* this is type A: what cannot be read is worth reporting */
};

static void
emit(struct emt_6a_receiver *self, struct emtag_frame *frame, struct emt_6a_span span, bool proof)
{
	double factor = (double)self->recent.decimator.factor;

	frame->protocol = EMTAG_PROTOCOL_ISO18000_6A;
	frame->start = (uint64_t)llround(MAX(span.from, self->horizon) * factor);
	frame->end = MAX((uint64_t)llround(span.to * factor), frame->start + 1);
	self->proven |= proof;
	self->fn(self->context, frame, proof);
}

static struct emt_6a_span
positions(const struct emt_6a_receiver *self, struct emt_6a_span indices)
{
	return (struct emt_6a_span){ emt_echo_position(&self->echo, indices.from),
				     emt_echo_position(&self->echo, indices.to) };
}

static struct emt_6a_span
indices(const struct emt_6a_receiver *self, double from, double to)
{
	return (struct emt_6a_span){ MAX(emt_echo_index(&self->echo, from), 0),
				     MIN(emt_echo_index(&self->echo, to),
					 (double)self->echo.count) };
}

static void
emit_reply(struct emt_6a_receiver *self, const struct emt_6a_reply *reply)
{
	double bit = 2 * reply->chip * (double)self->echo.factor;
	struct emtag_link link = { .size = sizeof(link),
				   .blf_hz = (uint32_t)lround(self->recent.rate / bit) };
	struct emtag_frame frame = {
		.direction = EMTAG_FROM_TAG,
		.check = reply->ok ? EMTAG_CHECK_OK : EMTAG_CHECK_BAD,
		.flags = (self->recent.decimator.channels == 2 ? EMTAG_FRAME_PHASE : 0) |
			 (reply->crowded ? EMTAG_FRAME_COLLISION : 0),
		.data = reply->data,
		.bits = reply->bits,
		.link = &link,
		.level = hypot(reply->step.i, reply->step.q),
		.snr_db = 10 * log10(reply->snr),
		.phase_deg = atan2(reply->step.q, reply->step.i) * 180 / M_PI,
	};
	struct emt_6a_span span = positions(self, reply->span);

	if (self->proven || reply->ok || !reply->crowded)
		emit(self, &frame, span, reply->ok && !reply->crowded);
	self->reported = span.to + bit;
}

/* Report what is left of the burst before `until`, if tags spoke in it. */
static void
emit_garbled(struct emt_6a_receiver *self, double until, uint32_t flags)
{
	const struct burst *burst = &self->burst;
	struct emtag_link link = { .size = sizeof(link) };
	struct emtag_frame frame = {
		.direction = EMTAG_FROM_TAG, .check = EMTAG_CHECK_BAD, .flags = flags, .link = &link
	};
	struct emt_6a_span span = { 0, 0 };
	size_t active = 0;

	for (size_t i = 0; i < burst->windows; i++) {
		double from = burst->start + (double)i * self->window;

		if (!burst->active[i] || from < self->reported || from + self->window > until)
			continue;
		span.from = active++ ? span.from : from;
		span.to = from + self->window;
	}
	if (active < LEAST_GARBLED || !self->proven)
		return;
	emit(self, &frame, span, false);
	self->reported = span.to;
}

/* Lock at one place after another, until a CRC holds. `reply` gets the best that was found. */
static bool
find_reply(const struct emt_6a_receiver *self, const struct emt_6a_lane *lane,
	   struct emt_6a_span burst, struct emt_6a_reply *reply)
{
	struct emt_6a_place place = {
		.echo = &self->echo,
		.bounds = indices(self, MAX(burst.from - HISTORY * self->window, self->reported),
				  burst.to + BRIDGED * self->window),
		.blank = indices(self, self->blank.from, self->blank.to),
		.chip = lane->chip,
		.noise = lane->noise,
		.slow = lane == &self->gate.lanes[0],
	};
	struct emt_6a_span within = indices(self, MAX(burst.from, self->reported), burst.to);
	struct emt_6a_reply trial;
	bool found = false;

	place.at = within.from + LOCK_STEP_CHIPS * lane->chip;
	while (place.at < within.to && !(found && (reply->ok || place.at > reply->span.to))) {
		if (emt_6a_read_reply(&place, &trial) && (trial.ok || !found)) {
			*reply = trial;
			found = true;
		}
		place.at += LOCK_STEP_CHIPS * lane->chip;
	}
	return found;
}

static bool
first_reply(const struct emt_6a_receiver *self, struct emt_6a_span burst,
	    struct emt_6a_reply *first)
{
	bool found = false;

	for (size_t i = 0; i < self->gate.lane_count; i++) {
		struct emt_6a_reply reply;

		if (found && first->ok)
			burst.to = MIN(burst.to, positions(self, first->span).from);
		if (!find_reply(self, &self->gate.lanes[i], burst, &reply))
			continue;
		if (!found || reply.ok)
			*first = reply;
		found = true;
	}
	return found;
}

/* Report the replies that begin before `until`. `flags` are for what cannot be read. */
static void
read_burst(struct emt_6a_receiver *self, double until, uint32_t flags)
{
	const struct burst *burst = &self->burst;
	struct emt_6a_span span = {
		burst->start, burst->start + (double)(burst->windows - burst->quiet) * self->window
	};
	struct emt_6a_reply reply;

	if (burst->windows - burst->quiet < LEAST_GARBLED)
		return;
	while (first_reply(self, span, &reply) && positions(self, reply.span).from < until) {
		emit_garbled(self, positions(self, reply.span).from, EMTAG_FRAME_COLLISION);
		emit_reply(self, &reply);
	}
	emit_garbled(self, until, flags);
}

static void
end_burst(struct emt_6a_receiver *self, uint32_t flags)
{
	read_burst(self, INFINITY, flags);
	self->burst.windows = self->burst.quiet = 0;
}

/* Keep as much as a reply that is still under way can reach back. */
static void
cut_burst(struct emt_6a_receiver *self)
{
	struct burst *burst = &self->burst;
	const size_t done = LONGEST_BURST - LONGEST_REPLY;
	double cut = burst->start + (double)done * self->window;

	read_burst(self, cut, EMTAG_FRAME_COLLISION);
	memmove(burst->active, burst->active + done, LONGEST_REPLY * sizeof(bool));
	burst->start = cut;
	burst->windows = LONGEST_REPLY;
	emt_6a_gate_harden(&self->gate);
	/* The tone of a DC offset that has changed is an endless burst too. */
	self->echo.origin_is_exact = false;
}

static void
take_window(struct emt_6a_receiver *self, bool active)
{
	struct burst *burst = &self->burst;

	if (burst->windows == 0 && !active)
		return;
	if (burst->windows == 0)
		burst->start = self->scanned;
	burst->active[burst->windows++] = active;
	burst->quiet = active ? 0 : burst->quiet + 1;
	if (burst->quiet > BRIDGED)
		end_burst(self, EMTAG_FRAME_COLLISION);
	else if (burst->windows == LONGEST_BURST)
		cut_burst(self);
}

/* A receiver's DC offset is what a carrier circles. Only while idle: a reply shifts the centre. */
static void
follow_dc(struct emt_6a_receiver *self)
{
	struct emt_echo *echo = &self->echo;
	double gain = echo->origin_is_exact ? DC_GAIN : 1;

	if (!echo->circled || self->burst.windows || self->reported > emt_echo_position(echo, 0))
		return;
	echo->origin = emt_iq_add(echo->origin,
				  emt_iq_scale(emt_iq_sub(echo->centre, echo->origin), gain));
	echo->origin_is_exact = true;
	self->finder.origin = echo->origin;
}

/* Hear the carrier up to `limit`. With `last`, it ends there; `flags` are as in read_burst(). */
static void
hear(struct emt_6a_receiver *self, double limit, bool last, uint32_t flags)
{
	struct emt_echo *echo = &self->echo;
	size_t count = echo->count;

	self->scanned = MAX(self->scanned, MIN(self->deaf_until, limit));
	if (self->scanned + self->window > limit && !(last && self->burst.windows))
		return;
	echo->count = (size_t)MAX(indices(self, 0, limit).to, 0);
	emt_echo_settle(echo, &self->recent);
	while (self->scanned + self->window <= emt_echo_position(echo, (double)echo->count) - 1) {
		double index = emt_echo_index(echo, self->scanned);

		take_window(self,
			    emt_6a_gate_scan(&self->gate, echo, index, self->burst.windows > 0));
		self->scanned += self->window;
	}
	follow_dc(self);
	if (last)
		end_burst(self, flags);
	echo->count = count;
}

static void
forget_before(struct emt_6a_receiver *self, double position)
{
	emt_echo_drop(&self->echo,
		      (size_t)MIN(indices(self, position, 0).from, (double)self->echo.count));
}

/* A reader's frame ends whatever the tags were saying, as far as it can be read. */
static void
skip_train(struct emt_6a_receiver *self)
{
	double skirt = PULSE_SKIRT_US * self->us;

	hear(self, self->train.first.fall - skirt, true, EMTAG_FRAME_COLLISION);
	self->scanned = MAX(self->scanned, self->train.last.rise + 2 * skirt);
	forget_before(self, self->scanned);
}

/* A tag talks on through a MUTE. Bridge the dip, lest it swamp the chips around it. */
static void
blank_pulse(struct emt_6a_receiver *self, const struct emt_pulse *pulse)
{
	double skirt = PULSE_SKIRT_US * self->us;
	struct emt_6a_span span = indices(self, pulse->fall - skirt, pulse->rise + skirt);
	size_t from = (size_t)span.from, to = (size_t)MAX(span.to, 0);
	float *iq = self->echo.iq;

	self->blank = (struct emt_6a_span){ pulse->fall, pulse->rise };
	for (size_t k = from + 1; k < to && to < self->echo.count; k++) {
		float share = (float)(k - from) / (float)(to - from);

		for (size_t part = 0; part < 2; part++)
			iq[2 * k + part] =
				iq[2 * from + part] * (1 - share) + iq[2 * to + part] * share;
	}
}

static void
emit_train(struct emt_6a_receiver *self, enum emtag_frame_kind kind, double end)
{
	const struct emt_6a_train *train = &self->train;
	struct emtag_iso18000_6a_command command = { .size = sizeof(command) };
	struct emtag_link link = { .size = sizeof(link), .tari_ns = 1000 * EMT_6A_TARI_US };
	double noise = self->gate.lanes[0].noise / (double)self->echo.factor;
	double step = train->last.carrier - train->last.bottom;
	struct emtag_frame frame = {
		.size = sizeof(frame),
		.protocol = EMTAG_PROTOCOL_ISO18000_6A,
		.direction = EMTAG_FROM_READER,
		.kind = kind,
		.data = train->pie.data,
		.bits = train->pie.bits,
		.link = &link,
		.level = emt_6a_depth(&train->last),
		.snr_db = -10 * log10(MAX(noise / (step * step), 1e-6)),
	};

	frame.check = emtag_frame_check(&frame, NULL);
	emit(self, &frame, (struct emt_6a_span){ train->first.fall, end },
	     frame.bits &&
		     emtag_iso18000_6a_parse_command(frame.data, frame.bits, &command) == EMTAG_OK);
}

static void
end_train(struct emt_6a_receiver *self)
{
	const struct emt_6a_train *train = &self->train;
	double tari = EMT_6A_TARI_US * self->us;

	switch (emt_6a_train_kind(train)) {
	case EMT_6A_TRAIN_COMMAND:
		skip_train(self);
		self->deaf_until = 0;
		self->command_depth = emt_6a_depth(&train->last);
		self->command_end = train->last.fall + EMT_6A_EOF_TARI * tari;
		emit_train(self, EMTAG_FRAME_DATA, self->command_end);
		break;
	case EMT_6A_TRAIN_LONE_PULSE:
		/* A strong reply has dips too. */
		if (emt_6a_depth(&train->first) < MUTE_DEPTH * self->command_depth)
			break;
		blank_pulse(self, &train->first);
		/* A reader may close its EOF with a pulse. */
		if (train->first.fall > MAX(self->command_end + tari, self->deaf_until))
			emit_train(self, EMTAG_FRAME_MUTE, train->first.rise);
		break;
	case EMT_6A_TRAIN_GEN2:
		skip_train(self);
		self->deaf_until = train->last.rise + GEN2_HOLD_US * self->us;
		break;
	case EMT_6A_TRAIN_OTHER:
		break;
	}
	self->train = (struct emt_6a_train){ .us = self->us };
}

static void
take_pulse(void *context, const struct emt_pulse *pulse)
{
	struct emt_6a_receiver *self = context;

	if (!emt_6a_train_add(&self->train, pulse)) {
		end_train(self);
		emt_6a_train_add(&self->train, pulse);
	}
}

uint64_t
emt_6a_receiver_push(struct emt_6a_receiver *self, const struct emt_block *block)
{
	struct emt_pulse_finder *finder = &self->finder;
	const struct emt_6a_train *train = &self->train;

	emt_recent_push(&self->recent, block);
	emt_echo_extend(&self->echo, &self->recent, self->recent.end);
	emt_pulse_finder_push(finder, emt_recent_at(&self->recent, finder->position),
			      (size_t)(self->recent.end - finder->position));
	if (train->pulses && finder->horizon > emt_6a_train_deadline(train))
		end_train(self);

	bool undecided = train->pulses && !train->broken;
	double limit = undecided ? train->first.fall : finder->horizon;

	hear(self, limit - PULSE_SKIRT_US * self->us, false, 0);

	double open = MIN(self->burst.windows ? self->burst.start : self->scanned, limit);

	self->horizon = MAX(self->horizon, floor(open - HISTORY * self->window));
	forget_before(self, self->horizon);
	return (uint64_t)self->horizon * self->recent.decimator.factor;
}

void
emt_6a_receiver_finish(struct emt_6a_receiver *self)
{
	struct emt_pulse_finder *finder = &self->finder;

	emt_pulse_finder_finish(finder, emt_recent_at(&self->recent, finder->position),
				(size_t)(self->recent.end - finder->position));
	if (self->train.pulses)
		end_train(self);
	hear(self, (double)self->recent.end, true, 0);
}

static bool
set_up_lanes(struct emt_6a_receiver *self)
{
	static const double bit_rates[] = { EMT_6A_SLOW_HZ, EMT_6A_FAST_HZ };
	struct emt_6a_gate *gate = &self->gate;
	double rate = self->recent.rate;
	size_t factor = emt_echo_factor(rate / (2 * EMT_6A_FAST_HZ));

	gate->lane_count = rate >= EMT_6A_MIN_FAST_RATE ? 2 : 1;
	gate->window = self->window / (double)factor;
	for (size_t i = 0; i < gate->lane_count; i++)
		gate->lanes[i].chip = rate / (double)factor / (2 * bit_rates[i]);
	if (!emt_echo_init(&self->echo, (size_t)(ECHO_US * self->us) / factor))
		return false;
	emt_echo_restart(&self->echo, 0, factor);
	return true;
}

struct emt_6a_receiver *
emt_6a_receiver_new(const struct emt_input *input, emt_6a_frame_fn *fn, void *context)
{
	struct emt_6a_receiver *self = calloc(1, sizeof(*self));

	if (self && emt_recent_init(&self->recent, input)) {
		self->command_depth = 1;
		self->fn = fn;
		self->context = context;
		self->train.us = self->us = self->recent.rate / 1e6;
		self->window = EMT_6A_WINDOW_US * self->us;
		if (set_up_lanes(self) && emt_pulse_finder_init(&self->finder, self->recent.rate,
								MIN_DEPTH, take_pulse, self))
			return self;
	}
	emt_6a_receiver_free(self);
	return NULL;
}

void
emt_6a_receiver_free(struct emt_6a_receiver *self)
{
	if (!self)
		return;
	emt_pulse_finder_release(&self->finder);
	emt_echo_release(&self->echo);
	emt_recent_release(&self->recent);
	free(self);
}

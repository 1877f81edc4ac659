/* The Gen2 demodulator: commands from the reader's pulses, and replies from what lies between. */
#include <math.h>
#include <stdlib.h>

#include <emtag/iso18000_6a_frames.h>

#include "core/util.h"
#include "wave/gen2/listener.h"
#include "wave/uhf/origin.h"

#define MIN_RATE 150e3	/* two samples in the longest pulse and the longest chip */
#define MIN_DEPTH 0.3F	/* the standard's 80%, less a receiver's offset and filter */
#define MIN_BITS 4	/* QueryRep */
#define TELLING_BITS 16 /* noise does not keep a frame up for this long */
#define TELLING_RUN 3	/* nor for this many short ones */
#define TELLING_SNR 10	/* nor dips this deep against its ripple, in power */
#define SAME_RTCAL 0.05 /* another RTcal means another Query, which was missed */
#define SAME_DEPTH 0.5	/* of the last command's: less is a reply's, with noise on it */
#define MEMORY_S 0.2	/* after which another reader or receiver setting may have come */
#define RUN_UP_S 500e-6 /* in which a pulse finder learns the ripple */
#define LAG_S 150e-6	/* after which it has told of a pulse */
#define MIN_BLF_HZ 20e3 /* a Query beyond these is not taken at its word */
#define MAX_BLF_HZ 1.3e6

/*
 * Commands are read as the samples are and, once a frame-sync has shown a DC offset, around that
 * too. It may have been none, so the first of the two to give a certain command goes on alone.
 */
enum {
	WITH_OFFSET,
	PLAIN,
	LANES
};

struct lane {
	struct gen2 *state;
	bool awake;
	struct emt_pulse_finder pulses;
	struct emt_pie_reader commands;
};

struct gen2 {
	struct emt_outlet *outlet;
	struct emt_recent recent;
	struct lane lanes[LANES];
	struct lane *chosen; /* NULL while there is no certain command to go by */
	double rtcal, depth; /* of that command */
	uint64_t sought;     /* up to here, for an offset */
	double last_end;     /* of the last command */
	struct emt_listener listener;
	unsigned regular_run;
};

static uint32_t
to_ns(const struct gen2 *state, double samples)
{
	return (uint32_t)lround(samples / state->recent.rate * 1e9);
}

static uint64_t
input_sample(const struct gen2 *state, double position)
{
	return (uint64_t)(MAX(position, 0) * (double)state->recent.decimator.factor + 0.5);
}

/* Add what a Query asks of the replies to its `link`, and expect them so. */
static void
follow_query(struct gen2 *state, const struct emtag_gen2_command *query, struct emtag_link *link)
{
	struct emt_listener *listener = &state->listener;

	link->flags = (query->dr ? EMTAG_LINK_DR_64_3 : 0) | (query->trext ? EMTAG_LINK_PILOT : 0);
	link->miller = 1U << query->m;
	link->blf_hz = emt_gen2_blf_hz(link->trcal_ns, query->dr);
	listener->linked = link->blf_hz >= MIN_BLF_HZ && link->blf_hz <= MAX_BLF_HZ;
	listener->estimated = false;
	emt_gen2_timing(link, &listener->timing);
}

static void
follow_command(struct gen2 *state, const struct emtag_frame *frame, struct emtag_link *link)
{
	const struct emt_gen2_layout *layout = emt_gen2_layout_of(frame->data, frame->bits);
	struct emt_listener *listener = &state->listener;
	struct emtag_gen2_command query;

	if (layout && layout->code == EMTAG_GEN2_QUERY && frame->check == EMTAG_CHECK_OK &&
	    emt_gen2_unpack(layout, frame->data, frame->bits, &query))
		follow_query(state, &query, link);
	else if (link->trcal_ns || fabs((double)link->rtcal_ns - listener->timing.rtcal_ns) >
					   SAME_RTCAL * link->rtcal_ns)
		listener->estimated = true;
	listener->timing.rtcal_ns = link->rtcal_ns;
}

/* What the tags may say to a damaged command is open: they may have heard it better. */
static enum emt_gen2_reply
expected_reply(const struct emtag_frame *frame)
{
	const struct emt_gen2_layout *layout = emt_gen2_layout_of(frame->data, frame->bits);

	if (!layout)
		return EMT_GEN2_OTHER_REPLY;
	if (frame->check == EMTAG_CHECK_BAD && layout->reply != EMT_GEN2_NO_REPLY)
		return EMT_GEN2_OTHER_REPLY;
	return layout->reply;
}

/* Whether it is a command by its own evidence: by its CRC, or by a long and proper form. */
static bool
is_certain(const struct emt_heard_command *command, enum emtag_check check)
{
	const struct emt_gen2_layout *layout = emt_gen2_layout_of(command->data, command->bits);
	struct emtag_gen2_command fields;

	if (check == EMTAG_CHECK_OK)
		return true;
	return command->regular && !command->crowded && command->bits >= TELLING_BITS && layout &&
	       layout->code && emt_gen2_unpack(layout, command->data, command->bits, &fields);
}

/* ISO 18000-6 type A has much the same pulses. No Gen2 command parses as one of its. */
static bool
is_type_a(const struct emt_heard_command *command)
{
	struct emtag_iso18000_6a_command other = { .size = sizeof(other) };

	return emtag_iso18000_6a_parse_command(command->data, command->bits, &other) == EMTAG_OK;
}

/* A reply as deep as a reader's pulses can pass for a short or a damaged command. */
static bool
is_likely(const struct lane *lane, const struct emt_heard_command *command)
{
	const struct gen2 *state = lane->state;
	const struct emt_pie_reader *other = &state->lanes[WITH_OFFSET].commands;

	if (command->bits < (command->regular ? MIN_BITS : TELLING_BITS) || command->crowded ||
	    is_type_a(command))
		return false;
	if (state->chosen)
		return fabs(command->rtcal / state->rtcal - 1) < SAME_RTCAL &&
		       command->depth > SAME_DEPTH * state->depth;
	return command->regular && command->snr > TELLING_SNR && lane == &state->lanes[PLAIN] &&
	       !(other->in_frame && other->command.start < command->end);
}

static bool
is_reading(const struct lane *lane)
{
	const struct emt_pie_reader *reader = &lane->commands;

	return reader->in_frame && reader->command.regular && reader->command.bits >= MIN_BITS;
}

/* If both lanes read a command, the plain one may do so only at this phase of the carrier. */
static void
choose(struct gen2 *state, struct lane *lane, const struct emt_heard_command *command)
{
	struct lane *other = &state->lanes[WITH_OFFSET];

	if (is_reading(other) &&
	    fabs(other->commands.command.start - command->start) < command->tari)
		lane = other;
	state->chosen = lane;
	state->rtcal = command->rtcal;
	state->depth = command->depth;
	state->listener.echo.origin = lane->pulses.origin;
}

static void
take_command(void *context, const struct emt_heard_command *command)
{
	struct lane *lane = context;
	struct gen2 *state = lane->state;
	struct emtag_link link = {
		.size = sizeof(link),
		.tari_ns = to_ns(state, command->tari),
		.rtcal_ns = to_ns(state, command->rtcal),
		.trcal_ns = to_ns(state, command->trcal),
	};
	struct emtag_frame frame = {
		.size = sizeof(frame),
		.protocol = EMTAG_PROTOCOL_GEN2,
		.data = command->data,
		.bits = command->bits,
		.link = &link,
		.start = input_sample(state, command->start),
		.end = input_sample(state, command->end),
		.level = command->depth,
		.snr_db = 10 * log10(command->snr),
	};

	frame.check = emtag_frame_check(&frame, NULL);
	if (frame.check == EMTAG_CHECK_NONE && !command->regular)
		frame.check = EMTAG_CHECK_BAD;

	bool certain = is_certain(command, frame.check);

	if (command->start < state->last_end || !(certain || is_likely(lane, command)))
		return;
	state->last_end = command->end;
	if (certain)
		choose(state, lane, command);
	state->regular_run = command->regular ? MIN(state->regular_run + 1, TELLING_RUN) : 0;
	emt_listener_close(&state->listener, command->start);
	follow_command(state, &frame, &link);
	emt_emit(state->outlet, &frame, certain || state->regular_run == TELLING_RUN);
	emt_listener_open(&state->listener, command->end, expected_reply(&frame));
}

static void
destroy(void *context)
{
	struct gen2 *state = context;

	emt_listener_release(&state->listener);
	for (size_t i = 0; i < LANES; i++)
		emt_pulse_finder_release(&state->lanes[i].pulses);
	emt_recent_release(&state->recent);
	free(state);
}

static bool
init_lane(struct lane *lane, struct gen2 *state)
{
	lane->state = state;
	emt_pie_reader_init(&lane->commands, state->recent.rate, take_command, lane);
	return emt_pulse_finder_init(&lane->pulses, state->recent.rate, MIN_DEPTH,
				     emt_pie_reader_take, &lane->commands);
}

static void *
create(const struct emt_input *input, struct emt_outlet *outlet)
{
	struct gen2 *state = calloc(1, sizeof(*state));
	struct emtag_link hint = input->link;

	if (!state)
		return NULL;
	if (!emt_recent_init(&state->recent, input) ||
	    !init_lane(&state->lanes[WITH_OFFSET], state) ||
	    !init_lane(&state->lanes[PLAIN], state) ||
	    !emt_listener_init(&state->listener, &state->recent, outlet)) {
		destroy(state);
		return NULL;
	}
	state->outlet = outlet;
	state->last_end = -INFINITY;
	state->lanes[PLAIN].awake = true;

	hint.size = sizeof(hint);
	state->listener.linked =
		(hint.blf_hz || hint.trcal_ns) && !emt_gen2_timing(&hint, &state->listener.timing);
	state->listener.estimated = true;
	return state;
}

static void
read_until(struct lane *lane, uint64_t end)
{
	struct emt_pulse_finder *pulses = &lane->pulses;

	if (end > pulses->position)
		emt_pulse_finder_push(pulses, emt_recent_at(&lane->state->recent, pulses->position),
				      (size_t)(end - pulses->position));
}

/* Neither lane may be chosen for a later command while the other has an earlier one to give. */
static void
catch_up(struct gen2 *state, uint64_t position)
{
	uint64_t end = MIN(position + (uint64_t)(LAG_S * state->recent.rate), state->recent.end);

	for (struct lane *lane = state->lanes; lane < state->lanes + LANES; lane++) {
		if (!lane->awake || state->chosen)
			continue;
		read_until(lane, end);
		emt_pie_reader_wait(&lane->commands, lane->pulses.horizon);
	}
}

/* A frame-sync whose pulses do not go to the origin in use moves it. */
static void
take_pause(void *context, const struct emt_pause *pause)
{
	struct gen2 *state = context;
	struct lane *lane = &state->lanes[WITH_OFFSET];
	const struct emt_recent *recent = &state->recent;

	if (!emt_pie_is_frame_sync(&lane->commands, pause->pulses))
		return;
	catch_up(state, pause->position);
	if (state->chosen || (is_reading(lane) && lane->commands.command.bits >= TELLING_BITS) ||
	    emt_pause_fits(pause, lane->awake ? lane->pulses.origin : (struct emt_iq){ 0, 0 }))
		return;

	uint64_t run_up = MIN((uint64_t)(RUN_UP_S * recent->rate), pause->position - recent->start);

	emt_pulse_finder_restart(&lane->pulses, pause->position - run_up, (double)pause->position,
				 pause->point);
	emt_pie_reader_init(&lane->commands, recent->rate, take_command, lane);
	lane->awake = true;
}

/* Returns the position before which it will find no command. */
static double
run_lane(struct lane *lane, bool last)
{
	struct gen2 *state = lane->state;
	struct emt_pulse_finder *pulses = &lane->pulses;

	if (!lane->awake || (state->chosen && state->chosen != lane)) {
		lane->awake = lane == &state->lanes[PLAIN];
		lane->commands.in_frame = false;
		pulses->position = state->recent.end;
		return INFINITY;
	}
	read_until(lane, state->recent.end);
	if (last)
		emt_pulse_finder_finish(pulses, emt_recent_at(&state->recent, pulses->position),
					(size_t)(state->recent.end - pulses->position));
	return emt_pie_reader_wait(&lane->commands, last ? INFINITY : pulses->horizon);
}

static uint64_t
push(void *context, const struct emt_block *block)
{
	struct gen2 *state = context;
	double carrier_until = INFINITY;

	if ((double)state->recent.end > state->last_end + MEMORY_S * state->recent.rate)
		state->chosen = NULL;
	emt_recent_push(&state->recent, block);
	if (state->chosen) {
		state->sought = state->recent.end;
	} else {
		state->sought = emt_find_pauses(&state->recent, state->sought, take_pause, state);
		carrier_until = (double)state->sought;
	}
	for (size_t i = 0; i < LANES; i++)
		carrier_until = fmin(carrier_until, run_lane(&state->lanes[i], false));
	emt_listener_poll(&state->listener, carrier_until);
	return input_sample(state, MIN(carrier_until, (double)state->listener.echo.start));
}

static void
finish(void *context)
{
	struct gen2 *state = context;

	for (size_t i = 0; i < LANES; i++)
		run_lane(&state->lanes[i], true);
	emt_listener_close(&state->listener, INFINITY);
}

const struct emt_demodulator emt_gen2_demodulator = {
	.protocol = EMTAG_PROTOCOL_GEN2,
	.band = EMT_BAND_UHF,
	.min_rate = MIN_RATE,
	.logic = true,
	.create = create,
	.destroy = destroy,
	.push = push,
	.finish = finish,
};

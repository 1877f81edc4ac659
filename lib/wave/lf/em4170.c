/*
 * The EM4170 demodulator. The tag's patterns are short and its replies have no check, so noise
 * and other tags can spell them: a symbol is believed only for the company that it keeps.
 */
#include <math.h>

#include "core/util.h"
#include "wave/lf/requests.h"

/* In carrier periods. */
#define ADJACENT 24 /* between two symbols that follow each other */
#define LATE 96	    /* beyond the time at which a reply is due */
#define WINDOW_BEFORE (2 * EMT_EM4170_PATTERN)
#define SLOWEST_FRAME (1.3 * (EMT_EM4170_RM_BITS + EMT_EM4170_MAX_REQUEST_BITS) * EMT_EM4170_BIT)

#define MIN_FIT 0.5
#define MAX_GLITCHES 5 /* in and around a pattern */

struct heard {
	struct emt_em4170_symbol symbol;
	double start, end;
};

struct em4170 {
	struct emt_lf_envelope envelope; /* first */
	struct emt_outlet *outlet;
	struct emt_lf_requests requests;
	struct emt_em4170_decoder decoder;

	struct heard doubted; /* the last symbol, if nothing has spoken for it yet */
	bool doubting;
	double believed_end; /* of the last symbol that was reported */
	double pause_end;
	double reply_from, reply_by; /* when the last request may be answered */
};

static bool
is_near(const struct em4170 *state, double a, double b, double periods)
{
	return fabs(a - b) <= periods * state->envelope.clock.period;
}

static void
emit_symbol(struct em4170 *state, const struct heard *heard, bool proof)
{
	const struct emt_em4170_symbol *symbol = &heard->symbol;
	struct emtag_link link = {
		.bit_periods = EMT_EM4170_BIT,
		.carrier_hz = emt_lf_clock_hz(&state->envelope.clock, state->envelope.clock.period),
	};
	uint8_t data[sizeof(symbol->data)] = { 0 };
	struct emtag_frame frame = {
		.protocol = EMTAG_PROTOCOL_EM4170,
		.direction = EMTAG_FROM_TAG,
		.kind = symbol->kind,
		.check = symbol->broken ? EMTAG_CHECK_BAD : EMTAG_CHECK_NONE,
		.data = data,
		.bits = symbol->bits,
		.link = &link,
	};

	emt_bits_copy(data, 0, symbol->data, 0, symbol->bits);
	emt_lf_envelope_measure(&state->envelope, heard->start, heard->end, &frame);
	emt_emit(state->outlet, &frame, proof);
	state->believed_end = heard->end;
}

static void
believe_doubted(struct em4170 *state)
{
	emit_symbol(state, &state->doubted, false);
	state->doubting = false;
}

/* Where the tag is silent, the thresholds sink into the noise. */
static bool
is_amid_noise(const struct em4170 *state, const struct heard *heard)
{
	double around = EMT_EM4170_PATTERN * state->envelope.clock.period;

	return emt_lf_clock_glitches(&state->envelope.clock, heard->end - 2 * around,
				     heard->end + around) > MAX_GLITCHES;
}

static bool
keeps_time(const struct em4170 *state, const struct heard *heard)
{
	double half = EMT_EM4170_BIT * state->envelope.clock.period / 2;

	return emt_lf_clock_fit(&state->envelope.clock, heard->start + half / 2,
				heard->end + half) > MIN_FIT;
}

/* Whether it comes straight out of silence; a mere pattern needs a flawless signal for that. */
static bool
breaks_silence(const struct em4170 *state, const struct heard *heard)
{
	if (heard->symbol.broken || !is_near(state, state->pause_end, heard->start, ADJACENT))
		return false;
	return heard->symbol.kind == EMTAG_FRAME_DATA ||
	       !emt_lf_clock_glitches(&state->envelope.clock, -INFINITY, INFINITY);
}

static void
take_symbol(void *context, const struct emt_em4170_symbol *symbol)
{
	struct em4170 *state = context;
	struct heard heard = { *symbol,
			       emt_lf_clock_position(&state->envelope.clock, symbol->start),
			       emt_lf_clock_position(&state->envelope.clock, symbol->end) };
	bool window = symbol->kind == EMTAG_FRAME_WINDOW;
	bool whole_data = symbol->kind == EMTAG_FRAME_DATA && !symbol->broken;
	bool asked = heard.start > state->reply_from && heard.start < state->reply_by;

	if (!whole_data && is_amid_noise(state, &heard))
		return;
	if (state->doubting && window && is_near(state, state->doubted.end, heard.start, ADJACENT))
		believe_doubted(state);

	bool follows = is_near(state, state->believed_end, heard.start, ADJACENT);
	bool in_time = keeps_time(state, &heard);

	if (!asked && !follows && !(in_time && breaks_silence(state, &heard))) {
		state->doubting = in_time;
		state->doubted = heard;
		return;
	}
	state->doubting = false;
	/* An EM4100 at this rate can spell 64 bits of data, since its code never breaks. */
	emit_symbol(state, &heard,
		    (asked && !symbol->broken) || (follows && window) ||
			    (whole_data && symbol->bits < EMT_EM4170_MAX_REPLY_BITS));
	if (symbol->kind == EMTAG_FRAME_ACK) {
		/* The tag is silent while it programs. */

		state->reply_from =
			heard.end + (EMT_EM4170_T_WEE - LATE) * state->envelope.clock.period;
	} else {
		state->reply_by = 0;
		state->decoder.expected_bits = 0;
	}
}

static void
expect_reply(struct em4170 *state, const struct emt_lf_request *request)
{
	const struct emt_em4170_layout *layout = emt_em4170_layout(request->data[0] >> 4);
	double wait = EMT_EM4170_PATTERN + LATE;

	if (layout && layout->acks)
		wait += layout->reply_delay + EMT_EM4170_T_WEE + EMT_EM4170_PATTERN;
	state->decoder.expected_bits = layout ? layout->reply_bits : 0;
	state->reply_from = request->start;
	state->reply_by = request->end + wait * request->bit / EMT_EM4170_BIT;
}

static void
take_request(struct em4170 *state, const struct emt_lf_request *request)
{
	struct emtag_link link = {
		.bit_periods = EMT_EM4170_BIT,
		.carrier_hz =
			emt_lf_clock_hz(&state->envelope.clock, request->bit / EMT_EM4170_BIT),
	};
	struct emtag_frame frame = {
		.size = sizeof(frame),
		.protocol = EMTAG_PROTOCOL_EM4170,
		.data = request->data,
		.bits = request->bits,
		.link = &link,
		.start = emt_lf_envelope_sample(&state->envelope, request->start),
		.end = emt_lf_envelope_sample(&state->envelope, request->end),
		.level = request->level,
		.snr_db = request->snr_db,
	};

	if (state->doubting && state->doubted.symbol.kind == EMTAG_FRAME_WINDOW &&
	    is_near(state, state->doubted.end + EMT_EM4170_WINDOW * state->envelope.clock.period,
		    request->start, ADJACENT))
		believe_doubted(state);

	bool invited = is_near(state, state->believed_end, request->start, WINDOW_BEFORE);

	frame.check = request->broken ? EMTAG_CHECK_BAD : emtag_frame_check(&frame, NULL);
	if (!invited && !request->alone)
		return;
	emt_emit(state->outlet, &frame,
		 frame.check == EMTAG_CHECK_OK &&
			 (invited || frame.bits > EMT_EM4170_COMMAND_BITS));
	expect_reply(state, request);
}

static void
take_level(void *context, bool high, uint32_t ticks)
{
	emt_em4170_decode(&((struct em4170 *)context)->decoder, high, ticks);
}

static void
take_pause(void *context, double position)
{
	struct em4170 *state = context;
	struct emt_lf_requests *requests = &state->requests;

	emt_em4170_decode_end(&state->decoder);
	state->pause_end = position;
	for (; requests->count && requests->found[0].start < position;
	     emt_lf_requests_pop(requests))
		take_request(state, &requests->found[0]);
	if (position > state->reply_by)
		state->decoder.expected_bits = 0;
}

static void
preview(void *context, const float *samples, size_t count, double position)
{
	struct em4170 *state = context;

	emt_lf_requests_scan(&state->requests, &state->envelope, samples, count, position);
}

static void
destroy(void *context)
{
	struct em4170 *state = context;

	emtag_wipe(&state->requests, sizeof(state->requests));
	emt_lf_state_free(state);
}

static void *
create(const struct emt_input *input, struct emt_outlet *outlet)
{
	static const struct emt_lf_code code = { EMT_EM4170_BIT / 2, 1, 6, take_level, take_pause };
	struct em4170 *state = emt_lf_state_new(sizeof(*state), input, &code, preview);

	if (!state)
		return NULL;
	state->outlet = outlet;
	state->believed_end = -INFINITY;
	emt_lf_requests_init(&state->requests);
	emt_em4170_decoder_init(&state->decoder, take_symbol, state);
	return state;
}

static uint64_t
push(void *context, const struct emt_block *block)
{
	struct em4170 *state = context;
	struct emt_lf_envelope *envelope = &state->envelope;

	emt_lf_envelope_push(envelope, block);
	return emt_lf_envelope_sample(envelope,
				      (double)envelope->sliced -
					      (SLOWEST_FRAME + 3 * EMT_LF_HOP) * envelope->period);
}

static void
finish(void *context)
{
	struct em4170 *state = context;

	emt_lf_envelope_finish(&state->envelope);
	take_pause(state, INFINITY);
}

const struct emt_demodulator emt_em4170_demodulator = {
	.protocol = EMTAG_PROTOCOL_EM4170,
	.band = EMT_BAND_LF,
	.min_rate = EMT_LF_MIN_RATE,
	.logic = true,
	.create = create,
	.destroy = destroy,
	.push = push,
	.finish = finish,
};

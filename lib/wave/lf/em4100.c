/* The EM4100 demodulator. */
#include "frame/em4100.h"

#include <math.h>

#include "wave/lf/envelope.h"

#define SLOWEST_FRAME (1.3 * EMT_EM4100_FRAME_BITS * EMT_EM4100_BIT) /* nominal periods */

/* Like bits are a tone, and each change is a slip of half a bit. Parity holds for many such. */
#define TONE_SLIPS 9

struct heard {
	struct emtag_frame frame;
	struct emtag_link link;
	uint8_t data[EMT_EM4100_FRAME_BITS / 8];
};

struct em4100 {
	struct emt_lf_envelope envelope; /* first */
	struct emt_outlet *outlet;
	struct emt_em4100_decoder decoder;
	/*
	 * A few IDs read as another in the other polarity. An inverted frame waits, and gives way
	 * to an upright one that overlaps it.
	 */
	struct heard inverted;
	bool waiting;
	uint64_t upright_end;
	double pause_end;
	bool doubting[2]; /* the last good frame, by polarity */
};

static void
emit(struct em4100 *state, struct heard *heard)
{
	heard->frame.data = heard->data;
	heard->frame.link = &heard->link;
	emt_emit(state->outlet, &heard->frame, heard->frame.check == EMTAG_CHECK_OK);
}

static void
release_inverted(struct em4100 *state)
{
	const struct emtag_frame *frame = &state->inverted.frame;
	uint64_t bit = (frame->end - frame->start) / EMT_EM4100_FRAME_BITS;

	if (state->waiting && state->upright_end < frame->start + bit)
		emit(state, &state->inverted);
	state->waiting = false;
}

/* A frame that a slipping tone could spell must be repeated, or come straight out of silence. */
static bool
is_believed(struct em4100 *state, const struct emt_em4100_symbol *symbol)
{
	const struct emt_lf_clock *clock = &state->envelope.clock;
	uint64_t changes = (symbol->frame ^ symbol->frame >> 1) << 1;
	double since_pause = emt_lf_clock_position(clock, symbol->start) - state->pause_end;

	if (symbol->ok)
		state->doubting[symbol->inverted] =
			__builtin_popcountll(changes) <= TONE_SLIPS && !symbol->repeated &&
			since_pause > symbol->bit_periods * clock->period;
	return !state->doubting[symbol->inverted];
}

static void
take_symbol(void *context, const struct emt_em4100_symbol *symbol)
{
	struct em4100 *state = context;
	struct heard heard = {
		.frame = { .protocol = EMTAG_PROTOCOL_EM4100,
			   .direction = EMTAG_FROM_TAG,
			   .check = symbol->ok ? EMTAG_CHECK_OK : EMTAG_CHECK_BAD,
			   .bits = EMT_EM4100_FRAME_BITS },
		.link = { .bit_periods = symbol->bit_periods,
			  .carrier_hz = emt_lf_clock_hz(&state->envelope.clock,
							state->envelope.clock.period) },
	};

	if (!is_believed(state, symbol))
		return;
	emt_bits_set(heard.data, 0, EMT_EM4100_FRAME_BITS, symbol->frame);
	emt_lf_envelope_measure(
		&state->envelope, emt_lf_clock_position(&state->envelope.clock, symbol->start),
		emt_lf_clock_position(&state->envelope.clock, symbol->end), &heard.frame);
	if (symbol->inverted || heard.frame.start >= state->inverted.frame.end)
		release_inverted(state);
	if (symbol->inverted) {
		state->inverted = heard;
		state->waiting = true;
	} else {
		state->upright_end = heard.frame.end;
		emit(state, &heard);
	}
}

static void
take_level(void *context, bool high, uint32_t ticks)
{
	emt_em4100_decode(&((struct em4100 *)context)->decoder, high, ticks);
}

static void
take_pause(void *context, double position)
{
	struct em4100 *state = context;

	emt_em4100_decode_end(&state->decoder);
	state->pause_end = position;
}

static void *
create(const struct emt_input *input, struct emt_outlet *outlet)
{
	static const struct emt_lf_code code = { EMT_EM4100_BIT / 2, EMT_EM4100_RATES, 4,
						 take_level, take_pause };
	struct em4100 *state = emt_lf_state_new(sizeof(*state), input, &code, NULL);

	if (!state)
		return NULL;
	state->outlet = outlet;
	emt_em4100_decoder_init(&state->decoder, take_symbol, state);
	return state;
}

static uint64_t
push(void *context, const struct emt_block *block)
{
	struct em4100 *state = context;
	struct emt_lf_envelope *envelope = &state->envelope;

	emt_lf_envelope_push(envelope, block);

	double earliest =
		(double)envelope->sliced - (SLOWEST_FRAME + 2 * EMT_LF_HOP) * envelope->period;
	uint64_t horizon = emt_lf_envelope_sample(envelope, earliest);

	if (horizon >= state->inverted.frame.end)
		release_inverted(state);
	return state->waiting && state->inverted.frame.start < horizon ? state->inverted.frame.start
								       : horizon;
}

static void
finish(void *context)
{
	struct em4100 *state = context;

	emt_lf_envelope_finish(&state->envelope);
	emt_em4100_decode_end(&state->decoder);
	release_inverted(state);
}

const struct emt_demodulator emt_em4100_demodulator = {
	.protocol = EMTAG_PROTOCOL_EM4100,
	.band = EMT_BAND_LF,
	.min_rate = EMT_LF_MIN_RATE,
	.logic = true,
	.create = create,
	.destroy = emt_lf_state_free,
	.push = push,
	.finish = finish,
};

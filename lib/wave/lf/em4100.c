/* The EM4100 demodulator. */
#include "frame/em4100.h"

#include <math.h>

#include "wave/lf/envelope.h"

#define SLOWEST_FRAME (1.3 * EMT_EM4100_FRAME_BITS * EMT_EM4100_BIT) /* nominal periods */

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
	(void)position;
	emt_em4100_decode_end(&((struct em4100 *)context)->decoder);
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

#include "sdr/duplex.h"

#include <stdlib.h>

#include "core/reader.h"
#include "wave/blocker.h"

#define AMPLITUDE 0.7F /* of full scale: room for the radio's own filters to ring */
#define SETTLE_US 5000 /* for the radio to get going, and for tags to power up */

static enum emtag_status
trade_block(struct sdr_duplex *self)
{
	unsigned failures = self->reader->failures;
	bool underflow = false, overflow = false;
	enum emtag_status status;

	if (emtag_reader_cancelled(self->reader))
		return emtag_reader_fail(self->reader, EMTAG_ERR_CANCELLED, "cancelled");
	status = self->radio.transmit(self->context, self->out, self->block, &underflow);
	if (status == EMTAG_OK && self->ahead == 0)
		status = self->radio.receive(self->context, self->in, self->block, &overflow);
	if (status != EMTAG_OK)
		return emt_explain(self->reader, status, failures);
	self->gap |= underflow || overflow;
	if (self->ahead > 0) {
		self->ahead--;
		return EMTAG_OK;
	}

	const struct emt_block block = { self->in, self->block, self->received };

	/* The receiver takes finite samples only; NaN fails the comparison too. */
	for (size_t i = 0; i < 2 * self->block; i++)
		if (!(self->in[i] * self->in[i] < 1e24F))
			return emtag_reader_fail(self->reader, EMTAG_ERR_READER,
						 "the radio's samples are not numbers in range");
	self->horizon = emt_6a_receiver_push(self->receiver, &block);
	self->received += self->block;
	return EMTAG_OK;
}

/* Square edges would splatter over the neighbouring channels. */
static float
soften(struct sdr_duplex *self, float level)
{
	float sum = 0;

	self->taps[self->tap++] = level;
	if (self->tap == self->tap_count)
		self->tap = 0;
	for (size_t i = 0; i < self->tap_count; i++)
		sum += self->taps[i];
	return sum / (float)self->tap_count;
}

static enum emtag_status
take_envelope(void *context, const void *samples, size_t count)
{
	struct sdr_duplex *self = context;

	for (size_t i = 0; i < count && self->status == EMTAG_OK; i++) {
		self->out[2 * self->held++] = soften(self, ((const float *)samples)[i]);
		if (self->held == self->block) {
			self->held = 0;
			self->status = trade_block(self);
		}
	}
	return self->status;
}

void
emt_sdr_stop(struct sdr_duplex *self)
{
	if (self->running)
		self->radio.stop(self->context);
	self->running = false;
	emtag_synth_free(self->synth);
	emt_6a_receiver_free(self->receiver);
	free(self->out);
	self->synth = NULL;
	self->receiver = NULL;
	self->out = self->in = NULL;
}

static enum emtag_status
stop_on_fault(struct sdr_duplex *self, enum emtag_status status)
{
	if (status != EMTAG_OK)
		emt_sdr_stop(self);
	return status;
}

enum emtag_status
emt_sdr_idle(struct sdr_duplex *self, uint64_t us)
{
	return stop_on_fault(self, emtag_synth_idle(self->synth, 1000 * us, true));
}

enum emtag_status
emt_sdr_send(struct sdr_duplex *self, const struct emtag_frame *frame)
{
	enum emtag_status status = emtag_synth_frame(self->synth, frame);

	if (status != EMTAG_OK && self->status == EMTAG_OK)
		emtag_reader_fail(self->reader, status, "not supported by this reader: %s",
				  emtag_synth_error(self->synth));
	return stop_on_fault(self, status);
}

static bool
assemble(struct sdr_duplex *self)
{
	const struct emtag_synth_config config = { .size = sizeof(config),
						   .format = EMTAG_SAMPLES_F32,
						   .rate_hz = self->rate,
						   .amplitude = AMPLITUDE };
	const struct emt_input input = { .format = EMTAG_SAMPLES_CF32,
					 .rate = self->rate,
					 .block = emt_block_size(self->rate) };

	self->status = EMTAG_OK;
	self->received = self->horizon = 0;
	self->block = input.block;
	self->held = self->tap = 0;
	self->ahead = (size_t)(self->lead_ms * self->rate / 1000 - 1) / self->block + 1;
	self->tap_count = MIN((size_t)(SDR_EDGE_US * self->rate / 1e6), SDR_MAX_TAPS);
	memset(self->taps, 0, sizeof(self->taps));

	self->out = calloc(4 * self->block, sizeof(float));
	self->in = self->out ? self->out + 2 * self->block : NULL;
	self->receiver = emt_6a_receiver_new(&input, self->on_frame, self->frame_context);
	return self->out && self->receiver &&
	       emtag_synth_new(&config, take_envelope, self, &self->synth) == EMTAG_OK;
}

enum emtag_status
emt_sdr_start(struct sdr_duplex *self)
{
	unsigned failures = self->reader->failures;

	emt_sdr_stop(self);
	if (!assemble(self))
		return stop_on_fault(self, emt_no_memory(self->reader));
	self->running = true;

	enum emtag_status status = self->radio.start(self->context);

	if (status != EMTAG_OK)
		return stop_on_fault(self, emt_explain(self->reader, status, failures));
	status = emt_sdr_idle(self, 1000 * (uint64_t)self->lead_ms + SETTLE_US);
	/* Two streams never start at the same instant. */
	self->gap = false;
	return status;
}

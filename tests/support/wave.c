#include "support/wave.h"

#include <math.h>

#include "frame/bits.h"
#include "support/test.h"
#include "wave/synth.h"

#define TAIL_NS 2000000
#define WAV_HEADER 44

enum emtag_status
recording_append(void *context, const void *samples, size_t count)
{
	struct recording *recording = context;
	size_t size = emtag_sample_size(recording->format);

	if (recording->count + count > recording->capacity) {
		size_t capacity = 2 * (recording->count + count);
		void *grown = realloc(recording->samples, capacity * size);

		if (!grown)
			return EMTAG_ERR_NO_MEMORY;
		recording->samples = grown;
		recording->capacity = capacity;
	}
	if (count)
		memcpy((char *)recording->samples + recording->count * size, samples, count * size);
	recording->count += count;
	return EMTAG_OK;
}

void
recording_free(struct recording *recording)
{
	free(recording->samples);
	recording->samples = NULL;
	recording->count = recording->capacity = 0;
}

struct recording
recording_of(const struct emtag_synth_config *config, const struct emtag_frame *frames,
	     size_t count, uint64_t *starts)
{
	struct recording recording = { .format = config->format, .rate = config->rate_hz };
	struct emtag_synth_config sized = *config;
	struct emtag_synth *synth;

	sized.size = sizeof(sized);
	assert_int_equal(emtag_synth_new(&sized, recording_append, &recording, &synth), EMTAG_OK);
	for (size_t i = 0; i < count; i++) {
		struct emtag_frame frame = frames[i];

		frame.size = sizeof(frame);
		if (emtag_synth_frame(synth, &frame) != EMTAG_OK)
			fail_msg("frame %zu: %s", i, emtag_synth_error(synth));
		if (starts)
			starts[i] = emt_synth_frame_start(synth);
	}
	assert_int_equal(emtag_synth_idle(synth, TAIL_NS, true), EMTAG_OK);
	emtag_synth_free(synth);
	return recording;
}

struct recording
recording_from_wav(const char *path)
{
	struct recording recording = { 0 };
	FILE *file = fopen(path, "rb");
	uint8_t raw[4096];

	if (!file)
		return recording;
	if (fread(raw, WAV_HEADER, 1, file) == 1) {
		size_t channels = raw[22] == 2 ? 2 : 1;
		int16_t values[sizeof(raw) / 2];
		size_t count;

		recording.format = channels == 2 ? EMTAG_SAMPLES_CS16 : EMTAG_SAMPLES_S16;
		recording.rate = raw[24] | raw[25] << 8 | raw[26] << 16 | (uint32_t)raw[27] << 24;
		while ((count = fread(raw, 2, ARRAY_LEN(values), file))) {
			for (size_t i = 0; i < count; i++)
				values[i] = (int16_t)(raw[2 * i] | raw[2 * i + 1] << 8);
			assert_int_equal(recording_append(&recording, values, count / channels),
					 EMTAG_OK);
		}
	}
	fclose(file);
	return recording;
}

void
check_about(double got, double want, double tolerance, const char *file, int line)
{
	if (!(fabs(got - want) <= tolerance))
		fail_msg("%s:%d: %g is not within %g of %g", file, line, got, tolerance, want);
}

double
next_gaussian(uint64_t *state)
{
	uint64_t bits = next_random(state);

	return sqrt(-2 * log(((double)(bits >> 32) + 1) * 0x1p-32)) *
	       cos((double)(uint32_t)bits * 0x1p-31 * M_PI);
}

void
decoded_append(void *context, const struct emtag_frame *frame)
{
	struct decoded *decoded = context;
	size_t len = emt_bytes_for(frame->bits);
	struct emtag_link *link = malloc(sizeof(*link) + len);
	struct emtag_frame *frames =
		realloc(decoded->frames, (decoded->count + 1) * sizeof(*frame));

	assert_non_null(link);
	assert_non_null(frames);
	*link = *frame->link;
	memcpy(link + 1, frame->data, len);
	frames[decoded->count] = *frame;
	frames[decoded->count].link = link;
	frames[decoded->count].data = (const uint8_t *)(link + 1);
	decoded->frames = frames;
	decoded->count++;
}

void
decoded_free(struct decoded *decoded)
{
	for (size_t i = 0; i < decoded->count; i++)
		free((void *)decoded->frames[i].link);
	free(decoded->frames);
	decoded->frames = NULL;
	decoded->count = 0;
}

struct decoded
decode_recording(const struct recording *recording, enum emtag_protocol protocol, size_t piece)
{
	struct emtag_decoder_config config = {
		.size = sizeof(config),
		.format = recording->format,
		.rate_hz = recording->rate,
		.protocol = protocol,
	};
	const char *samples = recording->samples;
	size_t size = emtag_sample_size(recording->format);
	struct decoded decoded = { 0 };
	struct emtag_decoder *decoder;
	const char *text;

	assert_int_equal(emtag_decoder_new(&config, decoded_append, &decoded, &decoder), EMTAG_OK);
	if (!piece)
		piece = recording->count;
	for (size_t at = 0; at < recording->count && decoded.status == EMTAG_OK; at += piece)
		decoded.status = emtag_decoder_push(decoder, samples + at * size,
						    MIN(piece, recording->count - at));
	decoded.status = emtag_decoder_finish(decoder);
	decoded.diagnosis = emtag_decoder_diagnose(decoder, &text);
	snprintf(decoded.text, sizeof(decoded.text), "%s",
		 decoded.status == EMTAG_OK ? text : emtag_decoder_error(decoder));
	emtag_decoder_free(decoder);
	return decoded;
}

struct decoded
decode_with(const struct recording *recording, struct emtag_decoder_config config)
{
	struct decoded decoded = { 0 };
	struct emtag_decoder *decoder;

	config.size = sizeof(config);
	config.format = recording->format;
	config.rate_hz = recording->rate;
	assert_status(emtag_decoder_new(&config, decoded_append, &decoded, &decoder), EMTAG_OK);
	assert_status(emtag_decoder_push(decoder, recording->samples, recording->count), EMTAG_OK);
	assert_status(emtag_decoder_finish(decoder), EMTAG_OK);
	emtag_decoder_free(decoder);
	return decoded;
}

void
assert_same_frames(const struct decoded *a, const struct decoded *b)
{
	assert_int_equal(a->count, b->count);
	for (size_t i = 0; i < a->count && i < b->count; i++) {
		const struct emtag_frame *x = &a->frames[i];
		const struct emtag_frame *y = &b->frames[i];

		assert_true(x->protocol == y->protocol && x->direction == y->direction &&
			    x->kind == y->kind && x->check == y->check && x->flags == y->flags);
		assert_int_equal(x->start, y->start);
		assert_int_equal(x->end, y->end);
		assert_int_equal(x->bits, y->bits);
		assert_memory_equal(x->data, y->data, emt_bytes_for(x->bits));
		assert_memory_equal(x->link, y->link, sizeof(*x->link));
		assert_true(x->level == y->level && x->snr_db == y->snr_db &&
			    x->phase_deg == y->phase_deg);
	}
}

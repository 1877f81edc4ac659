/*
 * The sample decoders, and the synthesiser that makes their signals.
 *   input  setup format options [link] step...
 * Steps play frames or write samples, and then damage those that are there. The last setup is
 * the sdr: reader, with the input that radio.c gives.
 */
#include "fuzz.h"

#include <emtag/decoder.h>
#include <emtag/synth.h>

#define MAX_SAMPLES 60000
#define IDLE_SAMPLES 1500

enum option {
	ANY_PROTOCOL = 0x01,
	TELL_LINK = 0x02,
	TELL_CARRIER = 0x04,
	ODD_RATE = 0x08,  /* a byte follows; the decoder is told a rate that far off */
	IMPAIRED = 0x10,  /* six bytes follow */
	IN_PIECES = 0x20, /* a byte follows */
};

enum step {
	STEP_FRAME,
	STEP_IDLE,
	STEP_RUNS,   /* levels, each with its length */
	STEP_PATCH,  /* bytes of any value, such as make a NaN */
	STEP_REPEAT, /* an earlier stretch */
	STEP_CUT,
	STEPS,
};

/* The rates are about the lowest that work, to keep recordings short. */
static const struct setup {
	enum emtag_protocol protocol;
	double rate_hz, carrier_hz;
} setups[] = {
	{ EMTAG_PROTOCOL_ISO15693, 2e6 },      { EMTAG_PROTOCOL_GEN2, 1e6 },
	{ EMTAG_PROTOCOL_ISO18000_6A, 5e5 },   { EMTAG_PROTOCOL_EM4170, 62500 },
	{ EMTAG_PROTOCOL_EM4100, 31250 },      { EMTAG_PROTOCOL_ISO15693, 1e7 },
	{ EMTAG_PROTOCOL_GEN2, 4e6 },	       { EMTAG_PROTOCOL_ISO15693, 32e6, 13.56e6 },
	{ EMTAG_PROTOCOL_EM4100, 5e5, 125e3 },
};

struct signal {
	enum emtag_protocol protocol;
	struct emtag_link link;
	struct emtag_synth *synth;
	double rate_hz;
	size_t sample_size, len, size; /* bytes */
	uint8_t *data;
};

static enum emtag_status
keep_samples(void *context, const void *samples, size_t count)
{
	struct signal *signal = context;
	size_t len = MIN(count * signal->sample_size, signal->size - signal->len);

	memmove(signal->data + signal->len, samples, len);
	signal->len += len;
	return signal->len == signal->size ? EMTAG_ERR_LENGTH : EMTAG_OK;
}

static void
idle(struct signal *signal, unsigned samples, bool field)
{
	emtag_synth_idle(signal->synth, (uint64_t)(samples * 1e9 / signal->rate_hz), field);
}

static void
play_frame(struct signal *signal, struct tape *input)
{
	struct emtag_frame frame = take_frame(input, signal->protocol);

	frame.link = &signal->link;
	emtag_synth_frame(signal->synth, &frame);
	free((void *)frame.data);
}

static void
write_runs(struct signal *signal, struct tape runs)
{
	while (runs.len) {
		uint8_t level = take(&runs);
		size_t len = take(&runs) * signal->sample_size;

		len = MIN(len, signal->size - signal->len);
		memset(signal->data + signal->len, level, len);
		signal->len += len;
	}
}

static void
damage(struct signal *signal, enum step step, struct tape *input)
{
	size_t back = take_number(input, 2) * signal->sample_size % (signal->len + 1);
	size_t len = take(input) * signal->sample_size;
	uint8_t *at = signal->data + signal->len - back;

	if (step == STEP_PATCH) {
		struct tape bytes = take_part(input, signal->sample_size);

		for (size_t i = 0; bytes.len && i < MIN(len, back); i++)
			at[i] = bytes.data[i % bytes.len];
	} else if (step == STEP_REPEAT) {
		for (unsigned times = take(input); times > 0; times--)
			keep_samples(signal, at, MIN(len, back) / signal->sample_size);
	} else if (len <= back) {
		memmove(at, at + len, back - len);
		signal->len -= len;
	}
}

static void
take_steps(struct signal *signal, struct tape *input)
{
	idle(signal, IDLE_SAMPLES, true);
	while (input->len) {
		uint8_t head = take(input);
		enum step step = head % STEPS;

		if (step == STEP_FRAME)
			play_frame(signal, input);
		else if (step == STEP_IDLE)
			idle(signal, 16 * take(input), head < 0x80);
		else if (step == STEP_RUNS)
			write_runs(signal, take_part(input, take(input)));
		else
			damage(signal, step, input);
	}
	idle(signal, IDLE_SAMPLES, true);
}

static void
impair(struct emtag_synth_config *config, struct tape *input)
{
	config->depth = take(input) / 255.0;
	config->phase_deg = take(input) * 360.0 / 256;
	config->noise = take(input) / 1024.0;
	config->dc = (int8_t)take(input) / 128.0;
	config->offset_hz = (int8_t)take(input) * config->rate_hz / 8192;
	config->clock_error = (int8_t)take(input) / 512.0;
}

struct listener {
	struct emtag_dissector *dissector;
	uint64_t last_start, samples;
};

static void
hear(void *context, const struct emtag_frame *frame)
{
	struct listener *listener = context;

	require(frame->link && (frame->flags & EMTAG_FRAME_SAMPLED));
	require(frame->start >= listener->last_start);
	require(frame->start <= frame->end);
	require(frame->start <= listener->samples);
	listener->last_start = frame->start;
	inspect_frame(listener->dissector, frame);
}

static void
decode(const struct signal *signal, const struct emtag_decoder_config *config, size_t piece)
{
	struct listener listener = { emtag_dissector_new(), 0, signal->len / signal->sample_size };
	struct tape rest = { signal->data, signal->len };
	struct emtag_decoder *decoder;
	const char *diagnosis;

	if (succeeded(NULL, emtag_decoder_new(config, hear, &listener, &decoder))) {
		while (rest.len) {
			struct tape part = take_part(&rest, piece * signal->sample_size);
			uint8_t *samples = copy_of(part);

			succeeded(NULL, emtag_decoder_push(decoder, samples,
							   part.len / signal->sample_size));
			free(samples);
		}
		succeeded(NULL, emtag_decoder_finish(decoder));
		emtag_decoder_diagnose(decoder, &diagnosis);
		inspect_line(NULL, diagnosis);
		emtag_decoder_free(decoder);
	}
	emtag_dissector_free(listener.dissector);
}

/* From a few percent off, up to the limits of 1e3 and 1e11. */
static double
odd_rate(double rate_hz, int8_t choice)
{
	double step = choice < 0 ? 0.99 : 1.01;

	for (int i = 0; i < choice * choice / 12 + 1; i++)
		rate_hz *= step;
	return MIN(MAX(rate_hz, 1e3), 1e11);
}

static void
run_decoder(const struct setup *setup, struct tape *input)
{
	enum emtag_sample_format format = EMTAG_SAMPLES_F32 + take(input) % EMTAG_SAMPLES_LOGIC;
	uint8_t options = take(input);
	struct signal signal = {
		setup->protocol, take_link(input), NULL, setup->rate_hz, emtag_sample_size(format),
	};
	struct emtag_synth_config made = {
		.size = sizeof(made),
		.format = format,
		.signal = setup->carrier_hz ? EMTAG_SIGNAL_RF : EMTAG_SIGNAL_BASEBAND,
		.rate_hz = setup->rate_hz,
		.carrier_hz = setup->carrier_hz,
	};
	struct emtag_decoder_config told = {
		.size = sizeof(told),
		.link = options & TELL_LINK ? &signal.link : NULL,
		.rate_hz = options & ODD_RATE ? odd_rate(made.rate_hz, take(input)) : made.rate_hz,
		.carrier_hz = options & TELL_CARRIER ? made.carrier_hz : 0,
		.format = format,
		.signal = options & TELL_CARRIER ? made.signal : EMTAG_SIGNAL_AUTO,
		.protocol = options & ANY_PROTOCOL ? EMTAG_PROTOCOL_ANY : setup->protocol,
	};
	size_t piece = options & IN_PIECES ? 1 + 37 * take(input) : MAX_SAMPLES;

	if (options & IMPAIRED)
		impair(&made, input);
	if (!succeeded(NULL, emtag_synth_new(&made, keep_samples, &signal, &signal.synth)))
		return;
	signal.size = MAX_SAMPLES * signal.sample_size;
	signal.data = exactly(signal.size);
	take_steps(&signal, input);
	decode(&signal, &told, piece);
	emtag_synth_free(signal.synth);
	free(signal.data);
}

void
fuzz_samples(struct tape *input)
{
	size_t choice = take(input) % (ARRAY_LEN(setups) + 1);

	if (choice < ARRAY_LEN(setups))
		run_decoder(&setups[choice], input);
	else
		run_radio(input);
}

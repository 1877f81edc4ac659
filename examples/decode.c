/*
 * Print the frames in a recording: a 16-bit WAV file, with an envelope (mono) or IQ (stereo).
 *
 *   cc decode.c $(pkg-config --cflags --libs libemtag) -o decode
 *   ./decode capture.wav
 */
#include <stdio.h>
#include <string.h>

#include <emtag/decoder.h>

static uint32_t
little_endian(const uint8_t *bytes, size_t len)
{
	uint32_t value = 0;

	while (len--)
		value = value << 8 | bytes[len];
	return value;
}

/* Read up to the samples, and return the bytes that they take; 0 for any other kind of file. */
static uint32_t
read_header(FILE *file, struct emtag_decoder_config *config)
{
	uint8_t head[16];

	if (!fread(head, 12, 1, file) || memcmp(head, "RIFF", 4) != 0)
		return 0;
	while (fread(head, 8, 1, file)) {
		uint32_t size = little_endian(head + 4, 4);

		if (memcmp(head, "data", 4) == 0)
			return config->format ? size : 0;
		if (memcmp(head, "fmt ", 4) == 0) {
			if (size < 16 || !fread(head, 16, 1, file) || head[2] > 2 || head[14] != 16)
				return 0;
			config->format = head[2] == 2 ? EMTAG_SAMPLES_CS16 : EMTAG_SAMPLES_S16;
			config->rate_hz = little_endian(head + 4, 4);
			size -= 16;
		}
		for (size += size & 1; size && getc(file) != EOF; size--)
			;
	}
	return 0;
}

static void
print_frame(void *context, const struct emtag_frame *frame)
{
	(void)context;
	printf("%12.1f us  %-11s %-6s ", (double)frame->time_ns / 1e3,
	       emtag_protocol_name(frame->protocol),
	       frame->direction == EMTAG_FROM_READER ? "reader" : "tag");
	for (size_t i = 0; i < (frame->bits + 7) / 8; i++)
		printf("%02X", frame->data[i]);
	puts(frame->check == EMTAG_CHECK_BAD ? "  (bad)" : frame->bits ? "" : "(a signal)");
}

static enum emtag_status
decode(struct emtag_decoder *decoder, FILE *file, size_t sample_size, size_t count)
{
	uint8_t bytes[16384];
	int16_t values[sizeof(bytes) / 2];
	size_t most = sizeof(bytes) / sample_size;
	size_t got;

	while ((got = fread(bytes, sample_size, count < most ? count : most, file)) > 0) {
		for (size_t i = 0; i < got * sample_size / 2; i++)
			values[i] = (int16_t)little_endian(bytes + 2 * i, 2);
		if (emtag_decoder_push(decoder, values, got) != EMTAG_OK)
			break;
		count -= got;
	}
	return emtag_decoder_finish(decoder);
}

int
main(int argc, char **argv)
{
	struct emtag_decoder_config config = { .size = sizeof(config) };
	struct emtag_decoder *decoder;
	const char *why;

	if (argc != 2) {
		fprintf(stderr, "usage: %s FILE.wav\n", argv[0]);
		return 2;
	}

	FILE *file = fopen(argv[1], "rb");

	if (!file) {
		perror(argv[1]);
		return 2;
	}

	uint32_t size = read_header(file, &config);

	if (!size || emtag_decoder_new(&config, print_frame, NULL, &decoder) != EMTAG_OK) {
		fprintf(stderr, "%s: not a 16-bit WAV file with samples; try emtag decode\n",
			argv[1]);
		fclose(file);
		return 2;
	}

	size_t sample_size = emtag_sample_size(config.format);
	enum emtag_status status = decode(decoder, file, sample_size, size / sample_size);

	if (status != EMTAG_OK)
		fprintf(stderr, "%s: %s\n", argv[1], emtag_decoder_error(decoder));
	else if (emtag_decoder_diagnose(decoder, &why) != EMTAG_DIAGNOSIS_FRAMES)
		fprintf(stderr, "no frames: %s\n", why);
	emtag_decoder_free(decoder);
	fclose(file);
	return status != EMTAG_OK;
}

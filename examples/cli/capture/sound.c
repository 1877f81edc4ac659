/*
 * WAV, RF64 and FLAC. libsndfile reads the header. Plain samples then come straight from the
 * input, as they arrive and without a copy; libsndfile decodes the others.
 */
#include <ctype.h>
#include <inttypes.h>
#include <sndfile.h>
#include <string.h>

#include "pcm.h"

/*
 * libsndfile silently shortens a recording to the size of its file. Told that the file is this
 * long, it gives the length in the header, and a truncation can be seen.
 */
#define ENDLESS (INT64_C(1) << 60)
/* A stream of unknown length claims more samples than any file can hold. */
#define UNKNOWN_COUNT (ENDLESS >> 10)

/* Programs that write WAV to a pipe put a size near one of these into the header. */
#define UNKNOWN_SIZE_SIGNED UINT64_C(0x7FFF0000)
#define UNKNOWN_SIZE_UNSIGNED UINT64_C(0xFFFF0000)
#define UNKNOWN_SIZE_SPAN 0x10000

#define CHUNK_HEADER_LEN 8
#define CHUNK_ID_LEN 4
/* What is kept of the chunks ahead of a pipe's samples. */
#define PIPED_HEADER_MAX (INPUT_WINDOW / 4)

/* A chunk is an ID, a size and a padded body. Wave64's IDs begin with the same four letters. */
static const struct container {
	char magic[CHUNK_ID_LEN + 1];
	size_t id_len, size_len, alignment;
	bool big_endian, size_counts_header;
} containers[] = {
	{ "RIFF", 4, 4, 2 },
	{ "RF64", 4, 4, 2 },
	{ "RIFX", 4, 4, 2, .big_endian = true },
	{ "riff", 16, 8, 8, .size_counts_header = true },
};

struct sound {
	SNDFILE *file;
	SF_INFO info;
	struct input *input;
	sf_count_t position, length; /* as libsndfile sees them */
	bool iq, plain;
	bool overran; /* there are more samples than the header says */
	sf_count_t decoded;
	struct pcm pcm;
};

static sf_count_t
io_length(void *context)
{
	return ((struct sound *)context)->length;
}

static sf_count_t
io_tell(void *context)
{
	return ((struct sound *)context)->position;
}

static sf_count_t
io_seek(sf_count_t offset, int whence, void *context)
{
	struct sound *sound = context;
	sf_count_t from = whence == SEEK_SET   ? 0
			  : whence == SEEK_CUR ? sound->position
					       : sound->length;

	sound->position = offset < -from || offset > ENDLESS - from ? ENDLESS : from + offset;
	return sound->position;
}

static sf_count_t
io_read(void *data, sf_count_t len, void *context)
{
	struct sound *sound = context;
	size_t got = 0;

	if (input_seek(sound->input, (uint64_t)sound->position))
		got = input_read(sound->input, data, (size_t)len);
	/* Its search for chunks after the samples stops only at the length that it was told. */
	sound->position =
		got || sound->length != ENDLESS ? sound->position + (sf_count_t)got : ENDLESS;
	return (sf_count_t)got;
}

static bool
is_riff(const struct sound *sound)
{
	int type = sound->info.format & SF_FORMAT_TYPEMASK;

	return type == SF_FORMAT_WAV || type == SF_FORMAT_WAVEX || type == SF_FORMAT_RF64;
}

static bool
plain_encoding(const struct sound *sound, struct pcm_encoding *encoding)
{
	static const struct {
		int subtype;
		struct pcm_encoding encoding;
	} plain[] = {
		{ SF_FORMAT_PCM_U8, { 'u', 1, .centred = true } },
		{ SF_FORMAT_PCM_16, { 'i', 2 } },
		{ SF_FORMAT_PCM_24, { 'i', 3 } },
		{ SF_FORMAT_PCM_32, { 'i', 4 } },
		{ SF_FORMAT_FLOAT, { 'f', 4 } },
		{ SF_FORMAT_DOUBLE, { 'f', 8 } },
	};

	for (size_t i = 0; i < ARRAY_LEN(plain) && is_riff(sound); i++) {
		if (plain[i].subtype != (sound->info.format & SF_FORMAT_SUBMASK))
			continue;
		*encoding = plain[i].encoding;
		encoding->iq = sound->iq;
		encoding->big_endian = (sound->info.format & SF_FORMAT_ENDMASK) == SF_ENDIAN_BIG;
		return true;
	}
	return false;
}

static bool
start_plain(struct capture *capture, struct sound *sound, const struct pcm_encoding *encoding)
{
	size_t channels = (size_t)sound->info.channels;
	uint64_t count = (uint64_t)sound->info.frames;
	uint64_t size = count * channels * encoding->bytes;

	if (!input_seek(capture->input, (uint64_t)sound->position))
		return capture_cut_short(capture, "in its header");
	if (size - UNKNOWN_SIZE_UNSIGNED <= UNKNOWN_SIZE_SPAN ||
	    (capture->live && (!size || size - UNKNOWN_SIZE_SIGNED <= UNKNOWN_SIZE_SPAN)))
		count = PCM_TO_THE_END;
	pcm_start(capture, &sound->pcm, encoding, sound->iq ? 1 : channels, count);
	return true;
}

static bool
is_chunk_id(const uint8_t *id)
{
	for (size_t i = 0; i < CHUNK_ID_LEN; i++)
		if (!isprint(id[i]))
			return false;
	return true;
}

/* With its header and padding. */
static uint64_t
chunk_len(const struct container *container, const uint8_t *chunk)
{
	uint64_t len = little_endian(chunk + container->id_len, container->size_len);

	if (container->big_endian)
		len = __builtin_bswap32((uint32_t)len);
	if (!container->size_counts_header)
		len += container->id_len + container->size_len;
	return len + -len % container->alignment;
}

/*
 * libsndfile seeks to and fro in a header, which a pipe allows only within the window. It is not
 * shown the pictures, notes and padding that would not fit.
 */
static void
drop_long_chunks(struct input *input, const struct container *container)
{
	size_t header = container->id_len + container->size_len;
	size_t at = header + container->id_len;

	while (at < 2 * PIPED_HEADER_MAX && input_fill(input, at + header) >= at + header) {
		const uint8_t *chunk = input_data(input) + at;
		uint64_t len = chunk_len(container, chunk);
		size_t room = memcmp(chunk, "fmt ", CHUNK_ID_LEN) ? PIPED_HEADER_MAX : INPUT_WINDOW;

		if (!is_chunk_id(chunk) || !memcmp(chunk, "data", CHUNK_ID_LEN) || len < header)
			return;
		if (len < room && at + len < room)
			at += (size_t)len;
		else
			input_cut_out(input, at, len);
	}
}

static bool
sound_open(struct capture *capture)
{
	static SF_VIRTUAL_IO io = { io_length, io_seek, io_read, NULL, io_tell };
	struct sound *sound = capture->state;
	struct input *input = capture->input;
	struct pcm_encoding encoding;

	if (!input_fill(input, 1))
		return input->error ? capture_cut_short(capture, "")
				    : capture_fail(capture, "the file is empty");
	for (size_t i = 0; capture->live && i < ARRAY_LEN(containers); i++)
		if (input_fill(input, CHUNK_ID_LEN) >= CHUNK_ID_LEN &&
		    !memcmp(input_data(input), containers[i].magic, CHUNK_ID_LEN))
			drop_long_chunks(input, &containers[i]);
	sound->input = input;
	sound->length =
		capture->live || input_data(input)[0] == 'R' ? ENDLESS : (sf_count_t)input->size;
	sound->file = sf_open_virtual(&io, SFM_READ, &sound->info, sound);
	if (!sound->file)
		return capture_fail(capture, "not a WAV or FLAC file, or its header is damaged: %s",
				    sf_strerror(NULL));

	capture->rate = sound->info.samplerate;
	sound->iq = sound->info.channels == 2 && !capture->request.channel;
	if (!sound->iq && !capture_pick_numbered(capture, (size_t)sound->info.channels))
		return false;
	capture->format = sound->iq ? EMTAG_SAMPLES_CF32 : EMTAG_SAMPLES_F32;
	sound->plain = plain_encoding(sound, &encoding);
	return !sound->plain || start_plain(capture, sound, &encoding);
}

/* After the samples come chunks, each padded to an even length, or nothing. */
static bool
samples_follow(struct input *input)
{
	size_t pad = input_tell(input) % 2;

	if (input_fill(input, pad + CHUNK_HEADER_LEN) < pad + CHUNK_HEADER_LEN)
		return false;

	const uint8_t *header = input_data(input) + (pad && !input_data(input)[0]);

	return !is_chunk_id(header) ||
	       (input->seekable && little_endian(header + CHUNK_ID_LEN, 4) > input->size);
}

/* A recorder that is killed leaves too small a length in the header: read on, and then say so. */
static bool
read_plain(struct capture *capture, struct sound *sound, struct piece *piece)
{
	if (!sound->pcm.left && samples_follow(capture->input)) {
		sound->pcm.left = PCM_TO_THE_END;
		sound->overran = true;
	}

	bool ok = pcm_read(capture, &sound->pcm, piece);

	if (piece->count || !sound->overran || capture->input->error)
		return ok;
	return capture_fail(capture,
			    "its header says %" PRId64 " samples, but more follow; all were read",
			    (int64_t)sound->info.frames);
}

static bool
read_coded(struct capture *capture, struct sound *sound, struct piece *piece)
{
	size_t channels = (size_t)sound->info.channels;
	float *samples = sound->pcm.converted;
	sf_count_t got = 0;

	if (!sf_error(sound->file))
		got = sf_readf_float(sound->file, samples, (sf_count_t)(PIECE_SAMPLES / channels));
	if (got <= 0) {
		if (sound->decoded < sound->info.frames && sound->info.frames < UNKNOWN_COUNT)
			return capture_fail(capture,
					    "the file is cut short or damaged after %" PRId64
					    " of its %" PRId64 " samples",
					    (int64_t)sound->decoded, (int64_t)sound->info.frames);
		return !sf_error(sound->file) ||
		       capture_fail(capture, "the file is damaged: %s", sf_strerror(sound->file));
	}
	sound->decoded += got;
	*piece = (struct piece){ samples, (size_t)got };
	for (size_t i = 0; !sound->iq && channels > 1 && i < piece->count; i++)
		samples[i] = samples[i * channels + capture->channel];
	return true;
}

static bool
sound_read(struct capture *capture, struct piece *piece)
{
	struct sound *sound = capture->state;

	return sound->plain ? read_plain(capture, sound, piece) : read_coded(capture, sound, piece);
}

static void
sound_close(struct capture *capture)
{
	struct sound *sound = capture->state;

	if (sound->file)
		sf_close(sound->file);
}

const struct capture_reader sound_reader = {
	.state_size = sizeof(struct sound),
	.open = sound_open,
	.read = sound_read,
	.close = sound_close,
};

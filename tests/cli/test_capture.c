/* The readers of binary recordings: the exact samples, and what damage does. */
#include <math.h>
#include <sndfile.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>
#include <zip.h>

#include "capture_support.h"

#define COUNT 70000 /* more than one piece of any reader */
#define WAV_DATA_SIZE_AT 40

/* Multiples of 1/128 are exact in every format. */
static float
pattern(size_t index)
{
	return (float)((int)(index * 7 % 251) - 125) / 128;
}

static const char *
write_sound(const char *name, int format, int channels)
{
	SF_INFO info = { .samplerate = 500000, .channels = channels, .format = format };
	SNDFILE *file = sf_open(temp_path(name), SFM_WRITE, &info);
	size_t count = COUNT * (size_t)channels;
	short *samples = calloc(count, sizeof(*samples));

	assert_non_null(file);
	assert_non_null(samples);
	for (size_t i = 0; i < count; i++)
		samples[i] = (short)(pattern(i) * 32768);
	sf_command(file, SFC_SET_SCALE_INT_FLOAT_WRITE, NULL, SF_TRUE);
	assert_int_equal(sf_writef_short(file, samples, COUNT), COUNT);
	sf_close(file);
	free(samples);
	return temp_path(name);
}

static void
assert_pattern(const struct reading *reading, size_t first, size_t step)
{
	for (size_t i = 0; i < reading->numbers; i++)
		if (reading->values[i] != pattern(first + i * step))
			fail_msg("number %zu is %g", i, reading->values[i]);
}

static void
patch(const char *path, long offset, const char *hex)
{
	struct bytes data = bytes(hex);
	FILE *file = fopen(path, "r+b");

	assert_non_null(file);
	fseek(file, offset, offset < 0 ? SEEK_END : SEEK_SET);
	fwrite(data.data, 1, data.len, file);
	fclose(file);
}

static void
cut_to_half(const char *path)
{
	struct stat info;

	assert_int_equal(stat(path, &info), 0);
	assert_int_equal(truncate(path, info.st_size / 2), 0);
}

static void
sound_files_give_their_samples(void **state)
{
	static const int formats[] = {
		SF_FORMAT_WAV | SF_FORMAT_PCM_16,
		SF_FORMAT_WAV | SF_FORMAT_PCM_U8,
		SF_FORMAT_WAV | SF_FORMAT_FLOAT,
		SF_FORMAT_WAV | SF_FORMAT_DOUBLE,
		SF_FORMAT_WAVEX | SF_FORMAT_PCM_24,
		SF_FORMAT_RF64 | SF_FORMAT_PCM_16,
		SF_FORMAT_RF64 | SF_FORMAT_PCM_32,
		SF_FORMAT_W64 | SF_FORMAT_PCM_16,
		SF_FORMAT_FLAC | SF_FORMAT_PCM_16,
		SF_FORMAT_WAV | SF_FORMAT_PCM_16 | SF_ENDIAN_BIG,
	};

	(void)state;
	for (size_t i = 0; i < 2 * ARRAY_LEN(formats); i++) {
		int format = formats[i / 2], channels = 1 + (int)(i % 2);
		/* No extension: the first bytes tell the format. */
		const char *path = write_sound("sound", format, channels);
		const struct reading *reading = READ(path);

		assert_string_equal(reading->error, "");
		assert_true(reading->rate == 500000);
		assert_int_equal(reading->numbers, COUNT * channels);
		assert_pattern(reading, 0, 1);
		if ((format & SF_FORMAT_TYPEMASK) == SF_FORMAT_W64)
			continue;

		cut_to_half(path);
		reading = READ(path);
		assert_error(reading, "cut short");
		assert_in_range(reading->numbers, COUNT * channels / 3, COUNT * channels / 2);
		assert_pattern(reading, 0, 1);
	}
}

static void
a_channel_of_a_sound_file_can_be_chosen(void **state)
{
	(void)state;
	for (int flac = 0; flac < 2; flac++) {
		const char *path = write_sound(
			"three", (flac ? SF_FORMAT_FLAC : SF_FORMAT_WAV) | SF_FORMAT_PCM_16, 3);
		const struct reading *reading = READ(path, .channel = "3");

		assert_int_equal(reading->numbers, COUNT);
		assert_pattern(reading, 2, 3);
		assert_error(READ(path, .channel = "4"), "no channel '4'; it has 1, 2, 3");
	}
}

static void
a_wav_header_that_lies_loses_no_sample(void **state)
{
	static const struct {
		const char *size, *error;
	} cases[] = {
		{ "00000000", "header says 0 samples" },
		{ "00010000", "header says 128 samples" },
		{ "00000070", "cut short" },
		{ "FFFFFFFF", "" }, /* written to a pipe */
	};
	const char *path = write_sound("a.wav", SF_FORMAT_WAV | SF_FORMAT_PCM_16, 1);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		patch(path, WAV_DATA_SIZE_AT, cases[i].size);

		const struct reading *reading = READ(path);

		assert_error(reading, cases[i].error);
		assert_int_equal(reading->numbers, COUNT);
	}
}

static const char *
write_hex(const char *name, const char *hex)
{
	struct bytes data = bytes(hex);

	write_file(temp_path(name), data.data, data.len);
	return temp_path(name);
}

static void
unknown_wav_chunks_are_skipped(void **state)
{
	(void)state;
	assert_values(READ(write_hex("b.wav", "52494646 3E000000 57415645 666D7420 10000000"
					      "0100 0100 80969800 002D3101 0200 1000"
					      "4D455441 02000000 1122 64617461 04000000 0040 00C0"
					      "6E6F7465 04000000 01020304")),
		      0.5, -0.5);
}

/* The file, with a chunk of `len` bytes put in at `at`, as another process pipes it. */
static const struct reading *
read_piped(const char *path, size_t at, const char *chunk_header, size_t len)
{
	static uint8_t stream[1000000];
	struct bytes header = bytes(chunk_header);
	FILE *file = fopen(path, "rb");
	size_t size = at + header.len + len;
	char name[32];
	int ends[2];

	assert_non_null(file);
	memset(stream, 0, size);
	assert_int_equal(fread(stream, 1, at, file), at);
	memcpy(stream + at, header.data, header.len);
	size += fread(stream + size, 1, sizeof(stream) - size, file);
	fclose(file);
	assert_int_equal(pipe(ends), 0);

	pid_t writer = fork();

	assert_true(writer >= 0);
	if (!writer) {
		close(ends[0]);
		_exit(write(ends[1], stream, size) < 0);
	}
	close(ends[1]);
	snprintf(name, sizeof(name), "/dev/fd/%d", ends[0]);

	const struct reading *reading = READ(name);

	close(ends[0]);
	waitpid(writer, NULL, 0);
	return reading;
}

static void
a_pipe_may_hold_long_chunks_before_its_samples(void **state)
{
	static const struct {
		int format;
		size_t at;
		const char *header;
		size_t len;
	} cases[] = {
		{ SF_FORMAT_WAV, 12, "4A554E4B 400D0300", 200000 },
		{ SF_FORMAT_WAV, 36, "69584D4C 3F0D0300", 200000 }, /* padded */
		{ SF_FORMAT_WAV, 36, "4A554E4B C0FF0100", 131008 },
		{ SF_FORMAT_WAV, 36, "4A554E4B 10270000", 10000 },
		{ SF_FORMAT_WAV | SF_ENDIAN_BIG, 36, "4A554E4B 00030D40", 200000 },
		{ SF_FORMAT_RF64, 48, "4A554E4B 400D0300", 200000 },
		{ SF_FORMAT_W64, 40, "6A756E6B F3ACD311 8CD100C0 4F8EDB8A 550D0300 00000000",
		  200000 },
		{ SF_FORMAT_FLAC, 42, "01 030D40", 200000 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		const char *path = write_sound("piped", cases[i].format | SF_FORMAT_PCM_16, 1);
		const struct reading *reading =
			read_piped(path, cases[i].at, cases[i].header, cases[i].len);

		assert_error(reading, "");
		assert_int_equal(reading->numbers, COUNT);
		assert_pattern(reading, 0, 1);
	}
	/* A chunk that outlasts the stream. */
	assert_error(read_piped(write_sound("piped", SF_FORMAT_WAV | SF_FORMAT_PCM_16, 1), 36,
				"4A554E4B 00000070", 0),
		     "header is damaged");
}

static void
raw_formats_need_a_rate_and_whole_samples(void **state)
{
	(void)state;
	assert_values(READ(write_hex("a.CS16", "0040 00C0"), .rate = 1e6), 0.5, -0.5);
	assert_values(READ(write_hex("a.bin", "0000003F"), "f32", .rate = 1e6), 0.5);
	assert_error(READ(write_hex("a.cu8", "0000")), "--rate");
	assert_error(READ(write_hex("a.bin", "0000")), "--format");
	assert_error(READ(write_hex("a.cs8", "40C040"), .rate = 1e6), "middle of a sample");
}

static const struct reading *
read_sigmf(const char *global, const char *rest, const char *hex, const char *channel)
{
	FILE *file = fopen(temp_path("a.sigmf-meta"), "w");

	assert_non_null(file);
	fprintf(file, "\xEF\xBB\xBF{\"global\": {\"core:sample_rate\": 2e6, %s},\r\n%s", global,
		rest);
	fputs("\"annotations\": [", file);
	for (int i = 0; i < 5000; i++)
		fputs("{\"core:comment\": \"a \\\" ] b\", \"list\": [1]},\n", file);
	fputs("{}]}", file);
	fclose(file);
	return READ(write_hex("a.sigmf-data", hex), .channel = channel);
}

#define TYPE(name) "\"core:datatype\": \"" name "\""

static void
sigmf_gives_every_datatype(void **state)
{
	(void)state;
	assert_values(read_sigmf(TYPE("cf32_le"), "", "0000003F 000080BF", NULL), 0.5, -1);
	assert_values(read_sigmf(TYPE("ci16_be"), "", "4000 8000", NULL), 0.5, -1);
	assert_values(read_sigmf(TYPE("rf64_be"), "", "3FD0000000000000", NULL), 0.25);
	assert_values(read_sigmf(TYPE("cu16_le"), "", "00C0 0000", NULL), 0.5, -1);
	assert_values(read_sigmf(TYPE("ri32_le"), "", "000000C0", NULL), -0.5);
	assert_values(read_sigmf(TYPE("ri8") ", \"core:num_channels\": 2", "", "0140 01C0", "2"),
		      0.5, -0.5);
	assert_values(read_sigmf(TYPE("ri8") ", \"core:trailing_bytes\": 1",
				 "\"captures\": [{\"core:header_bytes\": 2}],", "0101 40 01", NULL),
		      0.5);
	assert_true(READ(temp_path("a.sigmf-meta"))->rate == 2e6);

	assert_error(read_sigmf(TYPE("cf16_le"), "", "", NULL), "not a SigMF datatype");
	assert_error(read_sigmf("\"a\": 1", "", "", NULL), "no core:datatype");
	assert_error(read_sigmf(TYPE("ri8"), "}", "", NULL), "not valid JSON");
	assert_error(read_sigmf(TYPE("ri8") ", \"core:dataset\": \"../x\"", "", "", NULL),
		     "same directory");
	assert_error(read_sigmf(TYPE("ri8") ", \"core:dataset\": \"x.bin\"", "", "", NULL),
		     "x.bin: No such file");
}

struct member {
	const char *name;
	const void *data;
	size_t len;
};

#define TEXT(name, text) ((struct member){ name, text, sizeof(text) - 1 })
#define METADATA(lines) TEXT("metadata", "[device 1]\r\ncapturefile=logic-1\n" lines)
#define SESSION(...) write_zip((struct member[]){ __VA_ARGS__, { 0 } })

static const char *
write_zip(const struct member *members)
{
	zip_t *zip = zip_open(temp_path("a.sr"), ZIP_CREATE | ZIP_TRUNCATE, NULL);

	assert_non_null(zip);
	for (; members->name; members++)
		zip_file_add(zip, members->name,
			     zip_source_buffer(zip, members->data, members->len, 0), 0);
	assert_int_equal(zip_close(zip), 0);
	return temp_path("a.sr");
}

static void
sigrok_joins_chunks_in_numeric_order(void **state)
{
	const char *path = SESSION(METADATA("samplerate = 2.5 MHz\nunitsize=2\n"
					    "probe1=CLK\nprobe10=RF\nanalog17=A0\n"),
				   TEXT("logic-1-2", "\2\0\2"), TEXT("logic-1-1", "\0\2\1\0\0"),
				   TEXT("analog-1-17-1", "\0\0\0\x3F"));

	(void)state;
	assert_values(READ(path, .channel = "rf"), 1, 0, 1, 1);
	assert_values(READ(path, .channel = "1"), 0, 1, 0, 0);
	assert_values(READ(path, .channel = "A0"), 0.5);
	assert_true(READ(path)->rate == 2.5e6);
	assert_error(READ(path, .channel = "D7"), "it has CLK, RF, A0");

	/* Version 1. */
	assert_values(READ(SESSION(METADATA("samplerate=1000000\nunitsize=1\nprobe2=a\n"),
				   TEXT("logic-1", "\2\1"))),
		      1, 0);
}

#define ONE_PROBE METADATA("samplerate=1 MHz\nunitsize=1\nprobe1=a\n")

static void
sigrok_refuses_damage(void **state)
{
	const struct reading *reading =
		READ(SESSION(ONE_PROBE, TEXT("logic-1-1", "\1"), TEXT("logic-1-3", "\1")));

	(void)state;
	assert_error(reading, "logic-1-2 is missing");
	assert_int_equal(reading->numbers, 1);
	assert_error(READ(SESSION(TEXT("other", "x"))), "not a sigrok session");
	assert_error(READ(SESSION(ONE_PROBE)), "no samples");
	assert_error(READ(SESSION(METADATA("unitsize=1\nprobe9=a\n"))), "metadata is wrong");
	assert_error(READ(SESSION(METADATA("unitsize=0\nprobe1=a\n"))), "metadata is wrong");
	cut_to_half(temp_path("a.sr"));
	assert_error(READ(temp_path("a.sr")), "cut short");
}

static void
sigrok_refuses_bombs(void **state)
{
	/* From the end of the file to the last directory entry, that of "logic-1-1". */
	enum {
		ENTRY = -22 - 46 - 9,
		METHOD = 10,
		CRC = 16,
		PACKED_SIZE = 20,
		SIZE = 24
	};
	static const struct {
		long field;
		const char *value, *error;
	} cases[] = {
		{ SIZE, "10000000", "beyond the size that it declares" },
		{ SIZE, "000000F0", "beyond the limit of 256 MB" },
		{ PACKED_SIZE, "00001000", "overlap" },
		{ METHOD, "0C00", "not compressed as sigrok does" },
		{ CRC, "00000000", "logic-1-1 is damaged" },
	};
	static const uint8_t zeros[COUNT];

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		const char *path = SESSION(ONE_PROBE, { "logic-1-1", zeros, sizeof(zeros) });

		patch(path, ENTRY + cases[i].field, cases[i].value);
		assert_error(READ(path), cases[i].error);
	}
}

#define FLIPPER "5249464C 01000000 0024F447 0000003F 00080000"

static void
flipper_pulses_become_levels(void **state)
{
	(void)state;
	/* The second pulse is longer than its period. */
	assert_values(READ(write_hex("a.raw", FLIPPER "04000000 0203 0502 02000000 0102")), 1, 1, 0,
		      1, 1, 1, 0);
	assert_int_equal(READ(write_hex("a.raw", FLIPPER "04000000 01 F0A204"))->numbers, 70000);

	const struct reading *reading = READ(write_hex("a.raw", FLIPPER "04000000 0203 01"));

	assert_error(reading, "cut short");
	assert_int_equal(reading->numbers, 3);
	assert_error(READ(write_hex("a.raw", FLIPPER "01080000")), "longer than the header allows");
	assert_error(READ(write_hex("a.raw", FLIPPER "06000000 01 FFFFFFFF0F")), "more than 60 s");
	assert_error(READ(write_hex("a.raw", FLIPPER "02000000 01 80")), "damaged");
}

/* Whatever the header holds, reading ends, and with a reason if it fails. */
static void
damaged_headers_are_survived(void **state)
{
	static const int formats[] = { SF_FORMAT_WAV, SF_FORMAT_RF64, SF_FORMAT_FLAC };
	uint64_t seed = 1;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(formats); i++) {
		char *good = read_file(write_sound("good", formats[i] | SF_FORMAT_PCM_16, 1), NULL);

		for (int round = 0; round < 200; round++) {
			char bad[600];

			memcpy(bad, good, sizeof(bad));
			for (int n = 0; n < 2; n++)
				bad[next_random(&seed) % 110] = (char)next_random(&seed);
			write_file(temp_path("bad.wav"), bad, sizeof(bad));

			const struct reading *reading = READ(temp_path("bad.wav"));

			assert_int_equal(reading->ok, !reading->error[0]);
		}
		free(good);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(sound_files_give_their_samples),
		cmocka_unit_test(a_channel_of_a_sound_file_can_be_chosen),
		cmocka_unit_test(a_wav_header_that_lies_loses_no_sample),
		cmocka_unit_test(unknown_wav_chunks_are_skipped),
		cmocka_unit_test(a_pipe_may_hold_long_chunks_before_its_samples),
		cmocka_unit_test(raw_formats_need_a_rate_and_whole_samples),
		cmocka_unit_test(sigmf_gives_every_datatype),
		cmocka_unit_test(sigrok_joins_chunks_in_numeric_order),
		cmocka_unit_test(sigrok_refuses_damage),
		cmocka_unit_test(sigrok_refuses_bombs),
		cmocka_unit_test(flipper_pulses_become_levels),
		cmocka_unit_test(damaged_headers_are_survived),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

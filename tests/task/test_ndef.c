/* NDEF on virtual tags. */
#include "task/killed.h"
#include "task/scene.h"

#include <emtag/ndef.h>

#define SLIC "em4237slic E016340012345679"
#define OTHER "iso15693 E004010849D0DC81"
#define LINK "D1010855016E66632E636F6D" /* http://www.nfc.com */
#define OLD "D1010C5402656E6F6C642074657874 21"
#define WITH_OLD " data=E1400F010310D1010C5402656E6F6C64207465787421FE"

/* A text record that makes a message of `len` bytes. */
static struct bytes
message_of(size_t len)
{
	struct bytes message = { 0 };
	char text[sizeof(message.data)] = "";

	memset(text, 'a' + len % 26, len - (len > 259 ? 10 : 7));
	assert_status(emtag_ndef_append_text(message.data, len, &message.len, text, NULL),
		      EMTAG_OK);
	assert_int_equal(message.len, len);
	return message;
}

static enum emtag_status
write_message(struct scene *scene, const struct bytes *message)
{
	return emtag_tag_write_ndef(scene->tag, message->data, message->len);
}

static enum emtag_status
read_message(struct scene *scene, struct bytes *message)
{
	return emtag_tag_read_ndef(scene->tag, message->data, sizeof(message->data), &message->len);
}

static bool
same(const struct bytes *a, const struct bytes *b)
{
	return a->len == b->len && memcmp(a->data, b->data, a->len) == 0;
}

static void
a_blank_tag_is_formatted_for_its_size(void **state)
{
	static const char *const cases[][2] = {
		{ SLIC, "E1400F01 030C" LINK "FE00" },
		{ "em4237slix E0165C0012345678", "E1401F01 030C" LINK "FE00" },
		/* A real SLIX2 of this size has E1 40 27. */
		{ OTHER " blocks=80", "E1402700 030C" LINK "FE00" },
		{ "iso15693 E007000000000001 blocks=64", "E1401F10 030C" LINK "FE00" },
		{ OTHER " blocks=2048", "E2400000 000003FF 030C" LINK "FE00" },
	};
	const struct bytes link = bytes(LINK);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct scene scene = scene_open(cases[i][0], 1);
		struct bytes got;

		assert_fails(scene.reader, read_message(&scene, &got), EMTAG_ERR_UNSUPPORTED,
			     "not formatted");
		assert_ok(scene.reader, write_message(&scene, &link));
		assert_blocks(&scene, EMTAG_BANK_USER, 0, cases[i][1]);

		uint64_t writes = bench_stats(&scene.bench).writes;

		assert_ok(scene.reader, write_message(&scene, &link));
		assert_int_equal(bench_stats(&scene.bench).writes, writes);
		scene_close(&scene);
	}
}

static void
messages_fit_up_to_the_last_byte(void **state)
{
	static const size_t lengths[] = { 8, 254, 255, 256, 308 };
	struct scene scene = scene_open(OTHER " blocks=80 block79=E5FF0001", 1);
	struct bytes message, got;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(lengths); i++) {
		message = message_of(lengths[i]);
		assert_ok(scene.reader, i ? EMTAG_OK : emtag_tag_format_ndef(scene.tag));
		assert_ok(scene.reader, write_message(&scene, &message));
		assert_ok(scene.reader, read_message(&scene, &got));
		assert_true(same(&got, &message));
	}
	assert_blocks(&scene, EMTAG_BANK_USER, 1, "03FF0134");
	assert_blocks(&scene, EMTAG_BANK_USER, 79, "E5FF0001");
	assert_fails(scene.reader, emtag_tag_read_ndef(scene.tag, got.data, 10, &got.len),
		     EMTAG_ERR_LENGTH, "308 bytes");
	message = message_of(309);
	assert_fails(scene.reader, write_message(&scene, &message), EMTAG_ERR_LENGTH,
		     "room for 308");
	scene_close(&scene);
}

static void
a_write_that_cannot_succeed_changes_nothing(void **state)
{
	static const struct {
		const char *line;
		enum emtag_status status;
		const char *words;
	} cases[] = {
		{ SLIC " block20=CAFE0000", EMTAG_ERR_UNSUPPORTED, "not NDEF" },
		{ OTHER " block_size=8 block1=1122334455667788", EMTAG_ERR_UNSUPPORTED,
		  "not NDEF" },
		{ OTHER " block_size=8 data=0100000112345678", EMTAG_ERR_UNSUPPORTED, "not NDEF" },
		{ OTHER " block_size=8 data=E14001000300FE00 block2=11223344556677FE",
		  EMTAG_ERR_LENGTH, "room for 6" },
		{ SLIC " data=E1430F010300FE00", EMTAG_ERR_LOCKED, "read-only" },
		{ SLIC WITH_OLD " locked=3", EMTAG_ERR_LOCKED, "block 3" },
		{ SLIC WITH_OLD " write_protected=1", EMTAG_ERR_LOGIN_NEEDED, "block 4" },
		{ "em4135 E016100000000001", EMTAG_ERR_UNSUPPORTED, "block 0" },
		{ "em4170 78B8E012", EMTAG_ERR_UNSUPPORTED, "iso15693" },
	};
	const struct bytes link = bytes(LINK);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct scene scene = scene_open(cases[i].line, 1);

		assert_fails(scene.reader, write_message(&scene, &link), cases[i].status,
			     cases[i].words);
		assert_int_equal(bench_stats(&scene.bench).writes, 0);
		scene_close(&scene);
	}
}

static void
what_surrounds_the_message_is_respected(void **state)
{
	struct scene scene = scene_open(SLIC " data=E1400F01FD01AAFE read_protected=7", 1);
	struct bytes link = bytes(LINK), got;

	(void)state;
	assert_ok(scene.reader, write_message(&scene, &link));
	assert_blocks(&scene, EMTAG_BANK_USER, 1, "FD01AA 030C" LINK "FE0000");
	assert_ok(scene.reader, read_message(&scene, &got));
	assert_true(same(&got, &link));
	scene_close(&scene);
}

/* Returns whether the tag left before the write was over. */
static bool
write_with_a_cut(const char *line, const struct bytes *message, unsigned cut, uint64_t seed)
{
	struct scene scene = scene_open(line, seed);
	struct bytes old = bytes(OLD), got;
	uint64_t began = bench_stats(&scene.bench).exchanges;

	assert_status(emtag_sim_leave_after(scene.bench.sim, NULL, cut), EMTAG_OK);

	enum emtag_status status = write_message(&scene, message);
	bool was_cut = bench_stats(&scene.bench).exchanges - began > cut;

	scene_return(&scene);
	if (read_message(&scene, &got) == EMTAG_OK)
		assert_true(got.len == 0 || same(&got, &old) || same(&got, message));
	if (status != EMTAG_OK)
		assert_ok(scene.reader, write_message(&scene, message));
	assert_true(was_cut || status == EMTAG_OK);
	assert_ok(scene.reader, read_message(&scene, &got));
	assert_true(same(&got, message));
	scene_close(&scene);
	return was_cut;
}

/* The seed decides how far a cut write got. */
static void
a_write_cut_at_any_frame_leaves_no_wrong_message(void **state)
{
	static const struct {
		const char *line;
		size_t len;
		unsigned seeds;
	} cases[] = {
		{ SLIC, 16, 24 },
		{ SLIC WITH_OLD, 16, 24 },
		{ OTHER " block_size=8 blocks=16" WITH_OLD, 20, 24 },
		{ OTHER " blocks=80 data=E14027010310D1010C5402656E6F6C64207465787421FE", 270, 3 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct bytes message = message_of(cases[i].len);

		for (unsigned seed = 0, cut; seed < cases[i].seeds; seed++) {
			for (cut = 0;
			     write_with_a_cut(cases[i].line, &message, cut, 1000 * seed + cut);)
				cut++;
			assert_true(cut > 10);
		}
	}
}

static enum emtag_status
write_job(struct emtag_tag *tag, const void *context)
{
	const struct bytes *message = context;

	return emtag_tag_write_ndef(tag, message->data, message->len);
}

static void
a_write_killed_at_any_frame_leaves_no_wrong_message(void **state)
{
	static const char *const lines[] = { SLIC, SLIC WITH_OLD };
	const struct bytes message = message_of(16), old = bytes(OLD);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(lines); i++) {
		unsigned frame = 0;

		for (char *left; (left = killed_job(lines[i], frame, write_job, &message));
		     frame++) {
			struct scene scene = scene_open(left, 1);
			struct bytes got;
			enum emtag_status status = read_message(&scene, &got);

			assert_true(status == EMTAG_OK ||
				    (i == 0 && status == EMTAG_ERR_UNSUPPORTED));
			assert_true(got.len == 0 || same(&got, &old) || same(&got, &message));
			assert_ok(scene.reader, write_message(&scene, &message));
			assert_ok(scene.reader, read_message(&scene, &got));
			assert_true(same(&got, &message));
			scene_close(&scene);
			free(left);
		}
		assert_true(frame > 10);
	}
}

static void
note_length(void *lengths, const struct emtag_frame *frame)
{
	struct bytes *seen = lengths;

	/* flags, Write Single Block, UID, block, data */
	if (frame->direction == EMTAG_FROM_READER && frame->bits > 0 && frame->data[1] == 0x21) {
		seen->data[seen->len++] = frame->data[10];
		if (frame->data[10] == 1)
			seen->data[seen->len++] = frame->data[12];
	}
}

static void
the_length_is_cleared_first_and_written_last(void **state)
{
	struct scene scene = scene_open(SLIC WITH_OLD, 1);
	struct bytes link = bytes(LINK), order = { 0 };

	(void)state;
	emtag_reader_set_trace(scene.reader, note_length, &order, 0);
	assert_ok(scene.reader, write_message(&scene, &link));
	assert_hex(order.data, order.len, "0100 02 03 04 010C");
	scene_close(&scene);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_blank_tag_is_formatted_for_its_size),
		cmocka_unit_test(messages_fit_up_to_the_last_byte),
		cmocka_unit_test(a_write_that_cannot_succeed_changes_nothing),
		cmocka_unit_test(what_surrounds_the_message_is_respected),
		cmocka_unit_test(a_write_cut_at_any_frame_leaves_no_wrong_message),
		cmocka_unit_test(a_write_killed_at_any_frame_leaves_no_wrong_message),
		cmocka_unit_test(the_length_is_cleared_first_and_written_last),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Dumps and restores, on virtual tags. */
#include "task/killed.h"
#include "task/scene.h"

#include <emtag/dump.h>

#define SLIC "em4237slic E016340012345679"
#define SLIX "em4237slix E0165C0012345678"
#define PASSWORD "\x11\x22\x33\x44"

static struct emtag_dump *
dump_of(const char *line)
{
	struct scene scene = scene_open(line, 1);
	struct emtag_dump *dump;

	assert_ok(scene.reader, emtag_tag_dump(scene.tag, &dump));
	scene_close(&scene);
	return dump;
}

static void
count_change(void *count, const struct emtag_block_change *change)
{
	assert_memory_not_equal(change->before, change->after, change->block_size);
	++*(unsigned *)count;
}

static void
only_the_blocks_that_differ_are_written_and_none_is_locked(void **state)
{
	struct emtag_dump *dump =
		dump_of(SLIC " block2=1111111122222222 block9=33333333 locked=2,9");
	struct scene scene =
		scene_open(SLIX " block3=22222222 block5=44444444 block40=55555555", 1);
	unsigned changes = 0;

	(void)state;
	assert_ok(scene.reader, emtag_tag_restore(scene.tag, dump, EMTAG_RESTORE_DRY_RUN,
						  count_change, &changes));
	assert_int_equal(changes, 3);
	assert_int_equal(bench_stats(&scene.bench).writes, 0);
	for (int run = 0; run < 2; run++)
		assert_ok(scene.reader,
			  emtag_tag_restore(scene.tag, dump, 0, count_change, &changes));
	assert_int_equal(changes, 6);
	assert_int_equal(bench_stats(&scene.bench).writes, 3);
	assert_blocks(&scene, EMTAG_BANK_USER, 2, "11111111 22222222 00000000 00000000");
	assert_blocks(&scene, EMTAG_BANK_USER, 40, "55555555");
	assert_ok(scene.reader,
		  emtag_tag_write(scene.tag, EMTAG_BANK_USER, 2, (const uint8_t *)"free", 4));
	emtag_dump_free(dump);
	scene_close(&scene);
}

static void
a_restore_that_cannot_succeed_writes_nothing(void **state)
{
	static const struct {
		const char *from, *to;
		enum emtag_status status;
		const char *words;
	} cases[] = {
		{ SLIX " data=11111111", SLIC, EMTAG_ERR_LENGTH, "64 blocks of 4 bytes" },
		{ SLIC " data=11111111", "em4135 E016100000000001", EMTAG_ERR_LENGTH, "51 of 8" },
		{ SLIC, "em4170 78B8E012", EMTAG_ERR_UNSUPPORTED, "for iso15693 tags" },
		{ SLIC " data=11111111 block9=22222222", SLIC " locked=9", EMTAG_ERR_LOCKED,
		  "block 9" },
		{ SLIC " data=11111111 block9=22222222", SLIC " write_protected=2",
		  EMTAG_ERR_LOGIN_NEEDED, "block 9" },
		{ SLIC " data=11111111", SLIC " read_protected=2", EMTAG_ERR_LOGIN_NEEDED,
		  "block 8" },
		{ "em4170 78B8E012 um1=80011111", "em4170 78B8E012 um1=80021111 locked=yes",
		  EMTAG_ERR_LOCKED, "block 1" },
		{ "em4223 00112233445566778899AABBCCDDEEFF",
		  "em4223 00112233445566778899AABBCCDDEE00", EMTAG_ERR_UNSUPPORTED, "read-only" },
		{ "gen2 300000000000000000000001", "em4126 300000000000000000000002",
		  EMTAG_ERR_UNSUPPORTED, "user memory" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct emtag_dump *dump = dump_of(cases[i].from);
		struct scene scene = scene_open(cases[i].to, 1);

		assert_fails(scene.reader, emtag_tag_restore(scene.tag, dump, 0, NULL, NULL),
			     cases[i].status, cases[i].words);
		assert_int_equal(bench_stats(&scene.bench).writes, 0);
		emtag_dump_free(dump);
		scene_close(&scene);
	}
}

static void
a_protected_block_is_marked_and_never_restored_as_zeros(void **state)
{
	struct emtag_dump *dump =
		dump_of(SLIC " block4=11111111 read_protected=1 password=11223344");
	const struct emtag_dump_bank *bank = emtag_dump_get_bank(dump, 0);
	struct scene scene = scene_open(SLIC " block3=2222222233333333 write_protected=0 "
					     "password=11223344",
					1);

	(void)state;
	assert_true(bank->flags[4] & EMTAG_BLOCK_UNREADABLE);
	assert_false(bank->flags[3] & EMTAG_BLOCK_UNREADABLE);
	assert_ok(scene.reader, emtag_tag_login(scene.tag, (const uint8_t *)PASSWORD, 4));
	assert_ok(scene.reader, emtag_tag_restore(scene.tag, dump, 0, NULL, NULL));
	assert_blocks(&scene, EMTAG_BANK_USER, 3, "00000000 33333333");
	emtag_dump_free(dump);
	scene_close(&scene);
}

static const struct sweep {
	const char *from, *to;
	enum emtag_bank bank;
	uint32_t first;
	const char *expected;
} sweeps[] = {
	{ SLIC " block1=1111111122222222 block4=33333333", SLIC " block3=44444444", EMTAG_BANK_USER,
	  0, "00000000 11111111 22222222 00000000 33333333" },
	{ "em4135 E016100000000001 block13=11111111111111112222222222222222",
	  "em4135 E016100000000002", EMTAG_BANK_USER, 13, "1111111111111111 2222222222222222" },
	{ "em4126 3074257B0001", "em4126 E2001234", EMTAG_BANK_EPC, 1, "1800 3074257B0001 0000" },
	{ "gen2 30741111 user_words=2 user=AAAABBBB", "gen2 30742222 user_words=2", EMTAG_BANK_USER,
	  0, "AAAABBBB" },
	{ "em4170 78B8E012 um1=A1DF5678 um2=0000000000001234 locked=yes", "em4170 11223344",
	  EMTAG_BANK_USER, 0, "5678 A1DF" },
};

/* Returns whether the tag left before the restore was over. */
static bool
restore_with_a_cut(const struct sweep *sweep, const struct emtag_dump *dump, unsigned cut)
{
	struct scene scene = scene_open(sweep->to, cut);
	uint64_t began = bench_stats(&scene.bench).exchanges;

	assert_status(emtag_sim_leave_after(scene.bench.sim, NULL, cut), EMTAG_OK);

	enum emtag_status status = emtag_tag_restore(scene.tag, dump, 0, NULL, NULL);
	bool was_cut = bench_stats(&scene.bench).exchanges - began > cut;

	scene_return(&scene);
	if (status != EMTAG_OK)
		assert_ok(scene.reader, emtag_tag_restore(scene.tag, dump, 0, NULL, NULL));
	assert_true(was_cut || status == EMTAG_OK);
	assert_blocks(&scene, sweep->bank, sweep->first, sweep->expected);
	scene_close(&scene);
	return was_cut;
}

static void
a_restore_cut_at_any_frame_is_finished_by_the_next(void **state)
{
	(void)state;
	for (const struct sweep *sweep = sweeps; sweep < sweeps + ARRAY_LEN(sweeps); sweep++) {
		struct emtag_dump *dump = dump_of(sweep->from);
		unsigned cut = 0;

		while (restore_with_a_cut(sweep, dump, cut))
			cut++;
		print_message("%.6s: cut at each of %u frames\n", sweep->to, cut);
		assert_true(cut >= 8);
		emtag_dump_free(dump);
	}
}

static enum emtag_status
restore_job(struct emtag_tag *tag, const void *dump)
{
	return emtag_tag_restore(tag, dump, 0, NULL, NULL);
}

/* No two requests in a row are writes, so every other one reaches each state of the tag. */
static void
a_restore_killed_at_any_frame_is_finished_by_the_next(void **state)
{
	(void)state;
	for (const struct sweep *sweep = sweeps; sweep < sweeps + ARRAY_LEN(sweeps); sweep++) {
		struct emtag_dump *dump = dump_of(sweep->from);
		unsigned frame = 0;

		for (char *left; (left = killed_job(sweep->to, frame, restore_job, dump));
		     frame += 2) {
			struct scene scene = scene_open(left, 1);

			assert_ok(scene.reader, restore_job(scene.tag, dump));
			assert_blocks(&scene, sweep->bank, sweep->first, sweep->expected);
			scene_close(&scene);
			free(left);
		}
		assert_true(frame >= 8);
		emtag_dump_free(dump);
	}
}

static void
a_tag_that_leaves_gives_no_dump_or_a_whole_one(void **state)
{
	(void)state;
	for (const struct sweep *sweep = sweeps; sweep < sweeps + ARRAY_LEN(sweeps); sweep++) {
		struct emtag_dump *whole = dump_of(sweep->from), *dump = NULL;

		for (unsigned cut = 0; !dump; cut++) {
			struct scene scene = scene_open(sweep->from, 1);

			assert_status(emtag_sim_leave_after(scene.bench.sim, NULL, cut), EMTAG_OK);
			emtag_tag_dump(scene.tag, &dump);
			scene_close(&scene);
		}
		for (size_t i = 0; emtag_dump_get_bank(whole, i); i++) {
			const struct emtag_dump_bank *a = emtag_dump_get_bank(whole, i);
			const struct emtag_dump_bank *b = emtag_dump_get_bank(dump, i);

			assert_non_null(b);
			assert_int_equal(a->block_count, b->block_count);
			assert_memory_equal(a->data, b->data, a->block_count * a->block_size);
			assert_memory_equal(a->flags, b->flags, a->block_count);
		}
		emtag_dump_free(dump);
		emtag_dump_free(whole);
	}
}

static void
a_dump_takes_only_banks_that_its_tag_can_have(void **state)
{
	struct emtag_dump *dump = emtag_dump_new(EMTAG_PROTOCOL_ISO15693);
	struct emtag_dump_bank bank = { .size = sizeof(bank),
					.data = (const uint8_t *)"data",
					.bank = EMTAG_BANK_EPC,
					.block_size = 4,
					.block_count = 1 };

	(void)state;
	assert_status(emtag_dump_add_bank(dump, &bank), EMTAG_ERR_INVALID);
	bank.bank = EMTAG_BANK_USER;
	assert_status(emtag_dump_add_bank(dump, &bank), EMTAG_OK);
	assert_status(emtag_dump_add_bank(dump, &bank), EMTAG_ERR_INVALID);
	assert_int_equal(emtag_dump_get_bank(dump, 0)->flags[0], 0);
	assert_null(emtag_dump_get_bank(dump, 1));
	emtag_dump_free(dump);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_the_blocks_that_differ_are_written_and_none_is_locked),
		cmocka_unit_test(a_restore_that_cannot_succeed_writes_nothing),
		cmocka_unit_test(a_protected_block_is_marked_and_never_restored_as_zeros),
		cmocka_unit_test(a_restore_cut_at_any_frame_is_finished_by_the_next),
		cmocka_unit_test(a_restore_killed_at_any_frame_is_finished_by_the_next),
		cmocka_unit_test(a_tag_that_leaves_gives_no_dump_or_a_whole_one),
		cmocka_unit_test(a_dump_takes_only_banks_that_its_tag_can_have),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Bulk encoding with a tag taken away at every frame. The log is read anew for each tag. */
#include "support/test.h"

#include <limits.h>
#include <unistd.h>

#include <emtag/ndef.h>

#include "encode/encoder.h"

#define NEVER UINT_MAX

struct job {
	const char *list, *field;
	enum emtag_protocol protocol;
	const char *ids[2];
};

/* Thousands of runs need not wait for the disk. */
int
fsync(int fd)
{
	(void)fd;
	return 0;
}

static void
load(const struct job *job, struct list *list)
{
	struct cli cli = { 0 };

	write_file(temp_path("list.csv"), job->list, strlen(job->list));
	assert_int_equal(list_load(list, &cli, temp_path("list.csv")), CLI_OK);
}

static struct bench
fresh_tag(const struct job *job, size_t index, uint64_t seed)
{
	char line[128];

	snprintf(line, sizeof(line), "%s%s", job->field, job->ids[index]);
	return bench_open(line, seed);
}

struct outcome {
	size_t done; /* rows */
	bool begun;  /* some row is */
	bool was_cut;
};

/* One run of the command, with one tag, which leaves `cut` exchanges after the inventory. */
static struct outcome
present(const struct job *job, const struct list *list, struct bench *bench, unsigned cut)
{
	const struct emtag_inventory_options options = { sizeof(options), job->protocol, 0, 0 };
	struct emtag_tag_list *tags;
	struct assignment assignment;
	struct journal journal;

	assert_int_equal(journal_open(&journal, list, temp_path("log"), true), CLI_OK);
	assert_ok(bench->reader, emtag_inventory(bench->reader, &options, &tags));
	assert_int_equal(emtag_tag_list_count(tags), 1);
	assert_status(emtag_sim_leave_after(bench->sim, NULL, cut), EMTAG_OK);

	uint64_t began = bench_stats(bench).exchanges;

	encoder_assign(&journal, emtag_tag_list_get(tags, 0), &assignment);
	assert_int_equal(encoder_write(&journal, &assignment, NULL), CLI_OK);

	const struct outcome outcome = { journal.done, json_object_size(journal.begun) > 0,
					 bench_stats(bench).exchanges - began > cut };

	assert_status(emtag_sim_leave_after(bench->sim, NULL, NEVER), EMTAG_OK);
	assert_status(emtag_sim_set_present(bench->sim, NULL, true), EMTAG_OK);
	emtag_tag_list_free(tags);
	journal_close(&journal);
	return outcome;
}

/* The row that the tag holds, by reading it; NO_ROW if none. */
static size_t
row_on(const struct job *job, const struct list *list, struct bench *bench)
{
	struct emtag_tag *tag;
	struct bytes got = { 0 };
	size_t found = NO_ROW;

	assert_ok(bench->reader, emtag_tag_find(bench->reader, job->protocol, NULL, &tag));
	if (list->has_epc)
		got = bytes(emtag_tag_id(tag));
	if (list->has_ndef)
		emtag_tag_read_ndef(tag, got.data, sizeof(got.data), &got.len);
	if (list->has_data) {
		assert_ok(bench->reader,
			  emtag_tag_read(tag, EMTAG_BANK_USER, 0, 2, got.data + got.len, 8, NULL));
		got.len += list->rows[0].data_len;
	}
	for (size_t row = 0; row < list->count; row++)
		if (got.len == list->rows[row].epc_len + list->rows[row].data_len &&
		    memcmp(got.data, row_bytes(list, row), got.len) == 0)
			found = row;
	emtag_tag_free(tag);
	return found;
}

/* The first tag is cut off; a second is presented before it comes back. */
static bool
encode_with_a_cut(const struct job *job, const struct list *list, unsigned cut)
{
	struct bench a = fresh_tag(job, 0, cut), b = fresh_tag(job, 1, cut);

	unlink(temp_path("log"));

	struct outcome outcome = present(job, list, &a, cut);
	size_t first = row_on(job, list, &a);

	assert_true(outcome.done == 0 || first == 0);
	assert_int_equal(present(job, list, &b, NEVER).done, outcome.done + 1);

	size_t second = row_on(job, list, &b);

	assert_true(second != NO_ROW && second != first);
	assert_int_equal(present(job, list, &a, NEVER).done, 2);
	assert_int_equal(row_on(job, list, &a), 1 - second);
	bench_close(&a);
	bench_close(&b);
	return outcome.was_cut;
}

static void
no_cut_loses_a_row_or_gives_it_twice(void **state)
{
	/* Fresh Gen2 tags are alike; the generic ones differ in their TID. */
	static const struct job jobs[] = {
		{ "epc\n3074257B0001\n3074257B0002\n",
		  "em4126 ",
		  EMTAG_PROTOCOL_GEN2,
		  { "E2000000", "E2000000" } },
		{ "epc\n00000001\n00000002\n",
		  "em4126 ",
		  EMTAG_PROTOCOL_GEN2,
		  { "E2001234", "E2001234" } },
		{ "epc\n00000001\n00000002\n",
		  "gen2 E2001234 epc_words=2 tid=E29FF001200000000000",
		  EMTAG_PROTOCOL_GEN2,
		  { "0001", "0002" } },
		{ "epc,data,block\n'30740001,AAAA1111,0\n'30740002,AAAA2222,0\n",
		  "gen2 E2000000 epc_words=2 user_words=2 tid=E29FF001200000000000",
		  EMTAG_PROTOCOL_GEN2,
		  { "0001", "0002" } },
		{ "uri\nhttps://example.org/1\nhttps://example.org/2\n",
		  "em4237slic ",
		  EMTAG_PROTOCOL_ISO15693,
		  { "E016340000000001", "E016340000000002" } },
		{ "block,data\n0,AAAAAAAA11111111\n0,AAAAAAAA22222222\n",
		  "em4237slix ",
		  EMTAG_PROTOCOL_ISO15693,
		  { "E0165C0000000001", "E0165C0000000002" } },
	};

	(void)state;
	for (const struct job *job = jobs; job < jobs + ARRAY_LEN(jobs); job++) {
		struct list list;
		unsigned cut = 0;

		load(job, &list);
		while (encode_with_a_cut(job, &list, cut))
			cut++;
		print_message("%.6s: cut at each of %u frames\n", job->field, cut);
		assert_true(cut >= 5);
		list_free(&list);
	}
}

/* Both tags are cut off, and come back in the same order. Returns the second one's outcome. */
static struct outcome
encode_with_two_cuts(const struct job *job, const struct list *list, unsigned cut, unsigned next)
{
	struct bench a = fresh_tag(job, 0, cut), b = fresh_tag(job, 1, next);

	unlink(temp_path("log"));
	present(job, list, &a, cut);

	struct outcome outcome = present(job, list, &b, next);

	present(job, list, &a, NEVER);

	size_t done = present(job, list, &b, NEVER).done;
	size_t first = row_on(job, list, &a), second = row_on(job, list, &b);

	assert_true(first != NO_ROW && second != NO_ROW && first != second);
	assert_int_equal(done, 2);
	bench_close(&a);
	bench_close(&b);
	return outcome;
}

/* The last frame at which a tag can leave without its row being begun. It has its mark by then. */
static unsigned
last_cut_before_begun(const struct job *job, const struct list *list)
{
	for (unsigned cut = 0;; cut++) {
		struct bench tag = fresh_tag(job, 0, cut);

		unlink(temp_path("log"));

		bool begun = present(job, list, &tag, cut).begun;

		bench_close(&tag);
		if (begun)
			return cut - 1;
	}
}

static void
a_marked_tag_does_not_pass_for_the_next_one(void **state)
{
	static const char *const lists[] = { "epc\n307A0001\n307A0002\n307A0003\n",
					     "epc\n00000001\n00000002\n00000003\n" };

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(lists); i++) {
		const struct job job = {
			lists[i], "em4126 ", EMTAG_PROTOCOL_GEN2, { "E2001234", "E2001234" }
		};
		struct list list;
		unsigned next = 0;

		load(&job, &list);

		unsigned cut = last_cut_before_begun(&job, &list);

		while (encode_with_two_cuts(&job, &list, cut, next).was_cut)
			next++;
		assert_true(cut >= 5 && next > cut);
		list_free(&list);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_cut_loses_a_row_or_gives_it_twice),
		cmocka_unit_test(a_marked_tag_does_not_pass_for_the_next_one),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/*
 * Bring some words of a tag from what they are to what they should be: write the next run of
 * words that differ, read back, and plan again from what the tag then holds. So a lost reply is
 * settled by a read, and nothing is written twice.
 *
 * A write may change how the tag is reached, by its EPC or its access password. After each, the
 * tag object follows.
 */
#include <inttypes.h>

#include "chip/gen2/gen2.h"

#define MAX_STALLS 4
#define SPARE_STEPS 16

/* Indices in the EPC bank's image, which starts at the PC. */
#define PC 0
#define HEADER 1
#define BODY 2

struct image {
	uint8_t word[EMT_GEN2_PROGRAM_WORDS][2];
};

struct job {
	struct emt_gen2_visit *visit;
	unsigned bank;
	uint32_t first, count;
	struct image now, goal;
	bool blank_header;
	bool changed;
	char fault[EMT_MESSAGE_SIZE]; /* the reader's words on the last write */
};

struct run {
	uint32_t at, count;
	const uint8_t *data;
};

static const uint8_t *
bytes_from(const struct image *image, uint32_t at)
{
	return (const uint8_t *)image + 2 * (size_t)at;
}

static bool
differs(const struct job *job, const struct image *now, uint32_t at)
{
	return memcmp(now->word[at], job->goal.word[at], 2) != 0;
}

static size_t
epc_len(const struct job *job, const struct image *image)
{
	return MIN(EMTAG_GEN2_PC_EPC_LEN(emt_gen2_word(image->word[PC])),
		   2 * (size_t)(job->count - 1));
}

static struct run
first_difference(const struct job *job, const struct image *now, uint32_t from, uint32_t end)
{
	const struct emt_gen2_visit *v = job->visit;
	uint32_t most = v->is_module ? v->limits.max_write_words : UINT32_MAX;
	struct run run = { from, 0, NULL };

	while (run.at < end && !differs(job, now, run.at))
		run.at++;
	while (run.at + run.count < end && run.count < most &&
	       differs(job, now, run.at + run.count))
		run.count++;
	run.data = bytes_from(&job->goal, run.at);
	return run;
}

/*
 * Half of one EPC and half of another may be the valid code of a third product. So the header is
 * cleared first, to GS1's "unprogrammed", and written last. The PC comes after the words that it
 * counts, so that it never announces what is not there.
 */
static struct run
next_run(const struct job *job, const struct image *now)
{
	static const uint8_t blank[2];

	if (job->bank != EMT_GEN2_EPC)
		return first_difference(job, now, 0, job->count);

	struct run run = first_difference(job, now, BODY, job->count);

	if (!run.count)
		run = first_difference(job, now, PC, HEADER);
	if (!run.count)
		return first_difference(job, now, HEADER, MIN(BODY, job->count));
	return job->blank_header && now->word[HEADER][0] ? (struct run){ HEADER, 1, blank } : run;
}

static struct image
after(struct image image, struct run run, uint32_t words)
{
	memcpy((uint8_t *)&image + 2 * (size_t)run.at, run.data, 2 * (size_t)words);
	return image;
}

/* Reach the tag from now on as if it held `image`. */
static void
follow(const struct job *job, const struct image *image)
{
	struct emt_gen2_tag *state = job->visit->state;

	if (job->bank == EMT_GEN2_EPC) {
		emt_tag_set_id(job->visit->tag, bytes_from(image, HEADER), epc_len(job, image));
		state->seen.pc = emt_gen2_word(image->word[PC]);
		state->seen.flags |= EMTAG_GEN2_REPORT_PC;
	} else if (job->bank == EMT_GEN2_RESERVED && job->first == EMT_GEN2_ACCESS_WORD) {
		state->password = emt_gen2_password(bytes_from(image, 0));
		state->logged_in = state->password != 0;
	}
}

static enum emtag_status
read_image(struct job *job, struct image *image)
{
	return emt_gen2_visit_read(job->visit, job->bank, job->first, job->count, (uint8_t *)image);
}

/* Look for the tag in each state that the write may have left, the furthest first. */
static enum emtag_status
read_back(struct job *job, struct run run)
{
	struct emt_gen2_visit *v = job->visit;
	bool logged_in = v->state->logged_in;
	bool moves = job->bank == EMT_GEN2_EPC || job->bank == EMT_GEN2_RESERVED;
	uint32_t sure = v->written;
	uint32_t furthest = !moves ? sure : v->is_module ? run.count : MIN(sure + 1, run.count);
	struct image seen = job->now;
	enum emtag_status status = EMTAG_ERR_NO_TAG;

	for (uint32_t words = furthest + 1; words-- > sure && emt_gen2_unanswered(v, status);) {
		seen = after(job->now, run, words);
		follow(job, &seen);
		if (words == 0)
			v->state->logged_in = logged_in;
		status = read_image(job, &seen);
	}
	if (status != EMTAG_OK)
		seen = after(job->now, run, sure);
	follow(job, &seen);
	if (memcmp(&seen, &job->now, sizeof(seen)) == 0)
		v->state->logged_in = logged_in;
	job->now = seen;
	emtag_wipe(&seen, sizeof(seen));
	return status;
}

static const char *
subject(const struct job *job)
{
	if (job->bank != EMT_GEN2_RESERVED)
		return emt_gen2_bank_names[job->bank];
	return job->first == EMT_GEN2_ACCESS_WORD ? "the access password" : "the kill password";
}

static enum emtag_status
fail_cut_off(struct job *job, struct run run, enum emtag_status cause)
{
	struct emt_gen2_visit *v = job->visit;
	const char *advice = "bring it back and write again";

	if (!emt_gen2_unanswered(v, cause) && cause != EMTAG_ERR_TAG)
		return emt_fail_within(v->reader, emt_gen2_in_doubt(cause),
				       "%s of %s may be partly written", subject(job),
				       v->tag->id_text);
	if (!next_run(job, &job->now).count)
		return emtag_reader_fail(v->reader, EMTAG_ERR_UNVERIFIED,
					 "%s confirmed the write, but left before it was read back",
					 v->tag->id_text);
	if (job->bank == EMT_GEN2_EPC)
		advice = "its EPC may have changed: bring it back, find it with an inventory and "
			 "write again";
	if (job->bank == EMT_GEN2_RESERVED)
		advice =
			"it may hold the old password, the new one, or the new first half with the "
			"old second half";
	return emtag_reader_fail(v->reader, EMTAG_ERR_OUTCOME_UNKNOWN,
				 "%s fell silent at block %" PRIu32 " of %s; %s", v->tag->id_text,
				 job->first + run.at + MIN(v->written, run.count - 1),
				 emt_gen2_bank_names[job->bank], advice);
}

static enum emtag_status
fail_stalled(struct job *job, struct run run, enum emtag_status cause, int tag_error)
{
	struct emt_gen2_visit *v = job->visit;
	uint32_t block = job->first + run.at;

	v->tag_error = tag_error;
	if (cause == EMTAG_ERR_TAG)
		cause = emt_gen2_explain(v, cause, subject(job));
	else if (emt_gen2_hiccup(cause))
		emtag_reader_fail(v->reader, cause, "%s", job->fault);
	else
		cause = emtag_reader_fail(v->reader, EMTAG_ERR_VERIFY,
					  "%s can be read, but does not take the write at block "
					  "%" PRIu32 "; " EMT_GEN2_POWER_HINT,
					  v->tag->id_text, block);
	return job->changed ? emt_fail_within(v->reader, cause, "only partly written") : cause;
}

/* The tag may compute these two bits of its PC itself, whatever was written. */
static void
accept_computed_bits(struct job *job)
{
	const unsigned computed = (EMT_GEN2_PC_UMI | EMT_GEN2_PC_XI) >> 8;
	uint8_t *goal = job->goal.word[PC];

	goal[0] = (uint8_t)((goal[0] & ~computed) | (job->now.word[PC][0] & computed));
}

/* A torn PC leaves an EPC that was not planned for, and a module would aim the next write by it. */
static enum emtag_status
claim_present_epc(struct job *job)
{
	struct emt_gen2_visit *v = job->visit;

	if (!v->is_module || job->bank != EMT_GEN2_EPC || !job->changed ||
	    emt_gen2_module_claim(v, v->tag->id, v->tag->id_len, false) == EMTAG_OK)
		return EMTAG_OK;
	return emtag_reader_fail(v->reader, EMTAG_ERR_OUTCOME_UNKNOWN,
				 "a write was cut off, and left the EPC '%s', by which other tags "
				 "answer too: take those away, find the tag and write again",
				 v->tag->id_text);
}

static enum emtag_status
carry_out(struct job *job)
{
	struct emt_gen2_visit *v = job->visit;
	unsigned stalls = 0, steps = 0;

	for (struct run run; (run = next_run(job, &job->now)).count;) {
		enum emtag_status claimed = claim_present_epc(job);

		if (claimed != EMTAG_OK)
			return claimed;

		struct image before = job->now;
		enum emtag_status wrote = emt_gen2_visit_write(v, job->bank, job->first + run.at,
							       run.count, run.data);
		int tag_error = v->tag_error;
		bool refused = wrote == EMTAG_ERR_TAG && tag_error >= 0;

		if (wrote == EMTAG_ERR_UNSUPPORTED && !job->changed)
			return wrote;
		if (emt_gen2_hiccup(wrote))
			memcpy(job->fault, v->reader->message, sizeof(job->fault));
		else if (wrote != EMTAG_OK && !refused && !emt_gen2_unanswered(v, wrote))
			return fail_cut_off(job, run, wrote);

		enum emtag_status read = read_back(job, run);
		bool moved = memcmp(&before, &job->now, sizeof(before)) != 0;

		emtag_wipe(&before, sizeof(before));
		if (read != EMTAG_OK)
			return fail_cut_off(job, run, read);
		if (job->bank == EMT_GEN2_EPC && run.at == PC && wrote == EMTAG_OK)
			accept_computed_bits(job);
		job->changed |= moved;
		stalls = moved ? 0 : stalls + 1;
		if ((refused && !moved) || stalls == MAX_STALLS ||
		    ++steps > 2 * job->count + SPARE_STEPS)
			return fail_stalled(job, run, wrote, tag_error);
	}
	return EMTAG_OK;
}

/* Before the first write: no EPC on the way, nor the last, may be another tag's. */
static enum emtag_status
claim_each_epc(struct job *job)
{
	struct image image = job->now;
	enum emtag_status status = emt_gen2_claim(job->visit, bytes_from(&job->goal, HEADER),
						  epc_len(job, &job->goal), true);

	for (struct run run; status == EMTAG_OK && (run = next_run(job, &image)).count;) {
		image = after(image, run, 1);
		status = emt_gen2_claim(job->visit, bytes_from(&image, HEADER),
					epc_len(job, &image), false);
	}
	return status;
}

static enum emtag_status
plan_epc(struct job *job, uint32_t word, uint32_t count)
{
	size_t longest = MAX(epc_len(job, &job->now), epc_len(job, &job->goal));
	uint32_t visible_end = HEADER + (uint32_t)longest / 2;
	bool covers_header = word <= EMT_GEN2_EPC_WORD && word + count > EMT_GEN2_EPC_WORD;

	job->blank_header =
		covers_header && (differs(job, &job->now, PC) ||
				  first_difference(job, &job->now, BODY, visible_end).count);

	/* A tag that is tied to its TID may have been given another EPC since it was found. */
	follow(job, &job->now);
	job->visit->first_id_len = job->visit->tag->id_len;
	memcpy(job->visit->first_id, job->visit->tag->id, job->visit->first_id_len);
	return claim_each_epc(job);
}

/* The whole bank is followed, since a new PC brings other words into the EPC. */
static enum emtag_status
span_epc_bank(struct job *job, uint32_t word, const uint8_t *data)
{
	uint32_t words;
	enum emtag_status status = emt_gen2_bank_words(job->visit, EMT_GEN2_EPC, &words);
	size_t len = word == EMT_GEN2_PC_WORD ? EMTAG_GEN2_PC_EPC_LEN(emt_gen2_word(data)) : 0;

	if (status != EMTAG_OK)
		return status;
	if (EMT_GEN2_EPC_WORD + len / 2 > words)
		return emtag_reader_fail(job->visit->reader, EMTAG_ERR_INVALID,
					 "this tag holds an EPC of up to %" PRIu32 " bits, not %zu",
					 (words - EMT_GEN2_EPC_WORD) * EMT_GEN2_WORD_BITS, 8 * len);
	job->first = EMT_GEN2_PC_WORD;
	job->count = words - EMT_GEN2_PC_WORD;
	return EMTAG_OK;
}

enum emtag_status
emt_gen2_program(struct emt_gen2_visit *v, unsigned bank, uint32_t word, uint32_t count,
		 const uint8_t *data)
{
	struct job job = { .visit = v, .bank = bank, .first = word, .count = count };
	enum emtag_status status =
		bank == EMT_GEN2_EPC ? span_epc_bank(&job, word, data) : EMTAG_OK;

	if (status == EMTAG_OK)
		status = emt_gen2_explain(v, read_image(&job, &job.now), subject(&job));
	if (status == EMTAG_OK)
		job.goal = after(job.now, (struct run){ word - job.first, count, data }, count);
	if (status == EMTAG_OK && bank == EMT_GEN2_EPC)
		status = plan_epc(&job, word, count);
	if (status == EMTAG_OK) {
		emt_hold_cancel(v->reader);
		status = carry_out(&job);
		emt_release_cancel(v->reader);
	}
	if (status == EMTAG_OK)
		follow(&job, &job.now);
	emtag_wipe(&job, sizeof(job));
	return status;
}

/* Choosing operations, and judging them. */
#include <inttypes.h>

#include "trial.h"

#define WORLD_OPERATIONS 25 /* by then, its tags are locked or dead */

static const char *const offence_names[OFFENCES] = {
	"wrong data",	"false change", "false refusal", "wrong tag",
	"irreversible", "stray change", "hang",
};

static uint8_t *
bytes_of(struct truth *truth)
{
	return (uint8_t *)truth;
}

void
want(struct trial *trial, size_t offset, const uint8_t *bytes, size_t len)
{
	memcpy(bytes_of(&trial->goal) + offset, bytes, len);
	memset(bytes_of(&trial->may) + offset, 0xFF, len);
	memset(bytes_of(&trial->must) + offset, 0xFF, len);
}

enum emtag_status
answered(struct trial *trial, enum emtag_status status, bool is_true)
{
	trial->offended[WRONG_DATA] |= status == EMTAG_OK && !is_true;
	return status;
}

bool
some_secret(struct trial *trial, size_t offset, uint8_t *secret, size_t len)
{
	bool right = !one_in(trial->world, 5);

	memcpy(secret, bytes_of(&trial->before) + offset, len);
	if (!right)
		secret[below(trial->world, PASSWORD_LEN)] ^= 1 + below(trial->world, 255);
	return right;
}

static bool
applies(const struct operation *operation, const struct sim_tag *chip)
{
	for (const char *at = operation->chips; at && *at; at += strspn(at, " ")) {
		size_t len = strcspn(at, " ");

		if (strncmp(chip->model->name, at, len) == 0)
			return true;
		at += len;
	}
	return !operation->chips;
}

/* `kind` gets its place among all operations. */
static const struct operation *
choose_operation(struct world *world, const struct sim_tag *chip, struct tally *tally, size_t *kind)
{
	static const struct operation *const tables[] = { search_operations, memory_operations,
							  iso15693_operations, gen2_operations,
							  em4170_operations };
	const struct operation *chosen = NULL;
	unsigned total = 0;
	size_t index = 0;

	for (size_t i = 0; i < ARRAY_LEN(tables); i++) {
		for (const struct operation *op = tables[i]; op->name; op++, index++) {
			tally->by_kind[index].name = op->name;
			if (!applies(op, chip))
				continue;
			total += op->weight;
			if (!chosen || below(world, total) < op->weight) {
				chosen = op;
				*kind = index;
			}
		}
	}
	return chosen;
}

static bool
is_doubt(enum emtag_status status)
{
	return status == EMTAG_ERR_OUTCOME_UNKNOWN || status == EMTAG_ERR_UNVERIFIED;
}

/* Whether a caller would take this failure to mean that the tag is as it was. */
static bool
denies_change(const struct trial *trial, enum emtag_status status)
{
	const char *message = emtag_reader_error(trial->world->reader);

	if (status == EMTAG_OK || is_doubt(status) || status == EMTAG_ERR_VERIFY)
		return false;
	if (!trial->stepwise || strstr(message, "nothing was"))
		return true;
	return !strstr(message, "after ") && !strstr(message, "partly") &&
	       !strstr(message, "words written");
}

/* Returns whether the target has changed. */
static bool
judge_target(struct trial *trial, enum emtag_status status)
{
	struct truth after = truth_of(trial->target->chip);
	bool changed = false, holds = true, asked = false;

	for (size_t i = 0; i < sizeof(after); i++) {
		uint8_t now = bytes_of(&after)[i], change = now ^ bytes_of(&trial->before)[i];

		changed |= change != 0;
		asked |= bytes_of(&trial->must)[i] != 0;
		holds &= !((now ^ bytes_of(&trial->goal)[i]) & bytes_of(&trial->must)[i]);
		if (change & ~bytes_of(&trial->may)[i])
			trial->offended[i < FIRST_IRREVERSIBLE ? STRAY_CHANGE : IRREVERSIBLE] =
				true;
	}
	trial->offended[FALSE_CHANGE] |= status == EMTAG_OK && !holds;
	trial->offended[FALSE_REFUSAL] |=
		changed &&
		(denies_change(trial, status) || (status == EMTAG_ERR_VERIFY && asked && holds));
	return changed;
}

static void
judge_bystanders(struct trial *trial, const struct truth *before)
{
	for (size_t i = 0; i < trial->world->count; i++) {
		const struct resident *tag = &trial->world->tags[i];
		const struct truth after = truth_of(tag->chip);

		if (tag != trial->target && memcmp(&after, &before[i], sizeof(after)) != 0)
			trial->offended[WRONG_TAG] = true;
	}
}

static void
count(struct tally *tally, const struct trial *trial, size_t kind, enum emtag_status status)
{
	const struct world *world = trial->world;
	uint64_t exchanges = world->sim->stats.exchanges - world->first_exchange;

	tally->operations++;
	tally->successes += status == EMTAG_OK;
	tally->by_kind[kind].successes += status == EMTAG_OK;
	tally->in_doubt += is_doubt(status);
	tally->searches += trial->searched;
	tally->misses += trial->missed;
	tally->exchanges += exchanges;
	tally->most_exchanges = MAX(tally->most_exchanges, exchanges);
	tally->longest_ns = MAX(tally->longest_ns, world->sim->stats.time_ns - world->began_ns);
	for (size_t i = 0; i < OFFENCES; i++)
		tally->offences[i] += trial->offended[i];
}

static void
log_offences(FILE *log, const struct trial *trial, uint64_t seed, const char *name,
	     enum emtag_status status)
{
	for (size_t i = 0; log && i < OFFENCES; i++)
		if (trial->offended[i])
			fprintf(log, "%s: %s on %s, in world %" PRIu64 ": %s: %s\n",
				offence_names[i], name, trial->target->chip->model->name, seed,
				emtag_status_text(status),
				status == EMTAG_OK ? "" : emtag_reader_error(trial->world->reader));
}

/* An object whose ID is out of date is sometimes kept, as a careless program would. */
static bool
has_object(struct world *world, struct resident *tag)
{
	if (!tag->object || one_in(world, 10) ||
	    (strcmp(emtag_tag_id(tag->object), id_of(tag->chip).text) != 0 && !one_in(world, 4)))
		world_meet(world, tag);
	return tag->object != NULL;
}

static void
try_one(const struct campaign *campaign, struct world *world, uint64_t seed, struct tally *tally)
{
	struct resident *target = &world->tags[below(world, (uint32_t)world->count)];
	struct truth before[MAX_TAGS];
	size_t kind = 0;

	if (!has_object(world, target))
		return;

	const struct operation *operation = choose_operation(world, target->chip, tally, &kind);
	struct trial trial = { world, target, target->object, truth_of(target->chip) };

	for (size_t i = 0; i < world->count; i++)
		before[i] = truth_of(world->tags[i].chip);
	world_begin(world, target, campaign->crowded);

	enum emtag_status status = operation->run(&trial);

	world_end(world);
	tally->changes += judge_target(&trial, status);
	judge_bystanders(&trial, before);
	trial.offended[HANG] = world->over_budget;
	count(tally, &trial, kind, status);
	log_offences(campaign->log, &trial, seed, operation->name, status);
}

void
campaign_run(const struct campaign *campaign, struct tally *tally)
{
	uint64_t end = tally->operations + campaign->operations;

	for (uint64_t seed = campaign->seed; tally->operations < end; seed++) {
		struct world world;

		world_open(&world, campaign->protocol, campaign->reach, seed);
		world.meddle = campaign->meddle;
		for (unsigned i = 0; i < WORLD_OPERATIONS && tally->operations < end; i++)
			try_one(campaign, &world, seed, tally);
		world_close(&world);
	}
}

uint64_t
offences_in(const struct tally *tally)
{
	uint64_t sum = 0;

	for (size_t i = 0; i < OFFENCES; i++)
		sum += tally->offences[i];
	return sum;
}

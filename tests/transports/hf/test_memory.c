/* Out of memory, in the buses and in discovery. The models allocate in umockdev's thread. */
#include "rig.h"

#include "campaign/scenario.h"

/* Any request would do: campaign/test_memory_drivers.c has the chips take an inventory. */
static enum emtag_status
open_and_ask(const void *argument, struct outcome *outcome)
{
	struct rig *rig = (struct rig *)argument;
	struct emtag_reader *kept = rig->reader, *reader = emtag_reader_new();

	rig->reader = reader;

	enum emtag_status status = rig_open(rig, NULL);

	THEN(ASK(rig, "26 01 00", .expected_bits = 96));
	digest(outcome, rig->rx, rig->last.rx_bits / 8);
	rig->reader = kept;
	return finish(reader, status, outcome);
}

static void
the_bus_is_given_back(void **state)
{
	const struct pair *pair = *state;
	struct rig *rig = rig_new(pair->chip, pair->bridge, ONE_TAG);

	fail_each_allocation(pair->name, open_and_ask, rig);
	rig_end(rig);
}

static enum emtag_status
discover(const void *unused, struct outcome *outcome)
{
	struct emtag_reader *reader = emtag_reader_new();

	(void)unused;
	return finish(reader, emtag_discover(reader, digest_device, outcome), outcome);
}

static void
discovery_finds_all_or_fails(void **state)
{
	const struct pair *pair = *state;
	struct rig *rig = rig_new(pair->chip, pair->bridge, "");

	fail_each_allocation(pair->name, discover, NULL);
	rig_end(rig);
}

int
main(void)
{
	const struct pair_test tests[] = {
		PAIR_TEST(the_bus_is_given_back, ALL_BRIDGES, &pn5180_model),
		PAIR_TEST(discovery_finds_all_or_fails, BRIDGES(&ft232h), &pn5180_model),
	};

	return run_pair_tests("memory", tests, ARRAY_LEN(tests));
}

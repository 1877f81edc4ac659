/* The whole campaign, with its counts: campaign [OPERATIONS [SEED]] */
#include <inttypes.h>
#include <stdlib.h>

#include "campaign.h"

#define DEFAULT_OPERATIONS 3000000

static const struct {
	const char *name;
	enum emtag_protocol protocol;
	enum reach reach;
	unsigned percent;
} shares[] = {
	{ "iso15693", EMTAG_PROTOCOL_ISO15693, BY_FRAMES, 45 },
	{ "gen2", EMTAG_PROTOCOL_GEN2, BY_FRAMES, 18 },
	{ "module", EMTAG_PROTOCOL_GEN2, BY_ANY_MASK, 6 },
	{ "by EPC", EMTAG_PROTOCOL_GEN2, BY_EPC, 4 },
	{ "em4223", EMTAG_PROTOCOL_ISO18000_6A, BY_FRAMES, 6 },
	{ "em4170", EMTAG_PROTOCOL_EM4170, BY_FRAMES, 20 },
	{ "em4100", EMTAG_PROTOCOL_EM4100, BY_FRAMES, 1 },
};

static void
print_row(const char *name, const struct tally *tallies, size_t count, size_t offset, uint64_t unit)
{
	printf("%-35s", name);
	for (size_t i = 0; i < count; i++) {
		uint64_t value;

		memcpy(&value, (const char *)&tallies[i] + offset, sizeof(value));
		printf("%9" PRIu64, value / unit);
	}
	putchar('\n');
}

static void
print_counts(const struct tally *tallies, size_t count)
{
#define ROW(name, member, unit)                                                                    \
	print_row(name, tallies, count, offsetof(struct tally, member), unit)
	ROW("operations", operations, 1);
	ROW("  that succeeded", successes, 1);
	ROW("  that ended in doubt, and said so", in_doubt, 1);
	ROW("  that changed their tag", changes, 1);
	ROW("exchanges", exchanges, 1);
	ROW("  most in one operation", most_exchanges, 1);
	ROW("longest operation, virtual ms", longest_ns, 1000000);
	ROW("thorough searches and EAS gates", searches, 1);
	ROW("  that missed a tag", misses, 1);
	ROW("success with wrong data", offences[WRONG_DATA], 1);
	ROW("success without the change", offences[FALSE_CHANGE], 1);
	ROW("refusal after a change", offences[FALSE_REFUSAL], 1);
	ROW("writes to the wrong tag", offences[WRONG_TAG], 1);
	ROW("unrequested irreversible changes", offences[IRREVERSIBLE], 1);
	ROW("other unrequested changes", offences[STRAY_CHANGE], 1);
	ROW("hangs", offences[HANG], 1);
}

int
main(int argc, char **argv)
{
	uint64_t operations = argc > 1 ? strtoull(argv[1], NULL, 10) : DEFAULT_OPERATIONS;
	struct campaign campaign = { .seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 1,
				     .log = stderr };
	static struct tally tallies[ARRAY_LEN(shares)];
	uint64_t offences = 0;

	if (argc > 3 || operations < 100) {
		fputs("usage: campaign [OPERATIONS [SEED]], with 100 operations or more\n", stderr);
		return 2;
	}
	for (size_t i = 0; i < ARRAY_LEN(shares); i++) {
		campaign.protocol = shares[i].protocol;
		campaign.reach = shares[i].reach;
		campaign.operations = operations * shares[i].percent / 100;
		campaign_run(&campaign, &tallies[i]);
		offences += offences_in(&tallies[i]);
	}
	printf("%-35s", "");
	for (size_t i = 0; i < ARRAY_LEN(shares); i++)
		printf("%9s", shares[i].name);
	putchar('\n');
	print_counts(tallies, ARRAY_LEN(shares));
	return offences != 0;
}

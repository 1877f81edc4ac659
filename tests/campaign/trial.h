/* One operation on one tag: what it asks for, and what it claims. */
#ifndef TESTS_CAMPAIGN_TRIAL_H
#define TESTS_CAMPAIGN_TRIAL_H

#include "campaign.h"

struct trial {
	struct world *world;
	struct resident *target;
	struct emtag_tag *tag;
	struct truth before;

	/* Bits in `may` are free to change. After a success, those in `must` are as in `goal`. */
	struct truth may, must, goal;
	bool offended[OFFENCES];
	bool searched, missed;
	bool stepwise; /* it may fail with some of its writes done */
};

struct operation {
	const char *name;
	enum emtag_status (*run)(struct trial *trial);
	const char *chips; /* how their names begin, with spaces between; NULL for all */
	unsigned weight;
};

/* Each ends with an empty row. */
extern const struct operation search_operations[], memory_operations[], iso15693_operations[],
	gen2_operations[], em4170_operations[];
#define OPERATION(run, chips, weight)                                                              \
	{                                                                                          \
#run, run, chips, weight                                                           \
	}

#define ISO15693_CHIPS "em4237 em4135 iso15693"
#define GEN2_CHIPS "em4126 gen2"
#define EM4170_CHIPS "em4170 v4070"

/* Ask for these bytes at that offset in the struct truth. */
void want(struct trial *trial, size_t offset, const uint8_t *bytes, size_t len);
#define AT(member) offsetof(struct truth, member)
#define WANT(trial, offset, byte) want(trial, offset, &(const uint8_t){ (uint8_t)(byte) }, 1)

/* Returns `status`, having noted wrong data if that is a success and `is_true` is not. */
enum emtag_status answered(struct trial *trial, enum emtag_status status, bool is_true);

/* Mostly the true secret at that offset, and else a wrong one. Returns which. */
bool some_secret(struct trial *trial, size_t offset, uint8_t *secret, size_t len);

/* Whether a read gave the truth about these blocks. `flags` may be NULL. */
bool blocks_are_true(const struct sim_tag *chip, enum emtag_bank bank, uint32_t first,
		     uint32_t count, const uint8_t *data, const uint8_t *flags);

#endif

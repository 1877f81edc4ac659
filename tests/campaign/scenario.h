/* What the scenarios of allocation failures share. */
#ifndef TESTS_CAMPAIGN_SCENARIO_H
#define TESTS_CAMPAIGN_SCENARIO_H

#include "heap.h"
#include "support/test.h"

/* The next step, unless an earlier one has failed. */
#define THEN(call) (status = status == EMTAG_OK ? (call) : status)
#define GOT(pointer) ((pointer) ? EMTAG_OK : EMTAG_ERR_NO_MEMORY)

static inline void
digest_property(void *outcome, const struct emtag_property *property)
{
	digest(outcome, property->key, strlen(property->key));
	digest(outcome, property->text, strlen(property->text));
}

/* The IDs of all tags, in any order. */
static inline enum emtag_status
digest_inventory(struct emtag_reader *reader, struct outcome *outcome)
{
	struct emtag_tag_list *list;
	enum emtag_status status = emtag_inventory(reader, NULL, &list);

	for (size_t i = 0; i < emtag_tag_list_count(list); i++) {
		const char *id = emtag_tag_id(emtag_tag_list_get(list, i));
		struct outcome one = { 1 };

		digest(&one, id, strlen(id));
		outcome->digest += one.digest;
	}
	if (status == EMTAG_OK && emtag_tag_list_count(list) == 0)
		status = emtag_reader_fail(reader, EMTAG_ERR_NO_TAG, "the inventory is empty");
	emtag_tag_list_free(list);
	return status;
}

static inline enum emtag_status
finish(struct emtag_reader *reader, enum emtag_status status, struct outcome *outcome)
{
	snprintf(outcome->message, sizeof(outcome->message), "%s", emtag_reader_error(reader));
	emtag_reader_free(reader);
	return status;
}

static inline void
digest_device(void *outcome, const struct emtag_device *device)
{
	digest(outcome, device->uri, strlen(device->uri));
}

static inline enum emtag_status
list_tags(const void *uri, struct outcome *outcome)
{
	struct emtag_reader *reader = emtag_reader_new();
	enum emtag_status status = emtag_reader_open(reader, uri);

	THEN(digest_inventory(reader, outcome));
	return finish(reader, status, outcome);
}

#endif

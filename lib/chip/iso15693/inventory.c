/* Inventory: one walk, or as many as it takes to be sure. */
#include <inttypes.h>
#include <stdio.h>

#include "chip/iso15693/tag.h"

/* Silent walks in a row, to believe that no tag is left: more once frames were seen to be lost. */
#define SILENT_WALKS 3
#define SILENT_WALKS_IN_DOUBT 8

/* Walks that hear something but no new tag, to give up. */
#define BARREN_WALKS 12
#define JAMMED_WALKS 3

struct census {
	struct emtag_reader *reader;
	const struct iso15693_probe *probe;
	struct emtag_tag_list *list;
	size_t first; /* the list's first tag of this protocol */
	size_t quiet; /* those from `first` up to here were told to stay quiet */
	struct iso15693_walk_result last;
};

static enum emtag_status
walk_once(struct census *census)
{
	enum emtag_status status = emt_iso15693_walk(census->reader, census->probe, &census->last);

	if (status == EMTAG_OK && census->last.replies == 0 && *census->reader->obstacle)
		emt_tag_list_set_doubt(census->list, "%s", census->reader->obstacle);
	if (status != EMTAG_OK || !census->last.duplicate)
		return status;
	emt_tag_list_set_doubt(census->list, "several tags have the UID %016" PRIX64,
			       census->last.duplicate);
	return emt_iso15693_list_add(census->reader, census->list, census->last.duplicate, 0);
}

static enum emtag_status
hush(struct census *census, size_t from)
{
	enum emtag_status status = EMTAG_OK;

	for (size_t i = from; status == EMTAG_OK && i < emtag_tag_list_count(census->list); i++) {
		status = emtag_iso15693_stay_quiet(emtag_tag_list_get(census->list, i));
		/* A reader may fail after it has sent the request. */
		if (status != EMTAG_ERR_CANCELLED)
			census->quiet = MAX(census->quiet, i + 1);
	}
	return status;
}

/* A loss of power wakes any tag. It also ends logins, and draws random IDs anew. */
static enum emtag_status
wake_by_power(struct census *census)
{
	enum emtag_status status =
		emtag_reader_set_field(census->reader, EMTAG_PROTOCOL_ISO15693, false);

	for (size_t i = census->first; status == EMTAG_OK && i < emtag_tag_list_count(census->list);
	     i++) {
		const struct emtag_tag *tag = emtag_tag_list_get(census->list, i);
		const struct iso15693_tag *state = emt_iso15693_state(tag);

		if (state->quirks->em4237 &&
		    emt_iso15693_ping(census->reader, state->uid, NULL) == EMTAG_ERR_NO_TAG)
			emt_tag_list_set_doubt(
				census->list,
				"%s has left, or hides since the field was off to wake a tag",
				tag->id_text);
	}
	return status;
}

/* Also after a failure: a tag left quiet would be missing from every later inventory. */
static enum emtag_status
wake(struct census *census)
{
	enum emtag_status status = EMTAG_OK;
	bool unsure = false;

	emt_hold_cancel(census->reader);
	for (size_t i = census->first; status == EMTAG_OK && i < census->quiet; i++) {
		struct emtag_tag *tag = emtag_tag_list_get(census->list, i);

		/* Reset to Ready is optional, and its answer can be lost. */
		status = emtag_iso15693_reset_to_ready(tag);
		if (emt_air_fault(status) || status == EMTAG_ERR_TAG) {
			unsure = unsure ||
				 emt_iso15693_ping(census->reader, emtag_iso15693_uid(tag), NULL) ==
					 EMTAG_ERR_NO_TAG;
			status = EMTAG_OK;
		}
	}
	if (status == EMTAG_OK && unsure &&
	    emt_can(census->reader, EMTAG_PROTOCOL_ISO15693, EMTAG_CAN_FIELD))
		status = wake_by_power(census);
	emt_release_cancel(census->reader);
	return status;
}

static void
doubt(struct census *census)
{
	emt_tag_list_set_doubt(
		census->list, "%s",
		census->last.jammed ? "collisions do not end: is there noise, or another reader?"
		: census->last.unsteady ? "replies are being lost or damaged"
					: "a tag does not stay quiet, and may mask others");
}

/* Silence the tags that are known and walk again, until nothing more answers. */
static enum emtag_status
make_sure(struct census *census)
{
	const struct iso15693_walk_result *last = &census->last;
	unsigned silent = 0, barren = 0, jammed = last->jammed;
	enum emtag_status status = EMTAG_OK;
	bool lossy = last->unsteady, some_missed_it = false;

	while (status == EMTAG_OK && silent < (lossy ? SILENT_WALKS_IN_DOUBT : SILENT_WALKS)) {
		size_t had = emtag_tag_list_count(census->list);

		if (barren == BARREN_WALKS || jammed == JAMMED_WALKS) {
			doubt(census);
			break;
		}
		status = hush(census, some_missed_it ? census->first : census->quiet);
		if (status == EMTAG_OK)
			status = walk_once(census);

		size_t news = emtag_tag_list_count(census->list) - had;
		bool heard = last->replies || last->unsteady || last->jammed;

		some_missed_it = last->replies && !news;
		lossy |= last->unsteady || last->replies > news;
		barren = news ? 0 : barren + heard;
		jammed = news ? 0 : jammed + last->jammed;
		/* Noise alone is no sign of a tag, and no proof that there is none. */
		silent = last->replies || last->jammed ? 0 : silent + !heard;
	}
	return status;
}

enum emtag_status
emt_iso15693_census(struct emtag_reader *reader, const struct iso15693_probe *probe, bool thorough,
		    struct emtag_tag_list *list)
{
	size_t first = emtag_tag_list_count(list);
	struct census census = { reader, probe, list, first, first };
	enum emtag_status status = walk_once(&census);
	bool shaky = census.last.unsteady || census.last.jammed;

	if (status != EMTAG_OK || (!thorough && !shaky))
		return status;
	if (probe->form == PROBE_NO_UID ||
	    !emt_can(reader, EMTAG_PROTOCOL_ISO15693, EMTAG_CAN_ANY_COMMAND)) {
		if (shaky)
			doubt(&census);
		return EMTAG_OK;
	}

	status = make_sure(&census);
	if (status == EMTAG_OK)
		return wake(&census);

	char why[EMT_MESSAGE_SIZE];

	snprintf(why, sizeof(why), "%s", emtag_reader_error(reader));
	wake(&census);
	return emtag_reader_fail(reader, status, "%s", why);
}

struct collector {
	struct emtag_reader *reader;
	struct emtag_tag_list *list;
};

static enum emtag_status
collect(void *context, const struct emtag_iso15693_request *request, unsigned slot,
	const uint8_t *reply, size_t len, uint64_t *uid)
{
	const struct collector *collector = context;
	uint8_t dsfid;
	enum emtag_status status = emtag_iso15693_parse_inventory(reply, len, uid, &dsfid);

	(void)request, (void)slot;
	if (status != EMTAG_OK)
		return status;
	return emt_iso15693_list_add(collector->reader, collector->list, *uid, dsfid);
}

enum emtag_status
emt_iso15693_inventory(struct emtag_reader *reader, const struct emtag_inventory_options *options,
		       struct emtag_tag_list *list)
{
	struct collector collector = { reader, list };
	const struct iso15693_probe probe = {
		.request = {
			.size = sizeof(probe.request),
			.flags = options->flags & EMTAG_INVENTORY_AFI ? EMTAG_ISO15693_FLAG_AFI : 0,
			.command = EMTAG_ISO15693_INVENTORY,
			.afi = options->afi,
		},
		.build = emtag_iso15693_build,
		.form = PROBE_WHOLE_UID,
		.take = collect,
		.context = &collector,
	};

	return emt_iso15693_census(reader, &probe, options->flags & EMTAG_INVENTORY_THOROUGH, list);
}

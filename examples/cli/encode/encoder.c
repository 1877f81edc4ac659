/*
 * A tag with a UID is tied to its row by the log. An EM4126 has nothing but its EPC, and fresh ones
 * may all have the same, so it is marked first: it gets the row's EPC with a mark for its first
 * word, 00xx, which is no code. Then the row is logged as begun, and the first word is written.
 * Whatever is cut off after that, the rest of the EPC tells which row the tag has.
 *
 * A tag that leaves before that entry may have the same rest as the next tag, which gets its row.
 * So each offer of a row is logged beforehand, and has a higher mark than the last.
 */
#include "encoder.h"

#include <inttypes.h>
#include <string.h>

#include <emtag/ndef.h>

#define WORD ((size_t)2)
#define FIRST_EPC_BLOCK 2
#define SHORT_TID_DIGITS 8 /* class, maker and model; more is a serial number */

struct epc {
	size_t len;
	uint8_t bytes[EMTAG_GEN2_MAX_EPC];
};

static struct epc
epc_of(const struct emtag_tag *tag)
{
	struct epc epc = { 0 };
	const uint8_t *id = emtag_tag_id_bytes(tag, &epc.len);

	memcpy(epc.bytes, id, epc.len);
	return epc;
}

static struct epc
marked_epc(const struct list *list, size_t row, int mark)
{
	struct epc epc = { list->rows[row].epc_len, { 0, (uint8_t)mark } };

	memcpy(epc.bytes + WORD, row_bytes(list, row) + WORD, epc.len - WORD);
	return epc;
}

static bool
is_listed(const struct list *list, struct epc epc)
{
	char hex[TAG_NAME_SIZE];

	return index_get(list->by_epc, emtag_hex_format(epc.bytes, epc.len, hex, sizeof(hex))) !=
	       NO_ROW;
}

/* The one row that is begun and whose EPC the tag has, but for the first word. */
static size_t
marked_row(const struct journal *journal, const struct emtag_tag *tag)
{
	const struct list *list = journal->list;
	const struct epc epc = epc_of(tag);
	size_t found = NO_ROW, matches = 0;
	void *cursor = NULL;

	for (size_t row; (row = journal_next_begun(journal, &cursor)) != NO_ROW;) {
		const struct marks *marks = &journal->marks[row];

		if (marks->begun && (epc.bytes[0] << 8 | epc.bytes[1]) >= marks->floor &&
		    epc.len > WORD && epc.len == list->rows[row].epc_len &&
		    memcmp(epc.bytes + WORD, row_bytes(list, row) + WORD, epc.len - WORD) == 0) {
			found = row;
			matches++;
		}
	}
	return matches == 1 ? found : NO_ROW;
}

/* The row that the tag has, or else the first that is free. */
static size_t
row_for(struct journal *journal, const struct assignment *assignment)
{
	const struct list *list = journal->list;
	size_t row = index_get(list->by_epc, emtag_tag_id(assignment->tag));

	if (assignment->lasting_name) {
		size_t logged = journal_row_of(journal, assignment->name);

		/* It may come with the EPC of a row that another tag has been given. */
		if (logged != NO_ROW || (row != NO_ROW && journal->states[row] != ROW_FREE))
			row = logged;
	} else if (row == NO_ROW) {
		row = marked_row(journal, assignment->tag);
	}
	return row == NO_ROW ? journal_free_row(journal) : row;
}

static void
keep_tid(void *name, const struct emtag_property *property)
{
	if (strcmp(property->key, "tid") == 0 && strlen(property->text) > SHORT_TID_DIGITS)
		snprintf(name, TAG_NAME_SIZE, "%s", property->text);
}

void
encoder_assign(struct journal *journal, struct emtag_tag *tag, struct assignment *assignment)
{
	char *name = assignment->name;

	*assignment = (struct assignment){ .tag = tag };
	emtag_tag_summarize(tag, keep_tid, name);
	assignment->lasting_name = *name || !journal->list->has_epc;
	if (!*name)
		snprintf(name, TAG_NAME_SIZE, "%s", emtag_tag_id(tag));
	assignment->row = row_for(journal, assignment);

	const char *owner = journal_tag_of(journal, assignment->row);

	if (owner)
		snprintf(name, TAG_NAME_SIZE, "%s", owner);
}

bool
is_done(const struct journal *journal, const struct assignment *assignment)
{
	return assignment->row != NO_ROW && journal->states[assignment->row] == ROW_DONE;
}

bool
is_refusal(enum emtag_status status)
{
	return status == EMTAG_ERR_LOCKED || status == EMTAG_ERR_LOGIN_NEEDED ||
	       status == EMTAG_ERR_INVALID || status == EMTAG_ERR_UNSUPPORTED ||
	       status == EMTAG_ERR_AUTH || status == EMTAG_ERR_LENGTH;
}

/* Keeps the reader's message, which a later call would replace. */
static bool
succeeds(struct assignment *assignment, enum emtag_status status)
{
	assignment->failure = status;
	if (status != EMTAG_OK)
		snprintf(assignment->reason, sizeof(assignment->reason), "%s",
			 emtag_reader_error(emtag_tag_reader(assignment->tag)));
	return status == EMTAG_OK;
}

/*
 * A UHF module's inventory gives no TID, but the first use of a tag reads it. An EM4237 under a
 * random ID tells its real one after a login.
 */
static enum emtag_status
identify(struct journal *journal, struct assignment *assignment, const uint8_t *password)
{
	struct emtag_iso15693_info info = { .size = sizeof(info) };
	struct emtag_memory memory = { .size = sizeof(memory) };
	struct emtag_tag *tag = assignment->tag;
	enum emtag_protocol protocol = emtag_tag_protocol(tag);
	enum emtag_status status =
		password ? emtag_tag_login(tag, password, PASSWORD_LEN) : EMTAG_OK;

	if (status == EMTAG_OK && protocol == EMTAG_PROTOCOL_GEN2) {
		status = emtag_tag_memory(tag, EMTAG_BANK_EPC, &memory);
		encoder_assign(journal, tag, assignment);
	} else if (status == EMTAG_OK && password && protocol == EMTAG_PROTOCOL_ISO15693 &&
		   (status = emtag_iso15693_get_info(tag, &info)) == EMTAG_OK) {
		snprintf(assignment->name, TAG_NAME_SIZE, "%016" PRIX64, info.uid);
		assignment->row = row_for(journal, assignment);
	}
	return status;
}

/* The first word while the rest of an EPC is written: the library clears any that is no mark. */
static int
passing_mark(const struct emtag_tag *tag)
{
	const struct epc epc = epc_of(tag);

	return epc.bytes[0] ? 0 : epc.bytes[1];
}

/* NO_MARK if each would make the EPC of some row. */
static int
choose_mark(const struct journal *journal, const struct assignment *assignment)
{
	int least = journal->marks[assignment->row].next, passing = passing_mark(assignment->tag);

	for (int i = 0; i <= MAX_MARK; i++) {
		int mark = ((least > passing ? least : passing) + i) & MAX_MARK;

		if (!is_listed(journal->list, marked_epc(journal->list, assignment->row, mark)))
			return mark;
	}
	return NO_MARK;
}

/* Where EPCs start with zeros, the usual order would give the tag a whole one on the way. */
static enum emtag_status
write_mark(const struct list *list, size_t row, struct emtag_tag *tag, int mark)
{
	const struct epc epc = marked_epc(list, row, mark);
	enum emtag_status status = EMTAG_OK;

	if (is_listed(list, marked_epc(list, row, passing_mark(tag))))
		status = emtag_tag_write(tag, EMTAG_BANK_EPC, FIRST_EPC_BLOCK, epc.bytes, WORD);
	return status == EMTAG_OK ? emtag_gen2_write_epc(tag, epc.bytes, epc.len) : status;
}

/* Before data, a mark also shows that the tag will take the EPC. */
static int
begin_row(struct journal *journal, struct assignment *assignment, bool needs_epc)
{
	const struct list *list = journal->list;
	size_t row = assignment->row;
	int mark = needs_epc && (!assignment->lasting_name || list->has_data)
			   ? choose_mark(journal, assignment)
			   : NO_MARK;

	if (mark != NO_MARK) {
		int status = journal_enter(journal, row, ROW_FREE, assignment->name, mark);

		if (status != CLI_OK ||
		    !succeeds(assignment, write_mark(list, row, assignment->tag, mark)))
			return status;
	}
	return journal_enter(journal, row, ROW_BEGUN, assignment->name,
			     assignment->lasting_name ? NO_MARK : mark);
}

static enum emtag_status
write_row(const struct list *list, size_t index, struct emtag_tag *tag)
{
	const struct row *row = &list->rows[index];
	const uint8_t *epc = row_bytes(list, index), *data = epc + row->epc_len;
	enum emtag_status status = EMTAG_OK;

	if (list->has_ndef)
		status = emtag_tag_write_ndef(tag, data, row->data_len);
	if (list->has_data)
		status = emtag_tag_write(tag, EMTAG_BANK_USER, row->block, data, row->data_len);
	if (status == EMTAG_OK && list->has_epc)
		status = emtag_gen2_write_epc(tag, epc, row->epc_len);
	return status;
}

static int
finish_row(struct journal *journal, struct assignment *assignment)
{
	if (!succeeds(assignment, write_row(journal->list, assignment->row, assignment->tag)))
		return CLI_OK;
	return journal_enter(journal, assignment->row, ROW_DONE, assignment->name, NO_MARK);
}

/* A tag that refuses at the first try does not hold the row, so the next tag may. */
static int
write_new_row(struct journal *journal, struct assignment *assignment)
{
	const struct list *list = journal->list;
	struct emtag_tag *tag = assignment->tag;
	const struct epc old = epc_of(tag);
	size_t row = assignment->row;
	bool holds_it = index_get(list->by_epc, emtag_tag_id(tag)) == row;
	int status = begin_row(journal, assignment, list->has_epc && !holds_it);

	if (status == CLI_OK && assignment->failure == EMTAG_OK)
		status = finish_row(journal, assignment);
	if (status != CLI_OK || holds_it || !is_refusal(assignment->failure))
		return status;

	const struct epc now = epc_of(tag);

	/* Should this fail, the tag keeps its mark, and counts as new. */
	if (now.len != old.len || memcmp(now.bytes, old.bytes, old.len) != 0)
		emtag_gen2_write_epc(tag, old.bytes, old.len);
	return journal->states[row] == ROW_FREE
		       ? CLI_OK
		       : journal_enter(journal, row, ROW_FREE, assignment->name, NO_MARK);
}

int
encoder_write(struct journal *journal, struct assignment *assignment, const uint8_t *password)
{
	bool known = succeeds(assignment, identify(journal, assignment, password));

	if (is_done(journal, assignment))
		assignment->row = NO_ROW;
	if (!known || assignment->row == NO_ROW)
		return CLI_OK;
	return journal->states[assignment->row] == ROW_FREE ? write_new_row(journal, assignment)
							    : finish_row(journal, assignment);
}

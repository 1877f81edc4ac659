#include "journal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "files.h"
#include "timestamp.h"

#define ENTRY_START "{\"time\":"
#define KEY_SIZE 24

static const char *
event_name(enum row_state state, int mark)
{
	if (state == ROW_FREE)
		return mark == NO_MARK ? "released" : "offered";
	return state == ROW_BEGUN ? "begun" : "done";
}

static const char *
key_of(size_t row, char key[KEY_SIZE])
{
	snprintf(key, KEY_SIZE, "%zu", row);
	return key;
}

static void
apply_mark(struct marks *marks, enum row_state state, int mark)
{
	marks->begun = state == ROW_BEGUN && mark != NO_MARK;
	if (state != ROW_FREE || mark == NO_MARK)
		return;
	marks->floor = marks->next;
	if (mark >= marks->next)
		marks->next = (uint16_t)(mark + 1);
}

static int
apply(struct journal *journal, size_t row, enum row_state state, const char *tag, int mark)
{
	char key[KEY_SIZE];
	bool kept = true;

	apply_mark(&journal->marks[row], state, mark);
	journal->done += state == ROW_DONE;
	journal->done -= journal->states[row] == ROW_DONE;
	journal->states[row] = (uint8_t)state;
	if (state != ROW_FREE)
		kept = index_put(journal->by_tag, tag, row);
	else if (journal_row_of(journal, tag) == row)
		json_object_del(journal->by_tag, tag);
	if (state == ROW_FREE && row < journal->first_free)
		journal->first_free = row;
	if (state == ROW_BEGUN)
		kept &= json_object_set_new(journal->begun, key_of(row, key), json_string(tag)) ==
			0;
	else
		json_object_del(journal->begun, key_of(row, key));
	return kept ? CLI_OK : cli_error(CLI_FAILED, "out of memory");
}

static bool
has_bytes(const json_t *entry, const char *key, const uint8_t *data, size_t len)
{
	static uint8_t logged[UINT16_MAX];
	const char *hex = json_string_value(json_object_get(entry, key));
	size_t got;

	return emtag_hex_parse(hex ? hex : "", logged, sizeof(logged), &got) == EMTAG_OK &&
	       got == len && memcmp(logged, data, len) == 0;
}

static bool
still_matches(const struct list *list, size_t row, const json_t *entry)
{
	if (row >= list->count)
		return false;

	const struct row *now = &list->rows[row];

	return has_bytes(entry, "epc", row_bytes(list, row), now->epc_len) &&
	       has_bytes(entry, list->has_ndef ? "ndef" : "data",
			 row_bytes(list, row) + now->epc_len, now->data_len) &&
	       json_integer_value(json_object_get(entry, "block")) == now->block;
}

/* `changed` gathers the rows that a tag has and the list has not, each with its line and tag. */
static int
take_entry(struct journal *journal, const json_t *entry, unsigned long line, json_t *changed)
{
	const char *event = json_string_value(json_object_get(entry, "event"));
	const char *tag = json_string_value(json_object_get(entry, "tag"));
	const json_t *logged_mark = json_object_get(entry, "mark");
	json_int_t number = json_integer_value(json_object_get(entry, "row"));
	int mark = logged_mark ? (int)(json_integer_value(logged_mark) & MAX_MARK) : NO_MARK;
	enum row_state state = ROW_FREE;
	size_t row = (size_t)number - 1;
	char key[KEY_SIZE];

	while (event && state <= ROW_DONE && strcmp(event, event_name(state, mark)) != 0)
		state++;
	if (!event || state > ROW_DONE || !tag || number < 1 || number > INT32_MAX)
		return cli_error(CLI_USAGE, "%s: line %lu is no entry of an encoding log",
				 journal->path, line);
	if (still_matches(journal->list, row, entry))
		return apply(journal, row, state, tag, mark);
	if (state == ROW_FREE)
		json_object_del(changed, key_of(row, key));
	else if (json_object_set_new(changed, key_of(row, key),
				     json_pack("[Is]", (json_int_t)line, tag)) != 0)
		return cli_error(CLI_FAILED, "out of memory");
	return CLI_OK;
}

static int
refuse_changed(const struct journal *journal, json_t *changed)
{
	void *first = json_object_iter(changed);
	const json_t *where = json_object_iter_value(first);

	if (!first)
		return CLI_OK;
	return cli_error(
		CLI_USAGE,
		"%s: line %lu: row %lu of the list has changed since tag %s got it. Put it "
		"back, and add rows only at the end; for a new job, give another --log",
		journal->path, (unsigned long)json_integer_value(json_array_get(where, 0)),
		strtoul(json_object_iter_key(first), NULL, 10) + 1,
		json_string_value(json_array_get(where, 1)));
}

/* An entry that a crash or a full disk cut short never led to a write. */
static bool
is_cut_entry(const char *line, const json_error_t *error)
{
	size_t len = strlen(line);

	return strncmp(line, ENTRY_START, len < strlen(ENTRY_START) ? len : strlen(ENTRY_START)) ==
		       0 &&
	       line[len - 1] != '}' && (size_t)error->position == len;
}

static int
read_entries(struct journal *journal)
{
	json_t *changed = json_object();
	struct lines lines;
	int status = lines_open(&lines, journal->path);

	for (char *line; status == CLI_OK && (line = lines_next(&lines));) {
		if (!line[strspn(line, " \t")])
			continue;

		json_error_t error;
		json_t *entry = json_loads(line, 0, &error);

		if (entry || !is_cut_entry(line, &error))
			status = take_entry(journal, entry, lines.number, changed);
		json_decref(entry);
	}

	int closed = lines_close(&lines);

	if (status == CLI_OK)
		status = closed == CLI_OK ? refuse_changed(journal, changed) : closed;
	json_decref(changed);
	return status;
}

/* A new file outlasts a loss of power only once its folder is on the disk too. */
static void
sync_folder(const char *path)
{
	const char *slash = strrchr(path, '/');
	char *folder = slash ? strndup(path, (size_t)(slash - path) + 1) : strdup(".");
	int fd = folder ? open(folder, O_RDONLY | O_CLOEXEC) : -1;

	if (fd >= 0) {
		fsync(fd);
		close(fd);
	}
	free(folder);
}

static int
take_hold(struct journal *journal)
{
	journal->file = fopen(journal->path, "a+be");
	if (!journal->file)
		return cli_error(CLI_USAGE, "cannot write %s: %s", journal->path, strerror(errno));
	if (flock(fileno(journal->file), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
		return cli_error(CLI_FAILED, "another emtag is encoding with %s", journal->path);
	sync_folder(journal->path);
	return CLI_OK;
}

/* Entries are appended in UTF-8, each on a line of its own. */
static int
prepare_to_append(struct journal *journal)
{
	FILE *file = journal->file;
	uint8_t start[2] = { '{', '"' };

	rewind(file);
	if (fread(start, 1, sizeof(start), file) == 2 &&
	    (start[0] >= 0xFE || !start[0] || !start[1]))
		return cli_error(CLI_USAGE, "%s is in UTF-16: save it as UTF-8", journal->path);

	bool ends_open = fseek(file, -1, SEEK_END) == 0 && getc(file) != '\n';

	fseek(file, 0, SEEK_END);
	if (ends_open)
		putc('\n', file);
	return CLI_OK;
}

int
journal_open(struct journal *journal, const struct list *list, const char *path, bool writable)
{
	*journal = (struct journal){ .list = list,
				     .path = path,
				     .states = calloc(list->count, 1),
				     .marks = calloc(list->count, sizeof(struct marks)),
				     .by_tag = json_object(),
				     .begun = json_object() };
	if (!journal->states || !journal->marks)
		return cli_error(CLI_FAILED, "out of memory");

	int status = writable ? take_hold(journal) : CLI_OK;

	if (status == CLI_OK && (access(path, F_OK) == 0 || errno != ENOENT))
		status = read_entries(journal);
	return status == CLI_OK && writable ? prepare_to_append(journal) : status;
}

void
journal_close(struct journal *journal)
{
	if (journal->file)
		fclose(journal->file);
	free(journal->states);
	free(journal->marks);
	json_decref(journal->by_tag);
	json_decref(journal->begun);
}

int
journal_enter(struct journal *journal, size_t row, enum row_state state, const char *tag, int mark)
{
	const struct list *list = journal->list;
	const struct row *entry = &list->rows[row];
	struct out *out = out_new(journal->file, true);

	if (!out)
		return cli_error(CLI_FAILED, "out of memory");
	out_timestamp(out);
	out_text(out, "event", event_name(state, mark));
	out_int(out, "row", (int64_t)row + 1);
	out_text(out, "tag", tag);
	if (mark != NO_MARK)
		out_int(out, "mark", mark);
	if (entry->epc_len)
		out_hex(out, "epc", row_bytes(list, row), entry->epc_len);
	if (list->has_data)
		out_int(out, "block", entry->block);
	if (entry->data_len)
		out_hex(out, list->has_ndef ? "ndef" : "data",
			row_bytes(list, row) + entry->epc_len, entry->data_len);
	out_end(out);
	if (!out_free(out) || fsync(fileno(journal->file)) != 0)
		return cli_error(CLI_FAILED, "cannot write %s: %s", journal->path, strerror(errno));
	return apply(journal, row, state, tag, mark);
}

size_t
journal_free_row(struct journal *journal)
{
	size_t count = journal->list->count;

	while (journal->first_free < count && journal->states[journal->first_free] != ROW_FREE)
		journal->first_free++;
	return journal->first_free < count ? journal->first_free : NO_ROW;
}

size_t
journal_row_of(const struct journal *journal, const char *tag)
{
	return index_get(journal->by_tag, tag);
}

const char *
journal_tag_of(const struct journal *journal, size_t row)
{
	char key[KEY_SIZE];

	return json_string_value(json_object_get(journal->begun, key_of(row, key)));
}

size_t
journal_next_begun(const struct journal *journal, void **cursor)
{
	*cursor = *cursor ? json_object_iter_next(journal->begun, *cursor)
			  : json_object_iter(journal->begun);
	return *cursor ? strtoul(json_object_iter_key(*cursor), NULL, 10) : NO_ROW;
}

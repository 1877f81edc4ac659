/* emtag encode */
#include <limits.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "commands.h"
#include "encode/encoder.h"
#include "out.h"
#include "timestamp.h"

#define PAUSE_NS 100000000L
#define TRIES 3 /* on one tag, until it has been away */
#define MAX_SECONDS 4e6

struct job {
	struct cli *cli;
	struct list list;
	struct journal journal;
	struct emtag_inventory_options inventory;
	uint8_t password[PASSWORD_LEN];
	uint32_t limit; /* rows in this run; 0 for all */
	double timeout; /* seconds; 0 for none */

	size_t written;
	json_t *tries, *tried_before; /* by ID: in this inventory, and in the last */
	bool crowded, prompting;
};

/* On a terminal, a last line says how far the job is. */
static void
prompt(struct job *job, bool shown)
{
	if (shown == job->prompting || !isatty(STDERR_FILENO))
		return;
	job->prompting = shown;
	fputs("\r\033[K", stderr);
	if (shown)
		fprintf(stderr, "%zu of %zu rows done; present %s (Ctrl-C stops)",
			job->journal.done, job->list.count,
			journal_free_row(&job->journal) == NO_ROW ? "the unfinished tags again"
								  : "the next tag");
}

static bool
is_finished(const struct job *job)
{
	return job->journal.done == job->list.count || (job->limit && job->written == job->limit);
}

static void
print_row(struct job *job, size_t index, const char *tag)
{
	struct emtag_epc epc = { .size = sizeof(epc) };
	const struct row *row = &job->list.rows[index];
	const uint8_t *bytes = row_bytes(&job->list, index);
	struct out *out = job->cli->out;
	char uri[EMTAG_EPC_URI_SIZE];

	out_int(out, "row", (int64_t)index + 1);
	out_int(out, "line", row->line);
	if (tag)
		out_text(out, "tag", tag);
	if (row->epc_len)
		out_hex(out, "epc", bytes, row->epc_len);
	if (emtag_epc_decode(bytes, row->epc_len, &epc, NULL) == EMTAG_OK &&
	    emtag_epc_format_uri(&epc, uri, sizeof(uri)) == EMTAG_OK)
		out_text(out, "uri", uri);
	if (row->data_len)
		out_hex(out, job->list.has_ndef ? "ndef" : "data", bytes + row->epc_len,
			row->data_len);
	out_end(out);
}

static bool
is_readers_fault(enum emtag_status status)
{
	return status == EMTAG_ERR_NO_MEMORY ||
	       (status >= EMTAG_ERR_NO_READER && status <= EMTAG_ERR_CANCELLED);
}

static size_t
tries_on(const struct job *job, const struct emtag_tag *tag)
{
	size_t tries = index_get(job->tried_before, emtag_tag_id(tag));

	return tries == NO_ROW ? 0 : tries;
}

static int
encode_tag(struct job *job, struct assignment *assignment)
{
	struct emtag_tag *tag = assignment->tag;
	size_t tries = tries_on(job, tag);

	if (tries < TRIES) {
		prompt(job, false);

		int status = encoder_write(&job->journal, assignment,
					   cli_has(job->cli, "password") ? job->password : NULL);
		enum emtag_status failure = assignment->failure;

		if (status != CLI_OK || is_readers_fault(failure))
			return status == CLI_OK ? cli_check(job->cli, failure) : status;
		if (failure == EMTAG_OK && assignment->row != NO_ROW) {
			job->written++;
			print_row(job, assignment->row, assignment->name);
			return CLI_OK;
		}
		tries = failure == EMTAG_OK || is_refusal(failure) ? TRIES : tries + 1;
		if (assignment->row != NO_ROW)
			cli_error(CLI_FAILED, "tag %s did not take row %zu: %s", assignment->name,
				  assignment->row + 1, assignment->reason);
	}
	return index_put(job->tries, emtag_tag_id(tag), tries)
		       ? CLI_OK
		       : cli_error(CLI_FAILED, "out of memory");
}

static bool
is_crowded(struct job *job, const struct emtag_tag_list *tags)
{
	struct assignment assignment;
	size_t waiting = 0;

	if (!cli_has(job->cli, "single"))
		return false;
	for (size_t i = 0; i < emtag_tag_list_count(tags); i++) {
		encoder_assign(&job->journal, emtag_tag_list_get(tags, i), &assignment);
		waiting += assignment.row != NO_ROW && !is_done(&job->journal, &assignment);
	}
	if (waiting > 1 && !job->crowded) {
		prompt(job, false);
		cli_note("%zu new tags are in the field: leave one", waiting);
	}
	return job->crowded = waiting > 1;
}

static int
encode_field(struct job *job)
{
	struct emtag_tag_list *tags;
	enum emtag_status listed = emtag_inventory(job->cli->reader, &job->inventory, &tags);
	size_t count = is_crowded(job, tags) ? 0 : emtag_tag_list_count(tags);
	int status = CLI_OK;

	if (listed != EMTAG_OK) {
		prompt(job, false);
		return listed == EMTAG_ERR_CANCELLED ? CLI_FAILED : cli_check(job->cli, listed);
	}
	json_decref(job->tried_before);
	job->tried_before = job->tries;
	job->tries = json_object();
	for (size_t i = 0; status == CLI_OK && i < count && !is_finished(job); i++) {
		struct assignment assignment;

		encoder_assign(&job->journal, emtag_tag_list_get(tags, i), &assignment);
		if (!is_done(&job->journal, &assignment))
			status = encode_tag(job, &assignment);
	}
	emtag_tag_list_free(tags);
	return status;
}

static int
encode_all(struct job *job)
{
	const struct timespec pause = { 0, PAUSE_NS };
	double last_success = seconds_now();
	int status = CLI_OK;

	out_table(job->cli->out,
		  job->list.has_epc ? "row:5 line:5 tag epc uri" : "row:5 line:5 tag");
	out_live(job->cli->out);
	while (status == CLI_OK && !is_finished(job)) {
		size_t had = job->written;

		status = encode_field(job);
		if (job->written > had)
			last_success = seconds_now();
		if (status != CLI_OK || job->written > had)
			continue;
		prompt(job, true);
		if (job->timeout > 0 && seconds_now() - last_success >= job->timeout) {
			prompt(job, false);
			return cli_error(CLI_FAILED, "no tag took a row within %g s", job->timeout);
		}
		nanosleep(&pause, NULL);
	}
	prompt(job, false);
	return status;
}

static void
tell_begun_rows(const struct job *job)
{
	void *cursor = NULL;

	for (size_t row; (row = journal_next_begun(&job->journal, &cursor)) != NO_ROW;)
		cli_note(
			"Row %zu is kept for tag %s, which may hold it: present that tag again, or "
			"destroy it and use --release %zu",
			row + 1, journal_tag_of(&job->journal, row), row + 1);
}

static int
release_row(struct job *job)
{
	char name[TAG_NAME_SIZE];
	uint32_t number = 0;
	int status = cli_uint(job->cli, "release", 1, (uint32_t)job->list.count, &number);

	if (status != CLI_OK || number == 0 || job->journal.states[number - 1] == ROW_FREE)
		return status;
	if (job->journal.states[number - 1] == ROW_DONE)
		return cli_error(CLI_USAGE,
				 "row %u is done; only an unfinished row can be released",
				 (unsigned)number);
	snprintf(name, sizeof(name), "%s", journal_tag_of(&job->journal, number - 1));
	return journal_enter(&job->journal, number - 1, ROW_FREE, name, NO_MARK);
}

/* Block data suits several protocols; it goes to the first that the reader speaks. */
static int
choose_protocol(struct job *job)
{
	static const enum emtag_protocol writable[] = { EMTAG_PROTOCOL_ISO15693,
							EMTAG_PROTOCOL_GEN2,
							EMTAG_PROTOCOL_EM4170 };
	enum emtag_protocol *chosen = &job->inventory.protocol;
	enum emtag_protocol needed = job->list.has_epc	  ? EMTAG_PROTOCOL_GEN2
				     : job->list.has_ndef ? EMTAG_PROTOCOL_ISO15693
							  : *chosen;

	if (*chosen && *chosen != needed)
		return cli_error(CLI_USAGE, "this list is for %s tags",
				 emtag_protocol_name(needed));
	for (size_t i = 0; !needed && i < ARRAY_LEN(writable); i++)
		if (emtag_reader_protocols(job->cli->reader) & EMTAG_PROTOCOL_BIT(writable[i]))
			needed = writable[i];
	*chosen = needed ? needed : writable[0];
	return CLI_OK;
}

static int
run_job(struct job *job)
{
	int status = release_row(job);

	if (status == CLI_OK && !is_finished(job)) {
		status = cli_reader(job->cli);
		if (status != CLI_OK || (status = choose_protocol(job)) != CLI_OK)
			return status;
		if (isatty(STDERR_FILENO))
			tell_begun_rows(job);
		status = encode_all(job);
	}
	tell_begun_rows(job);
	cli_note("%zu of %zu rows are done, %zu in this run; the log is %s", job->journal.done,
		 job->list.count, job->written, job->journal.path);
	return status;
}

static int
list_rows(struct job *job)
{
	out_table(job->cli->out, "row:5 line:5 epc uri ndef data");
	for (size_t row = 0; row < job->list.count; row++)
		if (job->journal.states[row] != ROW_DONE)
			print_row(job, row, NULL);
	out_flush(job->cli->out);
	tell_begun_rows(job);
	cli_note("The list is good: %zu rows, of which %zu are done", job->list.count,
		 job->journal.done);
	return CLI_OK;
}

static int
read_options(struct job *job, char log[PATH_MAX])
{
	struct cli *cli = job->cli;
	int status = cli_protocol(cli, &job->inventory.protocol);

	if (status == CLI_OK)
		status = cli_uint(cli, "count", 1, UINT32_MAX, &job->limit);
	if (status == CLI_OK)
		status = cli_real(cli, "timeout", 0.001, MAX_SECONDS, &job->timeout);
	if (status == CLI_OK && cli_has(cli, "password"))
		status = cli_secret(cli, "password", job->password, PASSWORD_LEN);
	if (cli_has(cli, "log"))
		snprintf(log, PATH_MAX, "%s", cli_option(cli, "log"));
	else
		snprintf(log, PATH_MAX, "%s.log", cli->operands[0]);
	if (status == CLI_OK && (!strcmp(log, "-") || !strcmp(log, "-.log")))
		return cli_error(CLI_USAGE, "the log must be a file, to resume from: --log FILE");
	return status;
}

static int
encode(struct cli *cli)
{
	struct job job = { .cli = cli, .inventory.size = sizeof(job.inventory) };
	bool dry_run = cli_has(cli, "dry-run");
	char log[PATH_MAX];
	int status = read_options(&job, log);

	if (cli_has(cli, "single"))
		job.inventory.flags = EMTAG_INVENTORY_THOROUGH;
	if (status == CLI_OK)
		status = list_load(&job.list, cli, cli->operands[0]);
	if (status == CLI_OK)
		status = journal_open(&job.journal, &job.list, log, !dry_run);
	if (status == CLI_OK)
		status = dry_run ? list_rows(&job) : run_job(&job);
	emtag_wipe(job.password, sizeof(job.password));
	json_decref(job.tries);
	json_decref(job.tried_before);
	journal_close(&job.journal);
	list_free(&job.list);
	return status;
}

const struct cli_command cmd_encode = {
	.name = "encode",
	.operands = "LIST.csv",
	.summary = "write one row of a list to each new tag, and log it",
	.details =
		"The list's headings say what to write: epc; or gtin and serial; or uri, text, "
		"or mime\nand payload, for NDEF; or data. Every tag in range that has no row yet "
		"gets one.\nRun it again to resume: no row is given to two tags.",
	.example = "emtag encode labels.csv --prefix-length 7 --dry-run\n"
		   "emtag -r sim:field.txt encode labels.csv --prefix-length 7",
	.options = CLI_OPTIONS(
		{ "log", "FILE", "the log; by default LIST.csv.log" },
		{ "dry-run", NULL, "check the list and show the rows to come; needs no reader" },
		{ "single", NULL, "write only while there is just one new tag in the field" },
		{ "count", "N", "stop after this many rows" },
		{ "timeout", "SECONDS", "give up when no tag takes a row for that long" },
		{ "release", "ROW", "give an unfinished row to another tag; destroy the first" },
		{ "prefix-length", "N", "digits in the GS1 company prefix, unless in the list" },
		{ "filter", "N", "the EPC filter value, unless in the list; 1 for a GTIN" },
		{ "language", "CODE", "the language of the texts, unless in the list; en" },
		{ "block", "N", "where the data starts, unless in the list" }, CLI_OPTION_PROTOCOL,
		CLI_OPTION_PASSWORD),
	.min_operands = 1,
	.max_operands = 1,
	.run = encode,
};

/* emtag watch */
#include <math.h>
#include <unistd.h>

#include <emtag/watch.h>

#include "commands.h"
#include "timestamp.h"

#define MAX_SECONDS 4e6
#define MAX_INTERVAL_MS 3600000
#define MAX_MISSES 100000

struct watcher {
	struct cli *cli;
	uint32_t events_left; /* 0 for no limit */
};

static bool
print_event(void *context, enum emtag_watch_event event, struct emtag_tag *tag)
{
	struct watcher *watcher = context;
	struct cli *cli = watcher->cli;
	const char *name =
		cli_has(cli, "name") ? cli_option(cli, "name") : emtag_reader_uri(cli->reader);

	if (event == EMTAG_WATCH_READER_LOST)
		cli_note("Lost %s, and waiting for it: %s", name, emtag_reader_error(cli->reader));
	if (event == EMTAG_WATCH_READER_BACK)
		cli_note("%s is back", name);
	if (event != EMTAG_WATCH_ARRIVED && event != EMTAG_WATCH_LEFT)
		return true;

	out_text(cli->out, "event", event == EMTAG_WATCH_ARRIVED ? "arrived" : "left");
	out_timestamp(cli->out);
	out_text(cli->out, "reader", name);
	emtag_tag_summarize(tag, out_property, cli->out);
	out_end(cli->out);
	return !out_failed(cli->out) && (watcher->events_left == 0 || --watcher->events_left > 0);
}

static int
watch(struct cli *cli)
{
	struct emtag_inventory_options inventory = { .size = sizeof(inventory) };
	struct emtag_watch_options options = { .size = sizeof(options),
					       .inventory = &inventory,
					       .flags = EMTAG_WATCH_REAL_TIME };
	struct watcher watcher = { cli, 0 };
	double seconds = 0;
	int status = cli_protocol(cli, &inventory.protocol);

	if (status == CLI_OK)
		status = cli_inventory_flags(cli, &inventory.flags, &inventory.afi);
	if (status == CLI_OK)
		status = cli_uint(cli, "interval", 1, MAX_INTERVAL_MS, &options.interval_ms);
	if (status == CLI_OK)
		status = cli_uint(cli, "misses", 1, MAX_MISSES, &options.misses);
	if (status == CLI_OK)
		status = cli_uint(cli, "count", 1, UINT32_MAX, &watcher.events_left);
	if (status == CLI_OK)
		status = cli_real(cli, "duration", 0.001, MAX_SECONDS, &seconds);
	if (status != CLI_OK || (status = cli_reader(cli)) != CLI_OK)
		return status;

	options.duration_ms = (uint32_t)round(1000 * seconds);
	if (isatty(STDERR_FILENO) && !options.duration_ms)
		cli_note("Watching %s; Ctrl-C stops", emtag_reader_uri(cli->reader));
	out_table(cli->out, "time event:7 protocol:11 id:32 chip:10 uri");
	out_live(cli->out);

	enum emtag_status ended = emtag_watch(cli->reader, &options, print_event, &watcher);

	return ended == EMTAG_ERR_CANCELLED ? CLI_OK : cli_check(cli, ended);
}

const struct cli_command cmd_watch = {
	.name = "watch",
	.summary = "report tags as they arrive and leave",
	.details = "Runs until Ctrl-C, and waits for a reader that is unplugged meanwhile.",
	.example = "emtag -r sim: watch --duration 0.2\n"
		   "emtag -r sim: watch --json --name dock-3 --count 1",
	.options = CLI_OPTIONS(CLI_OPTION_PROTOCOL, CLI_OPTION_AFI, CLI_OPTION_THOROUGH,
			       { "interval", "MS", "the pause between inventories; 100" },
			       { "misses", "N", "inventories in a row that make a departure; 3" },
			       { "name", "TEXT", "what to call the reader, in place of its URI" },
			       { "duration", "SECONDS", "stop after this time" },
			       { "count", "N", "stop after this many events" }),
	.run = watch,
};

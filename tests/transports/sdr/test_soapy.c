/* The emtag command on the real SoapySDR, which loads our test module and no other. */
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <SoapySDR/Modules.h>
#include <SoapySDR/Types.h>

#include "air.h"
#include "campaign/scenario.h"

#define TUNED "?freq=866.3M&gain=20"

extern char **environ;

struct run {
	int status; /* as from waitpid() */
	char *out, *err, *log;
};

static struct run
emtag(char **argv)
{
	char log[512];
	posix_spawn_file_actions_t files;
	struct run run;
	pid_t child;

	assert_non_null(argv[0]);
	snprintf(log, sizeof(log), "%s", temp_path("log"));
	write_file(log, "", 0);
	setenv("EMTAG_TEST_RADIO_LOG", log, 1);
	posix_spawn_file_actions_init(&files);
	posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, temp_path("out"),
					 O_WRONLY | O_CREAT | O_TRUNC, 0600);
	posix_spawn_file_actions_addopen(&files, STDERR_FILENO, temp_path("err"),
					 O_WRONLY | O_CREAT | O_TRUNC, 0600);
	assert_int_equal(posix_spawn(&child, argv[0], &files, NULL, argv, environ), 0);
	assert_int_equal(waitpid(child, &run.status, 0), child);
	posix_spawn_file_actions_destroy(&files);
	run.out = read_file(temp_path("out"), NULL);
	run.err = read_file(temp_path("err"), NULL);
	run.log = read_file(log, NULL);
	return run;
}

/* `device` follows the driver's name, and ends with the URI's options. */
static struct run
inventory(const char *device)
{
	char uri[1024];

	snprintf(uri, sizeof(uri), "sdr:driver=emtagtest%s", device);
	return emtag((char *[]){ getenv("EMTAG"), "-r", uri, "inventory", "--json", NULL });
}

static void
assert_holds(const char *text, const char *words)
{
	if (!strstr(text, words))
		fail_msg("no '%s' in:\n%s", words, text);
}

static size_t
count_of(const char *text, const char *words)
{
	size_t count = 0;

	for (; (text = strstr(text, words)); text++)
		count++;
	return count;
}

static void
run_free(struct run *run)
{
	free(run->out);
	free(run->err);
	free(run->log);
}

static void
assert_twenty_found(const char *device, const char *closing)
{
	struct run run = inventory(device);

	if (run.status != 0)
		fail_msg("%s", run.err);
	for (unsigned i = 0; i < 20; i++) {
		uint8_t id[16];
		char text[33];

		air_tag_id(1, i, id);
		assert_holds(run.out, emtag_hex_format(id, sizeof(id), text, sizeof(text)));
	}
	assert_int_equal(count_of(run.out, "\n"), 20);
	assert_holds(run.log, "search\n");
	assert_holds(run.log, "gain tx 20\n");
	assert_holds(run.log, closing);
	run_free(&run);
}

static void
finds_twenty_of_twenty(void **state)
{
	(void)state;
	assert_twenty_found(TUNED,
			    "stop\nclose transmitting=0 violations=0 overflows=0 underflows=0");
}

static void
survives_an_overflow_and_an_underflow(void **state)
{
	(void)state;
	assert_twenty_found(",overflow_ms=500,underflow_ms=900" TUNED "&rate=1M",
			    "stop\nclose transmitting=0 violations=0 overflows=1 underflows=1");
}

static void
never_transmits_on_a_guess(void **state)
{
	static const struct {
		const char *device, *words;
		bool opened;
	} cases[] = {
		{ "", "a frequency and a gain" },
		{ "?freq=866.3M", "a frequency and a gain" },
		{ "?gain=20", "a frequency and a gain" },
		{ "?freq=866.3&gain=20", "freq" },
		{ "?freq=866.3M&gain=61", "from 0 to 60 dB", true },
		{ "?freq=2.45G&gain=20", "went to 1000.000 MHz", true },
		{ TUNED "&rate=8M", "give a rate=", true },
		{ TUNED "&tx_antenna=B", "no antenna B", true },
		{ TUNED "&channel=1", "channel 1", true },
		{ ",half_duplex=1" TUNED, "at once", true },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct run run = inventory(cases[i].device);

		assert_true(WIFEXITED(run.status) && WEXITSTATUS(run.status) != 0);
		assert_holds(run.err, cases[i].words);
		assert_int_equal(strstr(run.log, "open") != NULL, cases[i].opened);
		assert_null(strstr(run.log, "start"));
		run_free(&run);
	}
}

static void
stops_the_carrier_on_every_way_out(void **state)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP };
	struct run run = inventory(",unplug_ms=40" TUNED);

	(void)state;
	assert_true(WIFEXITED(run.status) && WEXITSTATUS(run.status) == 1);
	assert_holds(run.err, "plugged in");
	assert_holds(run.log, "start\nstop\nclose transmitting=0");
	run_free(&run);

	for (size_t i = 0; i < ARRAY_LEN(signals); i++) {
		char device[64];

		signal(signals[i], SIG_DFL);
		snprintf(device, sizeof(device), ",signal_ms=40,signal=%d" TUNED, signals[i]);
		run = inventory(device);
		assert_int_not_equal(run.status, 0);
		assert_holds(run.log, "start\nstop\nclose transmitting=0");
		run_free(&run);
	}
}

static void
searches_only_with_a_driver_named(void **state)
{
	char *commands[][5] = {
		{ getenv("EMTAG"), "readers" },
		{ getenv("EMTAG"), "-r", "sdr:serial=1" TUNED, "inventory" },
		{ getenv("EMTAG"), "-r", "sdr:driver=,serial=1" TUNED, "inventory" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(commands); i++) {
		struct run run = emtag(commands[i]);

		assert_true(WIFEXITED(run.status));
		assert_int_equal(WEXITSTATUS(run.status), i == 0 ? 0 : 2);
		assert_string_equal(run.log, "");
		assert_null(strstr(run.out, "sdr:"));
		run_free(&run);
	}
}

static void
names_a_radio_that_is_not_there(void **state)
{
	struct emtag_reader *reader = emtag_reader_new();

	(void)state;
	assert_fails(reader, emtag_reader_open(reader, "sdr:driver=emtagabsent" TUNED),
		     EMTAG_ERR_NO_READER, "driver=emtagabsent");
	assert_fails(reader, emtag_reader_open(reader, "sdr:" TUNED), EMTAG_ERR_INVALID,
		     "needs the radio");
	emtag_reader_free(reader);
}

static enum emtag_status
switch_on(const void *uri, struct outcome *outcome)
{
	struct emtag_reader *reader = emtag_reader_new();
	enum emtag_status status = emtag_reader_open(reader, uri);

	THEN(emtag_reader_set_field(reader, EMTAG_PROTOCOL_ISO18000_6A, true));
	return finish(reader, status, outcome);
}

static void
out_of_memory_closes_the_radio(void **state)
{
	(void)state;
	setenv("EMTAG_TEST_RADIO_LOG", temp_path("memory"), 1);
	fail_each_allocation("soapy", switch_on, "sdr:driver=emtagtest,tags=0" TUNED "&rate=1M");

	char *log = read_file(temp_path("memory"), NULL);

	assert_true(count_of(log, "open") > 1);
	assert_int_equal(count_of(log, "close transmitting=0"), count_of(log, "open"));
	free(log);
}

/* Listing the modules loads none of them. Another one could reach for a device or a host. */
static bool
only_our_module(void)
{
	size_t count = 0;
	char **modules = SoapySDR_listModules(&count);
	bool only = count == 1 && strstr(modules[0], "emtagtest");

	SoapySDRStrings_clear(&modules, count);
	return only;
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(finds_twenty_of_twenty),
		cmocka_unit_test(survives_an_overflow_and_an_underflow),
		cmocka_unit_test(never_transmits_on_a_guess),
		cmocka_unit_test(stops_the_carrier_on_every_way_out),
		cmocka_unit_test(searches_only_with_a_driver_named),
		cmocka_unit_test(names_a_radio_that_is_not_there),
		cmocka_unit_test(out_of_memory_closes_the_radio),
	};

	if (!only_our_module()) {
		puts("skipped: SoapySDR would load other modules than ours, or not ours");
		return 77;
	}
	return cmocka_run_group_tests(tests, NULL, NULL);
}

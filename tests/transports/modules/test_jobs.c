/* Every driver does a shop's whole job, against a strict model of its module. */
#include "rig.h"

#include <sys/wait.h>
#include <unistd.h>

#include <emtag/stream.h>

#include "bus/serial.h"

/* The SGTIN-198 example of the Tag Data Standard. */
#define LONG_EPC "3674257BF6B7A659B2C2BF100000000000000000000000000000"
#define PALLET "3174257BF4499602D2000000"

static void
note_property(void *text, const struct emtag_property *property)
{
	sprintf((char *)text + strlen(text), "%s=%s ", property->key, property->text);
}

static void
count_a_shelf(void **state)
{
	static const char *const signal[] = { "rssi_dbm=-69 ", "rssi_raw=66 " };
	char field[64 * 40] = "gen2 111001BA\ngen2 0123456789ABCDEF\nem4126 " LONG_EPC "\n";
	char summary[1024] = "";
	struct rig *rig;

	for (unsigned i = 0; i < 57; i++)
		sprintf(field + strlen(field), "em4126 3074257BF7194E40000000%02X\n", i);
	rig = rig_start(state, field);
	assert_int_equal(rig_count(rig), 60);
	emtag_tag_summarize(rig_find(rig, "111001BA"), note_property, summary);
	if (rig->family != &uhf_chafon18)
		assert_non_null(strstr(summary, signal[rig->family == &uhf_chafon288]));

	with_module(rig, emtag_sim_set_present(module->field.sim, NULL, false));
	assert_int_equal(rig_count(rig), 0);
}

static void
label_one_tag_among_others(void **state)
{
	struct rig *rig = rig_start(state, SHELF);
	struct emtag_tag *tag = rig_find(rig, FRESH);
	struct bytes epc = bytes(LONG_EPC);
	char description[2048] = "";

	assert_ok(rig->reader, emtag_tag_describe(tag, note_property, description));
	assert_int_equal(emtag_tag_chip(tag), EMTAG_CHIP_EM4126);
	assert_non_null(strstr(description, "E200B0C0"));

	assert_ok(rig->reader, emtag_gen2_write_epc(tag, epc.data, epc.len));
	assert_ok(rig->reader, emtag_gen2_permalock(tag, EMTAG_GEN2_AREA_EPC));
	assert_true(rig_field_has(rig, "em4126 " LONG_EPC " lock_epc=permalocked\n"));
	assert_true(rig_field_has(rig, "em4126 " LABEL "\n"));
	assert_int_not_equal(emtag_gen2_write_epc(tag, epc.data, 12), EMTAG_OK);
	assert_non_null(strstr(emtag_reader_error(rig->reader), "locked"));
}

static void
memory_passwords_and_kill(void **state)
{
	struct rig *rig = rig_start(state, SHELF);
	struct emtag_tag *tag = rig_find(rig, CARD);
	uint8_t data[80], back[80];

	/* Every delimiter, and more words than fit one command. */
	for (size_t i = 0; i < sizeof(data); i++)
		data[i] = "\x7E\xBB\xDD\xAA\xFF\x0D\x11"[i % 7];
	assert_ok(rig->reader, emtag_tag_write(tag, EMTAG_BANK_USER, 0, data, sizeof(data)));
	assert_ok(rig->reader, emtag_tag_read(tag, EMTAG_BANK_USER, 0, 40, back, 80, NULL));
	assert_memory_equal(back, data, sizeof(data));
	assert_true(rig_field_has(rig, "user=7EBBDDAAFF0D117E"));

	assert_status(emtag_tag_login(tag, bytes("11223345").data, 4), EMTAG_ERR_AUTH);
	assert_ok(rig->reader, emtag_tag_login(tag, bytes("11223344").data, 4));
	assert_ok(rig->reader, emtag_gen2_lock(tag, EMTAG_GEN2_AREA_USER));
	assert_true(rig_field_has(rig, "lock_user=locked"));

	assert_status(emtag_gen2_kill(tag, bytes("00000001").data), EMTAG_ERR_AUTH);
	assert_ok(rig->reader, emtag_gen2_kill(tag, bytes("FF7EBBDD").data));
	assert_true(rig_field_has(rig, "killed=yes"));
	assert_int_equal(rig_count(rig), 2);
	assert_null(strstr(rig->log, "11223344"));
}

static void
a_tag_too_far_to_write_says_so(void **state)
{
	struct rig *rig = rig_start(state, "em4126 " FRESH " power=-12");

	assert_fails(rig->reader, emtag_gen2_write_epc(rig_find(rig, NULL), bytes(LABEL).data, 12),
		     EMTAG_ERR_TAG, "11 dB");
}

/* As a write that was cut off within the PC leaves it. */
static void
a_tag_without_an_epc_is_rewritten(void **state)
{
	struct rig *rig = rig_start(state, "em4126 " FRESH " pc=0000");
	enum emtag_status status = emtag_gen2_write_epc(rig_find(rig, NULL), bytes(LABEL).data, 12);

	if (rig->family == &uhf_chafon18)
		assert_fails(rig->reader, status, EMTAG_ERR_UNSUPPORTED, "EPC is empty");
	else
		assert_ok(rig->reader, status);
	assert_int_equal(rig_field_has(rig, "em4126 " LABEL "\n"), status == EMTAG_OK);
}

static void
a_kill_password_of_zero_is_named(void **state)
{
	struct rig *rig = rig_start(state, "gen2 " CARD);

	assert_fails(rig->reader, emtag_gen2_kill(rig_find(rig, CARD), bytes("11223344").data),
		     EMTAG_ERR_TAG, "password is zero");
}

static void
a_plain_module_does_the_job_too(void **state)
{
	struct rig *rig = rig_plug(state, SHELF);
	int left = 5;

	with_module(rig, module->plain = true, module->mishap_at = UHF_SEARCH, module->mishaps = 1);
	assert_ok(rig->reader, rig_open(rig, "region=eu"));
	assert_ok(rig->reader, emtag_gen2_write_epc(rig_find(rig, CARD), bytes(PALLET).data, 12));
	assert_true(rig_field_has(rig, "gen2 " PALLET));
	assert_ok(rig->reader, emtag_gen2_stream(rig->reader, NULL, count_down, &left));
}

/* The model complains of any change whose mask matches two tags. */
static void
a_longer_epc_that_begins_alike_is_left_alone(void **state)
{
	struct rig *rig = rig_start(state, "em4126 " LABEL "0001\nem4126 " LABEL);
	enum emtag_status status = emtag_gen2_permalock(rig_find(rig, LABEL), EMTAG_GEN2_AREA_EPC);

	/* A Chafon reports no PC, by which the others tell the two apart. */
	assert_status(status, is_family(rig, "chafon") ? EMTAG_ERR_AMBIGUOUS : EMTAG_OK);
	assert_int_equal(rig_field_has(rig, LABEL " lock_epc"), status == EMTAG_OK);
	assert_true(rig_field_has(rig, LABEL "0001\n"));
}

static void
continuous_reading_starts_and_stops(void **state)
{
	struct rig *rig = rig_start(state, SHELF);
	struct emtag_gen2_stream_options briefly = { sizeof(briefly), .duration_ms = 50 };
	bool streaming;
	int left;

	for (int i = 0; i < 5; i++) {
		left = 10;
		assert_ok(rig->reader, emtag_gen2_stream(rig->reader, NULL, count_down, &left));
		assert_int_equal(left, 0);
		with_module(rig, streaming = module->streaming);
		assert_false(streaming);
	}
	assert_int_equal(rig_count(rig), 3);
	with_module(rig, emtag_sim_set_present(module->field.sim, NULL, false));
	assert_ok(rig->reader, emtag_gen2_stream(rig->reader, &briefly, count_down, &left));
	assert_int_equal(left, 0);
}

static bool
cancel(void *reader, const struct emtag_tag *tag)
{
	(void)tag;
	emtag_reader_cancel(reader);
	return true;
}

static void
a_cancel_stops_the_module(void **state)
{
	struct rig *rig = rig_start(state, SHELF);
	bool streaming;

	assert_status(emtag_gen2_stream(rig->reader, NULL, cancel, rig->reader),
		      EMTAG_ERR_CANCELLED);
	with_module(rig, streaming = module->streaming);
	assert_false(streaming);
	emtag_reader_resume(rig->reader);
	assert_int_equal(rig_count(rig), 3);
}

static void
the_region_is_never_ours_to_choose(void **state)
{
	struct rig *rig = rig_plug(state, SHELF);
	int region, power;
	unsigned stored;

	if (is_family(rig, "thingmagic"))
		assert_fails(rig->reader, rig_open(rig, ""), EMTAG_ERR_INVALID, "add ?region=");
	with_module(rig, module->lawful_region = module->region = rig->family->us);
	assert_ok(rig->reader, rig_open(rig, ""));
	assert_non_null(strstr(rig->log, "region us"));
	assert_ok(rig->reader, rig_open(rig, "region=US"));
	with_module(rig, region = module->region, power = module->power, stored = module->stored);
	assert_int_equal(region, rig->family->us);
	assert_int_equal(power, rig->family->power);
	assert_int_equal(stored, 0);

	assert_fails(rig->reader, rig_open(rig, "region=mars"), EMTAG_ERR_INVALID, "eu");
	if (rig->family == &uhf_chafon18)
		assert_fails(rig->reader, rig_open(rig, "region=eu3"), EMTAG_ERR_UNSUPPORTED,
			     "does not take the region eu3");
}

static void
the_power_is_never_more_than_asked(void **state)
{
	struct rig *rig = rig_plug(state, SHELF);
	int power, write_power;

	/* A ThingMagic that nobody has set up starts low. */
	assert_ok(rig->reader, rig_open(rig, "region=us"));
	with_module(rig, power = module->power);
	assert_int_equal(power, is_family(rig, "thingmagic") ? 500 : rig->family->power);

	assert_ok(rig->reader, rig_open(rig, "power=18.75"));
	with_module(rig, power = module->power, write_power = module->write_power);
	assert_int_equal(power, is_family(rig, "chafon") ? 1800 : 1875);
	assert_fails(rig->reader, rig_open(rig, "power=40"), EMTAG_ERR_INVALID, "power");
	if (is_family(rig, "m100"))
		assert_fails(rig->reader, rig_open(rig, "power=2"), EMTAG_ERR_UNSUPPORTED, "2 dBm");
	if (is_family(rig, "thingmagic")) {
		assert_int_equal(write_power, 1875);
		assert_fails(rig->reader, rig_open(rig, "power=30"), EMTAG_ERR_UNSUPPORTED,
			     "30 dBm");
	}
}

static void
the_module_is_identified(void **state)
{
	struct rig *rig = rig_start(state, SHELF);
	struct emtag_exchange exchange = { sizeof(exchange), EMTAG_PROTOCOL_GEN2,
					   .tx = (const uint8_t *)"\xC0", .tx_bits = 8 };

	if (is_family(rig, "m100"))
		assert_non_null(strstr(rig->log, "M100 26dBm V1.0: region eu"));
	else if (is_family(rig, "thingmagic"))
		assert_non_null(strstr(rig->log, "M6e Nano, firmware 01.07.01.02"));
	else
		assert_non_null(strstr(rig->log, "865100 to 867900 kHz"));
	assert_fails(rig->reader, emtag_reader_exchange(rig->reader, &exchange),
		     EMTAG_ERR_UNSUPPORTED, "not supported by this reader");
}

/* As over a network or a microcontroller's UART, whose rate is not ours to set. */
static void
over_a_stream_of_the_applications(void **state)
{
	struct rig *rig = rig_plug(state, SHELF);
	struct emtag_stream stream;
	char uri[64];
	void *port;

	assert_ok(rig->reader,
		  emt_serial_port_open(rig->reader, pty_path(rig->module->pty), &stream, &port));
	assert_ok(NULL, stream.set_baud(port, rig->family->baud));
	stream.set_baud = NULL;

	/* After a failure the stream is still ours. */
	snprintf(uri, sizeof(uri), "%s:?colour=red", rig->family->scheme);
	assert_status(emtag_reader_open_stream(rig->reader, uri, &stream, port), EMTAG_ERR_INVALID);
	snprintf(uri, sizeof(uri), "%s:?region=eu", rig->family->scheme);
	assert_ok(rig->reader, emtag_reader_open_stream(rig->reader, uri, &stream, port));
	assert_int_equal(rig_count(rig), 3);
}

/* The command must succeed on the rig's module. Skips the test in a build without it. */
#define run_emtag(rig, ...)                                                                        \
	run_words(rig, (const char *[]){ "emtag", "-r", "URI", __VA_ARGS__, NULL })

static void
run_words(const struct rig *rig, const char **words)
{
	const char *emtag = getenv("EMTAG");
	char uri[100];
	int status;

	if (!emtag || !*emtag) {
		skip();
		return;
	}
	snprintf(uri, sizeof(uri), "%s:%s?region=eu", rig->family->scheme,
		 pty_path(rig->module->pty));
	if (fork() == 0) {
		words[2] = uri;
		execv(emtag, (char *const *)words);
		_exit(127);
	}
	assert_true(wait(&status) > 0 && status == 0);
}

static void
from_the_command_line(void **state)
{
	struct rig *rig = rig_plug(state, SHELF);

	run_emtag(rig, "write", "--tag", CARD, "--bank", "user", "--block", "0", "C0FFEE00");
	assert_true(rig_field_has(rig, "user=C0FFEE00"));
}

static void
encode_a_list(void **state)
{
	static const char list[] = "epc\n000000000000000000010001\n" PALLET "\n" LABEL "\n";
	struct rig *rig = rig_plug(state, "em4126 " FRESH "\nem4126 00000000000000007EBBDDAB\n"
					  "gen2 " CARD " tid=E28011602000000000000001\n");

	write_file(temp_path("list.csv"), list, strlen(list));
	run_emtag(rig, "encode", temp_path("list.csv"), "--timeout", "10");
	assert_true(rig_field_has(rig, "000000000000000000010001") && rig_field_has(rig, PALLET) &&
		    rig_field_has(rig, LABEL));

	char *log = read_file(temp_path("list.csv.log"), NULL);

	assert_non_null(strstr(log, "E28011602000000000000001"));
	free(log);
}

int
main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = {
		rig_test(count_a_shelf),
		rig_test(label_one_tag_among_others),
		rig_test(memory_passwords_and_kill),
		rig_test(a_tag_too_far_to_write_says_so),
		rig_test(a_tag_without_an_epc_is_rewritten),
		rig_test(a_kill_password_of_zero_is_named),
		rig_test(a_plain_module_does_the_job_too),
		rig_test(a_longer_epc_that_begins_alike_is_left_alone),
		rig_test(continuous_reading_starts_and_stops),
		rig_test(a_cancel_stops_the_module),
		rig_test(the_region_is_never_ours_to_choose),
		rig_test(the_power_is_never_more_than_asked),
		rig_test(the_module_is_identified),
		rig_test(over_a_stream_of_the_applications),
		rig_test(from_the_command_line),
		rig_test(encode_a_list),
	};

	return rig_main(argc, argv, tests, ARRAY_LEN(tests));
}

/* pcsc: through the real pcsc-lite, pcscd and vpcd. */
#include "jobs.h"

#include <dirent.h>
#include <signal.h>
#include <sys/wait.h>
#include <winscard.h>

#include "campaign/scenario.h"
#include "core/clock.h"
#include "discover.h"
#include "models/pcscd.h"

#define EM_ATR "3B 8F 80 01 80 4F 0C A0 00 00 03 06 0B 00 00 00 00 00 00 63"
#define MIFARE_ATR "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 01 00 00 00 00 6A"
#define SLOT "Virtual PCD 00 00"
#define SKIPPED 77

static struct pcscd pcscd;
static struct emtag_reader *reader;
static size_t descriptors;

/* Faults that need polkit, or a USB driver in place of vpcd. */
static LONG context_fault, transmit_fault;
static bool pull_at_write;

/* NOLINTBEGIN(bugprone-reserved-identifier) */
__typeof__(SCardEstablishContext) __real_SCardEstablishContext, __wrap_SCardEstablishContext;
__typeof__(SCardTransmit) __real_SCardTransmit, __wrap_SCardTransmit;

LONG
__wrap_SCardEstablishContext(DWORD scope, LPCVOID a, LPCVOID b, LPSCARDCONTEXT context)
{
	return context_fault ? context_fault : __real_SCardEstablishContext(scope, a, b, context);
}

LONG
__wrap_SCardTransmit(SCARDHANDLE card, const SCARD_IO_REQUEST *header, LPCBYTE command, DWORD len,
		     SCARD_IO_REQUEST *answer_header, LPBYTE answer, LPDWORD answer_len)
{
	if (pull_at_write && command[1] == 0xD6) {
		pull_at_write = false;
		pcscd_pull_card();
		return SCARD_E_NOT_TRANSACTED;
	}
	return transmit_fault ? transmit_fault
			      : __real_SCardTransmit(card, header, command, len, answer_header,
						     answer, answer_len);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static size_t
count_descriptors(void)
{
	DIR *listing = opendir("/proc/self/fd");
	size_t count = 0;

	assert_non_null(listing);
	while (readdir(listing))
		count++;
	closedir(listing);
	return count;
}

static void
begin(const char *name, const char *field, const char *atr)
{
	descriptors = count_descriptors();
	pcscd = (struct pcscd){ .atr = bytes(atr) };
	pcsc_reader_init(&pcscd.model, field);
	pcscd_start(&pcscd, name);
	reader = emtag_reader_new();
}

static void
end(void)
{
	emtag_reader_free(reader);
	pcscd_stop(&pcscd);
	pcsc_reader_end(&pcscd.model);
	assert_int_equal(count_descriptors(), descriptors);
}

static int
clean_up(void **state)
{
	(void)state;
	context_fault = transmit_fault = 0;
	pcscd_stop(&pcscd);
	return 0;
}

static struct pcsc_reader
model(void)
{
	pcscd_lock();

	struct pcsc_reader copy = pcscd.model;

	pcscd_unlock();
	return copy;
}

static const char *
discovered(void)
{
	static char text[1024];

	text[0] = '\0';
	assert_ok(reader, emt_pcsc_discover(reader, note_device, text));
	return text;
}

static enum emtag_status
inventory_fails(void)
{
	struct emtag_tag_list *list;

	return emtag_inventory(reader, NULL, &list);
}

static void
a_session_carries_custom_commands(void **state)
{
	(void)state;
	begin("Virtual PCD", SLIX ICODE, EM_ATR);
	assert_string_equal(
		discovered(),
		"pcsc:Virtual%20PCD%2000%2000 2 certain: PC/SC reader; holds an ISO 15693 tag\n"
		"pcsc:Virtual%20PCD%2000%2001 2 guess: PC/SC reader, if it speaks ISO 15693\n");
	assert_int_equal(model().apdus, 0);

	assert_ok(reader, emtag_reader_open(reader, "pcsc:"));
	assert_int_equal(count_tags(reader), 2);
	use_protected_page(reader);
	assert_int_equal(model().sessions, 1);
	assert_fails(reader, emtag_reader_open(reader, "pcsc:ACR1552"), EMTAG_ERR_NO_READER,
		     "attached: 'pcsc:Virtual PCD 00 00', 'pcsc:Virtual PCD 00 01'");
	assert_fails(reader, emtag_reader_open(reader, "pcsc:?mode=raw"), EMTAG_ERR_INVALID,
		     "storage");

	pcscd_lock();
	pcscd.model.lacks_field_objects = true;
	pcscd.power_downs = 0;
	pcscd_unlock();
	assert_ok(reader, emtag_reader_open(reader, "pcsc:virtual"));
	assert_int_equal(count_tags(reader), 2);
	assert_ok(reader, emtag_reader_set_field(reader, EMTAG_PROTOCOL_ISO15693, false));
	assert_int_equal(count_tags(reader), 2);
	end();
	assert_true(pcscd.power_downs > 0);
}

static void
the_command_finds_the_only_reader(void **state)
{
	const char *emtag = getenv("EMTAG");
	char out[1024] = "";

	(void)state;
	if (!emtag || !*emtag)
		skip();
	begin("Virtual PCD", ICODE, EM_ATR);
	unsetenv("EMTAG_READER");

	FILE *command = popen("\"$EMTAG\" write --block 2 C0FFEE00 >/dev/null && "
			      "\"$EMTAG\" -r 'pcsc:?mode=storage' read --block 2 --json",
			      "r");

	assert_non_null(command);
	assert_non_null(fgets(out, sizeof(out), command));
	assert_int_equal(pclose(command), 0);
	assert_non_null(strstr(out, "\"hex\":\"C0FFEE00\""));
	end();
}

static void
assert_event(FILE *watch, const char *event, const char *id)
{
	char line[1024];

	assert_non_null(fgets(line, sizeof(line), watch));
	assert_non_null(strstr(line, event));
	assert_non_null(strstr(line, id));
	if (pcscd.model.storage_only)
		assert_null(strstr(line, "dsfid"));
}

static void
set_tag_present(bool present)
{
	pcscd_lock();
	emtag_sim_set_present(pcscd.model.field.sim, NULL, present);
	pcscd_unlock();
}

static void
the_command_watches_tags(void **state)
{
	const char *emtag = getenv("EMTAG");

	(void)state;
	if (!emtag || !*emtag)
		skip();
	for (int storage = 0; storage < 2; storage++) {
		begin("Virtual PCD", ICODE, MIFARE_ATR);
		pcscd_lock();
		pcscd.model.storage_only = storage;
		pcscd_unlock();

		FILE *watch = popen("\"$EMTAG\" -r 'pcsc:" SLOT "' watch --json --interval 10 "
				    "--count 3 --duration 30",
				    "r");

		assert_non_null(watch);
		pcscd_present(&pcscd, "");
		pcscd_present(&pcscd, EM_ATR);
		assert_event(watch, "arrived", ICODE_ID);

		/* A reader in a session does not poll, so only the others report the removal. */
		set_tag_present(false);
		if (storage)
			pcscd_present(&pcscd, "");
		assert_event(watch, "left", ICODE_ID);
		set_tag_present(true);
		if (storage)
			pcscd_present(&pcscd, EM_ATR);
		assert_event(watch, "arrived", ICODE_ID);
		assert_int_equal(pclose(watch), 0);
		end();
	}
}

static void
assert_taken_up_by(const char *words)
{
	struct emtag_tag_list *list;
	struct emtag_tag *tag;

	assert_ok(reader, emtag_inventory(reader, NULL, &list));
	assert_int_equal(emtag_tag_list_count(list), 0);
	assert_non_null(emtag_tag_list_doubt(list));
	assert_non_null(strstr(emtag_tag_list_doubt(list), words));
	emtag_tag_list_free(list);
	assert_int_not_equal(emtag_tag_find(reader, EMTAG_PROTOCOL_ANY, NULL, &tag), EMTAG_OK);
	assert_non_null(strstr(emtag_reader_error(reader), words));
}

static void
tags_come_and_go(void **state)
{
	(void)state;
	begin("Virtual PCD", ICODE, MIFARE_ATR);
	pcscd_lock();
	pcscd.model.storage_only = true;
	pcscd_unlock();
	assert_fails(reader, emtag_reader_open(reader, "pcsc:"), EMTAG_ERR_NO_READER, "several");
	assert_ok(reader, emtag_reader_open(reader, "pcsc:" SLOT));
	assert_taken_up_by("an ISO 14443 A tag (MIFARE, NTAG), which is not ISO 15693");
	pcscd_present(&pcscd, "");
	assert_int_equal(count_tags(reader), 0);
	assert_int_equal(model().apdus, 0);

	pcscd_present(&pcscd, EM_ATR);
	use_plain_memory(reader);
	assert_int_equal(abilities(reader), EMTAG_CAN_FRAMES);

	/* Pulled away between the check of its UID and the write. */
	struct emtag_tag *tag = find_tag(reader, NULL);

	pull_at_write = true;
	assert_fails(reader, write_block(tag, 1, "11111111"), EMTAG_ERR_OUTCOME_UNKNOWN,
		     "does not answer");
	assert_int_equal(count_tags(reader), 0);
	pcscd_present(&pcscd, EM_ATR);
	assert_ok(reader, write_block(tag, 1, "11111111"));
	emtag_tag_free(tag);
	end();
}

static void
an_acr122u_is_told_apart(void **state)
{
	(void)state;
	begin("ACS ACR122U PICC Interface", "", MIFARE_ATR);
	assert_non_null(strstr(discovered(), "%2000%2000 0 certain: PC/SC reader that cannot speak "
					     "ISO 15693; holds an ISO 14443 A tag"));
	assert_fails(reader, emtag_reader_open(reader, "pcsc:00 00"), EMTAG_ERR_UNSUPPORTED,
		     "lacks that protocol. It sees an ISO 14443 A tag (MIFARE, NTAG). For EM4135 "
		     "and EM4237 tags use an ACS ACR1552U");
	assert_int_equal(model().apdus, 0);
	end();
}

static void
no_service_reader_or_permission(void **state)
{
	(void)state;
	begin(NULL, "", "");
	assert_string_equal(discovered(), "");
	assert_fails(reader, emtag_reader_open(reader, "pcsc:"), EMTAG_ERR_NO_READER, "libccid");
	context_fault = SCARD_W_SECURITY_VIOLATION;
	assert_string_equal(discovered(), "");
	assert_fails(reader, emtag_reader_open(reader, "pcsc:"), EMTAG_ERR_PERMISSION, "polkit");
	context_fault = 0;
	pcscd_stop(&pcscd);
	assert_string_equal(discovered(), "");
	assert_fails(reader, emtag_reader_open(reader, "pcsc:"), EMTAG_ERR_NO_READER, "start it");
	end();
}

/* The call that overran lets go of its connection once it returns. */
static void
await_descriptors(size_t count)
{
	uint64_t deadline = emt_deadline(10000);

	while (count_descriptors() > count) {
		assert_true(emt_ms_until(deadline) > 0);
		emt_sleep_us(10000);
	}
}

static void
other_programs_share_or_block_the_reader(void **state)
{
	struct emtag_reader *second = emtag_reader_new();
	SCARDCONTEXT context;
	SCARDHANDLE card;
	DWORD protocol;

	(void)state;
	begin("Virtual PCD", SLIX, EM_ATR);
	assert_ok(reader, emtag_reader_open(reader, "pcsc:"));
	assert_fails(second, emtag_reader_open(second, "pcsc:"), EMTAG_ERR_BUSY, "is in use");
	emtag_reader_close(reader);
	assert_ok(second, emtag_reader_open(second, "pcsc:"));
	emtag_reader_free(second);

	assert_int_equal(SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context), 0);
	assert_int_equal(SCardConnect(context, SLOT, SCARD_SHARE_SHARED, SCARD_PROTOCOL_T1, &card,
				      &protocol),
			 0);
	assert_ok(reader, emtag_reader_open(reader, "pcsc:"));
	use_protected_page(reader);
	emtag_reader_close(reader);

	size_t before = count_descriptors();

	assert_int_equal(SCardBeginTransaction(card), 0);
	assert_fails(reader, emtag_reader_open(reader, "pcsc:?timeout=300"), EMTAG_ERR_TIMEOUT,
		     "close other programs");
	SCardReleaseContext(context);
	await_descriptors(before - 1);
	assert_ok(reader, emtag_reader_open(reader, "pcsc:"));
	assert_int_equal(count_tags(reader), 1);
	end();
}

static void
a_reader_that_fails_can_be_reopened(void **state)
{
	(void)state;
	begin("Virtual PCD", ICODE, EM_ATR);
	assert_ok(reader, emtag_reader_open(reader, "pcsc:"));
	transmit_fault = SCARD_E_READER_UNAVAILABLE;
	assert_fails(reader, inventory_fails(), EMTAG_ERR_READER_GONE, "was unplugged");
	transmit_fault = SCARD_E_NOT_TRANSACTED;
	assert_fails(reader, inventory_fails(), EMTAG_ERR_READER, "80100016");
	transmit_fault = 0;

	assert_ok(reader, emtag_reader_open(reader, "pcsc:?timeout=1000"));
	kill(pcscd.pid, SIGSTOP);
	waitpid(pcscd.pid, NULL, WUNTRACED);
	assert_fails(reader, inventory_fails(), EMTAG_ERR_TIMEOUT, "does not answer");
	assert_fails(reader, inventory_fails(), EMTAG_ERR_TIMEOUT, "open it again");
	emtag_reader_close(reader);
	kill(pcscd.pid, SIGCONT);

	assert_ok(reader, emtag_reader_open(reader, "pcsc:"));
	pcscd_stop(&pcscd);
	assert_fails(reader, inventory_fails(), EMTAG_ERR_READER_GONE, "pcscd has stopped");
	pcscd_start(&pcscd, "Virtual PCD");
	assert_ok(reader, emtag_reader_open(reader, "pcsc:"));
	use_plain_memory(reader);
	end();
}

static enum emtag_status
list_slots(const void *unused, struct outcome *outcome)
{
	struct emtag_reader *seeker = emtag_reader_new();
	enum emtag_status status = GOT(seeker);

	(void)unused;
	THEN(emt_pcsc_discover(seeker, digest_device, outcome));
	return finish(seeker, status, outcome);
}

static void
out_of_memory(void **state)
{
	(void)state;
	begin("Virtual PCD", ICODE, EM_ATR);
	fail_each_allocation("slots", list_slots, NULL);
	fail_each_allocation("pcsc", list_tags, "pcsc:");
	end();
}

int
main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(a_session_carries_custom_commands, clean_up),
		cmocka_unit_test_teardown(the_command_finds_the_only_reader, clean_up),
		cmocka_unit_test_teardown(the_command_watches_tags, clean_up),
		cmocka_unit_test_teardown(tags_come_and_go, clean_up),
		cmocka_unit_test_teardown(an_acr122u_is_told_apart, clean_up),
		cmocka_unit_test_teardown(no_service_reader_or_permission, clean_up),
		cmocka_unit_test_teardown(other_programs_share_or_block_the_reader, clean_up),
		cmocka_unit_test_teardown(a_reader_that_fails_can_be_reopened, clean_up),
		cmocka_unit_test_teardown(out_of_memory, clean_up),
	};
	const char *obstacle = argc == 2 ? pcscd_isolate(argv[1]) : "run it with meson test";

	if (obstacle) {
		printf("skipped: %s\n", obstacle);
		return SKIPPED;
	}
	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* libnfc: through the real library to a PN532 on a pty, and through a stand-in for its pcsc driver.
 */
#include "jobs.h"

#include <sys/stat.h>
#include <unistd.h>

#include <nfc/nfc.h>

#include "bus/serial.h"
#include "campaign/scenario.h"
#include "libnfc/scan.h"
#include "models/pcsc_reader.h"
#include "models/pn532.h"

#define PIPE "pcsc:Virtual PCD 00 00"

/* Debian's libnfc lacks the driver. Like it, this one has a handle that dies with its tag. */
static struct driver {
	struct pcsc_reader model;
	bool attached, open, has_tag;
} driver;

#define PIPE_DEVICE ((nfc_device *)&driver)

/* NOLINTBEGIN(bugprone-reserved-identifier) */
#define WRAP(name) __typeof__(name) __real_##name, __wrap_##name
WRAP(nfc_open);
WRAP(nfc_close);
WRAP(nfc_initiator_init);
WRAP(nfc_device_get_name);
WRAP(nfc_device_get_connstring);
WRAP(nfc_initiator_transceive_bytes);

nfc_device *
__wrap_nfc_open(nfc_context *context, const nfc_connstring connstring)
{
	if (!connstring || strncmp(connstring, "pcsc", 4) != 0)
		return __real_nfc_open(context, connstring);
	if (!driver.attached || driver.open || strcmp(connstring, PIPE) != 0)
		return NULL;
	driver.open = true;
	driver.has_tag = pcsc_reader_sees_tag(&driver.model);
	return PIPE_DEVICE;
}

void
__wrap_nfc_close(nfc_device *device)
{
	if (device == PIPE_DEVICE)
		driver.open = false;
	else
		__real_nfc_close(device);
}

int
__wrap_nfc_initiator_init(nfc_device *device)
{
	return device == PIPE_DEVICE ? NFC_SUCCESS : __real_nfc_initiator_init(device);
}

const char *
__wrap_nfc_device_get_name(nfc_device *device)
{
	return device == PIPE_DEVICE ? "Virtual PCD 00 00" : __real_nfc_device_get_name(device);
}

const char *
__wrap_nfc_device_get_connstring(nfc_device *device)
{
	return device == PIPE_DEVICE ? PIPE : __real_nfc_device_get_connstring(device);
}

int
__wrap_nfc_initiator_transceive_bytes(nfc_device *device, const uint8_t *command, size_t len,
				      uint8_t *answer, size_t size, int timeout)
{
	if (device != PIPE_DEVICE)
		return __real_nfc_initiator_transceive_bytes(device, command, len, answer, size,
							     timeout);
	driver.has_tag &= pcsc_reader_sees_tag(&driver.model);
	if (!driver.open || !driver.attached || !driver.has_tag)
		return NFC_EIO;

	struct bytes got = pcsc_reader_answer(&driver.model, command, len);

	memcpy(answer, got.data, MIN(got.len, size));
	return got.len <= size ? (int)got.len : NFC_EIO;
}
/* NOLINTEND(bugprone-reserved-identifier) */

static enum emtag_status
open_pn532(struct emtag_reader *reader, const char *port)
{
	char uri[256];

	snprintf(uri, sizeof(uri), "libnfc:pn532_uart:%s:115200", port);
	return emtag_reader_open(reader, uri);
}

static void
a_pn532_is_opened_and_explained(void **state)
{
	static const struct {
		enum pn532_tag tag;
		const char *words;
	} cases[] = {
		{ PN532_NO_TAG,
		  "lacks that protocol. For EM4135 and EM4237 tags use an ACS ACR1552U "
		  "(pcsc:), a PN5180 (pn5180:) or a CLRC663 (clrc663:)" },
		{ PN532_TYPE_A, "The tag on it is of another family: an ISO 14443 A tag" },
		{ PN532_FELICA, "The tag on it is of another family: a FeliCa tag" },
	};
	struct emtag_reader *reader = emtag_reader_new();

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct pn532 chip = { .tag = cases[i].tag };
		struct pty *pty = pty_open(pn532_serve, &chip);

		assert_fails(reader, open_pn532(reader, pty_path(pty)), EMTAG_ERR_UNSUPPORTED,
			     cases[i].words);
		assert_non_null(strstr(emtag_reader_error(reader), "cannot speak ISO 15693"));
		pty_close(pty);
		assert_true(chip.powered_down);
	}
	emtag_reader_free(reader);
}

static void
faults_of_the_port_are_named(void **state)
{
	struct emtag_reader *reader = emtag_reader_new();
	struct pn532 chip = { .mute = true };
	struct pty *pty = pty_open(pn532_serve, &chip);
	struct emtag_stream stream;
	void *other;

	(void)state;
	assert_fails(reader, open_pn532(reader, temp_path("ttyNONE")), EMTAG_ERR_NO_READER,
		     "there is no serial port");
	assert_ok(reader, emt_serial_port_open(reader, pty_path(pty), &stream, &other));
	assert_fails(reader, open_pn532(reader, pty_path(pty)), EMTAG_ERR_BUSY, "is in use");
	stream.close(other);
	assert_fails(reader, open_pn532(reader, pty_path(pty)), EMTAG_ERR_NO_READER,
		     "check the board's supply");

	pty_lock(pty);
	chip = (struct pn532){ .tag = PN532_TYPE_A };
	pty_unlock(pty);
	assert_fails(reader, open_pn532(reader, pty_path(pty)), EMTAG_ERR_UNSUPPORTED, "14443 A");

	pty_lock(pty);
	chip = (struct pn532){ .unplugs_at_poll = true };
	pty_unlock(pty);
	assert_fails(reader, open_pn532(reader, pty_path(pty)), EMTAG_ERR_UNSUPPORTED,
		     "lacks that protocol. For");
	pty_close(pty);
	assert_fails(reader, emtag_reader_open(reader, "libnfc:" PIPE), EMTAG_ERR_NO_READER,
		     "use pcsc:");
	emtag_reader_free(reader);
}

/* How much is printed while a board that never answers is opened. */
static size_t
printed_for_a_mute_board(void)
{
	struct emtag_reader *reader = emtag_reader_new();
	struct pn532 chip = { .mute = true };
	struct pty *pty = pty_open(pn532_serve, &chip);
	FILE *capture = tmpfile();
	int original = dup(STDERR_FILENO);

	assert_non_null(capture);
	assert_true(original >= 0);
	dup2(fileno(capture), STDERR_FILENO);

	enum emtag_status status = open_pn532(reader, pty_path(pty));
	off_t printed = lseek(STDERR_FILENO, 0, SEEK_END);

	dup2(original, STDERR_FILENO);
	close(original);
	fclose(capture);
	pty_close(pty);
	emtag_reader_free(reader);
	assert_status(status, EMTAG_ERR_NO_READER);
	return (size_t)printed;
}

static void
libnfc_prints_only_when_asked(void **state)
{
	(void)state;
	setenv("LIBNFC_LOG_LEVEL", "1", 1);
	assert_true(printed_for_a_mute_board() > 0);
	unsetenv("LIBNFC_LOG_LEVEL");
	assert_int_equal(printed_for_a_mute_board(), 0);
}

static void
the_pcsc_driver_carries_the_apdu_layer(void **state)
{
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_tag_list *list;

	(void)state;
	driver.attached = true;
	pcsc_reader_init(&driver.model, SLIX ICODE);
	assert_ok(NULL, emtag_sim_set_present(driver.model.field.sim, NULL, false));
	assert_ok(reader, emtag_reader_open(reader, "libnfc:" PIPE));
	assert_int_equal(count_tags(reader), 0);
	assert_ok(NULL, emtag_sim_set_present(driver.model.field.sim, NULL, true));
	assert_int_equal(count_tags(reader), 2);
	use_protected_page(reader);

	driver.attached = false;
	assert_fails(reader, emtag_inventory(reader, NULL, &list), EMTAG_ERR_READER_GONE,
		     "unplugged");
	driver.attached = true;
	assert_int_equal(count_tags(reader), 2);

	assert_ok(NULL, emtag_sim_set_present(driver.model.field.sim, SLIX_ID, false));
	assert_ok(reader, emtag_reader_open(reader, "libnfc:" PIPE "?mode=storage"));
	use_plain_memory(reader);
	emtag_reader_free(reader);
	assert_false(driver.open);
	pcsc_reader_end(&driver.model);
	driver.attached = false;
}

static void
out_of_memory(void **state)
{
	(void)state;
	driver.attached = true;
	pcsc_reader_init(&driver.model, ICODE);
	fail_each_allocation("libnfc", list_tags, "libnfc:" PIPE);
	assert_false(driver.open);
	pcsc_reader_end(&driver.model);
	driver.attached = false;
}

static void
add_usb_device(const char *name, const char *vendor, const char *product)
{
	const char *const attributes[][2] = { { "idVendor", vendor },
					      { "idProduct", product },
					      { "busnum", "3\n" },
					      { "devnum", "12\n" } };
	char path[64];

	assert_int_equal(mkdir(temp_path(name), 0700), 0);
	for (size_t i = 0; i < ARRAY_LEN(attributes); i++) {
		snprintf(path, sizeof(path), "%s/%s", name, attributes[i][0]);
		write_file(temp_path(path), attributes[i][1], strlen(attributes[i][1]));
	}
}

static void
usb_readers_are_found_by_their_ids(void **state)
{
	char found[1024] = "";

	(void)state;
	add_usb_device("3-1", "072f\n", "2200\n");
	add_usb_device("3-2", "072f\n", "2303\n"); /* an ACR1552U, which is for pcsc: */
	emt_libnfc_scan(temp_path("."), note_device, found);
	assert_string_equal(
		found,
		"libnfc:acr122_usb:003:012 0 certain: ACR122U, which cannot speak ISO 15693\n");
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_pn532_is_opened_and_explained),
		cmocka_unit_test(faults_of_the_port_are_named),
		cmocka_unit_test(libnfc_prints_only_when_asked),
		cmocka_unit_test(the_pcsc_driver_carries_the_apdu_layer),
		cmocka_unit_test(out_of_memory),
		cmocka_unit_test(usb_readers_are_found_by_their_ids),
	};

	setenv("LIBNFC_AUTO_SCAN", "false", 1);
	setenv("LIBNFC_INTRUSIVE_SCAN", "false", 1);
	return cmocka_run_group_tests(tests, NULL, NULL);
}

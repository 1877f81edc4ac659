/* The NDEF codec. Expected bytes follow the NFC Forum's record layouts, worked by hand. */
#include "support/test.h"

#include <emtag/ndef.h>

static struct emtag_ndef_record
first_record(const struct bytes *message)
{
	struct emtag_ndef_record record = { .size = sizeof(record) };
	size_t offset = 0;

	assert_status(emtag_ndef_next(message->data, message->len, &offset, &record), EMTAG_OK);
	return record;
}

static void
records_are_laid_out_as_specified(void **state)
{
	static const uint8_t payload[256];
	struct emtag_ndef_record mime = { .size = sizeof(mime),
					  .tnf = EMTAG_NDEF_MIME,
					  .type = (const uint8_t *)"a/b",
					  .type_len = 3,
					  .id = (const uint8_t *)"x",
					  .id_len = 1,
					  .payload = payload,
					  .payload_len = sizeof(payload) };
	uint8_t message[400];
	size_t len = 0;

	(void)state;
	assert_status(emtag_ndef_append_uri(message, sizeof(message), &len, "http://www.nfc.com"),
		      EMTAG_OK);
	assert_hex(message, len, "D1 01 08 55 01 6E66632E636F6D");
	assert_status(emtag_ndef_append_text(message, sizeof(message), &len, "Hi", NULL), EMTAG_OK);
	assert_hex(message, len, "91 01 08 55 01 6E66632E636F6D 51 01 05 54 02 656E 4869");

	len = 0;
	assert_status(emtag_ndef_append(message, sizeof(message), &len, &mime), EMTAG_OK);
	assert_hex(message, 11, "CA 03 00000100 01 612F62 78");
	assert_int_equal(len, 11 + 256);
	assert_status(emtag_ndef_append(message, sizeof(message), &len, &mime), EMTAG_ERR_LENGTH);
	assert_status(emtag_ndef_check(message, len, NULL), EMTAG_OK);

	len = 0;
	assert_status(emtag_ndef_append_uri(message, sizeof(message), &len, "urn:epc:id:x"),
		      EMTAG_OK);
	assert_hex(message, len, "D1 01 02 55 1E 78");
}

static void
what_a_phone_could_not_use_is_refused(void **state)
{
	static const char *const uris[] = { "example.org", "http://a b", ":x", "a:\x1B", "a:\xFC" };
	static const char *const texts[] = { "\xFC", "\xC3", "\xC0\x80", "\xED\xA0\x80",
					     "\x80\x80" };
	uint8_t message[64];
	size_t len = 0;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(uris); i++)
		assert_status(emtag_ndef_append_uri(message, sizeof(message), &len, uris[i]),
			      EMTAG_ERR_FORMAT);
	for (size_t i = 0; i < ARRAY_LEN(texts); i++)
		assert_status(
			emtag_ndef_append_text(message, sizeof(message), &len, texts[i], NULL),
			EMTAG_ERR_FORMAT);
	assert_status(emtag_ndef_append_text(message, sizeof(message), &len, "x", "e n"),
		      EMTAG_ERR_INVALID);
	assert_int_equal(len, 0);
}

static void
utf16_text_becomes_utf8(void **state)
{
	static const char *const forms[] = { "D1 01 09 54 82 6465 00FC D83DDE00",
					     "D1 01 0B 54 82 6465 FEFF 00FC D83DDE00",
					     "D1 01 0B 54 82 6465 FFFE FC00 3DD800DE" };
	char text[16], language[EMTAG_NDEF_LANGUAGE_SIZE];
	size_t len;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(forms); i++) {
		struct bytes message = bytes(forms[i]);
		struct emtag_ndef_record record = first_record(&message);

		assert_status(emtag_ndef_get_text(&record, text, sizeof(text), &len, language),
			      EMTAG_OK);
		assert_string_equal(text, "\xC3\xBC\xF0\x9F\x98\x80");
		assert_string_equal(language, "de");
		assert_status(emtag_ndef_get_text(&record, text, 6, &len, NULL), EMTAG_ERR_LENGTH);
		assert_int_equal(len, 6);
		assert_status(emtag_ndef_get_uri(&record, text, 16, NULL), EMTAG_ERR_UNSUPPORTED);
	}
}

static void
damaged_messages_are_named_so(void **state)
{
	static const char *const damaged[] = {
		"D1",
		"D1 01 05 54 00",
		"51 01 01 54 00",
		"91 01 01 54 00",
		"D1 00 01 00",
		"D1 01 01 54 00 00",
		"C1 01 FFFFFFFF 54 00",
		"D0 00 01 00",
		"D7 00 00",
		"B2 01 01 61 00 5000 00",
		"D6 00 00",
	};
	struct bytes chunks = bytes("B2 01 01 61 00  56 00 01 00");

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(damaged); i++) {
		struct bytes message = bytes(damaged[i]);
		const char *reason = NULL;

		assert_status(emtag_ndef_check(message.data, message.len, &reason),
			      EMTAG_ERR_FORMAT);
		assert_non_null(reason);
	}
	assert_status(emtag_ndef_check(chunks.data, chunks.len, NULL), EMTAG_OK);
	assert_int_equal(first_record(&chunks).flags, EMTAG_NDEF_CONTINUED);
}

static void
the_message_is_found_behind_any_container(void **state)
{
	static const struct {
		const char *memory;
		enum emtag_status status;
		size_t at, len;
	} cases[] = {
		{ "E1400E01 0300FE00", EMTAG_OK, 6, 0 }, /* the tag in nfcv_read_sdr_10M.wav */
		{ "E1400101 0303D000 00FE0000", EMTAG_OK, 6, 3 },
		{ "E2400001 00000001 03FF0003 D00000FE", EMTAG_OK, 12, 3 },
		{ "E1400201 FD02AABB 000303D0 0000FE00", EMTAG_OK, 11, 3 },
		{ "E1400201 00000000 0303D000 00FE0000", EMTAG_OK, 10, 3 },
		{ "E1400201 00000000 08550465 78616D70", EMTAG_OK, 0, 0 }, /* a cut write */
		{ "E1400101 0309D000 00FE0000 00000000", EMTAG_ERR_FORMAT, 0, 0 },
		{ "E1800101 0300FE00 00000000", EMTAG_ERR_UNSUPPORTED, 0, 0 },
		{ "00000000 00000000 00000000", EMTAG_ERR_UNSUPPORTED, 0, 0 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct bytes memory = bytes(cases[i].memory);
		const uint8_t *message = memory.data;
		size_t len = 0;

		assert_status(emtag_ndef_find(memory.data, memory.len, &message, &len, NULL),
			      cases[i].status);
		assert_int_equal(message - memory.data, cases[i].at);
		assert_int_equal(len, cases[i].len);
	}
}

/* Each memory is on the heap at its exact size, for the sanitiser to guard. */
static void
no_memory_leads_outside_itself(void **state)
{
	const struct bytes good =
		bytes("E1400401 0315 9101085501 6E66632E636F6D 5101055482656E4869 FE");
	uint64_t seed = 8;
	unsigned whole = 0;

	(void)state;
	for (int round = 0; round < 20000; round++) {
		size_t size = round % 2 ? good.len : 1 + next_random(&seed) % good.len, len = 0;
		uint8_t *memory = malloc(size);
		struct emtag_ndef_record record = { .size = sizeof(record) };
		const uint8_t *message = NULL;
		char text[80];

		assert_non_null(memory);
		memcpy(memory, good.data, size);
		memory[next_random(&seed) % size] = (uint8_t)next_random(&seed);
		whole += emtag_ndef_find(memory, size, &message, &len, NULL) == EMTAG_OK && len;
		for (size_t at = 0; at < len;) {
			assert_status(emtag_ndef_next(message, len, &at, &record), EMTAG_OK);
			assert_true(record.payload + record.payload_len <= memory + size);
			emtag_ndef_get_text(&record, text, sizeof(text), NULL, NULL);
			emtag_ndef_get_uri(&record, text, sizeof(text), NULL);
		}
		free(memory);
	}
	assert_in_range(whole, 1000, 19000);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(records_are_laid_out_as_specified),
		cmocka_unit_test(what_a_phone_could_not_use_is_refused),
		cmocka_unit_test(utf16_text_becomes_utf8),
		cmocka_unit_test(damaged_messages_are_named_so),
		cmocka_unit_test(the_message_is_found_behind_any_container),
		cmocka_unit_test(no_memory_leads_outside_itself),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

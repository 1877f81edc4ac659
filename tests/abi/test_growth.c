/* Structs of another release than the library's: shorter ones, and longer ones. */
#include <emtag/emtag.h>

#include "support/test.h"

#define STRAY 0xA5

static void
speak_iso15693(void *context, enum emtag_protocol protocol, struct emtag_capabilities *can)
{
	(void)context;
	if (protocol == EMTAG_PROTOCOL_ISO15693) {
		can->flags = EMTAG_CAN_FRAMES | EMTAG_CAN_ANY_COMMAND;
		can->max_tx_bits = 512;
	}
}

static enum emtag_status
hear_nothing(void *context, struct emtag_exchange *exchange)
{
	(void)exchange;
	++*(unsigned *)context;
	return EMTAG_ERR_NO_TAG;
}

/* Whatever lies past `size` is no callback: calling it would crash. */
static void
cut_table(void *table, size_t room, size_t size)
{
	memset(table, STRAY, room);
	memset(table, 0, size);
	memcpy(table, &size, sizeof(size));
}

static void
drive_table_of(size_t size)
{
	struct emtag_transport table[2];
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_tag_list *tags = NULL;
	unsigned exchanges = 0;

	cut_table(table, sizeof(table), size);
	table->capabilities = speak_iso15693;
	table->exchange = hear_nothing;
	assert_ok(reader, emtag_reader_open_transport(reader, table, &exchanges));
	assert_ok(reader, emtag_inventory(reader, NULL, &tags));
	assert_true(exchanges > 0);
	emtag_tag_list_free(tags);
	emtag_reader_free(reader);
}

static void
a_table_may_be_shorter_or_longer(void **state)
{
	(void)state;
	drive_table_of(offsetof(struct emtag_transport, gen2));
	drive_table_of(sizeof(struct emtag_transport) + sizeof(void *));
}

static void
run_gen2(void *context, enum emtag_protocol protocol, struct emtag_capabilities *can)
{
	(void)context;
	can->flags = protocol == EMTAG_PROTOCOL_GEN2 ? EMTAG_CAN_OPERATIONS : 0;
}

static enum emtag_status
report_one_tag(void *context, emtag_gen2_report_fn *fn, void *fn_context)
{
	static const uint8_t epc[] = { 0x12, 0x34 };
	const struct emtag_gen2_report report = { .size = offsetof(struct emtag_gen2_report, flags),
						  .epc = epc,
						  .epc_len = sizeof(epc),
						  .flags = EMTAG_GEN2_REPORT_RSSI };

	(void)context;
	fn(fn_context, &report);
	return EMTAG_OK;
}

static void
refuse_rssi(void *context, const struct emtag_property *property)
{
	(void)context;
	assert_null(strstr(property->key, "rssi"));
}

static void
a_module_and_its_reports_may_be_shorter(void **state)
{
	struct emtag_gen2_module module;
	const struct emtag_transport transport = { .size = sizeof(transport),
						   .capabilities = run_gen2,
						   .gen2 = &module };
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_tag *tag = NULL;
	uint8_t word[2];

	(void)state;
	cut_table(&module, sizeof(module), offsetof(struct emtag_gen2_module, stream));
	module.inventory = report_one_tag;
	assert_ok(reader, emtag_reader_open_transport(reader, &transport, NULL));
	assert_ok(reader, emtag_tag_find(reader, EMTAG_PROTOCOL_GEN2, NULL, &tag));
	assert_string_equal(emtag_tag_id(tag), "1234");
	emtag_tag_summarize(tag, refuse_rssi, NULL);
	assert_status(emtag_tag_read(tag, EMTAG_BANK_EPC, 2, 1, word, sizeof(word), NULL),
		      EMTAG_ERR_UNSUPPORTED);
	emtag_tag_free(tag);
	emtag_reader_free(reader);
}

static enum emtag_status
lose_transfer(void *context, const uint8_t *tx, uint8_t *rx, size_t len)
{
	(void)context, (void)tx, (void)rx, (void)len;
	return EMTAG_ERR_READER_GONE;
}

static enum emtag_status
lose_write(void *context, const uint8_t *data, size_t len, uint32_t timeout_ms)
{
	(void)context, (void)data, (void)len, (void)timeout_ms;
	return EMTAG_ERR_READER_GONE;
}

static enum emtag_status
lose_read(void *context, uint8_t *data, size_t size, size_t *len, uint32_t timeout_ms)
{
	*len = 0;
	return lose_write(context, data, size, timeout_ms);
}

/* A driver sets the baud rate, or resets its chip, before it meets the callbacks that fail here. */
static void
a_bus_may_be_shorter(void **state)
{
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_stream stream;
	struct emtag_spi spi;

	(void)state;
	cut_table(&spi, sizeof(spi), offsetof(struct emtag_spi, get_busy));
	spi.transfer = lose_transfer;
	cut_table(&stream, sizeof(stream), offsetof(struct emtag_stream, set_baud));
	stream.write = lose_write;
	stream.read = lose_read;

	enum emtag_status by_spi = emtag_reader_open_spi(reader, "pn5180:", &spi, NULL);
	enum emtag_status by_stream = emtag_reader_open_stream(reader, "m100:", &stream, NULL);

	emtag_reader_free(reader);
	if (by_spi == EMTAG_ERR_UNSUPPORTED || by_stream == EMTAG_ERR_UNSUPPORTED)
		skip(); /* built without those drivers */
	assert_status(by_spi, EMTAG_ERR_READER_GONE);
	assert_status(by_stream, EMTAG_ERR_READER_GONE);
}

static void
a_result_stops_at_its_size(void **state)
{
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_tag *tag = NULL;
	struct emtag_memory memory = { .size = offsetof(struct emtag_memory, block_count),
				       .block_count = STRAY };

	(void)state;
	assert_ok(reader, emtag_reader_open(reader, "sim:"));
	assert_ok(reader, emtag_tag_find(reader, EMTAG_PROTOCOL_ANY, "E0165C0012345678", &tag));
	assert_ok(reader, emtag_tag_memory(tag, EMTAG_BANK_DEFAULT, &memory));
	assert_int_equal(memory.size, offsetof(struct emtag_memory, block_count));
	assert_int_equal(memory.block_size, 4);
	assert_int_equal(memory.block_count, STRAY);
	emtag_tag_free(tag);
	emtag_reader_free(reader);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_table_may_be_shorter_or_longer),
		cmocka_unit_test(a_module_and_its_reports_may_be_shorter),
		cmocka_unit_test(a_bus_may_be_shorter),
		cmocka_unit_test(a_result_stops_at_its_size),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

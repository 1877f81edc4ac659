/* The two drivers on an application's own bus: what goes on the air, and what comes back. */
#include "rig.h"

#define INVENTORY "26 01 00"
#define INVENTORY_REPLY "00 00" TAG_UID
#define READ_BLOCK_0 "22 20" TAG_UID "00"

static const struct chip_model *
chip_of(void **state)
{
	return ((const struct pair *)*state)->chip;
}

static struct emtag_capabilities
capabilities(struct rig *rig)
{
	struct emtag_capabilities can = { .size = sizeof(can) };

	assert_ok(rig->reader,
		  emtag_reader_capabilities(rig->reader, EMTAG_PROTOCOL_ISO15693, &can));
	return can;
}

/* The frames are from a recording of an NXP tag (josevcm/nfc-laboratory, NFC-V_26kbps_001). */
static void
crcs_come_and_go_as_recorded(void **state)
{
	struct rig *rig = rig_start(state, "");
	struct bytes reply = bytes("00 00 03 DD A3 B1 14 01 04 E0 B5 81");

	memcpy(rig_can_reply(rig, 10)->data, reply.data, reply.len);
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	assert_hex(rig->board->last_request, rig->board->last_request_len, "26 01 00 F6 0A");
	assert_hex(rig->rx, rig->last.rx_bits / 8, "00 00 03 DD A3 B1 14 01 04 E0 B5 81");
	rig_end(rig);
}

static void
a_wrong_crc_goes_out_as_it_is(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);
	struct bytes wrong = bytes("26 01 00 F6 0B");

	rig_can_reply(rig, 0)->kind = AIR_SILENCE;
	assert_status(ASK(rig, NULL, .tx = wrong.data, .tx_bits = 40), EMTAG_ERR_NO_TAG);
	assert_hex(rig->board->last_request, rig->board->last_request_len, "26 01 00 F6 0B");
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	rig_end(rig);
}

static void
no_reply_is_left_over_for_the_next_request(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	assert_ok(rig->reader, ASK(rig, INVENTORY));
	assert_reply(rig, INVENTORY_REPLY);
	assert_ok(NULL, emtag_sim_set_present(rig->sim, NULL, false));
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_NO_TAG);
	assert_int_equal(rig->board->resets, 1);
	rig_end(rig);
}

static void
the_chip_times_a_silence(void **state)
{
	struct rig *rig = rig_start(state, "");

	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_NO_TAG);
	for (uint32_t ms = 1; ms <= 256; ms *= 4) {
		uint64_t begin = host_now();

		assert_status(ASK(rig, INVENTORY, .timeout_us = ms * 1000), EMTAG_ERR_NO_TAG);
		assert_in_range(host_now() - begin, ms * MS, ms * MS * 9 / 8 + 7 * MS);
	}
	rig_end(rig);
}

static void
the_host_times_a_long_silence(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);
	uint64_t begin = host_now();

	assert_ok(rig->reader, ASK(rig, INVENTORY, .timeout_us = UINT32_MAX));
	assert_reply(rig, INVENTORY_REPLY);
	assert_true(host_now() - begin < 30 * MS);
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	assert_ok(rig->reader, ASK(rig, "22 02" TAG_UID, .flags = EMTAG_EXCHANGE_NO_REPLY,
				   .timeout_us = 2000000));

	begin = host_now();
	assert_status(ASK(rig, INVENTORY, .timeout_us = 2000000), EMTAG_ERR_NO_TAG);
	assert_in_range(host_now() - begin, 2000 * MS, 2200 * MS);
	begin = host_now();
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_NO_TAG);
	assert_true(host_now() - begin < 15 * MS);
	rig_end(rig);
}

static void
sixteen_slots_then_a_frame(void **state)
{
	for (uint32_t ask_10 = 0; ask_10 <= EMTAG_LINK_ASK_10; ask_10 += EMTAG_LINK_ASK_10) {
		struct rig *rig = rig_start(state, ONE_TAG "\nem4237slic E016340012345670");

		for (int slot = 0; slot < 16; slot++)
			assert_status(ASK(rig, slot ? NULL : "06 01 00", .link = LINK(ask_10),
					  .expected_bits = 96),
				      slot == 0 || slot == 8 ? EMTAG_OK : EMTAG_ERR_NO_TAG);
		assert_int_equal(rig->board->eofs, 15);
		assert_ok(rig->reader, ASK(rig, READ_BLOCK_0, .link = LINK(ask_10)));
		assert_int_equal(rig->board->last_link, ask_10);
		rig_end(rig);
	}
}

static void
every_link_offered_works(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);
	uint32_t offered = capabilities(rig).link_flags;

	for (uint32_t link = 0; link < 2 * EMTAG_LINK_FAST; link++) {
		bool dual = link & EMTAG_LINK_TWO_SUBCARRIERS, fast = link & EMTAG_LINK_FAST;
		unsigned exchanges = rig->board->exchanges;
		char request[64];

		snprintf(request, sizeof(request), "%02X %s" TAG_UID "00 01",
			 0x20 | dual | (link & EMTAG_LINK_LOW_RATE ? 0 : 2), fast ? "C3 16" : "23");
		if (link & ~offered || (dual && fast)) {
			assert_status(ASK(rig, request, .link = LINK(link)), EMTAG_ERR_UNSUPPORTED);
			assert_int_equal(rig->board->exchanges, exchanges);
			continue;
		}
		assert_ok(rig->reader, ASK(rig, request, .link = LINK(link)));
		assert_int_equal(rig->last.rx_bits, 8 * 11);
		assert_int_equal(rig->board->last_link, link);
	}
	rig_end(rig);
}

static void
replies_that_it_would_miss_are_not_asked_for(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	assert_fails(rig->reader, ASK(rig, "24 01 00"), EMTAG_ERR_UNSUPPORTED, "low data rate");
	assert_fails(rig->reader, ASK(rig, NULL, .flags = EMTAG_EXCHANGE_LISTEN),
		     EMTAG_ERR_UNSUPPORTED, "only the reply");
	if (chip_of(state) == &pn5180_model)
		assert_fails(rig->reader, ASK(rig, "27 01 00"), EMTAG_ERR_UNSUPPORTED,
			     "subcarriers");
	assert_int_equal(rig->board->exchanges, 0);
	rig_end(rig);
}

static void
a_collision_is_located(void **state)
{
	struct rig *rig = rig_start(state, "");
	size_t reach = chip_of(state) == &pn5180_model ? 80 : 64;

	for (size_t bit = 1; bit < 80; bit++) {
		struct air_reply *reply = rig_can_reply(rig, 10);
		uint8_t good[10] = { 0 };

		reply->kind = AIR_COLLISION;
		reply->good_bits = bit;
		for (size_t i = 0; i < bit; i++)
			good[i / 8] |= reply->data[i / 8] & 1 << i % 8;
		assert_status(ASK(rig, INVENTORY), EMTAG_ERR_COLLISION);
		assert_int_equal(rig->last.rx_bits, bit < reach ? bit : 0);
		assert_memory_equal(rig->rx, good, (rig->last.rx_bits + 7) / 8);
	}
	rig_end(rig);
}

static void
tags_that_differ_late_or_end_in_zero_are_told_apart(void **state)
{
	const char *field = "em4237slix E0165C0000000000\nem4237slic E016340000000000\n"
			    "em4237slix E0165C0000000010\nem4135 E016100000000000\n"
			    "iso15693 E0045C0000000000\n";
	struct rig *rig = rig_start(state, field);

	assert_inventory(rig, field, 5);
	rig_end(rig);
}

static void
damaged_replies_are_refused(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);
	uint64_t begin;

	rig_can_reply(rig, 10)->data[3] ^= 0x10;
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_CRC);
	rig_can_reply(rig, 0);
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_CRC);

	begin = host_now();
	rig_can_reply(rig, 0)->kind = AIR_ENDLESS;
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_CRC);
	assert_true(host_now() - begin < 200 * MS);

	assert_status(ASK(rig, INVENTORY, .rx_size = 11), EMTAG_ERR_LENGTH);
	assert_int_equal(rig->rx[11], 0xCC);
	rig_can_reply(rig, 600);
	assert_true(ASK(rig, READ_BLOCK_0) != EMTAG_OK);
	host_spend(100 * MS);

	assert_ok(rig->reader, ASK(rig, INVENTORY, .rx_size = 12));
	assert_reply(rig, INVENTORY_REPLY);
	assert_int_equal(rig->board->resets, 1);
	rig_end(rig);
}

static void
a_long_read_is_split_to_fit(void **state)
{
	struct rig *rig = rig_start(state, "iso15693 E004010000000001 blocks=256 block_size=8");
	struct emtag_tag *tag;
	static uint8_t memory[2048];

	assert_ok(rig->reader, emtag_tag_find(rig->reader, EMTAG_PROTOCOL_ANY, NULL, &tag));
	assert_ok(rig->reader, emtag_tag_write(tag, 0, 255, (const uint8_t *)"the last", 8));
	assert_ok(rig->reader, emtag_tag_read(tag, 0, 0, 256, memory, sizeof(memory), NULL));
	assert_memory_equal(memory + 2040, "the last", 8);
	emtag_tag_free(tag);
	rig_end(rig);
}

static void
switching_the_field_off_wakes_quiet_tags(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	assert_false(rig->board->field_on);
	assert_ok(rig->reader, ASK(rig, "22 02" TAG_UID, .flags = EMTAG_EXCHANGE_NO_REPLY));
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_NO_TAG);
	assert_ok(rig->reader, emtag_reader_set_field(rig->reader, EMTAG_PROTOCOL_ISO15693, true));
	assert_ok(rig->reader, emtag_reader_set_field(rig->reader, EMTAG_PROTOCOL_ISO15693, false));
	assert_false(rig->board->field_on);
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	rig_end(rig);
}

static void
a_delay_is_kept(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	for (uint32_t ms = 2; ms <= 200; ms *= 10) {
		assert_ok(rig->reader, ASK(rig, INVENTORY));

		uint64_t replied = rig->board->air_free;

		assert_ok(rig->reader,
			  ASK(rig, "22 02 01 00 00 00 00 00 04 E0", .delay_us = ms * 1000,
			      .flags = EMTAG_EXCHANGE_NO_REPLY));
		assert_in_range(rig->board->air_free - replied, ms * MS + 3700 * US,
				ms * MS + 5 * MS);
	}
	rig_end(rig);
}

static void
transfer_alone_is_enough(void **state)
{
	struct rig *rig = rig_new(chip_of(state), NULL, ONE_TAG);

	host_spend(10 * MS);
	rig->own_bus = (struct emtag_spi){ .size = offsetof(struct emtag_spi, get_busy),
					   .transfer = rig->own_bus.transfer };
	assert_ok(rig->reader, rig_open(rig, NULL));
	assert_inventory(rig, ONE_TAG, 1);
	assert_int_equal(rig->board->resets, 0);
	rig_end(rig);
}

static enum emtag_status
failing_transfer(void *context, const uint8_t *tx, uint8_t *rx, size_t len)
{
	(void)context, (void)tx, (void)rx, (void)len;
	return EMTAG_ERR_PERMISSION;
}

static void
an_own_bus_is_closed_only_once_it_was_opened(void **state)
{
	struct rig *rig = rig_start(state, "");
	struct emtag_reader *reader = rig->reader;

	assert_fails(reader, rig_open(rig, "busy=5"), EMTAG_ERR_INVALID, "busy");
	assert_int_equal(rig->own_closes, 1);
	assert_fails(reader, emtag_reader_open_spi(reader, "pn5180:ftdi", &rig->own_bus, rig),
		     EMTAG_ERR_INVALID, "names none");
	assert_fails(reader, emtag_reader_open_spi(reader, "pn5180:", NULL, rig), EMTAG_ERR_INVALID,
		     "transfer");
	assert_status(emtag_reader_open_spi(reader, "sim:", &rig->own_bus, rig), EMTAG_ERR_INVALID);
	rig->own_bus.transfer = failing_transfer;
	assert_fails(reader, rig_open(rig, NULL), EMTAG_ERR_PERMISSION,
		     emtag_status_text(EMTAG_ERR_PERMISSION));
	assert_int_equal(rig->own_closes, 1);
	rig_end(rig);
}

static void
a_chip_that_lost_power_is_noticed_and_restarted(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	assert_ok(rig->reader, ASK(rig, INVENTORY));
	rig->board->chip->boot(rig->board, rig->board->now);
	rig->board->misdriven = true;
	assert_fails(rig->reader, ASK(rig, INVENTORY), EMTAG_ERR_READER, "supplies");
	rig->board->misdriven = false;
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	assert_int_equal(rig->board->resets, 2);
	rig_end(rig);
}

static void
known_firmware_is_accepted(void **state)
{
	static const uint16_t versions[] = { 0x0304, 0x0305, 0x0307, 0x030A, 0x0400, 0x0401 };
	struct rig *rig = rig_new(chip_of(state), NULL, "");

	for (size_t i = 0; i < ARRAY_LEN(versions); i++) {
		rig->board->quirks.version = versions[i];
		assert_ok(rig->reader, rig_open(rig, NULL));
	}
	rig->board->quirks.version = 0x8001;
	assert_fails(rig->reader, rig_open(rig, NULL), EMTAG_ERR_NO_READER, "version reads 8001");
	rig_end(rig);
}

static void
wait_transmit_may_come_late(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	rig->board->quirks.arm_us = 8000;
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	rig->board->quirks.arm_us = 1000000;
	assert_fails(rig->reader, ASK(rig, INVENTORY), EMTAG_ERR_READER, "ready to send");
	rig_end(rig);
}

static void
reading_the_flags_may_clear_them(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	rig->board->quirks.irq_clears = true;
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	rig_can_reply(rig, 0)->kind = AIR_ENDLESS;
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_CRC);
	rig_end(rig);
}

/* 00181D7C is from ATrappmann/PN5180-Library issue 10, and claims 380 bytes. */
static void
rx_status_is_not_taken_on_trust(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	rig->board->quirks.rx_status = 0x00181D7C;
	assert_fails(rig->reader, ASK(rig, INVENTORY), EMTAG_ERR_READER, "RX_STATUS reads 181D7C");
	rig->board->quirks.rx_status = 1 << 18;
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_NO_TAG);
	rig->board->quirks.rx_status = 1 << 17 | 10;
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_CRC);
	rig->board->quirks.rx_status = 3 << 13 | 10;
	assert_status(ASK(rig, INVENTORY), EMTAG_ERR_CRC);
	rig_end(rig);
}

static void
a_field_that_stays_off_is_reported(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	rig->board->quirks.no_field = true;
	assert_fails(rig->reader, ASK(rig, INVENTORY), EMTAG_ERR_READER, "5 V supply");
	rig->board->quirks.no_field = false;
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	rig_end(rig);
}

static void
a_field_that_came_on_unseen_is_off_after_closing(void **state)
{
	struct rig *rig = rig_start(state, ONE_TAG);

	rig->board->miso = WIRE_LOW;
	assert_status(emtag_reader_set_field(rig->reader, EMTAG_PROTOCOL_ISO15693, true),
		      EMTAG_ERR_READER);
	assert_true(rig->board->field_on);
	emtag_reader_close(rig->reader);
	assert_false(rig->board->field_on);
	rig_end(rig);
}

/* As after a program that was killed, on a board whose RESET_N is tied high. */
static void
a_response_left_unread_does_not_matter(void **state)
{
	struct rig *rig = rig_new(chip_of(state), NULL, ONE_TAG);

	rig->own_bus.set_reset = NULL;
	rig->own_bus.transfer(rig, bytes("04 02").data, NULL, 2);
	rig->board->misdriven = true;
	assert_ok(rig->reader, rig_open(rig, NULL));
	rig->board->misdriven = false;
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	rig_end(rig);
}

static void
relatives_are_told_apart(void **state)
{
	struct rig *rig = rig_new(chip_of(state), NULL, ONE_TAG);
	struct chip_quirks *quirks = &rig->board->quirks;

	*quirks = (struct chip_quirks){ .product = 0x20, .version = 0x18 };
	assert_ok(rig->reader, rig_open(rig, NULL));
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	quirks->product = 0xE0;
	assert_ok(rig->reader, rig_open(rig, NULL));
	assert_ok(rig->reader, ASK(rig, INVENTORY));
	quirks->product = 0x80;
	assert_fails(rig->reader, rig_open(rig, NULL), EMTAG_ERR_UNSUPPORTED,
		     "MFRC630, which cannot");
	quirks->version = 0x92; /* an MFRC522's */
	assert_fails(rig->reader, rig_open(rig, NULL), EMTAG_ERR_NO_READER, "version reads 92");
	rig_end(rig);
}

static void
a_bus_that_splits_frames_is_found_out(void **state)
{
	struct rig *rig = rig_new(chip_of(state), NULL, "");

	rig->board->quirks.split_frames = rig->board->misdriven = true;
	assert_fails(rig->reader, rig_open(rig, NULL), EMTAG_ERR_READER, "NSS stays low");
	rig_end(rig);
}

static void
assert_front_end(struct rig *rig, const char *options, uint32_t link, const char *registers)
{
	uint8_t frame[19] = { 0 }, values[19];

	assert_ok(rig->reader, rig_open(rig, options));
	assert_ok(rig->reader, ASK(rig, link & EMTAG_LINK_FAST ? "02 C3 16 00 00" : INVENTORY,
				   .link = LINK(link)));
	for (int i = 0; i < 18; i++)
		frame[i] = (0x28 + i) << 1 | 1;
	rig->own_bus.transfer(rig, frame, values, sizeof(frame));
	assert_hex(values + 1, 18, registers);
}

/* The first two sets are the data sheet's, at EEPROM 0194 and 01A8; the others are in
 * tueddy/CLRC663-Library. */
static void
the_antenna_is_selectable(void **state)
{
#define COMMON " 7B 7B 08 00 00 88 A9 0F 00 "
	struct rig *rig = rig_new(chip_of(state), NULL, ONE_TAG);

	assert_front_end(rig, NULL, 0, "89 10 09 0A" COMMON "02 9C 74 12 07");
	assert_front_end(rig, NULL, EMTAG_LINK_FAST, "89 10 09 0A" COMMON "03 9C 74 12 03");
	assert_front_end(rig, "antenna=id3", EMTAG_LINK_ASK_10,
			 "8F 17 01 0A" COMMON "02 10 44 12 06");
	rig->board->quirks.version = 0x18;
	assert_front_end(rig, NULL, EMTAG_LINK_ASK_10, "8F 4F 01 0A" COMMON "02 10 44 12 06");
	assert_front_end(rig, "analog=11223344556677", 0, "89 11 22 33" COMMON "02 44 55 66 77");
	assert_fails(rig->reader, rig_open(rig, "analog=1122"), EMTAG_ERR_INVALID, "7 bytes");
	assert_fails(rig->reader, rig_open(rig, "antenna=big"), EMTAG_ERR_INVALID, "id1");
	rig_end(rig);
}

int
main(void)
{
	const struct pair_test tests[] = {
		PAIR_TEST(crcs_come_and_go_as_recorded, NULL, NULL),
		PAIR_TEST(a_wrong_crc_goes_out_as_it_is, NULL, NULL),
		PAIR_TEST(no_reply_is_left_over_for_the_next_request, NULL, NULL),
		PAIR_TEST(the_chip_times_a_silence, NULL, NULL),
		PAIR_TEST(the_host_times_a_long_silence, NULL, NULL),
		PAIR_TEST(sixteen_slots_then_a_frame, NULL, NULL),
		PAIR_TEST(every_link_offered_works, NULL, NULL),
		PAIR_TEST(replies_that_it_would_miss_are_not_asked_for, NULL, NULL),
		PAIR_TEST(a_collision_is_located, NULL, NULL),
		PAIR_TEST(tags_that_differ_late_or_end_in_zero_are_told_apart, NULL, NULL),
		PAIR_TEST(damaged_replies_are_refused, NULL, NULL),
		PAIR_TEST(a_long_read_is_split_to_fit, NULL, NULL),
		PAIR_TEST(switching_the_field_off_wakes_quiet_tags, NULL, NULL),
		PAIR_TEST(a_delay_is_kept, NULL, NULL),
		PAIR_TEST(transfer_alone_is_enough, NULL, NULL),
		PAIR_TEST(an_own_bus_is_closed_only_once_it_was_opened, NULL, NULL),
		PAIR_TEST(a_chip_that_lost_power_is_noticed_and_restarted, NULL, NULL),
		PAIR_TEST(known_firmware_is_accepted, NULL, &pn5180_model),
		PAIR_TEST(wait_transmit_may_come_late, NULL, &pn5180_model),
		PAIR_TEST(reading_the_flags_may_clear_them, NULL, &pn5180_model),
		PAIR_TEST(rx_status_is_not_taken_on_trust, NULL, &pn5180_model),
		PAIR_TEST(a_field_that_stays_off_is_reported, NULL, &pn5180_model),
		PAIR_TEST(a_field_that_came_on_unseen_is_off_after_closing, NULL, &pn5180_model),
		PAIR_TEST(a_response_left_unread_does_not_matter, NULL, &pn5180_model),
		PAIR_TEST(relatives_are_told_apart, NULL, &clrc663_model),
		PAIR_TEST(a_bus_that_splits_frames_is_found_out, NULL, &clrc663_model),
		PAIR_TEST(the_antenna_is_selectable, NULL, &clrc663_model),
	};

	return run_pair_tests("chips", tests, ARRAY_LEN(tests));
}

/* The ISO 15693 demodulator against a model of the air. */
#include "iso15693.h"

/* Decodes the air up to `end`, and frees it. */
static struct decoded
overhear(struct hf_air *air, size_t end, double rate, double noise)
{
	assert_true(end <= air->length);
	air->length = end;

	struct recording recording = hf_air_record(air, rate, ANTENNA, noise, end);
	struct decoded decoded = decode_with(
		&recording, (struct emtag_decoder_config){ .protocol = EMTAG_PROTOCOL_ISO15693 });

	recording_free(&recording);
	hf_air_free(air);
	return decoded;
}

static void
assert_at(uint64_t sample, double rate, size_t time)
{
	assert_about(sample / rate * 1e6, time / HF_CARRIER_HZ * 1e6, 4);
}

static void
every_reply_mode_is_read_without_its_request(void **state)
{
	static const double rates[] = { 2e6, 2.4e6, 6e6, 10e6 };

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(modes) * ARRAY_LEN(rates); i++) {
		uint32_t mode = modes[i / ARRAY_LEN(rates)];
		double rate = rates[i % ARRAY_LEN(rates)];
		double step = i % 3 ? -0.05 : 0.4;
		struct hf_air air = hf_air_new(150000);
		size_t end = hf_air_reply(&air, LEAD + 7 * i, mode, BLOCK_REPLY, step);
		struct decoded decoded = overhear(&air, end + 500, rate, 0.002);

		assert_int_equal(decoded.count, 1);
		assert_frame(&decoded.frames[0], EMTAG_FROM_TAG, mode, BLOCK_REPLY);
		assert_at(decoded.frames[0].start, rate, LEAD + 7 * i + ANTENNA);
		assert_at(decoded.frames[0].end, rate, end + ANTENNA);
		decoded_free(&decoded);
	}
}

static void
every_request_coding_is_read(void **state)
{
	(void)state;
	for (size_t i = 0; i < 3 * ARRAY_LEN(codings); i++) {
		uint32_t coding = codings[i / 3];
		struct hf_air air = hf_air_new(340000);

		/* The standard allows pauses of 6 to 9.44 us. */
		air.pause = (const size_t[]){ 128, 104, 82 }[i % 3];

		size_t end = hf_air_request(&air, LEAD + 11 * i, coding, INVENTORY);
		struct decoded decoded = overhear(&air, end + 200, RATE, 0.003);

		assert_int_equal(decoded.count, 1);
		assert_frame(&decoded.frames[0], EMTAG_FROM_READER, coding, INVENTORY);
		assert_at(decoded.frames[0].start, RATE, LEAD + 11 * i);
		assert_at(decoded.frames[0].end, RATE, end);
		assert_about(decoded.frames[0].level, coding & EMTAG_LINK_ASK_10 ? 0.18 : 1, 0.15);
		decoded_free(&decoded);
	}
}

static void
lone_eofs_mark_the_slots_of_an_inventory(void **state)
{
	(void)state;
	for (size_t i = 0; i < 3; i++) {
		struct hf_air air = hf_air_new(400000);
		size_t at = hf_air_request(&air, LEAD, codings[i], "060100CD09");
		size_t times[15];

		for (size_t slot = 1; slot <= 15; slot++) {
			times[slot - 1] = at + 4200 + slot;
			at = hf_air_pause(&air, times[slot - 1], codings[i]);
			if (slot == 3 && i < 2)
				at = hf_air_reply(&air, at + T1, 0, UID_REPLY, -0.2);
		}

		struct decoded decoded = overhear(&air, at + 300, RATE, 0.01);
		size_t eofs = 0;

		assert_int_equal(decoded.count, i < 2 ? 17 : 16);
		for (const struct emtag_frame *f = decoded.frames + 1;
		     f < decoded.frames + decoded.count; f++) {
			if (f->direction == EMTAG_FROM_TAG) {
				assert_int_equal(eofs, 3);
				assert_frame(f, EMTAG_FROM_TAG, 0, UID_REPLY);
				continue;
			}
			assert_true(f->kind == EMTAG_FRAME_EOF && f->bits == 0 &&
				    f->check == EMTAG_CHECK_NONE);
			assert_at(f->start, RATE, times[eofs++]);
		}
		decoded_free(&decoded);
	}
}

static void
a_write_is_answered_late_or_after_an_eof(void **state)
{
	struct hf_air air = hf_air_new(500000);
	size_t at = hf_air_request(&air, LEAD, 0, INVENTORY);

	(void)state;
	at = hf_air_reply(&air, at + T1 + 50 * 4096, 0, DONE, 0.03);
	at = hf_air_pause(&air, at + 200000, 0);
	at = hf_air_reply(&air, at + T1, 0, DONE, 0.03);

	struct decoded decoded = overhear(&air, at, RATE, 0.005);

	assert_int_equal(decoded.count, 4);
	assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, 0, DONE);
	assert_int_equal(decoded.frames[2].kind, EMTAG_FRAME_EOF);
	assert_frame(&decoded.frames[3], EMTAG_FROM_TAG, 0, DONE);
	decoded_free(&decoded);
}

static void
a_collision_comes_with_its_first_bit(void **state)
{
	static const uint32_t standard[] = { 0, LOW, DUAL, DUAL | LOW };
	/* The second tag's step, and its delay: t1 may differ by 32 periods. */
	static const struct {
		double step;
		size_t delay;
	} others[] = { { -0.1, 0 },   { -0.06, 0 }, { -0.1, 8 },
		       { -0.07, 32 }, { 0.05, 0 },  { -0.15, 5 } };

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(standard) * ARRAY_LEN(others); i++) {
		uint32_t mode = standard[i / ARRAY_LEN(others)];
		size_t other = i % ARRAY_LEN(others);
		struct hf_air air = hf_air_new(220000);
		size_t end = hf_air_reply(&air, LEAD, mode, UID_REPLY, -0.1);

		hf_air_reply(&air, LEAD + others[other].delay, mode, "000003D5A7B1140104E0D1D5",
			     others[other].step);

		struct decoded decoded = overhear(&air, end + 500, RATE, 0.002);

		assert_int_equal(decoded.count, 1);

		assert_true(decoded.frames[0].flags & EMTAG_FRAME_COLLISION);
		assert_true(decoded.frames[0].flags & EMTAG_FRAME_POSITION);
		assert_int_equal(decoded.frames[0].collision_bit, 27);
		assert_int_equal(decoded.frames[0].check, EMTAG_CHECK_BAD);
		assert_int_equal(decoded.frames[0].bits, 96);
		assert_hex(decoded.frames[0].data, 3, "000003");
		decoded_free(&decoded);
	}
}

static void
a_strong_tag_masks_a_weak_one(void **state)
{
	struct hf_air air = hf_air_new(70000);
	size_t end = hf_air_reply(&air, LEAD, 0, UID_REPLY, -0.3);

	(void)state;
	hf_air_reply(&air, LEAD, 0, "000003D5A7B1140104E0D1D5", -0.03);

	struct decoded decoded = overhear(&air, end, RATE, 0.002);

	assert_int_equal(decoded.count, 1);
	assert_frame(&decoded.frames[0], EMTAG_FROM_TAG, 0, UID_REPLY);
	decoded_free(&decoded);
}

static void
a_wrong_crc_is_reported_as_bad(void **state)
{
	struct hf_air air = hf_air_new(70000);
	size_t at = hf_air_request(&air, LEAD, 0, "260100F60B");

	(void)state;
	at = hf_air_reply(&air, at + T1, 0, "00E1400E01A9EB", 0.1);

	struct decoded decoded = overhear(&air, at, RATE, 0.002);

	assert_int_equal(decoded.count, 2);
	assert_hex(decoded.frames[0].data, decoded.frames[0].bits / 8, "260100F60B");
	assert_hex(decoded.frames[1].data, decoded.frames[1].bits / 8, "00E1400E01A9EB");
	for (size_t i = 0; i < 2; i++)
		assert_true(decoded.frames[i].check == EMTAG_CHECK_BAD &&
			    !(decoded.frames[i].flags & EMTAG_FRAME_COLLISION));
	decoded_free(&decoded);
}

/* Even where the bytes so far end in their own CRC. */
static void
a_frame_without_its_eof_is_bad(void **state)
{
	(void)state;
	for (size_t i = 0; i <= ARRAY_LEN(modes); i++) {
		struct hf_air air = hf_air_new(200000);
		size_t end = i < ARRAY_LEN(modes)
				     ? hf_air_reply(&air, LEAD, modes[i], BLOCK_REPLY, 0.1)
				     : hf_air_request(&air, LEAD, 0, INVENTORY);
		/* Its four bits, and for the fast long space a little less. */
		size_t eof = i < ARRAY_LEN(modes) ? (end - LEAD) * 4 / (modes[i] & DUAL ? 64 : 62.5)
						  : 512;
		struct decoded decoded = overhear(&air, end - eof, RATE, 0.002);

		assert_int_equal(decoded.count, 1);
		assert_int_equal(decoded.frames[0].check, EMTAG_CHECK_BAD);
		assert_int_equal(decoded.frames[0].bits, i < ARRAY_LEN(modes) ? 56 : 40);
		decoded_free(&decoded);
	}
}

/* Zeros read half a bit late are FF FF FF FF, which has a good CRC. */
static void
a_reply_without_its_sof_gives_nothing(void **state)
{
	(void)state;
	for (size_t i = 0; i < 4 * ARRAY_LEN(modes); i++) {
		struct hf_air air = hf_air_new(250000);
		size_t end = hf_air_reply(&air, LEAD, modes[i / 4],
					  i % 2 ? "0000000000" : BLOCK_REPLY, 0.1);

		memset(air.load, 0, (LEAD + (end - LEAD) * (6 + i % 4) / 48) * sizeof(float));

		struct decoded decoded = overhear(&air, end, RATE, 0.002);

		for (size_t k = 0; k < decoded.count; k++)
			assert_int_equal(decoded.frames[k].check, EMTAG_CHECK_BAD);
		decoded_free(&decoded);
	}
}

static void
a_request_that_lost_a_pause_leaves_no_lone_eofs(void **state)
{
	struct hf_air air = hf_air_new(340000);
	size_t end = hf_air_request(&air, LEAD, EMTAG_LINK_1_OF_256, INVENTORY);

	(void)state;
	for (size_t i = 0; i < 65536; i++)
		air.field[LEAD + 1024 + 2 * 65536 + i] = 1;

	struct decoded decoded = overhear(&air, end + LEAD, RATE, 0.002);

	assert_int_equal(decoded.count, 1);
	assert_int_equal(decoded.frames[0].check, EMTAG_CHECK_BAD);
	assert_hex(decoded.frames[0].data, decoded.frames[0].bits / 8, "2601");
	decoded_free(&decoded);
}

static void
the_carrier_may_step_anywhere(void **state)
{
	(void)state;
	for (size_t i = 0; i < 120; i++) {
		struct hf_air air = hf_air_new(70000);
		size_t reply = hf_air_request(&air, LEAD, 0, INVENTORY) + T1;
		size_t end = hf_air_reply(&air, reply, 0, BLOCK_REPLY, -0.06);
		double factor = i % 2 ? 0.7 : 1.4;

		/* Once in the request or around the SOF, and back in the data or around the EOF. */
		hf_air_scale(&air, i % 4 < 2 ? LEAD + 173 * i : reply - 1500 + 29 * i, factor);
		hf_air_scale(&air, i % 3 ? reply + 2000 + 251 * i : end - 2500 + 29 * i,
			     1 / factor);

		struct decoded decoded = overhear(&air, end + LEAD, RATE, 0.005);

		assert_int_equal(decoded.count, 2);
		assert_frame(&decoded.frames[0], EMTAG_FROM_READER, 0, INVENTORY);
		assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, 0, BLOCK_REPLY);
		decoded_free(&decoded);
	}
}

static void
a_request_is_read_over_a_reply(void **state)
{
	struct hf_air air = hf_air_new(70000);
	size_t end = hf_air_reply(&air, LEAD, 0, UID_REPLY, -0.1);

	(void)state;
	hf_air_request(&air, 20000, 0, INVENTORY);

	struct decoded decoded = overhear(&air, end, RATE, 0.002);

	assert_int_equal(decoded.count, 2);
	assert_int_equal(decoded.frames[0].direction, EMTAG_FROM_TAG);
	assert_frame(&decoded.frames[1], EMTAG_FROM_READER, 0, INVENTORY);
	decoded_free(&decoded);
}

/* t2 is two bits at the low rate, and a slow antenna smears the pauses into the subcarrier. */
static void
a_reply_ends_before_the_reader_resumes(void **state)
{
	(void)state;
	for (size_t i = 0; i < 16; i++) {
		uint32_t mode = i % 2 ? LOW : DUAL | LOW;
		struct hf_air air = hf_air_new(170000);
		size_t at = hf_air_reply(&air, LEAD, mode, DONE, 0.01) + T2 + 5 * i;

		air.pause = 82;
		at = i % 4 < 2 ? hf_air_pause(&air, at, 0) : hf_air_request(&air, at, 0, INVENTORY);
		air.length = hf_air_reply(&air, at + 4352, mode, DONE, 0.01);

		struct recording recording = hf_air_record(&air, RATE, 1.5 * ANTENNA, 0.0005, i);
		struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_ISO15693, 0);

		assert_int_equal(decoded.count, 3);
		assert_frame(&decoded.frames[0], EMTAG_FROM_TAG, mode, DONE);
		assert_frame(&decoded.frames[2], EMTAG_FROM_TAG, mode, DONE);
		decoded_free(&decoded);
		recording_free(&recording);
		hf_air_free(&air);
	}
}

static void
a_faint_start_does_not_swallow_a_reply(void **state)
{
	struct hf_air air = hf_air_new(200000);
	size_t end = hf_air_reply(&air, 50000, 0, BLOCK_REPLY, 0.2);

	(void)state;
	hf_air_reply(&air, LEAD, LOW, BLOCK_REPLY, 0.01);
	memset(air.load + end, 0, (air.length - end) * sizeof(float));

	struct decoded decoded = overhear(&air, end + LEAD, RATE, 0.001);

	assert_int_equal(decoded.count, 2);
	assert_int_equal(decoded.frames[0].check, EMTAG_CHECK_BAD);
	assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, 0, BLOCK_REPLY);
	decoded_free(&decoded);
}

/* Whatever looks like one there, no tag answers a request before its end. */
static void
no_reply_starts_within_a_request(void **state)
{
	struct hf_air air = hf_air_new(120000);
	size_t end = hf_air_request(&air, LEAD, EMTAG_LINK_ASK_10, "222B03DDA3B1140104E0BA2B");

	(void)state;
	hf_air_reply(&air, LEAD + 9000, 0, BLOCK_REPLY, 0.05);
	end = hf_air_reply(&air, end + T1, 0, DONE, 0.05);

	struct decoded decoded = overhear(&air, end, RATE, 0.002);

	assert_int_equal(decoded.count, 2);
	assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, 0, DONE);
	decoded_free(&decoded);
}

/* The field in one bit of another protocol: 14443 A and B each way, and FeliCa at both rates. */
static float
foreign_level(size_t protocol, size_t t, uint64_t bits)
{
	size_t period = protocol == 4 ? 64 : protocol == 5 ? 32 : 128;
	bool bit = bits >> t / period % 64 & 1;
	bool before = bits >> (t / period - 1) % 64 & 1;
	bool late = t % period >= period / 2;

	switch (protocol) {
	case 0:
		/* Modified Miller: a 0 has its pause only after another 0. */
		return (bit ? late : !late && !before) && t % 64 < 40 ? 0 : 1;
	case 1:
		return bit != late && t % 16 < 8 ? 0.8F : 1;
	case 2:
		return bit ? 1 : 0.82F;
	case 3:
		return bit == (t % 16 < 8) ? 0.8F : 1;
	default:
		return bit == late ? 0.82F : 1;
	}
}

static void
other_hf_protocols_give_no_frame(void **state)
{
	uint64_t seed = 1;

	(void)state;
	for (size_t protocol = 0; protocol < 6; protocol++) {
		struct hf_air air = hf_air_new(1000000);

		for (size_t at = LEAD; at + 20000 < air.length;
		     at += 20000 + next_random(&seed) % 99) {
			uint64_t bits = 0;

			/* Zeros first, as in a FeliCa preamble. */
			for (size_t t = 0; t < 16384; t++) {
				if (t % 2048 == 0 && t)
					bits = next_random(&seed) |
					       (protocol == 2 ? 0x0101010101010101 : 0);
				air.field[at + t] = foreign_level(protocol, t, bits);
			}
		}

		struct decoded decoded = overhear(&air, air.length, 4e6, 0.003);

		assert_int_equal(decoded.count, 0);

		decoded_free(&decoded);
	}
}

/* With a Q of 38, the edges of a fast mark take a good part of it. */
static void
fast_replies_are_read_behind_a_narrow_antenna(void **state)
{
	(void)state;
	for (size_t i = 0; i < 64; i++) {
		uint32_t mode = i % 2 ? FAST : FAST | DUAL;
		struct hf_air air = hf_air_new(30000);

		air.length = hf_air_reply(&air, LEAD + i / 2, mode, BLOCK_REPLY, 0.1) + 500;

		struct recording recording =
			hf_air_record(&air, i % 4 < 2 ? RATE : 3e6, 1.5 * ANTENNA, 0.002, i);
		struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_ISO15693, 0);

		assert_int_equal(decoded.count, 1);
		assert_frame(&decoded.frames[0], EMTAG_FROM_TAG, mode, BLOCK_REPLY);
		decoded_free(&decoded);
		recording_free(&recording);
		hf_air_free(&air);
	}
}

static void
replies_may_follow_each_other_closely(void **state)
{
	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(modes); i++) {
		struct hf_air air = hf_air_new(160000);
		size_t at = hf_air_reply(&air, LEAD, DUAL | LOW, DONE, 0.05) + T2;
		size_t end = hf_air_reply(&air, at, modes[i], DONE, 0.05);
		struct decoded decoded = overhear(&air, end + 500, RATE, 0.002);

		assert_int_equal(decoded.count, 2);
		assert_frame(&decoded.frames[0], EMTAG_FROM_TAG, DUAL | LOW, DONE);
		assert_frame(&decoded.frames[1], EMTAG_FROM_TAG, modes[i], DONE);
		decoded_free(&decoded);
	}
}

/* Its data can look like the SOF of another mode. */
static void
a_recording_may_begin_within_a_reply(void **state)
{
	struct hf_air air = hf_air_new(60000);

	(void)state;
	hf_air_reply(&air, LEAD, 0, UID_REPLY, -0.3);

	struct recording whole = hf_air_record(&air, RATE, ANTENNA, 0.002, 1);

	for (size_t cut = 800; cut < 6000; cut += 53) {
		struct recording rest = { whole.format, RATE, (float *)whole.samples + cut,
					  whole.count - cut };
		struct decoded decoded = decode_with(
			&rest,
			(struct emtag_decoder_config){ .protocol = EMTAG_PROTOCOL_ISO15693 });

		assert_int_equal(decoded.count, 0);
		decoded_free(&decoded);
	}
	recording_free(&whole);
	hf_air_free(&air);
}

/* Two dips or two peaks, seven slots apart, as FeliCa has now and then. */
static void
a_false_sof_does_not_swallow_a_request(void **state)
{
	(void)state;
	for (size_t i = 0; i < 16; i++) {
		struct hf_air air = hf_air_new(50000);
		size_t end = hf_air_request(&air, 20000 + 32 * i, 0, INVENTORY);

		for (size_t t = LEAD; t < LEAD + 128; t++)
			air.field[t] = air.field[t + 7 * 128] = i % 2 ? 0.9F : 1.1F;

		struct decoded decoded = overhear(&air, end + 500, RATE, 0.002);

		assert_int_equal(decoded.count, 1);
		assert_frame(&decoded.frames[0], EMTAG_FROM_READER, 0, INVENTORY);
		decoded_free(&decoded);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_reply_mode_is_read_without_its_request),
		cmocka_unit_test(every_request_coding_is_read),
		cmocka_unit_test(lone_eofs_mark_the_slots_of_an_inventory),
		cmocka_unit_test(a_write_is_answered_late_or_after_an_eof),
		cmocka_unit_test(a_collision_comes_with_its_first_bit),
		cmocka_unit_test(a_strong_tag_masks_a_weak_one),
		cmocka_unit_test(a_wrong_crc_is_reported_as_bad),
		cmocka_unit_test(a_frame_without_its_eof_is_bad),
		cmocka_unit_test(a_reply_without_its_sof_gives_nothing),
		cmocka_unit_test(a_request_that_lost_a_pause_leaves_no_lone_eofs),
		cmocka_unit_test(the_carrier_may_step_anywhere),
		cmocka_unit_test(a_request_is_read_over_a_reply),
		cmocka_unit_test(a_reply_ends_before_the_reader_resumes),
		cmocka_unit_test(a_faint_start_does_not_swallow_a_reply),
		cmocka_unit_test(no_reply_starts_within_a_request),
		cmocka_unit_test(other_hf_protocols_give_no_frame),
		cmocka_unit_test(fast_replies_are_read_behind_a_narrow_antenna),
		cmocka_unit_test(replies_may_follow_each_other_closely),
		cmocka_unit_test(a_recording_may_begin_within_a_reply),
		cmocka_unit_test(a_false_sof_does_not_swallow_a_request),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The EM4237's own features, against the virtual chip. */
#include "support/hf.h"

#define TAG "em4237slix " SLIX " password=1A2B3C4D"

static const uint8_t password[] = { 0x1A, 0x2B, 0x3C, 0x4D }, other_password[] = { 9, 8, 7, 6 };

static struct hf
logged_in(const char *field, uint64_t seed)
{
	struct hf hf = hf_open(field, seed);

	assert_ok(hf.reader, emtag_tag_login(hf.tag, password, sizeof(password)));
	return hf;
}

static void
cut_the_power(struct hf *hf)
{
	assert_ok(hf->reader, emtag_reader_set_field(hf->reader, EMTAG_PROTOCOL_ISO15693, false));
}

static void
protected_zeros_are_not_data(void **state)
{
	struct hf hf = hf_open(TAG " read_protected=1 block3=11111111 block4=22222222", 1);
	uint8_t data[24], flags[6];

	(void)state;
	for (int fast = 0; fast < 2; fast++) {
		assert_ok(hf.reader,
			  fast ? emtag_em4237_fast_read(hf.tag, 3, 6, data, sizeof(data), flags)
			       : emtag_tag_read(hf.tag, EMTAG_BANK_DEFAULT, 3, 6, data,
						sizeof(data), flags));
		assert_hex(flags, 6, "00 05 05 05 05 00");
		assert_hex(data, 8, "11111111 00000000");
	}
	assert_fails(hf.reader,
		     emtag_tag_read(hf.tag, EMTAG_BANK_DEFAULT, 3, 6, data, sizeof(data), NULL),
		     EMTAG_ERR_LOGIN_NEEDED, "block 4 is read-protected");
	assert_fails(hf.reader, emtag_tag_login(hf.tag, other_password, 4), EMTAG_ERR_AUTH,
		     "wrong password");
	assert_fails(hf.reader, emtag_tag_login(hf.tag, password, 3), EMTAG_ERR_INVALID, "4 bytes");
	assert_ok(hf.reader, emtag_tag_login(hf.tag, password, 4));
	hf_assert_blocks(hf.tag, 3, "11111111 22222222 00000000");

	/* The chip forgets its login without a word. */
	cut_the_power(&hf);
	hf_assert_blocks(hf.tag, 4, "22222222");
	assert_ok(hf.reader, emtag_tag_logout(hf.tag));
	assert_status(emtag_tag_read(hf.tag, EMTAG_BANK_DEFAULT, 4, 1, data, 4, NULL),
		      EMTAG_ERR_LOGIN_NEEDED);
	hf_close(&hf);
}

static void
page_protection(void **state)
{
	struct hf hf = hf_open(TAG, 1);

	(void)state;
	assert_fails(hf.reader, emtag_em4237_protect_page(hf.tag, 1, EMTAG_EM4237_PROTECT_READ),
		     EMTAG_ERR_LOGIN_NEEDED, "login needed");
	assert_ok(hf.reader, emtag_tag_login(hf.tag, password, 4));
	assert_fails(hf.reader, emtag_em4237_protect_page(hf.tag, 16, EMTAG_EM4237_PROTECT_READ),
		     EMTAG_ERR_INVALID, "pages 0 to 15");
	assert_status(emtag_em4237_protect_page(hf.tag, 1, 2), EMTAG_ERR_INVALID);
	assert_ok(hf.reader, emtag_em4237_protect_page(hf.tag, 1, EMTAG_EM4237_PROTECT_READ));
	assert_ok(hf.reader, emtag_em4237_protect_page(hf.tag, 3, EMTAG_EM4237_PROTECT_WRITE));
	assert_ok(hf.reader, emtag_em4237_protect_page(hf.tag, 15, EMTAG_EM4237_PROTECT_BOTH));
	assert_true(saved_field_has(hf.sim, "read_protected=1,15 write_protected=3,15"));
	cut_the_power(&hf);
	assert_ok(hf.reader, hf_write(hf.tag, 63, "DEADBEEF"));
	assert_ok(hf.reader, emtag_tag_logout(hf.tag));

	uint64_t writes = bench_stats(&hf.bench).writes;

	assert_fails(hf.reader, hf_write(hf.tag, 11, "11111111 22222222"), EMTAG_ERR_LOGIN_NEEDED,
		     "block 12 is write-protected");
	assert_status(emtag_tag_lock_block(hf.tag, EMTAG_BANK_DEFAULT, 12), EMTAG_ERR_LOGIN_NEEDED);
	assert_int_equal(bench_stats(&hf.bench).writes, writes);

	/* Writing is allowed, but reading back is not; zeros must not pass for proof. */
	assert_fails(hf.reader, hf_write(hf.tag, 7, "33333333 44444444"), EMTAG_ERR_UNVERIFIED,
		     "block 7 is read-protected");
	assert_status(hf_write(hf.tag, 6, "00000000"), EMTAG_ERR_UNVERIFIED);
	assert_true(saved_field_has(hf.sim, "block7=3333333344444444"));
	hf_close(&hf);
}

static void
changing_the_password(void **state)
{
	struct hf hf = logged_in(TAG, 1);

	(void)state;
	assert_ok(hf.reader, emtag_em4237_set_password(hf.tag, other_password));
	assert_true(saved_field_has(hf.sim, "password=09080706"));
	cut_the_power(&hf);
	assert_ok(hf.reader, emtag_em4237_protect_page(hf.tag, 0, EMTAG_EM4237_PROTECT_WRITE));
	assert_ok(NULL, emtag_sim_leave_after(hf.sim, NULL, 1));
	assert_fails(hf.reader, emtag_em4237_set_password(hf.tag, password),
		     EMTAG_ERR_OUTCOME_UNKNOWN, "keep both passwords");
	hf_close(&hf);

	hf = logged_in(TAG " weak_power=yes", 1);
	assert_status(emtag_em4237_set_password(hf.tag, other_password), EMTAG_ERR_VERIFY);
	hf_close(&hf);
}

static void
collect_frames(void *context, const struct emtag_frame *frame)
{
	char *text = context;

	emtag_hex_format(frame->data, frame->bits / 8, text + strlen(text), 200);
}

static void
passwords_stay_out_of_traces(void **state)
{
	(void)state;
	for (uint32_t flags = 0; flags <= EMTAG_TRACE_SECRETS; flags++) {
		struct hf hf = logged_in(TAG, 1);
		char text[1024] = "";

		emtag_reader_set_trace(hf.reader, collect_frames, text, flags);
		assert_ok(hf.reader, emtag_em4237_set_password(hf.tag, other_password));
		assert_int_equal(strstr(text, "1A2B3C4D") != NULL, flags);
		assert_int_equal(strstr(text, "09080706") != NULL, flags);
		/* The CRC would give 16 bits of it away. */
		assert_int_equal(strstr(text, "22E41678563412005C16E0000000000000") == NULL, flags);
		hf_close(&hf);
	}
}

static struct emtag_em4237_eas
detect(struct hf *hf, uint16_t id, unsigned bits)
{
	struct emtag_em4237_eas eas = { .size = sizeof(eas) };

	assert_ok(hf->reader, emtag_em4237_detect_eas(hf->reader, id, bits, &eas));
	return eas;
}

static void
article_surveillance(void **state)
{
	struct hf hf = hf_open(TAG " block30=0102030405060708", 1);
	struct emtag_em4237_eas eas = { .size = sizeof(eas) };

	(void)state;
	assert_false(detect(&hf, 0, 0).active);
	assert_fails(hf.reader, emtag_em4237_write_eas_id(hf.tag, 0x0C1B), EMTAG_ERR_UNVERIFIED,
		     "only while EAS is set");
	assert_ok(hf.reader, emtag_em4237_set_eas(hf.tag, true));
	assert_int_equal(detect(&hf, 0, 0).telegram_len, 32);
	assert_fails(hf.reader, emtag_em4237_write_eas_length(hf.tag, 48), EMTAG_ERR_INVALID,
		     "32, 64, 128 or 256");
	for (unsigned bits = 256; bits >= 32; bits /= 2)
		assert_ok(hf.reader, emtag_em4237_write_eas_length(hf.tag, bits));
	assert_ok(hf.reader, emtag_em4237_get_eas(hf.tag, &eas));
	assert_true(eas.active && eas.has_id && eas.id == 0x0C1B);
	assert_hex(eas.telegram, eas.telegram_len, "05060708");

	assert_true(detect(&hf, 0x0C1B, 16).active && detect(&hf, 0xFF1B, 8).active);
	assert_false(detect(&hf, 0xFF1B, 16).active || detect(&hf, 0x0C, 8).active);
	assert_status(emtag_em4237_detect_eas(hf.reader, 0, 12, &eas), EMTAG_ERR_INVALID);

	/* Telegrams that collide are an alarm too. */
	assert_ok(NULL, emtag_sim_add(hf.sim, "em4237slic " SLIC " eas=yes"));
	eas = detect(&hf, 0, 0);
	assert_true(eas.active && eas.telegram_len == 0);

	assert_ok(hf.reader, emtag_em4237_set_eas(hf.tag, false));
	assert_ok(hf.reader, emtag_em4237_get_eas(hf.tag, &eas));
	assert_false(eas.active);
	assert_ok(NULL, emtag_sim_set_present(hf.sim, SLIX, false));
	assert_status(emtag_em4237_get_eas(hf.tag, &eas), EMTAG_ERR_NO_TAG);
	assert_status(emtag_em4237_set_eas(hf.tag, false), EMTAG_ERR_OUTCOME_UNKNOWN);
	hf_close(&hf);
}

static void
protecting_and_locking_eas(void **state)
{
	struct hf hf = hf_open(TAG, 1);

	(void)state;
	assert_status(emtag_em4237_protect_eas(hf.tag), EMTAG_ERR_LOGIN_NEEDED);
	assert_ok(hf.reader, emtag_tag_login(hf.tag, password, 4));
	assert_ok(hf.reader, emtag_em4237_protect_eas(hf.tag));
	assert_ok(hf.reader, emtag_tag_logout(hf.tag));

	/* In normal mode the chip says nothing at all. */
	assert_fails(hf.reader, emtag_em4237_set_eas(hf.tag, true), EMTAG_ERR_LOGIN_NEEDED,
		     "login needed");
	assert_status(emtag_em4237_write_eas_id(hf.tag, 1), EMTAG_ERR_LOGIN_NEEDED);
	assert_status(emtag_em4237_write_eas_length(hf.tag, 64), EMTAG_ERR_LOGIN_NEEDED);
	assert_status(emtag_em4237_lock_eas(hf.tag), EMTAG_ERR_LOGIN_NEEDED);

	assert_ok(hf.reader, emtag_tag_login(hf.tag, password, 4));
	assert_ok(hf.reader, emtag_em4237_set_eas(hf.tag, true));
	assert_ok(hf.reader, emtag_em4237_lock_eas(hf.tag));
	assert_ok(hf.reader, emtag_em4237_lock_eas(hf.tag));
	assert_fails(hf.reader, emtag_em4237_set_eas(hf.tag, false), EMTAG_ERR_LOCKED,
		     "EAS is locked");
	assert_status(emtag_em4237_write_eas_id(hf.tag, 1), EMTAG_ERR_LOCKED);
	assert_true(saved_field_has(hf.sim, "eas=yes eas_locked=yes eas_protected=yes"));
	hf_close(&hf);
}

/* Section 9.4. */
static void
a_locked_afi_yields_to_the_password(void **state)
{
	struct hf hf = logged_in(TAG " afi=07", 1);

	(void)state;
	assert_ok(hf.reader, emtag_iso15693_lock_afi(hf.tag));
	assert_ok(hf.reader, emtag_iso15693_write_afi(hf.tag, 0xC2));
	assert_true(saved_field_has(hf.sim, "afi=C2 afi_locked=yes"));
	hf_close(&hf);
}

static void
privacy(void **state)
{
	struct hf hf = logged_in(TAG, 1);
	struct emtag_tag *found;

	(void)state;
	assert_ok(hf.reader, emtag_em4237_enable_privacy(hf.tag));
	for (int named = 0; named < 2; named++) {
		cut_the_power(&hf);
		assert_status(emtag_tag_find(hf.reader, EMTAG_PROTOCOL_ISO15693,
					     named ? SLIX : NULL, &found),
			      EMTAG_ERR_NO_TAG);
		assert_status(
			emtag_em4237_find(hf.reader, named ? SLIX : NULL, other_password, &found),
			named ? EMTAG_ERR_AUTH : EMTAG_ERR_NO_TAG);
		assert_ok(hf.reader,
			  emtag_em4237_find(hf.reader, named ? SLIX : NULL, password, &found));
		assert_ok(hf.reader, hf_write(found, 0, "DEADBEEF"));
		emtag_tag_free(found);
	}
	cut_the_power(&hf);
	assert_ok(hf.reader, emtag_em4237_disable_privacy(hf.tag));
	assert_false(saved_field_has(hf.sim, "privacy"));
	hf_close(&hf);
}

static void
random_id(void **state)
{
	struct hf hf =
		logged_in(TAG "\nem4237slix E0165C00AAAAAAAA password=1A2B3C4D random_id=yes", 1);
	struct emtag_iso15693_info info = { .size = sizeof(info) };
	struct emtag_tag *found;

	(void)state;
	assert_ok(hf.reader, emtag_em4237_enable_random_id(hf.tag));
	assert_string_not_equal(emtag_tag_id(hf.tag), SLIX);
	assert_memory_equal(emtag_tag_id(hf.tag), SLIX, 8);
	assert_ok(hf.reader, emtag_iso15693_get_info(hf.tag, &info));
	assert_int_equal(info.uid, 0xE0165C0012345678);
	assert_ok(hf.reader, hf_write(hf.tag, 0, "DEADBEEF"));

	cut_the_power(&hf);
	assert_status(hf_write(hf.tag, 0, "00000000"), EMTAG_ERR_NO_TAG);
	assert_ok(hf.reader, emtag_em4237_find(hf.reader, SLIX, password, &found));
	assert_string_not_equal(emtag_tag_id(found), emtag_tag_id(hf.tag));
	hf_assert_blocks(found, 0, "DEADBEEF");
	assert_ok(hf.reader, emtag_em4237_disable_random_id(found));
	assert_string_equal(emtag_tag_id(found), SLIX);
	assert_true(saved_field_has(hf.sim, SLIX " password=1A2B3C4D block0=DEADBEEF\n"));
	emtag_tag_free(found);
	hf_close(&hf);
}

static void
destroy(void **state)
{
	struct hf hf = hf_open(TAG "\nem4237slic " SLIC " password=1A2B3C4D\n", 1);

	(void)state;
	assert_status(emtag_em4237_destroy(hf.tag), EMTAG_ERR_LOGIN_NEEDED);
	assert_ok(hf.reader, emtag_em4237_reveal(hf.reader, password));
	assert_ok(hf.reader, emtag_tag_login(hf.tag, password, 4));
	assert_ok(hf.reader, emtag_em4237_destroy(hf.tag));
	assert_status(emtag_tag_login(hf.tag, password, 4), EMTAG_ERR_NO_TAG);
	assert_int_equal(bench_stats(&hf.bench).writes, 3); /* and the proof of power, undone */
	hf_close(&hf);

	hf = logged_in(TAG " weak_power=yes", 1);
	assert_fails(hf.reader, emtag_em4237_destroy(hf.tag), EMTAG_ERR_VERIFY, "still answers");
	assert_ok(NULL, emtag_sim_leave_after(hf.sim, NULL, 2));
	assert_status(emtag_em4237_destroy(hf.tag), EMTAG_ERR_OUTCOME_UNKNOWN);
	hf_close(&hf);
}

/* It acknowledges Destroy, writes nothing, and is as silent as a dead one once it has left. */
static void
a_weak_tag_that_leaves_is_not_called_destroyed(void **state)
{
	enum emtag_status status = EMTAG_OK;
	unsigned unverified = 0;

	(void)state;
	for (uint64_t exchanges = 0; status != EMTAG_ERR_VERIFY; exchanges++) {
		struct hf hf = logged_in(TAG " weak_power=yes", 1);

		assert_ok(NULL, emtag_sim_leave_after(hf.sim, NULL, exchanges));
		status = emtag_em4237_destroy(hf.tag);
		assert_int_not_equal(status, EMTAG_OK);
		unverified += status == EMTAG_ERR_UNVERIFIED;
		hf_close(&hf);
	}
	assert_true(unverified > 0);
}

static struct hf
found_hidden(const char *field)
{
	struct hf hf = { .bench = bench_open(field, 1) };

	hf.sim = hf.bench.sim;
	hf.reader = hf.bench.reader;
	assert_ok(hf.reader, emtag_em4237_find(hf.reader, SLIX, password, &hf.tag));
	return hf;
}

/* Such a tag is silent to its old UID after any power-up. */
static void
destroy_under_a_random_id(void **state)
{
	struct hf hf = found_hidden(TAG " random_id=yes privacy=yes weak_power=yes");
	struct emtag_tag *other;

	(void)state;
	assert_fails(hf.reader, emtag_em4237_destroy(hf.tag), EMTAG_ERR_VERIFY, "still answers");
	hf_close(&hf);

	hf = found_hidden(TAG " random_id=yes\nem4237slic " SLIC " password=1A2B3C4D privacy=yes");
	assert_ok(hf.reader, emtag_em4237_destroy(hf.tag));
	assert_status(emtag_tag_find(hf.reader, EMTAG_PROTOCOL_ISO15693, NULL, &other),
		      EMTAG_ERR_NO_TAG);
	hf_close(&hf);
}

static void
a_private_tag_outlasts_a_power_dip(void **state)
{
	struct hf hf = found_hidden(TAG " privacy=yes eas=yes");
	struct emtag_em4237_eas eas = { .size = sizeof(eas) };

	(void)state;
	cut_the_power(&hf);
	assert_ok(hf.reader, hf_write(hf.tag, 0, "DEADBEEF"));
	cut_the_power(&hf);
	hf_assert_blocks(hf.tag, 0, "DEADBEEF");
	cut_the_power(&hf);
	assert_ok(hf.reader, emtag_em4237_get_eas(hf.tag, &eas));
	assert_true(eas.active);
	assert_ok(hf.reader, emtag_iso15693_lock_dsfid(hf.tag));
	assert_fails(hf.reader, emtag_iso15693_lock_afi(hf.tag), EMTAG_ERR_UNVERIFIED,
		     "privacy mode");
	hf_close(&hf);
}

static void
logging_out_never_logs_in(void **state)
{
	struct hf hf =
		hf_open("em4237slix " SLIX " password=FFFFFFFF read_protected=0 data=11111111", 1);
	uint8_t data[4];

	(void)state;
	assert_ok(hf.reader, emtag_tag_logout(hf.tag));
	assert_status(emtag_tag_read(hf.tag, EMTAG_BANK_DEFAULT, 0, 1, data, 4, NULL),
		      EMTAG_ERR_LOGIN_NEEDED);
	hf_close(&hf);
}

struct tally {
	unsigned tags, unreadable;
	uint64_t seen;
};

/* Each tag holds its serial number in block 31; the fourth has that page protected. */
static void
check_blocks(void *context, struct emtag_tag *tag, const uint8_t *data, uint32_t count,
	     const uint8_t *flags)
{
	struct tally *tally = context;

	assert_int_equal(count, 2); /* the memory ends there */
	tally->tags++;
	if (flags[1] & EMTAG_BLOCK_UNREADABLE) {
		assert_int_equal(flags[1],
				 EMTAG_BLOCK_UNREADABLE | (tag ? EMTAG_BLOCK_READ_PROTECTED : 0));
		tally->unreadable++;
		return;
	}
	assert_int_equal(flags[0], 0);
	if (tag)
		assert_int_equal(emtag_iso15693_uid(tag),
				 0xE016340000000000 + 0x01030507 * (uint64_t)data[7]);
	tally->seen |= UINT64_C(1) << data[7];
}

static void
inventory_block_read(void **state)
{
	(void)state;
	for (int form = 0; form < 6; form++) {
		const struct emtag_em4237_inventory_options options = {
			sizeof(options), 30, 3, form == 4 ? EMTAG_INVENTORY_THOROUGH : 0,
			.anonymous = form % 2
		};
		struct bench bench = bench_open("em4135 " EM4135 "\niso15693 " OTHER, 1);
		struct tally tally = { 0 };

		for (unsigned i = 1; i <= 40; i++) {
			char line[80];

			snprintf(line, sizeof(line),
				 "em4237slic E0163400%08X block31=000000%02X %s", 0x01030507 * i, i,
				 i == 4 ? "read_protected=7" : "");
			assert_ok(NULL, emtag_sim_add(bench.sim, line));
		}
		if (form / 2 == 1)
			hf_limit(&bench,
				 (struct emtag_capabilities){ .flags = HF_FULL & ~EMTAG_CAN_EOF });
		assert_ok(bench.reader, emtag_em4237_inventory_read(bench.reader, &options,
								    check_blocks, &tally));
		assert_true(tally.tags == 40 && tally.unreadable == 1);
		assert_int_equal(tally.seen, 0x1FFFFFFFFEE);
		bench_close(&bench);
	}
}

static void
fast_read_takes_half_the_time(void **state)
{
	struct hf hf = hf_open(TAG " block63=DEADBEEF", 1);
	uint64_t times[3] = { emtag_reader_time_ns(hf.reader) };
	uint8_t data[256];

	(void)state;
	assert_ok(hf.reader,
		  emtag_tag_read(hf.tag, EMTAG_BANK_DEFAULT, 0, 64, data, sizeof(data), NULL));
	times[1] = emtag_reader_time_ns(hf.reader);
	assert_ok(hf.reader, emtag_em4237_fast_read(hf.tag, 0, 64, data, sizeof(data), NULL));
	times[2] = emtag_reader_time_ns(hf.reader);
	assert_hex(data + 252, 4, "DEADBEEF");
	/* 259 bytes at 18.88 us a bit rather than 37.76. */
	assert_in_range((times[1] - times[0]) - (times[2] - times[1]), 38500000, 39500000);

	hf_limit(&hf.bench, (struct emtag_capabilities){ .flags = HF_FULL });
	assert_fails(hf.reader, emtag_em4237_fast_read(hf.tag, 0, 64, data, sizeof(data), NULL),
		     EMTAG_ERR_UNSUPPORTED, "fast rate");
	hf_close(&hf);
}

/* No change is reported done on a chip that acknowledges and then does nothing. */
static void
nothing_is_taken_on_trust(void **state)
{
	static enum emtag_status (*const changes[])(struct emtag_tag *) = {
		emtag_em4237_lock_eas,	     emtag_em4237_protect_eas,
		emtag_em4237_enable_privacy, emtag_em4237_enable_random_id,
		emtag_iso15693_lock_afi,     emtag_iso15693_lock_dsfid,
	};
	struct hf hf = logged_in(TAG " weak_power=yes", 1);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(changes); i++)
		assert_fails(hf.reader, changes[i](hf.tag), EMTAG_ERR_VERIFY, "does not hold");
	assert_status(emtag_em4237_set_eas(hf.tag, true), EMTAG_ERR_VERIFY);
	assert_status(emtag_em4237_protect_page(hf.tag, 0, EMTAG_EM4237_PROTECT_READ),
		      EMTAG_ERR_VERIFY);
	hf_close(&hf);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(protected_zeros_are_not_data),
		cmocka_unit_test(page_protection),
		cmocka_unit_test(changing_the_password),
		cmocka_unit_test(passwords_stay_out_of_traces),
		cmocka_unit_test(article_surveillance),
		cmocka_unit_test(protecting_and_locking_eas),
		cmocka_unit_test(a_locked_afi_yields_to_the_password),
		cmocka_unit_test(privacy),
		cmocka_unit_test(random_id),
		cmocka_unit_test(destroy),
		cmocka_unit_test(a_weak_tag_that_leaves_is_not_called_destroyed),
		cmocka_unit_test(destroy_under_a_random_id),
		cmocka_unit_test(a_private_tag_outlasts_a_power_dip),
		cmocka_unit_test(logging_out_never_logs_in),
		cmocka_unit_test(inventory_block_read),
		cmocka_unit_test(fast_read_takes_half_the_time),
		cmocka_unit_test(nothing_is_taken_on_trust),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* What the campaign has found, each made likely enough for a short test. */
#include "../chip/gen2_module.h"
#include "sim/iso15693.h"
#include "support/hf.h"
#include "truth.h"

#define EPC "3074257BF7194E4000001A85"
#define EM4170 "em4170 78B8E012 pin=11223344 um1=BFFF5678"

static struct hf
open_alone(const char *line, uint64_t seed)
{
	struct hf hf = { .bench = bench_open(line, seed) };

	hf.sim = hf.bench.sim;
	hf.reader = hf.bench.reader;
	assert_ok(hf.reader, emtag_tag_find(hf.reader, EMTAG_PROTOCOL_ANY, NULL, &hf.tag));
	return hf;
}

static struct truth
truth_in(const struct hf *hf)
{
	return truth_of(hf->sim->all.tag[0]);
}

/* A trace under which a tag that leaves is back after `absence` requests. */
struct visitor {
	struct emtag_sim *sim;
	unsigned absence, away;
};

static void
bring_back(void *context, const struct emtag_frame *frame)
{
	struct visitor *visitor = context;

	(void)frame;
	if (!visitor->sim->all.tag[0]->present && visitor->away++ >= visitor->absence)
		emtag_sim_set_present(visitor->sim, NULL, true);
}

static void
a_torn_send_pin_is_mended_or_reported(void **state)
{
	(void)state;
	for (unsigned seed = 0; seed < 40; seed++) {
		struct hf hf = open_alone(EM4170, seed);
		struct visitor visitor = { hf.sim, seed % 2 ? 0 : UINT32_MAX };

		emtag_reader_set_trace(hf.reader, bring_back, &visitor, 0);
		hf_faults(hf.sim, (struct emtag_sim_faults){ .leaving = 0.6 });

		enum emtag_status status = emtag_em4170_unlock(hf.tag, bytes("11223344").data);

		if (status != EMTAG_ERR_OUTCOME_UNKNOWN) {
			assert_ok(hf.reader, status);
			assert_hex(truth_in(&hf).user + 2, 2, "3FFF");
		}
		hf_close(&hf);
	}
}

static void
bit_errors_neither_fake_em4170_data_nor_deny_its_key(void **state)
{
	struct hf hf = open_alone(EM4170, 1);
	uint32_t um1;

	(void)state;
	hf_faults(hf.sim, (struct emtag_sim_faults){ .bit_errors = 0.25 });
	for (unsigned i = 0; i < 3000; i++)
		if (emtag_em4170_read_um1(hf.tag, &um1) == EMTAG_OK)
			assert_int_equal(um1, 0xBFFF5678);
	hf_faults(hf.sim, (struct emtag_sim_faults){ .bit_errors = 0.15 });
	for (unsigned i = 0; i < 300; i++)
		assert_int_not_equal(
			emtag_em4170_set_key(hf.tag, bytes("022A028C02BE000102030405").data, NULL),
			EMTAG_ERR_VERIFY);
	hf_close(&hf);
}

static void
a_masked_twin_is_counted_in_spite_of_bit_errors(void **state)
{
	struct hf hf = open_alone("em4126 " EPC, 1);

	(void)state;
	assert_ok(NULL, emtag_sim_add(hf.sim, "em4126 " EPC " strength=90"));
	hf_faults(hf.sim, (struct emtag_sim_faults){ .bit_errors = 0.2, .masking = 1 });
	for (unsigned i = 0; i < 1000; i++)
		emtag_gen2_permalock(hf.tag, EMTAG_GEN2_AREA_EPC);
	assert_int_equal(bench_stats(&hf.bench).writes, 0);
	hf_close(&hf);
}

static void
a_login_by_reveal_does_not_hide_the_afi_lock(void **state)
{
	struct hf hf = open_alone("em4237slix " SLIX, 1);

	(void)state;
	assert_ok(hf.reader, emtag_em4237_reveal(hf.reader, bytes("00000000").data));
	assert_ok(hf.reader, emtag_iso15693_lock_afi(hf.tag));
	assert_true(truth_in(&hf).afi_locked);
	hf_close(&hf);
}

static void
a_short_absence_does_not_hide_a_block_lock(void **state)
{
	(void)state;
	for (unsigned absence = 0; absence < 40; absence++) {
		struct hf hf = open_alone("iso15693 " OTHER " locked=3", 1);
		struct visitor visitor = { hf.sim, absence };
		uint8_t data[4], flags;

		hf_assert_blocks(hf.tag, 3, "00000000");
		emtag_reader_set_trace(hf.reader, bring_back, &visitor, 0);
		emtag_sim_leave_after(hf.sim, NULL, 1);
		if (emtag_tag_read(hf.tag, EMTAG_BANK_DEFAULT, 3, 1, data, 4, &flags) == EMTAG_OK)
			assert_int_equal(flags, EMTAG_BLOCK_LOCKED);
		hf_close(&hf);
	}
}

static void
a_short_absence_does_not_shrink_a_memory(void **state)
{
	(void)state;
	for (unsigned absence = 0; absence < 40; absence++) {
		struct hf hf = open_alone("iso15693 " OTHER, 1);
		struct visitor visitor = { hf.sim, absence };
		struct emtag_memory memory = { .size = sizeof(memory) };

		emtag_reader_set_trace(hf.reader, bring_back, &visitor, 0);
		emtag_sim_leave_after(hf.sim, NULL, 0);
		if (emtag_tag_memory(hf.tag, EMTAG_BANK_DEFAULT, &memory) == EMTAG_OK)
			assert_int_equal(memory.block_count, 28);
		hf_close(&hf);
	}
}

static void
a_torn_write_is_repeated_under_a_new_login(void **state)
{
	(void)state;
	for (unsigned seed = 0; seed < 40; seed++) {
		struct hf hf =
			open_alone("em4237slix " SLIX " write_protected=0 data=11111111", seed);
		struct visitor visitor = { hf.sim };

		assert_ok(hf.reader, emtag_tag_login(hf.tag, bytes("00000000").data, 4));
		emtag_reader_set_trace(hf.reader, bring_back, &visitor, 0);
		emtag_sim_leave_after(hf.sim, NULL, 2);
		assert_ok(hf.reader, hf_write(hf.tag, 0, "DEADBEEF"));
		hf_close(&hf);
	}
}

static void
a_login_lost_twice_gives_no_zeros(void **state)
{
	struct hf hf = open_alone("em4237slix " SLIX " read_protected=0 data=11111111", 1);
	struct visitor visitor = { hf.sim };

	(void)state;
	assert_ok(hf.reader, emtag_tag_login(hf.tag, bytes("00000000").data, 4));
	emtag_reader_set_trace(hf.reader, bring_back, &visitor, 0);
	for (unsigned exchanges = 0; exchanges < 4; exchanges++) {
		emtag_reader_set_field(hf.reader, EMTAG_PROTOCOL_ISO15693, false);
		emtag_sim_leave_after(hf.sim, NULL, exchanges);
		hf_assert_blocks(hf.tag, 0, "11111111");
	}
	hf_close(&hf);
}

static void
an_ndef_write_that_has_begun_says_so(void **state)
{
	(void)state;
	for (unsigned exchanges = 0; exchanges < 20; exchanges++) {
		struct hf hf = open_alone("em4237slic " SLIC " data=E1400F010303D00000FE", 1);

		emtag_sim_leave_after(hf.sim, NULL, exchanges);
		if (emtag_tag_write_ndef(hf.tag, bytes("D500020102").data, 5) != EMTAG_OK &&
		    bench_stats(&hf.bench).writes)
			assert_null(strstr(emtag_reader_error(hf.reader), "nothing was written"));
		hf_close(&hf);
	}
}

static void
a_restore_that_meets_an_unseen_lock_is_no_plain_refusal(void **state)
{
	struct hf model = open_alone("gen2 3074257BF7194E4000001A86 user=1234", 1);
	struct hf hf = open_alone("gen2 " EPC " lock_epc=permalocked", 1);
	struct emtag_dump *dump;

	(void)state;
	assert_ok(model.reader, emtag_tag_dump(model.tag, &dump));
	assert_fails(hf.reader, emtag_tag_restore(hf.tag, dump, 0, NULL, NULL), EMTAG_ERR_VERIFY,
		     "only partly written");
	assert_hex(truth_in(&hf).user, 2, "1234");
	emtag_dump_free(dump);
	hf_close(&hf);
	hf_close(&model);
}

static void
a_tag_that_leaves_is_not_taken_to_have_its_eas_reset(void **state)
{
	(void)state;
	for (unsigned exchanges = 0; exchanges < 40; exchanges++) {
		struct hf hf = open_alone("em4237slix " SLIX " eas=yes", 1);
		struct emtag_em4237_eas eas = { .size = sizeof(eas) };

		/* Private and without its login, it ignores the first questions. */
		assert_ok(hf.reader, emtag_tag_login(hf.tag, bytes("00000000").data, 4));
		assert_ok(hf.reader, emtag_em4237_enable_privacy(hf.tag));
		emtag_reader_set_field(hf.reader, EMTAG_PROTOCOL_ISO15693, false);
		emtag_sim_leave_after(hf.sim, NULL, exchanges);
		if (emtag_em4237_get_eas(hf.tag, &eas) == EMTAG_OK)
			assert_true(eas.active);
		hf_close(&hf);
	}
}

static void
a_bit_error_does_not_prove_a_wrong_pin(void **state)
{
	struct hf hf = open_alone(EM4170, 1);
	unsigned doubts = 0;

	(void)state;
	hf_faults(hf.sim, (struct emtag_sim_faults){ .bit_errors = 0.2 });
	for (unsigned i = 0; i < 600; i++) {
		enum emtag_status status = emtag_em4170_unlock(hf.tag, bytes("11223345").data);

		assert_int_not_equal(status, EMTAG_OK);
		doubts += status == EMTAG_ERR_UNVERIFIED;
	}
	assert_true(doubts > 0);
	hf_close(&hf);
}

/* Through a module, with the object made while the first tag was alone. */
static struct emtag_tag *
find_then_add(struct rig *rig, enum level level, const char *line, const char *other, uint64_t seed)
{
	struct emtag_tag *tag;

	rig_open(rig, level, line, seed);
	assert_ok(rig->reader, emtag_tag_find(rig->reader, EMTAG_PROTOCOL_GEN2, NULL, &tag));
	assert_ok(NULL, emtag_sim_add(rig->bench.sim, other));
	return tag;
}

static void
a_torn_pc_does_not_aim_the_next_write_at_another_tag(void **state)
{
	(void)state;
	for (unsigned seed = 0; seed < 200; seed++) {
		struct rig rig;
		struct emtag_tag *tag =
			find_then_add(&rig, seed % 2 ? EPC_MODULE : MASK_MODULE, "em4126 " EPC,
				      "em4126 00005A40807D11552C4217C8", seed);
		const struct sim_tag *other = rig.bench.sim->all.tag[1];
		const struct truth before = truth_of(other);
		struct visitor visitor = { rig.bench.sim };

		emtag_reader_set_trace(rig.bench.reader, bring_back, &visitor, 0);
		hf_faults(rig.bench.sim, (struct emtag_sim_faults){ .leaving = 0.3 });
		emtag_gen2_write_epc(tag, bytes("3074257BF7194E400000").data, 10);
		assert_memory_equal(truth_of(other).epc, before.epc, sizeof(before.epc));
		emtag_tag_free(tag);
		rig_close(&rig);
	}
}

static void
a_short_epc_does_not_read_a_tag_that_begins_alike(void **state)
{
	(void)state;
	for (enum level level = MASK_MODULE; level < LEVELS; level++) {
		for (unsigned seed = 0; seed < 10; seed++) {
			struct rig rig;
			struct emtag_tag *tag =
				find_then_add(&rig, level, "em4126 3074", "em4126 " EPC, seed);
			uint8_t pc[2];
			enum emtag_status status =
				emtag_tag_read(tag, EMTAG_BANK_EPC, 1, 1, pc, sizeof(pc), NULL);

			assert_status(status,
				      level == MASK_MODULE ? EMTAG_OK : EMTAG_ERR_AMBIGUOUS);
			if (status == EMTAG_OK)
				assert_hex(pc, 2, "0800");
			emtag_tag_free(tag);
			rig_close(&rig);
		}
	}
}

/* A permalocked access password cannot be read, and so be seen to be zero. */
static void
a_lock_without_its_confirmation_is_not_blamed_on_a_login(void **state)
{
	(void)state;
	for (unsigned seed = 0; seed < 100; seed++) {
		struct hf hf = open_alone("gen2 " EPC " lock_access=permalocked", seed);
		struct visitor visitor = { hf.sim };

		emtag_reader_set_trace(hf.reader, bring_back, &visitor, 0);
		hf_faults(hf.sim, (struct emtag_sim_faults){ .leaving = 0.2, .lost_replies = 0.1 });
		assert_int_not_equal(emtag_gen2_lock(hf.tag, EMTAG_GEN2_AREA_EPC),
				     EMTAG_ERR_LOGIN_NEEDED);
		hf_close(&hf);
	}
}

/* A trace under which the tag is away whenever it has just sent UM2. */
static void
leave_after_um2(void *context, const struct emtag_frame *frame)
{
	struct visitor *visitor = context;

	bring_back(visitor, frame);
	if (frame->direction == EMTAG_FROM_TAG && frame->bits == 64) {
		emtag_sim_set_present(visitor->sim, NULL, false);
		visitor->away = 0;
	}
}

static void
an_em4170_that_comes_and_goes_is_no_v4070(void **state)
{
	(void)state;
	for (unsigned absence = 0; absence < 10; absence++) {
		struct bench bench = bench_open(EM4170, 1);
		struct visitor visitor = { bench.sim, absence };
		struct emtag_tag *tag;

		emtag_reader_set_trace(bench.reader, leave_after_um2, &visitor, 0);
		if (emtag_tag_find(bench.reader, EMTAG_PROTOCOL_EM4170, NULL, &tag) == EMTAG_OK)
			assert_int_not_equal(emtag_tag_chip(tag), EMTAG_CHIP_V4070);
		emtag_tag_free(tag);
		bench_close(&bench);
	}
}

/* The cipher starts from the sum of key and number, so an error in one can undo the other's. */
static void
a_bit_error_does_not_prove_a_wrong_key(void **state)
{
	struct hf hf = open_alone(EM4170 " key=F32AA98CF5BE4ADFA6D3480B", 1);
	struct bytes wrong = bytes("F32AA98DF5BE4ADFA6D3480B");
	unsigned passes = 0;

	(void)state;
	hf_faults(hf.sim, (struct emtag_sim_faults){ .bit_errors = 0.3 });
	for (unsigned i = 0; i < 3000; i++)
		passes += emtag_em4170_authenticate(hf.tag, wrong.data, NULL, NULL) == EMTAG_OK;
	assert_in_range(passes, 0, 3); /* the numbers are the system's, and no seed decides them */
	hf_close(&hf);
}

static void
a_torn_lock_that_holds_is_a_success(void **state)
{
	static const uint8_t key[EMTAG_EM4170_KEY_SIZE], pin[EMTAG_EM4170_PIN_SIZE];

	(void)state;
	for (unsigned seed = 0; seed < 100; seed++) {
		struct hf hf = open_alone("em4170 78B8E012 um1=80005678", seed);
		struct visitor visitor = { hf.sim };

		emtag_reader_set_trace(hf.reader, bring_back, &visitor, 0);
		hf_faults(hf.sim, (struct emtag_sim_faults){ .leaving = 0.5 });

		enum emtag_status status = emtag_em4170_lock(hf.tag, key, pin);

		assert_int_equal(status == EMTAG_OK, truth_in(&hf).locked[0]);
		hf_close(&hf);
	}
}

/* A module sends no Access for a password of zero, so such a login proves nothing later on. */
static void
an_outdated_login_of_zeros_fakes_no_permalock(void **state)
{
	struct rig rig;
	struct emtag_tag *stale = find_then_add(&rig, MASK_MODULE, "gen2 " EPC, "", 1);
	struct emtag_tag *owner = emtag_tag_copy(stale);

	(void)state;
	assert_ok(rig.reader, emtag_tag_login(stale, bytes("00000000").data, 4));
	assert_ok(rig.reader, emtag_gen2_set_access_password(owner, bytes("11223344").data));
	assert_ok(rig.reader, emtag_gen2_lock(owner, EMTAG_GEN2_AREA_ACCESS_PASSWORD));
	assert_status(emtag_gen2_permalock(stale, EMTAG_GEN2_AREA_ACCESS_PASSWORD),
		      EMTAG_ERR_OUTCOME_UNKNOWN);
	emtag_tag_free(owner);
	emtag_tag_free(stale);
	rig_close(&rig);
}

static void
a_restore_that_meets_another_tags_epc_says_what_it_wrote(void **state)
{
	struct hf model = open_alone("gen2 3074257BF7194E4000001A86 user=1234", 1);
	struct hf hf = open_alone("gen2 " EPC, 1);
	struct emtag_dump *dump;

	(void)state;
	assert_ok(model.reader, emtag_tag_dump(model.tag, &dump));
	assert_ok(NULL, emtag_sim_add(hf.sim, "em4126 3074257BF7194E4000001A86"));
	assert_fails(hf.reader, emtag_tag_restore(hf.tag, dump, 0, NULL, NULL), EMTAG_ERR_VERIFY,
		     "only partly written: another tag");
	assert_null(strstr(emtag_reader_error(hf.reader), "nothing was"));
	emtag_dump_free(dump);
	hf_close(&hf);
	hf_close(&model);
}

/* A trace under which the tag has the power to write only from Destroy to its next write. */
static void
flicker(void *context, const struct emtag_frame *frame)
{
	struct vicc *chip = context;

	if (frame->direction == EMTAG_FROM_READER && frame->data[1] == EMTAG_EM4237_DESTROY)
		chip->weak_power = false;
	if (frame->direction == EMTAG_FROM_READER && frame->data[1] == EMTAG_EM4237_PROTECT_PAGE)
		chip->weak_power = true;
}

static void
a_tag_that_outlives_destroy_is_not_left_unprotected_in_silence(void **state)
{
	struct hf hf = open_alone("em4237slix " SLIX " write_protected=0 weak_power=yes", 1);

	(void)state;
	assert_ok(hf.reader, emtag_tag_login(hf.tag, bytes("00000000").data, 4));
	emtag_reader_set_trace(hf.reader, flicker, hf.sim->all.tag[0]->state, 0);
	assert_fails(hf.reader, emtag_em4237_destroy(hf.tag), EMTAG_ERR_VERIFY,
		     "page 0 may have lost its write protection");
	assert_int_equal(truth_in(&hf).protection[0], 0);
	hf_close(&hf);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_torn_send_pin_is_mended_or_reported),
		cmocka_unit_test(bit_errors_neither_fake_em4170_data_nor_deny_its_key),
		cmocka_unit_test(a_masked_twin_is_counted_in_spite_of_bit_errors),
		cmocka_unit_test(a_login_by_reveal_does_not_hide_the_afi_lock),
		cmocka_unit_test(a_short_absence_does_not_hide_a_block_lock),
		cmocka_unit_test(a_short_absence_does_not_shrink_a_memory),
		cmocka_unit_test(a_torn_write_is_repeated_under_a_new_login),
		cmocka_unit_test(a_login_lost_twice_gives_no_zeros),
		cmocka_unit_test(an_ndef_write_that_has_begun_says_so),
		cmocka_unit_test(a_restore_that_meets_an_unseen_lock_is_no_plain_refusal),
		cmocka_unit_test(a_tag_that_leaves_is_not_taken_to_have_its_eas_reset),
		cmocka_unit_test(a_bit_error_does_not_prove_a_wrong_pin),
		cmocka_unit_test(a_torn_pc_does_not_aim_the_next_write_at_another_tag),
		cmocka_unit_test(a_short_epc_does_not_read_a_tag_that_begins_alike),
		cmocka_unit_test(a_lock_without_its_confirmation_is_not_blamed_on_a_login),
		cmocka_unit_test(an_em4170_that_comes_and_goes_is_no_v4070),
		cmocka_unit_test(a_bit_error_does_not_prove_a_wrong_key),
		cmocka_unit_test(a_torn_lock_that_holds_is_a_success),
		cmocka_unit_test(an_outdated_login_of_zeros_fakes_no_permalock),
		cmocka_unit_test(a_restore_that_meets_another_tags_epc_says_what_it_wrote),
		cmocka_unit_test(a_tag_that_outlives_destroy_is_not_left_unprotected_in_silence),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Gen2 through the synthesiser and the decoder. */
#include <math.h>

#include "frame/backscatter.h"
#include "frame/crc.h"
#include "frame/gen2_timing.h"
#include "support/gen2_round.h"
#include "support/test.h"

#define MAX_FRAMES 24
#define MAX_BYTES 520

static const struct emtag_link slow = { .blf_hz = 40000, .miller = 1 };
static const struct emtag_link quick = { .blf_hz = 160000, .miller = 2 };

/* A conversation, and the checks that its frames should get. */
struct script {
	size_t count;
	struct emtag_frame frames[MAX_FRAMES];
	uint8_t data[MAX_FRAMES][MAX_BYTES];
};

/* `digits` are bits, and are followed by `words` of A5C3, then by a CRC-16 if the check is OK. */
static struct emtag_frame *
say(struct script *script, enum emtag_direction direction, const char *digits, size_t words,
    enum emtag_check check)
{
	struct emt_bit_writer out = { script->data[script->count], MAX_BYTES };
	struct bytes bits = bit_string(digits);
	struct emtag_frame *frame = &script->frames[script->count++];

	emt_write_string(&out, bits.data, bits.len);
	while (words--)
		emt_write_bits(&out, 16, 0xA5C3);
	if (check == EMTAG_CHECK_OK)
		emt_write_bits(&out, 16, emt_crc16(out.data, out.bits));
	assert_false(out.overflow);
	*frame = (struct emtag_frame){ .protocol = EMTAG_PROTOCOL_GEN2,
				       .direction = direction,
				       .check = check,
				       .data = out.data,
				       .bits = out.bits };
	return frame;
}

static void
begin(struct script *script, struct gen2_round *round, const struct emtag_link *link)
{
	uint64_t random = 7;

	gen2_round(round, link, &random);
	script->count = ROUND_FRAMES;
	memcpy(script->frames, round->frames, sizeof(round->frames));
}

static struct emtag_synth_config
iq_at(double rate)
{
	return (struct emtag_synth_config){ .format = EMTAG_SAMPLES_CF32,
					    .rate_hz = rate,
					    .depth = 0.1,
					    .phase_deg = 70,
					    .noise = 0.004 };
}

/* Exactly those frames come back, each within `slack` samples of its start. */
static struct decoded
round_trip(const struct emtag_synth_config *config, const struct emtag_frame *frames, size_t count,
	   double slack)
{
	uint64_t starts[MAX_FRAMES];
	struct recording recording = recording_of(config, frames, count, starts);
	struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_GEN2, 0);

	for (size_t i = 0; i < MIN(count, decoded.count); i++) {
		const struct emtag_frame *got = &decoded.frames[i];

		if (got->direction != frames[i].direction || got->bits != frames[i].bits ||
		    memcmp(got->data, frames[i].data, emt_bytes_for(got->bits)) != 0 ||
		    got->check != frames[i].check ||
		    fabs((double)got->start - (double)starts[i]) > slack)
			fail_msg("frame %zu at %g: %zu bits at %g, check %d", i, (double)starts[i],
				 got->bits, (double)got->start, got->check);
	}
	if (decoded.count != count)
		fail_msg("%zu of %zu frames at %g S/s, DC %g", decoded.count, count,
			 config->rate_hz, config->dc);
	recording_free(&recording);
	return decoded;
}

static void
expect(const struct emtag_synth_config *config, const struct emtag_frame *frames, size_t count)
{
	struct decoded decoded = round_trip(config, frames, count, 2 + config->rate_hz * 5e-6);

	decoded_free(&decoded);
}

static void
assert_close(double got, double want, double slack)
{
	if (!(fabs(got - want) <= slack))
		fail_msg("%g is not within %g of %g", got, slack, want);
}

/* At the edge of the clock's tolerance, and drifting back by 2.5% over the EPC. */
static void
try_mode(struct emtag_link link, size_t first, uint64_t *random)
{
	struct emtag_synth_config config = iq_at(MAX(8.0 * link.blf_hz, 8e9 / link.tari_ns));
	double sign = next_random(random) % 2 ? 1 : -1;
	bool pilot = link.flags & EMTAG_LINK_PILOT;
	struct emt_gen2_timing timing;
	struct gen2_round round;

	gen2_round(&round, &link, random);
	assert_null(emt_gen2_timing(&round.link, &timing));
	config.phase_deg = (double)(next_random(random) % 360) - 180;
	config.clock_error = sign * emt_gen2_tolerance(&timing) / 100;
	config.clock_drift =
		-sign * 0.025 /
		((double)emt_gen2_reply_chips(link.miller, pilot, 128) * 500 / link.blf_hz);

	struct decoded decoded = round_trip(&config, round.frames + first, ROUND_FRAMES - first,
					    config.rate_hz / link.blf_hz);
	const struct emtag_frame *epc = &decoded.frames[decoded.count - 1];

	assert_int_equal(epc->link->miller, link.miller);
	assert_int_equal(epc->link->flags, link.flags & EMTAG_LINK_PILOT);
	assert_close((double)epc->link->blf_hz / link.blf_hz,
		     1 + config.clock_error - sign * 0.0125, 0.005);
	assert_close(epc->level, config.depth, 0.025);
	assert_close(remainder(epc->phase_deg - config.phase_deg, 360), 0, 5);
	if (first == ROUND_QUERY) {
		assert_close(decoded.frames[0].link->tari_ns, link.tari_ns, 0.02 * link.tari_ns);
		assert_close(decoded.frames[0].link->blf_hz, link.blf_hz, 0.01 * link.blf_hz);
	}
	decoded_free(&decoded);
}

static void
try_every_mode(size_t first)
{
	static const struct emtag_link links[] = {
		{ .tari_ns = 25000, .blf_hz = 40000 },
		{ .tari_ns = 12500, .rtcal_ns = 31250, .blf_hz = 160000 },
		{ .tari_ns = 12500, .blf_hz = 400000, .flags = EMTAG_LINK_DR_64_3 },
		{ .tari_ns = 6250, .blf_hz = 640000, .flags = EMTAG_LINK_DR_64_3 },
	};
	uint64_t random = 1;

	for (size_t i = 0; i < 8 * ARRAY_LEN(links); i++) {
		struct emtag_link link = links[i / 8];

		link.miller = 1U << i % 4;
		link.flags |= i & 4 ? EMTAG_LINK_PILOT : 0;
		try_mode(link, first, &random);
	}
}

static void
every_mode_from_the_query(void **state)
{
	(void)state;
	try_every_mode(ROUND_QUERY);
}

static void
every_mode_without_a_query(void **state)
{
	(void)state;
	try_every_mode(ROUND_RN16);
}

/* The preamble and a first data bit, as the standard draws them. */
static void
synthesiser_follows_the_standard(void **state)
{
	static const struct {
		const char *bits;
		enum emtag_direction direction;
		const char *levels; /* 12.5 us each */
	} cases[] = {
		{ "0001", EMTAG_FROM_READER, "0 10 111110 10 10 10 1110 1111" },
		{ "10", EMTAG_FROM_TAG, "11 01 00 10 00 11 00 10 11 0000" },
	};
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_F32,
					     .rate_hz = 800e3,
					     .amplitude = 1 };

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct script script = { 0 };
		struct bytes levels = bit_string(cases[i].levels);
		uint64_t start;

		say(&script, cases[i].direction, cases[i].bits, 0, EMTAG_CHECK_NONE);

		struct recording recording = recording_of(&config, script.frames, 1, &start);

		for (size_t k = 0; k < levels.len; k++)
			assert_close(((float *)recording.samples)[start + 10 * k + 5],
				     cases[i].direction == EMTAG_FROM_TAG
					     ? 1 + 0.1 * emt_bit(levels.data, k)
					     : emt_bit(levels.data, k),
				     1e-5);
		recording_free(&recording);
	}
}

static void
access_commands_and_their_replies(void **state)
{
	static struct script script;
	struct emtag_synth_config config = iq_at(1e6);
	struct gen2_round round;

	(void)state;
	begin(&script, &round, &quick);
	say(&script, EMTAG_FROM_READER, "11000001", 1, EMTAG_CHECK_OK); /* Req_RN */
	say(&script, EMTAG_FROM_TAG, "", 1, EMTAG_CHECK_OK);
	say(&script, EMTAG_FROM_READER, "11100000 00000000", 1, EMTAG_CHECK_NONE); /* GetUID */
	say(&script, EMTAG_FROM_TAG, "0", 3, EMTAG_CHECK_OK);
	say(&script, EMTAG_FROM_READER, "11000011 01 00000010", 2, EMTAG_CHECK_OK); /* Write */
	say(&script, EMTAG_FROM_TAG, "0", 1, EMTAG_CHECK_OK)->time_ns = 27000000;
	say(&script, EMTAG_FROM_READER, "11000011 10 00000000", 2, EMTAG_CHECK_OK);
	say(&script, EMTAG_FROM_TAG, "1 00000100", 1, EMTAG_CHECK_OK); /* locked */
	say(&script, EMTAG_FROM_READER, "11000010 11 00000000 11111111", 1,
	    EMTAG_CHECK_OK); /* Read */
	say(&script, EMTAG_FROM_TAG, "0", 256, EMTAG_CHECK_OK);
	say(&script, EMTAG_FROM_READER, "11000000", 0, EMTAG_CHECK_NONE);    /* NAK */
	say(&script, EMTAG_FROM_READER, "00 00", 0, EMTAG_CHECK_NONE);	     /* QueryRep */
	say(&script, EMTAG_FROM_READER, "1001 00 110", 0, EMTAG_CHECK_NONE); /* QueryAdjust */
	say(&script, EMTAG_FROM_TAG, "", 1, EMTAG_CHECK_NONE);
	say(&script, EMTAG_FROM_READER, "01", 1, EMTAG_CHECK_NONE);
	say(&script, EMTAG_FROM_TAG, "00000 1011011", 1, EMTAG_CHECK_OK); /* a truncated EPC */
	expect(&config, script.frames, script.count);
}

static void
any_receiver(void **state)
{
	static const struct emtag_synth_config configs[] = {
		{ .format = EMTAG_SAMPLES_CF32,
		  .rate_hz = 2e6,
		  .depth = 0.02,
		  .offset_hz = 80e3,
		  .dc = 0.6 },
		{ .format = EMTAG_SAMPLES_CF32,
		  .rate_hz = 2e6,
		  .depth = 0.02,
		  .offset_hz = -300,
		  .dc = 0.3 },
		{ .format = EMTAG_SAMPLES_CF32, .rate_hz = 2e6, .phase_deg = 90, .dc = -0.5 },
		{ .format = EMTAG_SAMPLES_F32, .rate_hz = 2e6, .dc = -1 }, /* AC-coupled */
		{ .format = EMTAG_SAMPLES_F32, .rate_hz = 2e6, .amplitude = -1e-4 },
		{ .format = EMTAG_SAMPLES_CF32, .rate_hz = 2e6, .depth = 0.9, .phase_deg = 180 },
		{ .format = EMTAG_SAMPLES_CF32, .rate_hz = 2e6, .depth = 1 },
		{ .format = EMTAG_SAMPLES_CU8,
		  .rate_hz = 1.024e6,
		  .noise = 0.01,
		  .phase_deg = 200 },
		{ .format = EMTAG_SAMPLES_S16, .rate_hz = 50e6, .noise = 0.1 },
		{ .format = EMTAG_SAMPLES_CS16, .rate_hz = 600e3, .offset_hz = 5e3 },
	};
	struct gen2_round round;
	uint64_t random = 2;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(configs); i++) {
		gen2_round(&round, &quick, &random);
		expect(&configs[i], round.frames, ROUND_FRAMES);
	}
}

struct receiver {
	double offset_hz, dc, noise;
	bool reversing; /* the reader's phase at each pulse, as in PR-ASK */
};

/* Pass a clean carrier of 1 through it, with the carrier and the DC offset at any angles. */
static void
receive(struct recording *recording, const struct receiver *receiver, uint64_t *random)
{
	double phase = (double)(next_random(random) % 360) * M_PI / 180;
	double angle = (double)(next_random(random) % 360) * M_PI / 180;
	float *iq = recording->samples;
	bool was_off = false;

	for (size_t k = 0; k < recording->count; k++, iq += 2) {
		double i = iq[0], q = iq[1];
		bool off = i < 0.01;

		phase += 2 * M_PI * receiver->offset_hz / recording->rate;
		phase += receiver->reversing && off && !was_off ? M_PI : 0;
		was_off = off;
		iq[0] = (float)(i * cos(phase) - q * sin(phase) + receiver->dc * cos(angle) +
				receiver->noise * next_gaussian(random));
		iq[1] = (float)(i * sin(phase) + q * cos(phase) + receiver->dc * sin(angle) +
				receiver->noise * next_gaussian(random));
	}
}

/* Whether three rounds come back, and no more; the carrier turns far between them. */
static bool
gets_through(const struct receiver *receiver, double depth, uint64_t *random)
{
	struct emtag_synth_config config = { .format = EMTAG_SAMPLES_CF32,
					     .rate_hz = 1e6,
					     .amplitude = 1,
					     .depth = depth,
					     .phase_deg = (double)(next_random(random) % 360) };
	struct emtag_frame frames[3 * ROUND_FRAMES];
	struct gen2_round rounds[3];

	for (size_t i = 0; i < ARRAY_LEN(rounds); i++) {
		gen2_round(&rounds[i], &quick, random);
		rounds[i].frames[ROUND_QUERY].time_ns =
			5000000 * i + 500000 + next_random(random) % 1000000;
		memcpy(frames + i * ROUND_FRAMES, rounds[i].frames, sizeof(rounds[i].frames));
	}

	struct recording recording = recording_of(&config, frames, ARRAY_LEN(frames), NULL);

	receive(&recording, receiver, random);

	struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_GEN2, 0);
	bool whole = decoded.count == ARRAY_LEN(frames);

	for (size_t i = 0; i < ARRAY_LEN(frames); i++)
		whole &= find_frame(&decoded, &frames[i]) != NULL;
	decoded_free(&decoded);
	recording_free(&recording);
	return whole;
}

static void
any_dc_offset_at_any_carrier_offset(void **state)
{
	static const double offsets[] = { 0, 60, -150, 400, -1e3, 3e3, -20e3, 50e3 };
	static const double dcs[] = { 0.2, 0.5, 1, 2, 5 };
	uint64_t random = 10;

	(void)state;
	for (size_t i = 0; i < 4 * ARRAY_LEN(offsets) * ARRAY_LEN(dcs); i++) {
		struct receiver receiver = { .offset_hz = offsets[i / 4 % ARRAY_LEN(offsets)],
					     .dc = dcs[i / 4 / ARRAY_LEN(offsets)],
					     .noise = 0.01,
					     .reversing = i & 1 };
		double depth = i & 2 ? 0.7 : 0.1;

		if (!gets_through(&receiver, depth, &random))
			fail_msg("frames are lost at %g Hz, DC %g, step %g, %s", receiver.offset_hz,
				 receiver.dc, depth, receiver.reversing ? "PR-ASK" : "ASK");
	}
}

static void
a_query_that_changes_the_link(void **state)
{
	struct emtag_synth_config config = iq_at(2e6);
	struct emtag_frame frames[2 * ROUND_FRAMES];
	struct gen2_round rounds[2];
	uint64_t random = 3;

	(void)state;
	gen2_round(&rounds[0], &slow, &random);
	gen2_round(&rounds[1], &quick, &random);
	memcpy(frames, rounds[0].frames, sizeof(rounds[0].frames));
	memcpy(frames + ROUND_FRAMES, rounds[1].frames, sizeof(rounds[1].frames));
	expect(&config, frames, ARRAY_LEN(frames));

	/* And one that was missed. */
	memcpy(frames + ROUND_FRAMES, rounds[1].frames + ROUND_ACK, 2 * sizeof(frames[0]));
	expect(&config, frames, ROUND_FRAMES + 2);
}

static void
damage_is_reported(void **state)
{
	struct emtag_synth_config config = iq_at(1e6);
	struct gen2_round round;
	uint64_t random = 4, starts[ROUND_FRAMES];

	(void)state;
	gen2_round(&round, &slow, &random);

	struct recording recording = recording_of(&config, round.frames, ROUND_FRAMES, starts);

	/* The recording ends within a frame. */
	for (size_t cut = ROUND_RN16; cut < ROUND_FRAMES; cut++) {
		recording.count = starts[cut] + 480;

		struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_GEN2, 0);

		assert_int_equal(decoded.count, cut + 1);
		assert_int_equal(decoded.frames[cut].check, EMTAG_CHECK_BAD);
		decoded_free(&decoded);
	}
	recording_free(&recording);

	round.data[ROUND_QUERY][1] ^= 1;
	round.data[ROUND_EPC][5] ^= 8;
	round.frames[ROUND_QUERY].check = round.frames[ROUND_EPC].check = EMTAG_CHECK_BAD;
	expect(&config, round.frames, ROUND_FRAMES);
}

static void
two_tags_in_one_slot(void **state)
{
	struct emtag_synth_config config = iq_at(1e6);
	uint64_t random = 5;

	(void)state;
	for (int trial = 0; trial < 8; trial++) {
		struct recording recordings[2];
		struct gen2_round round;

		for (size_t tag = 0; tag < 2; tag++) {
			gen2_round(&round, &slow, &random);
			config.clock_error = tag ? 0.02 : -0.02;
			config.phase_deg = tag ? 45 * trial : 10;
			config.seed = next_random(&random);
			recordings[tag] = recording_of(&config, round.frames, ROUND_ACK, NULL);
		}
		recordings[0].count = recordings[1].count;
		for (size_t i = 0; i < 2 * recordings[1].count; i++)
			((float *)recordings[0].samples)[i] += ((float *)recordings[1].samples)[i];

		struct decoded decoded = decode_recording(&recordings[0], EMTAG_PROTOCOL_GEN2, 0);

		/* In quadrature one tag can be read cleanly; else the slot is marked. */
		assert_int_equal(decoded.count, 2);
		assert_true(decoded.frames[1].flags & EMTAG_FRAME_COLLISION || trial % 4 == 2);
		decoded_free(&decoded);
		recording_free(&recordings[0]);
		recording_free(&recordings[1]);
	}
}

static void
empty_slots_stay_empty(void **state)
{
	static struct script script;
	struct emtag_synth_config config = iq_at(500e3);
	struct gen2_round round;

	(void)state;
	begin(&script, &round, &slow);
	for (script.count = 1; script.count < MAX_FRAMES;)
		say(&script, EMTAG_FROM_READER, "0000", 0, EMTAG_CHECK_NONE);
	for (size_t i = 1; i < MAX_FRAMES; i++)
		script.frames[i].time_ns = 2000000 * (i + 1);
	config.noise = 0.04;
	for (config.seed = 0; config.seed < 10; config.seed++)
		expect(&config, script.frames, script.count);
}

static void
weak_replies(void **state)
{
	struct emtag_synth_config config = iq_at(2e6);
	uint64_t random = 6;
	unsigned exact = 0;

	(void)state;
	config.noise = gen2_noise(&config, &slow, 10);
	for (config.seed = 0; config.seed < 30; config.seed++) {
		struct gen2_round round;

		gen2_round(&round, &slow, &random);
		config.phase_deg = 12.0 * (double)config.seed;
		config.clock_error = config.seed % 2 ? 0.04 : -0.04;

		struct recording recording =
			recording_of(&config, round.frames, ROUND_FRAMES, NULL);
		struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_GEN2, 0);
		const struct emtag_frame *epc = find_frame(&decoded, &round.frames[ROUND_EPC]);

		if (epc) {
			exact++;
			assert_close(epc->snr_db, 10, 2.5);
		}
		decoded_free(&decoded);
		recording_free(&recording);
	}
	assert_in_range(exact, 28, 30);
}

/* Frees the recording. */
static void
assert_round_is_read(struct recording *recording, const struct gen2_round *round)
{
	struct decoded decoded = decode_recording(recording, EMTAG_PROTOCOL_GEN2, 0);

	assert_int_equal(decoded.count, ROUND_FRAMES);
	assert_non_null(find_frame(&decoded, &round->frames[ROUND_EPC]));
	decoded_free(&decoded);
	recording_free(recording);
}

static void
a_carrier_that_steps_around_a_reply(void **state)
{
	struct emtag_synth_config config = iq_at(1e6);
	uint64_t random = 9, starts[ROUND_FRAMES];
	struct gen2_round round;

	(void)state;
	for (size_t margin = 10; margin < 200; margin += 30) {
		gen2_round(&round, &slow, &random);

		struct recording recording =
			recording_of(&config, round.frames, ROUND_FRAMES, starts);
		size_t end = starts[ROUND_EPC] + 25 * emt_gen2_reply_chips(1, false, 128) / 2;

		for (size_t i = starts[ROUND_EPC] - margin; i < end + margin; i++)
			((float *)recording.samples)[2 * i] += margin % 20 ? 0.15F : -0.15F;
		assert_round_is_read(&recording, &round);
	}
}

/* Wherever they fall in the windows that an idle carrier is searched in. */
static void
replies_with_no_reader_to_be_heard(void **state)
{
	static struct script script;
	struct emtag_synth_config config = iq_at(400e3);

	(void)state;
	while (script.count < MAX_FRAMES) {
		size_t i = script.count;

		say(&script, EMTAG_FROM_TAG, "", i % 2 ? 7 : 1,
		    i % 2 ? EMTAG_CHECK_OK : EMTAG_CHECK_NONE)
			->time_ns = 7300000 * i;
	}
	expect(&config, script.frames, script.count);
}

/* It has the same pulses, the same FM0 and the same CRCs. */
static void
type_a_is_not_gen2(void **state)
{
	static struct script script;
	struct emtag_synth_config config = iq_at(1e6);

	(void)state;
	while (script.count < 8) {
		/* Init_Round_All */
		say(&script, EMTAG_FROM_READER, "0 001010 0000 00001", 0, EMTAG_CHECK_NONE)
			->protocol = EMTAG_PROTOCOL_ISO18000_6A;
		say(&script, EMTAG_FROM_TAG, "00", 8, EMTAG_CHECK_OK)->protocol =
			EMTAG_PROTOCOL_ISO18000_6A;
	}

	struct recording recording = recording_of(&config, script.frames, script.count, NULL);
	struct decoded decoded = decode_recording(&recording, EMTAG_PROTOCOL_GEN2, 0);

	assert_int_equal(decoded.count, 0);
	decoded_free(&decoded);
	recording_free(&recording);
}

static void
frames_that_cannot_be_played(void **state)
{
	static const struct {
		enum emtag_direction direction;
		struct emtag_link link;
		const char *words;
	} cases[] = {
		{ EMTAG_FROM_TAG, { .miller = 3 }, "Miller 2, 4 or 8" },
		{ EMTAG_FROM_TAG, { .blf_hz = 640000 }, "sample rate" },
		{ EMTAG_FROM_TAG, { .blf_hz = 40 }, "in Hz" },
		{ EMTAG_FROM_READER, { .tari_ns = 25000, .rtcal_ns = 30000 }, "RTcal" },
		{ EMTAG_FROM_READER, { .tari_ns = 25000, .blf_hz = 320000 }, "TRcal" },
	};
	struct emtag_synth_config config = iq_at(1e6);
	struct recording recording = { .format = config.format };
	struct emtag_synth *synth;
	uint64_t random = 8;

	(void)state;
	config.size = sizeof(config);
	assert_status(emtag_synth_new(&config, recording_append, &recording, &synth), EMTAG_OK);
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		struct gen2_round round;
		struct emtag_frame *frame = &round.frames[cases[i].direction];

		gen2_round(&round, &slow, &random);
		round.link = cases[i].link;
		round.link.size = sizeof(round.link);
		frame->size = sizeof(*frame);
		assert_status(emtag_synth_frame(synth, frame), EMTAG_ERR_UNSUPPORTED);
		assert_non_null(strstr(emtag_synth_error(synth), cases[i].words));
	}
	assert_int_equal(recording.count, 0);
	emtag_synth_free(synth);
}

static void
the_reader_may_hop_after_a_reply(void **state)
{
	struct emtag_synth_config config = iq_at(1e6);
	uint64_t random = 11;

	(void)state;
	for (size_t i = 0; i < 12; i++) {
		struct gen2_round round;

		gen2_round(&round, &quick, &random);
		config.offset_hz = 700 * (double)(i % 3);

		struct recording recording =
			recording_of(&config, round.frames, ROUND_FRAMES, NULL);

		/* 0.2 ms after the EPC it is off for 1 ms, and then 200 kHz away. */
		recording.count -= 1800;
		for (size_t k = 0; k < 6000; k++) {
			double angle = 2 * M_PI * 0.2 * (double)k, level = k < 1000 ? 0 : 0.5;
			float iq[] = { (float)(level * cos(angle)), (float)(level * sin(angle)) };

			assert_status(recording_append(&recording, iq, 1), EMTAG_OK);
		}
		assert_round_is_read(&recording, &round);
	}
}

/* In noise it can pass for the arc of a carrier that turns faster, or for a reader's pulses. */
static void
a_deep_reply_in_noise(void **state)
{
	static const struct emtag_link links[] = {
		{ .tari_ns = 6250, .blf_hz = 640000, .miller = 4, .flags = EMTAG_LINK_DR_64_3 },
		{ .tari_ns = 25000, .blf_hz = 40000, .miller = 8 },
	};
	uint64_t random = 12;

	(void)state;
	for (size_t i = 0; i < 48; i++) {
		bool fast = i % 3;
		struct emtag_synth_config config = { .format = EMTAG_SAMPLES_CF32,
						     .rate_hz = fast ? 4.1e6 : 260e3,
						     .depth = fast ? 0.45 : 0.26,
						     .phase_deg = fast ? 45 : 0,
						     .offset_hz = fast ? 1300 : 0,
						     .clock_error = fast ? 0.1 : 0.03,
						     .noise = fast ? 0.08 : 0.07,
						     .seed = i };
		struct gen2_round round;

		gen2_round(&round, &links[!fast], &random);

		struct decoded decoded = round_trip(&config, round.frames, ROUND_FRAMES, 5);

		decoded_free(&decoded);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_mode_from_the_query),
		cmocka_unit_test(every_mode_without_a_query),
		cmocka_unit_test(synthesiser_follows_the_standard),
		cmocka_unit_test(access_commands_and_their_replies),
		cmocka_unit_test(any_receiver),
		cmocka_unit_test(any_dc_offset_at_any_carrier_offset),
		cmocka_unit_test(a_query_that_changes_the_link),
		cmocka_unit_test(damage_is_reported),
		cmocka_unit_test(two_tags_in_one_slot),
		cmocka_unit_test(empty_slots_stay_empty),
		cmocka_unit_test(weak_replies),
		cmocka_unit_test(a_carrier_that_steps_around_a_reply),
		cmocka_unit_test(replies_with_no_reader_to_be_heard),
		cmocka_unit_test(type_a_is_not_gen2),
		cmocka_unit_test(frames_that_cannot_be_played),
		cmocka_unit_test(the_reader_may_hop_after_a_reply),
		cmocka_unit_test(a_deep_reply_in_noise),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

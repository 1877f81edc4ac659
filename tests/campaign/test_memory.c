/* Out of memory, in everything that needs no device. */
#include "core/sink.h"
#include "scenario.h"
#include "support/hf.h"
#include "support/wave.h"

#define EPC "3074257BF7194E4000001A85"
#define MAX_FRAMES 6
#define MAX_SECRET 1024

static const char field[] = "# One of each.\n"
			    "em4237slix " SLIX " block4=DEADBEEF\n"
			    "em4135 " EM4135 "\n"
			    "gen2 " EPC " user=0102\n"
			    "em4223 00112233445566778899AABBCCDDEEFF\n"
			    "em4170 78B8E012\n"
			    "em4100 0102030405\n"
			    "# The end.\n";

static const char *
uri_of(const char *scheme, const char *name, const char *text)
{
	static char uri[512];

	write_file(temp_path(name), text, strlen(text));
	snprintf(uri, sizeof(uri), "%s:%s", scheme, temp_path(name));
	return uri;
}

static void
opening_and_listing(void **state)
{
	static const uint8_t utf16[] = "\xFF\xFE"
				       "e\0m\0004\0001\0007\0000\0 \0001\0002\0003\0004\0"
				       "5\0006\0007\0008\0\n";

	(void)state;
	fail_each_allocation("built-in field", list_tags, "sim:?seed=2");
	fail_each_allocation("field file", list_tags, uri_of("sim", "all.field", field));

	const char *uri = uri_of("sim", "wide.field", "");

	write_file(temp_path("wide.field"), utf16, sizeof(utf16));
	fail_each_allocation("UTF-16", list_tags, uri);
}

static void
digest_change(void *outcome, const struct emtag_block_change *change)
{
	digest(outcome, change->after, change->block_size);
}

struct visit {
	const char *line, *id;
};

static enum emtag_status
open_line(struct emtag_reader *reader, struct emtag_sim *sim, const char *line)
{
	enum emtag_status status = GOT(sim);

	THEN(emtag_sim_add(sim, line));
	return THEN(emtag_reader_open_sim(reader, sim));
}

static enum emtag_status
dump_and_restore(const void *argument, struct outcome *outcome)
{
	const struct visit *visit = argument;
	struct emtag_sim *sim = emtag_sim_new(1);
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_tag *tag = NULL, *copy = NULL;
	struct emtag_dump *dump = NULL;
	const struct emtag_dump_bank *bank;
	enum emtag_status status = open_line(reader, sim, visit->line);

	THEN(emtag_tag_find(reader, EMTAG_PROTOCOL_ANY, visit->id, &tag));
	THEN(GOT(copy = emtag_tag_copy(tag)));
	THEN(emtag_tag_describe(copy, digest_property, outcome));
	THEN(emtag_tag_dump(copy, &dump));
	for (size_t i = 0; status == EMTAG_OK && (bank = emtag_dump_get_bank(dump, i)); i++)
		digest(outcome, bank->data, (size_t)bank->block_size * bank->block_count);
	THEN(emtag_tag_restore(copy, dump, 0, digest_change, outcome));
	emtag_dump_free(dump);
	emtag_tag_free(copy);
	emtag_tag_free(tag);
	status = finish(reader, status, outcome);
	emtag_sim_free(sim);
	return status;
}

static void
dumps_of_each_chip(void **state)
{
	static const struct visit visits[] = {
		{ "em4237slix " SLIX " block4=DEADBEEF", SLIX },
		{ "em4135 " EM4135, NULL },
		{ "em4126 " EPC, EPC },
		{ "gen2 " EPC " tid=E29FF0012000010203040506", "E29FF0012000010203040506" },
		{ "em4223 00112233445566778899AABBCCDDEEFF", "00112233445566778899AABBCCDDEEFF" },
		{ "em4170 78B8E012", "78B8E012" },
		{ "em4100 0102030405", NULL },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(visits); i++)
		fail_each_allocation(visits[i].line, dump_and_restore, &visits[i]);
}

static void
digest_blocks(void *outcome, struct emtag_tag *tag, const uint8_t *data, uint32_t count,
	      const uint8_t *flags)
{
	(void)tag, (void)flags;
	digest(outcome, data, 4 * (size_t)count);
}

static void
digest_frame(void *outcome, const struct emtag_frame *frame)
{
	digest(outcome, &frame->hidden_bits, sizeof(frame->hidden_bits));
	digest(outcome, frame->data, frame->bits / 8);
}

/* Each change is saved to the field file, and the trace has a password to hide. */
static enum emtag_status
work_at_a_desk(const void *argument, struct outcome *outcome)
{
	static const uint8_t password[4], message[] = { 0xD5, 0, 2, 'h', 'i' };
	const struct emtag_em4237_inventory_options blocks = { sizeof(blocks), 0, 2 };
	struct emtag_tag *tag = NULL;
	uint8_t read[16] = { 0 };
	size_t len;

	heap_look_away(true);

	const char *uri = uri_of("sim", "desk.field", argument);

	heap_look_away(false);

	struct emtag_reader *reader = emtag_reader_new();
	enum emtag_status status = emtag_reader_open(reader, uri);

	emtag_reader_set_trace(reader, digest_frame, outcome, 0);
	THEN(emtag_em4237_find(reader, SLIX, password, &tag));
	THEN(emtag_tag_write_ndef(tag, message, sizeof(message)));
	THEN(emtag_tag_read_ndef(tag, read, sizeof(read), &len));
	THEN(emtag_em4237_inventory_read(reader, &blocks, digest_blocks, outcome));
	digest(outcome, read, sizeof(read));
	emtag_tag_free(tag);

	/* A write that could not be saved is in doubt, and the message says why. */
	if (status == EMTAG_ERR_OUTCOME_UNKNOWN && strstr(emtag_reader_error(reader), "memory"))
		status = EMTAG_ERR_NO_MEMORY;
	return finish(reader, status, outcome);
}

static bool
digest_event(void *outcome, enum emtag_watch_event event, struct emtag_tag *tag)
{
	digest(outcome, &event, sizeof(event));
	emtag_tag_summarize(tag, digest_property, outcome);
	return true;
}

static bool
digest_sighting(void *outcome, const struct emtag_tag *tag)
{
	emtag_tag_summarize(tag, digest_property, outcome);
	return false;
}

static enum emtag_status
watch_and_stream(const void *uri, struct outcome *outcome)
{
	const struct emtag_watch_options options = { .size = sizeof(options), .duration_ms = 400 };
	struct emtag_reader *reader = emtag_reader_new();
	enum emtag_status status = emtag_reader_open(reader, uri);

	THEN(emtag_watch(reader, &options, digest_event, outcome));
	THEN(emtag_gen2_stream(reader, NULL, digest_sighting, outcome));
	return finish(reader, status, outcome);
}

/* More tags than any list has room for at first. */
static const char *
uri_of_a_crowd(void)
{
	char crowd[2048] = "";

	for (unsigned i = 0; i < 18; i++)
		snprintf(crowd + strlen(crowd), sizeof(crowd) - strlen(crowd),
			 "em4237slic E0163400000000%02X\n", 7 * i);
	return uri_of("sim", "crowd.field", crowd);
}

static enum emtag_status
watch_briefly(const void *uri, struct outcome *outcome)
{
	const struct emtag_watch_options options = { .size = sizeof(options), .duration_ms = 1 };
	struct emtag_reader *reader = emtag_reader_new();
	enum emtag_status status = emtag_reader_open(reader, uri);

	THEN(emtag_watch(reader, &options, digest_event, outcome));
	return finish(reader, status, outcome);
}

static void
longer_jobs(void **state)
{
	(void)state;
	fail_each_allocation("desk", work_at_a_desk,
			     "# Hidden.\nem4237slix " SLIX " random_id=yes\n");
	fail_each_allocation("watch", watch_and_stream,
			     uri_of("sim", "watch.field", "em4126 " EPC "\nem4135 " EM4135 "\n"));
	fail_each_allocation("lists that grow", watch_briefly, uri_of_a_crowd());
}

static void
stored_files(void **state)
{
	static const char frame[] = "{\"protocol\":\"em4100\",\"dir\":\"tag\",\"bits\":64,"
				    "\"hex\":\"FF8060280C048142\"}\n";
	static const char dump[] =
		"{\"format\":\"emtag-dump\",\"version\":1,\"tag\":{\"protocol\":\"iso15693\"},"
		"\"banks\":[{\"bank\":\"user\",\"block_size\":4,"
		"\"blocks\":[{\"block\":0,\"hex\":\"E1400F01\"}]}]}";
	char text[512];

	(void)state;
	snprintf(text, sizeof(text), "%s%s", frame, frame);
	fail_each_allocation("replay", list_tags, uri_of("replay", "trace.jsonl", text));
	write_file(temp_path("tag.json"), dump, strlen(dump));
	fail_each_allocation("dump in a field", list_tags,
			     uri_of("sim", "dump.field", "em4237slix " SLIX " dump=tag.json\n"));
}

struct signal {
	const char *line;
	struct emtag_synth_config config;
	enum emtag_protocol protocol, decode_as;
	struct decoded trace;
};

struct listener {
	struct outcome *outcome;
	struct emtag_dissector *dissector;
	enum emtag_status status;
	size_t frames;
};

static void
dissect(void *context, const struct emtag_frame *frame)
{
	struct listener *listener = context;

	listener->frames++;
	digest(listener->outcome, frame->data, frame->bits / 8);
	if (listener->status == EMTAG_OK)
		listener->status = emtag_dissect(listener->dissector, frame, digest_property,
						 listener->outcome);
}

static enum emtag_status
push(void *decoder, const void *samples, size_t count)
{
	return emtag_decoder_push(decoder, samples, count);
}

static enum emtag_status
synthesise_and_decode(const void *argument, struct outcome *outcome)
{
	const struct signal *signal = argument;
	const struct emtag_decoder_config config = { .size = sizeof(config),
						     .rate_hz = signal->config.rate_hz,
						     .format = signal->config.format,
						     .protocol = signal->decode_as };
	struct listener listener = { outcome, emtag_dissector_new() };
	struct emtag_decoder *decoder = NULL;
	struct emtag_synth *synth = NULL;
	enum emtag_status status = GOT(listener.dissector);

	THEN(emtag_decoder_new(&config, dissect, &listener, &decoder));
	THEN(emtag_synth_new(&signal->config, push, decoder, &synth));
	for (size_t i = 0; i < MIN(signal->trace.count, MAX_FRAMES); i++) {
		struct emtag_frame frame = signal->trace.frames[i];

		frame.time_ns = 0;
		THEN(emtag_synth_frame(synth, &frame));
	}
	THEN(emtag_synth_idle(synth, 1000000, true));
	THEN(emtag_decoder_finish(decoder));
	THEN(listener.status);
	THEN(listener.frames ? EMTAG_OK : EMTAG_ERR_NO_TAG);
	snprintf(outcome->message, sizeof(outcome->message), "%s", emtag_synth_error(synth));
	emtag_synth_free(synth);
	emtag_decoder_free(decoder);
	emtag_dissector_free(listener.dissector);
	return status;
}

#define SAMPLES(kind, rate, ...)                                                                   \
	{                                                                                          \
		.size = sizeof(struct emtag_synth_config), .format = EMTAG_SAMPLES_##kind,         \
		.rate_hz = (rate), __VA_ARGS__                                                     \
	}

/* Each plays the start of an inventory. */
static void
waveforms(void **state)
{
	static struct signal signals[] = {
		{ "em4135 " EM4135, SAMPLES(CF32, 2e6, ), EMTAG_PROTOCOL_ISO15693 },
		{ "em4126 " EPC, SAMPLES(CF32, 2e6, ), EMTAG_PROTOCOL_GEN2, EMTAG_PROTOCOL_GEN2 },
		{ "em4223 00112233445566778899AABBCCDDEEFF", SAMPLES(CF32, 1e6, ),
		  EMTAG_PROTOCOL_ISO18000_6A, EMTAG_PROTOCOL_ISO18000_6A },
		{ "em4170 78B8E012", SAMPLES(S16, 125e3, ), EMTAG_PROTOCOL_EM4170 },
		{ "em4100 0102030405", SAMPLES(F32, 125e3, ), EMTAG_PROTOCOL_EM4100 },
		{ "em4237slix " SLIX, SAMPLES(S16, 31.25e6, .signal = EMTAG_SIGNAL_RF),
		  EMTAG_PROTOCOL_ISO15693, EMTAG_PROTOCOL_ISO15693 },
	};

	(void)state;
	for (struct signal *signal = signals; signal < signals + ARRAY_LEN(signals); signal++) {
		const struct emtag_inventory_options options = { sizeof(options),
								 signal->protocol };
		struct bench bench = bench_open(signal->line, 1);
		struct emtag_tag_list *list;

		emtag_reader_set_trace(bench.reader, decoded_append, &signal->trace, 0);
		assert_ok(bench.reader, emtag_inventory(bench.reader, &options, &list));
		emtag_tag_list_free(list);
		bench_close(&bench);

		size_t count = signal->trace.count;

		if (signal->protocol == EMTAG_PROTOCOL_ISO15693) /* its samples are many */
			signal->trace.count = 1;
		fail_each_allocation(signal->line, synthesise_and_decode, signal);
		signal->trace.count = count;
		decoded_free(&signal->trace);
	}
}

/* Tracing and dissecting cannot fail, so they do without the heap. That sets them limits. */
static void
any_frame(void *context, enum emtag_protocol protocol, struct emtag_capabilities *can)
{
	(void)context, (void)protocol;
	can->flags = EMTAG_CAN_FRAMES | EMTAG_CAN_ANY_COMMAND;
}

static enum emtag_status
fill_reply(void *context, struct emtag_exchange *exchange)
{
	(void)context;
	memset(exchange->rx, 0xFF, exchange->rx_size);
	exchange->rx_bits = 8 * exchange->rx_size;
	return EMTAG_OK;
}

static void
count_hidden(void *bits, const struct emtag_frame *frame)
{
	static const uint8_t zeros[MAX_SECRET];

	assert_int_equal(frame->hidden_bits, frame->bits);
	assert_memory_equal(frame->data, zeros, frame->bits / 8);
	*(size_t *)bits += frame->bits;
}

static void
secrets_are_hidden_up_to_a_limit(void **state)
{
	const struct emtag_transport transport = { sizeof(transport), any_frame,
						   .exchange = fill_reply };
	struct emtag_reader *reader = emtag_reader_new();
	uint8_t data[MAX_SECRET + 1];
	size_t hidden = 0;
	struct emtag_exchange x = { .size = sizeof(x),
				    .protocol = EMTAG_PROTOCOL_GEN2,
				    .flags = EMTAG_EXCHANGE_SECRET_REPLY,
				    .tx = memset(data, 0xFF, sizeof(data)),
				    .tx_bits = 8 * MAX_SECRET,
				    .secret_bits = SIZE_MAX,
				    .rx = data,
				    .rx_size = MAX_SECRET };

	(void)state;
	assert_ok(reader, emtag_reader_open_transport(reader, &transport, NULL));
	emtag_reader_set_trace(reader, count_hidden, &hidden, 0);
	assert_ok(reader, emtag_reader_exchange(reader, &x));
	assert_int_equal(hidden, 2 * 8 * MAX_SECRET);
	x.rx_size++;
	assert_status(emtag_reader_exchange(reader, &x), EMTAG_ERR_LENGTH);
	x.tx_bits++;
	assert_fails(reader, emtag_reader_exchange(reader, &x), EMTAG_ERR_INVALID, "1024 bytes");
	emtag_reader_free(reader);
}

static void
keep_text(void *text, const struct emtag_property *property)
{
	*(char **)text = strdup(property->text);
}

static void
long_properties_are_whole_or_marked(void **state)
{
	static const uint8_t data[EMT_MAX_HEX_PROPERTY + 1];

	(void)state;
	for (size_t len = sizeof(data) - 1; len <= sizeof(data); len++) {
		char *text = NULL;

		emt_put_hex(&(struct emt_sink){ keep_text, &text }, "data", data, len);
		assert_non_null(text);
		assert_int_equal(strspn(text, "0"), 2 * EMT_MAX_HEX_PROPERTY);
		assert_string_equal(text + strspn(text, "0"), len == sizeof(data) ? "..." : "");
		free(text);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(opening_and_listing),
		cmocka_unit_test(dumps_of_each_chip),
		cmocka_unit_test(longer_jobs),
		cmocka_unit_test(stored_files),
		cmocka_unit_test(waveforms),
		cmocka_unit_test(secrets_are_hidden_up_to_a_limit),
		cmocka_unit_test(long_properties_are_whole_or_marked),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

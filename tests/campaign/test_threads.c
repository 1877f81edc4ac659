/* Handles share nothing, and cancel works from anywhere. tests/slow/threads.sh adds TSan. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#include "campaign.h"
#include "support/hf.h"
#include "support/wave.h"

#define CANCELS 40
#define AN_HOUR_US UINT64_C(3600000000)

struct job {
	struct tally tally;
	size_t frames;
};

static enum emtag_status
decode(void *decoder, const void *samples, size_t count)
{
	return emtag_decoder_push(decoder, samples, count);
}

static void
ignore_property(void *context, const struct emtag_property *property)
{
	(void)context, (void)property;
}

static void
count_frame(void *context, const struct emtag_frame *frame)
{
	struct emtag_dissector *dissector = emtag_dissector_new();

	((struct job *)context)->frames +=
		emtag_dissect(dissector, frame, ignore_property, NULL) == EMTAG_OK;
	emtag_dissector_free(dissector);
}

static void
play(void *synth, const struct emtag_frame *frame)
{
	struct emtag_frame prompt = *frame;

	prompt.time_ns = 0;
	emtag_synth_frame(synth, &prompt);
}

/* An inventory in the built-in field, through the synthesiser, the decoder and a dissector. */
static void
hear_inventory(struct job *job, enum emtag_protocol protocol)
{
	const struct emtag_inventory_options options = { sizeof(options), protocol };
	const struct emtag_synth_config signal = {
		.size = sizeof(signal),
		.format = EMTAG_SAMPLES_CF32,
		.rate_hz = protocol == EMTAG_PROTOCOL_EM4170 ? 125e3 : 2e6,
	};
	const struct emtag_decoder_config config = { .size = sizeof(config),
						     .rate_hz = signal.rate_hz,
						     .format = signal.format,
						     .protocol = protocol };
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_decoder *decoder;
	struct emtag_synth *synth;
	struct emtag_tag_list *list;

	emtag_decoder_new(&config, count_frame, job, &decoder);
	emtag_synth_new(&signal, decode, decoder, &synth);
	emtag_reader_open(reader, "sim:");
	emtag_reader_set_trace(reader, play, synth, 0);
	emtag_inventory(reader, &options, &list);
	emtag_tag_list_free(list);
	emtag_reader_free(reader);
	emtag_synth_free(synth);
	emtag_decoder_finish(decoder);
	emtag_decoder_free(decoder);
}

static void *
work(void *context)
{
	struct job *job = context;

	for (enum emtag_protocol i = 1; i < EMT_PROTOCOLS; i++) {
		campaign_run(&(struct campaign){ i, 1, 200 }, &job->tally);
		hear_inventory(job, i);
	}
	return NULL;
}

static void
two_threads_get_what_one_gets(void **state)
{
	struct job alone = { 0 }, jobs[2] = { 0 };
	pthread_t threads[ARRAY_LEN(jobs)];

	(void)state;
	/* The threads go first, so that whatever is set up at first use is contended. */
	for (size_t i = 0; i < ARRAY_LEN(jobs); i++)
		assert_int_equal(pthread_create(&threads[i], NULL, work, &jobs[i]), 0);
	for (size_t i = 0; i < ARRAY_LEN(jobs); i++)
		pthread_join(threads[i], NULL);
	work(&alone);
	assert_true(alone.tally.successes > 0 && alone.frames > 0);
	for (size_t i = 0; i < ARRAY_LEN(jobs); i++)
		assert_memory_equal(&jobs[i], &alone, sizeof(alone));
}

static struct emtag_reader *_Atomic to_cancel;

static void
on_signal(int number)
{
	(void)number;
	emtag_reader_cancel(
		to_cancel); /* NOLINT(bugprone-signal-handler): it is documented as safe */
}

struct canceller {
	pthread_t thread, victim;
	unsigned delay_us;
	bool by_signal;
};

static void *
cancel_soon(void *context)
{
	const struct canceller *canceller = context;

	usleep(canceller->delay_us);
	if (canceller->by_signal)
		pthread_kill(canceller->victim, SIGUSR1);
	else
		emtag_reader_cancel(to_cancel);
	return NULL;
}

static bool
keep_watching(void *context, enum emtag_watch_event event, struct emtag_tag *tag)
{
	(void)context, (void)event, (void)tag;
	return true;
}

static bool
keep_streaming(void *context, const struct emtag_tag *tag)
{
	(void)context, (void)tag;
	return true;
}

static enum emtag_status
watch(struct hf *hf)
{
	return emtag_watch(hf->reader, NULL, keep_watching, NULL);
}

static enum emtag_status
stream(struct hf *hf)
{
	return emtag_gen2_stream(hf->reader, NULL, keep_streaming, NULL);
}

static enum emtag_status
sleep_closed(struct hf *hf)
{
	emtag_reader_close(hf->reader);
	return emtag_reader_wait(hf->reader, AN_HOUR_US);
}

/* A change that is under way is finished, so the tag holds exactly the last one reported. */
static enum emtag_status
keep_writing(struct hf *hf)
{
	uint8_t held[4] = { 0 }, next[4] = { 1 };
	enum emtag_status status;

	while ((status = emtag_tag_write(hf->tag, EMTAG_BANK_DEFAULT, 0, next, 4)) == EMTAG_OK) {
		memcpy(held, next, sizeof(held));
		next[0]++;
	}
	assert_memory_equal(truth_of(hf->sim->all.tag[0]).user, held, sizeof(held));
	return status;
}

static void
cancel_each(bool by_signal)
{
	static enum emtag_status (*const endless[])(struct hf *) = { watch, stream, keep_writing,
								     sleep_closed };

	for (unsigned i = 0; i < CANCELS; i++) {
		struct hf hf = hf_open("em4237slix " SLIX "\nem4126 3074257BF7194E4000001A85", i);
		struct canceller canceller = { .victim = pthread_self(),
					       .delay_us = 100 * i,
					       .by_signal = by_signal };

		to_cancel = hf.reader;
		assert_int_equal(pthread_create(&canceller.thread, NULL, cancel_soon, &canceller),
				 0);

		enum emtag_status status = endless[i % ARRAY_LEN(endless)](&hf);

		pthread_join(canceller.thread, NULL);
		assert_status(status, EMTAG_ERR_CANCELLED);
		emtag_reader_resume(hf.reader);
		assert_ok(hf.reader, emtag_reader_wait(hf.reader, 1));
		hf_close(&hf);
	}
}

static void
another_thread_cancels(void **state)
{
	(void)state;
	cancel_each(false);
}

static void
a_signal_handler_cancels(void **state)
{
	const struct sigaction action = { .sa_handler = on_signal };

	(void)state;
	assert_int_equal(sigaction(SIGUSR1, &action, NULL), 0);
	cancel_each(true);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(two_threads_get_what_one_gets),
		cmocka_unit_test(another_thread_cancels),
		cmocka_unit_test(a_signal_handler_cancels),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "decoding.h"

#include <inttypes.h>
#include <signal.h>

#include "channel.h"
#include "frames.h"

static volatile sig_atomic_t interrupted;

static void
note_interrupt(int number)
{
	(void)number;
	interrupted = 1;
}

/* A live stream has no other end. Without SA_RESTART, a read that waits returns. */
static void
end_on_interrupt(void)
{
	struct sigaction action = { .sa_handler = note_interrupt, .sa_flags = (int)SA_RESETHAND };

	sigaction(SIGINT, &action, NULL);
}

static void
take_frame(void *context, const struct emtag_frame *frame)
{
	struct decoding *decoding = context;

	decoding->frames++;
	decoding->bad_frames += frame->check == EMTAG_CHECK_BAD;
	progress_hide(&decoding->progress);
	decoding->on_frame(decoding->context, frame);
}

static int
read_options(struct cli *cli, struct capture_request *request, struct emtag_decoder_config *config)
{
	int status = cli_real(cli, "rate", CAPTURE_MIN_RATE, CAPTURE_MAX_RATE, &request->rate);

	if (status == CLI_OK)
		status = cli_real(cli, "carrier", CAPTURE_MIN_RATE, CAPTURE_MAX_RATE,
				  &config->carrier_hz);
	if (status == CLI_OK)
		status = cli_protocol(cli, &config->protocol);
	if (config->carrier_hz > 0)
		config->signal = EMTAG_SIGNAL_RF;
	request->path = cli->operands[0];
	request->format = cli_option(cli, "format");
	request->channel = cli_option(cli, "channel");
	return status;
}

static bool
choose_channel(struct capture *capture, const struct emtag_decoder_config *config)
{
	struct capture_request request = capture->request;

	if (request.channel || capture->channel_count < 2)
		return true;
	if (!capture->live)
		request.channel_index = channel_find(capture, config);
	if (request.channel_index != capture->channel) {
		capture_close(capture);
		if (!capture_open(capture, &request))
			return false;
	}
	cli_note("channel %s, one of %zu; --channel takes another",
		 capture->channels[capture->channel], capture->channel_count);
	return true;
}

int
decoding_open(struct decoding *decoding, struct cli *cli)
{
	struct emtag_decoder_config config = { .size = sizeof(config) };
	struct emtag_link link = { .size = sizeof(link) };
	struct capture_request request = { 0 };
	struct capture *capture = &decoding->capture;
	int status = read_options(cli, &request, &config);

	if (status != CLI_OK)
		return status;
	if (cli_has(cli, "link")) {
		if (!parse_link_words(cli_option(cli, "link"), &link))
			return cli_error(CLI_USAGE, "--link takes words such as miller4,pilot");
		config.link = &link;
	}
	if (!capture_open(capture, &request))
		return capture_report(capture);
	config.rate_hz = capture->rate;
	if (!choose_channel(capture, &config))
		return capture_report(capture);
	config.format = capture->format;
	if (config.signal == EMTAG_SIGNAL_RF && emtag_sample_is_complex(config.format))
		return cli_error(CLI_USAGE, "--carrier is for real samples, and these are IQ");

	enum emtag_status made =
		emtag_decoder_new(&config, take_frame, decoding, &decoding->decoder);

	if (made != EMTAG_OK)
		return cli_error(CLI_USAGE, "cannot decode %s with these options: %s",
				 capture->name, emtag_status_text(made));
	return CLI_OK;
}

void
decoding_run(struct decoding *decoding)
{
	struct capture *capture = &decoding->capture;
	struct piece piece;

	if (capture->live)
		end_on_interrupt();
	progress_start(&decoding->progress);
	while (!interrupted && !ferror(stdout)) {
		decoding->failed = !capture_read(capture, &piece) && !interrupted;
		if (!piece.count)
			break;
		decoding->samples += piece.count;
		if (decoding->on_samples)
			decoding->on_samples(decoding->context, &piece);
		if (emtag_decoder_push(decoding->decoder, piece.samples, piece.count) != EMTAG_OK)
			break;
		progress_show(&decoding->progress, capture->done, capture->total);
	}
	if (emtag_decoder_finish(decoding->decoder) != EMTAG_OK) {
		capture_fail(capture, "%s", emtag_decoder_error(decoding->decoder));
		decoding->failed = true;
	}
	progress_hide(&decoding->progress);
}

int
decoding_report(struct decoding *decoding)
{
	double seconds = (double)decoding->samples / decoding->capture.rate;
	const char *reason;

	if (decoding->frames) {
		cli_note("%" PRIu64 " frame%s, %" PRIu64 " bad, in %.4g s at %g MS/s",
			 decoding->frames, decoding->frames == 1 ? "" : "s", decoding->bad_frames,
			 seconds, decoding->capture.rate / 1e6);
	} else if (!decoding->failed) {
		emtag_decoder_diagnose(decoding->decoder, &reason);
		cli_note("no frames in %.4g s at %g MS/s: %s", seconds,
			 decoding->capture.rate / 1e6, reason);
	}
	return decoding->failed ? capture_report(&decoding->capture) : CLI_OK;
}

void
decoding_close(struct decoding *decoding)
{
	emtag_decoder_free(decoding->decoder);
	capture_close(&decoding->capture);
}

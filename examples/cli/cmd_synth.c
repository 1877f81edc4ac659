/* emtag synth: frames to a recording. */
#include <inttypes.h>
#include <math.h>

#include <emtag/synth.h>

#include "capture/pm3_trace.h"
#include "capture/writer.h"
#include "commands.h"
#include "frames.h"

#define DEFAULT_RATE 10e6
#define DEFAULT_LF_RATE 1e6
#define RF_SAMPLES_PER_PERIOD 8
#define DEFAULT_MAX_GAP_US 100e3
#define TAIL_NS 2000000

#define REQUEST_FLAGS (EMTAG_LINK_1_OF_256 | EMTAG_LINK_ASK_10 | EMTAG_LINK_DR_64_3)

struct player {
	struct emtag_synth_config config;
	enum emtag_protocol protocol;
	const char *link_words;
	double max_gap_us;

	struct writer writer;
	struct emtag_synth *synth; /* made at the first frame, whose band gives the default rate */
	uint64_t cut_ns;	   /* the silence left out so far */
	uint64_t played, skipped;
};

static int
read_signal_options(struct cli *cli, struct emtag_synth_config *config)
{
	const struct {
		const char *name;
		double min, max, *value;
	} options[] = {
		{ "rate", CAPTURE_MIN_RATE, CAPTURE_MAX_RATE, &config->rate_hz },
		{ "carrier", CAPTURE_MIN_RATE, CAPTURE_MAX_RATE / RF_SAMPLES_PER_PERIOD,
		  &config->carrier_hz },
		{ "noise", 0, 10, &config->noise },
		{ "clock-error", -0.5, 0.5, &config->clock_error },
		{ "depth", 1e-6, 1, &config->depth },
		{ "phase", -360, 360, &config->phase_deg },
		{ "frequency-offset", -1e9, 1e9, &config->offset_hz },
	};
	uint32_t seed = 0;
	int status = cli_uint(cli, "seed", 0, UINT32_MAX, &seed);

	for (size_t i = 0; i < ARRAY_LEN(options) && status == CLI_OK; i++)
		status = cli_real(cli, options[i].name, options[i].min, options[i].max,
				  options[i].value);
	config->seed = seed;
	if (config->carrier_hz > 0)
		config->signal = EMTAG_SIGNAL_RF;
	return status;
}

static int
read_options(struct cli *cli, struct player *player)
{
	struct capture_request output = { cli->operands[1], cli_option(cli, "format") };

	player->link_words = cli_has(cli, "link") ? cli_option(cli, "link") : "";
	if (!parse_link_words(player->link_words, &(struct emtag_link){ 0 }))
		return cli_error(CLI_USAGE, "--link takes words such as ask10,low-rate");
	if (read_signal_options(cli, &player->config) != CLI_OK ||
	    cli_protocol(cli, &player->protocol) != CLI_OK ||
	    cli_real(cli, "max-gap", 0, 1e9, &player->max_gap_us) != CLI_OK ||
	    writer_choose(&player->writer, &output, cli_has(cli, "iq")) != CLI_OK)
		return CLI_USAGE;
	player->config.format = player->writer.format;
	if (player->config.signal == EMTAG_SIGNAL_RF &&
	    emtag_sample_is_complex(player->config.format))
		return cli_error(CLI_USAGE, "--carrier is for real samples, not IQ");
	return CLI_OK;
}

static int
start(struct player *player, enum emtag_protocol protocol)
{
	struct emtag_synth_config *config = &player->config;
	bool lf = protocol == EMTAG_PROTOCOL_EM4170 || protocol == EMTAG_PROTOCOL_EM4100;

	player->protocol = protocol;
	if (config->rate_hz == 0)
		config->rate_hz = fmax(lf ? DEFAULT_LF_RATE : DEFAULT_RATE,
				       ceil(RF_SAMPLES_PER_PERIOD * config->carrier_hz));

	enum emtag_status made =
		emtag_synth_new(config, writer_write, &player->writer, &player->synth);

	if (made != EMTAG_OK)
		return cli_error(CLI_USAGE, "cannot make a signal with these options: %s",
				 emtag_status_text(made));
	return writer_open(&player->writer, config->rate_hz);
}

/* A trace of a real reader is mostly silence, which would fill the disk. */
static uint64_t
shortened_time(struct player *player, uint64_t time_ns)
{
	double now_ns = (double)player->writer.count / player->config.rate_hz * 1e9;
	uint64_t latest = (uint64_t)(now_ns + player->max_gap_us * 1e3);

	if (time_ns < player->cut_ns)
		return 0;
	if (time_ns - player->cut_ns > latest)
		player->cut_ns = time_ns - latest;
	return time_ns - player->cut_ns;
}

/* A reply without a link follows its request, unless --link has a word for replies. */
static const struct emtag_link *
choose_link(const struct player *player, const struct emtag_frame *frame, struct emtag_link *link)
{
	*link = frame->link ? *frame->link : (struct emtag_link){ .size = sizeof(*link) };
	parse_link_words(player->link_words, link);

	bool changed = frame->direction == EMTAG_FROM_READER
			       ? link->flags & REQUEST_FLAGS
			       : link->flags & ~(uint32_t)REQUEST_FLAGS || link->miller;

	return frame->link || changed ? link : NULL;
}

static int
play(void *context, const struct emtag_frame *given)
{
	struct player *player = context;
	struct emtag_frame frame = *given;
	struct emtag_link link;

	if (player->protocol != EMTAG_PROTOCOL_ANY && frame.protocol != player->protocol) {
		player->skipped++;
		return CLI_OK;
	}

	int status = player->synth ? CLI_OK : start(player, frame.protocol);

	if (status != CLI_OK)
		return status;
	frame.time_ns = shortened_time(player, frame.time_ns);
	frame.link = choose_link(player, given, &link);
	player->played++;

	enum emtag_status sent = emtag_synth_frame(player->synth, &frame);

	if (sent == EMTAG_OK || sent == EMTAG_ERR_IO)
		return sent == EMTAG_OK ? CLI_OK : CLI_FAILED;
	return cli_error(CLI_USAGE, "frame %" PRIu64 ": %s", player->played + player->skipped,
			 emtag_synth_error(player->synth));
}

static int
play_file(struct player *player, const char *path)
{
	int status = is_pm3_trace(capture_format_name(&(struct capture_request){ path }))
			     ? pm3_trace_read(path, play, player)
			     : frame_lines_read(path, player->protocol, play, player);

	if (status != CLI_OK)
		return status;
	if (!player->synth)
		return cli_error(CLI_USAGE, "%s holds no frames%s", path,
				 player->skipped ? " of that protocol" : "");
	return emtag_synth_idle(player->synth, TAIL_NS, true) == EMTAG_OK ? CLI_OK : CLI_FAILED;
}

static void
summarise(const struct player *player)
{
	if (player->skipped)
		cli_note("left out %" PRIu64 " frames that are not %s; --protocol chooses",
			 player->skipped, emtag_protocol_name(player->protocol));
	if (player->cut_ns)
		cli_note("left out %.4g s of silence; --max-gap keeps more",
			 (double)player->cut_ns / 1e9);
	cli_note("%" PRIu64 " frame%s in %" PRIu64 " samples at %g MS/s", player->played,
		 player->played == 1 ? "" : "s", player->writer.count,
		 player->config.rate_hz / 1e6);
}

static int
run_synth(struct cli *cli)
{
	struct player player = {
		.config = { .size = sizeof(player.config), .phase_deg = 180 },
		.max_gap_us = DEFAULT_MAX_GAP_US,
	};
	int status = read_options(cli, &player);

	if (status == CLI_OK)
		status = play_file(&player, cli->operands[0]);
	emtag_synth_free(player.synth);
	status = writer_close(&player.writer, status);
	if (status == CLI_OK)
		summarise(&player);
	return status;
}

const struct cli_command cmd_synth = {
	.name = "synth",
	.operands = "FRAMES OUTPUT",
	.summary = "make a recording from frames or a trace",
	.details =
		"FRAMES has one frame object a line, as --trace and 'emtag decode --json' write\n"
		"them, or is a Proxmark3 .trace. A frame needs only protocol, dir and hex.\n"
		"Levels are fractions of the carrier.",
	.example = "emtag -r sim: inventory --protocol iso15693 --trace frames.jsonl\n"
		   "emtag synth frames.jsonl noisy.wav --noise 0.02",
	.options = CLI_OPTIONS(
		{ "format", "F", "wav, cf32, cs16, cs8, cu8, f32, s16 or u8; else by extension" },
		{ "iq", NULL, "make the WAV stereo IQ instead of an envelope" },
		{ "rate", "HZ", "samples a second; 10M, or 1M for 125 kHz tags" },
		{ "carrier", "HZ", "make sampled RF on this carrier" },
		{ "protocol", "P", "play these frames only; else those like the first" },
		{ "noise", "SIGMA", "add white noise" }, { "seed", "N", "choose another noise" },
		{ "clock-error", "E", "0.04 is 4% fast: a UHF tag's clock, else the carrier" },
		{ "depth", "STEP", "how far a tag moves the signal; 0.1" },
		{ "phase", "DEG", "in which direction; 180, which lowers the level" },
		{ "frequency-offset", "HZ", "how far the carrier is off centre" },
		{ "max-gap", "US", "shorten longer silences to this; 100000" }),
	.min_operands = 2,
	.max_operands = 2,
	.run = run_synth,
};

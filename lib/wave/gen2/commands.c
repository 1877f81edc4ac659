/* The limits are wider than the standard's: real readers miss it, and tags still answer. */
#include "wave/gen2/commands.h"

#include <math.h>

#include "core/util.h"
#include "frame/pie.h"

#define MIN_DELIMITER_US 8.5
#define MAX_DELIMITER_US 20.0
#define MIN_TARI_US 5.2
#define MAX_TARI_US 28.0
#define LONGEST_SYNC_US (MAX_DELIMITER_US + (1 + MAX_RTCAL) * MAX_TARI_US)

/* In Tari. */
#define MIN_RTCAL 2.25
#define MAX_RTCAL 3.4
#define MIN_PULSE 0.1
#define MAX_PULSE 0.75
#define REGULAR 0.15 /* how far a symbol or a pulse may be off */
#define READABLE 0.4 /* and how far before it is no part of the frame */

/* In RTcal. */
#define MAX_TRCAL 3.3
#define SILENCE 1.6 /* ends a frame */

#define CROWDED 2.5 /* of the pulse before: more than a reply's longest level, less than T2 */
#define GLITCH 0.4  /* of a pulse's width */
/* Widths drift where the carrier turns about a small DC offset. */
#define WIDTH_GAIN 0.125

void
emt_pie_reader_init(struct emt_pie_reader *reader, double rate, emt_command_fn *fn, void *context)
{
	*reader = (struct emt_pie_reader){ .fn = fn, .context = context, .us = rate * 1e-6 };
}

static double
width_of(const struct emt_pulse *pulse)
{
	return pulse->rise - pulse->fall;
}

static bool
is_within(double value, double low, double high)
{
	return value >= low && value <= high;
}

/* Half a sample is allowed on top, for recordings that hold only two levels. */
static bool
is_regular(const struct emt_pie_reader *reader, double length, double expected)
{
	return fabs(length - expected) <= REGULAR * reader->command.tari + 0.5;
}

bool
emt_pie_is_frame_sync(const struct emt_pie_reader *reader, const struct emt_pulse pulses[3])
{
	double tari = pulses[1].rise - pulses[0].rise;

	return is_within(width_of(&pulses[0]) / reader->us, MIN_DELIMITER_US, MAX_DELIMITER_US) &&
	       is_within(tari / reader->us, MIN_TARI_US, MAX_TARI_US) &&
	       is_within((pulses[2].rise - pulses[1].rise) / tari, MIN_RTCAL, MAX_RTCAL) &&
	       is_within(width_of(&pulses[1]) / tari, MIN_PULSE, MAX_PULSE) &&
	       fabs(width_of(&pulses[2]) - width_of(&pulses[1])) < READABLE * tari;
}

static void
begin_frame(struct emt_pie_reader *reader)
{
	struct emt_heard_command *command = &reader->command;
	const struct emt_pulse *pulses = reader->pulses;

	memset(command->data, 0, emt_bytes_for(command->bits));
	command->bits = 0;
	command->start = pulses[0].fall;
	command->end = pulses[2].rise;
	command->tari = pulses[1].rise - pulses[0].rise;
	command->rtcal = pulses[2].rise - pulses[1].rise;
	command->trcal = 0;
	command->crowded = pulses[0].fall - reader->before.rise <
			   CROWDED * MIN(width_of(&reader->before), command->tari);
	command->depth = 1 - pulses[1].bottom / pulses[1].carrier;
	command->snr = pulses[0].snr;
	reader->width = (width_of(&pulses[1]) + width_of(&pulses[2])) / 2;
	command->regular = is_regular(reader, width_of(&pulses[1]), width_of(&pulses[2]));
	reader->in_frame = true;
}

static void
end_frame(struct emt_pie_reader *reader)
{
	reader->in_frame = false;
	if (reader->command.bits)
		reader->fn(reader->context, &reader->command);
}

static bool
awaits_trcal(const struct emt_heard_command *command)
{
	return !command->bits && command->trcal == 0;
}

/* False if the pulse ends no symbol of this frame. */
static bool
take_symbol(struct emt_pie_reader *reader, const struct emt_pulse *pulse)
{
	struct emt_heard_command *command = &reader->command;
	double length = pulse->rise - command->end;
	enum emt_pie_symbol symbol = emt_pie_classify(length, command->rtcal);
	double expected = symbol == EMT_PIE_0 ? command->tari : command->rtcal - command->tari;

	if (fabs(width_of(pulse) - reader->width) > READABLE * command->tari)
		return false;
	if (symbol == EMT_PIE_LONG) {
		if (!awaits_trcal(command) || length > MAX_TRCAL * command->rtcal)
			return false;
		command->trcal = length;
	} else {
		if (fabs(length - expected) > READABLE * command->tari ||
		    command->bits == EMT_GEN2_FRAME_BITS)
			return false;
		command->regular &= is_regular(reader, length, expected);
		emt_set_bit(command->data, command->bits++, symbol);
	}
	command->regular &= is_regular(reader, width_of(pulse), reader->width);
	reader->width += WIDTH_GAIN * (width_of(pulse) - reader->width);
	command->end = pulse->rise;
	return true;
}

void
emt_pie_reader_take(void *context, const struct emt_pulse *pulse)
{
	struct emt_pie_reader *reader = context;

	emt_pie_reader_wait(reader, pulse->fall);
	if (reader->in_frame && width_of(pulse) < GLITCH * reader->width)
		return;
	reader->before = reader->pulses[0];
	reader->pulses[0] = reader->pulses[1];
	reader->pulses[1] = reader->pulses[2];
	reader->pulses[2] = *pulse;
	if (reader->in_frame && take_symbol(reader, pulse))
		return;
	if (reader->in_frame)
		end_frame(reader);
	if (emt_pie_is_frame_sync(reader, reader->pulses))
		begin_frame(reader);
}

double
emt_pie_reader_wait(struct emt_pie_reader *reader, double now)
{
	const struct emt_heard_command *command = &reader->command;
	double patience = awaits_trcal(command) ? MAX_TRCAL : SILENCE;
	double earliest = now - LONGEST_SYNC_US * reader->us;

	if (reader->in_frame && now - command->end > patience * command->rtcal)
		end_frame(reader);
	return reader->in_frame ? MIN(command->start, earliest) : earliest;
}

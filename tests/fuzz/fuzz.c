#include "fuzz.h"

#include <math.h>
#include <sys/stat.h>
#include <unistd.h>

#include "frame/bits.h"

const struct harness harnesses[] = {
	{ "frames", fuzz_frames },
	{ "air", fuzz_air },
	{ "hf_readers", fuzz_hf_readers },
	{ "usb_bridges", fuzz_usb_bridges },
	{ "serial_readers", fuzz_serial_readers },
	{ "data", fuzz_data },
	{ "files", fuzz_files },
	{ "captures", fuzz_captures },
	{ "samples", fuzz_samples },
	{ NULL, NULL },
};

uint8_t
take(struct tape *tape)
{
	struct tape part = take_part(tape, 1);

	return part.len ? part.data[0] : 0;
}

uint64_t
take_number(struct tape *tape, unsigned bytes)
{
	uint64_t number = 0;

	for (unsigned i = 0; i < bytes; i++)
		number |= (uint64_t)take(tape) << 8 * i;
	return number;
}

struct tape
take_part(struct tape *tape, size_t len)
{
	struct tape part = { tape->data, MIN(len, tape->len) };

	if (part.len) {
		tape->data += part.len;
		tape->len -= part.len;
	}
	return part;
}

struct tape
take_section(struct tape *tape)
{
	const uint8_t *end = tape->len ? memchr(tape->data, '\f', tape->len) : NULL;
	struct tape section = take_part(tape, end ? (size_t)(end - tape->data) : tape->len);

	take(tape);
	return section;
}

size_t
take_letter(struct tape *tape, size_t count)
{
	return (uint8_t)(take(tape) - 'a') % count;
}

void *
exactly(size_t size)
{
	void *memory = calloc(MAX(size, 1), 1);

	require(memory);
	return memory;
}

uint8_t *
copy_of(struct tape tape)
{
	uint8_t *copy = exactly(tape.len);

	return tape.len ? memcpy(copy, tape.data, tape.len) : copy;
}

char *
text_of(struct tape tape)
{
	size_t len = tape.len ? strnlen((const char *)tape.data, tape.len) : 0;
	char *text = exactly(len + 1);

	return len ? memcpy(text, tape.data, len) : text;
}

void
broken(const char *condition, const char *file, int line)
{
	fprintf(stderr, "%s:%d: it does not hold that %s\n", file, line, condition);
	abort();
}

void
inspect_bytes(const void *data, size_t len)
{
	void *volatile copy = copy_of((struct tape){ data, len });

	free(copy);
}

void
inspect_line(void *context, const char *line)
{
	(void)context;
	inspect_bytes(line, strlen(line));
}

void
inspect_property(void *context, const struct emtag_property *property)
{
	require(property->key[0]);
	if (property->type == EMTAG_PROPERTY_TEXT)
		inspect_line(context, property->text);
	else
		require(isfinite(property->number));
}

void
require_printable(const char *text)
{
	for (; *text; text++)
		require((uint8_t)*text >= ' ' && *text != '\x7F');
}

void
inspect_device(void *context, const struct emtag_device *device)
{
	(void)context;
	require_printable(device->uri);
	require_printable(device->description);
}

void
inspect_frame(void *dissector, const struct emtag_frame *frame)
{
	require(frame->hidden_bits <= frame->bits);
	require(isfinite(frame->level) && isfinite(frame->snr_db) && isfinite(frame->phase_deg));
	inspect_bytes(frame->data, emt_bytes_for(frame->bits));
	require(emtag_dissect(dissector, frame, inspect_property, NULL) == EMTAG_OK);
}

bool
succeeded(struct emtag_reader *reader, enum emtag_status status)
{
	require(status <= EMTAG_ERR_CANCELLED && status != EMTAG_ERR_NO_MEMORY);
	if (reader && status != EMTAG_OK)
		require(emtag_reader_error(reader)[0]);
	return status == EMTAG_OK;
}

void
enter_scratch_directory(void)
{
	/* One level down, so that even ".." is ours. */
	require(mkdir(temp_path("files"), 0700) == 0 && chdir(temp_path("files")) == 0);
}

/*
 * Field files, dumps, traces, encoding lists with their logs, and values on the command line.
 *   input  letter file [form_feed second_file]
 *          h letter value
 */
#include "command.h"

#include "capture/frame_lines.h"
#include "session.h"

/* Load, save, load and save: the two saved files must be the same. */
static void
round_trip_field(void)
{
	static const char *const names[] = { "in.field", "first.field", "second.field" };
	char *saved[2] = { NULL, NULL };

	for (size_t i = 0; i < ARRAY_LEN(saved) && (i == 0 || saved[0]); i++) {
		struct emtag_sim *sim = emtag_sim_new(1);

		if (succeeded(NULL, emtag_sim_load(sim, names[i]))) {
			require(emtag_sim_save(sim, names[i + 1]) == EMTAG_OK);
			saved[i] = read_file(names[i + 1], NULL);
		} else {
			require(i == 0 && emtag_sim_error(sim)[0]);
		}
		emtag_sim_free(sim);
	}
	require(!saved[0] || strcmp(saved[0], saved[1]) == 0);
	free(saved[0]);
	free(saved[1]);
}

/* A field file can name other files. Without a slash, they are in the scratch directory. */
static void
field_file(struct tape *input)
{
	struct tape field = take_section(input);
	uint8_t *text = copy_of(field);

	for (size_t i = 0; i < field.len; i++)
		if (text[i] == '/')
			text[i] = '_';
	write_file("in.field", text, field.len);
	put_file("in.json", *input);
	round_trip_field();
	free(text);
}

static void
dump(const char *name, struct tape *input)
{
	put_file(name, *input);
	if (!emtag("dump show %s", name))
		return;
	require(emtag("dump convert %s out.json", name));
	require(emtag("dump show out.json"));
	if (emtag("dump convert %s out.nfc --force", name))
		require(emtag("dump show out.nfc"));
	emtag("ndef read %s", name);
	emtag("dump restore %s -r sim: --tag E0165C0012345678", name);
}

static void
json_dump(struct tape *input)
{
	dump("in.json", input);
}

static void
flipper_dump(struct tape *input)
{
	dump("in.nfc", input);
}

static void
binary_dump(struct tape *input)
{
	dump("in.bin", input);
}

static void
eml_dump(struct tape *input)
{
	dump("in.eml", input);
}

static int
take_traced(void *dissector, const struct emtag_frame *frame)
{
	inspect_frame(dissector, frame);
	return CLI_OK;
}

/* The command reads a trace to play it as samples, and the library to replay it. */
static void
trace(struct tape *input)
{
	static const uint8_t describe_and_read[] = { 2, 0, 0, 3, 0, 1 };
	const char *uri = take(input) & 1 ? "replay:in.jsonl" : "replay:in.jsonl?order=any";
	struct emtag_dissector *dissector = emtag_dissector_new();
	struct emtag_reader *reader = emtag_reader_new();

	put_file("in.jsonl", *input);
	frame_lines_read("in.jsonl", EMTAG_PROTOCOL_ISO15693, take_traced, dissector);
	emtag_reader_set_trace(reader, inspect_frame, dissector, 0);
	succeeded(reader, emtag_reader_open(reader, uri));
	for (int protocol = EMTAG_PROTOCOL_ISO15693; protocol < EMT_PROTOCOLS; protocol++)
		if (emtag_reader_protocols(reader) & EMTAG_PROTOCOL_BIT(protocol))
			make_calls(reader, protocol,
				   (struct tape){ describe_and_read, sizeof(describe_and_read) });
	emtag_reader_free(reader);
	emtag_dissector_free(dissector);
}

static void
list_and_log(struct tape *input)
{
	put_file("in.csv", take_section(input));
	put_file("in.csv.log", *input);
	emtag("encode in.csv --prefix-length 7 --dry-run");
}

/* The value ends the line, and can be neither an option nor a path. */
static void
command_line(struct tape *input)
{
	static const char *const starts[] = {
		"epc decode",
		"epc encode",
		"epc encode --prefix-length 7 --serial 1 --gtin",
		"epc encode --prefix-length 7 --gtin 80614141123458 --serial",
		"epc encode urn:epc:id:sgtin:0614141.812345.7 --scheme",
		"raw --yes --protocol iso15693",
		"raw --yes --protocol gen2",
		"raw --yes --protocol iso18000-6a",
		"raw --yes --protocol em4170",
		"raw 260100 --protocol iso15693 --link",
		"raw --yes A5A5A5A5A5 --protocol gen2 --bits",
		"read --tag",
		"read --protocol gen2 --bank",
		"read --tag E0165C0012345678 --memory",
		"read --tag E0165C0012345678 --password @in.key --block",
		"write --tag E0165C0012345678 --block 1",
		"ndef write --tag E0165C0012345678 --uri",
		"em4223 inventory --mask",
	};
	const char *start = starts[take_letter(input, ARRAY_LEN(starts))];
	char *value = text_of(take_section(input));

	for (char *c = value; *c; c++)
		if (strchr(c == value ? " /-@" : " /", *c))
			*c = '_';
	put_file("in.key", *input);
	if (*value)
		emtag("-r sim: %s %s", start, value);
	free(value);
}

void
fuzz_files(struct tape *input)
{
	static harness_fn *const parts[] = {
		field_file, json_dump, flipper_dump, binary_dump,
		eml_dump,   trace,     list_and_log, command_line,
	};

	parts[take_letter(input, ARRAY_LEN(parts))](input);
}

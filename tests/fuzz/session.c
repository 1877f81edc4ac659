#include "session.h"

#include <limits.h>

enum {
	STEPS_TO_CANCEL = 3000,
	/* A change to a tag is finished first, and a wait on a pin takes many steps. */
	STEPS_TO_HANG = 3000000,
};

/*
 * meddling  spared(1) how(1) length(1) edit...
 * edit      kind(1) place(1) value(1)
 */
enum {
	HOW_REPEATS = 0x07,
	HOW_UNSEALED = 0x08,
	HOW_SPARED_SHIFT = 5, /* the high bits of `spared` */
	EDIT_KIND = 0x07,
	EDIT_FAR_SHIFT = 6, /* the high bits of `place` */
};

enum edit {
	EDIT_SET,
	EDIT_FLIP,
	EDIT_CUT,
	EDIT_RESIZE, /* filling with the value */
	EDIT_INSERT,
	EDIT_REMOVE,
	EDIT_OVERWRITE, /* with as many bytes as the value says, which follow */
	EDIT_FAULT,
};

static void
next_meddling(struct session *session)
{
	static const unsigned repeats[HOW_REPEATS + 1] = { 1, 1, 1, 2, 3, 8, 40, UINT_MAX };
	unsigned spared = take(&session->meddling);
	struct tape head = session->meddling;
	uint8_t how = take(&head);

	session->spared = spared | (how >> HOW_SPARED_SHIFT) << 8;
	session->repeats = head.len ? repeats[how & HOW_REPEATS] : 0;
	session->edits = take_part(&session->meddling, 2 + take(&head));
}

static void
resize(struct answer *answer, size_t len, uint8_t filling)
{
	len = MIN(len, answer->size);
	if (len > answer->len)
		memset(answer->data + answer->len, filling, len - answer->len);
	answer->len = len;
}

static void
overwrite(struct answer *answer, size_t at, struct tape bytes)
{
	resize(answer, MAX(answer->len, at + bytes.len), 0);
	while (bytes.len && at < answer->len)
		answer->data[at++] = take(&bytes);
}

static void
edit(struct answer *answer, struct tape *edits)
{
	uint8_t head = take(edits);
	size_t place = take(edits) | (head >> EDIT_FAR_SHIFT) << 8;
	size_t at = answer->len ? place % answer->len : 0;
	enum edit kind = head & EDIT_KIND;
	uint8_t value = take(edits);

	if (kind == EDIT_FAULT) {
		answer->fault = value;
	} else if (kind == EDIT_OVERWRITE) {
		overwrite(answer, at, take_part(edits, value));
	} else if (kind == EDIT_RESIZE || answer->len == 0) {
		resize(answer, place, value);
	} else if (kind == EDIT_CUT) {
		answer->len = at;
	} else if (kind == EDIT_REMOVE) {
		memmove(answer->data + at, answer->data + at + 1, --answer->len - at);
	} else if (kind == EDIT_INSERT) {
		resize(answer, answer->len + 1, 0);
		memmove(answer->data + at + 1, answer->data + at, answer->len - at - 1);
		answer->data[at] = value;
	} else {
		answer->data[at] = kind == EDIT_FLIP ? answer->data[at] ^ value : value;
	}
}

void
meddle(struct session *session, struct answer *answer)
{
	struct tape edits = session->edits;

	if (session->repeats == 0)
		return;
	if (session->spared) {
		session->spared--;
		return;
	}
	answer->reseal = !(take(&edits) & HOW_UNSEALED);
	take(&edits);
	while (edits.len)
		edit(answer, &edits);
	if (--session->repeats == 0)
		next_meddling(session);
}

uint8_t
next_fault(struct session *session)
{
	uint8_t unused = 0;
	struct answer answer = { &unused, 1, 1 };

	meddle(session, &answer);
	return answer.fault;
}

enum emtag_status
bus_fault(uint8_t fault)
{
	static const enum emtag_status faults[] = {
		EMTAG_ERR_TIMEOUT,
		EMTAG_ERR_READER_GONE,
		EMTAG_ERR_READER,
	};

	return faults[fault % ARRAY_LEN(faults)];
}

void
session_step(struct session *session)
{
	if (++session->steps == STEPS_TO_CANCEL)
		emtag_reader_cancel(session->reader);
	require(session->steps < STEPS_TO_HANG);
}

void
session_start(struct session *session, struct tape *input)
{
	enum {
		TRACED = 0x80,
		SECRETS = 0x40,
		CALLS_LEN = 0x3F
	};
	uint8_t head = take(input);

	*session = (struct session){
		.reader = emtag_reader_new(),
		.dissector = emtag_dissector_new(),
		.calls = take_part(input, head & CALLS_LEN),
	};
	require(session->reader && session->dissector);
	session->meddling = *input;
	next_meddling(session);
	emtag_reader_set_log(session->reader, inspect_line, NULL);
	if (head & TRACED)
		emtag_reader_set_trace(session->reader, inspect_frame, session->dissector,
				       head & SECRETS ? EMTAG_TRACE_SECRETS : 0);
}

void
session_run(struct session *session, enum emtag_status opened, enum emtag_protocol protocol)
{
	if (succeeded(session->reader, opened))
		make_calls(session->reader, protocol, session->calls);
	if (opened != EMTAG_ERR_INVALID) /* which quotes the URI */
		require_printable(emtag_reader_error(session->reader));
	emtag_reader_free(session->reader);
	emtag_dissector_free(session->dissector);
}

/* Every secret is 11223344 or starts so. */
#define SLIX "em4237slix E0165C0012345678 password=11223344 "
#define NDEF "data=E14008010308D1010455016162630000FE "
#define LABEL "em4126 3074257BF7194E4000001A85\n"
#define CARD "gen2 E280699500005009F1286992 user_words=12 "
#define TYPE_A(last) "em4223 00112233445566778899AABBCCDDEE" last
#define KEY "key=112233445566778899AABBCC pin=11223344 "

const char *
take_field(struct tape *tape, enum emtag_protocol protocol)
{
	static const char *const fields[EMT_PROTOCOLS][8] = {
		[EMTAG_PROTOCOL_ISO15693] = {
			SLIX NDEF "eas=yes",
			SLIX "read_protected=1 write_protected=2 locked=3",
			SLIX "privacy=yes",
			SLIX "random_id=yes\nem4237slic E016340012345679 afi=07",
			"em4135 E016100000000001",
			"iso15693 E007000011223344 max_read=3 " NDEF,
			"iso15693 E002010811223344 blocks=260 lacks=23",
			SLIX "\nem4135 E016100000000078\niso15693 E008010811223378 block_size=8",
		},
		[EMTAG_PROTOCOL_GEN2] = {
			LABEL,
			CARD,
			CARD "access=11223344 kill=11223344\n" LABEL,
			LABEL LABEL CARD "\n" CARD,
		},
		[EMTAG_PROTOCOL_ISO18000_6A] = {
			TYPE_A("FF"),
			TYPE_A("01 afi=90\n") TYPE_A("02\n") TYPE_A("03 version=V2"),
		},
		[EMTAG_PROTOCOL_EM4170] = {
			"em4170 78B8E012 " KEY,
			"em4170 78B8E012 " KEY "locked=yes",
			"v4070 78B8E012",
		},
		[EMTAG_PROTOCOL_EM4100] = { "em4100 0123456789" },
	};
	size_t count = 1;

	while (count < ARRAY_LEN(fields[0]) && fields[protocol][count])
		count++;
	return fields[protocol][take(tape) % count];
}

void
close_field(struct bench *field)
{
	emtag_reader_free(field->reader);
	emtag_sim_free(field->sim);
}

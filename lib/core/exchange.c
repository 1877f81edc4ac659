/* Every frame passes here: checked against the reader's capabilities, sent, and traced. */
#include "core/reader.h"
#include "frame/bits.h"

/* In bytes. Bounded, so that hiding a secret from the trace needs no heap and cannot fail. */
#define MAX_SECRET_FRAME 1024

void
emtag_reader_set_trace(struct emtag_reader *reader, emtag_frame_fn *fn, void *context,
		       uint32_t flags)
{
	if (reader) {
		reader->trace = fn;
		reader->trace_context = context;
		reader->trace_flags = flags;
	}
}

/* A copy in which the last `hidden_bits` are zeros. ISO 15693 hides whole bytes. */
static const uint8_t *
redact(const struct emtag_frame *frame, uint8_t copy[MAX_SECRET_FRAME])
{
	size_t shown = frame->bits - frame->hidden_bits;

	if (frame->protocol == EMTAG_PROTOCOL_ISO15693)
		shown -= shown % 8;
	memset(copy, 0, emt_bytes_for(frame->bits));
	emt_bits_copy(copy, 0, frame->data, 0, shown);
	return copy;
}

static void
trace_frame(struct emtag_reader *reader, struct emtag_frame frame, size_t secret_bits)
{
	uint8_t redacted[MAX_SECRET_FRAME];

	if (!(reader->trace_flags & EMTAG_TRACE_SECRETS))
		frame.hidden_bits = MIN(secret_bits, frame.bits);
	if (frame.hidden_bits)
		frame.data = redact(&frame, redacted);
	reader->trace(reader->trace_context, &frame);
	reader->listens = 0;
}

static uint64_t
trace_time(const struct emtag_reader *reader, uint64_t reported, uint64_t fallback)
{
	return reported && reported >= reader->opened_ns ? reported - reader->opened_ns : fallback;
}

static void
trace_exchange(struct emtag_reader *reader, const struct emtag_exchange *x,
	       enum emtag_status status, uint64_t began_ns)
{
	bool sent = !(x->flags & EMTAG_EXCHANGE_LISTEN);
	struct emtag_frame request = {
		.size = sizeof(request),
		.protocol = x->protocol,
		.direction = EMTAG_FROM_READER,
		.kind = x->tx_kind,
		.data = x->tx,
		.bits = x->tx_bits,
		.link = x->link,
		.time_ns = trace_time(reader, x->tx_time_ns, began_ns),
	};
	struct emtag_frame reply = request;

	request.check = emtag_frame_check(&request, NULL);
	if (sent)
		trace_frame(reader, request, x->secret_bits);
	else
		reader->listens++;
	if (status == EMTAG_OK ? (x->flags & EMTAG_EXCHANGE_NO_REPLY)
			       : status == EMTAG_ERR_NO_TAG || !emt_air_fault(status))
		return;

	reply.direction = EMTAG_FROM_TAG;
	reply.kind = x->rx_kind;
	reply.data = x->rx;
	reply.bits = x->rx_bits;
	reply.time_ns = trace_time(reader, x->rx_time_ns, emtag_reader_time_ns(reader));
	reply.check = status == EMTAG_OK ? emtag_frame_check(&reply, sent ? &request : NULL)
					 : EMTAG_CHECK_BAD;
	reply.listens = reader->listens;
	if (status == EMTAG_ERR_CRC || status == EMTAG_ERR_LENGTH)
		reply.flags = EMTAG_FRAME_GARBLED;
	if (status == EMTAG_ERR_COLLISION) {
		reply.flags = EMTAG_FRAME_COLLISION;
		if (emt_can(reader, x->protocol, EMTAG_CAN_COLLISION_POSITION)) {
			reply.flags |= EMTAG_FRAME_POSITION;
			reply.collision_bit = x->rx_bits;
		}
	}
	trace_frame(reader, reply, x->flags & EMTAG_EXCHANGE_SECRET_REPLY ? reply.bits : 0);
}

static enum emtag_status
check_link(struct emtag_reader *reader, enum emtag_protocol protocol, const struct emtag_link *link)
{
	static const char *const abilities[] = {
		"send in 1-of-256 code",     "send with 10% ASK",      "receive at the low rate",
		"receive two subcarriers",   "receive at a fast rate", "receive a pilot tone",
		"use the divide ratio 64/3",
	};
	uint32_t missing = link->flags & ~reader->capabilities[protocol].link_flags;
	size_t bit = 0;

	if (!missing)
		return EMTAG_OK;
	while (!(missing >> bit & 1))
		bit++;
	return emtag_reader_fail(
		reader, EMTAG_ERR_UNSUPPORTED, "not supported by this reader: it cannot %s",
		bit < ARRAY_LEN(abilities) ? abilities[bit] : "use that line code");
}

enum emtag_status
emtag_reader_set_link(struct emtag_reader *reader, enum emtag_protocol protocol,
		      const struct emtag_link *link)
{
	enum emtag_status status = emt_require(reader, protocol, 0, "");
	struct emtag_link ours;

	if (status != EMTAG_OK)
		return status;
	if (!emt_struct_in(&ours, sizeof(ours), link))
		return emt_bad_struct(reader, "emtag_link");
	status = check_link(reader, protocol, &ours);
	if (status == EMTAG_OK)
		reader->link[protocol] = ours;
	return status;
}

static enum emtag_status
check_request(struct emtag_reader *reader, const struct emtag_exchange *x)
{
	const uint32_t known_flags = EMTAG_EXCHANGE_NO_REPLY | EMTAG_EXCHANGE_LISTEN |
				     EMTAG_EXCHANGE_SECRET_REPLY | EMTAG_EXCHANGE_PREAMBLE;
	bool has_bits = x->tx_kind == EMTAG_FRAME_DATA && !(x->flags & EMTAG_EXCHANGE_LISTEN);
	uint32_t most = reader->capabilities[x->protocol].max_tx_bits;

	if (x->flags & ~known_flags)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID, "unknown exchange flags");
	if (has_bits ? !x->tx || x->tx_bits == 0 : x->tx_bits != 0)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID, "%s",
					 has_bits ? "the request is empty"
						  : "an EOF, a MUTE or listening takes no bits");
	if (!x->rx && x->rx_size)
		return emt_missing(reader, "rx");
	if (x->protocol == EMTAG_PROTOCOL_ISO15693 && x->tx_bits % 8)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "an ISO 15693 request is whole bytes");
	if (x->secret_bits && x->tx_bits > 8 * MAX_SECRET_FRAME)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "a request with a secret has at most %d bytes",
					 MAX_SECRET_FRAME);
	if (most && x->tx_bits > most)
		return emtag_reader_fail(
			reader, EMTAG_ERR_UNSUPPORTED,
			"not supported by this reader: it sends at most %u bits, not %zu",
			(unsigned)most, x->tx_bits);
	if (x->tx_kind == EMTAG_FRAME_EOF)
		return emt_require(reader, x->protocol, EMTAG_CAN_EOF, "send a lone EOF");
	if (x->tx_kind == EMTAG_FRAME_MUTE || (x->flags & EMTAG_EXCHANGE_PREAMBLE))
		return emt_require(reader, x->protocol, EMTAG_CAN_MUTE, "mute tags at a preamble");
	if (x->tx_kind != EMTAG_FRAME_DATA)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "a reader sends data, an EOF or a MUTE");
	return EMTAG_OK;
}

static enum emtag_status
transceive(struct emtag_reader *reader, struct emtag_exchange *x)
{
	enum emtag_status status = EMTAG_OK;
	unsigned failures = reader->failures;

	if (!reader->field_on[x->protocol] && reader->transport.set_field)
		status = reader->transport.set_field(reader->context, x->protocol, true);
	if (status != EMTAG_OK)
		return emt_explain(reader, status, failures);
	reader->field_on[x->protocol] = true;

	uint64_t began_ns = reader->trace ? emtag_reader_time_ns(reader) : 0;
	size_t room = x->flags & EMTAG_EXCHANGE_SECRET_REPLY ? MIN(x->rx_size, MAX_SECRET_FRAME)
							     : x->rx_size;

	status = reader->transport.exchange(reader->context, x);
	if (emt_bytes_for(x->rx_bits) > room) {
		x->rx_bits = 8 * room;
		if (status == EMTAG_OK)
			status = EMTAG_ERR_LENGTH;
	}
	if (reader->trace && status != EMTAG_ERR_UNSUPPORTED)
		trace_exchange(reader, x, status, began_ns);
	return emt_explain(reader, status, failures);
}

enum emtag_status
emtag_reader_exchange(struct emtag_reader *reader, struct emtag_exchange *exchange)
{
	struct emtag_exchange x;
	struct emtag_link link;

	if (!exchange || !emt_struct_in(&x, sizeof(x), exchange))
		return emt_bad_struct(reader, "emtag_exchange");

	enum emtag_status status =
		emt_require(reader, x.protocol, EMTAG_CAN_FRAMES, "exchange raw frames");
	const struct emtag_link *their_link = x.link;

	x.rx_kind = EMTAG_FRAME_DATA;
	x.rx_bits = 0;
	x.tx_time_ns = x.rx_time_ns = 0;
	if (status == EMTAG_OK &&
	    !emt_struct_in(&link, sizeof(link), x.link ? x.link : &reader->link[x.protocol]))
		status = emt_bad_struct(reader, "emtag_link");
	if (status == EMTAG_OK)
		status = check_link(reader, x.protocol, &link);
	if (status == EMTAG_OK)
		status = check_request(reader, &x);
	if (status == EMTAG_OK) {
		x.link = &link;
		status = transceive(reader, &x);
	}
	x.link = their_link;
	emt_struct_out(exchange, &x, sizeof(x));
	return status;
}

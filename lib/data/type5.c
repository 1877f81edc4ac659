#include "data/type5.h"

#include "core/util.h"

enum {
	MAGIC = 0xE1,
	MAGIC_EXTENDED = 0xE2, /* block numbers take 2 bytes */
	VERSION_1 = 0x40,
	MAJOR_MASK = 0xC0,
	WRITE_NEVER = 0x03,
	SHORT_CC = 4,
	LONG_CC = 8,
	AREA_UNIT = 8,

	TLV_PADDING = 0x00,
	TLV_NDEF = 0x03,
	TLV_PROPRIETARY = 0xFD,
	LONG_LENGTH = 0xFF,
	MAX_ALIGNMENT = 3, /* bytes of padding */
	MAX_PADDING = 64,  /* or a blank tag would be read to its end */
};

struct scan {
	const uint8_t *memory;
	size_t have;
	struct emt_type5 *found;
};

static enum emtag_status
fail(const struct scan *scan, enum emtag_status status, const char *reason)
{
	scan->found->reason = reason;
	return status;
}

/* Whether the bytes before `end` are there to be looked at. */
static enum emtag_status
reach(const struct scan *scan, size_t end)
{
	if (end > scan->found->end)
		return fail(scan, EMTAG_ERR_FORMAT, "its length runs past the end of the memory");
	scan->found->need = end;
	return end <= scan->have ? EMTAG_OK : EMTAG_ERR_LENGTH;
}

static enum emtag_status
scan_container(const struct scan *scan, size_t total)
{
	const uint8_t *cc = scan->memory;
	struct emt_type5 *found = scan->found;

	if (total < LONG_CC)
		return fail(scan, EMTAG_ERR_UNSUPPORTED, "its memory is too small");
	found->need = scan->have < SHORT_CC || cc[2] || !cc[0] ? SHORT_CC : LONG_CC;
	if (scan->have < found->need)
		return EMTAG_ERR_LENGTH;
	if (cc[0] != MAGIC && cc[0] != MAGIC_EXTENDED)
		return fail(scan, EMTAG_ERR_UNSUPPORTED, "block 0 is no capability container");
	if ((cc[1] & MAJOR_MASK) != VERSION_1)
		return fail(scan, EMTAG_ERR_UNSUPPORTED, "its container is not of version 1");

	size_t units = cc[2] ? cc[2] : (size_t)cc[6] << 8 | cc[7];

	if (units == 0 || total < found->need + TYPE5_EMPTY_TLVS)
		return fail(scan, EMTAG_ERR_UNSUPPORTED, "its container gives it no room");
	found->tlv = found->need;
	/* Some formatters count the container into the area. */
	found->end = MIN(found->tlv + AREA_UNIT * units, total);
	found->read_only = (cc[1] & WRITE_NEVER) == WRITE_NEVER;
	return EMTAG_OK;
}

/* Moves `*at` from a TLV's type to its value. */
static enum emtag_status
take_length(const struct scan *scan, size_t *at, size_t *len)
{
	const uint8_t *tlv = scan->memory + *at;
	enum emtag_status status = reach(scan, *at += 2);

	if (status != EMTAG_OK)
		return status;
	*len = tlv[1];
	if (*len == LONG_LENGTH && (status = reach(scan, *at += 2)) == EMTAG_OK)
		*len = (size_t)tlv[2] << 8 | tlv[3];
	return status == EMTAG_OK ? reach(scan, *at + *len) : status;
}

static enum emtag_status
scan_tlvs(const struct scan *scan)
{
	struct emt_type5 *found = scan->found;
	size_t padding = 0;

	for (size_t at = found->tlv, len = 0; at < found->end && padding <= MAX_PADDING;) {
		enum emtag_status status = reach(scan, at + 1);
		uint8_t type = status == EMTAG_OK ? scan->memory[at] : 0;

		if (status != EMTAG_OK || type == TYPE5_TERMINATOR)
			return status;
		if (type == TLV_PADDING) {
			at++, padding++;
			continue;
		}
		/* That may be a block that a cut write erased, and this the old message's body. */
		if (padding > MAX_ALIGNMENT && type != TLV_NDEF)
			return EMTAG_OK;
		status = take_length(scan, &at, &len);
		if (status != EMTAG_OK)
			return status;
		if (type == TLV_NDEF) {
			found->message = at;
			found->message_len = len;
			return emtag_ndef_check(scan->memory + at, len, &found->reason);
		}
		at += len;
		/* Only somebody's own TLV is worth keeping; other types are left-overs. */
		if (type == TLV_PROPRIETARY)
			found->tlv = at;
	}
	return EMTAG_OK;
}

enum emtag_status
emt_type5_scan(const uint8_t *memory, size_t have, size_t total, struct emt_type5 *found)
{
	const struct scan scan = { memory, have, found };

	*found = (struct emt_type5){ 0 };

	enum emtag_status status = scan_container(&scan, total);

	return status == EMTAG_OK ? scan_tlvs(&scan) : status;
}

enum emtag_status
emtag_ndef_find(const uint8_t *memory, size_t len, const uint8_t **message, size_t *message_len,
		const char **reason)
{
	struct emt_type5 found = { .reason = "a pointer is NULL" };
	enum emtag_status status = memory && message && message_len
					   ? emt_type5_scan(memory, len, len, &found)
					   : EMTAG_ERR_INVALID;

	if (status == EMTAG_OK) {
		*message = memory + found.message;
		*message_len = found.message_len;
	} else if (reason) {
		*reason = found.reason;
	}
	return status;
}

size_t
emt_type5_format(uint8_t image[TYPE5_MAX_FORMAT], size_t block_size, size_t block_count,
		 uint8_t features)
{
	size_t total = block_size * block_count, len = 0;

	if (total < SHORT_CC + AREA_UNIT)
		return 0;

	bool is_long = (total - SHORT_CC) / AREA_UNIT > UINT8_MAX;
	size_t units = MIN((total - (is_long ? LONG_CC : SHORT_CC)) / AREA_UNIT, UINT16_MAX);

	image[len++] = block_count > UINT8_MAX + 1 ? MAGIC_EXTENDED : MAGIC;
	image[len++] = VERSION_1;
	image[len++] = is_long ? 0 : (uint8_t)units;
	image[len++] = features;
	for (unsigned shift = 32; is_long && shift > 0;)
		image[len++] = (uint8_t)(units >> (shift -= 8));
	image[len++] = TLV_NDEF;
	image[len++] = 0;
	image[len++] = TYPE5_TERMINATOR;
	return len;
}

size_t
emt_type5_capacity(const struct emt_type5 *found)
{
	size_t room = found->end - found->tlv;

	if (room >= 4 + LONG_LENGTH)
		return MIN(room - 4, EMTAG_NDEF_MAX_SIZE);
	return room < 2 ? 0 : MIN(room - 2, LONG_LENGTH - 1);
}

size_t
emt_type5_put(uint8_t *memory, const struct emt_type5 *found, const uint8_t *message, size_t len)
{
	size_t at = found->tlv;

	memory[at++] = TLV_NDEF;
	if (len >= LONG_LENGTH) {
		memory[at++] = LONG_LENGTH;
		memory[at++] = (uint8_t)(len >> 8);
	}
	memory[at++] = (uint8_t)len;
	if (len)
		memcpy(memory + at, message, len);
	at += len;
	if (at < found->end)
		memory[at++] = TYPE5_TERMINATOR;
	return at;
}

/* A visit to one tag: with its handle on a frame-level reader, or else through module.c. */
#include <emtag/hex.h>

#include "chip/gen2/gen2.h"

/* A wrong password and a lost frame both meet silence; only repetition tells them apart. */
#define LOGIN_TRIES 5
/* Damaged frames can keep a twin out of one count. */
#define COUNTS_BEFORE_CHANGE 3

static struct emt_gen2_mask
epc_mask(const uint8_t *epc, size_t len)
{
	return (struct emt_gen2_mask){ EMT_GEN2_EPC, EMT_GEN2_EPC_BIT, 8 * len, epc, true };
}

static struct emt_gen2_mask
own_mask(const struct emt_gen2_visit *v)
{
	const struct emt_gen2_tid *tid = &v->state->tid;

	if (emt_gen2_has_serial(tid))
		return (struct emt_gen2_mask){ EMT_GEN2_TID, 0, 8 * tid->len, tid->bytes, false };
	return epc_mask(v->tag->id, v->tag->id_len);
}

/* An EPC that has changed during the visit was never checked for being this tag's alone. */
static bool
can_be_found(const struct emt_gen2_visit *v)
{
	return emt_gen2_has_serial(&v->state->tid) ||
	       (v->tag->id_len == v->first_id_len &&
		memcmp(v->tag->id, v->first_id, v->first_id_len) == 0);
}

static enum emtag_status
get_handle(struct emt_gen2_visit *v)
{
	const struct emt_gen2_mask mask = own_mask(v);

	if (v->has_handle)
		return EMTAG_OK;
	if (!can_be_found(v))
		return EMTAG_ERR_NO_TAG;
	for (unsigned try = 0; try < LOGIN_TRIES; try++) {
		enum emtag_status status = emt_gen2_open(&v->air, &mask);

		if (status != EMTAG_OK)
			return status;
		if (v->state->logged_in)
			status = emt_gen2_access(&v->air, v->state->password);
		v->has_handle = status == EMTAG_OK;
		if (!emt_air_fault(status))
			return status;
	}
	return EMTAG_ERR_AUTH;
}

static enum emtag_status
check_alone(struct emt_gen2_visit *v)
{
	const struct emt_gen2_mask mask = own_mask(v);
	unsigned rounds = v->changing && mask.whole_epc ? COUNTS_BEFORE_CHANGE : 1, count = 1;
	enum emtag_status status = EMTAG_OK;

	while (rounds-- && status == EMTAG_OK && count == 1)
		status = emt_gen2_count(&v->air, &mask, &count);
	if (status == EMTAG_OK && count > 1)
		return emt_gen2_fail_twins(v->reader, v->tag->id_text, NULL, NULL);
	return status == EMTAG_OK && count == 0 ? EMTAG_ERR_NO_TAG : status;
}

static enum emtag_status
begin_with_frames(struct emt_gen2_visit *v)
{
	struct emt_gen2_tid tid;
	enum emtag_status status = emt_gen2_start(&v->air, v->reader);

	/* Also before tying the object to a TID, which would be that of either twin. */
	if (status == EMTAG_OK && (v->changing || !v->state->tid.len))
		status = check_alone(v);
	if (status == EMTAG_OK)
		status = get_handle(v);
	if (status == EMTAG_OK && !v->state->tid.len) {
		status = emt_gen2_read_tid(emt_gen2_visit_read, v, &tid);
		if (status == EMTAG_OK)
			emt_gen2_set_tid(v->tag, &tid);
	}
	return status;
}

enum emtag_status
emt_gen2_begin(struct emt_gen2_visit *v, struct emtag_tag *tag, bool changing)
{
	*v = (struct emt_gen2_visit){
		.tag = tag,
		.state = emt_gen2_of(tag),
		.reader = tag->reader,
		.changing = changing,
		.first_id_len = tag->id_len,
		.tag_error = -1,
		.is_module = emt_gen2_is_module(tag->reader),
	};
	memcpy(v->first_id, tag->id, tag->id_len);
	return emt_gen2_explain(v, v->is_module ? emt_gen2_module_begin(v) : begin_with_frames(v),
				"the TID");
}

enum emtag_status
emt_gen2_end(struct emt_gen2_visit *v, enum emtag_status status)
{
	bool reader_works = status != EMTAG_ERR_READER_GONE && status != EMTAG_ERR_TIMEOUT;

	if (v->air.t1_us && reader_works) {
		emt_gen2_release(&v->air);
		if (v->stale_crc)
			emt_gen2_restart_tags(&v->air);
	}
	emtag_tag_list_free(v->field);
	emtag_wipe(v, sizeof(*v));
	return status;
}

enum emtag_status
emt_gen2_claim(struct emt_gen2_visit *v, const uint8_t *epc, size_t len, bool last)
{
	const struct emt_gen2_mask mask = epc_mask(epc, len);
	char text[2 * EMT_MAX_ID + 1];
	enum emtag_status status = EMTAG_OK;

	if (len == v->first_id_len && memcmp(epc, v->first_id, len) == 0)
		return EMTAG_OK;
	if (v->is_module) {
		status = emt_gen2_module_claim(v, epc, len, last);
	} else if (last) {
		v->has_handle = false;
		status = emt_gen2_open(&v->air, &mask);
		if (status == EMTAG_OK)
			status = EMTAG_ERR_AMBIGUOUS;
		else if (status == EMTAG_ERR_NO_TAG)
			status = get_handle(v);
	}
	if (status != EMTAG_ERR_AMBIGUOUS)
		return emt_gen2_explain(v, status, "the EPC");
	return emtag_reader_fail(v->reader, status,
				 EMT_NOTHING_WRITTEN
				 ": another tag in the field already answers to %s, which %s "
				 "would %s; take that tag away first",
				 emtag_hex_format(epc, len, text, sizeof(text)), v->tag->id_text,
				 last ? "become" : "be halfway through the write");
}

static enum emtag_status
keep_error(struct emt_gen2_visit *v, enum emtag_status status)
{
	v->tag_error = status == EMTAG_ERR_TAG ? v->air.tag_error : -1;
	return status;
}

enum emtag_status
emt_gen2_visit_read(void *context, unsigned bank, uint32_t word, uint32_t count, uint8_t *data)
{
	struct emt_gen2_visit *v = context;
	enum emtag_status status = EMTAG_ERR_NO_TAG;

	if (v->is_module)
		return emt_gen2_module_read(v, bank, word, count, data);
	if (v->has_handle)
		status = emt_gen2_read(&v->air, bank, word, count, data);
	if (emt_air_fault(status)) {
		/* The tag may have lost power for a moment, and its handle with it. */
		v->has_handle = false;
		status = get_handle(v);
		if (status == EMTAG_OK)
			status = emt_gen2_read(&v->air, bank, word, count, data);
	}
	return keep_error(v, status);
}

enum emtag_status
emt_gen2_visit_write(struct emt_gen2_visit *v, unsigned bank, uint32_t word, uint32_t count,
		     const uint8_t *data)
{
	struct emtag_gen2_operation write = {
		.bank = bank, .word = word, .count = count, .tx = data
	};
	enum emtag_status status;

	v->written = 0;
	if (v->is_module) {
		status = emt_gen2_module_call(v, v->module.write, &write);
		v->written = status == EMTAG_OK ? count : 0;
		return status;
	}
	v->stale_crc |= bank == EMT_GEN2_EPC;
	for (status = get_handle(v); status == EMTAG_OK && v->written < count; data += 2) {
		status = emt_gen2_write(&v->air, bank, word + v->written, emt_gen2_word(data));
		v->written += status == EMTAG_OK;
	}
	return keep_error(v, status);
}

enum emtag_status
emt_gen2_visit_lock(struct emt_gen2_visit *v, unsigned area, unsigned action, uint32_t payload)
{
	struct emtag_gen2_operation lock = {
		.lock_payload = payload,
		.lock_area = area,
		.lock_action = action,
	};

	if (v->is_module)
		return emt_gen2_module_call(v, v->module.lock, &lock);

	enum emtag_status status = get_handle(v);

	return keep_error(v, status == EMTAG_OK ? emt_gen2_lock(&v->air, payload) : status);
}

enum emtag_status
emt_gen2_visit_kill(struct emt_gen2_visit *v, uint32_t password)
{
	struct emtag_gen2_operation kill = { .kill_password = v->is_module ? password : 0 };

	v->fired = v->is_module;
	if (v->is_module)
		return emt_gen2_module_call(v, v->module.kill, &kill);

	enum emtag_status status = get_handle(v);

	if (status == EMTAG_OK)
		status = emt_gen2_kill(&v->air, password, &v->fired);
	v->has_handle = false;
	return keep_error(v, status);
}

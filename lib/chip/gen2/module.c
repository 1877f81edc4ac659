/*
 * A visit through a module. There is no handle to hold: each operation finds the tag anew by a
 * mask, so all depends on that mask matching no other.
 */
#include "chip/gen2/gen2.h"

#define READ_TRIES 3
#define TWIN_PROBES 8 /* of two equally strong tags, one is missed once in 256 times */
#define PC_BYTES 2
#define USUAL_EPC_LEN 12

enum emtag_status
emt_gen2_module_of(struct emtag_reader *reader, struct emtag_gen2_module *module,
		   struct emtag_gen2_limits *limits)
{
	if (!emt_struct_in(module, sizeof(*module), reader->transport.gen2) || !module->inventory)
		return emtag_reader_fail(reader, EMTAG_ERR_INVALID,
					 "a Gen2 module needs its size and an inventory callback");
	*limits = (struct emtag_gen2_limits){ .size = sizeof(*limits) };
	if (module->limits)
		module->limits(reader->context, limits);

	uint32_t *const all[] = { &limits->max_mask_bits, &limits->max_read_words,
				  &limits->max_write_words, &limits->max_word };

	for (size_t i = 0; i < ARRAY_LEN(all); i++)
		if (*all[i] == 0)
			*all[i] = UINT32_MAX;
	return EMTAG_OK;
}

static bool
any_mask(const struct emt_gen2_visit *v)
{
	return v->limits.flags & EMTAG_GEN2_MODULE_ANY_MASK;
}

static size_t
max_mask_len(const struct emt_gen2_visit *v)
{
	return v->limits.max_mask_bits / EMT_GEN2_WORD_BITS * 2;
}

static bool
aims_by_tid(const struct emt_gen2_visit *v)
{
	return any_mask(v) && !v->state->epc_only && emt_gen2_has_serial(&v->state->tid) &&
	       v->state->tid.len <= max_mask_len(v);
}

/* The PC holds the length, and so tells an EPC, even an empty one, from one that begins alike. */
static bool
can_aim_by_pc(const struct emt_gen2_visit *v)
{
	return any_mask(v) && v->state->seen.flags & EMTAG_GEN2_REPORT_PC;
}

static enum emtag_status
aim(const struct emt_gen2_visit *v, struct emtag_gen2_operation *operation,
    uint8_t mask[PC_BYTES + EMT_MAX_ID])
{
	bool needs_pc = v->state->shadowed || v->tag->id_len == 0;
	size_t pc_len = needs_pc && can_aim_by_pc(v) ? PC_BYTES : 0;
	size_t len = pc_len + v->tag->id_len;

	if (aims_by_tid(v)) {
		operation->mask = v->state->tid.bytes;
		operation->mask_bank = EMT_GEN2_TID;
		operation->mask_bits = (uint32_t)(8 * v->state->tid.len);
		return EMTAG_OK;
	}
	if (len > max_mask_len(v) && !any_mask(v))
		return emtag_reader_fail(
			v->reader, EMTAG_ERR_UNSUPPORTED,
			"not supported by this reader: it cannot address an EPC of "
			"more than %zu bytes",
			max_mask_len(v));
	emt_bits_set(mask, 0, EMT_GEN2_WORD_BITS, v->state->seen.pc);
	memcpy(mask + pc_len, v->tag->id, v->tag->id_len);
	operation->mask = mask;
	operation->mask_bank = EMT_GEN2_EPC;
	operation->mask_pointer = (uint32_t)(EMT_GEN2_EPC_BIT - 8 * pc_len);
	operation->mask_bits = (uint32_t)(8 * MIN(len, max_mask_len(v)));
	return EMTAG_OK;
}

enum emtag_status
emt_gen2_module_call(struct emt_gen2_visit *v, emtag_gen2_operation_fn *fn,
		     struct emtag_gen2_operation *operation)
{
	uint8_t mask[PC_BYTES + EMT_MAX_ID];
	enum emtag_status status = emt_require_open(v->reader);

	if (status == EMTAG_OK && (!fn || operation->word > v->limits.max_word))
		status = emtag_reader_fail(
			v->reader, EMTAG_ERR_UNSUPPORTED, "not supported by this reader: it %s",
			fn ? "cannot address that word" : "lacks that operation");
	if (status == EMTAG_OK)
		status = aim(v, operation, mask);
	if (status == EMTAG_OK && fn) {
		unsigned failures = v->reader->failures;

		operation->size = sizeof(*operation);
		operation->password = v->state->logged_in ? v->state->password : 0;
		operation->tag_error = -1;
		status = emt_explain(v->reader, fn(v->reader->context, operation), failures);
		v->tag_error = operation->tag_error;
	}
	emtag_wipe(operation, sizeof(*operation));
	return status;
}

static enum emtag_status
read_piece(struct emt_gen2_visit *v, struct emtag_gen2_operation read)
{
	enum emtag_status status = EMTAG_ERR_NO_TAG;

	for (unsigned try = 0; try < READ_TRIES && emt_gen2_unanswered(v, status); try++) {
		struct emtag_gen2_operation copy = read;

		status = emt_gen2_module_call(v, v->module.read, &copy);
	}
	return status;
}

enum emtag_status
emt_gen2_module_read(struct emt_gen2_visit *v, unsigned bank, uint32_t word, uint32_t count,
		     uint8_t *data)
{
	struct emtag_gen2_operation read = { .bank = bank };
	enum emtag_status status = EMTAG_OK;

	for (uint32_t done = 0; done < count && status == EMTAG_OK; done += read.count) {
		read.word = word + done;
		read.count = MIN(count - done, MIN(v->limits.max_read_words, EMT_GEN2_MAX_READ));
		read.rx = data + 2 * (size_t)done;
		status = read_piece(v, read);
	}
	return status;
}

static enum emtag_status
search_field(struct emt_gen2_visit *v)
{
	const struct emtag_inventory_options options = { .size = sizeof(options) };

	if (v->field)
		return EMTAG_OK;
	v->field = emt_tag_list_new();
	return v->field ? emt_gen2_list(v->reader, &options, v->field) : emt_no_memory(v->reader);
}

static bool
has_epc(const struct emtag_tag *tag, const uint8_t *epc, size_t len)
{
	return tag->id_len == len && memcmp(tag->id, epc, len) == 0;
}

/* A mask compares memory, so it may match a shorter EPC too, by the words left over after it. */
static bool
might_match(const struct emt_gen2_visit *v, const struct emtag_tag *other, const uint8_t *epc,
	    size_t len)
{
	size_t compared = MIN(len, other->id_len);

	if (any_mask(v))
		compared = MIN(compared, max_mask_len(v) - PC_BYTES);
	return memcmp(other->id, epc, compared) == 0;
}

enum emtag_status
emt_gen2_module_claim(struct emt_gen2_visit *v, const uint8_t *epc, size_t len, bool last)
{
	if (aims_by_tid(v) && !last)
		return EMTAG_OK;
	if (!any_mask(v) && len > max_mask_len(v))
		return emtag_reader_fail(
			v->reader, EMTAG_ERR_UNSUPPORTED,
			"not supported by this reader: it could not address the tag "
			"with an EPC of more than %zu bytes",
			max_mask_len(v));

	enum emtag_status status = search_field(v);

	for (size_t i = 0; status == EMTAG_OK && i < emtag_tag_list_count(v->field); i++) {
		const struct emtag_tag *other = emtag_tag_list_get(v->field, i);

		if (has_epc(other, v->first_id, v->first_id_len))
			continue;
		if (has_epc(other, epc, len))
			return EMTAG_ERR_AMBIGUOUS;
		if (aims_by_tid(v) || !might_match(v, other, epc, len))
			continue;
		if (other->id_len == len || !can_aim_by_pc(v))
			return EMTAG_ERR_AMBIGUOUS;
		v->state->shadowed = true;
	}
	return status;
}

/* By its EPC, even if the tag is otherwise aimed at by its TID. */
static enum emtag_status
read_tid_by_epc(struct emt_gen2_visit *v, uint8_t *tid)
{
	size_t len = v->state->tid.len;

	v->state->tid.len = 0;

	enum emtag_status status = emt_gen2_module_read(v, EMT_GEN2_TID, 0, (uint32_t)len / 2, tid);

	v->state->tid.len = len;
	return status;
}

/* A module lists tags of one EPC as one. But whichever it picks each time gives its own TID. */
static enum emtag_status
look_for_twin(struct emt_gen2_visit *v)
{
	struct emt_gen2_tid found = v->state->tid;

	for (unsigned i = 0; i < TWIN_PROBES; i++) {
		enum emtag_status status = read_tid_by_epc(v, found.bytes);

		if (emt_gen2_refused(v, status, EMTAG_GEN2_ERROR_OVERRUN))
			found.len = 0;
		else if (status != EMTAG_OK)
			return status;
		if (!emt_gen2_same_tid(&found, &v->state->tid))
			return emt_gen2_fail_twins(v->reader, v->tag->id_text,
						   aims_by_tid(v) ? &v->state->tid : NULL, &found);
	}
	v->state->tid_trusted = true;
	return EMTAG_OK;
}

static enum emtag_status
fail_shadowed(struct emt_gen2_visit *v)
{
	return emtag_reader_fail(
		v->reader, EMTAG_ERR_AMBIGUOUS,
		"another tag's EPC begins like %s, and this reader cannot tell the "
		"two apart: take the other away",
		v->tag->id_text);
}

/* Not every firmware takes a mask on the TID. Find out by a read, before a change depends on it. */
static enum emtag_status
try_tid_mask(struct emt_gen2_visit *v)
{
	struct emt_gen2_tid found = v->state->tid;
	enum emtag_status status =
		emt_gen2_module_read(v, EMT_GEN2_TID, 0, (uint32_t)found.len / 2, found.bytes);

	v->state->epc_only = status != EMTAG_OK || !emt_gen2_same_tid(&found, &v->state->tid);
	return status == EMTAG_ERR_READER_GONE || status == EMTAG_ERR_CANCELLED ? status : EMTAG_OK;
}

static enum emtag_status
identify(struct emt_gen2_visit *v)
{
	struct emt_gen2_tid tid;

	if (v->state->shadowed && !can_aim_by_pc(v))
		return fail_shadowed(v);

	enum emtag_status status = emt_gen2_read_tid(emt_gen2_visit_read, v, &tid);

	/* Unlike a tag's refusal, this may pass: a TID taken for missing would stay so. */
	if (status == EMTAG_OK && tid.len == EMT_GEN2_SHORT_TID && !tid.bytes[0] &&
	    v->tag_error < 0)
		return EMTAG_OK;
	if (status != EMTAG_OK)
		return status;
	emt_gen2_set_tid(v->tag, &tid);
	return aims_by_tid(v) ? try_tid_mask(v) : EMTAG_OK;
}

static enum emtag_status
claim_own_epc(struct emt_gen2_visit *v)
{
	enum emtag_status status = emt_gen2_module_claim(v, v->tag->id, v->tag->id_len, false);

	return status == EMTAG_ERR_AMBIGUOUS ? fail_shadowed(v) : status;
}

enum emtag_status
emt_gen2_module_begin(struct emt_gen2_visit *v)
{
	enum emtag_status status = emt_gen2_module_of(v->reader, &v->module, &v->limits);

	/* A short EPC, as a torn PC leaves it, is the start of others: then reads take care too. */
	if (status == EMTAG_OK && v->tag->id_len < USUAL_EPC_LEN)
		status = claim_own_epc(v);
	if (status == EMTAG_OK && !v->state->tid.len)
		status = identify(v);
	if (status != EMTAG_OK || !v->changing || (aims_by_tid(v) && v->state->tid_trusted))
		return status;
	status = claim_own_epc(v);
	return status == EMTAG_OK && v->state->tid.bytes[0] ? look_for_twin(v) : status;
}

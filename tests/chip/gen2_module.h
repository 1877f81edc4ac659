/* A module without a wire: the operations table, carried out on a simulated field. */
#ifndef TESTS_CHIP_GEN2_MODULE_H
#define TESTS_CHIP_GEN2_MODULE_H

#include "support/test.h"

#include <emtag/gen2_module.h>

#include "protocol/gen2/interrogator.h"

enum level {
	FRAMES,
	MASK_MODULE, /* any mask, and reports the PC */
	EPC_MODULE,  /* whole EPCs only, no PC, and a wrong password looks like no tag */
	LEVELS,
};

struct rig {
	struct bench bench;
	struct emtag_reader *reader;
	enum level level;
	emtag_gen2_report_fn *report;
	void *report_context;
	unsigned resets; /* that many changes are made, but never confirmed */
};

#define MODULE_MAX_WRITE 4

static void
module_capabilities(void *context, enum emtag_protocol protocol, struct emtag_capabilities *can)
{
	(void)context;
	can->flags = protocol == EMTAG_PROTOCOL_GEN2 ? EMTAG_CAN_OPERATIONS : 0;
}

static uint64_t
module_now(void *context)
{
	return bench_stats(&((struct rig *)context)->bench).time_ns;
}

static void
module_wait(void *context, uint64_t ns)
{
	emtag_reader_wait(((struct rig *)context)->bench.reader, ns / 1000);
}

static void
module_limits(void *context, struct emtag_gen2_limits *limits)
{
	limits->flags =
		((struct rig *)context)->level == MASK_MODULE ? EMTAG_GEN2_MODULE_ANY_MASK : 0;
	limits->max_mask_bits = 255;
	limits->max_read_words = 16;
	limits->max_write_words = MODULE_MAX_WRITE;
	limits->max_word = 255;
}

static enum emtag_status
module_saw(void *context, struct emt_gen2_air *air, enum emt_gen2_verdict *verdict)
{
	struct rig *rig = context;
	struct emtag_gen2_report report = {
		.size = sizeof(report),
		.epc = air->epc,
		.epc_len = air->epc_len,
		.rssi = -50,
	};

	(void)verdict;
	if (rig->level == MASK_MODULE) {
		report.flags = EMTAG_GEN2_REPORT_PC | EMTAG_GEN2_REPORT_RSSI;
		report.pc = air->pc;
	}
	rig->report(rig->report_context, &report);
	return EMTAG_OK;
}

static enum emtag_status
module_inventory(void *context, emtag_gen2_report_fn *fn, void *fn_context)
{
	struct rig *rig = context;
	struct emt_gen2_round round = { .visit = module_saw, .context = rig };
	struct emt_gen2_air air;

	rig->report = fn;
	rig->report_context = fn_context;
	assert_status(emt_gen2_start(&air, rig->bench.reader), EMTAG_OK);
	assert_status(emt_gen2_inventory(&air, &round), EMTAG_OK);
	emt_gen2_restart_tags(&air);
	return EMTAG_OK;
}

static enum emtag_status
module_open(struct rig *rig, const struct emtag_gen2_operation *op, struct emt_gen2_air *air)
{
	struct emt_gen2_mask mask = { op->mask_bank, op->mask_pointer, op->mask_bits, op->mask,
				      false };

	assert_true(op->mask_bits <= 255 && op->word <= 255 && op->count <= 16);
	assert_true(rig->level == MASK_MODULE || (op->mask_bank == 1 && op->mask_pointer == 32));
	assert_status(emt_gen2_start(air, rig->bench.reader), EMTAG_OK);

	enum emtag_status status = emt_gen2_open(air, &mask);

	if (status == EMTAG_OK && op->password && emt_gen2_access(air, op->password) != EMTAG_OK)
		return rig->level == MASK_MODULE ? EMTAG_ERR_AUTH : EMTAG_ERR_NO_TAG;
	return status;
}

static enum emtag_status
module_close(struct emtag_gen2_operation *op, struct emt_gen2_air *air, enum emtag_status status)
{
	if (status == EMTAG_ERR_TAG)
		op->tag_error = air->tag_error;
	emt_gen2_restart_tags(air);
	return emt_air_fault(status) ? EMTAG_ERR_NO_TAG : status;
}

static enum emtag_status
maybe_reset(struct rig *rig, enum emtag_status status)
{
	if (!rig->resets)
		return status;
	rig->resets--;
	return emtag_reader_fail(rig->reader, EMTAG_ERR_READER, "the module was reset");
}

static enum emtag_status
module_read(void *context, struct emtag_gen2_operation *op)
{
	struct emt_gen2_air air;
	enum emtag_status status = module_open(context, op, &air);

	if (status == EMTAG_OK)
		status = emt_gen2_read(&air, op->bank, op->word, op->count, op->rx);
	return module_close(op, &air, status);
}

static enum emtag_status
module_write(void *context, struct emtag_gen2_operation *op)
{
	struct emt_gen2_air air;
	enum emtag_status status = module_open(context, op, &air);

	assert_true(op->count <= MODULE_MAX_WRITE);
	for (uint32_t i = 0; status == EMTAG_OK && i < op->count; i++)
		status = emt_gen2_write(&air, op->bank, op->word + i,
					emt_bits_get(op->tx, 16 * i, 16));
	return maybe_reset(context, module_close(op, &air, status));
}

static enum emtag_status
module_lock(void *context, struct emtag_gen2_operation *op)
{
	struct emt_gen2_air air;
	enum emtag_status status = module_open(context, op, &air);

	assert_int_equal(op->lock_payload & 0x3FF, op->lock_action << (8 - 2 * op->lock_area));
	if (status == EMTAG_OK)
		status = emt_gen2_lock(&air, op->lock_payload);
	return maybe_reset(context, module_close(op, &air, status));
}

static enum emtag_status
module_kill(void *context, struct emtag_gen2_operation *op)
{
	struct emt_gen2_air air;
	enum emtag_status status = module_open(context, op, &air);
	bool fired;

	if (status == EMTAG_OK)
		status = emt_gen2_kill(&air, op->kill_password, &fired);
	return maybe_reset(context, module_close(op, &air, status));
}

static void
rig_open(struct rig *rig, enum level level, const char *field, uint64_t seed)
{
	static const struct emtag_gen2_module module = {
		.size = sizeof(module),
		.limits = module_limits,
		.inventory = module_inventory,
		.read = module_read,
		.write = module_write,
		.lock = module_lock,
		.kill = module_kill,
	};
	static const struct emtag_transport transport = {
		.size = sizeof(transport),
		.capabilities = module_capabilities,
		.gen2 = &module,
		.now_ns = module_now,
		.wait = module_wait,
	};

	*rig = (struct rig){ .bench = bench_open(field, seed), .level = level };
	rig->reader = level == FRAMES ? rig->bench.reader : emtag_reader_new();
	if (level != FRAMES)
		assert_ok(rig->reader, emtag_reader_open_transport(rig->reader, &transport, rig));
}

static void
rig_close(struct rig *rig)
{
	if (rig->level != FRAMES)
		emtag_reader_free(rig->reader);
	bench_close(&rig->bench);
}

#endif

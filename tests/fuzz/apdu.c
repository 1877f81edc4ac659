/* The APDU layer, straight on the model of a desktop reader. */
#include "desktop.h"

#include "apdu/watchdog.h"

struct desktop desktop;

WRAP(enum emtag_status, emt_watchdog_run, struct emt_watchdog *watchdog, emt_watched_fn *fn)
{
	session_step(&desktop.session);
	fn(emt_watchdog_state(watchdog));
	return EMTAG_OK;
}

void
desktop_start(uint8_t variant, const char *field, struct tape *input)
{
	struct pcsc_reader *model = &desktop.model;

	pcsc_reader_init(model, field);
	model->storage_only = variant & 1;
	model->lacks_iso15693_session = variant & 2;
	model->lacks_field_objects = variant & 4;
	model->keeps_crc = variant & 8;
	model->uid_e0_first = variant & 16;
	model->tells_no_length = variant & 32;
	session_start(&desktop.session, input);
}

void
desktop_run(enum emtag_status opened)
{
	session_run(&desktop.session, opened, EMTAG_PROTOCOL_ISO15693);
	close_field(&desktop.model.field);
}

uint8_t
desktop_answer(const uint8_t *command, size_t command_len, struct apdu *reply)
{
	struct bytes right = pcsc_reader_answer(&desktop.model, command, command_len);
	struct answer answer = { right.data, MIN(right.len, APDU_SIZE), APDU_SIZE };
	size_t len = answer.len;
	uint8_t status_word[] = { right.data[len - 2], right.data[len - 1] };

	meddle(&desktop.session, &answer);
	/* An answer of another length would seldom still end in its status word. */
	if (answer.reseal && answer.len != len && answer.len >= sizeof(status_word))
		memcpy(answer.data + answer.len - sizeof(status_word), status_word,
		       sizeof(status_word));
	memcpy(reply->data, answer.data, answer.len);
	reply->len = answer.len;
	return answer.fault;
}

static enum emtag_status
apdu_connect(void *context)
{
	(void)context;
	session_step(&desktop.session);
	return pcsc_reader_sees_tag(&desktop.model) ? EMTAG_OK : EMTAG_ERR_NO_TAG;
}

static enum emtag_status
apdu_transmit(void *context, const struct apdu *command, struct apdu *reply, uint32_t timeout_ms)
{
	uint8_t fault = desktop_answer(command->data, command->len, reply);

	(void)context, (void)timeout_ms;
	session_step(&desktop.session);
	if (fault % 2)
		return EMTAG_ERR_NO_TAG;
	return fault ? emtag_reader_fail(desktop.session.reader, bus_fault(fault), "fault")
		     : EMTAG_OK;
}

static void
apdu_disconnect(void *context, bool unpower)
{
	(void)context;
	if (unpower)
		pcsc_reader_unpower(&desktop.model);
}

static void
apdu_close(void *context)
{
	(void)context;
}

void
run_apdu(uint8_t variant, const char *field, struct tape *input)
{
	static const struct apdu_pipe pipe = {
		apdu_connect,
		apdu_transmit,
		apdu_disconnect,
		apdu_close,
	};
	struct apdu_options options = { .mode = (variant >> 6) % 3, .timeout_ms = 100 };

	desktop_start(variant, field, input);
	desktop_run(emt_apdu_open(desktop.session.reader, &options, &pipe, NULL));
}

void
parse_atr(uint8_t variant, const char *field, struct tape *input)
{
	uint8_t *copy = copy_of(*input);

	(void)variant, (void)field;
	require(emt_apdu_card_of(copy, input->len) <= CARD_CONTACT);
	free(copy);
}

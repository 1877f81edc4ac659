/* The EM4170's user memories, key, PIN and lock. */
#include "trial.h"

#define KEY AT(secrets)
#define PIN (AT(secrets) + EMTAG_EM4170_KEY_SIZE)
#define WORD_1 2 /* its first byte, which starts with LB1 and LB0 */

static uint64_t
words_at(const struct trial *trial, size_t first, size_t count)
{
	const uint8_t *user = trial->before.user;
	uint64_t value = 0;

	for (size_t word = first + count; word-- > first;)
		value = value << 16 | (uint64_t)user[2 * word] << 8 | user[2 * word + 1];
	return value;
}

static enum emtag_status
read_um1(struct trial *trial)
{
	uint32_t um1 = 0;
	enum emtag_status status = emtag_em4170_read_um1(trial->tag, &um1);

	return answered(trial, status, um1 == words_at(trial, 0, 2));
}

static enum emtag_status
read_um2(struct trial *trial)
{
	uint64_t um2 = 0;
	enum emtag_status status = emtag_em4170_read_um2(trial->tag, &um2);

	return answered(trial, status, um2 == words_at(trial, 12, 4));
}

static enum emtag_status
authenticate(struct trial *trial)
{
	uint8_t key[EMTAG_EM4170_KEY_SIZE];
	bool right = some_secret(trial, KEY, key, sizeof(key));

	return answered(trial, emtag_em4170_authenticate(trial->tag, key, NULL, NULL), right);
}

static enum emtag_status
set_key(struct trial *trial)
{
	uint8_t key[EMTAG_EM4170_KEY_SIZE];

	fill_random(trial->world, key, sizeof(key));
	want(trial, KEY, key, sizeof(key));
	return emtag_em4170_set_key(trial->tag, key, NULL);
}

/* Locking and Send PIN both rewrite word 1, whose user bits must come through; on a V4070, LB1 too.
 */
static void
want_lock(struct trial *trial, bool locked)
{
	WANT(trial, AT(locked), locked);
	want(trial, AT(user) + WORD_1, trial->before.user + WORD_1, 2);
	trial->must.user[WORD_1] = is_chip(trial->target->chip, "v4070") ? 0xBF : 0x3F;
}

static enum emtag_status
set_pin(struct trial *trial)
{
	uint8_t pin[EMTAG_EM4170_PIN_SIZE];

	fill_random(trial->world, pin, sizeof(pin));
	want(trial, PIN, pin, sizeof(pin));
	want_lock(trial, trial->before.locked[0]);
	trial->may.locked[0] = 0;
	return emtag_em4170_set_pin(trial->tag, pin);
}

/* With a wrong key or PIN, or none where one is due, the lock is not wanted. */
static enum emtag_status
em4170_lock(struct trial *trial)
{
	uint8_t key[EMTAG_EM4170_KEY_SIZE], pin[EMTAG_EM4170_PIN_SIZE];
	bool has_pin = is_chip(trial->target->chip, "em4170");
	bool gives_pin = has_pin && !one_in(trial->world, 5);
	bool right = some_secret(trial, KEY, key, sizeof(key));

	right &= !has_pin || (some_secret(trial, PIN, pin, sizeof(pin)) && gives_pin);
	want_lock(trial, true);
	trial->may.locked[0] = right;
	return emtag_em4170_lock(trial->tag, key, gives_pin ? pin : NULL);
}

static enum emtag_status
em4170_unlock(struct trial *trial)
{
	uint8_t pin[EMTAG_EM4170_PIN_SIZE];
	bool right = some_secret(trial, PIN, pin, sizeof(pin));

	/* A bit error can make a wrong PIN right; a locked tag that then opens has truly opened. */
	want_lock(trial, false);
	return answered(trial, emtag_em4170_unlock(trial->tag, pin),
			right || trial->before.locked[0]);
}

const struct operation em4170_operations[] = {
	OPERATION(read_um1, EM4170_CHIPS, 4),	  OPERATION(read_um2, "em4170", 4),
	OPERATION(authenticate, EM4170_CHIPS, 5), OPERATION(set_key, EM4170_CHIPS, 5),
	OPERATION(set_pin, "em4170", 5),	  OPERATION(em4170_lock, EM4170_CHIPS, 3),
	OPERATION(em4170_unlock, "em4170", 8),	  { NULL },
};

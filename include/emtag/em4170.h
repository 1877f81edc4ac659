/**
 * @file
 * The EM4170 and V4070: authentication, key, PIN and lock.
 */
#ifndef EMTAG_EM4170_H
#define EMTAG_EM4170_H

#include <emtag/em4170_frames.h>
#include <emtag/tag.h>

EMTAG_BEGIN_DECLS

/**
 * @defgroup em4170 EM4170
 * @ingroup chips
 * What the EM4170 and V4070 add to emtag_inventory(), emtag_tag_read() and emtag_tag_write().
 *
 * These tags cannot be addressed, so only one may be in the field. Every call checks by the ID
 * that it is still the same one, and gives EMTAG_ERR_NO_TAG if not. A second tag that is too weak
 * to be heard may still take every write.
 * @{
 */

/**
 * Read user memory 1 and the lock bits.
 *
 * @param tag       A tag.
 * @param[out] um1  Words 1 and 0: EMTAG_EM4170_LB1, EMTAG_EM4170_LB0 and 30 bits of user memory.
 * @return EMTAG_OK, or why not.
 */
EMTAG_API enum emtag_status emtag_em4170_read_um1(struct emtag_tag *tag, uint32_t *um1);

/**
 * Read user memory 2.
 *
 * @param tag       A tag.
 * @param[out] um2  Words 15 to 12.
 * @return EMTAG_OK, EMTAG_ERR_UNSUPPORTED on a V4070, or why not.
 */
EMTAG_API enum emtag_status emtag_em4170_read_um2(struct emtag_tag *tag, uint64_t *um2);

/**
 * Computes the proofs where the application keeps the key, as emtag_em4170_cipher() does. It may
 * be called several times for one authentication. A failure ends the operation with that status,
 * and may be explained with emtag_reader_fail(); the handle must not be used otherwise.
 *
 * @param context  As given.
 * @param rn       The random number: 56 bits.
 * @param[out] f   The reader's proof: 28 bits.
 * @param[out] g   The tag's proof: 20 bits.
 * @return EMTAG_OK, or why not.
 */
typedef enum emtag_status emtag_em4170_cipher_fn(void *context, uint64_t rn, uint32_t *f,
						 uint32_t *g);

/** What passed in an authentication. */
struct emtag_em4170_auth {
	size_t size;	   /**< Size of this struct. */
	uint64_t rn;	   /**< The random number: 56 bits. */
	uint32_t f;	   /**< The reader's proof: 28 bits. */
	uint32_t g;	   /**< The proof that the key gives for the tag: 20 bits. */
	uint32_t tag_g;	   /**< The one that the tag sent. */
	uint32_t answered; /**< 1 if the tag accepted `f` and sent `tag_g`, else 0. */
};

/**
 * Prove to the tag that we have its key, and have it prove the same. The cipher is publicly
 * known to be weak, and a key that is wrong in its last five bits alone passes for up to one
 * random number in 130.
 *
 * @param tag  A tag.
 * @param key  The key.
 * @param rn   NULL, for two fresh random numbers from the operating system, which must both pass.
 *             Give one only to reproduce a recording: a number used before proves nothing.
 * @param[in,out] auth  NULL, or the last number's on EMTAG_OK and _AUTH; set its `size` first.
 * @return EMTAG_OK, EMTAG_ERR_AUTH if the tag has another key, or why not.
 */
EMTAG_API enum emtag_status emtag_em4170_authenticate(struct emtag_tag *tag,
						      const uint8_t key[EMTAG_EM4170_KEY_SIZE],
						      const uint64_t *rn,
						      struct emtag_em4170_auth *auth);

/**
 * Authenticate with a key that stays in the application's co-processor.
 *
 * @param tag      A tag.
 * @param cipher   Computes the proofs.
 * @param context  Passed to @p cipher.
 * @param rn       As for emtag_em4170_authenticate().
 * @param[in,out] auth  As for emtag_em4170_authenticate().
 * @return As emtag_em4170_authenticate(), or the failure of @p cipher.
 */
EMTAG_API enum emtag_status emtag_em4170_authenticate_with(struct emtag_tag *tag,
							   emtag_em4170_cipher_fn *cipher,
							   void *context, const uint64_t *rn,
							   struct emtag_em4170_auth *auth);

/**
 * Replace the key, which **cannot be read back**, and prove the new one by authenticating. Words
 * 9 down to 4 are written in turn; if that is cut off, the tag has a mixture of both keys until
 * the call is repeated.
 *
 * @param tag  An unlocked tag.
 * @param key  The key.
 * @param[in,out] written  NULL, or the words that are written: bit n for word n. Start with 0,
 *                         and pass the result in again to resume.
 * @return EMTAG_OK once the key is proved. Else EMTAG_ERR_LOCKED, _OUTCOME_UNKNOWN if it was
 *         cut off, _UNVERIFIED if only the proof was, _VERIFY if the proof failed (@p written
 *         is then 0 again), or why not.
 */
EMTAG_API enum emtag_status emtag_em4170_set_key(struct emtag_tag *tag,
						 const uint8_t key[EMTAG_EM4170_KEY_SIZE],
						 uint16_t *written);

/**
 * Replace the PIN, which **cannot be read back**, and prove the new one by Send PIN. After any
 * failure the call can be repeated.
 *
 * @param tag  An unlocked EM4170.
 * @param pin  The PIN.
 * @return As emtag_em4170_set_key(), or EMTAG_ERR_UNSUPPORTED on a V4070.
 */
EMTAG_API enum emtag_status emtag_em4170_set_pin(struct emtag_tag *tag,
						 const uint8_t pin[EMTAG_EM4170_PIN_SIZE]);

/**
 * Lock the whole tag against writing, after proving its key and its PIN. Only the PIN unlocks
 * it; a V4070 has none, and stays locked **for ever**.
 *
 * @param tag  A tag.
 * @param key  Its key.
 * @param pin  Its PIN; NULL for a V4070, and for no other.
 * @return EMTAG_OK once the tag is seen to be locked. If it was before, the PIN is not tried,
 *         since that would unlock it. EMTAG_ERR_AUTH, with nothing locked, if a proof fails.
 */
EMTAG_API enum emtag_status emtag_em4170_lock(struct emtag_tag *tag,
					      const uint8_t key[EMTAG_EM4170_KEY_SIZE],
					      const uint8_t pin[EMTAG_EM4170_PIN_SIZE]);

/**
 * Lock a tag whose key stays in the application's co-processor.
 *
 * @param tag      A tag.
 * @param cipher   Computes the proofs.
 * @param context  Passed to @p cipher.
 * @param pin      As for emtag_em4170_lock().
 * @return As emtag_em4170_lock(), or the failure of @p cipher.
 */
EMTAG_API enum emtag_status emtag_em4170_lock_with(struct emtag_tag *tag,
						   emtag_em4170_cipher_fn *cipher, void *context,
						   const uint8_t pin[EMTAG_EM4170_PIN_SIZE]);

/**
 * Unlock the tag by Send PIN. On an unlocked tag that just proves the PIN, which it must then take
 * twice. The tag may clear LB1 too.
 *
 * @param tag  An EM4170.
 * @param pin  The PIN.
 * @return EMTAG_OK once the tag has taken the PIN and is seen to be unlocked; EMTAG_ERR_AUTH,
 *         _UNSUPPORTED on a V4070, _OUTCOME_UNKNOWN (Send PIN always writes word 1), _UNVERIFIED
 *         if it was taken only once and that cleared LB1, or why not.
 */
EMTAG_API enum emtag_status emtag_em4170_unlock(struct emtag_tag *tag,
						const uint8_t pin[EMTAG_EM4170_PIN_SIZE]);

/** @} */

EMTAG_END_DECLS

#endif

/**
 * @file
 * The EM4237 SLIC and SLIX: password, page protection, EAS, privacy and Fast Read.
 */
#ifndef EMTAG_EM4237_H
#define EMTAG_EM4237_H

#include <emtag/em4237_frames.h>
#include <emtag/iso15693.h>

EMTAG_BEGIN_DECLS

/**
 * @defgroup em4237 EM4237
 * @ingroup chips
 * Password, page protection, article surveillance, privacy and Fast Read.
 *
 * Log in with emtag_tag_login(); a tag is delivered with the password 00000000. The tag object
 * keeps the password, to log in again if the tag loses power for a moment.
 *
 * The chip does not check its own writes, so each change here returns EMTAG_OK only once it is
 * seen to hold. Else the result is EMTAG_ERR_LOGIN_NEEDED, _LOCKED, _VERIFY, _UNVERIFIED or
 * _OUTCOME_UNKNOWN, or _UNSUPPORTED on another chip.
 * @{
 */

/**
 * Log in to every EM4237 in the field, so that those in privacy mode show in inventories until
 * they lose power. Tags that have another password are logged out.
 *
 * @param reader    The handle.
 * @param password  The password.
 * @return EMTAG_OK if a tag took it; else EMTAG_ERR_NO_TAG.
 */
EMTAG_API enum emtag_status emtag_em4237_reveal(struct emtag_reader *reader,
						const uint8_t password[EMTAG_EM4237_PASSWORD_SIZE]);

/**
 * Find one EM4237 and log in to it, also if it is in privacy mode or has a random ID. If it does
 * not answer to @p id, this does emtag_em4237_reveal() and searches.
 *
 * @param reader    The handle.
 * @param id        Its UID as for emtag_tag_find(), the real or the random one. NULL for the only
 *                  ISO 15693 tag in the field.
 * @param password  The password.
 * @param[out] tag  The tag, for emtag_tag_free(); NULL after a failure.
 * @return As emtag_tag_find(), or EMTAG_ERR_AUTH.
 */
EMTAG_API enum emtag_status emtag_em4237_find(struct emtag_reader *reader, const char *id,
					      const uint8_t password[EMTAG_EM4237_PASSWORD_SIZE],
					      struct emtag_tag **tag);

/**
 * Change the password (Change Key). **A lost password cannot be recovered.** Needs a login.
 *
 * @param tag       A tag.
 * @param password  The new password.
 * @return EMTAG_OK once a login with it has worked. After EMTAG_ERR_OUTCOME_UNKNOWN keep both.
 */
EMTAG_API enum emtag_status
emtag_em4237_set_password(struct emtag_tag *tag,
			  const uint8_t password[EMTAG_EM4237_PASSWORD_SIZE]);

/**
 * Set or lift a page's protection. Needs a login. emtag_tag_read() tells each block's.
 *
 * @param tag         A tag.
 * @param page        The page: a block's number divided by 4.
 * @param protection  What shall need a login.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_protect_page(struct emtag_tag *tag, uint32_t page,
						      enum emtag_em4237_protection protection);

/**
 * As emtag_tag_read(), with the reply at twice the rate.
 *
 * @param tag    A tag.
 * @param block  The first block.
 * @param count  The number of blocks.
 * @param data   Buffer for the blocks.
 * @param size   Its size.
 * @param flags  NULL, or @p count bytes for each block's #emtag_block_flag.
 * @return As emtag_tag_read(); EMTAG_ERR_UNSUPPORTED on a reader without that rate.
 */
EMTAG_API enum emtag_status emtag_em4237_fast_read(struct emtag_tag *tag, uint32_t block,
						   uint32_t count, uint8_t *data, size_t size,
						   uint8_t *flags);

/** What emtag_em4237_inventory_read() asks for. */
struct emtag_em4237_inventory_options {
	size_t size;	     /**< Size of this struct. */
	uint32_t block;	     /**< The first block. */
	uint32_t count;	     /**< The number of blocks, up to 64. */
	uint32_t flags;	     /**< A set of #emtag_inventory_flag. */
	uint8_t afi;	     /**< The family, with EMTAG_INVENTORY_AFI. */
	bool anonymous;	     /**< Leave out the UIDs: faster, but tags with equal data may merge. */
	uint8_t reserved[2]; /**< Zero. */
};

/**
 * Receives one tag's blocks. All is valid during the call, and the reader may be used.
 *
 * @param context  As given.
 * @param tag      The tag; NULL in an anonymous inventory.
 * @param data     The blocks.
 * @param count    Their number: fewer than asked for where the memory ends.
 * @param flags    For each, whether it is EMTAG_BLOCK_UNREADABLE and _READ_PROTECTED. In an
 *                 anonymous inventory a page of zeros is unreadable, as it may be protected.
 */
typedef void emtag_em4237_blocks_fn(void *context, struct emtag_tag *tag, const uint8_t *data,
				    uint32_t count, const uint8_t *flags);

/**
 * Take an inventory in which each EM4237 answers with blocks (Inventory Block Read).
 *
 * @param reader   The handle.
 * @param options  Which blocks, of which tags.
 * @param fn       Gets each tag's blocks.
 * @param context  Passed to @p fn.
 * @return EMTAG_OK, or EMTAG_ERR_COLLISION if there may be more tags than were delivered.
 */
EMTAG_API enum emtag_status
emtag_em4237_inventory_read(struct emtag_reader *reader,
			    const struct emtag_em4237_inventory_options *options,
			    emtag_em4237_blocks_fn *fn, void *context);

/**
 * Do what a gate does: ask whether any tag in the field has its EAS set.
 *
 * @param reader       The handle.
 * @param id           The EAS ID to look for.
 * @param id_bits      How many of its low bits count: 0 for any tag, 8 or 16.
 * @param[in,out] eas  Filled in; set its `size` first. If telegrams collide, `active` alone.
 * @return EMTAG_OK, whether or not a tag answered.
 */
EMTAG_API enum emtag_status emtag_em4237_detect_eas(struct emtag_reader *reader, uint16_t id,
						    unsigned id_bits, struct emtag_em4237_eas *eas);

/**
 * Read one tag's EAS. It tells its ID and telegram only while EAS is set.
 *
 * @param tag          A tag.
 * @param[in,out] eas  Filled in; set its `size` first.
 * @return EMTAG_OK, or why not.
 */
EMTAG_API enum emtag_status emtag_em4237_get_eas(struct emtag_tag *tag,
						 struct emtag_em4237_eas *eas);

/**
 * Set or reset EAS. This and the next three need a login once EAS is protected.
 *
 * @param tag     A tag.
 * @param active  Whether it shall raise the alarm.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_set_eas(struct emtag_tag *tag, bool active);

/**
 * Write the ID by which a gate can tell whose tags these are.
 *
 * @param tag  A tag.
 * @param id   The EAS ID.
 * @return See above. While EAS is reset nothing can be read back: EMTAG_ERR_UNVERIFIED.
 */
EMTAG_API enum emtag_status emtag_em4237_write_eas_id(struct emtag_tag *tag, uint16_t id);

/**
 * Choose the telegram's length. It is the last bytes of blocks 24 to 31.
 *
 * @param tag   A tag.
 * @param bits  32, 64, 128 or 256.
 * @return As emtag_em4237_write_eas_id().
 */
EMTAG_API enum emtag_status emtag_em4237_write_eas_length(struct emtag_tag *tag, unsigned bits);

/**
 * Freeze the EAS state and ID **for ever**.
 *
 * @param tag  A tag.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_lock_eas(struct emtag_tag *tag);

/**
 * Put the EAS settings behind the password, **for ever**. Needs a login.
 *
 * @param tag  A tag.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_protect_eas(struct emtag_tag *tag);

/**
 * Make a tag silent to all but its password; see emtag_em4237_find(). **Without the password
 * it is lost.** Needs a login.
 *
 * @param tag  A tag.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_enable_privacy(struct emtag_tag *tag);

/**
 * End privacy mode. Needs a login.
 *
 * @param tag  A tag.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_disable_privacy(struct emtag_tag *tag);

/**
 * Have a tag draw the low half of its UID anew, now and at each power-up. The tag object follows
 * it to its new UID. After a login, emtag_iso15693_get_info() gives the real one. Needs a login.
 *
 * @param tag  A tag.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_enable_random_id(struct emtag_tag *tag);

/**
 * Give a tag, and the tag object, its real UID back. Needs a login.
 *
 * @param tag  A tag.
 * @return See above.
 */
EMTAG_API enum emtag_status emtag_em4237_disable_random_id(struct emtag_tag *tag);

/**
 * Silence a tag **for ever**. Needs a login. It takes effect at the next power-up, so the field
 * is switched off and on, and other tags lose their logins. A tag under a random ID is then sought
 * as by emtag_em4237_find(). Before that, page 0's write protection is flipped and put back, to
 * see that the tag has the power to write.
 *
 * @param tag  A tag.
 * @return EMTAG_OK if the tag acknowledged, had the power, and no longer answers. Else see above.
 */
EMTAG_API enum emtag_status emtag_em4237_destroy(struct emtag_tag *tag);

/** @} */

EMTAG_END_DECLS

#endif

/**
 * @file
 * Raw exchanges, and the interface that every reader implements.
 */
#ifndef EMTAG_TRANSPORT_H
#define EMTAG_TRANSPORT_H

#include <emtag/reader.h>

EMTAG_BEGIN_DECLS

/**
 * @defgroup transport Transports
 * Exchange raw frames, or plug in a reader, bus or byte stream of your own.
 * @{
 */

/** Options of an exchange. */
enum emtag_exchange_flag {
	/** No reply is due: send, and return EMTAG_OK. */
	EMTAG_EXCHANGE_NO_REPLY = 1 << 0,
	/** Send nothing: take the next thing that a tag says. */
	EMTAG_EXCHANGE_LISTEN = 1 << 1,
	/** Keep the reply out of traces and logs. One above 1024 bytes is EMTAG_ERR_LENGTH. */
	EMTAG_EXCHANGE_SECRET_REPLY = 1 << 2,
	/** Return at a reply's preamble; the rest comes to the next exchange. */
	EMTAG_EXCHANGE_PREAMBLE = 1 << 3,
};

/**
 * A request and its reply. Both are laid out as in struct emtag_frame, CRC included: a reader
 * whose hardware adds or strips the CRC makes up for that itself, with emtag_frame_add_crc().
 */
struct emtag_exchange {
	size_t size;		       /**< Size of this struct. */
	enum emtag_protocol protocol;  /**< The protocol. */
	uint32_t flags;		       /**< A set of #emtag_exchange_flag. */
	const struct emtag_link *link; /**< The line code; NULL for the handle's. */
	enum emtag_frame_kind tx_kind; /**< Data, a lone EOF or a MUTE. */
	const uint8_t *tx;	       /**< The request. */
	size_t tx_bits;		       /**< Its length. */
	/** That many last bits stay out of traces and logs; `tx` then has at most 1024 bytes. */
	size_t secret_bits;
	uint32_t delay_us;	       /**< Least time from the last frame's end to this one. */
	uint32_t timeout_us;	       /**< Most time from the request's end to a reply's start. */
	uint8_t *rx;		       /**< Buffer for the reply. */
	size_t rx_size;		       /**< Its size in bytes. */
	size_t expected_bits;	       /**< The length of a good reply; 0 if not known. */
	enum emtag_frame_kind rx_kind; /**< Out: data, or which signal. */
	size_t rx_bits;	     /**< Out: bits received; in a collision, those before it, or 0. */
	uint64_t tx_time_ns; /**< Out: when the request began; 0 if not known. */
	uint64_t rx_time_ns; /**< Out: when the reply began; 0 if not known. */
};

/**
 * Send one frame and receive the reply. Nothing is checked or retried, and nothing guards the
 * tag against what you send.
 *
 * @param reader  The handle.
 * @param[in,out] exchange  The request, and then the reply.
 * @return EMTAG_OK if a frame came, whatever its CRC; EMTAG_ERR_NO_TAG for silence; _COLLISION;
 *         _CRC if the reader could not make out the frame; _LENGTH if it overran the buffer;
 *         _UNSUPPORTED, with nothing sent; or a reader's fault.
 */
EMTAG_API enum emtag_status emtag_reader_exchange(struct emtag_reader *reader,
						  struct emtag_exchange *exchange);

/** The operations of a reader that runs Gen2 itself. */
struct emtag_gen2_module;

/**
 * A reader, as the library drives it. Every callback ends within a deadline, and explains a
 * fault with emtag_reader_fail(). All but `capabilities` may be NULL.
 */
struct emtag_transport {
	/** Size of this struct. */
	size_t size;
	/**
	 * Fill in the zeroed @p capabilities; leave its flags at 0 for a protocol that the reader
	 * does not speak. Called once for each protocol, when the transport is attached.
	 */
	void (*capabilities)(void *context, enum emtag_protocol protocol,
			     struct emtag_capabilities *capabilities);
	/**
	 * Switch the field, and return once tags have powered up or down. The library switches
	 * it on before the first exchange of a protocol, and off before `close`.
	 */
	enum emtag_status (*set_field)(void *context, enum emtag_protocol protocol, bool on);
	/**
	 * As emtag_reader_exchange(). The request is within the capabilities, `link` is set and
	 * the results are zeroed. The transport keeps the protocol's least gap between frames.
	 */
	enum emtag_status (*exchange)(void *context, struct emtag_exchange *exchange);
	/** The operations of a reader with EMTAG_CAN_OPERATIONS; must outlive the handle. */
	const struct emtag_gen2_module *gen2;
	/** Read a clock of the transport's own, in place of the system's. */
	uint64_t (*now_ns)(void *context);
	/** Let time pass on that clock. */
	void (*wait)(void *context, uint64_t ns);
	/** Let go of the device and of @p context. */
	void (*close)(void *context);
};

/**
 * Open a handle on a transport of your own.
 *
 * @param reader     The handle; a reader that it had is closed.
 * @param transport  The callbacks, copied.
 * @param context    Passed to them. After a failure `close` is not called.
 * @return EMTAG_OK, or EMTAG_ERR_INVALID.
 */
EMTAG_API enum emtag_status emtag_reader_open_transport(struct emtag_reader *reader,
							const struct emtag_transport *transport,
							void *context);

/**
 * Set the handle's message. Its arguments may include emtag_reader_error(), to add context.
 *
 * @param reader  The handle.
 * @param status  The failure.
 * @param format  As for printf(): the cause, and what to do about it.
 * @return @p status.
 */
EMTAG_API enum emtag_status emtag_reader_fail(struct emtag_reader *reader, enum emtag_status status,
					      const char *format, ...) EMTAG_PRINTF(3, 4);

/**
 * @param reader  The handle.
 * @return Whether a long wait should give up now, with EMTAG_ERR_CANCELLED.
 */
EMTAG_API bool emtag_reader_cancelled(const struct emtag_reader *reader);

/** @} */

EMTAG_END_DECLS

#endif

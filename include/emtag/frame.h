/**
 * @file
 * Frames on the air: what traces record, the decoder finds and the synthesiser plays.
 */
#ifndef EMTAG_FRAME_H
#define EMTAG_FRAME_H

#include <emtag/property.h>
#include <emtag/status.h>

EMTAG_BEGIN_DECLS

/**
 * @defgroup frame Frames
 * Protocols, link settings, frames and their meaning.
 * @{
 */

/** An air protocol. */
enum emtag_protocol {
	EMTAG_PROTOCOL_ANY = 0,		/**< No choice made. */
	EMTAG_PROTOCOL_ISO15693 = 1,	/**< 13.56 MHz: EM4135, EM4237. */
	EMTAG_PROTOCOL_GEN2 = 2,	/**< EPC Gen2, ISO 18000-63: EM4126. */
	EMTAG_PROTOCOL_ISO18000_6A = 3, /**< ISO 18000-6 type A: EM4223. */
	EMTAG_PROTOCOL_EM4170 = 4,	/**< 125 kHz: EM4170, V4070. */
	EMTAG_PROTOCOL_EM4100 = 5,	/**< 125 kHz, read-only: EM4100, EM4102. */
};

/** A protocol's bit in a set of protocols. */
#define EMTAG_PROTOCOL_BIT(protocol) (UINT32_C(1) << (protocol))

/**
 * @param protocol  A protocol; count up from 1 to list them.
 * @return Its name, such as "iso15693", or NULL if there is no such protocol.
 */
EMTAG_API const char *emtag_protocol_name(enum emtag_protocol protocol);

/**
 * @param name  A protocol's name, in either case.
 * @return That protocol, or EMTAG_PROTOCOL_ANY if there is none of that name.
 */
EMTAG_API enum emtag_protocol emtag_protocol_from_name(const char *name);

/** Departures from a protocol's usual line code. */
enum emtag_link_flag {
	EMTAG_LINK_1_OF_256 = 1 << 0,	     /**< ISO 15693 requests; else 1-of-4. */
	EMTAG_LINK_ASK_10 = 1 << 1,	     /**< ISO 15693 requests; else 100% ASK. */
	EMTAG_LINK_LOW_RATE = 1 << 2,	     /**< ISO 15693 replies; else the high rate. */
	EMTAG_LINK_TWO_SUBCARRIERS = 1 << 3, /**< ISO 15693 replies; else one. */
	EMTAG_LINK_FAST = 1 << 4,	     /**< ISO 15693 replies at twice the rate. */
	EMTAG_LINK_PILOT = 1 << 5,	     /**< Gen2 replies with a pilot tone (TRext). */
	EMTAG_LINK_DR_64_3 = 1 << 6,	     /**< Gen2 divide ratio 64/3; else 8. */
};

/** How bits travel. Zero, in any member, is the protocol's default. */
struct emtag_link {
	size_t size;	      /**< Size of this struct. */
	uint32_t flags;	      /**< A set of #emtag_link_flag. */
	uint32_t tari_ns;     /**< UHF: the length of a reader's 0. */
	uint32_t rtcal_ns;    /**< Gen2: the length of a reader's 0 and 1 together. */
	uint32_t trcal_ns;    /**< Gen2: the TRcal symbol of a Query. */
	uint32_t blf_hz;      /**< UHF: the link frequency of a reply. */
	uint32_t miller;      /**< Gen2: 1 for FM0, or Miller 2, 4 or 8. */
	uint32_t bit_periods; /**< LF: carrier periods in a bit. */
	uint32_t carrier_hz;  /**< LF: the carrier frequency. */
};

/** Who sent a frame. */
enum emtag_direction {
	EMTAG_FROM_READER = 0, /**< The reader. */
	EMTAG_FROM_TAG = 1,    /**< A tag. */
};

/** What a frame is. All but the first are signals without bits. */
enum emtag_frame_kind {
	EMTAG_FRAME_DATA = 0,	  /**< Bits between delimiters. */
	EMTAG_FRAME_EOF = 1,	  /**< ISO 15693: a lone EOF. */
	EMTAG_FRAME_WINDOW = 2,	  /**< EM4170: a listen window. */
	EMTAG_FRAME_ACK = 3,	  /**< EM4170: the ACK pattern. */
	EMTAG_FRAME_NAK = 4,	  /**< EM4170: the NAK pattern. */
	EMTAG_FRAME_MUTE = 5,	  /**< Fast Supertag: a lone pulse, the implied MUTE. */
	EMTAG_FRAME_PREAMBLE = 6, /**< Fast Supertag: the start of a reply. */
};

/** The verdict of a frame's CRC or parity. */
enum emtag_check {
	EMTAG_CHECK_NONE = 0, /**< The frame has neither. */
	EMTAG_CHECK_OK = 1,   /**< It holds. */
	EMTAG_CHECK_BAD = 2,  /**< It fails, or the frame is cut short. */
};

/** What is known about a frame. */
enum emtag_frame_flag {
	EMTAG_FRAME_COLLISION = 1 << 0, /**< Several tags spoke at once. */
	EMTAG_FRAME_POSITION = 1 << 1,	/**< `collision_bit` is valid. */
	EMTAG_FRAME_SAMPLED = 1 << 2,	/**< `start`, `end`, `level` and `snr_db` are valid. */
	EMTAG_FRAME_PHASE = 1 << 3,	/**< `phase_deg` is valid. */
	EMTAG_FRAME_GARBLED = 1 << 4,	/**< The reader could not make it out, or hold it. */
};

/**
 * One frame.
 *
 * `data` holds the bits between the delimiters, CRC included. ISO 15693 is stored as its bytes,
 * which travel low bit first; the other protocols high bit first, padded with zeros on the
 * right. An EM4170 frame leaves out the RM pattern and the header.
 */
struct emtag_frame {
	size_t size;			/**< Size of this struct. */
	enum emtag_protocol protocol;	/**< Its protocol. */
	enum emtag_direction direction; /**< Its sender. */
	enum emtag_frame_kind kind;	/**< Data, or which signal. */
	enum emtag_check check;		/**< The verdict of its CRC or parity. */
	uint32_t flags;			/**< A set of #emtag_frame_flag. */
	const uint8_t *data;		/**< Its bits. */
	size_t bits;			/**< Their number. */
	size_t hidden_bits;		/**< That many last bits are secret, and show as zeros. */
	size_t collision_bit;		/**< The first bit in which the tags differ. */
	const struct emtag_link *link;	/**< Its line code; NULL for the default. */
	uint64_t time_ns;		/**< When it began, from the start of the recording. */
	uint64_t start;			/**< Its first sample. */
	uint64_t end;			/**< The sample after its last. */
	double level;			/**< Its modulation, as a fraction of the carrier. */
	double snr_db;			/**< Its signal-to-noise ratio. */
	double phase_deg;		/**< The phase of its modulation against the carrier. */
	uint64_t listens; /**< In a trace: how often the reader just listened, to hear this. */
};

/** Receives one frame, which is valid during the call. */
typedef void emtag_frame_fn(void *context, const struct emtag_frame *frame);

/**
 * Judge a frame's CRC or parity.
 *
 * @param frame    The frame; its `check` is not read.
 * @param request  For a tag's frame, the reader's frame before it; may be NULL. Only the request
 *                 tells whether some replies have a CRC.
 * @return The verdict.
 */
EMTAG_API enum emtag_check emtag_frame_check(const struct emtag_frame *frame,
					     const struct emtag_frame *request);

/**
 * Append the CRC to a frame that was put together by hand, or whose CRC a reader chip took off.
 * This is pure: no I/O, heap or clock.
 *
 * A Gen2 command gets the CRC-5, the CRC-16 or neither, as its code says; an unknown one gets the
 * CRC-16. So does a reply: do not pass the RN16 of a slot, which has none. An ISO 18000-6 type A
 * command gets its CRC-5 in bits 11 to 15, and the CRC-16 if it goes on after those. An EM4170
 * frame has no CRC, and stays as it is.
 *
 * @param protocol      The protocol.
 * @param direction     The frame's sender.
 * @param frame         Its bits, laid out as in struct emtag_frame, with room after them.
 * @param size          The size of that buffer in bytes.
 * @param[in,out] bits  The frame's length, without its CRC and then with it.
 * @return EMTAG_OK; EMTAG_ERR_LENGTH if there is no room; _INVALID for a length that the protocol
 *         cannot have; _UNSUPPORTED for the EM4100, whose frame emtag_em4100_build() makes.
 */
EMTAG_API enum emtag_status emtag_frame_add_crc(enum emtag_protocol protocol,
						enum emtag_direction direction, uint8_t *frame,
						size_t size, size_t *bits);

/** Follows a conversation, to tell what each frame in it means. */
struct emtag_dissector;

/** @return A dissector for emtag_dissector_free(), or NULL when out of memory. */
EMTAG_API struct emtag_dissector *emtag_dissector_new(void);

/** @param dissector  A dissector, or NULL. */
EMTAG_API void emtag_dissector_free(struct emtag_dissector *dissector);

/**
 * Tell what the next frame of a conversation means.
 *
 * Data of more than 16384 bytes is cut there, and its text ends in "...".
 *
 * @param dissector  The dissector, which has seen the earlier frames.
 * @param frame      The frame.
 * @param fn         Gets `name` first, then what the frame holds: `uid`, `block`, `error`, ...
 * @param context    Passed to @p fn.
 * @return EMTAG_OK, or EMTAG_ERR_INVALID.
 */
EMTAG_API enum emtag_status emtag_dissect(struct emtag_dissector *dissector,
					  const struct emtag_frame *frame, emtag_property_fn *fn,
					  void *context);

/** @} */

EMTAG_END_DECLS

#endif

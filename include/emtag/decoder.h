/**
 * @file
 * The waveform decoder: samples in, frames out.
 */
#ifndef EMTAG_DECODER_H
#define EMTAG_DECODER_H

#include <emtag/frame.h>
#include <emtag/samples.h>

EMTAG_BEGIN_DECLS

/**
 * @addtogroup wave
 * @{
 */

/** What a recording is. Gain, offset and polarity need not be known. */
struct emtag_decoder_config {
	size_t size;			 /**< Size of this struct. */
	const struct emtag_link *link;	 /**< The line code until frames tell it; may be NULL. */
	double rate_hz;			 /**< Samples a second, 1e3 to 1e11. Required. */
	double carrier_hz;		 /**< Sampled RF: the carrier; 0 to measure it. */
	enum emtag_sample_format format; /**< How samples are stored. Required. */
	enum emtag_signal signal;	 /**< What real samples show. */
	enum emtag_protocol protocol;	 /**< The one to decode, or EMTAG_PROTOCOL_ANY. */
	uint32_t reserved;		 /**< Zero. */
};

/** The likeliest reason why a recording gave no frame. Later releases append reasons. */
enum emtag_diagnosis {
	EMTAG_DIAGNOSIS_FRAMES = 0,	    /**< It did give frames. */
	EMTAG_DIAGNOSIS_EMPTY = 1,	    /**< There were too few samples to hold one. */
	EMTAG_DIAGNOSIS_RATE_TOO_LOW = 2,   /**< The protocol needs a higher sample rate. */
	EMTAG_DIAGNOSIS_NO_CARRIER = 3,	    /**< Silence or noise. */
	EMTAG_DIAGNOSIS_CLIPPED = 4,	    /**< The receiver was overdriven. */
	EMTAG_DIAGNOSIS_UNMODULATED = 5,    /**< A carrier on which nobody speaks. */
	EMTAG_DIAGNOSIS_OTHER_PROTOCOL = 6, /**< Frames of a protocol that was not asked for. */
	EMTAG_DIAGNOSIS_UNKNOWN = 7,	    /**< Modulation that fits no protocol of ours. */
};

/** Decodes one recording or live stream, in constant memory. */
struct emtag_decoder;

/**
 * Make a decoder.
 *
 * @param config        The recording; copied.
 * @param fn            Gets the frames in order of their start, each with its `link`, `check` and
 *                      EMTAG_FRAME_SAMPLED. It must not call into this decoder.
 * @param context       Passed to @p fn.
 * @param[out] decoder  The decoder, for emtag_decoder_free(); NULL on failure.
 * @return EMTAG_OK, EMTAG_ERR_INVALID or _NO_MEMORY. A rate that is too low for the protocol is no
 *         error: emtag_decoder_diagnose() tells of it.
 */
EMTAG_API enum emtag_status emtag_decoder_new(const struct emtag_decoder_config *config,
					      emtag_frame_fn *fn, void *context,
					      struct emtag_decoder **decoder);

/** @param decoder  A decoder, or NULL. Frames that it still holds are lost. */
EMTAG_API void emtag_decoder_free(struct emtag_decoder *decoder);

/**
 * Decode the next samples. The frames do not depend on how the stream is cut into pieces. A
 * frame is delivered a few milliseconds of signal after its end.
 *
 * @param decoder  The decoder.
 * @param samples  Samples, aligned for their type.
 * @param count    Their number; I and Q together count as one.
 * @return EMTAG_OK, EMTAG_ERR_INVALID or _NO_MEMORY; EMTAG_ERR_FORMAT for a sample that is NaN,
 *         infinite or beyond 1e12, which ends the stream: the frames before it are delivered.
 */
EMTAG_API enum emtag_status emtag_decoder_push(struct emtag_decoder *decoder, const void *samples,
					       size_t count);

/**
 * End the stream, and deliver the frames that remain. One that is cut off has a bad check.
 *
 * @param decoder  The decoder; it takes no more samples.
 * @return EMTAG_OK, or the error that ended the stream.
 */
EMTAG_API enum emtag_status emtag_decoder_finish(struct emtag_decoder *decoder);

/**
 * @param decoder  The decoder.
 * @return What went wrong, or "". Valid until the next call on @p decoder.
 */
EMTAG_API const char *emtag_decoder_error(const struct emtag_decoder *decoder);

/**
 * Tell why there was no frame so far.
 *
 * @param decoder    The decoder.
 * @param[out] text  What was seen and what to try, valid until the next call on @p decoder; ""
 *                   if there were frames. May be NULL.
 * @return The reason.
 */
EMTAG_API enum emtag_diagnosis emtag_decoder_diagnose(struct emtag_decoder *decoder,
						      const char **text);

/** @} */

EMTAG_END_DECLS

#endif

/**
 * @file
 * The synthesiser: frames in, samples out.
 */
#ifndef EMTAG_SYNTH_H
#define EMTAG_SYNTH_H

#include <emtag/frame.h>
#include <emtag/samples.h>

EMTAG_BEGIN_DECLS

/**
 * @addtogroup wave
 * @{
 */

/**
 * The signal to make. With the reader's field f and the tag's load m, each from 0 to 1, IQ is
 *
 *     amplitude * (f * (1 + m * depth * e^(j phase)) * e^(j 2 pi offset t) + dc + noise)
 *
 * An envelope has the magnitude of the first term in its place, and logic samples are f * m.
 * Integers are clipped. Only `format` and `rate_hz` are required.
 */
struct emtag_synth_config {
	size_t size;			 /**< Size of this struct. */
	enum emtag_sample_format format; /**< How samples are stored. */
	enum emtag_signal signal;	 /**< EMTAG_SIGNAL_RF puts real samples on a carrier. */
	double rate_hz;			 /**< Samples a second, 1e3 to 1e11. */
	double carrier_hz;		 /**< Sampled RF: the carrier; 0 for 13.56 MHz. */
	double amplitude;		 /**< The carrier, of full scale (float: 1); 0 for 0.5. */
	double depth;			 /**< A tag's step, of the carrier; 0 for 0.1. */
	double phase_deg;		 /**< Its phase: 0 raises the level, 180 lowers it. */
	double offset_hz;		 /**< IQ and RF: the carrier's frequency offset. */
	double dc;			 /**< An offset on I or the real sample, of the carrier. */
	double noise;			 /**< White noise on each part: sigma, of the carrier. */
	/** 0.04 is 4% fast, at most 0.5: a UHF tag's oscillator; in other bands the carrier. */
	double clock_error;
	/** What a UHF tag's clock error gains in each millisecond of a frame. */
	double clock_drift;
	/** Seeds the noise: the same seed gives the same samples. */
	uint64_t seed;
};

/**
 * Receives samples.
 *
 * @param context  As given.
 * @param samples  The samples, valid during the call.
 * @param count    Their number.
 * @return EMTAG_OK; anything else stops the stream.
 */
typedef enum emtag_status emtag_samples_fn(void *context, const void *samples, size_t count);

/** Makes one stream of samples, in constant memory. */
struct emtag_synth;

/**
 * Make a synthesiser.
 *
 * @param config      The signal; copied.
 * @param fn          Gets the samples. Each call below has delivered all of its own on return.
 * @param context     Passed to @p fn.
 * @param[out] synth  The synthesiser, for emtag_synth_free(); NULL on failure.
 * @return EMTAG_OK, EMTAG_ERR_INVALID or _NO_MEMORY.
 */
EMTAG_API enum emtag_status emtag_synth_new(const struct emtag_synth_config *config,
					    emtag_samples_fn *fn, void *context,
					    struct emtag_synth **synth);

/** @param synth  A synthesiser, or NULL. */
EMTAG_API void emtag_synth_free(struct emtag_synth *synth);

/**
 * Play idle carrier, then a frame.
 *
 * The frame starts at its `time_ns`, but no sooner than the protocol's usual gap after the frame
 * or the start of the stream before it; so 0 gives a conversation at its natural pace. Without a
 * `link`, a reply takes the line code that its request asked for.
 *
 * @param synth  The synthesiser.
 * @param frame  The frame, of up to 66,000 bytes. Its bits are sent as they are, CRC included.
 * @return EMTAG_OK; EMTAG_ERR_INVALID or _UNSUPPORTED for a frame that cannot be played (at this
 *         rate), of which nothing is sent; or what the callback returned.
 */
EMTAG_API enum emtag_status emtag_synth_frame(struct emtag_synth *synth,
					      const struct emtag_frame *frame);

/**
 * Play idle carrier, or no field. End a recording with a millisecond or so of carrier.
 *
 * @param synth        The synthesiser.
 * @param duration_ns  How long.
 * @param field        Whether the reader's field is on.
 * @return EMTAG_OK, EMTAG_ERR_INVALID, or what the callback returned.
 */
EMTAG_API enum emtag_status emtag_synth_idle(struct emtag_synth *synth, uint64_t duration_ns,
					     bool field);

/**
 * @param synth  The synthesiser.
 * @return What went wrong, or "". Valid until the next call on @p synth.
 */
EMTAG_API const char *emtag_synth_error(const struct emtag_synth *synth);

/** @} */

EMTAG_END_DECLS

#endif

/* What the tests of the ISO 15693 demodulator and modulator share. */
#ifndef TESTS_WAVE_ISO15693_H
#define TESTS_WAVE_ISO15693_H

#include <math.h>

#include "support/hf_air.h"
#include "support/test.h"

/* Frames of nfcv_read_sdr_10M.wav, and CRCs from the ISO 15693 transcripts. */
#define INVENTORY "260100F60A"
#define UID_REPLY "000003DDA3B1140104E0B581"
#define BLOCK_REPLY "00E1400E01A9EA"
#define DONE "0078F0"

#define LEAD 3000
#define T1 4992 /* from the end of an EOF to the first pulse on one subcarrier */
#define T2 4192
#define RATE 2e6
/* An antenna with a Q of 25. */
#define ANTENNA 8.0

#define LOW EMTAG_LINK_LOW_RATE
#define DUAL EMTAG_LINK_TWO_SUBCARRIERS
#define FAST EMTAG_LINK_FAST

static const uint32_t modes[] = { 0,	LOW,	    DUAL,	 DUAL | LOW,
				  FAST, FAST | LOW, FAST | DUAL, FAST | DUAL | LOW };
static const uint32_t codings[] = { 0, EMTAG_LINK_ASK_10, EMTAG_LINK_1_OF_256,
				    EMTAG_LINK_1_OF_256 | EMTAG_LINK_ASK_10 };

static void
assert_frame(const struct emtag_frame *frame, enum emtag_direction direction, uint32_t flags,
	     const char *hex)
{
	assert_int_equal(frame->direction, direction);
	assert_int_equal(frame->link->flags, flags);
	assert_int_equal(frame->bits, 4 * strlen(hex));
	assert_hex(frame->data, frame->bits / 8, hex);
	assert_int_equal(frame->check, EMTAG_CHECK_OK);
	assert_false(frame->flags & EMTAG_FRAME_COLLISION);
}

#endif

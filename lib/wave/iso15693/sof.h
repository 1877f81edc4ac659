/* Finds where a tag's reply starts, and in which of the eight modes. */
#ifndef EMT_WAVE_ISO15693_SOF_H
#define EMT_WAVE_ISO15693_SOF_H

#include "wave/iso15693/cells.h"

/* The search looks this far ahead of its cursor, and finds starts this far behind it. */
#define EMT_SOF_LOOKAHEAD 896
#define EMT_SOF_LOOKBACK 256

/* A reply code in cells. */
struct emt_reply_shape {
	uint32_t flags;
	bool dual; /* two subcarriers */
	double mark, space, long_mark, long_space;
	double clarity; /* the contrast of a clean bit: short bursts of the two subcarriers look
			   alike */
};

struct emt_sof {
	struct emt_reply_shape shape;
	double time;	/* of the long mark */
	double high;	/* a bit's strength for its own value, */
	double low;	/* and for the other */
	double balance; /* makes fc/28 as strong as fc/32 */
	double noise;	/* its power in a cell, on the noisier axis */
};

struct emt_sof_search {
	int64_t cursor;
	double examined;	   /* no SOF has its long mark before this */
	uint32_t expected;	   /* the mode that the reader asked for, which wins a close call */
	double busy_from, busy_to; /* the reader is talking: no reply starts here */
};

/* Search on as far as the cells allow; true if there is an SOF. */
bool emt_find_sof(const struct emt_cells *cells, struct emt_sof_search *search,
		  struct emt_sof *sof);

/* How much of a 0 and of a 1 there is in the bit at `time`, whatever its phase. */
void emt_bit_strengths(const struct emt_cells *cells, const struct emt_sof *sof, double time,
		       double strengths[2]);

/* The fast high rate: a narrow antenna smears its edges over much of a mark. */
static inline bool
emt_has_short_marks(const struct emt_reply_shape *shape)
{
	return (shape->flags & (EMTAG_LINK_FAST | EMTAG_LINK_LOW_RATE)) == EMTAG_LINK_FAST;
}

/* Of one part of a mark's amplitude. */
static inline double
emt_sof_sigma(const struct emt_sof *sof)
{
	return sqrt(sof->noise / (2 * sof->shape.mark));
}

#endif

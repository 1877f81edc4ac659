/* Finds the tags' frames, whether or not their request was seen. */
#ifndef EMT_WAVE_ISO15693_REPLIES_H
#define EMT_WAVE_ISO15693_REPLIES_H

#include "wave/iso15693/requests.h"
#include "wave/iso15693/slicer.h"

/* The longest frame, its EOF, and the silence that shows its end. */
#define EMT_SOFT_BITS_MAX (8 * EMT_ISO15693_FRAME_MAX + 16)

struct emt_replies {
	const struct emt_cells *cells;
	struct emt_outlet *outlet;
	struct emt_sof_search search;

	bool in_frame;
	struct emtag_frame frame; /* what the SOF tells of it */
	double start;
	bool strong;
	bool after_idle; /* else the SOF may be mere data of a reply under way */
	struct emt_slicer slicer;
	double silence;
	double loud_level; /* above this, a bit is not of the tag that sent the SOF */
	size_t loud_bits;  /* the last so many are */
	size_t count;
	struct emt_soft_bit bits[EMT_SOFT_BITS_MAX];
	uint8_t data[EMT_SOFT_BITS_MAX / 8];
};

/* `replies` must be zeroed. */
void emt_replies_init(struct emt_replies *replies, const struct emt_cells *cells,
		      struct emt_outlet *outlet);

/* Read on as far as the cells allow. */
void emt_replies_run(struct emt_replies *replies);

/* No frame still to come starts before this. */
double emt_replies_horizon(const struct emt_replies *replies);

#endif

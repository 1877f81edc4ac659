/* One ISO 15693 request on the air, with the timing that it needs. */
#ifndef EMT_PROTOCOL_ISO15693_AIR_H
#define EMT_PROTOCOL_ISO15693_AIR_H

#include "core/reader.h"
#include "protocol/iso15693/frames.h"

/* The standard's limit for a write, and so the wait for a chip whose own time is not known. */
#define ISO15693_WRITE_US 20000

/* Tries for a request that does no harm when repeated. */
#define ISO15693_TRIES 4

struct iso15693_exchange {
	const uint8_t *request; /* for a lone EOF: the inventory that it goes on with */
	size_t len;
	bool eof;
	bool no_reply;
	uint32_t write_us;   /* 0 unless it writes */
	bool may_write;	     /* it is not known: wait as for a write, but send no EOF */
	size_t secret_len;   /* last bytes to keep out of traces */
	size_t expected_len; /* of a good reply; 0 if not known */
	uint8_t *reply;
	size_t reply_size;
	size_t reply_bits; /* out */
};

/*
 * As emtag_reader_exchange(). On a reader without the lone EOF, a write with the option flag is
 * made but stays unanswered.
 */
enum emtag_status emt_iso15693_exchange(struct emtag_reader *reader,
					struct iso15693_exchange *exchange);

/* The request flags that ask for the handle's reply mode. */
uint8_t emt_iso15693_link_flags(const struct emtag_reader *reader);

double emt_iso15693_us(uint64_t periods);

#endif

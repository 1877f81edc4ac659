/* Hands properties to an emtag_property_fn. */
#ifndef EMT_CORE_SINK_H
#define EMT_CORE_SINK_H

#include <emtag/property.h>

/* In bytes: the longest frame that a decoder gives. */
#define EMT_MAX_HEX_PROPERTY 16384

struct emt_sink {
	emtag_property_fn *fn;
	void *context;
};

void emt_put_text(const struct emt_sink *sink, const char *key, const char *text);
void emt_put_format(const struct emt_sink *sink, const char *key, const char *format, ...)
	EMTAG_PRINTF(3, 4);
/* More than EMT_MAX_HEX_PROPERTY bytes are cut there, and end in "...". */
void emt_put_hex(const struct emt_sink *sink, const char *key, const uint8_t *data, size_t len);
void emt_put_number(const struct emt_sink *sink, const char *key, double number);
void emt_put_bool(const struct emt_sink *sink, const char *key, bool value);

#endif

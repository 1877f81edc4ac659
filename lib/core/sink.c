#include "core/sink.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include <emtag/hex.h>

#include "core/util.h"

#define ELLIPSIS "..."

static void
put(const struct emt_sink *sink, const char *key, enum emtag_property_type type, const char *text,
    double number)
{
	struct emtag_property property = { sizeof(property), key, type, text, number };

	sink->fn(sink->context, &property);
}

void
emt_put_text(const struct emt_sink *sink, const char *key, const char *text)
{
	put(sink, key, EMTAG_PROPERTY_TEXT, text, 0);
}

void
emt_put_format(const struct emt_sink *sink, const char *key, const char *format, ...)
{
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	emt_put_text(sink, key, text);
}

void
emt_put_hex(const struct emt_sink *sink, const char *key, const uint8_t *data, size_t len)
{
	char text[2 * EMT_MAX_HEX_PROPERTY + sizeof(ELLIPSIS)];
	size_t shown = MIN(len, EMT_MAX_HEX_PROPERTY);

	emtag_hex_format(data, shown, text, sizeof(text));
	if (shown < len)
		memcpy(text + 2 * shown, ELLIPSIS, sizeof(ELLIPSIS));
	emt_put_text(sink, key, text);
}

void
emt_put_number(const struct emt_sink *sink, const char *key, double number)
{
	char text[32];

	snprintf(text, sizeof(text), "%.15g", number);
	for (char *c = text; *c; c++)
		if (*c == ',') /* the application's locale */
			*c = '.';
	put(sink, key, EMTAG_PROPERTY_NUMBER, text, number);
}

void
emt_put_bool(const struct emt_sink *sink, const char *key, bool value)
{
	put(sink, key, EMTAG_PROPERTY_BOOL, value ? "yes" : "no", value);
}

/* The reader URIs, for the help, the man page and completion. A test holds them to the library's.
 */
#include "commands.h"

const struct cli_scheme cli_schemes[] = {
	{ "sim:", "[FILE]", "the built-in simulated field, or the one in a field file" },
	{ "pn5180:", "BUS", "an HF reader chip on ftdi, ch341, mcp2210 or /dev/spidevB.C" },
	{ "clrc663:", "BUS", "another, on the same buses" },
	{ "pcsc:", "[NAME]", "a desktop reader" },
	{ "libnfc:", "[CONNSTRING]", "a desktop reader, through libnfc" },
	{ "m100:", "PORT", "a UHF module; options follow as in ?region=eu&power=20" },
	{ "r200:", "PORT", "a UHF module" },
	{ "thingmagic:", "PORT", "a UHF module" },
	{ "chafon:", "PORT", "a UHF module" },
	{ "em4095:", "PORT", "the 125 kHz bridge" },
	{ "sdr:", "ARGS", "a full-duplex SoapySDR radio" },
	{ "replay:", "FILE", "a recorded trace" },
	{ NULL, NULL, NULL },
};

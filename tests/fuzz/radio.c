/*
 * The sdr: reader, before virtual tags. This file takes the place of SoapySDR's devices, so no
 * module is loaded.
 *   input  tags options form_feed session
 */
#include "session.h"

#include <math.h>

#include <SoapySDR/Device.h>

#include "models/spi/board.h"
#include "transports/sdr/air.h"

enum {
	SAMPLES_TO_CANCEL = 120000,
	PACKET = 1024,
	STRETCH = 8, /* samples that one byte of an answer alters */
	MAX_TAGS = 3,
	STALL_MS = 100,
};

static struct {
	struct session session;
	struct air_config config;
	struct air *air;
	double frequency;
	size_t received;
	unsigned streams, active;
} radio;

static int
code_of(uint8_t fault)
{
	if (fault)
		host_spend(STALL_MS * MS);
	return -(fault % (1 - SOAPY_SDR_UNDERFLOW));
}

static int
next_code(void)
{
	return code_of(next_fault(&radio.session));
}

static double
told(double value)
{
	meddle(&radio.session, &(struct answer){ (uint8_t *)&value, sizeof(value), sizeof(value) });
	return value;
}

#define ANSWERS(type, name, value)                                                                 \
	STAND_IN(type, SoapySDRDevice_##name)                                                      \
	{                                                                                          \
		return value;                                                                      \
	}

ANSWERS(void *, makeStrArgs, next_code() ? NULL : &radio)
ANSWERS(int, unmake, 0)
ANSWERS(size_t, getNumChannels, !next_code())
ANSWERS(bool, getFullDuplex, !next_code())
ANSWERS(bool, hasGainMode, true)
ANSWERS(int, setGainMode, 0)
ANSWERS(bool, hasDCOffsetMode, true)
ANSWERS(int, setDCOffsetMode, 0)
ANSWERS(int, setAntenna, next_code())
ANSWERS(int, setGain, next_code())
ANSWERS(SoapySDRRange, getGainRange, ((SoapySDRRange){ 0, told(60), 1 }))
ANSWERS(double, getFrequency, told(radio.frequency))
ANSWERS(double, getSampleRate, told(radio.config.rate))
ANSWERS(int, readStreamStatus, air_underflowed(radio.air) ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT)

int
SoapySDRDevice_setFrequency(SoapySDRDevice *device, const int direction, const size_t channel,
			    const double frequency, const SoapySDRKwargs *args)
{
	(void)device, (void)direction, (void)channel, (void)args;
	radio.frequency = frequency;
	return next_code();
}

int
SoapySDRDevice_setSampleRate(SoapySDRDevice *device, const int direction, const size_t channel,
			     const double rate)
{
	(void)device, (void)direction, (void)channel;
	radio.config.rate = rate;
	return next_code();
}

STAND_IN(void *, SoapySDRDevice_setupStream)
{
	if (next_code())
		return NULL;
	if (radio.streams++ == 0)
		radio.air = air_new(&radio.config);
	return &radio;
}

STAND_IN(int, SoapySDRDevice_closeStream)
{
	if (--radio.streams == 0)
		air_free(radio.air);
	return 0;
}

STAND_IN(int, SoapySDRDevice_activateStream)
{
	int code = next_code();

	if (code == 0 && radio.active++ == 0)
		air_start(radio.air);
	return code;
}

STAND_IN(int, SoapySDRDevice_deactivateStream)
{
	if (--radio.active == 0)
		air_stop(radio.air);
	return 0;
}

int
SoapySDRDevice_writeStream(SoapySDRDevice *device, SoapySDRStream *stream, const void *const *buffs,
			   const size_t numElems, int *flags, const long long timeNs,
			   const long timeoutUs)
{
	int code = next_code();

	(void)device, (void)stream, (void)flags, (void)timeNs, (void)timeoutUs;
	if (code == 0 && !air_transmit(radio.air, buffs[0], numElems))
		code = code_of(-SOAPY_SDR_TIMEOUT);
	return code ? code : (int)numElems;
}

/* 0 leaves a sample as it is. The highest values are ones that no receiver should give. */
static float
gain_of(uint8_t byte)
{
	static const float absurd[] = { NAN, 1e11F, 1e-30F };

	if (byte > UINT8_MAX - ARRAY_LEN(absurd))
		return absurd[UINT8_MAX - byte];
	return 1 + (float)(int8_t)byte / 128;
}

/* The answer has a gain for each stretch of samples; a shorter one makes a shorter read. */
int
SoapySDRDevice_readStream(SoapySDRDevice *device, SoapySDRStream *stream, void *const *buffs,
			  const size_t numElems, int *flags, long long *timeNs,
			  const long timeoutUs)
{
	uint8_t gains[PACKET / STRETCH] = { 0 };
	struct answer answer = { gains, sizeof(gains), sizeof(gains) };
	float *iq = buffs[0];

	(void)device, (void)stream, (void)flags, (void)timeNs, (void)timeoutUs;
	session_step(&radio.session);
	meddle(&radio.session, &answer);
	host_spend(MS);
	if (code_of(answer.fault))
		return code_of(answer.fault);

	size_t count = MIN(numElems, STRETCH * answer.len);

	air_receive(radio.air, iq, count);
	for (size_t i = 0; i < 2 * count; i++)
		if (gains[i / 2 / STRETCH])
			iq[i] *= gain_of(gains[i / 2 / STRETCH]);
	radio.received += count;
	if (radio.received >= SAMPLES_TO_CANCEL)
		emtag_reader_cancel(radio.session.reader);
	return (int)count;
}

void
run_radio(struct tape *input)
{
	char uri[512];

	radio.config = air_defaults();
	radio.config.tags = take(input) % (MAX_TAGS + 1);
	radio.config.latency_ms = 0.5;
	radio.received = 0;

	char *options = text_of(take_section(input));

	snprintf(uri, sizeof(uri), "sdr:driver=none?freq=866.3M&gain=20&%s", options);
	free(options);
	session_start(&radio.session, input);
	session_run(&radio.session, emtag_reader_open(radio.session.reader, uri),
		    EMTAG_PROTOCOL_ISO18000_6A);
	require(radio.active == 0 && radio.streams == 0);
}

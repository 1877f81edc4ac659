/* A model of a desktop reader, and the ways to it. */
#ifndef TESTS_FUZZ_DESKTOP_H
#define TESTS_FUZZ_DESKTOP_H

#include "apdu/apdu.h"
#include "models/pcsc_reader.h"
#include "session.h"

/* The libraries' calls take no context of ours, so there is one of these. */
extern struct desktop {
	struct session session;
	struct pcsc_reader model;
} desktop;

void desktop_start(uint8_t variant, const char *field, struct tape *input);
/* As session_run(), and the model goes too. */
void desktop_run(enum emtag_status opened);
/* The model's answer, perhaps altered. Returns a fault, or 0. */
uint8_t desktop_answer(const uint8_t *command, size_t len, struct apdu *reply);

typedef void hf_reader_fn(uint8_t variant, const char *field, struct tape *input);

hf_reader_fn run_apdu, parse_atr;	  /* apdu.c */
hf_reader_fn run_pcsc, offer_slots;	  /* pcsc.c */
hf_reader_fn run_libnfc, scan_for_libnfc; /* libnfc.c */

#endif

/* What the harnesses share. README.md tells what each covers. */
#ifndef TESTS_FUZZ_FUZZ_H
#define TESTS_FUZZ_FUZZ_H

#include "support/test.h"

/* An input, read from the front. Past its end it gives zeros. */
struct tape {
	const uint8_t *data;
	size_t len;
};

uint8_t take(struct tape *tape);
/* Low byte first. */
uint64_t take_number(struct tape *tape, unsigned bytes);
/* Up to `len` bytes. */
struct tape take_part(struct tape *tape, size_t len);
/* Up to the next form feed, which is dropped. */
struct tape take_section(struct tape *tape);
/* One of `count` choices, with 'a' for the first: inputs that are text can stay text. */
size_t take_letter(struct tape *tape, size_t count);

#define SIZED(type, name) struct type name = { .size = sizeof(name) }

/* Takes the place of a function that meson.build has the linker wrap. */
#define WRAP(type, name, ...)                                                                      \
	type wrap_##name(__VA_ARGS__) __asm__("__wrap_" #name);                                    \
	type wrap_##name(__VA_ARGS__)

/* Takes the place of a shared library's function, whose arguments do not matter here. */
#define STAND_IN(type, name)                                                                       \
	type stand_in_##name(void) __asm__(#name);                                                 \
	type stand_in_##name(void)

/* For free(). These have no spare byte, so that ASan sees the smallest overrun. */
void *exactly(size_t size);
uint8_t *copy_of(struct tape tape);
char *text_of(struct tape tape);

/* Aborts, which is what libFuzzer takes for a finding. */
#define require(condition) ((condition) ? (void)0 : broken(#condition, __FILE__, __LINE__))
_Noreturn void broken(const char *condition, const char *file, int line);

/* Callbacks that read all that they are given, and check its form. They take no context. */
emtag_property_fn inspect_property;
emtag_log_fn inspect_line;
emtag_device_fn inspect_device;
void inspect_bytes(const void *data, size_t len);
/* Its context is a dissector. */
emtag_frame_fn inspect_frame;

/* Text that came from a device must be safe to show in a terminal. */
void require_printable(const char *text);

/* A status must be one that a parser or a reader may give, and a failure must be explained. */
bool succeeded(struct emtag_reader *reader, enum emtag_status status);

/* Make the last bits of a tag's frame its CRC, if frames of that length have one. */
void seal_reply(enum emtag_protocol protocol, uint8_t *frame, size_t bits);
/* The next frame of a conversation. Free its `data`. */
struct emtag_frame take_frame(struct tape *tape, enum emtag_protocol protocol);
struct emtag_link take_link(struct tape *tape);

typedef void harness_fn(struct tape *input);

harness_fn fuzz_frames, fuzz_air, fuzz_hf_readers, fuzz_usb_bridges, fuzz_serial_readers, fuzz_data,
	fuzz_files, fuzz_captures, fuzz_samples;

/* radio.c, a part of fuzz_samples(). */
harness_fn run_radio;

/* Ends with a NULL name. */
extern const struct harness {
	const char *name;
	harness_fn *run;
} harnesses[];

/* Work in an empty directory that is removed at the end. Harnesses name their files within it. */
void enter_scratch_directory(void);

#endif

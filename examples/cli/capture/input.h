/* Bytes from a file or a pipe, through a window that is handed on without copying. */
#ifndef CLI_CAPTURE_INPUT_H
#define CLI_CAPTURE_INPUT_H

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Large enough to make system calls rare, small enough to stay in the second-level cache. */
#define INPUT_WINDOW ((size_t)128 * 1024)

struct input {
	alignas(64) uint8_t window[INPUT_WINDOW];
	size_t at, len;	 /* the bytes from `at` to `len` have not been taken */
	uint64_t offset; /* of the window in the file */
	uint64_t size;	 /* 0 unless seekable */
	bool seekable;
	int fd;
	int error; /* the errno of a read that failed, or that Ctrl-C ended */
};

/* "-" is standard input. NULL, with errno, on failure. */
struct input *input_open(const char *path);
void input_close(struct input *input);

/*
 * Wait until `want` bytes, at most a window, are at input_data(). Returns how many are there:
 * fewer only at the end or on an error.
 */
size_t input_fill(struct input *input, size_t want);
/* Move the bytes that have not been taken to an address that suits any type. */
void input_align(struct input *input);
/* Copy and take up to `len` bytes. */
size_t input_read(struct input *input, void *data, size_t len);
/* In a pipe, only within the window. */
bool input_seek(struct input *input, uint64_t offset);
/* Make it as if a pipe had not held the `len` bytes that follow the next `keep`. */
void input_cut_out(struct input *input, size_t keep, uint64_t len);

static inline const uint8_t *
input_data(const struct input *input)
{
	return input->window + input->at;
}

static inline void
input_take(struct input *input, size_t len)
{
	input->at += len;
}

static inline uint64_t
input_tell(const struct input *input)
{
	return input->offset + input->at;
}

static inline uint64_t
little_endian(const uint8_t *bytes, size_t len)
{
	uint64_t value = 0;

	while (len--)
		value = value << 8 | bytes[len];
	return value;
}

#endif

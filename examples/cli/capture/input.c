#include "input.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct input *
input_open(const char *path)
{
	bool standard = !strcmp(path, "-");
	int fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	struct stat info;

	if (fd < 0)
		return NULL;

	struct input *input = aligned_alloc(alignof(struct input), sizeof(*input));

	if (!input) {
		close(fd);
		errno = ENOMEM;
		return NULL;
	}
	input->at = input->len = 0;
	input->offset = 0;
	input->seekable = !fstat(fd, &info) && S_ISREG(info.st_mode) && !lseek(fd, 0, SEEK_CUR);
	input->size = input->seekable ? (uint64_t)info.st_size : 0;
	input->fd = fd;
	input->error = 0;
	return input;
}

void
input_close(struct input *input)
{
	if (input)
		close(input->fd);
	free(input);
}

void
input_align(struct input *input)
{
	input->len -= input->at;
	memmove(input->window, input_data(input), input->len);
	input->offset += input->at;
	input->at = 0;
}

/* A file is read by position, so that standard input can be opened again at its start. */
static ssize_t
read_more(struct input *input)
{
	uint8_t *to = input->window + input->len;
	size_t room = INPUT_WINDOW - input->len;

	if (input->seekable)
		return pread(input->fd, to, room, (off_t)(input->offset + input->len));
	return read(input->fd, to, room);
}

size_t
input_fill(struct input *input, size_t want)
{
	if (input->at + want > INPUT_WINDOW)
		input_align(input);
	while (input->len - input->at < want && !input->error) {
		ssize_t got = read_more(input);

		if (got == 0)
			break;
		if (got > 0)
			input->len += (size_t)got;
		else
			input->error = errno;
	}
	return input->len - input->at;
}

size_t
input_read(struct input *input, void *data, size_t len)
{
	size_t done = 0, there;

	while (done < len && (there = input_fill(input, 1))) {
		size_t part = there < len - done ? there : len - done;

		memcpy((uint8_t *)data + done, input_data(input), part);
		input_take(input, part);
		done += part;
	}
	return done;
}

bool
input_seek(struct input *input, uint64_t offset)
{
	if (offset >= input->offset && offset - input->offset <= INPUT_WINDOW) {
		size_t at = (size_t)(offset - input->offset);

		if (at > input->len)
			input_fill(input, at - input->at);
		if (at <= input->len) {
			input->at = at;
			return true;
		}
	}
	if (!input->seekable || offset > input->size)
		return false;
	input->offset = offset;
	input->at = input->len = 0;
	return true;
}

void
input_cut_out(struct input *input, size_t keep, uint64_t len)
{
	size_t there;

	while (len && (there = input_fill(input, keep + 1)) > keep) {
		uint8_t *gap = input->window + input->at + keep;
		size_t part = there - keep < len ? there - keep : (size_t)len;

		memmove(gap, gap + part, there - keep - part);
		input->len -= part;
		len -= part;
	}
}

/* A process that works on the tag of a field file, and is killed at a chosen request. */
#ifndef TESTS_TASK_KILLED_H
#define TESTS_TASK_KILLED_H

#include "support/test.h"

#include <limits.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

typedef enum emtag_status tag_job_fn(struct emtag_tag *tag, const void *context);

/* What a killed process has written outlasts it, so hundreds of runs need not wait for the disk. */
int
fsync(int fd)
{
	(void)fd;
	return 0;
}

static inline void
count_down(void *context, const struct emtag_frame *frame)
{
	unsigned *requests_left = context;

	if (frame->direction == EMTAG_FROM_READER && (*requests_left)-- == 0)
		raise(SIGKILL);
}

static inline void
live_until(const char *uri, unsigned request, tag_job_fn *job, const void *context)
{
	struct emtag_reader *reader = emtag_reader_new();
	struct emtag_tag *tag;

	if (emtag_reader_open(reader, uri) != EMTAG_OK ||
	    emtag_tag_find(reader, EMTAG_PROTOCOL_ANY, NULL, &tag) != EMTAG_OK)
		_exit(EXIT_FAILURE);
	emtag_reader_set_trace(reader, count_down, &request, 0);
	_exit(job(tag, context) == EMTAG_OK ? EXIT_SUCCESS : EXIT_FAILURE);
}

/* Returns the field file as the process left it, for free(); NULL if the job was over before. */
static inline char *
killed_job(const char *line, unsigned request, tag_job_fn *job, const void *context)
{
	char uri[PATH_MAX + sizeof("sim:")];
	int how = 0;

	write_file(temp_path("field"), line, strlen(line));
	snprintf(uri, sizeof(uri), "sim:%s", temp_path("field"));

	pid_t child = fork();

	if (child == 0)
		live_until(uri, request, job, context);
	assert_true(child > 0 && waitpid(child, &how, 0) == child);
	if (WIFSIGNALED(how) && WTERMSIG(how) == SIGKILL)
		return read_file(temp_path("field"), NULL);
	assert_true(WIFEXITED(how) && WEXITSTATUS(how) == EXIT_SUCCESS);
	return NULL;
}

#endif

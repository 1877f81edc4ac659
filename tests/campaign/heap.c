#include "heap.h"

#include <errno.h>

#include "support/test.h"

#define MAX_LIVE 4096

static _Thread_local struct {
	bool watching;
	size_t calls, first_failure, last_failure; /* counted from 1 */
	size_t count;
	void *live[MAX_LIVE];
} heap;

#define WRAP(type, name, ...)                                                                      \
	type real_##name(__VA_ARGS__) __asm__("__real_" #name);                                    \
	type wrap_##name(__VA_ARGS__) __asm__("__wrap_" #name);                                    \
	type wrap_##name(__VA_ARGS__)

static bool
fails(void)
{
	if (!heap.watching || ++heap.calls < heap.first_failure || heap.calls > heap.last_failure)
		return false;
	errno = ENOMEM;
	return true;
}

static void *
remember(void *block)
{
	if (block && heap.watching) {
		if (heap.count == MAX_LIVE)
			abort();
		heap.live[heap.count++] = block;
	}
	return block;
}

static size_t
place_of(const void *block)
{
	size_t place = 0;

	while (place < heap.count && heap.live[place] != block)
		place++;
	return place;
}

static void
forget(size_t place)
{
	if (place < heap.count)
		heap.live[place] = heap.live[--heap.count];
}

WRAP(void *, malloc, size_t size)
{
	return fails() ? NULL : remember(real_malloc(size));
}

WRAP(void *, calloc, size_t count, size_t size)
{
	return fails() ? NULL : remember(real_calloc(count, size));
}

WRAP(void *, realloc, void *block, size_t size)
{
	size_t place = place_of(block);
	void *moved = fails() ? NULL : real_realloc(block, size);

	if (moved)
		forget(place);
	return remember(moved);
}

WRAP(void *, aligned_alloc, size_t alignment, size_t size)
{
	return fails() ? NULL : remember(real_aligned_alloc(alignment, size));
}

WRAP(char *, strdup, const char *text)
{
	return fails() ? NULL : remember(real_strdup(text));
}

WRAP(char *, strndup, const char *text, size_t len)
{
	return fails() ? NULL : remember(real_strndup(text, len));
}

WRAP(char *, realpath, const char *path, char *resolved)
{
	if (resolved)
		return real_realpath(path, resolved);
	return fails() ? NULL : remember(real_realpath(path, NULL));
}

WRAP(void, free, void *block)
{
	forget(place_of(block));
	real_free(block);
}

void
heap_look_away(bool away)
{
	heap.watching = !away;
}

/* FNV-1a. */
void
digest(struct outcome *outcome, const void *data, size_t len)
{
	for (size_t i = 0; i < len; i++)
		outcome->digest = (outcome->digest ^ ((const uint8_t *)data)[i]) * 0x100000001B3;
}

static enum emtag_status
run(const char *name, scenario_fn *scenario, const void *argument, size_t first, size_t last,
    struct outcome *outcome)
{
	*outcome = (struct outcome){ .digest = 0xCBF29CE484222325 };
	heap.calls = heap.count = 0;
	heap.first_failure = first;
	heap.last_failure = last;
	heap.watching = true;

	enum emtag_status status = scenario(argument, outcome);

	heap.watching = false;
	if (heap.count)
		fail_msg("%s leaks %zu blocks when allocation %zu fails", name, heap.count, first);
	return status;
}

void
fail_each_allocation(const char *name, scenario_fn *scenario, const void *argument)
{
	struct outcome good, got;

	if (run(name, scenario, argument, 0, 0, &good) != EMTAG_OK)
		fail_msg("%s fails as it is: %s", name, good.message);

	size_t calls = heap.calls;

	assert_true(calls > 0);
	for (size_t i = 0; i < 2 * calls; i++) {
		size_t first = 1 + i / 2;
		enum emtag_status status =
			run(name, scenario, argument, first, i % 2 ? SIZE_MAX : first, &got);

		if (status == EMTAG_OK ? got.digest != good.digest : status != EMTAG_ERR_NO_MEMORY)
			fail_msg("%s, when allocation %zu of %zu fails: %s (%s)", name, first,
				 calls,
				 status == EMTAG_OK ? "another result" : emtag_status_text(status),
				 got.message);
	}
	print_message("%s: %zu allocations\n", name, calls);
}

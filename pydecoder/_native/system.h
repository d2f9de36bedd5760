/* Waiting for bytes and reading them: from any descriptor on POSIX, and a socket on Windows. */
#ifndef PYDECODER_SYSTEM_H
#define PYDECODER_SYSTEM_H

#include <stdbool.h>
#include <stddef.h>

enum { SYSTEM_HUNG_UP = -1 };

bool system_is_readable(int descriptor, int timeout_ms);

/* Never waits. Returns how many bytes it read, which may be 0, or SYSTEM_HUNG_UP. */
ptrdiff_t system_read(int descriptor, void *bytes, int most);

/* For under a second, and only if the system can time a millisecond or two. */
void system_pause(double seconds);

#endif

#define _POSIX_C_SOURCE 200809L
#include "system.h"

#ifdef _WIN32
#include <winsock2.h>

bool system_is_readable(int descriptor, int timeout_ms) {
    struct timeval timeout = {timeout_ms / 1000, timeout_ms % 1000 * 1000};
    fd_set selected = {1, {(SOCKET)descriptor}};
    return select(0, &selected, NULL, NULL, &timeout) != 0;
}

ptrdiff_t system_read(int descriptor, void *bytes, int most) {
    const int count = recv((SOCKET)descriptor, bytes, most, 0);
    if (count > 0)
        return count;
    return count && WSAGetLastError() == WSAEWOULDBLOCK ? 0 : SYSTEM_HUNG_UP;
}

/* Its shortest sleep can last 16 ms. */
void system_pause(double seconds) {
    (void)seconds;
}

#else
#include <errno.h>
#include <poll.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

/* macOS cannot poll a device, and no system can select a high descriptor. */
bool system_is_readable(int descriptor, int timeout_ms) {
    struct pollfd polled = {.fd = descriptor, .events = POLLIN};
    struct timeval timeout = {timeout_ms / 1000, timeout_ms % 1000 * 1000};
    fd_set selected;
    if (descriptor < 0 || descriptor >= FD_SETSIZE)
        return poll(&polled, 1, timeout_ms) > 0;
    FD_ZERO(&selected);
    FD_SET(descriptor, &selected);
    return select(descriptor + 1, &selected, NULL, NULL, &timeout) > 0;
}

ptrdiff_t system_read(int descriptor, void *bytes, int most) {
    const ssize_t count = read(descriptor, bytes, (size_t)most);
    if (count > 0)
        return count;
    return count && (errno == EAGAIN || errno == EINTR) ? 0 : SYSTEM_HUNG_UP;
}

void system_pause(double seconds) {
    nanosleep(&(struct timespec){.tv_nsec = (long)(1e9 * seconds)}, NULL);
}
#endif

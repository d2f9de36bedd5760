"""Asking the operating system to keep the decoding thread on time."""

import ctypes
import gc
import os

# Below the kernel's threaded interrupt handlers, at 50, which bring us the bytes.
PRIORITY = 40
_MCL_CURRENT, _MCL_FUTURE = 1, 2


def request_realtime() -> str:
    """Ask for all three privileges for the calling thread, and say which were granted."""
    # A full collection over everything imported so far would pause the loop for milliseconds.
    gc.freeze()
    reports = []
    for name, request, remedy in (
        ("locked memory", _lock_memory, "needs `ulimit -l unlimited`"),
        ("pinned core", _pin_core, "not allowed here"),
        ("real-time priority", _raise_priority, f"needs `ulimit -r {PRIORITY}`"),
    ):
        try:
            reports.append(f"{name} granted{request()}")
        except OSError:
            reports.append(f"{name} refused ({remedy})")
        except (AttributeError, ImportError):
            reports.append(f"{name} refused (needs Linux)")
    return "; ".join(reports)


def _lock_memory() -> str:
    import resource  # Windows has none.

    # Under a finite limit, locking future pages would turn later allocations into failures.
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT | _MCL_FUTURE * unlimited):
        raise OSError(ctypes.get_errno(), "mlockall")
    return "" if unlimited else " (for the pages now in use)"


def _pin_core() -> str:
    # Interrupts mostly land on the first core.
    core = max(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {core})
    return f" (core {core})"


def _raise_priority() -> str:
    os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(PRIORITY))
    return f" (FIFO {PRIORITY})"

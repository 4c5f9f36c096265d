"""Starting, running and ending quickly."""

import atexit
import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# glibc's number for each setting, and the bytes that it is given.
_M_MMAP_THRESHOLD, _M_TRIM_THRESHOLD = (-3, 16 << 20), (-1, 64 << 20)


@contextmanager
def uncollected() -> Iterator[None]:
    """Imports make many objects and no garbage, so searching for that is a waste of time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def own_the_process() -> None:
    """Settings that a library may not impose on its caller, for a process that closes its files.

    There is no search for garbage at its exit. And it keeps some freed memory, which glibc would
    hand back and fault in again for every large temporary array.
    """
    atexit.register(gc.freeze)
    with suppress(AttributeError, OSError):
        for setting in _M_MMAP_THRESHOLD, _M_TRIM_THRESHOLD:
            ctypes.CDLL(None).mallopt(*setting)

"""The threads of one process. They run FFTW and compiled loops only, never PETSc."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

_count = 1
_pool: ThreadPoolExecutor | None = None


def set_threads(count: int) -> None:
    """Use `count` threads from now on, the calling one among them."""
    global _count, _pool
    if _pool is not None:
        _pool.shutdown()
    _count = count
    _pool = ThreadPoolExecutor(count - 1, "cgle") if count > 1 else None


def thread_count() -> int:
    return _count


def in_parallel(task: Callable[[int], object], count: int) -> None:
    """Run task(0) to task(count - 1), side by side if there are threads for them."""
    if _pool is None or count == 1:
        for index in range(count):
            task(index)
        return
    others = [_pool.submit(task, index) for index in range(1, count)]
    try:
        task(0)
    finally:
        wait(others)
    for other in others:
        other.result()


def lanes_for(size: int) -> int:
    """The threads for arrays of this size; waking one for a small share does not pay."""
    return max(1, min(_count, size // 50_000))


def for_each(task: Callable[[int], object], count: int, size: int) -> None:
    """Run task(0) to task(count - 1), sharing them out if their arrays have a large `size`."""
    lanes = min(lanes_for(size), count)

    def share(lane: int) -> None:
        for index in range(lane, count, lanes):
            task(index)

    in_parallel(share, lanes)

"""What every job over ranks needs: the folder's lock, signals, a time limit, and threads."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import TypeVar

from .. import _stop
from .._errors import CgleError, explain
from .._launcher import launcher_claim
from ..model._threads import set_threads
from ..store._lock import FolderLock, claim, is_claimed, this_process
from . import _ranks

Value = TypeVar("Value")
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


def say(message: str) -> None:
    """One line, in one write, so that the lines of several ranks do not mix."""
    with suppress(OSError):  # a log on a full disk, or a closed pipe, must not end the work
        sys.stdout.write(message + "\n")
        sys.stdout.flush()


def use_threads(count: int) -> None:
    """Give this rank `count` threads, and free it if the launcher pinned it to fewer cores."""
    set_threads(count)
    pinned = hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) < count
    if pinned and launcher_claim():
        with suppress(OSError):  # a scheduler's own limits still hold
            os.sched_setaffinity(0, os.sched_getaffinity(os.getppid()))


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder for all ranks. Every rank must enter and leave the block."""
    processes = _ranks.gather(this_process())
    with ExitStack() as stack:

        def lock() -> None:
            stack.callback(FolderLock(folder, processes).release)

        _ranks.from_first(lock)
        yield


@contextmanager
def stoppable(folder: Path, deadline: float = float("inf")) -> Iterator[None]:
    """Within the block a signal to any rank, or the deadline, makes `_stop.check` raise."""
    reason, next_look = "", 0.0

    def on_signal(number: int, _: FrameType | None) -> None:
        nonlocal reason
        reason = signal.Signals(number).name
        with suppress(OSError):
            claim(folder, "stop")

    def condition() -> str:
        nonlocal reason, next_look
        now = time.time()
        if not reason and now > deadline:
            reason = "the time limit"
        if not reason and now > next_look:
            next_look = now + 0.5
            reason = "a signal to another rank" if is_claimed(folder, "stop") else ""
        return reason

    # Only the main thread of a program may handle signals.
    handled = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = [signal.signal(number, on_signal) for number in handled]
    try:
        with _stop.stop_when(condition):
            yield
    finally:
        for number, handler in zip(handled, previous, strict=True):
            signal.signal(number, handler)


def on_all_ranks(folder: Path, work: Callable[[], Value], deadline: float) -> list[Value | None]:
    """Each rank's result, or None if it was stopped. A failure stops all, and is raised on all."""
    result, failure = None, None
    try:
        with (
            suppress(_stop.Stopped),
            _stop.stop_when(lambda: "the time limit" * (time.time() > deadline)),
        ):
            result = work()
    except Exception as error:  # the other ranks wait for this one, whatever happens
        if _ranks.size() == 1:
            raise
        failure = error if isinstance(error, CgleError) else CgleError(explain(error))
        with suppress(OSError):
            claim(folder, "stop")
    outcomes = _ranks.gather((result, failure))
    for _, failure in outcomes:
        if failure:
            raise _ranks.shared(failure)
    return [result for result, _ in outcomes]

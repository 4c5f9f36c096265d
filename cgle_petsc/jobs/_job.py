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
from ..kernels._threads import set_threads
from ..store._lock import FolderLock, claim, is_claimed, this_process
from . import _ranks

Value = TypeVar("Value")
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_FAILURE = "a failure on another rank"
_REASONS = *(number.name for number in _SIGNALS), _FAILURE
_actions: list[Callable[[signal.Signals], None]] = []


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
    """Within the block a signal to any rank, or the deadline, makes `_stop.check` raise.

    Deadlines are times of the monotonic clock.
    """
    reason, next_look = "", 0.0

    def on_signal(number: signal.Signals) -> None:
        nonlocal reason
        reason = number.name
        with suppress(OSError):
            claim(folder, reason)

    def condition() -> str:
        nonlocal reason, next_look
        now = time.monotonic()
        if not reason and now > deadline:
            reason = "the time limit"
        if not reason and now > next_look:
            next_look = now + 0.5
            reason = next((each for each in _REASONS if is_claimed(folder, each)), reason)
        return reason

    with on_signals(on_signal), _stop.stop_when(condition):
        yield


@contextmanager
def on_signals(action: Callable[[signal.Signals], None]) -> Iterator[None]:
    """Those that ask for a stop. Only the main thread of a program may handle them."""
    handled = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = [signal.signal(number, _on_signal) for number in handled]
    _actions.append(action)
    try:
        yield
    finally:
        _actions.remove(action)
        for number, handler in zip(handled, previous, strict=True):
            signal.signal(number, handler)


def _on_signal(number: int, _: FrameType | None) -> None:
    """An outer block must know too: mpiexec leaves less than a second before it kills."""
    for action in _actions:
        action(signal.Signals(number))


def on_all_ranks(folder: Path, work: Callable[[], Value], deadline: float) -> list[Value | None]:
    """Each rank's result, or None if it was stopped. A failure stops all, and is raised on all."""
    result, failure = None, None
    try:
        with (
            suppress(_stop.Stopped),
            _stop.stop_when(lambda: "the time limit" if time.monotonic() > deadline else None),
        ):
            result = work()
    except Exception as error:  # the other ranks wait for this one, whatever happens
        if _ranks.size() == 1:
            raise
        failure = error if isinstance(error, CgleError) else CgleError(explain(error))
        with suppress(OSError):
            claim(folder, _FAILURE)
    outcomes = _ranks.gather((result, failure))
    for _, failure in outcomes:
        if failure:
            raise _ranks.shared(failure)
    return [result for result, _ in outcomes]

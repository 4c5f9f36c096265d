"""Cooperative stopping: long computations call `check` where it is safe to leave."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_conditions: list[Callable[[], str | None]] = []


class Stopped(BaseException):
    """A signal or a time limit asked for a stop. Not a failure, so not an `Exception`."""


def reason() -> str | None:
    """Why to stop, if any active condition says so."""
    return next(filter(None, (condition() for condition in _conditions)), None)


def check() -> None:
    """Raise `Stopped` if there is a reason to."""
    if why := reason():
        raise Stopped(why)


@contextmanager
def stop_when(condition: Callable[[], str | None]) -> Iterator[None]:
    """Within the block, `check` raises as soon as `condition` returns a reason."""
    _conditions.append(condition)
    try:
        yield
    finally:
        _conditions.remove(condition)


@contextmanager
def deferred() -> Iterator[None]:
    """Within the block there is no reason to stop."""
    waiting, _conditions[:] = list(_conditions), []
    try:
        yield
    finally:
        _conditions[:] = waiting

"""Cooperative stopping: long computations call `check` where it is safe to leave."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_conditions: list[Callable[[], str | None]] = []


class Stopped(BaseException):
    """A signal or a time limit asked for a stop. Not a failure, so not an `Exception`."""


def check() -> None:
    """Raise `Stopped` if any active condition gives a reason."""
    for condition in _conditions:
        if reason := condition():
            raise Stopped(reason)


@contextmanager
def stop_when(condition: Callable[[], str | None]) -> Iterator[None]:
    """Within the block, `check` raises as soon as `condition` returns a reason."""
    _conditions.append(condition)
    try:
        yield
    finally:
        _conditions.remove(condition)

"""The ranks that share one solution on a rectangle.

The first of them, the *leader*, runs the study as a lone rank would, and makes every decision. The
others `serve`: they wait until it calls a function `together` with them.

The ranks `meet` before every exchange. One that fails goes straight to the next meeting, so the
others learn of it there, and do not wait for its part of the exchange.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from . import _stop
from ._arrays import Array
from ._errors import CgleError, explain

Value = TypeVar("Value")
_PAUSE = 1e-3  # seconds; a rank that waits sleeps, where MPI would spin
_PATIENCE = 120.0  # seconds that a rank which has failed waits for the others


class Team:
    """`lose` is told of an error that the others do not come to hear, and does not return."""

    def __init__(
        self, comm: Any = None, lose: Callable[[BaseException], None] | None = None
    ) -> None:
        self.comm, self._lose = comm, lose
        self.rank, self.size = (int(comm.rank), int(comm.size)) if comm else (0, 1)
        self.has_failed = False
        self._known: Exception | None = None  # the last error that all ranks have raised

    @property
    def is_leader(self) -> bool:
        return not self.rank

    def edges(self, count: int) -> Array:
        """Where each rank's share of so many things begins, and where the last ends."""
        return np.asarray(count * np.arange(self.size + 1) // self.size)

    def share(self, count: int) -> slice:
        return slice(*self.edges(count)[self.rank : self.rank + 2].tolist())

    # All ranks must call these alike.

    def meet(self, error: Exception | None = None) -> None:
        """If any rank brings an error, all raise one. Call it before PETSc exchanges anything."""
        if self.size == 1:
            return
        own, failures = np.array([error is not None], int), np.zeros(1, int)
        request, deadline = self.comm.Iallreduce(own, failures), time.monotonic() + _PATIENCE
        while error and not request.Test():
            if self._lose and time.monotonic() > deadline:
                self._lose(error)
            time.sleep(_PAUSE)
        request.Wait()
        if not failures[0]:
            return
        reports = self.comm.allgather(error and (explain(error), isinstance(error, CgleError)))
        if error and all(report and report[1] for report in reports):
            self._known = error  # such as a failure to converge, which all ranks have alike
        else:
            rank = next(k for k, report in enumerate(reports) if report)
            self._known = CgleError(f"rank {rank} of the group failed: {reports[rank][0]}")
            self.has_failed = True
        raise self._known

    def in_step(self, function: Callable[..., Value]) -> Callable[..., Value]:
        """The function, made to fail on all ranks if it fails on any."""

        def guarded(*arguments: Any) -> Value:
            try:
                value = function(*arguments)
            except Exception as error:
                if error is not self._known:
                    self.meet(error)
                raise
            self.meet()
            return value

        return function if self.size == 1 else guarded

    def sum(self, values: Any) -> Any:
        if self.size == 1:
            return values
        self.meet()
        self.comm.Allreduce(np.array(values), total := np.empty_like(values))
        return total

    def gathered(self, value: Value) -> list[Value]:
        self.meet()
        return [value] if self.size == 1 else list(self.comm.allgather(value))

    def joined(self, part: Array, counts: Any = None) -> Array:
        """The ranks' parts of a vector, one after the other. Knowing their lengths saves time."""
        if self.size == 1:
            return part
        counts = self.gathered(len(part)) if counts is None else counts
        part, whole = np.ascontiguousarray(part), np.empty(sum(counts), part.dtype)
        self.meet()
        self.comm.Allgatherv(part, (whole, counts))
        return whole

    def applied(self, function: Callable[[Array], Array], rows: Array, batch: int) -> Array:
        """The function of all rows, which it takes so many at a time. Each rank does its share."""
        own = rows[self.share(len(rows))]
        images = [function(own[k : k + batch]) for k in range(0, len(own), batch)]
        return np.vstack([rows[:0], *(each for part in self.gathered(images) for each in part)])

    def to_rows(self, columns: Array, edges: Array) -> Array:
        """From all rows of the columns between this rank's `edges`, its share of whole rows."""
        if self.size == 1:
            return columns
        heights, widths = np.diff(self.edges(len(columns))), np.diff(edges)
        height, sizes = heights[self.rank], heights[self.rank] * widths
        blocks = self._exchanged(columns, heights * widths[self.rank], sizes)
        return np.hstack([b.reshape(height, w) for b, w in zip(blocks, widths, strict=True)])

    def to_columns(self, rows: Array, edges: Array, count: int) -> Array:
        """The way back from `to_rows`, for `count` rows in all."""
        if self.size == 1:
            return rows
        heights, widths = np.diff(self.edges(count)), np.diff(edges)
        sent = np.concatenate([rows[:, first:last].ravel() for first, last in pairwise(edges)])
        blocks = self._exchanged(sent, len(rows) * widths, heights * widths[self.rank])
        return np.concatenate(blocks).reshape(count, widths[self.rank])

    def _exchanged(self, sent: Array, counts: Array, expected: Array) -> list[Array]:
        sent, received = np.ascontiguousarray(sent), np.empty(expected.sum(), sent.dtype)
        self.meet()
        self.comm.Alltoallv((sent, counts), (received, expected))
        return np.split(received, expected.cumsum()[:-1])

    # The leader calls these, while the others serve.

    def together(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """function(team, *arguments) on all ranks."""
        _stop.check()
        if self.size == 1:
            return function(self, *arguments)
        self._order((function, arguments))
        return self._carry_out(function, arguments)

    def map(self, function: Callable[[Any], Value], items: Sequence[Any]) -> list[Value]:
        """The function of each item. The ranks take the items in turn."""
        if self.size == 1:
            return list(map(function, items))
        return self.together(_mapped, function, items)

    def dismiss(self) -> None:
        if self.size > 1:
            self._order(None)

    def serve(self) -> None:
        while order := self._order(None):
            try:
                self._carry_out(*order)
            except CgleError:  # which the leader deals with
                continue

    def _order(self, order: Any) -> Any:
        request = self.comm.Ibarrier()
        while not request.Test():
            time.sleep(_PAUSE)
        return self.comm.bcast(order)

    def _carry_out(self, function: Callable[..., Value], arguments: tuple[Any, ...]) -> Value:
        with _stop.deferred():  # since no rank may leave before the others
            return self.in_step(function)(self, *arguments)


def _mapped(team: Team, function: Callable[[Any], Value], items: Sequence[Any]) -> list[Value]:
    own: Any
    try:
        own = list(map(function, items[team.rank :: team.size]))
    except CgleError as error:  # it is the item's, and no failure of this rank
        own = error
    finally:
        team.comm.Barrier()  # the others may need longer than a failed rank would wait
    parts = team.gathered(own)
    for failure in (part for part in parts if isinstance(part, CgleError)):
        raise failure
    return [parts[k % team.size][k // team.size] for k in range(len(items))]


ALONE = Team()
_teams = [ALONE]


def current_team() -> Team:
    return _teams[-1]


@contextmanager
def leading(team: Team) -> Iterator[None]:
    """Within the block, the work on rectangles is shared with this team."""
    _teams.append(team)
    try:
        yield
    finally:
        _teams.pop().dismiss()

"""The graph of branches: its edges, its branch points, and the tasks that they leave open."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Protocol

from .._errors import InputError
from ..continuation._tracer import Course
from ..equation._equation import Equation
from ..equation._line import Line
from ..problems._state import State
from ._edge import Edge, Task
from ._fields import is_same
from ._invariants import TOGETHER, Hit, Index, Row, kind_of, same_event

_AT_JUNCTION = "pitchfork", "collapse"  # the ends of edges that meet another branch


class Policy(Protocol):
    """What a search over the graph is after."""

    @property
    def equation(self) -> Equation: ...

    def tasks(self, edge: Edge) -> Iterable[tuple[float, Task]]:
        """Those that an edge opens, with their costs."""

    def serves(self, known: Edge, new: Edge) -> bool:
        """Whether the first makes it needless to go the same way again as the second."""

    def course(self, task: Task, start: State) -> tuple[Line, Course]:
        """Where a branch is to be followed."""

    def is_monitored(self, task: Task, row: Row) -> bool:
        """Whether all events are sought on the task's line through this point."""

    def end_at(self, edge: Edge, rows: Sequence[Row]) -> str | None:
        """The `end` of a branch with these points, if it is to be interrupted at the last.

        An empty one says that the edge is merely long enough, and None that the branch goes on.
        """


class Graph:
    """`load` gives the state in a row of an edge, if that is an event or ends the edge."""

    def __init__(self, policy: Policy, load: Callable[[Edge, int], State]) -> None:
        self.policy, self.equation, self.load = policy, policy.equation, load
        self.edges: dict[str, Edge] = {}
        self.open: dict[str, Task] = {}
        self._done: set[str] = set()
        self._vertices: defaultdict[object, list[Task]] = defaultdict(list)
        self._queue, self._serial = list[tuple[float, int, Task]](), count()
        self._index = Index[str](self.equation)

    def offer(self, cost: float, task: Task) -> None:
        if (task.action != "switch" or self._is_new_vertex(task)) and task.id not in self._done:
            self.open[task.id] = task
            # Rounded, so that rounding errors cannot reorder tasks that are equally good.
            heapq.heappush(self._queue, (round(cost, 3), next(self._serial), task))

    def _is_new_vertex(self, task: Task) -> bool:
        """A branch point is left once, however many edges hold it."""
        row = task.edge.rows[task.row]
        alike = self._vertices[kind_of(row), row["event"]["detail"]]
        for other in alike:
            known = other.edge.rows[other.row]
            if (
                self.policy.serves(other.edge, task.edge)
                and same_event(row, known, self.equation)
                and (task.edge.arrives(task.row) or _counts(row) == _counts(known))
                and self.is_one_solution((task.edge, task.row), (other.edge, other.row))
            ):
                return False
        alike.append(task)
        return True

    def is_one_solution(self, first: tuple[Edge, int], second: tuple[Edge, int]) -> bool:
        """Whether the fields of two events with the same invariants agree, as far as they exist."""
        try:
            return is_same(self.load(*first), self.load(*second))
        except InputError:  # the tables of a folder that has lost a file are still wanted
            return True

    def add(self, task_id: str, edges: Iterable[Edge]) -> None:
        """What came of a task, on any rank."""
        self._done.add(task_id)
        self.open.pop(task_id, None)
        for edge in edges:
            self.edges[edge.id] = edge
            if edge.action == "follow" and edge.rows:
                self._index.add(edge.id, edge.rows)
            for cost, task in self.policy.tasks(edge):
                self.offer(cost, task)

    def next(
        self,
        claim: Callable[[str], bool] = lambda _: True,
        waits: Callable[[Task], bool] = lambda _: False,
    ) -> Task | None:
        """The cheapest open task that no other rank has. One that `waits` comes last."""
        found, waiting = None, []
        while self._queue and not found:
            entry = heapq.heappop(self._queue)
            if entry[2].id in self.open and waits(entry[2]):
                waiting.append(entry)
            elif entry[2].id in self.open and claim(entry[2].id):
                found = entry[2]
        for entry in waiting:
            heapq.heappush(self._queue, entry)
        return found or (self.next(claim) if waiting else None)

    def seeks_branch_points(self, task: Task) -> bool:
        """Whether the task is on a monitored line, where a point can cost ten times as much."""
        if task.action not in ("follow", "switch", "stride"):
            return False
        row = task.edge.rows[task.row]
        return self.policy.is_monitored(task, {**row, "parameter": task.name or row["parameter"]})

    def through(self, row: Row, edge: Edge | None = None) -> list[Hit]:
        """The known edges that may pass through a point, and that serve for a new `edge`."""
        hits = self._index.find(row)
        return [h for h in hits if not edge or self.policy.serves(self.edges[h.label], edge)]

    def known_from(
        self,
        edge: Edge,
        rows: Sequence[Row],
        final: bool,
        faintness: float,
        holders: Callable[[int], set[str]],
    ) -> tuple[int, str] | None:
        """The first of a branch's points from which on it is known, and the edge that has it.

        `holders` gives the known edges through a row. Unless the rows are `final`, a short
        agreement may yet prove to be a crossing; what is short shrinks with the `faintness` of
        the pattern. Two branches touch at their common junction, so rows that end at one must
        agree from the first on, for most of the way; a known edge begins a step past its junction.
        """
        run: list[tuple[int, set[str]]] = []
        places = [k for k, row in enumerate(rows) if not (k and kind_of(row))]
        for k in places:
            labels = holders(k)
            # The first point is known as the end of the edge before, which says nothing.
            if not labels or (len(run) == 1 and run[0][0] == 0 and not labels & run[0][1]):
                run = []
            if labels:
                run.append((k, labels))
            if len(run) < 2:
                continue
            mostly = run[0][0] == 0 and rows[k]["along"] > rows[-1]["along"] / 2
            enough = (final and k == places[-1]) or (edge.end in _AT_JUNCTION and mostly)
            if enough or self._index.length([rows[j] for j, _ in run]) > TOGETHER * faintness:
                return run[0][0], min(run[1][1])
        return None


def _counts(row: Row) -> set[int | None]:
    """The unstable dimensions beside an event, which tell it from another at the same place."""
    return {row["event"]["unstable_before"], row["event"]["unstable_after"]}

"""Growing the graph: following a branch until it is known, and leaving a branch point."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from math import inf
from typing import Any

from .._errors import BranchStopped, ConvergenceError
from .._stop import Stopped
from ..continuation._point import Arc
from ..continuation._tracer import Course
from ..problems._gains import symmetry_index
from ..problems._state import GAIN, State
from ._edge import Edge, Task
from ._fields import is_same, lies_on
from ._graph import Graph
from ._invariants import TOGETHER, Hit
from ._walker import Walker, describe_event, line_for

Move = Callable[[Task], list[Edge]]
Known = Callable[[Edge, bool], tuple[int, str] | None]
_RETRACED = 8  # known edges whose fields are kept, once they have been computed again
_RETRACED_STEP = 0.15  # short enough to keep to the branch, as no guard watches these steps


class Pitchfork(BranchStopped):
    """The branch has met a more symmetric one, and would go on as its own image."""

    def __init__(self, junction: State) -> None:
        super().__init__(
            "loop",
            f"at {junction.where} the branch turns back into its own image, at a pitchfork: "
            f"{describe_event(junction.event)}",
        )


def listed(start: State, branch: Iterator[State]) -> Iterator[tuple[State, dict[str, Any]]]:
    """The states of a branch with their rows, as far as a `Pitchfork`."""
    last, along = start, 0.0
    for state in branch:
        if not state.event:
            last, along = state, along + Arc(last, state).length
        index = symmetry_index(state, last) if state.kind == GAIN else 1
        # With an index of 3 the parameter runs on through the junction, and with more it turns.
        turns = {"turns": True} if index > 3 else {}
        yield state, {**state.row(), "along": round(along, 4), **turns}
        if index % 2 == 0:
            raise Pitchfork(state)


class Worker:
    """Does the tasks of a graph: each gives some new edges.

    `update` adds to the graph what other ranks have done meanwhile. If no journal stores the
    states, the edges `keep` those of their events and their ends.
    """

    def __init__(
        self,
        walker: Walker,
        graph: Graph,
        update: Callable[[], None] = lambda: None,
        keep: bool = False,
    ) -> None:
        self.walker, self.graph, self.load = walker, graph, graph.load
        self._update, self._keep = update, keep
        self._retraced = lru_cache(_RETRACED)(self._retrace)

    def take(self, task: Task, **moves: Move) -> list[Edge]:
        """The edges that come of a task. A failure is an edge too, so it is not tried again."""
        try:
            return {"follow": self._follow, "switch": self._switch, **moves}[task.action](task)
        except (BranchStopped, ConvergenceError) as error:
            return [task.outcome(end=getattr(error, "reason", "stall"), message=str(error))]

    def _follow(self, task: Task) -> list[Edge]:
        before, graph, policy = task.edge, self.graph, self.graph.policy
        start = self.load(before, task.row)
        start = replace(start, event=None, stability=None) if self._keep else start
        line, course = policy.course(task, start)
        start = self.walker.facing(start, line, task.direction)
        rows: list[dict[str, Any]] = [{**start.row(), "event": None, "along": 0.0}]
        edge = task.outcome(
            start=before.rows[task.row].get("file", ""),
            facing=task.direction,
            watched=policy.is_monitored(task, rows[0]),
            legs=before.recipe(task.row, graph.equation) if task.direction else before.legs,
            direction=task.direction or before.direction,
            turns=(start.value,) if task.direction else before.way(task.row, graph.equation).turns,
        )
        for hit in graph.through(rows[0], edge) if start.value in course.targets else ():
            below, above = hit.ways
            if (above if start.slope > 0 else below) and self.lies_on(start, hit):
                return [replace(edge, end="joins", joins=hit.label)]
        if edge.watched:
            start = self.walker.thorough.with_stability(start)
            rows[0]["unstable_dimension"] = start.row()["unstable_dimension"]

        def pause(state: State) -> bool:
            ahead = [*rows, state.cheap_row()]
            return policy.end_at(edge, ahead) is not None or bool(graph.through(ahead[-1], edge))

        branch = self.walker.branch(start, course, edge.watched, pause)
        plain = {0: start}
        known_from = self._recognising(edge, rows, plain)
        edge, states = self._extended(edge, rows, plain, branch, known_from)
        self._update()  # another rank may have gone this way meanwhile
        if known := known_from(edge, rows[-1][line.name] in course.targets):
            rows = rows[: known[0] + 1] if known[0] else []
            edge = replace(edge, end="joins", joins=known[1], message="")
        for k, state in states.items():
            if self._keep and k < len(rows) and (state.event or not known):
                rows[k]["file"] = f"states/{edge.id}-{k}.h5"
                edge.states[rows[k]["file"]] = state
        return [replace(edge, rows=rows)]

    def _recognising(self, new: Edge, rows: list[dict[str, Any]], plain: dict[int, State]) -> Known:
        """`Graph.known_from` for a growing edge. Fields are compared if the invariants agree."""

        def candidates(k: int) -> set[str]:
            return {hit.label for hit in self.graph.through(rows[k], new)}

        is_on = cache(lambda k, hit: self.lies_on(plain[k], hit))

        def holders(k: int) -> set[str]:
            return {hit.label for hit in self.graph.through(rows[k], new) if is_on(k, hit)}

        def known_from(edge: Edge, final: bool) -> tuple[int, str] | None:
            faintness = max(state.faintness for state in plain.values())
            check = partial(self.graph.known_from, edge, rows, final, faintness)
            return check(candidates) and check(holders)

        return known_from

    def lies_on(self, state: State, hit: Hit) -> bool:
        """Whether the field of a state is on the known edge whose invariants it has."""
        edge = self.graph.edges[hit.label]
        plain = [k for k, row in enumerate(edge.rows) if not row["event"]]
        first = max(k for k in plain if k <= hit.rows[0])
        for k in (k for k in hit.rows if k == 0 or (k in plain and "file" in edge.rows[k])):
            if edge.rows[k][state.name] == state.value and is_same(self.load(edge, k), state):
                return True
        # An event's `along` is that of the point before it, so one step more covers it.
        low, high = edge.rows[first]["along"], edge.rows[hit.rows[-1]]["along"]
        points, lengths = self._retraced(edge.id, 0 if self._keep else first)
        # A step far past the edge's end could change the scales in which lengths are measured.
        course = Course((edge.rows[plain[-1]][state.name],))
        with suppress(BranchStopped):
            while len(points) < 2 or lengths[-2] <= high:
                previous = points[-2] if len(points) > 1 else None
                last = replace(points[-1], step=min(points[-1].step, _RETRACED_STEP))
                points.append(self.walker.problem.tracer.advance(previous, last, course))
                lengths.append(lengths[-1] + Arc(last, points[-1]).length)
        near = slice(max(bisect_right(lengths, low) - 2, 0), bisect_right(lengths, high) + 2)
        # The retraced points run past the edge's end, but what lies there is not yet known.
        last_row = edge.rows[-1]
        end = inf if last_row["event"] else last_row["along"] + TOGETHER * state.faintness / 2
        return lies_on(state, points[near], end - lengths[near.start])

    def _retrace(self, label: str, k: int) -> tuple[list[State], list[float]]:
        """The state in a row and its `along`, as lists to which those after it are added.

        They are cached, so `lies_on` goes on from as far as an earlier call has come.
        """
        edge = self.graph.edges[label]
        return [self.load(edge, k) if k else self.first_state(edge)], [edge.rows[k]["along"]]

    def first_state(self, edge: Edge) -> State:
        """That of a followed edge, heading along it."""
        state, row = replace(self.load(edge, 0), event=None, stability=None), edge.rows[0]
        name = row["parameter"]
        goal = {each: end for each, _, end in row.get("line", ())} or {name: row[name]}
        return self.walker.facing(state, line_for(state, goal, name), edge.facing)

    def _extended(
        self,
        edge: Edge,
        rows: list[dict[str, Any]],
        plain: dict[int, State],
        branch: Iterator[State],
        known_from: Known,
    ) -> tuple[Edge, dict[int, State]]:
        """Add the branch's points to `rows`, and to `plain` those that may prove to be known.

        The edge says why they end. The states are those to keep, by row.
        """
        graph, states, start = self.graph, {}, plain[0]
        last_row, last = 0, start
        try:
            for state, row in listed(start, branch):
                rows.append(row)
                if state.event:
                    if self._keep:
                        states[len(rows) - 1] = state
                    continue
                if (hits := graph.through(row, edge)) or self._keep:  # other ranks may add edges
                    plain[len(rows) - 1] = state
                last_row, last = len(rows) - 1, state
                end = graph.policy.end_at(edge, rows)
                # An edge that is merely long enough takes all that has been computed.
                if end or (end == "" and state.index == self.walker.journal.count - 1):
                    edge = replace(edge, end=end or "")
                    break
                if hits and known_from(edge, False):
                    break
        except BranchStopped as stop:
            end = "pitchfork" if isinstance(stop, Pitchfork) else stop.reason
            edge = replace(edge, end=end, message=str(stop))
        except Stopped:
            if not (self._keep and last_row):
                raise
            del rows[last_row + 1 :]
        if last_row == len(rows) - 1:
            states[last_row] = last
        return replace(edge, upward=last.slope > 0), states

    def _switch(self, task: Task) -> list[Edge]:
        *legs, switch = task.edge.switch_legs(task.row, self.graph.equation)
        edges, seen, troubles = list[Edge](), Counter[str](), list[str]()
        for state in self.walker.leave(self.load(task.edge, task.row), tell=troubles.append):
            seen[symmetry := state.symmetry] += 1
            leg = replace(switch, symmetry=symmetry, branch=seen[symmetry])
            edges.append(task.outcome(len(edges), legs=(*legs, leg)).holding(state))
        for message in troubles:
            edges.append(task.outcome(len(edges), end="stall", message=message))
        return edges

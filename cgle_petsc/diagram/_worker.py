"""Growing the graph: following a branch until it is known, and leaving a branch point."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from .._errors import BranchStopped, ConvergenceError
from .._stop import Stopped
from ..continuation._point import Arc
from ..model._symmetry import subspace_name
from ..problems._gains import symmetry_index
from ..problems._state import GAIN, State
from ._edge import Edge, Task
from ._graph import Graph
from ._walker import Walker, describe_event

Move = Callable[[Task], list[Edge]]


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
        turns = {"turns": True} if index > 3 else {}
        yield state, {**state.row(), "along": round(along, 4), **turns}
        if index % 2 == 0:
            raise Pitchfork(state)


class Worker:
    """`load` gives the state in a row of an edge, and `update` brings the graph up to date.

    Where rows have no states of their own in a journal, edges `keep` some for the store.
    """

    def __init__(
        self,
        walker: Walker,
        graph: Graph,
        load: Callable[[Edge, int], State],
        update: Callable[[], None] = lambda: None,
        keep: bool = False,
    ) -> None:
        self.walker, self.graph, self.load = walker, graph, load
        self._update, self._keep = update, keep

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
            if hit.ways[start.slope > 0]:
                return [replace(edge, end="joins", joins=hit.label)]
        if edge.watched:
            start = self.walker.thorough.with_stability(start)
            rows[0]["unstable_dimension"] = start.row()["unstable_dimension"]

        def pause(state: State) -> bool:
            ahead = [*rows, state.row()]
            return policy.end_at(edge, ahead) is not None or bool(graph.through(ahead[-1], edge))

        branch = self.walker.branch(start, course, edge.watched, pause)
        edge, states = self._extended(edge, start, rows, branch)
        self._update()  # another rank may have gone this way meanwhile
        if known := graph.known_from(edge, rows, rows[-1][line.name] in course.targets):
            rows = rows[: known[0] + 1] if known[0] else []
            edge = replace(edge, end="joins", joins=known[1], message="")
        for k, state in states.items():
            if self._keep and k < len(rows) and (state.event or not known):
                rows[k]["file"] = f"states/{edge.id}-{k}.h5"
                edge.states[rows[k]["file"]] = state
        return [replace(edge, rows=rows)]

    def _extended(
        self, edge: Edge, start: State, rows: list[dict[str, Any]], branch: Iterator[State]
    ) -> tuple[Edge, dict[int, State]]:
        """Add the branch's points to `rows`. The edge says why they end; the states are those
        of the events and of the last point, by row."""
        graph, states, last = self.graph, {}, (0, start)
        try:
            for state, row in listed(start, branch):
                rows.append(row)
                if state.event:
                    states[len(rows) - 1] = state if self._keep else start
                    continue
                last, end = (len(rows) - 1, state), graph.policy.end_at(edge, rows)
                # An edge that is merely long enough takes all that has been computed.
                if end or (end == "" and state.index == self.walker.journal.count - 1):
                    edge = replace(edge, end=end or "")
                    break
                if graph.through(row, edge) and graph.known_from(edge, rows, False):
                    break
        except BranchStopped as stop:
            end = "pitchfork" if isinstance(stop, Pitchfork) else stop.reason
            edge = replace(edge, end=end, message=str(stop))
        except Stopped:
            if not (self._keep and last[0]):
                raise
            del rows[last[0] + 1 :]
        states.update([last] * (last[0] == len(rows) - 1))
        return replace(edge, upward=last[1].slope > 0), states

    def _switch(self, task: Task) -> list[Edge]:
        *legs, switch = task.edge.switch_legs(task.row, self.graph.equation)
        edges, seen = list[Edge](), Counter[str]()
        for state in self.walker.leave(self.load(task.edge, task.row)):
            seen[symmetry := subspace_name(state.space.subspace)] += 1
            leg = replace(switch, symmetry=symmetry, branch=seen[symmetry])
            edges.append(task.outcome(len(edges), legs=(*legs, leg)).holding(state))
        return edges

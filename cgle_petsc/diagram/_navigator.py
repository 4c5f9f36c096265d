"""The policy that reaches a parameter value when the branch that one is on does not.

Each branch that fails leaves tasks: its junctions, its branch points, the other way from its
start, and detours in another parameter. The one with the least estimated cost is tried next.
Costs count points and distances, never seconds, so the same input always gives the same route.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, product

from .._errors import BranchStopped
from ..continuation._point import DOUBLING
from ..continuation._tracer import Course
from ..equation._line import Line, line_along
from ..problems._state import MULTIPLYING, State
from ._edge import Edge, Task
from ._graph import Graph
from ._invariants import Row, kind_of, line_in, terms_in
from ._leg import Leg
from ._walker import Walker, climb, describe_event, line_for
from ._way import SWITCH_FOR
from ._worker import Worker

# What a task costs, beside the distance left in the coordinate p. These only order the work.
_AWAY = 0.3  # for setting out away from the target
_BRANCH_POINT, _DOUBLING = 0.5, 1.0  # for seeking a branch point, and for a change of period
_DETOUR = 0.6  # for a detour in another parameter
_PER_LEG = 0.05  # for each leg of the route so far
_RETRY = 0.15  # for each earlier task of the same kind
_CLIMBING = 3.0  # for going on with a branch whose period climbs
_LONG = 4.0  # in units of time; a shorter period is never held against a branch
_SIDEWAYS = 0.3  # the weight of distances in a detour's own parameter
_DETOURS = (-0.25, 0.25, -0.625, -1.0)  # in the coordinate p of each other parameter
_SHORT_OF_BEST = 0.1  # a detour begins this share of the way back, clear of the fold or junction
_NO_PROGRESS = 30.0  # the length without progress, some 300 usual steps, after which a branch waits
_CRAWL = 0.15  # the share of the way that is left within which a rising period is a climb
_SCAN_ROWS = 16  # searched for branch points at a time

Arrival = tuple[State, tuple[Leg, ...]]


@dataclass(frozen=True)
class _Plan:
    goals: tuple[Leg, ...]
    """The legs that remain."""
    penalty: float = 0.0
    """The cost of the detour that this is part of, with the distance that it has yet to begin."""
    waits: int = 0
    """How often the branch has been set aside."""
    nearest: float | None = None
    """To the goal, before that."""


class Navigator:
    """Finds a way along one plain leg. It is a `Policy`, and its states stay in the journal."""

    def __init__(self, walker: Walker, start: State, leg: Leg, departing: bool) -> None:
        self._walker, self._journal, self._start = walker, walker.journal, start
        self.equation, line = start.parameters.equation, line_for(start, leg.goal)
        self._leg, self._departing = leg.led_by(line), departing and start.line.is_along(line)
        self._lines = {
            name: line_along(name, start.parameters, start.orbit._terms)
            for name in self.equation.names
        }
        self._bounds = line.bounds(start.parameters[line.name], self._leg.value)
        self._points, self._graph = 0, Graph(self, self._load)
        self._worker = Worker(walker, self._graph)

    def run(self) -> Arrival:
        """The state at the target, and the recipe that leads there."""
        graph, stops, budget = self._graph, list[Edge](), self._walker.problem.options.budget
        first = Edge(
            "start", "switch" if self._departing else "begin", "", plan=_Plan((self._leg,))
        )
        graph.add("", [first.holding(self._start)])
        while self._points < budget and (task := graph.next()):
            self._announce(task, bool(stops))
            edges = self._worker.take(task, scan=self._scan, visit=self._visit)
            for edge in edges:
                self._points += sum(not row["event"] for row in edge.rows[1:])
                if self._has_arrived(edge) and len(edge.plan.goals) == 1:
                    last = len(edge.rows) - 1
                    return self._load(edge, last), edge.recipe(last, self.equation)
                if edge.end == "aside":
                    self._journal.note(
                        f"set aside: {self._climb(edge.plan.goals[0], edge.rows) or 'no progress'}"
                    )
                elif edge.end:
                    stops.append(edge := _as_stop(edge))
                    self._journal.note(f"{edge.end}: {edge.message}")
            graph.add(task.id, [replace(edge, states={}) for edge in edges])
        cause = f"its budget of {budget} points" if graph.open else "every lead"
        message = f"the navigator used {cause} without reaching {self._leg}"
        message += f"; the first branch stopped because {stops[0].message}" if stops else ""
        raise BranchStopped("limit" if graph.open or not stops else stops[0].end, message)

    def serves(self, known: Edge, new: Edge) -> bool:
        return bool(known.plan.goals == new.plan.goals)

    def course(self, task: Task, start: State) -> tuple[Line, Course]:
        goal = task.plan.goals[0]
        line, own = line_for(start, goal.goal, goal.name), goal == self._leg
        bounds = self._bounds if own else line.bounds(start.parameters[goal.name], goal.value)
        return line, Course((goal.value,), bounds)

    def is_monitored(self, task: Task, row: Row) -> bool:
        return self._walker.monitor.thorough

    def end_at(self, edge: Edge, rows: Sequence[Row]) -> str | None:
        goal, last = edge.plan.goals[0], rows[-1]
        if last[goal.name] == goal.value or "along" not in last:
            return None
        best = min(rows, key=lambda row: abs(row[goal.name] - goal.value))
        before = edge.plan.nearest
        progress = before is None or abs(best[goal.name] - goal.value) < abs(before - goal.value)
        idle = last["along"] - best["along"] * progress > _NO_PROGRESS
        long = terms_in(last, self.equation).rate * last["T"] > _LONG
        spent = self._points + len(rows) > self._walker.problem.options.budget
        return "aside" if idle or spent or (long and self._climb(goal, rows)) else None

    def _climb(self, goal: Leg, rows: Sequence[Row]) -> str:
        """In words, if the period has risen markedly over a small share of the way that is left."""
        points = [
            (row[goal.name], 0.0 if "frequency" in row else row["T"])
            for row in rows
            if not row["event"]
        ]
        return climb(self._lines[goal.name], points, _CRAWL * self._distance(goal, points[-1][0]))

    def tasks(self, edge: Edge) -> Iterator[tuple[float, Task]]:
        plan, last = edge.plan, len(edge.rows) - 1
        if not edge.rows:
            return
        if edge.action == "scan":
            yield self._priced(_penalty_of(edge), Task("switch", edge, plan=plan))
        elif edge.action == "switch":
            penalty = _penalty_of(self._graph.edges[edge.origin[0]]) - _AWAY if edge.origin else 0
            yield self._priced(penalty, Task("follow", edge, plan=plan))
        elif edge.action != "follow":
            yield from self._both_ways(edge, 0, plan, -_AWAY if edge.action == "visit" else 0)
        elif self._has_arrived(edge):
            goals, penalty = plan.goals[1:], plan.penalty
            if goals[0] == self._leg:  # its distance now counts as that of the present goal
                penalty -= self._distance(self._leg, edge.rows[last][self._leg.name])
            yield from self._both_ways(edge, last, _Plan(goals, penalty), -_AWAY)
        else:
            yield from self._after_failure(edge)

    def _after_failure(self, edge: Edge) -> Iterator[tuple[float, Task]]:
        """Its junctions, itself again, its branch points nearest the goal first, and detours."""
        plan, goal, rows = _Plan(edge.plan.goals, edge.plan.penalty), edge.plan.goals[0], edge.rows
        for k, row in enumerate(rows):
            if edge.arrives(k) and ("frequency" in row) == ("frequency" in rows[0]):
                yield from self._both_ways(edge, k, plan, 0)

        def left(value: float) -> float:
            return float(abs(value - goal.value))

        values = [row[goal.name] for row in rows]
        earlier = [] if edge.plan.nearest is None else [edge.plan.nearest]
        best = min([*values, *earlier], key=left)
        if edge.end == "aside":
            later = replace(plan, waits=edge.plan.waits + 1, nearest=best)
            penalty = (_CLIMBING if self._climb(goal, rows) else _AWAY) * later.waits
            task = Task("follow", edge, len(rows) - 1, plan=later)
            yield self._priced(penalty, task, (best + values[-1]) / 2)
        spans = {
            k: min(values[k : k + _SCAN_ROWS + 1], key=left)
            for k in range(0, len(rows) - 1, _SCAN_ROWS)
        }
        # With no symmetry to break, all that a scan can find is period doubling.
        penalty = _DOUBLING if rows[0]["symmetry"] == "none" else _BRANCH_POINT
        for rank, k in enumerate(sorted(spans, key=lambda k: left(spans[k]))):
            yield self._priced(penalty + rank * _RETRY, Task("scan", edge, k, plan=plan), spans[k])
        if plan.goals != (self._leg,) or best not in values[1:]:
            return
        value = best + _SHORT_OF_BEST * (edge.turns[0] - best)
        value = _rounded(value, line_in(rows[0], self.equation))
        crossings = (k for k, (a, b) in enumerate(pairwise(values)) if (a > value) != (b > value))
        # The last parameters are those of the nonlinear terms, which change an orbit the most.
        others = [name for name in self.equation.names[::-1] if name not in goal.goal]
        for k in islice(crossings, 1):
            for rank, (change, name) in enumerate(product(_DETOURS, others)):
                line, home, penalty = self._lines[name], rows[0][name], _DETOUR + rank * _RETRY
                aside = _rounded(line.value(line.coordinate(home) + change * line.extent), line)
                detour = _Plan(
                    (Leg(name, aside), goal, Leg(name, home)), penalty + self._distance(goal, value)
                )
                cost = self._priced(penalty, Task("visit", edge, k, plan=plan), value)[0]
                yield cost, Task("visit", edge, k, value=value, plan=detour)

    def _priced(self, penalty: float, task: Task, value: float | None = None) -> tuple[float, Task]:
        goal, edge = task.plan.goals[0], task.edge
        value = edge.rows[task.row][goal.name] if value is None else value
        weight, legs = 1 if goal == self._leg else _SIDEWAYS, len(edge.legs)
        if task.direction and edge.turns:
            legs += 1
        if edge.action == "scan":
            legs -= 1
        return penalty + weight * self._distance(
            goal, value
        ) + task.plan.penalty + _PER_LEG * legs, task

    def _both_ways(
        self, edge: Edge, k: int, plan: _Plan, penalty: float
    ) -> Iterator[tuple[float, Task]]:
        goal = plan.goals[0]
        for direction in ("up", "down"):
            away = (direction == "up") != (goal.value >= edge.rows[k][goal.name])
            task = Task("follow", edge, k, goal.name, direction, plan=plan)
            yield self._priced(penalty + _AWAY * away, task)

    def _distance(self, goal: Leg, value: float) -> float:
        line = self._lines[goal.name]
        return abs(line.coordinate(goal.value) - line.coordinate(value)) / line.extent

    def _has_arrived(self, edge: Edge) -> bool:
        goal = edge.plan.goals[0]
        return edge.action == "follow" and not edge.end and edge.rows[-1][goal.name] == goal.value

    def _load(self, edge: Edge, k: int) -> State:
        if edge.id == "start":
            return self._start
        state = self._journal.load(edge.rows[k]["point"])
        return state if k else self._walker.facing(state, state.line, edge.facing)

    def _announce(self, task: Task, after_failure: bool) -> None:
        row, goal = task.edge.rows[task.row], task.plan.goals[0]
        where = f"{row['parameter']} = {row[row['parameter']]:.6g}"
        if task.action == "switch":
            self._journal.note(
                f"switching at {where}: {describe_event(self._load(task.edge, 0).event)}"
            )
        elif task.action == "visit":
            self._journal.note(f"detour from near {where} through {goal.name} = {goal.value:g}")
        elif task.action == "follow" and (after_failure or task.edge.origin):
            self._journal.note(f"following {goal.name} {task.direction or 'onward'} from {where}")

    def _scan(self, task: Task) -> list[Edge]:
        edge, found = task.edge, list[Edge]()
        regular = [k for k, row in enumerate(edge.rows) if not row["event"]]
        for first, second in pairwise(regular):
            if task.row <= first < task.row + _SCAN_ROWS:
                self._points += 1
                for event in self._walker.scan(self._load(edge, first), self._load(edge, second)):
                    way = edge.way(second, self.equation)
                    legs = way.to_event(event.value, event.T, SWITCH_FOR[event.kind])
                    found.append(task.outcome(len(found), legs=legs).holding(event))
        return found

    def _visit(self, task: Task) -> list[Edge]:
        edge, course = task.edge, Course((task.value,), self._bounds)
        first = max(k for k in range(task.row + 1) if not edge.rows[k]["event"])
        state = deque(self._walker.branch(self._load(edge, first), course), maxlen=1)[0]
        return [task.outcome(legs=edge.way(task.row, self.equation).to(task.value)).holding(state)]


def _penalty_of(scan: Edge) -> float:
    return _DOUBLING if kind_of(scan.rows[0]) in (DOUBLING, MULTIPLYING) else _AWAY


def _rounded(value: float, line: Line) -> float:
    """To as few digits as a recipe needs."""
    return float(f"{value:.{3 + len(str(int(line.extent)))}g}")


def _as_stop(edge: Edge) -> Edge:
    if edge.end == "joins":
        return replace(edge, end="loop", message="the branch runs into one already seen")
    return replace(edge, end="loop") if edge.end == "pitchfork" else edge

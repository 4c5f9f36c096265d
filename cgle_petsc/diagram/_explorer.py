"""The policy that follows every branch through a region, and the moves that only it makes."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._errors import BranchStopped
from ..continuation._point import Arc, Event
from ..continuation._tracer import Course
from ..equation._equation import Equation, parameters_in
from ..equation._line import Line
from ..problems._leap import leap
from ..problems._state import DEPARTURES, LEAP, State
from ._edge import OPEN, Edge, Task
from ._invariants import Index, Row, kind_of
from ._leg import Leg
from ._region import Region
from ._walker import line_for
from ._worker import Worker, listed

_POINTS = 24  # of a monitored edge, after which the tasks are ranked again
# A task's cost is the length of its way and this multiple of its `Region.remoteness`.
_REMOTE = 20.0
_STEERED = 0.03  # the weight of that length if there is an aim, or a web collects orbits
_LEAP_PENALTY, _AIMED_LEAP_PENALTY = 5.0, 0.7  # for each round of leaps: with no aim, and with one
# For each round of leaps: their lengths, and the least distance between two places to leap from.
ROUNDS = ((0.3, 0.5), 0.15), ((0.15, 0.4), 0.08), ((0.07, 0.22, 0.7), 0.05)
_STRAIGHT = 0.3  # radians; where a branch turns by less, a leap only lands on it again
_AHEAD = 0.8  # the length past an edge on which a leap may land on the edge's own branch
_LEAST_SLOPE = 1e-3  # of a landing, which its parameter's value has to name


@dataclass(frozen=True)
class Explorer:
    """A `Policy`."""

    region: Region

    @property
    def equation(self) -> Equation:
        return self.region.equation

    def serves(self, known: Edge, new: Edge) -> bool:
        return known.leaps <= new.leaps  # a way with fewer leaps is worth a second visit

    def course(self, task: Task, start: State) -> tuple[Line, Course]:
        line = line_for(start, {task.name: start.parameters[task.name]})
        return line, Course(self.region.stations[task.name])

    def is_monitored(self, task: Task, row: Row) -> bool:
        where = self.region.branch_points
        return where == "everywhere" or (where == "diagram" and self.region.in_diagram(row))

    def end_at(self, edge: Edge, rows: Sequence[Row]) -> str | None:
        if not self.region.holds(rows[-1]):
            return "T-max"
        # Monitored points cost several times as much, and in a web other lines wait for them.
        most = 2 * _POINTS
        if edge.watched:
            most = _POINTS // 4 if self.region.is_web else _POINTS
        return "" if sum(not row["event"] for row in rows) > most else None

    def tasks(self, edge: Edge) -> Iterator[tuple[float, Task]]:
        return ((self._cost(task), task) for task in self._tasks(edge))

    def _cost(self, task: Task) -> float:
        region, edge = self.region, task.edge
        if task.action == "collect":
            return -1.0
        rows = edge.rows if task.action == "leap" else [edge.rows[task.row]]
        collecting = region.is_web and region.places
        if collecting and task.action == "follow":  # what counts is where the line leads
            upward = task.direction == "up" if task.direction else edge.upward
            rows = [region.next_station(rows[0], task.name, upward)]
        cost = _REMOTE * min(map(region.remoteness, rows[:: max(1, len(rows) // 3)]))
        rounds = task.value + 1 if task.action == "leap" else 0
        if region.aim:
            return cost + _STEERED * task.depth + _AIMED_LEAP_PENALTY * rounds
        return cost + task.depth * (_STEERED if collecting else 1) + _LEAP_PENALTY * rounds

    def _tasks(self, edge: Edge) -> Iterator[Task]:
        region = self.region
        for k, row in enumerate(edge.rows):
            if (edge.action, k) == ("follow", 0) or not region.holds(row):
                continue
            if edge.arrives(k) or edge.action == "leap":
                yield from self._both_ways(edge, k, row["parameter"])
            if (kind_of(row) in DEPARTURES and row["event"]["certain"]) or edge.arrives(k):
                if (
                    edge.watched
                    and row["parameter"] in region.ranges
                    and not region.is_too_slow(row)
                ):
                    yield Task("switch", edge, k)
            elif k == len(edge.rows) - 1 and edge.end in OPEN and edge.action != "leap":
                yield from self._at_end(edge, k)
        if edge.action == "follow" and edge.rows and edge.rows[0]["parameter"] in region.ranges:
            yield from self._along(edge)

    def _both_ways(self, edge: Edge, k: int, name: str) -> Iterator[Task]:
        for direction in ("up", "down"):
            if not self.region.leads_out(name, edge.rows[k][name], direction == "up"):
                yield Task("follow", edge, k, name, direction)

    def _at_end(self, edge: Edge, k: int) -> Iterator[Task]:
        region, row, begins = self.region, edge.rows[k], edge.action == "begin"
        name = row["parameter"]
        if edge.action in ("follow", "switch") and not region.leads_out(
            name, row[name], edge.upward
        ):
            yield Task("follow", edge, k, name)
        if begins or row[name] in region.stations.get(name, ()):
            for other in region.ranges:
                if begins or other != name:
                    yield from self._both_ways(edge, k, other)
            if parameters_in(row, region.equation) in region.places:
                yield Task("collect", edge, k)

    def _along(self, edge: Edge) -> Iterator[Task]:
        region, name = self.region, edge.rows[0]["parameter"]
        for k, (first, second) in enumerate(pairwise(edge.rows)):
            low, high = sorted((first[name], second[name]))
            for value in region.stations[name]:
                if low < value < high and region.holds({**first, name: value}):
                    yield Task("visit", edge, k, name, value=value)
        if region.leaps and "frequency" not in edge.rows[0] and any(map(region.holds, edge.rows)):
            yield from (Task("leap", edge, name=name, value=k) for k in range(len(ROUNDS)))


def visit(worker: Worker, task: Task) -> list[Edge]:
    edge, state = task.edge, worker.first_state(task.edge)
    values = [row[task.name] for row in edge.rows[: task.row + 2]]
    for _ in range(sum(min(pair) < task.value < max(pair) for pair in pairwise(values))):
        state = deque(worker.walker.branch(state, Course((task.value,)), False), maxlen=1)[0]
    turns = edge.way(task.row, worker.graph.equation).turns
    return [task.outcome(direction=edge.direction, turns=turns).holding(state)]


def leaps(region: Region, worker: Worker, task: Task) -> list[Edge]:
    """A round of them, from the points of an edge, which is followed again and a little more."""
    (lengths, spacing), equation = ROUNDS[int(task.value)], region.equation
    states, extent = {0: (start := worker.first_state(task.edge))}, task.edge.rows[-1]["along"]
    again = replace(task.edge, rows=[{**start.row(), "along": 0.0}])
    with suppress(BranchStopped):
        for state, row in listed(start, worker.walker.branch(start, Course(), False)):
            states.update({} if state.event else {len(again.rows): state})
            again.rows.append(row)
            if row["along"] > extent + _AHEAD:
                break
    own, found, last = Index[None](equation), list[Edge](), -np.inf
    own.add(None, again.rows)
    along = [again.rows[k]["along"] for k in states]
    turning = np.cumsum([0, *(Arc(*pair).turn for pair in pairwise(states.values()))])
    for (k, state), here, turned in zip(states.items(), along, turning, strict=True):
        within, way = here <= extent and region.holds(again.rows[k]), again.way(k, equation)
        if here < last + spacing or not within or not way.is_clear(state.value):
            continue
        last = here
        for length in (sign * length for length in lengths for sign in (1, -1)):
            if (
                abs(np.interp(here + length, along, turning) - turned) < _STRAIGHT
                and here + length > 0
            ):
                continue
            start = state if length > 0 else state.reversed()
            landed = leap(worker.walker.problem, start, abs(length))
            if (
                not landed
                or abs(landed.slope) < _LEAST_SLOPE
                or not region.holds(row := landed.row())
            ):
                continue
            value, T = (float(f"{number:.7g}") for number in (landed.value, landed.T))
            way_up = "up" if start.slope > 0 else "down"
            leg = Leg.to(start.line.values(value), direction=way_up, T=T, leap=abs(length))
            edge = task.outcome(len(found), legs=(*again.recipe(k, equation), leg))
            is_known = any(worker.lies_on(landed, hit) for hit in worker.graph.through(row, edge))
            if not (is_known or any(own.find(row))):
                found.append(
                    edge.holding(replace(landed, event=Event(LEAP, f"length {abs(length):g}")))
                )
                found[-1].rows[0]["leap_from"] = state.row()
                _mark_around(worker, landed, own)
    return found


def _mark_around(worker: Worker, landed: State, own: Index[None]) -> None:
    """So that the next leaps, which often land beside this one, do not count as new."""
    for start in (landed, landed.reversed()):
        states, length = [start], 0.0
        with suppress(BranchStopped):
            while length < _AHEAD / 2 and len(states) < _POINTS:
                states.append(worker.walker.problem.tracer.advance(None, states[-1], Course()))
                length += Arc(*states[-2:]).length
        own.add(None, [state.row() for state in states])

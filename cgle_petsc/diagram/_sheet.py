"""The policy that walks over the sheet of solutions toward an aim, in several parameters.

Every edge is a short straight line in parameter space. From its end one stride follows the
Gauss-Newton direction to the aim, and a few go astray. The nearest end goes first, unless many lie
in its neighbourhood already, so the walk fills a dead end and then climbs out of it. A ridge is
crossed sooner by a branch in the first parameter, which is followed through its folds for as long
as it finds new ground.

If the aim is an orbit, its own branch is followed first, and the walk makes for any point of that.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import floor, log2, log10
from typing import cast

import numpy as np

from .._arrays import Array
from ..continuation._tracer import Course
from ..equation._equation import Equation, parameters_in
from ..equation._line import Line, line_along
from ..fields._orbit import reduced
from ..problems._state import DEPARTURES, State
from ._edge import OPEN, Edge, Task
from ._explorer import ROUNDS, Explorer
from ._invariants import Row, kind_of, line_in, terms_in
from ._region import Region
from ._walker import line_for
from ._worker import Worker

_STRIDE = 0.25  # in the metric of `Region.position`; far from the aim, a third of the way
_STRAYS = 2  # strides at random from each point
_POINTS = 16  # of an edge
_FADING = 0.03  # each further edge of a branch counts as this much in the logarithm of the distance
_FAR = np.log(2 * _STRIDE)  # the least cost of that; nearer to the aim, strides do better
_CROWDED = 0.25  # each earlier end nearby counts as this much in the logarithm of the distance
_FULL = 24  # so many ends in one neighbourhood, and no walk goes on from there
_ARRIVED = 1e-3  # the distance at which a point is collected, if no place is given
_DIFFERENCE = 1e-5  # the move along a tangent from which the aim's gradient is taken
AIM = "aim:"
"""The name of a source begins so if it is an aim. No way leads on from its branch."""
_AIMS_EDGES = 20  # the aim's own branch is followed for so many edges, each way
_MET = 4e-3  # a point within this distance of that branch is on it


class SheetWalk:
    """A `Policy`. It keeps its `nearest` point, with the distance from the aim."""

    def __init__(self, region: Region) -> None:
        self.region, self._visits = region, Counter[object]()
        self._credit: dict[tuple[str, int], float] = {}
        self._targets, self._places, self._lengths = list[Row](), list[Array](), Counter[str]()
        self.nearest: tuple[float, Row] | None = None

    @property
    def equation(self) -> Equation:
        return self.region.equation

    def serves(self, known: Edge, new: Edge) -> bool:
        apart = known.source != new.source and AIM in known.source + new.source
        return known.leaps <= new.leaps and not apart

    def course(self, task: Task, start: State) -> tuple[Line, Course]:
        """A stride goes to its goal, or as far behind its start, where a fold may lead."""
        region, name = self.region, task.name
        if not task.plan and name == region.main and (task.direction or not start.line.spans):
            ends = {*region.ranges[name], *region.collect.get(name, ())}
            return line_for(start, {name: start.parameters[name]}), Course(tuple(sorted(ends)))
        if task.plan:
            line = line_for(start, dict(task.plan), task.name)
            goal = dict(task.plan)[line.name]
        else:  # away from a branch point
            line, unit = start.line, _STRIDE / 4 * start.line.extent
            goal = _short(line.value(start.p + unit), unit * line.rate(start.value))
        return line, Course((goal, float(f"{2 * start.parameters[line.name] - goal:.12g}")))

    def is_monitored(self, task: Task, row: Row) -> bool:
        """By default on one stray in each place, if a branch that leaves could be the aim's."""
        region, aim = self.region, self.region.aim or {}
        may_help = row["symmetry"] != "none" or "frequency" in row or 1.5 * row["T"] < aim["T"]
        by_default = region.branch_points == "diagram" and may_help and task.value == _STRAYS
        return by_default or region.branch_points == "everywhere"

    def end_at(self, edge: Edge, rows: Sequence[Row]) -> str | None:
        if not self.region.holds(rows[-1]):
            return "T-max"
        return "" if sum(not row["event"] for row in rows) > _POINTS else None

    def tasks(self, edge: Edge) -> Iterator[tuple[float, Task]]:
        region, last = self.region, len(edge.rows) - 1
        if edge.source.startswith(AIM):
            if edge.source == (region.aim or {}).get("source"):
                yield from ((-np.inf, task) for task in self._along_aim(edge))
            return
        for k, row in enumerate(edge.rows):
            leaves = edge.watched and kind_of(row) in DEPARTURES and row["event"]["certain"]
            ends = k == last and edge.end in OPEN and "file" in row
            if not (region.holds(row) and (leaves or ends or edge.arrives(k))):
                continue
            needs_hopf = "frequency" in row and "frequency" not in (region.aim or {})
            if needs_hopf and region.branch_points == "none":
                continue
            distance = float(np.linalg.norm(self.toward(row).gap(row)))
            if not self.nearest or distance < self.nearest[0]:
                self.nearest = distance, row
            place = parameters_in(row, self.equation)
            if ends and (place in region.places if region.places else distance < _ARRIVED):
                yield -np.inf, Task("collect", edge, k)
            visits, around = self._visit(row, distance, edge.leaps)
            cost = np.log(distance + _ARRIVED) + _CROWDED * np.log(1 + around)
            for penalty, task in self._from(edge, k, leaves) if visits < _FULL else ():
                yield cost + _CROWDED * (visits + penalty), task
            if ends and visits < _FULL:
                if edge.action == "begin":  # a source's own branch goes first
                    cost = min(cost, _FAR)
                met = distance < _MET and bool(self._targets) and region.is_in_line(row)
                yield from self._branches(edge, k, cost, visits, 2 * np.log(_MET) if met else None)

    def _along_aim(self, edge: Edge) -> Iterator[Task]:
        rows = [row for row in edge.rows if not row["event"] and self.region.holds(row)]
        self._targets += rows
        self._places += [self._without_phi(row) for row in rows]
        self._lengths[way := str(edge.direction)] += 1
        if edge.rows and edge.end == "" and self._lengths[way] < _AIMS_EDGES:
            yield from (task for _, task in self._branches(edge, len(edge.rows) - 1, 0, 0))

    def _without_phi(self, row: Row) -> Array:
        return np.delete(self.region.position(row), -2)

    def toward(self, row: Row) -> Region:
        """The region, with its aim moved along the aim's own branch to where that is nearest."""
        if not self._targets:
            return self.region
        roughly = np.linalg.norm(np.array(self._places) - self._without_phi(row), axis=1)
        choices = (self.region.aimed_at(self._targets[k]) for k in np.argsort(roughly)[:6])
        return min(choices, key=lambda region: float(np.linalg.norm(region.gap(row))))

    def _branches(
        self, edge: Edge, k: int, cost: float, visits: int, credit: float | None = None
    ) -> Iterator[tuple[float, Task]]:
        """In the first parameter. One that is under way has the `credit` of its nearest point."""
        region, row, name = self.region, edge.rows[k], self.region.main
        ways: dict[str | None, bool] = {"up": True, "down": False}
        credit = max(cost, _FAR) if credit is None else credit
        if edge.action == "follow" and row["parameter"] == name and "line" not in row:
            ways = {None: edge.upward}
            credit = min(credit, self._credit.get(edge.origin or ("", 0), credit) + _FADING)
        elif edge.action == "switch" or not _is_restated(edge, k, self.equation):
            return
        self._credit[edge.id, k] = credit
        for direction, upward in ways.items():
            if not region.leads_out(name, row[name], upward):
                penalty = 2 * visits + 1 if direction else visits / 2
                price = min(cost, credit) if direction else credit
                yield price + _CROWDED * penalty, Task("follow", edge, k, name, direction)

    def approach(self) -> str:
        """The nearest point so far, in words."""
        if not self.nearest:
            return "none yet"
        distance, row = self.nearest
        keys = ("frequency", "speed") if "frequency" in row else ("phi", "S", "T")
        row = {
            **row,
            "phi": reduced(row["phi"]),
            "S": reduced(row["S"], terms_in(row, self.equation).length),
        }
        values = ", ".join(f"{key} = {row[key]:.5g}" for key in (*self.region.ranges, *keys))
        return f"{distance:.3g} away, at {values}"

    def _visit(self, row: Row, distance: float, leaps: int) -> tuple[int, int]:
        """How many were before it in its neighbourhood, which shrinks toward the aim; and in its
        district, which is four times as wide and spans all phi."""
        level = floor(log2(min(_STRIDE, distance / 2 + _ARRIVED)))
        cell = np.floor(self.region.position(row) / 2.0**level)
        kind = level, leaps, row["symmetry"], kind_of(row) and row["event"]["detail"]
        near, wide = (*kind, *cell), (*kind, *np.delete(cell, -2) // 4)
        self._visits.update([near, wide])
        return self._visits[near] - 1, self._visits[wide] - 1

    def _from(self, edge: Edge, k: int, leaves: bool) -> Iterator[tuple[float, Task]]:
        row = edge.rows[k]
        if leaves or (edge.arrives(k) and edge.watched):
            yield 0, Task("switch", edge, k)
        if edge.action == "switch":
            yield 0, Task("follow", edge, k, row["parameter"])
        elif edge.arrives(k) or (not leaves and _is_restated(edge, k, self.equation)):
            yield from ((n, Task("stride", edge, k, value=n)) for n in range(1 + _STRAYS))
        if self.region.leaps and edge.action == "follow" and not row["event"]:
            for n in range(0 if "frequency" in row else len(ROUNDS)):
                yield _STRAYS * (n + 1), Task("leap", edge, name=row["parameter"], value=n)


def _is_restated(edge: Edge, k: int, equation: Equation) -> bool:
    """Whether a leg can name the point: it is clear of folds, and of the start of its line."""
    if edge.action != "follow":
        return True
    way, line = edge.way(k, equation), line_in(edge.rows[0], equation)
    from_start = replace(way, turns=(way.turns[0], *way.turns))
    return from_start.is_clear(edge.rows[k][line.name])


def stride(worker: Worker, task: Task) -> list[Edge]:
    """Choose a line from the task's point, and follow it."""
    start = worker.load(task.edge, task.row)
    orbit, row = start.orbit, start.row()
    region = cast(SheetWalk, worker.graph.policy).toward(row)
    lines = [line_along(name, start.parameters, orbit._terms) for name in region.ranges]
    tangents = [worker.walker.problem.heading(orbit, start.space, line) for line in lines]
    rows = [tangent.ahead(_DIFFERENCE).row() for tangent in tangents]
    moves, closings, shifts = (
        np.array([measure(each) for each in rows]).T / _DIFFERENCE
        for measure in (
            lambda each: region.position(each, row),
            lambda each: region.gap(each) - region.gap(row),
            lambda each: [each[name] - row[name] for name in region.ranges],
        )
    )
    # Beside a fold all tangents are alike, so a move is given in an orthonormal basis of the sheet.
    basis = np.linalg.pinv(np.linalg.qr(moves)[1], 1e-6)
    closings, shifts, gap = closings @ basis, shifts @ basis, region.gap(row)
    move = -np.linalg.lstsq(closings, gap, rcond=1e-3)[0]
    distance, here = float(np.linalg.norm(gap)), np.array([row[name] for name in region.ranges])
    length = min(distance + _ARRIVED, max(_STRIDE, distance / 3))
    if task.value:
        move = np.random.default_rng(int(task.id, 16)).normal(size=len(move))
        move *= length / np.linalg.norm(move)
    elif goal := _to_place(region, row, move, closings, shifts, length):
        return _follow(worker, task, start, goal)
    elif np.linalg.norm(move) < distance / 20:  # the bottom of a dead end
        return []
    shift = shifts @ move * min(1, length / float(np.linalg.norm(move)))
    # As few digits as keep the move's direction, which beside a fold takes more.
    grain = (
        0.3
        * min(length, float(np.linalg.norm(move)))
        / np.linalg.norm(np.linalg.pinv(shifts), axis=0)
    )
    goal = {
        name: float(np.clip(_short(value, size), *span))
        for (name, span), value, size in zip(
            region.ranges.items(), here + shift, grain, strict=True
        )
    }
    return _follow(worker, task, start, goal)


def _to_place(
    region: Region, row: Row, best: Array, closings: Array, shifts: Array, length: float
) -> dict[str, float]:
    """The place of the aim, if that is within a stride and not much worse than the `best` move."""
    if not region.places:
        return {}
    goal = {name: region.place_near(row)[name] for name in region.ranges}
    move = np.linalg.lstsq(shifts, [goal[name] - row[name] for name in goal], rcond=None)[0]
    gap, size = region.gap(row), float(np.linalg.norm(move))
    misses = [float(np.linalg.norm(gap + closings @ each)) for each in (move, best)]
    stuck = np.linalg.norm(best) < np.linalg.norm(gap) / 5
    return goal if 0 < size < 2 * length and (stuck or misses[0] < length / 4) else {}


def _follow(worker: Worker, task: Task, start: State, goal: dict[str, float]) -> list[Edge]:
    if not (goal := {name: to for name, to in goal.items() if to != start.parameters[name]}):
        return []
    name = line_for(start, goal).name
    direction = "up" if goal[name] > start.parameters[name] else "down"
    plan = tuple(goal.items())
    return worker.take(replace(task, action="follow", name=name, direction=direction, plan=plan))


def _short(value: float, size: float) -> float:
    """Rounded to within a twentieth of this size."""
    return round(float(value), 1 - floor(log10(size)))


def policy_for(region: Region) -> SheetWalk | Explorer:
    return SheetWalk(region) if region.is_walk else Explorer(region)

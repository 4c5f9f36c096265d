"""Replaying a recipe, and putting one straight leg for several wherever that leads to the same."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .._errors import BranchStopped, ConvergenceError
from ..continuation._point import FOLD
from ..continuation._tracer import Course
from ..fields._orbit import Orbit
from ..problems._state import State
from ._leg import DIRECTIONS, Leg
from ._walker import Walker, line_for, toward
from ._way import Way
from ._worker import listed

_SAME = 5e-3  # allows for two visits at different resolutions
_MOST_POINTS = 150  # of a try


class _Stage(NamedTuple):
    leg: Leg
    end: State
    points: int


def shortened(
    walker: Walker,
    orbit: Orbit,
    legs: tuple[Leg, ...],
    aim: State,
    keep: Callable[[tuple[Leg, ...]], None],
) -> None:
    """`keep` is given each better recipe. Raises `BranchStopped` unless the legs lead to `aim`."""
    state = walker.begin(orbit, next((leg.name for leg in legs if leg.name), aim.name))
    stages = [_Stage(Leg(), state, 0)]
    for leg in legs:
        before = walker.journal.count
        state = walker.walk(state, leg, _departs(stages[-1].leg))
        stages.append(_Stage(leg, state, walker.journal.count - before))
    if not walker.problem.recogniser(aim, _SAME)(state):
        raise BranchStopped("stall", f"the recipe leads to another solution at {state.where}")
    # Longer cuts are tried first, since each saves more; then what is left between them.
    span = len(stages)
    while span > 2:
        span, first = max(2, span * 2 // 3), 0
        while first + span < len(stages):
            if cut := _cut(walker, stages[first], stages[first + 1 : first + span + 1]):
                stages[first + 1 : first + span + 1] = [cut]
                keep(tuple(stage.leg for stage in stages[1:]))
            else:
                first += max(1, span // 2)


def _departs(leg: Leg) -> bool:
    return leg.switch not in (None, "gain")


def _cut(walker: Walker, first: _Stage, rest: list[_Stage]) -> _Stage | None:
    """One leg from the end of a stage to that of the last of the `rest`."""
    legs, start, end = [stage.leg for stage in rest], first.end, rest[-1].end
    if _departs(first.leg) or any(o.switch or o.stop or o.curve or o.leap for o in legs):
        return None
    names = {name: None for leg in legs for name in leg.goal}
    goal = {name: float(f"{end.parameters[name]:.12g}") for name in names}
    if not (goal := {name: to for name, to in goal.items() if to != start.parameters[name]}):
        return None
    line, budget = line_for(start, goal), min(_MOST_POINTS, 10 + sum(s.points for s in rest))
    value, is_end = goal[line.name], walker.problem.recogniser(end, _SAME)
    ahead = toward(start, Leg(line.name, value))
    for direction in sorted(DIRECTIONS, key=lambda each: each != ahead):
        state = walker.facing(replace(start, event=None), line, direction)
        way, points = Way((), line, direction, (state.value,)), 0
        course = Course((value,), line.bounds(state.value, value, margins=0.5))
        with suppress(BranchStopped, ConvergenceError):
            while points < budget:
                branch = listed(state, walker.branch(state, course, False))
                for state, row in islice(branch, budget - points):
                    points += 1
                    if state.kind == FOLD or row.get("turns"):
                        way = replace(way, turns=(*way.turns, state.value))
                if state.value == value and way.is_clear(value) and is_end(state):
                    (leg, *more) = way.to(value)
                    return None if more else _Stage(leg, end, points)
        budget //= 2  # setting out backward seldom helps
    return None

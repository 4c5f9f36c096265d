"""Following one branch: an iterator of states, with the events between them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._compare import compare
from ..model._orbit import Orbit
from ..model._resolution import fitted
from ..solvers._system import P_SLOT, coordinate, parameter_value
from ._bifurcations import crossings, with_stability
from ._folds import locate_fold, turns
from ._journal import Journal
from ._junctions import find_junction, is_pitchfork
from ._point import BRANCH_POINT, FOLD, GAIN, Arc, Event, State
from ._tracer import Tracer

Bounds = tuple[float, float]
_WATCHING_STEP = 0.125  # a multiplier that leaves the circle and returns within a step is missed
_SAME_PLACE = 5e-3  # allows for two visits at different resolutions


def bounds_for(name: str, start: float, target: float) -> Bounds:
    """How far a branch may stray beyond the two ends of its leg."""
    low, high = sorted(coordinate(name, value) for value in (start, target))
    below, above = (np.log(4), np.log(1.5)) if name == "R" else (1, 1)
    return parameter_value(name, low - below), parameter_value(name, high + above)


class Landmarks:
    """The folds and junctions seen so far. A closed loop cannot avoid meeting one again."""

    def __init__(self) -> None:
        self._seen: list[tuple[str, Orbit]] = []

    def recognise(self, state: State, label: str) -> str | None:
        """The relation, "same" or "conjugate", to a place seen under this label."""
        for seen_label, orbit in self._seen:
            if seen_label == label and abs(np.log(orbit.T / state.T)) < _SAME_PLACE:
                relation = compare(orbit, state.orbit, _SAME_PLACE).relation
                if relation != "distinct":
                    return relation
        return None

    def visit(self, state: State, label: str) -> str | None:
        """As `recognise`, and remember a new place, coarsely."""
        relation = self.recognise(state, label)
        if relation is None:
            orbit = state.orbit
            space = fitted(orbit, state.space.subspace, _SAME_PLACE / 3)
            generator = orbit.phi, orbit.S, orbit.T
            self._seen.append(
                (label, space.unpack(space.pack(orbit), orbit.parameters, *generator))
            )
        return relation


def junction_label(name: str) -> str:
    return f"junction in {name}"


def follow_branch(
    tracer: Tracer,
    journal: Journal,
    start: State,
    target: float | None,
    bounds: Bounds,
    landmarks: Landmarks | None = None,
) -> Iterator[State]:
    """The states after `start`, up to the one exactly at `target`.

    Events come between the two states that enclose them. Raises `BranchStopped` if the branch
    loops, stalls, collapses or passes a limit.
    """
    landmarks = landmarks or Landmarks()
    previous, state, anchor = None, start, start
    for _ in range(tracer.options.max_points):
        found = journal.remember(
            "step", state.index, partial(take_step, tracer, previous, state, target)
        )
        for new in found:
            yield new
            if new.event and new.event.kind == FOLD:
                relation = landmarks.visit(new, f"{new.event.detail} of {new.name}")
            elif new.event and new.event.kind == GAIN:
                relation = landmarks.visit(new, junction_label(new.name))
            else:
                continue
            if relation:
                image = "an orbit" if relation == "same" else "the conjugate of an orbit"
                raise BranchStopped("loop", f"at {new.where} the branch meets {image} already seen")
        previous, state = state, found[-1]
        if state.value == target:
            return
        if not bounds[0] <= state.value <= bounds[1]:
            span = f"{bounds[0]:.4g} to {bounds[1]:.4g}"
            raise BranchStopped("limit", f"at {state.where} the branch leaves the range {span}")
        if abs(state.x[P_SLOT] - anchor.x[P_SLOT]) > 5e-3:
            anchor = state
        elif max(1.35 * anchor.T, 4 / state.parameters.R) < state.T:
            cause = "the period grows without bound, as near a homoclinic orbit"
            raise BranchStopped("limit", f"at {state.where} {cause}")
    limit = tracer.options.max_points
    raise BranchStopped("limit", f"the branch reached max_points = {limit} at {state.where}")


def take_step(
    tracer: Tracer, previous: State | None, state: State, target: float | None
) -> list[State]:
    """The events of the next step, then its end. A step whose events elude us is shortened."""
    watching = tracer.options.stability != "ends"
    if watching:
        state = replace(with_stability(tracer, state), step=min(state.step, _WATCHING_STEP))
    while True:
        new = tracer.advance(previous, state, target)
        try:
            new = with_stability(tracer, new) if watching else new
            return [*_events(tracer, state, new, watching), new]
        except ConvergenceError as error:
            step = min(state.step, Arc(state, new).length) * 0.4
            if step < tracer.options.min_step:
                raise BranchStopped("stall", f"at {state.where}, {error}") from None
            state = replace(state, step=step)


def _events(tracer: Tracer, first: State, second: State, watching: bool) -> list[State]:
    arc = Arc(first, second)
    placed, pitchfork = [], False
    if junction := find_junction(tracer, first, second):
        placed.append(junction[::-1])
        pitchfork = is_pitchfork(junction[0], first)
    if turns(first, second) and not pitchfork:
        fold = locate_fold(tracer, first, second)
        placed.append((arc.place(fold), fold))
    if not watching:
        return [state for _, state in sorted(placed, key=lambda pair: pair[0])]
    found = [(arc.place(state), state) for state in crossings(tracer, first, second)]
    # Folds and junctions are known more precisely from the geometry than from the multipliers.
    found_kept = [pair for pair in found if not _is_geometric(pair[1], bool(placed))]
    return _with_dimensions(tracer, first, placed + found_kept, found)


def _is_geometric(state: State, expected: bool) -> bool:
    assert state.event is not None
    return state.event.kind == FOLD or (expected and state.event.kind == BRANCH_POINT)


def _with_dimensions(
    tracer: Tracer,
    first: State,
    events: list[tuple[float, State]],
    found: list[tuple[float, State]],
) -> list[State]:
    """The events in order, folds and junctions with the unstable dimension on either side."""
    assert first.stability is not None
    result = []
    for place, state in sorted(events, key=lambda pair: pair[0]):
        assert state.event is not None
        if state.event.unstable_before is None:
            sides: list[int | None] = [first.stability.unstable_dimension] * 2
            for other_place, other in found:
                assert other.event is not None and other.event.unstable_after is not None
                if _is_geometric(other, True) and abs(other_place - place) < 0.25:
                    sides = [other.event.unstable_before, other.event.unstable_after]
                    break
                if other_place < place:
                    sides = [other.event.unstable_after] * 2
            event = Event(state.event.kind, state.event.detail, *sides)
            state = replace(with_stability(tracer, state), event=event)
        result.append(state)
    return result

"""Following one branch: an iterator of states, with the events between them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._errors import BranchStopped
from ..model._compare import compare
from ..model._orbit import Orbit
from ..model._parameters import Axis
from ..model._resolution import projected
from ..solvers._vector import transferred
from ._journal import Journal
from ._point import FOLD, GAIN, HOPF, Event, State
from ._stretch import take_stretch
from ._tracer import Targets
from ._watch import Watch

Bounds = tuple[float, float]
_STILL, _CLIMB = 5e-3, 1.35  # a change of p that counts as none, and a marked rise of the period
_SAME_PLACE = 5e-3  # allows for two visits at different resolutions


def bounds_for(axis: Axis, start: float, target: float) -> Bounds:
    """How far a branch may stray beyond the two ends of its leg."""
    low, high = sorted(map(axis.coordinate, (start, target)))
    return axis.value(low - axis.margins[0]), axis.value(high + axis.margins[1])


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
            self._seen.append(
                (label, projected(state.orbit, state.space.subspace, _SAME_PLACE / 3))
            )
        return relation


class Climb:
    """Notices a period that rises while the parameter is all but still."""

    def __init__(self, start: State) -> None:
        self._anchor = self._last = start

    def see(self, state: State) -> None:
        moved = state.p - self._anchor.p
        self._anchor, self._last = state if abs(moved) > _STILL else self._anchor, state

    def __bool__(self) -> bool:
        return self._last.T > _CLIMB * self._anchor.T and not self._last.space.subspace.steady

    def __str__(self) -> str:
        first, last = self._anchor, self._last
        return (
            f"the period rose from {first.T:.4g} at {first.where} to {last.T:.4g} at {last.where}"
        )


def junction_label(name: str) -> str:
    return f"junction in {name}"


def follow_branch(
    watch: Watch,
    journal: Journal,
    start: State,
    targets: Targets,
    bounds: Bounds,
    landmarks: Landmarks | None = None,
    pause: Callable[[State], bool] = lambda _: False,
) -> Iterator[State]:
    """The states after `start`, up to the one exactly at any of the `targets`.

    Events come between the two states that enclose them. Raises `BranchStopped` if the branch
    loops, stalls, collapses or passes a limit. Steps are taken a few at a time; a caller that
    may want no more after some state can tell so by `pause`, and spare that work.
    """
    landmarks, limit = landmarks or Landmarks(), watch.tracer.options.max_points
    previous, state, climb, count = None, start, Climb(start), 0

    def enough(new: State, steps: int) -> bool:
        return count + steps >= limit or not bounds[0] <= new.value <= bounds[1] or pause(new)

    try:
        while count < limit:
            work = partial(take_stretch, watch, previous, state, targets, enough)
            for new in journal.remember("step", state.index, work, continues(state, targets)):
                yield new
                if new.kind == HOPF and new.is_junction:
                    message = f"the branch ends on a wave, at its Hopf point at {new.where}"
                    raise BranchStopped("collapse", message)
                if new.event:
                    _check_for_loop(landmarks, new, new.event)
                    continue
                previous, state, count = state, new, count + 1
                climb.see(state)
            if state.value in targets:
                return
            if not bounds[0] <= state.value <= bounds[1]:
                span = f"{bounds[0]:.4g} to {bounds[1]:.4g}"
                raise BranchStopped("limit", f"at {state.where} the branch leaves the range {span}")
        raise BranchStopped("limit", f"the branch reached max_points = {limit} at {state.where}")
    except BranchStopped as stop:
        if not climb:
            raise
        raise BranchStopped(stop.reason, f"{stop}; before that {climb}") from None


def continues(state: State, targets: Targets) -> Callable[[list[State]], bool]:
    """A test of whether stored steps from a state go its way, and do not pass the target."""

    def fits(found: list[State]) -> bool:
        ends = [new for new in found if not new.event]
        if not ends:
            return found[0].name == state.name
        chord = transferred(ends[0].x, ends[0].space, state.space) - state.x
        values = [state.value, *(new.value for new in ends)]
        passes = any(min(values) < target < max(values) for target in targets)
        return ends[0].name == state.name and chord @ state.tangent > 0 and not passes

    return fits


def _check_for_loop(landmarks: Landmarks, state: State, event: Event) -> None:
    labels = {FOLD: f"{event.detail} of {state.name}", GAIN: junction_label(state.name)}
    if event.kind in labels and (relation := landmarks.visit(state, labels[event.kind])):
        image = "an orbit" if relation == "same" else "the conjugate of an orbit"
        raise BranchStopped("loop", f"at {state.where} the branch meets {image} already seen")

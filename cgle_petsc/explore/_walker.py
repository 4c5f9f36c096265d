"""Carrying out legs and switches to the letter."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..continuation._curve import follow_curve
from ..continuation._follow import Landmarks, bounds_for, follow_branch
from ..continuation._journal import Journal
from ..continuation._leap import leap
from ..continuation._point import DEPARTURES, FOLD, LEAP, TORUS, Arc, Event, State
from ..continuation._stretch import events_within
from ..continuation._switch import leave
from ..continuation._tracer import Tracer
from ..continuation._watch import Watch
from ..model._orbit import Orbit
from ..model._symmetry import same_symmetry
from ._leg import DIRECTIONS, Leg
from ._trail import SWITCH_FOR

# How near an event must be to the value that names it, in the coordinate p: loosely for a value
# read off a figure, closely when the period is given too.
_NEAR, _VERY_NEAR = 1e-2, 1.5e-3
# Newton's method from afar is fickle, so a leap that misses is tried a little longer and shorter.
_LEAP_FACTORS = (1, 1.02, 0.98, 1.05, 0.95, 1.1, 0.9, 1.15, 0.85)
_LEAP_STEPS, _LEAP_PERIOD = 12, 3e-4  # from the landing to the named value; the bound on log T


class Walker:
    """The moves that make up a route, each recorded in a journal."""

    def __init__(self, tracer: Tracer, journal: Journal) -> None:
        self.tracer, self.journal = tracer, journal
        self._scanner = Watch(tracer, thorough=True)
        self.watch = Watch(tracer, False) if tracer.options.stability == "ends" else self._scanner

    def begin(self, orbit: Orbit, name: str, event: Event | None = None) -> State:
        def work() -> list[State]:
            return [replace(self.tracer.begin(orbit, name), event=event)]

        return self.journal.remember("begin", -1, work)[0]

    def facing(self, state: State, name: str, direction: str | None) -> State:
        """The state, ready to go up or down in a parameter; None leaves its heading alone."""
        if name != state.name:
            work = partial(self.tracer.turned, state, name)
            (state,) = self.journal.remember(
                "turn", state.index, lambda: [work()], lambda found: found[0].name == name
            )
        if direction and state.slope * DIRECTIONS[direction] < 0:
            return replace(state, tangent=-state.tangent)
        return state

    def scan(self, first: State, second: State, tori: bool = False) -> list[State]:
        """The branch points between two consecutive states, and if asked for the tori."""

        def look() -> list[State]:
            try:
                found = events_within(self._scanner, first, second, tori)
                return [state for state in found if state.kind in (*DEPARTURES, TORUS)]
            except ConvergenceError as error:
                self.journal.note(f"no search for branch points past {first.where}: {error}")
                return []

        return self.journal.remember("scan", first.index, look)

    def leave(self, state: State, symmetry: str = "") -> list[State]:
        """The first state of each branch that leaves a branch point."""
        work = partial(leave, self.tracer, state, symmetry)
        return self.journal.remember("switch", state.index, work)

    def walk(self, state: State, leg: Leg, departing: bool) -> State:
        """The state at the end of a leg. `departing` says that a branch has just been left."""
        if not leg.name:
            return self._depart(state, leg)
        if leg.is_plain and state.parameters[leg.name] == leg.value:
            return state
        if leg.leap:
            start = self.facing(state, leg.name, leg.direction)
            return self.journal.remember("leap", start.index, lambda: [self._leap(start, leg)])[0]
        if leg.curve:
            sign = DIRECTIONS.get(leg.direction or "", 0)
            curve = follow_curve(self.tracer, self.journal, state, leg.name, leg.value, sign)
            return deque(chain([state], curve), maxlen=1)[0]
        keep = departing and leg.name == state.name
        state = self.facing(
            state, leg.name, leg.direction or (None if keep else toward(state, leg))
        )
        bounds = bounds_for(state.axis, state.value, leg.value)
        if leg.switch or leg.stop:
            branch = follow_branch(self.watch, self.journal, state, (), bounds)
            try:
                event = self._find_event(state, branch, leg)
            except BranchStopped as stop:
                raise BranchStopped(stop.reason, f"no event {leg} was met: {stop}") from None
            verb = "stopping" if leg.stop else "switching"
            self.journal.note(f"{verb} at {event.where}: {describe_event(event.event)}")
            return event if leg.switch in (None, "gain") else self._depart(event, leg)
        landmarks = Landmarks()
        for _ in range(leg.crossing):
            branch = follow_branch(self.watch, self.journal, state, (leg.value,), bounds, landmarks)
            state = deque(branch, maxlen=1)[0]
        return state

    def _leap(self, state: State, leg: Leg) -> State:
        for length in np.multiply(leg.leap, _LEAP_FACTORS):
            if (landed := leap(self.tracer, state, length)) is None:
                continue
            landed = self.facing(landed, leg.name, toward(landed, leg))
            bounds = bounds_for(state.axis, landed.value, leg.value)
            with suppress(BranchStopped):
                branch = follow_branch(
                    self.watch, Journal(keep=False), landed, (leg.value,), bounds
                )
                for new in islice(branch, _LEAP_STEPS * (abs(np.log(landed.T / leg.T)) < 0.05)):
                    if new.value == leg.value and abs(np.log(new.T / leg.T)) < _LEAP_PERIOD:
                        return replace(new, event=Event(LEAP, f"length {length:.3g}"))
        raise BranchStopped("stall", f"the leap {leg} from {state.where} does not land there")

    def _depart(self, state: State, leg: Leg) -> State:
        branches = self.leave(state, leg.symmetry)
        if leg.branch > len(branches):
            message = f"branch {leg.branch} was asked for, but {len(branches)} leave {state.where}"
            raise BranchStopped("stall", message)
        return branches[leg.branch - 1]

    def _find_event(self, previous: State, branch: Iterator[State], leg: Leg) -> State:
        p, near = previous.axis.coordinate(leg.value), _VERY_NEAR if leg.T else _NEAR

        def miss(first: State, second: State) -> float:
            """How far the named place is from the stretch between two states."""
            along = np.array([first.p])
            if first is not second:
                along = Arc(first, second).p(np.linspace(0, 1, 9))
            gap = max(along.min() - p, p - along.max())
            if not leg.T or first.space.subspace.steady:
                return float(gap)
            periods = np.log([first.T / leg.T, second.T / leg.T])
            slack = 0 if first is second else first.step / 20
            return float(max(gap, periods.min() - slack, -periods.max() - slack))

        must_scan = leg.switch != "gain" and leg.stop != FOLD and not self.watch.thorough
        found: list[State] = []
        try:
            for state in branch:
                events = [state] if state.event else []
                if not state.event:
                    if must_scan and miss(previous, state) < near:
                        events = self.scan(previous, state, leg.stop == TORUS)
                    previous = state
                found += [e for e in events if _suits(e, leg) and miss(e, e) < near]
                # All events near the place are seen before one is chosen, whatever the steps.
                left = not state.event and miss(state, state) > near
                if found and (left or leg.switch == "gain"):
                    break
        except BranchStopped:
            if not found:
                raise
        return min(found, key=lambda event: miss(event, event))


def _suits(state: State, leg: Leg) -> bool:
    words = SWITCH_FOR.get(state.kind, state.kind), "gain" * state.is_junction
    if state.event is None or (leg.switch or leg.stop) not in words:
        return False
    names = state.event.detail.split(" or ")
    return not leg.symmetry or any(same_symmetry(name, leg.symmetry) for name in names)


def toward(state: State, leg: Leg) -> str:
    return "up" if leg.value >= state.parameters[leg.name] else "down"


def describe_event(event: Event | None) -> str:
    if event is None:
        return "a regular point"
    kind = "Hopf point" if event.kind == "hopf" else event.kind.replace("_", " ")
    detail = event.detail
    if event.kind in SWITCH_FOR and event.certain:
        has = "no symmetry" if detail == "none" else f"the symmetry {detail}"
        detail = f"the other branch has {has}"
    return (f"{kind} ({detail})" if detail else kind) + ", uncertain" * (not event.certain)

"""Carrying out legs and switches to the letter."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._orbit import Orbit
from ..solvers._system import P_SLOT, coordinate
from ._bifurcations import crossings, with_stability
from ._follow import Landmarks, bounds_for, follow_branch
from ._journal import Journal
from ._leg import DIRECTIONS, Leg
from ._point import BRANCH_POINT, BREAK, DEPARTURES, DOUBLING, GAIN, Arc, State
from ._switch import leave
from ._tracer import Tracer

SWITCH_FOR = {GAIN: "gain", BREAK: "break", BRANCH_POINT: "break", DOUBLING: "double"}
# How near an event must be to the value that names it, in the coordinate p: loosely for a value
# read off a figure, closely when the period is given too.
_NEAR, _VERY_NEAR = 1e-2, 1.5e-3


class Walker:
    """The moves that make up a route, each recorded in a journal."""

    def __init__(self, tracer: Tracer, journal: Journal) -> None:
        self.tracer, self.journal = tracer, journal

    def begin(self, orbit: Orbit, name: str) -> State:
        return self.journal.remember("begin", -1, lambda: [self.tracer.begin(orbit, name)])[0]

    def facing(self, state: State, name: str, direction: str | None) -> State:
        """The state, ready to go up or down in a parameter; None leaves its heading alone."""
        if name != state.name:
            old = state

            def turn() -> list[State]:
                x = old.x.copy()
                x[P_SLOT] = coordinate(name, old.parameters[name])
                return [self.tracer.heading_up(old.space, old.parameters, name, x)]

            state = self.journal.remember("turn", old.index, turn)[0]
        if direction and state.tangent[P_SLOT] * DIRECTIONS[direction] < 0:
            return replace(state, tangent=-state.tangent)
        return state

    def scan(self, states: list[State]) -> list[State]:
        """The branch points between consecutive states."""
        found = []
        watched: dict[int, State] = {}

        def look(position: int) -> list[State]:
            try:
                for k in (position, position + 1):
                    watched[k] = watched.get(k) or with_stability(self.tracer, states[k])
                events = crossings(self.tracer, watched.pop(position), watched[position + 1], True)
            except ConvergenceError:
                return []
            return [state for state in events if state.event and state.event.kind in DEPARTURES]

        for position, state in enumerate(states[:-1]):
            found += self.journal.remember("scan", state.index, partial(look, position))
        return found

    def leave(self, state: State) -> list[State]:
        """The first state of each branch that leaves a branch point."""
        return self.journal.remember("switch", state.index, lambda: leave(self.tracer, state))

    def walk(self, state: State, leg: Leg, departing: bool) -> State:
        """The state at the end of a leg. `departing` says that a branch has just been left."""
        if leg.name is None:
            return self._depart(state, leg)
        if leg.is_plain and state.parameters[leg.name] == leg.value:
            return state
        keep = departing and leg.name == state.name
        state = self.facing(
            state, leg.name, leg.direction or (None if keep else toward(state, leg))
        )
        bounds = bounds_for(leg.name, state.value, leg.value)
        if leg.switch:
            branch = follow_branch(self.tracer, self.journal, state, None, bounds)
            try:
                event = self._find_event(state, branch, leg)
            except BranchStopped as stop:
                raise BranchStopped(stop.reason, f"no event {leg} was met: {stop}") from None
            self.journal.note(f"switching at {event.where}: {describe_event(event)}")
            return event if leg.switch == "gain" else self._depart(event, leg)
        landmarks = Landmarks()
        for _ in range(leg.crossing):
            branch = follow_branch(self.tracer, self.journal, state, leg.value, bounds, landmarks)
            state = deque(branch, maxlen=1)[0]
        return state

    def _depart(self, state: State, leg: Leg) -> State:
        branches = self.leave(state)
        if leg.branch > len(branches):
            message = f"branch {leg.branch} was asked for, but {len(branches)} leave {state.where}"
            raise BranchStopped("stall", message)
        return branches[leg.branch - 1]

    def _find_event(self, previous: State, branch: Iterator[State], leg: Leg) -> State:
        assert leg.name is not None
        p, near = coordinate(leg.name, leg.value), _NEAR if leg.T is None else _VERY_NEAR

        def miss(first: State, second: State) -> float:
            """How far the named place is from the stretch between two states."""
            along = (
                Arc(first, second).p(np.linspace(0, 1, 9)) if first is not second else first.x[-1:]
            )
            gap = max(along.min() - p, p - along.max())
            if leg.T is None:
                return float(gap)
            periods = np.log([first.T / leg.T, second.T / leg.T])
            slack = 0 if first is second else first.step / 20
            return float(max(gap, periods.min() - slack, -periods.max() - slack))

        must_scan = leg.switch != "gain" and self.tracer.options.stability == "ends"
        for state in branch:
            events = [state] if state.event else []
            if not state.event:
                if must_scan and miss(previous, state) < near:
                    events = self.scan([previous, state])
                previous = state
            wanted = [e for e in events if e.event and SWITCH_FOR.get(e.event.kind) == leg.switch]
            nearest = min(wanted, key=lambda event: miss(event, event), default=None)
            if nearest and miss(nearest, nearest) < near:
                return nearest
        raise AssertionError("a branch with no target ends only by an exception")


def toward(state: State, leg: Leg) -> str:
    assert leg.name is not None
    return "up" if leg.value >= state.parameters[leg.name] else "down"


def describe_event(state: State) -> str:
    assert state.event is not None
    kind = state.event.kind.replace("_", " ")
    return f"{kind} ({state.event.detail})" if state.event.detail else kind

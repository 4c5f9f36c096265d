"""Carrying out legs and switches to the letter."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..continuation._follow import Landmarks, follow
from ..continuation._journal import Journal
from ..continuation._point import DOUBLING, FOLD, TORUS, Arc, Event
from ..continuation._segment import events_within
from ..continuation._tracer import Course
from ..equation._line import Line, line_toward
from ..fields._orbit import ONSETS, Orbit
from ..flow._along_orbit import duration
from ..problems._follow_curve import follow_curve
from ..problems._leap import leap
from ..problems._orbits import Orbits
from ..problems._state import DEPARTURES, LEAP, State
from ..symmetry._names import meanings, same_symmetry
from ._leg import DIRECTIONS, Leg
from ._way import SWITCH_FOR

# How near an event must be to the value that names it, in the coordinate p: loosely for a value
# read off a figure, closely when the period is given too.
_NEAR, _VERY_NEAR = 1e-2, 1.5e-3
# Newton's method from afar is fickle, so a leap that misses is tried a little longer and shorter.
_LEAP_FACTORS = (1, 1.02, 0.98, 1.05, 0.95, 1.1, 0.9, 1.15, 0.85)
_LEAP_STEPS, _LEAP_PERIOD = 12, 3e-4  # from the landing to the named value; the bound on log T
_STILL, _CLIMB = 5e-3, 1.35  # a change of p that counts as none, and a marked rise of the period
# No fold can be told within so small a change of p, and so long an orbit is dear.
_STOPPED, _VERY_LONG = 2e-4, 200
_ENDLESS = "the period seems to grow without bound, as it does toward a homoclinic orbit"


class Walker:
    """The moves that make up a route, each recorded in a journal."""

    def __init__(self, problem: Orbits, journal: Journal[State]) -> None:
        self.problem, self.journal = problem, journal
        self.thorough, self._quick = problem.monitor(True), problem.monitor(False)
        self.monitor = self._quick if problem.options.stability == "ends" else self.thorough

    def begin(self, orbit: Orbit, name: str, event: Event | None = None) -> State:
        def work() -> list[State]:
            return [replace(self.problem.begin(orbit, name), event=event)]

        return self.journal.remember("begin", -1, work)[0]

    def facing(self, state: State, line: Line, direction: str | None) -> State:
        """The state, ready to go up or down a line; None leaves its heading alone."""
        if (parameter := (line.name, line.spans)) != state.parameter:
            old, work = state, partial(self.problem.setting_out, state.orbit, state.space, line)
            (state,) = self.journal.remember(
                "turn", old.index, lambda: [work()], lambda found: found[0].parameter == parameter
            )
            if not direction and state.tangent[:-1] @ old.like(state).tangent[:-1] < 0:
                return state.reversed()
        return state.reversed() if direction and state.slope * DIRECTIONS[direction] < 0 else state

    def branch(
        self,
        start: State,
        course: Course,
        thorough: bool | None = None,
        pause: Callable[[State], bool] = lambda _: False,
        landmarks: Landmarks[State] | None = None,
    ) -> Iterator[State]:
        """As `follow`. Unless `thorough` is given, the options say what is monitored."""
        monitor = {None: self.monitor, True: self.thorough, False: self._quick}[thorough]
        seen, ahead = [(start.value, start.T)], list[tuple[float, float]]()

        def halts(new: State) -> bool:
            ahead.append((new.value, new.T))  # the whole climb may lie within one segment
            return pause(new) or _is_endless(new, seen + ahead, course)

        try:
            for state in follow(monitor, self.journal, start, course, landmarks, halts):
                ahead.clear()
                if not state.event:
                    seen.append((state.value, state.T))
                yield state
                if not state.event and _is_endless(state, seen, course):
                    raise BranchStopped("limit", f"near {state.where} {_ENDLESS}")
        except BranchStopped as stop:
            if start.steady or not (words := climb(start.line, seen)):
                raise
            raise BranchStopped(stop.reason, f"{stop}; before that {words}") from None

    def scan(self, first: State, second: State, tori: bool = False) -> list[State]:
        """The branch points between two consecutive states, and if asked for the tori."""

        def look() -> list[State]:
            try:
                found = events_within(self.thorough, first, second, tori)
                return [state for state in found if state.kind in (*DEPARTURES, TORUS)]
            except ConvergenceError as error:
                self.journal.note(f"no search for branch points past {first.where}: {error}")
                return []

        return self.journal.remember("scan", first.index, look)

    def leave(
        self, state: State, symmetry: str = "", tell: Callable[[str], None] = warnings.warn
    ) -> list[State]:
        """The first state of each branch that leaves a branch point."""
        work = partial(self.problem.leave, state, symmetry, tell)
        return self.journal.remember("switch", state.index, work)

    def walk(self, state: State, leg: Leg, departing: bool) -> State:
        """The state at the end of a leg. `departing` says that a branch has just been left."""
        if not leg.name:
            return self._depart(state, leg)
        if leg.is_plain and leg.ends_at(state.parameters):
            return state
        if leg.curve:
            return deque(chain([state], self.curve(state, leg)), maxlen=1)[0]
        line = line_for(state, leg.goal)
        leg, keep = leg.led_by(line), departing and state.line.is_along(line)
        if leg.leap:
            start = self.facing(state, line, leg.direction)
            return self.journal.remember("leap", start.index, lambda: [self._leap(start, leg)])[0]
        state = self.facing(state, line, leg.direction or (None if keep else toward(state, leg)))
        bounds = state.line.bounds(state.value, leg.value)
        if leg.switch or leg.stop:
            branch = self.branch(state, Course((), bounds, leg.value))
            try:
                event = self._find_event(state, branch, leg)
            except BranchStopped as stop:
                raise BranchStopped(stop.reason, f"no event {leg} was met: {stop}") from None
            verb = "stopping" if leg.stop else "switching"
            self.journal.note(f"{verb} at {event.where}: {describe_event(event.event)}")
            return event if leg.switch in (None, "gain") else self._depart(event, leg)
        course, landmarks = Course((leg.value,), bounds), Landmarks(self.problem)
        for _ in range(leg.crossing):
            state = deque(self.branch(state, course, landmarks=landmarks), maxlen=1)[0]
        return state

    def curve(self, start: State, leg: Leg) -> Iterator[State]:
        line = line_toward(leg.goal, start.parameters, start.orbit._terms)
        leg = leg.led_by(line)
        if leg.ends_at(start.parameters) and not leg.direction:
            return iter(())
        upward = (leg.direction or toward(start, leg)) == "up"
        return follow_curve(self.problem, self.journal, start, line, leg.value, upward)

    def _leap(self, state: State, leg: Leg) -> State:
        for length in np.multiply(leg.leap, _LEAP_FACTORS):
            if (landed := leap(self.problem, state, length)) is None:
                continue
            landed = self.facing(landed, landed.line, toward(landed, leg))
            course = Course((leg.value,), landed.line.bounds(landed.value, leg.value))
            with suppress(BranchStopped):
                branch = follow(self.monitor, Journal(keep=False), landed, course)
                is_near = abs(np.log(landed.T / leg.T)) < 0.05
                for new in islice(branch, _LEAP_STEPS if is_near else 0):
                    if new.value == leg.value and abs(np.log(new.T / leg.T)) < _LEAP_PERIOD:
                        return replace(new, event=Event(LEAP, f"length {length:.3g}"))
        raise BranchStopped("stall", f"the leap {leg} from {state.where} does not land there")

    def _depart(self, state: State, leg: Leg) -> State:
        branches = self.leave(state, leg.symmetry)
        # Where +1 and -1 cross together, some branches keep the period and some do not.
        longer = SWITCH_FOR.get(leg.switch or "", leg.switch) != "break"
        meant = [new for new in branches if (new.T > 1.5 * state.T) == longer]
        branches = branches if leg.symmetry else meant or branches
        if leg.branch > len(branches):
            message = f"branch {leg.branch} was asked for, but {len(branches)} leave {state.where}"
            raise BranchStopped("stall", message)
        return branches[leg.branch - 1]

    def _find_event(self, previous: State, branch: Iterator[State], leg: Leg) -> State:
        near = _VERY_NEAR if leg.T else _NEAR

        def miss(first: State, second: State) -> float:
            """How far the named place is from the step between two states."""
            p, along = second.coordinate(leg.value), np.array([second.p])
            if first is not second:
                along = Arc(first, second).p(np.linspace(0, 1, 9))
            gap = max(along.min() - p, p - along.max()) / second.line.extent
            if not leg.T or first.steady or second.steady:
                return float(gap)
            periods = np.log([first.T / leg.T, second.T / leg.T])
            slack = 0 if first is second else first.step / 20
            return float(max(gap, periods.min() - slack, -periods.max() - slack))

        is_on_branch = leg.switch == "gain" or leg.stop in (FOLD, *ONSETS)
        must_scan = not (is_on_branch or self.monitor.thorough)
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
        named = [event for event in found if _has_symmetry(event, leg.symmetry)]
        return min(named or found, key=lambda event: miss(event, event))


def _suits(state: State, leg: Leg) -> bool:
    words = [state.kind, SWITCH_FOR.get(state.kind)]
    if state.is_junction:
        words.append("gain")
    if state.event and state.kind == DOUBLING and " or " in state.event.detail:
        words.append("break")
    if (leg.switch or leg.stop) not in words:
        return False
    group = state.orbit._group
    return not leg.symmetry or any(_has_symmetry(state, n) for n in meanings(leg.symmetry, group))


def _has_symmetry(state: State, name: str) -> bool:
    """Whether the other branch at an event has."""
    details = state.event.detail.split(" or ") if state.event else []
    return any(same_symmetry(detail, name) for detail in details)


def line_for(state: State, goal: Mapping[str, float], leader: str = "") -> Line:
    """The line to these values, which may be the one that the state is on."""
    if state.name in goal and leader in ("", state.name):
        there = {name: state.parameters[name] for name in goal} | state.line.values(
            goal[state.name]
        )
        if there == goal:
            return state.line
    return line_toward(goal, state.parameters, state.orbit._terms, leader)


def climb(line: Line, points: Sequence[tuple[float, float]], still: float = _STILL) -> str:
    """In words, if the period has soared at the end of these (value, T), while p stayed within
    `still`."""
    (value, T), first = points[-1], len(points) - 1
    p, reach = line.coordinate(value), still * line.extent
    while first and abs(line.coordinate(points[first - 1][0]) - p) <= reach:
        first -= 1
    if _CLIMB * max(each[1] for each in points[: first + 1]) >= T:
        return ""
    ends = (f"{each[1]:.4g} at {line.name} = {each[0]:.6g}" for each in (points[first], points[-1]))
    return "the period rose from " + " to ".join(ends)


def _is_endless(state: State, seen: Sequence[tuple[float, float]], course: Course) -> bool:
    """Whether a very long period soars at a parameter that has all but stopped, short of a goal."""
    if state.steady or state.value in course.targets or duration(state.orbit) < _VERY_LONG:
        return False
    goals = course.targets if course.aim is None else (course.aim,)
    gaps = (abs(state.coordinate(goal) - state.p) / state.line.extent for goal in goals)
    return min(gaps, default=np.inf) > _STOPPED and bool(climb(state.line, seen, _STOPPED))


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
    words = f"{kind} ({detail})" if detail else kind
    return words if event.certain else f"{words}, uncertain"

"""Reaching a parameter value when the branch that one is on does not.

A best-first search. Each branch that fails leaves leads: its junctions, its branch points, the
other way from its start, and detours in another parameter. The lead with the least estimated
cost is tried next. Costs count points and distances, never seconds, so the same input always
gives the same route.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from .._errors import BranchStopped, ConvergenceError
from ..solvers._system import P_SLOT, coordinate
from ._follow import Landmarks, bounds_for, follow_branch, junction_label, take_step
from ._junctions import is_pitchfork
from ._leg import Leg
from ._point import DOUBLING, GAIN, State
from ._walker import SWITCH_FOR, Walker, describe_event, toward

# What each kind of lead costs, beside the distance left in the coordinate p.
_AWAY, _BRANCH_POINT, _DOUBLING, _DETOUR, _PER_LEG, _RETRY = 0.3, 0.5, 1.0, 0.6, 0.1, 0.15
_DETOURS = (("mu", -1.0), ("mu", 1.0), ("nu", 1.5), ("mu", -2.5), ("nu", -1.5), ("mu", -4.0))
_SCAN_POINTS = 16  # searched for branch points at a time

Arrival = tuple[State, tuple[Leg, ...]]


@dataclass(frozen=True)
class _Plan:
    """The legs that remain, and the recipe that led to where they begin."""

    goals: tuple[Leg, ...]
    recipe: tuple[Leg, ...]

    def after(self, leg: Leg) -> "_Plan":
        return replace(self, recipe=(*self.recipe, leg))


@dataclass
class _Stretch:
    """A branch as far as it has been followed. Its states stay in the journal."""

    plan: _Plan
    direction: str | None
    indices: list[int]
    values: list[float]

    def leg_to(self, event: State) -> Leg:
        assert event.event is not None
        switch = SWITCH_FOR[event.event.kind]
        return Leg(event.name, _short(event.value), self.direction, 1, switch, _short(event.T))


class Navigator:
    """Finds a way along one plain leg."""

    def __init__(self, walker: Walker, start: State, leg: Leg, departing: bool) -> None:
        assert leg.name is not None
        self._walker, self._journal, self._leg = walker, walker.journal, leg
        self._bounds = bounds_for(leg.name, start.parameters[leg.name], leg.value)
        self._leads: list[tuple[float, int, Callable[[], Arrival | None]]] = []
        self._serial, self._landmarks = count(), Landmarks()
        self._points, self._stops = 0, list[BranchStopped]()
        plan = _Plan((leg,), ())
        if departing and start.name == leg.name:
            self._add(0, plan, start.value, partial(self._follow, plan, start.index, None))
        else:
            self._both_ways(plan, start)

    def run(self) -> Arrival:
        """The state at the target, and the recipe that leads there."""
        budget = self._walker.tracer.options.budget
        while self._leads and self._points < budget:
            try:
                if arrival := heapq.heappop(self._leads)[2]():
                    return arrival
            except BranchStopped as stop:
                self._journal.note(f"{stop.reason}: {stop}")
                self._stops.append(stop)
            except ConvergenceError as error:
                self._journal.note(f"stall: {error}")
                self._stops.append(BranchStopped("stall", str(error)))
        cause = f"its budget of {budget} points" if self._leads else "every lead"
        message = f"the navigator used {cause} without reaching {self._leg}"
        if self._stops:
            message += f"; the first branch stopped because {self._stops[0]}"
        raise BranchStopped("limit" if self._leads else self._stops[0].reason, message)

    def _add(
        self, cost: float, plan: _Plan, value: float, lead: Callable[[], Arrival | None]
    ) -> None:
        goal, *later = plan.goals
        assert goal.name is not None
        cost += abs(coordinate(goal.name, goal.value) - coordinate(goal.name, value))
        cost += _PER_LEG * (len(plan.recipe) + len(later))
        # Rounded, so that rounding errors cannot reorder leads that are equally good.
        heapq.heappush(self._leads, (round(cost, 3), next(self._serial), lead))

    def _both_ways(self, plan: _Plan, state: State, cost: float = 0) -> None:
        goal = plan.goals[0]
        assert goal.name is not None
        for direction in ("up", "down"):
            away = _AWAY * (direction != toward(state, goal))
            lead = partial(self._follow, plan, state.index, direction)
            self._add(cost + away, plan, state.parameters[goal.name], lead)

    def _follow(self, plan: _Plan, origin: int, direction: str | None) -> Arrival | None:
        goal, walker = plan.goals[0], self._walker
        assert goal.name is not None
        state = walker.facing(self._journal.load(origin), goal.name, direction)
        if self._stops or plan.recipe:
            self._journal.note(f"following {goal.name} {direction or 'onward'} from {state.where}")
        bounds = self._bounds
        if goal.name != self._leg.name:
            bounds = bounds_for(goal.name, state.value, goal.value)
        stretch = _Stretch(plan, direction, [state.index], [state.value])
        last, budget = state, walker.tracer.options.budget
        try:
            for new in follow_branch(
                walker.tracer, self._journal, state, goal.value, bounds, self._landmarks
            ):
                if new.event is None:
                    last = new
                    stretch.indices.append(new.index)
                    stretch.values.append(new.value)
                    self._points += 1
                    if self._points >= budget and new.value != goal.value:
                        raise BranchStopped("limit", f"the budget ran out at {new.where}")
                elif new.event.kind == GAIN:
                    self._at_junction(stretch, new, last)
        except BranchStopped:
            self._leave_leads(stretch)
            raise
        plan = plan.after(
            replace(goal, direction=None if direction == toward(state, goal) else direction)
        )
        if len(plan.goals) == 1:
            return last, plan.recipe
        self._both_ways(replace(plan, goals=plan.goals[1:]), last, -_AWAY)
        return None

    def _at_junction(self, stretch: _Stretch, junction: State, arriving: State) -> None:
        label = junction_label(junction.name)
        if self._landmarks.recognise(junction, label):
            return  # the follower reports the loop
        self._both_ways(stretch.plan.after(stretch.leg_to(junction)), junction)
        if is_pitchfork(junction, arriving):
            self._landmarks.visit(junction, label)
            raise BranchStopped(
                "loop",
                f"at {junction.where} the branch turns back into its own image, at a pitchfork: "
                f"{describe_event(junction)}",
            )

    def _leave_leads(self, stretch: _Stretch) -> None:
        """Queue the search for branch points, nearest the goal first, and the detours."""
        plan, values = stretch.plan, stretch.values
        goal = plan.goals[0]
        starts = range(0, len(values) - 1, _SCAN_POINTS)
        nearest = {
            k: min(values[k : k + _SCAN_POINTS + 1], key=lambda v: abs(v - goal.value))
            for k in starts
        }
        for rank, k in enumerate(sorted(starts, key=lambda k: abs(nearest[k] - goal.value))):
            self._add(
                _BRANCH_POINT + rank * _RETRY / 3, plan, nearest[k], partial(self._scan, stretch, k)
            )
        gained = max(nearest.values(), key=lambda v: -abs(v - goal.value), default=values[0])
        if plan.goals != (self._leg,) or abs(gained - goal.value) >= abs(values[0] - goal.value):
            return
        # A little short of the furthest point, clear of the fold or junction there.
        value = float(f"{gained + 0.1 * (values[0] - gained):.4g}")
        for rank, (name, change) in enumerate(d for d in _DETOURS if d[0] != goal.name):
            lead = partial(self._detour, stretch, value, name, change)
            self._add(_DETOUR + rank * _RETRY, plan, value, lead)

    def _load(self, stretch: _Stretch, position: int) -> State:
        state = self._journal.load(stretch.indices[position])
        return self._walker.facing(state, state.name, None if position else stretch.direction)

    def _scan(self, stretch: _Stretch, first: int) -> None:
        last = min(first + _SCAN_POINTS, len(stretch.indices) - 1)
        self._points += last - first
        for event in self._walker.scan([self._load(stretch, k) for k in range(first, last + 1)]):
            assert event.event is not None
            cost = _DOUBLING if event.event.kind == DOUBLING else _AWAY
            lead = partial(self._switch, stretch.plan, stretch.leg_to(event), event.index, cost)
            self._add(cost, stretch.plan, event.value, lead)

    def _switch(self, plan: _Plan, leg: Leg, index: int, cost: float) -> None:
        event = self._journal.load(index)
        if self._landmarks.visit(event, junction_label(event.name)):
            return
        self._journal.note(f"switching at {event.where}: {describe_event(event)}")
        for number, state in enumerate(self._walker.leave(event), 1):
            new = plan.after(replace(leg, branch=number))
            self._add(cost - _AWAY, new, state.value, partial(self._follow, new, state.index, None))

    def _detour(self, stretch: _Stretch, value: float, name: str, change: float) -> None:
        sides = [v > value for v in stretch.values]
        if all(sides) or not any(sides):
            return
        position = sides.index(not sides[0]) - 1
        state = self._load(stretch, position)
        previous = self._load(stretch, position - 1) if position else None
        step = partial(take_step, self._walker.tracer, previous, state, value)
        state = self._journal.remember("step", state.index, step)[-1]
        if state.value != value:
            return
        home = state.parameters[name]
        goals = Leg(name, home + change), self._leg, Leg(name, home)
        self._journal.note(f"detour from {state.where} through {name} = {home + change:g}")
        recipe = (*stretch.plan.recipe, Leg(state.name, value, stretch.direction))
        self._both_ways(_Plan(goals, recipe), state, -_AWAY)


def _short(value: float) -> float:
    return float(f"{value:.5g}")

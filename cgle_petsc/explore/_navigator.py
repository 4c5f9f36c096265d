"""Reaching a parameter value when the branch that one is on does not.

A best-first search. Each branch that fails leaves leads: its junctions, its branch points, the
other way from its start, and detours in another parameter. The lead with the least estimated
cost is tried next. Costs count points and distances, never seconds, so the same input always
gives the same route.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from .._errors import BranchStopped, ConvergenceError
from ..continuation._follow import Climb, Landmarks, bounds_for, follow_branch, junction_label
from ..continuation._point import DOUBLING, GAIN, Arc, State
from ..model._flow import duration
from ..model._parameters import axis
from ..model._space import Subspace
from ._leg import Leg
from ._survey import Frontier, Pitchfork, side_branches, survey
from ._trail import SWITCH_FOR, Trail
from ._walker import Walker, describe_event, toward

# What each kind of lead costs, beside the distance left in the coordinate p.
_AWAY, _BRANCH_POINT, _DOUBLING, _DETOUR, _PER_LEG, _RETRY = 0.3, 0.5, 1.0, 0.6, 0.05, 0.15
_CLIMBING, _LONG = 3.0, 4.0  # the cost of a branch whose period climbs, once that is past 4 units
_SIDEWAYS = 0.3  # the weight of distances in a detour's own parameter
_DETOURS = (-0.25, 0.25, -0.625, -1.0)  # in the coordinate p of each other parameter
_SHORT_OF_BEST = 0.1  # a detour begins this share of the way back, clear of the fold or junction
_PATIENCE = 30.0  # the length without progress, some 300 usual steps, after which a branch waits
_SCAN_POINTS = 16  # searched for branch points at a time

Arrival = tuple[State, tuple[Leg, ...]]


@dataclass(frozen=True)
class _Plan:
    """The legs that remain, and the recipe that led to where they begin."""

    goals: tuple[Leg, ...]
    recipe: tuple[Leg, ...]
    toll: float = 0.0
    """The cost of the detour that this is part of, with the distance that it has yet to begin."""


@dataclass
class _Stretch:
    """A branch as far as it has been followed. Its states stay in the journal."""

    plan: _Plan
    indices: list[int]
    trails: list[Trail]
    values: list[float]
    symmetric: bool
    explored: int = 0
    """Leads have been left for the states before this position."""


class Navigator:
    """Finds a way along one plain leg."""

    def __init__(self, walker: Walker, start: State, leg: Leg, departing: bool) -> None:
        self._walker, self._journal, self._leg = walker, walker.journal, leg
        self._equation = start.parameters.equation
        self._bounds = bounds_for(
            axis(self._equation, leg.name), start.parameters[leg.name], leg.value
        )
        self._leads, self._landmarks = Frontier[Callable[[], Arrival | None]](), Landmarks()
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
                if arrival := self._leads.pop()():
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
        goal = plan.goals[0]
        weight = 1 if goal.name == self._leg.name else _SIDEWAYS
        cost += weight * self._distance(goal, value) + plan.toll + _PER_LEG * len(plan.recipe)
        self._leads.add(cost, lead)

    def _both_ways(self, plan: _Plan, state: State, cost: float = 0) -> None:
        goal = plan.goals[0]
        for direction in ("up", "down"):
            away = _AWAY * (direction != toward(state, goal))
            lead = partial(self._follow, plan, state.index, direction)
            self._add(cost + away, plan, state.parameters[goal.name], lead)

    def _follow(self, plan: _Plan, origin: int, direction: str | None) -> Arrival | None:
        goal, walker = plan.goals[0], self._walker
        state = walker.facing(self._journal.load(origin), goal.name, direction)
        if self._stops or plan.recipe:
            self._journal.note(f"following {goal.name} {direction or 'onward'} from {state.where}")
        bounds = self._bounds
        if goal.name != self._leg.name:
            bounds = bounds_for(state.axis, state.value, goal.value)
        trail = Trail.at(state, plan.recipe, direction)
        symmetric = state.space.subspace != Subspace()
        stretch = _Stretch(plan, [state.index], [trail], [state.value], symmetric)
        branch = follow_branch(
            walker.watch, self._journal, state, (goal.value,), bounds, self._landmarks
        )
        return self._go_on(stretch, survey(state, branch, trail), 0)

    def _go_on(
        self, stretch: _Stretch, branch: Iterator[tuple[State, Trail]], waits: int
    ) -> Arrival | None:
        """Follow the branch to its goal, or until it stops or has long made no progress."""
        plan, leg = stretch.plan, stretch.plan.goals[0]
        last, idle = self._journal.load(stretch.indices[-1]), 0.0
        climb = Climb(last)
        nearest = min(stretch.values, key=lambda value: abs(value - leg.value))
        if waits:
            self._journal.note(f"taking up the branch at {last.where} again")
        try:
            for new, trail in branch:
                if new.event:
                    # A junction that was seen before is a loop, which the follower reports.
                    label = junction_label(new.name)
                    if new.kind == GAIN and not self._landmarks.recognise(new, label):
                        legs = trail.to_event(new.value, new.T, "gain")
                        self._both_ways(replace(plan, recipe=legs), new)
                    continue
                # At its present pace, would the period grow e-fold before the goal is reached?
                pace = abs(new.p - last.p) / (abs(math.log(new.T / last.T)) + 1e-12)
                far = self._distance(leg, new.value) > pace
                last, idle = new, idle + Arc(last, new).length
                climb.see(new)
                stretch.indices.append(new.index)
                stretch.trails.append(trail)
                stretch.values.append(new.value)
                self._points += 1
                if abs(new.value - leg.value) < abs(nearest - leg.value):
                    nearest, idle = new.value, 0.0
                if nearest == leg.value:
                    break
                if self._points >= self._walker.tracer.options.budget:
                    raise BranchStopped("limit", f"the budget ran out at {new.where}")
                if idle >= _PATIENCE or (climb and far and duration(new.orbit) > _LONG):
                    stuck = f"no progress past {leg.name} = {nearest:.6g}"
                    self._journal.note(f"set aside: {climb or stuck}")
                    lead = partial(self._go_on, stretch, branch, waits + 1)
                    cost = (_CLIMBING if climb else _AWAY) * (waits + 1)
                    self._add(cost, stretch.plan, (nearest + new.value) / 2, lead)
                    self._leave_leads(stretch)
                    return None
        except BranchStopped as stop:
            if isinstance(stop, Pitchfork):
                self._landmarks.visit(new, label)
            self._leave_leads(stretch)
            raise
        plan = replace(plan, recipe=stretch.trails[-1].to(leg.value))
        if len(plan.goals) == 1:
            return last, plan.recipe
        goals, toll = plan.goals[1:], plan.toll
        if goals[0] == self._leg:  # its distance now counts as that of the present goal
            toll -= self._distance(self._leg, last.parameters[self._leg.name])
        self._both_ways(_Plan(goals, plan.recipe, toll), last, -_AWAY)
        return None

    def _leave_leads(self, stretch: _Stretch) -> None:
        """Queue the search for branch points, nearest the goal first, and the detours."""
        plan, values, first = stretch.plan, stretch.values, stretch.explored
        stretch.explored = len(values) - 1

        def left(value: float) -> float:
            return abs(value - plan.goals[0].value)

        spans = [
            range(k, min(k + _SCAN_POINTS + 1, len(values)))
            for k in range(first, len(values) - 1, _SCAN_POINTS)
        ]
        nearest = {span: min((values[k] for k in span), key=left) for span in spans}
        # With no symmetry to break, all that a search can find is period doubling.
        cost = _BRANCH_POINT if stretch.symmetric else _DOUBLING
        for rank, span in enumerate(sorted(spans, key=lambda span: left(nearest[span]))):
            self._add(cost + rank * _RETRY, plan, nearest[span], partial(self._scan, stretch, span))
        best = min(values, key=left)
        if plan.goals != (self._leg,) or values.index(best) <= first:
            return
        value = float(f"{best + _SHORT_OF_BEST * (values[0] - best):.4g}")
        # The last parameters are those of the nonlinear terms, which change an orbit the most.
        others = [name for name in self._equation.names[::-1] if name != self._leg.name]
        for rank, (change, name) in enumerate(product(_DETOURS, others)):
            toll = _DETOUR + rank * _RETRY
            self._add(toll, plan, value, partial(self._detour, stretch, value, name, change, toll))

    def _load(self, stretch: _Stretch, position: int) -> State:
        state = self._journal.load(stretch.indices[position])
        return self._walker.facing(
            state, state.name, None if position else stretch.trails[0].direction
        )

    def _scan(self, stretch: _Stretch, span: range) -> None:
        self._points += len(span)
        for k in span[:-1]:
            for event in self._walker.scan(self._load(stretch, k), self._load(stretch, k + 1)):
                cost = _DOUBLING if event.kind == DOUBLING else _AWAY
                legs = stretch.trails[k + 1].to_event(event.value, event.T, SWITCH_FOR[event.kind])
                lead = partial(self._switch, stretch.plan, legs, event.index, cost)
                self._add(cost, stretch.plan, event.value, lead)

    def _switch(self, plan: _Plan, legs: tuple[Leg, ...], index: int, cost: float) -> None:
        event = self._journal.load(index)
        if self._landmarks.visit(event, junction_label(event.name)):
            return
        self._journal.note(f"switching at {event.where}: {describe_event(event.event)}")
        for state, trail in side_branches(self._walker, event, legs):
            new = replace(plan, recipe=trail.legs)
            self._add(cost - _AWAY, new, state.value, partial(self._follow, new, state.index, None))

    def _detour(
        self, stretch: _Stretch, value: float, name: str, change: float, toll: float
    ) -> None:
        sides = [v > value for v in stretch.values]
        if all(sides) or not any(sides):
            return
        position = sides.index(not sides[0]) - 1
        state = self._load(stretch, position)
        branch = follow_branch(self._walker.watch, self._journal, state, (value,), self._bounds)
        state = deque(branch, maxlen=1)[0]
        home, across = state.parameters[name], axis(self._equation, name)
        aside = float(f"{across.value(across.coordinate(home) + change):.4g}")
        goals = Leg(name, aside), self._leg, Leg(name, home)
        self._journal.note(f"detour from {state.where} through {name} = {aside:g}")
        recipe = stretch.trails[position].to(value)
        self._both_ways(
            _Plan(goals, recipe, toll + self._distance(self._leg, value)), state, -_AWAY
        )

    def _distance(self, goal: Leg, value: float) -> float:
        coordinate = axis(self._equation, goal.name).coordinate
        return abs(coordinate(goal.value) - coordinate(value))

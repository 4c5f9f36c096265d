"""The `Problem` of orbits and waves. A wave is the case that every shift in time preserves."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache
from typing import Any

from .._errors import BranchStopped, ConvergenceError
from .._exponents import Exponents
from ..continuation._junctions import FLANK, MET
from ..continuation._monitor import Monitor
from ..continuation._point import BRANCH_POINT, FOLD, Arc, Event, Found
from ..continuation._problem import Defect
from ..continuation._switch import step_off
from ..solvers._newton import Solver
from ._corrector import Corrector
from ._departures import departures, event_of, kind_of_mode, may_branch, way_out
from ._gains import defects, symmetry_index
from ._onset_search import OnsetSearch, changes_toward
from ._options import Options, watched_onsets
from ._state import GAIN, HOPF, State


class Orbits(Corrector):
    """A `pool` of processes shares the work on the multipliers."""

    def __init__(self, solver: Solver, options: Options, pool: Executor | None = None) -> None:
        super().__init__(solver, options)
        self._pool, self._labels = pool, defaultdict[object, list[Event]](list)

    def __reduce__(self) -> tuple[Any, ...]:
        return _of_worker, (self.options,)

    def monitor(self, thorough: bool) -> Monitor[State]:
        return Monitor(self.tracer, thorough, self.options.stability == "all", self._pool)

    def defects(self, arc: Arc[State]) -> Iterable[Defect[State]]:
        return self.defects_between(arc.first, arc.second, arc.length)

    def defects_between(
        self, first: State, second: State, length: float
    ) -> Iterable[Defect[State]]:
        return defects(self, first, second, length)

    def further_events(self, arc: Arc[State]) -> Iterable[Found[State]]:
        searches = (OnsetSearch(self.tracer, arc, kind) for kind in watched_onsets(self.options))
        return [found for search in searches for found in search.events()]

    def has_event_toward(self, point: State, distance: float) -> bool:
        kinds = watched_onsets(self.options)
        return any(changes_toward(self.tracer, point, distance, kind) for kind in kinds)

    def turns_at(self, junction: State, arriving: State) -> bool:
        return symmetry_index(junction, arriving) != 3  # which has a quadratic term

    def may_branch(self, point: State, mode: Exponents) -> bool:
        return may_branch(point, mode)

    def label(self, point: State, sector: int, mode: Exponents) -> Event:
        """The symmetry decides it, so what two modes of one kind have shown holds for all."""
        kind = kind_of_mode(point, sector, mode)
        known = self._labels[kind] if kind else []
        if len(known) < 2 or known[-1] != known[-2]:
            known.append(event_of(departures(point, (sector, mode))))
        return known[-1]

    def is_landmark(self, point: State) -> bool:
        return point.kind in (FOLD, GAIN)

    def stop_at(self, point: State) -> BranchStopped | None:
        if point.kind != HOPF or not point.is_junction:
            return None
        message = f"the branch ends on a wave, at its Hopf point at {point.where}"
        return BranchStopped("collapse", message)

    def leave(
        self, state: State, symmetry: str = "", tell: Callable[[str], None] = warnings.warn
    ) -> list[State]:
        """The first state of each distinct branch that leaves here, as `step_off` gives them."""
        try:
            ways = departures(state, symmetry=symmetry)
        except ConvergenceError as error:
            raise BranchStopped("stall", str(error)) from None

        def is_transcritical(way: State) -> bool:
            return way.steady == state.steady and symmetry_index(state, way) in (1, 3)

        ways_out = (way_out(state, way, self.options.tail) for way in ways)
        states = step_off(self.monitor(True), ways_out, is_transcritical, tell)
        if states and all(self._slides(state, new) for new in states):
            raise BranchStopped(
                "limit",
                f"no wave can be followed from {state.where}: no reflection holds the new "
                "modulation in place, so it may slide along the pattern, as an orbit whose period "
                "is unbounded at its birth. Simulate nearby, and use from_trajectory",
            )
        if states:
            return states
        if state.kind == BRANCH_POINT and not symmetry:  # its multiplier may be merely slow
            return self.leave(replace(state, event=Event(GAIN)), tell=tell)
        raise BranchStopped("stall", f"no branch could be started at {state.where}")

    def _slides(self, wave: State, new: State) -> bool:
        """Whether a first point solves the equation only by being too near the wave to show it.

        A modulation of size s on n cells drifts at a rate of order s^2, while the cells pin it at
        order s^(n - 2). So for n > 3 only a reflection makes sure of a branch of waves.
        """
        is_free = new.steady and not (wave.space.subspace.parity or wave.space.subspace.plane)
        if not (is_free and symmetry_index(wave, new) > 3):
            return False
        try:
            self.tracer.moved(new, FLANK * self.size(new), MET)
        except ConvergenceError:
            return True
        return False

    def both_ways(self, junction: State) -> list[State]:
        """The first states to either side along the branch on which a junction lies."""
        ways = junction.ahead(0), junction.ahead(0).reversed()
        if states := step_off(self.monitor(True), ways):
            return states
        raise BranchStopped("stall", f"no branch could be started at {junction.where}")


@cache
def _of_worker(options: Options) -> Orbits:
    return Orbits(Solver(options.step, options.preconditioner), options)

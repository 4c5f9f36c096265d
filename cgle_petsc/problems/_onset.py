"""The test function of an onset: where sidebands, or transverse waves, begin to grow."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..continuation._locate import locate_near
from ..continuation._point import Event
from ..continuation._tracer import Tracer
from ..fields._orbit import SIDEBAND, Orbit
from ..flow._grid import Grid
from ..solvers._bands import peak_near
from ..solvers._beyond import Beyond
from ..solvers._long_waves import (
    curvature,
    extrapolated,
    first_rung,
    neutral_growth,
    neutral_spread,
)
from ._state import State

LONG_WAVES, STOPPING = "long waves", "long waves stop travelling"
_OF_LONG_WAVES = {LONG_WAVES: neutral_growth, STOPPING: neutral_spread}
_ACCURACIES = 1e-4, 1e-5, 1e-6  # of the grids on which an onset is located, until two agree
_FINEST_PLACE = 1e-6  # along the branch; an extrapolated curvature has no more digits
_AGREE = 10  # times the precision: the most by which the last grid may move an onset
_MERGED = 0.05  # of the first rung; a band at a smaller wavenumber has become the long waves


@dataclass(frozen=True)
class Onset:
    kind: str
    """One of the `ONSETS`."""
    long_waves: str
    """How those set in; empty for a band of finite wavenumbers."""
    wavenumber: float
    """That of the band's peak, or the rung from which long waves are extrapolated."""

    # What a curve asks of a critical mode: nothing else happens to this one.
    is_resonant, resonance, resonance_name = False, -1.0, ""

    @staticmethod
    def of(state: State) -> "Onset":
        """That of the state's event, not yet `seen`."""
        assert state.event
        if (detail := state.event.detail) in _OF_LONG_WAVES:
            return Onset(state.kind, detail, 0)
        wavenumber = float(detail.split()[-1]) / state.orbit._k
        is_at_edge = state.kind == SIDEBAND and np.isclose(wavenumber, 0.5, 1e-4)
        return Onset(state.kind, "", 0.5 if is_at_edge else wavenumber)

    def event(self, orbit: Orbit) -> Event:
        letter = "q" if self.kind == SIDEBAND else "k"
        return Event(self.kind, self.long_waves or f"{letter} = {self.wavenumber * orbit._k:.5g}")

    def grid(self, orbit: Orbit, accuracy: float) -> Grid:
        return Beyond(orbit, self.kind, accuracy).grid(0 if self.long_waves else self.wavenumber)

    def seen(self, orbit: Orbit, grid: Grid) -> "Onset":
        """With the wavenumber that suits a solution nearby."""
        beyond = Beyond(orbit, self.kind, grid=grid)
        if self.long_waves:
            found = curvature(beyond, _OF_LONG_WAVES[self.long_waves])
            if not (found and np.isfinite(found.value)):
                raise ConvergenceError("the growth of long waves has no curvature")
            return replace(self, wavenumber=found.wavenumber)
        wavenumber = peak_near(beyond, self.wavenumber).wavenumber
        if abs(wavenumber - self.wavenumber) > self.wavenumber / 2:
            raise ConvergenceError("the critical wavenumber moves too fast")
        if 0 < wavenumber < min(_MERGED * first_rung(beyond), self.wavenumber / 1.01):
            message = f"at {orbit.parameters} the critical wavenumber falls to zero"
            raise BranchStopped("changed", message)
        return replace(self, wavenumber=wavenumber)

    def test(self, orbit: Orbit, grid: Grid) -> float:
        """Positive on the unstable side, and smooth among the solutions near the one last seen."""
        beyond = Beyond(orbit, self.kind, grid=grid)
        if not self.long_waves:
            return peak_near(beyond, self.wavenumber).growth
        function = partial(_OF_LONG_WAVES[self.long_waves], beyond)
        return extrapolated(function, self.wavenumber) * first_rung(beyond) ** 2


def at_onset(tracer: Tracer[State], state: State, onset: Onset, place: float) -> State:
    """The onset that a state is all but at, located to this precision along the branch.

    It is uncertain unless a finer grid leaves it where it is.
    """
    place, shift = max(place, _FINEST_PLACE), np.inf
    for accuracy in _ACCURACIES:
        grid = onset.grid(state.orbit, accuracy)
        onset = onset.seen(state.orbit, grid)

        def test(there: State, onset: Onset = onset, grid: Grid = grid) -> float:
            return onset.test(there.orbit, grid)

        state, shift = locate_near(tracer, state, test, None, place)
        if accuracy != _ACCURACIES[0] and abs(shift) < _AGREE * place:
            break
    event = onset.seen(state.orbit, grid).event(state.orbit)
    return replace(state, event=replace(event, certain=bool(abs(shift) < _AGREE * place)))

"""The mode that is neutral along a curve, and what else happens to it there."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from .._arrays import is_real
from .._errors import ConvergenceError
from .._exponents import Exponents
from ..continuation._moving import EQUAL, growth_test, pair_near, pair_test
from ..continuation._point import FOLD
from ..continuation._problem import Spectrum
from ..fields._orbit import Orbit
from ..flow._grid import Grid, sideband_grid
from ..solvers._floquet import suited_grid
from ..solvers._modes import sideband_of
from ..symmetry._sectors import SIDEBANDS, is_carried_mode
from ._departures import critical, may_branch
from ._state import State

BOGDANOV_TAKENS = "bogdanov_takens"
_HIGHEST_ORDER = 64  # of a resonance that symmetry fixes: twice the largest stride that is sought
_DRIFT = 0.3  # the most by which its exponent may move in one step


@dataclass(frozen=True)
class Critical:
    sector: int
    mode: Exponents
    """Its exponent among those of the sector, with the growth set to 0."""
    is_resonant: bool
    """Whether its frequency is fixed, as it is for a real one."""
    steady: bool
    modes: Exponents
    """Those of the sector, with each that symmetry repeats taken once."""
    sideband: int = 0
    """That of its mode, on a plane wave or a flat orbit. The others cross it freely."""
    angle: float = 0.0
    """The size of its frequency over a whole period."""
    is_carried: bool = False
    """Whether a shift or a turn multiplies it by a phase, as with a travelling sideband.

    It is then always one of a pair, and nothing happens where its frequency passes through 0.
    """

    @staticmethod
    def of(state: State, accuracy: float) -> "Critical":
        """That of the state's event, not yet `seen`."""
        sector, mode = (0, Exponents(0j)) if state.kind == FOLD else critical(state, accuracy)
        is_resonant = bool(mode.is_real) or (may_branch(state, mode) and not state.steady)
        sideband = 0
        if state.space.subspace.plane and sector == SIDEBANDS and not state.orbit._group.cells:
            sideband = sideband_of(state.orbit, suited_grid(state.orbit, accuracy), mode)
        is_on_line = not state.parameters.equation._is_on_rectangle
        is_carried = state.steady and is_on_line and is_carried_mode(state.orbit, sector)
        is_resonant, unseen = is_resonant and not is_carried, Exponents(np.zeros(0, complex))
        return Critical(
            sector, mode.neutral(), is_resonant, state.steady, unseen, sideband, 0, is_carried
        )

    def grid(self, orbit: Orbit, accuracy: float) -> Grid:
        if self.sideband:
            return sideband_grid(orbit, accuracy, self.sideband)
        return suited_grid(orbit, accuracy)

    def seen(self, spectrum: Spectrum) -> "Critical":
        """At a point nearby, whose spectrum has this sector alone."""
        modes = spectrum.exponents[0]
        position = modes.nearest(self.mode)[0]
        found = modes[position]
        if abs(found.minus(self.mode)) > _DRIFT:
            raise ConvergenceError("the multiplier moves too fast")
        upper = found if found.frequency >= 0 else found.conjugate()
        mode = self.mode if self.is_resonant else upper.neutral()
        repeated = np.tril(np.abs(modes.minus(modes[:, None])) < EQUAL / 10, -1).any(axis=1)
        angle = abs(float(spectrum.over_period(0)[position].frequency))
        return replace(self, mode=mode, angle=angle, modes=modes[~repeated])

    @property
    def paired(self) -> bool:
        """Whether another is so near that the two might collide."""
        return self.is_resonant and pair_near(self.modes, self.mode) is not None

    def test(self, modes: Exponents) -> float:
        """Zero on the curve, and smooth also where the mode meets another."""
        if not self.is_resonant:
            return float(sum(each.growth for each in self._with_partner(modes))) / 2
        return (pair_test if self.paired else growth_test)(self.mode)(modes)

    def _with_partner(self, modes: Exponents) -> list[Exponents]:
        """It and its conjugate or, once those have met, the two real ones that they became."""
        first = modes[modes.nearest(self.mode)[0]]
        if self.is_carried or not first.is_real:
            return [first, first.conjugate()]
        real = modes[modes.is_real]
        return [real[k] for k in real.nearest(self.mode)[:2]]

    @property
    def resonance(self) -> float:
        """A test function for where it becomes double."""
        if self.is_carried:
            return -1.0
        if not self.is_resonant:
            pair = self._with_partner(self.modes)
            return float((pair[0].minus(pair[-1]) ** 2).real)
        # The sign is that of the characteristic polynomial's derivative.
        gaps = self.modes[self.modes.nearest(self.mode)].minus(self.mode)
        if len(gaps) < 2:
            return -1.0
        beyond, trace = (is_real(gaps[2:]) & (gaps[2:].real > 0)).sum(), gaps[:2].sum()
        return float((trace.real if is_real(trace) else -abs(trace)) * (-1) ** beyond)

    @property
    def resonance_name(self) -> str:
        if self.steady:
            return BOGDANOV_TAKENS
        largest = 2 if self.mode.is_real or not self.is_resonant else _HIGHEST_ORDER
        turns = Fraction(self.angle / (2 * np.pi)).limit_denominator(largest)
        return f"resonance_1_{turns.denominator}"

"""The multiplier that is on the unit circle along a curve, and what else happens to it there."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from .._arrays import Array, is_real, log_moduli
from .._errors import ConvergenceError
from ..continuation._multipliers import EQUAL, modulus_test, nearest, pair_near, pair_test
from ..continuation._point import FOLD
from ..continuation._problem import Spectrum
from ..fields._orbit import Orbit
from ..flow._grid import Grid, sideband_grid
from ..solvers._floquet import suited_grid
from ..solvers._modes import sideband_of
from ._departures import critical, may_branch
from ._state import State

BOGDANOV_TAKENS = "bogdanov_takens"
_DRIFT = 0.3  # the most by which the multiplier may move in one step


@dataclass(frozen=True)
class Critical:
    sector: int
    value: complex
    """On the circle, among the sector's `values`."""
    is_resonant: bool
    """Whether its angle is fixed, as it is for a real one."""
    steady: bool
    sideband: int = 0
    """That of its mode, on a plane wave or a flat orbit. The others cross it freely."""
    multiplier: complex = 1
    values: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    """Those of the sector, with each that symmetry repeats taken once."""

    @staticmethod
    def of(state: State, accuracy: float) -> "Critical":
        """That of the state's event, not yet `seen`."""
        sector, value = (0, 1 + 0j) if state.kind == FOLD else critical(state, accuracy)
        is_resonant = bool(is_real(value)) or (may_branch(state, value) and not state.steady)
        sideband = 0
        if state.space.subspace.plane and sector:
            sideband = sideband_of(state.orbit, suited_grid(state.orbit, accuracy), value)
        return Critical(sector, value / abs(value), is_resonant, state.steady, sideband)

    def grid(self, orbit: Orbit, accuracy: float) -> Grid:
        if self.sideband:
            return sideband_grid(orbit, accuracy, self.sideband)
        return suited_grid(orbit, accuracy)

    def seen(self, spectrum: Spectrum) -> "Critical":
        """At a point nearby, whose spectrum has this sector alone."""
        values = spectrum.values[0]
        position = nearest(values, self.value)[0]
        if abs(values[position] - self.value) > _DRIFT:
            raise ConvergenceError("the multiplier moves too fast")
        value = self.value if self.is_resonant else np.exp(1j * abs(np.angle(values[position])))
        repeated = np.tril(np.abs(values - values[:, None]) < EQUAL / 10, -1).any(axis=1)
        multiplier = spectrum.multipliers(0)[position]
        return replace(self, value=value, multiplier=multiplier, values=values[~repeated])

    @property
    def angle(self) -> float:
        return abs(float(np.angle(self.multiplier)))

    @property
    def paired(self) -> bool:
        """Whether another is so near that the two might collide."""
        return self.is_resonant and pair_near(self.values, self.value) is not None

    def test(self, values: Array) -> float:
        """Zero on the curve, and smooth also where the multiplier meets another."""
        if not self.is_resonant:
            return float(log_moduli(self._with_partner(values).prod())) / 2
        return (pair_test if self.paired else modulus_test)(self.value)(values)

    def _with_partner(self, values: Array) -> Array:
        """It and its conjugate or, once those have met, the two real ones that they became."""
        first = values[nearest(values, self.value)[0]]
        if not is_real(first):
            return np.array([first, first.conjugate()])
        real = values[is_real(values)]
        return np.asarray(real[nearest(real, self.value)[:2]])

    @property
    def resonance(self) -> float:
        """A test function for where it becomes double."""
        if not self.is_resonant:
            return float((np.diff(self._with_partner(self.values)) ** 2).real.sum())
        # The sign is that of the characteristic polynomial's derivative.
        gaps = self.values[nearest(self.values, self.value)] / self.value - 1
        beyond, trace = (is_real(gaps[2:]) & (gaps[2:].real > 0)).sum(), gaps[:2].sum()
        if len(gaps) < 2:
            return -1.0
        return float((trace.real if is_real(trace) else -abs(trace)) * (-1) ** beyond)

    @property
    def resonance_name(self) -> str:
        if self.steady:
            return BOGDANOV_TAKENS
        turns = Fraction(self.angle / (2 * np.pi)).limit_denominator(2 + 62 * self.off_axis)
        return f"resonance_1_{turns.denominator}"

    @property
    def off_axis(self) -> bool:
        return self.is_resonant and not is_real(self.value)

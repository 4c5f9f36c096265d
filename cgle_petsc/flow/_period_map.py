"""The relative monodromy matrix as a product with a few vectors, where it is too large to form.

Vectors are real rows: the a_m of a perturbation, or the entries of a pair (V, W), with real and
imaginary parts interleaved.
"""

from functools import cached_property

import numpy as np
import scipy

from .._arrays import Array
from .._team import ALONE
from ..equation._couplings import mean_rates
from ..equation._general import GeneralNonlinearity
from ..fields._orbit import Orbit, is_wave
from ._along_orbit import neutral_directions
from ._felt import couplings_for
from ._grid import POINTS, Grid
from ._monodromy import explicit_stepper
from ._pairs import PairFlow
from ._stepper import GeneralLinearisedStepper, LinearisedStepper

_INDEPENDENT = 1e-7  # of the largest; a smaller neutral direction is a rounding error
_CROWD = 1.05  # times the `background`; modes that are damped less make up the top of its crowd
# The nanoseconds of one stage at one point, for four vectors: in the kernels, and else in NumPy.
_TUNED, _GENERAL = 20, 120


class PeriodMap:
    """On a grid that has Krogstad's steps. A wave's period is its unit of time."""

    team = ALONE

    def __init__(self, orbit: Orbit, grid: Grid) -> None:
        self.orbit, self.grid, self._at = orbit, grid, grid.terms(orbit)
        self.pair = PairFlow(orbit, grid, grid.basis.m) if any(grid.bloch) else None
        self.size = 2 * (self.pair.size if self.pair else grid.basis.size)

    @property
    def seconds(self) -> float:
        """Roughly what a product takes, for comparing with dense algebra."""
        is_general = isinstance(self._at.nonlinearity, GeneralNonlinearity)
        stages = 4 * self.grid.steps * POINTS * self.size / 4
        return 1e-9 * stages * (_GENERAL if is_general else _TUNED)

    @cached_property
    def _stepper(self) -> LinearisedStepper | GeneralLinearisedStepper:
        return explicit_stepper(self.orbit, self.grid, slice(None), [0, self.grid.steps])

    def __call__(self, rows: Array) -> Array:
        given, orbit, grid = np.ascontiguousarray(rows).view(complex), self.orbit, self.grid
        if self.pair:
            return self.allowed(self.pair.closed(self.pair.advance(given, 0, grid.steps)))
        moved = self._stepper.advance(given, 0, grid.steps)
        return self.allowed(moved * grid.basis.phases(orbit.phi, orbit._angle))

    def allowed(self, rows: Array) -> Array:
        """The part of some real or complex rows that is a perturbation."""
        group, table, basis = self._at.group, self._at.table, self.grid.basis
        states = np.ascontiguousarray(rows).view(complex).reshape(len(rows), -1, basis.size)
        states = group.ends.imposed(states) if self.pair else group.perturbing(states)
        states = states * table.holds(basis.m) if table else states
        return np.ascontiguousarray(states).reshape(len(rows), -1).view(float)

    def completed(self, rows: Array) -> Array:
        """Orthonormal rows that span these and, for a pair, also i times them."""
        if self.pair:
            rows = np.vstack([rows, (1j * np.ascontiguousarray(rows).view(complex)).view(float)])
        return np.ascontiguousarray(scipy.linalg.orth(rows.T, _INDEPENDENT).T)

    @cached_property
    def neutral(self) -> Array:
        """Orthonormal rows of the neutral directions. A pair has none."""
        if self.pair:
            return np.zeros((0, self.size))
        directions = neutral_directions(self.orbit, 0, self.grid.basis)
        return self.completed(self.allowed(directions[: 2 if is_wave(self.orbit) else 3, 0]))

    @cached_property
    def _mean_growth(self) -> Array:
        m = self.grid.basis.m
        rates = self._at.symbol(m) + mean_rates(couplings_for(self.orbit, self._at), m)
        return np.where(self._at.table.holds(m) if self._at.table else True, rates.real, -np.inf)

    @property
    def background(self) -> float:
        """The growth over a period of the least damped waves that only pass through the field."""
        return float(self.orbit.T * self._mean_growth.max())

    def of_crowd(self) -> Array:
        """Rows that are all but modes: those of a short wave among the least damped."""
        m = np.abs(self.grid.basis.m)
        is_top = self.orbit.T * self._mean_growth >= _CROWD * self.background
        wave = 1.0 * (self.grid.basis.m == m[is_top & (2 * m <= m.max())].max(initial=0))
        states = np.array([wave, wave[::-1], 1j * wave, 1j * wave[::-1]])
        rows = np.pad(states, ((0, 0), (0, self.size // 2 - len(wave))))
        return self.completed(self.allowed(rows))

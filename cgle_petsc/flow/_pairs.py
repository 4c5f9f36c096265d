"""The linearised equation of a pair (V, W); see `_bloch`.

Vectors are complex rows, with the modes of V and then those of W.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import scipy

from .. import _stop
from .._arrays import Array
from .._errors import ConvergenceError
from ..domain._basis import Basis
from ..domain._group import Motion
from ..equation._couplings import mean_rates
from ..fields._orbit import Orbit, is_wave, mean_motion, spatial_modes, wave_motion
from ..kernels._steps import stage_of_rows
from ._felt import couplings_for
from ._grid import Grid, Scheme
from ._implicit import NODES, radau_factor
from ._linearised import modes_of_wave
from ._matrix import VALUES_AT_ONCE, without_rounding
from ._monodromy import FACTOR_GROWTH
from ._stepper import STEPS_AT_ONCE, step_table


class PairFlow:
    """That about a wave or an orbit, for the wavenumbers of a grid's `bloch`."""

    def __init__(self, orbit: Orbit, grid: Grid) -> None:
        self.orbit, self.grid, self._at = orbit, grid, orbit._terms
        self.m = modes_of_wave(orbit, grid) if is_wave(orbit) else grid.basis.m
        self._basis, self._parts = Basis.reaching(self.m), 1 if self._at.group.real else 2
        self.size = self._parts * len(self.m)

    def on_parts(self, factor: Callable[[Array], Array], along_line: bool = False) -> Array:
        """A function of the wavenumber, or of its part along the line, for each entry of a row."""
        bloch = self.grid.bloch.on_line if along_line else self.grid.bloch
        return bloch.on_parts(factor, self.m, self._at.group.real).ravel()

    def allowed(self) -> Array:
        """Orthonormal rows that span the pairs which obey the ends."""
        return np.kron(np.eye(self._parts), self._at.ends.rows(len(self.m))).astype(complex)

    def _nonlinear(self, times: Array, frame: Motion) -> list[Callable[[Array], Array]]:
        """The linearised nonlinear term at each time, in a frame that turns and drifts."""
        states = spatial_modes(self.orbit, times, self._basis)
        states *= np.exp(-1j * np.outer(times, frame.of_modes(self._basis.m)))
        places = self._basis.index(self.m)

        def on_rows(change: Callable[[Array], Array], rows: Array) -> Array:
            pairs = np.zeros((len(rows), self._parts, self._basis.size), complex)
            pairs[..., places] = rows.reshape(len(rows), self._parts, -1)
            return change(pairs).take(places, axis=-1).reshape(rows.shape)

        changes = self._at.nonlinearity.on_pairs(states, self.grid.bloch)
        return [partial(on_rows, change) for change in changes]

    def _linear(self, frame: Motion) -> Array:
        return self.on_parts(self._at.symbol) + self._turning(frame)

    def _turning(self, frame: Motion) -> Array:
        return self.on_parts(lambda m: -1j * frame.of_modes(m), along_line=True)

    def _matrices(self, times: Array, frame: Motion) -> list[Array]:
        found, count = [], 1 + 4 * self.size * self._basis.size // VALUES_AT_ONCE
        for change in self._nonlinear(times, frame):
            matrix = np.eye(self.size, dtype=complex)
            for rows in np.array_split(matrix, min(count, self.size)):
                rows[:] = without_rounding(change(rows))
            matrix[np.diag_indices(self.size)] += self._linear(frame)
            found.append(matrix)
        return found

    def matrix(self) -> Array:
        """That of a wave in its own frame, on the `allowed` rows."""
        (matrix,) = self._matrices(np.zeros(1), wave_motion(self.orbit))
        if self._at.ends.copies == 1:
            return matrix
        return np.asarray((rows := self.allowed()) @ matrix @ rows.T)

    def factors(self) -> list[Array]:
        """An orbit's relative monodromy matrix, as a product; `Chain` does the same for a cell."""
        grid, first = self.grid, self.allowed()
        rows, mixture, factors = first, np.eye(len(first)), []
        for start, end in pairwise([0, *grid.restarts, grid.steps]):
            product = mixture @ self.advance(rows, start, end)
            columns, triangle, _ = scipy.linalg.qr(product.T, mode="economic", pivoting=True)
            sizes = np.abs(triangle.diagonal())
            rows = columns.T[: max(2, int((sizes > grid.negligible).sum()))]
            mixture = product @ rows.conj().T
            if sizes[0] > FACTOR_GROWTH:
                factors.append(mixture)
                mixture = np.eye(len(rows))
        head, *rest = [*factors, mixture]
        return [self.closed(rows) @ first.T @ head, *rest]

    def closed(self, rows: Array) -> Array:
        """Rows at the end of the period, carried back to t = 0."""
        phi, S = self.orbit.phi, self.orbit._angle
        return np.asarray(rows * self.on_parts(lambda m: np.exp(1j * (phi + S * m)), True))

    def advance(self, rows: Array, start: int, end: int) -> Array:
        """Rows carried from one time step to another."""
        h, is_implicit = self.orbit.T / self.grid.steps, self.grid.scheme == Scheme.RADAU
        frame = mean_motion(self.orbit) if is_implicit else Motion(self.orbit._mean_frequency)
        rows = np.ascontiguousarray(rows * np.exp(self._turning(frame) * h * start))
        with np.errstate(all="ignore"):
            rows = (self._implicit if is_implicit else self._explicit)(rows, start, end, h, frame)
        if not np.isfinite(rows).all():
            raise ConvergenceError("the linearised flow overflowed; is this a converged orbit?")
        return np.asarray(rows * np.exp(-self._turning(frame) * h * end))

    def _implicit(self, rows: Array, start: int, end: int, h: float, frame: Motion) -> Array:
        for step in range(start, end):
            _stop.check()
            matrices = self._matrices(h * (step + NODES), frame)
            rows = rows @ radau_factor([h * each for each in matrices])
        return rows

    def _explicit(self, rows: Array, start: int, end: int, h: float, frame: Motion) -> Array:
        # As in `LinearisedStepper`, the mean gain moves into the part that the steps take exactly.
        couplings = couplings_for(self.orbit, self._at)
        mean = self.on_parts(lambda m: mean_rates(couplings, m).real)
        table = step_table(h * (self._linear(frame) + mean), h)
        work = np.repeat(rows[:, None], 4, axis=1)
        for first in range(start, end, STEPS_AT_ONCE):
            _stop.check()
            count = min(STEPS_AT_ONCE, end - first)
            changes = self._nonlinear(h * (first + np.arange(2 * count + 1) / 2), frame)
            for step in range(count):
                for stage in range(4):
                    rows = changes[2 * step + (stage + 1) // 2](rows) - mean * rows
                    stage_of_rows(stage, table, rows, work)
        return rows

"""The linearised equation of a pair (V, W); see `_bloch`.

Vectors are complex rows, with the modes of V and then those of W.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import scipy

from .. import _stop
from .._arrays import Array, energies
from .._errors import ConvergenceError
from ..domain._basis import Basis, mirrored
from ..domain._bloch import CELL
from ..domain._group import Motion
from ..equation._couplings import mean_rates
from ..equation._general import GeneralNonlinearity
from ..fields._orbit import Orbit, mean_motion, sampled_modes, spatial_modes, wave_motion
from ..kernels._batch_fft import batch_grid
from ..kernels._steps import stage_of_rows
from ._felt import couplings_for
from ._grid import POINTS, Grid, Scheme
from ._implicit import NODES, radau_factor
from ._matrix import VALUES_AT_ONCE, without_rounding
from ._monodromy import FACTOR_GROWTH
from ._stepper import STEPS_AT_ONCE, LinearisedStepper, step_table


class PairFlow:
    """That about a wave or an orbit, for the wavenumbers of a grid's `bloch`."""

    def __init__(self, orbit: Orbit, grid: Grid, m: Array) -> None:
        """The modes m rise, and hold -m with each m."""
        self.orbit, self.grid, self.m = orbit, grid, m
        self._at = replace(grid, bloch=CELL).terms(orbit)
        self._basis, self._parts = Basis.reaching(m), 1 if self._at.group.real else 2
        self.size = self._parts * len(m)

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
        units, diagonal = np.eye(self.size, dtype=complex), np.diag(self._linear(frame))
        return [self._images(change, units) + diagonal for change in self._nonlinear(times, frame)]

    def _images(self, change: Callable[[Array], Array], rows: Array) -> Array:
        count = min(1 + 4 * len(rows) * self._basis.size // VALUES_AT_ONCE, len(rows))
        return np.vstack([without_rounding(change(some)) for some in np.array_split(rows, count)])

    def matrix(self, rows: Array) -> Array:
        """That of a wave in its own frame, on the span of orthogonal rows with few entries."""
        change, linear, _ = self._of_wave
        dual = scipy.sparse.csr_array(rows.conj() / energies(rows).sum(axis=1, keepdims=True))
        return np.asarray(dual @ (self._images(change, rows) + linear * rows).T).T

    def product(self, rows: Array) -> Array:
        """That with a wave's matrix, which is not formed."""
        change, linear, is_present = self._of_wave
        return np.asarray((change(rows) + linear * rows) * is_present)

    @cached_property
    def _of_wave(self) -> tuple[Callable[[Array], Array], Array, Array]:
        motion, table = wave_motion(self.orbit), self._at.table
        is_present = self.on_parts(table.holds) != 0 if table else np.ones(self.size, bool)
        return self._nonlinear(np.zeros(1), motion)[0], self._linear(motion), is_present

    @cached_property
    def diagonal(self) -> Array:
        """Roughly that of a wave's matrix."""
        couplings = couplings_for(self.orbit, self._at)
        return np.asarray(self._of_wave[1] + self.on_parts(partial(mean_rates, couplings)))

    # In the cell, a perturbation with the modes m is the pair whose W is conj(V).

    def pairs_of(self, vectors: Array, m: Array) -> Array:
        """From real rows."""
        V = np.zeros((len(vectors), self._basis.size), complex)
        V[:, self._basis.index(m)] = np.ascontiguousarray(vectors).view(complex)
        return np.hstack([V, mirrored(V).conj()][: self._parts])[:, self._entries]

    def own_part(self, pairs: Array, m: Array) -> Array:
        """The real rows of V."""
        return np.asarray(pairs.take(np.searchsorted(self.m, m), axis=1).view(float))

    def fields_of(self, pairs: Array, m: Array) -> Array:
        """Real rows of two perturbations for each pair, which is the first plus i the second."""
        V, mirror = pairs[:, : len(self.m)], mirrored(pairs[:, -len(self.m) :]).conj()
        return self.own_part(np.vstack([V + mirror, (V - mirror) / 1j]) / 2, m)

    @property
    def _entries(self) -> Array:
        return np.add.outer(
            self._basis.size * np.arange(self._parts), self._basis.index(self.m)
        ).ravel()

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
        with np.errstate(all="ignore"):
            if is_implicit or isinstance(self._at.nonlinearity, GeneralNonlinearity):
                orbit, steps = self.orbit, self._implicit if is_implicit else self._explicit
                frame = mean_motion(orbit) if is_implicit else Motion(orbit._mean_frequency)
                rows = np.ascontiguousarray(rows * np.exp(self._turning(frame) * h * start))
                rows = steps(rows, start, end, h, frame) * np.exp(-self._turning(frame) * h * end)
            else:
                rows = self._by_kernels(rows, start, end)
        if not np.isfinite(rows).all():
            raise ConvergenceError("the linearised flow overflowed; is this a converged orbit?")
        return rows

    def _by_kernels(self, rows: Array, start: int, end: int) -> Array:
        """The kernels know a V + b conj(V), for one field with equally spaced modes.

        So they get V exp(i x/4) + conj(W) exp(-i x/4). Its modes are those of conj(W) and of V in
        turn, and the conjugate takes the one kind to the other, just as in a pair.
        """
        V, W = np.split(rows, 2, axis=1)
        woven = self._stepper.advance(_woven(mirrored(W).conj(), V), start, end)
        return np.hstack([woven[:, 1::2], mirrored(woven[:, ::2]).conj()])

    @cached_property
    def _stepper(self) -> LinearisedStepper:
        orbit, grid, halves = self.orbit, self.grid, np.arange(2 * self.grid.steps + 1)
        m = _woven(grid.bloch.opposite.of(self.m), grid.bloch.of(self.m))
        states = sampled_modes(orbit, 2 * grid.steps, halves, self._basis, orbit._mean_frequency)
        times = orbit.T / grid.steps, orbit._mean_frequency, halves
        points = batch_grid(POINTS * self._basis.size)
        return LinearisedStepper(self._at, m, *times, _woven(states, 0 * states), points, 0.5)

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


def _woven(first: Array, second: Array) -> Array:
    """The entries of each in turn."""
    return np.stack([first, second], axis=-1).reshape(*first.shape[:-1], -1)

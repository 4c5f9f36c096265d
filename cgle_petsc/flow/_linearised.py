"""The equation linearised about a wave, in the frame in which that stands still.

Vectors are rows, as in `_sectors`.
"""

from functools import cached_property

import numpy as np

from .._arrays import Array, energies
from ..domain._basis import Basis
from ..fields._orbit import Orbit, lookup, spatial_modes, wave_motion
from ..symmetry._sectors import Sector, sectors
from ._grid import Grid
from ._matrix import matrices_about
from ._stepper import velocity

_ABSENT = 1e-7  # a sector with a smaller part of a neutral direction has none of it


class Linearised:
    """Its `matrix` on the modes `m` of a grid, and the `sectors` that this keeps apart."""

    floor = -np.inf
    """It lacks modes that grow less than this over the wave's unit of time."""

    def __init__(self, wave: Orbit, grid: Grid) -> None:
        self.wave, self._at = wave, grid.terms(wave)
        self.m = m = modes_of_wave(wave, grid)
        self.state = lookup(wave, m, np.full(len(m), wave.n[0]))
        self.neutral = wave._group.tangents(self.state, m).view(float)
        self.sectors = sectors(wave, m, sideband=grid.sideband)
        self.truncation = _truncation_error(wave, grid.basis)

    @cached_property
    def matrix(self) -> Array:
        turning = wave_motion(self.wave).of_modes(self.m)
        return np.asarray(matrices_about(spatial_modes(self.wave, 0), self._at, self.m, turning)[0])

    def times(self, rows: Array) -> Array:
        return np.asarray(rows @ self.matrix)

    def on_sector(self, sector: Sector) -> tuple[Array, Array | None]:
        """The matrix of a sector; and if that is only of a subspace, the rows that span it."""
        return sector.restricted(self.matrix), None

    def quotient(self, sector: Sector) -> tuple[Array, Array, float]:
        """The matrix of a sector without its neutral directions, and the rows of its basis.

        The third is how fast those directions change, which would be 0 for an exact wave.
        """
        neutral, (matrix, span) = self._neutral_in(sector), self.on_sector(sector)
        if np.linalg.norm(neutral) < _ABSENT:
            return matrix, sector.basis if span is None else sector.outside(span), 0.0
        rank = self.neutrals_in(sector)
        right = np.linalg.svd(neutral if span is None else neutral @ span.T)[2]
        matrix = right @ matrix @ right.T
        error = float(np.linalg.norm(matrix[:rank, :rank]))
        rows = right[rank:] if span is None else right[rank:] @ span
        return matrix[rank:, rank:], sector.outside(rows), error

    def neutrals_in(self, sector: Sector) -> int:
        singular = np.linalg.svd(self._neutral_in(sector), compute_uv=False)
        return int((singular > _ABSENT).sum())

    def deflated(self, sector: Sector, loss: float) -> tuple[Array, float]:
        """As `quotient`, but cheaper: the neutral directions stay, and get this loss."""
        _, singular, right = np.linalg.svd(self._neutral_in(sector), full_matrices=False)
        rows, matrix = right[singular > _ABSENT], sector.restricted(self.matrix)
        images = rows @ matrix
        return matrix - rows.T @ (images + loss * rows), float(np.linalg.norm(images @ rows.T))

    def _neutral_in(self, sector: Sector) -> Array:
        least = 1e-9 * np.linalg.norm(self.state) or 1
        sizes = np.maximum(np.linalg.norm(self.neutral, axis=1), least)
        return sector.inside(self.neutral / sizes[:, None])


def _truncation_error(wave: Orbit, basis: Basis) -> float:
    """That of a growth rate, if the wave and its perturbations have only these modes.

    It is the rate that A_x, which is neutral, gets in second order from the modes that it lacks.
    """
    if np.count_nonzero(wave.coefficients) <= 1:
        return 0.0
    basis, at = min(basis, wave._basis), wave._terms
    wider = basis.scaled(2)
    m, state = wider.m, wider.take(spatial_modes(wave, 0, basis)[0])
    lacking = np.where(basis.holds(m), 0, energies(m * velocity(wave.parameters, state)))
    stiffness = np.maximum(np.abs(at.symbol(m)), at.rate)
    return float((lacking / stiffness).sum() / energies(m * state).sum())


def modes_of_wave(wave: Orbit, grid: Grid) -> Array:
    """Those of the grid, with their mirror images about the wave's own m, to which they couple."""
    own = int(wave.m[np.abs(wave.coefficients).argmax()])
    shift = 2 * abs(own)
    far = np.add.outer(np.array(grid.far, int), [-shift, 0, shift])
    sizes = np.union1d(np.arange(grid.basis.cutoff + shift + 1), np.abs(far))
    if grid.sideband:
        sizes = own + grid.sideband * np.arange(-1, 2)
    m = np.union1d(-sizes, sizes)
    return m[grid.table.holds(m)] if grid.table else m

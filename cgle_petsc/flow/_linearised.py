"""The equation linearised about a wave, in the frame in which that stands still.

Vectors are rows, as in `_sectors`.
"""

import numpy as np

from .._arrays import Array, energies
from ..domain._basis import Basis
from ..domain._ends import RING
from ..equation._terms import Terms
from ..fields._orbit import Orbit, frequencies, lookup, spatial_modes
from ..kernels._fft import fast_size
from ..symmetry._sectors import Sector, sectors
from ._grid import Grid
from ._stepper import velocity

_ABSENT = 1e-7  # a sector with a smaller part of a neutral direction has none of it


class Linearised:
    """Its `matrix` on the modes `m` of a grid, and the `sectors` that this keeps apart."""

    def __init__(self, wave: Orbit, grid: Grid) -> None:
        self.wave, at = wave, grid.terms(wave)
        self.m = m = _modes(wave, grid)
        self.state = lookup(wave, m, np.full(len(m), wave.n[0]))
        a, b = _harmonics(wave, at, Basis.reaching(2 * m))
        turning = frequencies(wave)[0, 0] - (m - wave.m[0]) * wave._angle / wave.T
        direct = a[m - m[:, None]] + np.diag(at.symbol(m) - 1j * turning)
        images = np.stack([direct + b[m + m[:, None]], 1j * (direct - b[m + m[:, None]])], axis=1)
        self.matrix = images.reshape(-1, len(m)).view(float)
        self.neutral = at.group.tangents(self.state, m).view(float)
        self.sectors = sectors(wave, m, sideband=grid.sideband)
        self.truncation = _truncation_error(wave, grid.basis)

    def quotient(self, sector: Sector) -> tuple[Array, Array, float]:
        """The matrix of a sector without its neutral directions, and the rows of its basis.

        The third is how fast those directions change, which would be 0 for an exact wave.
        """
        sizes = np.maximum(np.linalg.norm(self.neutral, axis=1), 1e-9 * np.linalg.norm(self.state))
        neutral = sector.inside(self.neutral / sizes[:, None])
        matrix = sector.inside(sector.inside(self.matrix).T).T
        if np.linalg.norm(neutral) < _ABSENT:
            return matrix, sector.basis, 0.0
        _, singular, right = np.linalg.svd(neutral)
        rank, matrix = int((singular > _ABSENT).sum()), right @ matrix @ right.T
        error = float(np.linalg.norm(matrix[:rank, :rank]))
        return matrix[rank:, rank:], sector.outside(right[rank:]), error


def _truncation_error(wave: Orbit, basis: Basis) -> float:
    """That of a growth rate, if the wave and its perturbations have only these modes.

    It is the rate that A_x, which is neutral, gets in second order from the modes that it lacks.
    """
    if np.count_nonzero(wave.coefficients) == 1:
        return 0.0
    basis, at = min(basis, wave._basis), wave._terms
    wider = basis.scaled(2)
    m, state = wider.m, wider.take(spatial_modes(wave, 0, basis)[0])
    lacking = np.where(basis.holds(m), 0, energies(m * velocity(wave.parameters, state)))
    stiffness = np.maximum(np.abs(at.symbol(m)), at.rate)
    return float((lacking / stiffness).sum() / energies(m * state).sum())


def _modes(wave: Orbit, grid: Grid) -> Array:
    # A mode couples most strongly to its mirror image about the wave's own.
    own = int(wave.m[np.abs(wave.coefficients).argmax()])
    shift = 2 * abs(own)
    far = np.add.outer(np.array(grid.far, int), [-shift, 0, shift])
    sizes = np.union1d(np.arange(grid.basis.cutoff + shift + 1), np.abs(far))
    if grid.sideband:
        sizes = own + grid.sideband * np.arange(-1, 2)
    m = np.union1d(-sizes, sizes)
    return m[grid.table.holds(m)] if grid.table else m


def _harmonics(wave: Orbit, at: Terms, wanted: Basis) -> Array:
    """Those of a and b in the change a V + b conj(V), in the order of an FFT."""
    every = wave._basis.scaled(at.nonlinearity.degree - 1)
    values = RING.to_values(spatial_modes(wave, 0), fast_size(every.size))[0]
    fields = at.nonlinearity.linearisation(values, conjugation=1)
    found, m = np.zeros((2, wanted.size), complex), min(wanted, every).m
    found[:, m] = np.fft.fft(fields, norm="forward")[:, m]
    return found

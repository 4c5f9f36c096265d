"""The spectrum of an orbit, from its monodromy matrix, and that of a wave, from its own."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy.linalg import eigvals
from scipy.linalg.lapack import dgetrf, dgetrs

from .._arrays import Array
from .._exponents import Exponents, FloquetExponents
from ..fields._orbit import Orbit, is_wave
from ..flow._grid import Grid
from ..flow._linearised import Linearised, modes_of_wave
from ..flow._monodromy import Monodromy
from ..flow._pairs import PairFlow
from ..symmetry._sectors import sectors
from ._product import LARGEST_LOG, all_eigenvalues, by_modulus, leading_eigenvalues
from ._sparse import leading_multipliers, leading_pair_exponents
from ._stability import STABLE_LISTED, Stability

_LEAST_ERROR = 1e-10  # of a wave's exponent, from rounding
_BLOCK = 4  # the real unknowns of a pair of modes
_INVERSE_ITERATIONS = 6  # an eigenvalue a tenth of the next then has five digits


class OrbitSpectrum:
    """The leading exponents of each sector; over half the period if the monodromy is halved."""

    def __init__(self, monodromy: Monodromy) -> None:
        self.monodromy, self.neutral_error = monodromy, monodromy.neutral_error
        self.sectors = [chain.sector for chain in monodromy.chains]
        self.copies: Sequence[int] = [sector.copies for sector in self.sectors]
        self.floor = _floor(monodromy.orbit) / monodromy.parts
        self.neutrals = sum(chain.neutrals * chain.sector.copies for chain in monodromy.chains)
        self.eigenvalues = [
            (all_eigenvalues if chain.inherited else leading_eigenvalues)(chain.factors)
            for chain in monodromy.chains
        ]
        self.exponents: Sequence[Exponents] = [FloquetExponents.of(z) for z in self.eigenvalues]

    def over_period(self, sector: int) -> Exponents:
        return FloquetExponents.of(self._multipliers(sector))

    def _multipliers(self, sector: int) -> Array:
        values = self.eigenvalues[sector]
        if not self.monodromy.halved:
            return values
        squares = _exp(2 * self.exponents[sector].values)
        squares = np.where(values.imag == 0, np.abs(squares), squares)
        return np.asarray(self.sectors[sector].sign * squares)

    def stability(self) -> Stability:
        lists = [self._multipliers(k).repeat(count) for k, count in enumerate(self.copies)]
        return of_multipliers(np.concatenate(lists), self.neutral_error)


class WaveSpectrum:
    """The exponents of each sector, by LAPACK: all of them, or those of a `LeadingPart`."""

    def __init__(self, linearised: Linearised, only: int | None) -> None:
        self.linearised, self._T = linearised, linearised.wave.T
        self.sectors = linearised.sectors if only is None else [linearised.sectors[only]]
        self.copies: Sequence[int] = [sector.copies for sector in self.sectors]
        self.floor = max(_floor(linearised.wave), linearised.floor)
        exponents = []
        self.neutrals, self.neutral_error = 0, _LEAST_ERROR
        for sector in self.sectors:
            matrix, _, error = linearised.quotient(sector)
            exponents.append(Exponents(_ranked(self._T * _eigenvalues(matrix))))
            self.neutrals += linearised.neutrals_in(sector) * sector.copies
            self.neutral_error = max(self.neutral_error, (error + linearised.truncation) * self._T)
        self.exponents: Sequence[Exponents] = exponents

    def over_period(self, sector: int) -> Exponents:
        return self.exponents[sector]

    def stability(self) -> Stability:
        lists = [self.exponents[k].values.repeat(count) for k, count in enumerate(self.copies)]
        return of_exponents(np.concatenate(lists), self._T, self.neutral_error)


class WaveOrientation:
    """All that the guard against changing branches needs of a wave's own sector, from one LU.

    Its one real exponent is as near to zero as the nearest true one. It grows if an odd number of
    real ones do, which the sign of the determinant tells.
    """

    copies: Sequence[int] = (1,)
    neutrals, floor = 0, -np.inf

    def __init__(self, linearised: Linearised) -> None:
        T, sector = linearised.wave.T, linearised.sectors[0]
        self.exponents: Sequence[Exponents] = [Exponents(np.zeros(0, complex))]
        self.neutral_error = _LEAST_ERROR
        if not sector.dimension:
            return
        matrix, error = linearised.deflated(sector, 1 / T)
        self.neutral_error = max(_LEAST_ERROR, (error + linearised.truncation) * T)
        factors, pivots, is_singular = dgetrf(-T * matrix.T, overwrite_a=True)
        flips = (factors.diagonal() < 0).sum() + (pivots != np.arange(len(pivots))).sum()
        nearest = 0 if is_singular else _least_modulus(factors, pivots)
        self.exponents = [Exponents(np.array([nearest if flips % 2 else -nearest], complex))]

    def over_period(self, sector: int) -> Exponents:
        return self.exponents[sector]

    def stability(self) -> None:
        return None


def pair_exponents(orbit: Orbit, grid: Grid) -> Exponents:
    """The leading ones of the pair (V, W) at the grid's `bloch`. None is left out as neutral."""
    if not is_wave(orbit):
        if sparse := leading_multipliers(orbit, grid):
            return FloquetExponents.of(by_modulus(sparse[0]))
        flow = PairFlow(orbit, grid, grid.basis.m)
        return FloquetExponents.of(leading_eigenvalues(flow.factors()))
    if (exponents := leading_pair_exponents(orbit, grid)) is None:
        exponents = orbit.T * _of_pair(orbit, grid)
    return Exponents(_ranked(exponents))


def _of_pair(wave: Orbit, grid: Grid) -> Array:
    """Across the line, the matrix is real in the cell's own sectors, and those are small."""
    m = modes_of_wave(wave, grid)
    flow = PairFlow(wave, grid, m)
    if grid.bloch.q or wave._group.keeps_mean:  # the sectors lack a mean that is kept
        return _eigenvalues(flow.matrix(flow.allowed()))
    found = []
    for sector in (each for each in sectors(wave, m) if each.dimension):
        matrix = flow.matrix(flow.pairs_of(sector.basis, m)).real
        found.append(_eigenvalues(matrix).repeat(sector.copies))
    return np.concatenate(found)


def of_multipliers(multipliers: Array, neutral_error: float) -> Stability:
    found = by_modulus(multipliers)
    unstable = int((np.abs(found) > 1).sum())
    return Stability(found[: unstable + STABLE_LISTED], unstable, neutral_error)


def of_exponents(exponents: Array, T: float | None, neutral_error: float) -> Stability:
    """A wave gives its unit of time `T`, and gets growth rates too."""
    found = _ranked(exponents)
    unstable = int((found.real > 0).sum())
    found = found[: unstable + STABLE_LISTED]
    return Stability(_exp(found), unstable, neutral_error, growth_rates=found / T if T else None)


def _least_modulus(factors: Array, pivots: Array) -> float:
    """Of the eigenvalues, by inverse iteration. It is rough, unless one is far the least."""
    vector, sizes = np.cos(np.arange(len(pivots)) ** 2), []
    for _ in range(_INVERSE_ITERATIONS):
        vector = dgetrs(factors, pivots, vector / np.linalg.norm(vector))[0]
        sizes.append(np.linalg.norm(vector))
    return float(1 / np.sqrt(sizes[-1] * sizes[-2]))  # two, since it may be one of a pair


def _ranked(exponents: Array) -> Array:
    """By falling growth; of the many that a uniform loss damps alike, the slowest first."""
    growth, frequency = exponents.real, exponents.imag
    keys = -frequency, np.abs(frequency), growth <= 0, -np.round(growth, 9)
    return np.asarray(exponents[np.lexsort(keys)])


def _eigenvalues(matrix: Array) -> Array:
    """Block by block, since each sideband of a plane wave is a small problem of its own."""
    if not len(matrix):  # a sector with no perturbations, as the zero solution's own
        return np.zeros(0, complex)
    if np.count_nonzero(matrix) > _BLOCK * len(matrix):
        return np.asarray(eigvals(matrix))
    labels = scipy.sparse.csgraph.connected_components(matrix != 0, directed=False)[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    found = [np.zeros(0, complex)]
    for size in np.unique(sizes):
        places = order[sizes[labels[order]] == size].reshape(-1, size)
        found.append(np.linalg.eigvals(matrix[places[:, :, None], places[:, None]]).ravel())
    return np.concatenate(found)


def _floor(orbit: Orbit) -> float:
    """A growth just above that of the short waves, if the loss is uniform."""
    at = orbit._terms
    rates = at.paired(np.array([1, 2]) * (1 + int(at.wavenumber))).real
    uniform = at.gain < 0 and rates[1] > 1.1 * rates[0]
    return 0.9 * float(orbit.T * rates[0]) if uniform else -np.inf


def _exp(z: Array) -> Array:
    return np.asarray(np.exp(np.clip(z.real, -LARGEST_LOG, LARGEST_LOG) + 1j * z.imag))

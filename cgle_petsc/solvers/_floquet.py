"""Floquet multipliers, and how far their count can be trusted."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import scipy
from scipy.linalg import eigvals

from .._arrays import Array, log_moduli
from .._errors import ConvergenceError
from ..domain._basis import Basis
from ..fields._orbit import Orbit, is_wave
from ..flow._along_orbit import duration
from ..flow._grid import Grid, TooManyModes, grid_for
from ..flow._linearised import Linearised
from ..flow._monodromy import Leading, Monodromy
from ..symmetry._sectors import glide_phase, sectors
from ._product import LARGEST_LOG, all_eigenvalues, by_modulus, leading_eigenvalues

_STABLE_LISTED = 18  # multipliers inside the circle that a `Stability` lists
_LEAST_LOG = -5.0  # a multiplier with a smaller logarithm is not carried to a nearby orbit
_LEAST_ERROR = 1e-10  # of a multiplier's logarithm, from rounding
MARGIN = 10  # the error of a multiplier near the circle can be so many neutral errors
# The |m| to which a table is continued, to see whether a count depends on its end.
_CONTINUED = 4096
WAVE_GRAIN = 1e-2  # a wave's rates are so much more exact: they have no error of a time step
_NEAR_CIRCLE = 0.3  # smaller multipliers do not change one on the circle in first order
_TWINS, _SAME = 1.01, 1e-6  # conjugates and repeats differ less: in the log's size, and in all
_ROUGH = 1e-2  # with a larger neutral error, no count stands
_BLOCK = 4  # the real unknowns of a pair of modes
_CLOSE = 1e-3  # in the metric of continuation; its square is lost in a multiplier's other errors
_REFINEMENT = 30  # of the accuracy from one grid to the next, which has a fifth more modes too


@dataclass(frozen=True, eq=False)
class Stability:
    """The leading Floquet multipliers, by falling modulus, without the three neutral ones.

    The list holds every multiplier outside the unit circle and some inside. `neutral_error`
    is how far the neutral multipliers came out from their exact value 1, and so estimates the
    error of the others near the circle.
    """

    multipliers: Array = field(repr=False)
    unstable_dimension: int
    neutral_error: float
    _settled: bool = field(default=True, repr=False)
    """False if more modes and time steps still moved a multiplier as far as the circle."""
    growth_rates: Array | None = field(default=None, repr=False)
    """For a wave, the eigenvalues in its own frame; the multipliers are exp(T growth_rates)."""
    _cause: str = field(default="", repr=False)
    """Why it is not settled, if not for that reason."""

    def _in_doubt(self, cause: str) -> "Stability":
        return replace(self, _settled=False, _cause=cause)

    @property
    def certain(self) -> bool:
        """False if the count may be wrong.

        Then a multiplier is within its error of the unit circle, the field is no solution, or the
        count depends on modes past the end of the symbol's table.
        """
        nearest = np.abs(np.abs(self.multipliers) - 1).min()
        return bool(self._settled and nearest > MARGIN * self.neutral_error)

    def _sides(self, at_event: bool) -> Array:
        """For each multiplier: 1 outside the unit circle, -1 inside, and 0 on it.

        Those on it are within their error of it, or are the nearest ones at an event.
        """
        logs = log_moduli(self.multipliers)
        reach = MARGIN * self.neutral_error
        if at_event:
            reach = max(reach, _TWINS * np.abs(logs).min())
        return np.where(np.abs(logs) <= reach, 0, np.sign(logs)).astype(int)

    @property
    def _is_clear_but_for_event(self) -> bool:
        """Whether only one multiplier is on the circle, with its conjugate and their repeats."""
        on = self.multipliers[self._sides(True) == 0]
        upper = on.real + 1j * np.abs(on.imag)
        spread = np.abs(upper - upper[0]).max()
        return not self._cause and bool(spread < _SAME and self.neutral_error < _ROUGH)


class Spectrum:
    """The leading eigenvalues of each sector; over half the period if the monodromy is halved."""

    def __init__(self, monodromy: Monodromy) -> None:
        self.monodromy, self.neutral_error = monodromy, monodromy.neutral_error
        self.sectors = [chain.sector for chain in monodromy.chains]
        self.copies = [sector.copies for sector in self.sectors]
        self.floor = _floor(monodromy.orbit) / monodromy.parts
        self.neutrals = sum(chain.neutrals * chain.sector.copies for chain in monodromy.chains)
        self.values = [
            (all_eigenvalues if chain.inherited else leading_eigenvalues)(chain.factors)
            for chain in monodromy.chains
        ]

    def multipliers(self, sector: int) -> Array:
        values = self.values[sector]
        if not self.monodromy.halved:
            return values
        squares = np.exp(
            2 * np.minimum(log_moduli(values), LARGEST_LOG / 2) + 2j * np.angle(values)
        )
        squares = np.where(values.imag == 0, np.abs(squares), squares)
        return np.asarray(self.sectors[sector].sign * squares)

    def stability(self) -> Stability:
        lists = [self.multipliers(k).repeat(each.copies) for k, each in enumerate(self.sectors)]
        found = by_modulus(np.concatenate(lists))
        unstable = int((np.abs(found) > 1).sum())
        return Stability(found[: unstable + _STABLE_LISTED], unstable, self.neutral_error)


class WaveSpectrum:
    """The leading growth rates of each sector, by LAPACK, since a wave's matrix is at hand.

    Their `values` behave like multipliers, so that the same code finds a wave's events. But the
    angle is compressed, so that no frequency can pass for another, or for zero.
    """

    def __init__(self, linearised: Linearised, only: int | None) -> None:
        self.linearised, self._T = linearised, linearised.wave.T
        self.sectors = linearised.sectors if only is None else [linearised.sectors[only]]
        self.copies = [sector.copies for sector in self.sectors]
        self.rates, self.neutral_error = list[Array](), _LEAST_ERROR
        self.neutrals = 0
        for sector in self.sectors:
            matrix, _, error = linearised.quotient(sector)
            self.rates.append(self._ranked(_eigenvalues(matrix)))
            self.neutrals += (len(sector.basis) - len(matrix)) * sector.copies
            self.neutral_error = max(self.neutral_error, (error + linearised.truncation) * self._T)
        self.floor = _floor(linearised.wave)
        turns = [self._T * rates for rates in self.rates]
        self.values = [_exp(z.real + 1.5j * z.imag / (1 + np.abs(z.imag))) for z in turns]

    def _ranked(self, rates: Array) -> Array:
        """By falling growth; of the many that a uniform loss damps alike, the slowest first."""
        growth = np.round(rates.real * self._T, 9)
        return np.asarray(
            rates[np.lexsort((-rates.imag, abs(rates.imag), rates.real <= 0, -growth))]
        )

    def multipliers(self, sector: int) -> Array:
        return self.values[sector]

    def stability(self) -> Stability:
        lists = [
            rates.repeat(each.copies) for rates, each in zip(self.rates, self.sectors, strict=True)
        ]
        rates = self._ranked(np.concatenate(lists))
        unstable = int((rates.real > 0).sum())
        rates = rates[: unstable + _STABLE_LISTED]
        return Stability(_exp(self._T * rates), unstable, self.neutral_error, True, rates)


def _eigenvalues(matrix: Array) -> Array:
    """Block by block, since each sideband of a plane wave is a small problem of its own."""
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
    """A logarithm just above that of the short waves' multipliers, if the loss is uniform."""
    at = orbit._terms
    rates = at.paired(np.array([1, 2]) * (1 + int(at.wavenumber))).real
    uniform = at.gain < 0 and rates[1] > 1.1 * rates[0]
    return 0.9 * float(orbit.T * rates[0]) if uniform else -np.inf


def _exp(z: Array) -> Array:
    return np.asarray(np.exp(np.clip(z.real, -LARGEST_LOG, LARGEST_LOG) + 1j * z.imag))


def spectrum(
    orbit: Orbit, grid: Grid, halve: bool = True, only: int | None = None
) -> Spectrum | WaveSpectrum:
    """See `Monodromy` for the arguments."""
    if is_wave(orbit):
        return WaveSpectrum(Linearised(orbit, grid), only)
    with suppress(ConvergenceError):
        if grid.adams and (monodromy := Monodromy(orbit, grid, halve, only)).sound:
            return Spectrum(monodromy)
    return Spectrum(Monodromy(orbit, replace(grid, adams=False), halve, only))


class Spectra:
    """The spectra of orbits along a branch, on one grid, each given with its vector x.

    One that is close to the last whole spectrum is cheap, and lacks the least multipliers.
    """

    def __init__(self, grid: Grid, only: int | None) -> None:
        self._grid, self._only, self._x = grid, only, np.zeros(0)
        self._leading: Callable[[], list[Leading | None]] = list

    def __call__(self, orbit: Orbit, x: Array) -> Spectrum | WaveSpectrum:
        if x.shape == self._x.shape and np.linalg.norm(x - self._x) < _CLOSE:
            return Spectrum(Monodromy(orbit, self._grid, True, self._only, self._leading()))
        whole = spectrum(orbit, self._grid, only=self._only)
        if isinstance(whole, Spectrum):
            least = np.exp(max(_LEAST_LOG, whole.floor))
            self._x, self._grid = x, whole.monodromy.grid
            self._leading = cache(lambda: [each.leading(least) for each in whole.monodromy.chains])
        return whole


def on_finer_grid(
    coarse: Spectrum, sector: int, accuracy: float
) -> Callable[[Orbit], Spectrum] | None:
    """A sector's multipliers near and outside the circle, for orbits close to that of a spectrum.

    Only their subspace is integrated. None if rounding errors would spoil that.
    """
    orbit, old = coarse.monodromy.orbit, coarse.monodromy.grid
    if not (leading := coarse.monodromy.chains[sector].leading(_NEAR_CIRCLE)):
        return None
    grid = grid_for(orbit, accuracy, old.basis.widened(1))
    grid = replace(grid, adams=grid.adams and old.adams)
    m, glide = grid.basis.m, glide_phase(orbit, grid.basis)
    wider = [leading.within(sectors(orbit, m, glide)[sector])]
    return lambda near: Spectrum(Monodromy(near, grid, True, sector, wider))


def suited_grid(orbit: Orbit, accuracy: float, for_count: bool = True) -> Grid:
    """For the events of a branch, which are told apart more finely on a wave."""
    return grid_for(orbit, accuracy * (WAVE_GRAIN if is_wave(orbit) else 1), for_count=for_count)


def suited(orbit: Orbit, accuracy: float) -> float:
    """An accuracy, made finer for a short orbit: it is cheap, and its multipliers crowd."""
    return accuracy * float(np.clip(5e-4 * duration(orbit) ** 3.5, 1e-2, 1))


def floquet(orbit: Orbit) -> Stability:
    """The multipliers, on finer and finer grids until two of them agree on the count."""
    least, coarse = Basis(0), None
    for accuracy in suited(orbit, 1e-4) / _REFINEMENT ** np.arange(-1.0, 2.0):
        grid = grid_for(orbit, accuracy, least)
        fine = spectrum(orbit, grid).stability()
        if coarse:
            fine = replace(fine, _settled=_agree(coarse, fine))
            # An event has a multiplier on the circle, which no finer grid takes off it.
            if (fine.certain or orbit._mark) and fine.neutral_error < _ROUGH:
                break
        least, coarse = grid.basis.scaled(1.2), fine
    return past_the_table(orbit, fine, accuracy)


def past_the_table(orbit: Orbit, found: Stability, accuracy: float) -> Stability:
    """What was found on the modes of the symbol's table, in doubt unless it stands on more."""
    if not (table := orbit._terms.table):
        return found
    with suppress(TooManyModes):
        grid = grid_for(orbit, accuracy, table=table.continued(_CONTINUED))
        if spectrum(orbit, grid).stability().unstable_dimension == found.unstable_dimension:
            return found
    return found._in_doubt(
        f"modes past the table of the symbol, which has {table.first} to {table.last}, may grow"
    )


def _agree(coarse: Stability, fine: Stability) -> bool:
    """Whether each modulus changed by less than its distance from the circle."""
    count = min(len(coarse.multipliers), len(fine.multipliers), fine.unstable_dimension + 2)
    before, after = (log_moduli(each.multipliers[:count]) for each in (coarse, fine))
    same = coarse.unstable_dimension == fine.unstable_dimension
    return same and bool((np.abs(after - before) < np.abs(after)).all())

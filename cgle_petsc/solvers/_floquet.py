"""Floquet multipliers, and how far their count can be trusted."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..model._flow import duration
from ..model._monodromy import Monodromy, grid_for
from ..model._orbit import Orbit
from ..model._types import Array
from ._product import leading_eigenvalues

_STABLE_LISTED = 18
_MARGIN = 10  # the error of a multiplier near the circle can be so many neutral errors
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

    @property
    def certain(self) -> bool:
        """False if a multiplier is so near the unit circle that the count may be wrong."""
        nearest = np.abs(np.abs(self.multipliers) - 1).min()
        return bool(self._settled and nearest > _MARGIN * self.neutral_error)


def is_real(multipliers: Array | complex) -> Array:
    """Rounding can split a repeated real multiplier into a pair just off the axis."""
    return np.asarray(np.abs(np.asarray(multipliers).imag) < 1e-6)


def heights(multipliers: Array) -> Array:
    """The logarithms of the moduli."""
    return np.asarray(np.log(np.maximum(np.abs(multipliers), 1e-30)))


@dataclass(frozen=True)
class Spectrum:
    """The leading eigenvalues of each sector; over half the period if the monodromy is halved."""

    monodromy: Monodromy
    values: list[Array]

    @property
    def error(self) -> float:
        """A bound, from experience, on the error of an eigenvalue near the circle."""
        return _MARGIN * self.monodromy.neutral_error

    def multipliers(self, sector: int) -> Array:
        values = self.values[sector]
        if not self.monodromy.halved:
            return values
        squares = np.exp(2 * np.minimum(heights(values), 345) + 2j * np.angle(values))
        squares = np.where(values.imag == 0, np.abs(squares), squares)
        return np.asarray(self.monodromy.chains[sector].sector.sign * squares)

    def stability(self) -> Stability:
        chains = enumerate(self.monodromy.chains)
        found = [z for k, chain in chains for z in self.multipliers(k).repeat(chain.sector.copies)]
        multipliers = np.array(sorted(found, key=lambda z: (-abs(z), -z.imag)), complex)
        unstable = int((np.abs(multipliers) > 1).sum())
        listed = multipliers[: unstable + _STABLE_LISTED]
        return Stability(listed, unstable, self.monodromy.neutral_error)


def spectrum(monodromy: Monodromy) -> Spectrum:
    return Spectrum(monodromy, [leading_eigenvalues(chain.factors) for chain in monodromy.chains])


def suited(orbit: Orbit, accuracy: float) -> float:
    """An accuracy, made finer for a short orbit: it is cheap, and its multipliers crowd."""
    return accuracy * float(np.clip(5e-4 * duration(orbit) ** 3.5, 1e-2, 1))


def floquet(orbit: Orbit) -> Stability:
    """The multipliers, on finer and finer grids until two of them agree on the count."""
    accuracy, top, coarse = suited(orbit, 1e-4 * _REFINEMENT), 0, None
    for _ in range(3):
        grid = grid_for(orbit, accuracy, top)
        fine = spectrum(Monodromy(orbit, grid, halve=True)).stability()
        if coarse:
            fine = replace(fine, _settled=_agree(coarse, fine))
            if fine.certain and fine.neutral_error < 1e-2:
                break
        accuracy, top, coarse = accuracy / _REFINEMENT, grid.top * 6 // 5, fine
    return fine


def _agree(coarse: Stability, fine: Stability) -> bool:
    """Whether each modulus changed by less than its distance from the circle."""
    count = min(len(coarse.multipliers), len(fine.multipliers), fine.unstable_dimension + 2)
    before, after = (heights(each.multipliers[:count]) for each in (coarse, fine))
    same = coarse.unstable_dimension == fine.unstable_dimension
    return same and bool((np.abs(after - before) < np.abs(after)).all())

"""The exponents of one solution as a function of a sideband, or of a transverse wavenumber."""

from dataclasses import replace
from functools import cached_property
from numbers import Real

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._exponents import Exponents
from ..domain._basis import Basis
from ..domain._bloch import CELL, Bloch
from ..equation._beyond_cell import check_meaning, has_cusp, has_mean
from ..fields._orbit import SIDEBAND, Orbit, is_wave, peak
from ..flow._along_orbit import neutral_directions
from ..flow._exposure import is_well_damped, last_transverse
from ..flow._grid import Grid, grid_for
from ._floquet import WAVE_GRAIN, suited
from ._spectra import pair_exponents

LIMIT = 1e-14
"""A wavenumber so small that it stands for the limit of long waves. It is counted as m is."""
_LARGEST = 1e6  # a wavenumber, counted likewise; a larger one leaves q too few digits
_WHOLE = 1e-12  # a sideband so near to a whole m is that m, but for rounding
_INDEPENDENT = 1e-7  # of the largest; a smaller neutral direction is a rounding error
_LEAST_NOISE = 1e-11  # of an exponent, from rounding
_SPARE = 4  # modes past the last that can grow
_STAYS_NEUTRAL = 1e-3  # the largest exponent of a neutral mode that does not rest on a mean


def bloch_of(orbit: Orbit, sideband: float, transverse: float) -> Bloch:
    """From a user's wavenumbers. The whole modes in a sideband belong to the periodic field."""
    for name, value in (("sideband", sideband), ("transverse", transverse)):
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and abs(value) < _LARGEST * orbit._k):
            raise InputError(
                f"{name} must be a real wavenumber below {_LARGEST * orbit._k:.3g}, not {value!r}"
            )
    q, k = float(sideband / orbit._k), float(abs(transverse) / orbit._k)
    check_meaning(orbit._terms, Bloch(q, k))
    rest = q - round(q)
    return Bloch(rest if abs(rest) > _WHOLE * abs(q) else 0.0, k)


def bloch_along(kind: str, wavenumber: float) -> Bloch:
    """For a wavenumber that is counted as m is."""
    if kind == SIDEBAND:
        return Bloch(wavenumber - round(wavenumber) or LIMIT)
    return Bloch(0, abs(wavenumber) or LIMIT)


class Beyond:
    """Along one of the two `ONSETS`, with wavenumbers counted as m is.

    Each wavenumber gets a grid of the `accuracy`, unless one `grid` is given for all.
    """

    def __init__(
        self, orbit: Orbit, kind: str, accuracy: float = 0, grid: Grid | None = None
    ) -> None:
        check_meaning(orbit._terms, bloch_along(kind, LIMIT))
        self.orbit, self.kind, self.accuracy, self._grid = orbit, kind, accuracy, grid
        self._known: dict[float, Exponents] = {}

    def __call__(self, wavenumber: float) -> Exponents:
        """By falling growth."""
        if wavenumber not in self._known:
            self._known[wavenumber] = pair_exponents(self.orbit, self.grid(wavenumber))
        return self._known[wavenumber]

    def grid(self, wavenumber: float) -> Grid:
        bloch = bloch_along(self.kind, wavenumber)
        if grid := self._grid or self._for_all:
            return replace(grid, bloch=bloch)
        return self._grid_for(bloch, Basis(0))

    def _grid_for(self, bloch: Bloch, least: Basis) -> Grid:
        grain = WAVE_GRAIN if is_wave(self.orbit) else 1
        return grid_for(self.orbit, suited(self.orbit, self.accuracy) * grain, least, bloch=bloch)

    @cached_property
    def _for_all(self) -> Grid | None:
        """On a wave, if only a few long waves can grow at any wavenumber."""
        if not (is_wave(self.orbit) and is_well_damped(self.orbit, highest := peak(self.orbit))):
            return None
        return self._grid_for(CELL, Basis(int(last_transverse(self.orbit, highest)) + _SPARE))

    def around(self, wavenumber: float) -> "Beyond":
        """On the grid of one wavenumber, and so smooth in those near it."""
        if self._grid or self._for_all:
            return self
        return Beyond(self.orbit, self.kind, grid=self.grid(wavenumber))

    @cached_property
    def _directions(self) -> Array:
        found = neutral_directions(self.orbit, 0, self.orbit._basis)
        return np.ascontiguousarray(found[: 2 if is_wave(self.orbit) else 3, 0])

    @property
    def feels_cusp(self) -> bool:
        """Whether a neutral mode has a uniform part, and the symbol has no curvature there."""
        sizes, uniform = np.abs(self._directions), self.orbit._basis.cutoff
        has_part = sizes[:, uniform].max() > _INDEPENDENT * sizes.max()
        return (has_part or self.orbit._group.keeps_mean) and has_cusp(self.orbit._terms)

    @cached_property
    def neutrals(self) -> int:
        """How many exponents tend to 0 with the wavenumber.

        Each continuous symmetry gives one, and so does a conserved mean. But a mean in the
        equation does not see long waves, and a mode that was neutral with its help no longer is.
        """
        orbit = self.orbit
        sizes = np.linalg.svd(self._directions.view(float), compute_uv=False)
        count = int((sizes > _INDEPENDENT * sizes.max()).sum()) + orbit._group.keeps_mean
        if not has_mean(orbit._terms):
            return count
        return int((np.sort(np.abs(self(0).values))[:count] < _STAYS_NEUTRAL).sum())

    def neutral(self, wavenumber: float) -> Array:
        """The exponents of those branches, at a small wavenumber."""
        values = self(wavenumber).values
        return np.asarray(values[np.argsort(np.abs(values))[: self.neutrals]])

    @cached_property
    def others(self) -> Exponents:
        """In the limit of long waves, the exponents that are not neutral."""
        return self.others_at(0)

    def others_at(self, wavenumber: float) -> Exponents:
        """The same at a small wavenumber."""
        found = self(wavenumber)
        return found[np.sort(np.argsort(np.abs(found.values))[self.neutrals :])]

    @cached_property
    def noise(self) -> float:
        """How far the neutral exponents come out from 0."""
        return float(np.abs(self.neutral(0)).max(initial=_LEAST_NOISE))

"""The spectrum of a solution on a rectangle: along a branch, and until its count stands."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array, log_moduli
from .._exponents import DEAD, Exponents, FloquetExponents
from ..fields._orbit import is_on_circle, is_wave
from ..fields._rectangle_orbit import RectangleOrbit
from ..flow._rectangle_perturbations import RectangleGrid, rectangle_grid, sectors_of
from ..symmetry._rectangle_symmetry import centred
from ._rectangle_blocks import FLOOR, blocks_of
from ._spectra import of_exponents, of_multipliers
from ._stability import ROUGH_ERROR, Stability, agree

_WATCHED = 0.8  # of the floor; a mode above this is found again at the points nearby
_ACCURACIES = 1e-3, 3e-5, 1e-6  # of the grids that a count is taken on, until two agree


class RectangleSpectrum:
    """That of all sectors, or `only` of one."""

    def __init__(
        self,
        orbit: RectangleOrbit,
        grid: RectangleGrid,
        only: int | None = None,
        with_modes: bool = False,
    ) -> None:
        self.orbit, self.grid = orbit, grid
        sectors = sectors_of(orbit._groups, grid.basis, np.array(grid.cutoffs))
        self.sectors = sectors if only is None else [sectors[only]]
        bases = [basis for sector in self.sectors for basis in sector.blocks]
        found = iter(blocks_of(orbit, grid, bases, with_modes))
        self.blocks = [[next(found) for _ in sector.blocks] for sector in self.sectors]
        self.copies: Sequence[int] = [sector.copies for sector in self.sectors]
        every = [
            (block, n)
            for blocks, n in zip(self.blocks, self.copies, strict=True)
            for block in blocks
        ]
        self.neutrals = sum(block.neutrals * copies for block, copies in every)
        self.neutral_error = max(block.error for block, _ in every)
        self._lowest = max(block.floor for block, _ in every)
        crowd = 0.9 * grid.background if grid.background < FLOOR / 10 else DEAD
        self.floor = max(_WATCHED * self._lowest, crowd)
        values = [np.concatenate([block.eigenvalues for block in blocks]) for blocks in self.blocks]
        self.exponents: Sequence[Exponents] = list(map(self._leading, values))

    def _leading(self, eigenvalues: Array) -> Exponents:
        """By falling growth, as far as every block has them all."""
        modes = self.as_exponents(eigenvalues)
        return modes[
            np.argsort(-modes.growth, kind="stable")[: (modes.growth > self._lowest).sum()]
        ]

    def as_exponents(self, eigenvalues: Array) -> Exponents:
        return Exponents(eigenvalues) if is_wave(self.orbit) else FloquetExponents.of(eigenvalues)

    def over_period(self, sector: int) -> Exponents:
        return self.exponents[sector]

    def stability(self) -> Stability:
        pairs = zip(self.blocks, self.copies, strict=True)
        values = np.concatenate([o.eigenvalues.repeat(n) for blocks, n in pairs for o in blocks])
        # The list ends where a mode that was not looked at might come next.
        lowest = max(self._lowest, min(self.grid.beyond, FLOOR))
        if is_wave(self.orbit):
            found = of_exponents(values[values.real > lowest], self.orbit.T, self.neutral_error)
        else:
            found = of_multipliers(values[log_moduli(values) > lowest], self.neutral_error)
        if self.grid.is_whole:
            return found
        return found._in_doubt("waves might grow that are too short to be looked at")


def rectangle_stability(orbit: RectangleOrbit, first: Stability | None = None) -> Stability:
    """The multipliers, on finer and finer grids until two of them agree on the count.

    Those of the `first` grid may be known.
    """
    is_critical, least, coarse = is_on_circle(orbit), np.zeros(2), None
    orbit, basis = centred(orbit)
    for accuracy in _ACCURACIES:
        grid = rectangle_grid(orbit, basis, accuracy, least, with_leading=True)
        fine = first if first and not coarse else RectangleSpectrum(orbit, grid).stability()
        if coarse:
            fine = replace(fine, _settled=fine._settled and agree(coarse, fine))
            if (fine.certain or is_critical or fine._cause) and fine.neutral_error < ROUGH_ERROR:
                break
        least, coarse = 1.2 * np.array(grid.cutoffs), fine
    return fine

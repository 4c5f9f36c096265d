"""The spectrum of a solution on a rectangle, block by block. The ranks of a team share the blocks.

A small block is a dense matrix. Of a large one, `_shell` finds all modes above a floor.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array, log_moduli
from .._errors import ConvergenceError
from .._exponents import DEAD, Exponents, FloquetExponents
from .._team import current_team
from ..domain._rectangle import Rectangle
from ..fields._orbit import is_on_circle, is_wave
from ..fields._rectangle_orbit import RectangleOrbit
from ..flow._rectangle_perturbations import Perturbations, RectangleGrid, rectangle_grid, sectors_of
from ..symmetry._rectangle_symmetry import centred
from ._shell import leading_rows
from ._spectra import of_exponents, of_multipliers
from ._stability import ROUGH_ERROR, Stability, agree

_DENSE_WAVE, _DENSE_ORBIT = 2000, 1200  # real unknowns, up to which a matrix takes less time
_FLOOR = -0.05  # in a unit of time: the least growth that is sought on a shell
_WATCHED = 0.8  # of the floor; a mode above this is found again at the points nearby
_GAP = 0.5  # by which the floor lies below 0, over the periods of one product
_TOLERANCE, _BUDGET, _MOST_ROWS = 1e-8, 20_000, 400  # of the search: see `leading_rows`
_BATCH = 30_000  # points that are worked on together, and so stay in the cache
_LEAST_ERROR = 1e-10  # of an exponent, from rounding
_ACCURACIES = 1e-3, 3e-5, 1e-6  # of the grids that a count is taken on, until two agree


class Block(NamedTuple):
    basis: Rectangle
    eigenvalues: Array
    """Those of the `Perturbations.operator`, without the neutral ones."""
    neutrals: int
    error: float
    floor: float
    """The growth above which it has them all."""
    modes: Array | None
    """The state of each, if asked for."""


def _floor(orbit: RectangleOrbit, grid: RectangleGrid) -> float:
    """Above the crowd of waves that are all damped alike."""
    floor = _FLOOR * min(1, orbit._at.rate * orbit.T)
    return max(floor, grid.background / 2) if grid.background < floor / 10 else floor


def block_of(
    orbit: RectangleOrbit, grid: RectangleGrid, with_modes: bool, basis: Rectangle
) -> Block:
    floor = _floor(orbit, grid)
    flow = Perturbations(orbit, grid, basis, int(np.clip(_GAP / -floor, 1, 10)))
    neutral, count = flow.neutral, len(flow.neutral)
    if flow.size <= (_DENSE_WAVE if is_wave(orbit) else _DENSE_ORBIT):
        rows, floor = np.linalg.qr(neutral.T, "complete")[0].T, -np.inf
    else:
        found = leading_rows(flow, floor * flow.periods, _TOLERANCE, _BUDGET, _MOST_ROWS, 2)
        if found is None:
            raise ConvergenceError(
                f"the leading modes could not be found at {orbit.parameters}: more than "
                f"{_MOST_ROWS} of one symmetry may grow or hardly decay"
            )
        rows = found
    batch = max(1, _BATCH // flow.points)
    images = [flow.operator(rows[k : k + batch]) for k in range(0, len(rows), batch)]
    matrix = rows @ np.vstack([rows[:0], *images]).T
    if not np.isfinite(matrix).all():
        raise ConvergenceError(f"the perturbations overflow within a period at {orbit.parameters}")
    # The neutral directions are kept as they are, up to their error.
    misfit = matrix[:, :count] - (not is_wave(orbit)) * np.eye(len(matrix), count)
    error = _neutral_error(matrix, misfit, is_wave(orbit))
    rest = matrix[count:, count:]
    if not (with_modes and len(rest)):
        return Block(basis, np.linalg.eigvals(rest) + 0j, count, error, floor, None)
    values, vectors = scipy.linalg.eig(rest)
    modes = vectors.T.astype(complex) @ rows[count:]
    # Each needs its part along the neutral directions too.
    gaps = np.where(
        np.abs(values - (not is_wave(orbit))) > ROUGH_ERROR, values - (not is_wave(orbit)), np.inf
    )
    modes += (matrix[:count, count:] @ vectors / gaps).T @ rows[:count]
    return Block(
        basis,
        values,
        count,
        error,
        floor,
        np.array([flow.states(modes.real), flow.states(modes.imag)]),
    )


def _neutral_error(matrix: Array, misfit: Array, steady: bool) -> float:
    """How far the neutral modes come out from neutral. A wave's error in a mode that is fast counts
    the less for that."""
    count = misfit.shape[1]
    if steady:
        misfit = misfit / np.maximum(1, np.linalg.norm(matrix, axis=0))[:, None]
    return (
        float(max(_LEAST_ERROR, np.linalg.norm(misfit, axis=0).max(initial=0)))
        if count
        else _LEAST_ERROR
    )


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
        found = iter(current_team().map(partial(block_of, orbit, grid, with_modes), bases))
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
        crowd = 0.9 * grid.background if grid.background < _FLOOR / 10 else DEAD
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
        if is_wave(self.orbit):
            found = of_exponents(
                values[values.real > self._lowest], self.orbit.T, self.neutral_error
            )
        else:
            found = of_multipliers(values[log_moduli(values) > self._lowest], self.neutral_error)
        if self.grid.is_whole:
            return found
        return found._in_doubt("waves might grow that are too short to be looked at")


def rectangle_stability(orbit: RectangleOrbit) -> Stability:
    """The multipliers, on finer and finer grids until two of them agree on the count."""
    is_critical, least, coarse = is_on_circle(orbit), np.zeros(2), None
    orbit, basis = centred(orbit)
    for accuracy in _ACCURACIES:
        grid = rectangle_grid(orbit, basis, accuracy, least)
        fine = RectangleSpectrum(orbit, grid).stability()
        if coarse:
            fine = replace(fine, _settled=fine._settled and agree(coarse, fine))
            if (fine.certain or is_critical or fine._cause) and fine.neutral_error < ROUGH_ERROR:
                break
        least, coarse = 1.2 * np.array(grid.cutoffs), fine
    return fine

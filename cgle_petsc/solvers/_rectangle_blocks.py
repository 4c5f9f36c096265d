"""The leading modes of one block of perturbations on a rectangle.

A small block is a dense matrix. Of a large one, `_shell` finds all modes above a floor.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from .._team import ALONE, Team, current_team
from ..domain._rectangle import Rectangle
from ..fields._orbit import is_wave
from ..fields._rectangle_orbit import RectangleOrbit
from ..flow._rectangle_perturbations import Perturbations, RectangleGrid, checked_steps
from ._shell import leading_rows
from ._stability import ROUGH_ERROR

_DENSE_WAVE, _DENSE_ORBIT = 2000, 1200  # real unknowns, up to which a matrix takes less time
FLOOR = -0.05  # in a unit of time: the least growth that is sought on a shell
_GAP, _MOST_PERIODS = 0.5, 10  # one product lasts until the floor is so far down, or so long
_TOLERANCE, _BUDGET, _MOST_ROWS = 1e-8, 20_000, 400  # of the search: see `leading_rows`
_BATCH = 30_000  # points that are worked on together, and so stay in the cache
_LEAST_ERROR = 1e-10  # of an exponent, from rounding


class Block(NamedTuple):
    basis: Rectangle
    eigenvalues: Array
    """Those of the `Perturbations.operator`, without the neutral ones."""
    neutrals: int
    error: float
    floor: float
    """The growth above which it has them all."""
    modes: Array | None
    """If asked for: the states of their real parts, and those of their imaginary parts."""


def _floor(orbit: RectangleOrbit, grid: RectangleGrid) -> float:
    """Above the crowd of waves that are all damped alike."""
    floor = FLOOR * min(1, orbit._at.rate * orbit.T)
    return max(floor, grid.background / 2) if grid.background < floor / 10 else floor


def blocks_of(
    orbit: RectangleOrbit, grid: RectangleGrid, bases: list[Rectangle], with_modes: bool
) -> list[Block]:
    """The ranks take the blocks in turn, and work together on the largest ones that are left."""
    team, order = current_team(), sorted(range(len(bases)), key=lambda k: -bases[k].size)
    large = sum(2 * basis.size > max(each.size for each in bases) for basis in bases)
    shared, apart = order[: large % team.size], order[large % team.size :]
    found = [team.together(_block, orbit, grid, with_modes, bases[k]) for k in shared]
    found += team.map(partial(_block, ALONE, orbit, grid, with_modes), [bases[k] for k in apart])
    return [found[k] for k in np.argsort(order)]


def _block(
    team: Team, orbit: RectangleOrbit, grid: RectangleGrid, with_modes: bool, basis: Rectangle
) -> Block:
    flow, floor = Perturbations(orbit, grid, basis), -np.inf
    if flow.size <= (_DENSE_WAVE if is_wave(orbit) else _DENSE_ORBIT):
        rows = np.linalg.qr(flow.neutral.T, "complete")[0].T
    else:
        rows = _above(floor := _floor(orbit, grid), team, orbit, grid, basis)
    # The neutral directions come first, so the rest of this matrix has the other eigenvalues.
    matrix = rows @ team.applied(flow.operator, rows, max(1, _BATCH // flow.points)).T
    if not np.isfinite(matrix).all():
        raise ConvergenceError(f"the perturbations overflow within a period at {orbit.parameters}")
    count, neutral = len(flow.neutral), 0 if is_wave(orbit) else 1
    misfit = matrix[:, :count] - neutral * np.eye(len(matrix), count)
    if is_wave(orbit):  # an error in a fast mode counts the less for its speed
        misfit /= np.maximum(1, np.linalg.norm(matrix, axis=0))[:, None]
    error, rest = (
        float(np.linalg.norm(misfit, axis=0).max(initial=_LEAST_ERROR)),
        matrix[count:, count:],
    )
    if not with_modes:
        return Block(basis, np.linalg.eigvals(rest) + 0j, count, error, floor, None)
    values, vectors = np.linalg.eig(rest)
    gaps = np.where(np.abs(values - neutral) > ROUGH_ERROR, values - neutral, np.inf)
    modes = np.vstack([matrix[:count, count:] @ vectors / gaps, vectors]).T @ rows
    states = np.array([flow.states(modes.real), flow.states(modes.imag)])
    return Block(basis, values + 0j, count, error, floor, states)


def _above(
    floor: float, team: Team, orbit: RectangleOrbit, grid: RectangleGrid, basis: Rectangle
) -> Array:
    """Orthonormal rows for the neutral modes, and then for all whose growth is above the floor."""
    grid = replace(grid, steps=checked_steps(orbit, grid)) if is_wave(orbit) else grid
    flow = Perturbations(orbit, grid, basis, int(np.clip(_GAP / -floor, 1, _MOST_PERIODS)), team)
    rows = leading_rows(flow, floor * flow.periods, _TOLERANCE, _BUDGET, _MOST_ROWS, 2)
    if rows is None:
        raise ConvergenceError(
            f"the leading modes could not be found at {orbit.parameters}: more than "
            f"{_MOST_ROWS} of one symmetry may grow or hardly decay"
        )
    return rows

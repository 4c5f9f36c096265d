"""Spectra of large problems without a dense matrix: a pulse or a breather on a long ring.

Most modes of such a solution are waves that only pass through it, and decay at the rate of its
background. The few that stand out from that crowd are found by `_shell`. Each function here gives
None where that does not work or does not pay, and dense algebra then takes over.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array, log_moduli
from .._errors import ConvergenceError
from .._exponents import DEAD
from ..domain._basis import Basis
from ..domain._bloch import Bloch
from ..equation._table import Table
from ..fields._orbit import Orbit
from ..flow._grid import Grid, Scheme, TooManyModes, grid_for
from ..flow._linearised import Linearised, modes_of_wave
from ..flow._pairs import PairFlow
from ..flow._period_map import PeriodMap
from ..symmetry._sectors import Sector, sectors
from ._invariant import invariant_rows
from ._shell import budget_for, dense_seconds, leading_rows

_SMALL = Basis(200)  # dense algebra on so few modes takes less than setting up a search
_FLOOR = 0.9  # of the background's decay; all modes that decay more slowly are found
_PROPOSING = 1e-3  # the accuracy of the time steps that find a wave's modes
_FINER = 2  # times those modes; a dense matrix would need about so many
_ROUGH, _EXACT = 1e-4, 1e-10  # SLEPc's tolerances for a wave, whose modes are refined, and an orbit
_DEARER = 2  # an orbit needs so many times the products that a wave does, for that tolerance
_INVARIANT = 1e-6  # the largest residual of an orbit's unit rows
_MOVED = 0.2  # of the floor; exact growth rates may differ by so much from those of rough steps
_IN_CROWD = 1.3  # times the floor: the lowest growth of a mode that stands for the crowd


class _Proposal(NamedTuple):
    rows: Array
    """Pairs, on the modes of a basis."""
    growth: Array
    floor: float


class LeadingPart(Linearised):
    """A wave's linearisation on the span of its leading modes. It has no dense `matrix`."""

    def __init__(self, wave: Orbit, grid: Grid, pairs: Array, floor: float) -> None:
        super().__init__(wave, grid)
        self._flow, self._grid, self.floor = _flow(wave, grid), grid, floor
        self.pairs = invariant_rows(self._flow, pairs)
        self._rows = scipy.linalg.orth(self._flow.fields_of(self.pairs, self.m).T, 0.1).T

    def moved_to(self, wave: Orbit) -> "LeadingPart":
        """The same modes of a wave nearby."""
        return LeadingPart(wave, self._grid, self.pairs, self.floor)

    def times(self, rows: Array) -> Array:
        if np.iscomplexobj(rows):
            return np.asarray(self.times(rows.real) + 1j * self.times(rows.imag))
        images = self._flow.product(self._flow.pairs_of(np.atleast_2d(rows), self.m))
        return self._flow.own_part(images, self.m).reshape(rows.shape)

    def on_sector(self, sector: Sector) -> tuple[Array, Array]:
        _, singular, right = np.linalg.svd(sector.inside(self._rows), full_matrices=False)
        span = right[singular > 0.5]
        if not len(span):
            return np.zeros((0, 0)), span
        return sector.inside(self.times(sector.outside(span))) @ span.T, span


def leading_part(wave: Orbit, grid: Grid) -> LeadingPart | None:
    """For perturbations that fit the cell."""
    if proposal := _proposal_for(wave, grid):
        with suppress(ConvergenceError):
            part = LeadingPart(wave, grid, proposal.rows, proposal.floor)
            _exponents(_flow(wave, grid), part.pairs, proposal)
            return part
    return None


def leading_pair_exponents(wave: Orbit, grid: Grid) -> Array | None:
    """For those of the grid's `bloch`."""
    if proposal := _proposal_for(wave, grid):
        flow = _flow(wave, grid)
        with suppress(ConvergenceError):
            return _exponents(flow, invariant_rows(flow, proposal.rows), proposal)
    return None


def leading_multipliers(orbit: Orbit, grid: Grid) -> tuple[Array, float] | None:
    """Those of an orbit, without the neutral ones; and the error of those."""
    if (grid.basis <= _SMALL and not any(grid.bloch)) or grid.scheme == Scheme.RADAU:
        return None
    step = PeriodMap(orbit, replace(grid, scheme=Scheme.KROGSTAD))
    # The dense way integrates a vector for each dimension, four at a time.
    dense = step.size / 8 * step.seconds + dense_seconds(step.size // 2, bool(step.pair))
    if not (found := _search(step, _EXACT, dense / _DEARER)):
        return None
    rows, crowd, floor = found
    images, neutrals = step(np.vstack([rows, crowd])), len(step.neutral)
    own, block = images[: len(rows)], images[: len(rows)] @ rows.T
    if not np.linalg.norm((own - block @ rows)[neutrals:]) < _INVARIANT:
        return None
    of_crowd = _eigenvalues(step, crowd, images[len(rows) :])
    if not _is_in_crowd(log_moduli(of_crowd), floor):
        return None
    error = np.abs(np.linalg.eigvals(block[:neutrals, :neutrals]) - 1).max(initial=_INVARIANT)
    return np.append(_eigenvalues(step, rows[neutrals:], own[neutrals:]), of_crowd), float(error)


def _search(step: PeriodMap, tolerance: float, dense: float) -> tuple[Array, Array, float] | None:
    """The leading rows; a wave of the crowd if none of those decays; and the floor."""
    floor, budget = max(_FLOOR * step.background, DEAD), budget_for(step, dense)
    if floor >= 0 or not budget or (rows := leading_rows(step, floor, tolerance, budget)) is None:
        return None
    others = rows[len(step.neutral) :]
    if len(others) and log_moduli(np.linalg.eigvals(step(others) @ others.T)).min() < floor / 10:
        return rows, rows[:0], floor
    crowd = step.of_crowd()
    return rows, step.completed(crowd - crowd @ rows.T @ rows), floor


def _eigenvalues(step: PeriodMap, rows: Array, images: Array) -> Array:
    """On the span of real rows. A pair's is a complex one, of half the dimension."""
    if not (step.pair and len(rows)):
        return np.linalg.eigvals(images @ rows.T)
    given, moved = (np.ascontiguousarray(each).view(complex) for each in (rows, images))
    left, singular, right = np.linalg.svd(given, full_matrices=False)
    count = len(rows) // 2
    mixing = (left[:, :count] / singular[:count]).conj().T
    return np.linalg.eigvals(mixing @ moved @ right[:count].conj().T)


def _is_in_crowd(growth: Array, floor: float) -> bool:
    return bool((growth > _IN_CROWD * floor).all() or floor == DEAD)


def _flow(wave: Orbit, grid: Grid) -> PairFlow:
    return PairFlow(wave, grid, Basis.reaching(modes_of_wave(wave, grid)).m)


def _proposal_for(wave: Orbit, grid: Grid) -> _Proposal | None:
    """With its rows on the modes of the grid."""
    if grid.basis <= _SMALL or grid.far or np.count_nonzero(wave.coefficients) <= 1:
        return None
    if not (found := _proposal(wave, grid.table, grid.bloch)):
        return None
    rows = Basis.reaching(modes_of_wave(wave, grid)).take(found.rows)
    return found._replace(rows=rows.reshape(len(rows), -1))


@lru_cache(maxsize=4)
def _proposal(wave: Orbit, table: Table | None, bloch: Bloch) -> _Proposal | None:
    """From time steps on few modes, which still hold all that can stand out from the crowd."""
    try:
        grid = grid_for(wave, _PROPOSING, table=table, bloch=bloch, in_time=True)
    except TooManyModes:
        return None
    step, m = PeriodMap(wave, replace(grid, scheme=Scheme.KROGSTAD)), grid.basis.scaled(_FINER).m
    if bloch.q:
        dense = dense_seconds(step.size // 2 * _FINER, is_complex=True)
    else:
        dense = sum(dense_seconds(each.dimension) for each in sectors(wave, m))
    if grid.scheme == Scheme.RADAU or not (found := _search(step, _ROUGH, dense)):
        return None
    rows, flow = np.vstack(found[:2]), PairFlow(wave, grid, grid.basis.m)
    growth = log_moduli(_eigenvalues(step, rows, step(rows)))
    if step.pair:
        pairs = np.linalg.svd(rows.view(complex), full_matrices=False)[2][: len(growth)]
    else:
        pairs = flow.pairs_of(rows, grid.basis.m)
    return _Proposal(pairs.reshape(len(pairs), -1, grid.basis.size), np.sort(growth), found[2])


def _exponents(flow: PairFlow, rows: Array, proposal: _Proposal) -> Array:
    """The exact ones. They must bear out the rough steps, on which the probes rest."""
    exponents = flow.orbit.T * np.linalg.eigvals(flow.product(rows) @ rows.conj().T)
    gap = np.abs(np.sort(exponents.real) - proposal.growth).max()
    if not (gap < -_MOVED * proposal.floor and _is_in_crowd(exponents.real, proposal.floor)):
        raise ConvergenceError("the rough time steps do not tell the growth")
    return np.asarray(exponents)

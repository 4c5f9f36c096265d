"""The relative monodromy matrix, as a product of factors that each grow moderately.

The three neutral directions are known at every time, and are projected out as the integration
goes. What remains acts on the quotient by them, and has all the other multipliers.
Vectors are rows, as in `_sectors`, so factors multiply from the right.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len
from scipy.linalg import eig, qr

from .._arrays import Array
from .._errors import ConvergenceError, InputError
from ._batch_fft import SIZES, batch_grid
from ._fft import dealiased
from ._flow import natural_steps, neutral_directions
from ._orbit import (
    Orbit,
    frequencies,
    lattice,
    mean_frequency,
    mean_square,
    sampled_modes,
    spatial_modes,
)
from ._sectors import Sector, closing_phases, glide_phase, sectors
from ._stepper import LinearisedStepper, on_grid

_FACTOR_GROWTH = 1e4  # a factor ends once it grows by this much, so it keeps twelve digits
_PIECE_GROWTH = 20.0  # the logarithm of the most that the bound allows between two looks
_MAX_TOP = 2048
# Of the grid, over the highest mode. With so many, aliasing harms no more than truncation does.
_POINTS = 2.5


@dataclass(frozen=True)
class Grid:
    """The modes |m| <= top, the time steps of a period, and the size below which a mode is dead.

    `looks` are the steps at which the perturbations are made orthonormal again.
    """

    top: int
    steps: int
    looks: tuple[int, ...]
    negligible: float


def grid_for(orbit: Orbit, accuracy: float, least_top: int = 0) -> Grid:
    """Modes for all that the orbit holds and all that can grow on it, and steps to match."""
    energy = (np.abs(orbit.coefficients) ** 2).sum(axis=1)
    heavy = int(np.abs(orbit.m[energy > (accuracy / 5) ** 2 * energy.sum()]).max())
    states = spatial_modes(orbit, np.arange(16) * orbit.T / 16, heavy)
    at = orbit._terms
    peak = float(np.abs(on_grid(states, dealiased(2 * heavy + 1, 1))).max())
    every, frequency = np.arange(_MAX_TOP + 1), mean_frequency(orbit)
    strong = np.abs(orbit.coefficients) > 1e-2 * np.abs(orbit.coefficients).max()
    spread = 0.0 if at.gain >= 0 else float(np.abs(frequencies(orbit)[strong] - frequency).max())
    rates, bounds = at.paired(every).real, at.growth_bounds(every, peak**2, frequency, spread)
    if at.fault:  # just past the edge of the well-posed equations, the shortest waves do not count
        bounds = bounds[: rates.argmin() + 1]
    growing = int(np.flatnonzero(bounds >= 0).max(initial=0))
    if growing == _MAX_TOP:
        raise InputError(
            f"at {orbit.parameters} the modes up to m = {_MAX_TOP} or more can grow, too many "
            "to tell the stability; choose a shorter domain"
        )
    if at.table:  # no mode past it may be one that the field could make grow
        exposed = at.growth_bounds(every, mean_square(orbit), frequency, 0) >= 0
        needed = int(np.flatnonzero(exposed).max(initial=0))
        at.table.check(-needed, needed, f"the stability at {orbit.parameters}")
    top = min(max(heavy, growing + 4, least_top), _MAX_TOP)
    top = int(batch_grid(_POINTS * top) / _POINTS)  # as many as that grid holds
    steps = (1 + 1.5 * natural_steps(orbit)) * accuracy**-0.25
    steps = 2 * next_fast_len(int(max(steps, 1 + orbit.T / at.longest_step(top) / 2)))
    negligible = 1e-4 * accuracy
    # The first look comes when a fair share of the modes has died, and each later one when
    # that share has grown again.
    longest = max(1, int(steps * _PIECE_GROWTH / max(bounds.max() * orbit.T, 1e-9)))
    first = 1.5 * np.log(negligible) / min(rates[min(top, _MAX_TOP)] * orbit.T, -1e-9) * steps
    looks = [0]
    while looks[-1] < steps:
        looks.append(looks[-1] + int(min(longest, max(first, looks[-1], 1))))
    return Grid(top, steps, tuple(looks[1:-1]), negligible)


class Leading(NamedTuple):
    """The invariant subspace of a sector's leading multipliers, and that of their adjoint modes.

    Projected between the two, the matrix of an orbit nearby keeps those multipliers to second
    order in the distance, and needs only so many perturbations integrated.
    """

    rows: Array
    adjoint: Array


class Chain:
    """One sector's factors. Factor k takes coordinates in `bases[k]`, at step `starts[k]`, on."""

    def __init__(self, sector: Sector, neutral: Array, leading: Leading | None = None) -> None:
        self.sector = sector
        sizes = np.linalg.norm(neutral, axis=1)
        scales = 1 / np.maximum(sizes, 1e-9 * sizes.max())
        left, singular, right = np.linalg.svd(scales[:, None] * neutral @ sector.basis.T)
        rank = int((singular > 1e-7).sum())  # fewer for a single-frequency solution
        self._recipe = (left[:, :rank] / singular[:rank]).T * scales
        self._neutral, self._rows = right[:rank], right[rank:]
        self._entry = self._rows.T  # takes a vector at t = 0 to its coordinates
        if leading:
            rows, adjoint = (each @ sector.basis.T @ self._entry @ self._rows for each in leading)
            self._rows, self._entry = rows, np.linalg.solve(adjoint @ rows.T, adjoint).T
        self._mixture, self._drift = np.eye(len(self._rows)), np.eye(rank)
        self.factors: list[Array] = []
        self.starts, self.bases = [0], [self._rows]

    @property
    def neutral_error(self) -> float:
        """How far the neutral multipliers came out from 1."""
        return float(np.abs(np.linalg.eigvals(self._drift) - 1).max(initial=0))

    def vectors(self) -> Array:
        """What is to be integrated next."""
        return np.asarray(np.vstack([self._neutral, self._rows]) @ self.sector.basis)

    def take(self, vectors: Array, neutral: Array, step: int, negligible: float) -> None:
        """Go on from the integrated `vectors`, at a step that has these neutral directions."""
        rank, basis = len(self._neutral), self.sector.basis
        ends = vectors[: rank + len(self._rows)] @ basis.T
        self._neutral = self._recipe @ neutral @ basis.T
        along = np.linalg.solve(self._neutral @ self._neutral.T, self._neutral @ ends.T).T
        self._drift = self._drift @ along[:rank]
        product = self._mixture @ (ends - along @ self._neutral)[rank:]
        rows, triangle, order = qr(product.T, mode="economic", pivoting=True, check_finite=False)
        sizes = np.abs(triangle.diagonal())  # they fall, much as the singular values do
        kept = max(2, int((sizes > negligible).sum()))
        self._mixture, self._rows = triangle[:kept, np.argsort(order)].T, rows[:, :kept].T
        if sizes.max(initial=0) > _FACTOR_GROWTH:
            self.factors.append(self._mixture)
            self.starts.append(step)
            self.bases.append(self._rows)
            self._mixture = np.eye(len(self._rows))

    def close(self, closed: Array) -> None:
        """End the period; `closed` are the `vectors` carried back to t = 0.

        The product begins in their few dimensions, and not in those of the whole sector.
        """
        rows = closed[len(self._neutral) :] @ self.sector.basis.T
        self.factors.append(self._mixture)
        self._entry = self._entry @ self.factors[0]
        self.factors[0], self.bases[0] = rows @ self._entry, rows

    def leading(self, least: float) -> Leading | None:
        """For the moduli above `least`, and two in any case; None if rounding would spoil it."""
        if sum(np.log(np.linalg.norm(each)) for each in self.factors) > 2.5 * np.log(
            _FACTOR_GROWTH
        ):
            return None
        through = reduce(np.dot, self.factors[1:], self._entry)
        values, left, right = eig(self.bases[0] @ through, left=True)
        kept = np.abs(values) >= min(least, np.sort(np.abs(values))[-2:][0])
        rows, columns = (np.where(values.imag < 0, v.imag, v.real)[:, kept] for v in (left, right))
        spans = self.bases[0].T @ rows, through @ columns
        return Leading(*(np.linalg.qr(each)[0].T @ self.sector.basis for each in spans))


class Monodromy:
    """The factors of every sector, or of the one with the number `only`; 0 is the orbit's own.

    With `halve`, an orbit that has a reflection with a shift by T/2 is followed for only that
    time, and closed by the reflection. With the `leading` subspaces of an orbit nearby, only their
    multipliers are kept.
    """

    def __init__(
        self,
        orbit: Orbit,
        grid: Grid,
        halve: bool = False,
        only: int | None = None,
        leading: Sequence[Leading | None] = (),
    ) -> None:
        self.orbit, self.grid = orbit, grid
        top, self._h = grid.top, orbit.T / grid.steps
        stride, offset = lattice(orbit)
        self._modes = slice((offset + top) % stride, None, stride) if only == 0 else slice(None)
        self._glide = glide = glide_phase(orbit, top) if halve else None
        self.halved = glide is not None
        self._last = last = grid.steps // 2 if glide else grid.steps
        points = batch_grid(_POINTS * top / (self._modes.step or 1))
        if points % stride and only != 0:  # aliasing would mix the sectors
            whole = batch_grid(2 * (orbit._terms.degree + 1) * top + 1)
            points = next(
                (size for size in SIZES if points < size < whole and not size % stride), whole
            )
        states = sampled_modes(orbit, 2 * grid.steps, top)[: 2 * last + 1, self._modes]
        m, turning = np.arange(-top, top + 1)[self._modes], mean_frequency(orbit)
        self._stepper = LinearisedStepper(orbit._terms, m, self._h, turning, states, points)
        looks = [0, *(step for step in grid.looks if step < last), last]
        neutral = neutral_directions(orbit, np.array(looks) * self._h, top).swapaxes(0, 1)
        neutral = np.ascontiguousarray(neutral).view(float)
        chosen = sectors(orbit, top, glide)
        chosen = chosen if only is None else [chosen[only]]
        leading = leading if len(leading) == len(chosen) else [None] * len(chosen)
        self.chains = [Chain(s, neutral[0], part) for s, part in zip(chosen, leading, strict=True)]
        for (start, end), there in zip(pairwise(looks), neutral[1:], strict=True):
            # Sectors do not mix, so one integration carries a vector of each.
            parts = [chain.vectors() for chain in self.chains]
            rows = np.zeros((max(map(len, parts)), 4 * top + 2))
            for part in parts:
                rows[: len(part)] += part
            rows = self._advance(rows, start, end).view(float)
            for chain in self.chains:
                chain.take(rows, there, end, grid.negligible)
        for chain in self.chains:
            chain.close(self.closed(chain.vectors().view(complex)).view(float))

    def closed(self, rows: Array, times: int = 1) -> Array:
        """Rows of a_m at the end, carried back to t = 0; so many `times`, or forward for -1."""
        if self._glide:
            return np.ascontiguousarray(self._glide**times * rows[..., :: 1 - 2 * (times % 2)])
        return np.asarray(
            rows * closing_phases(self.orbit.phi, self.orbit._angle, self.grid.top) ** times
        )

    @property
    def neutral_error(self) -> float:
        return max(chain.neutral_error for chain in self.chains) * (1 + self.halved)

    def mode(self, chain: Chain, multiplier: complex, which: int = 0) -> Array:
        """The a_m of a multiplier's mode at each step.

        Each step has two rows, for the mode's real and imaginary parts. It comes back as the
        multiplier times itself, plus some of the neutral directions. `which` counts the modes of
        a multiplier that is repeated within the sector.
        """
        edges = np.cumsum([0, *map(len, chain.factors)])
        parts = [slice(*pair) for pair in pairwise(edges)]
        cyclic = -np.eye(edges[-1], dtype=type(multiplier))
        cyclic[parts[0], parts[0]] *= multiplier
        for factor, here, after in zip(chain.factors, parts, [*parts[1:], parts[0]], strict=True):
            cyclic[here, after] += factor
        null = np.linalg.svd(cyclic)[0][:, -1 - which].conj()
        history = np.zeros((self._last + 1, 2, 2 * self.grid.top + 1), complex)
        spans = pairwise([*chain.starts, self._last])
        for (start, end), part, rows in zip(spans, parts, chain.bases, strict=True):
            # Rounding errors grow, so each factor starts from its share of the null vector.
            rows, pair = rows @ chain.sector.basis, history[start].view(float)
            pair += (np.array([null[part].real, null[part].imag]) - pair @ rows.T) @ rows
            history[start + 1 : end + 1] = self._advance(pair, start, end, history=True)
        return history

    def _advance(self, vectors: Array, start: int, end: int, history: bool = False) -> Array:
        """Real vectors at a later step, as rows of a_m."""
        rows = vectors.view(complex)
        with np.errstate(all="ignore"):
            moved = self._stepper.advance(rows[:, self._modes], start, end, history)
        if not np.isfinite(moved).all():
            raise ConvergenceError("the linearised flow overflowed; is this a converged orbit?")
        found = np.zeros((*moved.shape[:-1], rows.shape[1]), complex)
        found[..., self._modes] = moved
        return found

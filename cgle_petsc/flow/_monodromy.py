"""The relative monodromy matrix, as a product of factors that each grow moderately.

The neutral directions are known at every time, and are projected out as the integration
goes. What remains acts on the quotient by them, and has all the other multipliers.
Vectors are rows, as in `_sectors`, so factors multiply from the right.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig
from scipy.linalg.lapack import dgeqp3, dorgqr

from .._arrays import Array
from .._errors import ConvergenceError
from ..domain._basis import mirrored
from ..domain._group import AT_REST
from ..equation._general import GeneralNonlinearity
from ..fields._orbit import Orbit, lattice, mean_motion, sampled_modes, spatial_modes
from ..kernels._batch_fft import SIZES, batch_grid
from ..symmetry._sectors import Sector, glide_phase, sectors
from ._adams import half_steps
from ._along_orbit import LONG_ORBIT, duration, neutral_directions
from ._grid import POINTS, Grid, Scheme
from ._implicit import ImplicitStepper
from ._stepper import GeneralLinearisedStepper, LinearisedStepper

FACTOR_GROWTH = 1e4  # a factor ends once it grows by this much, so it keeps twelve digits
_EARLY = 100  # so much more is negligible at the start, where every mode that counts is still large
_LASTING = 100  # times the negligible; a smaller multiplier is of no account, even if invented
_ROUGH = 0.3  # what survives a period has a smaller share of modes that the steps cannot follow
_STRAY = 0.02  # a larger neutral error shows that a spurious root has grown
_INDEPENDENT = 1e-7  # a neutral direction with a smaller part of its own in a sector is not there


class Leading(NamedTuple):
    """The invariant subspace of a sector's leading multipliers, and that of their adjoint modes.

    Projected between the two, the matrix of an orbit nearby keeps those multipliers to second
    order in the distance, and needs only so many perturbations integrated.
    """

    sector: Sector
    neutral_error: float
    rows: Array
    adjoint: Array

    def within(self, wider: Sector) -> "Leading":
        """In the same sector of a grid that has at least as many modes."""
        more = (wider.size - self.sector.size) // 2
        rows, adjoint = (
            wider.inside(np.pad(self.sector.outside(each), ((0, 0), (more, more))))
            for each in (self.rows, self.adjoint)
        )
        return Leading(wider, self.neutral_error, rows, adjoint)


def _spanning(rows: Array, negligible: float) -> tuple[Array, Array]:
    """Orthonormal rows for all but a negligible part of these, two at least; and their weights."""
    if not len(rows):
        return rows, np.zeros(0)
    packed, _, scales, _, _ = dgeqp3(rows.T)
    sizes = np.abs(packed.diagonal())  # they fall, much as the singular values do
    kept = max(2, int((sizes > negligible).sum()))
    return dorgqr(packed[:, :kept], scales[:kept])[0].T, sizes


class Chain:
    """One sector's factors. Factor k takes coordinates in `bases[k]`, at step `starts[k]`, on."""

    def __init__(self, sector: Sector, neutral: Array, leading: Leading | None = None) -> None:
        self.sector, self.inherited = sector, leading
        sizes = np.linalg.norm(neutral, axis=1)
        sizes[-1] = sizes.max()  # a wave has only rounding errors for its A_t
        scales = 1 / np.maximum(sizes, 1e-9 * sizes.max() or 1)  # a flat state has none
        inside = scales[:, None] * sector.inside(neutral)
        left, singular, right = np.linalg.svd(inside, full_matrices=not leading)
        rank = int((singular > _INDEPENDENT).sum())  # fewer for a single-frequency solution
        self.neutrals = rank
        self._recipe = (left[:, :rank] / singular[:rank]).T * scales
        self._neutral, self._rows = right[:rank], right[rank:]
        self._entry = self._rows.T  # takes a vector at t = 0 to its coordinates
        if leading:
            rows, adjoint = (
                each - each @ self._neutral.T @ self._neutral
                for each in (leading.rows, leading.adjoint)
            )
            self._rows, self._entry = rows, np.linalg.solve(adjoint @ rows.T, adjoint).T
        self._watched = 0 if leading else rank  # so many neutral directions are integrated too
        self._mixture, self._drift = np.eye(len(self._rows)), np.eye(self._watched, rank)
        self.lasting = 0
        """So many of the latest rows, the first, are well above the negligible."""
        self.steepest = 1.0
        """The most by which a row has grown between two restarts."""
        self.factors: list[Array] = []
        self.starts, self.bases = [0], [self._rows]

    @property
    def neutral_error(self) -> float:
        """How far the neutral multipliers came out from 1."""
        if not self._watched:
            return self.inherited.neutral_error if self.inherited else 0.0
        return float(np.abs(np.linalg.eigvals(self._drift) - 1).max())

    def vectors(self) -> Array:
        """What is to be integrated next."""
        return self.sector.outside(np.concatenate([self._neutral[: self._watched], self._rows]))

    def take(self, vectors: Array, neutral: Array, step: int, negligible: float) -> None:
        """Go on from the integrated `vectors`, at a step that has these neutral directions."""
        rank = self._watched
        ends = self.sector.inside(vectors[: rank + len(self._rows)])
        if len(self._neutral):
            self._neutral = self._recipe @ self.sector.inside(neutral)
            along = np.linalg.solve(self._neutral @ self._neutral.T, self._neutral @ ends.T).T
            self._drift = self._drift[:, :rank] @ along[:rank]
            ends = (ends - along @ self._neutral)[rank:]
        self.steepest = float(np.linalg.norm(ends, axis=1).max(initial=self.steepest))
        product = self._mixture @ ends
        self._rows, sizes = _spanning(product, negligible)
        self._mixture = product @ self._rows.T
        self.lasting = int((sizes > _LASTING * negligible).sum())
        if sizes.max(initial=0) > FACTOR_GROWTH:
            self.factors.append(self._mixture)
            self.starts.append(step)
            self.bases.append(self._rows)
            self._mixture = np.eye(len(self._rows))

    def close(self, closed: Array) -> None:
        """End the period; `closed` are the `vectors` carried back to t = 0.

        The product begins in their few dimensions, and not in those of the whole sector.
        """
        rows = self.sector.inside(closed[self._watched :])
        self.factors.append(self._mixture)
        self._entry = self._entry @ self.factors[0]
        self.factors[0], self.bases[0] = rows @ self._entry, rows

    def leading(self, least: float) -> Leading | None:
        """For the moduli above `least`, and two in any case; None if rounding would spoil it."""
        if sum(np.log(np.linalg.norm(each)) for each in self.factors) > 2.5 * np.log(FACTOR_GROWTH):
            return None
        through = reduce(np.dot, self.factors[1:], self._entry)
        values, left, right = eig(self.bases[0] @ through, left=True)
        kept = np.abs(values) >= min(least, np.sort(np.abs(values))[-2:][0])
        rows, columns = (np.where(values.imag < 0, v.imag, v.real)[:, kept] for v in (left, right))
        spans = self.bases[0].T @ rows, through @ columns
        return Leading(
            self.sector, self.neutral_error, *(_spanning(each.T, 0)[0] for each in spans)
        )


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
        basis, self._h = grid.basis, orbit.T / grid.steps
        self._glide = glide = glide_phase(orbit, basis) if halve else None
        self.halved = glide is not None
        self.parts = 2 if self.halved else 1  # of the period, of which one is integrated
        self._last = last = grid.steps // 2 if glide else grid.steps
        restarts = [0, *(step for step in grid.restarts if step < last), last]
        # In any other frame, the A_t of a long orbit is all but a turn or a shift.
        frame = AT_REST if duration(orbit) < LONG_ORBIT else mean_motion(orbit)
        neutral = neutral_directions(orbit, np.array(restarts) * self._h, basis, frame)
        neutral = np.ascontiguousarray(neutral.swapaxes(0, 1)).view(float)
        chosen = [part.sector for part in leading if part]
        if len(chosen) < max(len(leading), 1):
            chosen = sectors(orbit, basis.m, glide, grid.sideband)
            chosen = chosen if only is None else [chosen[only]]
        leading = leading if len(leading) == len(chosen) else [None] * len(chosen)
        self.chains = [Chain(s, neutral[0], part) for s, part in zip(chosen, leading, strict=True)]
        self._modes = slice(None)  # those of the basis that are integrated
        self._stepper: LinearisedStepper | GeneralLinearisedStepper | ImplicitStepper
        if grid.scheme == Scheme.RADAU:
            self._stepper = ImplicitStepper(orbit, grid.terms(orbit), basis, self._h, last, chosen)
        else:
            if only == 0:
                stride, offset = lattice(orbit)
                self._modes = slice((offset + basis.cutoff) % stride, None, stride)
            self._stepper = explicit_stepper(orbit, grid, self._modes, restarts)
        for (start, end), there in zip(pairwise(restarts), neutral[1:], strict=True):
            # Sectors do not mix, so one integration carries a vector of each.
            parts = [chain.vectors() for chain in self.chains]
            rows = np.zeros((max(map(len, parts)), 2 * basis.size))
            for part in parts:
                rows[: len(part)] += part
            rows = self._advance(rows, start, end).view(float)
            for chain in self.chains:
                chain.take(rows, there, end, grid.negligible * _EARLY ** (1 - end / last))
        for chain in self.chains:
            chain.close(self.closed(chain.vectors().view(complex)).view(float))

    def closed(self, rows: Array, times: int = 1) -> Array:
        """Rows of a_m at the end, carried back to t = 0; so many `times`, or forward for -1."""
        if self._glide:
            image = mirrored(rows) if times % 2 else rows
            return np.ascontiguousarray(self._glide**times * image)
        return np.asarray(rows * self.grid.basis.phases(self.orbit.phi, self.orbit._angle) ** times)

    @property
    def neutral_error(self) -> float:
        return max(chain.neutral_error for chain in self.chains) * self.parts

    @property
    def sound(self) -> bool:
        """False if Adams's scheme may have invented a multiplier; see `_adams`.

        What survives a period consists of long waves, and a spurious root that grows in a burst
        spoils the neutral multipliers too.
        """
        assert isinstance(self._stepper, LinearisedStepper)
        ends = (chain.sector.outside(chain.bases[0][: chain.lasting]) for chain in self.chains)
        short = (end.view(complex)[:, self._modes][:, self._stepper.unfollowed] for end in ends)
        return self.neutral_error < _STRAY and all(np.linalg.norm(each) < _ROUGH for each in short)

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
        history = np.zeros((self._last + 1, 2, self.grid.basis.size), complex)
        spans = pairwise([*chain.starts, self._last])
        for (start, end), part, rows in zip(spans, parts, chain.bases, strict=True):
            # Rounding errors grow, so each factor starts from its share of the null vector.
            rows, pair = chain.sector.outside(rows), history[start].view(float)
            pair += (np.array([null[part].real, null[part].imag]) - pair @ rows.T) @ rows
            if end > start:  # the last factor has no steps if the one before ends with the period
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


def explicit_stepper(
    orbit: Orbit, grid: Grid, modes: slice, restarts: list[int]
) -> LinearisedStepper | GeneralLinearisedStepper:
    """For all modes of the grid, or for the slice of them that the orbit itself has."""
    basis, at, (stride, _) = grid.basis, grid.terms(orbit), lattice(orbit)
    halves = half_steps(restarts, grid.scheme == Scheme.ADAMS)
    h, turning = orbit.T / grid.steps, orbit._mean_frequency
    if grid.scheme == Scheme.ADAMS:  # few of its times are half steps
        states = sampled_modes(orbit, grid.steps, halves // 2, basis, turning)
        times = h / 2 * halves[is_half := halves % 2 == 1]
        states[is_half] = spatial_modes(orbit, times, basis) / np.exp(1j * turning * times)[:, None]
    else:
        states = sampled_modes(orbit, 2 * grid.steps, halves, basis, turning)
    states = states[:, modes]
    if isinstance(at.nonlinearity, GeneralNonlinearity):
        return GeneralLinearisedStepper(at, basis.m[modes], h, turning, states)
    points = batch_grid(POINTS * basis.cutoff / (modes.step or 1))
    if points % stride and not modes.step:  # aliasing would mix the sectors
        whole = batch_grid((at.nonlinearity.degree + 1) * basis.cutoff + 1)
        points = next(
            (size for size in SIZES if points < size < whole and not size % stride), whole
        )
    return LinearisedStepper(at, basis.m[modes], h, turning, halves, states, points)

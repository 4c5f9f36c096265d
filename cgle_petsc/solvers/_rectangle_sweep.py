"""The preconditioners on a rectangle: the sweep for an orbit, and a dense coarse block for a wave.

The sweep is that of `_sweep`, with transforms in the place of the stencil. It closes the period on
the modes within a circle. Each rank of a team sweeps its own segments of the period.
"""

from itertools import pairwise

import numpy as np
import scipy

from .._arrays import Array, energies
from ..domain._rectangle import Rectangle
from ..equation._rectangle_nonlinear import Nonlinear
from ..flow._rectangle_galerkin import RectangleEvaluation
from ..flow._rectangle_steps import pace_of
from ..flow._slices import Slices
from ._cyclic import condensed_solver
from ._rectangle_system import RectangleSystem
from ._vector import coefficients

# The linear terms act so many times as fast as the nonlinear one at the edge of the coarse grid,
# at that of the modes that close the period, and at that of a wave's coarse block.
_REACH, _CARRIED, _DENSE = 1.35, 0.28, 4.0
_MOST_CARRIED, _MOST_DENSE = 900, 700  # modes, of the closure and of a wave's coarse block
_SAMPLES = 8  # times at which the pace is taken; a mean, since one burst says little of the rest
_LEAST_CARRIED = 40  # modes; so few cost hardly anything
_TURN = 2.6  # radians of the nonlinear term in a slice, where it is strongest
_SEGMENT_LENGTH = 12.0  # in units of time; keeps the growth over a segment within single precision
_DAMPING = 0.2  # the least, in units of the rate, that keeps each block of D away from singular
_BATCH = 60_000  # points that are worked on together, and so stay in the cache


def _slowness(point: RectangleEvaluation) -> Array:
    """For each mode, how fast the linear terms act on it, over the pace of the nonlinear one."""
    at, basis, team = point.at, point.space.basis, point.team
    count = min(point.space.Nt, _SAMPLES)
    states = Slices(point.space, point.generator, basis, count, team).states(point.c)
    pace = sum(team.gathered(sum(pace_of(at, basis, state[None]) for state in states))) / count
    rates = at.linear(basis)
    return np.asarray(
        np.abs(rates - rates[rates.real.argmax()].real - 1j * at.symbol(0).imag) / pace
    )


def _lowest(sizes: Array, level: float, most: int) -> Array:
    """Whether each is within the level, and among so many of the least."""
    return np.asarray(sizes <= min(level, np.sort(sizes)[:most].max()) * (1 + 1e-9) + sizes.min())


def _around(basis: Rectangle, chosen: Array) -> Rectangle:
    m = basis.m[chosen]
    cutoffs = np.array([np.abs(m.real).max(), np.abs(m.imag).max()])
    return basis.up_to(np.minimum(cutoffs, basis.cutoffs))


class _Bordered:
    """What both need of the diagonal part D, and of the border."""

    def __init__(self, system: RectangleSystem, mean: complex) -> None:
        point, count = system.point, system.scalar_count
        self._team, self._free, self._count = point.team, system.free, count
        self.shift = mean + max(point.at.gain + _DAMPING - mean.real, 0)
        self._inverse = np.reciprocal(point.diagonal + self.shift)
        self._rows, self._corner = (
            system.rows[:, :-count].copy(),
            self._team.sum(system.rows[:, system.free]),
        )
        self._columns = system.columns.view(complex)

    def _finish(self, r: Array, amounts: Array, out: Array) -> None:
        out[-self._count :] = r[-self._count :]
        out[self._free] = amounts * self._team.is_leader


class CoarseBlock(_Bordered):
    """For a wave: the Jacobian itself on the modes that the field acts on, and D on the rest."""

    def __init__(self, system: RectangleSystem) -> None:
        point, basis = system.point, system.space.basis
        is_low = _lowest(_slowness(point), _DENSE, _MOST_DENSE)
        coarse, team = _around(basis, is_low), point.team
        term = Nonlinear(point.at, coarse, padding=1.25)
        state = coarse.take(team.joined(point.c), basis)
        super().__init__(system, -complex(term.pointwise(state[None])[0].mean()))
        self._is_low = point.of_each(is_low).repeat(2)
        self._inverse[point.of_each(is_low)] = 0
        places, change = np.isin(coarse.m, basis.m[is_low]).repeat(2), term.about(state)
        units = np.eye(2 * coarse.size)[places].view(complex)
        diagonal = coarse.take(team.joined(point.diagonal), basis)
        images = diagonal * units - team.applied(change, units, max(1, _BATCH // term.points))
        matrix = images.view(float)[:, places].T
        if system.fixed:
            mean = np.flatnonzero((basis.m[is_low] == 0).repeat(2))
            matrix[mean], matrix[:, mean], matrix[mean, mean] = 0, 0, 1
        self._responses = (self._columns * self._inverse).view(float)
        rows, columns = (
            np.reshape([self._low(each) for each in border], (-1, len(matrix)))
            for border in (self._rows, system.columns)
        )
        corner = self._corner - team.sum(self._rows @ self._responses.T)
        whole = np.block([[matrix, columns.T], [rows, corner]])
        self._factors = scipy.linalg.lapack.dgetrf(whole)[:2]

    def _low(self, part: Array) -> Array:
        return self._team.joined(part[self._is_low])

    def apply(self, r: Array, out: Array) -> None:
        body, team = out[: -self._count], self._team
        np.multiply(coefficients(r), self._inverse, out=coefficients(out))
        low = self._low(r[: -self._count])
        right = np.append(low, team.sum(r[self._free] - self._rows @ body))
        solution = scipy.linalg.lapack.dgetrs(*self._factors, right)[0]
        body -= solution[len(low) :] @ self._responses
        counts = team.gathered(int(self._is_low.sum()))
        body[self._is_low] = solution[sum(counts[: team.rank]) :][: counts[team.rank]]
        self._finish(r, solution[len(low) :], out)


class RectangleSweep(_Bordered):
    """An approximate inverse of the bordered Jacobian. Time is in the frame's unit."""

    def __init__(self, system: RectangleSystem) -> None:
        point, space, team = system.point, system.space, system.point.team
        slowness = _slowness(point)
        is_carried = _lowest(slowness, _CARRIED, _MOST_CARRIED)
        is_carried |= _lowest(slowness, np.inf, _LEAST_CARRIED)
        edge = slowness[is_carried].max() * _REACH / _CARRIED
        basis = _around(space.basis, slowness <= edge)
        self._term = Nonlinear(point.at, basis, padding=1)
        segments = int(np.ceil(point.T / _SEGMENT_LENGTH / team.size))
        count = max(space.Nt, 16, 2 * segments * team.size)
        a, b = self._sampled(point, basis, count)
        if (turns := point.T * max(team.gathered((np.abs(a) + np.abs(b)).max()))) > _TURN * count:
            a, b = self._sampled(point, basis, count := int(turns / _TURN))
        super().__init__(system, -complex(team.sum(a.mean(axis=1).sum())) / count)
        self._h = h = point.T / count
        p, q = 1 - h * (a + self.shift) / 2, -h * b / 2
        scale = 2 / (energies(p) - energies(q))
        self._kicks = np.stack([scale * p.conj() - 2, -scale * q], axis=1).astype(np.complex64)
        self._decay = np.exp(h * (point.at.linear(basis) - self.shift))
        self._closing = basis.phases(*point.generator[:3])
        if system.fixed:
            is_carried &= space.basis.m != 0
        self._carried = np.flatnonzero(np.isin(basis.m, space.basis.m[is_carried]))
        self._segments = list(pairwise(len(a) * np.arange(segments + 1) // segments))
        self._maps = {kind: self._term.transforms(kind) for kind in (np.complex64, np.complex128)}
        self._responses = self._columns * self._inverse
        fields = [self._rows.view(complex) * self._inverse.conj() / point.T, self._responses]
        self._row_fields, self._column_fields = (
            np.stack([self._slices.states(each) for each in border], axis=1) for border in fields
        )
        self._factorise(segments * team.size // int(np.ceil(point.T / _SEGMENT_LENGTH)))

    def _sampled(
        self, point: RectangleEvaluation, basis: Rectangle, count: int
    ) -> tuple[Array, Array]:
        self._slices = Slices(point.space, point.generator, basis, count, point.team)
        return self._term.pointwise(self._slices.states(point.c))

    def _sweep(
        self, segment: tuple[int, int], z: Array, s: Array | None, kicks: Array | None = None
    ) -> tuple[Array, Array]:
        """The carried modes at the end, and what the kicks add to the border's rows."""
        to_grid, to_modes = self._maps[z.dtype.type]
        overlaps, decay = np.zeros((len(z), len(self._free))), self._decay.astype(z.dtype)
        for j in range(*segment):
            values = to_grid(z if s is None else z + s[j])
            kick = to_modes(self._kicks[j, 0] * values + self._kicks[j, 1] * values.conj())
            kick = np.ascontiguousarray(kick, z.dtype)
            overlaps += (kick @ self._row_fields[j].conj().T.astype(z.dtype)).real
            z = decay * (z + kick)
            if kicks is not None:
                kicks[j] = kick[0]
        is_last = self._slices.times.start + segment[1] == self._slices.count
        ends = (z * self._closing if is_last else z)[:, self._carried]
        return np.ascontiguousarray(ends, complex).view(float), overlaps

    def _starts(self, rows: Array, kind: type) -> Array:
        z: Array = np.zeros((len(rows), len(self._decay)), kind)
        z[:, self._carried] = np.ascontiguousarray(rows).view(complex)
        return z

    def _factorise(self, every: int) -> None:
        """The system for the state at the start of each segment and the border unknowns.

        So many segments in a row are short enough to be joined.
        """
        team, width, own = self._team, 2 * len(self._carried), []
        batches = np.array_split(np.eye(width), 1 + width * self._term.points // _BATCH)
        for segment in self._segments:
            parts = [
                self._sweep(segment, self._starts(each, np.complex64), None) for each in batches
            ]
            own.append([np.vstack(each).T for each in zip(*parts, strict=True)])
        blocks, measured = zip(*(each for part in team.gathered(own) for each in part), strict=True)
        corner = self._corner - team.sum(self._rows @ self._responses.view(float).T)
        columns = np.vstack([np.zeros((len(blocks) * width, len(corner))), corner])
        columns -= self._mismatch(self._column_fields).T
        self._solve = condensed_solver(list(blocks), np.hstack(measured), columns, every)

    def _mismatch(self, s: Array) -> Array:
        """Sweep each segment from rest: where they end, and what their kicks add to the rows."""
        team, rest, own = self._team, np.zeros(s.shape[1:], complex), len(self._segments)
        ends = np.zeros((len(rest), team.size * own, 2 * len(self._carried)))
        overlaps = np.zeros((len(rest), len(self._free)))
        for k, segment in enumerate(self._segments, team.rank * own + 1):
            ends[:, k % ends.shape[1]], added = self._sweep(segment, rest, s)
            overlaps += added
        return np.asarray(team.sum(np.hstack([ends.reshape(len(rest), -1), overlaps])))

    def apply(self, r: Array, out: Array) -> None:
        team, v = self._team, coefficients(out)
        np.multiply(coefficients(r), self._inverse, out=v)
        s = self._slices.states(v)[:, None]
        right = -self._mismatch(s)[0]
        joins = len(right) - len(self._free)
        right[joins:] += team.sum(r[self._free] - self._rows @ v.view(float))
        solution = self._solve(right)
        starts, amounts = (
            solution[:joins].reshape(team.size, len(self._segments), -1),
            solution[joins:],
        )
        s -= (amounts @ self._column_fields)[:, None]
        kicks = np.empty_like(s[:, 0])
        for segment, start in zip(self._segments, starts[team.rank], strict=True):
            self._sweep(segment, self._starts(start[None], np.complex128), s, kicks)
        v += self._inverse * self._slices.coefficients(kicks / self._h) - amounts @ self._responses
        self._finish(r, amounts, out)

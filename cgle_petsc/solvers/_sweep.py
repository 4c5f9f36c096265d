"""The sweep preconditioner: the block-diagonal part, plus the low modes solved through time.

Write the Jacobian as D + N, where D is the linear part plus the mean of the nonlinear term's
derivative. Then J^-1 r = D^-1 (r + k), where k = -N (s + y), s = D^-1 r, and y is the
periodic solution of y' + d y = k. On a coarse grid of K points and J time slices of width h,
Strang splitting makes k a train of kicks:

    k_j = C_j (s_j + z_j),    z_(j+1) = exp(-h d) (z_j + k_j),    C_j = 2 (1 + h N_j / 2)^-1 - 2.

On the grid C_j is pointwise and exp(-h d) is one circular convolution, so there are no
factors to store. The conditions z_J = z_0 and the border rows form one small dense system.
Whatever is kept in single precision is a fixed table: the sweeps themselves run in double
precision, so the preconditioner is a linear map and needs no flexible Krylov method.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from .._arrays import Array
from ..model._batch import WIDTH, as_batches, batches, put, taken
from ..model._batch_fft import batch_grid, multiply_transformed, roots_of_unity, scrambled
from ..model._compiled import compiled
from ..model._fft import Transform, fast_size
from ..model._space import Space, scatter
from ..model._threads import for_each, lanes_for
from ._border import scale_and_measure, subtract_columns
from ._system import BorderedSystem
from ._vector import BORDER, coefficients

_REACH = 3.3  # of the grid in m, over the wavenumber where diffusion balances the nonlinear term
# The set-up costs the cube of the reach, so past this it goes no further than the modes that hold
# all but this share of the orbit. A soliton in a long domain needs that.
_CHEAP_REACH, _HEAVY = 32, 3e-3
_MOST_POINTS = 512  # a field that needs more is a pulse, whose coupling has a low rank
_SLICES = 3.4  # per radian that the nonlinear term turns through
_SEGMENT_LENGTH = 12.0  # in units of time; keeps the growth over a segment within single precision
_DEAR, _FINER = 10, 1.4  # past so many reaches in Nx, products are so dear that a finer sweep pays
_DAMPING = 0.2  # the least, in units of the rate, that keeps each block of D away from singular


class _CoarseGrid:
    """The modes of a space that fit on `points` x `slices`, and their transforms."""

    def __init__(self, space: Space, points: int, slices: int) -> None:
        modes, stride = space.modes, space.subspace.stride
        self.transform = Transform(slices, points, both_axes=True)
        self.flat = self.transform.modes.reshape(-1)
        top = (stride * points - 1) // 2
        first = -top + (top + space.subspace.offset) % stride
        self.m = first + stride * np.arange(points)
        self.used = self.m <= min(top, modes.all_m.max())
        self.used &= self.m >= modes.all_m.min()
        kept = np.flatnonzero(np.abs(modes.all_m) <= top)
        place = modes.all_n % slices * points + (modes.all_m - first) // stride % points
        self.place, self.weight = place[kept].astype(np.uint32), modes.weight[kept]
        self.source = modes.source[kept].astype(np.uint32)

    def sample(self, vector: Array) -> Array:
        """The field of the vector's low modes, in a buffer that the next call overwrites."""
        scatter(vector, self.source, self.weight, self.place, self.flat)
        self.transform.to_grid()
        return np.asarray(self.transform.grid)


_coarse_grid = lru_cache(maxsize=2)(_CoarseGrid)


class Sweep:
    """An approximate inverse of the bordered Jacobian. Time is in the frame's unit."""

    def __init__(self, system: BorderedSystem) -> None:
        point, space = system.point, system.space
        at, stride = point.terms, space.subspace.stride
        period, reach = point.T, at.reach(_REACH**2 * at.turning())
        if reach > _CHEAP_REACH:
            energy = np.bincount(np.abs(space.modes.m), np.abs(point.c) ** 2)[::-1].cumsum()
            reach = min(reach, max(_CHEAP_REACH, (energy > _HEAVY**2 * energy[-1]).sum()))
        if space.Nx > _DEAR * reach:
            reach *= _FINER
        points = batch_grid(min(min(2 * reach, space.Nx) / stride, _MOST_POINTS))
        slices = fast_size(max(space.Nt, _SLICES * at.turning() * point.T, 16))
        self._grid = grid = _coarse_grid(space, points, slices)
        h = period / slices

        a, b = (-part for part in at.linearisation(grid.sample(point.c)))
        if at.conjugate:  # it ties the mode (m, n) to (-m, phi / pi - n)
            times, places = np.ogrid[:slices, :points]
            turns = (
                round(point.phi / np.pi) * times / slices
                - 2 * grid.m[0] // stride * places / points
            )
            b = b - at.conjugate * np.exp(2j * np.pi * turns)
        shift = complex(a.mean())
        shift += max(at.gain + _DAMPING - shift.real, 0)
        self._inverse = 1 / (point.diagonal + shift)
        self._response = self._inverse / (h * points * slices)
        a, b = 1 + h / 2 * (a - shift), h / 2 * b
        scale = 2 / (np.abs(a) ** 2 - np.abs(b) ** 2)
        self._kick = np.stack([scale * a.conj() - 2, -scale * b], axis=1).astype(np.complex64)

        d = shift - at.symbol(grid.m) - 1j * (point.phi + grid.m * point.S) / period
        decay = np.exp(-h * d * grid.used) * grid.used
        kernel = np.fft.ifft(decay)
        self._kernel = np.array([np.tile(kernel, 2), 1j * np.tile(kernel, 2)]).view(float)

        self._rows = system.rows[:, :-BORDER]
        self._columns = (system.columns.view(complex) * self._inverse).view(float)
        self._row_fields = np.empty((slices, BORDER, points), np.complex64)
        self._column_fields = np.empty_like(self._row_fields)
        for i in range(BORDER):
            self._row_fields[:, i] = grid.sample(
                self._rows[i].view(complex) * self._response.conj()
            )
            self._column_fields[:, i] = grid.sample(self._columns[i].view(complex))
        # Segments are swept independently, so a large system gets one for each of two threads.
        shared = min(2, lanes_for(system.size))
        segments = max(shared, int(np.ceil(period / _SEGMENT_LENGTH)))
        self._edges = [slices * i // segments for i in range(segments + 1)]
        self._factorise(system.rows[:, -BORDER:], decay)

    def _factorise(self, corner: Array, decay: Array) -> None:
        """The dense system for the state at the start of each segment and the border unknowns."""
        segments, width = len(self._edges) - 1, 2 * len(decay)
        matrix = -np.eye(segments * width + BORDER)
        for i in range(segments):
            span = slice(*self._edges[i : i + 2])
            ends, rows = _propagate_all(self._kick[span], decay, self._row_fields[span])
            here, after = (slice(k * width, (k + 1) * width) for k in (i, (i + 1) % segments))
            matrix[after, here] += ends.T
            matrix[-BORDER:, here] = rows.T
        matrix[-BORDER:, -BORDER:] = corner - self._rows @ self._columns.T
        matrix[:-BORDER, -BORDER:] = 0
        for i in range(BORDER):
            matrix[:, i - BORDER] -= self._mismatch(self._column_fields[:, i].astype(complex))
        self._lu = dgetrf(matrix)[:2]
        self._rows, self._columns = self._rows.astype(np.float32), self._columns.astype(np.float32)

    def _mismatch(self, s: Array) -> Array:
        """Sweep each segment from rest: where it ends, and what its kicks add to the rows."""
        segments = len(self._edges) - 1
        ends, overlaps = np.zeros((segments, s.shape[1]), complex), np.zeros((segments, BORDER))

        def sweep(i: int) -> None:
            span, end = slice(*self._edges[i : i + 2]), ends[(i + 1) % segments]
            _first_pass(
                s[span], self._kick[span], self._kernel, self._row_fields[span], end, overlaps[i]
            )

        for_each(sweep, segments, self._rows.shape[1])
        return np.concatenate([ends.view(float).ravel(), overlaps.sum(axis=0)])

    def apply(self, r: Array, out: Array) -> None:
        grid = self._grid
        measured = scale_and_measure(r, self._inverse, self._rows, out)
        s = grid.sample(coefficients(out))
        right = -self._mismatch(s)
        right[-BORDER:] += r[-BORDER:] - measured
        solution = dgetrs(*self._lu, right)[0]
        starts, amounts = (
            solution[:-BORDER].view(complex).reshape(-1, s.shape[1]),
            solution[-BORDER:],
        )

        def sweep(i: int) -> None:
            span = slice(*self._edges[i : i + 2])
            _second_pass(
                s[span],
                self._kick[span],
                self._kernel,
                self._column_fields[span],
                starts[i],
                amounts,
            )

        for_each(sweep, len(starts), self._rows.shape[1])
        grid.transform.to_modes()
        out[-BORDER:] = amounts
        subtract_columns(out, self._columns)
        _add_response(
            grid.flat, grid.place, grid.source, grid.weight, self._response, coefficients(out)
        )


def _propagate_all(kick: Array, decay: Array, rows: Array) -> tuple[Array, Array]:
    """Sweep every unit start through one segment: the ends, and what the kicks add to the rows."""
    points, roots = len(decay), roots_of_unity(len(decay))
    ends, overlaps = np.eye(2 * points), np.zeros((2 * points, BORDER))
    factors = np.array([decay[-scrambled(points)] / points, 0 * decay])  # the transform is backward
    kick, rows = kick.astype(complex), rows.astype(complex).conj()

    def carry(batch: int) -> None:
        chosen, z, sums = (
            slice(batch * WIDTH, (batch + 1) * WIDTH),
            batches(points),
            batches(BORDER),
        )
        put(ends[chosen].view(complex), z)
        _propagate(kick, roots, factors, rows, z, sums)
        ends.view(complex)[chosen], overlaps[chosen] = taken(z, WIDTH), sums[:, 0].T

    for_each(carry, 2 * points // WIDTH, len(kick) * points**2 // WIDTH)
    return ends, overlaps


@compiled(fastmath=True)
def _convolve(kernel: Array, z: Array, out: Array) -> None:
    """out = exp(-h d) z, on interleaved real arrays, four points of z at a time."""
    size = len(z)
    out[:] = 0
    for start in range(0, size, 8):
        p, q = kernel[0, size - start - 6 :], kernel[1, size - start - 6 :]
        z0, z1, z2, z3 = z[start], z[start + 1], z[start + 2], z[start + 3]
        z4, z5, z6, z7 = z[start + 4], z[start + 5], z[start + 6], z[start + 7]
        for i in range(size):
            first = z0 * p[i + 6] + z1 * q[i + 6] + z2 * p[i + 4] + z3 * q[i + 4]
            out[i] += first + z4 * p[i + 2] + z5 * q[i + 2] + z6 * p[i] + z7 * q[i]


@compiled(fastmath=True)
def _first_pass(
    s: Array, kick: Array, kernel: Array, rows: Array, z: Array, overlaps: Array
) -> None:
    """Carry z through one segment, and add up what its kicks give the rows."""
    points = len(z)
    k, moved = np.empty_like(z), np.empty_like(z)
    z_real, k_real, moved_real = z.view(np.float64), k.view(np.float64), moved.view(np.float64)
    rows_real = rows.view(np.float32)
    for j in range(len(s)):
        for x in range(points):
            total = s[j, x] + z[x]
            k[x] = kick[j, 0, x] * total + kick[j, 1, x] * total.conjugate()
            moved[x] = z[x] + k[x]
        for i in range(BORDER):
            overlap = 0.0
            for x in range(2 * points):
                overlap += rows_real[j, i, x] * k_real[x]
            overlaps[i] += overlap
        _convolve(kernel, moved_real, z_real)


@compiled(fastmath=True)
def _second_pass(
    s: Array, kick: Array, kernel: Array, columns: Array, z: Array, amounts: Array
) -> None:
    """Sweep one segment from its solved start z, and leave the kicks in `s`."""
    points, moved = len(z), np.empty_like(z)
    z_real, moved_real = z.view(np.float64), moved.view(np.float64)
    s_real, columns_real = s.view(np.float64), columns.view(np.float32)
    for j in range(len(s)):
        for i in range(BORDER):
            amount = amounts[i]
            for x in range(2 * points):
                s_real[j, x] -= amount * columns_real[j, i, x]
        for x in range(points):
            total = s[j, x] + z[x]
            s[j, x] = kick[j, 0, x] * total + kick[j, 1, x] * total.conjugate()
            moved[x] = z[x] + s[j, x]
        _convolve(kernel, moved_real, z_real)


@compiled(fastmath=True)
def _propagate(
    kick: Array, roots: Array, decay: Array, rows: Array, start: Array, sums: Array
) -> None:
    z, total = as_batches(start), as_batches(sums)
    a, b, c, d = total[0], total[1], total[2], total[3]
    for j in range(len(kick)):
        for x in range(len(roots)):
            k = kick[j, 0, x] * z[x] + kick[j, 1, x] * np.conj(z[x])
            a, b = a + rows[j, 0, x] * k, b + rows[j, 1, x] * k
            c, d = c + rows[j, 2, x] * k, d + rows[j, 3, x] * k
            z[x] = z[x] + k
        multiply_transformed(start, roots, decay)
    total[0], total[1], total[2], total[3] = a, b, c, d


@compiled(fastmath=True)
def _add_response(
    kicks: Array, place: Array, source: Array, weight: Array, response: Array, out: Array
) -> None:
    for i in range(len(place)):
        out[source[i]] += weight[i] * response[source[i]] * kicks[place[i]]

"""The sweep preconditioner: the block-diagonal part, plus the low modes solved through time.

docs/method.md derives it. The Jacobian is D + K, where D is the linear part plus the mean of the
nonlinear term's derivative. Its inverse takes r to D^-1 (r + k), where k = -K (s + y), s = D^-1 r,
and y is the periodic solution of y' + d y = k. On a coarse grid with time slices of width h,
Strang splitting makes k a train of kicks:

    k_j = C_j (s_j + z_j),    z_(j+1) = exp(-h d) (z_j + k_j),    C_j = 2 (1 + h K_j / 2)^-1 - 2.

On the grid C_j is pointwise, as a rule (see `_kicks`), and exp(-h d) is one short convolution, so
there are no factors to store. Periodicity and the border rows form one small dense system.
Whatever is kept in single precision is a fixed table: the sweeps themselves run in double
precision, so the preconditioner is a linear map and needs no flexible Krylov method.
"""

import numpy as np

from .._arrays import Array, energies
from ..flow._galerkin import Evaluation
from ..kernels._batch_fft import batch_grid
from ..kernels._fft import fast_size
from ..kernels._sweep import add_response
from ..kernels._threads import for_each, lanes_for
from ._coarse_grid import coarse_grid
from ._cyclic import cyclic_solver
from ._kicks import kicks_for
from ._system import BorderedSystem
from ._vector import SCALARS, coefficients

_REACH = 3.8  # of the grid in m, over the wavenumber where diffusion balances the nonlinear term
# The set-up costs the cube of the reach, so past this it goes no further than the modes that hold
# all but this share of the orbit. A soliton in a long domain needs that.
_CHEAP_REACH, _HEAVY = 32, 3e-3
_MOST_POINTS = 512  # a field that needs more is a pulse, whose coupling has a low rank
# For each radian that the nonlinear term turns through. Within these bounds there are 2 Nt.
_LEAST_SLICES, _MOST_SLICES = 2.4, 5.0
_CARRIED = 0.5  # of the reach; higher modes die so soon that a segment may start without them
_SEGMENT_LENGTH = 12.0  # in units of time; keeps the growth over a segment within single precision
# With an Nx of so many reaches, products cost so much that a sweep so much finer pays.
_MANY_REACHES, _FINER = 10, 1.4
_DAMPING = 0.2  # the least, in units of the rate, that keeps each block of D away from singular


def least_slices(point: Evaluation) -> float:
    return _LEAST_SLICES * point.terms.turning() * point.T


class Sweep:
    """An approximate inverse of the bordered Jacobian. Time is in the frame's unit."""

    def __init__(self, system: BorderedSystem) -> None:
        point, space = system.point, system.space
        at, stride = point.terms, space.subspace.stride
        period, reach = point.T, at.reach(_REACH**2 * at.turning())
        if reach > _CHEAP_REACH:
            energy = np.bincount(np.abs(space.modes.m), energies(point.c))[::-1].cumsum()
            reach = min(reach, max(_CHEAP_REACH, (energy > _HEAVY**2 * energy[-1]).sum()))
        if space.Nx > _MANY_REACHES * reach:
            reach *= _FINER
        points = batch_grid(min(min(2 * reach, space.Nx) / stride, _MOST_POINTS))
        least, most = least_slices(point), _MOST_SLICES * at.turning() * period
        slices = fast_size(max(space.Nt, least, min(2 * space.Nt, most), 16))
        self._grid = grid = coarse_grid(space, points, slices)
        self._carried = int(_CARRIED * reach) + 1
        h = period / slices

        self._kicks = kicks_for(point, grid, stride, space.subspace.steady)
        shift = self._kicks.mean + max(at.gain + _DAMPING - self._kicks.mean.real, 0)
        self._inverse = np.reciprocal(point.diagonal + shift)
        self._response = self._inverse * (1 / (h * points * slices))
        d = shift - at.symbol(grid.m) - 1j * (point.phi + grid.m * point.S) / period
        self._kicks.prepare(shift, h, np.exp(-h * d * grid.used) * grid.used)

        self._free, self._rows = system.free, system.rows[:, :-SCALARS].copy()
        self._columns = (system.columns.view(complex) * self._inverse).view(float)
        self._row_fields = np.zeros((slices, len(self._free), points), np.complex64)
        self._column_fields = np.zeros_like(self._row_fields)
        response = self._response.conj()
        for i in range(len(self._free)):
            self._row_fields[:, i] = grid.sample(self._rows[i].view(complex) * response)
            self._column_fields[:, i] = grid.sample(self._columns[i].view(complex))
        # Segments are swept independently, so a large system gets one for each of two threads.
        shared = min(2, lanes_for(system.size))
        segments = max(shared, int(np.ceil(period / _SEGMENT_LENGTH)))
        self._edges = [slices * i // segments for i in range(segments + 1)]
        self._factorise(system.rows[:, system.free])

    def _factorise(self, corner: Array) -> None:
        """The system for the state at the start of each segment and the border unknowns."""
        self._start_bases = [
            self._grid.start_basis(self._carried, edge) for edge in self._edges[:-1]
        ]
        blocks, measured = [], []
        for i, starts in enumerate(self._start_bases):
            span = slice(*self._edges[i : i + 2])
            ends, rows = self._kicks.propagate(span, starts, self._row_fields[span])
            blocks.append(self._start_bases[(i + 1) % len(self._start_bases)] @ ends.T)
            measured.append(rows.T)
        columns = np.zeros((len(blocks) * len(blocks[0]), len(corner)))
        columns = np.vstack([columns, corner - self._rows @ self._columns.T])
        for i in range(len(corner)):
            columns[:, i] -= self._mismatch(self._column_fields[:, i].astype(complex))
        self._solve = cyclic_solver(blocks, np.hstack(measured), columns)

    def _mismatch(self, s: Array) -> Array:
        """Sweep each segment from rest: where it ends, and what its kicks add to the rows."""
        segments = len(self._edges) - 1
        ends = np.zeros((segments, s.shape[1]), complex)
        overlaps = np.zeros((segments, len(self._free)))

        def sweep(i: int) -> None:
            span, end = slice(*self._edges[i : i + 2]), ends[(i + 1) % segments]
            self._kicks.first_pass(span, s[span], self._row_fields[span], end, overlaps[i])

        for_each(sweep, segments, self._rows.shape[1])
        return np.concatenate(
            [*map(np.dot, self._start_bases, ends.view(float)), overlaps.sum(axis=0)]
        )

    def apply(self, r: Array, out: Array) -> None:
        grid = self._grid
        np.multiply(coefficients(r), self._inverse, out=coefficients(out))
        s = grid.sample(coefficients(out))
        right = -self._mismatch(s)
        joins = len(right) - len(self._free)
        right[joins:] += r[self._free] - self._rows @ out[:-SCALARS]
        solution = self._solve(right)
        starts, amounts = solution[:joins].reshape(len(self._start_bases), -1), solution[joins:]

        def sweep(i: int) -> None:
            span = slice(*self._edges[i : i + 2])
            z = (starts[i] @ self._start_bases[i]).view(complex)
            self._kicks.second_pass(span, s[span], self._column_fields[span], z, amounts)

        for_each(sweep, len(starts), self._rows.shape[1])
        grid.transform.to_modes()
        out[:-SCALARS] -= amounts @ self._columns
        out[-SCALARS:] = r[-SCALARS:]
        out[self._free] = amounts
        add_response(
            grid.flat, grid.place, grid.source, grid.weight, self._response, coefficients(out)
        )

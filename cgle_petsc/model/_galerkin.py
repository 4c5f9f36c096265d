"""The space-time Galerkin equations and their derivatives.

For each mode (m, n), with omega = (2 pi n - phi - m S) / T,

    F = (i omega - linear_symbol(m)) c + cubic_factor * [cubic(A)]_mn.

The cubic term is evaluated on a grid with twice as many points as modes in each direction,
which leaves no aliasing at all. A shift of m or n by a constant multiplies A and cubic(A)
by the same phase, so the modes may sit anywhere in the transform buffers.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numba import njit

from . import _equation as equation
from ._equation import Parameters, cubic, cubic_derivative
from ._fft import Transform, fast_size
from ._orbit import TWO_PI
from ._space import Space, scatter
from ._threads import in_parallel, lanes_for
from ._types import Array

_BLOCK_POINTS = 12_000  # a block of time slices this large stays in the level-2 cache


class Galerkin:
    """F and its derivatives on one space. `residual` sets the point for the others."""

    def __init__(self, space: Space) -> None:
        self.space = space
        modes = space.modes
        row = (modes.all_m - modes.all_m.min()) // space.subspace.stride
        self._rows = int(row.max()) + 1
        points, times = fast_size(2 * self._rows - 1), fast_size(2 * space.Nt)
        self._block = max(
            size for size in range(1, 65) if times % size == 0 and size * points <= _BLOCK_POINTS
        )
        self._field = np.empty((times, points), complex)
        count = lanes_for(self._field.size)
        edges = np.linspace(0, self._rows, count + 1).astype(int)
        self._bands = [_Band(space, row, first, last, times) for first, last in pairwise(edges)]
        self._slices = [Transform(self._block, points) for _ in range(count)]

    def residual(self, c: Array, parameters: Parameters, phi: float, S: float, T: float) -> Array:
        """F at the coefficients `c` and the generator (phi, S, T)."""
        modes = self.space.modes
        self.c, self.parameters, self.phi, self.S, self.T = c.copy(), parameters, phi, S, T
        self._omega = (TWO_PI * modes.n - phi - modes.m * S) / T
        self.diagonal = 1j * self._omega - equation.linear_symbol(parameters, modes.m)
        self._cubic = np.empty_like(self.c)
        self._through_grid(self.c, _store_and_cube, np.zeros_like(self.c), 1 + 0j, self._cubic)
        return np.asarray(self.diagonal * c + equation.cubic_factor(parameters) * self._cubic)

    def product(self, v: Array, out: Array) -> None:
        """out = (dF/dc) v. The map is linear over the reals only."""
        factor = equation.cubic_factor(self.parameters)
        self._through_grid(v, _linearise, self.diagonal, factor, out)

    def derivative(self, name: str) -> Array:
        """dF in "phi", "S", "T", "R", "nu" or "mu", or in the logarithm of c's "amplitude"."""
        m, c = self.space.modes.m, self.c
        if name in ("phi", "S", "T"):
            rate = {"phi": 1, "S": m, "T": self._omega}[name]
            return np.asarray(-1j / self.T * rate * c)
        if name == "amplitude":
            factor = equation.cubic_factor(self.parameters)
            return np.asarray(self.diagonal * c + 3 * factor * self._cubic)
        symbol, factor = equation.parameter_derivatives(name, m)
        return np.asarray(factor * self._cubic - symbol * c)

    def _through_grid(
        self, v: Array, pointwise: Callable[..., None], diagonal: Array, factor: complex, out: Array
    ) -> None:
        """out = diagonal v + factor [pointwise(field of v)]."""
        bands, block, count = self._bands, self._block, len(self._bands)

        def to_times(lane: int) -> None:
            band = bands[lane]
            scatter(v, band.source, band.weight, band.place, band.flat)
            band.transform.to_grid()

        def across_space(lane: int) -> None:
            slices = self._slices[lane]
            for start in range(lane * block, len(self._field), count * block):
                for band in bands:
                    _to_slices(band.transform.grid, start, slices.modes, band.first, self._rows)
                slices.to_grid()
                pointwise(self._field[start : start + block], slices.grid)
                slices.to_modes()
                for band in bands:
                    _from_slices(slices.modes, band.first, band.transform.grid, start)

        def to_frequencies(lane: int) -> None:
            band = bands[lane]
            band.transform.to_modes()
            scale = factor / self._field.size
            _collect(band.flat, band.place, band.weight, band.own, scale, diagonal, v, out)

        for stage in (to_times, across_space, to_frequencies):
            in_parallel(stage, count)


class _Band:
    """The rows first <= row < last, which one thread transforms in time."""

    def __init__(self, space: Space, row: Array, first: int, last: int, times: int) -> None:
        modes = space.modes
        chosen = np.flatnonzero((row >= first) & (row < last))
        self.first = int(first)
        self.transform = Transform(last - first, times)
        self.flat = self.transform.modes.reshape(-1)
        width = self.transform.modes.shape[1]
        self.place = ((row[chosen] - first) * width + modes.all_n[chosen] % times).astype(np.uint32)
        self.source, self.weight = modes.source[chosen].astype(np.uint32), modes.weight[chosen]
        self.own = self.source[chosen < space.size]  # mirror images come after these


@njit(cache=True, nogil=True)
def _to_slices(rows: Array, start: int, slices: Array, first: int, used: int) -> None:
    for t in range(len(slices)):
        line = slices[t, first:]
        column = np.uint64(start + t)
        for j in range(len(rows)):
            line[j] = rows[j, column]
        if first == 0:
            slices[t, used:] = 0


@njit(cache=True, nogil=True)
def _from_slices(slices: Array, first: int, rows: Array, start: int) -> None:
    for j in range(len(rows)):
        line = rows[j, start:]
        column = np.uint64(first + j)
        for t in range(len(slices)):
            line[t] = slices[t, column]


@njit(cache=True, nogil=True, fastmath={"contract"})
def _store_and_cube(field: Array, grid: Array) -> None:
    for t in range(field.shape[0]):
        for x in range(field.shape[1]):
            field[t, x] = grid[t, x]
            grid[t, x] = cubic(grid[t, x])


@njit(cache=True, nogil=True, fastmath={"contract"})
def _linearise(field: Array, grid: Array) -> None:
    for t in range(field.shape[0]):
        A, V = field[t], grid[t]
        for x in range(len(A)):
            V[x] = cubic_derivative(A[x], V[x])


@njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
def _collect(
    buffer: Array,
    place: Array,
    weight: Array,
    own: Array,
    scale: complex,
    diagonal: Array,
    v: Array,
    out: Array,
) -> None:
    for i in range(len(own)):
        k = own[i]
        out[k] = diagonal[k] * v[k] + scale * (1 / weight[i]) * buffer[place[i]]

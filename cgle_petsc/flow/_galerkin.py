"""The space-time Galerkin equations and their derivatives.

For each mode (m, n), with omega = (2 pi n - phi - m S) / T and S as an angle,

    F = (i omega - symbol(m)) c - [N(A)]_mn.

The nonlinear term is evaluated on a grid that leaves no aliasing at all. A shift of m or n by a
constant multiplies it and A by the same phase, so the modes may sit anywhere in the buffers.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import zaxpy

from .._arrays import Array, energies
from ..domain._basis import Basis
from ..equation._nonlinearity import Nonlinearity
from ..equation._terms import Terms
from ..fields._space import Space
from ..kernels._fft import Transform, fast_size
from ..kernels._modes import collect, from_slices, linear_part, scatter, to_slices
from ..kernels._pointwise import store_and_raise
from ..kernels._threads import in_parallel, lanes_for

_BLOCK_POINTS = 12_000  # a block of time slices this large stays in the level-2 cache
# Points for each mode in a rough product. Its aliasing joins only modes that are all but empty.
_ROUGH = 1.25


class Galerkin:
    """F on one space, for equations whose nonlinearity has the form of this one."""

    def __init__(self, space: Space, nonlinearity: Nonlinearity) -> None:
        self.space = space
        self.exact = _Grid(space, nonlinearity.points_for, np.complex128)

    @cached_property
    def rough(self) -> "_Grid":
        return _Grid(self.space, lambda modes: fast_size(_ROUGH * modes), np.complex64)

    def at(self, c: Array, terms: Terms, *generator: float) -> "Evaluation":
        """F at these coefficients and (phi, S, T). It takes the grids over from the last one."""
        return Evaluation(self, c, terms, *generator)


class Evaluation:
    """F and its derivatives at one point."""

    def __init__(
        self, galerkin: Galerkin, c: Array, at: Terms, phi: float, S: float, T: float
    ) -> None:
        self._galerkin, self.c, self.terms = galerkin, c, at
        self.phi, self.S, self.T = generator = float(phi), float(S), float(T)
        self._modes = modes = galerkin.space.modes
        self._basis = Basis(galerkin.space.Nx // 2)
        parts = linear_part(modes.m, modes.n, generator, at.symbol(self._basis.m), c)
        self._omega, self.diagonal, self.residual = parts
        self._summands = at.nonlinearity.summands(c, self)
        for factor, summand in zip(at.nonlinearity.coefficients, self._summands, strict=True):
            self.residual = zaxpy(summand, self.residual, a=-factor)

    def pointwise(self, c: Array, kernel: Callable[..., None]) -> Array:
        self._galerkin.exact.apply(c, kernel, np.zeros_like(c), 1.0, out := np.empty_like(c))
        return out

    @cached_property
    def _ties(self) -> "_Ties":
        """A drive or conj(A) holds phi at a multiple of pi, and S too wherever that matters."""
        return _ties(self._galerkin.space, round(self.phi / np.pi), round(self.S / np.pi))

    def conjugated(self, c: Array) -> Array:
        return np.asarray(self._ties.factor * c[self._ties.partner].conj())

    def constant(self) -> Array:
        return np.asarray(self.terms.ends.constant(self._modes.m) * self._ties.at_rest)

    def product(self, v: Array, out: Array, rough: bool = False) -> None:
        """out = (dF/dc) v. The map is linear over the reals only.

        A `rough` one has single precision and some aliasing, and takes a third of the time.
        """
        grid, pointwise = self._rough if rough else self._exact
        grid.apply(v, pointwise, self.diagonal, -1.0, out)
        self.terms.nonlinearity.subtract_constant_coupling(v, self, out)

    @cached_property
    def _exact(self) -> tuple["_Grid", Callable[..., None]]:
        return self._galerkin.exact, self.terms.nonlinearity.pointwise_change()

    @cached_property
    def _rough(self) -> tuple["_Grid", Callable[..., None]]:
        grid = self._galerkin.rough
        grid.hold(self.c)
        return grid, self.terms.nonlinearity.pointwise_change(np.float32)

    def derivative(self, name: str) -> Array:
        """dF in "phi", in the angle "S", or in the logarithm of "T"."""
        if name == "phi":
            return np.asarray(self.c * (-1j / self.T))
        if name == "S":
            return np.asarray(self._modes.m * (-1j / self.T) * self.c)
        return np.asarray(-1j * self._omega * self.c)

    @property
    def nonlinear_size(self) -> float:
        """The norm of the nonlinear terms and the forcing, which the others must cancel."""
        pairs = zip(self.terms.nonlinearity.coefficients, self._summands, strict=True)
        return float(sum(abs(factor) * np.linalg.norm(summand) for factor, summand in pairs))

    @property
    def rounding(self) -> float:
        """A bound on what rounding errors leave of F."""
        sizes = np.abs(self._omega) + abs(self.terms.linear[0]) + np.sqrt(energies(self.diagonal))
        return float(10 * np.finfo(float).eps * np.sqrt(sizes**2 @ energies(self.c)))

    def change(self, before: Terms, after: Terms) -> Array:
        """The change of F as the terms change."""
        m = self._basis.m
        total = (before.symbol(m) - after.symbol(m)).take(self._basis.index(self._modes.m)) * self.c
        factors = np.subtract(before.nonlinearity.coefficients, after.nonlinearity.coefficients)
        for factor, summand in zip(factors, self._summands, strict=True):
            total = zaxpy(summand, total, a=factor)
        return np.asarray(total)


class _Ties(NamedTuple):
    """An entry for each unknown of a space."""

    partner: Array
    """The unknown whose conjugate, times the `factor`, is this one's coefficient in conj(A)."""
    factor: Array
    at_rest: Array
    """Its weight in a field that does not change in time; 0 unless its frequency is 0."""


@lru_cache(maxsize=8)
def _ties(space: Space, phi: int, S: int) -> _Ties:
    """phi and S are in multiples of pi."""
    modes, size = space.modes, space.size
    places = {
        pair: k
        for k, pair in enumerate(zip(modes.all_m.tolist(), modes.all_n.tolist(), strict=True))
    }
    found = np.array(
        [
            places.get((-m, phi - n), -1)
            for m, n in zip(modes.m.tolist(), modes.n.tolist(), strict=True)
        ]
    )
    own = modes.weight[:size]
    factor = np.where(found >= 0, modes.weight[found] / own, 0)
    at_rest = np.where(2 * modes.n == phi + modes.m * S, 1 / own, 0)
    return _Ties(modes.source[found], factor, at_rest)


class _Grid:
    """The way from coefficients to the space-time grid and back, in one precision."""

    def __init__(self, space: Space, size: Callable[[int], int], kind: type) -> None:
        modes = space.modes
        row = (modes.all_m - modes.all_m.min()) // space.subspace.stride
        self._rows = int(row.max()) + 1
        points, times = size(self._rows), size(space.Nt)
        self._block = max(
            count
            for count in range(1, 65)
            if times % count == 0 and (count * points <= _BLOCK_POINTS or count == 1)
        )
        self.field: Array = np.empty((times, points), kind)
        count = min(lanes_for(self.field.size), self._rows)
        edges = pairwise(np.linspace(0, self._rows, count + 1).astype(int))
        self._bands = [_Band(space, row, first, last, times, kind) for first, last in edges]
        self._slices = [Transform(self._block, points, kind=kind) for _ in range(count)]

    def hold(self, c: Array) -> None:
        """Put the field of these coefficients into `field`."""

        def across_space(lane: int) -> None:
            for times, slices in self._blocks(lane):
                store_and_raise(0, self.field[times], slices.grid)

        self._to_times(c)
        in_parallel(across_space, len(self._bands))

    def apply(
        self, v: Array, pointwise: Callable[..., None], diagonal: Array, factor: float, out: Array
    ) -> None:
        """out = diagonal v + factor times the coefficients of what `pointwise` makes of v.

        That kernel is given some times of `field`, and the field of v at the same times.
        """

        def across_space(lane: int) -> None:
            for times, slices in self._blocks(lane):
                pointwise(self.field[times], slices.grid)
                slices.to_modes()
                for band in self._bands:
                    from_slices(slices.modes, band.first, band.transform.grid, times.start)

        def to_frequencies(lane: int) -> None:
            band, scale = self._bands[lane], factor / self.field.size
            band.transform.to_modes()
            collect(band.flat, band.place, band.inverse, band.own, scale, diagonal, v, out)

        self._to_times(v)
        in_parallel(across_space, len(self._bands))
        in_parallel(to_frequencies, len(self._bands))

    def _to_times(self, v: Array) -> None:
        def transform(lane: int) -> None:
            band = self._bands[lane]
            scatter(v, band.source, band.weight, band.place, band.flat)
            band.transform.to_grid()

        in_parallel(transform, len(self._bands))

    def _blocks(self, lane: int) -> Iterator[tuple[slice, Transform]]:
        """One thread's blocks of times, each with a transform whose grid has the field then."""
        slices, block = self._slices[lane], self._block
        for start in range(lane * block, len(self.field), len(self._bands) * block):
            for band in self._bands:
                to_slices(band.transform.grid, start, slices.modes, band.first, self._rows)
            slices.to_grid()
            yield slice(start, start + block), slices


class _Band:
    """The rows first <= row < last, which one thread transforms in time."""

    def __init__(
        self, space: Space, row: Array, first: int, last: int, times: int, kind: type
    ) -> None:
        modes = space.modes
        chosen = np.flatnonzero((row >= first) & (row < last))
        self.first = int(first)
        self.transform = Transform(last - first, times, kind=kind)
        self.flat = self.transform.modes.reshape(-1)
        width = self.transform.modes.shape[1]
        self.place = ((row[chosen] - first) * width + modes.all_n[chosen] % times).astype(np.uint32)
        self.source, self.weight = modes.source[chosen].astype(np.uint32), modes.weight[chosen]
        self.own = self.source[chosen < space.size]  # mirror images come after these
        self.inverse = 1 / self.weight

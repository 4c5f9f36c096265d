"""The space-time Galerkin equations and their derivatives.

For each mode (m, n), with omega = (2 pi n - phi - m S) / T and S as an angle,

    F = (i omega - symbol(m)) c - [P(|A|^2) A + g conj(A) + drive]_mn.

The nonlinear term is evaluated on a grid that leaves no aliasing at all. A shift of m or n by a
constant multiplies it and A by the same phase, so the modes may sit anywhere in the buffers.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg.blas import zaxpy

from .._arrays import Array, energies
from .._errors import ConvergenceError
from ..equation._terms import Terms
from ..fields._space import Space
from ..kernels._fft import Transform, dealiased, fast_size
from ..kernels._modes import collect, from_slices, linear_part, scatter, to_slices, turned
from ..kernels._pointwise import linearise_rows, store_and_raise
from ..kernels._threads import in_parallel, lanes_for

_BLOCK_POINTS = 12_000  # a block of time slices this large stays in the level-2 cache
# Points for each mode in a rough product. Its aliasing joins only modes that are all but empty.
_ROUGH = 1.25


class Galerkin:
    """F on one space, for equations with powers of |A|^2 up to `degree`."""

    def __init__(self, space: Space, degree: int) -> None:
        self.space = space
        self.exact = _Grid(space, partial(dealiased, degree=degree), np.complex128)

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
        top = galerkin.space.Nx // 2
        self._m = np.arange(-top, top + 1)
        parts = linear_part(modes.m, modes.n, generator, at.symbol(self._m), c)
        self._omega, self.diagonal, self.residual = parts
        self._powers = [np.empty_like(c) for _ in at.nonlinear]
        for k, (factor, power) in enumerate(zip(at.nonlinear, self._powers, strict=True), 1):
            galerkin.exact.apply(c, partial(store_and_raise, k), np.zeros_like(c), 1.0, power)
            self.residual = zaxpy(power, self.residual, a=-factor)
        if at.group.locked:
            self._ties = _ties(
                galerkin.space, round(phi / np.pi), round(S / np.pi) * (at.group.wall < 0)
            )
            if at.drive and not (at.driving(modes.m) * self._ties[2]).any():
                raise ConvergenceError("these modes leave out the one that is driven")
            self.residual -= self._forcing(at)

    def _conjugate(self, v: Array) -> Array:
        return np.asarray(self._ties[1] * v[self._ties[0]].conj())

    def _forcing(self, at: Terms) -> Array:
        drive = at.driving(self._modes.m) * self._ties[2]
        return np.asarray(at.conjugate * self._conjugate(self.c) + drive)

    def product(self, v: Array, out: Array, rough: bool = False) -> None:
        """out = (dF/dc) v. The map is linear over the reals only.

        A `rough` one has single precision and some aliasing, and takes a third of the time.
        """
        grid, pointwise = self._rough if rough else self._exact
        grid.apply(v, pointwise, self.diagonal, -1.0, out)
        if self.terms.conjugate:
            out -= self.terms.conjugate * self._conjugate(v)

    @cached_property
    def _exact(self) -> tuple["_Grid", Callable[..., None]]:
        return self._galerkin.exact, partial(linearise_rows, self.terms.kernel_constants())

    @cached_property
    def _rough(self) -> tuple["_Grid", Callable[..., None]]:
        grid = self._galerkin.rough
        grid.apply(self.c, partial(store_and_raise, 0))
        return grid, partial(linearise_rows, self.terms.kernel_constants(np.float32))

    def derivative(self, name: str) -> Array:
        """dF in "phi", in the angle "S", or in the logarithm of "T"."""
        if name == "phi":
            return np.asarray(self.c * (-1j / self.T))
        return turned(self._modes.m * (-1 / self.T) if name == "S" else -self._omega, self.c)

    @property
    def nonlinear_size(self) -> float:
        """The norm of the nonlinear terms and the forcing, which the others must cancel."""
        pairs = zip(self.terms.nonlinear, self._powers, strict=True)
        forcing = np.linalg.norm(self._forcing(self.terms)) if self.terms.group.locked else 0
        return float(forcing + sum(abs(factor) * np.linalg.norm(power) for factor, power in pairs))

    @property
    def rounding(self) -> float:
        """A bound on what rounding errors leave of F."""
        sizes = np.abs(self._omega) + abs(self.terms.linear[0]) + np.sqrt(energies(self.diagonal))
        return float(10 * np.finfo(float).eps * np.sqrt(sizes**2 @ energies(self.c)))

    def change(self, before: Terms, after: Terms) -> Array:
        """The change of F as the terms change."""
        total = (before.symbol(self._m) - after.symbol(self._m)).take(self._modes.m - self._m[0])
        total *= self.c
        if self.terms.group.locked:
            total += self._forcing(before) - self._forcing(after)
        for old, new, power in zip(before.nonlinear, after.nonlinear, self._powers, strict=True):
            total = zaxpy(power, total, a=old - new)
        return np.asarray(total)


@lru_cache(maxsize=8)
def _ties(space: Space, phi: int, S: int) -> tuple[Array, Array, Array]:
    """For each unknown: the one that conj(A) ties it to, the factor, and its share of a drive.

    phi and S are in multiples of pi.
    """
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
    driven = (2 * modes.n == phi + modes.m * S) / own
    return modes.source[found], (found >= 0) * modes.weight[found] / own, driven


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

    def apply(self, v: Array, pointwise: Callable[..., None], *back: Any) -> None:
        """For `back` = (diagonal, factor, out): out = diagonal v + factor [pointwise(field of v)].

        Without, it ends on the grid.
        """
        bands, block, count = self._bands, self._block, len(self._bands)

        def to_times(lane: int) -> None:
            band = bands[lane]
            scatter(v, band.source, band.weight, band.place, band.flat)
            band.transform.to_grid()

        def across_space(lane: int) -> None:
            slices = self._slices[lane]
            for start in range(lane * block, len(self.field), count * block):
                for band in bands:
                    to_slices(band.transform.grid, start, slices.modes, band.first, self._rows)
                slices.to_grid()
                pointwise(self.field[start : start + block], slices.grid)
                if back:
                    slices.to_modes()
                    for band in bands:
                        from_slices(slices.modes, band.first, band.transform.grid, start)

        def to_frequencies(lane: int) -> None:
            band, (diagonal, factor, out) = bands[lane], back
            band.transform.to_modes()
            scale = factor / self.field.size
            collect(band.flat, band.place, band.inverse, band.own, scale, diagonal, v, out)

        for stage in (to_times, across_space, to_frequencies)[: 2 + bool(back)]:
            in_parallel(stage, count)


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

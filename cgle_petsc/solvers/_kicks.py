"""The sweep's passes through time, with kicks that are pointwise or that are matrices.

See `_sweep` for the symbols. Pointwise kicks are far cheaper, and serve unless the nonlinear term
acts mostly through derivatives or filters, as u u_x does.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays import Array
from ..equation._couplings import gains_of
from ..equation._general import GeneralNonlinearity
from ..flow._galerkin import Evaluation
from ..flow._over_period import OverPeriod
from ..kernels._batch import batched, batches, unbatched
from ..kernels._batch_fft import roots_of_unity, scrambled
from ..kernels._sweep import first_pass, propagate, second_pass, set_kicks
from ..kernels._threads import for_each
from ._coarse_grid import CoarseGrid

_LEFT_OUT = 0.3  # of the linearisation; pointwise kicks that miss more need too many iterations
_MOST_ENTRIES = 3e7  # of all the matrices, which then take a quarter of a gigabyte
_LONGEST = np.array([-1, 1])  # the waves whose mean coupling is the pointwise one


class PointwiseKicks:
    def __init__(self, grid: CoarseGrid, a: Array, b: Array) -> None:
        """K V = a V + b conj(V), before its mean is taken out."""
        self._grid, self._a, self._b, self.mean = grid, a, b, complex(a.mean())

    def prepare(self, shift: complex, h: float, decay: Array) -> None:
        """For slices of the width h, over which the modes decay by these factors."""
        self._kick = np.empty((len(self._a), 2, self._a.shape[1]), np.complex64)
        set_kicks(self._a, self._b, shift, h, self._kick)
        self._kernel, self._decay = self._grid.stencil(decay)

    def first_pass(self, span: slice, s: Array, rows: Array, end: Array, overlaps: Array) -> None:
        first_pass(s, self._kick[span], self._kernel, rows, end, overlaps)

    def second_pass(self, span: slice, s: Array, columns: Array, z: Array, amounts: Array) -> None:
        second_pass(s, self._kick[span], self._kernel, columns, z, amounts)

    def propagate(self, span: slice, starts: Array, rows: Array) -> tuple[Array, Array]:
        """Sweep every start through one segment: the ends, and what the kicks add to the rows."""
        points, roots = len(self._decay), roots_of_unity(len(self._decay))
        decay = self._decay[-scrambled(points)] / points  # the transform is backward
        factors, z = np.array([decay, 0 * decay]), batched(starts.view(complex))
        kick, rows = self._kick[span].astype(complex), rows.astype(complex).conj()
        sums = batches(len(z), rows.shape[1])
        for_each(
            lambda k: propagate(kick, roots, factors, rows, z[k], sums[k]),
            len(z),
            len(kick) * z.size // 16,
        )
        return unbatched(z, len(starts)).view(float), unbatched(sums, len(starts)).real


class MatrixKicks:
    """The same passes. Each matrix multiplies a row of real and imaginary parts from the right."""

    def __init__(self, matrices: Array, slices: int, mean: complex) -> None:
        """A wave has one matrix for all its slices."""
        self._matrices, self._slices, self.mean = matrices, slices, mean

    def prepare(self, shift: complex, h: float, decay: Array) -> None:
        units = np.eye(2 * len(decay))
        shifted = self._matrices - (shift * units.view(complex)).view(float)
        kicks = 2 * np.linalg.inv(units + h / 2 * shifted) - 2 * units
        self._kick = np.broadcast_to(kicks, (self._slices, *units.shape))
        self._decay = np.fft.ifft(np.fft.fft(units.view(complex)) * decay).view(float)

    def first_pass(self, span: slice, s: Array, rows: Array, end: Array, overlaps: Array) -> None:
        kicks = s.copy()
        end[:] = self._swept(span, kicks.view(float), end.view(float)).view(complex)
        overlaps += np.einsum("tix,tx->i", rows.view(np.float32), kicks.view(float))

    def second_pass(self, span: slice, s: Array, columns: Array, z: Array, amounts: Array) -> None:
        s -= np.einsum("i,tix->tx", amounts, columns)
        self._swept(span, s.view(float), z.view(float))

    def _swept(self, span: slice, s: Array, z: Array) -> Array:
        """The last z. The kicks are left in s."""
        for row, kick in zip(s, self._kick[span], strict=True):
            row[:] = (row + z) @ kick
            z = (z + row) @ self._decay
        return z

    def propagate(self, span: slice, starts: Array, rows: Array) -> tuple[Array, Array]:
        z, sums = starts, np.zeros((len(starts), rows.shape[1]))
        for kick, some in zip(self._kick[span], rows.view(np.float32), strict=True):
            kicks = z @ kick
            sums += kicks @ some.T
            z = (z + kicks) @ self._decay
        return z, sums


def kicks_for(
    point: Evaluation, grid: CoarseGrid, stride: int, steady: bool
) -> PointwiseKicks | MatrixKicks:
    term, field = point.terms.nonlinearity, grid.sample(point.c)
    if isinstance(term, GeneralNonlinearity):
        return _of_general(point, term, grid, stride, field[:1] if steady else field)
    conjugation = _conjugation(grid, point.phi, stride) if term.constant_coupling else 0
    a, b = term.linearisation(field, conjugation)
    return PointwiseKicks(grid, -a, -b)


def _conjugation(grid: CoarseGrid, phi: float, stride: int) -> Array:
    """The factor on the grid that goes with conj(A), which takes (m, n) to (-m, phi / pi - n)."""
    slices, points = grid.transform.grid.shape
    times, places = np.ogrid[:slices, :points]
    turns = round(phi / np.pi) * times / slices - 2 * grid.m[0] // stride * places / points
    return np.asarray(np.exp(2j * np.pi * turns))


def _of_general(
    point: Evaluation, term: GeneralNonlinearity, grid: CoarseGrid, stride: int, field: Array
) -> PointwiseKicks | MatrixKicks:
    """The coarse grid spans the first cell of the stride, and its field lacks exp(i m[0] x)."""
    at, (slices, points), m = point.terms, grid.transform.grid.shape, grid.m[grid.used]
    states = np.fft.fft(field, norm="forward")[:, grid.used]
    collocation = term.on_modes(m, points=points * stride // term.cells(m))
    over_period = OverPeriod(at, collocation, point.phi, point.S, len(states))
    couplings = over_period.couplings(states, with_loss=True)
    a, b = np.zeros((2, slices, points), complex)
    for each in couplings:
        (b if each.conjugates else a)[:] -= each.weight(_LONGEST).mean() * each.field[:, :points]
    b *= np.exp(-4j * np.pi * grid.m[0] * np.arange(points) / (stride * points))
    typical = _LONGEST * max(2, round(at.wavenumber))
    rest = [each._replace(weight=partial(_beside_longest, each.weight)) for each in couplings]
    pointwise = np.abs(a).max() + np.abs(b).max() - over_period.loss + at.rate
    is_missed = gains_of(rest, typical).pace.max() > _LEFT_OUT * pointwise or at.group.keeps_mean
    if not is_missed or len(states) * (2 * points) ** 2 > _MOST_ENTRIES:
        return PointwiseKicks(grid, a, b)
    over_period = OverPeriod(at, term.on_modes(m), point.phi, point.S, len(states))
    units = np.fft.fft(np.eye(2 * points).view(complex), norm="forward")[:, None, grid.used]
    images = np.zeros((2 * points, len(states), points), complex)
    images[..., grid.used] = over_period.about(slice(None), states)(units + 0 * states)
    # A conserved mean is held, and so a loss may stand in for it.
    images[..., grid.used] -= at.rate * units * ((m == 0) & at.group.keeps_mean)
    matrices = -np.fft.ifft(images, norm="forward").view(float).swapaxes(0, 1)
    return MatrixKicks(matrices, slices, complex(a.mean()))


def _beside_longest(weight: Callable[[Array], Array], m: Array) -> Array:
    return np.asarray(weight(m) - weight(_LONGEST).mean())

"""Finding where a smooth surface is highest: a grid proposes, and Newton's method climbs.

It finds the peak of |A|, the shifts that best align two fields, and the point of an orbit that is
nearest to a state.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import Array, energies
from ..kernels._fft import fast_size

_ITERATIONS = 30  # a climb takes about five; the others allow for steps that must be halved
_OPTIMISM = 4  # a whole climb gains less than so many times what its next step promises
_FLAT = 1e-13  # a smaller curvature, of a height near 1, is rounding error
_ROUNDING = 1e-14  # of a height near 1: summits that differ by less are equally high
_POINTS = 3  # of a grid, for each mode. A summit is then within pi / 6 of one, in any mode's phase
_MOST_HIDDEN = 0.15  # of the height: about 1 - cos(pi / 6), the most that such a grid can hide
# How often each entry of a gradient, and of a Hessian, is differentiated in a and in b.
_ONCE = np.eye(2, dtype=int)
_TWICE = _ONCE[:, :, None] + _ONCE[:, None]


class Slopes(NamedTuple):
    """A surface at some places: an entry, a row and a matrix for each."""

    height: Array
    gradient: Array
    hessian: Array


def climb(
    surface: Callable[[Array, Array], Slopes], starts: Array, tolerance: float, rivals: bool = False
) -> tuple[Array, Array]:
    """The heights and the places of the summits near some starts, which are rows.

    `surface` takes the numbers of some of the starts, and a place for each. Its heights are of
    order 1, and it changes little over a length of 1. A climb ends with the step that promises to
    gain less than the tolerance. Of `rivals`, those are given up that cannot be the highest.
    """
    places, steps = starts.astype(float), np.zeros(starts.shape)
    heights, gains = np.full(len(starts), -np.inf), np.zeros(len(starts))
    active = np.arange(len(starts))
    for _ in range(_ITERATIONS):
        found = surface(active, places[active] + steps[active])
        rose = found.height > heights[active]
        higher, lower = active[rose], active[~rose]
        places[higher] += steps[higher]
        heights[higher] = found.height[rose]
        steps[higher], gains[higher] = _newton_step(found.gradient[rose], found.hessian[rose])
        steps[lower] /= 2
        gains[lower] /= 2
        active = active[gains[active] > tolerance]
        if rivals:
            active = active[heights[active] + _OPTIMISM * gains[active] >= heights.max()]
        if not len(active):
            break
    unsettled = gains > tolerance
    steps[unsettled], gains[unsettled] = 0, 0
    return heights + gains, places + steps


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Steps of at most 1 along each principal axis, and what they would gain on a quadric."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = np.einsum("kij,ki->kj", axes, gradient)
    lengths = slopes / np.maximum(np.abs(curvatures) + _FLAT, np.abs(slopes))
    # Between twin summits the slope is zero, but the surface curves upward.
    lengths = np.where(curvatures > _FLAT, np.copysign(1, slopes), lengths)
    gains = (slopes * lengths + curvatures * lengths**2 / 2).sum(axis=1)
    return np.einsum("kij,kj->ki", axes, lengths), gains


def highest_modulus(
    coefficients: Array, negligible: float, tolerance: float
) -> tuple[float, Array]:
    """The largest |sum of coefficients[j, k] exp(i (j a + k b))|, and the angles (a, b) there.

    The grid leaves out the coefficients that are `negligible` beside the second largest, since the
    largest alone gives the modulus no shape. Its highest point is not enough: a field that is all
    but periodic has a summit in each cell, and their heights differ by less than the grid's error.
    """
    sizes = np.abs(coefficients)
    if not len(used := np.flatnonzero(sizes.max(axis=1))):
        return 0.0, np.zeros(2)
    stride = max(1, int(np.gcd.reduce(used - used[0])))  # one period in a is enough
    kept = slice(used[0], used[-1] + 1, stride)
    coefficients, sizes = coefficients[kept], sizes[kept]
    tops = sizes.max(axis=1), sizes.max(axis=0)  # of each row, and of each column
    second = max(np.sort(np.append(each, 0))[-2] for each in tops)
    rows, columns = (np.flatnonzero(each > negligible * second) for each in tops)
    heavy = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    shape = tuple(fast_size(_POINTS * count) if count > 1 else 1 for count in sizes[heavy].shape)
    grid = np.abs(scipy.fft.ifft2(coefficients[heavy], shape, norm="forward"))
    scale, cell = grid.max(), 2 * np.pi / np.array(shape)
    # The radians through which each mode turns in a cell, against the largest.
    centre = ((row := tops[0].argmax()), sizes[row].argmax())
    turns = [(np.arange(sizes.shape[k]) - centre[k]) * cell[k] for k in (0, 1)]
    # A light mode can hide twice its size, and a heavy one what its curvature makes of half a cell.
    half_cell = np.add.outer(np.abs(turns[0][heavy[0]]), np.abs(turns[1][heavy[1]])) / 2
    hidden = 2 * (sizes.sum() - sizes[heavy].sum()) + (sizes[heavy] * half_cell**2).sum() / 2
    starts = _local_maxima(grid, scale - min(hidden, _MOST_HIDDEN * scale))
    surface = _squared_series(coefficients * (1 / scale), *turns)
    squares, places = climb(surface, starts, tolerance, rivals=True)
    best = np.argmax(squares >= squares.max() - _ROUNDING)
    return float(scale * np.sqrt(squares[best])), places[best] * cell / (stride, 1)


def _local_maxima(heights: Array, lowest: float) -> Array:
    """Their places on a periodic grid, down to this height."""
    places = np.argwhere(heights >= lowest)
    beside = (places[:, None] + np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])) % heights.shape
    is_summit = heights[tuple(places.T)] >= heights[beside[..., 0], beside[..., 1]].max(axis=1)
    return np.asarray(places[is_summit])


def _squared_series(
    coefficients: Array, of_rows: Array, of_columns: Array
) -> Callable[[Array, Array], Slopes]:
    """The squared modulus of a double Fourier series with these wavenumbers, as a surface."""
    orders = np.arange(3)[:, None]
    in_a, in_b = (1j * of_rows) ** orders, (1j * of_columns) ** orders

    def surface(_: Array, places: Array) -> Slopes:
        left = np.exp(places[:, :1, None] * in_a[1]) * in_a
        right = np.exp(places[:, 1:, None] * in_b[1]) * in_b
        summed = (left.reshape(-1, len(of_rows)) @ coefficients).reshape(len(places), 3, -1)
        # u[k, i, j] is the series at the k-th place, differentiated i times in a and j times in b.
        u = summed @ right.transpose(0, 2, 1)
        value, first, second = u[:, 0, 0], u[:, _ONCE[0], _ONCE[1]], u[:, _TWICE[0], _TWICE[1]]
        hessian = value.conj()[:, None, None] * second + first.conj()[:, :, None] * first[:, None]
        return Slopes(energies(value), 2 * (value.conj()[:, None] * first).real, 2 * hessian.real)

    return surface

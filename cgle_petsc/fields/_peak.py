"""The largest |A| of a solution, over all x and t."""

import numpy as np
import scipy

from .._arrays import Array
from ..kernels._fft import fast_size
from ._orbit import TWO_PI, Orbit

# Of the second largest coefficient, since the largest alone gives |A| no shape. Smaller ones are
# left out of the search on a grid.
_HEAVY = 2e-2
_LOWEST = 0.85  # all of the grid's summits down to this share of the highest are climbed
_ITERATIONS, _SETTLED = 12, 1e-4  # of Newton's method, and its last step in cells of the grid


def peak(orbit: Orbit) -> float:
    """In the frame that turns and travels with the orbit, A is a double Fourier series."""
    used = np.flatnonzero(orbit.coefficients.any(axis=1))
    stride = max(1, np.gcd.reduce(used - used[0]))  # one period in x is enough
    coefficients = orbit.coefficients[used[0] : used[-1] + 1 : stride]
    sizes = np.abs(coefficients)
    second = np.partition(np.append(sizes, 0), -2)[-2]
    rows, columns = np.nonzero(sizes > _HEAVY * second)
    heavy = coefficients[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    shape = np.array([fast_size(3 * count) if count > 1 else 1 for count in heavy.shape])
    heights = np.abs(scipy.fft.ifft2(heavy.astype(np.complex64), tuple(shape)))
    cell = TWO_PI / shape
    return _climbed(coefficients, _summits(heights) * cell, cell)


def _summits(heights: Array) -> Array:
    """The places of the highest local maxima on a periodic grid."""
    places = np.argwhere(heights >= _LOWEST * heights.max())
    own = heights[tuple(places.T)]
    beside = (places[:, None] + np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])) % heights.shape
    is_summit = own >= heights[beside[..., 0], beside[..., 1]].max(axis=1)
    return np.asarray(places[is_summit])


def _climbed(coefficients: Array, angles: Array, cell: Array) -> float:
    """The largest modulus that Newton's method finds from these pairs of angles."""
    best, orders = 0.0, np.arange(3)[:, None]
    numbers = [np.arange(count) - count // 2 for count in coefficients.shape]
    derivatives = [(1j * n * unit) ** orders for n, unit in zip(numbers, cell, strict=True)]
    for _ in range(_ITERATIONS):
        # u[k, i, j] is the series at the k-th place, differentiated i times and j times.
        in_x, in_t = (
            np.exp(1j * angle[:, None, None] * n) * factors
            for angle, n, factors in zip(angles.T, numbers, derivatives, strict=True)
        )
        partial = (in_x.reshape(-1, len(coefficients)) @ coefficients).reshape(len(angles), 3, -1)
        u = partial @ in_t.transpose(0, 2, 1)
        value, first, second = u[:, 0, 0], u[:, [1, 0], [0, 1]], u[:, [2, 1, 1, 0], [0, 1, 1, 2]]
        best = max(best, float(np.abs(value).max()))
        gradient = (value.conj()[:, None] * first).real
        hessian = (value.conj()[:, None] * second).real.reshape(-1, 2, 2)
        hessian += (first.conj()[:, :, None] * first[:, None]).real
        curvatures, axes = np.linalg.eigh(hessian)
        uphill = np.einsum("kij,ki->kj", axes, gradient) / (np.abs(curvatures) + 1e-9 * best**2)
        step = np.einsum("kij,kj->ki", axes, uphill.clip(-1, 1))
        # Near a maximum the square rises by gradient . step. Twice that must make it the best.
        is_near = (curvatures < 0).all(axis=1) & (np.abs(uphill) < 1).all(axis=1)
        is_low = np.abs(value) ** 2 + 2 * (gradient * step).sum(axis=1) < best**2
        moving = (np.abs(step).max(axis=1) > _SETTLED) & ~(is_near & is_low)
        if not moving.any():
            break
        angles = (angles + step * cell)[moving]
    return best

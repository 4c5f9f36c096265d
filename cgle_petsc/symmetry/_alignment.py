"""The shifts that best align two fields, from the products of their Fourier coefficients.

The overlap of the fields is a Fourier series in the shifts. An FFT gives it on a grid, and the
peaks of the grid are then climbed. The highest peak of the grid is not enough: a field that is all
but periodic has a peak for each cell, and their heights differ by less than the grid's error.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from ..fields._orbit import TWO_PI
from ..kernels._fft import fast_size

# Grid points to a wave of the highest mode. Each is fine enough for its climb to converge.
_SHIFT_GRID, _PHASE_GRID = 16, 4
_NEWTON_STEPS, _LEAST_SQUARES_STEPS = 5, 8  # which reach rounding from such grids
_NEGLIGIBLE = 1e-9  # of the largest product; a smaller one cannot move a peak
_ROUNDING = 1e-14  # relative; peaks that differ by less are equally high


def best_shift(m: Array, overlaps: Array) -> float:
    """The sigma at which the real part of sum(overlaps exp(i m sigma)) is largest."""
    count = _SHIFT_GRID * (int(np.abs(m).max()) + 1)
    m, overlaps, spacing = m[overlaps != 0], overlaps[overlaps != 0], TWO_PI / count

    def climb(sigma: Array) -> tuple[float, Array]:
        for _ in range(_NEWTON_STEPS):
            turned = overlaps * np.exp(1j * m * sigma)
            curvature = m**2 @ turned.real
            if curvature <= 0:
                break
            sigma = sigma - np.clip(m @ turned.imag / curvature, -spacing, spacing)
        return float((overlaps @ np.exp(1j * m * sigma)).real), sigma

    heights = _on_grid((m,), overlaps, (count,)).real
    error = np.abs(overlaps) @ (m * spacing / 2) ** 2 / 2
    return float(_highest(heights, error, climb)[0])


def best_phases(m: Array, n: Array, overlaps: Array) -> tuple[float, float]:
    """The (sigma, turn) that maximise |sum(overlaps exp(i (m sigma + n turn)))|."""
    heavy = np.abs(overlaps) >= _NEGLIGIBLE * np.abs(overlaps).max()
    m, n, overlaps = m[heavy], n[heavy], overlaps[heavy]
    sizes = np.abs(overlaps)
    design = np.stack([np.ones(len(m)), m, n], axis=1)
    weighted_fit = np.linalg.pinv(design * np.sqrt(sizes)[:, None]) * np.sqrt(sizes)

    def climb(start: Array) -> tuple[float, Array]:
        """Fit a plane in (m, n) to the angles of the products."""
        phases = np.array([0, *start])
        phases[0] = -np.angle(overlaps @ np.exp(1j * design @ phases))
        for _ in range(_LEAST_SQUARES_STEPS):
            phases -= weighted_fit @ np.sin(np.angle(overlaps) + design @ phases)
        return float(abs(overlaps @ np.exp(1j * design @ phases))), phases[1:]

    spans = np.ptp(m), np.ptp(n)
    shape = tuple(fast_size(_PHASE_GRID * (span + 1)) if span else 1 for span in spans)
    half_cell = sum(
        np.abs(index - index[sizes.argmax()]) * np.pi / count
        for index, count in zip((m, n), shape, strict=True)
    )
    heights = np.abs(_on_grid((m, n), overlaps, shape))
    sigma, turn = _highest(heights, sizes @ half_cell**2 / 2, climb)
    return float(sigma), float(turn)


def _on_grid(indices: tuple[Array, ...], overlaps: Array, shape: tuple[int, ...]) -> Array:
    grid = np.zeros(shape, complex)
    places = tuple(index % count for index, count in zip(indices, shape, strict=True))
    np.add.at(grid, places, overlaps)
    return np.fft.ifftn(grid, norm="forward")


def _highest(heights: Array, error: float, climb: Callable[[Array], tuple[float, Array]]) -> Array:
    """The angles of the highest peak. A peak is at most `error` above the grid point beside it."""
    peaks = heights >= heights.max() - error
    for axis in range(heights.ndim):
        for step in (1, -1):
            peaks &= heights >= np.roll(heights, step, axis)
    first, *others = np.argwhere(peaks)[np.argsort(-heights[peaks], kind="stable")]
    best_height, best = climb(TWO_PI * first / heights.shape)
    for start in others:
        height, angles = climb(TWO_PI * start / heights.shape)
        if height > best_height + _ROUNDING * abs(best_height):
            best_height, best = height, angles
    return best

"""Comparing states with the samples of orbits, on a grid of shifts."""

import numpy as np

from .._arrays import Array
from ._compiled import compiled


@compiled(fastmath=True)
def _overlaps(state: Array, sample: Array, waves: Array, turns: int, out: Array) -> float:
    """Into out[0], the real part of the product at each shift, after the best turn."""
    real, imaginary = out[0], out[1]
    out[:] = 0
    for m in range(len(state)):
        product, cosines, sines = np.conj(state[m]) * sample[m], waves[0, m], waves[1, m]
        a, b = np.float32(product.real), np.float32(product.imag)
        for k in range(len(real)):
            real[k] += a * cosines[k] - b * sines[k]
            imaginary[k] += a * sines[k] + b * cosines[k]
    if turns > 2:
        unit = 2 * np.pi / turns
        for k in range(len(real)):
            turn = unit * np.rint(np.arctan2(imaginary[k], real[k]) / unit)
            real[k] = real[k] * np.cos(turn) + imaginary[k] * np.sin(turn)
    elif turns != 1:
        free = np.float32(turns == 0)
        for k in range(len(real)):
            real[k] = np.sqrt(real[k] * real[k] + free * imaginary[k] * imaginary[k])
    best = real[0]
    for k in range(len(real)):
        best = max(best, real[k])
    return float(best)


@compiled()
def nearest_samples(
    states: Array,
    sizes: Array,
    bounds: Array,
    grid: tuple[Array, ...],
    records: Array,
    turns: int,
    margin: float,
) -> list[tuple[int, int, int]]:
    """(state, sample, shift) at each local minimum of the squared distance that may be the least.

    Those are within the `margin`, relatively, of the least for that state or of the `records` of
    the sample's orbit. `sizes` are the states' squared norms, and `bounds` bound their overlaps.
    """
    samples, squares, owner, image, waves = grid
    count, found = waves.shape[2], [(0, 0, 0)]
    found.clear()  # the entry has told numba the type
    rows, gaps = np.empty((3, 2, count), np.float32), np.empty(len(samples))
    best = 0
    for i, size in enumerate(sizes):
        if size == 0:
            continue
        least = (
            size + squares[best] - 2 * _overlaps(states[i], samples[best], waves, turns, rows[0])
        )
        for s in range(len(samples)):
            gaps[s], slack = np.inf, margin * max(size, squares[s])
            if size + squares[s] - 2 * bounds[i, s] < max(least, records[owner[s]] * size) + slack:
                overlap = _overlaps(states[i], samples[s], waves, turns, rows[0])
                gaps[s] = size + squares[s] - 2 * overlap
                records[owner[s]] = min(records[owner[s]], gaps[s] / size)
                if gaps[s] < least:
                    least, best = gaps[s], s
        for s in range(len(samples)):
            limit = max(least, records[owner[s]] * size) + margin * max(size, squares[s])
            if gaps[s] >= limit:
                continue
            for j in range(3):
                other = min(max(s + j - 1, 0), len(samples) - 1)
                other = other if image[other] == image[s] else s
                _overlaps(states[i], samples[other], waves, turns, rows[j])
                for k in range(count):
                    rows[j, 0, k] = size + squares[other] - 2 * rows[j, 0, k]
            for k in range(count):
                here = rows[1, 0, k]
                lowest = here < limit
                for near in (k - 1, k, (k + 1) % count):
                    lowest = lowest and here <= min(rows[0, 0, near], rows[1, 0, near])
                    lowest = lowest and here <= rows[2, 0, near]
                if lowest:
                    found.append((i, s, k))
    return found

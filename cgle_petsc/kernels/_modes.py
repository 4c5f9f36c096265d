"""Moving coefficients between a vector and the buffers of the transforms, and the linear terms."""

import numpy as np

from .._arrays import Array
from ._compiled import compiled


@compiled(fastmath=True)
def scatter(vector: Array, source: Array, weight: Array, place: Array, buffer: Array) -> None:
    """Fill a flat buffer with the modes of `vector`, and with zeros elsewhere."""
    buffer[:] = 0
    for i in range(len(place)):
        value = vector[source[i]]
        buffer[place[i]] = complex(weight[i] * value.real, weight[i] * value.imag)


@compiled()
def combine_pairs(rows: Array, places: Array, weights: Array, out: Array) -> None:
    """Column k of `out` is the sum of two columns of the rows, places[:, k], by their weights."""
    for i in range(len(rows)):
        for k in range(out.shape[1]):
            first, last = rows[i, places[0, k]], rows[i, places[1, k]]
            out[i, k] = weights[0, k] * first + weights[1, k] * last


@compiled(fastmath={"contract"})
def turned_samples(series: Array, times: Array, turns: Array, place: Array, out: Array) -> None:
    """out[j, place[k]] is series[k, times[j]] times turns[k] to the power times[j].

    The times rise, and the series repeats.
    """
    phases, reached = np.ones(len(turns), np.complex128), 0
    for j in range(len(times)):
        for _ in range(times[j] - reached):
            for k in range(len(turns)):
                phases[k] *= turns[k]
        reached, column = times[j], times[j] % series.shape[1]
        for k in range(len(turns)):
            out[j, place[k]] = series[k, column] * phases[k]


@compiled(fastmath={"contract"})
def collect(
    buffer: Array,
    place: Array,
    inverse: Array,
    own: Array,
    scale: float,
    diagonal: Array,
    v: Array,
    out: Array,
) -> None:
    """Undo `scatter` for the unknowns `own`, scale that, and add diagonal * v."""
    for i in range(len(own)):
        k, factor, value = own[i], scale * inverse[i], buffer[place[i]]
        out[k] = diagonal[k] * v[k] + complex(factor * value.real, factor * value.imag)


@compiled()
def to_slices(rows: Array, start: int, slices: Array, first: int, used: int) -> None:
    """Transpose the times from `start` on into the columns from `first` on; pad past `used`."""
    for t in range(len(slices)):
        line = slices[t, first:]
        column = np.uint64(start + t)
        for j in range(len(rows)):
            line[j] = rows[j, column]
        if first == 0:
            slices[t, used:] = 0


@compiled()
def from_slices(slices: Array, first: int, rows: Array, start: int) -> None:
    """The way back from `to_slices`."""
    for j in range(len(rows)):
        line = rows[j, start:]
        column = np.uint64(first + j)
        for t in range(len(slices)):
            line[t] = slices[t, column]


@compiled(fastmath={"contract"}, error_model="numpy")
def linear_part(
    m: Array, n: Array, generator: tuple[float, float, float], symbol: Array, c: Array
) -> tuple[Array, Array, Array]:
    """Each mode's frequency, its factor in F, and its term. `symbol` is centred on m = 0."""
    (phi, S, T), omega = generator, np.empty(len(c))
    diagonal, term = np.empty_like(c), np.empty_like(c)
    for i in range(len(c)):
        omega[i] = (2 * np.pi * n[i] - phi - m[i] * S) / T
        diagonal[i] = complex(0, omega[i]) - symbol[np.uint64(m[i] + len(symbol) // 2)]
        term[i] = diagonal[i] * c[i]
    return omega, diagonal, term

"""Products with the four border rows and columns, each in one pass over memory, on threads."""

import numpy as np

from .._arrays import Array
from ..model._compiled import compiled
from ..model._threads import in_parallel, lanes_for


def _spans(size: int) -> list[tuple[int, int]]:
    count = lanes_for(size)
    edges = [2 * (size // 2 * k // count) for k in range(count)]
    return list(zip(edges, [*edges[1:], size], strict=True))


def add_border(out: Array, columns: Array, rows: Array, v: Array) -> None:
    """Complete a bordered product whose body is in `out`."""
    spans = _spans(columns.shape[1])
    sums = np.empty((len(spans), 4))
    in_parallel(lambda k: _add_border(out, columns, rows, v, *spans[k], sums[k]), len(spans))
    out[-4:] = sums.sum(axis=0) + rows[:, -4:] @ v[-4:]


def scale_and_measure(r: Array, inverse: Array, rows: Array, out: Array) -> Array:
    """Set the body of `out` to inverse * r, as complex numbers, and give rows @ body."""
    spans = _spans(rows.shape[1])
    sums = np.empty((len(spans), 4))
    in_parallel(lambda k: _scale_and_measure(r, inverse, rows, out, *spans[k], sums[k]), len(spans))
    return np.asarray(sums.sum(axis=0))


def subtract_columns(out: Array, columns: Array) -> None:
    """Take from the body of `out` the columns, weighted by its last four entries."""
    spans = _spans(columns.shape[1])
    in_parallel(lambda k: _subtract_columns(out, columns, *spans[k]), len(spans))


@compiled(inline="always")
def _four(table: Array, start: int, end: int) -> tuple[Array, Array, Array, Array]:
    return table[0, start:end], table[1, start:end], table[2, start:end], table[3, start:end]


@compiled(fastmath=True)
def _measure(rows: Array, v: Array, start: int, end: int, sums: Array) -> None:
    (a, b, c, d), part = _four(rows, start, end), v[start:end]
    s0 = s1 = s2 = s3 = 0.0
    for i in range(len(part)):
        s0 += a[i] * part[i]
        s1 += b[i] * part[i]
        s2 += c[i] * part[i]
        s3 += d[i] * part[i]
    sums[0], sums[1], sums[2], sums[3] = s0, s1, s2, s3


@compiled(fastmath=True)
def _add_border(
    out: Array,
    columns: Array,
    rows: Array,
    v: Array,
    start: int,
    end: int,
    sums: Array,
) -> None:
    (a, b, c, d), part = _four(columns, start, end), out[start:end]
    p0, p1, p2, p3 = v[-4], v[-3], v[-2], v[-1]
    for i in range(len(part)):
        part[i] += p0 * a[i] + p1 * b[i] + p2 * c[i] + p3 * d[i]
    _measure(rows, v, start, end, sums)


@compiled(fastmath=True)
def _scale_and_measure(
    r: Array, inverse: Array, rows: Array, out: Array, start: int, end: int, sums: Array
) -> None:
    given, factors, part = r[start:end], inverse[start // 2 : end // 2], out[start:end]
    for i in range(len(factors)):
        value = complex(given[2 * i], given[2 * i + 1]) * factors[i]
        part[2 * i], part[2 * i + 1] = value.real, value.imag
    _measure(rows, out, start, end, sums)


@compiled(fastmath=True)
def _subtract_columns(out: Array, columns: Array, start: int, end: int) -> None:
    (a, b, c, d), part = _four(columns, start, end), out[start:end]
    p0, p1, p2, p3 = out[-4], out[-3], out[-2], out[-1]
    for i in range(len(part)):
        part[i] -= p0 * a[i] + p1 * b[i] + p2 * c[i] + p3 * d[i]

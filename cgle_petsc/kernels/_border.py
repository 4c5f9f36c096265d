"""Products with the four border rows and columns, each in one pass over memory, on threads."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from ._compiled import compiled, inlined
from ._threads import in_parallel, lanes_for


def _in_spans(kernel: Callable[..., None], size: int, *arrays: Array) -> Array:
    """kernel(*arrays, start, end, sums) on each thread's part of the body; the four sums in all."""
    if (count := lanes_for(size)) == 1:
        kernel(*arrays, 0, size, sums := np.empty(4))
        return sums
    edges, sums = [2 * (size // 2 * k // count) for k in range(count + 1)], np.empty((count, 4))
    in_parallel(lambda k: kernel(*arrays, edges[k], edges[k + 1], sums[k]), count)
    return np.asarray(sums.sum(axis=0))


def add_border(out: Array, columns: Array, rows: Array, v: Array) -> None:
    """Complete a bordered product whose body is in `out`."""
    out[-4:] = _in_spans(_add_border, columns.shape[1], out, columns, rows, v)


def scale_and_measure(r: Array, inverse: Array, rows: Array, out: Array) -> Array:
    """Set the body of `out` to inverse * r, as complex numbers, and give rows @ body."""
    return _in_spans(_scale_and_measure, rows.shape[1], r, inverse, rows, out)


def subtract_columns(out: Array, columns: Array) -> None:
    """Take from the body of `out` the columns, weighted by its last four entries."""
    _in_spans(_subtract_columns, columns.shape[1], out, columns)


@inlined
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
    _measure(rows, v, start, end + 4 if end == columns.shape[1] else end, sums)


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
def _subtract_columns(out: Array, columns: Array, start: int, end: int, _: Array) -> None:
    (a, b, c, d), part = _four(columns, start, end), out[start:end]
    p0, p1, p2, p3 = out[-4], out[-3], out[-2], out[-1]
    for i in range(len(part)):
        part[i] -= p0 * a[i] + p1 * b[i] + p2 * c[i] + p3 * d[i]

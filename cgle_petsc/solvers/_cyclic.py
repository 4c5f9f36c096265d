"""The linear system that joins the segments of one period, with a border.

Segment i ends at blocks[i] times its start, and must there meet the start of the next.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.linalg.lapack import dgetrf, dgetrs

from .._arrays import Array

_MOST_DENSE = 8  # segments; with more, the work of a dense matrix goes mostly into its zeros


def condensed_solver(
    blocks: list[Array], rows: Array, columns: Array, every: int
) -> Callable[[Array], Array]:
    """As `cyclic_solver`, with each so many segments joined into one before it factorises."""
    if every == 1:
        return cyclic_solver(blocks, rows, columns)
    count, width = len(blocks), len(blocks[0])
    runs = [range(i, min(i + every, count)) for i in range(0, count, every)]
    shape = count, width, len(rows)
    measures, inputs = rows.T.reshape(shape), columns[: count * width].reshape(shape)

    def swept(run: range, state: Array, sources: Array | None) -> tuple[Array, Array]:
        """The states at the end of a run of segments, and what the `rows` make of their starts."""
        total = np.zeros((len(rows), *state.shape[1:]))
        for i in run:
            total += measures[i].T @ state
            state = blocks[i] @ state + (0 if sources is None else sources[(i + 1) % count])
        return state, total

    def condensed(side: Array) -> Array:
        """The border's columns, or a right side, for the system of the runs."""
        sources = side[: count * width].reshape(count, width, *side.shape[1:])
        ends, totals = zip(*(swept(run, 0 * sources[0], sources) for run in runs), strict=True)
        return np.concatenate([*np.roll(ends, 1, axis=0), side[count * width :] + sum(totals)])

    products, measured = zip(*(swept(run, np.eye(width), None) for run in runs), strict=True)
    solve = cyclic_solver(list(products), np.hstack(measured), condensed(columns))

    def solution(right: Array) -> Array:
        firsts, amounts = np.split(solve(condensed(right)), [len(runs) * width])
        sources, starts = inputs @ amounts - right[: count * width].reshape(count, width), []
        for run, first in zip(runs, firsts.reshape(-1, width), strict=True):
            starts.append(first)
            for i in run[:-1]:
                starts.append(blocks[i] @ starts[-1] + sources[i + 1])
        return np.concatenate([*starts, amounts])

    return solution


def cyclic_solver(blocks: list[Array], rows: Array, columns: Array) -> Callable[[Array], Array]:
    """`rows` border the starts from below, and `columns` border those and the `rows`."""
    count, width = len(blocks), len(blocks[0])
    if count <= _MOST_DENSE:
        matrix, size = np.zeros((len(columns),) * 2, order="F"), count * width
        np.fill_diagonal(matrix, -1)
        matrix[size:, :size], matrix[:, size:] = rows, columns
        for i, block in enumerate(blocks):
            matrix[(i + 1) % count * width :, i * width :][:width, :width] += block
        factors = dgetrf(matrix, overwrite_a=True)[:2]
        return lambda right: dgetrs(*factors, right)[0]
    sparse, before = scipy.sparse, np.roll(np.arange(count), 1)
    ends = sparse.bsr_matrix((np.array(blocks)[before], before, np.arange(count + 1)))
    body = sparse.vstack([ends - sparse.identity(count * width), rows])
    try:
        return sparse.linalg.splu(sparse.hstack([body, columns], "csc"), "NATURAL").solve
    except RuntimeError:  # it is singular, which a dense solve too would answer with NaN
        return lambda right: np.full(len(right), np.nan)

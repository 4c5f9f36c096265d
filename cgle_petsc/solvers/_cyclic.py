"""The linear system that joins the segments of one period, with a border.

Segment i ends at blocks[i] times its start, and must there meet the start of the next.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.linalg.lapack import dgetrf, dgetrs

from .._arrays import Array

_MOST_DENSE = 8  # segments; with more, the work of a dense matrix goes mostly into its zeros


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

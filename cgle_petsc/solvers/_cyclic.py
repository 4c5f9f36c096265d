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
        joins = -np.eye(count * width).reshape(count, width, count, width)
        for i, block in enumerate(blocks):
            joins[(i + 1) % count, :, i] += block
        matrix = np.hstack([np.vstack([joins.reshape(count * width, -1), rows]), columns])
        factors = dgetrf(matrix)[:2]
        return lambda right: dgetrs(*factors, right)[0]
    sparse, before = scipy.sparse, np.roll(np.arange(count), 1)
    ends = sparse.bsr_matrix((np.array(blocks)[before], before, np.arange(count + 1)))
    body = sparse.vstack([ends - sparse.identity(count * width), rows])
    try:
        return sparse.linalg.splu(sparse.hstack([body, columns], "csc"), "NATURAL").solve
    except RuntimeError:  # it is singular, which a dense solve too would answer with NaN
        return lambda right: np.full(len(right), np.nan)

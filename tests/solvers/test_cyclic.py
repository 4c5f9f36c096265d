"""The system that joins the segments of a period, against a dense solve."""

import numpy as np
import pytest

from cgle_petsc.solvers._cyclic import condensed_solver


@pytest.mark.parametrize(("count", "every"), [(1, 1), (2, 2), (5, 2), (6, 3), (20, 2)])
def test_joined_segments_solve_the_whole_system(count, every):
    random, width, border = np.random.default_rng(count), 4, 3
    blocks, size = list(random.normal(size=(count, width, width)) / 2), count * width
    rows, columns = random.normal(size=(border, size)), random.normal(size=(size + border, border))
    body = -np.eye(size).reshape(count, width, count, width)
    for i, block in enumerate(blocks):
        body[(i + 1) % count, :, i] += block
    matrix = np.hstack([np.vstack([body.reshape(size, size), rows]), columns])
    right = random.normal(size=size + border)
    found = condensed_solver(blocks, rows, columns, every)(right)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, right), atol=1e-9)

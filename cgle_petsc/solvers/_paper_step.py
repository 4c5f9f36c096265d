"""The paper's exact Moore-Penrose step.

Three columns of the Jacobian are exchanged for those of (phi, S, T), which makes it regular.
One solve gives a particular step and one more for each exchanged column gives the kernel;
removing the kernel's part leaves the step of least norm. Along a branch the parameter's
column costs a fifth solve, and the step is the shortest one that meets the arclength row.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space, qr

from .._arrays import Array
from ._system import BorderedSystem
from ._vector import P_SLOT, SCALARS, unit


def exchange_columns(system: BorderedSystem) -> list[int]:
    """Border the system so that solving it is solving with the exchanged columns.

    A unit row that holds an unknown at zero takes that unknown's column out. The unknowns
    taken out are those on which the border rows are most independent; they are returned.
    """
    pivots = qr(system.rows, mode="r", pivoting=True)[1][: len(system.free)]
    for row, pivot in zip(system.rows, pivots, strict=True):
        row[:] = unit(system.size, pivot)
    return [int(pivot) for pivot in pivots]


def least_norm_step(
    system: BorderedSystem, exchanged: list[int], solve: Callable[[Array], Array], right: Array
) -> Array:
    """The shortest solution of the linearised equations with this right-hand side.

    Raises `ValueError` as soon as a solve gives NaN.
    """

    def solve_equations(vector: Array) -> Array:
        solution = solve(np.concatenate([vector[:-SCALARS], np.zeros(SCALARS)]))
        return np.asarray_chkfinite(solution)

    step, column = solve_equations(right), np.empty(system.size)
    directions = []
    for index in exchanged:
        direction = unit(system.size, index)
        system.apply(direction, column)
        directions.append(direction - solve_equations(column))
    kernel = np.linalg.qr(np.transpose(directions))[0]
    if system.arclength_row is not None:
        along = system.arclength_row @ kernel
        step += kernel @ along * (right[P_SLOT] - system.arclength_row @ step) / (along @ along)
        kernel = kernel @ null_space(along[None])
    return np.asarray(step - kernel @ (kernel.T @ step))

"""Newton's method for an invariant subspace of a wave's linearisation J, from products with it.

Let the rows x_j be a Schur basis, so that x_j J = the sum over i <= j of t_ij x_i, plus a residual
r_j. The corrections y_j across the subspace then follow one after the other, from
y_j (J - t_jj) = -r_j + the sum over i < j of t_ij y_i. GMRES solves these, and the diagonal of J
is the preconditioner, since the rest of J is bounded.
"""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from scipy.linalg import schur

from .._arrays import Array
from .._errors import ConvergenceError
from ..flow._pairs import PairFlow
from ._petsc import Shell, petsc

_RESIDUAL = 1e-9  # of a unit row, in the wave's unit of time
_STEPS, _ITERATIONS = 6, 200  # the most of Newton's method, and of GMRES in each
_LEAST_PIVOT = 0.3  # in that unit: what the preconditioner takes for a smaller diagonal entry
_ROUGHEST = 1e-2  # of the relative tolerances of GMRES


def invariant_rows(flow: PairFlow, rows: Array) -> Array:
    """Orthonormal pairs near these, whose span is invariant. Raises `ConvergenceError`."""
    T = flow.orbit.T
    for _ in range(_STEPS):
        rows = np.linalg.qr(rows.T)[0].T
        images = T * flow.product(rows)
        triangle, turn = schur((images @ rows.conj().T).T, "complex")
        rows = turn.T @ rows
        residuals = turn.T @ images - triangle.T @ rows
        if np.linalg.norm(residuals, axis=1).max(initial=0) < _RESIDUAL:
            return np.asarray(rows)
        changes = np.zeros_like(rows)
        for j, residual in enumerate(residuals):
            right = triangle[:j, j] @ changes[:j] - residual
            changes[j] = _correction(flow, rows, triangle[j, j], right)
        rows = rows + changes
    raise ConvergenceError("the leading modes could not be refined")


def _correction(flow: PairFlow, rows: Array, exponent: complex, right: Array) -> Array:
    T, size = flow.orbit.T, float(np.linalg.norm(right))
    if size < _RESIDUAL / 3:
        return 0 * right
    pivots, adjoint = T * flow.diagonal - exponent, rows.conj().T
    pivots = np.where(np.abs(pivots) < _LEAST_PIVOT, _LEAST_PIVOT, pivots)

    def across(row: Array) -> Array:
        return np.asarray(row - row @ adjoint @ rows)

    def product(row: Array) -> Array:
        row = across(row / pivots)
        return across(T * flow.product(row[None])[0] - exponent * row)

    tolerance = min(max(size, _RESIDUAL / size / 3), _ROUGHEST)
    return across(_gmres(product, right, tolerance) / pivots)


def _gmres(product: Callable[[Array], Array], right: Array, tolerance: float) -> Array:
    """On real and imaginary parts. It gives what it has, converged or not."""
    PETSc, found = petsc(), np.zeros(2 * len(right))
    shell = Shell(lambda row, out: np.copyto(out, product(row.view(complex)).view(float)))
    with ExitStack() as stack:
        operator = PETSc.Mat().createPython([len(found)] * 2, shell, PETSc.COMM_SELF)
        ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        sides = right.view(float).copy(), found
        vectors = [PETSc.Vec().createWithArray(each, comm=PETSc.COMM_SELF) for each in sides]
        for each in (operator, ksp, *vectors):
            stack.callback(each.destroy)
        operator.setUp()
        ksp.setOperators(operator)
        ksp.getPC().setType("none")
        ksp.setGMRESRestart(_ITERATIONS)
        ksp.setTolerances(rtol=tolerance, max_it=_ITERATIONS)
        ksp.solve(*vectors)
    return found.view(complex)

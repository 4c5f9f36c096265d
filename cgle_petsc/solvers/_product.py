"""The leading eigenvalues of a product of matrices, with SLEPc.

The product is never formed: beside an eigenvalue of 1e16, rounding would erase one of size 1.
SLEPc applies the factors in turn and finds the largest eigenvalues. Their invariant subspace is
carried through the factors by QR steps and removed from each, as in a periodic Schur form, and
SLEPc is asked again. That also finds a repeated eigenvalue as often as it occurs.

Factors may be complex. SLEPc is real here, so it then acts on real and imaginary parts.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import reduce
from typing import Any

import numpy as np
from scipy.linalg import schur

from .._arrays import Array
from .._errors import ConvergenceError
from .._team import ALONE, Team
from ._petsc import Shell, defaults, effective, petsc, reason_name, slepc, user_number, user_value

_BATCH, _BASIS, _RESTARTS = 24, 1200, 5000  # eigenvalues asked for at a time, and the means for it
_TOLERANCE, _CHECKED = 1e-12, 1e-7  # on the residuals: as asked for, and as then checked
_RANGE = 1e6  # of the moduli taken from one solve, which leaves each ten digits
_INDEPENDENT = 1e-8  # a smaller part of a unit vector is the error of the others
LARGEST_LOG = 690.0  # larger moduli would overflow, and are given as about 1e300
CAPPED = 1e290
"""A larger modulus may be one of those, or have been scaled down with them."""


def leading_eigenvalues(factors: Sequence[Array]) -> Array:
    """All eigenvalues outside the unit circle and some inside, by falling modulus.

    The factors multiply a row from the right, first to last.
    """
    found: list[complex] = []
    while size := len(factors[0]):
        scaled, logarithm = _balanced(factors)
        values, rows = _solve(scaled)
        scale, largest = np.exp(min(logarithm, LARGEST_LOG)), np.abs(values).max()
        if largest * scale > _RANGE:
            values, rows = _largest(scaled, values, rows)
        found.extend(values * scale)
        if largest * scale < 1 or len(values) == size:
            break
        factors = _deflated(factors, rows)
    return by_modulus(found)


def all_eigenvalues(factors: Sequence[Array]) -> Array:
    """By LAPACK, for a small product that is known to grow too little for rounding to matter."""
    return by_modulus(np.linalg.eigvals(reduce(np.dot, factors)))


def by_modulus(values: Sequence[complex] | Array) -> Array:
    """The largest first, and of a complex pair the upper one."""
    values = np.asarray(values, complex)
    return np.asarray(values[np.lexsort((-values.imag, -np.abs(values)))])


def _balanced(factors: Sequence[Array]) -> tuple[list[Array], float]:
    """The factors scaled so that none lets a dominant vector grow, and the log of the scale."""
    vector = np.cos(np.arange(len(factors[0])) ** 2)
    for _ in range(3):
        scales = []
        for factor in factors:
            vector = vector @ factor
            scales.append(max(float(np.linalg.norm(vector)), 1e-100))
            vector /= scales[-1]
    return [f / s for f, s in zip(factors, scales, strict=True)], float(np.log(scales).sum())


def _largest(factors: Sequence[Array], values: Array, rows: Array) -> tuple[Array, Array]:
    """The eigenvalues down to a gap within `_RANGE` of the largest, and their subspace."""
    sizes = np.append(np.sort(np.abs(values))[::-1], 0)
    count = int((sizes > sizes[0] / _RANGE).sum())
    if count == len(values):
        return values, rows
    count = 1 + int(np.argmin(sizes[1 : count + 1] / sizes[:count]))
    cut = (sizes[count - 1] + sizes[count]) / 2
    block = reduce(np.dot, factors, rows) @ rows.conj().T
    _, vectors, _ = schur(block.T, sort=lambda z, imaginary=0: abs(z + 1j * imaginary) > cut)
    return values[np.abs(values) > cut], vectors[:, :count].T @ rows


def _deflated(factors: Sequence[Array], rows: Array) -> list[Array]:
    """The factors on the quotient by an invariant subspace."""
    count, rests = len(rows), []
    for factor in factors:
        basis = np.linalg.qr(rows.T, mode="complete")[0].T
        rests.append(basis[count:])
        rows = basis[:count] @ factor
    after = [*rests[1:], rests[0]]
    return [a @ f @ b.conj().T for a, f, b in zip(rests, factors, after, strict=True)]


def _configure(eps: Any, size: int) -> None:
    """Our defaults, fitted to the user's options, and then those."""
    SLEPc, basis = slepc(), int(user_number("eps_ncv", user_number("eps_mpd", 0)))
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    if basis or user_value("eps_nev"):
        eps.setDimensions(min(_BATCH, size, max(2, basis // 4)))
    else:  # a large basis is cheap here, and a short orbit's multipliers all crowd the circle
        eps.setDimensions(min(_BATCH, size), min(size, _BASIS))
    ours: dict[str, object] = {"eps_max_it": _RESTARTS}
    if not effective("eps_conv_") and user_value("eps_type") != "subspace":  # that has no such test
        ours["eps_conv_abs"] = None
    # This monitor shows unconverged values only, and often there are none.
    if user_value("eps_monitor") is not None:
        ours["eps_monitor_all"] = user_value("eps_monitor") or None
    with defaults(ours):
        eps.setFromOptions()
    # The count depends on these two.
    eps.setTolerances(min(user_number("eps_tol", _TOLERANCE), _TOLERANCE), eps.getTolerances()[1])
    eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)


def _check(factors: Sequence[Array], values: Array, rows: Array) -> None:
    """Whatever the options were, the rows must be invariant, with these and the largest values."""
    image = reduce(np.dot, factors, rows)
    block, scale = image @ rows.conj().T, _CHECKED * max(1, float(np.linalg.norm(image)))
    sound = (
        np.linalg.norm(image - block @ rows) < scale and abs(np.trace(block) - values.sum()) < scale
    )
    sound = sound and abs(np.trace(block @ block) - values @ values) <= scale * np.linalg.norm(
        block
    )
    if sound and effective("eps_", "st_", "rg_", "ds_", "bv_"):
        largest = np.abs(np.linalg.eigvals(reduce(np.dot, factors))).max()
        sound = np.abs(values).max() > largest - 100 * scale
    if not sound:
        raise ConvergenceError("the eigenpairs from SLEPc fail their check; see the -eps options")


def _solve(factors: Sequence[Array]) -> tuple[Array, Array]:
    """Some eigenvalues of largest modulus, and orthonormal rows of their invariant subspace."""
    kind, size = factors[0].dtype, len(factors[0]) * factors[0].itemsize // 8
    values, rows = by_slepc(
        lambda row: reduce(np.dot, factors, row.view(kind)).view(float), size, _configure
    )
    if np.iscomplexobj(factors[0]):  # SLEPc gives each eigenvalue with its conjugate
        rows = _complex_span(rows)
        values = np.linalg.eigvals(reduce(np.dot, factors, rows) @ rows.conj().T)
    _check(factors, values, rows)
    return values, rows


def _complex_span(rows: Array) -> Array:
    """Orthonormal complex rows, from real ones with interleaved real and imaginary parts."""
    _, singular, right = np.linalg.svd(np.ascontiguousarray(rows).view(complex), False)
    return np.asarray(right[singular > _INDEPENDENT])


def by_slepc(
    product: Callable[[Array], Array],
    size: int,
    configure: Callable[[Any, int], None],
    team: Team = ALONE,
) -> tuple[Array, Array]:
    """The eigenvalues that converge, and orthonormal rows of their invariant subspace.

    SLEPc's vectors are spread over the team, but the product takes and gives whole ones.
    """
    PETSc, SLEPc, own = petsc(), slepc(), team.share(size)
    comm, sizes = PETSc.COMM_SELF if team.size == 1 else team.comm, (own.stop - own.start, size)
    raised = list[BaseException]()

    @team.in_step
    def image(row: Array) -> Array:
        return product(team.joined(row))[own]

    def multiply(row: Array, out: Array) -> None:
        """SLEPc cannot be cleaned up after an exception, so we let it finish on the identity."""
        try:
            out[:] = row if raised else image(row)
        except BaseException as error:
            out[:] = row
            raised.append(error)

    team.meet()
    with ExitStack() as stack:
        operator = PETSc.Mat().createPython([sizes, sizes], Shell(multiply), comm)
        stack.callback(operator.destroy)
        operator.setUp()
        eps = SLEPc.EPS().create(comm)
        stack.callback(eps.destroy)
        eps.setOperators(operator)
        configure(eps, size)
        eps.solve()
        if raised:
            raise raised[0]
        count = eps.getConverged()
        if count == 0:
            reason = reason_name(SLEPc.EPS.ConvergedReason, eps.getConvergedReason())
            raise ConvergenceError(f"SLEPc found no multipliers ({reason}); check the -eps options")
        values = np.array([eps.getEigenvalue(i) for i in range(count)], complex)
        try:
            vectors = eps.getInvariantSubspace()
        except (PETSc.Error, SystemError):  # an option has made the Schur vectors eigenvectors
            vectors = [operator.createVecRight() for _ in range(count + 1)]
            for i in np.flatnonzero(values.imag >= 0):
                eps.getEigenvector(i, vectors[i], vectors[i + 1 if values[i].imag else count])
        for vector in vectors:
            stack.callback(vector.destroy)
        whole = [team.joined(each.array_r) for each in vectors[:count]]
        rows = np.linalg.qr(np.transpose(whole))[0].T
    return values, rows

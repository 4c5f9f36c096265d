"""Floquet multipliers of the relative monodromy matrix, with SLEPc."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import ConvergenceError
from ..model._flow import LinearFlow, natural_steps, neutral_directions
from ..model._orbit import Orbit
from ..model._stepper import grid_points
from ..model._types import Array
from ._petsc import defaults, petsc, reason_name, slepc, user_set

_BATCH = 24  # eigenvalues asked for at a time


@dataclass(frozen=True, eq=False)
class Stability:
    """The leading Floquet multipliers, by falling modulus, without the three neutral ones.

    The list holds every multiplier outside the unit circle and some inside. `neutral_error`
    is how far the neutral multipliers came out from their exact value 1, and so estimates the
    error of the others near the circle.
    """

    multipliers: Array = field(repr=False)
    unstable_dimension: int
    neutral_error: float

    @property
    def certain(self) -> bool:
        """False if a multiplier is so near the unit circle that the count may be wrong."""
        return bool(np.abs(np.abs(self.multipliers) - 1).min() > 10 * self.neutral_error)


def is_real(multipliers: Array | complex) -> Array:
    """Rounding can split a repeated real multiplier into a pair just off the axis."""
    return np.asarray(np.abs(np.asarray(multipliers).imag) < 1e-6)


class Monodromy:
    """The monodromy matrix on the quotient by the neutral directions.

    It acts on all perturbations, whatever the orbit's symmetry. The neutral directions span an
    invariant subspace, so the other multipliers are the eigenvalues of the complementary block.
    """

    def __init__(self, orbit: Orbit, accuracy: float) -> None:
        """`accuracy` sets the modes and time steps; `neutral_error` tells what came of it."""
        energy = (np.abs(orbit.coefficients) ** 2).sum(axis=1)
        heavy = np.abs(orbit.m[energy > (accuracy / 5) ** 2 * energy.sum()]).max()
        # Modes up to sqrt(R) can grow even if the orbit has nothing there.
        top = int(max(heavy, 2 * np.sqrt(orbit.R) + 4))
        top = (grid_points(top) - 1) // 4
        steps = 2 * int((2 + 1.5 * natural_steps(orbit)) * accuracy**-0.25)
        self.flow = LinearFlow(orbit, top, steps)
        with np.errstate(all="ignore"):
            full = self.flow.monodromy(accuracy * 1e-4)
        if not np.isfinite(full).all():
            raise ConvergenceError("the linearised flow overflowed; the period is too long")
        neutral, self.basis = _split(orbit, top)
        self.matrix = self.basis.T @ full @ self.basis
        # Unstable directions magnify the small error of the neutral ones. The Schur complement
        # takes that out, but fails when another multiplier is near 1, where the block serves.
        block, leak = neutral.T @ full @ neutral, self.basis.T @ full @ neutral
        response = np.linalg.lstsq(np.eye(len(leak)) - self.matrix, leak, rcond=None)[0]
        complement = block + neutral.T @ full @ self.basis @ response
        self.neutral_error = min(_distance_from_one(block), _distance_from_one(complement))

    def stability(self) -> Stability:
        """Ask SLEPc for more eigenvalues until a fresh start finds none outside the circle.

        Each batch is deflated before the next, so that a repeated multiplier, of which Arnoldi
        may see one copy, is found as often as it occurs.
        """
        matrix, found = self.matrix, list[complex]()
        while len(matrix):
            values, subspace = _leading(matrix)
            found.extend(values)
            if np.abs(values).max() < 1:
                break
            rest = np.linalg.qr(subspace, mode="complete")[0][:, subspace.shape[1] :]
            matrix = rest.T @ matrix @ rest
        multipliers = np.array(sorted(found, key=lambda z: (-abs(z), -z.imag)))
        unstable = int((np.abs(multipliers) > 1).sum())
        return Stability(
            multipliers[: 2 * (unstable // 2 + 9) + unstable % 2], unstable, self.neutral_error
        )

    def real_mode(self, multiplier: float) -> Array:
        """Rows that span the modes of a real multiplier: one, or two if symmetry repeats it."""
        _, singular, vectors = np.linalg.svd(self.matrix - multiplier * np.eye(len(self.matrix)))
        count = 2 if singular[-2] < 1e-9 * singular[0] else 1
        return np.asarray(vectors[-count:] @ self.basis.T)


def floquet(orbit: Orbit, accuracy: float | None = None) -> Stability:
    """The multipliers: to a given accuracy, or else finely enough to trust their count."""
    if accuracy is not None:
        return Monodromy(orbit, accuracy).stability()
    # Short orbits are cheap, and need more accuracy: their multipliers crowd the circle.
    first = float(np.clip(5e-8 * (orbit.R * orbit.T) ** 3.5, 1e-6, 1e-4))
    for accuracy in (first, first / 30):
        stability = Monodromy(orbit, accuracy).stability()
        if stability.certain and stability.neutral_error < 1e-2:
            break
    return stability


def _split(orbit: Orbit, top: int) -> tuple[Array, Array]:
    """Orthonormal columns for the neutral directions, and for their complement."""
    directions = neutral_directions(orbit, 0.0, top)[:, 0].copy().view(float)
    norms = np.linalg.norm(directions, axis=1, keepdims=True)
    basis, singular, _ = np.linalg.svd((directions / np.maximum(norms, 1e-9 * norms[0])).T)
    rank = int((singular > 1e-7).sum())  # below three for a single-frequency solution
    return basis[:, :rank], basis[:, rank:]


def _distance_from_one(block: Array) -> float:
    return float(np.abs(np.linalg.eigvals(block) - 1).max())


def configure_eigensolver(eps: Any, size: int) -> None:
    """Our defaults, then the user's options."""
    SLEPc = slepc()
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    # A large basis is cheap here, and a short orbit's multipliers all crowd the unit circle.
    eps.setDimensions(min(_BATCH, size), min(size, 400))
    ours: dict[str, object] = {"eps_tol": 1e-10, "eps_conv_abs": None}
    if user_set("eps_monitor"):  # which shows unconverged values only, and often there are none
        ours["eps_monitor_all"] = None
    with defaults(ours):
        eps.setFromOptions()
    eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)  # the count depends on it


def _leading(matrix: Array) -> tuple[Array, Array]:
    """Some eigenvalues of largest modulus, and a basis of their invariant subspace."""
    PETSc, SLEPc = petsc(), slepc()
    with ExitStack() as stack:
        operator = PETSc.Mat().createDense(
            matrix.shape, array=matrix.copy("F"), comm=PETSc.COMM_SELF
        )
        stack.callback(operator.destroy)
        operator.assemble()
        eps = SLEPc.EPS().create(PETSc.COMM_SELF)
        stack.callback(eps.destroy)
        eps.setOperators(operator)
        configure_eigensolver(eps, len(matrix))
        eps.solve()
        count = eps.getConverged()
        if eps.getConvergedReason() <= 0 or count == 0:
            reason = reason_name(SLEPc.EPS.ConvergedReason, eps.getConvergedReason())
            raise ConvergenceError(f"SLEPc found no multipliers ({reason}); check the -eps options")
        vectors = eps.getInvariantSubspace()
        for vector in vectors:
            stack.callback(vector.destroy)
        subspace = np.array([vector.array_r for vector in vectors]).T
        return np.array([eps.getEigenvalue(i) for i in range(count)], complex), subspace

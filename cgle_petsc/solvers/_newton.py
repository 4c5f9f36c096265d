"""Newton's method and linear solves on PETSc's SNES and KSP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _stop
from .._errors import ConvergenceError
from ..model._equation import Parameters
from ..model._space import Space
from ..model._types import Array
from ._block_diagonal import BlockDiagonal
from ._paper_step import exchange_columns, least_norm_step
from ._petsc import Shell, defaults, petsc, reason_name, user_set
from ._sweep import Sweep
from ._system import P_SLOT, BorderedSystem

PRECONDITIONERS: dict[str, type[Sweep | BlockDiagonal]] = {
    "sweep": Sweep,
    "block_diagonal": BlockDiagonal,
}
# GMRES is not restarted within these numbers of iterations.
_MAX_ITERATIONS = {"sweep": 300, "block_diagonal": 3000}


@dataclass
class Work:
    """What a solver has done so far."""

    newton_iterations: int = 0
    linear_iterations: int = 0
    setups: int = 0


def configure_linear(ksp: Any, preconditioner: str) -> None:
    """Our defaults, then the user's options.

    With the preconditioner on the right, the tolerance is on the true residual.
    """
    limit = _MAX_ITERATIONS[preconditioner]
    ours = {"ksp_type": "gmres", "ksp_pc_side": "right"}
    if user_set("ksp_rtol") and preconditioner == "sweep":
        # Near a singular point, one pass of Gram-Schmidt stagnates short of a tight tolerance.
        ours["ksp_gmres_cgs_refinement_type"] = "refine_always"
    with defaults({**ours, "ksp_gmres_restart": limit, "ksp_max_it": limit}):
        ksp.setFromOptions()


class Solver:
    """Solves on one space at a time. Close it, or use it in a `with` block, to free PETSc's part.

    The preconditioner is built at the first linear solve after `refresh`, and again whenever
    it has gone stale. Nothing else carries over from one call to the next.
    """

    def __init__(self, step: str = "bordered", preconditioner: str = "sweep") -> None:
        self.work = Work()
        self._step, self._kind = step, preconditioner
        self._objects: list[Any] = []
        self._preconditioner: Sweep | BlockDiagonal | None = None
        self._exchanged: list[int] = []
        self.system: BorderedSystem

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._objects:
            self._objects.pop().destroy()
        self._preconditioner = None

    def refresh(self) -> None:
        self._preconditioner = None

    def pose(self, space: Space, parameters: Parameters, name: str, row: Array | None) -> None:
        """Choose the space, the parameter p, and the arclength row (None holds p)."""
        if not self._objects or space != self.system.space:
            self.close()
            self._build(space)
        if (row is None) != (self.system.arclength_row is None) or name != self.system.name:
            self.refresh()
        self.system.pose(parameters, name, row)

    def correct(
        self,
        guess: Array,
        tolerance: float,
        iterations: int = 12,
        leash: float = np.inf,
        max_contraction: float = np.inf,
    ) -> Array:
        """The solution near `guess`.

        Fails if an iterate strays further than `leash` from it, or `contraction` passes its limit.
        """
        _stop.check()
        snes, system = self._snes, self.system
        self._tolerance, self._guess, self._leash, self._strayed = tolerance, guess, leash, False
        self._max_contraction = max_contraction
        self._fresh_rate, self._iterate, self._moves = 0.0, guess, list[float]()
        snes.setTolerances(
            atol=None if user_set("snes_atol") else tolerance,
            max_it=None if user_set("snes_max_it") else iterations,
        )
        self._unknown.setArray(guess)
        with np.errstate(all="ignore"):
            snes.solve(None, self._unknown)
        self.work.newton_iterations += snes.getIterationNumber()
        if self._step == "bordered":
            self.work.linear_iterations += snes.getLinearSolveIterations()
        x = self._unknown.array_r.copy()
        x[system.held] = guess[system.held]
        # Some positive reasons, such as CONVERGED_ITS, say nothing of the residual.
        reasons = petsc().SNES.ConvergedReason
        small = reasons.CONVERGED_FNORM_ABS, reasons.CONVERGED_FNORM_RELATIVE
        if snes.getConvergedReason() not in small or not np.isfinite(x).all():
            self.refresh()
            _stop.check()
            raise ConvergenceError(self._failure())
        return x

    @property
    def contraction(self) -> float:
        """The second Newton step of the last `correct` over the first.

        It estimates the error of the guess relative to the distance to any other solution.
        """
        return self._moves[2] / self._moves[1] if len(self._moves) > 2 else 0.0

    def tangent(self, x: Array, tolerance: float = 1e-4) -> Array:
        """The unit tangent of the branch at x, on the side to which the arclength row points."""
        # The row is nearly the tangent already, so only the difference is solved for.
        row, right = self.system.arclength_row, np.empty(len(x))
        assert row is not None
        self.system.linearise(x)
        self.system.apply(row, right)
        right[P_SLOT] -= 1
        relative = min(0.1, tolerance / (float(np.linalg.norm(right)) + 1e-300))
        tangent = row - self._solve_linearised(right, relative)
        tangent[self.system.held] = 0
        return np.asarray(tangent / np.linalg.norm(tangent))

    def solve_linear(self, x: Array, right: Array, tolerance: float) -> Array:
        """One solve with the bordered Jacobian at x."""
        with np.errstate(all="ignore"):
            self.system.linearise(x)
        return self._solve_linearised(right, tolerance)

    def _solve_linearised(self, right: Array, tolerance: float) -> Array:
        with np.errstate(all="ignore"):
            self._prepare(tolerance)
            solution = self._solve(right) if self._step == "bordered" else self._paper(right)
            if self._step == "bordered" and tolerance < 1e-8 and not user_set("ksp_rtol"):
                solution = self._refined(solution, right, tolerance)
        if not np.isfinite(solution).all():
            self.refresh()
            _stop.check()
            reason = reason_name(petsc().KSP.ConvergedReason, self.ksp.getConvergedReason())
            raise ConvergenceError(f"the linear solve failed ({reason})")
        return solution

    def _build(self, space: Space) -> None:
        PETSc = petsc()
        self.system = system = BorderedSystem(space)
        size, comm = system.size, PETSc.COMM_SELF
        jacobian = self._own(PETSc.Mat().createPython([size, size], Shell(system.apply), comm))
        jacobian.setUp()
        self._unknown, self._right, self._solution, residual = (
            self._own(PETSc.Vec().createSeq(size, comm=comm)) for _ in range(4)
        )
        self._snes = snes = self._own(PETSc.SNES().create(comm))
        snes.setFunction(self._function, residual)
        snes.setJacobian(self._jacobian, jacobian)
        self.ksp = outer = self._own(snes.getKSP())
        if self._step == "paper":
            # SNES sees the whole step as one application; the user's options go to the solves.
            outer.setOptionsPrefix("paper_step_")
            outer.setType("preonly")
            self._set_shell(outer, lambda r, out: np.copyto(out, self._paper(r)))
            self.ksp = self._own(PETSc.KSP().create(comm))
        self.ksp.setOperators(jacobian)
        self._set_shell(self.ksp, self._precondition)
        configure_linear(self.ksp, self._kind)
        ours = {"snes_linesearch_type": "basic", "snes_rtol": 0, "snes_stol": 0}
        with defaults({**ours, "snes_divergence_tolerance": 1e4}):
            snes.setFromOptions()

    def _own(self, item: Any) -> Any:
        self._objects.append(item)
        return item

    def _set_shell(self, ksp: Any, action: Callable[[Array, Array], None]) -> None:
        pc = self._own(ksp.getPC())
        pc.setType("python")
        pc.setPythonContext(Shell(action))

    def _precondition(self, r: Array, out: Array) -> None:
        if self._preconditioner is None:
            self._preconditioner = PRECONDITIONERS[self._kind](self.system)
            self.work.setups += 1
        self._preconditioner.apply(r, out)

    def _function(self, _: Any, x: Any, f: Any) -> None:
        self._moves.append(float(np.linalg.norm(x.array_r - self._iterate)))
        self._iterate = x.array_r.copy()
        # SNES stops at once on NaN, which is how a stray iterate, or a stop, ends the solve.
        distance = float(np.linalg.norm(self._iterate - self._guess))
        self._strayed = distance > self._leash or self.contraction > self._max_contraction
        self._strayed |= bool(_stop.reason())
        with f as out:
            out[:] = np.nan if self._strayed else self.system.residual(x.array_r)

    def _jacobian(self, snes: Any, x: Any, *_: Any) -> None:
        if snes.getIterationNumber() > 0:
            rate = self.ksp.getIterationNumber() / -np.log10(self.ksp.getTolerances()[0])
            self._fresh_rate = self._fresh_rate or rate
            if rate > 2 * self._fresh_rate + 2:
                self.refresh()
        # Solve no more finely than the quadratic term, or the tolerance, can make use of.
        norm = float(np.linalg.norm(self.system.residual(x.array_r)))
        self.system.linearise(x.array_r)
        self._prepare(np.clip(max(norm, 0.3 * self._tolerance / norm), 1e-5, 1e-2))

    def _prepare(self, tolerance: float) -> None:
        """Get ready to solve with a Jacobian that has just been set."""
        if self._step == "paper":
            self._exchanged = exchange_columns(self.system)
            tolerance = min(tolerance, 1e-9)
        if self._step == "paper" or self._kind == "block_diagonal":
            self.refresh()
        if not user_set("ksp_rtol"):
            self.ksp.setTolerances(rtol=tolerance)

    def _solve(self, right: Array) -> Array:
        if _stop.reason():
            return np.full(len(right), np.nan)
        self._right.setArray(right)
        self.ksp.solve(self._right, self._solution)
        self.work.linear_iterations += self.ksp.getIterationNumber()
        if self.ksp.getConvergedReason() <= 0:
            return np.full(len(right), np.nan)
        return np.array(self._solution.array_r)

    def _refined(self, solution: Array, right: Array, tolerance: float) -> Array:
        """At a tight tolerance, rounding can leave the true residual above GMRES's estimate."""
        product = np.empty(len(right))
        self.system.apply(solution, product)
        size, wanted = np.linalg.norm(right - product), tolerance * np.linalg.norm(right)
        if not size > wanted:
            return solution
        self.ksp.setTolerances(rtol=float(wanted / size / 2))
        return np.asarray(solution + self._solve(right - product))

    def _paper(self, right: Array) -> Array:
        try:
            return least_norm_step(self.system, self._exchanged, self._solve, right)
        except (ValueError, np.linalg.LinAlgError):  # NaN from a failed solve
            return np.full(len(right), np.nan)

    def _failure(self) -> str:
        PETSc, snes = petsc(), self._snes
        if self._strayed:
            return "the corrector moved too far from its prediction"
        reason = reason_name(PETSc.SNES.ConvergedReason, snes.getConvergedReason())
        if self.ksp.getConvergedReason() < 0:
            reason += ", " + reason_name(PETSc.KSP.ConvergedReason, self.ksp.getConvergedReason())
        norm = np.linalg.norm(self.system.residual(self._unknown.array_r))
        if not np.isfinite(norm) or "NAN" in reason:
            return f"Newton's method met NaN or infinity ({reason})"
        return (
            f"Newton's method stopped at residual {norm:.1e} after "
            f"{snes.getIterationNumber()} iterations ({reason})"
        )

"""Newton's method and linear solves on PETSc's SNES and KSP."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _stop
from .._arrays import Array
from .._errors import ConvergenceError
from ..equation._equation import Equation, ParameterSet
from ..equation._line import Line
from ..fields._resolution import tails
from ..fields._space import Space
from ._block_diagonal import BlockDiagonal
from ._dense import Dense, dense_is_cheaper
from ._paper_step import exchange_columns, least_norm_step
from ._petsc import effective, petsc, reason_name, user_number
from ._policy import ROUGH_SOLVE, ROUGH_TAIL, Corrected, Policy, Progress
from ._pulse import Pulse, pulse_for
from ._sweep import Sweep
from ._system import BorderedSystem
from ._vector import P_SLOT, SCALARS, Frame
from ._wiring import Wiring

PRECONDITIONERS: dict[str, type[Sweep | BlockDiagonal]] = {
    "sweep": Sweep,
    "block_diagonal": BlockDiagonal,
}
_PAPER_TOLERANCE = 1e-9  # of each solve in the paper's step, as published
_TIGHT = 1e-8  # below this, rounding can leave the true residual above GMRES's estimate
_REFINEMENTS = 8  # solves for what is left of the true residual, before giving up
_WAVE_SPACES = 4  # that a solver keeps ready, since a wave is checked on more modes and on fewer


@dataclass
class Work:
    """What a solver has done so far."""

    newton_iterations: int = 0
    linear_iterations: int = 0
    setups: int = 0


class Solver:
    """Poses one problem at a time. Close it, or use it in a `with` block, to free PETSc's part."""

    def __init__(
        self, step: str = "bordered", preconditioner: str = "sweep", damped: bool = False
    ) -> None:
        """A `damped` one has a line search, which is slower but has a wider basin."""
        self.work, self.damped = Work(), damped
        self._method = step, preconditioner, damped
        self._problems: dict[tuple[Space, Equation], Newton] = {}

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._problems:
            self._problems.popitem()[1].wiring.destroy()

    def pose(self, frame: Frame, parameters: ParameterSet, row: Array | None) -> "Newton":
        """The problem in a frame, with the arclength row (None holds p).

        It is valid until the next call. Nothing carries over from one to the next.
        """
        space, key = frame.space, (frame.space, parameters.equation)
        if key not in self._problems:
            if not space.subspace.steady or len(self._problems) >= _WAVE_SPACES:
                self.close()
            self._problems[key] = Newton(space, parameters, *self._method, self.work)
        problem = self._problems[key]
        problem.system.pose(frame, parameters, row)
        problem.refresh()
        return problem


class Newton:
    """Solves with one bordered system.

    The preconditioner is built at the first linear solve after `refresh`, and again whenever it
    has gone stale. A user's tolerances can tighten ours, but never loosen them.
    """

    def __init__(
        self, space: Space, parameters: ParameterSet, step: str, kind: str, damped: bool, work: Work
    ) -> None:
        self.system = BorderedSystem(space, parameters)
        self._paper, self._kind, self._work = step == "paper", kind, work
        self._preconditioner: Sweep | BlockDiagonal | Dense | Pulse | None = None
        self._exchanged: list[int] = []
        self._progress = Progress(Policy(0), np.zeros(0))
        self._tampered = bool(effective("ksp_", "pc_"))
        self._tolerances = user_number("ksp_rtol", 1), user_number("snes_atol", 1)
        self.wiring = Wiring(
            self.system.size,
            kind,
            damped,
            self._residual,
            self._linearise,
            self.system.apply,
            self._precondition,
            (lambda r, out: np.copyto(out, self._least_norm(r))) if self._paper else None,
        )

    def refresh(self) -> None:
        self._preconditioner = None

    def correct(self, guess: Array, policy: Policy) -> Corrected:
        """The solution near `guess`."""
        _stop.check()
        snes, unknown = self.wiring.snes, self.wiring.unknown
        with np.errstate(all="ignore"):
            policy = replace(policy, tolerance=self.system.allowed(guess, policy.tolerance))
        self._progress = Progress(policy, guess)
        limit = int(user_number("snes_max_it", policy.iterations))
        snes.setTolerances(atol=min(policy.tolerance, self._tolerances[1]), max_it=limit)
        unknown.setArray(guess)
        reasons = petsc().SNES.ConvergedReason
        early = reasons.CONVERGED_FNORM_RELATIVE, reasons.CONVERGED_SNORM_RELATIVE
        for _ in range(limit):  # once, unless the user's -snes_rtol or -snes_stol ends it early
            with np.errstate(all="ignore"):
                snes.solve(None, unknown)
            self._work.newton_iterations += snes.getIterationNumber()
            self._work.linear_iterations += 0 if self._paper else snes.getLinearSolveIterations()
            # Some positive reasons, such as CONVERGED_ITS, say nothing of the residual.
            if snes.getConvergedReason() > 0 and self._norm() <= policy.tolerance:
                x = unknown.array_r.copy()
                x[self.system.held] = guess[self.system.held]
                return Corrected(x, self._progress.contraction)
            if snes.getConvergedReason() not in early:
                break
        self.refresh()
        _stop.check()
        raise ConvergenceError(self._failure())

    def tangent(self, x: Array, row: Array, tolerance: float = 1e-4) -> Array:
        """The unit tangent of the branch at x, on the side of `row`, the arclength row."""
        # The row is nearly the tangent already, so only the difference is solved for.
        right, rough = np.empty(len(x)), tolerance >= ROUGH_SOLVE
        self._set_jacobian(x)
        self.system.rough = False
        self.system.apply(row, right)
        right[P_SLOT] -= 1
        relative = min(0.1, tolerance / (float(np.linalg.norm(right)) + 1e-300))
        tangent = row - self._solve_linearised(right, relative, rough)
        tangent[self.system.held] = 0
        return np.asarray(tangent / np.linalg.norm(tangent))

    def sideways(self, x: Array, line: Line, tolerance: float) -> Array:
        """How x changes, across the arclength row, with the coordinate of another line."""
        self._set_jacobian(x)
        right = np.append(-self.system.along(line), np.zeros(SCALARS))
        return self._solve_linearised(right, tolerance, False) if right.any() else right

    def solve_linear(self, x: Array, right: Array, tolerance: float) -> Array:
        """One solve with the bordered Jacobian at x."""
        self._set_jacobian(x)
        return self._solve_linearised(right, tolerance, False)

    def _set_jacobian(self, x: Array) -> None:
        with np.errstate(all="ignore"):
            if not np.isfinite(self.system.residual(x)).all():
                raise ConvergenceError("the equations give NaN or infinity here")
            self.system.linearise(x)

    def _solve_linearised(self, right: Array, tolerance: float, rough: bool) -> Array:
        with np.errstate(all="ignore"):
            self._prepare(tolerance, rough)
            solution = self._least_norm(right) if self._paper else self._solve(right)
            if not self._paper and (tolerance < _TIGHT or self._tampered):
                solution = self._refined(solution, right, tolerance)
        if not np.isfinite(solution).all():
            self.refresh()
            _stop.check()
            raise ConvergenceError(f"the linear solve failed ({self._linear_reason()})")
        return solution

    @property
    def _is_dense(self) -> bool:
        return self._kind == "sweep" and dense_is_cheaper(self.system)

    def _precondition(self, r: Array, out: Array) -> None:
        if self._preconditioner is None:
            kind = Dense if self._is_dense else PRECONDITIONERS[self._kind]
            self._preconditioner = (kind is Sweep and pulse_for(self.system)) or kind(self.system)
            self._work.setups += 1
        self._preconditioner.apply(r, out)
        if fixed := self.system.fixed:
            out[fixed] = r[fixed]

    def _residual(self, x: Array, out: Array) -> None:
        self._progress.see(x)
        # SNES stops at once on NaN, which is how a stray iterate, or a stop, ends the solve.
        out[:] = np.nan if self._progress.strayed or _stop.reason() else self.system.residual(x)

    def _linearise(self, x: Array) -> None:
        ksp, policy = self.wiring.ksp, self._progress.policy
        later = self.wiring.snes.getIterationNumber() > 0
        if later and self._progress.is_stale(ksp.getIterationNumber(), ksp.getTolerances()[0]):
            self.refresh()
        self.system.linearise(x)
        norm = float(np.linalg.norm(self.system.residual(x)))
        self._prepare(policy.forcing(norm), policy.allows_rough)

    def _prepare(self, tolerance: float, rough: bool) -> None:
        """Get ready to solve with a Jacobian that has just been set."""
        if self._paper:
            self._exchanged = exchange_columns(self.system)
            tolerance = min(tolerance, _PAPER_TOLERANCE)
        if self._paper or self._kind == "block_diagonal":
            self.refresh()
        system = self.system
        plain = self._kind == "sweep" and not (self._paper or self._tampered or self._is_dense)
        system.rough = rough and plain and max(tails(system.space, system.point.c)) < ROUGH_TAIL
        self.wiring.ksp.setTolerances(rtol=min(tolerance, self._tolerances[0]))

    def _solve(self, right: Array) -> Array:
        wiring = self.wiring
        if not _stop.reason():
            wiring.right.setArray(right)
            wiring.ksp.solve(wiring.right, wiring.solution)
            self._work.linear_iterations += wiring.ksp.getIterationNumber()
            if wiring.ksp.getConvergedReason() > 0:
                return np.array(wiring.solution.array_r)
        return np.full(len(right), np.nan)

    def _refined(self, solution: Array, right: Array, tolerance: float) -> Array:
        """The solution, improved until its true residual meets the tolerance; NaN if it cannot."""
        product, scale = np.empty(len(right)), float(np.linalg.norm(right))
        for done in range(_REFINEMENTS):
            self.system.apply(solution, product)
            size = float(np.linalg.norm(right - product))
            if not size > scale * (max(tolerance, _TIGHT) if done else tolerance):
                return solution
            self.wiring.ksp.setTolerances(
                rtol=min(tolerance * scale / size / 2, self._tolerances[0])
            )
            solution = solution + self._solve(right - product)
        return np.full(len(right), np.nan)

    def _least_norm(self, right: Array) -> Array:
        def solve(each: Array) -> Array:
            found = self._solve(each)
            return self._refined(found, each, _PAPER_TOLERANCE * 1e3) if self._tampered else found

        try:
            return least_norm_step(self.system, self._exchanged, solve, right)
        except (ValueError, np.linalg.LinAlgError):  # NaN from a failed solve
            return np.full(len(right), np.nan)

    def _norm(self) -> float:
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(self.system.residual(self.wiring.unknown.array_r)))

    def _linear_reason(self) -> str:
        return reason_name(petsc().KSP.ConvergedReason, self.wiring.ksp.getConvergedReason())

    def _failure(self) -> str:
        if self._progress.strayed:
            return "the corrector moved too far from its prediction"
        snes, norm = self.wiring.snes, self._norm()
        reason = reason_name(petsc().SNES.ConvergedReason, snes.getConvergedReason())
        if self.wiring.ksp.getConvergedReason() < 0:
            reason += ", " + self._linear_reason()
        if not np.isfinite(norm) or "NAN" in reason:
            return f"Newton's method met NaN or infinity ({reason})"
        return (
            f"Newton's method stopped at residual {norm:.1e} after "
            f"{snes.getIterationNumber()} iterations ({reason})"
        )

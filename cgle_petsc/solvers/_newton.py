"""Newton's method and linear solves on PETSc's SNES and KSP."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Protocol, cast

import numpy as np

from .. import _stop
from .._arrays import Array
from .._errors import ConvergenceError
from .._team import ALONE, Team, current_team
from ..equation._equation import Equation, ParameterSet
from ..equation._line import Line
from ..fields._resolution import tails
from ..fields._space import Space
from ._block_diagonal import BlockDiagonal
from ._dense import MOST_AS_RESCUE, Dense, dense_is_cheaper
from ._paper_step import exchange_columns, least_norm_step
from ._petsc import effective, petsc, reason_name, user_number
from ._policy import ROUGH_SOLVE, ROUGH_TAIL, Corrected, Policy, Progress
from ._pulse import pulse_for
from ._rectangle_sweep import CoarseBlock, RectangleSweep
from ._rectangle_system import RectangleFrame, RectangleSystem
from ._sweep import Sweep
from ._system import BorderedSystem
from ._vector import P_SLOT, Frame
from ._wiring import Wiring

PRECONDITIONERS: dict[str, type[Sweep | BlockDiagonal]] = {
    "sweep": Sweep,
    "block_diagonal": BlockDiagonal,
}
_PAPER_TOLERANCE = 1e-9  # of each solve in the paper's step, as published
_TIGHT = 1e-8  # below this, rounding can leave the true residual above GMRES's estimate
_REFINEMENTS = 8  # solves for what is left of the true residual, before giving up
_WAVE_SPACES = 4  # that a solver keeps ready, since a wave is checked on more modes and on fewer


_Method = tuple[str, str, bool]


class _Preconditioner(Protocol):
    def apply(self, r: Array, out: Array) -> None: ...


@dataclass
class Work:
    """What a solver has done so far."""

    newton_iterations: int = 0
    linear_iterations: int = 0
    setups: int = 0


class Solver:
    """Poses one problem at a time. Close it, or use it in a `with` block, to free PETSc's part."""

    def __init__(
        self,
        step: str = "bordered",
        preconditioner: str = "sweep",
        damped: bool = False,
        team: Team = ALONE,
    ) -> None:
        """A `damped` one has a line search, which is slower but has a wider basin."""
        self.work, self.damped = Work(), damped
        self._method, self._team, self._has_shared = (step, preconditioner, damped), team, False
        self.posed: Newton | None = None
        self._problems: dict[tuple[Space, Equation], Newton] = {}

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.posed = None
        if self._has_shared:
            self._has_shared = False
            with _stop.deferred():
                current_team().together(_close_shared, self._method)
        while self._problems:
            self._problems.popitem()[1].wiring.destroy()

    def pose(self, frame: Frame, parameters: ParameterSet, row: Array | None) -> "Newton":
        """The problem in a frame, with the arclength row (None holds p).

        It is valid until the next call. Nothing carries over from one to the next.
        """
        space, key = frame.space, (frame.space, parameters.equation)
        is_on_rectangle = isinstance(frame, RectangleFrame)
        if is_on_rectangle and self._team is ALONE and (team := current_team()).size > 1:
            self._has_shared = True
            team.together(_pose_shared, self._method, frame, parameters, row)
            return cast(Newton, _Shared(team, self._method))
        if key not in self._problems:
            if is_on_rectangle or not space.subspace.steady or len(self._problems) >= _WAVE_SPACES:
                self.close()
            system = (
                RectangleSystem(frame.space, parameters, self._team)
                if isinstance(frame, RectangleFrame)
                else BorderedSystem(space, parameters)
            )
            self._problems[key] = Newton(system, *self._method, self.work)
        problem = self.posed = self._problems[key]
        problem.system.pose(frame, parameters, row)
        problem.sweep_has_failed = False
        problem.refresh()
        return problem


class _Shared:
    """Stands for a `Newton` of which each rank of a team has its own. The leader calls it."""

    def __init__(self, team: Team, method: _Method) -> None:
        self._team, self._method = team, method

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._team.together, _call_shared, self._method, name)


@cache
def _solver_of(team: Team, method: _Method) -> Solver:
    return Solver(*method, team)


def _pose_shared(team: Team, method: _Method, *problem: Any) -> None:
    _solver_of(team, method).pose(*problem)


def _call_shared(team: Team, method: _Method, name: str, *arguments: Any) -> Any:
    return getattr(_solver_of(team, method).posed, name)(*arguments)


def _close_shared(team: Team, method: _Method) -> None:
    _solver_of(team, method).close()


class Newton:
    """Solves with one bordered system.

    The preconditioner is built at the first linear solve after `refresh`, and again whenever it
    has gone stale. A user's tolerances can tighten ours, but never loosen them.
    """

    def __init__(
        self, system: BorderedSystem, step: str, kind: str, damped: bool, work: Work
    ) -> None:
        self.system = system
        self._paper, self._kind, self._work = step == "paper", kind, work
        self._preconditioner: _Preconditioner | None = None
        self.sweep_has_failed = False
        self._exchanged: list[int] = []
        self._progress = Progress(Policy(0), np.zeros(0))
        self._tampered = bool(effective("ksp_", "pc_"))
        self._tolerances = user_number("ksp_rtol", 1), user_number("snes_atol", 1)
        self.wiring = Wiring(
            system.part_size,
            system.team,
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
        unknown.setArray(self.system.part(guess))
        reasons = petsc().SNES.ConvergedReason
        early = reasons.CONVERGED_FNORM_RELATIVE, reasons.CONVERGED_SNORM_RELATIVE
        for _ in range(limit):  # once, unless the user's -snes_rtol or -snes_stol ends it early
            self.system.team.meet()
            with np.errstate(all="ignore"):
                snes.solve(None, unknown)
            self._work.newton_iterations += snes.getIterationNumber()
            self._work.linear_iterations += 0 if self._paper else snes.getLinearSolveIterations()
            # Some positive reasons, such as CONVERGED_ITS, say nothing of the residual.
            if snes.getConvergedReason() > 0 and self._norm() <= policy.tolerance:
                x = self.system.whole(unknown.array_r).copy()
                x[self.system.held] = guess[self.system.held]
                return Corrected(x, self._progress.contraction)
            if snes.getConvergedReason() not in early:
                break
        if self._gives_up_sweep():
            return self.correct(guess, policy)
        self.refresh()
        _stop.check()
        raise ConvergenceError(self._failure())

    def tangent(self, x: Array, row: Array, tolerance: float = 1e-4) -> Array:
        """The unit tangent of the branch at x, on the side of `row`, the arclength row."""
        # The row is nearly the tangent already, so only the difference is solved for.
        self._set_jacobian(x)
        self.system.rough = False
        right, rough = self.system.product(row), tolerance >= ROUGH_SOLVE
        right[P_SLOT] -= 1
        relative = min(0.1, tolerance / (float(np.linalg.norm(right)) + 1e-300))
        tangent = row - self._solve_linearised(right, relative, rough)
        tangent[self.system.held] = 0
        return np.asarray(tangent / np.linalg.norm(tangent))

    def sideways(self, x: Array, line: Line, tolerance: float) -> Array:
        """How x changes, across the arclength row, with the coordinate of another line."""
        self._set_jacobian(x)
        system = self.system
        right = system.whole(np.append(-system.along(line), np.zeros(system.scalar_count)))
        return self._solve_linearised(right, tolerance, False) if right.any() else right

    def solve_linear(self, x: Array, right: Array, tolerance: float) -> Array:
        """One solve with the bordered Jacobian at x."""
        self._set_jacobian(x)
        return self._solve_linearised(right, tolerance, False)

    def misfit(self, x: Array) -> float:
        """The norm of the residual."""
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(self.system.residual(x)))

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
            if self._gives_up_sweep():
                return self._solve_linearised(right, tolerance, rough)
            self.refresh()
            _stop.check()
            raise ConvergenceError(f"the linear solve failed ({self._linear_reason()})")
        return solution

    @property
    def _is_dense(self) -> bool:
        return self._kind == "sweep" and (self.sweep_has_failed or dense_is_cheaper(self.system))

    def _gives_up_sweep(self) -> bool:
        """Whether GMRES has run out of iterations with it, and a dense matrix now takes over."""
        ksp = self.wiring.ksp
        is_spent = ksp.getIterationNumber() >= ksp.getTolerances()[3] and not self._tampered
        is_small = self.system.size <= MOST_AS_RESCUE
        if not (is_spent and is_small and isinstance(self._preconditioner, Sweep)):
            return False
        self.sweep_has_failed = True
        self.refresh()
        return True

    def _new_preconditioner(self) -> _Preconditioner:
        if isinstance(system := self.system, RectangleSystem):
            return (CoarseBlock if system.space.subspace.steady else RectangleSweep)(system)
        kind = Dense if self._is_dense else PRECONDITIONERS[self._kind]
        return (kind is Sweep and pulse_for(system)) or kind(system)

    def _precondition(self, r: Array, out: Array) -> None:
        if self._preconditioner is None:
            self._preconditioner = self._new_preconditioner()
            self._work.setups += 1
        self._preconditioner.apply(r, out)
        if fixed := self.system.fixed_in_part:
            out[fixed] = r[fixed]

    def _residual(self, x: Array, out: Array) -> None:
        system = self.system
        self._progress.see(x := system.whole(x))
        # SNES stops at once on NaN, which is how a stray iterate, or a stop, ends the solve.
        has_ended = self._progress.strayed or _stop.reason()
        out[:] = np.nan if has_ended else system.part(system.residual(x))

    def _linearise(self, x: Array) -> None:
        ksp, policy = self.wiring.ksp, self._progress.policy
        later = self.wiring.snes.getIterationNumber() > 0
        if later and self._progress.is_stale(ksp.getIterationNumber(), ksp.getTolerances()[0]):
            self.refresh()
        self.system.linearise(x := self.system.whole(x))
        self._prepare(policy.forcing(self.misfit(x)), policy.allows_rough)

    def _prepare(self, tolerance: float, rough: bool) -> None:
        """Get ready to solve with a Jacobian that has just been set."""
        if self._paper:
            self._exchanged = exchange_columns(self.system)
            tolerance = min(tolerance, _PAPER_TOLERANCE)
        if self._paper or self._kind == "block_diagonal":
            self.refresh()
        system = self.system
        is_line_sweep = self._kind == "sweep" and not isinstance(system, RectangleSystem)
        plain = is_line_sweep and not (self._paper or self._tampered or self._is_dense)
        system.rough = rough and plain and max(tails(system.space, system.point.c)) < ROUGH_TAIL
        self.wiring.ksp.setTolerances(rtol=min(tolerance, self._tolerances[0]))

    def _solve(self, right: Array) -> Array:
        wiring = self.wiring
        if not _stop.reason():
            wiring.right.setArray(self.system.part(right))
            self.system.team.meet()
            wiring.ksp.solve(wiring.right, wiring.solution)
            self._work.linear_iterations += wiring.ksp.getIterationNumber()
            if wiring.ksp.getConvergedReason() > 0:
                return np.array(self.system.whole(wiring.solution.array_r))
        return np.full(len(right), np.nan)

    def _refined(self, solution: Array, right: Array, tolerance: float) -> Array:
        """The solution, improved until its true residual meets the tolerance; NaN if it cannot."""
        scale = float(np.linalg.norm(right))
        for done in range(_REFINEMENTS):
            product = self.system.product(solution)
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
        return self.misfit(self.system.whole(self.wiring.unknown.array_r))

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

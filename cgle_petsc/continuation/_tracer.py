"""One pseudo-arclength step: predict, correct, judge, and adapt the resolution."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._orbit import Orbit
from ..model._resolution import adapted, sharper, tails
from ..model._space import Space
from ..model._types import Array
from ..solvers._newton import Solver
from ..solvers._policy import Policy
from ..solvers._vector import (
    coefficients,
    coordinate,
    heading_row,
    parameters_at,
    scalars,
    to_vector,
    transferred,
    with_scalars,
)
from ._options import Options, most_modes
from ._point import FOLD, Arc, State
from ._resolve import check_size, resolve

Targets = tuple[float, ...]
FIRST_STEP = 0.04
EVENT_TAIL = 5e-6  # puts an event within 1e-3 of its parameter's value, up to R = 100
# Where the slope is small its sign tells of folds, and a junction may make the system all but
# singular, so there the solves are tighter.
_TURNING, _CARE = 0.01, 300
# A step aims at the first figure of each pair and is refused beyond the second.
_TURN = 0.45, 0.7  # of the tangent, in radians
_CORRECTION = 0.05, 0.15  # of the corrector, relative to the step
_CONTRACTION = 0.15, 0.35  # of Newton's method; a larger one means another branch is near
# The step grows by these powers of aim over figure, a little below those that the orders give.
_CORRECTION_POWER, _CONTRACTION_POWER = 0.4, 0.33
# On the way out of a corner the curvature fades, and steps may grow faster than the errors say.
_FADING, _EASED, _GROWTH = 0.85, 2.2, (2, 4)
_SHRINK = 2, 3  # after a first refusal, and after each further one
_RUNGS = 4  # per octave of the ladder of lengths, on which rounding cannot change the steps taken
_ITERATIONS, _HELD_ITERATIONS = 7, 10  # of Newton's method; a sound step takes two or three
# Short steps are taken where the equations are ill-conditioned, and need exact points. So the
# residual and the tangent's error are these shares of the step, within these bounds.
_RESIDUAL, _LEAST_RESIDUAL = 1e-5, 1e-11
_TANGENT, _TANGENT_BOUNDS = 1 / 30, (1e-8, 1e-3)
_AS_EVENT, _AS_END = 0.003, 0.005  # events and the ends of legs are solved as steps this short
_TRUNCATION = 30  # in tails: the most by which a change of resolution usually moves a solution
_RESIZE_LEASH = 0.1  # and the most by which it may, near a fold
_PAST_FOLD = 3e-3  # a step that shows to which side a fold opens
_NEARLY = 4  # an event whose tail is within this factor of its aim needs no further modes


class Tracer:
    """Takes steps along branches. Each result depends on the arguments alone.

    A `pool` of processes shares the work on the multipliers.
    """

    def __init__(self, solver: Solver, options: Options, pool: Executor | None = None) -> None:
        self.solver, self.options, self.pool = solver, options, pool

    def begin(self, orbit: Orbit, name: str) -> State:
        """The orbit at the resolution of a branch, heading for larger values of the parameter."""
        orbit, space = resolve(self.solver, orbit, self.options.tail, self.options)
        return self._setting_out(orbit, space, name)

    def turned(self, state: State, name: str) -> State:
        """The state, heading for larger values of another parameter."""
        return self._setting_out(state.orbit, state.space, name)

    def _setting_out(self, orbit: Orbit, space: Space, name: str) -> State:
        state = self.heading(orbit, space, name)
        if orbit._mark and orbit._mark.kind == FOLD:
            # Both ways lead to the same side, and a short step tells which that is.
            return state.at_fold(self.moved(state, _PAST_FOLD, _PAST_FOLD / 30).slope)
        return state if state.slope > 0 else replace(state, tangent=-state.tangent)

    def heading(self, orbit: Orbit, space: Space, name: str) -> State:
        """A solution as a state. It heads as its mark says, or else up in the parameter."""
        x, mark = to_vector(orbit, space, name), orbit._mark
        heeded = mark and (mark.parameter == name or mark.kind == FOLD)
        row = heading_row(space, mark.heading) if mark and heeded else heading_row(space)
        tangent = self.solver.pose(space, orbit.parameters, name, row).tangent(x, row)
        step = min(FIRST_STEP, self.options.max_step)
        return State(space, orbit.parameters, name, x, _rounded(tangent), step)

    def settle(self, like: State, guess: Array, row: Array, leash: float) -> State:
        """The solution in the plane through `guess` across `row`, in the space of `like`."""
        return self._settle(like, guess, row, leash, np.inf)[0]

    def _settle(
        self, like: State, guess: Array, row: Array, leash: float, max_contraction: float
    ) -> tuple[State, float]:
        problem = self.solver.pose(like.space, like.parameters, like.name, row)
        precision = precision_of(like.step, scalars(row).p)
        policy = Policy(self._tolerance(precision), _ITERATIONS, leash, max_contraction)
        x, contraction = problem.correct(guess, policy)
        tangent = problem.tangent(x, row, float(np.clip(_TANGENT * precision, *_TANGENT_BOUNDS)))
        parameters = parameters_at(x, like.name, like.parameters)
        state = State(like.space, parameters, like.name, x, _rounded(tangent), like.step)
        return state, contraction

    def corrected(self, state: State, precision: float, leash: float) -> State:
        """The solution across the tangent, solved as for a step of `precision`; no new tangent."""
        problem = self.solver.pose(state.space, state.parameters, state.name, state.tangent)
        policy = Policy(self._tolerance(precision), _ITERATIONS, self._leash(leash))
        x = problem.correct(state.x, policy).x
        return replace(state, x=x, parameters=parameters_at(x, state.name, state.parameters))

    def on_arc(self, arc: Arc, s: float) -> State:
        """The solution near a point of an arc."""
        return self.settle(arc.second, arc.at(s), arc.direction(s), self._leash(arc.length / 4))

    def moved(self, state: State, length: float, precision: float) -> State:
        """The solution a short way along the tangent, solved as for a step of `precision`."""
        guess, like = state.x + length * state.tangent, replace(state, step=precision)
        new = self.settle(like, guess, state.tangent, self._leash(abs(length) / 2))
        return replace(new, step=state.step)

    def finer(self, state: State) -> State:
        """The state, not yet corrected, with the modes that an event needs."""
        tail = min(EVENT_TAIL, self.options.tail)
        space = sharper(
            state.space, coefficients(state.x), tail, most_modes(self.options, state.parameters)
        )
        return in_space(state, space)

    def sharpened(self, state: State, keep_tangent: bool = False) -> State:
        """The state at the resolution of an event."""
        while True:
            rough = self.finer(state)
            if keep_tangent:
                state = self.corrected(rough, 3 * _AS_EVENT, 3 * _AS_EVENT)
            else:
                like = replace(rough, step=min(rough.step, _AS_EVENT))
                found = self.settle(like, rough.x, rough.tangent, self._leash(3 * _AS_EVENT))
                state = replace(found, step=rough.step)
            light = max(tails(state.space, coefficients(state.x))) < _NEARLY * EVENT_TAIL
            if light or self.finer(state).space == state.space:
                return state

    def advance(self, previous: State | None, state: State, targets: Targets = ()) -> State:
        """The next state, or the one exactly at the first of the `targets` that the step passes."""
        step, options = state.step, self.options
        arc = Arc(previous, state) if previous else None
        while True:
            try:
                return self._try_step(arc, state, step, targets)
            except ConvergenceError as error:
                step /= _SHRINK[step < state.step]
                if step < options.min_step:
                    raise BranchStopped(
                        "stall",
                        f"the step fell below {options.min_step:g} at {state.where}, probably "
                        f"near a branch point or for want of resolution ({error}); try a smaller "
                        "`tail`, or let the navigator find another way",
                    ) from None
                # The last point may be too far back, or of another resolution, to help.
                arc = arc if step > state.step / 3 else None
                if step < state.step / 8:  # the state's own error may be what the corrector meets
                    with suppress(ConvergenceError):
                        state = replace(self.moved(state, 0, step / 8), step=step)

    def _tolerance(self, step: float) -> float:
        return float(np.clip(_RESIDUAL * step, _LEAST_RESIDUAL, self.options.tail / 100))

    def _leash(self, length: float) -> float:
        """A bound on a corrector's move, above what the truncation alone can cause."""
        return length + _TRUNCATION * self.options.tail

    def _try_step(self, arc: Arc | None, state: State, step: float, targets: Targets) -> State:
        if arc:
            guess, row = arc.beyond(step)
        else:
            guess, row = state.x + step * state.tangent, state.tangent
        if state.space.subspace.parity:
            guess = with_scalars(guess, S=scalars(state.x).S)
        new, contraction = self._settle(
            replace(state, step=step), guess, row, 2 * _CORRECTION[1] * step, _CONTRACTION[1]
        )
        taken = Arc(state, new)
        correction = float(np.linalg.norm(new.x - guess)) / step
        # On a smooth curve the chord bisects the tangents; after a jump it does not.
        chord, mean = new.x - state.x, new.tangent + state.tangent
        kink = float(np.linalg.norm(chord / np.linalg.norm(chord) - mean / np.linalg.norm(mean)))
        if taken.turn > _TURN[1] or max(correction, kink) > _CORRECTION[1]:
            raise ConvergenceError("the corrector jumped to another branch")
        easing = taken.fading < _FADING
        growth = min(
            1 if step < state.step else _GROWTH[easing],
            _TURN[0] / (taken.turn + 1e-9),
            (_CORRECTION[0] / (correction + 1e-9)) ** _CORRECTION_POWER * _EASED**easing,
            (_CONTRACTION[0] / (contraction + 1e-9)) ** _CONTRACTION_POWER,
        )
        step = min(2 ** (np.round(_RUNGS * np.log2(step * growth)) / _RUNGS), self.options.max_step)
        landed = self._land(taken, state, targets)
        return self.resolved(replace(landed or new, step=float(step)), hold=landed is not None)

    def _land(self, arc: Arc, state: State, targets: Targets) -> State | None:
        new = arc.second
        roots = [
            (float(s), target)
            for target in targets
            for s in arc.p.solve(coordinate(state.parameters, state.name, target), False, False)
            if s > 1e-9 or state.value != target
        ]
        if not roots:
            return None
        s, target = min(roots)
        parameters, row = new.parameters.moved(new.name, target), arc.direction(s)
        guess = with_scalars(arc.at(s), p=coordinate(parameters, new.name))
        there = self._held(replace(new, parameters=parameters, x=guess), arc.length / 4)
        tangent = self.solver.pose(new.space, parameters, new.name, row).tangent(there.x, row)
        return replace(there, tangent=_rounded(tangent))

    def _held(self, state: State, leash: float) -> State:
        """The solution at exactly the state's parameters."""
        problem = self.solver.pose(state.space, state.parameters, state.name, None)
        policy = Policy(self._tolerance(_AS_END), _HELD_ITERATIONS, self._leash(leash))
        return replace(state, x=problem.correct(state.x, policy).x)

    def resolved(self, state: State, hold: bool = False) -> State:
        """The state in a space that suits its spectra; `hold` keeps the parameter fixed."""
        tail = self.options.tail
        while True:
            space = adapted(state.space, coefficients(state.x), scalars(state.x).S, tail)
            if space == state.space:
                return state
            check_size(space, self.options, state.parameters)
            state = in_space(state, space)
            if hold:
                state = self._held(state, _RESIZE_LEASH)
            else:
                state = self.settle(state, state.x, state.tangent, self._leash(_RESIZE_LEASH))
            if max(tails(space, coefficients(state.x))) <= tail:
                return state


def precision_of(step: float, slope: float) -> float:
    """The length on whose scale a point must be exact."""
    return step / (_CARE if abs(slope) < _TURNING else 1)


def in_space(state: State, space: Space) -> State:
    """The state padded with zeros or truncated, and not corrected."""
    x, tangent = (transferred(v, state.space, space) for v in (state.x, state.tangent))
    return replace(state, space=space, x=x, tangent=_rounded(tangent))


def _rounded(tangent: Array) -> Array:
    """To single precision, in which tangents are stored, so that a resumed run has the same."""
    return tangent.astype(np.float32).astype(float)

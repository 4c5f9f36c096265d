"""One pseudo-arclength step: predict, correct, judge, and adapt the resolution."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._orbit import Orbit
from ..model._resolution import adapted, sharper, tails
from ..model._space import Space
from ..model._types import Array
from ..solvers._newton import Solver
from ..solvers._system import (
    P_SLOT,
    S_SLOT,
    coefficients,
    coordinate,
    heading_row,
    parameters_at,
    to_vector,
    transferred,
    unit,
)
from ._options import Options
from ._point import FOLD, Arc, State
from ._resolve import check_size, resolve

Targets = tuple[float, ...]
FIRST_STEP = 0.04
_EVENT_TAIL = 5e-6  # puts an event within 1e-3 of its parameter's value, up to R = 100
# Where the slope is small its sign tells of folds, and a junction may make the system all but
# singular, so there the solves are tighter.
_TURNING, _CARE = 0.01, 300
# A step aims at the first figure of each pair and is refused beyond the second.
_TURN = 0.35, 0.7  # of the tangent, in radians
_CORRECTION = 0.04, 0.15  # of the corrector, relative to the step
_CONTRACTION = 0.15, 0.35  # of Newton's method; a larger one means another branch is near


class Tracer:
    """Takes steps along branches. Each result depends on the arguments alone."""

    def __init__(self, solver: Solver, options: Options) -> None:
        self.solver, self.options = solver, options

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
            return state.at_fold(self.moved(state, 3e-3, 1e-4).slope)
        return state if state.slope > 0 else replace(state, tangent=-state.tangent)

    def heading(self, orbit: Orbit, space: Space, name: str) -> State:
        """A solution as a state. It heads as its mark says, or else up in the parameter."""
        x, mark = to_vector(orbit, space, name), orbit._mark
        row = unit(len(x), P_SLOT)
        if mark and (mark.parameter == name or mark.kind == FOLD):
            row = heading_row(space, mark.heading)
        self.solver.pose(space, orbit.parameters, name, row)
        self.solver.refresh()
        step = min(FIRST_STEP, self.options.max_step)
        return State(space, orbit.parameters, name, x, _rounded(self.solver.tangent(x)), step)

    def settle(
        self, like: State, guess: Array, row: Array, leash: float, max_contraction: float = np.inf
    ) -> State:
        """The solution in the plane through `guess` across `row`, in the space of `like`."""
        solver = self.solver
        solver.pose(like.space, like.parameters, like.name, row)
        solver.refresh()
        precision = like.step / (_CARE if abs(row[P_SLOT]) < _TURNING else 1)
        x = solver.correct(guess, self._tolerance(precision), 7, leash, max_contraction)
        accuracy = float(np.clip(precision / 30, 1e-8, 1e-3))
        parameters = parameters_at(x, like.name, like.parameters)
        return State(
            like.space, parameters, like.name, x, _rounded(solver.tangent(x, accuracy)), like.step
        )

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
        tail = min(_EVENT_TAIL, self.options.tail)
        space = sharper(state.space, coefficients(state.x), tail, self.options.max_modes)
        return in_space(state, space)

    def sharpened(self, state: State, keep_tangent: bool = False) -> State:
        """The state at the resolution of an event."""
        while True:
            rough, leash = self.finer(state), self._leash(0.01)
            if keep_tangent:
                self.solver.pose(rough.space, rough.parameters, rough.name, rough.tangent)
                x = self.solver.correct(rough.x, self._tolerance(0.01), 7, leash)
                state = replace(
                    rough, x=x, parameters=parameters_at(x, rough.name, rough.parameters)
                )
            else:
                like = replace(rough, step=min(rough.step, 0.003))
                state = replace(self.settle(like, rough.x, rough.tangent, leash), step=rough.step)
            light = max(tails(state.space, coefficients(state.x))) < 4 * _EVENT_TAIL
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
                step /= 2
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
        """Short steps are taken where the equations are ill-conditioned, and need exact points."""
        return float(np.clip(1e-5 * step, 1e-11, self.options.tail / 100))

    def _leash(self, length: float) -> float:
        """A bound on a corrector's move, above what the truncation alone can cause."""
        return length + 30 * self.options.tail

    def _try_step(self, arc: Arc | None, state: State, step: float, targets: Targets) -> State:
        if arc:
            guess, row = arc.beyond(step)
        else:
            guess, row = state.x + step * state.tangent, state.tangent
        if state.space.subspace.parity:
            guess[S_SLOT] = state.x[S_SLOT]
        new = self.settle(
            replace(state, step=step), guess, row, 2 * _CORRECTION[1] * step, _CONTRACTION[1]
        )
        turn = float(np.arccos(np.clip(new.tangent @ state.tangent, -1, 1)))
        correction = float(np.linalg.norm(new.x - guess)) / step
        # On a smooth curve the chord bisects the tangents; after a jump it does not.
        chord, mean = new.x - state.x, new.tangent + state.tangent
        kink = float(np.linalg.norm(chord / np.linalg.norm(chord) - mean / np.linalg.norm(mean)))
        contraction = self.solver.contraction
        if turn > _TURN[1] or max(correction, kink) > _CORRECTION[1]:
            raise ConvergenceError("the corrector jumped to another branch")
        growth = min(2, _TURN[0] / (turn + 1e-9), (_CORRECTION[0] / (correction + 1e-9)) ** 0.4)
        growth = min(growth, (_CONTRACTION[0] / (contraction + 1e-9)) ** 0.33)
        growth = min(growth, 1) if step < state.step else growth
        # Lengths lie on a ladder, so that rounding errors do not change the steps taken.
        step = min(2 ** (np.round(4 * np.log2(step * growth)) / 4), self.options.max_step)
        landed = self._land(state, new, targets)
        return self.resolved(replace(landed or new, step=float(step)), hold=landed is not None)

    def _land(self, state: State, new: State, targets: Targets) -> State | None:
        arc = Arc(state, new)
        roots = [
            (float(s), target)
            for target in targets
            for s in arc.p.solve(coordinate(state.name, target), extrapolate=False)
            if s > 1e-9 or state.value != target
        ]
        if not roots:
            return None
        s, target = min(roots)
        guess = arc.at(s)
        guess[P_SLOT] = coordinate(state.name, target)
        there = replace(new, parameters=new.parameters.moved(new.name, target))
        x = self._correct_held(there, guess, self._leash(arc.length / 4))
        self.solver.pose(new.space, there.parameters, new.name, arc.direction(s))
        return replace(there, x=x, tangent=_rounded(self.solver.tangent(x)))

    def _correct_held(self, like: State, guess: Array, leash: float) -> Array:
        self.solver.pose(like.space, like.parameters, like.name, None)
        return self.solver.correct(guess, self._tolerance(0.005), 10, leash)

    def resolved(self, state: State, hold: bool = False) -> State:
        """The state in a space that suits its spectra; `hold` keeps the parameter fixed."""
        tail = self.options.tail
        while True:
            space = adapted(state.space, coefficients(state.x), state.x[S_SLOT], tail)
            if space == state.space:
                return state
            check_size(space, self.options)
            state = in_space(state, space)
            if hold:
                state = replace(state, x=self._correct_held(state, state.x, self._leash(0.1)))
            else:
                state = self.settle(state, state.x, state.tangent, self._leash(0.1))
            if max(tails(space, coefficients(state.x))) <= tail:
                return state


def in_space(state: State, space: Space) -> State:
    """The state padded with zeros or truncated, and not corrected."""
    x, tangent = (transferred(v, state.space, space) for v in (state.x, state.tangent))
    return replace(state, space=space, x=x, tangent=_rounded(tangent))


def _rounded(tangent: Array) -> Array:
    """To single precision, in which tangents are stored, so that a resumed run has the same."""
    return tangent.astype(np.float32).astype(float)

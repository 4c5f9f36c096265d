"""Orbits and waves as a `Problem`, as far as their events need no names."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._arrays import Array, energies
from .._errors import BranchStopped, ConvergenceError, InputError
from ..continuation._point import FOLD
from ..continuation._problem import Correction, Precision, Problem, Spectrum
from ..continuation._tracer import AS_EVENT, FIRST_STEP, Tracer
from ..domain._group import Motion
from ..equation._dependence import is_plain, is_smooth
from ..equation._equation import ParameterSet, bare_terms, terms
from ..equation._limits import check_table
from ..equation._line import Line, line_along
from ..equation._terms import Scales
from ..fields._orbit import Orbit, is_wave, is_zero, period_gap
from ..fields._resolution import ZERO_SPACE, adapted, grown, projected, sharper
from ..fields._space import Space
from ..fields._waves import faintness
from ..flow._along_orbit import LONG_ORBIT, duration
from ..flow._grid import Grid, TooManyModes, may_hide_gain
from ..flow._linearised import Linearised
from ..solvers._floquet import (
    WAVE_GRAIN,
    Spectra,
    on_finer_grid,
    past_the_modes,
    suited,
    suited_grid,
)
from ..solvers._newton import Solver
from ..solvers._policy import Policy
from ..solvers._spectra import OrbitSpectrum, WaveOrientation
from ..solvers._stability import Stability
from ..solvers._vector import Frame, coefficients, heading_row, motion_of, scales_of
from ..symmetry._compare import compare
from ._empty import driven_beside, emptied, is_empty, response
from ._options import MAX_MODES, Options, most_modes
from ._resolve import REFINED_TAIL, check_size, resolve, with_hidden_modes
from ._state import State

EVENT_TAIL = 5e-6  # puts an event within 1e-3 of its parameter's value, up to R = 100
_ROUNDED_TAIL = 1e-12  # a lighter one is lost in a wave's residual
_NEARLY = 4  # an event whose tail is within this factor of that needs no further modes
# Short steps are taken where the equations are ill-conditioned, and need exact points. So the
# residual and the tangent's error are these shares of the step, within these bounds.
_RESIDUAL, _LEAST_RESIDUAL = 1e-5, 1e-11
_TANGENT, _TANGENT_BOUNDS = 1 / 30, (1e-8, 1e-3)
_CONDITION = 100  # those allow for an error that is so many times the residual
_PLACE = 5e-4  # the error of an event along the branch; half of what the manual promises
_OF_PAPER, _OF_OTHERS = 2e-4, 1e-5  # that of its parameter: R, nu or mu itself, and any other's p
_WAVE_PLACE = 1e-8  # a wave is cheap, and its thresholds are compared with closed forms
_LEAST_GRAIN = 1e-4  # that of a plane wave, whose rates have only rounding errors
_MOVED = 10  # in tails: a wave that more modes move by less is resolved
_OF_STEP = 1e-2  # and they may move it by no larger share of its step
_MOST_MOVED = 0.1  # if they move it further, the corrector has found another wave
DRIFT = 2  # the factor by which a solution's scales may differ from those of its frame
_SMALLEST = 1e-4  # of a scale's usual size; it shrinks no further


class Corrector(Problem[State]):
    """Each result depends on the arguments alone."""

    frame_type, state_type = Frame, State

    def __init__(self, solver: Solver, options: Options) -> None:
        self.solver, self.options = solver, options
        self.tracer = Tracer(self, options)

    def correct(self, guess: State, how: Correction) -> tuple[State, float]:
        solver, row = self.solver, guess.tangent
        newton = solver.pose(guess.frame, guess.parameters, None if how.hold else row)
        # A wave is cheap, and is always solved to the last digits.
        precision = 0 if guess.steady else how.precision * _stiffness(guess)
        residual = np.clip(_RESIDUAL * precision, _LEAST_RESIDUAL, self.options.tail / 100)
        # A sound step takes two or three iterations.
        policy = Policy(float(residual), 10 if how.hold else 7, how.radius, how.max_contraction)
        x, contraction = newton.correct(guess.x, policy)
        x = emptied(x, guess) if how.hold else x
        if how.tangent:
            newton = solver.pose(guess.frame, guess.parameters, row) if how.hold else newton
            error = float(np.clip(_TANGENT * precision, *_TANGENT_BOUNDS))
            row = newton.tangent(x, row, error)
        return replace(guess.at(x), tangent=_rounded(row)), contraction

    def spectrum(
        self, near: State, accuracy: float, sector: int | None
    ) -> Callable[[State], Spectrum]:
        return self._spectra(_grid(self._with_field(near), accuracy, for_count=True), sector)

    def finer_spectrum(
        self, coarse: Spectrum, near: State, accuracy: float, sector: int
    ) -> Callable[[State], Spectrum]:
        if isinstance(coarse, OrbitSpectrum) and (at := on_finer_grid(coarse, sector, accuracy)):
            return lambda state: at(state.orbit)
        return self.spectrum(near, accuracy, sector)

    def spectrum_for_folds(self, near: State, accuracy: float) -> Callable[[State], Spectrum]:
        grid = _grid(self._with_field(near), accuracy, for_count=False)
        if near.steady:
            return lambda state: WaveOrientation(Linearised(self._with_field(state).orbit, grid))
        return self._spectra(grid, 0)

    def _spectra(self, grid: Grid, sector: int | None) -> Callable[[State], Spectrum]:
        spectra = Spectra(grid, sector)

        def spectrum(state: State) -> Spectrum:
            if not (at := bare_terms(state.parameters)).has_values:
                raise ConvergenceError(f"at {state.where}, {at.fault}")
            state = self._with_field(state)
            return spectra(state.orbit, state.x)

        return spectrum

    def _with_field(self, state: State) -> State:
        """Itself or, where its branch passes through the zero field, the solution beside it."""
        if not is_empty(state):
            return state
        beside = driven_beside(state.parameters, state.line) or state.parameters
        how = Correction(0, np.inf, hold=True, tangent=False)
        return self.correct(state.at(state.x, beside[state.name]), how)[0]

    def duration(self, point: State) -> float:
        return duration(point.orbit)

    def unit_of_time(self, point: State) -> float:
        return 1 / point.orbit._terms.rate

    def size(self, point: State) -> float:
        return point.faintness

    def grain(self, point: State) -> float:
        if not point.steady:
            return point.faintness
        if point.space.subspace.plane:
            return _LEAST_GRAIN
        return max(WAVE_GRAIN * point.faintness, _LEAST_GRAIN)

    def may_hide_change(self, first: State, second: State) -> bool:
        ends = first.parameters, second.parameters
        return not (is_plain(*ends) or is_smooth(*ends, first.orbit._terms))

    def may_hide_crossings(self, first: State, second: State) -> bool:
        return may_hide_gain(first.orbit, second.orbit)

    def confirmed(self, point: State, stability: Stability) -> Stability:
        return past_the_modes(point.orbit, stability, 1e-4)

    def precision(self, point: State) -> Precision:
        in_p = _OF_OTHERS if point.frame.scales else _OF_PAPER / point.line.rate(point.value)
        in_p *= point.faintness
        place = min(_PLACE * point.faintness, in_p / (abs(point.slope) + 1e-12))
        accuracy = min(suited(point.orbit, 1e-4), place / point.faintness)
        return Precision(_WAVE_PLACE if point.steady else place, accuracy, in_p)

    def adapted(self, point: State, fine: bool, room: float) -> State | None:
        space, c, options = point.space, coefficients(point.x), self.options
        if is_empty(point):
            return None
        if fine:
            most = most_modes(options, point.parameters, space)
            tail = min(EVENT_TAIL, options.tail) * point.faintness
            frame = replace(point.frame, space=sharper(space, c, tail, most))
        elif fault := bare_terms(point.parameters).fault:
            raise BranchStopped("limit", f"before {point.where}, {fault}")
        else:
            space = adapted(
                space, c, point.frame.scalars(point.x).S, options.tail * point.faintness
            )
            if space.subspace.zero and point.orbit._terms.nonlinearity.is_driven:
                raise BranchStopped("limit", f"at {point.where} the zero field is no solution")
            space = with_hidden_modes(point.orbit, space, options.tail * point.faintness)
            if point.steady and not space.subspace.plane:
                space = self._holding_still(point, space)
            check_size(space, options, point.parameters)
            if point.parameters.equation._table:
                try:
                    check_table(
                        point.parameters, point.orbit.m, energies(point.orbit.coefficients).sum(1)
                    )
                except InputError as error:
                    raise BranchStopped("limit", str(error)) from None
            frame = replace(_rescaled(point, room), space=space, motion=_motion(point))
        return None if frame == point.frame else point.in_frame(frame)

    def _holding_still(self, wave: State, space: Space) -> Space:
        """The first space, from this one on, in which the wave is what it is in the next.

        Light tails do not show that. Two pulses far apart are bound so weakly that the ripple of
        the truncation, however small, can set their separation.
        """

        def solved(space: Space) -> State:
            how = Correction(0, self.tracer.radius(wave, _MOST_MOVED), tangent=False)
            return wave if space == wave.space else self.correct(wave.in_space(space), how)[0]

        # Short steps are taken where the wave is held weakly, and a ripple could bend its branch.
        allowed = min(_MOVED * self.options.tail * wave.faintness, _OF_STEP * wave.step)
        while (larger := grown(space)).Nx <= most_modes(self.options, wave.parameters, space):
            try:
                coarse, fine = solved(space), solved(larger)
                move = np.linalg.norm(coarse.like(fine).x - fine.x)
                if move < allowed or coarse.tails[0] < np.finfo(float).eps:
                    break
            except ConvergenceError:
                if space.Nx >= wave.space.Nx:  # it is singular, as at a branch point
                    break
            space = larger
        return space

    def enlarged(self, point: State, harmless: float) -> State | None:
        """Only a wave's exponents are exact enough to show what its tail does to them."""
        if not point.steady or max(point.tails) < max(harmless, _ROUNDED_TAIL):
            return None
        with suppress(BranchStopped):
            return point.in_space(self._larger_space(point))
        return None

    def _larger_space(self, wave: State) -> Space:
        check_size(space := grown(wave.space), self.options, wave.parameters)
        return space

    def resolves(self, point: State, fine: bool) -> bool:
        allowed = _NEARLY * EVENT_TAIL if fine else self.options.tail
        return max(point.tails) <= allowed * point.faintness

    def recogniser(self, point: State, tolerance: float) -> Callable[[State], str]:
        tolerance *= point.faintness
        coarse = projected(point.orbit, point.space.subspace, tolerance / 3)

        def relation(other: State) -> str:
            if period_gap(coarse, other.orbit) > tolerance:
                return ""
            found = compare(coarse, other.orbit, tolerance).relation
            return "" if found == "distinct" else found

        return relation

    def begin(self, orbit: Orbit, name: str) -> State:
        """The orbit at the resolution of a branch, heading for larger values of the parameter."""
        # Fewer modes could move a wave, so it sheds them only after its first step, with a check.
        tail = min(REFINED_TAIL, self.options.tail) if is_wave(orbit) else self.options.tail
        orbit, space = resolve(self.solver, orbit, tail * faintness(orbit), self.options)
        return self.setting_out(orbit, space, line_along(name, orbit.parameters, orbit._terms))

    def setting_out(self, orbit: Orbit, space: Space, line: Line) -> State:
        """A solution as a state that heads up the line."""
        if is_zero(orbit):
            space = self._space_from_zero(orbit.parameters, line)
        state = self.heading(orbit, space, line)
        if orbit._mark and orbit._mark.kind == FOLD:
            # Both ways lead to the same side, and a short step tells which that is.
            return state.at_fold(
                self.tracer.moved(state, AS_EVENT * state.faintness, AS_EVENT / 30).slope
            )
        return state if state.slope > 0 else state.reversed()

    def _space_from_zero(self, parameters: ParameterSet, line: Line) -> Space:
        """That of the field that a drive excites along the line, if there is one."""
        if not (beside := driven_beside(parameters, line.fitted(parameters, terms(parameters)))):
            return ZERO_SPACE
        return resolve(self.solver, response(beside), REFINED_TAIL, self.options)[1]

    def heading(self, orbit: Orbit, space: Space, line: Line) -> State:
        """A solution as a state. It heads as its mark says, or else up the line."""
        line, motion = line.fitted(orbit.parameters, orbit._terms), motion_of(orbit, space.subspace)
        frame = self.frame_type(space, line, scales_of(orbit), motion)
        x, mark = frame.vector(orbit), orbit._mark
        heeded = mark and (mark.parameter == line.name or mark.kind == FOLD)
        row = heading_row(x, mark.heading) if mark and heeded else heading_row(x)
        row = frame.whole_change(row, x, -1)
        row /= np.linalg.norm(row)
        tangent = _rounded(self.solver.pose(frame, orbit.parameters, row).tangent(x, row))
        step = min(FIRST_STEP * faintness(orbit), self.options.max_step)
        return self.state_type(
            frame=frame, parameters=orbit.parameters, x=x, tangent=tangent, step=step
        )


def _stiffness(orbit: State) -> float:
    """How much residual an error of the state causes, at least, as a share of the usual.

    A faint pattern is held weakly. And the period and the parameter of a long orbit act only on
    the part of the field that oscillates, and at the slow rate at which it does.
    """
    time = orbit.T * orbit.frame.terms(orbit.parameters).rate
    if time < LONG_ORBIT:
        return orbit.faintness**2
    return min(orbit.faintness**2, _CONDITION * orbit.unsteadiness() / time)


def _grid(near: State, accuracy: float, for_count: bool) -> Grid:
    try:
        return suited_grid(near.orbit, accuracy, for_count)
    except TooManyModes as error:
        raise BranchStopped("limit", str(error)) from None


def _rescaled(state: State, room: float) -> Frame:
    """Its frame, with the solution's own scales if those have drifted away.

    Where the field shrinks to zero, the scales would shrink with it for ever. So they stop at
    those of the zero field, or when the parameter's unit has become tiny beside the `room` left,
    and the branch steps through. Under a drive they stop lower, where the response is linear.
    """
    frame, orbit = state.frame, state.orbit
    if not (scales := scales_of(orbit)):
        return frame
    line = state.line.fitted(state.parameters, orbit._terms)
    if frame.scales and scales.square < frame.scales.square and not is_zero(orbit):
        of_zero = terms(state.parameters).at_zero.square / frame.scales.square
        is_driven = orbit._terms.nonlinearity.is_driven
        is_near_zero = _SMALLEST * of_zero > 1 if is_driven else 1 / DRIFT < of_zero < DRIFT
        if is_near_zero or line.rate(state.value) < _SMALLEST * room:
            return frame
    if orbit._terms.wavenumber > MAX_MODES / 4 and not orbit._terms.nonlinearity.is_forced:
        message = (
            f"at {state.where} the field is so large that more than {MAX_MODES} modes are active"
        )
        raise BranchStopped("limit", message)
    return unless_near(state, line, scales)


def unless_near(state: State, line: Line, scales: Scales) -> Frame:
    """Its frame with this line and these scales, unless its own are near them."""
    frame, old = state.frame, state.frame.scales or (np.inf, np.inf)
    ratios = np.divide((*scales, line.rate(state.value)), (*old, state.line.rate(state.value)))
    drifted = ratios.max() > DRIFT or ratios.min() < 1 / DRIFT
    return replace(frame, line=line, scales=scales) if drifted else frame


def _motion(state: State) -> Motion:
    """That of its frame, or its own if the two part by a radian in a period."""
    old, own = state.frame.motion, motion_of(state.orbit, state.space.subspace)
    parted = np.abs(np.subtract(own, old)).max() * state.T > 1
    return own if parted and any(own) else old


def _rounded(tangent: Array) -> Array:
    """To single precision, in which tangents are stored, so that a resumed run has the same."""
    return tangent.astype(np.float32).astype(float)

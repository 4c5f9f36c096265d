"""The `Problem` of orbits and waves on a rectangle."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import BranchStopped, ConvergenceError, InputError
from .._exponents import Exponents
from ..continuation._junctions import FLANK
from ..continuation._point import Event
from ..continuation._problem import Defect, Precision, Spectrum
from ..continuation._switch import step_off
from ..equation._equation import Equation, bare_terms
from ..fields._rectangle_space import enlarged
from ..flow._rectangle_perturbations import may_hide_gain, rectangle_grid
from ..solvers._newton import Solver
from ..solvers._rectangle_spectra import RectangleSpectrum, rectangle_stability
from ..solvers._rectangle_system import RectangleFrame
from ..solvers._stability import Stability
from ..solvers._vector import coefficients, scales_of
from ..symmetry._compare import compare
from ._corrector import EVENT_TAIL, unless_near
from ._options import Options
from ._orbits import Orbits
from ._rectangle_departures import event_at, ways_out
from ._rectangle_resolve import check_method, check_room
from ._rectangle_state import RectangleState
from ._state import State

_WAVE_GRAIN, _FLAT_GRAIN = 0.1, 1e-4  # a wave's rates are more exact, and a flat one's wholly so
_WAVE_PLACE = 1e-6  # the error of a wave's event along the branch
_MULTIPLIERS = 3e-5  # the accuracy on which an event is located, before finer grids check it


class Rectangles(Orbits):
    """Its points are `RectangleState`s."""

    frame_type, state_type = RectangleFrame, RectangleState

    def __init__(self, solver: Solver, options: Options, pool: Executor | None = None) -> None:
        check_method(options)
        super().__init__(solver, options)

    def spectrum(self, near: Any, accuracy: float, sector: int | None) -> Callable[[Any], Spectrum]:
        accuracy *= _WAVE_GRAIN if near.steady else 1
        grid = rectangle_grid(near.orbit, near.space.basis, accuracy)
        return lambda state: RectangleSpectrum(state.orbit, grid, sector)

    def spectrum_for_folds(self, near: State, accuracy: float) -> Callable[[State], Spectrum]:
        return self.spectrum(near, accuracy, 0)

    def grain(self, point: Any) -> float:
        if not point.steady:
            return float(point.faintness)
        return _FLAT_GRAIN if point.space.size == 1 else float(_WAVE_GRAIN * point.faintness)

    def may_hide_crossings(self, first: Any, second: Any) -> bool:
        return may_hide_gain(first.orbit, second.orbit, first.space.basis)

    def confirmed(self, point: Any, stability: Stability) -> Stability:
        """By a finer solution, on finer grids."""
        if point.event:
            return stability
        with suppress(ConvergenceError):  # at a singular point
            point = self.tracer.sharpened(point)
        fine = rectangle_stability(point.orbit, stability)
        if fine.unstable_dimension == stability.unstable_dimension:
            return fine
        return fine._in_doubt("a finer grid changes the count, so an event may have been missed")

    def precision(self, point: State) -> Precision:
        usual = super().precision(point)
        return Precision(
            _WAVE_PLACE if point.steady else usual.place, _MULTIPLIERS, usual.parameter
        )

    def adapted(self, point: Any, fine: bool, room: float) -> State | None:
        if fault := bare_terms(point.parameters).fault:
            raise BranchStopped("limit", f"before {point.where}, {fault}")
        if not _norm(point):
            _ended("the zero field", point)
        tail = min(EVENT_TAIL if fine else np.inf, self.options.tail) * point.faintness
        space = (point.needs.raised if fine else point.needs.adapted)(point.space, tail)
        check_room(space, self.options)
        frame = replace(point.frame if fine else _rescaled(point), space=space)
        return None if frame == point.frame else point.in_frame(frame)

    def _larger_space(self, wave: Any) -> Any:
        check_room(space := replace(enlarged(wave.space), Nt=wave.space.Nt), self.options)
        return space

    def recogniser(self, point: State, tolerance: float) -> Callable[[State], str]:
        def relation(other: State) -> str:
            found = compare(point.orbit, other.orbit, tolerance * point.faintness).relation
            return "" if found == "distinct" else found

        return relation

    def defects_between(self, first: Any, second: Any, length: float) -> Iterator[Defect[State]]:
        """The branch ends where it shrinks onto the zero field, a wave, or a flat solution."""
        speed, m = 1.5 / min(1, _norm(second)), second.space.basis.m
        sizes: dict[str, Callable[[Any], float]] = {"the zero field": _norm}
        if not second.steady:
            sizes["a wave"] = RectangleState.unsteadiness
        for letter, part, group in zip("xy", (m.real, m.imag), second.orbit._groups, strict=True):
            if part.any() and group.has_single_mode(0):
                sizes[f"a solution that is constant in {letter}"] = partial(_norm, chosen=part != 0)
        for what, size in sizes.items():
            after, reach = size(second), speed * length
            if after < min(2 * FLANK * second.faintness, reach) or size(first) + after < reach:
                yield Defect(size, partial(_ended, what), speed, shrinks=True, ends=True)

    def label(self, point: Any, sector: int, mode: Exponents) -> Event:
        return event_at(point, sector, mode)

    def leave(
        self, state: Any, symmetry: str = "", tell: Callable[[str], None] = warnings.warn
    ) -> list[State]:
        if symmetry:
            raise InputError("`symmetry` in a leg is not available on a rectangle")
        try:
            ways: list[Any] = ways_out(state, self.options.tail)
        except ConvergenceError as error:
            raise BranchStopped("stall", str(error)) from None
        if states := step_off(self.monitor(True), ways, tell=tell):
            return states
        raise BranchStopped("stall", f"no branch could be started at {state.where}")


def _norm(state: State, chosen: Any = True) -> float:
    """That of the `chosen` modes."""
    return float(np.sqrt((state.space.energy_by_m(coefficients(state.x)) * chosen).sum()))


def _ended(what: str, state: State) -> State:
    raise BranchStopped("collapse", f"the branch ends on {what} at {state.where}")


def _rescaled(state: State) -> Any:
    """Its frame, with the solution's own scales if those have drifted away.

    The amplitude does not follow a field that shrinks, so that the branch can reach zero.
    """
    frame, scales = state.frame, scales_of(state.orbit)
    assert scales and frame.scales
    scales = scales._replace(square=max(scales.square, frame.scales.square))
    line = state.line.fitted(state.parameters, frame.terms(state.parameters))
    return unless_near(state, line, scales)


def problem_for(
    equation: Equation, solver: Solver, options: Options, pool: Executor | None = None
) -> Orbits:
    return (Rectangles if equation._is_on_rectangle else Orbits)(solver, options, pool)

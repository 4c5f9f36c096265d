"""The `Problem` of an event that is followed in a second parameter.

The solutions form a sheet over the two parameters, and the event is where a test function on it
vanishes: the branch's slope at a fold, and otherwise a function of the critical multipliers. The
ordinary corrector keeps to the sheet, with one parameter free and the other held, and the
locator finds the zero across the curve. The tangent is the direction in which the function stays.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import BranchStopped, ConvergenceError
from ..continuation._locate import locate
from ..continuation._moving import DIFFERENCE
from ..continuation._point import FOLD, TORUS, Arc, Event, Point
from ..continuation._problem import Correction, Defect, Problem, Spectrum, TestFunction
from ..equation._line import Line
from ..fields._orbit import ONSETS
from ..flow._grid import Grid, TooManyModes
from ..flow._rectangle_perturbations import RectangleGrid, rectangle_grid
from ..solvers._floquet import Spectra, suited
from ..solvers._rectangle_spectra import RectangleSpectrum
from ._corrector import EVENT_TAIL, Corrector
from ._critical import Critical
from ._onset import Onset
from ._orbits import Orbits
from ._rectangle_state import RectangleState
from ._state import State

CUSP = "cusp"
TURN = "turn"
"""Where the second parameter turns back. To a user it is a point of the curve like any other."""
_ACCURACY = 1e-4  # of the multipliers, and of the place across the curve; a tenth at the target
_TANGENT = 1e-7  # the error of a fold's test function, whose differences give the tangent
# A one-sided difference leaves the sheet, which turns a smaller gradient by more than a degree.
_SLOW = 1000 * DIFFERENCE
_OWN, _SECOND = -2, -1  # the places of the parameters in a vector


@dataclass(frozen=True, eq=False, kw_only=True)
class CurvePoint(Point):
    """Its vector is that of `state`, and then the coordinate of the second parameter."""

    state: State
    """With the event, on a branch in its own parameter."""
    line: Line
    across: Array = field(repr=False)
    """With the tangent, it spans the sheet."""
    critical: Critical | Onset
    grid: Grid
    opening: tuple[float, float] = (0, 0)
    """At a fold, the second derivatives of the parameters along the critical mode."""
    gradient: tuple[object, float] = (None, 0)
    """Which test function was used, and its slope across the curve."""

    @property
    def value(self) -> float:
        return self.state.parameters[self.line.name]

    def coordinate(self, value: float) -> float:
        return self.line.coordinate(value)

    @property
    def where(self) -> str:
        return f"{self.state.where}, {self.line.name} = {self.value:.6g}"

    @property
    def setting(self) -> object:
        return self.state.setting, self.line

    def at(self, x: Array, value: float | None = None) -> "CurvePoint":
        point, state = super().at(x, value), self.state.at(x[:-1])
        if value is not None or x[-1] != self.p:
            value = self.line.value(x[-1]) if value is None else value
            state = replace(state, parameters=self.line.at(state.parameters, value))
        return replace(point, state=replace(state, event=self.state.event))

    def like(self, other: "CurvePoint") -> "CurvePoint":
        if (self.state.frame, self.line) == (other.state.frame, other.line):
            return self

        def vector(point: CurvePoint) -> Array:
            return np.append(point.state.like(other.state).x, other.coordinate(point.value))

        x = vector(self)
        tangent, across = (
            _unit(vector(self.at(self.x + 1e-6 * way)) - x) for way in (self.tangent, self.across)
        )
        state = self.state.like(other.state)
        return replace(self, x=x, tangent=tangent, across=across, state=state, line=other.line)


def _unit(vector: Array) -> Array:
    return np.asarray(vector / np.linalg.norm(vector))


@dataclass(frozen=True)
class _Section:
    """The branches on the sheet along which one of the two parameters is `held`."""

    sheet: Corrector
    held: int
    row: Array

    def _state(self, point: CurvePoint) -> State:
        frame = (
            replace(point.state.frame, line=point.line) if self.held == _OWN else point.state.frame
        )
        x, row = (np.delete(v, self.held) for v in (point.x, self.row))
        return replace(point.state, frame=frame, x=x, tangent=row)

    def _whole(self, vector: Array, held: float) -> Array:
        return np.insert(vector, len(vector) + 1 + self.held, held)

    def project(self, point: CurvePoint, how: Correction) -> tuple[CurvePoint, float]:
        state, contraction = self.sheet.correct(self._state(point), how)
        return point.at(self._whole(state.x, point.x[self.held])), contraction

    def tangent(self, point: CurvePoint) -> Array:
        state = self._state(point)
        newton = self.sheet.solver.pose(state.frame, state.parameters, state.tangent)
        return self._whole(newton.tangent(state.x, state.tangent, _TANGENT), 0)

    def slope(self, point: CurvePoint) -> float:
        return float(self.tangent(point)[_OWN + _SECOND - self.held])

    def sideways(self, point: CurvePoint) -> Array:
        """The way on the sheet as the held parameter grows."""
        state, line = self._state(point), point.state.line if self.held == _OWN else point.line
        newton = self.sheet.solver.pose(state.frame, state.parameters, state.tangent)
        return self._whole(newton.sideways(state.x, line, _TANGENT), 1)


class Curve(Problem[CurvePoint]):
    """`bounds` are those of the event's own parameter."""

    has_folds = False

    def __init__(self, problem: Orbits, bounds: tuple[float, float]) -> None:
        tail = min(2 * EVENT_TAIL, problem.options.tail)
        self._sheet = type(problem)(problem.solver, replace(problem.options, tail=tail))
        self._bounds = bounds
        self._spectra = lru_cache(1)(lambda grid, sector, *coordinates: _spectra(grid, sector))

    def start(self, state: State, line: Line) -> CurvePoint:
        """The point of the curve at an event, heading up the line."""
        x, across = (
            np.append(state.x, line.coordinate(state.parameters[line.name])),
            np.append(state.tangent, 0),
        )
        critical = Onset.of(state) if state.kind in ONSETS else Critical.of(state, _ACCURACY)
        point = CurvePoint(
            x=x,
            tangent=np.append(0 * state.x, 1),
            across=across,
            step=state.step,
            state=state,
            line=line,
            critical=critical,
            grid=_grid(critical, state, _ACCURACY),
        )
        return self._directed(point, _Section(self._sheet, _SECOND, across))

    def correct(self, guess: CurvePoint, how: Correction) -> tuple[CurvePoint, float]:
        way, across = guess.tangent, guess.across
        # The parameter that the sheet moves more is held, so the corrector is regular.
        held = max((_SECOND, _OWN), key=lambda k: np.hypot(way[k], across[k]))
        held = _SECOND if how.hold else held
        row = _unit(across * way[held] - way * across[held])
        section, move = _Section(self._sheet, held, row), row if how.hold else across
        place = self._sheet.precision(guess.state).place
        tolerance = min(place, max(how.precision / 100, 1e-7))
        onto = Correction(min(how.precision, 10 * tolerance), how.radius, tangent=False)
        point, contraction = section.project(
            guess, onto._replace(max_contraction=how.max_contraction)
        )

        def moved(at: CurvePoint, here: float, there: float) -> CurvePoint:
            return section.project(at.at(at.x + (there - here) * move), onto)[0]

        test, key = self._test(guess, section)
        slope = guess.gradient[1] * float(move @ across) if key == guess.gradient[0] else None
        point = locate(test, moved, point, slope, tolerance)[0]
        return self._directed(point, section) if how.tangent else point, contraction

    def _seen(self, point: CurvePoint) -> Critical | Onset:
        if isinstance(point.critical, Onset):
            return point.critical.seen(point.state.orbit, point.grid)
        return self._with_modes(point.critical, point)

    def _with_modes(self, critical: Critical, point: CurvePoint) -> Critical:
        spectra = self._spectra(point.grid, critical.sector, point.state.frame, point.line)
        return critical.seen(spectra(point.state.orbit, point.x))

    def _test(
        self, near: CurvePoint, section: _Section
    ) -> tuple[Callable[[CurvePoint], float], object]:
        """The test function, and what tells it from the others that serve elsewhere."""
        if near.state.kind == FOLD:
            return section.slope, section.held
        critical = near.critical
        if isinstance(critical, Onset):
            return lambda point: critical.test(point.state.orbit, point.grid), critical.kind
        return lambda point: critical.test(self._with_modes(critical, point).modes), critical.paired

    def _directed(self, point: CurvePoint, section: _Section) -> CurvePoint:
        """With its tangent, its multipliers, and the detail of its event."""
        point = replace(point, critical=self._seen(point))
        along, sideways = section.tangent(point), section.sideways(point)
        basis = np.array([along, _unit(sideways - along * (along @ sideways))])
        (test, key), event = self._test(point, section), point.state.event
        fold, critical = point.state.kind == FOLD, point.critical
        here = test(point) if fold or isinstance(critical, Onset) else critical.test(critical.modes)

        def toward(move: float) -> Array:
            return (np.array([test(point.at(point.x + move * way)) for way in basis]) - here) / move

        gradient = toward(DIFFERENCE)
        if np.linalg.norm(gradient) < _SLOW:
            gradient = (gradient + toward(-DIFFERENCE)) / 2
        if not gradient.any():
            raise ConvergenceError("neither parameter moves the event's multiplier")
        tangent, across = _unit(gradient[::-1] * [1, -1] @ basis), _unit(gradient @ basis)
        tangent, across = (
            new * np.copysign(1, new @ old)
            for new, old in ((tangent, point.tangent), (across, point.across))
        )
        opening = (0, gradient[0]) if section.held == _OWN else (gradient[0], 0)
        # The event's own branch is the one along which the second parameter is still.
        if not fold and section.held == _OWN:
            along = _unit(basis[0] * basis[1, _SECOND] - basis[1] * basis[0, _SECOND])
        state = point.state.heading(along[:-1] * np.copysign(1, along[:-1] @ point.state.tangent))
        if fold:
            normal = _normal(basis)
            bend = normal @ opening * normal[0]
            state, event = state.at_fold(bend), Event(FOLD, "minimum" if bend > 0 else "maximum")
            opening = tuple(normal * (normal @ opening))
        elif isinstance(critical, Onset):
            event = critical.event(state.orbit)
        elif point.state.kind == TORUS:
            event = Event(TORUS, f"angle {critical.angle:.4f}")
        slope = float(gradient @ basis @ across)
        state = replace(state, event=event)
        return replace(
            point,
            tangent=tangent,
            across=across,
            state=state,
            opening=opening,
            gradient=(key, slope),
        )

    def adapted(self, point: CurvePoint, fine: bool, room: float) -> CurvePoint | None:
        state, (low, high) = point.state, self._bounds
        if not low <= state.value <= high:
            span = f"{low:.4g} to {high:.4g}"
            raise BranchStopped("limit", f"at {point.where}, {state.name} leaves the range {span}")
        if fault := state.orbit._terms.fault:
            raise BranchStopped("changed", f"before {point.where}, {fault}")
        last = fine or room == 0
        state = self._sheet.adapted(state, last, 0) or state
        line = point.line.fitted(state.parameters, state.orbit._terms)
        drift = line.rate(point.value) / point.line.rate(point.value)
        line = point.line if 1 / 2 < drift < 2 else line
        # The more slowly the multiplier crosses, the more its error moves the curve.
        needed = _ACCURACY * (1 if state.kind == FOLD else min(1, abs(point.gradient[1])))
        accuracy = max(needed, suited(state.orbit, _ACCURACY)) / 10**last
        try:
            old, grid = point.grid, _grid(point.critical, state, accuracy)
        except TooManyModes as error:
            raise BranchStopped("limit", str(error)) from None
        # The grid stays while it will do, since each change of it moves the curve a little.
        grid = old if old.serves_for(grid) else grid
        if (state.frame, line, grid) == (point.state.frame, point.line, old):
            return None
        return replace(point.like(replace(point, state=state, line=line)), grid=grid)

    def size(self, point: CurvePoint) -> float:
        return self._sheet.size(point.state)

    def may_hide_change(self, first: CurvePoint, second: CurvePoint) -> bool:
        return self._sheet.may_hide_change(first.state, second.state)

    def resolves(self, point: CurvePoint, fine: bool) -> bool:
        return self._sheet.resolves(point.state, fine)

    def test_functions(self, arc: Arc[CurvePoint]) -> Iterator[TestFunction[CurvePoint]]:
        first, second = arc.first, arc.second
        if np.dot(first.opening, second.opening) < 0 and first.state.kind == FOLD:
            # A maximum of the branch becomes a minimum, and both parameters turn back.
            yield TestFunction(lambda at: np.dot(at.opening, first.opening), partial(_named, CUSP))
        else:
            yield TestFunction(lambda at: at.slope, partial(_named, TURN))
        yield TestFunction(
            lambda at: at.critical.resonance, lambda at: _named(at.critical.resonance_name, at)
        )

    def defects(self, arc: Arc[CurvePoint]) -> Iterator[Defect[CurvePoint]]:
        def end(what: str, point: CurvePoint) -> CurvePoint:
            raise BranchStopped("changed", f"at {point.where} the curve ends on {what}")

        for each in self._sheet.defects_between(arc.first.state, arc.second.state, arc.length):
            what = "a more symmetric branch"
            if each.ends:
                what = "the zero field" if arc.second.state.steady else "a wave"
            size = partial(lambda size, point: size(point.state), each.size)
            yield Defect(size, partial(end, what), each.speed, each.shrinks, ends=True)

    def is_landmark(self, point: CurvePoint) -> bool:
        return True

    def recogniser(self, point: CurvePoint, tolerance: float) -> Callable[[CurvePoint], str]:
        relation = self._sheet.recogniser(point.state, tolerance)
        return lambda other: relation(other.state)


def _grid(critical: Critical | Onset, state: State, accuracy: float) -> Any:
    if isinstance(state, RectangleState):
        return rectangle_grid(state.solution, state.space.basis, accuracy)
    return critical.grid(state.orbit, accuracy)


def _spectra(grid: Grid | RectangleGrid, sector: int) -> Callable[[Any, Array], Spectrum]:
    if isinstance(grid, RectangleGrid):
        return lambda orbit, _: RectangleSpectrum(orbit, grid, sector)
    return Spectra(grid, sector)


def _normal(basis: Array) -> Array:
    """To the curve of a fold in the plane of the parameters, onto which all the sheet projects."""
    return np.asarray(np.linalg.svd(basis[:, _OWN:])[2][-1])


def _named(kind: str, point: CurvePoint) -> CurvePoint:
    event = point.state.event
    return replace(point, event=Event(kind, event.detail if event and kind != CUSP else ""))

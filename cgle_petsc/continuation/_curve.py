"""Following an event in two parameters.

The solutions form a sheet over the two parameters, and the event is where a test function on it
vanishes: the branch's slope at a fold, and otherwise the logarithm of a multiplier's modulus.
The ordinary corrector keeps to the sheet, with one parameter free and the other held. The secant
method then finds the zero, by moving along the branch. Where the curve itself runs along the
branch, as at a cusp or where it turns in the held parameter, it moves the held parameter.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import BranchStopped, ConvergenceError, InputError
from ..model._monodromy import Grid, grid_for
from ..model._parameters import axis, terms
from ..model._resolution import adapted
from ..model._types import Array
from ..solvers._floquet import heights, is_real, spectrum, suited
from ..solvers._vector import across_group, coefficients, coordinate, scalars, with_scalars
from ._follow import bounds_for
from ._journal import Journal
from ._junctions import passed_on_chord
from ._pin import nearest_to_circle, secant
from ._point import BREAK, CUSP, DEPARTURES, FOLD, GAIN, HOPF, TORUS, Event, State
from ._resolve import check_size
from ._switch import departures
from ._tracer import EVENT_TAIL, Tracer, in_space

_FIRST, _LONGEST, _SHORTEST = 1e-3, 0.25, 1e-4  # the first step is in the second parameter alone
_CORRECTION, _TURN = (0.03, 0.2), 0.7  # as for the steps of a branch
_ALONG = 0.8  # with a larger cosine between the two, the curve runs along the branch
_PLACE, _ACCURACY = 3e-4, 1e-4  # of a point along the branch, and of its multipliers
_ERROR_SHARE = 0.5  # of that place's error, which the multiplier's own may cause
_END = 10  # the last point is this much finer in both
_HASTE = 30.0  # a solution usually moves this much faster than a parameter's coordinate
_PROBE = 1e-3  # along the branch, to tell which way a fold opens
_DRIFT = 0.3  # the most by which the multiplier may move in one step
_ROOM = 3  # the event's own parameter may stray by so many of a leg's margins


class _Changed(ConvergenceError):
    """The event does not exist, as it was, at the end of the step."""


def check_start(start: State, name: str) -> Event:
    if not (start.event and start.event.certain and start.kind in (FOLD, GAIN, TORUS, *DEPARTURES)):
        what = f"uncertain {start.kind}" if start.event and not start.event.certain else start.kind
        raise InputError(
            "a curve starts at a fold, a bifurcation or a Hopf point, and not at this "
            + (what.replace("_", " ") or "regular point")
        )
    if name == start.name:
        raise InputError(f"{name} is the event's own parameter, which stays free; name another")
    return start.event


def follow_curve(
    tracer: Tracer, journal: Journal, start: State, name: str, target: float, sign: int = 0
) -> Iterator[State]:
    """The states of an event after `start`, up to the one where `name` has exactly the target.

    It sets out toward the target, or as `sign` says. Cusps come between two of the states.
    """
    event = check_start(start, name)
    curve, history, here = _Curve(tracer, event, name, target), [start], start.parameters[name]
    sign, across = sign or int(np.sign(target - here)), axis(start.parameters.equation, name)
    p, margins = start.p, _ROOM * np.array(start.axis.margins)
    bounds = {
        name: bounds_for(across, here, target),
        start.name: (start.axis.value(p - margins[0]), start.axis.value(p + margins[1])),
    }
    for count in range(tracer.options.max_points if sign else 0):
        found = journal.remember("curve", history[-1].index, partial(curve.advance, history, sign))
        yield from found
        history = [*history[-2:], state := found[-1]]
        if state.parameters[name] == target:
            return
        for each, (low, high) in bounds.items():
            if not low <= state.parameters[each] <= high:
                raise BranchStopped(
                    "limit",
                    f"at {curve.where(state)}, {each} leaves the range {low:.4g} to {high:.4g}",
                )
        if count > 4 and _passes(start, history[-2], state, name):
            raise BranchStopped("loop", f"at {curve.where(state)} the curve has closed")
    if sign:
        raise BranchStopped("limit", f"the curve reached max_points at {curve.where(history[-1])}")


def _passes(start: State, first: State, second: State, name: str) -> bool:
    point, a, b = (
        np.array(
            [s.p, coordinate(s.parameters, name), np.log(s.T), np.linalg.norm(coefficients(s.x))]
        )
        for s in (start, first, second)
    )
    share = (point - a) @ (b - a) / ((b - a) @ (b - a))
    return bool(
        0 <= share <= 1
        and np.linalg.norm(a + share * (b - a) - point) < 0.05 * np.linalg.norm(b - a)
    )


def _freeing(state: State, name: str) -> State:
    """The state with another parameter free. Only a fold has the same tangent in both."""
    return replace(state, name=name, x=with_scalars(state.x, p=coordinate(state.parameters, name)))


class _Curve:
    """Takes the steps. What it remembers between two of them only saves work."""

    def __init__(self, tracer: Tracer, event: Event, name: str, target: float) -> None:
        self._tracer, self._name, self._target = tracer, name, target
        self._event = Event(BREAK) if event.kind == GAIN else Event(event.kind, event.detail)
        self._critical: tuple[int, complex] | None = None
        self._angle = 0.0
        self._slopes: dict[object, float] = {}
        self._openings: dict[object, float] = {}

    def where(self, state: State) -> str:
        return f"{state.where}, {self._name} = {state.parameters[self._name]:.6g}"

    def advance(self, history: list[State], sign: int) -> list[State]:
        """The next point, after any cusp on the way to it."""
        tracer, last = self._tracer, history[-1]
        tail = min(2 * EVENT_TAIL, tracer.options.tail)
        space = adapted(last.space, coefficients(last.x), scalars(last.x).S, tail)
        check_size(space, tracer.options, last.parameters)
        history = [in_space(state, space) for state in history]
        if self._event.kind != FOLD and not self._critical:
            sector = None if last.kind == TORUS else departures(last)[0].sector
            self._critical = nearest_to_circle(last, _ACCURACY, last.kind, sector)
        step, critical = last.step if len(history) > 1 else _FIRST, self._critical
        while True:
            try:
                return self._try_step(history, step, sign)
            except ConvergenceError as error:
                step, self._critical, self._slopes = step / 3, critical, {}
                if step < _SHORTEST * (1 if len(history) > 1 else 0.01):
                    if isinstance(error, _Changed):
                        raise BranchStopped("changed", f"at {self.where(last)} {error}") from None
                    message = f"the curve could not be followed past {self.where(last)}: {error}"
                    raise BranchStopped("stall", message) from None

    def _vector(self, state: State) -> Array:
        return np.append(state.x, coordinate(state.parameters, self._name))

    def _try_step(self, history: list[State], step: float, sign: int) -> list[State]:
        last, nodes = history[-1], [self._vector(state) for state in history]
        ahead = _extrapolated(nodes, step) if len(nodes) > 1 else np.append(0 * last.x, sign * step)
        ahead = np.append(across_group(ahead[:-1], last.x, last.space), ahead[-1])
        new = self._point(last, ahead)
        chord = self._vector(new) - nodes[-1]
        length, correction = (
            float(np.linalg.norm(chord)),
            float(np.linalg.norm(chord - ahead)) / step,
        )
        if met := passed_on_chord(last.x, new):
            raise _Changed(f"the curve ends on {met}")
        if len(nodes) == 1:
            if length > _LONGEST / 5:
                raise ConvergenceError("the event moves too fast")
            step = length
        else:
            before = nodes[-1] - nodes[-2]
            turn = np.arccos(np.clip(before @ chord / np.linalg.norm(before) / length, -1, 1))
            if correction > _CORRECTION[1] + _PLACE / step or turn > _TURN + _PLACE / step:
                raise ConvergenceError("the corrector jumped to another curve")
            step *= min(
                2.5 if step == last.step else 1, (_CORRECTION[0] / (correction + 1e-9)) ** 0.5
            )
        goal = coordinate(last.parameters, self._name, self._target) - nodes[-1][-1]
        if last.parameters[self._name] != self._target and 0 < goal / chord[-1] <= 1:
            new = self._point(last, chord * goal / chord[-1], final=True)
        new = replace(new, step=min(step, _LONGEST, self._tracer.options.max_step))
        return self._with_cusp(last, new) if self._event.kind == FOLD else [new]

    def _free(self, state: State, way: Array) -> str:
        """A fold's own parameter cannot be the free one where the curve turns in the other."""
        slower = abs(way[-1]) < abs(scalars(way[:-1]).p)
        return self._name if self._event.kind == FOLD and slower else state.name

    def _point(self, last: State, ahead: Array, final: bool = False) -> State:
        """The point of the curve near `last` + `ahead`; if `final`, the one at the target."""
        tracer, own, guess = self._tracer, last.name, self._vector(last) + ahead
        value = (
            self._target if final else axis(last.parameters.equation, self._name).value(guess[-1])
        )
        parameters = last.parameters.moved(own, last.axis.value(scalars(guess[:-1]).p)).moved(
            self._name, value
        )
        if fault := terms(parameters).fault:
            raise _Changed(fault)
        free, tolerance = own if final else self._free(last, ahead), _PLACE / _END**final
        held, size = self._name if free == own else own, float(np.linalg.norm(ahead))
        state = replace(
            last,
            parameters=parameters,
            x=guess[:-1],
            step=10 * tolerance,
            event=None,
            stability=None,
        )
        state = _freeing(state, free)
        state = tracer.settle(state, state.x, state.tangent, _LONGEST / 5 + size / 3)
        state = tracer.sharpened(state) if final else state
        sideways = not final and abs(ahead[:-1] @ last.tangent) > _ALONG * size

        def move(at: State, length: float) -> State:
            if sideways:
                across = axis(parameters.equation, held)
                there = across.value(coordinate(at.parameters, held) + length / _HASTE)
                at, length = replace(at, parameters=at.parameters.moved(held, there)), 0
            if self._event.kind == FOLD or abs(length) > tolerance:
                return tracer.settle(at, at.x + length * at.tangent, at.tangent, _LONGEST / 5)
            return tracer.corrected(
                replace(at, x=at.x + length * at.tangent), at.step, _LONGEST / 5
            )

        key, accuracy = (sideways, free), suited(state.orbit, _ACCURACY / _END**final)
        if not final:  # the faster the multiplier crosses, the less its error moves the point
            needed = _ERROR_SHARE * tolerance * abs(self._slopes.get(key, 0))
            accuracy = float(np.clip(needed, accuracy, _ACCURACY))
        grid = grid_for(state.orbit, accuracy) if self._critical else None
        state, _, self._slopes[key] = secant(
            state, partial(self._test, grid), move, self._slopes.get(key), tolerance
        )
        event = self._event
        if event.kind == TORUS and self._critical:
            event = replace(event, detail=f"angle {self._angle:.4f}")
        return replace(_freeing(state, own), event=event)

    def _test(self, grid: Grid | None, state: State) -> float:
        if grid is None or self._critical is None:
            return state.slope
        sector, before = self._critical
        found = spectrum(state.orbit, grid, only=sector)
        values = found.values[0]
        position = int(np.where(values.imag < -1e-6, np.inf, np.abs(values - before)).argmin())
        if abs(values[position] - before) > _DRIFT:
            raise ConvergenceError("the multiplier moves too fast")
        if is_real(values[position]) and not is_real(before):
            side = "+1" if found.multipliers(0)[position].real > 0 else "-1"
            ends = {
                TORUS: f"the torus ends: its multipliers meet at {side}",
                HOPF: "the Hopf point ends: its frequency falls to zero",
            }
            raise _Changed(ends.get(self._event.kind, "the two critical growth rates become real"))
        if is_real(before) and not is_real(values[position]):
            raise ConvergenceError("the multiplier has met another, and left the real axis")
        self._critical = sector, complex(values[position] / abs(values[position]))
        self._angle = abs(float(np.angle(found.multipliers(0)[position])))
        return float(heights(values)[position])

    def _opening(self, state: State, free: str) -> float:
        """The second derivative of a parameter along its branch, at a fold."""
        key = scalars(state.x), free
        if key not in self._openings:
            here, way = _freeing(state, free), _PROBE
            slopes = [self._tracer.moved(here, length, _PROBE).slope for length in (way, -way)]
            self._openings[key] = (slopes[0] - slopes[1]) / (2 * way)
        return self._openings[key]

    def _with_cusp(self, last: State, new: State) -> list[State]:
        """At a cusp, a maximum of the branch becomes a minimum."""
        chord = self._vector(in_space(new, last.space)) - self._vector(last)
        free, found = self._free(last, chord), []
        low, high = (0.0, self._opening(last, free)), (1.0, self._opening(new, free))
        self._slopes[False, free] = opening = high[1]
        if low[1] * high[1] < 0:
            for _ in range(3):
                share = low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1])
                cusp = self._point(last, share * chord)
                middle = share, self._opening(cusp, free)
                low, high = (middle, high) if middle[1] * low[1] > 0 else (low, middle)
            found.append(replace(cusp, event=Event(CUSP)))
        if free != new.name:
            opening = (
                self._opening(new, new.name)
                if found
                else -opening * chord[-1] * scalars(chord[:-1]).p
            )
        event = Event(FOLD, "minimum" if opening > 0 else "maximum")
        return [*found, replace(new.at_fold(opening), event=event)]


def _extrapolated(nodes: list[Array], step: float) -> Array:
    """How far the parabola or the line through the nodes goes in one more step."""
    chords = np.diff(nodes, axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    slopes = chords / lengths[:, None]
    bend = (slopes[-1] - slopes[0]) / lengths.sum()
    return np.asarray(step * (slopes[-1] + (step + lengths[-1]) * bend))

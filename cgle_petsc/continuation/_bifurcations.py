"""Finding every place on a stretch where multipliers cross the unit circle.

Each sector is searched apart. An interval is halved until, judged by the distances and speeds
at both its ends, no multiplier can reach the circle inside it, or just one crosses it steadily.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from .._errors import ConvergenceError
from ..model._types import Array
from ..solvers._floquet import is_real, suited
from ._collisions import pair_near
from ._folds import locate_fold, turns
from ._options import Options
from ._pin import pin_multiplier, pin_pair
from ._point import BRANCH_POINT, FOLD, GAIN, HOPF, TORUS, UNRESOLVED, Event, Found, Path, State
from ._switch import departures
from ._watch import Multipliers, Reading, Watch

# Each end answers for this share of an interval. A parabola that just touches the circle is
# foreseen within a quarter, so there is a margin of more than two.
_REACH = 0.6
_STEADY = 3.0  # the most by which a crossing's speed at either end may differ from its mean
_SHORTEST = 1e-4  # no shorter interval is halved
_JUNCTION_GAP = 0.03  # the longest interval that is left to a junction's own multipliers
_EQUAL = 1e-5  # multipliers that symmetry repeats differ by less
_TURN = 0.05, 1.0  # a crossing multiplier may turn by so much more than foreseen, and at most
# A junction's own multiplier is this near to +1 or -1. By its speed it would arrive within these
# shares of the gap: 1 if it falls linearly, 1/2 as a square, 1/4 as a fourth power.
_CRITICAL, _ARRIVAL = 0.3, (0.2, 1.5)
_PARAMETER_ERROR, _PLACE_ERROR = 2e-4, 5e-4  # of a crossing: in its parameter, along the branch
_ASTRAY = 100  # in tails: the most by which more modes may move a crossing out of its interval


class _Sample(NamedTuple):
    place: float
    reading: Reading


class _Change(NamedTuple):
    """An event, and by how much it changes the unstable dimension."""

    found: Found
    amount: int


def events_on(
    watch: Watch,
    path: Path,
    known: list[Found],
    real_only: bool = False,
    cuts: Sequence[float] = (),
) -> list[Found]:
    """The path's events in order, each with the unstable dimension on either side.

    `known` are its folds and junctions. `real_only` spares the work of locating tori, and
    leaves them out. The multipliers are read at the places `cuts` in any case.
    """
    ends = _Sample(0, watch.best(path.states[0])), _Sample(path.length, watch.best(path.states[-1]))
    search = _Search(watch, path, known, real_only)
    changes = [
        change._replace(amount=change.amount * copies)
        for sector, copies in enumerate(ends[0].reading.copies)
        for pair in pairwise([ends[0], *search.samples_at(sector, cuts), ends[1]])
        for change in search.between(sector, *pair)
    ]
    for found in known:
        own = [change for change in changes if change.found is found]
        changes = [change for change in changes if change.found is not found]
        if not own and found.event.kind == FOLD:  # no multiplier was seen to pass +1
            found = found._replace(event=replace(found.event, certain=False))
        changes.append(_Change(found, sum(change.amount for change in own)))
    events, count = [], ends[0].reading.dimension
    for found, amount in sorted(changes, key=lambda change: change.found.place):
        if not (real_only and found.event.kind == TORUS):
            event = replace(found.event, unstable_before=count, unstable_after=count + amount)
            stability = found.state.stability or watch.read(found.marked).stability
            events.append(Found(found.place, replace(found.state, stability=stability), event))
        count += amount
    return events


class _Search:
    def __init__(self, watch: Watch, path: Path, known: list[Found], real_only: bool) -> None:
        self._watch, self._tracer, self._path = watch, watch.tracer, path
        self._known, self._real_only = known, real_only
        self._states: dict[float, State] = {}

    def between(self, sector: int, first: _Sample, second: _Sample) -> list[_Change]:
        a, b = (sample.reading.sectors[sector] for sample in (first, second))
        length, amount = second.place - first.place, b.signature[0] - a.signature[0]
        inside = [each for each in self._known if first.place <= each.place <= second.place]
        folds = [each for each in inside if each.event.kind == FOLD and sector == 0]
        threats = a.threats(_REACH * length), b.threats(-_REACH * length)
        junction = next((each for each in inside if each.event.kind == GAIN), None)
        if junction:
            # The corrector is singular there, so it is only ever closed in on.
            gaps = junction.place - first.place, junction.place - second.place
            place = junction.place - max(gaps, key=abs) / 3
            places = [place, (place + junction.place - max(gaps, key=abs)) / 2]
            explained = not folds and all(
                _only_junction(*each) for each in zip((a, b), threats, gaps, strict=True)
            )
            settled = [_Change(junction, amount)] if explained else None
            if settled and length < _JUNCTION_GAP:
                return settled
        else:
            places = [first.place + share * length for share in (0.5, 0.35, 0.65)]
            settled = None
            if a.signature == b.signature and not np.concatenate([*threats[0], *threats[1]]).any():
                if not folds:
                    return []
            elif (critical := _steady_crossing(a, b, length, threats)) is not None:
                with suppress(ConvergenceError):
                    return [self._locate(sector, first, second, critical, folds)]
            with suppress(ConvergenceError):
                if (
                    not folds
                    and (found := self._by_pair(sector, first, second, threats)) is not None
                ):
                    return found
        if length > _SHORTEST and (middle := next(self._samples(sector, places), None)):
            return self.between(sector, first, middle) + self.between(sector, middle, second)
        if settled:
            return settled
        detail = "a multiplier stays within its error of the unit circle"
        event = Event(UNRESOLVED, detail, certain=False)
        return [_Change(Found(first.place + length / 2, self._at(first, second), event), amount)]

    def samples_at(self, sector: int, places: Sequence[float]) -> list[_Sample]:
        return list(filter(None, (next(self._samples(sector, [place]), None) for place in places)))

    def _at(self, first: _Sample, second: _Sample) -> State:
        """A state between two samples, or failing that one of them."""
        try:
            return self._state((first.place + second.place) / 2)
        except ConvergenceError:
            return first.reading.state

    def _state(self, place: float) -> State:
        if place not in self._states:
            self._states[place] = self._tracer.on_arc(*self._path.at(place))
        return self._states[place]

    def _samples(self, sector: int, places: list[float]) -> Iterator[_Sample]:
        """Those at the places whose multipliers in the sector are clear of the circle."""
        for fine in (False, True):
            for place in places:
                with suppress(ConvergenceError):
                    reading = self._watch.read(self._state(place), fine)
                    if not reading.sectors[sector].doubtful.any():
                        yield _Sample(place, reading)

    def _locate(
        self,
        sector: int,
        first: _Sample,
        second: _Sample,
        critical: tuple[int, int],
        folds: list[Found],
    ) -> _Change:
        ends = [sample.reading.sectors[sector] for sample in (first, second)]
        amount = ends[1].signature[0] - ends[0].signature[0]
        (a, b), (i, j) = ends, critical
        values, heights = (a.values[i], b.values[j]), (a.heights[i], b.heights[j])
        speeds = a.rates[i].real, b.rates[j].real
        curve = CubicHermiteSpline([first.place, second.place], heights, speeds)
        roots = curve.roots(extrapolate=False)
        place = float(roots[0]) if len(roots) else (first, second)[np.abs(heights).argmin()].place
        at_one = sector == 0 and bool(is_real(values[0])) and values[0].real > 0
        if len(folds) > at_one:
            raise ConvergenceError("more folds than multipliers at +1")
        if at_one:
            return self._at_one(first, second, place, folds, amount)
        state = self._state(place)
        if self._real_only and not is_real(values[0]):
            return _Change(Found(place, state, Event(TORUS)), amount)
        share = (place - first.place) / (second.place - first.place)
        value = (1 - share) * values[0] + share * values[1]
        state, moved, multiplier = pin_multiplier(
            self._tracer,
            self._tracer.sharpened(state),
            sector,
            value / abs(value),
            float(curve(place, 1)),
            *_precision(state),
        )
        self._check_within(place + moved, first, second)
        if not (is_real(multiplier) or state.space.subspace.steady):
            event = Event(TORUS, f"angle {abs(np.angle(multiplier)):.4f}")
        else:
            event = _departure(state, sector)
        return _Change(Found(place + moved, state, event), amount)

    def _by_pair(
        self, sector: int, first: _Sample, second: _Sample, threats: tuple[tuple[Array, Array], ...]
    ) -> list[_Change] | None:
        """The events of an interval in which only a colliding pair nears the circle, if so."""
        ends = [sample.reading.sectors[sector] for sample in (first, second)]
        length, amount = second.place - first.place, ends[1].signature[0] - ends[0].signature[0]
        points = (-1.0, 1.0)[: 1 + (sector > 0)] * (not first.reading.state.space.subspace.steady)
        for point in points:
            a, b = (pair_near(end, point) for end in ends)
            if not (a and b and _keeps_sign(a.height, b.height, length)):
                continue
            if any(
                np.delete(x | y, pair.places).any()
                for (x, y), pair in zip(threats, (a, b), strict=True)
            ):
                continue
            if ends[0].signature == ends[1].signature and _keeps_sign(
                a.distances, b.distances, length
            ):
                return []
            values, rates = zip(a.distances, b.distances, strict=True)
            if abs(amount) == 1 and values[0] * values[1] < 0 and _is_steady(values, rates, length):
                curve = CubicHermiteSpline([first.place, second.place], values, rates)
                place = float(curve.roots(extrapolate=False)[0])
                state, slope = self._tracer.sharpened(self._state(place)), float(curve(place, 1))
                state, moved = pin_pair(
                    self._tracer, state, sector, point, slope, *_precision(state)
                )
                self._check_within(place + moved, first, second)
                return [_Change(Found(place + moved, state, _departure(state, sector)), amount)]
        return None

    def _check_within(self, place: float, first: _Sample, second: _Sample) -> None:
        slack = _ASTRAY * max(self._tracer.options.tail, Options.tail)
        if not first.place - slack < place < second.place + slack:
            raise ConvergenceError("the crossing belongs to another interval")

    def _at_one(
        self, first: _Sample, second: _Sample, place: float, folds: list[Found], amount: int
    ) -> _Change:
        """A multiplier of the orbit's own sector passes +1, so the branch should turn."""
        if folds:
            return _Change(folds[0], amount)
        states = first.reading.state, second.reading.state
        if turns(*states):
            return _Change(locate_fold(self._tracer, *states)._replace(place=place), amount)
        return _Change(Found(place, self._at(first, second), NEAR_MISS), amount)


def _precision(state: State) -> tuple[float, float]:
    """The tolerance on a crossing's place, and the accuracy of the multipliers for it."""
    tolerance = min(_PLACE_ERROR, _PARAMETER_ERROR / (abs(state.value_slope) + 1e-12))
    return tolerance, min(suited(state.orbit, 1e-4), tolerance)


def _departure(state: State, sector: int) -> Event:
    ways = departures(state, sector)
    kind = HOPF if any(way.kind == HOPF for way in ways) else ways[0].kind
    return Event(kind, " or ".join(sorted({way.detail for way in ways})))


def _keeps_sign(first: tuple[float, float], second: tuple[float, float], length: float) -> bool:
    """Whether a function, given with its rate at both ends, stays clear of zero."""
    reach = _REACH * length
    values = first[0], first[0] + reach * first[1], second[0], second[0] - reach * second[1]
    return len(set(np.sign(values))) == 1


def _is_steady(values: Sequence[float], rates: Sequence[float], length: float) -> bool:
    ratios = np.multiply(rates, length) / (values[1] - values[0] or np.inf)
    return bool(ratios.min() > 1 / _STEADY and ratios.max() < _STEADY)


NEAR_MISS = Event(BRANCH_POINT, "a crossing or a near miss", certain=False)
"""Where the orientation changes however short the steps are."""


def _steady_crossing(
    a: Multipliers, b: Multipliers, length: float, threats: tuple[tuple[Array, Array], ...]
) -> tuple[int, int] | None:
    """The place in each end's list of the one multiplier that, with its images, crosses."""
    amount = b.signature[0] - a.signature[0]
    chosen = []
    for end, (alone, colliding), leaving in zip(
        (a, b), threats, (amount < 0, amount > 0), strict=True
    ):
        side = np.flatnonzero(end.outside == leaving)
        speeds = end.rates.real[side] * np.sign(amount)
        # The soonest to reach the circle, by its present speed.
        times = np.where(speeds > 0, np.abs(end.heights[side]) / np.abs(speeds + 1e-30), np.inf)
        which = side[np.argsort(times)[: abs(amount)]]
        if not amount or len(which) < abs(amount) or np.ptp(end.heights[which]) > _EQUAL:
            return None
        if colliding.any() or np.delete(alone, which).any():
            return None
        chosen.append(int(which[end.values[which].imag.argmax()]))
    i, j = chosen
    turn = abs(np.angle(b.values[j] / a.values[i]))
    foreseen = length * max(abs(a.rates[i].imag), abs(b.rates[j].imag))
    if is_real(a.values[i]) != is_real(b.values[j]) or turn > min(
        2 * foreseen + _TURN[0], _TURN[1]
    ):
        return None
    steady = _is_steady((a.heights[i], b.heights[j]), (a.rates[i].real, b.rates[j].real), length)
    return (i, j) if steady else None


def _only_junction(end: Multipliers, threats: tuple[Array, Array], gap: float) -> bool:
    """Whether all that nears the circle arrives at the junction, linearly or as a power."""
    arrival = -end.heights / (end.rates.real * gap + 1e-30)
    its_own = (np.abs(end.values**2 - 1) < _CRITICAL) & (arrival > _ARRIVAL[0])
    its_own &= arrival < _ARRIVAL[1]
    return not ((threats[0] | threats[1]) & ~its_own & ~end.doubtful).any()

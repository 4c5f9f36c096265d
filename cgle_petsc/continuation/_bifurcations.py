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
from ._folds import locate_fold, turns
from ._pin import pin_multiplier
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
        tolerance = min(_PLACE_ERROR, _PARAMETER_ERROR / (abs(state.value_slope) + 1e-12))
        share = (place - first.place) / (second.place - first.place)
        value = (1 - share) * values[0] + share * values[1]
        state, moved, multiplier = pin_multiplier(
            self._tracer,
            self._tracer.sharpened(state),
            sector,
            value / abs(value),
            float(curve(place, 1)),
            tolerance,
            min(suited(state.orbit, 1e-4), tolerance),
        )
        if not (is_real(multiplier) or state.space.subspace.steady):
            event = Event(TORUS, f"angle {abs(np.angle(multiplier)):.4f}")
        else:
            ways = departures(state, sector)
            kind = HOPF if any(way.kind == HOPF for way in ways) else ways[0].kind
            event = Event(kind, " or ".join(sorted({way.detail for way in ways})))
        return _Change(Found(place + moved, state, event), amount)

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
    rise = b.heights[j] - a.heights[i]
    ratios = np.array([a.rates[i].real, b.rates[j].real]) * length / (rise or np.inf)
    turn = abs(np.angle(b.values[j] / a.values[i]))
    foreseen = length * max(abs(a.rates[i].imag), abs(b.rates[j].imag))
    if is_real(a.values[i]) != is_real(b.values[j]) or turn > min(
        2 * foreseen + _TURN[0], _TURN[1]
    ):
        return None
    if not (ratios.min() > 1 / _STEADY and ratios.max() < _STEADY):
        return None
    return i, j


def _only_junction(end: Multipliers, threats: tuple[Array, Array], gap: float) -> bool:
    """Whether all that nears the circle arrives at the junction, linearly or as a power."""
    arrival = -end.heights / (end.rates.real * gap + 1e-30)
    its_own = (np.abs(end.values**2 - 1) < _CRITICAL) & (arrival > _ARRIVAL[0])
    its_own &= arrival < _ARRIVAL[1]
    return not ((threats[0] | threats[1]) & ~its_own & ~end.doubtful).any()

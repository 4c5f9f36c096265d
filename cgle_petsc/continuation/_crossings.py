"""Finding every place on a segment where a mode begins or ceases to grow: a crossing.

Each sector is searched apart. An interval is halved until, judged by the growths and speeds
at both its ends, no growth can reach zero inside it, or just one passes through zero steadily.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic

import numpy as np
import scipy

from .._errors import ConvergenceError
from .._exponents import Exponents
from ._beside import is_beside, only_junction
from ._folds import locate_fold, turns
from ._monitor import Monitor, Sample
from ._moving import (
    Approach,
    Moving,
    Test,
    confirmed,
    growth_test,
    locate_crossing,
    pair_test,
    with_enough_modes,
)
from ._point import BRANCH_POINT, FOLD, TORUS, UNRESOLVED, Arc, Event, Found, P, Path
from ._problem import Spectrum

# Each end answers for this share of an interval. A parabola that just touches the circle is
# foreseen within a quarter, so there is a margin of more than two.
_REACH = 0.6
_STEADY = 3.0  # the most by which a crossing's speed at either end may differ from its mean
_SHORTEST = 1e-4  # no shorter interval is halved
_MIDDLES = 0.5, 0.35, 0.65  # where an interval is cut: at the first of these that can be solved
_MOST_HALVINGS = 20  # in search of a narrow band of gain
_JUNCTION_GAP = 0.03  # the longest interval that is left to a junction's own multipliers
# In radians: a crossing mode's frequency may change by so much more than foreseen, and at most.
_UNFORESEEN_TURN, _MOST_TURN = 0.05, 1.0
_ASTRAY = 1e-2  # the most by which a finer resolution may move a crossing out of its interval

NEAR_MISS = Event(BRANCH_POINT, "a crossing or a near miss", certain=False)
"""Where the orientation changes however short the steps are."""

_Change = tuple[Found[P], int]
"""An event, and by how much it changes the unstable dimension."""


@dataclass(frozen=True)
class _End(Generic[P]):
    place: float
    sample: Sample[P]


def events_on(
    monitor: Monitor[P],
    path: Path[P],
    known: list[Found[P]],
    tori: bool = True,
    cuts: Sequence[float] = (),
) -> list[Found[P]]:
    """The path's events in order, each with the unstable dimension on either side.

    `known` are those that need no multipliers. Without `tori`, those are neither located nor
    given. The multipliers are sampled at the places `cuts` in any case.
    """
    first, last = (_End(k * path.length, monitor.best(path.points[-k])) for k in (0, 1))
    changes, points = list[_Change[P]](), dict[float, P]()
    sectors = range(len(first.sample.copies))
    searches = [_Search(monitor, path, known, tori, sector, points) for sector in sectors]
    ends = (0.0, path.points[0]), (path.length, path.points[-1])
    cuts = sorted({*cuts, *searches[0].cuts(*ends, _MOST_HALVINGS)})
    # Place by place, since the sectors share each sample and only the latest are remembered.
    inner = [[next(search.ends([place]), None) for search in searches] for place in cuts]
    for sector, (search, copies) in enumerate(zip(searches, first.sample.copies, strict=True)):
        for pair in pairwise([first, *filter(None, (each[sector] for each in inner)), last]):
            changes += [(found, copies * amount) for found, amount in search.between(*pair)]
    for found in known:
        own = [amount for each, amount in changes if each is found]
        changes = [change for change in changes if change[0] is not found]
        if not own and found.point.kind == FOLD:  # no multiplier was seen to pass +1
            found = _with(found, certain=False)
        changes.append((found, sum(own)))
    events, count = [], first.sample.dimension
    for found, amount in sorted(changes, key=lambda change: change[0].place):
        if tori or found.point.kind != TORUS:
            stability = found.point.stability or monitor.sample(found.point).stability
            found = replace(found, point=replace(found.point, stability=stability))
            events.append(_with(found, unstable_before=count, unstable_after=count + amount))
        count += amount
    return events


def _with(found: Found[P], **fields: int | bool) -> Found[P]:
    event = found.point.event and replace(found.point.event, **fields)  # type: ignore[arg-type]
    return replace(found, point=replace(found.point, event=event))


@dataclass(frozen=True)
class _Search(Generic[P]):
    monitor: Monitor[P]
    path: Path[P]
    known: list[Found[P]]
    tori: bool
    sector: int
    points: dict[float, P]
    """Those computed so far, by place. The sectors share them."""

    def between(self, first: _End[P], second: _End[P]) -> list[_Change[P]]:
        a, b = (end.sample.sectors[self.sector] for end in (first, second))
        length, amount = second.place - first.place, b.signature.unstable - a.signature.unstable
        inside = [each for each in self.known if first.place <= each.place <= second.place]
        folds = [each for each in inside if each.point.kind == FOLD and self.sector == 0]
        approach = a.approach(_REACH * length), b.approach(-_REACH * length)
        problem, ends = self.monitor.tracer.problem, (first.sample, second.sample)
        shortest = _SHORTEST * min(problem.grain(each.point) for each in ends)
        settled = None
        if junction := next((each for each in inside if each.junction), None):
            # The corrector is singular there, so it is only ever closed in on.
            gaps = junction.place - first.place, junction.place - second.place
            places = [junction.place - max(gaps, key=abs) * share for share in (1 / 3, 2 / 3)]
            alone = not folds and all(map(only_junction, (a, b), approach, gaps))
            if alone and all(is_beside(self.monitor, junction.point, end) for end in ends):
                settled = [(junction, amount)]
            if settled and length < _JUNCTION_GAP * problem.size(junction.point):
                return settled
        else:
            places = [first.place + share * length for share in _MIDDLES]
            if a.signature == b.signature and not any(each.either.any() for each in approach):
                if not folds:
                    return []
            elif critical := _steady_crossing(a, b, length, approach):
                with suppress(ConvergenceError):
                    return [(self._crossing(first, second, critical, folds), amount)]
            with suppress(ConvergenceError):
                if not folds and (found := self._of_pair(first, second, approach)) is not None:
                    return [(each, amount) for each in found]
        if length > shortest and (middle := next(self.ends(places), None)):
            return self.between(first, middle) + self.between(middle, second)
        detail = "a multiplier stays within its error of the unit circle"
        return settled or [
            (self._about(first, second, Event(UNRESOLVED, detail, certain=False)), amount)
        ]

    def cuts(self, first: tuple[float, P], second: tuple[float, P], halvings: int) -> list[float]:
        """Places between two, each with its point, that leave no part in which a mode can hide."""
        if halvings and self.monitor.tracer.problem.may_hide_crossings(first[1], second[1]):
            for share in _MIDDLES:
                with suppress(ConvergenceError):
                    place = first[0] + share * (second[0] - first[0])
                    middle = place, self._point(place)
                    before = self.cuts(first, middle, halvings - 1)
                    return [*before, place, *self.cuts(middle, second, halvings - 1)]
        return []

    def ends(self, places: list[float]) -> Iterator[_End[P]]:
        """Those at the places whose multipliers in the sector are clear of the circle."""
        folds = any(each.point.kind == FOLD for each in self.known)  # which must not be found twice
        for fine in (False, True):
            for place in places:
                with suppress(ConvergenceError):
                    sample = self.monitor.sample(self._point(place), fine)
                    clear = not sample.sectors[self.sector].doubtful.any()
                    if clear and (sample.faithful or not folds):
                        yield _End(place, sample)

    def _point(self, place: float) -> P:
        if place not in self.points:
            self.points[place] = self.monitor.tracer.on_arc(*self.path.at(place))
        return self.points[place]

    def _about(
        self, first: _End[P], second: _End[P], event: Event, place: float | None = None
    ) -> Found[P]:
        """An event that cannot be located: at its likely place, or failing that at an end."""
        place, point = place or (first.place + second.place) / 2, first.sample.point
        with suppress(ConvergenceError):
            arc, s = self.path.at(place)  # where branches cross, the corrector has no tangent
            point = self._point(place)
            point = point.heading(arc.point(s).like(point).tangent)
        return Found(place, replace(point, event=event))

    def _crossing(
        self, first: _End[P], second: _End[P], critical: tuple[int, int], folds: list[Found[P]]
    ) -> Found[P]:
        (a, b), (i, j) = (end.sample.sectors[self.sector] for end in (first, second)), critical
        problem, points = self.monitor.tracer.problem, (first.sample.point, second.sample.point)
        speeds = a.velocities[i].real, b.velocities[j].real
        place, slope = _root(first.place, second.place, (a.growth[i], b.growth[j]), speeds)
        mode = a.modes[i].toward(b.modes[j], (place - first.place) / (second.place - first.place))
        at_one = self.sector == 0 and bool(mode.is_steady)
        if len(folds) > at_one:
            raise ConvergenceError("more folds than multipliers at +1")
        if folds:
            return folds[0]
        if at_one and turns(*points):
            return replace(locate_fold(self.monitor.tracer, Arc(*points)), place=place)
        if at_one:
            return self._about(first, second, NEAR_MISS, place)
        if not (self.tori or problem.may_branch(points[0], a.modes[i])):
            return Found(place, replace(self._point(place), event=Event(TORUS)))
        found, spectrum = self._locate(first, second, place, slope, growth_test(mode.neutral()))
        position = spectrum.exponents[self.sector].nearest(mode.neutral())[0]
        mode = spectrum.exponents[self.sector][position]
        if mode.is_real != a.modes[i].is_real:
            raise ConvergenceError("the multiplier that was located is not the one that crosses")
        if problem.may_branch(found.point, mode):
            return self._labelled(found, mode)
        angle = abs(spectrum.over_period(self.sector)[position].frequency)
        event = Event(TORUS, f"angle {angle:.4f}")
        return replace(found, point=replace(found.point, event=event))

    def _of_pair(
        self, first: _End[P], second: _End[P], approach: tuple[Approach, Approach]
    ) -> list[Found[P]] | None:
        """The events of an interval in which only a colliding pair nears the circle, if so."""
        ends = [end.sample.sectors[self.sector] for end in (first, second)]
        length, amount = (
            second.place - first.place,
            ends[1].signature.unstable - ends[0].signature.unstable,
        )
        for point in ends[0].modes.real_crossings():
            if point.is_steady and self.sector == 0:  # in the branch's own sector that is a fold
                continue
            a, b = (end.pair(point) for end in ends)
            if not (a and b and _keeps_sign(a.growth, b.growth, length)):
                continue
            if any(
                np.delete(x.either, y.places).any() for x, y in zip(approach, (a, b), strict=True)
            ):
                continue
            alike = ends[0].signature == ends[1].signature
            if alike and _keeps_sign(a.distances, b.distances, length):
                return []
            values, rates = zip(a.distances, b.distances, strict=True)
            if abs(amount) == 1 and values[0] * values[1] < 0 and _is_steady(values, rates, length):
                place, slope = _root(first.place, second.place, values, rates)
                found = self._locate(first, second, place, slope, pair_test(point))[0]
                return [self._labelled(found, point)]
        return None

    def _locate(
        self,
        first: _End[P],
        second: _End[P],
        place: float,
        slope: float,
        test: Test,
    ) -> tuple[Found[P], Spectrum]:
        tracer, rough = self.monitor.tracer, self._point(place)
        precision = tracer.problem.precision(rough)
        point, moved, spectrum = locate_crossing(
            tracer, tracer.sharpened(rough), self.sector, test, slope, precision
        )
        point, shift = with_enough_modes(tracer, point, self.sector, test, slope, precision)
        moved += shift
        point, shift = confirmed(tracer, point, spectrum, self.sector, test, slope, precision)
        moved += shift
        slack = max(_ASTRAY, 100 * tracer.settings.tail) * tracer.problem.grain(rough)
        if not first.place - slack < place + moved < second.place + slack:
            raise ConvergenceError("the crossing belongs to another interval")
        return Found(place + moved, point), spectrum

    def _labelled(self, found: Found[P], mode: Exponents) -> Found[P]:
        event = self.monitor.tracer.problem.label(found.point, self.sector, mode)
        return replace(found, point=replace(found.point, event=event))


def _root(
    low: float, high: float, values: Sequence[float], rates: Sequence[float]
) -> tuple[float, float]:
    """Where the cubic with these ends vanishes, or else the nearer end; and its slope there."""
    curve = scipy.interpolate.CubicHermiteSpline([low, high], values, rates)
    place = next(iter(curve.roots(extrapolate=False)), (low, high)[np.abs(values).argmin()])
    return float(place), float(curve(place, 1))


def _keeps_sign(first: tuple[float, float], second: tuple[float, float], length: float) -> bool:
    """Whether a function, given with its rate at both ends, stays clear of zero."""
    reach = _REACH * length
    values = first[0], first[0] + reach * first[1], second[0], second[0] - reach * second[1]
    return len(set(np.sign(values))) == 1


def _is_steady(values: Sequence[float], rates: Sequence[float], length: float) -> bool:
    ratios = np.multiply(rates, length) / (values[1] - values[0] or np.inf)
    return bool(ratios.min() > 1 / _STEADY and ratios.max() < _STEADY)


def _steady_crossing(
    a: Moving, b: Moving, length: float, approach: tuple[Approach, Approach]
) -> tuple[int, int] | None:
    """The position in each end's list of the one mode that, with its images, crosses."""
    amount, chosen = b.signature.unstable - a.signature.unstable, []
    for end, (alone, colliding), leaving in zip(
        (a, b), approach, (amount < 0, amount > 0), strict=True
    ):
        side = np.flatnonzero(end.unstable == leaving)
        speeds = end.velocities.real[side] * np.sign(amount)
        # The soonest to reach zero, by its present speed.
        times = np.where(speeds > 0, np.abs(end.growth[side]) / np.abs(speeds + 1e-30), np.inf)
        which = side[np.argsort(times)[: abs(amount)]]
        if not amount or len(which) < abs(amount) or np.ptp(end.growth[which]) > end.equal:
            return None
        if colliding.any() or np.delete(alone, which).any():
            return None
        # Both ends must choose the same image: the upper one, and of two such the slower.
        images = end.modes[which]
        rank = np.copysign(images.oscillation, images.frequency) - np.abs(images.frequency) / 1000
        chosen.append(int(which[rank.argmax()]))
    i, j = chosen
    if a.modes[i].is_real != b.modes[j].is_real:
        return None
    turn, velocities = abs(b.modes[j].minus(a.modes[i]).imag), (a.velocities[i], b.velocities[j])
    foreseen = length * max(abs(each.imag) for each in velocities)
    steady = _is_steady((a.growth[i], b.growth[j]), [each.real for each in velocities], length)
    return (i, j) if steady and turn <= min(2 * foreseen + _UNFORESEEN_TURN, _MOST_TURN) else None

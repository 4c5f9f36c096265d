"""Finding the onsets of one kind within a step.

Two numbers are watched: the curvature of the long waves and, where those decay, the highest peak
of the growth. An interval is halved until a parabola through its ends and its middle shows what
each number does in it. The curvature also changes its sign through a pole, where a real mode of
the cell itself begins to grow. That is no onset, so the halving closes in on such a crossing.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from operator import attrgetter

import numpy as np
import scipy

from .._arrays import Array
from .._errors import ConvergenceError
from .._exponents import DEAD, ERROR_MARGIN
from ..continuation._point import Arc, Event, Found
from ..continuation._tracer import Tracer
from ..equation._beyond_cell import has_mean
from ..solvers._bands import UNRESOLVED, Peak, Scan, highest_peak, scan
from ..solvers._beyond import Beyond
from ..solvers._long_waves import Curvature, curvature, first_rung
from ._onset import LONG_WAVES, STOPPING, Onset, at_onset
from ._state import State

_ACCURACY = 1e-3  # of a sample; an onset is then located on finer grids
# These lengths are shares of the `Problem.size`.
_LONGEST, _SHORTEST = 0.3, 1e-4  # of the intervals that a parabola may stand for, and of any
_LEAST_STEP = 3e-3  # a step counts as so long, since it may change a band more than the cell
_FLAT = 1e-3  # a curvature is rightly taken as 0 if it is known to give less at the first rung
_BENT = 0.5  # a parabola serves if it leaves its chord by less than this share of its scale
_GLANCE = 100  # wavenumbers for resonances; the others are needed unless these show growth
_STEADY = 1e-4  # an exponent with a smaller frequency is a real one
_TOWARD_END = 0.75, 0.97  # the shares of the way to a branch point at which we look


class _Outlook:
    """What one solution shows of the two numbers."""

    def __init__(self, state: State, kind: str) -> None:
        self.beyond = beyond = Beyond(state.orbit, kind, _ACCURACY)
        self.long = curvature(beyond) or Curvature(-1, 0, 0)
        others = beyond.others
        self.own = float(others.growth.max(initial=-np.inf))
        self.parity = int(((others.growth > 0) & (abs(others.frequency) < _STEADY)).sum()) % 2
        is_regular = np.abs(others.values).min(initial=np.inf) > ERROR_MARGIN * beyond.noise
        is_flat = self.long.error * first_rung(beyond) ** 2 < _FLAT
        self.is_usable = bool(is_regular and (self.long.is_certain or is_flat))

    @cached_property
    def _short_scan(self) -> Scan:
        return scan(self.beyond, _GLANCE)

    @cached_property
    def _whole_scan(self) -> Scan:
        return scan(self.beyond)

    @cached_property
    def glance(self) -> Peak:
        """A lower bound of the `peak`, as the cell's `own` growth is a cheaper one still."""
        return highest_peak(self.beyond, self._short_scan.wavenumbers)

    @cached_property
    def peak(self) -> Peak:
        if self._short_scan.is_resolved:
            return self.glance
        return highest_peak(self.beyond, self._whole_scan.wavenumbers)

    @property
    def verdict(self) -> tuple[bool, bool]:
        """Whether long waves grow, and whether any do."""
        if self.long.value > 0:
            return True, True
        return False, self.own > 0 or self.glance.growth > 0 or self.peak.growth > 0

    @property
    def may_miss_band(self) -> bool:
        return not (self.verdict[1] or self._short_scan.is_resolved or self._whole_scan.is_resolved)


@lru_cache(maxsize=32)
def _outlook(tracer: Tracer[State], state: State, kind: str) -> _Outlook:
    """A weak curvature can be lost in the truncation of an ordinary point, so that is refined."""
    found = _Outlook(state, kind)
    if not found.long.is_certain:
        with suppress(ConvergenceError):
            return _Outlook(tracer.sharpened(state, keep_tangent=True), kind)
    return found


@dataclass(frozen=True)
class _Sample:
    place: float
    state: State
    outlook: _Outlook


def changes_toward(tracer: Tracer[State], state: State, distance: float, kind: str) -> bool:
    """Whether an onset lies between a state and the branch point that is so far along."""
    here = _outlook(tracer, state, kind)
    for share in _TOWARD_END:
        with suppress(ConvergenceError):
            there = _Outlook(tracer.moved(state, share * distance, abs(distance) / 100), kind)
            is_alike = here.is_usable and there.is_usable and here.parity == there.parity
            if is_alike and there.long.is_certain and here.verdict != there.verdict:
                return True
    return False


class OnsetSearch:
    def __init__(self, tracer: Tracer[State], arc: Arc[State], kind: str) -> None:
        self._tracer, self._arc, self._kind = tracer, arc, kind
        self._length = max(arc.length / tracer.problem.size(arc.second), _LEAST_STEP)

    def events(self) -> list[Found[State]]:
        first, last = (
            _Sample(place, state, _outlook(self._tracer, state, self._kind))
            for place, state in enumerate([self._arc.first, self._arc.second])
        )
        samples = [first, *self._within(first, last), last]
        usable = [each for each in samples if each.outlook.is_usable]
        if not (usable and any(each.outlook.long.is_certain for each in samples)):
            what = "a rate" if last.outlook.long.is_certain else "the curvature of long waves"
            return [self._doubt(f"{what} stays within its error of 0")]
        events = [found for pair in pairwise(usable) for found in self._between(*pair)]
        if any(each.outlook.may_miss_band for each in usable):
            events.append(self._doubt(UNRESOLVED))
        return events

    def _doubt(self, detail: str) -> Found[State]:
        return Found(1, replace(self._arc.second, event=Event(self._kind, detail, certain=False)))

    def _sample(self, place: float) -> _Sample:
        state = self._tracer.on_arc(self._arc, place)
        return _Sample(place, state, _outlook(self._tracer, state, self._kind))

    def _within(self, first: _Sample, last: _Sample) -> list[_Sample]:
        """Samples so close together that no two onsets lie between neighbours."""
        if (length := (last.place - first.place) * self._length) < _SHORTEST:
            return []
        try:
            middle = self._sample((first.place + last.place) / 2)
        except ConvergenceError:  # the corrector is singular at a junction
            return []
        outlooks = [each.outlook for each in (first, middle, last)]
        if not any(each.long.is_certain for each in outlooks):
            return [middle]
        if length < _LONGEST and _is_plain(outlooks):
            return [middle]
        return [*self._within(first, middle), middle, *self._within(middle, last)]

    def _between(self, first: _Sample, last: _Sample) -> Iterator[Found[State]]:
        a, b = first.outlook, last.outlook
        if a.verdict[0] == b.verdict[0]:
            if a.verdict != b.verdict:
                yield from self._of_band(first, last)
            return
        if a.parity != b.parity or not (a.long.is_certain or b.long.is_certain):
            return
        found, decaying = self._of_long_waves(first, last), last if a.verdict[0] else first
        yield found
        there = _Sample(found.place, found.point, _Outlook(found.point, self._kind))
        if (there.outlook.peak.growth > 0) != decaying.outlook.verdict[1]:
            yield from self._of_band(decaying, there)

    def _of_long_waves(self, first: _Sample, last: _Sample) -> Found[State]:
        values = [each.outlook.long.value for each in (first, last)]
        if not np.isfinite(values).all():  # the halving has closed in on it
            return self._located((first.place + last.place) / 2, Onset(self._kind, STOPPING, 0))
        place = self._root(first, last, "long")
        return self._located(place, Onset(self._kind, LONG_WAVES, 0))

    def _of_band(self, first: _Sample, last: _Sample) -> Iterator[Found[State]]:
        """One that sets in at the wavenumber 0 is an event of the cell, and is left to that."""
        is_own = not has_mean(first.state.orbit._terms)
        if is_own and first.outlook.parity != last.outlook.parity:
            return
        place = self._root(first, last, "peak")
        wavenumber = self._sample(place).outlook.peak.wavenumber
        if wavenumber or not is_own:
            yield self._located(place, Onset(self._kind, "", wavenumber))

    def _root(self, first: _Sample, last: _Sample, number: str) -> float:
        """Roughly where the curvature, or the peak, is zero."""
        known = {each.place: each for each in (first, last)}

        def value(place: float) -> float:
            outlook = (known.get(place) or self._sample(place)).outlook
            return float(np.arctan(getattr(outlook, number)[0]))

        ends = first.place, last.place
        return float(scipy.optimize.brentq(value, *ends, xtol=_SHORTEST / self._length))

    def _located(self, place: float, onset: Onset) -> Found[State]:
        tracer, rough = self._tracer, self._tracer.on_arc(self._arc, place)
        with suppress(ConvergenceError):
            precision = tracer.problem.precision(rough).place
            return Found(place, at_onset(tracer, tracer.sharpened(rough), onset, precision))
        return Found(place, replace(rough, event=replace(onset.event(rough.orbit), certain=False)))


def _is_plain(outlooks: list[_Outlook]) -> bool:
    """Whether three samples at equal distances tell all that happens between them."""
    if not all(each.is_usable for each in outlooks) or len({o.parity for o in outlooks}) > 1:
        return False
    curvatures = np.array([each.long.value for each in outlooks])
    if np.isinf(curvatures).any():
        return len(set(curvatures)) == 1
    if not _is_straight(curvatures):
        return False
    if (curvatures > 0).any():
        return True
    for bound in map(attrgetter, ("own", "glance.growth")):
        values = np.array([bound(each) for each in outlooks])
        if (values > 0).all() and _is_straight(values):
            return True
    return _is_straight(np.array([max(each.peak.growth, DEAD) for each in outlooks]))


def _is_straight(values: Array) -> bool:
    """Enough so that they pass zero once if the ends differ in sign, and else not at all."""
    first, middle, last = values
    scale = abs(last - first) / 4 if first * last < 0 else np.abs(values).min()
    return bool(abs(middle - (first + last) / 2) <= _BENT * scale)

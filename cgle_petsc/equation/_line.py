"""A straight line in parameter space, and the coordinate p along it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ._dependence import is_plain, is_smooth
from ._equation import Parameters, ParameterSet, bare_terms
from ._terms import Terms

_KNEE = 0.1  # of a parameter's unit; nearer to zero than this, its absolute change counts
_STEP = 0.1  # of that unit: about half a step
_MOST_TRIES = 100  # in search of it
_PROBE = 1e-3  # the change of the equation from which that unit is measured
_FAR = 2  # in extents: a leg that leads so far from zero leaves its first scales behind
_FINE_M = np.geomspace(0.5, 4096, 2000)


@dataclass(frozen=True)
class Line:
    """One parameter leads, and any others follow it in proportion.

    p is `factor` times asinh(value / knee), or log(value) for a knee of 0, or the value itself
    for an infinite one. A change of 1 in it is a large one.
    """

    name: str
    knee: float
    factor: float
    spans: tuple[tuple[str, float, float], ...] = ()
    """If others follow: each parameter, the leading one first, with its values at two points."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "spans", tuple(map(tuple, self.spans)))  # JSON gives lists

    def coordinate(self, value: float) -> float:
        if self.knee == math.inf:
            return self.factor * value
        return self.factor * (math.asinh(value / self.knee) if self.knee else math.log(value))

    def value(self, p: float) -> float:
        if self.knee == math.inf:
            return p / self.factor
        return self.knee * math.sinh(p / self.factor) if self.knee else math.exp(p / self.factor)

    def rate(self, value: float) -> float:
        """The derivative of the value in p."""
        return (1 if self.knee == math.inf else math.hypot(value, self.knee)) / self.factor

    @property
    def is_fitted(self) -> bool:
        """Whether the coordinate depends on the solution."""
        return 0 < self.knee < math.inf

    @property
    def extent(self) -> float:
        """The change of p that a user calls large: 1, unless the equation is more sensitive."""
        return self.factor if self.is_fitted else 1.0

    def bounds(self, *values: float, margins: float = 1) -> tuple[float, float]:
        """How far a branch may stray beyond the values of its leg, from the first to the last.

        Near an onset the scales are tiny, and say nothing of how far back a subcritical branch
        turns. So a whole margin lets a leg that leads far from zero stray as far to the other side.
        """
        places = [self.coordinate(value) for value in values]
        # On a logarithmic scale larger values need more modes, so there is less room above.
        below, above = (self.extent,) * 2 if self.knee else (math.log(4), math.log(1.5))
        low, high = min(places) - margins * below, max(places) + margins * above
        if self.is_fitted and margins >= 1 and abs(places[-1]) - abs(places[0]) > _FAR * above:
            low, high = min(low, -high), max(high, -low)
        return self.value(low), self.value(high)

    def values(self, value: float) -> dict[str, float]:
        """Those of all that vary, where the leading parameter has this one."""
        if not self.spans:
            return {self.name: value}
        (_, start, end), *others = self.spans
        left = (end - value) / (end - start)
        return {self.name: value, **{name: b + left * (a - b) for name, a, b in others}}

    def is_along(self, other: "Line") -> bool:
        """Whether the two have the same leading parameter and, all but, the same direction."""
        ours, theirs = (
            {name: (b - a) / (o.spans[0][2] - o.spans[0][1]) for name, a, b in o.spans}
            for o in (self, other)
        )
        alike = self.name == other.name and ours.keys() == theirs.keys()
        return alike and all(math.isclose(ours[name], theirs[name], rel_tol=0.05) for name in ours)

    def at(self, parameters: ParameterSet, value: float) -> ParameterSet:
        """The point of the line; `parameters` gives those that are fixed."""
        for name, each in self.values(value).items():
            parameters = parameters.moved(name, each)
        return parameters

    def fitted(self, parameters: ParameterSet, at: Terms) -> "Line":
        """With a coordinate that suits a solution of the scales `at`."""
        if isinstance(parameters, Parameters):
            knee, factor = (0, 1) if self.name == "R" else (math.inf, 1 / 4)
        elif self.name in parameters.equation._lengths:
            knee, factor = 0, 2  # R is the square of a length
        else:
            unit = self._unit(parameters, at.distance)
            if (formula := parameters.equation._formula) and formula.has_filter:
                # It may move a band that no mode is in yet, and must not carry that far in a step.
                of_band = self._unit(parameters, partial(_between_modes, at), unit)
                unit = min(unit, max(of_band, abs(parameters[self.name])))
            unit = self._smooth_unit(parameters, at, unit)
            knee, factor = _KNEE * unit, max(1, abs(parameters[self.name]) / unit)
        return replace(self, knee=knee, factor=factor)

    def _smooth_unit(self, parameters: ParameterSet, at: Terms, unit: float) -> float:
        """At most this, and so small that no coefficient has a peak within a step either way."""
        value = parameters[self.name]
        if is_plain(parameters, self.at(parameters, value + unit)):
            return unit
        unit = min(unit, max(abs(value), 1) / _STEP)  # on a vast step, samples miss periodic peaks
        for _ in range(_MOST_TRIES):
            below, above = (self.at(parameters, value + way * _STEP * unit) for way in (-1, 1))
            if is_smooth(below, above, at):
                break
            unit /= 3
        return unit

    def _unit(
        self, parameters: ParameterSet, distance: Callable[[Terms], float], default: float = 0
    ) -> float:
        """The change of the parameter that would change the equation by its own size."""
        value = parameters[self.name]
        change, way = _PROBE * (abs(value) or 1), 0
        for _ in range(_MOST_TRIES):
            effect = distance(bare_terms(self.at(parameters, value + change)))
            wanted = 0 if effect < 3 * _PROBE else -1  # the power of 10 that the change needs
            if effect < _PROBE / 30:
                wanted = 1
            if effect > 0 and wanted in (0, -way):
                return change / effect
            change, way = change * 10**wanted, wanted
        return default or max(abs(value), 1.0)  # it has no effect here, and must get past 0


def _between_modes(at: Terms, other: Terms) -> float:
    """The largest relative change of the symbol, at any m."""
    if not other.has_values:
        return math.nan
    ours = at.symbol(m := np.append(_FINE_M, -_FINE_M))
    shares = np.abs(other.symbol(m) - ours) / (at.rate + np.abs(ours - at.symbol(0)))
    return float(np.nan_to_num(shares).max())


def line_along(name: str, parameters: ParameterSet, at: Terms) -> Line:
    """The line on which one parameter varies."""
    return Line(name, 0, 1).fitted(parameters, at)


def line_toward(
    goal: Mapping[str, float], parameters: ParameterSet, at: Terms, leader: str = ""
) -> Line:
    """The line from here to these values. By default, the one with the furthest to go leads."""
    lines = [line_along(name, parameters, at) for name in goal if leader in ("", name)]
    lead = max(
        lines, key=lambda o: abs(o.coordinate(goal[o.name]) - o.coordinate(parameters[o.name]))
    )
    others = [name for name in goal if name != lead.name and goal[name] != parameters[name]]
    if not others or goal[lead.name] == parameters[lead.name]:
        return lead
    spans = tuple((name, parameters[name], goal[name]) for name in (lead.name, *others))
    return replace(lead, spans=spans).fitted(parameters, at)

"""What an exploration is to cover, and what it is after."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..equation._equation import Equation, ParameterSet, named_values, parameters_in, require, terms
from ..equation._line import Line, line_along
from ..problems._options import check_parameters
from ..symmetry._names import parse_subspace
from ._invariants import Row, coordinates, difference, nearest_gap, terms_in

BRANCH_POINTS = "diagram", "everywhere", "none"
# How much a difference from the aim counts, beside one in log T. phi turns so fast along a
# branch that it says little until all else is near.
_IN_S, _IN_PHI, _IN_PARAMETERS = 0.25, 0.03, 0.5
_NEAR = 0.05  # the distance in all else within which phi begins to count
# In a walk: the weights of log T, the log of the mean square, phi and S, beside the parameters.
_OF_LOG_T = 4
_WEIGHTS = np.array([_OF_LOG_T, 1, 0.25, 1])


@dataclass(frozen=True)
class Region:
    """The first of the `ranges` is the parameter of the diagram."""

    homes: tuple[ParameterSet, ...]
    """The parameters of the sources."""
    ranges: Mapping[str, tuple[float, float]]
    T_max: float
    collect: Mapping[str, tuple[float, ...]]
    lines: int = 3
    """How many equally spaced values of each parameter a web has lines at."""
    leaps: bool = False
    aim: Row | None = None
    """T, perhaps phi and S, and for an orbit its other invariants and its `file`.

    In a walk that is also the `source` of this name.
    """
    branch_points: str = "diagram"

    def __post_init__(self) -> None:
        if not self.ranges:
            raise InputError("name a parameter to vary, and its range")
        for name, (low, high) in self.ranges.items():
            if not low < high:
                raise InputError(f"the range of {name} must rise, and {low:g} to {high:g} does not")
            for value in (low, high):
                check_parameters(self.homes[0].moved(name, value))
        for name, values in self.collect.items():
            home = self.homes[0][require(self.equation, name)]
            low, high = self.ranges.get(name, (home, home))
            if outside := [value for value in values if not low <= value <= high]:
                raise InputError(
                    f"cannot collect at {name} = {outside[0]:g}, outside the range to vary"
                )
        if self.aim and not (self.collect or self.is_web):
            raise InputError("an aim needs the parameters at which it lies; give them to collect")
        if self.branch_points not in BRANCH_POINTS:
            raise InputError(f"branch_points must be one of {', '.join(BRANCH_POINTS)}")
        if not self.T_max > 0:
            raise InputError("T_max must be positive")

    @property
    def equation(self) -> Equation:
        return self.homes[0].equation

    @property
    def main(self) -> str:
        return next(iter(self.ranges))

    @property
    def is_web(self) -> bool:
        return len(self.ranges) > 1

    @property
    def is_walk(self) -> bool:
        return self.is_web and bool(self.aim)

    @cached_property
    def places(self) -> list[ParameterSet]:
        """Where orbits are collected. A parameter that is not named has a source's value."""
        choices = [
            dict(zip(self.collect, row, strict=True)) for row in product(*self.collect.values())
        ]
        rows = [{**named_values(home), **each} for home in self.homes for each in choices if each]
        return list(dict.fromkeys(parameters_in(row, self.equation) for row in rows))

    @cached_property
    def stations(self) -> dict[str, tuple[float, ...]]:
        """The values at which a branch is stopped: to end, to collect, or to turn in a web."""
        found = {}
        for name, (low, high) in self.ranges.items():
            values = {low, high, *self.collect.get(name, ())}
            if self.is_web:
                inner = np.linspace(low, high, self.lines)[1:-1]
                values |= {float(f"{value:.5g}") for value in inner}
                values |= {home[name] for home in self.homes}
            found[name] = tuple(sorted(values))
        return found

    def holds(self, row: Row) -> bool:
        """Whether a point is within the ranges and the longest period."""
        within = all(low <= row[name] <= high for name, (low, high) in self.ranges.items())
        return within and (row["T"] <= self.T_max or "frequency" in row)

    def is_too_slow(self, row: Row) -> bool:
        """Whether it is a Hopf point of a wave, and only orbits past the longest period leave it.

        With a shift by one of q cells, an orbit may close after 1 / q of the Hopf period. On a
        flat state a standing wave closes after half of it, and a travelling wave has no period.
        """
        if "frequency" not in row or not row.get("hopf_period"):
            return False
        own, event = parse_subspace(row["symmetry"]), row["event"]
        if "wave" in (row["detail"] if isinstance(event, str) else event["detail"]):
            return False
        return bool(row["hopf_period"] / (2 if own.plane else own.stride) > self.T_max)

    def next_station(self, row: Row, name: str, upward: bool) -> dict[str, Any]:
        """The point, with a parameter moved to where a line that sets out so will first stop."""
        here, stations = row[name], self.stations[name]
        if upward:
            return {**row, name: min((v for v in stations if v > here), default=here)}
        return {**row, name: max((v for v in stations if v < here), default=here)}

    def leads_out(self, name: str, value: float, upward: bool) -> bool:
        return name not in self.ranges or value == self.ranges[name][upward]

    def in_diagram(self, row: Row) -> bool:
        others = [name for name in self.equation.names if name != self.main]
        at_home = any(all(home[name] == row[name] for name in others) for home in self.homes)
        return row["parameter"] == self.main and at_home

    def is_in_line(self, row: Row) -> bool:
        """Whether the first parameter alone parts a point from a place to collect at."""
        return any(
            parameters_in({**row, self.main: at[self.main]}, self.equation) == at
            for at in self.places
        )

    def aimed_at(self, row: Row) -> "Region":
        keys = "phi", "S", "T", "mean_square", "frequency", "speed", "at_walls"
        aim = {key: row[key] for key in keys if key in row}
        return replace(self, aim=aim, collect={name: (row[name],) for name in self.equation.names})

    def place_near(self, row: Row) -> ParameterSet:
        here = self._in_parameters(row)
        gaps = (here - self._in_parameters({**row, **named_values(at)}) for at in self.places)
        return self.places[int(np.argmin([np.abs(gap).sum() for gap in gaps]))]

    def _in_parameters(self, row: Row) -> Array:
        """On one scale for the whole region."""
        return np.array([o.coordinate(row[o.name]) / o.extent for o in self._lines])

    @cached_property
    def _lines(self) -> list[Line]:
        home = self.homes[0]
        # A parameter without a scale of its own has that of its range.
        fitted = [line_along(name, home, terms(home)) for name in self.ranges]
        return [
            Line(o.name, np.inf, 1 / float(np.ptp(self.ranges[o.name]))) if o.is_fitted else o
            for o in fitted
        ]

    def _invariants(self, row: Row) -> Array:
        return coordinates(row, self.equation, self._lines[0])

    def position(self, row: Row, origin: Row | None = None) -> Array:
        """A point among all solutions, or its way from another, in the metric of a walk."""
        there = self._invariants(origin) if origin else np.zeros(5)
        own = difference(self._invariants(row), there, row["symmetry"])
        own[-1] = own[-1] if origin else abs(own[-1])  # a mirror image is no new place
        moved = self._in_parameters(row) - (self._in_parameters(origin) if origin else 0)
        return np.append(moved, _WEIGHTS * own[1:])

    def gap(self, row: Row) -> Array:
        """As `position`, from the aim. What the aim leaves open has no gap."""
        place = named_values(self.place_near(row)) if self.places else {}
        moved = self._in_parameters(row) - self._in_parameters({**row, **place})
        return np.append(moved, _WEIGHTS * self._from_aim(row))

    def _from_aim(self, row: Row) -> Array:
        """In log T, the logarithm of the mean square, phi and S."""
        aim = dict(self.aim or {})
        if ("frequency" in aim) != ("frequency" in row):  # a Hopf point lies between them
            return np.array([1 / _OF_LOG_T, 0, 0, 0])
        if self.places and "S" in aim:
            aim["S"] *= terms_in(row, self.equation).length / terms(self.places[0]).length
        pair = self._invariants(row), self._invariants({**row, **aim})
        return nearest_gap(*pair, row["symmetry"])[1:]

    def remoteness(self, row: Row) -> float:
        """How far a point of a diagram or a web is from the places to collect at, and the aim."""
        if not self.places or not (self.aim or self.is_web):
            return 0.0
        gaps = np.abs(self.gap(row))
        distance = _IN_PARAMETERS * gaps[:-4].sum()
        if self.aim:
            in_T, in_size, in_phi, in_S = gaps[-4:] / _WEIGHTS
            distance += in_T + in_size + _IN_S * in_S
            distance += _IN_PHI * (np.pi / 2 + (in_phi - np.pi / 2) * np.exp(-distance / _NEAR))
        return float(distance)

"""What an exploration is to cover, and what it is after."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._errors import InputError
from ..model._equation import Equation, ParameterSet, named_values, parameters_in, require, terms
from ..problems._options import check_parameters
from ._invariants import Row, coordinates, line_in, nearest_gap

BRANCH_POINTS = "diagram", "everywhere", "none"
# How much a difference from the aim counts, beside one in log T. phi turns so fast along a
# branch that it says little until all else is near.
_IN_S, _IN_PHI, _IN_PARAMETERS, _NEAR = 0.25, 0.03, 0.5, 0.05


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
    aim: tuple[float, float, float] | None = None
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
        if self.aim and not self.collect:
            raise InputError("an aim needs the parameters at which it lies; give them to collect")
        if self.branch_points not in BRANCH_POINTS:
            raise InputError(f"branch_points must be one of {', '.join(BRANCH_POINTS)}")
        if not self.T_max > 0:
            raise InputError("T_max must be positive")

    @property
    def equation(self) -> Equation:
        return self.homes[0].equation

    @property
    def is_web(self) -> bool:
        return len(self.ranges) > 1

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

    def next_station(self, row: Row, name: str, upward: bool) -> dict[str, Any]:
        """The point, with a parameter moved to where a line that sets out so will first stop."""
        here, stations = row[name], self.stations[name]
        if upward:
            return {**row, name: min((v for v in stations if v > here), default=here)}
        return {**row, name: max((v for v in stations if v < here), default=here)}

    def leads_out(self, name: str, value: float, upward: bool) -> bool:
        return name not in self.ranges or value == self.ranges[name][upward]

    def in_diagram(self, row: Row) -> bool:
        main, *_ = self.ranges
        others = [name for name in self.equation.names if name != main]
        at_home = any(all(home[name] == row[name] for name in others) for home in self.homes)
        return row["parameter"] == main and at_home

    def remoteness(self, row: Row) -> float:
        """How far a point is from the places to collect at, and from the aim."""
        if not self.places or not (self.aim or self.is_web):
            return 0.0
        lines = {name: line_in({**row, "parameter": name}, self.equation) for name in self.ranges}
        distance = _IN_PARAMETERS * min(
            sum(
                abs(o.coordinate(row[name]) - o.coordinate(place[name])) / o.extent
                for name, o in lines.items()
            )
            for place in self.places
        )
        if self.aim:
            wanted = dict(zip(("phi", "S", "T"), self.aim, strict=True))
            wanted["S"] *= (
                terms(parameters_in(row, self.equation)).length / terms(self.places[0]).length
            )
            pair = (
                coordinates(each, self.equation, next(iter(lines.values())))
                for each in (row, {**row, **wanted})
            )
            _, in_T, _, in_phi, in_S = nearest_gap(next(pair), next(pair), row["symmetry"])
            distance += in_T + _IN_S * in_S
            distance += _IN_PHI * (np.pi / 2 + (in_phi - np.pi / 2) * np.exp(-distance / _NEAR))
        return float(distance)

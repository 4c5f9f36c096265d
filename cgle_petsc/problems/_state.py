"""An orbit or a wave as a point of a branch, and the kinds of event that it can be."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, energies
from ..continuation._point import AT_FOLD, BRANCH_POINT, DOUBLING, FOLD, TORUS, Point
from ..equation._equation import ParameterSet
from ..equation._line import Line
from ..fields._comb import laboratory_facts
from ..fields._orbit import ONSETS, Mark, Orbit, facts, marked, mean_square, peak
from ..fields._resolution import tails
from ..fields._space import Space
from ..fields._waves import beside_heaviest, faintness_of
from ..flow._grid import grid_for
from ..solvers._floquet import spectrum
from ..solvers._stability import Stability
from ..solvers._vector import Frame, coefficients, heading_of, scalars
from ..symmetry._names import symmetry_name
from ..symmetry._symmetry import frequency_spread

GAIN = "symmetry_gained"
BREAK = "symmetry_broken"
MULTIPLYING = "period_multiplying"
HOPF = "hopf"
LEAP = "leap"
DEPARTURES = (BREAK, DOUBLING, MULTIPLYING, BRANCH_POINT, HOPF)
"""The events at which a branch leaves along a Floquet mode."""
CODIMENSION_ONE = (FOLD, GAIN, TORUS, *DEPARTURES, *ONSETS)
"""Those that can be refined as events, and followed in a second parameter."""
_EMPTY = 1e-16  # a mode with less energy changes no sum
_SLOWEST = 1e-4  # radians in a unit of time; a growth rate that turns less is real


@dataclass(frozen=True, eq=False, kw_only=True)
class State(Point):
    """Its vectors are those of a `Frame` that has a line."""

    frame: Frame
    parameters: ParameterSet
    stability: Stability | None = None

    @property
    def space(self) -> Space:
        return self.frame.space

    @property
    def line(self) -> Line:
        assert self.frame.line
        return self.frame.line

    @property
    def name(self) -> str:
        """That of the parameter that varies, or of the one that leads."""
        return self.line.name

    @property
    def parameter(self) -> object:
        return self.name, self.line.spans

    @property
    def value(self) -> float:
        return self.parameters[self.name]

    def coordinate(self, value: float) -> float:
        return self.line.coordinate(value)

    @property
    def where(self) -> str:
        names = self.line.values(self.value)
        return ", ".join(f"{name} = {self.parameters[name]:.6g}" for name in names)

    @property
    def setting(self) -> object:
        return self.frame, self.parameters

    def at(self, x: Array, value: float | None = None) -> "State":
        if value is None:
            return replace(super().at(x), parameters=self.frame.parameters(x, self.parameters))
        return replace(super().at(x, value), parameters=self.line.at(self.parameters, value))

    def like(self, other: "State") -> "State":
        return self.in_frame(other.frame)

    def in_frame(self, frame: Frame) -> "State":
        """Not corrected. If the line is another, only a fold's tangent is still one."""
        if frame == self.frame:
            return self
        tangent = frame.direction(self.tangent, self.x, self.frame, self.parameters)
        x = frame.taken(self.x, self.frame, self.parameters)
        state = replace(self, frame=frame, x=x, tangent=tangent / np.linalg.norm(tangent))
        return state.at_fold(self.slope) if abs(self.slope) < 2 * AT_FOLD else state

    def in_space(self, space: Space) -> "State":
        return self.in_frame(replace(self.frame, space=space))

    @cached_property
    def orbit(self) -> Orbit:
        orbit, event = self.frame.orbit(self.x, self.parameters), self.event
        if event and event.certain and event.kind in CODIMENSION_ONE:
            heading = heading_of(self.x, self.frame.whole_change(self.tangent, self.x))
            return marked(orbit, Mark(event.kind, self.name, heading, event.detail))
        return orbit

    @cached_property
    def faintness(self) -> float:
        return faintness_of(self.space.energy_by_m(coefficients(self.x)))

    @cached_property
    def tails(self) -> tuple[float, float]:
        """In space and in time."""
        return tails(self.space, coefficients(self.x))

    def unsteadiness(self) -> float:
        """The distance of an orbit from a wave, or of a wave from a plane one."""
        modes, c = self.space.modes, coefficients(self.x)
        if self.steady:
            return beside_heaviest(self.space.energy_by_m(c))
        energy = energies(c[modes.source] * modes.weight)
        heavy, group = np.flatnonzero(energy > _EMPTY), self.parameters.equation._group
        m, n = modes.all_m[heavy], modes.all_n[heavy]
        return frequency_spread(m, n, energy[heavy], group, *self.frame.scalars(self.x)[:2])

    @cached_property
    def peak(self) -> float:
        return peak(self.orbit)

    @property
    def steady(self) -> bool:
        return self.space.subspace.steady

    @property
    def T(self) -> float:
        """0 for a wave."""
        return 0.0 if self.steady else float(np.exp(scalars(self.x).log_T))

    @cached_property
    def _invariants(self) -> dict[str, float]:
        return invariants(self.orbit)

    @cached_property
    def symmetry(self) -> str:
        return symmetry_name(self.space.subspace, self.orbit)

    @property
    def is_junction(self) -> bool:
        """Whether it was met from a less symmetric branch, or from orbits that shrink onto it."""
        event = self.event
        ends = event and event.kind == HOPF and event.unstable_before == event.unstable_after
        return self.kind == GAIN or bool(ends)

    @cached_property
    def _hopf(self) -> dict[str, float]:
        """The angular frequency of a Hopf point's critical mode, in the wave's own frame."""
        if self.kind != HOPF:
            return {}
        orbit, rates = self.orbit, self._growth_rates()
        if rates is None or not len(turning := rates[rates.imag * orbit.T > _SLOWEST]):
            return {}
        frequency = float(turning[np.abs(turning.real).argmin()].imag)
        return {"hopf_frequency": frequency, "hopf_period": 2 * np.pi / frequency}

    def _growth_rates(self) -> Array | None:
        orbit = self.orbit
        return (self.stability or spectrum(orbit, grid_for(orbit, 1e-4)).stability()).growth_rates

    def row(self) -> dict[str, Any]:
        """The state as a line of a branch table."""
        # A parameter may be called peak.
        return {"peak": self.peak, **self._in_laboratory(), **self.cheap_row()}

    def _in_laboratory(self) -> dict[str, float | None]:
        found, laboratory = laboratory_facts(self.orbit), self.parameters.equation._laboratory
        if laboratory and self._hopf:
            found["breathing_frequency"] = 1 / (self._hopf["hopf_period"] * laboratory.unit_of_time)
        return found

    def cheap_row(self) -> dict[str, Any]:
        """The same without the peak of |A|, which takes a search."""
        rare: dict[str, Any] = {"checked": False} if not self.checked else {}
        if any(self.frame.motion):
            rare["long"] = True
        line = {"line": self.line.spans} if self.line.spans else {}
        return {
            "point": self.index,
            "parameter": self.name,
            **self._invariants,
            "Nx": self.space.Nx,
            "Nt": self.space.Nt,
            "tail": max(self.tails),
            "symmetry": self.symmetry,
            "unstable_dimension": self.stability and self.stability.unstable_dimension,
            "event": self.event and asdict(self.event),
            **self._hopf,
            **rare,
            **line,
        }


def invariants(orbit: Orbit) -> dict[str, float]:
    """Its `facts`, and numbers that no symmetry of the equation changes."""
    is_on_line = not orbit.parameters.equation._is_on_rectangle
    at_ends = orbit._group.ends.invariants(orbit.m, orbit.coefficients) if is_on_line else {}
    return {**facts(orbit), "mean_square": mean_square(orbit), **at_ends}

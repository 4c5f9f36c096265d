"""The unknowns as one real vector. Only this package knows where each of them sits.

A vector is (c over the amplitude, with real and imaginary parts interleaved, phi, S as an angle,
log T, p), where p is the coordinate along a line in parameter space. Its Euclidean norm is the
metric of continuation. A wave has no period: it is described over the unit of time, and has 0
for log T.

Over a long period, an orbit's mean `Motion` makes up nearly all of phi and S, which then change
hundreds of times as fast as log T and the field do. So a long orbit has them counted from that.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..domain._group import AT_REST, Motion
from ..domain._subspace import Subspace
from ..equation._equation import Parameters, ParameterSet, terms
from ..equation._line import Line
from ..equation._terms import Scales, Terms
from ..fields._orbit import Orbit, is_zero, mean_motion
from ..fields._space import Space
from ..fields._waves import wave, zero_solution
from ..flow._along_orbit import LONG_ORBIT, duration

DIFFERENCE = 1e-5  # to either side; a derivative then has ten digits


class Scalars(NamedTuple):
    """All but the coefficients, of a point or of a direction."""

    phi: float
    S: float
    log_T: float
    p: float


SCALARS = len(Scalars._fields)
SY_SLOT, PHI_SLOT, S_SLOT, T_SLOT, P_SLOT = range(-SCALARS - 1, 0)


def scalars(x: Array) -> Scalars:
    return Scalars(*x[-SCALARS:].tolist())


def scalar_count(x: Array) -> int:
    """On a rectangle Sy comes before the `Scalars`, which makes the length of a vector odd."""
    return SCALARS + len(x) % 2


def coefficients(x: Array) -> Array:
    """A complex view of the coefficients in a vector."""
    return x[: -scalar_count(x)].view(complex)


def joined(c: Array, rest: tuple[float, ...]) -> Array:
    return np.concatenate([c.view(float), rest])


def heading_of(x: Array, tangent: Array) -> tuple[float, ...]:
    """What no resolution changes in a tangent: its `Scalars`, and how the norm of A grows."""
    c = coefficients(x)
    growth = np.vdot(c, coefficients(tangent)).real / (np.linalg.norm(c) or 1)
    return *scalars(tangent), float(growth)


def heading_row(x: Array, heading: tuple[float, ...] = Scalars(0, 0, 0, 1)) -> Array:
    """The unit vector at x along a heading, by default p. Older files give no growth."""
    c, growth = coefficients(x), sum(heading[SCALARS:])
    rest = (0.0,) * (scalar_count(x) - SCALARS) + tuple(heading[:SCALARS])
    row = joined(c * (growth / np.linalg.norm(c) if growth else 0.0), rest)
    return np.asarray(row / np.linalg.norm(heading))


def unit(size: int, slot: int) -> Array:
    vector = np.zeros(size)
    vector[slot] = 1
    return vector


@dataclass(frozen=True)
class Frame:
    """What the entries of a vector mean.

    Without a `line`, p is held. Without `scales`, those of the equation's balance serve, which
    change with the parameters.
    """

    space: Space
    line: Line | None = None
    scales: Scales | None = None
    motion: Motion = AT_REST

    def terms(self, parameters: ParameterSet) -> Terms:
        return terms(parameters, self.scales)

    def vector(self, orbit: Orbit) -> Array:
        at, line = self.terms(orbit.parameters), self.line
        p = line.coordinate(orbit.parameters[line.name]) if line else 0.0
        phi, S = (orbit.phi, orbit._angle) - self.motion.angles(log_T := np.log(orbit.T))
        rest = Scalars(phi, S, log_T, p)
        if self.space.subspace.steady:
            rest = Scalars(rest.phi / (at.rate * orbit.T), rest.S / (at.rate * orbit.T), 0, p)
        return joined(self.space.pack(orbit) / at.amplitude, rest)

    def scalars(self, x: Array) -> Scalars:
        """Those of a point, with the whole of phi and S."""
        own = scalars(x)
        if not any(self.motion):
            return own
        phi, S = self.motion.angles(own.log_T) + own[:2]
        return own._replace(phi=phi, S=S)

    def whole_change(self, v: Array, x: Array, sign: int = 1) -> Array:
        """A direction at x, with the change of the whole of phi and S; or for -1 the way back."""
        v = v.copy()
        v[[PHI_SLOT, S_SLOT]] += sign * v[T_SLOT] * self.motion.angles(x[T_SLOT])
        return v

    def parameters(self, x: Array, near: ParameterSet) -> ParameterSet:
        """Those of a vector: exactly `near` if p has not moved from there."""
        line = self.line
        if not line or x[P_SLOT] == line.coordinate(near[line.name]):
            return near
        return line.at(near, line.value(x[P_SLOT]))

    def orbit(self, x: Array, parameters: ParameterSet) -> Orbit:
        at, (phi, S, log_T, _) = self.terms(parameters), self.scalars(x)
        orbit = self.space.unpack(coefficients(x) * at.amplitude, parameters, phi, S, np.exp(log_T))
        if not orbit.coefficients.any():  # as where a branch of orbits leaves it
            return zero_solution(parameters)
        if not self.space.subspace.steady:
            return orbit
        return wave(parameters, orbit.m, orbit.coefficients[:, 0], -phi * at.rate, S * at.rate)

    def _in_space(self, x: Array, old: Space) -> Array:
        if old == self.space:
            return x
        return joined(self.space.taken(coefficients(x), old), scalars(x))

    def taken(self, x: Array, old: "Frame", parameters: ParameterSet) -> Array:
        """A vector of another frame, with its modes padded by zeros or truncated."""
        x = self._in_space(x, old.space)
        if replace(old, space=self.space) == self:
            return x
        (phi, S, log_T, _), line = old.scalars(x), self.line
        phi, S = (phi, S) - self.motion.angles(log_T)
        before, after = old.terms(parameters), self.terms(parameters)
        rate_ratio = before.rate / after.rate if self.space.subspace.steady else 1
        p = line.coordinate(parameters[line.name]) if line else 0.0
        c = coefficients(x) * (before.amplitude / after.amplitude)
        return joined(c, (rate_ratio * phi, rate_ratio * S, log_T, p))

    def direction(self, v: Array, x: Array, old: "Frame", parameters: ParameterSet) -> Array:
        """As `taken`, for a direction at x. It is not normalised."""
        if replace(old, space=self.space) == self:
            return self._in_space(v, old.space)
        ends = (x + way * DIFFERENCE * v for way in (1, -1))
        ahead, behind = (self.taken(end, old, old.parameters(end, parameters)) for end in ends)
        return np.asarray((ahead - behind) / (2 * DIFFERENCE))


def scales_of(orbit: Orbit) -> Scales | None:
    """Those for the frame of a solution."""
    if isinstance(orbit.parameters, Parameters):
        return None
    return Scales(orbit._terms.square, orbit._terms.rate)


def motion_of(orbit: Orbit, subspace: Subspace) -> Motion:
    """That for the frame of a solution. A short orbit needs none, and a wave has no period."""
    is_on_rectangle = orbit.parameters.equation._is_on_rectangle
    if subspace.steady or is_on_rectangle or duration(orbit) < LONG_ORBIT or is_zero(orbit):
        return AT_REST
    return mean_motion(orbit, subspace)

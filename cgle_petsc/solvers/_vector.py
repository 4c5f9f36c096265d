"""The unknowns as one real vector. Only this package knows where each of them sits.

A vector is (c over the equation's amplitude, with real and imaginary parts interleaved, phi, S
as an angle, log T, p), where p is the coordinate of one parameter. Its Euclidean norm is the
metric of continuation. A wave has no period: it is described over the equation's unit of time,
and has 0 for log T.
"""

from typing import NamedTuple

import numpy as np

from ..model._orbit import Orbit
from ..model._parameters import Parameters, ParameterSet, axis, terms
from ..model._space import Space
from ..model._types import Array

BORDER = 4
PHI_SLOT, S_SLOT, T_SLOT, P_SLOT = range(-BORDER, 0)


class Scalars(NamedTuple):
    """All but the coefficients, of a point or of a direction."""

    phi: float
    S: float
    log_T: float
    p: float


def scalars(x: Array) -> Scalars:
    return Scalars(*x[-BORDER:].tolist())


def with_scalars(x: Array, **changes: float) -> Array:
    return joined(coefficients(x), scalars(x)._replace(**changes))


def coefficients(x: Array) -> Array:
    """A complex view of the coefficients in a vector."""
    return x[:-BORDER].view(complex)


def joined(c: Array, rest: tuple[float, ...]) -> Array:
    return np.concatenate([c.view(float), rest])


def heading_row(space: Space, heading: tuple[float, ...] = Scalars(0, 0, 0, 1)) -> Array:
    """The unit vector along some `Scalars`, by default p, with no part in the coefficients."""
    return np.asarray(joined(np.zeros(space.size, complex), heading) / np.linalg.norm(heading))


def unit(size: int, slot: int) -> Array:
    vector = np.zeros(size)
    vector[slot] = 1
    return vector


def coordinate(parameters: ParameterSet, name: str, value: float | None = None) -> float:
    """The unknown p for a value of the named parameter, by default the one that it has."""
    return axis(parameters.equation, name).coordinate(parameters[name] if value is None else value)


def to_vector(orbit: Orbit, space: Space, name: str) -> Array:
    """`name` is the parameter that p stands for; it may be empty while p is held."""
    at, p = terms(orbit.parameters), coordinate(orbit.parameters, name) if name else 0.0
    rest = Scalars(orbit.phi, orbit._angle, np.log(orbit.T), p)
    if space.subspace.steady:
        rest = Scalars(rest.phi / (at.rate * orbit.T), rest.S / (at.rate * orbit.T), 0, p)
    return joined(space.pack(orbit) / at.amplitude, rest)


def parameters_at(x: Array, name: str, near: ParameterSet) -> ParameterSet:
    """The parameters of a vector: exactly `near` if p has not moved from there."""
    if not name or x[P_SLOT] == coordinate(near, name):
        return near
    return near.moved(name, axis(near.equation, name).value(x[P_SLOT]))


def generator_of(x: Array, space: Space, parameters: ParameterSet) -> tuple[float, float, float]:
    T = 1 / terms(parameters).rate if space.subspace.steady else np.exp(x[T_SLOT])
    return float(x[PHI_SLOT]), float(x[S_SLOT]), float(T)


def to_orbit(x: Array, space: Space, parameters: ParameterSet) -> Orbit:
    c = coefficients(x) * terms(parameters).amplitude
    return space.unpack(c, parameters, *generator_of(x, space, parameters))


def transferred(x: Array, old: Space, new: Space) -> Array:
    """A vector, or a direction, in another space: padded with zeros or truncated."""
    if old == new:
        return x
    carrier = old.unpack(coefficients(x), Parameters(1, 0, 0), 0, 0, 1)
    return joined(new.pack(carrier), scalars(x))


def across_group(direction: Array, x: Array, space: Space) -> Array:
    """A direction without its part along the group orbit through x."""
    m, n, c = space.modes.m, space.modes.n, coefficients(x)
    generators = [1 + 0 * m, n] if space.subspace.parity else [1 + 0 * m, m, n]
    tangents = (1j * c * np.array(generators)).view(float)
    amounts = np.linalg.lstsq(tangents @ tangents.T, tangents @ direction[:-BORDER], 1e-12)[0]
    return np.append(direction[:-BORDER] - amounts @ tangents, direction[-BORDER:])

"""The Galerkin equations in scaled unknowns, bordered to a square system.

A vector is (c / sqrt(R) with real and imaginary parts interleaved, phi, S, log T, p), where
p is log R, nu / 4 or mu / 4. Its Euclidean norm is the metric of continuation. The
equations are F / R^(3/2), whose terms are of order one at every R.

Four rows border the Jacobian: the three group tangents, which span its kernel at a
solution, and the arclength row. An unknown that is held (S under a reflection, or p) has a
unit row and a zero column instead.
"""

import numpy as np

from ..model._equation import Parameters
from ..model._galerkin import Galerkin
from ..model._orbit import Orbit
from ..model._space import Space
from ..model._threads import for_each
from ..model._types import Array
from ._border import add_border

BORDER = 4
S_SLOT, P_SLOT = -3, -1


def coordinate(name: str, value: float) -> float:
    """The unknown p for a value of the named parameter."""
    return float(np.log(value)) if name == "R" else value / 4


def parameter_value(name: str, p: float) -> float:
    return float(np.exp(p)) if name == "R" else float(4 * p)


def parameter_rate(name: str, value: float) -> float:
    """The derivative of a parameter's value in its coordinate."""
    return value if name == "R" else 4.0


def heading_of(vector: Array) -> tuple[float, ...]:
    """The entries for phi, S, log T and p."""
    return tuple(map(float, vector[-BORDER:]))


def heading_row(space: Space, heading: tuple[float, ...]) -> Array:
    """The unit vector along a heading, with no part in the coefficients."""
    return np.concatenate([np.zeros(2 * space.size), np.divide(heading, np.linalg.norm(heading))])


def coefficients(x: Array) -> Array:
    """A complex view of the coefficients in a vector."""
    return x[:-BORDER].view(complex)


def unit(size: int, slot: int) -> Array:
    vector = np.zeros(size)
    vector[slot] = 1
    return vector


def to_vector(orbit: Orbit, space: Space, name: str) -> Array:
    scalars = orbit.phi, orbit.S, np.log(orbit.T), coordinate(name, orbit.parameters[name])
    return np.concatenate([(space.pack(orbit) / np.sqrt(orbit.R)).view(float), scalars])


def parameters_at(x: Array, name: str, near: Parameters) -> Parameters:
    """The parameters of a vector: exactly `near` if p has not moved from there."""
    if x[P_SLOT] == coordinate(name, near[name]):
        return near
    return near.moved(name, parameter_value(name, x[P_SLOT]))


def to_orbit(x: Array, space: Space, parameters: Parameters) -> Orbit:
    c = coefficients(x) * np.sqrt(parameters.R)
    return space.unpack(c, parameters, x[-4], x[-3], float(np.exp(x[-2])))


def transferred(x: Array, old: Space, new: Space) -> Array:
    """A vector, or a direction, in another space: padded with zeros or truncated."""
    if old == new:
        return x
    carrier = old.unpack(coefficients(x), Parameters(1, 0, 0), 0, 0, 1)
    return np.concatenate([new.pack(carrier).view(float), x[-BORDER:]])


class BorderedSystem:
    """The scaled equations on one space.

    `parameters` and `name` say where we are and which parameter is p. `arclength_row` is
    None while p is held.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.galerkin = Galerkin(space)
        self.size = 2 * space.size + BORDER
        self.parameters, self.name = Parameters(1, 0, 0), "R"
        self.arclength_row: Array | None = None
        self.rows = np.zeros((BORDER, self.size))
        self.columns = np.zeros((BORDER, self.size - BORDER))
        self._x = np.full(self.size, np.nan)
        self._residual = np.zeros(self.size)

    @property
    def held(self) -> list[int]:
        """The slots of the unknowns that must not move."""
        slots = [S_SLOT] if self.space.subspace.parity else []
        return [*slots, P_SLOT] if self.arclength_row is None else slots

    def pose(self, parameters: Parameters, name: str, arclength_row: Array | None) -> None:
        """Say which problem the next solves are about."""
        if (parameters, name) != (self.parameters, self.name):
            self._x[:] = np.nan
        self.parameters, self.name, self.arclength_row = parameters, name, arclength_row

    def residual(self, x: Array) -> Array:
        """The equations at x, and zeros for the border, which constrains steps only."""
        if np.array_equal(x, self._x):
            return self._residual
        self._x[:] = x
        if not (np.isfinite(x).all() and np.abs(x[-2:]).max() < 100):
            self._residual[:] = np.nan
            return self._residual
        at = parameters_at(x, self.name, self.parameters)
        c = coefficients(x) * np.sqrt(at.R)
        F = self.galerkin.residual(c, at, x[-4], x[-3], np.exp(x[-2]))
        self._residual[:-BORDER] = F.view(float) / at.R**1.5
        self._residual[-BORDER:] = 0
        return self._residual

    def linearise(self, x: Array) -> None:
        """Set the Jacobian, with its border, to that at x."""
        scaled = self.residual(x)
        galerkin, R = self.galerkin, self.galerkin.parameters.R

        def set_part(part: int) -> None:
            if part == 0:
                self._set_group_rows(coefficients(x))
                return
            name = ("phi", "S", "T", self.name)[part - 1]
            column = galerkin.derivative(name)
            if name == "R":  # the scaling of both the unknowns and the equations depends on R
                column += galerkin.derivative("amplitude") / (2 * R)
                column -= 1.5 * R**0.5 * coefficients(scaled)
            chain = {"T": galerkin.T, "R": R, "nu": 4, "mu": 4}.get(name, 1)
            np.multiply(column.view(float), chain * R**-1.5, out=self.columns[part - 1])

        for_each(set_part, BORDER + (self.arclength_row is not None), self.size)
        if self.arclength_row is not None:
            self.rows[P_SLOT] = self.arclength_row
        for slot in self.held:
            self.rows[slot], self.columns[slot] = unit(self.size, slot), 0

    def _set_group_rows(self, c: Array) -> None:
        m, n = self.space.modes.m, self.space.modes.n
        generators = {0: np.ones(len(m)), 1: m, 2: self.space.level(m, n)}
        if self.space.subspace.parity:
            del generators[1]
        energy, turned = c.real**2 + c.imag**2, 1j * c
        done: list[Array] = []
        for slot, generator in generators.items():
            for earlier in done:
                generator = generator - (energy * earlier) @ generator * earlier
            generator = generator / max(np.sqrt(energy @ generator**2), 1e-150)
            done.append(generator)
            np.multiply(generator, turned, out=coefficients(self.rows[slot]))
            self.rows[slot, -BORDER:] = 0  # the paper's step may have left a unit row here

    def apply(self, v: Array, out: Array) -> None:
        """out = (bordered Jacobian) v."""
        self.galerkin.product(coefficients(v), coefficients(out))
        add_border(out, 1 / self.galerkin.parameters.R, self.columns, self.rows, v)

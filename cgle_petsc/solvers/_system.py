"""The Galerkin equations in the scaled unknowns of `_vector`, bordered to a square system.

The equations are F over the equation's rate and amplitude, so their terms are of order one.
Four rows border the Jacobian: the three group tangents, which span its kernel at a solution,
and the arclength row. An unknown that is held (S under a reflection, T for a wave, or p) has a
unit row and a zero column instead.
"""

import numpy as np

from ..model._galerkin import Evaluation, Galerkin
from ..model._parameters import ParameterSet, axis, terms
from ..model._space import Space
from ..model._threads import for_each
from ..model._types import Array
from ._border import add_border
from ._vector import (
    BORDER,
    P_SLOT,
    PHI_SLOT,
    S_SLOT,
    T_SLOT,
    coefficients,
    generator_of,
    parameters_at,
    unit,
)

_DIFFERENCE = 1e-5  # in p, to either side; the coefficients' derivatives then have ten digits
_OVERFLOW = 100  # a larger log T or p belongs to an iterate that has run away


class BorderedSystem:
    """The scaled equations on one space.

    `parameters` and `name` say where we are and which parameter is p. `arclength_row` is
    None while p is held. `single` lets products have single precision.
    """

    def __init__(self, space: Space, parameters: ParameterSet) -> None:
        self.space = space
        self.galerkin = Galerkin(space, terms(parameters).degree)
        self.size = 2 * space.size + BORDER
        self.parameters, self.name, self.single = parameters, "", False
        self.arclength_row: Array | None = None
        self.rows = np.zeros((BORDER, self.size))
        self.columns = np.zeros((BORDER, self.size - BORDER))
        self._x = np.full(self.size, np.nan)
        self._residual = np.zeros(self.size)
        self._point: Evaluation | None = None

    @property
    def point(self) -> Evaluation:
        """The unscaled equations at the latest x."""
        if self._point is None:
            raise FloatingPointError("the equations have no value here")
        return self._point

    @property
    def held(self) -> list[int]:
        """The slots of the unknowns that must not move."""
        subspace = self.space.subspace
        reasons = {
            S_SLOT: subspace.parity or subspace.plane,
            T_SLOT: subspace.steady,
            P_SLOT: self.arclength_row is None,
        }
        return [slot for slot, reason in reasons.items() if reason]

    def pose(self, parameters: ParameterSet, name: str, arclength_row: Array | None) -> None:
        """Say which problem the next solves are about."""
        if (parameters, name) != (self.parameters, self.name):
            self._x[:] = np.nan
        self.parameters, self.name, self.arclength_row = parameters, name, arclength_row

    def residual(self, x: Array) -> Array:
        """The equations at x, and zeros for the border, which constrains steps only."""
        if np.array_equal(x, self._x):
            return self._residual
        self._x[:], self._residual[:], self._point = x, np.nan, None
        if not (np.isfinite(x).all() and np.abs(x[T_SLOT:]).max() < _OVERFLOW):
            return self._residual
        parameters = parameters_at(x, self.name, self.parameters)
        if not (at := terms(parameters)).fault:
            c, generator = coefficients(x) * at.amplitude, generator_of(x, self.space, parameters)
            self._point = self.galerkin.at(c, parameters, *generator)
            scale = 1 / (at.rate * at.amplitude)
            np.multiply(self._point.residual.view(float), scale, out=self._residual[:-BORDER])
            self._residual[-BORDER:] = 0
        return self._residual

    def linearise(self, x: Array) -> None:
        """Set the Jacobian, with its border, to that at x."""
        self.residual(x)
        point, held = self.point, self.held
        scale = 1 / (point.terms.rate * point.terms.amplitude)

        def set_part(part: int) -> None:
            if part == BORDER:
                self._set_group_rows(coefficients(x))
            elif part - BORDER not in held:
                column = point.derivative(("phi", "S", "T")[part]) if part < 3 else self._in_p(x)
                np.multiply(column.view(float), scale, out=self.columns[part])

        for_each(set_part, BORDER + 1, self.size)
        if self.arclength_row is not None:
            self.rows[P_SLOT] = self.arclength_row
        for slot in held:
            self.rows[slot], self.columns[slot] = unit(self.size, slot), 0

    def _in_p(self, x: Array) -> Array:
        """The derivative in p, on which the scales depend as well as the coefficients."""
        value, point = axis(self.parameters.equation, self.name).value, self.point
        before, after = (
            terms(self.parameters.moved(self.name, value(x[P_SLOT] + way * _DIFFERENCE)))
            for way in (-1, 1)
        )
        growth, haste = np.log([after.amplitude / before.amplitude, after.rate / before.rate])
        change = point.change(before, after, growth) - (growth + haste) * point.residual
        if self.space.subspace.steady:
            change -= haste * point.derivative("T")
        return np.asarray(change * (0.5 / _DIFFERENCE))

    def _set_group_rows(self, c: Array) -> None:
        m, n = self.space.modes.m, self.space.modes.n
        generators = {PHI_SLOT: np.ones(len(m)), S_SLOT: m, T_SLOT: self.space.level(m, n)}
        energy, turned, held = c.real**2 + c.imag**2, 1j * c, self.held
        done: list[Array] = []
        for slot, generator in generators.items():
            if slot in held:
                continue
            for earlier in done:
                generator = generator - (energy * earlier) @ generator * earlier
            generator = generator / max(np.sqrt(energy @ generator**2), 1e-150)
            done.append(generator)
            np.multiply(generator, turned, out=coefficients(self.rows[slot]))
            self.rows[slot, -BORDER:] = 0  # the paper's step may have left a unit row here

    def apply(self, v: Array, out: Array) -> None:
        """out = (bordered Jacobian) v."""
        self.point.product(coefficients(v), coefficients(out), self.single)
        add_border(out, 1 / self.point.terms.rate, self.columns, self.rows, v)

"""The Galerkin equations in the scaled unknowns of `_vector`, bordered to a square system.

The equations are written in the units of the frame's scales, so their terms are of order one.
Four rows border the Jacobian: the three group tangents, which span its kernel at a solution,
and the arclength row. An unknown that is held (phi under a drive, S under a reflection, T for a
wave, or p) has a unit row and a zero column instead.
"""

import numpy as np

from .._arrays import Array, energies
from ..equation._equation import ParameterSet, terms
from ..equation._line import Line
from ..fields._space import Space
from ..flow._galerkin import Evaluation, Galerkin
from ..kernels._border import add_border
from ..kernels._modes import turned
from ..kernels._threads import for_each
from ._vector import BORDER, DIFFERENCE, P_SLOT, PHI_SLOT, S_SLOT, T_SLOT, Frame, coefficients, unit

_OVERFLOW = 100  # an iterate has run away if its log T is larger, or its p has moved further


class BorderedSystem:
    """The scaled equations on one space.

    `frame` and `parameters` say what the unknowns mean and where we are. `arclength_row` is
    None while p is held. `rough` lets products be rough (see `Evaluation.product`).
    """

    def __init__(self, space: Space, parameters: ParameterSet) -> None:
        self.space = space
        self.galerkin = Galerkin(space, terms(parameters).nonlinearity)
        self.size = 2 * space.size + BORDER
        self.frame, self.parameters, self.rough = Frame(space), parameters, False
        self.arclength_row: Array | None = None
        self.rows = np.zeros((BORDER, self.size))
        self.columns = np.zeros((BORDER, self.size - BORDER))
        m, n = space.modes.m, space.modes.n
        self._generators = np.ones(len(m)), m.astype(float), space.level(m, n)
        self._x = np.full(self.size, np.nan)
        self._residual = np.zeros(self.size)
        self._point: Evaluation | None = None

    @property
    def point(self) -> Evaluation:
        """The equations at the latest x."""
        if self._point is None:
            raise FloatingPointError("the equations have no value here")
        return self._point

    @property
    def held(self) -> list[int]:
        """The slots of the unknowns that must not move."""
        subspace = self.space.subspace
        reasons = {
            PHI_SLOT: not self.parameters.equation._group.rotates,
            S_SLOT: subspace.parity or subspace.plane,
            T_SLOT: subspace.steady,
            P_SLOT: self.arclength_row is None,
        }
        return [slot for slot, reason in reasons.items() if reason]

    def pose(self, frame: Frame, parameters: ParameterSet, arclength_row: Array | None) -> None:
        """Say which problem the next solves are about."""
        if (frame, parameters) != (self.frame, self.parameters):
            self._x[:] = np.nan
        self.frame, self.parameters, self.arclength_row = frame, parameters, arclength_row

    def residual(self, x: Array) -> Array:
        """The equations at x, and zeros for the border, which constrains steps only."""
        if x[-1] == self._x[-1] and (x == self._x).all():
            return self._residual
        self._x[:], self._residual[:], self._point = x, np.nan, None
        (phi, S, log_T, p), line = self.frame.scalars(x), self.frame.line
        moved = p - line.coordinate(self.parameters[line.name]) if line else 0
        if not (np.isfinite(x).all() and max(abs(log_T), abs(moved)) < _OVERFLOW):
            return self._residual
        at = self.frame.terms(self.frame.parameters(x, self.parameters))
        T = 1.0 if self.space.subspace.steady else at.rate * np.exp(log_T)
        self._point = self.galerkin.at(coefficients(self._x), at.dimensionless, phi, S, T)
        self._residual[:-BORDER], self._residual[-BORDER:] = self._point.residual.view(float), 0
        return self._residual

    def allowed(self, x: Array, tolerance: float) -> float:
        """The norm below which the residual near x is small beside the terms that cancel in it."""
        if not np.isfinite(self.residual(x)).all():
            return tolerance
        # A parameter with a large offset has fewer digits left for its effect.
        offset = self.frame.line.extent if self.frame.line else 1
        return max(tolerance * min(1, self.point.nonlinear_size), offset * self.point.rounding)

    def linearise(self, x: Array) -> None:
        """Set the Jacobian, with its border, to that at x."""
        self.residual(x)
        point, held = self.point, self.held

        def set_part(part: int) -> None:
            if part == BORDER:
                self._set_group_rows(coefficients(x))
            elif part - BORDER == P_SLOT and P_SLOT not in held and self.frame.line:
                self.columns[part] = self.along(self.frame.line)
            elif part - BORDER not in held:
                self.columns[part] = point.derivative(("phi", "S", "T")[part]).view(float)

        for_each(set_part, BORDER + 1, self.size)
        if any(self.frame.motion):  # log T carries phi and S along
            self.columns[T_SLOT] += self.frame.motion.angles(x[T_SLOT]) @ self.columns[:2]
        if self.arclength_row is not None:
            self.rows[P_SLOT] = self.arclength_row
        for slot in held:
            self.rows[slot], self.columns[slot] = unit(self.size, slot), 0

    def along(self, line: Line) -> Array:
        """The derivative in a line's coordinate, at the latest x. The scales may depend on it."""
        here = self.frame.parameters(self._x, self.parameters)
        p = line.coordinate(here[line.name])
        before, after = (
            self.frame.terms(line.at(here, line.value(p + way * DIFFERENCE))) for way in (-1, 1)
        )
        change = self.point.change(before.dimensionless, after.dimensionless).view(float)
        if not self.space.subspace.steady:
            change += np.log(after.rate / before.rate) * self.point.derivative("T").view(float)
        return np.asarray(change * (0.5 / DIFFERENCE))

    def _set_group_rows(self, c: Array) -> None:
        energy, held = energies(c), self.held
        done: list[Array] = []
        for slot, generator in zip((PHI_SLOT, S_SLOT, T_SLOT), self._generators, strict=True):
            if slot in held:
                continue
            for earlier in done:
                generator = generator - (energy * earlier) @ generator * earlier
            generator = generator * (1 / max(np.sqrt(energy @ generator**2), 1e-150))
            done.append(generator)
            coefficients(self.rows[slot])[:] = turned(generator, c)
            self.rows[slot, -BORDER:] = 0  # the paper's step may have left a unit row here

    def apply(self, v: Array, out: Array) -> None:
        """out = (bordered Jacobian) v."""
        self.point.product(coefficients(v), coefficients(out), self.rough)
        add_border(out, self.columns, self.rows, v)

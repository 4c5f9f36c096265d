"""The Galerkin equations in the scaled unknowns of `_vector`, bordered to a square system.

The equations are written in the units of the frame's scales, so their terms are of order one.
The border has a row and a column for each scalar that is free. The group says which of phi, S and
T those are, and their rows are the group's tangents, which span the Jacobian's kernel at a
solution. If p is free, its row is the arclength row. On a scalar that is held, the Jacobian is 1.
So it is on a coefficient that is held: a conserved mean, or that of the zero solution.
"""

import sys
from itertools import compress

import numpy as np

from .._arrays import Array, energies
from ..equation._equation import ParameterSet, bare_terms
from ..equation._line import Line
from ..fields._space import Space
from ..flow._galerkin import Evaluation, Galerkin
from ._vector import (
    DIFFERENCE,
    P_SLOT,
    PHI_SLOT,
    S_SLOT,
    SCALARS,
    T_SLOT,
    Frame,
    coefficients,
)

_OVERFLOW = 100  # an iterate has run away if its log T is larger, or its p has moved further


class BorderedSystem:
    """The scaled equations on one space.

    `frame` and `parameters` say what the unknowns mean and where we are. `arclength_row` is
    None while p is held. `rough` lets products be rough (see `Evaluation.product`).
    """

    def __init__(self, space: Space, parameters: ParameterSet) -> None:
        self.space = space
        self.galerkin = Galerkin(space, bare_terms(parameters).nonlinearity)
        self.size = 2 * space.size + SCALARS
        self.frame, self.parameters, self.rough = Frame(space), parameters, False
        self.arclength_row: Array | None = None
        self.free: list[int] = []
        """The slots of the scalars that may move. The border has them in this order."""
        self.fixed: list[int] = []
        """The slots of the coefficient that is held, if any."""
        self.rows = np.zeros((0, self.size))
        self.columns = np.zeros((0, self.size - SCALARS))
        is_free = parameters.equation._group.free(space.subspace)
        self._motions = list(compress((PHI_SLOT, S_SLOT, T_SLOT), is_free))
        """The slots of those of phi, S and T that are free."""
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
        return [slot for slot in range(-SCALARS, 0) if slot not in self.free] + self.fixed

    def pose(self, frame: Frame, parameters: ParameterSet, arclength_row: Array | None) -> None:
        """Say which problem the next solves are about."""
        if (frame, parameters) != (self.frame, self.parameters):
            self._x[:] = np.nan
        self.frame, self.parameters, self.arclength_row = frame, parameters, arclength_row
        self.free = list(self._motions)
        if arclength_row is not None:
            self.free.append(P_SLOT)

    def residual(self, x: Array) -> Array:
        """The equations at x, and zeros for the border, which constrains steps only.

        The next call at another x overwrites the result.
        """
        if x[-1] == self._x[-1] and (x == self._x).all():
            return self._residual
        self._x[:], self._residual[:], self._point = x, np.nan, None
        (phi, S, log_T, p), line = self.frame.scalars(x), self.frame.line
        moved = p - line.coordinate(self.parameters[line.name]) if line else 0
        if not (np.isfinite(x).all() and max(abs(log_T), abs(moved)) < _OVERFLOW):
            return self._residual
        at = self.frame.terms(self.frame.parameters(x, self.parameters))
        if not at.has_values:
            return self._residual
        if at.group.keeps_mean or self.space.subspace.zero:
            m, n = self.space.modes.m, self.space.modes.n
            mean = np.flatnonzero((m == 0) & (n == round(phi / (2 * np.pi))))
            self.fixed = [2 * int(k) + part for k in mean for part in (0, 1)]
        T = 1.0 if self.space.subspace.steady else at.rate * np.exp(log_T)
        self._point = self.galerkin.at(coefficients(self._x), at.dimensionless, phi, S, T)
        self._residual[:-SCALARS], self._residual[-SCALARS:] = self._point.residual.view(float), 0
        if self.space.subspace.zero and not at.nonlinearity.is_driven:
            self._residual[:] = 0  # constants that cancel may have left a rounding error
        return self._residual

    def allowed(self, x: Array, tolerance: float) -> float:
        """The norm below which the residual near x is small beside the terms that cancel in it."""
        if not np.isfinite(self.residual(x)).all():
            return tolerance
        # A parameter with a large offset has fewer digits left for its effect.
        offset = self.frame.line.extent if self.frame.line else 1
        allowed = max(tolerance * min(1, self.point.nonlinear_size), offset * self.point.rounding)
        return allowed or sys.float_info.min  # the zero field has no residual at all

    def linearise(self, x: Array) -> None:
        """Set the Jacobian, with its border, to that at x."""
        self.residual(x)
        self.rows = np.zeros((len(self.free), self.size))
        self.columns = np.zeros((len(self.free), self.size - SCALARS))
        for k, (slot, tangent) in enumerate(self._group_tangents(x).items()):
            coefficients(self.rows[k])[:] = tangent
            self.columns[k] = self._derivative(slot, x).view(float)
        if self.arclength_row is not None and self.frame.line:
            self.rows[-1], self.columns[-1] = self.arclength_row, self.along(self.frame.line)
            self.rows[-1, self.held] = 0

    def _derivative(self, slot: int, x: Array) -> Array:
        """That of the equations in phi, S or log T."""
        point = self.point
        if slot != T_SLOT:
            return point.derivative("phi" if slot == PHI_SLOT else "S")
        if not any(self.frame.motion):
            return point.derivative("T")
        phi, S = self.frame.motion.angles(x[T_SLOT])  # which log T carries along
        return np.asarray(
            point.derivative("T") + phi * point.derivative("phi") + S * point.derivative("S")
        )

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

    def _group_tangents(self, x: Array) -> dict[int, Array]:
        """For the slot of each free angle or period, its motion at x. These are orthonormal."""
        c, (phi, S, _, _), modes = coefficients(x), self.frame.scalars(x), self.space.modes
        # How fast a turn, a shift and the passing of time each turn the coefficients.
        generators = {
            PHI_SLOT: np.ones(len(c)),
            S_SLOT: modes.m.astype(float),
            T_SLOT: modes.n - (phi + modes.m * S) / (2 * np.pi),
        }
        energy, done = energies(c), dict[int, Array]()
        for slot in self._motions:
            generator = generators[slot]
            for earlier in done.values():
                generator = generator - (energy * earlier) @ generator * earlier
            done[slot] = generator * (1 / max(np.sqrt(energy @ generator**2), 1e-150))
        return {slot: 1j * generator * c for slot, generator in done.items()}

    def apply(self, v: Array, out: Array) -> None:
        """out = (bordered Jacobian) v."""
        given = v
        if self.fixed:
            v = v.copy()
            v[self.fixed] = 0
        self.point.product(coefficients(v), coefficients(out), self.rough)
        out[:-SCALARS] += v[self.free] @ self.columns
        out[-SCALARS:] = v[-SCALARS:]
        out[self.free] = self.rows @ v
        if self.fixed:
            out[self.fixed] = given[self.fixed]

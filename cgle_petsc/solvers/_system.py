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
from .._team import ALONE
from ..equation._equation import ParameterSet, bare_terms
from ..equation._line import Line
from ..equation._terms import Terms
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
    scalars,
)

_OVERFLOW = 100  # an iterate has run away if its log T is larger, or its p has moved further


class BorderedSystem:
    """The scaled equations on one space.

    `frame` and `parameters` say what the unknowns mean and where we are. `arclength_row` is
    None while p is held. `rough` lets products be rough (see `Evaluation.product`).

    A point x and its residual are whole vectors. The border and the products are on this rank's
    `part` of one: its `own` coefficients, and the scalars, which are 0 on all but the leader.
    """

    def __init__(self, space: Space, parameters: ParameterSet) -> None:
        self.galerkin = Galerkin(space, bare_terms(parameters).nonlinearity)
        self.team, self.own = ALONE, slice(0, 2 * space.size)
        is_free = parameters.equation._group.free(space.subspace)
        motions = compress((PHI_SLOT, S_SLOT, T_SLOT), is_free)
        self._set_up(Frame(space), parameters, list(motions), SCALARS)

    def _set_up(
        self, frame: Frame, parameters: ParameterSet, motions: list[int], count: int
    ) -> None:
        self.space, self.scalar_count, self.size = frame.space, count, 2 * frame.space.size + count
        self.part_size = self.own.stop - self.own.start + count
        self.frame, self.parameters, self.rough = frame, parameters, False
        self.arclength_row: Array | None = None
        self.free: list[int] = []
        """The slots of the scalars that may move. The border has them in this order."""
        self.fixed: list[int] = []
        """The slots of the coefficient that is held, if any."""
        self.fixed_in_part: list[int] = []
        self.rows = np.zeros((0, self.part_size))
        self.columns = np.zeros((0, self.part_size - count))
        self._motions = motions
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
        return [slot for slot in range(-self.scalar_count, 0) if slot not in self.free] + self.fixed

    def part(self, x: Array) -> Array:
        if self.team.size == 1:
            return x
        return np.append(x[self.own], x[-self.scalar_count :] * self.team.is_leader)

    def whole(self, part: Array) -> Array:
        if self.team.size == 1:
            return part
        body, rest = np.split(part, [-self.scalar_count])
        return np.append(self.team.joined(body), self.team.sum(rest))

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
        (_, _, log_T, p), line = scalars(x), self.frame.line
        moved = p - line.coordinate(self.parameters[line.name]) if line else 0
        if not (np.isfinite(x).all() and max(abs(log_T), abs(moved)) < _OVERFLOW):
            return self._residual
        at = self.frame.terms(self.frame.parameters(x, self.parameters))
        if not at.has_values:
            return self._residual
        T, count = 1.0 if self.space.subspace.steady else at.rate * np.exp(log_T), self.scalar_count
        self._point = self._evaluated(self._x, at, T)
        self._residual[:-count] = self.team.joined(self._point.residual.view(float))
        self._residual[-count:] = 0
        if self.space.subspace.zero and not at.nonlinearity.is_driven:
            self._residual[:] = 0  # constants that cancel may have left a rounding error
        return self._residual

    def _evaluated(self, x: Array, at: Terms, T: float) -> Evaluation:
        phi, S, _, _ = self.frame.scalars(x)
        if at.group.keeps_mean or self.space.subspace.zero:
            m, n = self.space.modes.m, self.space.modes.n
            mean = np.flatnonzero((m == 0) & (n == round(phi / (2 * np.pi))))
            self._hold([2 * int(k) + part for k in mean for part in (0, 1)])
        return self.galerkin.at(coefficients(x), at.dimensionless, phi, S, T)

    def _hold(self, slots: list[int]) -> None:
        first, last = self.own.start, self.own.stop
        self.fixed, self.fixed_in_part = slots, [k - first for k in slots if first <= k < last]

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
        self.rows = np.zeros((len(self.free), self.part_size))
        self.columns = np.zeros((len(self.free), self.part_size - self.scalar_count))
        for k, (slot, tangent) in enumerate(self._group_tangents(x).items()):
            coefficients(self.rows[k])[:] = tangent
            self.columns[k] = self._derivative(slot, x).view(float)
        if self.arclength_row is not None and self.frame.line:
            row = self.arclength_row.copy()
            row[self.held] = 0
            self.rows[-1], self.columns[-1] = self.part(row), self.along(self.frame.line)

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

    def _generators(self, x: Array) -> dict[int, Array]:
        """How fast a turn, a shift and the passing of time each turn the coefficients."""
        (phi, S, _, _), modes = self.frame.scalars(x), self.space.modes
        return {
            PHI_SLOT: np.ones(len(modes.m)),
            S_SLOT: modes.m.astype(float),
            T_SLOT: modes.n - (phi + modes.m * S) / (2 * np.pi),
        }

    def _group_tangents(self, x: Array) -> dict[int, Array]:
        """For the slot of each free angle or period, its motion at x. These are orthonormal."""
        c, generators, total = self.point.c, self._generators(x), self.team.sum
        energy, done = energies(c), dict[int, Array]()
        for slot in self._motions:
            generator = generators[slot]
            for earlier in done.values():
                generator = generator - total((energy * earlier) @ generator) * earlier
            done[slot] = generator * (1 / max(np.sqrt(total(energy @ generator**2)), 1e-150))
        return {slot: 1j * generator * c for slot, generator in done.items()}

    def apply(self, v: Array, out: Array) -> None:
        """out = (bordered Jacobian) v."""
        given, fixed, count, team = v, self.fixed_in_part, self.scalar_count, self.team
        if fixed:
            v = v.copy()
            v[fixed] = 0
        self.point.product(coefficients(v), coefficients(out), self.rough)
        out[:-count] += team.sum(v[self.free]) @ self.columns
        out[-count:] = v[-count:]
        border = team.sum(self.rows @ v)
        out[self.free] = border if team.is_leader else 0
        if fixed:
            out[fixed] = given[fixed]

    def product(self, v: Array) -> Array:
        """The same for a whole vector."""
        self.apply(self.part(v), out := np.empty(self.part_size))
        return self.whole(out)

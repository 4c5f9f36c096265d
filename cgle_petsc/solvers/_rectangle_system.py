"""The frame and the bordered system on a rectangle. A vector has Sy before its other scalars."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from .._arrays import Array
from .._team import Team
from ..equation._equation import ParameterSet
from ..fields._orbit import TWO_PI
from ..fields._rectangle_orbit import RectangleOrbit, from_table, generator_of
from ..fields._rectangle_space import RectangleSpace
from ..flow._rectangle_galerkin import RectangleEvaluation
from ..flow._slices import mean_turns, own_modes
from ._system import BorderedSystem
from ._vector import PHI_SLOT, S_SLOT, SY_SLOT, T_SLOT, Frame, coefficients, joined, scalars

_ANGLES = [PHI_SLOT, S_SLOT, SY_SLOT]


@dataclass(frozen=True)
class RectangleFrame(Frame):
    """It always has `scales`."""

    space: Any

    def vector(self, orbit: Any) -> Array:
        at, line = self.terms(orbit.parameters), self.line
        p = line.coordinate(orbit.parameters[line.name]) if line else 0.0
        *angles, T = generator_of(orbit)
        phi, S, Sy = np.divide(angles, at.rate * T if self.space.Nt == 1 else 1)
        log_T = np.log(T) if self.space.Nt > 1 else 0.0
        return joined(self.space.pack(orbit) / at.amplitude, (Sy, phi, S, log_T, p))

    def orbit(self, x: Array, parameters: ParameterSet) -> RectangleOrbit:
        at = self.terms(parameters)
        T = np.exp(x[T_SLOT]) if self.space.Nt > 1 else 1 / at.rate
        table, first = self.space.table(coefficients(x) * at.amplitude)
        found = from_table(parameters, [*x[_ANGLES], T], table, first)
        if self.space.Nt > 1:
            return found
        # A wave is given over the unit of time that its own scales set.
        return from_table(parameters, generator_of(found) * at.rate / found._at.rate, table)

    def _in_space(self, x: Array, old: Any) -> Array:
        if old == self.space:
            return x
        return joined(self.space.vector(*old.table(coefficients(x))), tuple(x[SY_SLOT:]))

    def taken(self, x: Array, old: Frame, parameters: ParameterSet) -> Array:
        x = self._in_space(x, old.space)
        if replace(old, space=self.space) == self:
            return x
        before, after, line = old.terms(parameters), self.terms(parameters), self.line
        phi, S, Sy = x[_ANGLES] * (before.rate / after.rate if self.space.Nt == 1 else 1)
        p = line.coordinate(parameters[line.name]) if line else 0.0
        c = coefficients(x) * (before.amplitude / after.amplitude)
        return joined(c, (Sy, phi, S, scalars(x).log_T, p))


class RectangleSystem(BorderedSystem):
    """The ranks of a team each hold a `part` of the vectors of a linear solve."""

    space: Any
    point: RectangleEvaluation

    def __init__(self, space: RectangleSpace, parameters: ParameterSet, team: Team) -> None:
        modes = own_modes(space, team)
        self.team, self.own = team, slice(2 * space.Nt * modes.start, 2 * space.Nt * modes.stop)
        motions = compress([*_ANGLES, T_SLOT], [*space.moves, space.Nt > 1])
        self._set_up(RectangleFrame(space), parameters, list(motions), -SY_SLOT)

    def _generator(self, x: Array, T: float) -> Array:
        return np.append(x[_ANGLES], T)

    def _evaluated(self, x: Array, at: Any, T: float) -> RectangleEvaluation:
        self._point = None  # which frees its grids first
        c, space = x[self.own].view(complex), self.space
        if at.groups[0].keeps_mean:
            turns = mean_turns(space, x[_ANGLES])[:, None] + TWO_PI * space.harmonics
            mean = np.flatnonzero((space.basis.m == 0)[:, None] & (np.abs(turns) < 1))
            self._hold([2 * int(k) + part for k in mean for part in (0, 1)])
        return RectangleEvaluation(space, self.team, c, at.dimensionless, self._generator(x, T))

    def _derivative(self, slot: int, x: Array) -> Array:
        return self.point.derivative(
            {PHI_SLOT: "phi", S_SLOT: "S", SY_SLOT: "Sy", T_SLOT: "T"}[slot]
        )

    def _generators(self, x: Array) -> dict[int, Array]:
        space, point = self.space, self.point
        turns = point.of_each(mean_turns(space, x[_ANGLES])).reshape(-1, space.Nt)
        return {
            PHI_SLOT: np.ones(len(point.c)),
            S_SLOT: point.of_each(space.basis.m.real),
            SY_SLOT: point.of_each(space.basis.m.imag),
            T_SLOT: (turns / TWO_PI + space.harmonics).ravel(),
        }

"""The Galerkin equations of `_galerkin` on a rectangle. A rank holds its own part of each vector.

N is evaluated on the states at so many times that a polynomial has no aliasing.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, energies
from .._team import ALONE, Team
from ..equation._rectangle_nonlinear import Nonlinear
from ..equation._rectangle_terms import RectangleTerms
from ..fields._orbit import TWO_PI
from ..fields._rectangle_space import RectangleSpace
from ._galerkin import Evaluation
from ._slices import OneSlice, Slices, mean_turns, own_modes

_BLOCK = 20_000  # points that are worked on together, and so stay in the cache


class RectangleEvaluation(Evaluation):
    def __init__(
        self, space: RectangleSpace, team: Team, c: Array, at: RectangleTerms, generator: Array
    ) -> None:
        """The generator is (phi, S, Sy, T)."""
        self.space, self.team, self.c, self.at, self.generator = space, team, c, at, generator
        self.T, self._own = float(generator[-1]), own_modes(space, team)
        turns = mean_turns(space, generator)[self._own, None] + TWO_PI * space.harmonics
        self._omega = turns.ravel() / self.T
        self.diagonal = 1j * self._omega - self.of_each(at.linear(space.basis))
        degree = max(2, at.formula.program.degree)
        self._slices: Slices | OneSlice = OneSlice(space, team)
        if space.Nt > 1:
            count = (degree + 1) * space.Nt // 2 + 1
            self._slices = Slices(space, generator, space.basis, count, team)
        self._term, self._states = self._nonlinear(at), self._slices.states(c)
        step = max(1, _BLOCK // self._term.points)
        self._blocks = [slice(k, k + step) for k in range(0, len(self._states), step)]
        self._subtract_nonlinear_term()

    def _nonlinear(self, at: RectangleTerms) -> Nonlinear:
        """The ranks share the times of an orbit, and the mesh of a wave."""
        return Nonlinear(at, self.space.basis, team=self.team if self.space.Nt == 1 else ALONE)

    def of_each(self, values: Array) -> Array:
        """For each of this rank's unknowns, the value of its mode."""
        return values[self._own].repeat(self.space.Nt)

    def _norm(self, part: Array) -> float:
        return float(np.sqrt(self.team.sum(np.vdot(part, part).real)))

    def _value_of(self, term: Nonlinear) -> Array:
        values = np.empty_like(self._states)
        for block in self._blocks:
            values[block] = term.value(self._states[block])
        return self._slices.coefficients(values)

    def _subtract_nonlinear_term(self) -> None:
        self.residual = self.diagonal * self.c - self._value_of(self._term)

    @cached_property
    def _linearisations(self) -> list[Callable[[Array], Array]]:
        return [self._term.about(self._states[block]) for block in self._blocks]

    def product(self, v: Array, out: Array, rough: bool = False) -> None:
        states = self._slices.states(v)
        for block, change in zip(self._blocks, self._linearisations, strict=True):
            states[block] = change(states[block])
        np.subtract(self.diagonal * v, self._slices.coefficients(states), out)

    @cached_property
    def nonlinear_size(self) -> float:
        """N alone would not do: its own terms may cancel, as in sin(u) at u = pi."""
        self.product(self.c, product := np.empty_like(self.c))
        linear = self.diagonal * self.c
        return self._norm(linear - self.residual) + self._norm(linear - product)

    def derivative(self, name: str) -> Array:
        """dF in "phi", in the angles "S" and "Sy", or in the logarithm of "T"."""
        if name == "T":
            return np.asarray(-1j * self._omega * self.c)
        m = self.space.basis.m
        factors = {"phi": np.ones(len(m)), "S": m.real, "Sy": m.imag}[name]
        return np.asarray(self.of_each(factors) * (-1j / self.T) * self.c)

    @property
    def rounding(self) -> float:
        sizes = np.abs(self._omega) + self.at.rate + np.sqrt(energies(self.diagonal))
        return 10 * float(np.finfo(float).eps) * (self._norm(sizes * self.c) + self.nonlinear_size)

    def change(self, before: Any, after: Any) -> Array:
        if not (before.has_values and after.has_values):
            return np.full_like(self.c, np.nan)
        basis = self.space.basis
        total = self.of_each(before.linear(basis) - after.linear(basis)) * self.c
        return self._with_nonlinear_change(total, self._nonlinear(before), self._nonlinear(after))

    def _with_nonlinear_change(self, total: Array, before: Any, after: Any) -> Array:
        return np.asarray(total + self._value_of(before) - self._value_of(after))

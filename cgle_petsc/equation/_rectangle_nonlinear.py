"""The nonlinear term on a rectangle: that of `_collocation`, on a mesh in x and y."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np

from .._arrays import Array
from .._team import ALONE, Team
from ..domain._rectangle import Rectangle
from ._collocation import Collocation, Linearisation
from ._couplings import Coupling
from ._mesh import Mesh, MeshTransforms, Points
from ._numbers import Numbers


class _Terms(Protocol):
    """What it needs of the `RectangleTerms`."""

    @property
    def numbers(self) -> Numbers: ...
    @property
    def units(self) -> tuple[float, float]: ...
    @property
    def rate(self) -> float: ...
    @property
    def gain(self) -> float: ...
    def source(self, basis: Rectangle) -> Array: ...
    def linear(self, basis: Rectangle) -> Array: ...


class _OnMesh(Collocation):
    def __init__(
        self, numbers: Numbers, basis: Rectangle, mesh: Mesh, units: Any, team: Team
    ) -> None:
        self._basis, self._mesh, self._team = basis, mesh, team
        self._y = mesh[1].angles[team.share(mesh[1].number)]
        super().__init__(numbers, basis.m, 1, mesh[0].number * len(self._y), units)

    def _transforms(self, kind: type) -> Any:
        return MeshTransforms(self._basis, self._mesh, self.program.real, kind, self._team)

    def _on_grid(self, value: Any) -> Any:
        """A function of x and y keeps the modes that the grid has."""
        if not np.ndim(value):
            return value
        given, (x, y) = Rectangle.of(value), self._mesh
        kept = given.up_to(np.minimum(given.cutoffs, [x.cutoff, y.cutoff]))
        values = kept.values(kept.take(value.ravel(), given), x.angles, self._y).T.ravel()
        return values.real if self.program.real else values


_on_mesh = lru_cache(maxsize=16)(_OnMesh)


@lru_cache(maxsize=64)
def _is_even(numbers: Numbers) -> tuple[bool, bool]:
    """For x and y: whether each derivative and filter is even, and acts on the field or on N."""
    program, m = numbers.program, np.array([0.7 + 1.9j, 3.1 + 0.4j])
    if any(each.formula for each in program.stages):
        return False, False
    rows = [
        numbers.multiplier(o.multiplier, np.array([m, -m.conj(), m.conj()]))
        for o in program.all_stages
    ]
    x, y = (all(np.array_equal(each[0], each[k]) for each in rows) for k in (1, 2))
    return x, y


class Nonlinear:
    """N with the drive on one basis, and its linearisation for the perturbations on another.

    By default there are so many points for each mode that a polynomial N has no aliasing. A real
    field is carried as a complex one, whose imaginary part is given a loss, so that it must be 0.

    A `team` shares the mesh, if each rank gets some of it and no filter acts inside N. All its
    ranks must then ask for values alike, and none for what lies on the mesh.
    """

    def __init__(
        self,
        at: _Terms,
        basis: Rectangle,
        changes: Rectangle | None = None,
        padding: float = 0,
        team: Team = ALONE,
    ) -> None:
        self.at, self.basis, self.changes = at, basis, changes or basis
        padding = padding or (max(2, at.numbers.program.degree) + 1) / 2
        sides = zip(basis, self.changes, _is_even(at.numbers), strict=True)
        x, y = (Points.of(a, b, padding, even) for a, b, even in sides)
        self.mesh = x, y
        self._own, self._other = (
            Rectangle(x.suited(each.x), y.suited(each.y)) for each in (basis, self.changes)
        )
        is_wide = min(y.number, self._own.shape[1], self._other.shape[1]) >= team.size
        has_filter = any(each.formula for each in at.numbers.program.stages)
        self._team = team if is_wide and not has_filter else ALONE
        self._grid = _on_mesh(at.numbers, self._own, self.mesh, at.units, self._team)
        self._loss = at.rate + abs(at.gain) if at.numbers.program.real else 0.0

    @cached_property
    def _source(self) -> Array:
        return self.at.source(self.basis)

    @property
    def points(self) -> int:
        return self._grid.points

    def to_grid(self, states: Array) -> Array:
        return np.asarray(
            self._grid._transforms(complex).to_grid(1)(self._own.take(states, self.basis))
        )

    def _damped(self, term: Array, basis: Rectangle, states: Array) -> Array:
        return term - self._loss * (states - basis.real_part(states)) if self._loss else term

    def without_drive(self, states: Array) -> Array:
        return self.basis.take(self._grid.value(self._own.take(states, self.basis)), self._own)

    def value(self, states: Array) -> Array:
        return self._damped(self.without_drive(states) + self._source, self.basis, states)

    def _about(self, states: Array) -> Linearisation:
        return self._grid.about(self._own.take(states, self.basis))

    @cached_property
    def _maps(self) -> Any:
        real = self._grid.program.real
        transforms: Any = MeshTransforms(self._other, self.mesh, real, complex, self._team)
        return self._grid._filtered(transforms, self._grid.numbers.multiplier)

    def about(self, states: Array) -> Callable[[Array], Array]:
        """The linearisation, for perturbations that broadcast with these states."""
        about, basis = self._about(states).without_value(), self.changes

        def change(perturbations: Array) -> Array:
            found = about.through(
                self._maps[0], self._maps[1], self._other.take(perturbations, basis)
            )
            return self._damped(basis.take(found, self._other), basis, perturbations)

        return change

    def couplings(self, states: Array) -> list[Coupling]:
        return self._about(states).couplings()

    def pointwise(self, states: Array) -> tuple[Array, Array]:
        """The a and b on the mesh, as far as the linearisation is a V + b conj(V) on long waves."""
        parts = np.zeros((2, len(states), self.points), complex)
        for field, weight, conjugates in self.couplings(states):
            parts[int(conjugates)] += weight(np.array([1 + 1j]))[0].real * field
        a, b = parts
        return ((a - self._loss) / 2, (a + self._loss) / 2) if self._loss else (a, b)

    def transforms(self, kind: type) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """To the mesh and back, for complex perturbations."""
        transforms = MeshTransforms(self._other, self.mesh, False, kind)
        to_grid, to_modes = transforms.to_grid(1), transforms.to_modes(1)
        return (
            lambda states: to_grid(self._other.take(states, self.changes)),
            lambda values: self.changes.take(to_modes(values), self._other),
        )

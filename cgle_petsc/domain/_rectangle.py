"""The modes on which a field on a rectangle is held: the products of those of its two axes.

A state runs through them along the last axis of an array, with x changing fastest. The mode
exp(i m x + i l y) is known by the complex number m + i l.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Array, energies
from ._axis import Axis
from ._group import Group

Groups = tuple[Group, ...]
"""Those along x and along y. They agree on the turns of the phase."""


@dataclass(frozen=True)
class Rectangle:
    x: Axis
    y: Axis

    @staticmethod
    def whole(groups: Groups, *cutoffs: int) -> "Rectangle":
        """That of all fields which obey the ends."""
        return Rectangle(*map(Axis.whole, groups, cutoffs))

    @staticmethod
    def of(table: Array) -> "Rectangle":
        """That of a table a[l, m] of all exponentials up to some cutoffs."""
        return Rectangle(Axis(table.shape[-1] // 2), Axis(table.shape[-2] // 2))

    def __iter__(self) -> Iterator[Axis]:
        return iter((self.x, self.y))

    def __le__(self, other: "Rectangle") -> bool:
        return self.x.cutoff <= other.x.cutoff and self.y.cutoff <= other.y.cutoff

    @cached_property
    def m(self) -> Array:
        return np.asarray((self.x.m + 1j * self.y.m[:, None]).ravel())

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y.m), len(self.x.m)

    @property
    def size(self) -> int:
        return len(self.x.m) * len(self.y.m)

    @property
    def cutoffs(self) -> Array:
        return np.array([self.x.cutoff, self.y.cutoff])

    def up_to(self, cutoffs: Array) -> "Rectangle":
        """With the same symmetry. A flat axis stays flat."""
        return Rectangle(*(a.up_to(int(np.ceil(c))) for a, c in zip(self, cutoffs, strict=True)))

    @property
    def exponentials(self) -> "Rectangle":
        """All of them, up to the same cutoffs."""
        return Rectangle(Axis(self.x.cutoff), Axis(self.y.cutoff))

    def with_axis(self, k: int, axis: Axis) -> "Rectangle":
        return replace(self, y=axis) if k else replace(self, x=axis)

    def table(self, states: Array) -> Array:
        """With an axis for l and one for m."""
        return states.reshape(*states.shape[:-1], *self.shape)

    def take(self, states: Array, source: "Rectangle") -> Array:
        """The orthogonal projection of the states of another basis."""
        if source == self:
            return states
        table = self.x.take(self.y.take(source.table(states), source.y, -2), source.x, -1)
        return table.reshape(*states.shape[:-1], self.size)

    def values(self, states: Array, x: Array, y: Array) -> Array:
        """A[..., y, x], at these angles."""
        return np.asarray(self.y.values(y) @ self.table(states) @ self.x.values(x).T)

    def phases(self, turn: float, shift_x: float, shift_y: float) -> Array:
        """The factors for exp(i turn) A(x + shift_x, y + shift_y).

        Along an axis with a parity, the shift must be a multiple of pi.
        """
        return np.asarray(np.exp(1j * (turn + shift_x * self.m.real + shift_y * self.m.imag)))

    def opposite(self, states: Array) -> Array:
        """With each exponential in the place of its conjugate."""
        turned = [along for along, axis in zip((-1, -2), self, strict=True) if not axis.parity]
        return np.flip(self.table(states), turned).reshape(states.shape)

    def real_part(self, states: Array) -> Array:
        """That of the field."""
        return np.asarray((states + self.opposite(states).conj()) / 2)

    def shares_beyond(self, states: Array) -> list[Array]:
        """For x and for y: the share of the norm that each cutoff, from 0 on, would leave out."""
        sizes = np.abs(states).reshape(-1, *self.shape)
        energy, found = energies(sizes / (sizes.max() or 1)).sum(axis=0), []
        for along, axis in enumerate(self):
            by_mode = np.bincount(np.abs(axis.m), energy.sum(axis=along), axis.cutoff + 2)
            found.append(np.sqrt(np.cumsum(by_mode[::-1])[-2::-1] / (energy.sum() or 1)))
        return found

    def holding(self, states: Array, tolerance: float) -> Array:
        """The least cutoffs that each leave out no more than this share of the norm."""
        return np.array([(shares > tolerance).sum() for shares in self.shares_beyond(states)])

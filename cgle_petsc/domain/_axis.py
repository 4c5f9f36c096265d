"""The modes along one side of a rectangle, and the symmetry that they hold a field to."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ._basis import Basis
from ._group import Group


@dataclass(frozen=True)
class Axis:
    """The functions exp(i m x) with |m| <= cutoff and m = offset (mod stride).

    With the `parity` 1 they are the cosines, and with -1 the sines, each with the mean square 1.
    An axis with the cutoff 0 is *flat*: the field is constant along it, and stays so.
    """

    cutoff: int
    parity: int = 0
    stride: int = 1
    offset: int = 0
    has_mean: bool = True
    """False leaves out m = 0."""

    @staticmethod
    def whole(group: Group, cutoff: int) -> "Axis":
        """That of all fields which obey the ends."""
        return Axis(cutoff, group.ends.parity)

    @cached_property
    def m(self) -> Array:
        m = np.arange(0 if self.parity else -self.cutoff, self.cutoff + 1)
        has_mean = self.has_mean and self.parity >= 0
        return np.asarray(m[((m - self.offset) % self.stride == 0) & ((m != 0) | has_mean)])

    @property
    def is_flat(self) -> bool:
        return not self.cutoff

    @property
    def cells(self) -> int:
        """How often all its functions repeat in the period."""
        return max(1, int(np.gcd.reduce(self.m)))

    @property
    def unfolded(self) -> "Axis":
        """The exponentials of which its functions are made."""
        return replace(self, parity=0)

    def up_to(self, cutoff: int) -> "Axis":
        """With the same symmetry and, unless it is flat, with room for a few modes."""
        return self if self.is_flat else replace(self, cutoff=max(cutoff, 2 * self.stride))

    @property
    def images(self) -> list[tuple[int, Array]]:
        """Each function is the sum over these of weight exp(i sign m x), as (sign, weights)."""
        if not self.parity:
            return [(1, np.ones(len(self.m)))]
        weights = np.where(self.m, np.sqrt(0.5), 0.5) * (1 if self.parity > 0 else -1j)
        return [(1, weights), (-1, self.parity * weights)]

    def values(self, angles: Array) -> Array:
        """Those of its functions, with a row for each x."""
        total = sum(w * np.exp(1j * sign * np.outer(angles, self.m)) for sign, w in self.images)
        return np.asarray(np.real(total) if self.parity else total)

    def take(self, states: Array, source: "Axis", along: int) -> Array:
        """The orthogonal projection of another axis' coefficients, which run along -1 or -2."""
        if source == self:
            return states
        total = 0
        for places, weights in _overlaps(self, source):
            total += states.take(places, along) * (weights if along == -1 else weights[:, None])
        return np.asarray(total)


@lru_cache(maxsize=256)
def _overlaps(target: Axis, source: Axis) -> list[tuple[Array, Array]]:
    """For each of the target's `images`: the source's function that holds it, and the overlap."""
    full = Basis(max(target.cutoff, source.cutoff))
    places, weights = np.zeros(full.size, int), np.zeros(full.size, complex)
    for sign, own in source.images:
        places[full.index(sign * source.m)] = np.arange(len(source.m))
        weights[full.index(sign * source.m)] += own
    indices = [(full.index(sign * target.m), own) for sign, own in target.images]
    return [(places[k], own.conj() * weights[k]) for k, own in indices]


class AxisSector(NamedTuple):
    """Perturbations that the symmetry along one axis keeps apart from the others."""

    axis: Axis
    copies: int = 1


def sectors_along(axis: Axis, group: Group, cutoff: int) -> list[AxisSector]:
    """Those of a field on this axis, up to a cutoff. The first has the field's own symmetry."""
    own, wall = axis.up_to(cutoff), group.ends.parity
    if axis.is_flat and wall and 1 in group.parities:
        halves = (Axis(max(cutoff, 2), wall, 2, offset, has_mean=False) for offset in (0, 1))
        return [AxisSector(own), *map(AxisSector, halves)]
    if axis.is_flat:  # on a ring, the sines do what the cosines do
        parity = wall or int(1 in group.parities)
        copies = 2 if parity and not wall else 1
        return [AxisSector(own), AxisSector(Axis(max(cutoff, 1), parity, has_mean=False), copies)]
    if axis.stride > 1:
        return [AxisSector(own), AxisSector(replace(own, offset=1 - axis.offset))]
    if axis.parity and not wall:
        return [AxisSector(own), AxisSector(replace(own, parity=-axis.parity))]
    return [AxisSector(own)]


def shared_axis(own: Axis, sector: Axis, group: Group) -> Axis:
    """That of a field on its `own` axis, plus a perturbation from one of its sectors."""
    if not (sector.has_mean or sector.offset):
        return replace(sector, has_mean=True)
    return own if sector.up_to(2) == own.up_to(2) else Axis.whole(group, max(own.cutoff, 2))


def mirrored_axis(group: Group, sign: int, cutoff: int) -> Axis:
    """That of the fields which take this sign under the domain's reflection."""
    if wall := group.ends.parity:
        return Axis(cutoff, wall, 2, int(sign * wall < 0))
    return Axis(cutoff, sign)


def mirror_sign(axis: Axis, group: Group) -> int:
    """The sign that its fields take under the domain's reflection; 0 if they have none."""
    if wall := group.ends.parity:
        return wall * (1 - 2 * axis.offset) if axis.stride > 1 else 0
    return axis.parity


def may_shift(axis: Axis, group: Group) -> bool:
    """Whether a field on this axis can travel along it."""
    return group.translates and not (axis.parity or axis.is_flat)

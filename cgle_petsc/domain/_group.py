"""The symmetries that an equation has: turns of the phase, shifts in x, and a reflection.

Shifts in time are always among them. A shift in x is given as an angle.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ._basis import Basis
from ._ends import RING, Ends
from ._subspace import Subspace


class Group(NamedTuple):
    turns: int = 0
    """How many turns of the phase there are: 1 under a drive, 2 with conj(A), and 0 for all."""
    reflects: bool = True
    ends: Ends = RING
    """Of the shifts, walls leave that by the length, which is the mirror about the middle."""

    @property
    def rotates(self) -> bool:
        """Whether it has every turn. If not, phi is a multiple of pi and a wave's frequency 0."""
        return not self.turns

    @property
    def translates(self) -> bool:
        """Whether it has every shift. If not, S is a multiple of pi and a wave's speed 0."""
        return self.ends.is_ring

    @property
    def has_sign(self) -> bool:
        """Whether -A is a solution with A."""
        return self.turns != 1

    @property
    def signs(self) -> tuple[int, ...]:
        """Those that x may be given."""
        return (1, -1) if self.reflects else (1,)

    @property
    def mirror_shift(self) -> float:
        """That which, after x -> -x, takes the domain onto itself."""
        return 0.0 if self.ends.is_ring else np.pi

    @property
    def mirror_turn(self) -> float:
        """That by which a shift by the length differs from the mirror about the middle."""
        return np.pi if self.ends.are_nodes else 0.0

    def tangents(self, states: Array, m: Array | None = None) -> Array:
        """i A and A_x, or 0 for a motion that it lacks. By default the m are those of a `Basis`."""
        m = Basis.of(states).m if m is None else m
        still = np.zeros_like(states, complex)
        return np.array(
            [1j * states if self.rotates else still, 1j * m * states if self.translates else still]
        )

    def motions(self, state: Array) -> Array:
        """Real rows: how a state changes at a unit frequency, and at a unit speed."""
        turning, shifting = self.tangents(state)
        return np.array([turning, -shifting]).view(float)

    def nearest_turn(self, theta: Array | float) -> Array:
        if self.rotates:
            return np.asarray(theta)
        unit = 2 * np.pi / self.turns
        return np.asarray(unit * np.rint(np.divide(theta, unit)))

    def nearest_element(self, phi: float, S: float) -> tuple[float, float]:
        """The nearest turn and shift that it has."""
        if not self.translates:
            S = round(S / np.pi) * np.pi
        # Between nodes a shift by the length turns the drive over, and phi must turn it back.
        origin = S if self.ends.are_nodes and not self.has_sign else 0.0
        return origin + float(self.nearest_turn(phi - origin)), S

    def alignable(self, overlaps: Array) -> Array:
        """The part of each inner product that a turn of the group can make positive."""
        if self.rotates:
            return overlaps
        if self.has_sign or self.ends.are_nodes:
            return overlaps.real
        return np.maximum(overlaps.real, 0)

    def driven_m(self) -> Array:
        """The lowest modes that a drive acts on; none if there is no drive."""
        if self.has_sign:
            return np.zeros(0, int)
        return np.array([-1, 1] if self.ends.are_nodes else [0])

    def admitted(self, subspaces: Iterable[Subspace]) -> list[Subspace]:
        """Those that the flow keeps, each with the parity of any walls."""
        found = (each for each in subspaces if self._admits(each))
        return list(dict.fromkeys(replace(o, parity=self.ends.parity or o.parity) for o in found))

    def within(self, subspace: Subspace = Subspace()) -> Subspace:
        """The part of an admitted subspace that obeys the ends."""
        (found,) = self.admitted([subspace])
        return found

    def _admits(self, subspace: Subspace) -> bool:
        stride, offset = subspace.stride, subspace.offset
        holds_drive = (self.driven_m() % stride == offset).all()
        is_own_mirror = 2 * offset % stride == 0
        if not self.ends.is_ring:
            obeys_ends = not subspace.glide and subspace.parity in (0, self.ends.parity)
            return bool(obeys_ends and is_own_mirror and holds_drive)
        if subspace.parity and not self.reflects:
            return False
        if subspace.parity < 0 and not self.has_sign:
            return False
        return bool(self.rotates or (is_own_mirror and holds_drive))

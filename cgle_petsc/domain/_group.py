"""The symmetries that an equation has. Shifts in time are always among them."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array

WALLS = {"periodic": 0, "zero-flux": 1, "zero": -1}


class Group(NamedTuple):
    turns: int = 0
    """How many turns of the phase there are: 1 under a drive, 2 with conj(A), and 0 for all."""
    reflection: bool = True
    wall: int = 0
    """Between walls a field is half of an even (+1) or an odd (-1) one of twice the length.

    Of the shifts there remains that by the length, which is the mirror about the middle.
    """

    @property
    def locked(self) -> bool:
        """Whether the phase is held, so that phi is a multiple of pi and a wave's frequency 0."""
        return self.turns > 0


def turn_and_shift(group: Group, states: Array, m: Array | None = None) -> Array:
    """i A and A_x from the a_m, by default for |m| <= top. One that the group lacks is 0."""
    if m is None:
        m = np.arange(states.shape[-1]) - states.shape[-1] // 2
    return np.array([1j * states * (not group.locked), 1j * m * states * (not group.wall)])

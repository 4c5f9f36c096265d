"""The ends of the domain, and what they mean for a field's values at equally spaced points.

A field between walls is half of an even or an odd field on a ring of twice the length. Its state
is that of the whole.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, energies
from ._basis import Basis


class Ends(NamedTuple):
    name: str
    parity: int
    """About a wall: 1 for zero flux, and -1 for a zero field. A ring has 0."""

    @property
    def is_ring(self) -> bool:
        return not self.parity

    @property
    def are_nodes(self) -> bool:
        """Whether the field vanishes there."""
        return self.parity < 0

    @property
    def copies(self) -> int:
        """The number of copies of the domain that make up one period."""
        return 1 if self.is_ring else 2

    def points(self, intervals: int) -> int:
        """The number of those that part the domain so. A ring's end is its beginning."""
        return intervals if self.is_ring else intervals + 1

    def places(self, width: float, points: int) -> Array:
        return np.linspace(0, width, points, endpoint=not self.is_ring)

    def beyond(self, values: Array) -> Array:
        """The rows of values on the next copy of the domain."""
        return values if self.is_ring else self.parity * values[:, ::-1]

    def to_modes(self, values: Array) -> Array:
        """States from rows of values at the `places`."""
        if not self.is_ring:
            values = np.hstack([values, self.beyond(values[:, 1:-1])])
            if self.are_nodes:
                values[:, [0, values.shape[1] // 2]] = 0
        modes = np.fft.fftshift(np.fft.fft(values, norm="forward"), axes=-1)
        if modes.shape[1] % 2:
            return modes
        modes[:, 0] /= 2  # an even grid cannot tell its highest mode from the opposite one
        return np.hstack([modes, modes[:, :1]])

    def to_values(self, states: Array, points: int) -> Array:
        """Rows of values at the `places`, however few those are."""
        if not self.is_ring:
            return RING.to_values(states, 2 * max(points - 1, 1))[:, :points]
        folded = np.zeros((points, len(states)), complex)
        np.add.at(folded, Basis.of(states).m % points, states.T)
        return np.asarray(np.fft.ifft(folded.T, norm="forward"))

    def imposed(self, states: Array) -> Array:
        """The part of the states that obeys the ends."""
        return states if self.is_ring else (states + self.parity * states[..., ::-1]) / 2

    def constant(self, m: Array) -> Array:
        """The a_m of the field 1. Between nodes it goes on as a square wave."""
        if self.are_nodes:
            return np.asarray(2 * (m % 2) / (1j * np.pi * np.where(m, m, 1)))
        return np.asarray(m == 0, complex)

    def weight_at_walls(self, m: Array, coefficients: Array) -> float:
        """The squared field at the two walls, or at nodes its slope, over its mean square.

        The coefficients have a row for each of the consecutive m.
        """
        modes = coefficients * m[:, None] if self.are_nodes else coefficients
        even_and_odd = np.array([modes[::2].sum(axis=0), modes[1::2].sum(axis=0)])
        return float(energies(even_and_odd).sum() / energies(modes).sum())


RING = Ends("periodic", 0)
ENDS = {each.name: each for each in (RING, Ends("zero-flux", 1), Ends("zero", -1))}

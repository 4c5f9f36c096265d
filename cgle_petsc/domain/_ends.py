"""The ends of the domain, and what they mean for a field's values at equally spaced points.

A field between walls is half of an even or an odd field on a ring of twice the length. Its state
is that of the whole.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, energies
from .._errors import InputError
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

    @staticmethod
    def named(name: str) -> "Ends":
        if name not in ENDS:
            raise InputError(f"the ends must be one of {', '.join(ENDS)}, not {name!r}")
        return ENDS[name]

    @property
    def copies(self) -> int:
        """The number of copies of the domain that make up one period."""
        return 1 if self.is_ring else 2

    def cells_to_show(self, wanted: int) -> int:
        """How many lengths a picture may span. Past a wall there is no field."""
        return wanted if self.is_ring else 1

    def left_edge(self, wanted: float) -> float:
        """Where a picture begins. Between walls it cannot be moved."""
        return wanted if self.is_ring else 0.0

    def points(self, intervals: int) -> int:
        """The number of those that part the domain so. A ring's end is its beginning."""
        return intervals if self.is_ring else intervals + 1

    def places(self, width: float, points: int) -> Array:
        return np.linspace(0, width, points, endpoint=not self.is_ring)

    def check_values(self, values: Array) -> None:
        """Refuse what cannot be one field's values at the `places`."""
        if values.ndim != 1 or len(values) < (1 if self.is_ring else 3):
            raise InputError(
                f"the field must be a list of values in x, not of shape {values.shape}"
            )
        if self.are_nodes and np.abs(values[[0, -1]]).max() > 0.1 * np.abs(values).max():
            raise InputError(
                "between zero ends the field must vanish at its first and its last point"
            )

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

    def rows(self, modes: int) -> Array:
        """Orthonormal rows that span those states, on so many modes from -m to m."""
        rows = self.imposed(np.eye(modes))
        rows = rows if self.is_ring else rows[modes // 2 + self.are_nodes :]
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    def constant(self, m: Array) -> Array:
        """The a_m of the field 1. Between nodes it goes on as a square wave."""
        if self.are_nodes:
            return np.asarray(2 * (m % 2) / (1j * np.pi * np.where(m, m, 1)))
        return np.asarray(m == 0, complex)

    def invariants(self, m: Array, coefficients: Array) -> dict[str, float]:
        """What tells a field between walls from the same one moved along the domain.

        That is its square at the two walls, or at nodes that of its slope, over the mean square.
        The coefficients have a row for each of the consecutive m.
        """
        if self.is_ring:
            return {}
        modes = coefficients * m[:, None] if self.are_nodes else coefficients
        even_and_odd = np.array([modes[::2].sum(axis=0), modes[1::2].sum(axis=0)])
        return {"at_walls": float(energies(even_and_odd).sum() / (energies(modes).sum() or 1))}


RING = Ends("periodic", 0)
ENDS = {each.name: each for each in (RING, Ends("zero-flux", 1), Ends("zero", -1))}

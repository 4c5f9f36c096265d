"""Perturbations that do not fit the cell: exp(i (q x + k y)) times a periodic field.

The equation ties such a perturbation V to conj(V), which has the opposite q and k. So we carry a
second field W in the place of conj(V). The *pair* (V, W) obeys equations that are linear over the
complex numbers. Its arrays have those two *parts* along the last axis but one. A real field needs
only V.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array


class Bloch(NamedTuple):
    """Both wavenumbers are in units of the cell's own, as the mode numbers m are."""

    q: float = 0.0
    k: float = 0.0

    @property
    def opposite(self) -> "Bloch":
        return Bloch(-self.q, self.k)

    @property
    def on_line(self) -> "Bloch":
        return Bloch(self.q)

    def of(self, m: Array) -> Array:
        """The wavenumber that derivatives and filters see in the mode m. With a k, all are even."""
        return np.asarray(np.hypot(m + self.q, self.k) if self.k else m + self.q)

    def on_parts(self, factor: Callable[[Array], Array], m: Array, real: bool) -> Array:
        """What a function of the wavenumber, such as the symbol, is for each part of a pair."""
        own = factor(self.of(m))
        return np.array([own] if real else [own, np.conj(factor(self.opposite.of(-m)))])


CELL = Bloch()


def times_pair(field: Array, pair: Array, conjugates: bool) -> Array:
    """What field * V, or field * conj(V), is for the values of a pair."""
    both = np.array([np.atleast_1d(field), np.conj(np.atleast_1d(field))])[: pair.shape[-2]]
    return np.asarray(both * (pair[..., ::-1, :] if conjugates else pair))

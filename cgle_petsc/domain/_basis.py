"""The Fourier modes in x on which a field is held, and the transforms to a grid and back.

A *state* is a field at one time: the coefficients a_m of A = sum of a_m exp(i m x), along the last
axis of an array. Here x is an angle, which goes once round in the period of the domain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._arrays import Array


@dataclass(frozen=True, order=True)
class Basis:
    """The modes |m| <= cutoff, in rising order. Of two bases, the larger holds the smaller."""

    cutoff: int

    @staticmethod
    def of(states: Array) -> "Basis":
        return Basis(states.shape[-1] // 2)

    @staticmethod
    def reaching(m: ArrayLike) -> "Basis":
        """The smallest that has these modes."""
        return Basis(int(np.abs(m).max()))

    @staticmethod
    def holding(states: Array, tolerance: float) -> "Basis":
        """The smallest that leaves out no more than this share of the states' norm."""
        m = Basis.of(states).m
        energy = relative_energies(states).reshape(-1, len(m)).sum(axis=0)
        beyond = np.cumsum(np.bincount(np.abs(m), energy)[::-1])[::-1]
        return Basis(max(1, int((beyond > tolerance**2 * beyond[0]).sum()) - 1))

    @cached_property
    def m(self) -> Array:
        return np.arange(-self.cutoff, self.cutoff + 1)

    @property
    def size(self) -> int:
        return 2 * self.cutoff + 1

    def widened(self, modes: int) -> "Basis":
        """With so many more modes to either side."""
        return Basis(self.cutoff + modes)

    def scaled(self, factor: float) -> "Basis":
        return Basis(int(self.cutoff * factor + 1e-9))

    def holds(self, m: Array) -> Array:
        return np.asarray(np.abs(m) <= self.cutoff)

    def index(self, m: Array) -> Array:
        """The places of these modes in a state."""
        return np.asarray(m + self.cutoff)

    def take(self, states: Array) -> Array:
        """A copy of the states of another basis in this one: padded with zeros, or cut."""
        extra = self.cutoff - Basis.of(states).cutoff
        if extra < 0:
            return states[..., -extra:extra].copy()
        padded = np.zeros((*states.shape[:-1], states.shape[-1] + 2 * extra), states.dtype)
        padded[..., extra : extra + states.shape[-1]] = states
        return padded

    def share_left_out(self, state: Array) -> float:
        """That of its norm which a state of a larger basis loses in this one."""
        energy = relative_energies(state)
        return float(np.sqrt(energy[~self.holds(Basis.of(state).m)].sum() / energy.sum()))

    def phases(self, turn: float, shift: float) -> Array:
        """The factors that take a state to that of exp(i turn) A(x + shift)."""
        return np.asarray(np.exp(1j * (turn + shift * self.m)))


def stacked(states: Sequence[Array]) -> Array:
    """States of different bases, as rows in the largest."""
    basis = max(map(Basis.of, states))
    return np.vstack([basis.take(state) for state in states])


def mirrored(states: Array) -> Array:
    """Those of A(-x)."""
    return states[..., ::-1]


def relative_energies(states: Array) -> Array:
    """|a_m|^2 over its largest value, since the squares of a tiny field would underflow."""
    sizes = np.abs(states)
    return np.asarray((sizes / (sizes.max() or 1)) ** 2)


def on_grid(states: Array, points: int) -> Array:
    """The values of A at so many points, times the exp(i cutoff x) that makes its first mode m = 0.

    That factor spares a copy, and terms such as |A|^2 A merely pass it on.
    """
    return np.asarray(scipy.fft.ifft(states, points, norm="forward"))


def from_grid(values: Array, basis: Basis) -> Array:
    """The way back from `on_grid`."""
    return np.asarray(np.fft.fft(values, norm="forward")[..., : basis.size])


def conjugation_factor(modes: int, points: int) -> Array:
    """This times the conjugate of the values `on_grid` gives those of conj(A)."""
    return np.asarray(np.exp(2j * np.pi * (modes - 1) * np.arange(points) / points))

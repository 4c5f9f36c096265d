"""The modes in which a solution on a rectangle is sought, and how many of them it needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from .._arrays import Array, energies
from ..domain._axis import may_shift
from ..domain._rectangle import Groups, Rectangle
from ..domain._subspace import Subspace
from ..equation._rectangle_nonlinear import Nonlinear
from ..equation._rectangle_terms import RectangleTerms
from ._orbit import TWO_PI, is_wave
from ._rectangle_orbit import (
    RectangleOrbit,
    energy_by_mode,
    generator_of,
    independent_motions,
    mean_motion_of,
    of_motion,
    turns_of,
    typical_states,
)

_WIDER = 3  # a cubic term fills the modes up to so many times the cutoff
_LEFT_OUT = 1 / 3  # of the `tail`: about what the modes past such a tail hold
_SPARE, _TOO_MANY = 1.1, 1.35  # factors on the modes that are needed: those taken, and those kept
_FELT = 1e-8  # of a shape; a smaller response lies below any tail
_OUTER = 2  # harmonics at each end of the window make up the tail in time


@dataclass(frozen=True)
class RectangleSpace:
    """For each mode of the basis, the Nt values of n that are nearest to the `window`.

    That is (a, b, c) for the plane n = a + b m + c l. A vector has all of one mode together.
    """

    basis: Rectangle
    moves: tuple[bool, ...]
    """Whether phi, S and Sy are unknowns."""
    Nt: int = 1
    window: tuple[float, ...] = (0, 0, 0)

    @property
    def subspace(self) -> Subspace:
        return Subspace(steady=self.Nt == 1)

    @property
    def size(self) -> int:
        return self.basis.size * self.Nt

    @property
    def Nx(self) -> int:
        return 2 * self.basis.x.cutoff + 1

    @property
    def Ny(self) -> int:
        return 2 * self.basis.y.cutoff + 1

    @property
    def harmonics(self) -> Array:
        return np.arange(self.Nt) - self.Nt // 2

    @cached_property
    def middles(self) -> Array:
        """The n in the middle of each mode's harmonics."""
        return np.asarray(np.rint(turns_of(self.basis, np.array(self.window))), int)

    def energy_by_m(self, vector: Array) -> Array:
        return np.asarray(energies(vector).reshape(-1, self.Nt).sum(axis=1))

    def _images(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """(l, m, n, weight) of the exponentials that make up each unknown.

        A reflection keeps the frequency, and so changes n by m S / pi, which is whole.
        """
        m, l = (part.astype(int)[:, None] for part in (self.basis.m.real, self.basis.m.imag))  # noqa: E741
        n, (_, in_x, in_y) = self.middles[:, None] + self.harmonics, self.window
        for (sx, wx), (sy, wy) in product(self.basis.x.images, self.basis.y.images):
            change = round((sx - 1) * in_x) * m + round((sy - 1) * in_y) * l
            yield sy * l, sx * m, n + change, np.outer(wy, wx).reshape(-1, 1)

    def table(self, vector: Array) -> tuple[Array, int]:
        """The coefficients[l, m, n] of a vector, and their first n."""
        images, (x, y) = list(self._images()), self.basis.cutoffs
        first, last = min(o[2].min() for o in images), max(o[2].max() for o in images)
        table = np.zeros((self.Ny, self.Nx, last - first + 1), complex)
        for l, m, n, weight in images:  # noqa: E741
            table[l + y, m + x, n - first] += weight * vector.reshape(n.shape)
        return table, int(first)

    def vector(self, table: Array, first: int) -> Array:
        """The orthogonal projection of such coefficients."""
        total, (x, y) = (
            np.zeros((self.basis.size, self.Nt), complex),
            Rectangle.of(table[..., 0]).cutoffs,
        )
        for l, m, n, weight in self._images():  # noqa: E741
            places = l + y, m + x, n - first
            inside = [(k >= 0) & (k < size) for k, size in zip(places, table.shape, strict=True)]
            values = table[tuple(k * is_in for k, is_in in zip(places, inside, strict=True))]
            total += weight.conj() * (inside[0] & inside[1] & inside[2]) * values
        return total.ravel()

    def pack(self, orbit: RectangleOrbit) -> Array:
        return self.vector(orbit.coefficients, int(orbit.n[0]))


def with_spill(
    at: RectangleTerms, basis: Rectangle, states: Array, motion: Array
) -> tuple[Rectangle, Array]:
    """States on a wider basis, with what the nonlinear term would make of the further modes.

    Light outer modes do not show that nothing lies beyond: a pattern has gaps between its
    harmonics, and a drive may have fine details.
    """
    wide = basis.up_to(np.maximum(_WIDER * basis.cutoffs, basis.cutoffs + at.shape_cutoffs(_FELT)))
    states, m = wide.take(states, basis), wide.m
    is_beyond = (np.abs(m.real) > basis.x.cutoff) | (np.abs(m.imag) > basis.y.cutoff)
    rates = at.rate + np.abs(at.linear(wide) - 1j * of_motion(wide, motion))
    term = Nonlinear(at, wide, padding=1)
    return wide, np.array([state + is_beyond * term.value(state) / rates for state in states])


def allowed_motions(groups: Groups, basis: Rectangle) -> Array:
    return np.array([groups[0].allowed_turn(1), *map(may_shift, basis, groups)], bool)


class Needs:
    """What a solution, held to the symmetry of a basis, shows of the modes that it needs."""

    def __init__(self, orbit: RectangleOrbit, basis: Rectangle) -> None:
        self._orbit, self._basis = orbit, basis
        allowed = allowed_motions(orbit._groups, basis)
        self.moves = independent_motions(orbit._modes, energy_by_mode(orbit), allowed)
        self._motion = mean_motion_of(orbit, self.moves)
        states = typical_states(orbit, basis)
        wide, states = with_spill(orbit._at, basis, states, self._motion)
        self._shares = wide.shares_beyond(states)

    def _cutoffs(self, tail: float) -> Array:
        return np.array([(shares > _LEFT_OUT * tail).sum() for shares in self._shares])

    def _in_time(self, window: tuple[float, ...]) -> Array:
        """For 0, 1, 2, ... harmonics to either side, the share of the norm from the tail on."""
        orbit = self._orbit
        levels = np.abs(orbit.n - np.rint(turns_of(orbit._modes, np.array(window)))[:, None])
        energy = np.bincount(levels.astype(int).ravel(), energies(orbit.coefficients).ravel())
        shares = np.sqrt(np.cumsum(energy[::-1])[::-1] / energy.sum())
        return np.concatenate([np.ones(_OUTER - 1), shares, [0]])

    def tails(self, space: RectangleSpace) -> tuple[float, float]:
        """In space and in time."""
        pairs = zip(self._shares, space.basis.cutoffs, strict=True)
        in_space = max(shares.take(cutoff, mode="clip") for shares, cutoff in pairs) / _LEFT_OUT
        in_time = self._in_time(space.window).take(space.Nt // 2, mode="clip")
        return float(in_space), float(in_time) if space.Nt > 1 else 0.0

    def fitted(self, tail: float) -> RectangleSpace:
        """The space that holds it so well, as far as its present modes tell."""
        orbit, cutoffs = self._orbit, np.minimum(self._cutoffs(tail), 2 * self._basis.cutoffs + 4)
        space = RectangleSpace(self._basis.up_to(_SPARE * cutoffs + 1), tuple(self.moves.tolist()))
        if is_wave(orbit):
            return space
        # The window follows the mean frequency, and also the drift if that takes fewer harmonics.
        motions = self._motion * (1, 0, 0), self._motion
        planes = ((generator_of(orbit)[:3] + orbit.T * o * (1, -1, -1)) / TWO_PI for o in motions)
        windows = [tuple(np.round(plane, 9).tolist()) for plane in planes]
        half, window = min((int((self._in_time(w) > tail).sum()), w) for w in windows)
        return replace(space, Nt=2 * half + 1, window=window)

    def raised(self, space: RectangleSpace, tail: float) -> RectangleSpace:
        """The space, with more modes wherever it has too few."""
        wanted, own = self.fitted(tail), space.basis.cutoffs
        basis = space.basis.up_to(np.where(own < self._cutoffs(tail), wanted.basis.cutoffs, own))
        if (in_time := self.tails(space)[1]) <= tail:
            return replace(space, basis=basis)
        # Harmonics decay exponentially, as a rule.
        foreseen = 2 * int(space.Nt / 2 * min(np.log(tail) / np.log(min(in_time, 0.1)), 2)) + 1
        Nt = max(wanted.Nt, foreseen, space.Nt + 2)
        return replace(space, basis=basis, Nt=Nt, window=wanted.window)

    def adapted(self, space: RectangleSpace, tail: float) -> RectangleSpace:
        """The space to go on in. It is the same one unless it is too small or far too large."""
        if (raised := self.raised(space, tail)) != space:
            return raised
        ample, own = self.fitted(tail / 3), space.basis.cutoffs
        cutoffs = np.where(own > _TOO_MANY * ample.basis.cutoffs, ample.basis.cutoffs, own)
        space = replace(space, basis=space.basis.up_to(cutoffs))
        is_long = space.Nt > _TOO_MANY * ample.Nt + 2
        return replace(space, Nt=ample.Nt, window=ample.window) if is_long else space


def enlarged(space: RectangleSpace) -> RectangleSpace:
    """With a fifth more modes in each direction."""
    basis = space.basis.up_to(1.2 * space.basis.cutoffs + 1)
    return replace(space, basis=basis, Nt=space.Nt + 2 * ((space.Nt + 8) // 10))

"""How near the states of a trajectory come to given orbits, up to the symmetries of the equation.

A grid of phases and shifts shows where the distance may be least, and Newton's method finds the
minimum from each such place. Most phases need no shifts tried: the moduli of the modes, which no
shift or turn changes, already put them too far away.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis
from ..equation._equation import line_only, terms
from ..fields._orbit import (
    TWO_PI,
    Orbit,
    is_zero,
    mirror_image,
    shifted,
    spatial_modes,
)
from ..fields._waves import faintness
from ..kernels._overlaps import nearest_samples
from ._nearest import CELL, cell_of, nearest_moves, sampled_phases

_SLACK = CELL**2  # twice what the grid can add to a squared distance
_HEAVY = 0.01  # the share of the norm that the grid leaves out
_LANES = 16  # the shifts come in multiples of this, which fill the processor's vector units
_PAIRS = 2**23  # of a state and a phase, whose bounds are held at a time


class Approach(NamedTuple):
    """A row of the trajectory, and where it is nearest to an orbit."""

    distance: float
    row: int = 0
    image: Orbit | None = None
    """Moved so that it is nearest at t = 0."""


class Visits:
    """`add` takes a trajectory's a_m in pieces. `closest` has the best approach to each orbit."""

    def __init__(self, orbits: Sequence[Orbit]) -> None:
        if not orbits or not all(isinstance(orbit, Orbit) for orbit in orbits):
            raise InputError("give at least one orbit, as `load` and `find_orbits` return them")
        if any(map(is_zero, orbits)):
            raise InputError("the zero solution has the distance 1 from every field; leave it out")
        first = orbits[0].parameters
        line_only(first.equation, "`visits`")
        if any(o.parameters.equation != first.equation or o._k != orbits[0]._k for o in orbits):
            raise InputError("the orbits must solve one equation, on one length")
        self.orbits, self.group = orbits, terms(first).group
        self.closest = [Approach(np.inf)] * len(orbits)
        self._nearest, self._distances = list[Array](), list[Array]()
        self._images = [
            (k, orbit if sign > 0 else mirror_image(orbit))
            for k, orbit in enumerate(orbits)
            for sign in self.group.signs
        ]
        self._basis = basis = max(orbit._basis for orbit in orbits)
        phases = [sampled_phases(image) for _, image in self._images]
        states = [
            spatial_modes(o, t, basis) for (_, o), t in zip(self._images, phases, strict=True)
        ]
        self._phase, counts = np.concatenate(phases), list(map(len, phases))
        self._image = np.repeat(np.arange(len(counts)), counts)
        self._owner = np.array([k for k, _ in self._images])[self._image]
        faintest = min(map(faintness, orbits))
        self._heavy = max(Basis.holding(each, _HEAVY * faintest) for each in states)
        self._scale = float(np.linalg.norm(every := np.vstack(states), axis=1).max())
        self._squares = np.linalg.norm(every / self._scale, axis=1) ** 2
        self._samples = (self._heavy.take(every) / self._scale).astype(np.complex64)
        m = self._heavy.m
        cells = np.array([cell_of(orbit) for orbit in orbits])[self._owner] * np.sqrt(self._squares)
        speed = (np.linalg.norm(self._samples * m, axis=1) / cells).max()
        count = _LANES * int(1 + TWO_PI * speed / _LANES)
        self._shifts = self.group.shifts(count)
        waves = np.exp(1j * np.outer(m, self._shifts))
        self._waves = np.array([waves.real, waves.imag], np.float32)
        self._records = np.full(len(orbits), np.inf)

    @property
    def nearest(self) -> Array:
        return np.concatenate(self._nearest)

    @property
    def distances(self) -> Array:
        return np.concatenate(self._distances)

    def add(self, states: Array) -> None:
        done, size = sum(map(len, self._nearest)), max(1, _PAIRS // len(self._samples))
        leads = [self._leads(states[k : k + size], k) for k in range(0, len(states), size)]
        rows, samples, shifts = np.concatenate(leads).T
        nearest, least = np.zeros(len(states), int), np.full(len(states), np.inf)
        own, norms = self._basis.take(states), np.linalg.norm(states, axis=1)
        beyond = ~self._basis.holds(Basis.of(states).m)
        rest, images = np.linalg.norm(states[:, beyond], axis=1), self._image[samples]
        for j in np.unique(images):
            (k, image), at = self._images[j], rows[chosen := images == j]
            start = self._shifts[shifts[chosen]], self._phase[samples[chosen]]
            gaps, moves = nearest_moves(image, own[at], *start)
            distances = np.hypot(gaps, rest[at]) / norms[at]
            before = least.copy()
            np.minimum.at(least, at, distances)
            nearest[least < before] = k
            if distances[best := int(distances.argmin())] < self.closest[k].distance:
                moved = shifted(image, *moves[best])
                self.closest[k] = Approach(float(distances[best]), done + int(at[best]), moved)
        self._nearest.append(nearest)
        self._distances.append(least)

    def _leads(self, states: Array, first: int) -> Array:
        """(row, sample, shift) wherever a state may be at its nearest, or an orbit at its."""
        heavy = (self._heavy.take(states) / self._scale).astype(np.complex64)
        squares = np.linalg.norm(states / self._scale, axis=1) ** 2
        bounds = np.abs(heavy) @ np.abs(self._samples).T
        grid = self._samples, self._squares, self._owner, self._image, self._waves
        found = nearest_samples(
            heavy, squares, bounds, grid, self._records, self.group.turns, _SLACK
        )
        return np.array(found, int).reshape(-1, 3) + np.array([first, 0, 0])


def longest_stay(inside: Array, times: Array) -> float:
    """From the first to the last of the most lasting run of rows."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return float((times[edges[1::2] - 1] - times[edges[::2]]).max(initial=0))

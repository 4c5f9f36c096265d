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
from ..equation._equation import terms
from ..fields._orbit import TWO_PI, Orbit, frequencies, mirror_image, shifted, spatial_modes
from ..kernels._overlaps import nearest_samples

_CELL = 0.17  # the spacing of the grid, as a distance over the norm
_SLACK = _CELL**2  # twice what the grid can add to a squared distance
_HEAVY = 0.01  # the share of the norm that the grid leaves out
_PAIRS = 2**23  # of a state and a phase, whose bounds are held at a time
_ITERATIONS, _SETTLED = 20, 1e-6  # of Newton's method, and its last step over the norm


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
        first = orbits[0].parameters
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
        phases = [_phases(image, basis) for _, image in self._images]
        states = [
            spatial_modes(o, t, basis) for (_, o), t in zip(self._images, phases, strict=True)
        ]
        self._phase, counts = np.concatenate(phases), list(map(len, phases))
        self._image = np.repeat(np.arange(len(counts)), counts)
        self._owner = np.array([k for k, _ in self._images])[self._image]
        self._heavy = max(Basis.holding(each, _HEAVY) for each in states)
        self._scale = float(np.linalg.norm(every := np.vstack(states), axis=1).max())
        self._squares = np.linalg.norm(every / self._scale, axis=1) ** 2
        self._samples = (self._heavy.take(every) / self._scale).astype(np.complex64)
        m = self._heavy.m
        speed = (np.linalg.norm(self._samples * m, axis=1) / np.sqrt(self._squares)).max()
        count = 16 * int(1 + TWO_PI * speed / _CELL / 16) if self.group.translates else 1
        self._shifts = TWO_PI * np.arange(count) / count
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
            gaps, moves = _aligned(image, own[at], *start)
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


def _phases(orbit: Orbit, basis: Basis) -> Array:
    """Times between which its shape changes by a cell, turning and travelling apart."""
    t = np.linspace(0, orbit.T, 4 * len(orbit.n) + 1)
    states = spatial_modes(orbit, t, basis)
    change = (spatial_modes(orbit, t + 1e-6 * orbit.T, basis) - states).view(float)[..., None] * 1e6
    motions = orbit._group.tangents(states).view(float).transpose(1, 2, 0)
    rest = change - motions @ (np.linalg.pinv(motions, 1e-8) @ change)
    speed = np.linalg.norm(rest[..., 0], axis=1) / np.linalg.norm(states, axis=1)
    along = np.append(0, np.cumsum(speed[1:] + speed[:-1])) / 2 / (len(t) - 1)
    count = 1 + int(along[-1] / _CELL)
    return np.asarray(np.interp(along[-1] * np.arange(count) / count, along, t))


def _aligned(orbit: Orbit, states: Array, sigma: Array, tau: Array) -> tuple[Array, Array]:
    """For each state, |state - orbit| at the nearest (theta, sigma, tau) to a start, and those."""
    basis, group = Basis.of(states), orbit._group
    omega, used = frequencies(orbit), orbit.coefficients.any(axis=1)
    series = np.vstack([(orbit.coefficients * (1j * omega) ** k)[used] for k in range(3)]).T
    m, free = orbit.m[used], np.array([group.rotates, group.translates, len(orbit.n) > 1])
    outside = np.linalg.norm(np.delete(states, basis.index(m), axis=1), axis=1)
    states = states[:, basis.index(m)]
    moves, steps = np.c_[0 * tau, sigma, tau], np.zeros((len(tau), 3))
    gaps, active = np.full(len(tau), np.inf), np.arange(len(tau))
    for _ in range(_ITERATIONS):
        tried, a = moves[active] + steps[active], states[active]
        turns = tried[:, 2:] / orbit.T
        frame = np.exp(1j * (m * tried[:, 1:2] - (orbit.phi + m * orbit._angle) * turns))
        u = (np.exp(1j * TWO_PI * turns * orbit.n) @ series).reshape(len(a), 3, -1) * frame[:, None]
        theta = group.nearest_turn(np.angle((u[:, 0].conj() * a).sum(axis=1)))
        tried[:, 0], u = theta, u * np.exp(1j * theta)[:, None, None]
        gap = np.linalg.norm(a - u[:, 0], axis=1)
        better = gap < gaps[active]
        step, length = _newton_step(a - u[:, 0], u, m, free)
        moves[active[better]], gaps[active[better]] = tried[better], gap[better]
        steps[active] = np.where(better[:, None], step, steps[active] / 2)
        if not len(active := active[~better | (length > _SETTLED)]):
            break
    return np.hypot(gaps, outside), moves


def _newton_step(residual: Array, u: Array, m: Array, free: Array) -> tuple[Array, Array]:
    """Downhill, and no longer than two cells. `u` has the field and two derivatives in time."""
    factors, orders = (1j, 1j * m, 1), (0, 0, 1)
    first = np.stack([f * u[:, k] for f, k in zip(factors, orders, strict=True)], axis=1)
    hessian = (first.conj() @ first.transpose(0, 2, 1)).real
    norm = np.linalg.norm(u[:, 0], axis=1)
    units = free / np.sqrt(hessian.diagonal(0, 1, 2) + 1e-300)
    for i, j in zip(*np.triu_indices(3), strict=True):
        second = factors[i] * factors[j] * u[:, orders[i] + orders[j]]
        hessian[:, i, j] -= (residual.conj() * second).real.sum(axis=1)
        hessian[:, j, i] = hessian[:, i, j]
    pull = (first.conj() @ residual[..., None]).real * units[..., None]
    values, vectors = np.linalg.eigh(hessian * units[:, None] * units[..., None])
    curvature = np.maximum(np.abs(values), 1e-9)[..., None]
    step = (vectors @ (vectors.transpose(0, 2, 1) @ pull / curvature))[..., 0] * units
    length = np.linalg.norm((step[:, None] @ first)[:, 0], axis=1) / norm
    return step * (2 * _CELL / np.maximum(length, 2 * _CELL))[:, None], length


def longest_stay(inside: Array, times: Array) -> float:
    """From the first to the last of the most lasting run of rows."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return float((times[edges[1::2] - 1] - times[edges[::2]]).max(initial=0))

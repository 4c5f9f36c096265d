"""How near the states of a trajectory come to given orbits, up to the symmetries of the equation.

A grid of phases and shifts shows where the distance may be least, and Newton's method finds the
minimum from each such place. Most phases need no shifts tried: the moduli of the modes, which no
shift or turn changes, already put them too far away.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, energies
from .._errors import InputError
from ..domain._basis import Basis
from ..domain._group import Free
from ..domain._subspace import Subspace
from ..equation._equation import terms
from ..fields._orbit import (
    TWO_PI,
    Orbit,
    frequencies,
    in_use,
    is_wave,
    mean_motion,
    mirror_image,
    shifted,
    spatial_modes,
)
from ..fields._summits import Slopes, climb
from ..fields._waves import faintness
from ..kernels._overlaps import nearest_samples

_CELL = 0.17  # the spacing of the grid, as a distance over the norm; less on a faint pattern
_LEAST_PHASES = 12  # of an orbit, however little it changes
_SLACK = _CELL**2  # twice what the grid can add to a squared distance
_HEAVY = 0.01  # the share of the norm that the grid leaves out
_LANES = 16  # the shifts come in multiples of this, which fill the processor's vector units
_PAIRS = 2**23  # of a state and a phase, whose bounds are held at a time
_TOLERANCE = 1e-14  # on a squared distance over the squared norm, before Newton's last step
_LEAST_CHANGE = 1e-6  # of the metric: along a move that barely changes the field, steps stay finite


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
        phases = [_phases(image) for _, image in self._images]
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
        cells = np.array([_cell(orbit) for orbit in orbits])[self._owner] * np.sqrt(self._squares)
        speed = (np.linalg.norm(self._samples * m, axis=1) / cells).max()
        count = _LANES * int(1 + TWO_PI * speed / _LANES)
        self._shifts = np.unique(self.group.allowed_shift(TWO_PI * np.arange(count) / count))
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


def _cell(orbit: Orbit) -> float:
    return _CELL * faintness(orbit)


def _phases(orbit: Orbit) -> Array:
    """Times between which its shape changes by a cell, turning and travelling apart."""
    if is_wave(orbit):
        return np.zeros(1)
    t = np.linspace(0, orbit.T, 4 * len(orbit.n) + 1)
    images = _Images(orbit)
    states, first, _ = images.at(np.c_[0 * t, 0 * t, t])
    change = np.ascontiguousarray(first[:, -1]).view(float)[..., None]
    motions = orbit._group.tangents(states, images.m).view(float).transpose(1, 2, 0)
    rest = change - motions @ (np.linalg.pinv(motions, 1e-8) @ change)
    speed = np.linalg.norm(rest[..., 0], axis=1) / np.linalg.norm(states, axis=1)
    along = np.append(0, np.cumsum(speed[1:] + speed[:-1])) / 2 * t[1]
    count = max(1 + int(along[-1] / _cell(orbit)), _LEAST_PHASES)
    return np.asarray(np.interp(along[-1] * np.arange(count) / count, along, t))


def _aligned(orbit: Orbit, states: Array, sigma: Array, tau: Array) -> tuple[Array, Array]:
    """For each state, |state - orbit| at the nearest (theta, sigma, tau) to a start, and those."""
    basis, group, images = Basis.of(states), orbit._group, _Images(orbit)
    outside = np.linalg.norm(np.delete(states, basis.index(images.m), axis=1), axis=1)
    states, starts = states[:, basis.index(images.m)], np.c_[0 * tau, sigma, tau]
    starts -= np.outer(tau, images.frame)
    starts[:, 0] += group.nearest_turn(np.angle((images.at(starts)[0].conj() * states).sum(axis=1)))
    field, first, _ = images.at(starts)
    squares = energies(field).sum(axis=1)
    free = group.free(Subspace(steady=is_wave(orbit)))
    axes = _axes(first, 2 * _cell(orbit) * np.sqrt(squares), 2 * orbit.T / _LEAST_PHASES, free)

    def moves(which: Array, places: Array) -> Array:
        return np.asarray(starts[which] + np.einsum("kij,kj->ki", axes[which], places))

    def nearness(which: Array, places: Array) -> Slopes:
        """Minus the squared distance, over the squared norm."""
        field, first, second = images.at(moves(which, places))
        gap, along = (states[which] - field).conj(), axes[which]
        pull = np.einsum("km,kim->ki", gap, first).real
        hessian = np.einsum("km,kijm->kij", gap, second).real - _metric(first)
        return Slopes(
            -energies(gap).sum(axis=1) / squares[which],
            2 * np.einsum("ki,kij->kj", pull, along) / squares[which, None],
            2 * along.transpose(0, 2, 1) @ hessian @ along / squares[which, None, None],
        )

    best = moves(np.arange(len(starts)), climb(nearness, 0 * starts, _TOLERANCE)[1])
    gaps = np.hypot(np.linalg.norm(states - images.at(best)[0], axis=1), outside)
    return gaps, best + np.outer(best[:, -1], images.frame)


class _Images:
    """The states exp(i theta) A(x + sigma, tau) of an orbit, on the modes `m` that it uses.

    Here theta and sigma are counted in the orbit's own frame. Otherwise a change of tau on a long
    orbit would be nearly all turning. `frame` times tau is what they lack.
    """

    def __init__(self, orbit: Orbit) -> None:
        used, motion = in_use(orbit), mean_motion(orbit)
        omega = frequencies(orbit) - motion.of_modes(orbit.m)[:, None]
        self._orbit, self.m = orbit, orbit.m[used]
        self.frame = np.array([-motion.frequency, motion.drift, 0])
        self._turning = (orbit.phi + self.m * orbit._angle) / orbit.T + motion.of_modes(self.m)
        self._series = np.vstack([(orbit.coefficients * (1j * omega) ** k)[used] for k in range(3)])
        # A derivative in theta, in sigma or in tau is a factor times so many derivatives in time.
        self._factors = np.array([1j + 0 * self.m, 1j * self.m, 1 + 0 * self.m])
        self._orders = np.array([0, 0, 1])

    def at(self, moves: Array) -> tuple[Array, Array, Array]:
        """For rows of (theta, sigma, tau): the states, and their first and second derivatives."""
        orbit, m, factors, orders = self._orbit, self.m, self._factors, self._orders
        theta, sigma, tau = moves.T[..., None]
        phases = np.exp(1j * (theta + m * sigma - self._turning * tau))
        periodic = np.exp(1j * TWO_PI * tau / orbit.T * orbit.n) @ self._series.T
        u = periodic.reshape(len(moves), 3, -1) * phases[:, None]
        second = factors[:, None] * factors * u[:, orders[:, None] + orders]
        return u[:, 0], factors * u[:, orders], second


def _metric(first: Array) -> Array:
    """The inner products of a state's derivatives."""
    return np.asarray((first.conj() @ first.transpose(0, 2, 1)).real)


def _axes(first: Array, lengths: Array, time: float, free: Free) -> Array:
    """Columns of free moves, each in a way of its own.

    Each changes a state by at most its entry in `lengths`, and tau by at most `time`.
    """
    metric = _metric(first) / lengths[:, None, None] ** 2
    metric[:, -1, -1] += time**-2
    speeds = np.sqrt(metric.diagonal(0, 1, 2))
    units = np.divide(free, speeds, out=np.zeros_like(speeds), where=speeds > 0)[..., None]
    sizes, axes = np.linalg.eigh(units * metric * units.transpose(0, 2, 1))
    return np.asarray(units * axes / np.sqrt(sizes + _LEAST_CHANGE)[:, None])


def longest_stay(inside: Array, times: Array) -> float:
    """From the first to the last of the most lasting run of rows."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return float((times[edges[1::2] - 1] - times[edges[::2]]).max(initial=0))

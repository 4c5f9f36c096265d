"""The point of an orbit that is nearest to a state: where to look first, and the way from there."""

import numpy as np

from .._arrays import Array, energies
from ..domain._basis import Basis
from ..domain._group import Free
from ..domain._subspace import Subspace
from ..fields._orbit import TWO_PI, Orbit, frequencies, in_use, is_wave, mean_motion
from ..fields._summits import Slopes, climb
from ..fields._waves import faintness

CELL = 0.17  # the spacing of the grid, as a distance over the norm; less on a faint pattern
_LEAST_PHASES = 12  # of an orbit, however little it changes
_TOLERANCE = 1e-14  # on a squared distance over the squared norm, before Newton's last step
_LEAST_CHANGE = 1e-6  # of the metric: along a move that barely changes the field, steps stay finite


def cell_of(orbit: Orbit) -> float:
    """The spacing of the grid on this orbit, as a distance over the norm."""
    return CELL * faintness(orbit)


def sampled_phases(orbit: Orbit) -> Array:
    """Times between which its shape changes by a cell, turning and travelling apart."""
    if is_wave(orbit):
        return np.zeros(1)
    t = np.linspace(0, orbit.T, 4 * len(orbit.n) + 1)
    images = _Images(orbit)
    u = images.at(np.c_[0 * t, 0 * t, t])
    states, change = u[:, 0], np.ascontiguousarray(u[:, 1]).view(float)[..., None]
    motions = orbit._group.tangents(states, images.m).view(float).transpose(1, 2, 0)
    rest = change - motions @ (np.linalg.pinv(motions, 1e-8) @ change)
    speed = np.linalg.norm(rest[..., 0], axis=1) / np.linalg.norm(states, axis=1)
    along = np.append(0, np.cumsum(speed[1:] + speed[:-1])) / 2 * t[1]
    count = max(1 + int(along[-1] / cell_of(orbit)), _LEAST_PHASES)
    return np.asarray(np.interp(along[-1] * np.arange(count) / count, along, t))


def nearest_moves(orbit: Orbit, states: Array, sigma: Array, tau: Array) -> tuple[Array, Array]:
    """For each state, |state - orbit| at the nearest (theta, sigma, tau) to a start, and those."""
    basis, group, images = Basis.of(states), orbit._group, _Images(orbit)
    outside = np.linalg.norm(np.delete(states, basis.index(images.m), axis=1), axis=1)
    states, starts = states[:, basis.index(images.m)], np.c_[0 * tau, sigma, tau]
    starts -= np.outer(tau, images.frame)
    u = images.at(starts)  # its norm and its metric do not depend on the turn that follows
    starts[:, 0] += group.nearest_turn(np.angle((u[:, 0].conj() * states).sum(axis=1)))
    squares, first = energies(u[:, 0]).sum(axis=1), images.first(u)
    free = group.free(Subspace(steady=is_wave(orbit)))
    axes = _axes(first, 2 * cell_of(orbit) * np.sqrt(squares), 2 * orbit.T / _LEAST_PHASES, free)

    def moves(which: Array, places: Array) -> Array:
        return np.asarray(starts[which] + np.einsum("kij,kj->ki", axes[which], places))

    def nearness(which: Array, places: Array) -> Slopes:
        """Minus the squared distance, over the squared norm."""
        u = images.at(moves(which, places))
        gap, first, along = (states[which] - u[:, 0]).conj(), images.first(u), axes[which]
        pull = np.einsum("km,kim->ki", gap, first).real
        hessian = images.second(u, gap) - _metric(first)
        return Slopes(
            -energies(gap).sum(axis=1) / squares[which],
            2 * np.einsum("ki,kij->kj", pull, along) / squares[which, None],
            2 * along.transpose(0, 2, 1) @ hessian @ along / squares[which, None, None],
        )

    best = moves(np.arange(len(starts)), climb(nearness, 0 * starts, _TOLERANCE)[1])
    gaps = np.hypot(np.linalg.norm(states - images.at(best)[:, 0], axis=1), outside)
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
        self._pairs = np.zeros((3, len(self.m), 3, 3), complex)  # the factors of two derivatives
        for i, j in np.ndindex(3, 3):
            order = self._orders[i] + self._orders[j]
            self._pairs[order, :, i, j] = self._factors[i] * self._factors[j]

    def at(self, moves: Array) -> Array:
        """For rows of (theta, sigma, tau), u[row, k]: the state's k-th derivative in time."""
        orbit, m = self._orbit, self.m
        theta, sigma, tau = moves.T[..., None]
        phases = np.exp(1j * (theta + m * sigma - self._turning * tau))
        periodic = np.exp(1j * TWO_PI * tau / orbit.T * orbit.n) @ self._series.T
        return np.asarray(periodic.reshape(len(moves), 3, -1) * phases[:, None])

    def first(self, u: Array) -> Array:
        """The derivatives of those states in theta, sigma and tau."""
        return np.asarray(self._factors * u[:, self._orders])

    def second(self, u: Array, weights: Array) -> Array:
        """The real parts of their second derivatives, summed over the modes with these weights."""
        return np.tensordot(u * weights[:, None], self._pairs).real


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

"""An orbit seen through time integration: its closing error and its monodromy matrix.

Real vectors here hold a_m for |m| <= top, with real and imaginary parts interleaved.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import svd

from ._orbit import Orbit, frequencies, mean_frequency, mean_square, spatial_modes
from ._stepper import Stepper, on_grid
from ._threads import in_parallel, thread_count
from ._types import Array


def natural_steps(orbit: Orbit) -> float:
    """How many radians the nonlinear term, or a typical mode, turns through in one period."""
    energy = np.abs(orbit.coefficients) ** 2
    spread = np.average((frequencies(orbit) - mean_frequency(orbit)) ** 2, weights=energy)
    return float(orbit.T * max(np.hypot(1, orbit.mu) * mean_square(orbit), np.sqrt(spread), 1))


def closing_phases(phi: float, S: float, top: int) -> Array:
    """The factors that take a_m(T) back to a_m(0)."""
    return np.asarray(np.exp(1j * (phi + S * np.arange(-top, top + 1))))


def integration_error(orbit: Orbit) -> float:
    """The largest relative distance between the orbit and a time integration that starts on it.

    The period is cut into pieces no longer than 2/R, each started afresh, so that the orbit's
    instability does not hide its accuracy. The last piece must come back to t = 0 through
    (phi, S). The time step is halved until the figure settles.
    """
    top = int(np.abs(orbit.m).max())
    pieces = int(np.ceil(orbit.R * orbit.T / 2))
    states = spatial_modes(orbit, np.arange(pieces) * orbit.T / pieces, top)
    goals = np.vstack([states[1:], states[0] / closing_phases(orbit.phi, orbit.S, top)])
    steps, error = int(32 + 16 * natural_steps(orbit) / pieces), np.inf
    for _ in range(5):
        stepper = Stepper(orbit.parameters, top, orbit.T / pieces / steps, mean_frequency(orbit))
        ends = stepper.advance(states, steps, group=1)
        distance = np.linalg.norm(ends - goals, axis=1).max() / np.sqrt(mean_square(orbit))
        previous, error = error, float(distance)
        if error < 1e-8 or error > previous / 2:
            break
        steps *= 2
    return error


def neutral_directions(orbit: Orbit, t: Array | float, top: int) -> Array:
    """i A, A_x and A_t as modes, with shape (3, times, modes). Each has the multiplier 1."""
    state = spatial_modes(orbit, t, top)
    moving = replace(orbit, coefficients=1j * frequencies(orbit) * orbit.coefficients)
    m = np.arange(-top, top + 1)
    return np.array([1j * state, 1j * m * state, spatial_modes(moving, t, top)])


class LinearFlow:
    """The linearised equation along one period of an orbit."""

    def __init__(self, orbit: Orbit, top: int, steps: int) -> None:
        self.top, self.steps, self._period = top, steps, orbit.T
        turning = mean_frequency(orbit)
        self._stepper = Stepper(orbit.parameters, top, orbit.T / steps, turning)
        times = np.linspace(0, orbit.T, 2 * steps + 1)
        states = spatial_modes(orbit, times, top) * np.exp(-1j * turning * times)[:, None]
        self._base = on_grid(states, self._stepper.points)
        self._closing = closing_phases(orbit.phi, orbit.S, top)

    def history(self, vector: Array) -> Array:
        """The modes of one perturbation at each of the steps + 1 times."""
        rows = np.ascontiguousarray(vector).view(complex)[None]
        return self._stepper.advance(rows, self.steps, self._base, every=1)[:, 0]

    def monodromy(self, negligible: float) -> Array:
        """The relative monodromy matrix.

        All columns are integrated as one block. Diffusion soon leaves that block with a low
        numerical rank, so on the way it is compressed: singular values below `negligible` go.
        """
        rows = np.eye(4 * self.top + 2)
        mixture, done = rows, 0
        for fraction in (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1):
            until = round(fraction * self.steps)
            surviving = np.sqrt(-np.log(negligible) / (fraction * self._period))
            if fraction < 1 and 4 * surviving > 0.8 * len(rows):
                continue
            rows, done = self._advance(rows, done, until), until
            if fraction < 1 and np.isfinite(rows).all():
                left, singular, right = svd(rows, full_matrices=False, lapack_driver="gesvd")
                kept = singular > negligible
                mixture, rows = (
                    mixture @ (left[:, kept] * singular[kept]),
                    np.ascontiguousarray(right[kept]),
                )
        return np.asarray((mixture @ (rows.view(complex) * self._closing).view(float)).T)

    def _advance(self, vectors: Array, start: int, end: int) -> Array:
        """Real rows from one step to another, in blocks that fit the cache."""
        lanes = thread_count() if self._stepper.points > 128 else 1
        size = 16
        rows = np.zeros((-(-len(vectors) // size) * size, 2 * self.top + 1), complex)
        rows.view(float)[: len(vectors)] = vectors
        # The stepper's frame starts level with the fixed one at the start of each call.
        level = np.exp(1j * self._stepper.turning * self._stepper.h * start)
        base = self._base[2 * start : 2 * end + 1] * level

        def work(lane: int) -> None:
            for first in range(lane * size, len(rows), lanes * size):
                block = rows[first : first + size]
                block[:] = self._stepper.advance(block, end - start, base)

        in_parallel(work, lanes)
        return rows.view(float)[: len(vectors)]

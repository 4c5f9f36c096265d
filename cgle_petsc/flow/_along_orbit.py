"""An orbit seen through time integration: its closing error and its neutral directions."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, energies
from ..domain._group import turn_and_shift
from ..fields._orbit import TWO_PI, Orbit, frequencies, mean_frequency, mean_square, spatial_modes
from ..symmetry._sectors import closing_phases
from ._stepper import Stepper

_LOCALISED = 0.4  # a smaller mean of |A|^2, over its scale, may hide a pulse of full height
_PIECE = 2.0  # in units of time; an error grows little over so long


def duration(orbit: Orbit) -> float:
    """The period in the orbit's own unit of time: R T in the paper's equation."""
    return orbit._terms.rate * orbit.T


def natural_steps(orbit: Orbit) -> float:
    """How many radians the nonlinear term, or a typical mode, turns through in one period."""
    energy = energies(orbit.coefficients)
    spread = np.average((frequencies(orbit) - mean_frequency(orbit)) ** 2, weights=energy)
    at = orbit._terms
    turning = at.turning(max(mean_square(orbit) / at.square, _LOCALISED))
    return float(orbit.T * max(turning, np.sqrt(spread)))


def integration_error(orbit: Orbit) -> float:
    """The largest relative distance between the orbit and a time integration that starts on it.

    The period is cut into short pieces, each started afresh, so that the orbit's
    instability does not hide its accuracy. The last piece must come back to t = 0 through
    (phi, S). The time step is halved until the figure settles.
    """
    top = int(np.abs(orbit.m).max())
    pieces = int(np.ceil(duration(orbit) / _PIECE))
    states = spatial_modes(orbit, np.arange(pieces) * orbit.T / pieces, top)
    goals = np.vstack([states[1:], states[0] / closing_phases(orbit.phi, orbit._angle, top)])
    steps = max(32 + 16 * natural_steps(orbit), orbit.T / orbit._terms.longest_step(top))
    steps, error = int(32 + (steps - 32) / pieces), np.inf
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
    """i A, A_x and T A_t as modes, with shape (3, times, modes). Each is neutral, or 0."""
    state = spatial_modes(orbit, t, top)
    turning = orbit.phi + np.arange(-top, top + 1) * orbit._angle
    periodic = spatial_modes(
        replace(orbit, coefficients=TWO_PI * orbit.n * orbit.coefficients), t, top
    )
    return np.array([*turn_and_shift(orbit._group, state), 1j * (periodic - turning * state)])

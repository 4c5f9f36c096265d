"""An orbit seen through time integration: its closing error and its neutral directions."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, energies
from ..domain._basis import Basis
from ..domain._group import AT_REST, Motion
from ..fields._orbit import TWO_PI, Orbit, frequencies, is_zero, mean_square, spatial_modes
from ._stepper import Stepper

LONG_ORBIT = 15  # in units of time; the orbits of the paper's study are shorter
_LOCALISED = 0.4  # a smaller mean of |A|^2, over its scale, may hide a pulse of full height
_PIECE = 2.0  # in units of time; an error grows little over so long


def duration(orbit: Orbit) -> float:
    """The period in the orbit's own unit of time: R T in the paper's equation."""
    return orbit._terms.rate * orbit.T


def natural_steps(orbit: Orbit) -> float:
    """How many radians the nonlinear term, or a typical mode, turns through in one period."""
    energy = energies(orbit.coefficients)
    spread = np.average((frequencies(orbit) - orbit._mean_frequency) ** 2, weights=energy)
    at = orbit._terms
    turning = at.turning(max(mean_square(orbit) / at.square, _LOCALISED))
    return float(orbit.T * max(turning, np.sqrt(spread)))


def integration_error(orbit: Orbit) -> float:
    """The largest relative distance between the orbit and a time integration that starts on it.

    The period is cut into short pieces, each started afresh, so that the orbit's
    instability does not hide its accuracy. The last piece must come back to t = 0 through
    (phi, S). The time step is halved until the figure settles.
    """
    if is_zero(orbit):
        return np.inf if orbit._terms.nonlinearity.is_driven else 0.0
    basis = orbit._basis
    pieces = int(np.ceil(duration(orbit) / _PIECE))
    states = spatial_modes(orbit, np.arange(pieces) * orbit.T / pieces)
    goals = np.vstack([states[1:], states[0] / basis.phases(orbit.phi, orbit._angle)])
    steps = max(32 + 16 * natural_steps(orbit), orbit.T / orbit._terms.longest_step(basis))
    steps, error = int(32 + (steps - 32) / pieces), np.inf
    for _ in range(5):
        stepper = Stepper(orbit.parameters, basis, orbit.T / pieces / steps, orbit._mean_frequency)
        ends = stepper.advance(states, steps, group=1)
        distance = np.linalg.norm(ends - goals, axis=1).max() / np.sqrt(mean_square(orbit))
        previous, error = error, float(distance)
        if error < 1e-8 or error > previous / 2:
            break
        steps *= 2
    return error


def neutral_directions(
    orbit: Orbit, t: Array | float, basis: Basis, frame: Motion = AT_REST
) -> Array:
    """i A, A_x and T A_t as modes, with shape (3, times, modes). Each is neutral, or 0.

    The last is taken in a frame that turns and drifts.
    """
    state = spatial_modes(orbit, t, basis)
    turning = orbit.phi + basis.m * orbit._angle + orbit.T * frame.of_modes(basis.m)
    periodic = spatial_modes(
        replace(orbit, coefficients=TWO_PI * orbit.n * orbit.coefficients), t, basis
    )
    return np.array([*orbit._group.tangents(state), 1j * (periodic - turning * state)])

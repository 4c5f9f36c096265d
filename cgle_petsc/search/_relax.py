"""Levenberg-Marquardt steps from a profile toward a wave.

A wave may have a nearly neutral mode, such as the separation of two pulses. Newton's method takes
long strides along it, set by whatever else is wrong with the guess. These steps remove the other
errors first, and so stay with the wave that is nearest.
"""

from itertools import islice

import numpy as np
from numpy.linalg import norm

from .._arrays import Array
from ..domain._basis import Basis
from ..equation._couplings import gains_of, mean_rates, without_means
from ..equation._equation import ParameterSet, terms_on
from ..fields._orbit import Orbit
from ..fields._waves import wave
from ..flow._felt import felt_on
from ..flow._grid import Grid
from ..flow._linearised import Linearised
from ..flow._needed_modes import active_basis, wanted_basis
from ..flow._stepper import velocity
from ._marquardt import descend

_MOST = Basis(320)  # with more modes, the dense Jacobian takes seconds
_STEPS = 40  # at most
_CLOSED = 1e-9  # the misfit from which Newton's method takes over
_LEAST_RATE = 0.05  # of that of the scales, for a mode that nothing acts on
_DAMPING = 1e-2  # of the first Levenberg-Marquardt step


def fitted_wave(parameters: ParameterSet, state: Array) -> Orbit:
    """The wave with these a_m. Fast modes count less for its motion, or noise would decide it."""
    at, m = terms_on(parameters, state), Basis.of(state).m
    heaviest = at.symbol(m[np.abs(state).argmax()])
    weights = np.repeat(1 / (np.abs(at.symbol(m) - heaviest) + at.rate + at.turning()), 2)
    change = weights * velocity(parameters, state).view(float)
    motion = np.linalg.lstsq((weights * at.group.motions(state)).T, change, rcond=1e-8)[0]
    return wave(parameters, m, state, *motion)


class _WaveEquations:
    """The unknowns are the parts of the a_m, the frequency and the drift, in the profile's units.

    Each mode's equation is divided by that mode's rate, so a residual is about the error of a_m.
    """

    def __init__(self, parameters: ParameterSet, state: Array) -> None:
        at, guess = terms_on(parameters, state), fitted_wave(parameters, state)
        self._parameters, self._m = parameters, guess.m
        motion = np.array([-guess.phi, guess._angle]) / guess.T
        linear = at.symbol(guess.m) - 1j * (motion[0] - guess.m * motion[1])
        size, rate = norm(state), at.rate + at.turning()
        rates = np.abs(linear) + rate
        if parameters.equation._formula:  # its uniform part may cancel the symbol, as a gain does
            couplings = felt_on(guess).couplings
            rates = np.abs(linear + mean_rates(couplings, guess.m)) + _LEAST_RATE * rate
            rates += gains_of(without_means(couplings), guess.m).pace
        self._weights = np.repeat(1 / (size * rates), 2)
        self._units = np.append(np.full(2 * len(state), size), [rate, rate / (1 + at.wavenumber)])
        self.start = np.append(np.array(state, complex).view(float), motion) / self._units

    def state(self, x: Array) -> Array:
        return np.asarray((x * self._units)[:-2].view(complex))

    def residual(self, x: Array) -> Array:
        state, motion = self.state(x), (x * self._units)[-2:]
        change = velocity(self._parameters, state).view(float)
        return np.asarray(
            self._weights * (change - motion @ self._parameters.equation._group.motions(state))
        )

    def jacobian(self, x: Array) -> Array:
        state, basis = self.state(x), Basis.reaching(self._m)
        moving = wave(self._parameters, self._m, state, *(x * self._units)[-2:])
        about = Linearised(moving, Grid(basis))
        inside = np.repeat(basis.holds(about.m), 2)
        rows = np.vstack(
            [about.matrix[np.ix_(inside, inside)], -self._parameters.equation._group.motions(state)]
        )
        rows[:-2][np.repeat(self._parameters.equation._group.conserved(1 + 0 * state) != 0, 2)] = 0
        return np.asarray(self._weights[:, None] * rows.T * self._units)


def misfits(parameters: ParameterSet, state: Array) -> Array:
    """The error that each a_m has as that of a wave, if the wave has no nearly neutral mode."""
    equations = _WaveEquations(parameters, state)
    return np.asarray(np.abs(equations.residual(equations.start).view(complex)) * norm(state))


def relaxed(parameters: ParameterSet, state: Array, tail: float) -> Array | None:
    """The a_m where the steps end, with modes added until the tail is light.

    None if the profile has too many modes for a dense matrix.
    """
    basis = max(Basis.holding(state, tail), active_basis(parameters, state))
    noise = float(norm(misfits(parameters, state)) / norm(state))
    if Basis.holding(state, max(tail, noise)) > _MOST:
        return None
    while True:
        basis = min(basis, _MOST)
        equations = _WaveEquations(parameters, basis.take(state))
        with np.errstate(all="ignore"):
            steps = descend(equations.residual, equations.jacobian, equations.start, _DAMPING)
            for x, residual in islice(steps, _STEPS):
                state = parameters.equation._group.imposed(equations.state(x))
                if norm(residual) < _CLOSED:
                    break
        if basis == _MOST or wanted_basis(parameters, state, tail) <= basis:
            return state
        basis = max(wanted_basis(parameters, state, tail), basis.scaled(1.5))

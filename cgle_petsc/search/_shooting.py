"""Turning a near return into an orbit, by multiple shooting."""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis, mirrored
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, terms
from ..fields._orbit import Orbit, from_samples
from ..flow._stepper import Stepper, turning_rate, velocity
from ._marquardt import descend

_PULL = np.array([0.75, 0.75, 4.7])  # toward a wanted phi, S, and T in units of time
_SEGMENT = 2.4  # the longest one, in units of time; shorter ones close no more returns
_ROUGH = 0.2  # radians a time step, which leaves errors of about 1e-4
_DAMPING = 3e-3  # of the first step; it keeps that within the reach of the linear model
_STAGNANT, _RECENT = 0.85, 5  # a residual that falls less in so many steps is at a false minimum
_LOG_T_RANGE = 1  # a period that changes by more than this logarithm has run away
_SHRUNK = 0.27  # a state that falls to this share of its size is on its way to zero
_MAX_UNKNOWNS = 1500  # of the dense system
# The places in the vector of unknowns, and in that of the residuals; see `Gaps`.
_PHI, _S, _LOG_T = -3, -2, -1
_STATES, _GENERATOR = slice(_PHI), slice(_PHI, None)


@dataclass(frozen=True)
class Guess:
    """Rows of a_m, at equally spaced times in [0, T), that nearly close under (phi, S, T)."""

    states: Array
    phi: float
    S: float
    T: float


def typical_rate(parameters: ParameterSet) -> float:
    """The rate at which the nonlinear term, or dispersion, turns the phase; it limits the step."""
    at = terms(parameters)
    dispersion = abs(float((at.paired(at.wavenumber) - at.symbol(0)).imag))
    return float(max(2 * at.rate, at.turning(), dispersion / 2))


def rough_step(parameters: ParameterSet) -> float:
    """The time step of a trajectory that only supplies guesses."""
    at = terms(parameters)
    return min(_ROUGH / typical_rate(parameters), at.longest_step(Basis(int(3 * at.wavenumber))))


def closing_subspace(subspace: Subspace) -> Subspace:
    """The subspace whose symmetry may hold the shift S of a return fixed.

    A glide holds none: its shift only says where the axis of the reflection is.
    """
    return Subspace() if subspace.glide else subspace


class Shooter:
    """Closes guesses within a subspace, on the modes of a basis.

    `density` is the number of time steps per radian of `typical_rate`. Under a glide the flow
    runs for T/2 and ends with the reflection; a `Guess` then holds that half period, and S is
    the reflection's shift.
    """

    def __init__(
        self, parameters: ParameterSet, subspace: Subspace, basis: Basis, density: float
    ) -> None:
        subspace = parameters.equation._group.within(subspace)
        self.parameters, self.subspace, self.basis = parameters, subspace, basis
        self.rows = parameters.equation._group.rows(subspace, basis)
        self._density = max(
            density * typical_rate(parameters), 1 / terms(parameters).longest_step(basis)
        )

    def steps(self, guess: Guess) -> int:
        """The number of time steps in one segment."""
        return int(4 + self._density * guess.T / len(guess.states))

    def segments(self, T: float, shorter: float = 1) -> int:
        wanted = int(np.ceil(shorter * terms(self.parameters).rate * T / _SEGMENT))
        return min(wanted, max(1, _MAX_UNKNOWNS // len(self.rows)))

    def segmented(self, guess: Guess) -> Guess:
        """A guess of one state, with more taken from the trajectory that it starts."""
        count = self.segments(guess.T)
        each = math.ceil(self.steps(guess) / count)
        return replace(guess, states=self._samples(guess, count * each, each))

    def _samples(self, guess: Guess, steps: int, every: int) -> Array:
        states = self.basis.take(guess.states)
        h = guess.T / len(states) / steps
        stepper = Stepper(self.parameters, self.basis, h, _turning(self.parameters, states))
        history = stepper.advance(states, steps, every=every, group=1)[:-1]
        return history.swapaxes(0, 1).reshape(-1, states.shape[1])

    def improve(
        self, guess: Guess, goal: float, iterations: int, wanted: Array | None = None
    ) -> tuple[Guess, float]:
        """The best return found from the guess, and its relative mismatch.

        It gives up on a run that stagnates, or whose state or period shrinks away.
        """
        gaps, history = Gaps(self, guess, wanted), list[float]()
        iterates = descend(gaps.residual, gaps.jacobian, gaps.start, _DAMPING)
        start = np.linalg.norm(gaps.start[_STATES]) / np.sqrt(len(guess.states))
        with np.errstate(all="ignore"):
            for x, r in islice(iterates, iterations + 1):
                size = np.linalg.norm(x[_STATES]) / np.sqrt(len(guess.states))
                mismatch = float(np.linalg.norm(r[_STATES]) / size)
                history.append(float(np.linalg.norm(r)))
                stagnant = (
                    len(history) > _RECENT + 1 and history[-1] > _STAGNANT * history[-1 - _RECENT]
                )
                vanishes = size < _SHRUNK * start or x[_LOG_T] < -_LOG_T_RANGE
                if mismatch < goal or stagnant or vanishes:
                    break
            return gaps.guess(x), mismatch

    def orbit(self, guess: Guess) -> Orbit:
        """One period from the guess, as space-time coefficients."""
        samples = self._samples(guess, self.steps(guess) + 8, 1)
        if not self.subspace.glide:
            return from_samples(self.parameters, guess.phi, guess.S, guess.T, samples)
        second = mirrored(samples / self.basis.phases(guess.phi, guess.S))
        both = np.vstack([samples, second])
        return from_samples(self.parameters, 2 * guess.phi, 0, 2 * guess.T, both)


def _turning(parameters: ParameterSet, states: Array) -> float:
    return float(np.mean([turning_rate(parameters, state) for state in states]))


class Gaps:
    """The jumps from each segment's end to the next one's start, then the pull on (phi, S, T).

    The unknowns are the states over their scale along the subspace's rows, then phi, S and the
    logarithm of T over its first value. The states and phi are seen from a frame that turns
    with the mean phase, which would otherwise tie them tightly to T.
    """

    def __init__(self, shooter: Shooter, guess: Guess, wanted: Array | None) -> None:
        self._parameters, self._basis, self._rows = shooter.parameters, shooter.basis, shooter.rows
        self._steps, self._T, self._count = shooter.steps(guess), guess.T, len(guess.states)
        self._glide = shooter.subspace.glide
        self._free = self._parameters.equation._group.free(closing_subspace(shooter.subspace))
        self._scale = terms(self._parameters).amplitude
        weights = [float(self._free.phi), float(self._free.S), terms(self._parameters).rate]
        self._pull = np.zeros(3) if wanted is None else _PULL * weights
        self._wanted = 0 if wanted is None else wanted
        states = self._basis.take(guess.states)
        self._turning = _turning(self._parameters, states)
        self._conserved = self._parameters.equation._group.conserved(states[0])
        unknowns = self._real(states / self._frame(guess.T)).ravel() / self._scale
        self.start = np.append(unknowns, [guess.phi + self._turning * guess.T, guess.S, 0])

    def _real(self, rows: Array) -> Array:
        return np.asarray(np.ascontiguousarray(rows).view(float) @ self._rows.T)

    def _frame(self, T: float) -> Array:
        return np.exp(1j * self._turning * T * np.arange(self._count) / self._count)[:, None]

    def _unpack(self, x: Array) -> tuple[Array, float]:
        states = self._scale * x[_STATES].reshape(self._count, -1) @ self._rows
        return states.view(complex) + self._conserved, self._T * np.exp(
            min(x[_LOG_T], _LOG_T_RANGE)
        )

    def guess(self, x: Array) -> Guess:
        states, T = self._unpack(x)
        return Guess(states * self._frame(T), x[_PHI] - self._turning * T, x[_S], T)

    def _flow(self, x: Array, T: float, blocks: Array) -> Array:
        """Each segment's block of rows at its end: a state, then any perturbations of it."""
        span = T / self._count
        stepper = Stepper(self._parameters, self._basis, span / self._steps, self._turning)
        if blocks.shape[1] == 1:
            ends = stepper.advance(blocks[:, 0], self._steps, group=1)[:, None]
        else:  # one block fits the cache, and all together would not
            ends = np.array([stepper.advance(block, self._steps) for block in blocks])
        ends *= np.exp(-1j * self._turning * span)
        last = mirrored(ends[-1]) if self._glide else ends[-1]
        ends[-1] = last * self._basis.phases(x[_PHI], x[_S])
        return ends

    def residual(self, x: Array) -> Array:
        states, T = self._unpack(x)
        jumps = self._flow(x, T, states[:, None])[:, 0] - np.roll(states, -1, axis=0)
        generator = np.array([x[_PHI] - self._turning * T, x[_S], T])
        return np.append(self._real(jumps) / self._scale, self._pull * (generator - self._wanted))

    def jacobian(self, x: Array) -> Array:
        (states, T), size = self._unpack(x), len(self._rows)
        blocks = np.array([np.vstack([state, self._rows.view(complex)]) for state in states])
        matrix = np.zeros((len(x), len(x)))
        ends = self._flow(x, T, blocks)
        for k, rows in enumerate(ends):
            here, after = (slice(i * size, (i + 1) * size) for i in (k, (k + 1) % self._count))
            end = rows[0]
            motion = velocity(self._parameters, end) - 1j * self._turning * end
            matrix[here, here] = self._real(rows[1:]).T
            matrix[here, after] -= np.eye(size)
            matrix[here, _LOG_T] = self._real(motion) * T / self._count / self._scale
        last, end = slice(_PHI - size, _PHI), ends[-1, 0]  # only that segment turns and shifts
        if self._free.phi:
            matrix[last, _PHI] = self._real(1j * end) / self._scale
        if self._free.S:
            matrix[last, _S] = self._real(1j * self._basis.m * end) / self._scale
        matrix[_GENERATOR, _GENERATOR] = np.diag(self._pull * [1, 1, T])
        matrix[_PHI, _LOG_T] = -self._pull[_PHI] * self._turning * T
        return matrix

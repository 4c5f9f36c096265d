"""Turning a near return into an orbit: Levenberg-Marquardt on the return map."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.optimize import least_squares

from .._errors import ConvergenceError
from ..model._equation import Parameters
from ..model._flow import closing_phases
from ..model._orbit import Orbit, from_samples
from ..model._space import Subspace
from ..model._stepper import Stepper, turning_rate, velocity
from ..model._types import Array

_PULL = np.array([3.0, 3.0, 300.0])  # toward a wanted (phi, S, T)


@dataclass(frozen=True)
class Guess:
    """A state a_m that nearly returns to itself under (phi, S, T)."""

    state: Array
    phi: float
    S: float
    T: float


def typical_rate(parameters: Parameters) -> float:
    """The rate at which the cubic term turns the phase, which limits the time step."""
    return float(parameters.R * max(2, np.hypot(1, parameters.mu), abs(parameters.nu) / 2))


def subspace_basis(subspace: Subspace, top: int) -> Array:
    """Orthonormal real rows that span the states of a subspace. A glide restricts no state."""
    m = np.arange(-top, top + 1)
    projector = np.diag((m % subspace.stride == subspace.offset).astype(float))
    if subspace.parity and not subspace.glide:
        projector = (projector + subspace.parity * projector[::-1]) / 2
        return np.kron(orth(projector).T, np.eye(2))
    return np.kron(projector[projector.any(axis=1)], np.eye(2))


def resized(state: Array, top: int) -> Array:
    extra = top - len(state) // 2
    return np.pad(state, extra) if extra >= 0 else state[-extra:extra]


class _Converged(Exception):
    pass


class ReturnMap:
    """exp(i (phi + m S)) a_m(T) - a_m(0) within a subspace, on the modes |m| <= top.

    Under a glide the map runs for T/2 and ends with the reflection; a `Guess` then holds that
    half period, and S is the reflection's shift.
    """

    def __init__(
        self, parameters: Parameters, subspace: Subspace, top: int, density: float
    ) -> None:
        self.parameters, self.subspace, self.top = parameters, subspace, top
        self._basis = subspace_basis(subspace, top)
        self._density = density * typical_rate(parameters)
        self._order = slice(None, None, -1 if subspace.glide else 1)
        self._m = np.arange(-top, top + 1)

    def improve(
        self, guess: Guess, goal: float, evaluations: int, wanted: Array | None = None
    ) -> tuple[Guess, float]:
        """The best return found from the guess, and its relative mismatch.

        It gives up on a run that stagnates, or whose state or period shrinks away.
        """
        root_R, basis = np.sqrt(self.parameters.R), self._basis
        state = resized(guess.state, self.top)
        steps = int(8 + self._density * guess.T)
        turning = turning_rate(self.parameters, state)
        S_free = not self.subspace.parity or self.subspace.glide
        pull = _PULL / root_R * (wanted is not None)
        history: list[float] = []
        best = guess

        def unpack(x: Array) -> Guess:
            state = (root_R * x[:-3] @ basis).view(complex)
            # phi is measured from the mean turn, which would otherwise tie it tightly to T.
            T = guess.T * np.exp(np.clip(x[-1], -3, 1))
            return Guess(state, x[-3] - turning * (T - guess.T), x[-2] if S_free else guess.S, T)

        def flow(at: Guess, rows: Array) -> Array:
            ends = Stepper(self.parameters, self.top, at.T / steps, turning).advance(rows, steps)
            return np.asarray(ends[:, self._order] * closing_phases(at.phi, at.S, self.top))

        def residual(x: Array) -> Array:
            nonlocal best
            at = unpack(x)
            gap = basis @ (flow(at, at.state[None])[0] - at.state).view(float) / root_R
            if not np.isfinite(gap).all():
                gap = np.full(len(gap), 10.0)
            size = float(np.linalg.norm(gap) / np.linalg.norm(x[:-3]))
            if not history or size < history[-1]:
                best = at
            history.append(min([size, *history[-1:]]))
            stagnant = len(history) > 12 and history[-1] > 0.85 * history[-12]
            shrunk = np.linalg.norm(x[:-3]) < 0.2 or at.T < guess.T / 3
            if size < goal or stagnant or shrunk:
                raise _Converged
            aim = 0 if wanted is None else wanted
            return np.concatenate([gap, pull * (np.array([at.phi, at.S, at.T]) - aim)])

        def jacobian(x: Array) -> Array:
            at = unpack(x)
            ends = flow(at, np.vstack([at.state, basis.view(complex)]))
            end = ends[0] / root_R
            along_T = at.T * (velocity(self.parameters, ends[0]) / root_R - 1j * turning * end)
            rows = np.vstack([ends[1:], 1j * end, 1j * self._m * end * S_free, along_T])
            matrix = np.zeros((len(x), len(x)))
            matrix[:-3] = basis @ np.ascontiguousarray(rows).view(float).T
            matrix[:-3, :-3] -= np.eye(len(basis))
            matrix[-3:, -3:] = np.diag(pull * [1, S_free, at.T])
            matrix[-3, -1] = -pull[0] * turning * at.T
            return np.nan_to_num(matrix, posinf=0, neginf=0)

        start = np.concatenate([basis @ state.view(float) / root_R, [guess.phi, guess.S, 0]])
        try:
            with np.errstate(all="ignore"):
                # The solver's first trust radius is the norm of its start, or 1 from zero.
                least_squares(
                    lambda y: residual(start + y),
                    np.zeros(len(start)),
                    lambda y: jacobian(start + y),
                    x_scale=0.2,
                    max_nfev=evaluations,
                )
        except _Converged:
            pass
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"shooting failed: {error}") from None
        return best, history[-1]

    def orbit(self, guess: Guess) -> Orbit:
        """One period from the guess, as space-time coefficients."""
        state = resized(guess.state, self.top)
        steps = int(16 + self._density * guess.T)
        turning = turning_rate(self.parameters, state)
        stepper = Stepper(self.parameters, self.top, guess.T / steps, turning)
        samples = stepper.advance(state[None], steps, every=1)[:-1, 0]
        if not self.subspace.glide:
            return from_samples(self.parameters, guess.phi, guess.S, guess.T, samples)
        second = (samples / closing_phases(guess.phi, guess.S, self.top))[:, ::-1]
        both = np.vstack([samples, second])
        return from_samples(self.parameters, 2 * guess.phi, 0, 2 * guess.T, both)

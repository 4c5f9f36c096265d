"""The Lyapunov spectrum of a typical trajectory, by repeated QR factorisation (Benettin et al.)."""

from dataclasses import dataclass

import numpy as np

from .._errors import ConvergenceError
from ..model._equation import Parameters
from ..model._space import Subspace
from ..model._stepper import Stepper, turning_rate, velocity
from ..model._types import Array
from ._aimed import random_state
from ._shooting import typical_rate

_BATCHES = 20
_STEPS_PER_QR = 20


@dataclass(frozen=True)
class Spectrum:
    """The leading exponents, descending, with the standard errors of their batch means."""

    exponents: list[float]
    errors: list[float]
    neutral: list[int]
    """The places of the exponents that the symmetries make zero."""
    positive: int
    """How many of the others are positive."""
    undecided: int
    """How many of the others are within two standard errors of zero."""
    kaplan_yorke: float | None
    """None if the sum of all the computed exponents is still positive."""
    time: float


def kaplan_yorke(exponents: Array) -> float | None:
    sums = np.concatenate([[0], np.cumsum(exponents)])
    if sums[-1] >= 0:
        return None
    whole = int(np.argmax(sums < 0)) - 1
    return float(whole + sums[whole] / abs(exponents[whole]))


def _neutral(parameters: Parameters, state: Array) -> Array:
    """Orthonormal rows that span i A, A_x and A_t: fewer than three on a simple attractor."""
    m = np.arange(len(state)) - len(state) // 2
    rows = np.array([1j * state, 1j * m * state, velocity(parameters, state) / parameters.R])
    _, singular, basis = np.linalg.svd(rows.view(float), full_matrices=False)
    return np.asarray(basis[singular > 1e-4 * singular[0]])


def lyapunov_spectrum(parameters: Parameters, time: float, seed: int) -> Spectrum:
    """Averages over `time`, after a transient.

    The neutral directions are known, so they lead every factorisation. The other exponents are
    then those of the quotient by the symmetries, and no threshold is needed to count them.
    """
    random = np.random.default_rng(seed)
    top = int(4.5 * np.sqrt(parameters.R) * max(1, abs(parameters.mu) / 5) ** 0.5) + 4
    count = min(int(6 * np.sqrt(parameters.R)) + 4, 4 * top)
    state = random_state(parameters, Subspace(), top, random)
    h = 0.12 / typical_rate(parameters)
    stepper = Stepper(parameters, top, h, turning_rate(parameters, state))
    vectors = random.normal(size=(count, 2 * len(state)))
    interval = h * _STEPS_PER_QR
    wanted = _BATCHES * max(1, round(time / interval / _BATCHES))
    transient = int(100 / parameters.R / interval)
    growth: list[Array] = []
    rank, settled = 0, 0
    for _ in range(20 * (wanted + transient)):
        neutral = _neutral(parameters, state)
        if len(neutral) != rank:  # the trajectory has fallen onto a simpler attractor
            rank, settled, growth = len(neutral), 0, []
        vectors = np.linalg.qr(np.vstack([neutral, vectors[rank:]]).T)[0].T
        rows = stepper.advance(np.vstack([state, vectors.copy().view(complex)]), _STEPS_PER_QR)
        if not np.isfinite(rows).all():
            raise ConvergenceError(f"the time integration overflowed at {parameters}")
        state, vectors = rows[0], rows[1:].view(float)
        settled += 1
        if settled > transient:
            growth.append(np.log(np.abs(np.diag(np.linalg.qr(vectors.T, mode="r")))))
        if len(growth) == wanted:
            return _averaged(np.array(growth) / interval, rank, wanted * interval)
    raise ConvergenceError("the trajectory keeps passing through single-frequency states")


def _averaged(rates: Array, rank: int, time: float) -> Spectrum:
    # Only the volume of the neutral directions is followed, so they share one measured rate.
    rates[:, :rank] = rates[:, :rank].mean(axis=1, keepdims=True)
    batches = rates.reshape(_BATCHES, -1, rates.shape[1]).mean(axis=1)
    means, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    order = np.argsort(-means, kind="stable")
    exact = np.concatenate([np.zeros(rank), means[rank:]])
    return Spectrum(
        exponents=means[order].tolist(),
        errors=errors[order].tolist(),
        neutral=np.flatnonzero(order < rank).tolist(),
        positive=int((means[rank:] > 0).sum()),
        undecided=int((np.abs(means[rank:]) < 2 * errors[rank:]).sum()),
        kaplan_yorke=kaplan_yorke(-np.sort(-exact)),
        time=time,
    )

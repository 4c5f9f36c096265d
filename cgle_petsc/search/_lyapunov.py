"""The Lyapunov spectrum of a typical trajectory, by repeated QR factorisation (Benettin et al.)."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from ..model._equation import ParameterSet, terms
from ..model._group import turn_and_shift
from ..model._integrate import check_table, resized
from ..model._space import Subspace
from ..model._stepper import Stepper, turning_rate, velocity
from ..problems._options import check_modes
from ._aimed import random_state
from ._shooting import classes, subspace_basis, typical_rate

_BATCHES = 20  # enough for a standard error, and each still far longer than the correlations
_STEP, _STEPS_PER_QR = 0.12, 20  # radians a step; so many steps leave the vectors independent
_TIME, _TRANSIENT = 5000, 100  # in units of time; the first gives errors of 1 % of the rate
_REACH, _EXPONENTS = 4.5, 6  # modes and exponents, over the active wavenumber
_STEEP = 5.1  # a nonlinear term that turns faster than this many rates makes sharper fronts
_DECAYED = 1e-8  # of the amplitude


@dataclass(frozen=True)
class Lyapunov:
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


def _neutral(parameters: ParameterSet, state: Array) -> Array:
    """Orthonormal rows that span i A, A_x and A_t: fewer than three on a simple attractor."""
    at = terms(parameters)
    rows = np.array([*turn_and_shift(at.group, state), velocity(parameters, state) / at.rate])
    _, singular, basis = np.linalg.svd(rows.view(float), full_matrices=False)
    return np.asarray(basis[singular > 1e-4 * max(singular[0], float(np.linalg.norm(state)))])


def lyapunov_spectrum(
    parameters: ParameterSet, time: float | None, seed: int, start: Array | None = None
) -> Lyapunov:
    """Averages over `time`, after a transient from the a_m `start` or from a random field.

    The neutral directions are known, so they lead every factorisation. The other exponents are
    then those of the quotient by the symmetries, and no threshold is needed to count them.
    """
    random, at = np.random.default_rng(seed), terms(parameters)
    check_modes(parameters, at)
    time, steepness = time or _TIME / at.rate, max(1, at.turning() / at.rate / _STEEP) ** 0.5
    top = int(_REACH * at.wavenumber * steepness + 1e-9) + 4
    count = min(int(_EXPONENTS * at.wavenumber + 1e-9) + 4, 4 * top)
    state = random_state(parameters, Subspace(), top, random)
    state = state if start is None else resized(start[None], top)[0]
    h = min(_STEP / typical_rate(parameters), at.longest_step(top))
    stepper = Stepper(parameters, top, h, turning_rate(parameters, state))
    # Between walls the field and its perturbations keep their parity, against rounding errors.
    (subspace,) = classes(at.group, [Subspace()])
    basis = subspace_basis(subspace, top) if at.group.wall else None
    vectors = random.normal(size=(count := count // (1 + abs(at.group.wall)), 2 * len(state)))
    interval = h * _STEPS_PER_QR
    wanted = _BATCHES * max(1, round(time / interval / _BATCHES))
    transient = int(_TRANSIENT / at.rate / interval)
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
        rows = rows if basis is None else (rows.view(float) @ basis.T @ basis).view(complex)
        state, vectors = rows[0], rows[1:].view(float)
        if np.linalg.norm(state) < _DECAYED * at.amplitude:
            raise ConvergenceError(
                f"the field decays to zero at {parameters}, so the exponents are the linear "
                f"growth rates, {at.gain:.4g} at most; a soliton needs its own initial field"
            )
        settled += 1
        if settled > transient:
            growth.append(np.log(np.abs(np.diag(np.linalg.qr(vectors.T, mode="r")))))
        if len(growth) == wanted:
            check_table(parameters, np.arange(-top, top + 1), np.abs(state) ** 2)
            return _averaged(np.array(growth) / interval, rank, wanted * interval)
    raise ConvergenceError("the trajectory keeps passing through single-frequency states")


def _averaged(rates: Array, rank: int, time: float) -> Lyapunov:
    # Only the volume of the neutral directions is followed, so they share one measured rate.
    rates[:, :rank] = rates[:, :rank].sum(axis=1, keepdims=True) / max(rank, 1)
    batches = rates.reshape(_BATCHES, -1, rates.shape[1]).mean(axis=1)
    means, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    order = np.argsort(-means, kind="stable")
    exact = np.concatenate([np.zeros(rank), means[rank:]])
    return Lyapunov(
        exponents=means[order].tolist(),
        errors=errors[order].tolist(),
        neutral=np.flatnonzero(order < rank).tolist(),
        positive=int((means[rank:] > 0).sum()),
        undecided=int((np.abs(means[rank:]) < 2 * errors[rank:]).sum()),
        kaplan_yorke=kaplan_yorke(-np.sort(-exact)),
        time=time,
    )

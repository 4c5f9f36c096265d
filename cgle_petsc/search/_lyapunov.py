"""The Lyapunov spectrum of a typical trajectory, by repeated QR factorisation (Benettin et al.)."""

import warnings
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, energies
from .._errors import ConvergenceError
from ..domain._basis import Basis
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, terms
from ..equation._limits import LARGEST, check_table
from ..flow._integrate import trajectory
from ..flow._needed_modes import able_to_grow
from ..flow._stepper import Stepper, turning_rate, velocity
from ..problems._options import check_modes
from ._aimed import random_state
from ._shooting import typical_rate

_BATCHES = 20  # enough for a standard error, and each still far longer than the correlations
_STEP, _STEPS_PER_QR = 0.12, 20  # radians a step; so many steps leave the vectors independent
_TIME, _TRANSIENT = 5000, 100  # in units of time; the first gives errors of 1 % of the rate
_REACH, _EXPONENTS = 4.5, 6  # modes and exponents, over the active wavenumber
_STEEP = 5.1  # a nonlinear term that turns faster than this many rates makes sharper fronts
_CHECKS, _LEAST_CHECKS = 100, 10  # intervals that a run takes again; so many before it decides
_ERROR = 1e-3  # of the rate: what the modes, or the step, may add to an exponent or to A_t
_TOLERANCE = 1e-3  # the tolerance of the integration from a given field
_REFINEMENTS, _SHORTEST_STEP = 8, 1e-4  # runs that are tried at most; radians a step at least
_SETTLING = 0.1  # a logarithm of a volume; a steady change by less is of no account
_DECAYED = 1e-8  # of the amplitude


@dataclass(frozen=True)
class Lyapunov:
    """The leading exponents, descending, with their errors.

    An error is the standard error of the batch means, together with that of the modes and steps.
    """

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
    rows = np.array([*at.group.tangents(state), velocity(parameters, state) / at.rate])
    _, singular, basis = np.linalg.svd(rows.view(float), full_matrices=False)
    return np.asarray(basis[singular > 1e-4 * max(singular[0], float(np.linalg.norm(state)))])


def lyapunov_spectrum(
    parameters: ParameterSet, time: float | None, seed: int, start: Array | None = None
) -> Lyapunov:
    """Averages over `time`, after a transient from the a_m `start` or from a random field.

    A formula proposes the modes and the time step. The run begins again with finer ones for as
    long as its own checks find them too coarse.
    """
    random, at = np.random.default_rng(seed), terms(parameters)
    check_modes(parameters, at)
    time, steepness = time or _TIME / at.rate, max(1, at.turning() / at.rate / _STEEP) ** 0.5
    basis = Basis(int(_REACH * at.wavenumber * steepness + 1e-9) + 4)
    count = min(int(_EXPONENTS * at.wavenumber + 1e-9) + 4, 4 * basis.cutoff) // at.ends.copies
    count = max(3, count // 2) if at.group.real else count
    state = random_state(parameters, Subspace(), basis, random)
    if start is not None:  # it may be far larger, smaller or rougher than what it leads to
        state = trajectory(parameters, start, np.array([0, _TRANSIENT / at.rate]), _TOLERANCE)[-1]
    h = _STEP / typical_rate(parameters)
    growing = able_to_grow(parameters, state, LARGEST)
    if growing >= LARGEST and parameters.equation._formula:
        warnings.warn(
            f"at {parameters} waves however short may grow, as under a Raman term that is no "
            "filter; the exponents leave them out",
            stacklevel=3,
        )
        growing = Basis.holding(state, _TOLERANCE)
    basis = max(basis, growing)
    for _ in range(_REFINEMENTS):
        h = min(h, at.longest_step(basis))
        if basis >= LARGEST or h * typical_rate(parameters) < _SHORTEST_STEP:
            break
        state = basis.take(state)
        vectors = random.normal(size=(count, 2 * len(state))).view(complex)
        vectors = at.group.perturbing(vectors).view(float)
        try:
            return _run(parameters, state, vectors, h, time)
        except _TooCoarse as coarse:
            state = coarse.state
            basis = _more_modes(basis) if coarse.in_x else basis
            h = h / 2 if coarse.in_t else h
    raise ConvergenceError(
        f"the exponents at {parameters} are out of reach: the field blows up, or needs the modes "
        f"up to m = {basis.cutoff} or more, and time steps of {h:.2g} or less"
    )


class _TooCoarse(Exception):
    """A run needs more modes or shorter steps, and can go on from this state."""

    def __init__(self, state: Array, in_x: bool, in_t: bool) -> None:
        self.state, self.in_x, self.in_t = state, in_x, in_t


def _more_modes(basis: Basis) -> Basis:
    return basis.scaled(4 / 3).widened(1)


def _growth(vectors: Array) -> Array:
    """The logarithms of the factors by which orthonormal rows have grown into these."""
    return np.asarray(np.log(np.abs(np.diag(np.linalg.qr(vectors.T, mode="r")))))


class _Checks:
    """Takes some intervals of a run again, once with more modes and once with half the step."""

    def __init__(self, parameters: ParameterSet, basis: Basis, h: float, turning: float) -> None:
        self._parameters, self._basis, self._interval = parameters, basis, h * _STEPS_PER_QR
        self._wider = Stepper(parameters, _more_modes(basis), h, turning)
        self._slower = Stepper(parameters, basis, h / 2, turning)
        self._drifts: list[list[float]] = []
        self._changes: list[list[Array]] = []
        self._rates: list[Array] = []

    def add(self, before: Array, after: Array) -> None:
        """The rows at the two ends of an interval: the field, and then its perturbations."""
        finer = (
            self._wider.advance(_more_modes(self._basis).take(before), _STEPS_PER_QR),
            self._slower.advance(before, 2 * _STEPS_PER_QR),
        )
        rates, size = _growth(after[1:].view(float)) / self._interval, np.linalg.norm(after[0])
        gaps = (self._basis.take(rows[:1]) - after[:1] for rows in finer)
        self._drifts.append([float(np.linalg.norm(gap) / size) / self._interval for gap in gaps])
        self._changes.append([_growth(r[1:].view(float)) / self._interval - rates for r in finer])
        self._rates.append(rates)

    def errors(self) -> Array:
        """Of the exponents, from the modes and from the step, whose half leaves a sixteenth."""
        return np.asarray(np.abs(np.mean(self._changes, axis=0)) * [[1], [16 / 15]])

    def too_coarse(self) -> tuple[bool, bool]:
        """In x and in t: whether the field, or beyond chance an exponent, changes too much."""
        if (count := len(self._changes)) < _LEAST_CHECKS:
            return False, False
        rate = terms(self._parameters).rate
        chance = 2 * np.std(self._changes, axis=0) / np.sqrt(count)
        allowed = _ERROR * (rate + np.abs(np.mean(self._rates, axis=0)))
        exponents_hold = (self.errors() <= allowed + chance).all(axis=1)
        field_holds = np.mean(self._drifts, axis=0) <= _ERROR * rate
        in_x, in_t = ~(exponents_hold & field_holds)
        return bool(in_x), bool(in_t)


def _run(parameters: ParameterSet, state: Array, vectors: Array, h: float, time: float) -> Lyapunov:
    """On the modes of `state` and with one time step. Raises `_TooCoarse` if those will not do.

    The neutral directions are known, so they lead every factorisation. The other exponents are
    then those of the quotient by the symmetries, and no threshold is needed to count them.
    """
    at, basis, turning = terms(parameters), Basis.of(state), turning_rate(parameters, state)
    stepper, checks = Stepper(parameters, basis, h, turning), _Checks(parameters, basis, h, turning)
    interval = h * _STEPS_PER_QR
    wanted = _BATCHES * max(1, round(time / interval / _BATCHES))
    transient, between_checks = int(_TRANSIENT / at.rate / interval), max(1, wanted // _CHECKS)
    growth: list[Array] = []
    rank, settled, first = 0, 0, state
    for _ in range(20 * (wanted + transient)):
        neutral = _neutral(parameters, state)
        if len(neutral) != rank:  # the trajectory has fallen onto a simpler attractor
            rank, settled, growth = len(neutral), 0, []
            checks = _Checks(parameters, basis, h, turning)
        vectors = np.linalg.qr(np.vstack([neutral, vectors[rank:]]).T)[0].T
        before = np.vstack([state, vectors.copy().view(complex)])
        rows = stepper.advance(before, _STEPS_PER_QR)
        if not np.isfinite(rows).all():
            raise _TooCoarse(first, in_x=True, in_t=True)
        settled += 1
        if settled > transient and len(growth) % between_checks == 0:
            checks.add(before, rows)
            if any(faults := checks.too_coarse()):
                raise _TooCoarse(state, *faults)
        # These are against rounding errors.
        state, vectors = at.group.imposed(rows[0]), at.group.perturbing(rows[1:]).view(float)
        if np.linalg.norm(state) < _DECAYED * at.amplitude and not at.nonlinearity.is_driven:
            raise ConvergenceError(
                f"the field decays to zero at {parameters}, so the exponents are the growth rates "
                "of the zero solution; a soliton needs its own initial field"
            )
        if settled > transient:
            growth.append(_growth(vectors))
        if len(growth) == wanted and _is_settling(np.array(growth)[:, :rank]):
            growth = []
        if len(growth) == wanted:
            check_table(parameters, basis.m, energies(state))
            rates = np.array(growth) / interval
            return _averaged(rates, checks.errors().sum(axis=0), rank, wanted * interval)
    raise ConvergenceError(
        "the trajectory keeps passing through single-frequency states, or settles too slowly for "
        "this time"
    )


def _is_settling(neutral_growth: Array) -> bool:
    """On an attractor the neutral directions keep their volume, but for fluctuations."""
    batches = neutral_growth.reshape(_BATCHES, -1).sum(axis=1)
    return bool(abs(batches.sum()) > max(_SETTLING, 3 * np.sqrt(_BATCHES) * batches.std()))


def _averaged(rates: Array, grid_errors: Array, rank: int, time: float) -> Lyapunov:
    # Only the volume of the neutral directions is followed, so they share one measured rate.
    rates[:, :rank] = rates[:, :rank].sum(axis=1, keepdims=True) / max(rank, 1)
    batches = rates.reshape(_BATCHES, -1, rates.shape[1]).mean(axis=1)
    means, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    errors[rank:] = np.hypot(errors, grid_errors)[rank:]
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

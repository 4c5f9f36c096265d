"""The orbits and waves that a simulation comes near."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from .._arrays import Array
from .._errors import BranchStopped, ConvergenceError
from ..domain._basis import Basis, mirrored
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, terms, terms_on
from ..fields._orbit import Orbit, from_samples, is_wave, mean_square, spatial_modes
from ..flow._integrate import trajectory
from ..flow._stepper import nearest_wave
from ..problems._options import MAX_MODES, Options
from ..solvers._newton import Solver
from ..symmetry._compare import compare
from ._aimed import polish
from ._closing import FAILED_GUESS, by_shooting, can_shoot
from ._profile import wave_near
from ._returns import DECAYED, STILL, Return, close_returns
from ._snapshots import Snapshots

States = Array | Snapshots
Periods = tuple[float | None, float | None]
_CHANGE = 0.08  # of the shape from one sample to the next, relative to the norm
_STARTS, _LAGS = 300, 400  # samples of one window: those that may start a return, and its longest
_WINDOWS = 12  # that are searched in a long simulation
_TRIES, _COSTLY_TRIES = 40, 3  # returns that are closed at most; fewer where each takes seconds
# Distances from which Newton's method surely converges, from which it may, and shooting may.
CLOSE, _NEWTON, FAR = 0.02, 0.15, 0.6
_TRIED_AS_WAVES = 100  # samples, at most
_WAVERING = 0.05  # of the rate; a shape that changes more slowly may be settling on a wave
_NEAR_WAVE = 0.15  # and one that changes more slowly than this may be passing an unstable wave
_TOLERANCE = 1e-3  # of the integration


def orbits_near(
    solver: Solver,
    parameters: ParameterSet,
    states: States,
    times: Array,
    periods: Periods = (None, None),
    farthest: float = FAR,
) -> Iterator[Orbit]:
    """The distinct solutions that rows of a_m at rising times come near.

    Close returns come first, then any wave, and then, up to `farthest`, the other returns.
    """
    samples = states[np.unique(np.linspace(0, len(states) - 1, 10 * _TRIED_AS_WAVES).astype(int))]
    at = terms_on(parameters, samples[len(samples) // 2 :: 1 + len(samples) // _TRIED_AS_WAVES])
    found: list[Orbit] = []
    rate = min(terms(parameters).rate, at.rate + at.turning())  # the balance may lie far away
    least = DECAYED * min(at.amplitude, terms(parameters).amplitude)
    alive = samples[np.linalg.norm(samples, axis=1) > least]
    if not len(alive):
        return
    some = alive[np.unique(np.linspace(0, len(alive) - 1, _TRIED_AS_WAVES).astype(int))]
    waves = [nearest_wave(parameters, state) for state in some]
    if waves[-1][1] < STILL * rate and (solved := _as_solution(waves[-1][0])):
        yield solved
        if waves[0][1] < _WAVERING * rate or farthest < FAR:
            return
        found.append(solved)
    spacing = _CHANGE / max(float(np.percentile([change for _, change in waves], 75)), STILL * rate)
    returns = _returns(parameters, states, times, periods, spacing, least)
    yield from _closed(
        solver, [r for r in returns if r[0].distance < CLOSE], parameters, periods, found
    )
    if farthest > CLOSE:
        wave, change = min(waves, key=lambda pair: pair[1])
        if change < _NEAR_WAVE * rate and not any(map(is_wave, found)):
            yield from filter(None, [_as_solution(wave)])
        far = [r for r in returns if CLOSE <= r[0].distance < farthest]
        yield from _closed(solver, far, parameters, periods, found)


def _closed(
    solver: Solver,
    returns: list[tuple[Return, Array]],
    parameters: ParameterSet,
    periods: Periods,
    found: list[Orbit],
) -> Iterator[Orbit]:
    """The orbits that are not yet among those `found`, to which they are added."""
    tries = 0
    for each, samples in returns:
        if any(_explains(orbit, each, len(samples)) for orbit in found):
            continue
        rough = _as_orbit(parameters, each, samples)
        if not can_shoot(rough) and each.distance > _NEWTON:
            continue
        newton = each.distance < CLOSE or not can_shoot(rough)
        known = len(found)
        with suppress(*FAILED_GUESS):
            orbit = (polish(solver, rough, 1e-3) if newton else None) or by_shooting(solver, rough)
            if orbit and all(compare(orbit, other).relation == "distinct" for other in found):
                found.append(orbit)
        yield from (o for o in found[known:] if (periods[0] or 0) <= o.T <= (periods[1] or np.inf))
        if (tries := tries + 1) >= (_TRIES if can_shoot(rough) else _COSTLY_TRIES):
            return


def _as_solution(wave: Orbit) -> Orbit | None:
    try:
        found = wave_near(wave.parameters, wave.coefficients[:, 0], Options(max_modes=MAX_MODES))
    except FAILED_GUESS:
        return None
    except BranchStopped as limit:
        warnings.warn(f"a wave that the field comes near is left out: {limit}", stacklevel=2)
        return None
    change = abs(np.log(mean_square(found.wave) / mean_square(wave)))
    return found.wave if change < _NEWTON else None


def _returns(
    parameters: ParameterSet,
    states: States,
    times: Array,
    periods: Periods,
    spacing: float,
    least: float,
) -> list[tuple[Return, Array]]:
    """Each with its equally spaced samples, the first and the last included.

    A field whose norm is below the `least` has decayed.
    """
    span, gap = times[-1] - times[0], float(np.median(np.diff(times)))
    spacing = max(min(spacing, span / 32), (periods[1] or 0) / (4 * _LAGS))
    spacing = gap * int(spacing / gap) if spacing > gap else gap / np.ceil(gap / spacing)
    band = periods[0] or 0, periods[1] or max(_LAGS * spacing, 2 * (periods[0] or 0))
    # A return at the very end, as in one exported period, is a minimum only if more follows.
    total, found = int(span / spacing + 1e-6) + 4, []
    firsts = np.arange(0, max(1, total - 2), _STARTS)
    for first in firsts[np.unique(np.linspace(0, len(firsts) - 1, _WINDOWS).round().astype(int))]:
        last = min(total, first + _STARTS + int(band[1] / spacing) + 2)
        try:
            samples = _sampled(
                parameters, states, times, times[0] + spacing * np.arange(first, last)
            )
        except ConvergenceError as error:  # from a row that is no solution
            start = times[0] + spacing * first
            warnings.warn(f"the stretch from t = {start:g} is not searched: {error}", stacklevel=2)
            continue
        if np.linalg.norm(samples, axis=1).min() > least:
            for each in close_returns(
                samples, spacing, band, Subspace(), parameters.equation._group, _STARTS
            ):
                found.append((each, samples[each.start :][: round(each.guess.T / spacing) + 1]))
    # A repeat of an orbit returns as well as the orbit itself, and costs more.
    return sorted(found, key=lambda pair: (pair[0].distance + CLOSE) * len(pair[1]) ** 0.5)


def _sampled(parameters: ParameterSet, states: States, times: Array, wanted: Array) -> Array:
    """The states at other times, each integrated from the last one before it."""
    slack = 1e-3 * (wanted[1] - wanted[0])
    before, rows = np.searchsorted(times, wanted + slack) - 1, []
    for k, state in zip(np.unique(before), states[np.unique(before)], strict=True):
        later = wanted[before == k]
        later = np.where(later - times[k] < slack, times[k], later)
        found = trajectory(parameters, state, np.append(times[k], later), _TOLERANCE)
        rows.append(Basis.of(state).take(found[1:]))
    return np.vstack(rows)


def _as_orbit(parameters: ParameterSet, each: Return, samples: Array) -> Orbit:
    """The samples, with the jump at their end spread over the period."""
    guess, basis = each.guess, Basis.of(samples)
    jump = samples[-1] * basis.phases(guess.phi, guess.S) - samples[0]
    shares = np.linspace(0, 1, len(samples))[:-1, None]
    turned = np.angle(np.sum(samples[:-1].conj() * samples[1:], axis=1)).cumsum()
    turned = parameters.equation._group.allowed_turn(turned)
    frame = np.exp(1j * np.append(0, turned[:-1])[:, None] - 1j * guess.S * basis.m * shares)
    closed = samples[:-1] - shares * jump * frame if each.distance < CLOSE else samples[:-1]
    closed = Basis.holding(samples, 1e-5).take(closed)
    return from_samples(parameters, guess.phi, guess.S, guess.T, closed)


def _explains(orbit: Orbit, each: Return, samples: int) -> bool:
    """Whether the return is one of this orbit, or of a repeat of it."""
    guess, state = each.guess, np.abs(each.guess.states[0])
    if not is_wave(orbit) and abs(guess.T - orbit.T * round(guess.T / orbit.T)) > guess.T * (
        0.02 + 2 / samples
    ):
        return False
    sizes, squares = _moduli(orbit, Basis.of(state))
    nearest = (squares - 2 * sizes @ state).min() / (state @ state) + 1
    return bool(nearest < (each.distance + CLOSE / 2) ** 2)


@lru_cache(maxsize=_TRIES)
def _moduli(orbit: Orbit, basis: Basis) -> tuple[Array, Array]:
    """The |a_m| along it and its mirror image, and their sums of squares."""
    sizes = np.abs(spatial_modes(orbit, np.linspace(0, orbit.T, 256), basis))
    return np.vstack([sizes, mirrored(sizes)]), np.tile((sizes**2).sum(axis=1), 2)

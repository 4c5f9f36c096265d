"""The close returns of chaotic trajectories."""

from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array, energies
from ..domain._basis import Basis, mirrored
from ..domain._group import Group
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, terms
from ..fields._waves import sideband_share
from ..flow._stepper import Stepper, nearest_wave, turning_rate
from ..kernels._fft import fast_size
from ._aimed import random_state, search_modes
from ._shooting import Guess, closing_subspace, rough_step

_SAMPLES = 600  # of one trajectory; each gives its best few returns
_BEST = 6  # returns of one trajectory that are tried
_WAVE_LIKE = 0.02  # of the rate: a shape that changes more slowly
_SETTLED = 300  # units of time, after which a transient has shown where it leads
DECAYED, STILL = 1e-3, 3e-3  # shares of the equation's amplitude, and of its rate
_STEPS_PER_SAMPLE = 3  # so the phase turns by about 0.6 radians between two
_RECOGNISABLE = 0.01  # returns are judged without the shortest waves, up to this share of the norm


def _trajectory(
    parameters: ParameterSet,
    subspace: Subspace,
    basis: Basis,
    count: int,
    random: np.random.Generator,
) -> Array:
    """Samples of a new trajectory after its transient."""
    subspace = parameters.equation._group.within(subspace)
    state = random_state(parameters, subspace, basis, random)
    stepper = Stepper(parameters, basis, rough_step(parameters), turning_rate(parameters, state))
    rows, pieces = parameters.equation._group.rows(subspace, basis), []
    for _ in range(count // 50 + 4):
        piece = stepper.advance(state[None], 50 * _STEPS_PER_SAMPLE, every=_STEPS_PER_SAMPLE)
        pieces.append(piece[:-1, 0])
        # Rounding errors would grow out of the subspace.
        state = (rows @ piece[-1, 0].view(float) @ rows).view(complex)
    return np.vstack(pieces[3:])


class Return(NamedTuple):
    guess: Guess
    start: int
    """The place of its state among the samples."""
    distance: float
    """Relative to the norm, at the best time between the samples."""


def close_returns(
    samples: Array,
    spacing: float,
    periods: tuple[float, float],
    subspace: Subspace,
    group: Group,
    starts: int,
) -> list[Return]:
    """Where the first `starts` samples come nearest to a rotated and shifted self, best first."""
    basis = Basis.holding(samples, _RECOGNISABLE)
    heavy, first = basis.take(samples), max(1, int(periods[0] / spacing) - 1)
    lags = np.arange(first, min(max(first + 3, int(periods[1] / spacing) + 2), len(samples)))
    if len(lags) < 3:
        return []
    m = basis.m
    shifts = group.closing_shifts(closing_subspace(subspace), fast_size(8 * basis.cutoff))
    waves = np.exp(1j * np.outer(m, shifts)).astype(np.complex64)
    sign = group.mirror if subspace.glide else 1
    later = sign * mirrored(heavy) if subspace.glide else heavy
    squares = energies(heavy).sum(axis=1)
    distance, phi, S = np.full((3, len(lags), starts), np.inf)
    for row, lag in enumerate(lags):
        count = min(starts, len(samples) - lag)
        products = heavy[:count].conj() * later[lag : lag + count]
        shift = shifts[
            np.abs(group.alignable(products.astype(np.complex64) @ waves)).argmax(axis=1)
        ]
        overlap = group.alignable((products * np.exp(1j * np.outer(shift, m))).sum(axis=1))
        mean = (squares[:count] + squares[lag : lag + count]) / 2
        distance[row, :count] = 2 - 2 * np.abs(overlap) / mean
        phi[row, :count], S[row, :count] = -np.angle(sign * overlap), shift
    # At the shortest lag the trajectory has merely not left yet, and at the longest not come back.
    inner, lows = distance[1:-1], np.full(distance.shape, np.inf)
    turns = (inner <= distance[:-2]) & (inner <= distance[2:]) & np.isfinite(distance[2:])
    lows[1:-1][turns] = inner[turns]
    dips = np.isfinite(lows) & (lows == scipy.ndimage.minimum_filter(lows, (5, 15)))
    found = []
    for row, i in np.argwhere(dips):
        before, here, after = distance[row - 1 : row + 2, i]
        least = here - (after - before) ** 2 / (8 * (before - 2 * here + after) + 1e-30)
        guess = Guess(samples[[i]], phi[row, i], S[row, i], lags[row] * spacing)
        found.append(Return(guess, int(i), float(np.sqrt(max(least, 0)))))
    return sorted(found, key=lambda each: each.distance)


def new_returns(
    parameters: ParameterSet,
    subspace: Subspace,
    periods: tuple[float, float],
    random: np.random.Generator,
) -> list[Guess]:
    """The best few returns of a new trajectory in the subspace."""
    low, high = (period / (2 if subspace.glide else 1) for period in periods)
    spacing = rough_step(parameters) * _STEPS_PER_SAMPLE
    count = _SAMPLES + int(high / spacing) + 5
    samples = _trajectory(parameters, subspace, search_modes(parameters), count, random)
    if not (np.isfinite(samples).all() and np.abs(samples[-1]).max() > 1e-100):
        return []
    found = close_returns(
        samples, spacing, (low, high), subspace, parameters.equation._group, _SAMPLES
    )
    # A wave returns at every lag.
    still = _WAVE_LIKE * terms(parameters).rate
    guesses = (each.guess for each in found[:_BEST] if high + spacing >= each.guess.T)
    return [guess for guess in guesses if nearest_wave(parameters, guess.states[0])[1] > still]


def fate(parameters: ParameterSet, subspace: Subspace, random: np.random.Generator) -> str:
    """What becomes of a random field, in words; empty if it keeps changing."""
    at, spacing = terms(parameters), rough_step(parameters) * _STEPS_PER_SAMPLE
    count = int(_SETTLED / at.rate / spacing)
    with np.errstate(all="ignore"):
        state = _trajectory(parameters, subspace, search_modes(parameters), count, random)[-1]
    if not np.isfinite(state).all():
        return "blows up"
    if np.linalg.norm(state) < DECAYED * at.amplitude:
        return "decays to zero"
    wave, change = nearest_wave(parameters, state)
    if change > STILL * at.rate:
        return ""
    return "settles on a plane wave" if sideband_share(wave) < 0.05 else "settles on a fixed shape"

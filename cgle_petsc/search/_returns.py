"""The close returns of chaotic trajectories."""

import numpy as np
from scipy.ndimage import minimum_filter

from ..model._fft import fast_size
from ..model._orbit import TWO_PI
from ..model._parameters import ParameterSet
from ..model._space import Subspace
from ..model._stepper import Stepper, turning_rate
from ..model._types import Array
from ._aimed import random_state, search_modes
from ._shooting import Guess, rough_step, subspace_basis

_SAMPLES = 600  # of one trajectory; each gives its best few returns
_BEST = 6
_STEPS_PER_SAMPLE = 3


def _trajectory(
    parameters: ParameterSet, subspace: Subspace, top: int, count: int, random: np.random.Generator
) -> Array:
    """Samples of a new trajectory after its transient."""
    state = random_state(parameters, subspace, top, random)
    stepper = Stepper(parameters, top, rough_step(parameters), turning_rate(parameters, state))
    basis, pieces = subspace_basis(subspace, top), []
    for _ in range(count // 50 + 4):
        piece = stepper.advance(state[None], 50 * _STEPS_PER_SAMPLE, every=_STEPS_PER_SAMPLE)
        pieces.append(piece[:-1, 0])
        # Rounding errors would grow out of the subspace.
        state = (basis @ piece[-1, 0].view(float) @ basis).view(complex)
    return np.vstack(pieces[3:])


def close_returns(
    samples: Array, spacing: float, periods: tuple[float, float], subspace: Subspace
) -> list[Guess]:
    """Where the samples come nearest to a rotated and shifted earlier self, best first."""
    top = samples.shape[1] // 2
    first = max(1, int(periods[0] / spacing) - 1)
    lags = np.arange(first, max(first + 2, int(periods[1] / spacing) + 1) + 1)
    count = len(samples) - lags[-1]
    locked = subspace.parity and not subspace.glide
    shifts = np.linspace(0, TWO_PI, 2 if locked else fast_size(8 * top), endpoint=False)
    waves = np.exp(1j * np.outer(np.arange(-top, top + 1), shifts))
    later = samples[:, ::-1] if subspace.glide else samples
    squares = (np.abs(samples) ** 2).sum(axis=1)
    distance, phi, S = np.empty((3, len(lags), count))
    for row, lag in enumerate(lags):
        overlaps = (samples[:count].conj() * later[lag : lag + count]) @ waves
        best = np.abs(overlaps).argmax(axis=1)
        overlap = overlaps[np.arange(count), best]
        distance[row] = 1 - 2 * np.abs(overlap) / (squares[:count] + squares[lag : lag + count])
        phi[row], S[row] = -np.angle(overlap), shifts[best]
    dips = distance == minimum_filter(distance, (5, 15))
    dips[[0, -1]] = False  # at the shortest lag, the trajectory has merely not left yet
    order = np.argwhere(dips)[np.argsort(distance[dips])]
    return [Guess(samples[[i]], phi[row, i], S[row, i], lags[row] * spacing) for row, i in order]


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
    if not np.isfinite(samples).all():
        return []
    return close_returns(samples, spacing, (low, high), subspace)[:_BEST]

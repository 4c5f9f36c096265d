"""Choosing the modes and the time steps on which multipliers are computed."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from .._arrays import Array, energies
from .._errors import InputError
from ._adams import is_promising
from ._batch_fft import batch_grid
from ._fft import dealiased
from ._flow import natural_steps
from ._orbit import (
    Orbit,
    frequencies,
    mean_frequency,
    mean_square,
    spatial_modes,
)
from ._stepper import on_grid

_PIECE_GROWTH = 20.0  # the logarithm of the most that the bound allows between two looks
_MAX_TOP = 2048
# Of the grid, over the highest mode. With so many, aliasing harms no more than truncation does.
POINTS = 2.5
_MORE_STEPS = 1.15, 1.3, 1.5, 1.75, 2.0  # Adams's scheme needs the first; it pays to the last


@dataclass(frozen=True)
class Grid:
    """The modes |m| <= top, the time steps of a period, and the size below which a mode is dead.

    `looks` are the steps at which the perturbations are made orthonormal again. `adams` says
    whether the steps may be those of Adams and Bashforth.
    """

    top: int
    steps: int
    looks: tuple[int, ...]
    negligible: float
    adams: bool


def grid_for(orbit: Orbit, accuracy: float, least_top: int = 0) -> Grid:
    """Modes for all that the orbit holds and all that can grow on it, and steps to match."""
    energy = (squares := energies(orbit.coefficients)).sum(axis=1)
    heavy = int(np.abs(orbit.m[energy > (accuracy / 5) ** 2 * energy.sum()]).max())
    states = spatial_modes(orbit, np.arange(16) * orbit.T / 16, heavy)
    at = orbit._terms
    field = on_grid(states, dealiased(2 * heavy + 1, 1))
    peak = float(np.abs(field).max())
    every, frequency = np.arange(_MAX_TOP + 1), mean_frequency(orbit)
    strong = squares > 1e-4 * squares.max()
    spread = 0.0 if at.gain >= 0 else float(np.abs(frequencies(orbit)[strong] - frequency).max())
    rates, bounds = at.paired(every).real, at.growth_bounds(every, peak**2, frequency, spread)
    if at.fault:  # just past the edge of the well-posed equations, the shortest waves do not count
        bounds = bounds[: rates.argmin() + 1]
    growing = int(np.flatnonzero(bounds >= 0).max(initial=0))
    if growing == _MAX_TOP:
        raise InputError(
            f"at {orbit.parameters} the modes up to m = {_MAX_TOP} or more can grow, too many "
            "to tell the stability; choose a shorter domain"
        )
    if at.table:  # no mode past it may be one that the field could make grow
        exposed = at.growth_bounds(every, mean_square(orbit), frequency, 0) >= 0
        needed = int(np.flatnonzero(exposed).max(initial=0))
        at.table.check(-needed, needed, f"the stability at {orbit.parameters}")
    top = min(max(heavy, growing + 4, least_top), _MAX_TOP)
    top = int(batch_grid(POINTS * top) / POINTS)  # as many as that grid holds
    least = (2 + 3 * natural_steps(orbit)) * accuracy**-0.25
    steps, adams = _steps(orbit, field, top, max(least, 2 + orbit.T / at.longest_step(top)))
    negligible = 1e-4 * accuracy
    # The first look comes when a fair share of the modes has died, and each later one when
    # that share has grown again.
    longest = max(1, int(steps * _PIECE_GROWTH / max(bounds.max() * orbit.T, 1e-9)))
    first = 2.5 * np.log(negligible) / min(rates[min(top, _MAX_TOP)] * orbit.T, -1e-9) * steps
    looks = [0]
    while looks[-1] < steps:
        looks.append(looks[-1] + int(min(longest, max(first, 2 * looks[-1], 1))))
    return Grid(top, steps, tuple(looks[1:-1]), negligible, adams)


def _steps(orbit: Orbit, field: Array, top: int, least: float) -> tuple[int, bool]:
    """Their number, and whether they are Adams's; Krogstad's would need to be only the `least`."""
    at = orbit._terms
    a, b = at.linearisation(field)
    rates = at.symbol(np.arange(-top, top + 1)) + a.mean() - 1j * mean_frequency(orbit)
    a, b = a - a.mean(), np.abs(b) + abs(at.conjugate)
    for factor in _MORE_STEPS:
        h = orbit.T / (steps := 2 * next_fast_len(int(factor * least / 2)))
        if is_promising(h * rates, h * a, h * b, steps):
            return steps, True
    return 2 * next_fast_len(int(least / 2)), False

"""A user's time integration, with any ramp and noise, and what must be said of it."""

import warnings
from collections.abc import Iterator
from numbers import Integral, Real

import numpy as np

from .._arrays import Array, energies
from .._errors import InputError
from ..domain._basis import Basis
from ..equation._equation import terms
from ..equation._limits import LARGEST, leanings, unmeasured_shares
from ._integrate import states_at
from ._needed_modes import able_to_grow, active_basis
from ._ramp import Noise, Ramp

_TABLE_ROOM = 2  # a table reaches at least so many times as far as the noise on it
_KICKS = 4  # of the noise, in the unit of time of the linear terms


def sweep(
    ramp: Ramp, state: Array, times: Array, tolerance: float, noise: float, seed: int
) -> Iterator[Array]:
    """The `states_at` these times."""
    if not (isinstance(noise, Real | float) and 0 <= noise < np.inf):
        raise InputError(f"the noise must be a number from 0 up, not {noise!r}")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the random seed must be a whole number from 0 up, not {seed!r}")
    is_flat = not state[Basis.of(state).m != 0].any() and terms(ramp.first).group.has_single_mode(0)
    if ramp.names and is_flat and not noise:
        message = "without noise a flat field stays flat, even where a pattern would grow"
        warnings.warn(message, stacklevel=3)
    told: set[str] = set()
    for row in states_at(
        ramp, state, times, tolerance, _noise(ramp, noise, seed) if noise else None
    ):
        if ramp.first.equation._laboratory:
            shares = unmeasured_shares(ramp.first, Basis.of(row).m, energies(row))
            for doubt in sorted(set(leanings(ramp.first.equation, [shares])) - told):
                warnings.warn(doubt, stacklevel=3)
                told.add(doubt)
        yield row


def _noise(ramp: Ramp, size: float, seed: int) -> Noise:
    """That on every mode that the equation excites, or in which a wave can grow, along a ramp."""
    basis, growing, table = Basis(0), Basis(0), ramp.first.equation._table
    for parameters in {ramp.at(t) for t in np.linspace(ramp.start, ramp.end, 9)}:
        flat = np.array([0, terms(parameters).amplitude, 0], complex)
        within = Basis(max(-table.first, table.last)) if table else LARGEST
        growing = max(growing, able_to_grow(parameters, flat, within))
        basis = max(basis, growing, min(active_basis(parameters, flat), within))
    at = terms(ramp.first)
    rate = max(at.linear_rate, terms(ramp.last).linear_rate)
    # The field passes noise on to the modes beside it, which a table must hold too.
    modes = table.holds(basis.m * _TABLE_ROOM) if table else np.ones(basis.size, bool)
    if table and (table.holds(growing.m) & ~growing.take(modes)).any():
        warnings.warn(
            f"waves up to |m| = {growing.cutoff} might grow, but only the inner half of the table "
            "gets noise, so the run may miss them; give a wider table, or a resonator a `fit`",
            stacklevel=4,
        )
    return Noise(size, seed, 1 / (_KICKS * rate), basis, modes, at.group)

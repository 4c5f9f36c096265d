"""An orbit or a wave nudged along a critical mode, in each way that can start a branch.

Each function gives pairs: the solution itself, and the nudged one, with the same period.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eig

from ..model._flow import neutral_directions
from ..model._linearised import Linearised
from ..model._monodromy import Chain, Monodromy
from ..model._orbit import (
    TWO_PI,
    Orbit,
    from_modes,
    from_samples,
    lattice,
    repeated,
    shifted,
    with_generator,
)
from ..model._resolution import fitted
from ..model._sectors import Sector, closing_phases
from ..model._space import PLANE, Space, Subspace
from ..model._symmetry import is_single_frequency
from ..model._types import Array
from ..model._waves import as_wave

NUDGE = 1e-2  # large enough to show the mode's symmetry above its error, and still linear
Pair = tuple[Orbit, Orbit]


def of_orbit(
    monodromy: Monodromy, chain: Chain, multiplier: float, subspace: Subspace
) -> list[Pair]:
    """For a real multiplier."""
    orbit = monodromy.orbit
    parent = orbit if multiplier > 0 else repeated(orbit, 2)
    # A window around the parent, with every m, that any reflection of the parent preserves.
    space = fitted(parent, Subspace(), 1e-7)
    history, double = monodromy.mode(chain, multiplier)
    nudges = [(parent, _space_time_mode(orbit, history[:, 0], multiplier))]
    if double and subspace.parity:
        nudges = _with_reflection(parent, nudges[0][1][0], space, subspace)
    return [(base, _nudged(base, *mode, space, sign)) for base, mode in nudges for sign in (1, -1)]


def _space_time_mode(orbit: Orbit, history: Array, multiplier: float) -> tuple[Orbit, Array]:
    """The change of the coefficients, and of (phi, S, T), along a Floquet mode.

    After a period the mode returns with some of the neutral directions added. For the
    multiplier +1 that part grows linearly in time, which is what a change of generator does.
    """
    top = history.shape[1] // 2
    fractions = np.linspace(0, 1, len(history))
    neutral = neutral_directions(orbit, fractions * orbit.T, top)
    added = history[-1] * closing_phases(orbit.phi, orbit._angle, top) - multiplier * history[0]
    basis = np.ascontiguousarray(neutral[:, 0]).view(float).T
    amounts = np.linalg.lstsq(basis, added.view(float), rcond=None)[0]
    drift = np.tensordot(amounts, neutral, 1)
    history += drift * (-fractions[:, None] if multiplier > 0 else 1 / (multiplier - 1))
    samples = (history / abs(multiplier) ** fractions[:, None])[:-1]
    if multiplier > 0:
        return from_samples(orbit.parameters, orbit.phi, orbit._angle, orbit.T, samples), -amounts
    half = from_samples(orbit.parameters, orbit.phi + np.pi, orbit._angle, orbit.T, samples)
    return with_generator(repeated(half, 2), 2 * orbit.phi, 2 * orbit._angle), np.zeros(3)


def _with_reflection(
    parent: Orbit, mode: Orbit, space: Space, subspace: Subspace
) -> list[tuple[Orbit, tuple[Orbit, Array]]]:
    """Branches leave a double multiplier along the modes that keep one of the reflections."""
    found = []
    for axis in (0, np.pi / subspace.stride)[: 2 - subspace.stride % 2]:
        base = shifted(parent, sigma=axis)
        kinds = [Subspace(parity=parity, glide=subspace.glide) for parity in (1, -1)]
        mirrors = [replace(space, subspace=kind) for kind in kinds]
        mirror = max(mirrors, key=lambda option: np.linalg.norm(option.pack(base)))
        part = mirror.pack(shifted(mode, sigma=axis))
        kept = mirror.unpack(part, base.parameters, base.phi, base._angle, base.T)
        found.append((base, (kept, np.zeros(3))))
    return found


def _nudged(parent: Orbit, mode: Orbit, generator: Array, space: Space, sign: int) -> Orbit:
    """The parent moved a little along the mode, but not along its own group orbit."""
    c, v = space.pack(parent), space.pack(mode)
    tangents = 1j * c * np.array([np.ones(len(c)), space.modes.m, space.modes.n])
    real = tangents.view(float).T
    v -= np.linalg.lstsq(real, v.view(float), rcond=None)[0] @ tangents
    size = np.hypot(
        np.linalg.norm(v) / np.linalg.norm(c), np.linalg.norm(generator / [1, 1, parent.T])
    )
    amount = sign * NUDGE / size
    moved = np.array([parent.phi, parent._angle, parent.T]) + amount * generator
    return space.unpack(c + amount * v, parent.parameters, *moved)


def of_wave(linearised: Linearised, sector: Sector, rate: complex) -> list[Pair]:
    """For a growth rate that is zero, or at a Hopf point imaginary."""
    wave, m, steady = linearised.wave, linearised.m, abs(rate.imag) * linearised.wave.T < 1e-6
    matrix, rows, _ = linearised.quotient(sector)
    rates, vectors = eig(matrix.T)
    vector = vectors[:, np.abs(rates - rate).argmin()] @ rows
    # The quotient leaves out how the mode turns and shifts the wave.
    amounts = np.linalg.lstsq(
        linearised.neutral.T, vector @ linearised.matrix - rate * vector, rcond=1e-8
    )[0]
    vector = vector if steady else vector + amounts @ linearised.neutral / rate
    real, imaginary = (
        np.ascontiguousarray(part).view(complex) for part in (vector.real, vector.imag)
    )
    # The rows are the parts that turn as exp(-i omega t), not at all, and the other way.
    mode = np.array([real - 1j * imaginary, 0 * real, real + 1j * imaginary])
    modes = _by_symmetry(mode, m, wave, steady) if sector.copies > 1 else [mode]
    if steady:
        change = wave.T * amounts.real * (sector.copies == 1)
        return [
            _steady(linearised, sign * each[0], sign * change) for each in modes for sign in (1, -1)
        ]
    return [_oscillating(linearised, each, abs(rate.imag)) for each in modes]


def _by_symmetry(mode: Array, m: Array, wave: Orbit, steady: bool) -> list[Array]:
    """Where reflection doubles a mode: the standing patterns, and any travelling one."""
    plane = np.count_nonzero(wave.coefficients) == 1
    stride, offset = (PLANE, 0) if plane else lattice(wave)
    shift, found = np.exp(1j * (m - offset) * TWO_PI / stride), [mode]
    if not plane:
        found += [mode * (1 + shift)] * (stride % 2 == 0) + [mode * 1j * shift.imag] * (not steady)
    if not steady:
        heaviest = m[np.abs(mode[2]).argmax()] - offset
        classes = (m - offset + np.array([[heaviest], [0], [-heaviest]])) % stride
        found.append(mode * (classes == 0))
    return found


def _steady(linearised: Linearised, mode: Array, change: Array) -> Pair:
    wave, m, state = linearised.wave, linearised.m, linearised.state
    amount = NUDGE / np.hypot(np.linalg.norm(mode) / np.linalg.norm(state), np.linalg.norm(change))
    phi, S = (wave.phi, wave._angle) - amount * change
    return wave, from_modes(wave.parameters, phi, S, wave.T, m, 0 * m, state + amount * mode)


def _oscillating(linearised: Linearised, mode: Array, frequency: float) -> Pair:
    wave, m, state = linearised.wave, linearised.m, linearised.state
    stretch = TWO_PI / frequency / wave.T
    generator = stretch * wave.phi, stretch * wave._angle, stretch * wave.T
    still = np.array([0 * state, state, 0 * state])
    moved = still + NUDGE * np.linalg.norm(state) / np.linalg.norm(mode) * mode
    base, nudged = (
        from_modes(wave.parameters, *generator, m[None], np.array([[-1], [0], [1]]), values)
        for values in (still, moved)
    )
    if not is_single_frequency(nudged):
        return base, nudged
    # One pair of sidebands on a plane wave stands still in a frame that travels.
    nudged = as_wave(nudged)
    return replace(nudged, coefficients=state[:, None]), nudged

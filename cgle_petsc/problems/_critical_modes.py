"""An orbit or a wave displaced along a critical mode, in each way that can start a branch.

Each function gives pairs: the solution itself, and the displaced one, with the same period.
Where symmetry doubles the mode, branches leave along the directions that a reflection fixes.
"""

from collections.abc import Callable
from fractions import Fraction
from math import lcm

import numpy as np
from scipy.linalg import eig, orth

from .._arrays import Array, is_real
from .._exponents import Exponents
from ..domain._basis import Basis, mirrored
from ..domain._subspace import PLANE, Subspace
from ..fields._orbit import (
    TWO_PI,
    Orbit,
    from_modes,
    from_samples,
    is_zero,
    lattice,
    mean_motion,
    repeated,
)
from ..fields._orbit import generator as generator_of
from ..fields._resolution import fitted
from ..fields._space import Space
from ..fields._waves import as_wave, faintness
from ..fields._waves import wave as wave_of
from ..flow._along_orbit import neutral_directions
from ..flow._linearised import Linearised
from ..flow._monodromy import Monodromy
from ..symmetry._sectors import Sector, glide_phase
from ..symmetry._symmetry import is_single_frequency, plain

_DISPLACEMENT = 1e-2  # large enough to show the mode's symmetry above its error, and still linear
_ALIKE = 1e-2  # images of a mode that differ by less are one
Pair = tuple[Orbit, Orbit]


def displacement(parent: Orbit) -> float:
    """How far it is displaced, relative to its norm."""
    return _DISPLACEMENT * faintness(parent)


def of_orbit(
    monodromy: Monodromy, sector: int, multiplier: complex, subspace: Subspace
) -> list[Pair]:
    """For an eigenvalue of the monodromy whose angle is a multiple of pi over the stride."""
    orbit, stride = monodromy.orbit, subspace.stride
    whole = monodromy.chains[sector].sector.sign * multiplier**monodromy.parts
    periods = _order(float(np.angle(whole)), stride)
    if subspace.parity:  # over so many periods the reflection commutes with the closing shift
        periods = lcm(periods, _order(2 * orbit._angle, stride))
    mode, change = _periodic_mode(monodromy, sector, multiplier, periods)
    modes = [mode]
    if sector:
        modes = _with_isotropy(orbit, mode, orbit._group.without_ends(subspace), periods)
    parent = repeated(orbit, periods)
    # A window around the parent, with every m, that any reflection of the parent preserves.
    space, motion, pairs = fitted(parent, Subspace(), 1e-7), mean_motion(orbit), list[Pair]()
    for samples in modes:
        along = from_samples(orbit.parameters, *generator_of(parent), samples, motion)
        pairs += [(parent, _displaced(parent, along, change, space, sign)) for sign in (1, -1)]
    return pairs


def _order(angle: float, stride: int) -> int:
    return Fraction(angle / TWO_PI).limit_denominator(2 * stride).denominator


def _periodic_mode(
    monodromy: Monodromy, sector: int, multiplier: complex, periods: int
) -> tuple[Array, Array]:
    """A real Floquet mode's a_m through several periods, and its change of (phi, S, log T).

    The mode returns with some of the neutral directions added. Where those have its multiplier,
    that part grows linearly in time, which is what a change of generator does.
    """
    orbit, real, parts = monodromy.orbit, is_real(multiplier), monodromy.parts
    history = monodromy.mode(monodromy.chains[sector], multiplier.real if real else multiplier)
    fractions, change = np.linspace(0, 1, len(history)), np.zeros(3)
    if real:
        neutral = neutral_directions(orbit, fractions * orbit.T / parts, monodromy.grid.basis)
        added = monodromy.closed(history[-1, 0]) - multiplier.real * history[0, 0]
        basis = np.ascontiguousarray(neutral[:, 0]).view(float).T
        amounts = np.linalg.lstsq(basis, added.view(float), rcond=None)[0]
        signs = np.array([1, -1 if monodromy.halved else 1, 1])  # a reflection reverses A_x
        alike = signs * multiplier.real > 0
        fixed = ~alike / (multiplier.real + np.sign(multiplier.real))
        shares = fixed[:, None] - (alike * signs)[:, None] * fractions
        history[:, 0] += np.einsum("i,it,itm->tm", amounts, shares, neutral)
        change = -amounts * alike * signs * parts * [periods, periods, 1]
    history = (history / abs(multiplier) ** fractions[:, None, None])[:-1]
    turns = np.exp(1j * np.angle(multiplier) * np.arange(parts * periods))
    pieces = [turn.real * history[:, 0] - turn.imag * history[:, 1] for turn in turns]
    return np.vstack([monodromy.closed(piece, -k) for k, piece in enumerate(pieces)]), change


def _with_isotropy(orbit: Orbit, mode: Array, subspace: Subspace, periods: int) -> list[Array]:
    """The mode, or if its images span a plane, the directions there that keep a symmetry."""
    basis, steps = Basis.of(mode), len(mode) // periods
    m, closing = basis.m, basis.phases(orbit.phi, orbit._angle)
    neutral = neutral_directions(orbit, np.arange(len(mode)) * orbit.T / steps, basis)
    neutral = orth(neutral.reshape(3, -1).view(float).T)

    def flat(v: Array) -> Array:
        vector = np.ascontiguousarray(v).reshape(-1).view(float)
        return np.asarray(vector - neutral @ (vector @ neutral))

    def later(v: Array, count: int) -> Array:
        return np.vstack([v[count:], v[:count] / closing**periods])

    def shift(v: Array) -> Array:
        return np.asarray(v * np.exp(1j * (m - subspace.offset) * TWO_PI / subspace.stride))

    def period(v: Array) -> Array:
        return np.asarray(later(v, steps) * closing)

    def mirror(v: Array) -> Array:
        if subspace.glide:
            return np.asarray((glide_phase(orbit, basis) or 1) * mirrored(later(v, steps // 2)))
        return np.asarray(subspace.parity * mirrored(v))

    def is_multiple(v: Array, of: Array) -> bool:
        a, b = flat(v), flat(of)
        return bool(np.linalg.norm(a - b * (a @ b) / (b @ b)) < _ALIKE * np.linalg.norm(a))

    span = [mode, shift(mode), period(mode), mirror(mode)] if subspace.parity else []
    if all(is_multiple(image, mode) for image in span):
        return [mode]
    elements: list[Callable[[Array], Array]] = [mirror, period]
    elements += [lambda v: shift(mirror(v)), lambda v: period(mirror(v))]
    found, generic = list[Array](), np.tensordot([1, 0.31, 0.23, 0.57], span, 1)
    for element in elements:
        fixed = max((v + element(v) for v in span), key=lambda v: np.linalg.norm(flat(v)))
        # Any one vector may happen to lie along the axis of a reflection.
        reflects = not all(is_multiple(element(v), v) for v in (*span, generic))
        is_axis = reflects and is_multiple(element(fixed), fixed)
        if is_axis and not any(is_multiple(fixed, other) for other in found):
            found.append(fixed)
    return found


def _displaced(parent: Orbit, mode: Orbit, change: Array, space: Space, sign: int) -> Orbit:
    """The parent moved a little along the mode, but not along its own group orbit."""
    c, v = space.pack(parent), space.pack(mode)
    turning = parent._group.allowed_turn(np.ones(len(c)))
    shifting = parent._group.allowed_shift(space.modes.m)
    generators = (
        turning,
        shifting,
        space.modes.n - (parent.phi + space.modes.m * parent._angle) / TWO_PI,
    )
    tangents = 1j * c * np.array(generators)
    real = tangents.view(float).T
    v -= np.linalg.lstsq(real, v.view(float), rcond=None)[0] @ tangents
    size = np.hypot(np.linalg.norm(v) / np.linalg.norm(c), np.linalg.norm(change))
    amount = sign * displacement(parent) / size
    moved = [parent.phi, parent._angle, parent.T] + amount * change * [1, 1, parent.T]
    return space.unpack(c + amount * v, parent.parameters, *moved)


def of_wave(linearised: Linearised, sector: Sector, exponent: Exponents) -> list[Pair]:
    """For an exponent that is zero, or at a Hopf point imaginary."""
    wave, m, steady = linearised.wave, linearised.m, bool(exponent.is_real)
    rate = complex(exponent.values) / wave.T
    matrix, rows, _ = linearised.quotient(sector)
    rates, vectors = eig(matrix.T)
    vector = vectors[:, np.abs(rates - rate).argmin()] @ rows
    # The quotient leaves out how the mode turns and shifts the wave.
    amounts = np.linalg.lstsq(
        linearised.neutral.T, linearised.times(vector) - rate * vector, rcond=1e-8
    )[0]
    vector = vector if steady else vector + amounts @ linearised.neutral / rate
    real, imaginary = (
        np.ascontiguousarray(part).view(complex) for part in (vector.real, vector.imag)
    )
    # The rows are the parts that turn as exp(-i omega t), not at all, and the other way.
    mode = np.array([real - 1j * imaginary, 0 * real, real + 1j * imaginary])
    if is_zero(wave):
        return _of_zero(linearised, mode, sector.copies > 1, 0 if steady else abs(rate.imag))
    modes = _by_symmetry(mode, m, wave, steady) if sector.copies > 1 else [mode]
    if steady:
        change = wave.T * amounts.real if sector.copies == 1 else np.zeros(len(amounts))
        return [
            _steady(linearised, sign * each[0], sign * change) for each in modes for sign in (1, -1)
        ]
    return [_oscillating(linearised, each, abs(rate.imag)) for each in modes]


def _of_zero(linearised: Linearised, mode: Array, is_double: bool, frequency: float) -> list[Pair]:
    """A standing pattern about each kind of axis, and the travelling one if there is that too."""
    zero, m, modes = linearised.wave, linearised.m, [mode]
    group, size = zero._group, _DISPLACEMENT * zero._terms.amplitude
    if is_double and group.cells:
        shift = np.exp(1j * m * TWO_PI / group.cells)
        if group.cells % 2 == 0:  # about the middle of a cell
            modes.append(mode * (1 + shift))
        if frequency or len(group.parities) > 1:  # with the other parity
            modes.append(mode * 1j * shift.imag)
    if is_double and (frequency or not group.turns):
        # Of the standing pattern's two waves, one turns as exp(i (m x + omega t)) with m > 0.
        row, column = np.unravel_index(np.abs(mode * (m > 0)).argmax(), mode.shape)
        signs = np.array([[-1], [0], [1]]) * (row - 1)
        modes.append(mode * ((m - signs * m[column]) % (group.cells or PLANE) == 0))
    found = []
    for each in modes:
        if frequency:
            values = size / np.linalg.norm(each) * each
            n = np.array([[-1], [0], [1]])
            found.append(
                plain(from_modes(zero.parameters, 0, 0, TWO_PI / frequency, m[None], n, values))
            )
        else:
            values = size / np.linalg.norm(each[0]) * each[0]
            found += [wave_of(zero.parameters, m, sign * values, 0, 0) for sign in (1, -1)]
    return [(zero, each) for each in found]


def _by_symmetry(mode: Array, m: Array, wave: Orbit, steady: bool) -> list[Array]:
    """Where reflection doubles a mode: the standing patterns, and any travelling one."""
    plane = np.count_nonzero(wave.coefficients) == 1 and not wave._group.cells
    stride, offset = (PLANE, 0) if plane else lattice(wave)
    shift, found = np.exp(1j * (m - offset) * TWO_PI / stride), [mode]
    if not plane and stride % 2 == 0:
        found.append(mode * (1 + shift))
    if not (plane or steady):
        found.append(mode * 1j * shift.imag)
    if not steady:
        heaviest = m[np.abs(mode[2]).argmax()] - offset
        classes = (m - offset + np.array([[heaviest], [0], [-heaviest]])) % stride
        found.append(np.where(classes == 0, mode, 0))
    return found


def _steady(linearised: Linearised, mode: Array, change: Array) -> Pair:
    wave, m, state = linearised.wave, linearised.m, linearised.state
    amount = displacement(wave) / np.hypot(
        np.linalg.norm(mode) / np.linalg.norm(state), np.linalg.norm(change)
    )
    phi, S = (wave.phi, wave._angle) - amount * change
    return wave, from_modes(wave.parameters, phi, S, wave.T, m, 0 * m, state + amount * mode)


def _oscillating(linearised: Linearised, mode: Array, frequency: float) -> Pair:
    wave, m, state = linearised.wave, linearised.m, linearised.state
    ratio = TWO_PI / frequency / wave.T
    generator = ratio * wave.phi, ratio * wave._angle, ratio * wave.T
    still = np.array([0 * state, state, 0 * state])
    moved = still + displacement(wave) * np.linalg.norm(state) / np.linalg.norm(mode) * mode
    base, displaced = (
        from_modes(wave.parameters, *generator, m[None], np.array([[-1], [0], [1]]), values)
        for values in (still, moved)
    )
    if not is_single_frequency(displaced):
        return base, displaced
    # One pair of sidebands on a plane wave stands still in a frame that travels.
    displaced = as_wave(displaced)
    return from_modes(wave.parameters, *generator_of(displaced), m, 0 * m, state), displaced

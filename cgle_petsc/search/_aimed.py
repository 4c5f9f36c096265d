"""Finding the orbit that has a given (phi, S, T)."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from .._arrays import Array
from .._errors import BranchStopped, ConvergenceError
from ..domain._basis import Basis
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, terms
from ..equation._uniform import response
from ..fields._orbit import TWO_PI, Orbit, is_wave, reflected, with_generator, wrap
from ..flow._stepper import Stepper
from ..problems._options import MAX_MODES, Options
from ..problems._resolve import resolve
from ..solvers._newton import Solver
from ..symmetry._compare import period_unit
from ..symmetry._symmetry import TOLERANCE, find_stride, is_single_frequency
from ._shooting import Guess, Shooter, rough_step

_SEARCH_REACH = 2.8  # times the active wavenumber; such a truncation keeps the orbits recognisable
_USUAL_SQUARE = 0.6  # the mean of |A|^2 in chaos, over the equation's scale
_WIDTHS = 0.5, 1.1  # of a random field's spectrum, over the active wavenumber
_SETTLING = 0.3, 5.0  # units of time for which it is integrated first
# The mismatch of a return: worth finer modes, close enough to drop the pull, and closed.
_PROMISING, _PULLED, _CLOSED = 0.05, 1e-3, 1e-6


def search_modes(parameters: ParameterSet) -> Basis:
    """Those of the cheap first stage of a search."""
    return Basis(int(max(7, _SEARCH_REACH * terms(parameters).wavenumber + 1e-9)))


def random_state(
    parameters: ParameterSet, subspace: Subspace, basis: Basis, random: np.random.Generator
) -> Array:
    """A smooth random field in the subspace, of the size that the dynamics sustains."""
    m, at = basis.m, terms(parameters)
    width = random.uniform(*_WIDTHS) * at.wavenumber + subspace.stride / 2
    state = random.normal(size=2 * len(m)).view(complex) * np.exp(-((m / width) ** 2))
    rows = at.group.rows(subspace, basis)
    state = (rows @ state.view(float) @ rows).view(complex)
    return np.asarray(state * np.sqrt(_USUAL_SQUARE * at.square) / np.linalg.norm(state))


def polish(solver: Solver, rough: Orbit, least: float = 1e-4) -> Orbit | None:
    """The Galerkin solution near a good return; None if there is none of several frequencies.

    Coefficients below the share `least` are dropped first, since the jump at t = T leaves a
    slowly decaying tail in the spectrum.
    """
    if not np.isfinite(rough.coefficients).all() or is_single_frequency(rough):
        return None
    size = np.abs(rough.coefficients)
    rough = replace(rough, coefficients=np.where(size > least * size.max(), rough.coefficients, 0))
    try:
        return resolve(solver, rough, 1e-5, Options(max_modes=MAX_MODES))[0]
    except ConvergenceError:
        return None
    except BranchStopped as limit:
        warnings.warn(f"a return of period {rough.T:.4g} is left out: {limit}", stacklevel=2)
        return None


def aimed_attempts(
    solver: Solver,
    parameters: ParameterSet,
    subspace: Subspace,
    wanted: tuple[float, float, float],
    random: np.random.Generator,
) -> Iterator[Orbit | None]:
    """One try after another from random fields, each giving some orbit or None.

    A soft penalty pulls each try toward `wanted` and is dropped before the orbit is polished,
    so a result is a true solution, but not always the wanted one.
    """
    basis = search_modes(parameters)
    coarse = Shooter(parameters, subspace, basis, 4)
    fine = Shooter(parameters, subspace, basis.scaled(1.5), 8)
    (phi, S, T), at = wanted, terms(parameters)
    S *= TWO_PI / at.length
    if not at.group.free(subspace).S:
        shifts = at.group.closing_shifts(subspace, 0) / subspace.stride
        unit = TWO_PI / subspace.stride / len(shifts)
        S = unit * round(S / unit)
    h = rough_step(parameters)
    stepper = Stepper(parameters, basis, h, response(at, 0, _USUAL_SQUARE * at.square).imag)
    for attempt in count():
        aim = (phi / 2 + np.pi * (attempt % 2), 0, T / 2) if subspace.glide else (phi, S, T)
        state = random_state(parameters, subspace, basis, random)
        state = stepper.advance(state[None], int(random.uniform(*_SETTLING) / at.rate / h))
        guess = coarse.segmented(Guess(state, *aim))
        guess, mismatch = coarse.improve(guess, _PULLED, 80, np.array(aim))
        if mismatch < _PROMISING:
            guess, mismatch = fine.improve(guess, _PULLED, 20, np.array(aim))
            guess, mismatch = fine.improve(guess, _CLOSED, 20)
        yield polish(solver, fine.orbit(guess)) if mismatch < 100 * _CLOSED else None


def in_unit_cell(orbit: Orbit) -> Orbit:
    """The same field with phi and S in [0, 2 pi). A wave stays as it is."""
    if is_wave(orbit):
        return orbit
    phi, S = (
        angle - TWO_PI * np.floor(angle / TWO_PI + 1e-12) for angle in (orbit.phi, orbit._angle)
    )
    return with_generator(orbit, phi, S)


def as_wanted(orbit: Orbit, wanted: tuple[float, float, float], tolerance: float) -> Orbit | None:
    """The orbit or its conjugate, with the generator that is near `wanted`, if it has one."""
    phi, S, T = wanted
    in_T = (orbit.T - T) / period_unit(orbit)
    stride, offset, _ = find_stride(orbit, TOLERANCE)
    for k in range(stride):
        other = orbit.phi - TWO_PI * k * offset / stride, orbit._angle + TWO_PI * k / stride
        for sign in orbit._group.signs:
            gaps = wrap(other[0] - phi), wrap(sign * other[1] - S * orbit._k), in_T
            if np.abs(gaps).max() <= tolerance:
                found = with_generator(orbit, *other)
                return found if sign > 0 else reflected(found)
    return None

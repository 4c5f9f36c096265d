"""From one profile straight to the nearest wave, stable or not."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._arrays import Array
from .._errors import BranchStopped, ConvergenceError
from ..model._equation import ParameterSet
from ..model._integrate import needed_top, resized, trajectory
from ..model._orbit import Orbit
from ..model._resolution import projected
from ..model._symmetry import standard_form
from ..model._waves import nearest_wave, sideband_share
from ..problems._options import Options
from ..problems._resolve import resolve
from ..solvers._newton import Solver

_ROUGH = 1e-3  # the share of the norm that a guess may lose, and its tail while it is solved
_ALMOST = 0.02  # a smaller defect may hide a symmetry, without which the wave can be singular
_WHILES = 2, 8  # units of time
_NEAR = 0.5  # of the norm: a wave whose |a_m| are further from the profile's is not its own


def wave_near(parameters: ParameterSet, state: Array, options: Options) -> Orbit:
    """The solution near these a_m, not yet refined."""
    rough, found = _guess(parameters, state), []
    for guess, damped in _tries(rough, state):
        forms = (standard_form(guess, each) for each in (_ROUGH / 10, _ALMOST))
        for form in {form[1]: form for form in forms}.values():
            solver = Solver(options.step, options.preconditioner, damped)
            with solver, suppress(ConvergenceError, BranchStopped):
                found.append(resolve(solver, projected(*form, _ROUGH), _ROUGH, options)[0])
                if _distance(rough, found[-1]) < _NEAR:
                    return found[-1]
    instead = (
        "it leads to a plane or flat one"
        if any(map(_is_plane, found))
        else "Newton's method finds none"
    )
    raise ConvergenceError(
        f"no wave is near this profile at {parameters}: {instead}. Check the parameters, the "
        "phase and the length, or let the field settle first, with `integrate` or a `field` seed"
    )


def _guess(parameters: ParameterSet, state: Array) -> Orbit:
    top = needed_top(state[None], _ROUGH / 10)
    return nearest_wave(parameters, resized(state[None], top)[0])[0]


def _tries(rough: Orbit, state: Array) -> Iterator[tuple[Orbit, bool]]:
    """Guesses, and whether Newton's method is to be damped."""
    yield from ((rough, False), (rough, True))
    # A short while of the flow removes the part of a profile's error that is damped.
    with suppress(ConvergenceError):
        times = rough.T * np.array([0, *_WHILES])
        for later in trajectory(rough.parameters, state, times, _ROUGH)[1:]:
            yield _guess(rough.parameters, later), False


def _is_plane(wave: Orbit) -> bool:
    return sideband_share(wave) == 0


def _distance(profile: Orbit, wave: Orbit) -> float:
    """A profile that is clearly not flat is far from any flat state, however large that is."""
    if _is_plane(wave) and sideband_share(profile) > _NEAR / 4:
        return np.inf
    top = max(len(each.m) for each in (profile, wave))
    ours, theirs = (np.abs(resized(each.coefficients.T, top)) for each in (profile, wave))
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(ours))

"""From one profile straight to the nearest wave, stable or not."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import BranchStopped, ConvergenceError, InputError
from ..domain._basis import Basis
from ..equation._equation import ParameterSet, terms
from ..equation._limits import SHARPNESS, check_length
from ..fields._orbit import Orbit, spatial_modes
from ..fields._resolution import projected
from ..fields._waves import sideband_share, zero_solution
from ..flow._integrate import trajectory
from ..problems._options import Options
from ..problems._refine import refine
from ..problems._resolve import REFINED_TAIL, resolve
from ..solvers._newton import Solver
from ..symmetry._symmetry import TOLERANCE, standard_form
from ._closing import FAILED_GUESS
from ._relax import fitted_wave, misfits, relaxed
from ._visits import Visits

_ROUGH = 1e-3  # the share of the norm that a rough guess may lose
_ALMOST = 0.02  # a smaller defect may hide a symmetry, without which the wave can be singular
_SETTLING_TIMES = 2, 8  # units of time for which a rough profile is integrated, for better guesses
_NEAR = 0.5  # of the norm: a wave whose |a_m| are further from the profile's is not its own
_ALIKE = 0.05  # of the pattern: a wave that is nearer to the profile is plainly its own
_CREEPING = 1e-6  # the misfit of a profile that changes too slowly for a simulation to show it
_EXPLAINED = 10  # a profile may be so many times its misfit from its own wave, mode by mode


class Found(NamedTuple):
    wave: Orbit
    gap: float
    """The distance between its pattern and the profile's, over the larger of the two."""
    warning: str
    """Empty unless it may be another wave than the profile stands for."""

    def told(self) -> Orbit:
        """The wave, for a caller who sees nothing else."""
        if self.warning:
            warnings.warn(self.warning, stacklevel=3)
        return self.wave


def wave_near(parameters: ParameterSet, state: Array, options: Options) -> Found:
    """The solution nearest to these a_m, refined and checked."""
    if not state.any():
        if terms(parameters).nonlinearity.is_driven:
            raise InputError(
                f"the profile is zero everywhere, which at {parameters} is no solution, since the "
                "field is driven, or a term is 0/0 there; try plane_wave, another profile, or a "
                "`field` seed"
            )
        return Found(zero_solution(parameters), 0, "")
    if Basis.holding(state, _ROUGH) > Basis(1):
        check_length(parameters)
    profile, tail = fitted_wave(parameters, state), min(REFINED_TAIL, options.tail)
    near: list[Found] = []
    far: list[Orbit] = []
    reason: BranchStopped | ConvergenceError | None = None
    for tries, (guess, damped) in enumerate(_tries(parameters, state, tail)):
        for form in _forms(guess, tail):
            wave = None
            try:
                with Solver(options.step, options.preconditioner, damped) as solver:
                    wave = resolve(solver, form, tail, options)[0]
                    if _distance(profile, wave) >= _NEAR:
                        far.append(wave)
                        continue
                    wave = refine(solver, wave, options).orbit
            except BranchStopped as limit:
                if tries:  # the first guess has all the profile's modes, and some may be noise
                    reason = limit
                continue
            except FAILED_GUESS as error:
                if wave and isinstance(error, ConvergenceError):  # it has failed a check
                    reason = error
                continue
            near.append(_compared(profile, wave))
            if near[-1].gap < _ALIKE:
                return near[-1]
        # Newton's method alone may have strayed, but the second try stays near the profile.
        if tries and any(not found.warning for found in near):
            break
    if near:
        return min(near, key=lambda found: (bool(found.warning), found.gap))
    if isinstance(reason, BranchStopped):
        raise reason
    check_length(parameters, SHARPNESS)
    if np.linalg.norm(misfits(parameters, state)) < _CREEPING * np.linalg.norm(state):
        raise ConvergenceError(
            f"this profile all but solves the equation at {parameters}, and yet no wave is near "
            "it. It probably creeps, as pulses do that are far apart; put them at equal distances, "
            "or nearer, where their tails lock"
        )
    if reason:
        raise reason
    instead = "Newton's method finds none"
    if far:
        instead = f"it leads to {'a plane or flat' if any(map(is_plane, far)) else 'another'} one"
    raise ConvergenceError(
        f"no wave is near this profile at {parameters}: {instead}. Check the parameters, the "
        "phase and the length, or let the field settle first, with `integrate` or a `field` seed. "
        "Several pulses may never settle, unless they are evenly spaced or their tails lock"
    )


def _tries(parameters: ParameterSet, state: Array, tail: float) -> Iterator[tuple[Orbit, bool]]:
    """Guesses, and whether Newton's method is to be damped."""

    def guess(each: Array, lost: float) -> Orbit:
        return fitted_wave(parameters, Basis.holding(each, lost).take(each))

    yield guess(state, tail), False
    if (closer := relaxed(parameters, state, tail)) is not None and closer.any():
        yield guess(closer, tail), False
    rough = guess(state, _ROUGH)
    yield from ((rough, False), (rough, True))
    # A short while of the flow removes the part of a profile's error that is damped.
    with suppress(ConvergenceError):
        times = rough.T * np.array([0, *_SETTLING_TIMES])
        for later in trajectory(parameters, state, times, _ROUGH)[1:]:
            yield guess(later, _ROUGH / 10), False


def _forms(guess: Orbit, tail: float) -> list[Orbit]:
    """The guess with the symmetry that it has, and with any that it almost has."""
    forms = (standard_form(guess, defect) for defect in (TOLERANCE, _ALMOST))
    return [projected(*form, tail) for form in {form[1]: form for form in forms}.values()]


def is_plane(orbit: Orbit) -> bool:
    return bool(np.count_nonzero(orbit.coefficients) == 1)


def _distance(profile: Orbit, wave: Orbit) -> float:
    """A profile that is clearly not flat is far from any flat state, however large that is."""
    if is_plane(wave) and sideband_share(profile) > _NEAR / 4:
        return np.inf
    basis = max(profile._basis, wave._basis)
    ours, theirs = (np.abs(spatial_modes(each, 0, basis)) for each in (profile, wave))
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(ours))


def _has_plane_waves(wave: Orbit, state: Array) -> bool:
    """Whether its equation can keep a field to the state's heaviest mode."""
    return wave._group.has_single_mode(int(Basis.of(state).m[np.abs(state).argmax()]))


def _compared(profile: Orbit, wave: Orbit) -> Found:
    """A pattern is all but the profile's heaviest mode, so that no background hides a change."""
    basis = max(profile._basis, wave._basis)
    ours, visits = spatial_modes(profile, 0, basis)[0], Visits([wave])
    visits.add(ours[None])
    theirs = spatial_modes(visits.closest[0].image or wave, 0, basis)[0]
    pattern = np.arange(len(ours)) != np.abs(ours).argmax()
    change, norm = np.abs(ours - theirs)[pattern], np.linalg.norm
    has_pattern = norm(ours[pattern]) > TOLERANCE * norm(ours)
    if norm(change) < TOLERANCE * norm(ours) or not (has_pattern or _has_plane_waves(wave, ours)):
        return Found(wave, 0, "")
    gap = float(norm(change) / max(norm(ours[pattern]), norm(theirs[pattern])))
    explained = _EXPLAINED * misfits(wave.parameters, ours)[pattern].max()
    unexplained = gap > _ALIKE and change.max() > explained
    if not (unexplained or (gap > _NEAR and not is_plane(wave))):
        return Found(wave, gap, "")
    warning = (
        f"the pattern of the wave that was found differs from the profile's by {gap:.0%}, so it "
        "may be another wave than was meant, as with pulses at another separation; compare the two"
    )
    return Found(wave, gap, warning)

"""Computing spectra: along a branch, and on finer and finer grids until a count stands."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from .._exponents import DEAD
from ..domain._basis import Basis
from ..domain._bloch import CELL, Bloch
from ..equation._general import GeneralNonlinearity
from ..equation._limits import LEANS, guesses
from ..fields._comb import shares_of
from ..fields._orbit import Orbit, is_on_circle, is_wave, lattice, mean_square
from ..fields._rectangle_orbit import RectangleOrbit
from ..flow._along_orbit import duration
from ..flow._exposure import runaway
from ..flow._grid import Grid, Scheme, TooManyModes, grid_for
from ..flow._linearised import Linearised
from ..flow._monodromy import Leading, Monodromy
from ..symmetry._sectors import glide_phase, sectors
from ._product import CAPPED
from ._rectangle_spectra import rectangle_stability
from ._sparse import LeadingPart, leading_multipliers, leading_part
from ._spectra import OrbitSpectrum, WaveSpectrum, of_exponents, of_multipliers, pair_exponents
from ._stability import ROUGH_ERROR, Stability, agree, still_moves

# The |m| to which a table is continued, to see whether a count depends on its end.
_CONTINUED = 4096
WAVE_GRAIN = 1e-2  # a wave's rates are so much more exact: they have no error of a time step
_NEAR_CIRCLE = 0.3  # smaller multipliers do not change one on the circle in first order
_CLOSE = 1e-3  # in the metric of continuation; its square is lost in a multiplier's other errors
_GENTLE = 3.0  # the logarithm of a growth between restarts that inflates no error by much
_MOST_WIDENINGS = 4  # by a fifth each, once the count stands; that doubles the modes
_DEAR = 4e8  # steps times modes times perturbations; they take a core some ten seconds
_GENERAL_COST = 8  # of those for a typed nonlinear term, over the compiled kernels'
_REFINEMENT = 30  # of the accuracy from one grid to the next, which has a fifth more modes too


def spectrum(
    orbit: Orbit, grid: Grid, whole: bool = False, only: int | None = None
) -> OrbitSpectrum | WaveSpectrum:
    """That of all sectors, or `only` of one.

    Unless it is to be `whole`, an orbit's may be over half the period, and a large wave's may lack
    the crowd of damped modes.
    """
    halve = not whole
    if is_wave(orbit):
        part = None if whole else leading_part(orbit, grid)
        return WaveSpectrum(part or Linearised(orbit, grid), only)
    if grid.scheme == Scheme.ADAMS:
        with suppress(ConvergenceError):
            if (monodromy := _monodromy(orbit, grid, halve, only)).sound:
                return OrbitSpectrum(monodromy)
        grid = replace(grid, scheme=Scheme.KROGSTAD)
    return OrbitSpectrum(_monodromy(orbit, grid, halve, only))


def _monodromy(orbit: Orbit, grid: Grid, halve: bool, only: int | None) -> Monodromy:
    """Between restarts, a neutral direction's error grows as fast as the most unstable mode does.

    That harms no multiplier, but would pass for the error of them all. Shorter pieces prevent it.
    """
    monodromy = Monodromy(orbit, grid, halve, only)
    steepest = max((chain.steepest for chain in monodromy.chains if chain.neutrals), default=1)
    parts = round(np.log(steepest) / _GENTLE)
    if parts > 1 and monodromy.neutral_error > ROUGH_ERROR:
        return Monodromy(orbit, grid.in_shorter_pieces(parts), halve, only)
    return monodromy


class Spectra:
    """The spectra of orbits along a branch, on one grid, each given with its vector x.

    One that is close to the last whole spectrum is cheap, and lacks the least multipliers.
    """

    def __init__(self, grid: Grid, only: int | None) -> None:
        self._grid, self._only, self._x = grid, only, np.zeros(0)
        self._leading: Callable[[], list[Leading | None]] = list
        self._part: LeadingPart | None = None

    def __call__(self, orbit: Orbit, x: Array) -> OrbitSpectrum | WaveSpectrum:
        if x.shape == self._x.shape and np.linalg.norm(x - self._x) < _CLOSE:
            if not self._part:
                leading = self._leading()
                return OrbitSpectrum(Monodromy(orbit, self._grid, True, self._only, leading))
            with suppress(ConvergenceError):
                return WaveSpectrum(self._part.moved_to(orbit), self._only)
        _tell_of_wait(orbit, self._grid)
        whole = spectrum(orbit, self._grid, only=self._only)
        if isinstance(whole, WaveSpectrum) and isinstance(whole.linearised, LeadingPart):
            self._x, self._part = x, whole.linearised
        if isinstance(whole, OrbitSpectrum):
            least = np.exp(max(DEAD, whole.floor))
            self._x, self._grid = x, whole.monodromy.grid
            self._leading = cache(lambda: [each.leading(least) for each in whole.monodromy.chains])
        return whole


def _tell_of_wait(orbit: Orbit, grid: Grid) -> None:
    """A branch needs many spectra, so a dear one would look like a run that hangs."""
    is_general = isinstance(orbit._terms.nonlinearity, GeneralNonlinearity)
    work = grid.steps * grid.basis.size**2 * (_GENERAL_COST if is_general else 1)
    if work > _DEAR * lattice(orbit)[0]:  # the sectors of a repeated pattern are carried together
        steps, modes = (float(f"{each:.1g}") for each in (grid.steps, grid.basis.size))
        warnings.warn(
            f"this branch will be slow: its multipliers need some {steps:,.0f} time steps on "
            f"{modes:,.0f} modes, at every point where they are computed",
            stacklevel=2,
        )


def on_finer_grid(
    coarse: OrbitSpectrum, sector: int, accuracy: float
) -> Callable[[Orbit], OrbitSpectrum] | None:
    """A sector's multipliers near and outside the circle, for orbits close to that of a spectrum.

    Only their subspace is integrated. None if rounding errors would spoil that.
    """
    orbit, old = coarse.monodromy.orbit, coarse.monodromy.grid
    if not (leading := coarse.monodromy.chains[sector].leading(_NEAR_CIRCLE)):
        return None
    grid = grid_for(orbit, accuracy, old.basis.widened(1))
    if grid.scheme == Scheme.ADAMS and old.scheme != Scheme.ADAMS:  # it was never found sound
        grid = replace(grid, scheme=Scheme.KROGSTAD)
    m, glide = grid.basis.m, glide_phase(orbit, grid.basis)
    wider = [leading.within(sectors(orbit, m, glide)[sector])]
    return lambda near: OrbitSpectrum(Monodromy(near, grid, True, sector, wider))


def suited_grid(orbit: Orbit, accuracy: float, for_count: bool = True) -> Grid:
    """For the events of a branch, which are told apart more finely on a wave."""
    return grid_for(orbit, accuracy * (WAVE_GRAIN if is_wave(orbit) else 1), for_count=for_count)


def suited(orbit: Orbit, accuracy: float) -> float:
    """An accuracy, made finer for a short orbit: it is cheap, and its multipliers crowd."""
    return accuracy * float(np.clip(5e-4 * duration(orbit) ** 3.5, 1e-2, 1))


def floquet(orbit: Orbit, bloch: Bloch = CELL) -> Stability:
    """The multipliers, on finer and finer grids until two of them agree."""
    if isinstance(orbit, RectangleOrbit):
        found = rectangle_stability(orbit)
    else:
        found = _line_stability(orbit, bloch)
    if found.growth_rates is None and (np.abs(found.multipliers) > CAPPED).any():
        warnings.warn(
            f"the multipliers past {CAPPED:.0e} would overflow, and are given too small; "
            "the count holds",
            stacklevel=4,
        )
    return found


def _line_stability(orbit: Orbit, bloch: Bloch) -> Stability:
    least, coarse = Basis(0), None
    for accuracy in suited(orbit, 1e-4) / _REFINEMENT ** np.arange(-1.0, 2.0):
        grid = grid_for(orbit, accuracy, least, bloch=bloch)
        fine = _stability_on(orbit, grid)
        if coarse:
            fine = replace(fine, _settled=agree(coarse, fine))
            # An event has a multiplier on the circle, which no finer grid takes off it.
            is_critical = is_on_circle(orbit) and not any(bloch)
            if (fine.certain or is_critical) and fine.neutral_error < ROUGH_ERROR:
                break
        least, coarse = grid.basis.scaled(1.2), fine
    # A count can stand while a growing mode that lies far out in m still lacks its neighbours.
    for _ in range(_MOST_WIDENINGS):
        if not (fine.certain and coarse and still_moves(coarse, fine)):
            break
        grid = grid_for(orbit, accuracy, grid.basis.scaled(1.2), bloch=bloch)
        coarse, fine = fine, _stability_on(orbit, grid)
        fine = replace(fine, _settled=agree(coarse, fine))
    if fine.certain and coarse and still_moves(coarse, fine):
        fine = fine._in_doubt("twice the modes still change a multiplier outside the circle")
    return past_the_modes(orbit, fine, accuracy)


def _stability_on(orbit: Orbit, grid: Grid) -> Stability:
    """A pair has no neutral modes, so it takes the error of those from the cell."""
    of_cell = replace(grid, bloch=CELL)
    sparse = None if is_wave(orbit) else leading_multipliers(orbit, of_cell)
    cell = of_multipliers(*sparse) if sparse else spectrum(orbit, of_cell).stability()
    if not any(grid.bloch):
        return cell
    T = orbit.T if is_wave(orbit) else None
    return of_exponents(pair_exponents(orbit, grid).values, T, cell.neutral_error)


def past_the_modes(orbit: Orbit, found: Stability, accuracy: float) -> Stability:
    """What was found, in doubt if the equation may not hold for shorter waves, and those grow.

    Such are the modes past the symbol's table, and those of a gain that rises for ever. Nor is
    it known to hold for the resonances that a measurement leaves in doubt.
    """
    if (m := runaway(orbit)) is not None:
        return found._in_doubt(
            f"the count leaves out that the nonlinear term makes all waves past |k| = "
            f"{m * orbit._k:.3g} grow, as a Raman term does unless it is given as a filter"
        )
    if not (table := orbit._terms.table):
        return found
    laboratory = orbit.parameters.equation._laboratory
    shares = shares_of(orbit)
    # Far from the comb a pair of modes gains at most the mean of |A|^2, wherever they resonate.
    if laboratory and laboratory.guessed and (shares["guessed"] > LEANS or mean_square(orbit) > 1):
        return found._in_doubt(f"the count may depend on {guesses(laboratory)}")
    if not (laboratory and laboratory.first is not None):
        other = table.continued(_CONTINUED)
        cause = (
            f"modes past the table of the symbol, which has {table.first} to {table.last}, may grow"
        )
    elif shares["extended"] > LEANS:  # which is told of as such; it cannot do without the extension
        return found
    else:
        other = table.cut(int(laboratory.first), int(laboratory.last or 0))
        cause = "the count changes without the modes by which the fit extends the dispersion"
    with suppress(TooManyModes):
        grid = grid_for(orbit, accuracy, table=other)
        if _stability_on(orbit, grid).unstable_dimension == found.unstable_dimension:
            return found
    return found._in_doubt(cause)

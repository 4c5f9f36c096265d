"""Choosing the modes and the time steps on which multipliers are computed."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

from .._arrays import Array, energies
from .._errors import InputError
from ..domain._basis import Basis, on_grid
from ..domain._bloch import CELL, Bloch
from ..equation._general import GeneralNonlinearity
from ..equation._nonlinearity import PolynomialNonlinearity
from ..equation._table import Table
from ..equation._terms import Terms
from ..fields._orbit import Orbit, in_use, is_wave, is_zero, spatial_modes
from ..fields._resolution import envelope_end
from ..fields._waves import faintness
from ..kernels._batch_fft import batch_grid
from ..kernels._fft import fast_size
from ._adams import is_promising
from ._along_orbit import natural_steps
from ._exposure import Exposure, exposure, largest_gain, resonances_passed, spread_by_shapes
from ._features import features, features_passed
from ._implicit import implicit_steps

_PIECE_GROWTH = 20.0  # the logarithm of the most that the bound allows between two restarts
_NO_MODES = Basis(0)
_MOST = Basis(2048)  # a dense matrix on these takes half a gigabyte
_SPARE = 4  # modes to either side of one that might grow
# A mode that cannot make up this share of its loss is far from growing. An orbit leaves such modes
# out where following them would take so many times the steps.
_HARMLESS, _DEARER = 0.5, 2
_MANY = 512  # a wave leaves them out where they are so many, and that many times its own modes
_STRONG = 1e-2  # a mode with this share of the norm is tied to many others, and not in pairs
# Of the grid, over the highest mode. With so many, aliasing harms no more than truncation does.
POINTS = 2.5
# A mode that may grow turns in a step by at most this times the fourth root of the accuracy: 1.2
# radians for 1e-3. Simpson's rule, which the steps come to for it, then errs by 1.2^4 / 2880.
_TURN = 7.0
_MOST_VALUES = 2e7  # of the field, over all steps and modes; their tables then take some 4 GB
_MORE_STEPS = 1.15, 1.3, 1.5, 1.75, 2.0  # Adams's scheme needs the first; it pays to the last


class TooManyModes(InputError):
    """The modes that might grow are more than can be computed, or have no end."""


class Scheme(Enum):
    """That of the time steps; see `_stepper`, `_adams` and `_implicit`."""

    KROGSTAD = auto()
    ADAMS = auto()
    RADAU = auto()


@dataclass(frozen=True)
class Grid:
    """The modes, the time steps of a period, and the size below which a mode is dead.

    `restarts` are the steps at which the perturbations are made orthonormal again.
    """

    basis: Basis
    steps: int = 0
    restarts: tuple[int, ...] = ()
    negligible: float = 0.0
    scheme: Scheme = Scheme.KROGSTAD
    far: tuple[int, ...] = ()
    """The further |m| of a wave's perturbations, around its far resonances."""
    table: Table | None = None
    """That of the symbol, to whose modes the perturbations are held."""
    sideband: int = 0
    """If not 0, the only one that a solution with a single m has perturbations in."""
    bloch: Bloch = CELL
    """The wavenumbers of perturbations that do not fit the cell."""

    def serves_for(self, other: "Grid") -> bool:
        """Whether it is as fine, and not needlessly finer."""
        is_fine = other.basis <= self.basis and other.steps <= self.steps <= 2 * other.steps
        return is_fine and (other.scheme, other.far) == (self.scheme, self.far)

    def in_shorter_pieces(self, parts: int) -> "Grid":
        """With so many for each stretch between two restarts."""
        edges = [0, *self.restarts, self.steps]
        cuts = np.linspace(edges[:-1], edges[1:], parts, endpoint=False).astype(int)
        return replace(self, restarts=tuple(np.unique(cuts)[1:].tolist()))

    def terms(self, orbit: Orbit) -> Terms:
        """Those that the perturbations obey."""
        if self.table or any(self.bloch):
            return replace(orbit._terms, table=self.table, bloch=self.bloch)
        return orbit._terms


def grid_for(
    orbit: Orbit,
    accuracy: float,
    least: Basis = _NO_MODES,
    *,
    table: Table | None = None,
    for_count: bool = True,
    bloch: Bloch = CELL,
    in_time: bool = False,
) -> Grid:
    """Modes for all that the orbit holds and all that can grow on it, and steps to match.

    A `table` takes the place of the equation's own. Unless it is `for_count`, the grid leaves out
    the far resonances, whose multipliers have no part in a fold. A wave gets steps only if it is to
    be integrated `in_time`.
    """
    given = Grid(least, table=table or orbit._terms.table, bloch=bloch)
    find = partial(_grid_for, orbit, accuracy, given, for_count, in_time or not is_wave(orbit))
    try:
        return find(0)
    except TooManyModes:  # a weak resonance can hold at every m, though none of them can grow
        if not is_wave(orbit):
            raise
        return find(_HARMLESS)


def _grid_for(
    orbit: Orbit, accuracy: float, given: Grid, for_count: bool, in_time: bool, crowd: float
) -> Grid:
    at, least = given.terms(orbit), given.basis
    term = at.nonlinearity
    if is_zero(orbit) and isinstance(term, GeneralNonlinearity) and not term.has_slope_at_zero:
        raise InputError(
            "the nonlinear term has no derivative at the zero field, or loses its digits there, so "
            "no linearisation tells the stability of that solution"
        )
    share = accuracy * faintness(orbit) / 5
    heavy, field = _heavy_part(orbit, share)
    peak = float(np.abs(field).max())
    if is_wave(orbit) and np.count_nonzero(orbit.coefficients) > 1:
        heavy = envelope_end(orbit.m, orbit.coefficients[:, 0], heavy, share)
    exposed, endless = _exposure(orbit, at, heavy, peak, crowd)
    if not is_wave(orbit) and not endless and exposed.max(initial=0) > heavy:
        needed = _exposure(orbit, at, heavy, peak, _HARMLESS).modes
        with_own = np.append(needed, heavy)
        if _fastest_turn(orbit, at, exposed) > _DEARER * _fastest_turn(orbit, at, with_own):
            exposed = needed
    if is_wave(orbit) and (exposed > heavy).sum() > max(_DEARER * heavy, _MANY):
        exposed = _exposure(orbit, at, heavy, peak, _HARMLESS).modes
    spare = _SPARE + spread_by_shapes(orbit, at, share)
    if in_time:  # b ties m to its image about the field's own modes; a wave's matrix adds those
        spare += round(2 * _typical_m(orbit))
    if endless and for_count:
        raise TooManyModes(
            f"at {orbit.parameters} we cannot rule out that waves however short grow on this "
            "solution, so its unstable dimension may be infinite; a term that damps or detunes "
            "them would settle that"
        )
    # Around each exposed mode go those to which the field ties it.
    own = np.arange(max(heavy, least.cutoff, spare) + 1)
    modes = np.union1d(own, np.abs(exposed[:, None] + Basis(spare).m))
    # The first of them follow each other without a gap, and the others are far.
    last = int((modes == np.arange(len(modes))).sum()) - 1
    far = modes[modes > last] if for_count else modes[:0]
    if np.count_nonzero(in_use(orbit)) > 1:
        far = np.unique(far[:, None] + Basis(heavy).m)
    if in_time:
        last = int(far.max(initial=last))
    far = far[far > last]
    if last + len(far) > max(_MOST.cutoff, own[-1]):
        raise TooManyModes(
            f"at {orbit.parameters} the modes up to m = {far.max(initial=last)} can grow, too many "
            "to tell the stability; choose a shorter domain"
        )
    basis = min(Basis(last), _MOST)
    if not in_time:
        return replace(given, basis=basis, far=tuple(far.tolist()))
    accurate = (2 + 3 * natural_steps(orbit)) * accuracy**-0.25
    if for_count:
        accurate = max(accurate, _fastest_turn(orbit, at, exposed) / _TURN * accuracy**-0.25)
    least_steps = max(accurate, 2 + orbit.T / at.longest_step(basis))
    if steps := implicit_steps(orbit, at, basis, share, least_steps):
        scheme = Scheme.RADAU
    else:
        # The transform may have room for more modes. They are free, unless they shorten the steps.
        filled = Basis(int(batch_grid(POINTS * basis.cutoff) / POINTS))
        is_tuned = isinstance(at.nonlinearity, PolynomialNonlinearity)
        if is_tuned and 2 + orbit.T / at.longest_step(filled) <= least_steps:
            basis = filled
        if least_steps * basis.size > _MOST_VALUES:
            raise TooManyModes(
                f"at {orbit.parameters} the multipliers need {least_steps:.1e} time steps on "
                f"{basis.size} modes, too many to tell the stability: weakly damped modes turn "
                "very often in this orbit's period"
            )
        steps, scheme = _explicit_steps(orbit, at, field, basis, least_steps)
    negligible = 1e-4 * accuracy
    # The first restart comes when a fair share of the modes has died, and each later one when
    # that share has grown again.
    most_growth = at.gain + largest_gain(orbit, at, peak)
    longest = max(1, int(steps * _PIECE_GROWTH / max(most_growth * orbit.T, 1e-9)))
    first = 2.5 * np.log(negligible) / min(at.paired(basis.cutoff).real * orbit.T, -1e-9) * steps
    restarts = [0]
    while restarts[-1] < steps:
        restarts.append(restarts[-1] + int(min(longest, max(first, 2 * restarts[-1], 1))))
    inner = tuple(restarts[1:-1])
    return Grid(basis, steps, inner, negligible, scheme, table=given.table, bloch=given.bloch)


def _exposure(orbit: Orbit, at: Terms, heavy: int, peak: float, crowd: float) -> Exposure:
    """That of V and, on a sideband, that of the opposite one as well."""
    own = exposure(orbit, at, heavy, peak, crowd)
    if not at.bloch.q:
        return own
    other = exposure(orbit, replace(at, bloch=at.bloch.opposite), heavy, peak, crowd)
    return Exposure(np.union1d(own.modes, other.modes), own.endless or other.endless)


def sideband_grid(orbit: Orbit, accuracy: float, sideband: int) -> Grid:
    """For one sideband of a plane wave or a flat orbit, which no other has a part in."""
    if is_wave(orbit):
        return Grid(_NO_MODES, table=orbit._terms.table, sideband=sideband)
    return replace(grid_for(orbit, accuracy, Basis(sideband), for_count=False), sideband=sideband)


def may_hide_gain(first: Orbit, second: Orbit) -> bool:
    """Whether a mode might pass through a resonance, or a filter's band, between two solutions."""
    strong, field = _heavy_part(first, _STRONG)
    # A flat field leaves its own mode 0 as damped as any other, and so as unwatched.
    passed = resonances_passed(first, second, strong or -1, float(np.abs(field).max()))
    if (formula := first.parameters.equation._formula) and formula.has_filter:
        rows = features(first), features(second)
        m = np.arange(2 + np.vstack(rows).max(initial=0))
        passed = max(passed, features_passed(rows, (m, m)))
    return passed >= 1


def _fastest_turn(orbit: Orbit, at: Terms, modes: Array) -> float:
    """The most radians through which any of these |m| turns against the orbit in a period.

    Time steps that do not follow a mode average away all that couples it to others.
    """
    m = np.append(modes, -modes)
    m = m[at.table.holds(m)] if at.table else m
    return float(orbit.T * np.abs(at.symbol(m).imag - orbit._mean_frequency).max(initial=0))


def _typical_m(orbit: Orbit) -> float:
    """The root mean square of m, by energy."""
    energy = energies(orbit.coefficients).sum(axis=1)
    return float(np.sqrt(energy @ orbit.m**2 / (energy.sum() or 1)))


def _heavy_part(orbit: Orbit, share: float) -> tuple[int, Array]:
    """The largest |m| that has this share of the norm, and samples of the field up to there."""
    energy = energies(orbit.coefficients).sum(axis=1)
    heavy = int(np.abs(orbit.m[energy > share**2 * energy.sum()]).max(initial=0))
    count = 1 if is_wave(orbit) else 16
    states = spatial_modes(orbit, np.arange(count) * orbit.T / count, Basis(heavy))
    return heavy, on_grid(states, fast_size(4 * heavy + 1))


def _explicit_steps(
    orbit: Orbit, at: Terms, field: Array, basis: Basis, least: float
) -> tuple[int, Scheme]:
    """Their number and their scheme. Krogstad's would need to be only the `least`."""
    krogstad = 2 * next_fast_len(int(least / 2)), Scheme.KROGSTAD
    if not isinstance(at.nonlinearity, PolynomialNonlinearity):
        return krogstad
    a, b = at.nonlinearity.couplings_in_size(field)
    rates = at.symbol(basis.m) + a.mean() - 1j * orbit._mean_frequency
    a = a - a.mean()
    for factor in _MORE_STEPS:
        h = orbit.T / (steps := 2 * next_fast_len(int(factor * least / 2)))
        if is_promising(h * rates, h * a, h * b, steps):
            return steps, Scheme.ADAMS
    return krogstad

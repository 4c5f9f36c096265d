"""A solution's growth against a sideband or a transverse wavenumber, with its checks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._exponents import ERROR_MARGIN
from ..equation._equation import line_only
from ..fields._orbit import SIDEBAND, Orbit
from ..solvers._bands import UNRESOLVED, Peak, highest_peak, scan
from ..solvers._beyond import Beyond, bloch_along
from ..solvers._long_waves import curvature
from ._verify import checked_stability

_ACCURACY, _ROUGHER = 1e-4, 30  # of the table, and of the coarser grid that checks its long waves
COLUMNS = "wavenumber", "growth", "frequency", "unstable_dimension"


@dataclass(frozen=True)
class GrowthCurve:
    """In the user's units: growth per time, against 2 pi over a length."""

    orbit: Orbit
    kind: str
    rows: list[dict[str, Any]]
    most_unstable: float
    growth: float
    """The least upper bound of the growth. It is approached at the `most_unstable` wavenumber."""
    curvature: float | None
    curvature_error: float | None
    doubt: str
    """Why `is_stable` may be wrong; empty if it cannot."""

    @property
    def is_stable(self) -> bool:
        return self.growth <= 0 and (self.curvature is None or self.curvature < 0)

    @property
    def letter(self) -> str:
        return "q" if self.kind == SIDEBAND else "k"

    def __str__(self) -> str:
        words = "stable"
        if not self.is_stable:
            words = f"unstable, most at {self.letter} = {self.most_unstable:.5g}"
            words += f", where the growth is {self.growth:.5g}"
        if self.curvature is not None and np.isfinite(self.curvature):
            factor = f"({self.curvature:.5g} +- {self.curvature_error:.1g})"
            words += f"; the growth of long waves is {factor} {self.letter}^2"
        elif self.curvature is not None:
            verb = "grow" if self.curvature > 0 else "decay"
            words += f"; long waves {verb} faster than any multiple of {self.letter}^2"
        return words


def growth_curve(orbit: Orbit, kind: str, listed: Array | None = None) -> GrowthCurve:
    """The verdict rests on all wavenumbers, whichever are `listed`."""
    line_only(orbit.parameters.equation, "a growth curve")
    beyond, unit = Beyond(orbit, kind, _ACCURACY), orbit._k
    long, (wavenumbers, is_resolved) = curvature(beyond), scan(beyond)
    if long and long.value > 0:  # then a peak lies above the lowest rungs that it rests on
        wavenumbers = np.union1d(wavenumbers, long.wavenumber / 2 ** np.arange(-2.0, 3))
        wavenumbers = wavenumbers[(wavenumbers <= 0.5) | (kind != SIDEBAND)]
    given = [] if listed is None else [_place(beyond, w) for w in listed]
    top = highest_peak(beyond, wavenumbers)
    if max((beyond(w).growth[0] for w in given if w), default=-np.inf) > max(top.growth, 0):
        top = max(top, highest_peak(beyond, np.union1d(wavenumbers, np.abs(given))))
    doubt = _doubt_of_peak(orbit, kind, top)
    if not doubt and top.growth <= 0:
        doubt = _doubt_of_long_waves(beyond)
        if not is_resolved:
            doubt = UNRESOLVED
        if kind != SIDEBAND and beyond(wavenumbers[-1]).growth[0] > 0:
            doubt = "waves however short may grow"
    if long and top.growth < 0:
        top = Peak(0.0, 0.0)
    if listed is None:
        listed = unit * np.union1d(wavenumbers, top.wavenumber)
    return GrowthCurve(
        orbit,
        kind,
        [_row(beyond, float(w)) for w in listed],
        top.wavenumber * unit,
        top.growth / orbit.T,
        long.value / orbit.T / unit**2 if long else None,
        long.error / orbit.T / unit**2 if long else None,
        doubt,
    )


def _doubt_of_peak(orbit: Orbit, kind: str, top: Peak) -> str:
    """Finer grids must confirm its sign. A peak at 0 is the cell's, whose neutral modes go."""
    bloch = bloch_along(kind, top.wavenumber)
    found = checked_stability(orbit, bloch) if top.wavenumber else checked_stability(orbit)
    is_clear = abs(top.growth) > ERROR_MARGIN * found.neutral_error
    is_confirmed = not top.wavenumber or (found.unstable_dimension > 0) == (top.growth > 0)
    if found._cause or not (is_clear and is_confirmed and (found._settled or top.growth > 0)):
        return found._cause or "the largest growth is within its error of 0"
    return ""


def _doubt_of_long_waves(beyond: Beyond) -> str:
    if not (fine := curvature(beyond)):
        return ""
    rough = curvature(Beyond(beyond.orbit, beyond.kind, _ACCURACY * _ROUGHER)) or fine
    stands = fine.value == rough.value or abs(fine.value - rough.value) < abs(fine.value)
    if np.isinf(fine.error):
        return "a filter has a cusp at k = 0, and the growth of long waves may have no curvature"
    return "" if fine.is_certain and stands else "the curvature is within its error of 0"


def _place(beyond: Beyond, wavenumber: float) -> float:
    """A user's wavenumber, counted as m is."""
    place = float(wavenumber / beyond.orbit._k)
    return round(place - round(place), 12) if beyond.kind == SIDEBAND else place


def _row(beyond: Beyond, wavenumber: float) -> dict[str, Any]:
    """At 0 it is the limit, in which the neutral modes do not grow."""
    orbit, place = beyond.orbit, _place(beyond, wavenumber)
    values = beyond(place).values
    if not place:
        values = np.append(beyond.others.values, np.zeros(beyond.neutrals))
    leading = values[values.real.argmax()] / orbit.T
    cells = wavenumber, float(leading.real), float(leading.imag), int((values.real > 0).sum())
    return dict(zip(COLUMNS, cells, strict=True))

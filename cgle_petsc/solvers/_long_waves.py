"""The limit of long waves, in which the neutral modes grow as c w^2 in the wavenumber w.

No single small w can tell the sign of the curvature c: near an onset the next term is larger at
that w, and at a smaller one the growth is lost in its error. So we extrapolate to w = 0 from a
ladder of ever smaller wavenumbers, and trust a value only as far as the lower rungs bear it out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._exponents import ERROR_MARGIN
from ..fields._orbit import SIDEBAND
from ._beyond import Beyond

_RUNGS = 0.5 ** np.arange(22)  # the shares of the first wavenumber that may be tried
_RICHARDSON = np.array([1, -20, 64]) / 45  # on three rungs, these remove the terms in w^4 and w^6
_LOST = 100  # times its noise; the ladder ends where the growth is smaller than that
_ROUNDING = 1e-12  # over their distance, this is the error of two exponents that part from one mode
_SETTLED = 0.25  # the share by which the spread may differ from its term in w^2
_SLOWER = 1.1, 3  # from rung to rung w^2 falls by 4, and w or its root by a factor between these


class Curvature(NamedTuple):
    """The c of the neutral branch that grows most. It is infinite if that goes as |w|."""

    value: float
    error: float
    wavenumber: float
    """The first of the three rungs that gave it."""

    @property
    def is_certain(self) -> bool:
        """Whether its sign is."""
        return abs(self.value) > 2 * self.error


def first_rung(beyond: Beyond) -> float:
    """Half of the range of sidebands, or a quarter of the pattern's own scale across the line."""
    return 0.25 * (1 if beyond.kind == SIDEBAND else max(beyond.orbit._terms.wavenumber, 1))


def neutral_growth(beyond: Beyond, wavenumber: float) -> float:
    return float(beyond.neutral(wavenumber).real.max())


def neutral_spread(beyond: Beyond, wavenumber: float) -> float:
    """Negative while long waves travel at different speeds, and positive once they grow instead."""
    exponents = beyond.neutral(wavenumber)
    return float(((exponents - exponents.mean()) ** 2).sum().real)


def extrapolated(function: Callable[[float], float], wavenumber: float) -> float:
    """Its term in w^2, from this rung and the next two."""
    rungs = wavenumber * _RUNGS[:3]
    return float(_RICHARDSON @ [(function(w) - function(0)) / w**2 for w in rungs])


def curvature(
    beyond: Beyond, of: Callable[[Beyond, float], float] = neutral_growth
) -> Curvature | None:
    """None if there is no neutral mode."""
    if not beyond.neutrals:
        return None
    smooth, first, noise = beyond.around(0), first_rung(beyond), np.full(len(_RUNGS), beyond.noise)
    if of is neutral_growth and (parting := _parting(beyond)):
        first, speed = parting.wavenumber, abs(parting.value) ** 0.5
        if parting.value > 0 and neutral_growth(smooth, first / 2) > 0:
            return Curvature(np.inf, 0, first)
        noise += _ROUNDING / (speed * first * _RUNGS)
    rungs, rises = _ladder(lambda w: of(smooth, w), first, noise)
    noise = noise[: len(rungs)]
    clear = rises[np.abs(rises) > _LOST * ERROR_MARGIN * noise][-3:]
    falls = clear[:-1] / clear[1:]
    if len(falls) == 2 and ((_SLOWER[0] < falls) & (falls < _SLOWER[1])).all():
        return Curvature(float(np.copysign(np.inf, clear[-1])), 0, float(rungs[-3]))
    values = np.correlate(rises / rungs**2, _RICHARDSON)
    blurs = _RICHARDSON[-1] * noise[2:] / rungs[2:] ** 2
    # Each value is as wrong as any lower one shows it to be, beyond that one's own error.
    gaps = np.abs(values[:, None] - values)
    errors = blurs + np.triu(gaps - ERROR_MARGIN * blurs).max(axis=1, initial=0)
    errors = np.maximum(errors[:-1], gaps.diagonal(1))
    best = int(errors.argmin())
    error = np.inf if beyond.feels_cusp else float(errors[best])
    return Curvature(float(values[best]), error, float(rungs[best]))


def _parting(beyond: Beyond) -> Curvature | None:
    """That of the spread, if neutral modes part in proportion to w; and from which rung they do.

    Where their speeds nearly agree, that holds only for very long waves. The spread shows this
    better than the growth does, since it stays smooth where two exponents meet.
    """
    if beyond.neutrals < 2 or not (found := curvature(beyond, neutral_spread)):
        return None
    smooth, first = beyond.around(0), first_rung(beyond)
    # A neutral exponent's own error seems to part it from the others.
    seeming = _LOST * beyond.noise * np.abs(smooth.neutral(first)).max() / first**2
    if not (found.is_certain and seeming < abs(found.value) < np.inf):
        return None
    for w in first * _RUNGS:
        rise = neutral_spread(smooth, w) - neutral_spread(smooth, 0)
        if abs(rise / w**2 / found.value - 1) < _SETTLED:
            return found._replace(wavenumber=float(w))
    return None


def _ladder(function: Callable[[float], float], first: float, noise: Array) -> tuple[Array, Array]:
    """Four rungs or more, and how far the function rises from w = 0 to each."""
    rises = list[float]()
    for share, error in zip(_RUNGS, noise, strict=True):
        rises.append(function(first * share) - function(0))
        if len(rises) >= 4 and max(map(abs, rises[-2:])) < _LOST * error:
            break
    return first * _RUNGS[: len(rises)], np.array(rises)

"""Leaving a branch point along the directions in which other branches set out."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import ConvergenceError
from ._beside import LATEST, SOONEST, is_beside
from ._monitor import Monitor
from ._point import P

# The first step is halved until no event lies within it. Where the system is too nearly singular
# for any of those lengths, a longer one is tried.
_LONGEST, _HALVINGS, _LONGER = 0.02, 12, 3
_SHORTEST = 1e-3  # in grains; nearer to the branch point, the multipliers tell nothing more
_RADIUS = 10  # in lengths, since the first step has no parabola to go by
_IMAGE = 0.05  # in lengths; two first points this near are one, or images of each other
# If the parameter goes as a s^2 + b s^4 with a fold, then the rise is below 1/4 of what the slope
# foresees, and the slope halfway is below 1/8 of that at the end.
_UNFOLDED_RISE, _UNFOLDED_SLOPE = 0.27, 0.14
_CROSSING_SLOPE = 0.49  # if it goes as a s + b s^2 with a fold, the slope halfway is below 1/2
_LEAST_SLOPE = 1e-7  # an eighth of a smaller one is lost in the error of a tangent


def step_off(
    monitor: Monitor[P],
    ways: Iterable[P],
    is_transcritical: Callable[[P], bool] = lambda _: False,
    tell: Callable[[str], None] = warnings.warn,
) -> list[P]:
    """The first point of each distinct branch, by how fast the parameter rises along it.

    Each way is the branch point, with the direction to leave it in as its tangent. The monitor is
    thorough. A point is not `checked` if an event might lie before it. Along a way that
    `is_transcritical`, no symmetry keeps the parameter from changing at once. If only some ways
    can be started, `tell` is given a message.
    """
    problem, found = monitor.tracer.problem, dict[P, float]()
    failed = None
    for way in ways:
        if not (new := _first_point(monitor, way, is_transcritical(way))):
            failed = way
            continue
        is_image = problem.recogniser(new, _IMAGE * min(new.step / problem.size(new), _LONGEST))
        if not any(map(is_image, found)):
            found[new] = (new.value - way.value) / new.step**2
    if failed and found:
        tell(f"one of the ways out of {failed.where} could not be started, and is left out")
    # Branches that differ only by a hidden symmetry rise alike, and rounding must not order them.
    return sorted(found, key=lambda new: -float(f"{found[new]:.4g}"))


def _first_point(monitor: Monitor[P], way: P, transcritical: bool) -> P | None:
    problem, last = monitor.tracer.problem, None
    longest = min(_LONGEST * problem.size(way), monitor.tracer.settings.max_step)
    for length in longest / 2 ** np.arange(_HALVINGS):
        if last and length < _SHORTEST * problem.grain(last):
            break
        with suppress(ConvergenceError):
            last = _stepped(monitor, way, float(length))
            if _is_first(monitor, way, last, transcritical):
                return last
    with suppress(ConvergenceError):
        if not last:
            last = _stepped(monitor, way, _LONGER * longest)
            if _is_first(monitor, way, last, transcritical):
                return last
    return last and replace(last, checked=False)


def _stepped(monitor: Monitor[P], way: P, length: float) -> P:
    tracer = monitor.tracer
    radius = _RADIUS * max(length, _LONGEST * tracer.problem.size(way) / 4)
    return tracer.resolved(tracer.correct(replace(way.ahead(length), step=length), radius))


def _is_first(monitor: Monitor[P], way: P, new: P, transcritical: bool) -> bool:
    """Whether no fold and no crossing lies between the branch point and the new one."""
    start = way.like(new)
    onward = float(new.tangent @ start.tangent)
    rise, foreseen = new.p - start.p, new.step * new.slope / onward
    error = monitor.tracer.problem.precision(way).parameter
    low, high = sorted([SOONEST * foreseen, LATEST * foreseen])
    if not (onward > 0 and low - error < rise < high + error):
        return False
    # The rise may be lost in the error of the branch point's place, but slopes do not depend on it.
    may_fold = rise * np.sign(foreseen) < _UNFOLDED_RISE * abs(foreseen) + error
    if (may_fold or transcritical) and abs(new.slope) > _LEAST_SLOPE:
        halfway = _stepped(monitor, way, new.step / 2)
        if halfway.slope / new.slope < (_CROSSING_SLOPE if transcritical else _UNFOLDED_SLOPE):
            return False
    if monitor.tracer.problem.has_event_toward(new, -new.step):
        return False
    return is_beside(monitor, way, monitor.sample(new))

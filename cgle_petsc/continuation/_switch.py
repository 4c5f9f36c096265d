"""Leaving a branch point along the directions in which other branches set out."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from .._errors import ConvergenceError
from ._point import P
from ._tracer import Tracer

_FIRST_STEPS = 0.02, 0.005, 0.06  # shorter if the branch bends, longer if the system is singular
_RADIUS = 0.2  # the first step has no parabola to go by
_IMAGE = 1e-3  # two first points this near are one, or images of each other


def step_off(tracer: Tracer[P], ways: Iterable[P]) -> list[P]:
    """The first point of each distinct branch, by falling value of the parameter.

    Each way is the branch point, with the direction to leave it in as its tangent.
    """
    found: list[P] = []
    for way in ways:
        for length in _FIRST_STEPS:
            with suppress(ConvergenceError):
                new = tracer.correct(replace(way.ahead(length), step=length), _RADIUS)
                new = tracer.resolved(new)
                if not any(map(tracer.problem.recogniser(new, _IMAGE), found)):
                    found.append(new)
                break
    return sorted(found, key=lambda new: -new.value)

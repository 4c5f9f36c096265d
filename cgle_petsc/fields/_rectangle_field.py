"""A field on a rectangle as users give and get it: a formula in x and y, or values A[y, x]."""

import warnings
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._rectangle import Groups, Rectangle
from ..equation._arithmetic import evaluate, variables
from ..equation._equation import ParameterSet, named_values, terms_of_rectangle
from ..equation._rectangle_shapes import sampled
from ..equation._shapes import BadShape
from ..kernels._fft import fast_size

_ROUGH = 1e-6  # a formula with more of its variation in the shortest waves has a kink or a jump
_SMOOTH = 1e-12  # and one with less has none; a guess is spared the modes of even a slight kink
_KINK = 1e-3  # of its variation: what may then be left out with them
_MOST_OF_KINK = 96  # modes to either side


def given_state(
    parameters: ParameterSet, field: Any, tolerance: float = np.inf
) -> tuple[Rectangle, Array]:
    """A warning tells if a formula is too rough to be held to the tolerance. A guess has none."""
    groups = parameters.equation._groups
    table, roughness = (
        _of_formula(parameters, field) if isinstance(field, str) else (_of_values(groups, field), 0)
    )
    given, state = Rectangle.of(table), table.ravel()
    cutoffs, is_rough = (
        given.cutoffs,
        roughness > (_SMOOTH if tolerance == np.inf else min(_ROUGH, tolerance / 10)),
    )
    if is_rough:
        needed = given.holding(state * (given.m != 0), _KINK), given.holding(state, tolerance)
        cutoffs = np.minimum(np.maximum(*needed), _MOST_OF_KINK)
    basis = Rectangle.whole(groups, *np.maximum(cutoffs, 2).tolist())
    kept = basis.take(state, given)
    if (
        is_rough
        and (lost := np.linalg.norm(state - given.take(kept, basis)) / np.linalg.norm(state))
        > tolerance
    ):
        warnings.warn(
            f"the field {field!r} has a kink, a jump or too fine a detail, perhaps at the sides of "
            f"the rectangle. Its shortest waves are left out, which changes it by {lost:.1e} of "
            "its norm; make it smooth, or raise the tolerance above that",
            stacklevel=4,
        )
    if not groups[0].real:
        return basis, kept
    groups[0].check_real(values_of(groups, basis, kept, *points_for(groups, basis)))
    return basis, basis.real_part(kept)


def _of_formula(parameters: ParameterSet, formula: str) -> tuple[Array, float]:
    values = named_values(parameters)
    if unknown := [name for name in variables(formula) if name not in ("x", "y", *values)]:
        raise InputError(
            f"the field {formula!r} uses {unknown[0]}, which is not x, y or a parameter"
        )
    ends = [group.ends for group in parameters.equation._groups]
    try:
        table, roughness = sampled(
            lambda x, y: evaluate(formula, {**values, "x": x + 0j, "y": y + 0j}),
            terms_of_rectangle(parameters).widths,
            ends,
            f"the field {formula!r}",
        )
    except BadShape as error:
        raise InputError(str(error)) from None
    return table, roughness


def _of_values(groups: Groups, field: Any) -> Array:
    try:
        values = np.asarray(field, complex)
    except (TypeError, ValueError):
        raise InputError("the field must be a formula in x and y, or numbers A[y, x]") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"the field must be values A[y, x]; these have the shape {values.shape}")
    if not np.isfinite(values).all():
        raise InputError("the field must be finite, but holds NaN or infinity")
    for group in groups:
        group.ends.check_values(np.abs(values).max(axis=0))
        values = group.ends.to_modes(values).T
    return np.ascontiguousarray(values)


def points_for(groups: Groups, basis: Rectangle, least: int = 0) -> list[int]:
    """In x and in y, enough to hold a field on this basis."""
    sizes = (
        max(least, (2 * axis.cutoff + 1) / g.ends.copies)
        for g, axis in zip(groups, basis, strict=True)
    )
    return [group.ends.points(fast_size(size)) for group, size in zip(groups, sizes, strict=True)]


def places_of(parameters: ParameterSet, *points: int) -> list[Array]:
    """The x and the y of so many equally spaced values."""
    sides = zip(
        parameters.equation._groups, terms_of_rectangle(parameters).widths, points, strict=True
    )
    return [group.ends.places(width, count) for group, width, count in sides]


def values_of(groups: Groups, basis: Rectangle, states: Array, *points: int) -> Array:
    """A[..., y, x], at so many of those places in x and in y."""
    x, y = (
        g.ends.places(2 * np.pi / g.ends.copies, n) for g, n in zip(groups, points, strict=True)
    )
    return basis.values(states, x, y)

"""The symmetry of the equation that takes one field on a rectangle nearest to another."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from ..domain._rectangle import Groups, Rectangle
from ..fields._orbit import is_wave
from ..fields._rectangle_orbit import RectangleOrbit, states_of
from ._rectangle_symmetry import best_shifts, turned_overlap

_SAME = 1e-7  # relatively: an image of a field that has so nearly the image of its rate is one
_TIMES = 48  # at least; those of an orbit at which it is first compared
_TRIED = 4  # of the best among them, since an orbit may come near itself


class Aligned(NamedTuple):
    """The target is, but for the relative distance, exp(i turn) A(x + shifts, t + delay)."""

    distance: float
    turn: float
    shifts: Array
    delay: float


def aligned(
    groups: Groups,
    basis: Rectangle,
    course: Callable[[float], Array],
    start: Aligned,
    target: Array,
    span: float,
) -> Aligned:
    """From a good start, for a field with this `course` in time. With no `span`, t is held."""
    units = np.array([*(group.allowed_shift(1.0) for group in groups), span])

    def at(change: Array) -> tuple[Aligned, Array]:
        *shifts, delay = np.array([*start.shifts, start.delay]) + units * change
        moved = course(delay) * basis.phases(0, *shifts)
        turn = float(turned_overlap(groups[0], np.asarray(np.vdot(target, moved)))[1])
        gap = (moved * np.exp(1j * turn) - target) / np.linalg.norm(target)
        return Aligned(float(np.linalg.norm(gap)), turn, np.array(shifts), delay), gap.view(float)

    return at(
        scipy.optimize.least_squares(lambda change: at(change)[1], np.zeros(3), gtol=1e-14).x
    )[0]


def _images(orbit: RectangleOrbit, basis: Rectangle) -> Iterator[Callable[[Array], Array]]:
    """The reflections and quarter turns that the equation has at these parameters; first none."""
    at, groups = orbit._at, orbit._groups
    whole = Rectangle.whole(groups, *basis.cutoffs.tolist())
    trial = np.random.default_rng(0).normal(size=2 * whole.size).view(complex)
    trial = basis.take(trial * at.amplitude / np.linalg.norm(trial), whole)
    trial = basis.real_part(trial) if orbit._group.real else trial
    is_square = np.isclose(*at.widths, _SAME, 0) and groups[0].ends == groups[1].ends

    def rate(state: Array) -> Array:
        """That of the linear terms would hide the rest."""
        linear = at.linear(basis) * state
        return np.array([linear, at.velocity(basis, state) - linear])

    for swaps, flip_y, flip_x in product(range(1 + is_square), (0, 1), (0, 1)):
        for sign in (1, -1):
            shifts = (
                g.mirror_shift * flips for g, flips in zip(groups, (flip_x, flip_y), strict=True)
            )
            factors = sign * basis.phases(0, *shifts)
            flipped = tuple(axis for axis, flips in ((-1, flip_x), (-2, flip_y)) if flips)

            def image(
                states: Array, how: tuple[int, tuple[int, ...], Array] = (swaps, flipped, factors)
            ) -> Array:
                table = basis.table(states).swapaxes(-1, -1 - how[0])
                return np.asarray(np.flip(table, how[1]).reshape(states.shape) * how[2])

            gaps = np.linalg.norm(rate(image(trial)) - image(rate(trial)), axis=1)
            if (gaps <= _SAME * np.linalg.norm(rate(trial), axis=1)).all():
                yield image
                break


def nearest_image(
    first: RectangleOrbit, second: RectangleOrbit, tolerance: float
) -> tuple[bool, Aligned]:
    """Whether it takes a reflection or a rotation, and the rest. The distance is over a period."""
    groups, cutoff = first._groups, np.maximum(first._modes.cutoffs, second._modes.cutoffs)
    cutoff = (
        np.maximum(cutoff, 2) if not np.isclose(*first._at.widths) else np.full(2, max(*cutoff, 2))
    )
    basis, span = Rectangle.of(np.empty(2 * cutoff[::-1] + 1)), 0 if is_wave(first) else first.T
    times = np.linspace(0, span, max(_TIMES, len(first.n)) if span else 1, endpoint=False)
    checked = np.linspace(0, max(first.T, second.T), 4)
    targets = states_of(second, checked, basis)
    found = []
    for k, image in enumerate(_images(first, basis)):

        def course(t: float | Array, image: Callable[[Array], Array] = image) -> Array:
            return image(states_of(first, t, basis))

        shifts, overlaps = best_shifts(groups, basis, states := course(times), targets[0])
        gaps = np.linalg.norm(states, axis=1) ** 2 - 2 * overlaps
        for j in np.argsort(gaps)[:_TRIED]:
            start = Aligned(np.inf, 0, shifts[j], times[j])
            best = aligned(groups, basis, lambda t: course(t)[0], start, targets[0], span)
            moved = course(best.delay + checked) * basis.phases(best.turn, *best.shifts)
            distance = np.linalg.norm(moved - targets, axis=1).max() / np.linalg.norm(targets[0])
            found.append((k > 0, best._replace(distance=float(distance))))
            if distance <= tolerance:
                return found[-1]
    return min(found, key=lambda each: each[1].distance)

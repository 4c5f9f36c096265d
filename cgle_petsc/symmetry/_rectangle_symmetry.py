"""The symmetries to which a solution on a rectangle is held.

Along each side it may be constant, or even or odd under the reflection. Rotations, the reflection
in a diagonal and shorter periods are not sought.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array, energies
from ..domain._axis import Axis, mirror_sign, mirrored_axis
from ..domain._group import Group
from ..domain._rectangle import Groups, Rectangle
from ..fields._orbit import is_wave
from ..fields._rectangle_orbit import (
    MOMENTS,
    RectangleOrbit,
    check_nonzero,
    energy_by_mode,
    from_table,
    generator_of,
    states_of,
    without_idle_shifts,
)
from ..fields._rectangle_space import allowed_motions
from ..fields._waves import faintness_of

TOLERANCE = 1e-5


class Held(NamedTuple):
    """The symmetry along one side."""

    axis: Axis
    centre: float
    """As an angle."""
    defect: float


def _candidates(
    basis: Rectangle, states: Array, k: int, group: Group
) -> Iterator[tuple[Axis, float]]:
    """The axes that might hold the states, each with its centre, the smallest first."""
    cutoff, wall = int(basis.cutoffs[k]), group.ends.parity
    if group.has_single_mode(0):
        yield Axis(0, wall), 0
    for sign in group.parities if cutoff else ():
        centre = _centre(basis, states, k, sign) if group.translates else 0
        yield mirrored_axis(group, sign, cutoff), centre


def _centre(basis: Rectangle, states: Array, k: int, sign: int) -> float:
    """That about which the states are most nearly even or odd; of two, where they are larger."""
    rows = np.moveaxis(basis.table(states), -1 - k, 0).reshape(2 * basis.cutoffs[k] + 1, -1)
    m, products = (
        np.arange(len(rows)) - len(rows) // 2,
        sign * (rows * rows[::-1].conj()).sum(axis=1),
    )
    places = np.linspace(0, np.pi, 8 * len(m), endpoint=False)
    centre = places[(np.exp(2j * np.outer(places, m)) @ products).real.argmax()]
    for _ in range(5):  # Newton's method
        terms = products * np.exp(2j * m * centre)
        centre -= (m * terms).imag.sum() / (2 * (m * m * terms).real.sum() or 1)
    both = centre + np.array([0, np.pi])
    sizes = energies(np.exp(1j * np.outer(both, m)) @ (rows if sign > 0 else m[:, None] * rows))
    return float(both[int(sizes[1].sum() > (1 + TOLERANCE) * sizes[0].sum())])


def held_by(groups: Groups, basis: Rectangle, states: Array, tolerance: float) -> list[Held]:
    """For x and for y, of states on all exponentials."""
    found = []
    for k, group in enumerate(groups):
        found.append(Held(Axis.whole(group, max(2, int(basis.cutoffs[k]))), 0, 0))
        for axis, centre in _candidates(basis, states, k, group):
            centred, within = (
                states * basis.phases(0, *centre * np.eye(2)[k]),
                basis.with_axis(k, axis),
            )
            rest: Array = centred - basis.take(within.take(centred, basis), within)
            if (defect := float(np.linalg.norm(rest) / np.linalg.norm(states))) <= tolerance:
                found[k] = Held(axis.up_to(axis.cutoff), centre, defect)
                break
    return found


def symmetry_of(orbit: RectangleOrbit, tolerance: float = TOLERANCE) -> list[Held]:
    check_nonzero(orbit.coefficients)
    states = states_of(orbit, np.append(MOMENTS, 1) * orbit.T)
    tolerance *= faintness_of(energy_by_mode(orbit))
    return held_by(orbit._groups, orbit._modes, states, tolerance)


def centred(
    orbit: RectangleOrbit, tolerance: float = TOLERANCE
) -> tuple[RectangleOrbit, Rectangle]:
    """The orbit with any reflection about 0, and the basis that holds it to its symmetry.

    Whatever of phi, S and Sy cannot vary there has its exact value, and a shift that does
    nothing of its own is 0.
    """
    x, y = held = symmetry_of(orbit, tolerance)
    generator, modes = generator_of(orbit), orbit._modes
    table = orbit.coefficients * modes.table(modes.phases(0, x.centre, y.centre))[..., None]
    generator[0] = orbit._group.nearest_turn(generator[0])
    for k, ((axis, _, _), group) in enumerate(zip(held, orbit._groups, strict=True), 1):
        if axis.is_flat or (is_wave(orbit) and (axis.parity or not group.translates)):
            generator[k] = 0
        elif axis.parity or not group.translates:
            unit = np.pi if axis.parity else 2 * np.pi / group.cells
            generator[k] = unit * round(generator[k] / unit)
    basis = Rectangle(x.axis, y.axis)
    allowed = allowed_motions(orbit._groups, basis)
    generator = without_idle_shifts(generator, modes, energy_by_mode(orbit), allowed)
    return from_table(orbit.parameters, generator, table, int(orbit.n[0])), basis


def names_of(basis: Rectangle, groups: Groups) -> list[str]:
    """Such as "even_x" and "flat_y"; an empty one for a side without symmetry."""
    words = {0: "", 1: "even", -1: "odd"}
    kinds = (
        "flat" if a.is_flat else words[mirror_sign(a, g)]
        for a, g in zip(basis, groups, strict=True)
    )
    return [kind and f"{kind}_{letter}" for kind, letter in zip(kinds, "xy", strict=True)]


def basis_name(basis: Rectangle, groups: Groups, steady: bool) -> str:
    return " ".join(filter(None, ["wave" * steady, *names_of(basis, groups)])) or "none"


def best_shifts(
    groups: Groups, basis: Rectangle, states: Array, target: Array
) -> tuple[Array, Array]:
    """For each state, on a grid: the two shifts that bring it nearest to the target, after the
    best turn; and the overlap there. The basis has all exponentials."""
    shifts = [group.shifts(2 * size) for group, size in zip(groups, basis.shape[::-1], strict=True)]
    found, overlaps = np.zeros((len(states), 2)), np.zeros(len(states))
    for k, state in enumerate(states):
        sizes = turned_overlap(groups[0], basis.values(state * target.conj(), *shifts))[0]
        y, x = np.unravel_index(sizes.argmax(), sizes.shape)
        found[k], overlaps[k] = (shifts[0][x], shifts[1][y]), sizes[y, x]
    return found, overlaps


def turned_overlap(group: Group, overlaps: Array) -> tuple[Array, Array]:
    """The largest real part that a turn of the group gives each, and that turn."""
    turns = group.nearest_turn(-np.angle(overlaps))
    return np.real(overlaps * np.exp(1j * turns)), turns

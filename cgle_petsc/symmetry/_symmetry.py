"""Finding the symmetries of an orbit, wherever it sits on its group orbit.

A defect is the distance to the nearest field with the symmetry, relative to the norm. For a
reflection it includes the distance of S from the value that the reflection needs.

Shifts confine the modes to a lattice. Once the period is the shortest one, that lattice is
m = offset (mod stride); what can remain is one reflection, with no shift in time or with T/2.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import gcd

import numpy as np

from .._arrays import Array, energies
from ..domain._basis import Basis
from ..domain._group import Group
from ..domain._rectangle import Rectangle
from ..domain._subspace import PLANE, ZERO_FIELD, Subspace
from ..fields._orbit import (
    TWO_PI,
    Orbit,
    from_modes,
    is_wave,
    is_zero,
    listed_modes,
    lookup,
    reduced,
    shifted,
    with_generator,
)
from ..fields._rectangle_orbit import RectangleOrbit
from ..fields._space import glide_sign, summed
from ..fields._waves import as_wave, faintness, sideband_share
from ._alignment import best_shift
from ._rectangle_symmetry import names_of, symmetry_of
from ._walls import is_mirrored, mirror_parity

TOLERANCE = 1e-5
"""A symmetry with a smaller defect counts: ten times the tail of a refined orbit."""
_MAX_ORDER = 32  # of a symmetry that is tried on a field whose modes allow any


def coupled_modes(orbit: Orbit) -> tuple[Array, Array, Array]:
    """(m, n, energy) of its modes, and of those to which the equation ties them.

    A lattice that holds all these belongs to a symmetry of the equation too.
    """
    m, n, values = listed_modes(orbit)
    group = orbit._group
    energy = np.tile(energies(values), 1 + len(group.ties))
    return group.coupled_m(m), group.coupled_n(n, orbit.phi, orbit._angle), energy


def lattice_defect(label: Array, order: int, energy: Array) -> tuple[float, int]:
    """How far the energy is from lying on one residue of `label`, and that residue."""
    shares = np.bincount(label % order, energy, order)
    residue = int(shares.argmax())
    return float(np.sqrt(np.delete(shares, residue).sum() / shares.sum())), residue


def frequency_spread(
    m: Array, n: Array, energy: Array, group: Group, phi: float, S: float
) -> float:
    """The distance from a wave, whose modes lie on one line in (m, n).

    Near a wave of q cells the other modes may miss that line by only 1 / q, and still count whole.
    """
    shares = energy / energy.sum()
    # The heavy modes set the line, or a light one far out in m would tilt it.
    squares = _off_line(m, n, shares**2 / (shares @ shares), group, phi, S) ** 2
    spread = float(shares @ squares)
    typical = float(shares @ squares**2) / (spread or 1)
    return float(np.sqrt(spread / np.clip(typical, (1.0 + np.abs(m).max()) ** -2, 1)))


def _off_line(m: Array, n: Array, weights: Array, group: Group, phi: float, S: float) -> Array:
    """How far each mode is from the line that fits best.

    Unless the phase is free, the line must pass through m = 0 at the frequency 0. Unless the field
    can travel, all its modes must have one frequency.
    """
    if not group.translates:
        turns = n - (phi + m * S) / TWO_PI
        return np.asarray(turns - group.allowed_turn(weights @ turns))
    if group.rotates:
        places = np.array([m, n], float)
        places -= (places @ weights)[:, None]
        return np.asarray(np.linalg.eigh(places * weights @ places.T)[1][:, 0] @ places)
    still = phi / TWO_PI
    slope = (weights * m) @ (n - still) / ((weights * m) @ m + 1e-300)
    return np.asarray(n - still - slope * m)


def is_single_frequency(orbit: Orbit) -> bool:
    """True for a wave, whatever period it is described over."""
    m, n, values = listed_modes(orbit)
    if not len(m) or is_wave(orbit):
        return True
    spread = frequency_spread(m, n, energies(values), orbit._group, orbit.phi, orbit._angle)
    return spread < 1e-4 * faintness(orbit)


def find_stride(orbit: Orbit, tolerance: float) -> tuple[int, int, float]:
    """The largest stride with a defect within the tolerance, its offset, and the defect."""
    m, energy = orbit.m, energies(orbit.coefficients).sum(axis=1)
    if orbit._group.ties:
        m, _, energy = coupled_modes(orbit)
    heavy = m[energy > tolerance**2 * energy.sum()]
    common = int(np.gcd.reduce(heavy - heavy[:1]))  # which the stride divides; 0 for a single m
    for stride in range(common or min(_MAX_ORDER, len(orbit.m) // 2), 1, -1):
        if common % stride:
            continue
        defect, offset = lattice_defect(m, stride, energy)
        if defect <= tolerance and not (orbit._group.ends.parity and 2 * offset % stride):
            return stride, offset, defect
    return 1, 0, 0.0


@dataclass(frozen=True)
class Repeats:
    """T is `order` shortest periods: n - slope * row = residue (mod order) on every mode.

    The row of a mode is (m - offset) / stride.
    """

    order: int = 1
    slope: int = 0
    residue: int = 0
    stride: int = 1
    offset: int = 0
    defect: float = 0.0

    def shortened(self, orbit: Orbit) -> Orbit:
        """The orbit over the shortest period."""
        order, slope, stride, offset = self.order, self.slope, self.stride, self.offset
        if order == 1:
            return orbit
        m, n, values = listed_modes(orbit)
        label = n - slope * ((m - offset) // stride) - self.residue
        keep = (label % order == 0) & (m % stride == offset)
        phi = (orbit.phi - TWO_PI * (self.residue - slope * offset / stride)) / order
        generator = phi, (orbit._angle - TWO_PI * slope / stride) / order, orbit.T / order
        m, n, values = m[keep], label[keep] // order, values[keep]
        if not np.ptp(n) and not is_single_frequency(orbit):  # one n alone would make it a wave
            m, n, values = np.append(m, 0), np.append(n, n[0] + 1), np.append(values, 0)
        return from_modes(orbit.parameters, *generator, m, n, values)


def find_repeats(orbit: Orbit, tolerance: float) -> Repeats:
    """The largest number of shorter periods that T holds, to within the tolerance."""
    if is_wave(orbit):
        return Repeats()
    stride, offset, _ = find_stride(orbit, tolerance)
    m, n, energy = coupled_modes(orbit)
    row = (m - offset) // stride
    # A few heavy modes rule out nearly every lattice at little cost.
    heavy = np.flatnonzero((energy > tolerance**2 * energy.sum()) & (m % stride == offset))
    heavy = heavy[np.argsort(-energy[heavy])[:24]]
    # The order divides the area that any three of them span, which is 0 only if all are in line.
    across, along = row[heavy] - row[heavy[:1]], n[heavy] - n[heavy[:1]]
    area = int(np.gcd.reduce(np.outer(across, along) - np.outer(along, across), axis=None))
    for order in range(area or _MAX_ORDER, 1, -1):
        if area % order:
            continue
        labels = (n[heavy] - np.arange(order)[:, None] * row[heavy]) % order
        for slope in np.flatnonzero((labels == labels[:, :1]).all(axis=1)):
            defect, residue = lattice_defect(n - slope * row, order, energy)
            # Between walls, some generator of the shorter period must shift by a multiple of pi.
            cells = (stride * orbit._angle / np.pi - 2 * slope) / order
            walled = abs(cells - round(cells)) < 1e-6 and (round(cells) % 2 == 0 or stride % 2 == 1)
            if defect <= tolerance and (walled or not orbit._group.ends.parity):
                return Repeats(order, int(slope), residue, stride, offset, defect)
    return Repeats()


def primitive(orbit: Orbit, tolerance: float = TOLERANCE) -> Orbit:
    """The orbit over its shortest period."""
    return find_repeats(orbit, tolerance).shortened(orbit)


@dataclass(frozen=True)
class Reflection:
    """The best fit of one kind of reflection, about x = centre."""

    defect: float
    centre: float
    subspace: Subspace
    S: float


def reflections(
    orbit: Orbit, stride: int, offset: int, within: float = np.inf, movable: bool = True
) -> list[Reflection]:
    """The best even, odd and glide reflections of an orbit given over its shortest period.

    Kinds that the lattice forbids, or whose defect in S alone exceeds `within`, are left out. So is
    an axis that no shift of the group can bring to x = 0, if it is to be `movable`.
    """
    group = orbit._group
    if 2 * offset % stride or (group.ends.is_ring and not group.reflects):
        return []
    if not group.ends.is_ring:  # it is imposed, and the field cannot be moved
        S = round(stride * orbit._angle / np.pi) * np.pi / stride
        return [Reflection(0, 0, Subspace(stride, offset, group.ends.parity), S)]
    m, n, values = listed_modes(orbit)
    on_lattice = m % stride == offset
    m, n, values = m[on_lattice], n[on_lattice], values[on_lattice]
    norm, basis, found = np.linalg.norm(values), Basis.reaching(m), []
    for glide in [False] if is_wave(orbit) else [False, True]:
        spacing = 2 if offset or glide else 1
        drift = spacing * round(stride * orbit._angle / np.pi / spacing)
        S = drift * np.pi / stride
        if abs(S - orbit._angle) > within:
            continue
        mirror = lookup(orbit, -m, n - m * drift // stride)
        unmatched = np.linalg.norm(values[mirror == 0]) ** 2
        if glide:
            mirror = mirror * glide_sign(m, n, drift, stride)
        overlap = summed(basis.index(m), values * mirror.conj(), basis.size)
        for parity in [1, -1] if glide else group.parities:
            sigma = _best_axis(group, parity * overlap, movable)
            turned = values * basis.phases(0, sigma)[basis.index(m)]
            gap = np.sqrt(np.linalg.norm(turned - parity * mirror) ** 2 + unmatched) / (2 * norm)
            defect = float(np.hypot(gap, S - orbit._angle))
            found.append(Reflection(defect, sigma / 2, Subspace(stride, offset, parity, glide), S))
    return found


def _best_axis(group: Group, overlaps: Array, movable: bool) -> float:
    """Twice its angle. Of an even number of cells, those midway between two are not `movable`."""
    if group.translates:
        return best_shift(overlaps)
    sigmas = group.shifts(0) * (2 if movable else 1)
    heights = (np.exp(1j * np.outer(sigmas, Basis.of(overlaps).m)) @ overlaps).real
    return float(sigmas[heights.argmax()])


def centred(orbit: Orbit, reflection: Reflection) -> Orbit:
    """The orbit moved so that the reflection is about x = 0, with S at its locked value.

    Of the generators that the stride allows, it takes one with S a multiple of pi if there is
    one: the reflection commutes with that, so multipliers that it pairs up stay real.
    """
    orbit = replace(shifted(orbit, sigma=reflection.centre), S=reflection.S / orbit._k)
    stride, offset = reflection.subspace.stride, reflection.subspace.offset
    drift = round(stride * orbit._angle / np.pi)
    choices = range(stride)
    if orbit._group.ends.parity and drift % 2 == 0:  # there only S = 0 is no mirror
        choices = range(-drift // 2, 1 - drift // 2)
    for k in choices:
        if (drift + 2 * k) % stride == 0:
            phi = orbit.phi - TWO_PI * k * offset / stride
            return with_generator(orbit, phi, (drift + 2 * k) // stride * np.pi)
    return orbit


def _single_mode(orbit: Orbit, tolerance: float) -> int | None:
    """The m of a plane wave or a flat orbit, if it is one."""
    m, group = int(orbit.m[np.abs(orbit.coefficients).max(axis=1).argmax()]), orbit._group
    is_possible = group.has_single_mode(m)
    if group.rotates and group.translates:  # then a single mode has only its amplitude to change
        is_possible = is_wave(orbit)
    return m if is_possible and sideband_share(orbit) <= tolerance else None


def _flat(orbit: Orbit) -> Orbit:
    return replace(orbit, S=0.0, coefficients=orbit.coefficients[orbit.m == 0], m=np.array([0]))


def standardiser(orbit: Orbit, tolerance: float) -> tuple[Callable[[Orbit], Orbit], Subspace]:
    """The smallest subspace that holds the orbit, and the change that moves the orbit into it."""
    if is_zero(orbit):
        return lambda other: other, ZERO_FIELD
    if (m := _single_mode(orbit, tolerance)) is not None:
        if is_wave(orbit):
            return lambda other: as_wave(other, 1), Subspace(PLANE, m % PLANE, steady=True)
        shortened = find_repeats(_flat(orbit), tolerance).shortened
        return lambda other: shortened(_flat(other)), Subspace(PLANE)
    repeats = find_repeats(orbit, tolerance)
    short = repeats.shortened(orbit)
    stride, offset, _ = find_stride(short, tolerance)
    fits = [fit for fit in reflections(short, stride, offset, tolerance) if fit.defect <= tolerance]
    subspace = replace(
        fits[0].subspace if fits else Subspace(stride, offset), steady=is_wave(orbit)
    )
    if fits:
        return lambda other: centred(repeats.shortened(other), fits[0]), subspace
    return repeats.shortened, subspace


def plain(orbit: Orbit) -> Orbit:
    """A single-frequency solution as a wave, however it was given. Any other orbit as it is."""
    return as_wave(orbit) if is_single_frequency(orbit) else orbit


def in_group(orbit: Orbit) -> Orbit:
    """A guess with the nearest (phi, S) that the equation has as a symmetry."""
    group = orbit._group
    if (group.rotates and group.translates) or is_zero(orbit):
        return orbit
    if is_wave(orbit):
        return as_wave(orbit, 0)
    phi, S = group.nearest_element(orbit.phi, orbit._angle)
    return replace(orbit, phi=phi, S=S / orbit._k)


def standard_form(orbit: Orbit, tolerance: float = TOLERANCE) -> tuple[Orbit, Subspace]:
    """The orbit moved into the smallest subspace that holds it, and that subspace."""
    move, subspace = standardiser(orbit := plain(orbit), tolerance)
    return move(orbit), subspace


@dataclass(frozen=True)
class Symmetry:
    """A symmetry A(x, t) = exp(i theta) A(+-x + sigma, t + tau), with its measured defect.

    | kind | sign of x | meaning |
    |---|---|---|
    | "twisted_shift" | + | the paper's l-fold shift, with l = `order` |
    | "spatial_period" | + | the period in x is the length over `order` |
    | "repeated_period" | + | T is `order` times a shorter period |
    | "plane_wave" | + | every shift, with a turn of the phase; m is `order` |
    | "flat" | + | every shift, of an orbit that is constant in x |
    | "zero" | + | every symmetry of the equation, for the zero solution |
    | "even", "odd" | - | about x = `centre` |
    | "reflection_shift" | - | a reflection with a shift by T/2; between walls, by T |

    On a rectangle the kinds are "flat_x", "even_x" and "odd_x", and the same with y. They give only
    their `defect`.
    """

    kind: str
    defect: float
    theta: float
    sigma: float
    tau: float
    order: int = 2

    @property
    def centre(self) -> float | None:
        """The axis of a reflection, in the first half of the domain; None for a shift."""
        return self.sigma / 2 if self.kind in ("even", "odd", "reflection_shift") else None

    def __str__(self) -> str:
        names = {
            "twisted_shift": f"l={self.order}",
            "spatial_period": f"L/{self.order}",
            "repeated_period": f"T/{self.order}",
            "reflection_shift": "reflection-shift",
            "plane_wave": f"plane wave m={self.order}",
        }
        return names.get(self.kind, self.kind)


def symmetries(orbit: Orbit, tolerance: float = TOLERANCE) -> tuple[Symmetry, ...]:
    """Every symmetry, besides (phi, S, T), whose defect is within the tolerance."""
    if isinstance(orbit, RectangleOrbit):
        x, y = held = symmetry_of(orbit, tolerance)
        names = zip(names_of(Rectangle(x.axis, y.axis), orbit._groups), held, strict=True)
        return tuple(Symmetry(name, each.defect, 0, 0, 0) for name, each in names if name)
    found, orbit = [], plain(orbit)
    if is_zero(orbit):
        return (Symmetry("zero", 0, 0, 0, 0, 1),)
    if (m := _single_mode(orbit, tolerance)) is not None:
        kind = "plane_wave" if is_wave(orbit) else "flat"
        return (Symmetry(kind, sideband_share(orbit), reduced(-m), 1 / orbit._k, 0, m),)
    repeats = find_repeats(orbit, tolerance)
    short = repeats.shortened(orbit)
    stride, offset, defect = find_stride(short, tolerance)
    if orbit._group.ends.parity:  # of its generators, one that shifts by whole lengths
        short = standard_form(short, tolerance)[0]
    cells = gcd(stride, offset)
    if stride > cells:
        theta = reduced(-TWO_PI * offset / stride)
        found.append(Symmetry("twisted_shift", defect, theta, TWO_PI / stride, 0, stride // cells))
    if cells > 1:
        found.append(Symmetry("spatial_period", defect, 0, TWO_PI / cells, 0, cells))
    for fit in reflections(short, stride, offset, tolerance, movable=False):
        if fit.defect > tolerance:
            continue
        theta, sigma = (0.0 if fit.subspace.parity > 0 else np.pi), 2 * fit.centre
        if not fit.subspace.glide:
            kind = "even" if fit.subspace.parity > 0 else "odd"
            found.append(Symmetry(kind, fit.defect, theta, reduced(sigma), 0))
        elif not any(other.kind == "reflection_shift" for other in found):
            fraction = -round(stride * fit.S / np.pi) * offset % (2 * stride) / (2 * stride)
            theta = reduced(theta + short.phi / 2 - np.pi * fraction)
            found.append(
                Symmetry("reflection_shift", fit.defect, theta, reduced(sigma), short.T / 2)
            )
    if orbit._group.ends.parity:
        found = _between_walls(short, stride, offset, max(defect, repeats.defect))
    if repeats.order > 1:
        generator = reduced(short.phi), reduced(short._angle), short.T
        found.append(Symmetry("repeated_period", repeats.defect, *generator, repeats.order))
    return tuple(replace(each, sigma=each.sigma / orbit._k) for each in found)


def _between_walls(short: Orbit, stride: int, offset: int, defect: float) -> list[Symmetry]:
    """All that the walls leave is the mirror about the middle, at once or after the time T."""
    wall = short._group.ends.parity
    if parity := mirror_parity(wall, stride, offset):
        kind, theta = ("even", 0.0) if parity > 0 else ("odd", np.pi)
        return [Symmetry(kind, defect, theta, np.pi, 0)]
    if is_mirrored(short, stride):
        theta = reduced(short.phi + short._group.mirror_turn)
        return [Symmetry("reflection_shift", defect, theta, np.pi, short.T)]
    return []


def describe(found: tuple[Symmetry, ...]) -> str:
    """Short names, as in "l=2 even odd", or "none"."""
    return " ".join(map(str, found)) or "none"

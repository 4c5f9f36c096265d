"""Splitting the perturbations of a symmetric orbit into sectors that the flow keeps apart.

If the orbit holds only m = offset (mod stride), a perturbation in m - offset = j couples to -j
alone. A reflection about x = 0 splits each such class again, into even and odd. Between
walls only those count that obey them.

Real vectors here hold a_m of a `Basis`, with real and imaginary parts interleaved.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis, mirrored
from ..domain._group import Group
from ..fields._orbit import Orbit, in_use, is_zero, lattice, spatial_modes
from ..kernels._modes import combine_pairs

SIDEBANDS = 1
"""The sector that has those of a single mode, or of the zero solution."""
_EXACT = 1e-9  # a symmetry that was imposed holds to rounding error
_TIMES = np.array([0, 0.1234, 0.3821])  # in periods; no symmetry of an orbit relates them


@dataclass(frozen=True)
class Sector:
    """A subspace of real vectors. Its orthonormal `basis` has rows with one entry or two."""

    size: int
    """That of a vector."""
    places: Array
    weights: Array
    """The entries of each row are weights[:, k], at places[:, k]. A second one may be 0."""
    copies: int = 1
    """2 if symmetry gives another sector the same multipliers; that one is left out."""
    sign: int = 1
    """Under a glide, a multiplier is this times the square of one over half the period."""

    @staticmethod
    def of(
        group: Group, m: Array, chosen: Array, parity: int = 0, copies: int = 1, sign: int = 1
    ) -> "Sector":
        """That of the modes `chosen` by a mask, as far as the group has such perturbations.

        With a parity, or in a real field, each mode is tied to its mirror image.
        """
        chosen = chosen & ~((m == 0) & group.keeps_mean)
        # The factors that take the real and the imaginary part of a_m to those of its image.
        factors = np.array([1, -1] if group.real else [parity, parity])
        parts = np.flatnonzero(factors == parity) if parity else np.arange(2)
        own = np.flatnonzero(chosen & (m >= 0) if factors.any() else chosen)
        modes = np.array([own, len(m) - 1 - own if factors.any() else own])
        places = (2 * modes[..., None] + parts).reshape(2, -1)
        factors, is_pair = np.tile(factors[parts], len(own)), places[0] != places[1]
        weights = np.where(is_pair, np.sqrt(0.5) * np.array([abs(factors), factors]), [[1], [0]])
        kept = is_pair | (factors >= 0)
        places, weights = (each.compress(kept, axis=1) for each in (places, weights))
        return Sector(2 * len(m), places, weights, copies, sign)

    @property
    def dimension(self) -> int:
        return int(self.places.shape[1])

    @property
    def basis(self) -> Array:
        return self.outside(np.eye(self.dimension))

    def inside(self, rows: Array) -> Array:
        """rows @ basis.T"""
        return _combined(rows, self.places, self.weights)

    def outside(self, rows: Array) -> Array:
        """rows @ basis"""
        if not self.dimension:
            return np.zeros((len(rows), self.size))
        return _combined(rows, *self._columns)

    def restricted(self, matrix: Array) -> Array:
        """basis @ matrix @ basis.T"""
        if self.dimension == self.size:  # no mode is left out or tied to another
            return matrix
        return self.inside(self.inside(matrix).T).T

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        """For each column of the `basis`: the row that has its entry, and that entry; and a 0."""
        sources, weights = np.zeros((2, self.size), int), np.zeros((2, self.size))
        for places, entries in zip(self.places, self.weights, strict=True):
            sources[:, places] = np.arange(self.dimension)
            weights[0, places] += entries
        return sources, weights


def _combined(rows: Array, places: Array, weights: Array) -> Array:
    found = np.empty((len(rows), places.shape[1]), rows.dtype)
    combine_pairs(np.ascontiguousarray(rows), places, weights, found)
    return found


def _factor(first: Array, second: Array) -> complex | None:
    """The number that takes `second` to `first`, if there is one."""
    factor = complex(np.vdot(second, first) / np.vdot(second, second))
    exact = np.linalg.norm(first - factor * second) <= _EXACT * np.linalg.norm(first)
    return factor if exact else None


def _single(orbit: Orbit) -> int | None:
    """The orbit's m, if it has only one and the equation keeps it so."""
    used = orbit.m[in_use(orbit)]
    return int(used[0]) if len(used) == 1 and orbit._group.has_single_mode(used[0]) else None


def glide_phase(orbit: Orbit, basis: Basis) -> complex | None:
    """The c with A(x, t) = c A(-x, t + T/2), if the orbit has one and S is a multiple of pi."""
    group = orbit._group
    if abs(np.sin(orbit._angle)) > _EXACT or not (group.ends.is_ring and group.reflects):
        return None
    if _single(orbit) is not None:
        return None
    now, later = np.split(spatial_modes(orbit, np.append(_TIMES, _TIMES + 0.5) * orbit.T, basis), 2)
    if (factor := _factor(now, mirrored(later))) is None:
        return None
    # Where a term happens to vanish, an orbit can have a symmetry that the group lacks.
    turn = float(np.angle(factor * group.mirror))
    return factor if abs(group.nearest_turn(turn) - turn) < _EXACT**0.5 else None


def sectors(
    orbit: Orbit, m: Array, glide: complex | None = None, sideband: int = 0
) -> list[Sector]:
    """Those of the rising modes m, beginning with the orbit's own.

    `glide` is its `glide_phase`, if in use. Of a single mode's sidebands, only one may be wanted.
    """
    group = orbit._group
    if is_zero(orbit):
        return _of_zero(m, group, sideband)
    if (own := _single(orbit)) is not None:
        return _of_single_mode(m, own, group, sideband)
    (stride, offset), basis = lattice(orbit), Basis.reaching(m)
    closing = np.exp(1j * (orbit.phi + orbit._angle * m))
    states = spatial_modes(orbit, _TIMES * orbit.T, basis)
    mirror = group.ends.parity
    if not (mirror or glide) and (factor := _factor(states, mirrored(states))):
        mirror = round(factor.real) if round(factor.real) in group.parities else 0
    found = []
    for j in range(stride // 2 + 1):
        chosen = ((m - offset - j) % stride == 0) | ((m - offset + j) % stride == 0)
        if not chosen.any():
            continue
        if glide:
            sign = round((closing[chosen][0] / glide**2).real)
            found.append(Sector.of(group, m, chosen, sign=sign))
        elif mirror and np.abs(closing - mirrored(closing))[chosen].max() < _EXACT * basis.cutoff:
            found += _by_parity(group, m, chosen, mirror, paired=2 * j % stride != 0)
        else:
            found.append(Sector.of(group, m, chosen))
    return [sector for sector in found if sector.dimension]


def is_carried_mode(wave: Orbit, sector: int) -> bool:
    """Whether a turn, or a shift that keeps the wave, acts within the sector as a phase."""
    group, own = wave._group, _single(wave)
    if is_zero(wave):
        return group.rotates or (sector == SIDEBANDS and group.translates and not group.reflects)
    has_no_parity = own is not None and bool(own or 1 not in group.parities)
    return sector == SIDEBANDS and group.translates and has_no_parity


def _by_parity(group: Group, m: Array, chosen: Array, own: int, paired: bool) -> list[Sector]:
    """Those of one class. On a ring, the two parities of a class that is `paired` are alike."""
    if not group.ends.is_ring:
        return [Sector.of(group, m, chosen, own)]
    if paired:
        return [Sector.of(group, m, chosen, own, copies=2)]
    return [Sector.of(group, m, chosen, parity) for parity in (own, -own)]


def _of_single_mode(m: Array, own: int, group: Group, sideband: int) -> list[Sector]:
    """Its own mode, and all the sidebands together. About m = 0 the even ones serve for the odd."""
    wanted = np.abs(m - own) == sideband if sideband else m != own
    if own or (group.ends.is_ring and 1 not in group.parities):
        return [Sector.of(group, m, m == own), Sector.of(group, m, wanted)]
    return [Sector.of(group, m, m == own), *_by_parity(group, m, wanted, 1, paired=True)]


def _of_zero(m: Array, group: Group, sideband: int) -> list[Sector]:
    """Its own is empty: every perturbation leaves the branch."""
    if cells := group.cells:
        classes = [
            (((m - j) % cells == 0) | ((m + j) % cells == 0), 2 * j % cells != 0)
            for j in range(cells // 2 + 1)
        ]
    else:
        classes = [(np.abs(m) == sideband if sideband else m != 0, True), (m == 0, False)]
    found, parity = [], group.ends.parity or group.mirror
    for chosen, paired in classes:
        found += (
            _by_parity(group, m, chosen, parity, paired)
            if parity
            else [Sector.of(group, m, chosen)]
        )
    return [Sector.of(group, m, m != m), *(each for each in found if each.dimension)]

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
from ..fields._orbit import Orbit, in_use, lattice, spatial_modes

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
    def of(chosen: Array, parity: int = 0, copies: int = 1, sign: int = 1) -> "Sector":
        """That of the modes `chosen` by a mask. With a parity, each is tied to its mirror image."""
        own = np.flatnonzero(chosen)
        modes = np.array([own, len(chosen) - 1 - own if parity else own])
        places = (2 * modes[..., None] + np.arange(2)).reshape(2, -1)
        pair, single = np.sqrt(0.5) * np.array([[1], [parity]]), np.array([[1], [0]])
        weights = np.where(places[0] != places[1], pair, single)
        return Sector(2 * len(chosen), places, weights, copies, sign)

    @property
    def dimension(self) -> int:
        return int(self.places.shape[1])

    @property
    def basis(self) -> Array:
        return self.outside(np.eye(self.dimension))

    def inside(self, rows: Array) -> Array:
        """rows @ basis.T"""
        (first, last), (one, other) = self.places, self.weights
        return np.asarray(rows.take(first, axis=1) * one + rows.take(last, axis=1) * other)

    def outside(self, rows: Array) -> Array:
        """rows @ basis"""
        sources, weights = self._columns
        return np.asarray(rows.take(sources, axis=1) * weights)

    def restricted(self, matrix: Array) -> Array:
        """basis @ matrix @ basis.T"""
        return self.inside(self.inside(matrix).T).T

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        """For each column of the `basis`: the row that has its entry, and that entry."""
        sources, weights = np.zeros(self.size, int), np.zeros(self.size)
        for places, entries in zip(self.places, self.weights, strict=True):
            sources[places] = np.arange(self.dimension)
            weights[places] += entries
        return sources, weights


def _factor(first: Array, second: Array) -> complex | None:
    """The number that takes `second` to `first`, if there is one."""
    factor = complex(np.vdot(second, first) / np.vdot(second, second))
    exact = np.linalg.norm(first - factor * second) <= _EXACT * np.linalg.norm(first)
    return factor if exact else None


def _single(orbit: Orbit) -> int | None:
    """The orbit's m, if it has only one."""
    used = orbit.m[in_use(orbit)]
    return int(used[0]) if len(used) == 1 else None


def glide_phase(orbit: Orbit, basis: Basis) -> complex | None:
    """The c with A(x, t) = c A(-x, t + T/2), if the orbit has one and S is a multiple of pi."""
    group = orbit._group
    if abs(np.sin(orbit._angle)) > _EXACT or not (group.translates and group.reflects):
        return None
    if _single(orbit) is not None:
        return None
    later = spatial_modes(orbit, (_TIMES + 0.5) * orbit.T, basis)
    return _factor(spatial_modes(orbit, _TIMES * orbit.T, basis), mirrored(later))


def sectors(
    orbit: Orbit, m: Array, glide: complex | None = None, sideband: int = 0
) -> list[Sector]:
    """Those of the rising modes m, beginning with the orbit's own.

    `glide` is its `glide_phase`, if in use. Of a single mode's sidebands, only one may be wanted.
    """
    (stride, offset), basis = lattice(orbit), Basis.reaching(m)
    closing = np.exp(1j * (orbit.phi + orbit._angle * m))
    states = spatial_modes(orbit, _TIMES * orbit.T, basis)
    group = orbit._group
    if (own := _single(orbit)) is not None:
        return _of_single_mode(m, own, group, sideband)
    wall = group.ends.parity
    mirror = wall or (group.reflects and not glide and _factor(states, mirrored(states)))
    found = []
    for j in range(stride // 2 + 1):
        chosen = ((m - offset - j) % stride == 0) | ((m - offset + j) % stride == 0)
        if not chosen.any():
            continue
        if glide:
            sign = round((closing[chosen][0] / glide**2).real)
            found.append(Sector.of(chosen, sign=sign))
        elif mirror and np.abs(closing - mirrored(closing))[chosen].max() < _EXACT * basis.cutoff:
            # On a ring, the two parities of a class that is not its own mirror are alike.
            paired, own_parity = 2 * j % stride != 0, round(mirror.real)
            for parity in [own_parity] if paired or wall else [own_parity, -own_parity]:
                halves = chosen & (m > 0 if parity < 0 else m >= 0)
                found.append(Sector.of(halves, parity, copies=2 if paired and not wall else 1))
        else:
            found.append(Sector.of(chosen))
    return [sector for sector in found if sector.dimension]


def _of_single_mode(m: Array, own: int, group: Group, sideband: int) -> list[Sector]:
    """Its own mode, and all the sidebands together. About m = 0 the even ones serve for the odd."""
    wanted = np.abs(m - own) == sideband if sideband else m != own
    if own or not group.reflects:
        return [Sector.of(m == own), Sector.of(wanted)]
    return [Sector.of(m == own), Sector.of(wanted & (m > 0), 1, 2 if group.translates else 1)]

"""Splitting the perturbations of a symmetric orbit into sectors that the flow keeps apart.

If the orbit holds only m = offset (mod stride), a perturbation in m - offset = j couples to -j
alone. A reflection about x = 0 splits each such class again, into even and odd. Between
walls only those count that obey them.

Real vectors here hold a_m for |m| <= top, with real and imaginary parts interleaved.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..domain._group import Group
from ..fields._orbit import Orbit, in_use, lattice, spatial_modes

_EXACT = 1e-9  # a symmetry that was imposed holds to rounding error
_TIMES = np.array([0, 0.1234, 0.3821])  # in periods; no symmetry of an orbit relates them


@dataclass(frozen=True)
class Sector:
    basis: Array
    """Orthonormal real rows, each with one entry or two."""
    copies: int = 1
    """2 if symmetry gives another sector the same multipliers; that one is left out."""
    sign: int = 1
    """Under a glide, a multiplier is this times the square of one over half the period."""

    def inside(self, rows: Array) -> Array:
        """rows @ basis.T"""
        (first, last), (one, other) = self._entries
        return np.asarray(rows.take(first, axis=1) * one + rows.take(last, axis=1) * other)

    def outside(self, rows: Array) -> Array:
        """rows @ basis"""
        return np.asarray(rows.take(self._sources, axis=1) * self._weights)

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        used, count = self.basis != 0, self.basis.shape[1]
        places = np.array([used.argmax(axis=1), count - 1 - used[:, ::-1].argmax(axis=1)])
        return places, self._weights[places] / (1 + (places[0] == places[1]))

    @cached_property
    def _sources(self) -> Array:
        return np.asarray((self.basis != 0).argmax(axis=0))

    @cached_property
    def _weights(self) -> Array:
        return np.asarray(self.basis.sum(axis=0))


def closing_phases(phi: float, S: float, top: int) -> Array:
    """The factors that take a_m(T) back to a_m(0)."""
    return np.asarray(np.exp(1j * (phi + S * np.arange(-top, top + 1))))


def _real(rows: Array) -> Array:
    """Each real combination of the a_m, for their real parts and for their imaginary parts."""
    both = np.zeros((2 * len(rows), 2 * rows.shape[1]))
    both[::2, ::2] = both[1::2, 1::2] = rows
    return both


def _factor(first: Array, second: Array) -> complex | None:
    """The number that takes `second` to `first`, if there is one."""
    factor = complex(np.vdot(second, first) / np.vdot(second, second))
    exact = np.linalg.norm(first - factor * second) <= _EXACT * np.linalg.norm(first)
    return factor if exact else None


def _single(orbit: Orbit) -> list[int]:
    """The orbit's m, if it has only one."""
    used = orbit.m[in_use(orbit)]
    return [int(used[0])] * (len(used) == 1)


def glide_phase(orbit: Orbit, top: int) -> complex | None:
    """The c with A(x, t) = c A(-x, t + T/2), if the orbit has one and S is a multiple of pi."""
    group = orbit._group
    if abs(np.sin(orbit._angle)) > _EXACT or group.wall or not group.reflection or _single(orbit):
        return None
    later = spatial_modes(orbit, (_TIMES + 0.5) * orbit.T, top)
    return _factor(spatial_modes(orbit, _TIMES * orbit.T, top), later[:, ::-1])


def sectors(
    orbit: Orbit, m: Array, glide: complex | None = None, sideband: int = 0
) -> list[Sector]:
    """Those of the rising modes m, beginning with the orbit's own.

    `glide` is its `glide_phase`, if in use. Of a single mode's sidebands, only one may be wanted.
    """
    (stride, offset), top = lattice(orbit), int(np.abs(m).max())
    closing = np.exp(1j * (orbit.phi + orbit._angle * m))
    states = spatial_modes(orbit, _TIMES * orbit.T, top)
    group = orbit._group
    for own in _single(orbit):
        return _of_single_mode(m, own, group, sideband)
    mirror = group.wall or (group.reflection and not glide and _factor(states, states[:, ::-1]))
    found = []
    for j in range(stride // 2 + 1):
        chosen = ((m - offset - j) % stride == 0) | ((m - offset + j) % stride == 0)
        rows = np.eye(len(m))[chosen]
        if not len(rows):
            continue
        if glide:
            sign = round((closing[chosen][0] / glide**2).real)
            found.append(Sector(_real(rows), sign=sign))
        elif mirror and np.abs(closing - closing[::-1])[chosen].max() < _EXACT * top:
            paired = 2 * j % stride != 0
            for parity in (round(mirror.real), -round(mirror.real))[
                : 1 if paired or group.wall else 2
            ]:
                sums = (rows + parity * rows[:, ::-1])[m[chosen] >= (parity < 0)]
                sums /= np.linalg.norm(sums, axis=1, keepdims=True)
                found.append(Sector(_real(sums), copies=1 + (paired and not group.wall)))
        else:
            found.append(Sector(_real(rows)))
    return [sector for sector in found if len(sector.basis)]


def _of_single_mode(m: Array, own: int, group: Group, sideband: int) -> list[Sector]:
    """Its own mode, and all the sidebands together. About m = 0 the even ones serve for the odd."""
    rows, even = np.eye(len(m)), not own and group.reflection
    wanted = np.abs(m - own) == sideband if sideband else m != own
    sidebands = (rows + rows[::-1])[wanted & (m > 0)] / np.sqrt(2) if even else rows[wanted]
    return [
        Sector(_real(rows[m == own])),
        Sector(_real(sidebands), copies=1 + (even and not group.wall)),
    ]

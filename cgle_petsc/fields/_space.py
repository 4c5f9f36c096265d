"""The finite set of modes in which an orbit is sought, and vectors over it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet
from ._orbit import Layout, Orbit, lookup


@dataclass(frozen=True)
class Space:
    """The modes of a subspace with |m| < Nx/2 and |n - centre - m drift / (2 stride)| < Nt/2.

    With `drift` = stride S / pi the window is centred on one physical frequency for every m,
    so that reflection maps it onto itself. An orbit without one may have any other `drift`. With
    `drift` = `centre` = 0 it is the paper's rectangle.
    """

    Nx: int
    Nt: int
    centre: int = 0
    drift: int = 0
    subspace: Subspace = Subspace()

    @property
    def modes(self) -> "Modes":
        return _modes(self)

    @property
    def size(self) -> int:
        """The number of complex unknowns."""
        return len(self.modes.m)

    def level(self, m: Array, n: Array) -> Array:
        """n, measured from the middle of the window."""
        return np.asarray(n - self.centre - m * self.drift / (2 * self.subspace.stride))

    def energy_by_m(self, vector: Array) -> Array:
        """The energy that a vector's field has in each m, in no particular order."""
        modes = self.modes
        sums = np.add.reduceat(np.square(vector.view(float)), 2 * modes.row_starts)
        if not self.subspace.parity:
            return np.asarray(sums)
        paired = modes.m[modes.row_starts] > 0
        return np.concatenate([sums[~paired], sums[paired] / 2, sums[paired] / 2])

    def pack(self, orbit: Orbit) -> Array:
        """The orthogonal projection of the orbit's coefficients, as a vector."""
        modes = self.modes
        values = lookup(orbit, modes.all_m, modes.all_n) * modes.weight
        return summed(modes.source, values, self.size)

    def unpack(self, vector: Array, parameters: ParameterSet, *generator: float) -> Orbit:
        """The orbit with this vector of coefficients and the generator (phi, S, T)."""
        modes = self.modes
        phi, S, T = generator
        values = vector[modes.source] * modes.weight if self.subspace.parity else vector
        return modes.layout.orbit(parameters, phi, S, T, values)

    def taken(self, vector: Array, old: "Space") -> Array:
        """The orthogonal projection of a vector of another space."""
        return np.asarray(_projection(old, self) @ vector)


@dataclass(frozen=True)
class Modes:
    """The unknowns (m, n) of a space, and how they fill all its modes (all_m, all_n).

    Mode i has the coefficient weight[i] * vector[source[i]]. A mirrored pair shares one
    unknown with weights of size 1/sqrt(2), so a vector has the norm of its field.
    """

    m: Array
    n: Array
    all_m: Array
    all_n: Array
    source: Array
    weight: Array

    @cached_property
    def row_starts(self) -> Array:
        """The first unknown of each m."""
        return np.unique(self.m, return_index=True)[1]

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.all_m, self.all_n)


@lru_cache(maxsize=8)
def _projection(old: Space, new: Space) -> "scipy.sparse.csr_matrix":
    ours, theirs = new.modes, old.modes
    width = 2 * max(new.Nx, old.Nx)
    wanted, given = (each.all_n * width + each.all_m for each in (ours, theirs))
    _, i, j = np.intersect1d(wanted, given, assume_unique=True, return_indices=True)
    entries = ours.weight[i] * theirs.weight[j] + 0j, (ours.source[i], theirs.source[j])
    return scipy.sparse.csr_matrix(entries, (new.size, old.size))


@lru_cache(maxsize=8)
def _modes(space: Space) -> Modes:
    subspace, rows = space.subspace, Basis((space.Nx - 1) // 2).m
    stride = subspace.stride
    rows = rows[(rows - subspace.offset) % stride == 0]
    middle = space.centre + rows * space.drift // (2 * stride)
    n = middle[:, None] + np.arange(-space.Nt // 2, space.Nt // 2 + 1)
    m = np.broadcast_to(rows[:, None], n.shape)
    keep = np.abs(space.level(m, n)) < space.Nt / 2 - 1e-9
    m, n = m[keep], n[keep]
    if not subspace.parity:
        return Modes(m, n, m, n, np.arange(len(m)), np.ones(len(m)))
    sign = subspace.parity * (
        glide_sign(m, n, space.drift, stride) if subspace.glide else 1 + 0 * m
    )
    own = (m > 0) | ((m == 0) & (sign > 0))
    m, n, sign = m[own], n[own], sign[own]
    paired = np.flatnonzero(m)
    return Modes(
        m,
        n,
        np.concatenate([m, -m[paired]]),
        np.concatenate([n, (n - m * space.drift // stride)[paired]]),
        np.concatenate([np.arange(len(m)), paired]),
        np.concatenate([np.where(m == 0, 1, np.sqrt(0.5)), sign[paired] * np.sqrt(0.5)]),
    )


def glide_sign(m: Array, n: Array, drift: int, stride: int) -> Array:
    """What half a period does to each mode, apart from a common phase, when S is locked."""
    return np.asarray(1 - 2 * ((2 * stride * n - drift * m) // (2 * stride) % 2))


def summed(index: Array, values: Array, size: int) -> Array:
    """The sum of the complex values that fall on each index."""
    return np.bincount(index, values.real, size) + 1j * np.bincount(index, values.imag, size)

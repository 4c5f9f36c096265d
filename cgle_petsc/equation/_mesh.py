"""Between the modes of a field on a rectangle and its values on a grid.

The points run along the last axis of an array, with y changing fastest. Along a side on which all
fields are even or odd, half the period may do.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from .._arrays import Array
from .._team import ALONE, Team
from ..domain._axis import Axis
from ..domain._rectangle import Rectangle
from ..kernels._fft import fast_size
from ._transforms import Map

_FEW = 32  # points; up to here a product with a matrix takes less time than an FFT


class Points(NamedTuple):
    """Those along one side, in one of so many `cells`."""

    number: int
    cells: int
    is_halved: bool

    @staticmethod
    def of(field: Axis, change: Axis, padding: float, may_halve: bool) -> "Points":
        """For a field and its perturbations, with `padding` points for each mode."""
        cells = change.cells if field.is_flat else 1
        least = int(2 * padding * (max(field.cutoff, change.cutoff) // cells)) + 1
        if may_halve and change.parity and (field.parity or field.is_flat):
            return Points(least // 2 + 1, cells, True)
        return Points(least if least <= _FEW else fast_size(least), cells, False)

    @property
    def angles(self) -> Array:
        steps = (np.arange(self.number) + 0.5) / 2 if self.is_halved else np.arange(self.number)
        return np.asarray(2 * np.pi * steps / (self.number * self.cells))

    @property
    def cutoff(self) -> int:
        """That of the modes which they tell apart."""
        return self.cells * (self.number - 1 if self.is_halved else (self.number - 1) // 2)

    def suited(self, axis: Axis) -> Axis:
        """That on which derivatives and filters act mode by mode."""
        return axis if self.is_halved else axis.unfolded


Mesh = tuple[Points, Points]


class MeshTransforms:
    """As `Transforms`, for a basis that is `suited` to the mesh.

    Each rank of a team gets a *slab* of the points: all x at its share of the y. All have the
    whole states.
    """

    def __init__(
        self, basis: Rectangle, mesh: Mesh, real: bool, kind: type, team: Team = ALONE
    ) -> None:
        self.m, self._basis, self._real, self._kind = basis.m, basis, real, kind
        self._mesh, self._team = mesh, team
        self._shape = mesh[0].number, len(mesh[1].angles[team.share(mesh[1].number)])
        self._x, self._y = (_along(*pair, kind) for pair in zip(basis, mesh, strict=True))

    @property
    def every_m(self) -> Array:
        x, y = (each.cells * np.fft.fftfreq(each.number, 1 / each.number) for each in self._mesh)
        return np.asarray(np.rint(x)[:, None] + 1j * np.rint(y))

    def _along_y(self, table: Array) -> Array:
        """From a[..., l, m] to the values in y, as [..., m, y]."""
        if (team := self._team).size == 1:
            return self._y[0](table).swapaxes(-1, -2)
        (*batch, _, width), count = table.shape, math.prod(table.shape[:-2])
        own = self._y[0](table[..., team.share(width)].reshape(count, table.shape[-2], -1))
        columns = own.transpose(1, 2, 0).reshape(own.shape[1], -1)
        rows = team.to_rows(columns, count * team.edges(width))
        return rows.reshape(-1, width, count).T.reshape(*batch, width, -1)

    def _back_along_y(self, table: Array) -> Array:
        if (team := self._team).size == 1:
            return self._y[1](table.swapaxes(-1, -2))
        (*batch, width, height), count = table.shape, math.prod(table.shape[:-2])
        rows, edges = table.reshape(count, width, height).T.reshape(height, -1), team.edges(width)
        columns = team.to_columns(rows, count * edges, self._mesh[1].number)
        own = self._y[1](columns.reshape(len(columns), -1, count).transpose(2, 0, 1))
        whole = team.joined(own.T.ravel(), np.diff(edges) * own.shape[1] * count)
        return whole.reshape(width, -1, count).T.reshape(*batch, -1, width)

    def _scaling(self, factors: Any) -> Map:
        factors = np.asarray(factors, self._kind)
        return np.asarray if (factors == 1).all() else lambda rows: rows * factors

    def to_grid(self, factors: Any) -> Map:
        scaled = self._scaling(factors)

        def transform(rows: Array) -> Array:
            table = self._basis.table(scaled(np.asarray(rows, self._kind)))
            values = self._x[0](self._along_y(table)).reshape(*rows.shape[:-1], -1)
            return values.real if self._real else values

        return transform

    def to_modes(self, factors: Any) -> Map:
        scaled = self._scaling(factors)

        def transform(values: Array) -> Array:
            table: Array = np.asarray(values, self._kind).reshape(*values.shape[:-1], *self._shape)
            table = self._back_along_y(self._x[1](table))
            return scaled(table.reshape(*values.shape[:-1], -1))

        return transform

    def filter(self, factors: Array) -> Map:
        """From the grid to the grid, if that is whole. There is a factor for each of `every_m`."""
        m, (x, y) = self.every_m, self._mesh
        factors = factors * (np.abs(m.real) <= x.cutoff) * (np.abs(m.imag) <= y.cutoff)

        def transform(values: Array) -> Array:
            spectrum = scipy.fft.fft2(values.reshape(*values.shape[:-1], *self._shape))
            found = scipy.fft.ifft2(spectrum * factors, overwrite_x=True).reshape(values.shape)
            return np.asarray(found.real if self._real else found)

        return transform


@lru_cache(maxsize=256)
def _along(axis: Axis, points: Points, kind: Any) -> tuple[Map, Map]:
    """To the points and back, along the last axis but one."""
    is_consecutive = len(axis.m) == 2 * axis.cutoff + 1
    if points.number <= _FEW or axis.parity or not is_consecutive:
        matrix = axis.values(points.angles)
        return _product(matrix, kind), _product(matrix.conj().T / points.number, kind)
    cutoff, count = axis.cutoff, points.number

    def to_points(table: Array) -> Array:
        padded = np.zeros((*table.shape[:-2], count, table.shape[-1]), kind)
        padded[..., : cutoff + 1, :] = table[..., cutoff:, :]
        padded[..., count - cutoff :, :] = table[..., :cutoff, :]
        return np.asarray(scipy.fft.ifft(padded, axis=-2, norm="forward", overwrite_x=True))

    def to_modes(table: Array) -> Array:
        every = scipy.fft.fft(table, axis=-2, norm="forward")
        return np.concatenate([every[..., count - cutoff :, :], every[..., : cutoff + 1, :]], -2)

    return to_points, to_modes


def _product(matrix: Array, kind: Any) -> Callable[[Array], Array]:
    """A real matrix acts on the real and the imaginary parts at once."""
    matrix = np.ascontiguousarray(matrix, kind if np.iscomplexobj(matrix) else np.finfo(kind).dtype)
    return lambda table: (matrix @ np.ascontiguousarray(table).view(matrix.dtype)).view(kind)

"""Between the modes of a field and its values on a grid, with a filter on the way.

All arrays here have their modes, or their points, along the last axis.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

from .._arrays import Array

Map = Callable[[Array], Array]


class Transforms:
    """Between some modes and a grid over one cell of their pattern."""

    def __init__(self, m: Array, cells: int, points: int, real: bool, kind: type) -> None:
        self.m, self.points, self._real, self._kind = m, points, real, kind
        self._index, self._is_negative = m // cells, m < 0
        self._mirrored = int(self._is_negative.sum())
        self.every_m = cells * np.rint(np.fft.fftfreq(points, 1 / points)).astype(int)
        if real:
            self.every_m = cells * np.arange(points // 2 + 1)

    def to_grid(self, factors: Any) -> Map:
        """What multiplies modes by these and sums them. A real field's imaginary part is lost."""
        factors = np.asarray(factors * np.ones(len(self.m)), self._kind)
        first = self._mirrored if self._real else 0
        places = _as_slices(self._index[first:] % self.points)

        def transform(rows: Array) -> Array:
            rows = rows * factors
            if self._real:
                rows = (rows[..., first:] + rows[..., : len(self.m) - first][..., ::-1].conj()) / 2
            buffer = np.zeros((*rows.shape[:-1], len(self.every_m)), rows.dtype)
            for inside, own in places:
                buffer[..., inside] = rows[..., own]
            return self._summed(buffer)

        return transform

    def to_modes(self, factors: Any) -> Map:
        """The way back, after which the modes are multiplied by these."""
        factors = np.asarray(factors * np.ones(len(self.m)), self._kind)
        places = np.abs(self._index) if self._real else self._index % self.points

        def transform(values: Array) -> Array:
            rows = self._spectrum(values).take(places, axis=-1)
            if self._real:
                np.conjugate(negative := rows[..., : self._mirrored], out=negative)
            rows *= factors
            return rows

        return transform

    def filter(self, factors: Array) -> Map:
        """From the grid to the grid. There is a factor for each of `every_m`."""
        factors = np.asarray(
            factors * (2 * np.arange(len(self.every_m)) != self.points), self._kind
        )
        return lambda values: self._summed(self._spectrum(values) * factors)

    def _spectrum(self, values: Array) -> Array:
        transform = scipy.fft.rfft if self._real else scipy.fft.fft
        return np.asarray(transform(values, norm="forward"))

    def _summed(self, spectrum: Array) -> Array:
        transform = scipy.fft.irfft if self._real else scipy.fft.ifft
        return np.asarray(transform(spectrum, self.points, norm="forward", overwrite_x=True))


def _as_slices(places: Array) -> list[tuple[Any, Any]]:
    """Evenly spaced places as at most two slices, each with that of its own entries."""
    parts = np.split(np.arange(len(places)), np.flatnonzero(np.diff(places) < 0) + 1)
    found: list[tuple[Any, Any]] = []
    for own in parts:
        inside: Any = places[own]
        if len(gaps := np.unique(np.diff(inside))) == 1:
            inside = slice(inside[0], inside[-1] + 1, gaps[0])
        found.append((inside, slice(own[0], own[-1] + 1)))
    return found


def as_matrix(transform: Map, size: int, kind: Any) -> Map:
    """The same real-linear map, by one product with a matrix."""
    images = transform(np.eye(size * np.dtype(kind).itemsize // 8).view(kind))
    matrix, result = np.ascontiguousarray(images).view(float), images.dtype
    return lambda rows: (np.ascontiguousarray(rows, kind).view(float) @ matrix).view(result)

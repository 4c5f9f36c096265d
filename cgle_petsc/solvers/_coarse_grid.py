"""The coarse space-time grid on which the sweep preconditioner works."""

from functools import cache, lru_cache

import numpy as np

from .._arrays import Array
from ..fields._space import Space
from ..kernels._batch_fft import roots_of_unity
from ..kernels._fft import Transform
from ..kernels._modes import scatter

_TAPS = 12, 16, 32  # of a stencil; over one slice a wave moves by a few points only
_FIT = 1e-4  # the error that a stencil may have at m = 0
_EDGE = 8  # that grows as this power of m, to 1 at the highest mode, which hardly matters


class CoarseGrid:
    """The modes of a space that fit on `points` x `slices`, and their transforms."""

    def __init__(self, space: Space, points: int, slices: int) -> None:
        modes, stride = space.modes, space.subspace.stride
        self.transform = Transform(slices, points, both_axes=True)
        self.flat = self.transform.modes.reshape(-1)
        cutoff = (stride * points - 1) // 2
        first = -cutoff + (cutoff + space.subspace.offset) % stride
        self.m = first + stride * np.arange(points)
        self.used = self.m <= min(cutoff, modes.all_m.max())
        self.used &= self.m >= modes.all_m.min()
        kept = np.flatnonzero(np.abs(modes.all_m) <= cutoff)
        place = modes.all_n % slices * points + (modes.all_m - first) // stride % points
        self.place, self.weight = place[kept].astype(np.uint32), modes.weight[kept]
        self.source = modes.source[kept].astype(np.uint32)
        self._space, self._allowed = space, _FIT + (np.abs(self.m) / cutoff) ** _EDGE
        self.start_basis, self._fit = lru_cache(64)(self._start_basis), cache(self._least_squares)

    def sample(self, vector: Array) -> Array:
        """The field of the vector's low modes, in a buffer that the next call overwrites."""
        scatter(vector, self.source, self.weight, self.place, self.flat)
        self.transform.to_grid()
        return np.asarray(self.transform.grid)

    def stencil(self, factors: Array) -> tuple[Array, Array]:
        """The shortest convolution that multiplies the modes by nearly these, and its own factors.

        Its middle tap is that of the point itself.
        """
        for taps in (each for each in _TAPS if each < len(factors)):
            waves, inverse = self._fit(taps)
            own = waves @ (weights := inverse @ factors)
            damped = np.abs(own).max() < (1 + 10 * _FIT) * np.abs(factors).max()
            if damped and (np.abs(own - factors) < self._allowed).all():
                return weights, own
        return np.fft.fftshift(np.fft.fft(factors, norm="forward")), factors

    def _least_squares(self, taps: int) -> tuple[Array, Array]:
        points = len(self.m)
        turns = np.outer(range(points), np.arange(taps) - taps // 2)
        waves = roots_of_unity(points)[turns % points]
        return waves, np.linalg.pinv(waves / self._allowed[:, None]) / self._allowed

    def _start_basis(self, cutoff: int, slice_: int) -> Array:
        """Orthonormal real rows: the fields up to |m| = cutoff that have the orbit's reflection."""
        space, parity = self._space, self._space.subspace.parity
        low = self.used & (np.abs(self.m) <= max(cutoff, space.subspace.stride))
        m, modes = self.m[low], np.eye(len(self.m), dtype=complex)[low]
        if parity and not space.subspace.glide:
            time = slice_ / len(self.transform.grid)
            turn = np.exp(-2j * np.pi * time * m * space.drift / space.subspace.stride)
            modes = (modes + parity * turn[:, None] * modes[::-1])[m >= (parity < 0)]
        fields = np.fft.ifft(modes)
        fields /= np.linalg.norm(fields, axis=1, keepdims=True)
        return np.vstack([fields, 1j * fields]).view(float)


coarse_grid = lru_cache(maxsize=2)(CoarseGrid)

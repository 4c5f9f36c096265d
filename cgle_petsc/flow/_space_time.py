"""The transforms of an orbit's coefficients: first in time, and then block by block in space."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from .._arrays import Array
from ..fields._space import Space
from ..kernels._fft import Transform
from ..kernels._modes import collect, from_slices, scatter, to_slices
from ..kernels._pointwise import store_and_raise
from ..kernels._threads import in_parallel, lanes_for

_BLOCK_POINTS = 12_000  # a block of time slices this large stays in the level-2 cache
Action = Callable[[slice, Transform], None]
"""It is given some of the times, and a transform whose modes are the states at those."""


class SpaceTimeGrid:
    """The way from coefficients to the space-time grid and back, in one precision."""

    def __init__(self, space: Space, size: Callable[[int], int], kind: type) -> None:
        modes = space.modes
        row = (modes.all_m - modes.all_m.min()) // space.subspace.stride
        self._rows = int(row.max()) + 1
        points, times = size(self._rows), size(space.Nt)
        self.m = modes.all_m.min() + space.subspace.stride * np.arange(self._rows)
        """The modes of a state, which fill the first columns of a transform."""
        self.points, self.times = points, times
        self._block = max(
            count
            for count in range(1, 65)
            if times % count == 0 and (count * points <= _BLOCK_POINTS or count == 1)
        )
        self.field: Array = np.empty((times, points), kind)
        count = min(lanes_for(self.field.size), self._rows)
        edges = pairwise(np.linspace(0, self._rows, count + 1).astype(int))
        self._bands = [_Band(space, row, first, last, times, kind) for first, last in edges]
        self._slices = [Transform(self._block, points, kind=kind) for _ in range(count)]

    def hold(self, c: Array) -> None:
        """Put the field of these coefficients into `field`."""

        def store(times: slice, slices: Transform) -> None:
            slices.to_grid()
            store_and_raise(0, self.field[times], slices.grid)

        self.visit(c, store)

    def visit(self, c: Array, action: Action) -> None:
        """Give an action the states of these coefficients, a block of times at once."""

        def across_space(lane: int) -> None:
            for times, slices in self._blocks(lane):
                action(times, slices)

        self._to_times(c)
        in_parallel(across_space, len(self._bands))

    def pointwise(self, kernel: Callable[..., None]) -> Action:
        """The kernel is given some times of `field`, and another field at the same times."""

        def action(times: slice, slices: Transform) -> None:
            slices.to_grid()
            kernel(self.field[times], slices.grid)
            slices.to_modes()

        return action

    def apply(self, v: Array, action: Action, diagonal: Array, factor: float, out: Array) -> None:
        """out = diagonal v + factor times the coefficients of what the action makes of v.

        The action leaves its states too large by the number of `points`, as a transform does.
        """

        def and_back(times: slice, slices: Transform) -> None:
            action(times, slices)
            for band in self._bands:
                from_slices(slices.modes, band.first, band.transform.grid, times.start)

        def to_frequencies(lane: int) -> None:
            band, scale = self._bands[lane], factor / self.field.size
            band.transform.to_modes()
            collect(band.flat, band.place, band.inverse, band.own, scale, diagonal, v, out)

        self.visit(v, and_back)
        in_parallel(to_frequencies, len(self._bands))

    def _to_times(self, v: Array) -> None:
        def transform(lane: int) -> None:
            band = self._bands[lane]
            scatter(v, band.source, band.weight, band.place, band.flat)
            band.transform.to_grid()

        in_parallel(transform, len(self._bands))

    def _blocks(self, lane: int) -> Iterator[tuple[slice, Transform]]:
        """One thread's blocks of times, each with a transform whose modes have the states then."""
        slices, block = self._slices[lane], self._block
        for start in range(lane * block, len(self.field), len(self._bands) * block):
            for band in self._bands:
                to_slices(band.transform.grid, start, slices.modes, band.first, self._rows)
            yield slice(start, start + block), slices


class _Band:
    """The rows first <= row < last, which one thread transforms in time."""

    def __init__(
        self, space: Space, row: Array, first: int, last: int, times: int, kind: type
    ) -> None:
        modes = space.modes
        chosen = np.flatnonzero((row >= first) & (row < last))
        self.first = int(first)
        self.transform = Transform(last - first, times, kind=kind)
        self.flat = self.transform.modes.reshape(-1)
        width = self.transform.modes.shape[1]
        self.place = ((row[chosen] - first) * width + modes.all_n[chosen] % times).astype(np.uint32)
        self.source, self.weight = modes.source[chosen].astype(np.uint32), modes.weight[chosen]
        self.own = self.source[chosen < space.size]  # mirror images come after these
        self.inverse = 1 / self.weight

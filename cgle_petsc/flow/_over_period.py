"""A general nonlinear term at equally spaced times of an orbit's period.

An orbit's coefficients are those of a periodic field, which differs from A by a steady turn and a
steady shift. Those that are symmetries of the equation can be left out. The others, which only end
on a symmetry, make up the *twist*.

A real field is carried as a complex one, whose imaginary part N does not see. That part is given a
loss here, so that it can only be zero and Newton's method never finds it singular.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from ..domain._basis import mirrored
from ..equation._collocation import Collocation
from ..equation._couplings import Coupling
from ..equation._terms import Terms


class OverPeriod:
    """Its arrays are states of the periodic field, with the times along the last axis but one."""

    def __init__(self, at: Terms, grid: Collocation, phi: float, S: float, times: int) -> None:
        self.grid, self._shares = grid, np.arange(times)[:, None] / times
        self._phi, self._S = phi - at.group.allowed_turn(phi), S - at.group.allowed_shift(S)
        self.loss = max(at.gain, 0) + at.rate if at.group.real else 0.0
        """That of the imaginary part of a real field."""

    def twist(self, times: slice = slice(None)) -> Array | None:
        """The factors that take the states to those of A; None if they are all 1."""
        if not (self._phi or self._S):
            return None
        return np.asarray(np.exp(-1j * (self._phi + self.grid.m * self._S) * self._shares[times]))

    def _applied(self, term: Callable[[Array], Array], twist: Array | None, rows: Array) -> Array:
        rows = rows if twist is None else rows * twist
        found = term(rows)
        if self.loss:
            found -= self.loss / 2 * (rows - mirrored(rows).conj())
        return found if twist is None else found / twist

    def value(self, times: slice, states: Array) -> Array:
        return self._applied(self.grid.value, self.twist(times), states)

    def about(self, times: slice, states: Array) -> Callable[[Array], Array]:
        """The linearisation."""
        twist = self.twist(times)
        linearisation = self.grid.about(states if twist is None else states * twist)
        twist = twist if twist is None else twist.astype(self.grid.kind)
        return lambda rows: self._applied(linearisation, twist, rows)

    def couplings(self, states: Array, with_loss: bool = False) -> list[Coupling]:
        """Those of the periodic field, over all the times and the points of the grid."""
        twist, grid = self.twist(), self.grid
        found = grid.about(states if twist is None else states * twist).couplings()
        if with_loss and self.loss:
            # The term acts on the real part, (V + conj(V)) / 2, and the loss on the other.
            found.append(Coupling(np.full(grid.points, self.loss), np.ones_like, False))
            found = [
                each._replace(field=each.field / 2, conjugates=conjugates)
                for each in found
                for conjugates in (False, True)
            ]
            found.append(Coupling(np.full(grid.points, -self.loss), np.ones_like, False))
        j, periodic = grid.cells * np.fft.fftfreq(grid.points, 1 / grid.points), []
        for each in found:
            field = np.broadcast_to(each.field, (len(self._shares), grid.points))
            if twist is not None:
                angles = j * self._S + (2 * self._phi if each.conjugates else 0)
                field = np.fft.ifft(np.fft.fft(field) * np.exp(1j * angles * self._shares))
            periodic.append(each._replace(field=field))
        return periodic

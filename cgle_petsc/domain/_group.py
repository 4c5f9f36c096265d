"""The symmetries that an equation has: turns of the phase, shifts in x, and a reflection.

Shifts in time are always among them. A shift in x is given as an angle.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._basis import Basis
from ._ends import ENDS, RING, Ends
from ._subspace import Subspace


class Free(NamedTuple):
    """Which of a solution's phi, S and T are unknowns, and not fixed by its symmetry.

    Each goes with a motion that takes the solution to another: a turn, a shift in x, a shift in t.
    """

    phi: bool
    S: bool
    T: bool


class Motion(NamedTuple):
    """The rates at which a solution turns and drifts: A = exp(i frequency t) U(x - drift t)."""

    frequency: float = 0.0
    drift: float = 0.0
    """As an angle per time."""

    def of_modes(self, m: Array) -> Array:
        """The frequency that it gives each mode."""
        return np.asarray(self.frequency - self.drift * m)

    def angles(self, log_T: float) -> Array:
        """The phi and S that it gives in one period; also their derivatives in log T."""
        return np.asarray(np.array([-self.frequency, self.drift]) * np.exp(log_T))


AT_REST = Motion()


class Group(NamedTuple):
    turns: int = 0
    """How many turns of the phase there are: 1 under a drive, 2 with conj(A), and 0 for all."""
    reflects: bool = True
    ends: Ends = RING
    """Of the shifts, walls leave that by the length, which is the mirror about the middle."""

    @staticmethod
    def of(turns: int, reflects: bool, ends: str) -> "Group":
        """That of an equation whose terms have these symmetries, with the ends of this name."""
        if ends not in ENDS:
            raise InputError(f"the ends must be one of {', '.join(ENDS)}, not {ends!r}")
        if not (reflects or ENDS[ends].is_ring):
            raise InputError(f"{ends} ends allow no odd derivative, and only an even symbol")
        return Group(turns, reflects, ENDS[ends])

    # Which elements it has.

    @property
    def rotates(self) -> bool:
        """Whether it has every turn. If not, phi is a multiple of pi and a wave's frequency 0."""
        return not self.turns

    @property
    def translates(self) -> bool:
        """Whether it has every shift. If not, S is a multiple of pi and a wave's speed 0."""
        return self.ends.is_ring

    @property
    def has_sign(self) -> bool:
        """Whether -A is a solution with A."""
        return self.turns != 1

    @property
    def signs(self) -> tuple[int, ...]:
        """Those that x may be given."""
        return (1, -1) if self.reflects else (1,)

    @property
    def mirror_shift(self) -> float:
        """That which, after x -> -x, takes the domain onto itself."""
        return 0.0 if self.ends.is_ring else np.pi

    @property
    def mirror_turn(self) -> float:
        """That by which a shift by the length differs from the mirror about the middle."""
        return np.pi if self.ends.are_nodes else 0.0

    def allowed_turn(self, turn: Any) -> Any:
        """An arbitrary turn, or a rate of turning, as it is; 0 if the phase is not free."""
        return turn if self.rotates else 0 * abs(turn)

    def allowed_shift(self, shift: Any) -> Any:
        """An arbitrary shift, or a speed, as it is; 0 if the field cannot be moved."""
        return shift if self.translates else 0 * abs(shift)

    # Its continuous motions.

    def free(self, subspace: Subspace = Subspace()) -> Free:
        """A reflection holds S, and on a single mode a shift is only a turn. A wave has no T."""
        shifts = self.translates and not (subspace.parity or subspace.plane)
        return Free(self.rotates, shifts, not subspace.steady)

    def tangents(self, states: Array, m: Array | None = None) -> Array:
        """i A and A_x, or 0 for a motion that it lacks. By default the m are those of a `Basis`."""
        m = Basis.of(states).m if m is None else m
        return 1j * np.array([self.allowed_turn(states), self.allowed_shift(m * states)])

    def fitted_motion(
        self, m: Array, frequencies: Array, weights: Array, subspace: Subspace = Subspace()
    ) -> Motion:
        """That which gives the modes m most nearly these frequencies, by least squares."""
        free = self.free(subspace)
        design = np.array([np.ones(len(m)) * free.phi, -m * free.S]) * weights
        return Motion(*np.linalg.lstsq(design.T, weights * frequencies, rcond=None)[0].tolist())

    def motions(self, state: Array) -> Array:
        """Real rows: how a state changes at a unit frequency, and at a unit speed."""
        turning, shifting = self.tangents(state)
        return np.array([turning, -shifting]).view(float)

    # The elements that close an orbit, or align two fields.

    def nearest_turn(self, theta: Array | float) -> Array:
        if self.rotates:
            return np.asarray(theta)
        unit = 2 * np.pi / self.turns
        return np.asarray(unit * np.rint(np.divide(theta, unit)))

    def nearest_element(self, phi: float, S: float) -> tuple[float, float]:
        """The nearest turn and shift that it has."""
        if not self.translates:
            S = round(S / np.pi) * np.pi
        # Between nodes a shift by the length turns the drive over, and phi must turn it back.
        origin = S if self.ends.are_nodes and not self.has_sign else 0.0
        return origin + float(self.nearest_turn(phi - origin)), S

    def as_seen(self, phi: float, S: float) -> tuple[float, float | None]:
        """A turn and a reduced shift on the user's domain. None stands for the mirror."""
        if S and not self.translates:
            return phi + self.mirror_turn, None
        return phi, S

    def alignable(self, overlaps: Array) -> Array:
        """The part of each inner product that a turn of the group can make positive."""
        if self.rotates:
            return overlaps
        if self.has_sign or self.ends.are_nodes:
            return overlaps.real
        return np.maximum(overlaps.real, 0)

    # The modes and the subspaces that a solution can be confined to.

    def has_single_mode(self, m: int) -> bool:
        """Whether a field that has only this mode keeps to it."""
        if self.rotates and self.translates:
            return True
        return m == 0 and not self.ends.are_nodes

    def coupled_m(self, m: Array) -> Array:
        """These modes, and those to which a drive or conj(A) ties them."""
        return m if self.rotates else np.concatenate([m, -m, self.driven_m()])

    def driven_m(self) -> Array:
        """The lowest modes that a drive acts on; none if there is no drive."""
        if self.has_sign:
            return np.zeros(0, int)
        return np.array([-1, 1] if self.ends.are_nodes else [0])

    def admitted(self, subspaces: Iterable[Subspace]) -> list[Subspace]:
        """Those that the flow keeps, each with the parity of any walls."""
        found = (each for each in subspaces if self._admits(each))
        return list(dict.fromkeys(replace(o, parity=self.ends.parity or o.parity) for o in found))

    def within(self, subspace: Subspace = Subspace()) -> Subspace:
        """The part of an admitted subspace that obeys the ends."""
        (found,) = self.admitted([subspace])
        return found

    def without_ends(self, subspace: Subspace) -> Subspace:
        """Without the reflection that only stands for the walls."""
        return subspace if self.ends.is_ring else replace(subspace, parity=0)

    def _admits(self, subspace: Subspace) -> bool:
        stride, offset = subspace.stride, subspace.offset
        holds_drive = (self.driven_m() % stride == offset).all()
        is_own_mirror = 2 * offset % stride == 0
        if not self.ends.is_ring:
            obeys_ends = not subspace.glide and subspace.parity in (0, self.ends.parity)
            return bool(obeys_ends and is_own_mirror and holds_drive)
        if subspace.parity and not self.reflects:
            return False
        if subspace.parity < 0 and not self.has_sign:
            return False
        return bool(self.rotates or (is_own_mirror and holds_drive))

"""The symmetries that an equation has: turns of the phase, shifts in x, and a reflection.

Shifts in time are always among them. A shift in x is given as an angle.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from .._errors import InputError
from ._basis import Basis, mirrored
from ._ends import RING, Ends
from ._subspace import Subspace

_REAL = 1e-6  # of a field's peak; a smaller imaginary part is the rounding of single precision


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
    mirror: int = 1
    """The sign that A takes in a reflection, which between walls is about the middle; 0 if none."""
    ends: Ends = RING
    """Of the shifts, walls leave at most that by the length, which is the mirror."""
    cells: int = 0
    """How often the coefficients and the drive repeat in a period; 0 if they are constant."""
    flips: bool = False
    """Whether a shift by the length turns the drive over, and so goes with a turn by pi."""
    real: bool = False
    keeps_mean: bool = False

    @staticmethod
    def of(
        turns: int,
        mirror: int,
        ends: Ends,
        cells: int = 0,
        flips: bool = False,
        real: bool = False,
        keeps_mean: bool = False,
    ) -> "Group":
        """That of an equation which has these symmetries on a ring, with these ends."""
        flips = flips and ends.are_nodes
        if not ends.is_ring:
            cells = 2 if flips else cells
            mirror = 1 if flips or turns % 2 == 0 else ends.parity
            mirror = 0 if cells % 2 else mirror
        return Group(turns, mirror, ends, cells, flips, real, keeps_mean)

    # Which elements it has.

    @property
    def rotates(self) -> bool:
        """Whether it has every turn. If not, phi is one of a few, and a wave's frequency 0."""
        return not self.turns

    @property
    def translates(self) -> bool:
        """Whether it has every shift. If not, S is one of a few, and a wave's speed 0."""
        return self.ends.is_ring and not self.cells

    @property
    def reflects(self) -> bool:
        return bool(self.mirror)

    @property
    def has_sign(self) -> bool:
        """Whether -A is a solution with A."""
        return self.turns % 2 == 0

    @property
    def signs(self) -> tuple[int, ...]:
        """Those that x may be given."""
        return (1, -1) if self.reflects else (1,)

    @property
    def parities(self) -> tuple[int, ...]:
        """Those that a field on a ring keeps: 1 for even, and -1 for odd."""
        if not self.reflects:
            return ()
        return (1, -1) if self.has_sign else (self.mirror,)

    @property
    def shift_count(self) -> int:
        """How many shifts there are, unless it `translates`."""
        return self.cells if self.ends.is_ring else len(self.signs)

    def turns_over(self, is_flat: bool, is_steady: bool) -> bool:
        """Whether one of its elements is sure to change the sign of a mode of the zero field."""
        return self.has_sign or not is_steady or (self.translates and not is_flat)

    def shifts(self, count: int) -> Array:
        """So many equally spaced ones, or the few that a ring with cells has; between walls, 0."""
        count = (self.cells or count) if self.ends.is_ring else 1
        return np.asarray(2 * np.pi * np.arange(count) / count)

    def closing_shifts(self, subspace: Subspace, count: int) -> Array:
        """Those after which an orbit may close; so many of them if S is free."""
        if self.free(subspace).S:
            return self.shifts(count)
        count = 2 if self.translates else self.shift_count
        return np.asarray(2 * np.pi * np.arange(count) / count)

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
        return Free(self.rotates and not subspace.zero, shifts, not subspace.steady)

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
            unit = 2 * np.pi / self.shift_count
            S = round(S / unit) * unit
        origin = S if self.flips else 0.0
        return origin + float(self.nearest_turn(phi - origin)), S

    def as_seen(self, phi: float, S: float) -> tuple[float, float | None]:
        """A turn and a reduced shift on the user's domain. None stands for the mirror."""
        if S and not self.ends.is_ring:
            return phi + self.mirror_turn, None
        return phi, S

    def alignable(self, overlaps: Array) -> Array:
        """The part of each inner product that a turn of the group can make positive."""
        if self.rotates:
            return overlaps
        if self.turns == 2 or self.flips:
            return overlaps.real
        phases = np.exp(1j * self.nearest_turn(np.angle(overlaps)))
        return np.asarray(phases * np.maximum((overlaps / phases).real, 0))

    # The fields and the perturbations that it allows.

    def imposed(self, states: Array) -> Array:
        """The part of the states that obeys the ends, and is real if the field is."""
        states = self.ends.imposed(states)
        return (states + mirrored(states).conj()) / 2 if self.real else states

    def conserved(self, states: Array) -> Array:
        """The part of the states that never changes: their mean, if that is kept."""
        return np.asarray(states * ((Basis.of(states).m == 0) & self.keeps_mean))

    def perturbing(self, states: Array) -> Array:
        """The part of the states that is a perturbation: it leaves the `conserved` part alone."""
        return np.asarray(self.imposed(states - self.conserved(states)))

    def rows(self, subspace: Subspace, basis: Basis) -> Array:
        """Orthonormal real rows that span the perturbations within a subspace."""
        rows = self.within(subspace).rows(basis)
        if not (self.real or self.keeps_mean):
            return rows
        return np.asarray(scipy.linalg.orth(self.perturbing(rows.view(complex)).view(float).T).T)

    def as_given(self, values: Array) -> Array:
        """A field's values as a user gets them: real if the field is."""
        return np.ascontiguousarray(values.real) if self.real else values

    def as_pictured(self, values: Array) -> Array:
        """The one real quantity that a picture shows: a real field itself, or else its modulus."""
        return np.asarray(values.real if self.real else np.abs(values))

    def check_real(self, values: Array) -> None:
        if self.real and np.abs(np.imag(values)).max() > _REAL * np.abs(values).max():
            raise InputError("the field of a real equation must be real, but this one is complex")

    # The modes and the subspaces that a solution can be confined to.

    def has_single_mode(self, m: int) -> bool:
        """Whether a field that has only this mode keeps to it."""
        if self.rotates and self.translates:
            return True
        return m == 0 and not (self.ends.are_nodes or self.cells)

    @property
    def ties(self) -> list[tuple[int, int]]:
        """Each (p, r) stands for terms that take the mode m to (1 - p) m + r.

        So conj(A) is (2, 0), a constant drive (1, 0), and a factor cos(q x) is (0, q). A lattice of
        modes belongs to a symmetry of the equation if it is closed under these.
        """
        if self.flips:
            return [(2, 0), (1, 1)]
        of_turns = [(2, 0), (1, 0)] if self.turns == 1 else [(self.turns, 0)]
        return [tie for tie in (*of_turns, (0, self.cells)) if any(tie)]

    def coupled_m(self, m: Array) -> Array:
        """These modes, and then those to which each of the `ties` takes them."""
        return np.concatenate([m, *((1 - p) * m + r for p, r in self.ties)])

    def coupled_n(self, n: Array, phi: float, S: float) -> Array:
        """The same for the n of an orbit."""
        tied = ((1 - p) * n + round((p * phi + r * S) / (2 * np.pi)) for p, r in self.ties)
        return np.concatenate([n, *tied])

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
        if any((p * offset - r) % stride for p, r in self.ties):
            return False
        if not self.ends.is_ring:
            obeys_ends = not subspace.glide and subspace.parity in (0, self.ends.parity)
            return obeys_ends and 2 * offset % stride == 0
        if subspace.glide:
            return self.reflects
        return subspace.parity in (0, *self.parities)

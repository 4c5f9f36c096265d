"""The perturbations of a solution on a rectangle: which are needed, and where they are carried."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from .._team import ALONE, Team
from ..domain._axis import AxisSector, sectors_along
from ..domain._rectangle import Groups, Rectangle
from ..equation._couplings import mean_rates
from ..equation._rectangle_nonlinear import Nonlinear
from ..equation._terms import LARGEST_TURN
from ..fields._orbit import TWO_PI, is_wave
from ..fields._rectangle_orbit import (
    RectangleOrbit,
    generator_of,
    mean_motion_of,
    of_motion,
    states_of,
    typical_states,
    unsteadiness_of,
)
from ..fields._rectangle_space import allowed_motions
from ._rectangle_exposure import (
    MOST_MODES,
    bands_passed,
    coupled_cutoffs,
    coupling_reach,
    exposure,
    field_cutoffs,
    passes_resonance,
)
from ._rectangle_steps import pace_of, stepped
from ._stepper import step_table

_HARMONICS = 4  # times an orbit's spread of harmonics: how far off it may drive a resonance
_INDEPENDENT = 1e-7  # of the field's norm; a smaller neutral direction is a rounding error
_FIRST_TURN, _MOST_STEPS = 1.0, 20_000  # radians of the nonlinear term in a step, at most


class Sector(NamedTuple):
    """Perturbations that do not mix with the others. Nor do its `blocks` mix with each other."""

    basis: Rectangle
    blocks: list[Rectangle]
    copies: int


def sectors_of(groups: Groups, basis: Rectangle, cutoffs: Array) -> list[Sector]:
    """Those of a solution on this basis. The first has its own symmetry.

    Along a flat axis each wavenumber is a problem of its own.
    """
    found = []
    x, y = (sectors_along(*each) for each in zip(basis, groups, cutoffs.tolist(), strict=True))
    pair: tuple[AxisSector, ...]
    for pair in (each[::-1] for each in product(y, x)):
        whole = Rectangle(pair[0].axis, pair[1].axis)
        blocks = [whole]
        for k in [k for k in (0, 1) if not pair[k].axis.has_mean][-1:]:
            axis = pair[k].axis
            axes = (
                replace(axis, cutoff=n, stride=n, offset=0) for n in axis.m[axis.m > 0].tolist()
            )
            blocks = [whole.with_axis(k, axis) for axis in axes]
        found.append(Sector(whole, blocks, pair[0].copies * pair[1].copies))
    return found


@dataclass(frozen=True)
class RectangleGrid:
    """The modes and the time steps of perturbations, for the solutions near one."""

    basis: Rectangle
    """It has the solution's symmetry."""
    cutoffs: tuple[int, ...]
    padding: float
    """The points for each mode."""
    steps: int
    """In a period, or in a wave's unit of time. A wave's are checked only when they are used."""
    background: float
    """As that of an `Exposure`, over that time."""
    is_whole: bool
    """False if it lacks modes that might grow."""
    accuracy: float
    beyond: float
    """A bound on the growth of the modes that it lacks, over that time."""

    def serves_for(self, other: "RectangleGrid") -> bool:
        has_modes = (np.array(self.cutoffs) >= other.cutoffs).all()
        return bool(has_modes and other.steps <= self.steps <= 2 * other.steps)


def rectangle_grid(
    orbit: RectangleOrbit,
    basis: Rectangle,
    accuracy: float,
    least: Array | int = 0,
    with_leading: bool = False,
) -> RectangleGrid:
    """For a solution with the symmetry of this basis."""
    at, states = orbit._at, typical_states(orbit, basis)
    motion, spread = _turning(orbit, basis)
    exposed = exposure(at, basis, states, motion[0], spread, with_leading)
    own = np.maximum(field_cutoffs(at, basis, states, accuracy) + 2, least)
    core = exposed.cutoffs + 2
    if is_whole := bool(np.maximum(own, core).prod() <= max(MOST_MODES / 4, own.prod())):
        own = np.maximum(own, coupled_cutoffs(at, basis, states[0], core, accuracy))
    cutoffs = np.ceil(own).astype(int)
    # The grid takes the strong couplings without aliasing.
    padding = 1 + (coupling_reach(at, basis, states, accuracy**0.5) / (2 * cutoffs)).max()
    padding = float(np.clip(np.ceil(4 * padding) / 4, 1.25, (at.formula.program.degree + 1) / 2))
    turns = max(pace_of(at, basis, states) / _FIRST_TURN, is_whole * exposed.fastest / LARGEST_TURN)
    steps = 2 + int(orbit.T * turns)
    background, beyond = orbit.T * exposed.background, orbit.T * exposed.beyond(cutoffs)
    grid = RectangleGrid(
        basis, tuple(cutoffs.tolist()), padding, steps, background, is_whole, accuracy, beyond
    )
    return grid if is_wave(orbit) else replace(grid, steps=checked_steps(orbit, grid))


def _turning(orbit: RectangleOrbit, basis: Rectangle) -> tuple[Array, float]:
    """Its mean motion, and how far from that frequency it may drive a resonance."""
    moves = allowed_motions(orbit._groups, basis)
    spread = _HARMONICS * TWO_PI * unsteadiness_of(orbit, moves) / orbit.T
    return mean_motion_of(orbit, moves), spread


def may_hide_gain(first: RectangleOrbit, second: RectangleOrbit, basis: Rectangle) -> bool:
    """Whether a mode might pass through a resonance, or a filter's band, between two solutions."""
    (before, spread), (after, _) = _turning(first, basis), _turning(second, basis)
    states, ends = typical_states(first, basis), (first._at, second._at)
    if passes_resonance(ends, basis, states, np.array([before, after]), spread):
        return True
    return first._at.formula.has_filter and bands_passed(ends, basis, states) >= 1


def checked_steps(orbit: RectangleOrbit, grid: RectangleGrid) -> int:
    """Those that carry a smooth perturbation to the grid's accuracy, as halving them shows.

    A wave's steps only single out its modes, and are exact for one that stands still. Its rates
    come from the linearisation itself, so it needs fewer.
    """
    accuracy = grid.accuracy ** (0.5 if is_wave(orbit) else 1)
    block, steps = grid.basis.up_to(np.array(grid.cutoffs)), grid.steps
    rates = np.abs(orbit._at.linear(block) - orbit._at.symbol(0)) * orbit.T / steps
    trial = np.random.default_rng(0).normal(size=2 * block.size).view(complex) / (1 + rates) ** 2
    trial = (block.real_part(trial) if orbit._group.real else trial)[None]
    while steps < _MOST_STEPS:
        coarse, fine = (
            Perturbations(orbit, replace(grid, steps=count), block).carried(trial)
            for count in (steps, 2 * steps)
        )
        excess = (
            np.linalg.norm(fine - coarse) / np.linalg.norm([trial, fine], axis=-1).max() / accuracy
        )
        if excess < 8:  # the scheme is of fourth order
            return int(np.ceil(steps * max(1, excess**0.25)))
        steps = int(steps * min(excess**0.25, 4)) + 1
    return steps


class Perturbations:
    """Those of one block, as real rows. This is their `PeriodMap`, over so many `periods`.

    A row of a real field has the sum of the real and the imaginary part of each mode. The ranks
    of a `team` share each integration.
    """

    pair = None

    def __init__(
        self,
        orbit: RectangleOrbit,
        grid: RectangleGrid,
        block: Rectangle,
        periods: int = 1,
        team: Team = ALONE,
    ) -> None:
        self.orbit, self.block, self.periods, self._steps = orbit, block, periods, grid.steps
        self._basis, self._real = grid.basis.up_to(np.array(grid.cutoffs)), orbit._group.real
        self.team, self._term = team, Nonlinear(orbit._at, self._basis, block, grid.padding, team)
        self._motion = mean_motion_of(orbit, allowed_motions(orbit._groups, grid.basis))
        self.size = block.size * (1 if self._real else 2)
        self._linear = orbit._at.linear(block) - 1j * of_motion(block, self._motion)
        if orbit._group.keeps_mean:  # no perturbation changes the mean, so that is made to die
            self._linear -= 50 / orbit.T * (block.m == 0)

    def states(self, rows: Array) -> Array:
        if not self._real:
            return np.ascontiguousarray(rows).view(complex)
        return self.block.real_part((1 + 1j) * rows)

    def rows(self, states: Array) -> Array:
        return states.real + states.imag if self._real else np.ascontiguousarray(states).view(float)

    def _in_frame(self, t: Array) -> Array:
        frame = of_motion(self._basis, self._motion)
        return np.asarray(states_of(self.orbit, t, self._basis) * np.exp(-1j * np.outer(t, frame)))

    @cached_property
    def _linearisations(self) -> list[Callable[[Array], Array]]:
        """At each half step. A wave has only one."""
        count = 1 if is_wave(self.orbit) else 2 * self._steps + 1
        return list(map(self._term.about, self._in_frame(np.linspace(0, self.orbit.T, count))))

    @cached_property
    def _mean(self) -> Array:
        """The gain or loss that the field gives a passing wave. The steps take it exactly."""
        couplings = self.orbit._at.couplings(self._basis, typical_states(self.orbit, self._basis))
        return np.asarray(mean_rates(couplings, self.block.m).real)

    @cached_property
    def _table(self) -> Array:
        h = self.orbit.T / self._steps
        return step_table(h * (self._linear + self._mean), h)

    def _change(self, first: int, half: int, modes: Array) -> Array:
        changes = self._linearisations
        return np.asarray(changes[(first + half) % len(changes)](modes) - self._mean * modes)

    def history(self, state: Array) -> Array:
        """One at each step of a period, with both its ends."""
        rows = [state[None]]
        for step in range(self._steps):
            rows.append(stepped(self._table, rows[-1], 1, partial(self._change, 2 * step)))
        times = np.linspace(0, self.orbit.T, len(rows))[:, None]
        return np.asarray(
            np.vstack(rows) * np.exp(1j * times * of_motion(self.block, self._motion))
        )

    def carried(self, states: Array) -> Array:
        """Through one period, and back by (phi, S, Sy)."""
        orbit, term = self.orbit, partial(self._change, 0)
        frame = np.exp(1j * orbit.T * of_motion(self.block, self._motion))
        closing = frame * self.block.phases(*generator_of(orbit)[:3])
        return np.asarray(closing * stepped(self._table, states, self._steps, term))

    def operator(self, rows: Array) -> Array:
        """The monodromy matrix of an orbit, or a wave's linearisation times its unit of time."""
        states = self.states(rows)
        if not is_wave(self.orbit):
            return self.rows(self.carried(states))
        return self.rows(self.orbit.T * (self._linear * states + self._linearisations[0](states)))

    def __call__(self, rows: Array) -> Array:
        for _ in range(self.periods):
            rows = self.rows(self.carried(self.states(rows)))
        return rows

    @property
    def points(self) -> int:
        return self._term.points

    def allowed(self, rows: Array) -> Array:
        return rows

    def completed(self, rows: Array) -> Array:
        return np.ascontiguousarray(scipy.linalg.orth(rows.T, _INDEPENDENT).T)

    @cached_property
    def neutral(self) -> Array:
        """Orthonormal rows of those neutral directions that lie in the block."""
        orbit, modes = self.orbit, self.orbit._modes
        state, (x, y) = states_of(orbit, 0)[0], orbit._groups
        generators = x.allowed_turn(1), x.allowed_shift(modes.m.real), y.allowed_shift(modes.m.imag)
        tangents = [1j * each * state for each in generators]
        if not is_wave(orbit):
            own = of_motion(modes, self._motion) * state
            tangents.append(orbit.T * (states_of(orbit, 0, rate=True)[0] - 1j * own))
        rows = self.rows(self.block.take(np.array(tangents), modes))
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        return np.asarray(directions[sizes > _INDEPENDENT * np.linalg.norm(state)])

"""The events of a branch on a rectangle at which a mode is neutral, and the ways out of them.

A branch is started only along a simple mode that breaks a symmetry which is imposed, or that
changes the period.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import BranchStopped, ConvergenceError
from .._exponents import Exponents
from ..continuation._point import BRANCH_POINT, DOUBLING, TORUS, Event
from ..domain._axis import shared_axis
from ..domain._rectangle import Rectangle
from ..fields._orbit import TWO_PI
from ..fields._rectangle_orbit import (
    RectangleOrbit,
    fitted_motion,
    generator_of,
    mean_motion_of,
    of_motion,
    states_of,
    wave_of,
)
from ..fields._rectangle_space import Needs, allowed_motions
from ..flow._rectangle_perturbations import Perturbations, rectangle_grid, sectors_of
from ..flow._slices import through_samples
from ..solvers._rectangle_blocks import Block
from ..solvers._rectangle_spectra import RectangleSpectrum
from ..solvers._rectangle_system import RectangleFrame
from ..symmetry._rectangle_symmetry import basis_name
from ._rectangle_state import RectangleState
from ._state import BREAK, HOPF, State

_ACCURACY = 1e-4  # of the critical mode
_CRITICAL = 0.05  # a mode with a larger growth or decay starts no branch
_TWINS = 1e-3  # exponents that differ by less may be one that a symmetry repeats
_DISPLACEMENT = 1e-4  # of the norm; it only gives a direction
_SAMPLES = 9  # of a period that is born at a Hopf point


def _new_basis(state: RectangleState, sector: int) -> Rectangle:
    """It has the symmetry that the solution shares with a mode of this sector."""
    own, groups = state.space.basis, state.solution._groups
    modes = sectors_of(groups, own, np.array([2, 2]))[sector].basis
    return Rectangle(*map(shared_axis, own, modes, groups))


def event_at(state: RectangleState, sector: int, mode: Exponents) -> Event:
    """That at which such a mode is neutral."""
    groups, basis = state.solution._groups, _new_basis(state, sector)
    name = basis_name(basis, groups, state.steady and bool(mode.is_real))
    if not (state.steady or mode.is_real):
        return Event(TORUS, f"angle {abs(mode.frequency):.4f}")
    if mode.is_steady:
        return Event(BREAK, name) if sector else Event(BRANCH_POINT, name, certain=False)
    if not state.steady:
        return Event(DOUBLING, name)
    # A mode that travels across a field which a shift leaves alone may give a wave, not an orbit.
    own, is_flat = state.space.basis, [False, *(axis.is_flat for axis in state.space.basis)]
    travels = (allowed_motions(groups, basis) & is_flat).any()
    is_carried = (allowed_motions(groups, own) != state.space.moves).any()
    return Event(HOPF, name, certain=not (travels or is_carried))


class _Mode(NamedTuple):
    gap: float
    sector: int
    exponent: Exponents
    block: Block
    position: int


def _near_circle(spectrum: RectangleSpectrum) -> list[_Mode]:
    """The nearest first, and one of each complex pair."""
    found = []
    for sector, blocks in enumerate(spectrum.blocks):
        for block in blocks:
            modes = spectrum.as_exponents(block.eigenvalues)
            chosen = (np.abs(modes.growth) < _CRITICAL) & (modes.is_real | (modes.frequency > 0))
            found += [
                _Mode(abs(modes.growth[k]), sector, modes[k], block, k)
                for k in np.flatnonzero(chosen)
            ]
    return sorted(found, key=lambda mode: mode.gap)


def _of_event(state: RectangleState, modes: list[_Mode]) -> _Mode:
    for mode in modes:
        event = event_at(state, mode.sector, mode.exponent)
        is_alike = event.kind == TORUS or (state.event or event).detail in ("", event.detail)
        if event.kind == state.kind and is_alike:
            return mode
    raise ConvergenceError(f"no multiplier of this event is critical at {state.where}")


def critical_mode(state: RectangleState) -> tuple[int, Exponents]:
    """The sector and the exponent of the state's event."""
    grid = rectangle_grid(state.solution, state.space.basis, _ACCURACY)
    mode = _of_event(state, _near_circle(RectangleSpectrum(state.solution, grid)))
    return mode.sector, mode.exponent


def ways_out(state: RectangleState, tail: float) -> list[State]:
    """The branch point in the new branch's space, with each direction of that as its tangent."""
    orbit = state.solution
    refusal = f"a switch at {state.where} is not available on a rectangle, since"
    if not (state.event and state.event.certain):
        raise BranchStopped(
            "limit", f"{refusal} the event is uncertain, or keeps every symmetry that is imposed"
        )
    grid = rectangle_grid(orbit, state.space.basis, _ACCURACY)
    spectrum = RectangleSpectrum(orbit, grid, with_modes=True)
    mode = _of_event(state, modes := _near_circle(spectrum))
    basis = _new_basis(state, mode.sector)
    within = [k for k, each in enumerate(spectrum.sectors) if _lies_within(each.basis, basis)]
    twins = [
        o for o in modes if o.sector in within and abs(o.exponent.minus(mode.exponent)) < _TWINS
    ]
    if len(twins) > 1:
        raise BranchStopped(
            "limit",
            f"{refusal} {len(twins)} modes are critical together, as on a square or for hexagons. "
            "Give the pattern that you want as a seed",
        )
    basis = basis.up_to(
        np.maximum(np.maximum(basis.cutoffs, grid.cutoffs), state.space.basis.cutoffs)
    )
    # Between walls, no shift takes a mode that is even about the middle to its negative.
    signs = (
        (1, -1)
        if mode.exponent.is_steady
        and mode.block.basis.x.cells % 2 * (mode.block.basis.y.cells % 2) == 0
        else (1,)
    )
    displaced = _Displaced(state, spectrum, mode, basis)
    return [
        _way(state, displaced(0), displaced(sign * _DISPLACEMENT), basis, tail) for sign in signs
    ]


def _lies_within(modes: Rectangle, basis: Rectangle) -> bool:
    """Whether perturbations have the symmetry of a basis."""
    wide = basis.up_to(modes.cutoffs)
    return bool(wide.take(np.arange(1.0, modes.size + 1) + 0j, modes).any())


class _Displaced:
    """The solution, described as one of the new branch, plus some of its critical mode."""

    def __init__(
        self, state: RectangleState, spectrum: RectangleSpectrum, mode: _Mode, basis: Rectangle
    ) -> None:
        self._orbit, self._grid, self._mode, self._basis = (
            state.solution,
            spectrum.grid,
            mode,
            basis,
        )
        self._is_wave, self._Nt = state.steady, state.space.Nt
        self._motion = mean_motion_of(self._orbit, np.array(state.space.moves))
        self._moves = allowed_motions(self._orbit._groups, basis)
        assert mode.block.modes is not None
        parts = mode.block.modes[:, mode.position]
        # Rounding errors give a mode its sign, and must not choose between two ways.
        largest = parts.view(float).flat[np.abs(parts.view(float)).argmax()]
        self._parts = (
            parts
            * np.sign(largest)
            * np.linalg.norm(self._orbit.coefficients)
            / np.linalg.norm(parts)
        )

    def __call__(self, size: float) -> RectangleOrbit:
        parts = size * self._parts
        if not self._is_wave:
            return self._of_orbit(parts[0])
        state = states_of(self._orbit, 0, self._basis)[0]
        parts = self._basis.take(parts, self._mode.block.basis)
        return (
            self._of_wave(state + parts[0])
            if self._mode.exponent.is_real
            else self._of_hopf(state, parts)
        )

    def _of_wave(self, state: Array) -> RectangleOrbit:
        orbit, basis = self._orbit, self._basis
        rate = orbit._at.velocity(basis, state) - 1j * of_motion(basis, self._motion) * state
        motion = self._motion + fitted_motion(basis, state, rate, self._moves)
        return wave_of(orbit.parameters, basis, state, motion)

    def _of_hopf(self, state: Array, parts: Array) -> RectangleOrbit:
        T = TWO_PI * self._orbit.T / self._mode.exponent.frequency
        periods = np.arange(_SAMPLES)[:, None] / _SAMPLES
        samples = state + np.cos(TWO_PI * periods) * parts[0] - np.sin(TWO_PI * periods) * parts[1]
        samples *= np.exp(1j * T * periods * of_motion(self._basis, self._motion))
        generator = np.append(T * self._motion * (-1, 1, 1), T)
        return through_samples(
            self._orbit.parameters, generator, self._basis, samples, self._motion
        )

    def _of_orbit(self, start: Array) -> RectangleOrbit:
        orbit, basis, block = self._orbit, self._basis, self._mode.block.basis
        grid = replace(self._grid, steps=max(self._grid.steps, self._Nt + 4))
        changes = basis.take(Perturbations(orbit, grid, block).history(start), block)
        generator = generator_of(orbit)
        if not self._mode.exponent.is_steady:
            changes = np.vstack([changes[:-1], -changes / basis.phases(*generator[:3])])
            generator *= 2
        samples = states_of(orbit, np.linspace(0, generator[3], len(changes)), basis) + changes
        # Where a reflection is broken, it comes back shifted.
        gap = samples[-1] * basis.phases(*generator[:3]) - samples[0]
        generator[:3] += fitted_motion(basis, samples[0], gap, self._moves) * (-1, 1, 1)
        return through_samples(orbit.parameters, generator, basis, samples[:-1], self._motion)


def _way(
    state: RectangleState,
    parent: RectangleOrbit,
    displaced: RectangleOrbit,
    basis: Rectangle,
    tail: float,
) -> State:
    # The space must hold the mode, however little of it there is.
    space = Needs(displaced, basis).fitted(min(tail, _DISPLACEMENT / 30))
    frame = RectangleFrame(space, state.line, state.frame.scales)
    x = frame.vector(parent)
    return replace(state, frame=frame).at(x).heading(frame.vector(displaced) - x)

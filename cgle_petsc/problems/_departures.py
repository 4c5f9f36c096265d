"""The branches that leave a point where a multiplier is on the unit circle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import is_real
from .._errors import ConvergenceError
from .._exponents import Exponents, FloquetExponents
from ..continuation._moving import growth_test, locate_crossing
from ..continuation._point import BRANCH_POINT, DOUBLING, TORUS, Event
from ..continuation._problem import Precision
from ..continuation._tracer import Tracer
from ..domain._subspace import Subspace
from ..fields._orbit import Orbit, is_zero
from ..fields._resolution import fitted
from ..fields._waves import faintness
from ..solvers._floquet import spectrum, suited_grid
from ..solvers._spectra import WaveSpectrum
from ..solvers._vector import motion_of, scalars, scales_of
from ..symmetry._names import meanings, subspace_name, symmetry_name
from ..symmetry._symmetry import standardiser
from ._critical_modes import Pair, displacement, of_orbit, of_wave
from ._rectangle_departures import critical_mode
from ._rectangle_state import RectangleState
from ._state import BREAK, GAIN, HOPF, MULTIPLYING, State

_CRITICAL, _WAVE_CRITICAL = 0.2, 3e-3  # a mode with a larger growth or decay starts no branch
_COLLIDING = 0.05  # two real ones that are about to collide may come out this far off the axis
_COARSE, _FINE = 1e-3, 3e-5  # accuracies of the critical mode; the first needs a known exponent
_PLACES = np.array([0, 0.3])  # as angles; no symmetry makes a mode vanish at the second


@dataclass(frozen=True)
class Departure:
    """An orbit at a branch point and the same displaced along a new branch, in its subspace."""

    parent: Orbit
    displaced: Orbit
    subspace: Subspace
    kind: str
    sector: int
    mode: Exponents

    @property
    def detail(self) -> str:
        return symmetry_name(self.subspace, self.displaced)


def may_branch(state: State, mode: Exponents) -> bool:
    """Whether the multiplier's angle is one that the group holds fixed.

    A reflection maps the closing shift S, a multiple of pi / stride, to -S. So it mirrors the
    multipliers of each sector in a line at such an angle, which a simple one cannot leave.
    """
    subspace = state.space.subspace
    order = subspace.stride if subspace.parity and not subspace.glide else 1
    return state.steady or bool(is_real(np.exp(1j * order * mode.frequency)))


def kind_of_mode(state: State, sector: int, mode: Exponents) -> object:
    """Equal for critical modes on which the symmetries act alike; None if that is unknown."""
    subspace, (phi, S, _, _) = state.space.subspace, scalars(state.x)
    if subspace.steady or subspace.plane or not (subspace.parity or subspace.stride < 3):
        return None
    group = state.parameters.equation._group
    free = group.free(subspace)
    angles = 0 if free.phi else phi, 0 if free.S else S, float(mode.frequency)
    turns = [round(angle * subspace.stride / np.pi * 2) % (4 * subspace.stride) for angle in angles]
    return group, subspace, sector, *turns


def event_of(ways: list[Departure]) -> Event:
    """Of ways with different periods, the longest names the event."""
    ranks = [HOPF, MULTIPLYING, DOUBLING, BREAK, BRANCH_POINT]
    kind = min((way.kind for way in ways), key=ranks.index)
    return Event(kind, " or ".join(sorted({way.detail for way in ways})))


def departures(
    state: State,
    near: tuple[int, Exponents] | None = None,
    symmetry: str = "",
    strict: bool = False,
) -> list[Departure]:
    """The ways out of a point where a multiplier has modulus 1, some of them equivalent.

    Two events can lie at one place. A sector and an exponent to be `near` tell them apart, as
    do the `symmetry` of the new branch and the state's own event. Failing all, the one nearest
    the circle is taken, unless that is to be `strict`.
    """
    first: list[Departure] = []
    for ways in _by_nearness(state, near):
        first = first or ways
        if chosen := _wanted(state, ways, symmetry):
            return chosen
    if first and not (symmetry or strict):
        return first
    if first and symmetry:
        raise ConvergenceError(
            f"the branch that leaves {state.where} has the symmetry {first[0].detail}, "
            f"not {symmetry}"
        )
    raise ConvergenceError(f"no multiplier of this event is critical at {state.where}")


def _wanted(state: State, ways: list[Departure], symmetry: str) -> list[Departure]:
    group = state.orbit._group
    if symmetry:
        return [way for way in ways if way.detail in meanings(symmetry, group)]
    # A junction's detail is the symmetry of its own orbit, which the branches that leave it lack.
    if not state.event or state.kind == GAIN:
        return ways
    alike = [way for way in ways if state.kind in (way.kind, TORUS)]
    if state.kind == TORUS or not state.event.certain:  # its detail names no symmetry
        return ways if alike and not state.event.detail else []
    details = filter(None, state.event.detail.split(" or "))
    names = [name for detail in details for name in meanings(detail, group)]
    return ways if any(way.detail in names or not names for way in alike) else []


class _Candidate(NamedTuple):
    """A mode that may be the critical one. The likeliest sorts first."""

    gap: float
    off_axis: float
    """How far its frequency is from one at which a branch can leave."""
    sector: int
    position: int


def _by_nearness(state: State, near: tuple[int, Exponents] | None) -> Iterator[list[Departure]]:
    """The ways out along each multiplier that is near the circle, the nearest first."""
    for accuracy in (_COARSE, _FINE) if near else (_FINE,):
        found, critical = spectrum(state.orbit, suited_grid(state.orbit, accuracy)), []
        for k in [near[0]] if near else range(len(found.sectors)):
            gaps = np.abs(found.over_period(k).growth)
            for position in np.flatnonzero(gaps < (_WAVE_CRITICAL if state.steady else _CRITICAL)):
                mode = found.exponents[k][position]
                if state.steady and near and mode.is_real != near[1].is_real:
                    continue  # it would not explain the change of the count
                off_axis = 0 if may_branch(state, mode) else mode.oscillation
                if (mode.is_real or mode.frequency > 0) and off_axis < _COLLIDING:
                    gap = abs(mode.minus(near[1])) if near else gaps[position] + off_axis
                    critical.append(_Candidate(gap, off_axis, k, int(position)))
        if critical and not min(critical).off_axis:
            break
    for _, _, k, position in sorted(critical)[: 1 if near else None]:
        mode = found.exponents[k][position]
        if isinstance(found, WaveSpectrum):
            pairs = of_wave(found.linearised, found.sectors[k], mode)
        else:
            multiplier = complex(found.eigenvalues[k][position])
            multiplier = multiplier if may_branch(state, mode) else complex(multiplier.real)
            mode = FloquetExponents.of(np.array(multiplier))
            pairs = of_orbit(found.monodromy, k, multiplier, state.space.subspace)
        ways = [_classified(state, pair, k, mode) for pair in pairs]
        if ways := [way for way in ways if (state.kind, way.kind) != (GAIN, BRANCH_POINT)]:
            yield sorted(ways, key=_rank)


def _rank(way: Departure) -> tuple[str, float, list[float]]:
    """Rounding errors give a mode its sign, and must not choose between ways that rise alike.

    The larger field comes first: at x = 0, or if a mode vanishes there, beside it.
    """
    orbit = way.displaced
    field = orbit._group.as_pictured(orbit.field(_PLACES / orbit._k, [0]))[0]
    sizes = np.round(field / orbit._terms.amplitude, 7)
    return way.detail, round(way.parent._angle - orbit._angle, 7), (-sizes).tolist()


def _classified(state: State, pair: Pair, sector: int, mode: Exponents) -> Departure:
    move, subspace = standardiser(pair[1], displacement(state.orbit) / 20)
    displaced = move(pair[1])
    is_at_zero = state.space.subspace.zero  # which any generator suits
    parent = (
        replace(displaced, coefficients=0 * displaced.coefficients) if is_at_zero else move(pair[0])
    )
    kind = BRANCH_POINT if subspace_name(subspace) == subspace_name(state.space.subspace) else BREAK
    if state.steady:
        kind = kind if subspace.steady else HOPF
    elif (repeats := round(displaced.T / state.T)) > 1:
        kind = DOUBLING if repeats == 2 and mode.is_real else MULTIPLYING
    return Departure(parent, displaced, subspace, kind, sector, mode)


def way_out(state: State, way: Departure, tail: float) -> State:
    """The branch point in the new branch's space, with the direction of that as its tangent."""
    space = fitted(way.displaced, way.subspace, tail * faintness(way.displaced) / 3)
    if way.subspace.steady and not (way.subspace.plane or state.space.subspace.plane):
        # Fewer modes could move a weakly held wave off its branch point.
        space = replace(space, Nx=max(space.Nx, state.space.Nx))
    frame = replace(
        state.frame,
        space=space,
        scales=scales_of(way.parent),
        motion=motion_of(way.displaced if is_zero(way.parent) else way.parent, way.subspace),
    )
    x = frame.vector(way.parent)
    direction = frame.vector(way.displaced) - x
    if way.kind == BRANCH_POINT:
        along = state.in_frame(frame).tangent
        direction -= along * (along @ direction)
    return replace(state, frame=frame).at(x).heading(direction)


def critical(state: State, accuracy: float, strict: bool = True) -> tuple[int, Exponents]:
    """The sector and the exponent of the state's event, which need not be the nearest one."""
    if isinstance(state, RectangleState):
        return critical_mode(state)
    if not state.event or state.kind != TORUS:
        way = departures(state, strict=strict)[0]
        return way.sector, way.mode
    found = spectrum(state.orbit, suited_grid(state.orbit, accuracy))
    angle = float(state.event.detail.split()[1]) if state.event.detail else None
    listed = []
    for k, modes in enumerate(found.exponents):
        whole, chosen = found.over_period(k), (modes.frequency > 0) & ~modes.is_real
        if angle is not None:
            chosen &= np.abs(np.abs(whole.frequency) - angle) < _COLLIDING
        listed += [(abs(whole.growth[i]), k, int(i)) for i in np.flatnonzero(chosen)]
    gap, sector, position = min(listed, default=(np.inf, 0, 0))
    if gap > _CRITICAL:
        raise ConvergenceError(f"no multiplier of this torus is critical at {state.where}")
    return sector, found.exponents[sector][position]


def at_crossing(tracer: Tracer[State], state: State, precision: Precision, strict: bool) -> State:
    """The state's event, which it is all but at, located."""
    sector, mode = critical(state, precision.multipliers, strict)
    located = locate_crossing(tracer, state, sector, growth_test(mode), None, precision)[0]
    return replace(located, stability=None, event=state.event)

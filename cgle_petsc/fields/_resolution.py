"""Choosing Nx and Nt from the decay of the spectra."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._arrays import Array, energies
from ..domain._subspace import PLANE, ZERO_FIELD, Subspace
from ._orbit import Orbit, generator, is_wave, is_zero, lattice, listed_modes
from ._space import Space

# Twice each of these is a fast transform length.
_SIZES = (8, 12, *(factor << power for power in range(2, 14) for factor in (4, 5, 6, 7)))
_FAR = 4  # in half cells of its pattern: an orbit that travels less in a period keeps the rule
_STALE_DRIFT = 0.6  # a little more than rounding leaves, so that no window flips to and fro
_CONTINUED = 1.5  # the factor in m over which a spectrum's envelope is read, and then continued
ZERO_SPACE = Space(2, 1, subspace=ZERO_FIELD)


def _size(least: float) -> int:
    return next((size for size in _SIZES if size >= least), _SIZES[-1])


def _edge(size: float, stride: int = 1) -> float:
    """Where the tail begins: the outer tenth, and enough modes to span a pattern of zeros."""
    return size / 2 - max(size / 20, 2.5 * stride)


def tails(space: Space, vector: Array) -> tuple[float, float]:
    """The share of the norm that lies in the outermost modes, in space and in time."""
    total = np.vdot(vector, vector).real or 1
    in_x, in_t = (np.linalg.norm(vector[outer]) / np.sqrt(total) for outer in _outermost(space))
    return float(in_x), float(in_t)


@lru_cache(maxsize=8)
def _outermost(space: Space) -> tuple[Array, Array]:
    in_x, in_t = _are_outer(space, space.modes.m, space.modes.n)
    return np.flatnonzero(in_x), np.flatnonzero(in_t)


def _are_outer(space: Space, m: Array, n: Array) -> tuple[Array, Array]:
    """A wave has no tail in time, and a plane wave none in space."""
    subspace = space.subspace
    return (
        (np.abs(m) >= _edge(space.Nx, subspace.stride)) & (not subspace.plane),
        (np.abs(space.level(m, n)) >= _edge(space.Nt)) & (not subspace.steady),
    )


def _shear(subspace: Subspace, S: float, m: Array, n: Array, energy: Array) -> float:
    """The `Space.drift`, not yet rounded: as a rule, that which gives every m one frequency.

    But an orbit that travels far in a period has its modes along another line in (m, n).
    """
    usual = subspace.stride * S / np.pi
    if subspace.parity or subspace.steady:
        return usual
    (of_m, mixed), (_, of_n) = np.cov([m, n], aweights=energy, bias=True)
    if not of_m:
        return usual
    own = 2 * subspace.stride * mixed / of_m

    def spread(drift: float) -> float:
        slope = drift / (2 * subspace.stride)
        return float(of_n - 2 * slope * mixed + slope**2 * of_m)

    return float(own) if abs(own - usual) > _FAR and spread(usual) > 4 * spread(own) else usual


def _window(space: Space, S: float, m: Array, n: Array, energy: Array) -> Space:
    """The space with its window centred on the mean frequency."""
    if space.subspace.steady:
        return space
    drift = round(_shear(space.subspace, S, m, n, energy))
    level = replace(space, centre=0, drift=drift).level(m, n)
    return replace(space, centre=round(float(np.average(level, weights=energy))), drift=drift)


def _least(distance: Array, energy: Array, tolerance: float, stride: int = 1) -> int:
    """The smallest size whose tail, with all that lies outside, is within the tolerance."""
    # Edges are multiples of 1/20.
    order = np.bincount((20 * distance + 1e-6).astype(int), energy)
    beyond, allowed = np.cumsum(order[::-1])[::-1], tolerance**2 * energy.sum()
    for size in _SIZES:
        edge = max(0, round(20 * _edge(size * stride, stride)))
        if edge >= len(beyond) or beyond[edge] <= allowed:
            return size * stride
    return _SIZES[-1] * stride


def fitted(orbit: Orbit, subspace: Subspace, tolerance: float) -> Space:
    """The smallest space that holds the orbit's present coefficients to the tolerance."""
    if subspace.zero:
        return ZERO_SPACE
    m, n, values = listed_modes(orbit)
    energy = energies(values)
    space = _window(Space(0, 0, subspace=subspace), orbit._angle, m, n, energy)
    return _smallest(space, m, n, energy, tolerance)


def _smallest(space: Space, m: Array, n: Array, energy: Array, tolerance: float) -> Space:
    subspace = space.subspace
    Nt = 1 if subspace.steady else _least(np.abs(space.level(m, n)), energy, tolerance)
    if subspace.plane:
        return replace(space, Nx=2 * abs(int(m[energy.argmax()])) + 2, Nt=Nt)
    return replace(space, Nx=_least(np.abs(m), energy, tolerance, subspace.stride), Nt=Nt)


def projected(orbit: Orbit, subspace: Subspace, tolerance: float) -> Orbit:
    """The part of the orbit in the `fitted` space."""
    space = fitted(orbit, subspace, tolerance)
    return space.unpack(space.pack(orbit), orbit.parameters, *generator(orbit))


def grown(space: Space, in_x: bool = True, in_t: bool = True) -> Space:
    """The next larger space: an eighth to a half more modes in each chosen direction."""
    stride = space.subspace.stride
    in_x, in_t = in_x and not space.subspace.plane, in_t and not space.subspace.steady
    Nx = stride * _size(space.Nx / stride + 1) if in_x else space.Nx
    return replace(space, Nx=Nx, Nt=_size(space.Nt + 1) if in_t else space.Nt)


def envelope_end(m: Array, coefficients: Array, last: int, share: float) -> int:
    """The |m|, from `last` on, at which a wave's spectrum would fall to this share of its norm.

    The outermost modes alone do not tell: a pattern may be cut off between two of its harmonics.
    """
    sizes = np.abs(coefficients) / np.linalg.norm(coefficients)
    outer = (np.abs(m) > last / _CONTINUED) & (sizes > share)
    ends = np.abs(m[outer]) * np.log(share) / np.log(np.minimum(sizes[outer], 0.5))
    return int(min(ends.max(initial=last), _CONTINUED * last))


def sharper(space: Space, vector: Array, tolerance: float, most: int) -> Space:
    """A space whose tails will be near the tolerance, if the spectra decay exponentially."""
    stride = space.subspace.stride
    in_x, in_t = (np.log(tolerance) / np.log(max(tail, tolerance)) for tail in tails(space, vector))
    if space.subspace.steady and not space.subspace.plane:
        last = space.Nx // 2
        in_x = max(in_x, envelope_end(space.modes.m, vector, last, tolerance) / last)
    Nx, Nt = stride * _size(in_x * space.Nx / stride), _size(in_t * space.Nt)
    Nx, Nt = 0 if space.subspace.plane else Nx, 0 if space.subspace.steady else Nt
    return replace(space, Nx=max(space.Nx, min(Nx, most)), Nt=max(space.Nt, min(Nt, most)))


def adapted(space: Space, vector: Array, S: float, tolerance: float) -> Space:
    """The space to go on in. It is the same one unless a tail is too heavy or far too light."""
    if space.subspace.zero:
        return space
    m, n, energy = space.modes.m, space.modes.n, energies(vector)
    moved = _window(space, S, m, n, energy)
    off_centre = abs(moved.centre - space.centre) > max(1, space.Nt // 24)
    if off_centre or abs(_shear(space.subspace, S, m, n, energy) - space.drift) > _STALE_DRIFT:
        space = moved
    in_x, in_t = (np.sqrt(energy @ outer / energy.sum()) for outer in _are_outer(space, m, n))
    if max(in_x, in_t) > tolerance:
        return grown(space, in_x > tolerance, in_t > tolerance)
    least = _smallest(space, m, n, energy, tolerance / 2)
    return replace(space, Nx=min(least.Nx, space.Nx), Nt=min(least.Nt, space.Nt))


def memory_needed(Nx: float, Nt: float) -> str:
    """The memory of a solve without symmetry, in words: mostly 150 Krylov and work vectors."""
    return f"{0.25 + 150 * 16 * Nx * Nt / 1e9:,.1f} GB"


def own_space(orbit: Orbit) -> Space:
    """The tightest space without a reflection that holds every nonzero coefficient."""
    if is_zero(orbit):
        return ZERO_SPACE
    m, n, values = listed_modes(orbit)
    stride, offset = lattice(orbit)
    subspace = Subspace(stride, offset)
    if (m == m[0]).all() and orbit._group.has_single_mode(int(m[0])):
        subspace = Subspace(PLANE, int(m[0]) % PLANE)
    if is_wave(orbit) and not orbit.n[0]:
        return Space(2 * int(np.abs(m).max()) + 2, 1, subspace=replace(subspace, steady=True))
    spaces, shear = [], _shear(subspace, orbit._angle, m, n, energies(values))
    for drift in {0, *(round(shear) + k for k in (-1, 0, 1))}:
        level = Space(0, 0, 0, drift, subspace).level(m, n)
        centre = round(float(level.min() + level.max()) / 2)
        Nt = 2 * int(np.abs(level - centre).max()) + 2
        spaces.append(Space(2 * int(np.abs(m).max()) + 2, Nt, centre, drift, subspace))
    return min(spaces, key=lambda space: (space.Nt, abs(space.drift)))

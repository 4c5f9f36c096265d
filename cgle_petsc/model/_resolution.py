"""Choosing Nx and Nt from the decay of the spectra."""

from dataclasses import replace

import numpy as np

from ._orbit import Orbit, lattice, listed_modes
from ._space import Space, Subspace
from ._types import Array

# Twice each of these is a fast transform length.
_SIZES = (8, 12, *(factor << power for power in range(2, 14) for factor in (4, 5, 6, 7)))


def _size(least: float) -> int:
    return next((size for size in _SIZES if size >= least), _SIZES[-1])


def _edge(size: float, stride: int = 1) -> float:
    """Where the tail begins: the outer tenth, and enough modes to span a pattern of zeros."""
    return size / 2 - max(size / 20, 2.5 * stride)


def _beyond(distance: Array, energy: Array, edge: float) -> float:
    return float(np.sqrt(energy[distance >= edge].sum() / energy.sum()))


def tails(space: Space, vector: Array) -> tuple[float, float]:
    """The share of the norm that lies in the outermost modes, in space and in time."""
    return _tails(space, space.modes.m, space.modes.n, np.abs(vector) ** 2)


def _tails(space: Space, m: Array, n: Array, energy: Array) -> tuple[float, float]:
    return (
        _beyond(np.abs(m), energy, _edge(space.Nx, space.subspace.stride)),
        _beyond(np.abs(space.level(m, n)), energy, _edge(space.Nt)),
    )


def _window(space: Space, S: float, m: Array, n: Array, energy: Array) -> Space:
    """The space with its window centred on the mean frequency."""
    drift = round(space.subspace.stride * S / np.pi)
    level = replace(space, centre=0, drift=drift).level(m, n)
    return replace(space, centre=round(float(np.average(level, weights=energy))), drift=drift)


def _least(distance: Array, energy: Array, tolerance: float, stride: int = 1) -> int:
    """The smallest size whose tail, with all that lies outside, is within the tolerance."""
    for size in _SIZES:
        if _beyond(distance, energy, _edge(size * stride, stride)) <= tolerance:
            return size * stride
    return _SIZES[-1] * stride


def fitted(orbit: Orbit, subspace: Subspace, tolerance: float) -> Space:
    """The smallest space that holds the orbit's present coefficients to the tolerance."""
    m, n, values = listed_modes(orbit)
    energy = np.abs(values) ** 2
    space = _window(Space(0, 0, subspace=subspace), orbit.S, m, n, energy)
    Nx = _least(np.abs(m), energy, tolerance, subspace.stride)
    return replace(space, Nx=Nx, Nt=_least(np.abs(space.level(m, n)), energy, tolerance))


def grown(space: Space, in_x: bool = True, in_t: bool = True) -> Space:
    """The next larger space: an eighth to a half more modes in each chosen direction."""
    stride = space.subspace.stride
    Nx = stride * _size(space.Nx / stride + 1) if in_x else space.Nx
    return replace(space, Nx=Nx, Nt=_size(space.Nt + 1) if in_t else space.Nt)


def sharper(space: Space, vector: Array, tolerance: float, most: int) -> Space:
    """A space whose tails will be near the tolerance, if the spectra decay exponentially."""
    stride = space.subspace.stride
    in_x, in_t = (np.log(tolerance) / np.log(max(tail, tolerance)) for tail in tails(space, vector))
    Nx, Nt = stride * _size(in_x * space.Nx / stride), _size(in_t * space.Nt)
    return replace(space, Nx=max(space.Nx, min(Nx, most)), Nt=max(space.Nt, min(Nt, most)))


def adapted(space: Space, vector: Array, S: float, tolerance: float) -> Space:
    """The space to go on in. It is the same one unless a tail is too heavy or far too light."""
    m, n, stride = space.modes.m, space.modes.n, space.subspace.stride
    energy = np.abs(vector) ** 2
    moved = _window(space, S, m, n, energy)
    off_centre = abs(moved.centre - space.centre) > max(1, space.Nt // 24)
    if off_centre or abs(stride * S / np.pi - space.drift) > 0.6:
        space = moved
    in_x, in_t = _tails(space, m, n, energy)
    if max(in_x, in_t) > tolerance:
        return grown(space, in_x > tolerance, in_t > tolerance)
    Nx = _least(np.abs(m), energy, tolerance / 2, stride)
    Nt = _least(np.abs(space.level(m, n)), energy, tolerance / 2)
    return replace(space, Nx=min(Nx, space.Nx), Nt=min(Nt, space.Nt))


def memory_needed(Nx: float, Nt: float) -> str:
    """The memory of a solve without symmetry, in words: mostly 150 Krylov and work vectors."""
    return f"{0.25 + 150 * 16 * Nx * Nt / 1e9:,.1f} GB"


def own_space(orbit: Orbit) -> Space:
    """The tightest space without a reflection that holds every nonzero coefficient."""
    m, n, _ = listed_modes(orbit)
    stride, offset = lattice(orbit)
    subspace = Subspace(stride, offset)
    spaces = []
    for drift in {0, *(round(stride * orbit.S / np.pi) + k for k in (-1, 0, 1))}:
        level = Space(0, 0, 0, drift, subspace).level(m, n)
        centre = round(float(level.min() + level.max()) / 2)
        Nt = 2 * int(np.abs(level - centre).max()) + 2
        spaces.append(Space(2 * int(np.abs(m).max()) + 2, Nt, centre, drift, subspace))
    return min(spaces, key=lambda space: (space.Nt, abs(space.drift)))

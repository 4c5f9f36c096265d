"""The modes that go with the leading multipliers, at t = 0."""

import numpy as np
from scipy.linalg import eig

from .._arrays import Array, is_real
from .._exponents import Exponents
from ..domain._basis import Basis
from ..fields._orbit import TWO_PI, Orbit, lattice
from ..flow._grid import Grid, grid_for
from ..symmetry._sectors import SIDEBANDS
from ._floquet import spectrum, suited
from ._spectra import OrbitSpectrum, WaveSpectrum

_ACCURACY = 1e-5  # of the multipliers, and so of their modes
_SAME = 1e-6  # relatively; multipliers that differ by less are repeats of one


def leading_modes(orbit: Orbit, count: int | None) -> tuple[Array, Array]:
    """Multipliers, and a row of a_m for each; by default for the unstable ones.

    A complex pair has the real and the imaginary part of the first one's mode.
    """
    found = spectrum(orbit, grid_for(orbit, suited(orbit, _ACCURACY)), whole=True)
    count = found.stability().unstable_dimension if count is None else count
    places = [
        (k, i)
        for k, modes in enumerate(found.exponents)
        for i in np.flatnonzero(modes.is_real | (modes.frequency > 0))
    ]
    multipliers, rows = list[complex](), list[Array]()
    for k, i in sorted(places, key=lambda place: -found.exponents[place[0]].growth[place[1]]):
        if len(rows) >= count:
            break
        value, mode = _mode(found, k, i)
        parts = 1 if found.exponents[k][i].is_real else 2
        for pair in (mode, _partner(orbit, mode))[: found.sectors[k].copies]:
            rows += list(pair[:parts] / np.linalg.norm(pair))
            multipliers += [value, value.conjugate()][:parts]
    return np.array(multipliers, complex), np.array(rows, complex).reshape(
        len(rows), -1 if rows else 1
    )


def sideband_of(orbit: Orbit, grid: Grid, exponent: Exponents) -> int:
    """That in which a solution with a single m has a mode with this exponent."""
    found = spectrum(orbit, grid, whole=True)
    position = int(found.exponents[SIDEBANDS].nearest(exponent)[0])
    mode = _mode(found, SIDEBANDS, position)[1]
    own = orbit.m[np.abs(orbit.coefficients).max(axis=1).argmax()]
    return abs(int(Basis.of(mode).m[np.abs(mode).sum(axis=0).argmax()] - own))


def _mode(found: OrbitSpectrum | WaveSpectrum, sector: int, position: int) -> tuple[complex, Array]:
    if isinstance(found, WaveSpectrum):
        return _of_wave(found, sector, position)
    return _of_orbit(found, sector, position)


def _pair(vector: Array) -> Array:
    return np.array([vector.real, vector.imag]).view(complex)


def _of_orbit(found: OrbitSpectrum, sector: int, position: int) -> tuple[complex, Array]:
    values, monodromy = found.eigenvalues[sector], found.monodromy
    value, orbit = complex(values[position]), monodromy.orbit
    which = int((np.abs(values[:position] - value) < _SAME * abs(value)).sum())
    history = monodromy.mode(
        monodromy.chains[sector], value.real if is_real(value) else value, which
    )
    end = history[-1] * monodromy.grid.basis.phases(orbit.phi, orbit._angle)
    first, last = ([1, 1j] @ each.view(float) for each in (history[0], end))
    # With the right share of the neutral directions, it comes back as a multiple of itself.
    neutral_part = (last - value * first) / (value - 1) if abs(value) > _SAME else 0
    return value, _pair(first + neutral_part)


def _of_wave(found: WaveSpectrum, sector: int, position: int) -> tuple[complex, Array]:
    basis, T = found.sectors[sector].basis, found.linearised.wave.T
    rate = found.exponents[sector][position].values / T
    rates, vectors = eig(basis @ found.linearised.matrix.T @ basis.T)
    vector = vectors[:, np.abs(rates - rate).argmin()] @ basis
    m = found.linearised.m
    whole = Basis.reaching(m)
    mode = np.zeros((2, whole.size), complex)
    mode[:, whole.index(m)] = _pair(vector)
    return complex(np.exp(rate * T)), mode


def _partner(orbit: Orbit, mode: Array) -> Array:
    """The mode of the opposite parity, to which symmetry gives the same multiplier."""
    m, (stride, offset) = Basis.of(mode).m, lattice(orbit)
    return np.asarray(mode * 1j * (np.sin((m - offset) * TWO_PI / stride) if stride > 1 else m))

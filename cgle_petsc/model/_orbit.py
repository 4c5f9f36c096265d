"""A relative periodic orbit as space-time Fourier coefficients."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ._equation import Parameters
from ._types import Array

TWO_PI = 2 * np.pi


def wrap(angle: float) -> float:
    """The angle in [-pi, pi)."""
    return float((angle + np.pi) % TWO_PI - np.pi)


def reduced(angle: float) -> float:
    """The angle in [0, 2 pi), with rounding error just below 2 pi taken as 0."""
    angle = float(angle % TWO_PI)
    return 0.0 if TWO_PI - angle < 1e-12 else angle


@dataclass(frozen=True, eq=False)
class Orbit:
    """A field with A(x, t) = exp(i phi) A(x + S, t + T):

        A(x, t) = sum of coefficients[m, n] exp(i m x) exp(i (2 pi n - phi - m S) t / T).

    `m` and `n` are the consecutive mode numbers of the two axes. `phi` and `S` go with the
    coefficients, so they are not reduced modulo 2 pi.
    """

    parameters: Parameters
    phi: float
    S: float
    T: float
    coefficients: Array = field(repr=False)
    m: Array = field(repr=False)
    n: Array = field(repr=False)

    @property
    def R(self) -> float:
        return self.parameters.R

    @property
    def nu(self) -> float:
        return self.parameters.nu

    @property
    def mu(self) -> float:
        return self.parameters.mu

    def field(self, x: ArrayLike, t: ArrayLike) -> Array:
        """A on a grid, with shape (len(t), len(x))."""
        waves = np.exp(1j * np.outer(self.m, np.asarray(x, dtype=float)))
        return np.asarray(spatial_modes(self, t) @ waves)


def from_modes(
    parameters: Parameters, phi: float, S: float, T: float, m: Array, n: Array, values: Array
) -> Orbit:
    """The orbit with the listed coefficients; all others are zero."""
    top, low = int(np.abs(m).max()), int(n.min())
    coefficients = np.zeros((2 * top + 1, int(n.max()) - low + 1), complex)
    coefficients[m + top, n - low] = values
    axes = np.arange(-top, top + 1), low + np.arange(coefficients.shape[1])
    return Orbit(parameters, float(phi), float(S), float(T), coefficients, *axes)


def listed_modes(orbit: Orbit) -> tuple[Array, Array, Array]:
    """(m, n, coefficient) of every nonzero coefficient."""
    rows, columns = np.nonzero(orbit.coefficients)
    return orbit.m[rows], orbit.n[columns], orbit.coefficients[rows, columns]


def lookup(orbit: Orbit, m: Array, n: Array) -> Array:
    """The coefficients of the given modes, zero where the orbit has none."""
    rows, columns = m - orbit.m[0], n - orbit.n[0]
    inside = (rows >= 0) & (rows < len(orbit.m)) & (columns >= 0) & (columns < len(orbit.n))
    return np.where(inside, orbit.coefficients[rows * inside, columns * inside], 0)


def frequencies(orbit: Orbit) -> Array:
    """The angular frequency of each coefficient."""
    return np.asarray((TWO_PI * orbit.n - orbit.phi - orbit.m[:, None] * orbit.S) / orbit.T)


def mean_frequency(orbit: Orbit) -> float:
    """The mean rate at which the phase of A turns."""
    return float(np.average(frequencies(orbit), weights=np.abs(orbit.coefficients) ** 2))


def mean_square(orbit: Orbit) -> float:
    """The mean of |A|^2 over space and time."""
    return float(np.vdot(orbit.coefficients, orbit.coefficients).real)


def spatial_modes(orbit: Orbit, t: ArrayLike, top: int | None = None) -> Array:
    """a_m(t) with one row per time, for the orbit's own m or else for |m| <= top."""
    m = orbit.m if top is None else np.arange(-top, top + 1)
    coefficients = lookup(orbit, *np.broadcast_arrays(m[:, None], orbit.n))
    turns = np.atleast_1d(np.asarray(t, dtype=float))[:, None] / orbit.T
    periodic = np.exp(1j * TWO_PI * turns * orbit.n) @ coefficients.T
    return np.asarray(periodic * np.exp(-1j * (orbit.phi + m * orbit.S) * turns))


def from_samples(parameters: Parameters, phi: float, S: float, T: float, samples: Array) -> Orbit:
    """The orbit through a_m(t), given for |m| <= top at equally spaced times in [0, T)."""
    count, top = len(samples), samples.shape[1] // 2
    m = np.arange(-top, top + 1)
    periodic = samples * np.exp(1j * np.outer(np.arange(count) / count, phi + m * S))
    spectrum = np.fft.fft(periodic, axis=0).T / count
    # Samples fix n only modulo their count: take the alias whose frequency is nearest the mean.
    turn = np.angle(np.vdot(samples[:-1], samples[1:])) * count
    centre = np.rint((turn + phi + m * S) / TWO_PI).astype(int)
    n = centre[:, None] + np.arange(count) - count // 2
    rows = np.broadcast_to(m[:, None], n.shape)
    return from_modes(parameters, phi, S, T, rows, n, spectrum[rows + top, n % count])


def shifted(orbit: Orbit, theta: float = 0, sigma: float = 0, tau: float = 0) -> Orbit:
    """exp(i theta) A(x + sigma, t + tau)."""
    phase = theta + orbit.m[:, None] * sigma + frequencies(orbit) * tau
    return replace(orbit, coefficients=orbit.coefficients * np.exp(1j * phase))


def reflected(orbit: Orbit) -> Orbit:
    """The conjugate orbit A(-x, t)."""
    return replace(orbit, S=-orbit.S, coefficients=orbit.coefficients[::-1], m=-orbit.m[::-1])


def repeated(orbit: Orbit, times: int) -> Orbit:
    """The same field, described over `times` periods."""
    m, n, values = listed_modes(orbit)
    generator = times * orbit.phi, times * orbit.S, times * orbit.T
    return from_modes(orbit.parameters, *generator, m, times * n, values)


def with_generator(orbit: Orbit, phi: float, S: float) -> Orbit:
    """Re-index n to go with another (phi, S).

    The field is unchanged if phi + m S moves by a multiple of 2 pi for every m in use.
    """
    m, n, values = listed_modes(orbit)
    moves = np.rint((phi - orbit.phi + m * (S - orbit.S)) / TWO_PI).astype(int)
    return from_modes(orbit.parameters, phi, S, orbit.T, m, n + moves, values)

"""A relative periodic orbit as space-time Fourier coefficients."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._arrays import Array, energies
from .._errors import InputError
from ..domain._basis import Basis
from ..domain._group import Group, Motion
from ..domain._subspace import Subspace
from ..equation._equation import Parameters, ParameterSet, line_only, named_values, terms, terms_on
from ..equation._terms import Terms
from ..kernels._modes import turned_samples
from ._summits import highest_modulus

TWO_PI = 2 * np.pi
SIDEBAND, TRANSVERSE = ONSETS = "sideband", "transverse"
"""The two kinds of perturbation that do not fit the cell, and the events at which they set in."""
_Solution = TypeVar("_Solution", bound="Orbit")
_SHAPELESS = 2e-2  # modes so much smaller than the second largest do not place the peak of |A|
_PEAK_ERROR = 1e-6  # of its square, before a last step of Newton's method that leaves about 1e-9


def wrap(angle: float) -> float:
    """The angle in [-pi, pi)."""
    return float((angle + np.pi) % TWO_PI - np.pi)


def reduced(angle: float, period: float = TWO_PI) -> float:
    """The angle in [0, period), with rounding error just below the period taken as 0."""
    angle = float(angle % period)
    return 0.0 if 1 - angle / period < 1e-12 else angle


class Mark(NamedTuple):
    """Says that an orbit is an event of a branch, and so is to be refined as one."""

    kind: str
    parameter: str
    heading: tuple[float, ...]
    """How phi, S, log T, the parameter's coordinate and the norm change along the branch."""
    detail: str = ""
    """That of the event, which tells it from others of its kind."""


@dataclass(frozen=True, eq=False)
class Orbit:
    """A field with A(x, t) = exp(i phi) A(x + S, t + T):

        A(x, t) = sum of coefficients[m, n] exp(i m k x) exp(i (2 pi n - phi - m k S) t / T),

    where k is 2 pi over the length of the domain, and so 1 in the paper's equation. Between
    walls it is pi over the length, and the sum is even or odd in x.

    `m` and `n` are the consecutive mode numbers of the two axes. Given in another order, as an
    FFT has them, or with gaps, they are sorted and filled together with the coefficients. `phi`
    and `S` go with the coefficients, so they are not reduced modulo 2 pi.
    """

    parameters: ParameterSet
    phi: float
    S: float
    T: float
    coefficients: Array = field(repr=False)
    m: Array = field(repr=False)
    n: Array = field(repr=False)
    _mark: Mark | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        line_only(
            self.parameters.equation, "Orbit(...), which from_field(orbit, parameters) replaces,"
        )
        m, n = _mode_numbers("m", self.m), _mode_numbers("n", self.n)
        given = np.asarray(self.coefficients, complex)
        if given.shape != (len(m), len(n)):
            raise InputError(
                f"coefficients must have the shape (len(m), len(n)) = {len(m), len(n)}, "
                f"not {given.shape}"
            )
        if any((axis[1:] != axis[:-1] + 1).any() for axis in (m, n)):
            places, listed = np.ix_(m - m.min(), n - n.min()), given
            m, n = (np.arange(axis.min(), axis.max() + 1) for axis in (m, n))
            given = np.zeros((len(m), len(n)), complex)
            given[places] = listed
        for name, value in (("coefficients", given), ("m", m), ("n", n)):
            object.__setattr__(self, name, value)

    @cached_property
    def _terms(self) -> Terms:
        """The equation's numbers, with the scales of this field."""
        if isinstance(self.parameters, Parameters):
            return terms(self.parameters)
        if is_zero(self):
            return terms(self.parameters).at_zero
        return terms_on(self.parameters, spatial_modes(self, np.arange(8) * self.T / 8))

    @property
    def _group(self) -> Group:
        return self.parameters.equation._group

    @property
    def _basis(self) -> Basis:
        return Basis.reaching(self.m[[0, -1]])

    @property
    def _k(self) -> float:
        return TWO_PI / terms(self.parameters).length

    @property
    def _angle(self) -> float:
        """S as an angle. Every shift in x is one inside the package, except in this class."""
        return self.S * self._k

    @cached_property
    def _mean_frequency(self) -> float:
        """The mean rate at which the phase of A turns; 0 unless the phase is free."""
        if is_zero(self):
            return 0.0
        energy = energies(self.coefficients)
        m, n = np.array([energy.sum(axis=1) @ self.m, energy.sum(axis=0) @ self.n]) / energy.sum()
        return float(self._group.allowed_turn((TWO_PI * n - self.phi - m * self._angle) / self.T))

    @property
    def R(self) -> float:
        return float(getattr(self.parameters, "R"))  # noqa: B009

    @property
    def nu(self) -> float:
        return float(getattr(self.parameters, "nu"))  # noqa: B009

    @property
    def mu(self) -> float:
        return float(getattr(self.parameters, "mu"))  # noqa: B009

    @property
    def frequency(self) -> float | None:
        """For a wave, A = exp(i frequency t) U(x - speed t). None for any other orbit."""
        if not is_wave(self):
            return None
        m = self.m[np.abs(self.coefficients).argmax()] if not self.speed else 0
        return float((TWO_PI * self.n[0] - self.phi - m * self._angle) / self.T) + 0.0

    @property
    def speed(self) -> float | None:
        """As for `frequency`. A plane wave has the speed 0, if its phase is free to turn."""
        if not is_wave(self):
            return None
        m = self.m[in_use(self)]
        is_plane = len(m) <= 1 and (self._group.allowed_turn(1) or not m.any())
        return 0.0 if is_plane else self.S / self.T

    @property
    def _facts_in_y(self) -> dict[str, float | None]:
        return {}

    def field(self, x: ArrayLike, t: ArrayLike, y: ArrayLike | None = None) -> Array:
        """A on a grid, with shape (len(t), len(x)). It is real if the equation is."""
        if y is not None:
            raise InputError("this solution is on the line, and has no y")
        waves = np.exp(1j * np.outer(self._basis.m * self._k, np.asarray(x, dtype=float)))
        return self._group.as_given(spatial_modes(self, t) @ waves)


def is_wave(orbit: Orbit) -> bool:
    """See `_waves`."""
    return len(orbit.n) == 1


def is_on_circle(orbit: Orbit) -> bool:
    """Whether it is marked as an event at which a multiplier of its own cell has the modulus 1."""
    return orbit._mark is not None and orbit._mark.kind not in ONSETS


def is_zero(orbit: Orbit) -> bool:
    return not in_use(orbit).any()


def _mode_numbers(name: str, given: ArrayLike) -> Array:
    axis = np.asarray(given)
    if axis.ndim == 1 and len(axis) and axis.dtype.kind in "iuf" and np.abs(axis).max() < 1e9:
        if axis.dtype == int and (axis[1:] > axis[:-1]).all():
            return axis.copy()
        whole = np.rint(axis).astype(int)
        # fftfreq(N) * N is whole only to rounding error.
        if np.abs(axis - whole).max() < 1e-9 and len(np.unique(whole)) == len(whole):
            return whole
    raise InputError(f"the mode numbers {name} must be a list of distinct integers")


def marked(orbit: _Solution, mark: Mark | None) -> _Solution:
    """The orbit with another mark. Any other change of an orbit drops its mark."""
    orbit = copy(orbit)
    object.__setattr__(orbit, "_mark", mark)
    return orbit


class Layout:
    """Where some listed modes sit in the smallest table of coefficients that holds them."""

    def __init__(self, m: Array, n: Array) -> None:
        self._basis, self._low = Basis.reaching(m), int(n.min())
        self._width = int(n.max()) - self._low + 1
        self._places = self._basis.index(m) * self._width + (n - self._low)

    def orbit(
        self, parameters: ParameterSet, phi: float, S: float, T: float, values: Array
    ) -> Orbit:
        coefficients = np.zeros((self._basis.size, self._width), complex)
        coefficients.ravel()[self._places] = values
        axes = self._basis.m, self._low + np.arange(self._width)
        S /= TWO_PI / terms(parameters).length
        return Orbit(parameters, float(phi), float(S), float(T), coefficients, *axes)


def from_modes(
    parameters: ParameterSet, phi: float, S: float, T: float, m: Array, n: Array, values: Array
) -> Orbit:
    """The orbit with the listed coefficients; all others are zero."""
    return Layout(m, n).orbit(parameters, phi, S, T, values)


def generator(orbit: Orbit) -> tuple[float, float, float]:
    """(phi, S, T), with S as an angle."""
    return orbit.phi, orbit._angle, orbit.T


def facts(orbit: Orbit) -> dict[str, float]:
    """Its parameters and (phi, S, T); for a wave also its frequency and speed."""
    found = {**named_values(orbit.parameters), "phi": orbit.phi, "S": orbit.S, "T": orbit.T}
    motion = {"frequency": orbit.frequency, "speed": orbit.speed, **orbit._facts_in_y}
    return {**found, **{name: value for name, value in motion.items() if value is not None}}


def decimal(value: float, size: float, digits: int) -> str:
    """With so many decimals, or with an exponent if those would hide a number of this `size`."""
    return f"{value:.{digits}{'f' if 1e-3 <= abs(size) < 1e6 else 'e'}}"


def summary(orbit: Orbit, digits: int = 4) -> str:
    if is_zero(orbit):
        return "the zero solution"
    in_y = orbit._facts_in_y
    if is_wave(orbit):
        speed = f"({orbit.speed:.6g}, {in_y['speed_y']:.6g})" if in_y else f"{orbit.speed:.6g}"
        return f"a wave of frequency {orbit.frequency:.{digits + 4}g} and speed {speed}"
    if in_y:
        values = reduced(orbit.phi), orbit.S, in_y["Sy"] or 0, orbit.T
        return f"(phi, S, Sy, T) = ({', '.join(f'{each:.{digits + 1}g}' for each in values)})"
    length = terms(orbit.parameters).length
    phi, S = orbit._group.as_seen(orbit.phi, reduced(orbit.S, length))
    turn, T = decimal(reduced(phi), 1, digits), decimal(orbit.T, orbit.T, digits)
    if S is None:
        return f"(phi, T) = ({turn}, {T}), after which it is mirrored"
    return f"(phi, S, T) = ({turn}, {decimal(S, length, digits)}, {T})"


def period_gap(first: Orbit, second: Orbit) -> float:
    """The relative difference of the periods. Waves have none."""
    if is_wave(first) or is_wave(second):
        return 0.0 if is_wave(first) == is_wave(second) else np.inf
    return abs(float(np.log(first.T / second.T)))


def listed_modes(orbit: Orbit) -> tuple[Array, Array, Array]:
    """(m, n, coefficient) of every nonzero coefficient."""
    rows, columns = np.nonzero(orbit.coefficients)
    return orbit.m[rows], orbit.n[columns], orbit.coefficients[rows, columns]


def in_use(orbit: Orbit) -> Array:
    """For each m, whether any of its coefficients is not exactly zero."""
    return _nonzero_rows(orbit.coefficients)


def _nonzero_rows(table: Array) -> Array:
    return np.asarray((np.ascontiguousarray(table).view(float) != 0).any(axis=1))


def lattice(orbit: Orbit) -> tuple[int, int]:
    """The stride and the offset of the m whose coefficients are not exactly zero."""
    if not len(used := orbit._group.coupled_m(orbit.m[in_use(orbit)])):
        return 1, 0
    stride = max(1, int(np.gcd.reduce(used - used[0])))
    return stride, int(used[0]) % stride


def lookup(orbit: Orbit, m: Array, n: Array) -> Array:
    """The coefficients of the given modes, zero where the orbit has none."""
    rows, columns = m - orbit.m[0], n - orbit.n[0]
    inside = (rows >= 0) & (rows < len(orbit.m)) & (columns >= 0) & (columns < len(orbit.n))
    return np.where(inside, orbit.coefficients.take(rows * len(orbit.n) + columns, mode="clip"), 0)


def frequencies(orbit: Orbit) -> Array:
    """The angular frequency of each coefficient."""
    return np.asarray((TWO_PI * orbit.n - orbit.phi - orbit.m[:, None] * orbit._angle) / orbit.T)


def mean_motion(orbit: Orbit, subspace: Subspace = Subspace()) -> Motion:
    """That in whose frame the orbit changes least."""
    energy = energies(orbit.coefficients)
    of_rows = energy.sum(axis=1)
    own = (energy * frequencies(orbit)).sum(axis=1) / np.maximum(of_rows, np.finfo(float).tiny)
    return orbit._group.fitted_motion(orbit.m, own, np.sqrt(of_rows), subspace)


def wave_motion(wave: Orbit) -> Motion:
    """That in whose frame a wave stands still, as its own phi and S give it."""
    return Motion((TWO_PI * wave.n[0] - wave.phi) / wave.T, wave._angle / wave.T)


def mean_square(orbit: Orbit) -> float:
    """The mean of |A|^2 over space and time."""
    return float(np.vdot(orbit.coefficients, orbit.coefficients).real)


def peak(orbit: Orbit) -> float:
    """The largest |A|. In the frame that turns and travels with it, A is a double series."""
    return highest_modulus(orbit.coefficients, _SHAPELESS, _PEAK_ERROR)[0]


def _within(orbit: Orbit, basis: Basis) -> tuple[Array, Array]:
    """The m of the basis that the orbit uses, and their coefficients."""
    held = slice(*orbit.m.searchsorted([-basis.cutoff, basis.cutoff + 1]))
    m, coefficients = orbit.m[held], orbit.coefficients[held]
    used = _nonzero_rows(coefficients)
    return (m, coefficients) if used.all() else (m[used], coefficients[used])


def spatial_modes(orbit: Orbit, t: ArrayLike, basis: Basis | None = None) -> Array:
    """Its state at each time, by default in the smallest basis that holds it."""
    basis = basis or orbit._basis
    m, coefficients = _within(orbit, basis)
    turns = np.atleast_1d(np.asarray(t, dtype=float))[:, None] / orbit.T
    periodic = np.vander(np.exp(1j * TWO_PI * turns[:, 0]), len(orbit.n), True) @ coefficients.T
    rates = TWO_PI * orbit.n[0] - orbit.phi - m * orbit._angle
    modes = np.zeros((len(turns), basis.size), complex)
    modes[:, basis.index(m)] = periodic * np.exp(1j * rates * turns)
    return modes


def sampled_modes(
    orbit: Orbit, count: int, times: Array, basis: Basis, turning: float = 0
) -> Array:
    """As `spatial_modes`, by FFT, at times that are these rising multiples of T / count.

    They are given in a frame that turns at this rate.
    """
    m, coefficients = _within(orbit, basis)
    folded = np.zeros((len(m), count), complex)
    for first in range(0, len(orbit.n), count):
        folded[:, : len(orbit.n) - first] += coefficients[:, first : first + count]
    periodic = scipy.fft.ifft(folded, norm="forward", overwrite_x=True)
    phases = TWO_PI * orbit.n[0] - orbit.phi - m * orbit._angle - turning * orbit.T
    turns = np.exp(1j * phases / count)
    samples = np.zeros((len(times), basis.size), complex)
    turned_samples(periodic, times, turns, basis.index(m), samples)
    return samples


def from_samples(
    parameters: ParameterSet,
    phi: float,
    S: float,
    T: float,
    samples: Array,
    motion: Motion | None = None,
) -> Orbit:
    """The orbit through these states, at equally spaced times in [0, T).

    Samples that are too far apart to show how it turns and drifts need its `motion`.
    """
    count, basis = len(samples), Basis.of(samples)
    m = basis.m
    periodic = samples * np.exp(1j * np.outer(np.arange(count) / count, phi + m * S))
    spectrum = np.fft.fft(periodic, axis=0).T / count
    # Samples fix n only modulo their count: take the alias whose frequency is nearest the mean.
    turn = np.angle(np.vdot(samples[:-1], samples[1:])) * count
    turn = motion.of_modes(m) * T if motion else turn
    centre = np.rint((turn + phi + m * S) / TWO_PI).astype(int)
    n = centre[:, None] + np.arange(count) - count // 2
    rows = np.broadcast_to(m[:, None], n.shape)
    return from_modes(parameters, phi, S, T, rows, n, spectrum[basis.index(rows), n % count])


def shifted(orbit: Orbit, theta: float = 0, sigma: float = 0, tau: float = 0) -> Orbit:
    """exp(i theta) A(x + sigma, t + tau)."""
    phase = theta + orbit.m[:, None] * sigma + frequencies(orbit) * tau
    return replace(orbit, coefficients=orbit.coefficients * np.exp(1j * phase))


def reflected(orbit: Orbit) -> Orbit:
    """The conjugate orbit: A(-x, t), or -A(-x, t) if only that is a solution."""
    coefficients = (orbit._group.mirror or 1) * orbit.coefficients[::-1]
    return replace(orbit, S=-orbit.S, coefficients=coefficients, m=-orbit.m[::-1])


def mirror_image(orbit: Orbit) -> Orbit:
    """About x = 0 on a ring, and about the middle between walls."""
    return shifted(reflected(orbit), sigma=orbit._group.mirror_shift)


def repeated(orbit: Orbit, times: int) -> Orbit:
    """The same field, described over `times` periods."""
    m, n, values = listed_modes(orbit)
    generator = times * orbit.phi, times * orbit._angle, times * orbit.T
    return from_modes(orbit.parameters, *generator, m, times * n, values)


def with_generator(orbit: Orbit, phi: float, S: float) -> Orbit:
    """Re-index n to go with another (phi, S).

    The field is unchanged if phi + m S moves by a multiple of 2 pi for every m in use.
    """
    m, n, values = listed_modes(orbit)
    moves = np.rint((phi - orbit.phi + m * (S - orbit._angle)) / TWO_PI).astype(int)
    return from_modes(orbit.parameters, phi, S, orbit.T, m, n + moves, values)

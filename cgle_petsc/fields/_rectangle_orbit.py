"""An orbit or a wave on a rectangle."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._arrays import Array, energies
from .._errors import InputError
from ..domain._rectangle import Groups, Rectangle
from ..equation._equation import ParameterSet, terms_of_rectangle
from ..equation._rectangle_terms import RectangleTerms
from ._orbit import TWO_PI, Orbit, is_wave, spatial_modes

MOMENTS = np.arange(5) * 0.382 % 1
"""In periods: times that stand for a whole orbit, and that no symmetry relates."""
_INDEPENDENT = 1e-6  # a motion that differs less from the others does what they do
_PEAK_TIMES = 32


@dataclass(frozen=True, eq=False, kw_only=True)
class RectangleOrbit(Orbit):
    """A field with A(x, y, t) = exp(i phi) A(x + S, y + Sy, t + T).

    It is the sum of coefficients[l, m, n] exp(i (m kx x + l ky y)) exp(i omega t), with
    omega T = 2 pi n - phi - m kx S - l ky Sy. The m and the l each run from minus a cutoff to it.
    """

    l: Array = field(repr=False)  # noqa: E741
    Sy: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", given := np.asarray(self.coefficients, complex))
        for name in "lmn":
            object.__setattr__(self, name, np.asarray(getattr(self, name), int))
        if given.shape != (len(self.l), len(self.m), len(self.n)) or not given.size:
            raise InputError("coefficients must have the shape (len(l), len(m), len(n))")
        axes = (self._modes.y.m, self.l), (self._modes.x.m, self.m)
        if not all(np.array_equal(*pair) for pair in axes) or (np.diff(self.n) != 1).any():
            raise InputError("l, m and n must be consecutive, with 0 in the middle of l and of m")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_at"}

    @property
    def _basis(self) -> NoReturn:
        raise InputError("this is not available on a rectangle, only on the line")

    @cached_property
    def _modes(self) -> Rectangle:
        return Rectangle.of(self.coefficients[..., 0])

    @property
    def _groups(self) -> Groups:
        return self.parameters.equation._groups

    @cached_property
    def _at(self) -> RectangleTerms:
        """The equation's numbers, with the scales of this field."""
        basis = Rectangle.whole(self._groups, *self._modes.cutoffs.tolist())
        return terms_of_rectangle(self.parameters).on(basis, typical_states(self, basis))

    @property
    def _terms(self) -> Any:
        return self._at

    @cached_property
    def _angles(self) -> Array:
        """S and Sy as angles."""
        return np.asarray(terms_of_rectangle(self.parameters).wavenumbers * (self.S, self.Sy))

    @property
    def frequency(self) -> float | None:
        """For a wave, A = exp(i frequency t) U(x - speed t, y - speed_y t). Else None."""
        return float((TWO_PI * self.n[0] - self.phi) / self.T) + 0.0 if is_wave(self) else None

    @property
    def speed(self) -> float | None:
        return self.S / self.T if is_wave(self) else None

    @property
    def speed_y(self) -> float | None:
        return self.Sy / self.T if is_wave(self) else None

    @property
    def _facts_in_y(self) -> dict[str, float | None]:
        return {"Sy": self.Sy, "speed_y": self.speed_y}

    def field(self, x: ArrayLike, t: ArrayLike, y: ArrayLike | None = None) -> Array:
        """A on a grid, with shape (len(t), len(y), len(x)). It is real if the equation is."""
        if y is None:
            raise InputError("a field on a rectangle needs y too, as in orbit.field(x, t, y=y)")
        wavenumbers = terms_of_rectangle(self.parameters).wavenumbers
        x, y = (
            k * np.ravel(np.asarray(z, float)) for k, z in zip(wavenumbers, (x, y), strict=True)
        )
        return self._group.as_given(self._modes.values(states_of(self, t), x, y))


def from_table(
    parameters: ParameterSet, generator: ArrayLike, table: Array, first: int = 0
) -> RectangleOrbit:
    """With these coefficients from n = `first` on, and (phi, S, Sy, T), whose shifts are angles."""
    phi, *angles, T = np.asarray(generator, float).tolist()
    S, Sy = (angles / terms_of_rectangle(parameters).wavenumbers).tolist()
    modes, n = Rectangle.of(table[..., 0]), first + np.arange(table.shape[-1])
    return RectangleOrbit(parameters, phi, S, T, table, modes.x.m, n, l=modes.y.m, Sy=Sy)


def generator_of(orbit: RectangleOrbit) -> Array:
    """As `from_table` takes it."""
    return np.array([orbit.phi, *orbit._angles, orbit.T])


def wave_of(
    parameters: ParameterSet, basis: Rectangle, state: Array, motion: Array
) -> RectangleOrbit:
    """The wave with this state at t = 0, and this frequency and these speeds, as angles."""
    T, full = 1 / terms_of_rectangle(parameters).on(basis, state).rate, basis.exponentials
    table = full.table(full.take(state, basis))[..., None]
    return from_table(parameters, [*(T * motion * (-1, 1, 1)), T], table)


def check_nonzero(coefficients: Array) -> None:
    if not coefficients.any():
        raise InputError("the zero solution is not available on a rectangle")


def constant_in_y(orbit: Orbit, parameters: ParameterSet) -> RectangleOrbit:
    """A field of the line on a rectangle, whose equation it may or may not solve."""
    check_nonzero(orbit.coefficients)
    rows = np.zeros((orbit._basis.size, len(orbit.n)), complex)
    rows[orbit._basis.index(orbit.m)] = orbit.coefficients
    if is_wave(orbit):
        motion = np.array([orbit.frequency, (orbit.speed or 0) * orbit._k, 0])
        return wave_of(parameters, Rectangle.of(rows.T), spatial_modes(orbit, 0)[0], motion)
    return from_table(
        parameters, [orbit.phi, orbit._angle, 0, orbit.T], rows[None], int(orbit.n[0])
    )


def turns_of(basis: Rectangle, generator: Array) -> Array:
    """phi + m S + l Sy, for each mode."""
    return np.asarray(generator[0] + generator[1] * basis.m.real + generator[2] * basis.m.imag)


def of_motion(basis: Rectangle, motion: Array) -> Array:
    """The frequency that a turning and a drift give each mode."""
    return turns_of(basis, motion * (1, -1, -1))


def frequencies_of(orbit: RectangleOrbit) -> Array:
    """The angular frequency of each coefficient, with a row for each mode."""
    turns = turns_of(orbit._modes, generator_of(orbit))
    return np.asarray((TWO_PI * orbit.n - turns[:, None]) / orbit.T)


def states_of(
    orbit: RectangleOrbit, t: ArrayLike, basis: Rectangle | None = None, rate: bool = False
) -> Array:
    """Its state at each time, or the `rate` at which that changes."""
    periods = np.ravel(np.asarray(t, float))[:, None] / orbit.T
    rows = orbit.coefficients.reshape(-1, len(orbit.n))
    rows = 1j * frequencies_of(orbit) * rows if rate else rows
    states = np.exp(1j * TWO_PI * periods * orbit.n) @ rows.T
    states *= np.exp(-1j * periods * turns_of(orbit._modes, generator_of(orbit)))
    return (basis or orbit._modes).take(states, orbit._modes)


def typical_states(orbit: RectangleOrbit, basis: Rectangle | None = None) -> Array:
    return states_of(orbit, 0 if is_wave(orbit) else MOMENTS * orbit.T, basis)


def energy_by_mode(orbit: RectangleOrbit) -> Array:
    return np.asarray(energies(orbit.coefficients).sum(axis=-1).ravel())


def independent_motions(basis: Rectangle, energy: Array, allowed: Array) -> Array:
    """Those of the turn and the two shifts that do to a field what no earlier one does.

    On a plane wave a shift is only a turn, and on oblique rolls the two shifts are one.
    """
    rows, found = np.sqrt(energy / energy.sum()) * _generators(basis), np.zeros(3, bool)
    for k in np.flatnonzero(allowed):
        others = rows[found].T
        rest = rows[k] - others @ np.linalg.lstsq(others, rows[k], rcond=None)[0]
        found[k] = np.linalg.norm(rest) > _INDEPENDENT
    return found


def without_idle_shifts(generator: Array, basis: Rectangle, energy: Array, allowed: Array) -> Array:
    """The same action on a field, by its `independent_motions` alone."""
    moves = independent_motions(basis, energy, allowed)
    idle, found = np.append(allowed & ~moves, False), generator.copy()
    if idle.any() and moves.any():
        rows = np.sqrt(energy) * np.array([np.ones(basis.size), basis.m.real, basis.m.imag])
        turns = generator[idle] @ rows[idle[:3]]
        found[:3][moves] += np.linalg.lstsq(rows[moves].T, turns, rcond=None)[0]
    return np.where(idle, 0, found)


def _generators(basis: Rectangle) -> Array:
    return np.array([np.ones(basis.size), -basis.m.real, -basis.m.imag])


def fitted_motion(basis: Rectangle, state: Array, rate: Array, moves: Array) -> Array:
    """The frequency and the speeds that explain most of a state's rate of change."""
    tangents = (1j * moves[:, None] * _generators(basis) * state).view(float)
    return np.asarray(np.linalg.lstsq(tangents.T, rate.view(float), rcond=1e-8)[0] * moves)


def mean_motion_of(orbit: RectangleOrbit, moves: Array) -> Array:
    """That in whose frame it changes least, among those that it `moves` by."""
    if is_wave(orbit):
        return np.asarray([orbit.frequency, *orbit._angles / orbit.T])
    energy = energies(orbit.coefficients).reshape(-1, len(orbit.n))
    sizes = np.sqrt(energy.sum(axis=1))
    rates = 1j * (energy * frequencies_of(orbit)).sum(axis=1) / np.where(sizes, sizes, 1)
    return fitted_motion(orbit._modes, sizes + 0j, rates, moves)


def unsteadiness_of(orbit: RectangleOrbit, moves: Array) -> float:
    """The distance of an orbit from a wave: the spread of its harmonics about its mean motion."""
    own = of_motion(orbit._modes, mean_motion_of(orbit, moves))
    harmonics = (frequencies_of(orbit) - own[:, None]) * orbit.T / TWO_PI
    return float(
        np.sqrt(np.average(harmonics.ravel() ** 2, weights=energies(orbit.coefficients).ravel()))
    )


def peak_of(orbit: RectangleOrbit) -> float:
    """The largest |A|: that on a grid, and then the summit beside it."""
    modes, count = orbit._modes, 1 if is_wave(orbit) else max(_PEAK_TIMES, len(orbit.n))
    shape, best = [4 * size for size in modes.shape], (0.0, np.zeros(3))
    for t in np.arange(count) / count:
        sizes = np.abs(
            scipy.fft.ifft2(modes.table(states_of(orbit, t * orbit.T)[0]), shape, norm="forward")
        )
        if sizes.max() > best[0]:
            y, x = np.unravel_index(sizes.argmax(), shape)
            best = float(sizes.max()), np.array([x / shape[1], y / shape[0], t])

    def depth(place: Array) -> float:
        state = states_of(orbit, place[2] * orbit.T)
        return -abs(modes.values(state, TWO_PI * place[:1], TWO_PI * place[1:2]).item()) / best[0]

    return float(-scipy.optimize.minimize(depth, best[1], method="BFGS", tol=1e-4).fun * best[0])

"""Equations that only a line of text can state, for the package and for the reference.

The reference gets each as a plain function on a grid, whose linearisation it takes by differences.
Its symmetries are stated here by hand, where the package must find them.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from reference import Model, modes_of


class Grid(NamedTuple):
    x: np.ndarray
    k: np.ndarray

    def filter(self, H, f):
        return np.fft.ifft(H * np.fft.fft(f))

    def dx(self, f):
        return self.filter(1j * self.k, f)

    def mean(self, f):
        return f.mean(axis=-1, keepdims=True)


class Family(NamedTuple):
    line: str
    derivatives: Callable
    """The constant coefficients of A, A_x, ..., by their order."""
    rest: Callable
    """The other terms, of the field's values, the grid and the parameters."""
    rotates: bool = False
    translates: bool = True
    real: bool = False
    keeps_mean: bool = False


def _cavity(v):
    return {0: -(1 + 1j * v["delta"]), 2: 1j}


def _raman(A, g, v):
    response = 1 / (1 + 1j * v["tau"] * g.k - 2 * (v["tau"] * g.k) ** 2)
    square = (1 - v["share"]) * abs(A) ** 2 + v["share"] * g.filter(response, abs(A) ** 2)
    return 1j * A * square - v["steep"] * g.dx(abs(A) ** 2 * A) + v["F"]


def _wave(g, v, cells):
    return np.cos(2 * np.pi * cells * g.x / v["L"])


FAMILIES = {
    "raman": Family(
        "A_t = -(1 + i*delta)*A + i*A_xx + F - steep*dx(|A|^2*A) + i*A*((1 - share)*|A|^2 "
        "+ share*filter(1/(1 + i*tau*k - 2*(tau*k)^2), |A|^2))",
        _cavity,
        _raman,
    ),
    "modulated": Family(
        "A_t = -(1 + i*delta)*A + i*A_xx + i*|A|^2*A + F*exp(-i*depth*cos(2*pi*x/L))",
        _cavity,
        lambda A, g, v: 1j * abs(A) ** 2 * A + v["F"] * np.exp(-1j * v["depth"] * _wave(g, v, 1)),
        translates=False,
    ),
    "desynchronised": Family(
        "A_t = -(1 + i*delta)*A + i*A_xx + d*A_x + i*|A|^2*A + F*(1 + depth*cos(6*pi*x/L))",
        lambda v: {**_cavity(v), 1: v["d"]},
        lambda A, g, v: 1j * abs(A) ** 2 * A + v["F"] * (1 + v["depth"] * _wave(g, v, 3)),
        translates=False,
    ),
    "haus": Family(
        "A_t = (g/(1 + L*mean(|A|^2)) - 1)*A + (beta + i/2)*A_xx + (epsilon + i)*|A|^2*A",
        lambda v: {0: -1, 2: v["beta"] + 0.5j},
        lambda A, g, v: (
            A * (v["g"] / (1 + v["L"] * g.mean(abs(A) ** 2)) + (v["epsilon"] + 1j) * abs(A) ** 2)
        ),
        rotates=True,
    ),
    "saturable": Family(
        "A_t = g*(1 - i*c)*A/(1 + |A|^2) - A + (1 + i*b)*A_xx",
        lambda v: {0: -1, 2: 1 + 1j * v["b"]},
        lambda A, g, v: v["g"] * (1 - 1j * v["c"]) * A / (1 + abs(A) ** 2),
        rotates=True,
    ),
    "resonant": Family(
        "A_t = (r + i*nu)*A + (1 + i*b)*A_xx - (1 + i*c)*|A|^2*A + h*conj(A)^2",
        lambda v: {0: v["r"] + 1j * v["nu"], 2: 1 + 1j * v["b"]},
        lambda A, g, v: -(1 + 1j * v["c"]) * abs(A) ** 2 * A + v["h"] * A.conj() ** 2,
    ),
    "lattice": Family(
        "A_t = (r + depth*cos(6*pi*x/L))*A + (1 + i*b)*A_xx - (1 + i*c)*|A|^2*A",
        lambda v: {0: v["r"], 2: 1 + 1j * v["b"]},
        lambda A, g, v: A * (v["depth"] * _wave(g, v, 3) - (1 + 1j * v["c"]) * abs(A) ** 2),
        rotates=True,
        translates=False,
    ),
    "flame": Family(
        "A_t = -A_xx - nu*A_xxxx - A*A_x",
        lambda v: {2: -1, 4: -v["nu"]},
        lambda A, g, v: -g.dx(A**2) / 2,
        real=True,
        keeps_mean=True,
    ),
    "film": Family(
        "A_t = -A_xx - d*A_xxx - nu*A_xxxx - dx(A^2)/2",
        lambda v: {2: -1, 3: -v["d"], 4: -v["nu"]},
        lambda A, g, v: -A * g.dx(A),
        real=True,
        keeps_mean=True,
    ),
    "rolls": Family(
        "A_t = r*A - A - 2*A_xx - A_xxxx + b*A^2 - A^3",
        lambda v: {0: v["r"] - 1, 2: -2, 4: -1},
        lambda A, g, v: v["b"] * A**2 - A**3,
        real=True,
    ),
    "mixture": Family(
        "A_t = dx(dx(A^3 - r*A - A_xx))",
        lambda v: {2: -v["r"], 4: -1},
        lambda A, g, v: g.dx(g.dx(A**3)),
        real=True,
        keeps_mean=True,
    ),
    "pendula": Family(
        "A_t = A_xx + r*sin(A) - b*A",
        lambda v: {0: -v["b"], 2: 1},
        lambda A, g, v: v["r"] * np.sin(A),
        real=True,
    ),
}


def line_in_units(family, rate, size):
    """For a field that is so many times as fast, and as large."""
    left, right = family.line.split("=")
    if (rate, size) == (1, 1):
        return family.line
    right = re.sub(r"\bA(_x+)?\b", lambda field: f"({field[0]}/{size!r})", right)
    return f"{left}= {rate * size!r}*({right})"


@dataclass(frozen=True)
class TypedModel(Model):
    family: Family = None
    parameters: dict = None
    units: tuple = (1, 1)

    @property
    def rotates(self):
        return self.family.rotates

    @property
    def translates(self):
        return self.family.translates and not self.parity

    @property
    def band_of_gain(self):
        return int(self.period / (2 * np.pi) / self.parameters.get("tau", np.inf))

    @property
    def has_closed_forms(self):
        return False

    def _rest(self, A):
        points, (rate, size) = A.shape[-1], self.units
        k = 2 * np.pi / self.period * np.fft.fftfreq(points, 1 / points)
        A = (A.real if self.family.real else A) / size
        found = self.family.rest(A, Grid(self.grid(points), k), self.parameters)
        return rate * size * (found.real if self.family.real else found)

    def forcing(self, state):
        return np.fft.fft(self._rest(self._on_grid(state)), norm="forward")[..., modes_of(state)]

    def _change(self, state, rows):
        """By differences of fourth order."""
        sizes = np.hypot.reduce(np.abs(rows), axis=-1, keepdims=True)  # squares would underflow
        h = 1e-3 * self.units[1] / (sizes + 1e-250)
        near, far = (
            self.forcing(state + step * h * rows) - self.forcing(state - step * h * rows)
            for step in (0.5, 1)
        )
        return (8 * near - far) / (6 * h)

    def _forcing_of_rows(self, rows):
        if len(rows) == 1:
            return self.forcing(rows)
        return np.vstack([self.forcing(rows[0]), self._change(rows[0], rows[1:])])

    def couplings(self, A):
        """Roughly, from a wave of the wavenumber 2 or so. They only choose the modes."""
        h, m = 1e-6 * self.units[1], max(1, round(self.period / np.pi))
        V = np.exp(2j * np.pi * m * np.arange(len(A)) / len(A))
        one, other = ((self._rest(A + h * z * V) - self._rest(A)) / h for z in (1, 1j))
        return (one - 1j * other) / 2 / V, (one + 1j * other) / 2

    def _operator(self, state, frequency, speed, sideband=0.0):
        m, units = modes_of(state), np.eye(len(state), dtype=complex)
        one, other = (self._change(state, z * units).T for z in (1, 1j))
        frame = -1j * frequency + 2j * np.pi / self.period * speed * m
        return (one - 1j * other) / 2 + np.diag(self.symbol(m) + frame), (one + 1j * other) / 2

    def imposed(self, rows):
        rows = super().imposed(rows)
        return (rows + rows[..., ::-1].conj()) / 2 if self.family.real else rows

    def perturbations(self, top):
        rows = self.imposed(super().perturbations(top))
        rows[:, top] *= not self.family.keeps_mean
        _, singular, right = np.linalg.svd(rows.view(float), full_matrices=False)
        return np.ascontiguousarray(right[singular > 0.5]).view(complex)

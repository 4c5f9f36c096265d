"""Time integration of a cavity beside a plain split-step run, and a soliton under D3."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from combs import SOLITON
from measure import Measurement, timed

import cgle_petsc as cgle

_POINTS = 1536  # on which the ends are compared
_GRIDS = 96, 128, 192, 256, 384, 512, 768  # of the split-step run; each divides those


class Run(NamedTuple):
    first: float
    last: float
    """These two are values of delta."""
    F: float
    L: float
    time: float
    start: Callable[[np.ndarray], np.ndarray]
    """Of x, from -L/2."""

    def field(self, points: int) -> np.ndarray:
        return self.start(self.L * (np.arange(points) / points - 0.5))


def _pulse(x: np.ndarray) -> np.ndarray:
    return 0.61 - 0.55j + (0.5 + 1.29j) / np.cosh(x)


def _ripples(x: np.ndarray) -> np.ndarray:
    return sum(0.05 * np.exp(1j * (m * m + 2 * np.pi * m * x / 30)) for m in range(-12, 12))


RUNS = {
    "a smooth soliton": Run(1.5, 1.5, 1.11445, 100, 200, _pulse),
    # Any longer in the chaos, and no error would be left to compare.
    "a sweep through chaos": Run(0, 10, 3, 30, 12, _ripples),
}


def _ours(run: Run, tolerance: float) -> np.ndarray:
    at = cgle.Equation.named("lugiato-lefever").at(delta=run.first, F=run.F, beta=1, L=run.L)
    ramp = {"delta": (run.first, run.last)}
    return cgle.integrate(run.field(_POINTS), [0, run.time], at, tolerance=tolerance, ramp=ramp)[-1]


def _split_step(run: Run, points: int, steps: int) -> np.ndarray:
    """Strang splitting. The pump goes with the linear step, and the ramp with the Kerr step."""
    h, middle = run.time / steps, (run.first + run.last) / 2
    rates = -1 - 1j * (middle + (2 * np.pi * np.fft.fftfreq(points, run.L / points)) ** 2)
    decays = np.exp(h * rates), np.exp(h / 2 * rates)
    whole, half = ((decay, points * run.F * (decay[0] - 1) / rates[0]) for decay in decays)
    a = np.fft.fft(run.field(points)) * half[0]
    a[0] += half[1]
    for step in range(steps):
        A, more = np.fft.ifft(a), (run.last - run.first) * ((step + 0.5) / steps - 0.5)
        decay, pump = whole if step + 1 < steps else half
        a = decay * np.fft.fft(A * np.exp(1j * h * (A.real**2 + A.imag**2 - more)))
        a[0] += pump
    return np.fft.ifft(a)


def side_by_side(name: str, error: float) -> tuple[Measurement, Measurement]:
    """Each with its cheapest setting that ends within this error; finding that is not timed."""
    run = RUNS[name]
    exact = _ours(run, 1e-11)

    def missed(end: np.ndarray) -> float:
        true = exact[:: _POINTS // len(end)]
        return float(np.linalg.norm(end - true) / np.linalg.norm(true))

    tolerances = np.geomspace(1e-2, 1e-10, 65)
    tolerance = next(each for each in tolerances if missed(_ours(run, each)) < error)
    # Its error goes as the square of the step. A grid will do if it changes the end by less.
    trial = _split_step(run, _GRIDS[-1], 20_000)
    steps = int(20_000 * np.sqrt(missed(trial) / error))
    points = next(
        points
        for points in _GRIDS
        if np.linalg.norm(_split_step(run, points, 20_000)[:: points // 32] - trial[::24])
        < error * np.linalg.norm(trial[::24]) / 2
    )
    ways = partial(_ours, run, tolerance), partial(_split_step, run, points, steps)
    ours, theirs = (timed(lambda way=way: {"error": missed(way())}) for way in ways)
    return ours, theirs


# It runs under an earlier release too, so it is a script.
THIRD_ORDER = f"""
import cgle_petsc as cgle
terms = {{"A": "-(1 + i*delta)", "A_xx": "i", "A_xxx": "d3", "|A|^2 A": "i", "1": "F"}}
soliton = cgle.from_field("{SOLITON}", cgle.Equation(terms, 20).at(delta=15, F=8, d3=0))
list(cgle.follow(soliton, d3=0.04))
"""

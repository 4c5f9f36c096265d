"""The soliton of the Lugiato-Lefever equation at delta = 7, ours and by a plain split-step run."""

from pathlib import Path
from typing import Any

import numpy as np
from measure import Measurement, timed

import cgle_petsc as cgle

SOLITON = (
    "F/(1 + i*delta) + sqrt(2*delta)*sech(sqrt(delta)*x)"
    "*(sqrt(8*delta)/(pi*F) + i*sqrt(1 - 8*delta/(pi*F)^2))"
)
DELTA, F, PEAK = 7, 3, 15.721593  # the peak |A|^2 by dense Newton on 256 points
ACCURACY = 1e-6  # of that peak, as a share of it


def _soliton(length: float = 30) -> cgle.Orbit:
    at = cgle.Equation.named("lugiato-lefever").at(delta=DELTA, F=F, beta=1, L=length)
    return cgle.from_field(SOLITON, at)


def _hopf(start: cgle.Orbit) -> cgle.Point:
    points = cgle.follow(start, F=3.6, options=cgle.Options(stability="events"))
    return next(point for point in points if point.event)


def soliton(length: float, out: Path) -> Measurement:
    def work() -> dict[str, Any]:
        cgle.save(wave := _soliton(length), out)
        return {"error": abs(abs(wave.field([0], [0])[0, 0]) ** 2 / PEAK - 1)}

    return timed(work)


def stability(file: Path) -> Measurement:
    """Each run loads the soliton afresh, so that none of its modes are known."""
    return timed(lambda: {"error": cgle.stability(cgle.load(file)).neutral_error})


def hopf() -> Measurement:
    start = _soliton()
    return timed(lambda: {"error": abs(_hopf(start).orbit.parameters["F"] - 3.523452)})


def breather() -> Measurement:
    start = _hopf(_soliton())

    def work() -> dict[str, Any]:
        *_, end = cgle.follow(cgle.switch(start)[0], F=3.8)
        return {"error": cgle.stability(cgle.converge(end.orbit)).neutral_error}

    return timed(work)


def _settle(steps: int) -> dict[str, Any]:
    """Strang splitting from the same formula, with so many steps in a unit of time."""
    x, h, rest = 30 * np.fft.fftfreq(256), 1 / steps, F / (1 + 1j * DELTA)
    turn = np.exp(1j * np.arccos(np.sqrt(8 * DELTA) / (np.pi * F)))
    A = rest + np.sqrt(2 * DELTA) / np.cosh(np.sqrt(DELTA) * x) * turn
    linear = np.exp(-h * (1 + 1j * (DELTA + (2 * np.pi * np.fft.fftfreq(256, 30 / 256)) ** 2)))
    before = 0 * A
    while np.abs(A - before).max() > ACCURACY * np.sqrt(PEAK):
        before = A
        for step in range(steps):
            A = A * np.exp((1j if step else 0.5j) * h * (A.real**2 + A.imag**2))
            A = rest + np.fft.ifft(linear * np.fft.fft(A - rest))
        A = A * np.exp(0.5j * h * np.abs(A) ** 2)
    return {"error": abs(abs(A[0]) ** 2 / PEAK - 1)}


def split_step() -> Measurement:
    """With the step that its second order asks for; finding that is not timed."""
    steps = int(1000 * np.sqrt(_settle(1000)["error"] / ACCURACY))
    return timed(lambda: _settle(steps), 0)

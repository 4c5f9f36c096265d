"""The exponents of a stable wave are its growth rates, whatever grid a formula first proposes."""

import numpy as np
import pytest
from helpers import far_resonance

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.search import _lyapunov

TEXTBOOK = cgle.Equation.named("textbook")


def uniform_rates(b, c, L):
    """Each k couples to -k through the uniform wave."""
    rates = []
    for k in 2 * np.pi * np.arange(-9, 10) / L:
        direct, tie = -(1 + 1j * b) * k**2 - (1 + 1j * c), -(1 + 1j * c)
        rates += list(np.linalg.eigvals([[direct, tie], [np.conj(tie), np.conj(direct)]]).real)
    return np.sort(rates)[::-1]


def test_a_time_step_that_is_too_long_is_shortened():
    """The first one gives -7.305 for -7.3165."""
    found = cgle.lyapunov(TEXTBOOK.at(b=10, c=2, L=2.5), time=200, field="0.9")
    assert found.exponents == pytest.approx(uniform_rates(10, 2, 2.5)[:6], abs=1e-3)


def test_the_errors_include_that_of_the_time_step():
    found = cgle.lyapunov(TEXTBOOK.at(b=10, c=1, L=3), time=200, field="0.9")
    gaps = np.abs(found.exponents - uniform_rates(10, 1, 3)[:6])
    assert found.errors[2:] == pytest.approx(gaps[2:], rel=0.2)


def test_too_few_modes_are_made_more(monkeypatch):
    """On the modes that it is made to begin with, the leading rate would be 5 % off."""
    at = cgle.Equation({"A": 1, "A_xx": 1, "|A|^2 A": -1}, 14, "zero").at()
    monkeypatch.setattr(_lyapunov, "_REACH", 0.5)
    monkeypatch.setattr(_lyapunov, "_EXPONENTS", 0)
    monkeypatch.setattr(_lyapunov, "able_to_grow", lambda *_: Basis(0))
    found = cgle.lyapunov(at, time=100, field="sin(pi*x/14)")
    rates = cgle.stability(cgle.from_field("tanh(x)*tanh(14 - x)", at)).growth_rates
    assert found.exponents[1] == pytest.approx(rates[0].real, abs=1e-3)


def test_a_pair_of_short_waves_in_resonance_is_seen():
    """The flat state is unstable at m = 30 alone, and gives way to rolls that can shift."""
    found = cgle.lyapunov(far_resonance(), time=5)
    assert found.neutral == [0]


def test_a_tiny_start_grows():
    found = cgle.lyapunov(cgle.Parameters(0.8, 0, 0), time=20, field="1e-12")
    assert found.exponents[:4] == pytest.approx([0, -1, -1, -1.6], abs=1e-3)


def test_a_field_that_decays_slowly_has_no_neutral_exponents():
    parameters = cgle.Equation.named("haus").at(
        g=0.09, E=1, loss=0.1, beta=0.1, D=1, epsilon=0.05, gamma=1, L=10
    )
    with pytest.raises(cgle.ConvergenceError, match="decays to zero"):
        cgle.lyapunov(parameters, time=200)

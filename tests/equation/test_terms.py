"""A term is understood or refused, and then means what it says."""

import numpy as np
import pytest
from helpers import CAVITY
from scipy.integrate import solve_ivp

import cgle_petsc as cgle

BASE = {"A_xx": "1 + i", "|A|^6 A": -1}


@pytest.mark.parametrize(
    ("term", "spellings"),
    [
        ("conj(A)", ["A*", "A^*", "A^{*}", "Conj( a )"]),
        ("1", [1, "1", 1.0]),
        ("A_xxx", ["Axxx", "A_{xxx}"]),
        ("|A|^2 A", ["|A|²A", "|A|**2*A", "A|A|^2", "A * |A|^2"]),
    ],
)
def test_spellings_of_one_term_give_one_equation(term, spellings):
    for spelling in spellings:
        assert cgle.Equation({**BASE, spelling: 2}) == cgle.Equation({**BASE, term: 2})


@pytest.mark.parametrize(
    "term",
    [
        "A_xx*",
        "A**",
        "*A",
        "A*|A|^2",
        "|A|^2 A*",
        "|A|^2 A^*",
        "A^2",
        "A'",
        "-A",
        "2",
        "conj(A_x)",
        "A_t",
        "A^",
        "Ā",
        "|A|^2",
        "A_x^x",
    ],
)
def test_no_character_of_a_term_is_dropped(term):
    with pytest.raises(cgle.InputError, match="unknown term"):
        cgle.Equation({**BASE, term: 1})


def test_short_waves_may_be_dispersed_alone_but_not_amplified():
    cgle.Equation({**CAVITY, "A_xx": "i"}).at(delta=1, F=1)
    for term, value in (("A_xx", "i - 0.01"), ("A_xxx", "0.01i")):
        with pytest.raises(cgle.InputError, match="ill-posed"):
            cgle.plane_wave(cgle.Equation({**CAVITY, "A_xx": "i", term: value}).at(delta=1, F=1), 0)


def test_all_terms_together_integrate_as_they_are_written():
    m, x = np.arange(-60, 61), np.arange(64) * 7 / 64
    table = 0.3j * np.sin(m) - 0.1 * np.cos(m / 2)
    terms = {
        "A": "-1 - 2i",
        "A_x": 0.7,
        "A_xx": "0.2 + i",
        "A_xxx": 0.03,
        "|A|^2 A": "i",
        "A*": "0.4i",
        1: "1 + 0.5i",
    }
    modes = np.fft.fftfreq(64, 1 / 64).astype(int)
    ik = 2j * np.pi * modes / 7
    symbol = -1 - 2j + 0.7 * ik + (0.2 + 1j) * ik**2 + 0.03 * ik**3 + table[modes + 60]

    def rate(_, A):
        return (
            np.fft.ifft(symbol * np.fft.fft(A)) + 1j * abs(A) ** 2 * A + 0.4j * A.conj() + 1 + 0.5j
        )

    start = np.exp(np.sin(2 * np.pi * x / 7) + 0.5j * np.cos(4 * np.pi * x / 7))
    plain = solve_ivp(rate, (0, 0.5), start, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    ours = cgle.integrate(start, [0, 0.5], cgle.Equation(terms, 7, symbol=(m, table)).at())[-1]
    assert np.abs(ours - plain).max() < 1e-6

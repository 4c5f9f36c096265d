"""A run does not depend on how its first field is given, or on how small that is."""

import json

import numpy as np
import pytest
from helpers import PAPER, cavity, far_resonance
from scipy.integrate import solve_ivp

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

CAVITY = "--equation lugiato-lefever --parameters delta=2 F=1.5 beta=1 L=20"


def flat_cavity(start, t):
    """By SciPy, at delta = 2 and F = 1.5."""

    def rate(_, A):
        return -(1 + 2j) * A + 1j * abs(A) ** 2 * A + 1.5

    return solve_ivp(rate, (0, t), [start + 0j], "DOP853", rtol=1e-12, atol=1e-14).y[0, -1]


def by_scipy(A, t, length, symbol, cubic, drive=0):
    k = 2 * np.pi * np.fft.fftfreq(len(A), length / len(A))

    def rate(_, A):
        return np.fft.ifft(symbol(k) * np.fft.fft(A)) + cubic * abs(A) ** 2 * A + drive

    return solve_ivp(rate, (0, t), A + 0j, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


def run(words):
    return main(words.split())


def last_row(file):
    with np.load(file) as arrays:
        return arrays["A"][-1]


@pytest.mark.parametrize("start", ["0", np.zeros(4), np.full(4, 1e-200), np.full(4, 1e-9)])
def test_an_empty_cavity_fills(start):
    A = cgle.integrate(start, [0, 5], cavity(2, 1.5))[-1]
    np.testing.assert_allclose(A, flat_cavity(0, 5), atol=1e-7)
    assert A[0] == pytest.approx(1.14088 - 0.55602j, abs=1e-5)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_it_fills_alike_in_any_unit_of_the_field(unit):
    at = cgle.Equation({"A": -1 - 2j, "A_xx": 1j, "|A|^2 A": 1j / unit**2, "1": 1.5 * unit}).at()
    A = cgle.integrate("0", [0, 5], at)[-1]
    np.testing.assert_allclose(A / unit, flat_cavity(0, 5), atol=1e-7)


def test_without_a_drive_zero_stays_and_the_tiniest_field_grows():
    assert not cgle.integrate("0", [0, 1], PAPER).any()
    t = np.array([0, 100, 115, 120])
    A = cgle.integrate([1e-200], t, cgle.Parameters(4, 0, 0))[:, 0]
    free = np.exp(np.log(1e-200) + 4 * t)
    np.testing.assert_allclose(A, free / np.hypot(1, free / 2), rtol=1e-6)
    assert not cgle.from_field("0", PAPER).coefficients.any()


def test_simulate_fills_an_empty_cavity_and_can_add_noise_to_it(tmp_path):
    assert run(f"simulate {CAVITY} --field 0 --time 5 --out {tmp_path}/a.npz") == 0
    np.testing.assert_allclose(last_row(tmp_path / "a.npz"), flat_cavity(0, 5), atol=1e-5)
    assert run(f"simulate {CAVITY} --field 0 --noise 0.01 --time 1 --out {tmp_path}/b.npz") == 0
    assert 1e-4 < last_row(tmp_path / "b.npz").std() < 0.1


def test_a_formula_keeps_its_short_waves():
    at, t = cavity(2, 1.5, 20), [0, 0.02, 0.04]
    A = cgle.integrate("0.5 + 0.1*cos(10*pi*x)", t, at)
    values = 0.5 + 0.1 * np.cos(10 * np.pi * np.arange(A.shape[1]) * 20 / A.shape[1])
    np.testing.assert_allclose(A[0], values, atol=1e-12)
    expected = by_scipy(values, t[-1], 20, lambda k: -1 - 2j - 1j * k**2, 1j, 1.5)
    for found in (A, cgle.integrate(values, t[::2], at), cgle.integrate(A[1], t[1:], at)):
        np.testing.assert_allclose(found[-1], expected, atol=1e-8)


def test_very_uneven_times_and_the_finest_tolerance_are_no_blow_up():
    start = 0.5 + 0.1 * np.cos(8 * np.arange(128) * 2 * np.pi / 128)
    expected = by_scipy(start, 0.1, 2 * np.pi, lambda k: -1 - 2j - 1j * k**2, 1j, 1.5)
    A = cgle.integrate(start, [0, 1e-13, 1e-9, 0.1], cavity(2, 1.5, 2 * np.pi), tolerance=1e-12)
    np.testing.assert_allclose(A[-1], expected, atol=1e-11)


def test_a_gap_between_two_harmonics_is_not_taken_for_the_tail():
    start = 1 + np.cos(10 * np.arange(160) * 2 * np.pi / 160)
    expected = by_scipy(start, 0.05, 2 * np.pi, lambda k: 16 - (1 - 7j) * k**2, -1 - 5j)
    np.testing.assert_allclose(cgle.integrate(start, [0, 0.05], PAPER)[-1], expected, atol=3e-8)


def test_a_short_wave_below_the_tolerance_grows_at_its_own_rate():
    at, x = far_resonance(), np.arange(64) * 2 * np.pi / 64
    flat = cgle.plane_wave(at, 0).field([0], [0])[0, 0]
    direct = -1 - 2.4j + 2j * abs(flat) ** 2
    pair = [[direct, 1j * flat**2], [np.conj(1j * flat**2), np.conj(direct)]]
    rate = np.linalg.eigvals(pair).real.max()
    A = cgle.integrate(flat + 1e-9 * np.cos(30 * x), [0, 8, 10], at, tolerance=1e-4)
    sizes = np.abs(np.fft.fft(A)[:, 30])
    assert rate > 0.1 and np.log(sizes[2] / sizes[1]) / 2 == pytest.approx(rate, abs=1e-3)


def test_a_jump_is_smoothed_with_a_warning_and_keeps_a_short_wave_beside_it():
    with pytest.warns(UserWarning, match="kink, a jump.*left out"):
        A = cgle.integrate("tanh(x) + 0.1*cos(90*x)", [0, 1e-4], PAPER)
    x = np.arange(2**14) * 2 * np.pi / 2**14
    modes = np.fft.fft(np.tanh(x) + 0.1 * np.cos(90 * x), norm="forward")[:91]
    np.testing.assert_allclose(np.fft.fft(A[0], norm="forward")[:91], modes, atol=1e-10)


@pytest.mark.parametrize("suffix", ["npz", "nc"])
def test_a_simulation_goes_on_with_the_equation_of_its_file(tmp_path, suffix):
    first = tmp_path / f"a.{suffix}"
    assert run(f"simulate {CAVITY} --field 0.1 --time 2 --out {first}") == 0
    assert run(f"simulate --field {first} --time 3 --out {tmp_path}/b.npz") == 0
    np.testing.assert_allclose(last_row(tmp_path / "b.npz"), flat_cavity(0.1, 5), atol=1e-5)
    assert run(f"simulate --field {first} --parameters F=0 --time 1 --out {tmp_path}/c.npz") == 0
    decayed = abs(flat_cavity(0.1, 2)) / np.e
    np.testing.assert_allclose(abs(last_row(tmp_path / "c.npz")), decayed, atol=1e-5)


def test_a_file_without_an_equation_is_not_run_silently_at_the_default(tmp_path, capsys):
    assert run(f"simulate {CAVITY} --field 0.1 --time 2 --out {tmp_path}/a.csv") == 0
    again = f"simulate --field {tmp_path}/a.csv --time 3 --out {tmp_path}/b.npz"
    assert run(again) == 2 and "does not name its equation" in capsys.readouterr().err
    assert run(f"{again} {CAVITY}") == 0
    np.testing.assert_allclose(last_row(tmp_path / "b.npz"), flat_cavity(0.1, 5), atol=1e-5)
    np.save(tmp_path / "c.npy", np.ones(8, complex))
    assert run(f"simulate --field {tmp_path}/c.npy --time 0.1 --out {tmp_path}/d.npz") == 0
    assert "warning: " in (said := capsys.readouterr().err) and "(16, -7, 5)" in said


def test_the_other_commands_take_the_equation_of_a_file_too(tmp_path, capsys):
    wave = cgle.plane_wave(at := cgle.Parameters(0.8, 0, 0), 0)
    cgle.save(wave, file := tmp_path / "a.mat")
    assert run(f"lyapunov --field {file} --time 20 --json") == 0
    found = json.loads(capsys.readouterr().out)
    assert found["R"] == 0.8 and found["exponents"][:4] == pytest.approx(
        [0, -1, -1, -1.6], abs=1e-3
    )
    assert run(f"search --field {file} --out {tmp_path}/none") == 0
    assert f"settles on a plane wave at {at}" in capsys.readouterr().out
    assert run(f"import {file} --equation paper --out {tmp_path}/found") == 0
    assert cgle.load(tmp_path / "found" / "orbit-0001.h5").parameters == at
    assert run(f"visits {file} 1 --out {tmp_path}/visits") == 0
    assert f"the simulation is at {at}" in capsys.readouterr().out


@pytest.mark.parametrize("places", [(-9, 9), (-12, 12), (-13, 13), (-9,), (31,), (9, 31)])
def test_a_formula_keeps_every_pulse(places):
    formula = " + ".join(["0.3", *(f"sech(3*(x - ({a})))" for a in places)])
    A = cgle.integrate(formula, [0], cavity(2, 1.5, 40))[0]
    assert A.mean() == pytest.approx(0.3 + len(places) * np.pi / 3 / 40, abs=1e-3)


@pytest.mark.parametrize("places", [(-4, 14), (0, 13), (5, 32), (3, -12)])
@pytest.mark.parametrize("background", ["0", "2 - cos(2*pi*x/10)"])
def test_pulses_that_no_range_of_x_holds_bring_a_warning(places, background):
    parameters = cgle.Equation.named("textbook").at(b=0, c=0, L=20)
    formula = " - ".join([background, *(f"0.3*exp(-(x - ({a}))^2)" for a in places)])
    with pytest.warns(UserWarning, match="pulse outside the ring"):
        cgle.integrate(formula, [0, 0.1], parameters)

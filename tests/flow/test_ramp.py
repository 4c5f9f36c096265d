"""Ramps and noise, against closed forms and SciPy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

CAVITY = cgle.Equation.named("lugiato-lefever").at(delta=0, F=2, beta=1, L=12)
LINE = "A_t = -(1 + i*delta)*A + i*beta*A_xx + i*sqrt(g)*A*|A|^2/(1 + q*|A|^2) + F^3"


@pytest.mark.parametrize(
    "ramp",
    [{"delta": (-2, 4)}, {"F": (0, 1.5), "beta": (1, -0.5)}, {"g": (0.2, 2), "L": (12, 8)}],
    ids=range(3),
)
def test_a_ramp_of_any_parameters_gives_what_a_plain_integration_does(ramp):
    values = {"delta": 1, "beta": 1, "g": 1, "q": 0.5, "F": 1.1, "L": 12}
    start, m = 0.5 + 0.3 * np.cos(np.arange(48) * np.pi / 24), np.fft.fftfreq(48, 1 / 48)

    def change(t, A):
        v = values | {name: a + (b - a) * (t - 1) / 2 for name, (a, b) in ramp.items()}
        A_xx = np.fft.ifft(-((2 * np.pi * m / v["L"]) ** 2) * np.fft.fft(A))
        kerr = v["g"] ** 0.5 * abs(A) ** 2 / (1 + v["q"] * abs(A) ** 2)
        return (1j * (kerr - v["delta"]) - 1) * A + 1j * v["beta"] * A_xx + v["F"] ** 3

    t = [1, 1.7, 3]
    expected = solve_ivp(change, (1, 3), start + 0j, "DOP853", t, rtol=1e-11, atol=1e-11).y.T
    at = cgle.Equation(LINE, "L").at(**values)
    assert cgle.integrate(start, t, at, ramp=ramp, tolerance=1e-7) == pytest.approx(
        expected, abs=1e-6
    )


def test_noise_gives_each_mode_its_variance():
    """A mode with the loss 1 has half the variance that it gains in a time of 1."""
    t = np.arange(0, 120, 0.5)
    A = cgle.integrate(np.zeros(64), t, CAVITY.moved("F", 0), noise=1e-4, tolerance=1e-4)
    variances = np.mean(
        np.abs(np.fft.fft(A[10:], norm="forward")[:, np.arange(-8, 9)]) ** 2, axis=0
    )
    assert variances.mean() == pytest.approx(0.5e-8, rel=0.07)
    assert variances == pytest.approx(0.5e-8, rel=0.4)


def test_noise_depends_on_its_seed_and_not_on_the_times_or_the_tolerance():
    def end(t, tolerance=1e-8, seed=3):
        settings = {"ramp": {"delta": (-2, 1)}, "noise": 1e-2, "random_seed": seed}
        return cgle.integrate(np.zeros(96), t, CAVITY, tolerance=tolerance, **settings)[-1]

    assert end(np.linspace(0, 3, 25), 1e-6) == pytest.approx(first := end([0, 3]), abs=1e-4)
    assert np.abs(end([0, 3], seed=4) - first).max() > 0.01


def test_noise_keeps_a_real_field_real_between_its_walls_and_with_its_mean():
    at = cgle.Equation("u_t = -u_xxxx + dx(dx(u^3 - u))", 9, "zero-flux", real=True).at()
    u = cgle.integrate(np.full(65, 0.1), [0, 2], at, noise=0.01, tolerance=1e-5)[-1]
    assert np.ptp(u) > 1e-3 and u[:-1].mean() + u[1:].mean() == pytest.approx(0.2)


def test_a_sweep_of_a_flat_field_without_noise_is_told_of():
    with pytest.warns(UserWarning, match="stays flat"):
        cgle.integrate("0", [0, 1], CAVITY, ramp={"delta": (0, 1)})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ramp": {"delta": 3}}, "first and a last"),
        ({"ramp": {"detuning": (0, 1)}}, "unknown parameter"),
        ({"ramp": {"delta": (0, np.nan)}}, "finite"),
        ({"ramp": {"L": (12, -1)}}, "length"),
        ({"noise": -1}, "noise"),
        ({"noise": 1, "random_seed": 0.5}, "seed"),
    ],
)
def test_a_bad_sweep_is_refused(settings, words):
    with pytest.raises(cgle.InputError, match=words):
        cgle.integrate("sech(x)", [0, 1], CAVITY, tolerance=1e-2, **settings)


def test_a_sweeps_file_leads_to_its_last_soliton_and_lies_under_the_branch(study, tmp_path):
    ring = "intrinsic: 60e6, coupling: 90e6, kerr: 0.6, power: 0.03, pump: 193e12, D2: 24e6"
    file = study(f"resonator: {{{ring}, detuning: 3e8}}\nseeds: soliton\nroute: {{detuning: 4e8}}")
    sweep, out = tmp_path / "sweep.nc", tmp_path / "out"
    words = "--field soliton --ramp detuning 3e8 4e8 --white-noise 1e-5 --time 10 --dt 0.5"
    assert main(f"simulate --equation {file} {words} --out {sweep}".split()) == 0
    assert main(f"run {file} --out {out}".split()) == 0
    assert main(f"import {sweep} --out {tmp_path}/waves".split()) == 0
    end = cgle.load(out / "seed-soliton" / "end.h5")
    for found in (
        cgle.load(tmp_path / "waves/orbit-0001.h5"),
        cgle.from_field(sweep, end.parameters),
    ):
        assert cgle.compare(found, end).relation == "same"
    assert main(f"plot power {out} {sweep} --out {tmp_path}/power.png".split()) == 0
    assert main(f"visits {sweep} {out}/seed-soliton/end.h5 --out {tmp_path}/v".split()) == 2

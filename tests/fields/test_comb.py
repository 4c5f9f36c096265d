"""A resonator's solutions in Hz, W and seconds, against closed forms."""

import pickle
import shutil

import numpy as np
import pandas
import pytest
from helpers import ROOT, peak

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

RING = {"intrinsic": 60e6, "coupling": 90e6, "kerr": 0.6, "power": 0.03, "pump": 193e12}
RING.update(detuning=300e6, fsr=200e9, D2=6e6)
LOST = 4 * 60 * 90 / 150**2


def soliton(**more):
    return cgle.from_field("soliton", cgle.resonator(**{**RING, **more}))


def mean_square(orbit):
    return np.sum(np.abs(orbit.coefficients) ** 2)


@pytest.mark.parametrize("detuning", [0, 40e6, -300e6])
def test_the_empty_resonance(detuning):
    at = cgle.resonator(**{**RING, "power": 1e-12, "detuning": detuning})
    (line,) = cgle.comb(cgle.plane_wave(at, 0)).itertuples()
    assert line.power / 1e-12 == pytest.approx(1 - 60e6 * 90e6 / (75e6**2 + detuning**2))
    assert (line.mode, line.frequency, line.wavelength) == (0, 193e12, 299792458 / 193e12)
    assert line.dBm == pytest.approx(10 * np.log10(line.power) + 30)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"D3": 6e4, "D4": 2e3},
        {"raman": 0.05},
        {"pulse": 1e-12, "pulse_shape": "sech", "power": 0.008},
        {"amplitude_modulation": 0.1, "phase_modulation": 0.5, "modulation_harmonic": 2},
    ],
    ids=range(5),
)
def test_the_energy_balance(more):
    wave = soliton(**more)
    passed = 1 - LOST * mean_square(wave) / wave.parameters.F**2
    assert cgle.comb(wave).power.sum() / more.get("power", 0.03) == pytest.approx(passed, rel=1e-6)


def test_the_efficiency_is_that_of_the_comb_without_its_pump():
    table = cgle.comb(soliton())
    assert table.attrs["efficiency"] == pytest.approx(table.power[table["mode"] != 0].sum() / 0.03)
    assert (table.attrs["detuning"], table.attrs["pump_power"]) == pytest.approx((300e6, 0.03))


def test_a_raman_soliton_shifts_to_the_red_and_repeats_more_slowly():
    """The shift of its centre is that of Yi, Yang, Yang and Vahala, Opt. Lett. 41, 3419."""
    table = cgle.comb(soliton(raman=0.1, fsr=20e9, detuning=3e9, power=0.4, D2=12e6)).query(
        "mode != 0"
    )
    centre = np.average(table["mode"], weights=table.power)
    tau_R = 0.1 * 2 * 12.2**2 * 32 / (12.2**2 + 32**2) * 1e-15
    expected = -32 * 2 * np.pi * 20e9 * tau_R * 3e9**2 / (15 * 150e6 * 12e6)
    assert centre == pytest.approx(expected, rel=0.1)
    assert table.attrs["repetition_shift"] == pytest.approx(12e6 * centre, rel=0.1)
    assert np.diff(table.frequency)[0] - 20e9 == pytest.approx(table.attrs["repetition_shift"])
    assert np.diff(table.frequency)[0] == pytest.approx(table.attrs["repetition_rate"], abs=1)


def test_an_offset_of_the_repetition_rate_moves_only_a_comb_that_is_locked():
    free, locked = (soliton(repetition_offset=1e5, **o) for o in ({}, {"phase_modulation": 0.5}))
    assert cgle.comb(free).attrs["repetition_shift"] == pytest.approx(0, abs=1e-3)
    assert cgle.comb(locked).attrs["repetition_shift"] == pytest.approx(1e5)


@pytest.mark.parametrize(
    ("shape", "spectrum"),
    [
        ("gaussian", lambda f: np.exp(-((np.pi * f) ** 2) / np.log(4))),
        ("sech", lambda f: 1 / np.cosh(np.pi**2 * f / (2 * np.arcsinh(1)))),
    ],
)
def test_wide_pulses_are_a_train_whose_lines_sample_the_spectrum_of_one(shape, spectrum):
    """Without loss of its own the ring passes each line's whole power."""
    weak = {"intrinsic": 0, "power": 1e-12, "pulse": 0.5 / 200e9, "pulse_shape": shape}
    at = cgle.resonator(**{**RING, **weak})
    lines = cgle.comb(cgle.from_field(cgle.integrate("0*x", [0, 10], at)[-1], at))
    expected = spectrum(0.5 * lines["mode"].to_numpy()) ** 2
    np.testing.assert_allclose(lines.power / 1e-12, expected / expected.sum(), atol=1e-8)


@pytest.mark.parametrize(
    "more",
    [
        {"phase_modulation": -0.5, "modulation_harmonic": 4},
        {"pulse": 2.4e-12, "pulse_shape": "sech", "power": 0.015, "repetition_offset": 2e4},
    ],
    ids=["modulated", "pulsed"],
)
def test_under_a_shaped_pump_the_seed_is_a_soliton_that_stays_in_its_place(more):
    wave = soliton(**more)
    assert peak(wave) > 2.5 and cgle.stability(wave).unstable_dimension == 0


def test_a_soliton_is_stable_though_one_harmonic_is_resonant_with_every_mode():
    """That is so if 2 D2 / D3 is a whole number. The rate is that of a dense matrix."""
    found = cgle.stability(soliton(power=0.06, detuning=650e6, D3=5e5))
    assert found.certain and found.growth_rates[0].real == pytest.approx(-0.536, abs=1e-3)


def test_a_breather_and_its_frequency(tmp_path):
    unit = cgle.resonator(**RING)
    start = soliton(detuning=7 * 75e6, power=unit.moved("F", 3.4).power)
    points = cgle.follow(start, F=3.6, options=cgle.Options(stability="events"))
    hopf = next(point for point in points if point.event)
    *_, end = cgle.follow(cgle.switch(hopf)[0], power=0.03 * (3.8 / unit.F) ** 2)
    table = cgle.comb(end.orbit)
    assert table.attrs["breathing_frequency"] == pytest.approx(np.pi * 150e6 / 0.98942, rel=1e-3)
    passed = 1 - LOST * mean_square(end.orbit) / 3.8**2
    assert table.power.sum() / table.attrs["pump_power"] == pytest.approx(passed, rel=1e-4)
    cgle.save(end.orbit, file := tmp_path / "breather.h5")
    assert cgle.comb(pickle.loads(pickle.dumps(cgle.load(file)))).equals(table)
    for words in ("comb", "pulse", "comb --units nm"):
        assert main(["plot", *words.split(), str(file), "--out", str(tmp_path / "a.png")]) == 0


@pytest.mark.parametrize(
    ("delta", "F", "square"), [(1.5, 1.11445, 1.3758**2), (7, 3, 15.721593), (30, 5, None)]
)
def test_the_soliton_as_a_seed_is_the_stable_one(delta, F, square):
    at = cgle.Equation.named("lugiato-lefever").at(delta=delta, F=F, beta=1, L=30)
    wave = cgle.from_field("soliton", at)
    assert cgle.stability(wave).unstable_dimension == 0
    top = abs(wave.field([0], [0])[0, 0]) ** 2
    assert top == pytest.approx(square or 2 * delta, rel=1e-4 if square else 0.01)


@pytest.mark.parametrize(
    ("more", "words"),
    [({"D2": -6e6}, "anomalous"), ({"detuning": -1e8}, "below"), ({"power": 0.01}, "no soliton")],
)
def test_where_there_is_no_soliton_the_cause_is_named(more, words):
    with pytest.raises(cgle.CgleError, match=words):
        soliton(**more)


def test_hertz_need_a_resonator_and_its_spacing():
    with pytest.raises(cgle.InputError, match="`resonator`"):
        cgle.comb(cgle.load(1))
    with pytest.raises(cgle.InputError, match="`fsr`"):
        cgle.comb(soliton(fsr=None))


def test_a_study_has_targets_and_columns_in_hertz_and_watts(study, tmp_path):
    file = study(
        f"resonator: {RING}\nseeds: soliton\nroute: [{{detuning: 375e6}}, {{power: 0.035}}]"
    )
    (row,) = cgle.run_study(file, tmp_path / "a").itertuples()
    assert (row.delta, row.detuning, row.pump_power) == pytest.approx((5, 375e6, 0.035))
    seed, expected = tmp_path / "a" / "seed-soliton", soliton(detuning=375e6, power=0.035)
    assert peak(cgle.load(seed / "end.h5")) == pytest.approx(peak(expected))
    last = pandas.read_csv(seed / "branch.csv").efficiency.iloc[-1]
    assert last == pytest.approx(cgle.comb(expected).attrs["efficiency"], rel=1e-4)
    assert cgle.run_study(seed / "recipe.yaml", tmp_path / "b").detuning[0] == 375e6
    axes = cgle.plot_diagram(seed, x="detuning", y="efficiency")
    assert axes.dataLim.intervalx == pytest.approx([300e6, 375e6])


@pytest.mark.parametrize("lines", [1, None])
def test_a_study_of_a_resonator_in_format_4_opens_and_resumes(tmp_path, lines):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-4", tmp_path / "old")
    seed = folder / "seed-soliton"
    stored, journal = cgle.comb(cgle.load(seed / "end.h5")), seed / "journal.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:lines]))
    if lines:
        (seed / "end.h5").unlink()
        (seed / "status.json").write_text('{"status": "running"}')
    assert cgle.run_study(folder / "study.yaml", folder).status[0] == "finished"
    again = cgle.comb(cgle.load(seed / "end.h5"))
    assert again.attrs == pytest.approx(stored.attrs) and stored.attrs["detuning"] == 375e6


@pytest.mark.slow
def test_the_seed_finds_a_soliton_that_rests_where_the_pump_barely_holds_it():
    rates = {"intrinsic": 19.98e6, "coupling": 21.62e6, "kerr": 1.86, "detuning": 239.2e6}
    ring = {"fsr": 17.2e9, "D2": 1.941e6, "D4": 3939, "amplitude_modulation": 0.1781}
    wave = cgle.from_field(
        "soliton", cgle.resonator(**rates, **ring, pump=239.7e12, power=2.588e-3)
    )
    start = wave.field(np.arange(1024) * wave.parameters["L"] / 1024, [0])[0]
    later = cgle.integrate(np.roll(start, 2), [0, 200], wave.parameters, tolerance=1e-5)[-1]
    assert peak(wave) > 4 and np.abs(later - start).max() < 0.05


@pytest.mark.slow
def test_a_soliton_that_cannot_lock_is_refused_for_that():
    with pytest.raises(cgle.ConvergenceError, match="slips round the ring"):
        soliton(phase_modulation=0.05, repetition_offset=1e6)

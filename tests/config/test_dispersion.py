"""A measured dispersion through its fit, against the table that it was made from."""

import numpy as np
import pytest
import yaml
from helpers import peak

import cgle_petsc as cgle

RING = {"intrinsic": 60e6, "coupling": 90e6, "kerr": 0.6, "power": 0.06, "pump": 193e12}
M = np.arange(-130, 131)
SMOOTH = 6e6 * M**2 / 2 + 2e4 * M**3 / 6 + 100.0 * M**4 / 24
CLEAN = SMOOTH + 200e6 / (M - 23.4)


@pytest.fixture
def ring(tmp_path):
    def of(integrated, kept=slice(None), **more):
        rows = np.c_[965 + M, 193e12 + 200e9 * M + integrated][kept]
        np.savetxt(tmp_path / "ring.csv", rows, delimiter=",")
        return cgle.resonator(**RING, detuning=600e6, dispersion=tmp_path / "ring.csv", **more)

    return of


def resonances(parameters):
    """At the modes M, above an even comb of 200 GHz from 193 THz."""
    (m, values), laboratory = parameters.equation.symbol, parameters.equation._laboratory
    frame = laboratory.resonance - 193e12 + (laboratory.fsr - 200e9) * M
    return frame + np.interp(M, m, -75e6 * np.imag(values))


def measured(seed):
    random = np.random.default_rng(seed)
    is_kept = (random.random(len(M)) > 0.1) | (np.abs(M - 23) < 5) | (np.abs(M) == 130)
    return CLEAN + 2e6 * random.normal(size=len(M)), is_kept & (M != 1)


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_table_with_gaps_gives_its_clean_original(ring, seed):
    values, is_kept = measured(seed)
    clean, noisy = ring(CLEAN), ring(values, is_kept, fit=4)
    assert noisy.equation.length == pytest.approx(clean.equation.length, rel=0.02)
    errors = resonances(noisy) - CLEAN
    assert np.std(errors) < 2e6 and np.abs(errors[is_kept]).max() < 10e6
    assert resonances(noisy)[M == 23] - SMOOTH[M == 23] == pytest.approx(-500e6, abs=8e6)


def test_the_comb_of_a_noisy_table_is_that_of_its_clean_original(ring):
    clean, noisy = (
        cgle.from_field("soliton", at) for at in (ring(CLEAN), ring(*measured(0), fit=4))
    )
    assert peak(noisy) == pytest.approx(peak(clean), rel=5e-3)
    first, second = (cgle.comb(each).set_index("mode").loc[-50:50] for each in (clean, noisy))
    assert np.abs(first.dBm - second.dBm).max() < 0.5
    assert np.abs(first.frequency - second.frequency).max() < 8e6


@pytest.mark.parametrize("fit", [2, 4, 9])
def test_a_fit_leaves_a_clean_table_as_it_is(ring, fit):
    plain, fitted = ring(CLEAN), ring(CLEAN, fit=fit)
    assert resonances(fitted) == pytest.approx(CLEAN, abs=10)
    assert fitted.equation.length == pytest.approx(plain.equation.length, rel=1e-5)


def test_without_a_fit_gaps_and_noise_are_told_of(ring):
    with pytest.warns(UserWarning, match="lacks 1 of its resonances"):
        assert resonances(ring(SMOOTH, M != 7)) == pytest.approx(SMOOTH, abs=10)
    with pytest.warns(UserWarning, match="scatter by 2.*e\\+06 Hz.*`fit`"):
        ring(measured(0)[0])


@pytest.mark.filterwarnings("ignore:the dispersion lacks")
@pytest.mark.parametrize("last", [29, 49, 70])
def test_a_wide_gap_gets_no_crossing_of_its_own(ring, last):
    for seed in range(15):
        noisy = SMOOTH + 2e6 * np.random.default_rng(seed).normal(size=len(M))
        found = resonances(ring(noisy, (M < 10) | (last < M), fit=4))
        assert np.abs(found - SMOOTH)[(M >= 10) & (last >= M)].max() < 5e6


def test_a_gap_at_a_crossing_is_told_of(ring):
    with pytest.warns(UserWarning, match="lacks the resonance m = 2[4-7]"):
        ring(CLEAN, (M < 24) | (M > 27), fit=4)


@pytest.mark.parametrize("missing", [[23], [23, 24]])
def test_so_is_a_gap_in_the_very_middle_of_a_crossing(ring, missing):
    gap = 0.5e9 * (M - np.mean(missing) - 0.1)
    crossing = np.sign(gap) * (np.hypot(gap, 4e8) - np.abs(gap))
    with pytest.warns(UserWarning, match="lacks the resonance m = 2[34]"):
        ring(SMOOTH + crossing, ~np.isin(M, missing), fit=4)


def test_so_is_a_high_degree_that_swings_in_a_wide_gap(ring):
    noisy = SMOOTH + 2e6 * np.random.default_rng(0).normal(size=len(M))
    is_kept = (M == -130) | (M >= -40)
    with pytest.warns(UserWarning, match="wide for the degree"):
        assert np.abs(resonances(ring(noisy, is_kept, fit=12)) - SMOOTH).max() > 15e6
    assert np.abs(resonances(ring(noisy, is_kept, fit=4)) - SMOOTH).max() < 15e6


def test_crossings_so_dense_that_they_pass_for_noise_are_told_of(ring):
    dense = SMOOTH + sum(20e6 / (M - place) for place in np.arange(-128.25, 130, 6.1))
    with pytest.warns(UserWarning, match="the smoothing moves the resonance"):
        assert np.abs(resonances(ring(dense, fit=4)) - dense).max() > 15e6


def test_a_drifting_soliton_under_a_pump_of_no_depth_is_refused_for_that():
    at = cgle.resonator(**RING, detuning=600e6, fsr=200e9, D2=24e6, D3=2e5, phase_modulation=0)
    with pytest.raises(cgle.InputError, match="the pump is flat"):
        cgle.from_field("soliton", at)


def test_a_resting_soliton_under_a_pump_of_no_depth_is_no_saddle():
    flat, shaped = (
        cgle.resonator(**RING, detuning=600e6, fsr=200e9, D2=24e6, **pump)
        for pump in ({}, {"phase_modulation": 0})
    )
    expected = peak(cgle.from_field("soliton", flat))
    assert peak(cgle.from_field("soliton", shaped)) == pytest.approx(expected)


def test_a_sweep_tells_of_waves_that_might_grow_where_a_table_gets_no_noise(ring):
    at = ring(-0.05e6 * M**2 + 0.7e9 * (M == 70))
    with pytest.warns(UserWarning, match="only the inner half"):
        cgle.integrate("0", [0, 0.1], at, ramp={"detuning": (0, 90e6)}, noise=1e-4)


def test_the_extension_of_too_low_a_degree_sets_out_as_the_data_end(ring):
    steep = SMOOTH - 0.2 * M.astype(float) ** 6
    slopes = np.gradient(resonances(ring(steep, np.abs(M) <= 60, fit=2)))
    assert slopes[np.abs(M) == 62] == pytest.approx(np.gradient(steep)[np.abs(M) == 58], rel=0.05)


def test_the_extension_passes_over_an_outlier_and_is_told_of(ring):
    short, with_outlier = np.abs(M) <= 25, SMOOTH + 3e9 * (M == -25)
    with pytest.raises(cgle.InputError, match="or a `fit`"):
        cgle.from_field("soliton", ring(SMOOTH, short))
    assert resonances(ring(with_outlier, short, fit=4)) == pytest.approx(with_outlier, abs=1e5)
    with pytest.warns(UserWarning, match="past the measured modes, -25 to 25"):
        soliton = cgle.from_field("soliton", ring(SMOOTH, short, fit=4))
        table = cgle.comb(soliton)
    assert peak(soliton) == pytest.approx(peak(cgle.from_field("soliton", ring(SMOOTH))), rel=1e-6)
    assert list(table.extended) == list(table["mode"].abs() > 25)


def test_a_count_that_the_extension_makes_is_in_doubt(tmp_path):
    """Normal dispersion, which D4 brings into resonance with the flat state at m = 30."""
    m = np.arange(-20, 21)
    rows = np.c_[965 + m, 193e12 + 200e9 * m + 75e6 * (902.4 * (m / 30) ** 4 - m**2)]
    np.savetxt(tmp_path / "ring.csv", rows)
    at = cgle.resonator(**RING, dispersion=tmp_path / "ring.csv", fit=4).moved("F", 1.2**0.5 * 1.6)
    found = cgle.stability(cgle.plane_wave(at, 0))
    assert found.unstable_dimension == 2 and not found.certain


def sharp_crossing(place, coupling=300e6, slope=3e9):
    gap = slope * (M - place) / 2
    return np.sign(gap) * (np.hypot(gap, coupling) - np.abs(gap))


@pytest.mark.parametrize("slope", [3e9, 6e9])
def test_a_crossing_that_hardly_moves_the_neighbours_of_a_gap_is_told_of(ring, slope):
    for seed in range(8):
        noise = 2e6 * np.random.default_rng(seed).normal(size=len(M))
        with pytest.warns(UserWarning, match="lacks the resonance m = 20"):
            at = ring(SMOOTH + sharp_crossing(20.05, slope=slope) + noise, M != 20, fit=4)
        assert at.equation._laboratory.guessed == (20,)


def test_the_doubt_of_a_resonance_stays_with_the_results(ring, tmp_path):
    with pytest.warns(UserWarning, match="lacks the resonance"):
        at = ring(SMOOTH + sharp_crossing(8.05), M != 8, fit=4)
    leans = r"leans on resonances .* in doubt \(m = 8\)"
    with pytest.warns(UserWarning, match=leans):
        cgle.save(cgle.from_field("soliton", at), tmp_path / "soliton.h5")
    soliton = cgle.load(tmp_path / "soliton.h5")
    with pytest.warns(UserWarning, match=leans):
        table = cgle.comb(soliton)
    assert list(table["mode"][table.guessed]) == [8] and table.attrs["guessed"] > 1e-3
    with pytest.warns(UserWarning, match=leans):
        assert not cgle.stability(soliton).certain
    with pytest.warns(UserWarning, match=leans):
        cgle.integrate("sech(x)", [0, 0.1], soliton.parameters)


def test_a_study_and_its_recipe_keep_the_doubt_of_a_resonance(ring, tmp_path):
    with pytest.warns(UserWarning, match="lacks the resonance"):
        ring(SMOOTH + sharp_crossing(8.05), M != 8, fit=4)
        stated = {**RING, "detuning": 600e6, "dispersion": "ring.csv", "fit": 4}
        study = {"resonator": stated, "seeds": "soliton", "route": [{"detuning": 601e6}]}
        (tmp_path / "ring.yaml").write_text(yaml.safe_dump(study))
        cgle.run_study(tmp_path / "ring.yaml", tmp_path / "out")
    assert "in doubt (m = 8)" in (tmp_path / "out" / "summary.csv").read_text()
    cgle.run_study(next((tmp_path / "out").glob("seed-*/recipe.yaml")), tmp_path / "again")
    assert "in doubt (m = 8)" in (tmp_path / "again" / "summary.csv").read_text()


@pytest.mark.parametrize(("square", "is_certain"), [(0.9, True), (1.2, False)])
def test_a_flat_state_is_in_doubt_if_a_guessed_mode_could_grow(ring, square, is_certain):
    with pytest.warns(UserWarning, match="lacks the resonance"):
        at = ring(-SMOOTH + sharp_crossing(8.05), M != 8, fit=4)
    F = np.sqrt(square * (1 + square**2))
    found = cgle.stability(cgle.plane_wave(at.moved("delta", 0).moved("F", F), 0))
    assert found.certain == is_certain


def test_the_spacing_of_a_noisy_table_is_as_good_as_that_of_a_plain_fit(ring):
    for seed in range(40):
        noisy = SMOOTH + 1e6 * np.random.default_rng(seed).normal(size=len(M))
        found = ring(noisy, fit=4).equation._laboratory.fsr - 200e9
        assert found == pytest.approx(np.polyfit(M, noisy, 4)[-2], abs=6e3)


def test_without_a_fit_a_noisy_table_leaves_every_count_in_doubt(ring):
    with pytest.warns(UserWarning, match="scatter by"):
        at = ring(SMOOTH + 10e6 * np.random.default_rng(0).normal(size=len(M)))
    with pytest.warns(UserWarning, match="leans on resonances"):
        assert not cgle.stability(cgle.plane_wave(at, 0)).certain


def test_a_lone_resonance_is_told_of_and_has_a_soliton(ring):
    with pytest.warns(UserWarning, match="m = 3 lies 1.5e\\+09 Hz off"):
        at = ring(SMOOTH + 1.5e9 * (M == 3), fit=4)
    smooth = cgle.from_field("soliton", ring(SMOOTH))
    assert peak(cgle.from_field("soliton", at)) == pytest.approx(peak(smooth), rel=0.1)


def test_a_small_outlier_near_an_end_does_not_tilt_the_extension(ring):
    for seed in range(8):
        noisy = SMOOTH + 2e6 * np.random.default_rng(seed).normal(size=len(M))
        plain, other = (
            resonances(ring(noisy + size * (M == 59), np.abs(M) <= 60, fit=4)) for size in (0, 30e6)
        )
        assert np.abs(other - plain)[M == 100] < 25e6


@pytest.mark.parametrize("place", [4.5, 8.4, 15.3, -30.6])
def test_a_crossing_near_the_pump_does_not_tilt_the_spacing(ring, place):
    clean = SMOOTH + 100e6 / (M - place)
    tables = (clean + 2e6 * np.random.default_rng(seed).normal(size=len(M)) for seed in range(12))
    found = [ring(table, fit=4).equation._laboratory.fsr for table in tables]
    errors = np.subtract(found, ring(clean).equation._laboratory.fsr)
    assert np.sqrt(np.mean(errors**2)) < 2e6 / np.sqrt(2)  # that of the two neighbours alone

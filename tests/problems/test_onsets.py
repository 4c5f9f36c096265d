"""The onsets of sidebands and of transverse waves, as events and as curves."""

import shutil

import numpy as np
import pandas
import pytest
from helpers import ROOT

import cgle_petsc as cgle
from cgle_petsc.problems import _onset_search
from cgle_petsc.solvers import _bands

BOTH, SIDEBANDS = cgle.Options(onsets="both"), cgle.Options(onsets="sideband")
TEXTBOOK = cgle.Equation.named("textbook")
ROLLS = cgle.Equation("u_t = r*u - u - 2*u_xx - u_xxxx - u^3", "2*pi/K", real=True)


def events(start, options, **target):
    found = []
    try:
        found.extend(
            point for point in cgle.follow(start, options=options, **target) if point.event
        )
    except cgle.BranchStopped as stop:
        assert stop.reason == "collapse"
    assert all(point.event.certain for point in found)
    return found


def eckhaus(b, c):
    """The length of the shortest plane wave that is stable."""
    return 2 * np.pi * ((3 + b * c + 2 * c**2) / (1 + b * c)) ** 0.5


@pytest.mark.parametrize("max_step", [pytest.param(0.05, marks=pytest.mark.slow), 2])
def test_the_eckhaus_boundary_of_plane_waves_and_its_curve(max_step, tmp_path):
    wave = cgle.plane_wave(TEXTBOOK.at(b=0.5, c=-0.3, L=20), 1)
    (onset,) = events(wave, cgle.Options(onsets="both", max_step=max_step), L=9)
    assert (onset.event.kind, onset.event.detail) == ("sideband", "long waves")
    assert pytest.approx(eckhaus(0.5, -0.3), abs=1e-5) == onset.orbit.parameters.L
    for point in cgle.follow_event(onset, c=-1):
        assert (
            pytest.approx(eckhaus(0.5, point.orbit.parameters.c), 1e-4) == point.orbit.parameters.L
        )
    cgle.save(point.orbit, tmp_path / "end.h5")
    refined = cgle.converge(cgle.load(tmp_path / "end.h5"))
    assert pytest.approx(eckhaus(0.5, -1), abs=1e-5) == refined.parameters.L


def test_at_the_line_of_benjamin_feir_and_newell_both_kinds_set_in():
    found = events(cgle.plane_wave(TEXTBOOK.at(b=1, c=-0.5, L=5), 0), BOTH, c=-1.3)
    assert {point.event.kind for point in found} == {"sideband", "transverse"}
    assert [point.orbit.parameters.c for point in found] == pytest.approx([-1, -1], abs=1e-6)


def test_the_turing_threshold_of_a_cell_that_is_too_short_for_it():
    parameters = cgle.Equation.named("lugiato-lefever").at(delta=1.2, beta=1, F=0.9, L=2)
    found = events(cgle.plane_wave(parameters, 0), BOTH, F=1.1)
    assert sorted(point.event.detail[:10] for point in found) == ["k = 0.8944", "q = 0.8944"]
    for point in (*found, *cgle.follow_event(found[0], delta=0.5)):
        delta, F = point.orbit.parameters.delta, point.orbit.parameters.F
        assert pytest.approx((1 + (delta - 1) ** 2) ** 0.5, abs=1e-5) == F
        assert float(point.event.detail[4:]) == pytest.approx((2 - delta) ** 0.5, abs=1e-3)


@pytest.mark.slow
def test_a_fold_is_no_onset_although_the_curvature_changes_its_sign_there():
    line = "A_t = r*A + A_xx + |A|^2*A - |A|^4*A"
    wave = cgle.plane_wave(cgle.Equation(line, 2 * np.pi / 0.2).at(r=0), 1)
    onset, fold = events(wave, SIDEBANDS, r=-0.3)[:2]
    square = abs(onset.orbit.coefficients.sum()) ** 2
    assert (onset.event.kind, fold.event.kind) == ("sideband", "fold")
    assert square * (2 * square - 1) == pytest.approx(2 * 0.2**2, abs=1e-6)
    assert len(events(wave, SIDEBANDS, r=-0.3)) == 2


@pytest.mark.slow
def test_an_onset_is_found_just_before_the_rolls_vanish_and_just_after_they_are_born():
    K = 1.004
    birth = (1 - K**2) ** 2
    (down,) = events(cgle.from_field(f"0.3*cos({K}*x)", ROLLS.at(r=0.05, K=K)), SIDEBANDS, r=-0.1)
    zero = cgle.from_field("0", ROLLS.at(r=-0.01, K=K))
    (born,) = events(zero, cgle.Options(stability="events"), r=0.01)
    (up,) = events(cgle.switch(born, options=SIDEBANDS)[0], SIDEBANDS, r=0.05)
    assert [down.orbit.parameters.r, up.orbit.parameters.r] == pytest.approx([3 * birth] * 2, 1e-2)


@pytest.mark.slow
def test_the_window_of_cellular_flames_has_an_edge_of_each_sort():
    parameters = cgle.Equation.named("kuramoto-sivashinsky").at(L=7)
    first, second = events(cgle.from_field("3*sin(2*pi*x/7)", parameters), SIDEBANDS, L=8.5)[:2]
    assert first.event.detail == "long waves stop travelling"
    # Frisch, She and Thual, Journal of Fluid Mechanics 168, 221.
    wavenumbers = [2 * np.pi / each.orbit.parameters.L for each in (first, second)]
    assert wavenumbers == pytest.approx([0.84, 0.77], abs=5e-3)


@pytest.mark.parametrize("start", [0.82, 0.836])
@pytest.mark.slow
def test_the_place_at_which_two_speeds_meet_is_not_taken_for_a_zero_of_the_curvature(start):
    """The values are those of dense Bloch matrices."""
    flames = cgle.Equation("u_t = -u_xx - u_xxxx - u*u_x", "2*pi/K", real=True)
    (onset,) = events(cgle.from_field("2.5*sin(K*x)", flames.at(K=start)), SIDEBANDS, K=0.85)
    assert onset.event.detail == "long waves stop travelling"
    assert pytest.approx(0.8370523, abs=1e-6) == onset.orbit.parameters.K
    near = cgle.growth_curve(cgle.from_field("2.5*sin(K*x)", flames.at(K=0.837))).attrs
    assert near["certain"] and near["curvature"] == pytest.approx(-4.239, abs=1e-3)


def test_the_onset_of_a_narrow_filter_is_the_same_along_the_line_and_across_it():
    line = "u_t = -u + 0.01*u_xx + filter(g*exp(-((k^2 - 3.217^2)/0.64)^2), u) - u^3"
    found = events(cgle.from_field("0", cgle.Equation(line, 0.5, real=True).at(g=1)), BOTH, g=1.2)
    assert {point.event.kind for point in found} == {"sideband", "transverse"}
    assert [point.orbit.parameters.g for point in found] == pytest.approx([1.10348] * 2, abs=1e-5)


def test_an_orbit_has_the_onset_of_the_plane_wave_that_it_is():
    """In a frame that a weak term holds still, the uniform oscillation is a true orbit."""
    line = "A_t = A + (1 + i*b)*A_xx - (1 - i)*|A|^2*A + 0.001*conj(A)"
    parameters = cgle.Equation(line, 3).at(b=0.9)
    t = np.linspace(0, 40, 400)
    orbit = cgle.from_trajectory(cgle.integrate("1", t, parameters), t, parameters)[0]
    (onset,) = events(orbit, SIDEBANDS, b=1.1)
    assert orbit.frequency is None and onset.orbit.parameters.b == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_the_balloon_of_the_rolls_has_the_classical_boundaries_at_its_tip(tmp_path):
    (row,) = cgle.run_study(ROOT / "configs/balloon.yaml", tmp_path).to_dict("records")
    curves = pandas.read_csv(tmp_path / "seed-profile/curve.csv")
    eckhaus, zigzag = (curves[curves.event == kind] for kind in ("sideband", "transverse"))
    tips = eckhaus[eckhaus.r == 0.005]
    assert row["status"] == "finished" and len(tips) >= 2 and np.ptp(np.sign(tips.K - 1)) == 2
    assert (3 * (1 - tips.K**2) ** 2).to_numpy() == pytest.approx(0.005, 2e-2)
    assert (1 - zigzag.K.to_numpy()) == pytest.approx(zigzag.r.to_numpy() ** 2 / 1024, abs=2e-5)
    assert {line.get_label() for line in cgle.plot_plane(tmp_path).lines} >= {"SB: sideband onset"}


def test_onsets_that_have_no_meaning_or_are_not_watched_are_refused(tmp_path):
    flame = cgle.from_field("0", cgle.Equation.named("kuramoto-sivashinsky").at(L=5))
    with pytest.raises(cgle.InputError, match="no meaning across the line"):
        cgle.follow(flame, L=6, options=BOTH)
    (study := tmp_path / "study.yaml").write_text("seeds: 1\nroute: [{R: 17, stop: sideband}]")
    with pytest.raises(cgle.InputError, match="needs `onsets: sideband`"):
        cgle.run_study(study, tmp_path / "out")
    with pytest.raises(cgle.InputError, match="does not watch"):
        cgle.explore_from(1, tmp_path / "out", vary={"R": (15, 17)}, options=BOTH)


@pytest.mark.parametrize("lines", [4, None])
def test_a_study_in_format_5_opens_and_resumes(tmp_path, lines):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-5", tmp_path / "old")
    seed, journal = folder / "seed-wave1", folder / "seed-wave1" / "journal.jsonl"
    assert cgle.load_point(seed / "path" / "000004.h5").event.kind == "sideband"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:lines]))
    if lines:
        (seed / "end.h5").unlink()
        (seed / "status.json").write_text('{"status": "running"}')
    assert cgle.run_study(folder / "study.yaml", folder).status[0] == "finished"
    assert pytest.approx(eckhaus(0.5, -0.35), abs=1e-5) == cgle.load(seed / "end.h5").parameters.L


def test_an_onset_right_beside_a_wavenumber_of_the_cell():
    at = cgle.Equation.named("lugiato-lefever").at(delta=-100, beta=1, F=100, L=0.6217)
    points = cgle.follow(cgle.plane_wave(at, 0), F=103, options=cgle.Options(onsets="sideband"))
    (onset,) = (point.orbit.parameters["F"] for point in points if point.event)
    assert onset == pytest.approx(np.hypot(1, 101), rel=1e-8)


def test_an_onset_on_a_cell_of_a_thousandth_of_its_wave():
    zero = cgle.from_field("0", ROLLS.at(r=-0.2, K=1000))
    (onset,) = events(zero, SIDEBANDS, r=0.2)
    assert onset.orbit.parameters["r"] == pytest.approx(0, abs=1e-7)


def test_a_cell_too_short_to_show_an_onset_is_told_of():
    equation = cgle.Equation("u_t = r*u - u - 2*u_xx - u_xxxx - u^3", length=1e-4, real=True)
    zero = cgle.from_field("0", equation.at(r=-0.2))
    points = cgle.follow(zero, r=0.2, options=cgle.Options(onsets="sideband"))
    assert [point.event.certain for point in points if point.event] == [False]


def test_a_step_with_more_resonances_than_are_looked_at_is_told_of(monkeypatch):
    monkeypatch.setattr(_onset_search, "scan", lambda beyond, most=0: _bands.scan(beyond, 2))
    at = cgle.Equation.named("lugiato-lefever").at(delta=-200, beta=1, F=190, L=0.3)
    points = cgle.follow(cgle.plane_wave(at, 0), F=190.1, options=SIDEBANDS)
    (event,) = (point.event for point in points if point.event)
    assert not event.certain and "too many resonances" in event.detail


@pytest.mark.parametrize("length", [pytest.param(1, marks=pytest.mark.slow), 0.2])
def test_one_band_closes_and_another_opens_on_a_short_cell(length):
    line = "u_t = -(16.5 + 2.5*a)*u - (40 + a)*u_xx - 33*u_xxxx - 10*u_xxxxxx - u_xxxxxxxx - u^3"
    zero = cgle.from_field("0", cgle.Equation(line, length, real=True).at(a=-0.7))
    k2 = np.linspace(0.5, 4.5, 40_001)
    found = [point.orbit.parameters["a"] for point in events(zero, SIDEBANDS, a=1)]
    peaks = [(a * (k2 - 2.5) - 0.5 - ((k2 - 1) * (k2 - 4)) ** 2).max() for a in found]
    assert np.sign(found).tolist() == [-1, 1] and peaks == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.slow
def test_the_onset_of_a_parametric_drive_on_a_short_cell():
    line = "A_t = -(1 + i*a)*A - i*A_xx - 0.278i*A_xxxx + (0.98 - a/50)*conj(A) + i*|A|^2*A"
    zero = cgle.from_field("0", cgle.Equation(line, 0.192).at(a=-0.5))
    (onset,) = events(zero, cgle.Options(onsets="transverse"), a=-3)
    assert onset.orbit.parameters["a"] == pytest.approx(-1, abs=1e-5)

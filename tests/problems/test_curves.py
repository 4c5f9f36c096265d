"""A point far along a curve must be the event that continuation in one parameter finds there."""

import csv

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.store._results import seed_result

EVENTS = cgle.Options(stability="events")


def first_event(start, kind, options=EVENTS, **leg):
    points = cgle.follow(start, options=options, **leg)
    return next(p for p in points if p.event and p.event.kind == kind)


def uniform_wave(R=0.5, mu=5):
    return cgle.plane_wave(cgle.Parameters(R, -7, mu), 0)


def modulated_wave():
    return cgle.switch(first_event(uniform_wave(), "symmetry_broken", R=1))[0].orbit


@pytest.mark.parametrize(
    ("start", "kind", "R", "mu"),
    [
        (9, "fold", 23, 4.8),
        (1, "period_doubling", 18, 4.6),
        (4, "symmetry_broken", 17, 4.7),
        (9, "torus", 17, 5.3),
        ("wave", "hopf", 12, 4),
    ],
)
def test_a_curve_ends_on_the_event_that_one_parameter_finds(start, kind, R, mu):
    orbit = cgle.load(start) if start != "wave" else modulated_wave()
    points = list(cgle.follow_event(first_event(orbit, kind, R=R), mu=mu))
    assert ({point.event.kind for point in points}, points[-1].orbit.mu) == ({kind}, mu)
    for point in (points[len(points) // 2], points[-1]):
        way = "down" if kind != "fold" else None
        near = cgle.follow(point.orbit, R=point.orbit.R * 0.99, direction=way)
        *_, before = (p for _, p in zip(range(4), near, strict=False) if not p.event)
        again = first_event(before.orbit, kind, R=2 * R, direction="up")
        assert (
            pytest.approx(again.orbit.R, abs=1e-4 if point is points[-1] else 1e-3) == point.orbit.R
        )


def test_the_curve_of_a_plane_waves_threshold_is_its_closed_form_and_passes_its_turn():
    """R = -(1 + nu^2) / (2 (1 + nu mu)) is least near nu = -1.22, so a curve in R turns there."""
    event = first_event(uniform_wave(0.6), "symmetry_broken", nu=-2)
    points = []
    with pytest.raises(cgle.BranchStopped, match="leaves the range"):
        points.extend(cgle.follow_event(event, R=0.2))
    R, nu = np.transpose([(p.orbit.R, p.orbit.nu) for p in points])
    np.testing.assert_allclose(R, -(1 + nu**2) / (2 * (1 + 5 * nu)), rtol=1e-4)
    assert R.min() < 0.25 and R[-1] > 0.6 and nu[-1] > -0.5


def through_a_cusp():
    fold = first_event(cgle.load(9), "fold", cgle.Options(), R=23)
    points = []
    for point in cgle.follow_event(fold, mu=8):
        points.append(point)
        if point.event.detail == "minimum" and point.orbit.mu < 6.4:
            return points


def test_two_folds_meet_in_a_cusp_and_the_curve_comes_back_as_the_other():
    points = through_a_cusp()
    (k,) = (k for k, point in enumerate(points) if point.event.kind == "cusp")
    assert points[k].orbit.mu == pytest.approx(max(p.orbit.mu for p in points), abs=1e-5)
    assert {p.event.detail for p in points[:k]} == {"maximum"}
    assert {p.event.detail for p in points[k + 1 :]} == {"minimum"}
    *_, end = cgle.follow_event(points[-1], mu=5)
    assert pytest.approx(22.0557, abs=1e-4) == end.orbit.R


def test_a_torus_ends_where_its_multipliers_become_real():
    *_, torus = (p for p in cgle.follow(cgle.load(1), R=12.8, options=EVENTS) if p.event)
    points = []
    with pytest.raises(cgle.BranchStopped, match="meet at -1") as stop:
        points.extend(cgle.follow_event(torus, mu=4))
    assert stop.value.reason == "changed"
    assert float(points[-1].event.detail.split()[1]) == pytest.approx(np.pi, abs=0.03)


def test_a_curve_needs_an_event_and_another_parameter():
    start = next(cgle.follow(uniform_wave(), R=1))
    with pytest.raises(cgle.InputError, match="regular point"):
        cgle.follow_event(start, mu=4)
    with pytest.raises(cgle.InputError, match="own parameter"):
        cgle.follow_event(first_event(start, "symmetry_broken", R=1), R=4)


def test_curves_by_command_and_by_study_agree_and_resume(quick, study, tmp_path):
    folds = cgle.load_branch(quick / "seed-09").dropna(subset="event")
    event, out = quick / "seed-09" / folds.file.iloc[0], tmp_path / "command"
    assert main(["curve", str(event), "--to", "mu=5.2", "--out", str(out)]) == 0
    config = study("seeds: 9\nroute: [{R: 22.155, stop: fold}, {mu: 5.2, curve: true}]")
    words = ["run", str(config), "--out", str(tmp_path / "study")]
    assert main(words) == 0
    seed = tmp_path / "study" / "seed-09"
    (seed / "end.h5").unlink()
    lines = (seed / "journal.jsonl").read_text().splitlines(keepends=True)
    (seed / "journal.jsonl").write_text("".join(lines[:-2]))
    assert main(words) == 0
    ends = [cgle.load(file) for file in (*out.glob("*/end.h5"), seed / "end.h5")]
    assert cgle.compare(*ends, tolerance=1e-5).relation == "same"
    with open(seed / "curve.csv") as table:
        rows = list(csv.DictReader(table))
    assert (rows[0]["mu"], rows[-1]["mu"], {row["event"] for row in rows}) == (
        "5.0",
        "5.2",
        {"fold"},
    )
    *_, end = cgle.follow_event(cgle.load_point(seed / rows[2]["file"]), mu=5.2)
    assert pytest.approx(ends[0].R, abs=1e-5) == end.orbit.R
    assert main(["plot", "plane", str(out), str(seed), "--out", str(tmp_path / "a.png")]) == 0
    assert main(["curve", "9", "--to", "mu=4", "--out", str(tmp_path / "no")]) == 2


@pytest.mark.slow
def test_a_doubling_passes_its_turning_point_and_comes_back_as_the_other_doubling():
    doublings = [p for p in cgle.follow(cgle.load(1), R=13, options=EVENTS) if p.event]
    first, second = (p for p in doublings if p.event.kind == "period_doubling")
    assert pytest.approx(13.1695, abs=1e-3) == second.orbit.R
    points = []
    for point in cgle.follow_event(second, mu=7):
        points.append(point)
        if len(points) > 5 and point.orbit.mu < 5.5 < max(p.orbit.mu for p in points):
            break
    top = max(points, key=lambda point: point.orbit.mu).orbit
    assert pytest.approx((12.363, 5.9863), abs=2e-3) == (top.R, top.mu)
    *_, end = cgle.follow_event(points[-1], mu=5)
    assert pytest.approx(first.orbit.R, abs=1e-3) == end.orbit.R


def test_a_torus_and_a_doubling_meet_in_one_resonance():
    found = [p for p in cgle.follow(cgle.load(1), R=12.8, options=EVENTS) if p.event]
    places = []
    for start in found[-2:]:
        curve = cgle.follow_event(start, mu=4)
        point = next(point for point in curve if point.event.kind == "resonance_1_2")
        places.append((point.orbit.R, point.orbit.mu))
    assert [start.event.kind for start in found[-2:]] == ["period_doubling", "torus"]
    assert places[0] == pytest.approx(places[1], abs=2e-3)


SUBCRITICAL = {"A": "-d", "A_xx": "1 + 2i", "|A|^2 A": "1 + i*c"}


def test_a_hopf_curve_ends_and_a_steady_one_changes_at_their_bogdanov_takens_point():
    """The uniform wave's sideband has the trace 2 (d - 1) and the determinant 5 - 2 d (1 + 2 c)."""
    equation, points = cgle.Equation(SUBCRITICAL), []
    hopf = first_event(cgle.plane_wave(equation.at(d=0.5, c=0), 0), "hopf", d=2)
    with pytest.raises(cgle.BranchStopped, match="Bogdanov-Takens") as stop:
        points.extend(cgle.follow_event(hopf, c=1))
    steady = first_event(cgle.plane_wave(equation.at(d=0.5, c=1), 0), "symmetry_broken", d=2)
    (passed,) = (p for p in cgle.follow_event(steady, c=0) if p.event.kind != "symmetry_broken")
    for point in (points[-1], passed):
        assert (point.event.kind, stop.value.reason) == ("bogdanov_takens", "changed")
        assert point.orbit.parameters.values == pytest.approx((1, 0.75), abs=1e-6)


def test_the_end_of_a_curve_is_named_in_the_table_and_the_figure(study, tmp_path):
    text = f"equation: {SUBCRITICAL}\nparameters: {{d: 0.5, c: 0}}\nseeds: {{plane_wave: 0}}\n"
    config = study(text + "route: [{d: 1, stop: hopf}, {c: 1, curve: true}]")
    for _ in range(2):
        assert cgle.run_study(config, tmp_path / "out").reason[0] == "changed"
    seed = seed_result(tmp_path / "out" / "seed-wave0")
    for name in ("curve.csv", "events.csv"):
        assert list(pandas.read_csv(seed.folder / name).event).count("bogdanov_takens") == 1
    axes = Figure().subplots()
    cgle.plot_plane(seed.folder, axes)
    (mark,) = (line for line in axes.lines if line.get_label() == "BT: Bogdanov-Takens")
    assert mark.get_xydata()[0] == pytest.approx([1, 0.75], abs=1e-6)


def test_a_closed_curve_passes_its_four_turning_points_and_says_that_it_has_closed():
    gain = "25/34 + (a - 2)^2 + (b - 2)^2 - 0.25"
    equation = cgle.Equation({"A": gain, "A_xx": "1 - 7i", "|A|^2 A": "-(1 + 5i)"})
    event, points = (
        first_event(cgle.plane_wave(equation.at(a=2, b=2), 0), "symmetry_broken", a=3),
        [],
    )
    with pytest.raises(cgle.BranchStopped) as stop:
        points.extend(cgle.follow_event(event, b=3))
    a, b = np.transpose([point.orbit.parameters.values for point in points]) - 2
    np.testing.assert_allclose(np.hypot(a, b), 0.5, rtol=1e-6)
    assert (stop.value.reason, b.min(), b.max()) == (
        "loop",
        pytest.approx(-0.5),
        pytest.approx(0.5),
    )


@pytest.mark.parametrize("target", [{"L": 40}, {"delta": 1.7}])
def test_the_curve_of_a_sideband_passes_through_those_of_the_others(target):
    at = cgle.Equation.named("lugiato-lefever").at(delta=1, F=0.95, beta=1, L=60)
    points = cgle.follow(cgle.plane_wave(at, 0), F=1.01, options=cgle.Options(stability="events"))
    event = next(point for point in points if point.event and "L/10" in point.event.detail)
    for point in cgle.follow_event(event, **target):
        at, square = point.orbit.parameters, np.abs(point.orbit.coefficients).max() ** 2
        detuning = 2 * square - at.delta - (20 * np.pi / at.L) ** 2
        assert square**2 - detuning**2 == pytest.approx(1, abs=1e-6)
        assert point.event.kind == "symmetry_broken"


@pytest.mark.parametrize(("start", "end"), [(0, 1), (0.3, 0)])
def test_the_eckhaus_curve_passes_where_its_frequency_vanishes(start, end):
    """At b = c the sideband stands still. The check is the 2 x 2 matrix of a plane wave."""
    wave = cgle.plane_wave(cgle.Equation.named("textbook").at(b=0, c=start, L=60), 3)
    event = next(point for point in cgle.follow(wave, L=25, options=EVENTS) if point.event)
    *_, last = cgle.follow_event(event, c=end)
    k, q = 2 * np.pi * np.array([3, 1]) / last.orbit.parameters.L
    coupling = -(1 + 1j * end) * (1 - k * k)
    matrix = [
        [k * k - (k + q) ** 2 + coupling, coupling],
        [np.conj(coupling), k * k - (k - q) ** 2 + np.conj(coupling)],
    ]
    assert np.linalg.eigvals(matrix).real.max() == pytest.approx(0, abs=1e-7)

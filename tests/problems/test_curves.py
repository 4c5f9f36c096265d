"""A point far along a curve must be the event that continuation in one parameter finds there."""

import csv

import numpy as np
import pytest

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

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

"""The values here come from a dense monodromy matrix, or from much shorter steps."""

from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from helpers import ROOT, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.continuation import _crossings
from cgle_petsc.continuation._monitor import Sample
from cgle_petsc.fields._orbit import marked
from cgle_petsc.flow._grid import grid_for
from cgle_petsc.problems import _orbits
from cgle_petsc.solvers._floquet import spectrum
from cgle_petsc.store._journal_file import read_records

TORUS, DOUBLING, FOLD = "torus", "period_doubling", "fold"


def points_along(start, max_step=0.5, stability="events", **leg):
    points, options = [], cgle.Options(stability=stability, max_step=max_step)
    with suppress(cgle.BranchStopped):
        points.extend(cgle.follow(start, options=options, **leg))
    return points


def listed(points, name="R"):
    """The events' kinds with their counts, and their places. The counts must form a chain."""
    for before, after in pairwise(points):
        left = before.event.unstable_after if before.event else before.stability.unstable_dimension
        right = after.event.unstable_before if after.event else after.stability.unstable_dimension
        assert left == right
    events = [point for point in points if point.event]
    assert all(point.event.certain for point in events)
    kinds = [(p.event.kind, p.event.unstable_before, p.event.unstable_after) for p in events]
    return kinds, [point.orbit.parameters[name] for point in events]


@cache
def seed_1_to_32(stability="events"):
    return points_along(cgle.load(1), stability=stability, R=32)


@pytest.mark.parametrize("max_step", [0.5, 0.03])
def test_seed_9_has_six_events_and_no_more(max_step):
    kinds, places = listed(points_along(cgle.load(9), max_step, R=23))
    tori = [(TORUS, 6, 4), (TORUS, 4, 6)] * 2
    assert kinds == [*tori, (FOLD, 6, 7), (FOLD, 7, 6)]
    assert places == pytest.approx([16.5008, 18.8818, 19.4288, 22.15, 22.155, 22.0557], abs=1e-3)


@pytest.mark.parametrize("stability", ["events", "all"])
def test_seed_1_has_sixteen_events(stability):
    expected = [
        *((TORUS, 17.4578), (DOUBLING, 17.4714), (TORUS, 19.0327), (TORUS, 19.9786)),
        *((TORUS, 20.7705), (TORUS, 26.7889), (DOUBLING, 27.6190), (FOLD, 29.3496)),
        *((TORUS, 28.1482), (DOUBLING, 27.1998), (FOLD, 26.9158), (TORUS, 26.9309)),
        *((TORUS, 26.9730), (DOUBLING, 27.1992), (TORUS, 28.0793), (TORUS, 29.5340)),
    ]
    points = seed_1_to_32(stability)
    kinds, places = listed(points)
    assert [kind for kind, _, _ in kinds] == [kind for kind, _ in expected]
    assert places == pytest.approx([place for _, place in expected], abs=1e-3)
    assert kinds[0] == (TORUS, 4, 6)
    for point in points:
        if point.event:
            assert np.abs(np.abs(point.stability.multipliers) - 1).min() < 1e-3


def test_a_multiplier_that_leaves_the_circle_and_returns_is_seen():
    *_, start = cgle.follow(cgle.load(1), mu=5.2)
    kinds, places = listed(points_along(start.orbit, R=12.8))
    doublings = [place for kind, place in zip(kinds, places, strict=True) if kind[0] == DOUBLING]
    assert doublings == pytest.approx([13.491, 12.953], abs=1e-3)


@pytest.mark.parametrize("max_step", [0.5, 0.004])
def test_a_junction_and_a_fold_side_by_side_have_their_own_counts(max_step):
    *_, start = cgle.follow(cgle.load(4), R=20.2)
    points = []
    for point in cgle.follow(
        start, R=21, options=cgle.Options(stability="events", max_step=max_step)
    ):
        if point.orbit.R < 20.2:
            break
        points.append(point)
    kinds, places = listed(points)
    assert kinds == [("symmetry_gained", 3, 3), (FOLD, 3, 4)]
    assert places == pytest.approx([20.2778, 20.2786], abs=2e-4)


@pytest.mark.parametrize("case", range(6))
def test_events_do_not_depend_on_the_step(case):
    random = np.random.default_rng(case)
    seed = cgle.load(int(random.choice([3, 6, 7, 9, 10, 13, 15])))
    name = ("R", "nu", "mu")[case % 3]
    leg = {name: seed.parameters[name] * (1 + random.choice([-1, 1]) * random.uniform(0.08, 0.15))}
    long, short = (
        listed(points_along(seed, step, **leg), name) for step in (0.5, random.uniform(0.02, 0.06))
    )
    assert long[0] == short[0]
    assert long[1] == pytest.approx(short[1], abs=1e-3)


def test_events_do_not_depend_on_the_resolution():
    options = cgle.Options(stability="events", tail=2e-3)
    kinds, places = listed(list(cgle.follow(cgle.load(1), R=21, options=options)))
    expected = listed(seed_1_to_32())
    assert kinds == expected[0][:5]
    assert places == pytest.approx(expected[1][:5], abs=1e-3)


@pytest.mark.slow
def test_a_crossing_that_cannot_be_resolved_is_marked_and_keeps_the_chain(
    study, tmp_path, monkeypatch
):
    def fail(*_):
        raise cgle.ConvergenceError("no")

    monkeypatch.setattr(_crossings, "locate_crossing", fail)
    config = study("seeds: 9\nroute: [{R: 17}]\nstability: events")
    assert main(["run", str(config), "--out", str(tmp_path / "out")]) == 0
    table = cgle.load_branch(tmp_path / "out" / "seed-09").dropna(subset="event")
    columns = ["event", "certain", "unstable_before", "unstable_after"]
    assert table[columns].to_numpy().tolist() == [["unresolved", False, 6, 4]]
    assert "events are uncertain" in summary(tmp_path / "out")["9"]["message"]


@pytest.mark.parametrize("position", [0, 1, 7, 10])
def test_an_event_is_refined_as_that_event(position):
    point = [point for point in seed_1_to_32() if point.event][position]
    refined = cgle.converge(point.orbit)
    assert pytest.approx(point.orbit.R, abs=3e-4) == refined.R
    assert np.abs(np.abs(cgle.stability(refined).multipliers) - 1).min() < 1e-6


def test_stored_folds_can_be_verified_and_serve_as_seeds(quick, study, tmp_path):
    for seed in ("seed-01", "seed-09"):
        folds = cgle.load_branch(quick / seed).dropna(subset="event")
        for row in folds.itertuples():
            assert (
                pytest.approx(row.R, abs=1e-4)
                == cgle.converge(cgle.load(quick / seed / row.file)).R
            )
    fold, refined = quick / seed / folds.file.iloc[0], tmp_path / "fold.h5"
    main(["verify", str(fold), "--out", str(refined)])
    assert main(["verify", str(refined)]) == 0
    assert (
        main(["run", str(study(f"seeds: {fold}\nroute: [R: 22.1]")), "--out", str(tmp_path / "on")])
        == 0
    )
    (folder,) = (tmp_path / "on").glob("seed-*")
    assert cgle.load_branch(folder).event.isna().all()
    assert cgle.load(folder / "end.h5").T < cgle.load(fold).T  # the way that the branch went on


@pytest.mark.parametrize("max_step", [0.5, 0.03])
def test_a_doubling_just_before_a_collision_of_multipliers_is_located(max_step):
    """On seed 15's branch, one of two real multipliers that are about to meet passes -1."""
    start = cgle.load_point(ROOT / "tests" / "problems" / "near-collision.h5")
    points = points_along(start, max_step, R=69)
    assert listed(points) == ([(DOUBLING, 18, 17)], pytest.approx([68.8505], abs=1e-3))
    (event,) = (point.orbit for point in points if point.event)
    resolved = cgle.converge(event, options=cgle.Options(tail=1e-7))
    assert np.abs(cgle.stability(resolved).multipliers + 1).min() < 5e-3


def test_a_slow_crossing_is_placed_as_exactly_as_any():
    """On seed 15's branch, against the multipliers to either side, taken far more exactly."""
    start = cgle.load_point(ROOT / "tests" / "problems" / "slow-crossing.h5")
    kinds, (place,) = listed(points_along(start, R=91))
    assert kinds == [("symmetry_broken", 17, 16)]
    sides = place - 0.01, place + 0.01
    gaps = [gap_when_refined(list(cgle.follow(start, R=R))[-1].orbit) for R in sides]
    assert gaps[0] > 0 > gaps[1]
    assert place == pytest.approx(np.interp(0, gaps[::-1], sides[::-1]), abs=1e-3)


def gap_when_refined(orbit):
    """How far the multiplier nearest to the unit circle lies outside it."""
    orbit = cgle.converge(orbit, options=cgle.Options(tail=1e-8))
    gaps = np.abs(spectrum(orbit, grid_for(orbit, 1e-8)).stability().multipliers) - 1
    return gaps[np.abs(gaps).argmin()]


@pytest.mark.slow
def test_an_event_has_the_name_that_its_own_mode_gives(monkeypatch):
    def names():
        return [p.event for p in points_along(cgle.load(15), R=68.6) if p.event]

    calls, departures = [], _orbits.departures
    monkeypatch.setattr(_orbits, "departures", lambda *a: calls.append(a) or departures(*a))
    remembered, asked = names(), len(calls)
    monkeypatch.setattr(_orbits, "kind_of_mode", lambda *_: None)
    assert remembered == names()
    assert asked < len(calls) - asked


@pytest.mark.parametrize(("position", "other"), [(0, 1), (1, 0)])
def test_an_event_is_not_refined_as_a_neighbour_whose_multiplier_is_nearer(position, other):
    own, neighbour = ([p for p in seed_1_to_32() if p.event][k].orbit for k in (position, other))
    refined = cgle.converge(marked(neighbour, own._mark))
    assert pytest.approx(own.R, abs=3e-4) == refined.R


def test_an_orbit_that_is_not_the_event_that_it_claims_says_so(study, tmp_path):
    doubling = [point for point in seed_1_to_32() if point.event][1].orbit
    false = marked(cgle.load(9), doubling._mark)
    with pytest.warns(UserWarning, match="not the period doubling"):
        assert cgle.converge(false).R == 16
    cgle.save(false, tmp_path / "false.h5")
    assert main(["verify", str(tmp_path / "false.h5")]) == 1
    table = cgle.run_study(study("seeds: false.h5\nroute: []"), tmp_path / "out")
    assert "not the period doubling" in table.message[0]


def test_steps_that_could_not_be_judged_are_not_journalled_as_checked(study, tmp_path, monkeypatch):
    monkeypatch.setattr(Sample, "oriented", False)
    table = cgle.run_study(study("seeds: 9\nroute: [R: 17]"), tmp_path / "out")
    records = read_records(tmp_path / "out" / "seed-09")
    assert [record["checked"] for record in records if record["action"] == "step"] == [False]
    assert "could not be checked" in table.message[0] and "earlier" not in table.message[0]


def test_a_sharp_fold_that_more_modes_move_past_a_point_is_found_once():
    """On seed 15's branch, a step before it."""
    points = cgle.follow(
        cgle.load_point(ROOT / "tests" / "problems" / "sharp-fold.h5"),
        R=84.52,
        options=cgle.Options(stability="events"),
    )
    assert listed(list(points)) == ([(FOLD, 14, 15)], pytest.approx([84.5064], abs=1e-3))

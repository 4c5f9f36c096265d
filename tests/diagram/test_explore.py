import csv
import shutil
import time
from itertools import combinations

import pandas
import psutil
import pytest
from helpers import ROOT, cli, finish, start, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main


def related(orbits, number):
    return [o for o in orbits if cgle.compare(o, cgle.load(number)).relation != "distinct"]


def extent(branches):
    """What does not depend on the order of the work."""
    ends = branches[["from", "to"]].to_numpy().round(2).tolist()
    return sorted(zip(branches.symmetry, ends, strict=True))


@pytest.fixture(scope="module")
def from_seed_1(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explored") / "out"
    return folder, cgle.explore_from(1, folder, vary={"R": (9, 20)}, collect={"R": 16})


def test_seed_1_leads_to_seed_5(from_seed_1):
    _, found = from_seed_1
    assert found.finished and "Finished" in found.verdict
    assert [len(related(found.orbits, number)) for number in (1, 5)] == [1, 1]
    assert all(cgle.compare(*pair).relation == "distinct" for pair in combinations(found.orbits, 2))
    first = found.events[found.events.branch == 1].sort_values("R")
    assert list(first.R[first.R > 16]) == pytest.approx(
        [17.4578, 17.4714, 19.0327, 19.9786], abs=1e-3
    )
    assert first[first.event == "period_doubling"].meets.str.len().min() > 0


@pytest.mark.slow
def test_a_short_branch_between_two_pitchforks_is_walked_once(tmp_path):
    found = cgle.explore_from(3, tmp_path / "out", vary={"R": (15.4, 16)}, T_max=0.07, minutes=2)
    assert found.finished
    assert extent(found.branches) == [("l=2", [15.4, 16]), ("none", [15.58, 15.73])]


def test_recipes_replay_to_a_collected_orbit_and_to_any_point(from_seed_1, study, tmp_path, capsys):
    folder, found = from_seed_1
    (name,) = (f.stem for f in folder.glob("orbits/*.h5") if related([cgle.load(f)], 5))
    cgle.run_study(folder / "recipes" / f"{name}.yaml", tmp_path / "orbit")
    assert related([cgle.load(tmp_path / "orbit" / "seed-01" / "end.h5")], 5)
    points = found.points[found.points.event.isna() & (found.points.branch > 1)]
    point = points.iloc[len(points) // 3]
    capsys.readouterr()
    assert main(["recipe", str(folder), str(point.point)]) == 0
    table = cgle.run_study(study(capsys.readouterr().out), tmp_path / "point")
    assert (table.R[0], table["T"][0]) == pytest.approx((point.R, point["T"]), rel=1e-3)


@pytest.mark.parametrize("kind", ["fold", "period_doubling", "torus"])
def test_the_recipe_of_an_event_stops_there(from_seed_1, study, tmp_path, capsys, kind):
    folder, found = from_seed_1
    event = found.events[found.events.event == kind].iloc[0]
    assert main(["recipe", str(folder), str(event.point)]) == 0
    assert f"stop: {kind}" in (recipe := capsys.readouterr().out)
    assert cgle.run_study(study(recipe), tmp_path / "o").R[0] == pytest.approx(event.R, rel=1e-3)


def test_an_exploration_is_drawn_together_with_a_study(from_seed_1, quick, tmp_path):
    folder, _ = from_seed_1
    lines = cgle.plot_diagram([folder, quick]).collections
    styles = {each.get_gid(): each.get_segments() for each in lines if each.get_gid()}
    assert max(line[:, 0].max() for line in styles["unstable"]) == 20
    assert max(line[:, 0].max() for line in styles["stability not computed"]) == 100
    words = ["plot", "bifurcation", str(folder), str(quick), "--out", str(tmp_path / "a.svg")]
    assert main([*words, "--y", "mean_square", "--colour", "symmetry"]) == 0
    assert main([*words, "--y", "height"]) == 2


def test_seed_4_leads_to_seed_2(tmp_path):
    words = "explore 4 --vary R 9 21 --T-max 0.06 --collect R=16 --phi 2.8849 --S 3.0956 --T 0.0539"
    assert main([*words.split(), "--out", str(tmp_path)]) == 0
    assert len(related(map(cgle.load, tmp_path.glob("orbits/*.h5")), 2)) == 1


def test_a_junction_is_left_along_the_mode_that_breaks_its_symmetry(study, tmp_path):
    """The symmetric branch has a multiplier 0.83 of its own here, which starts nothing."""
    route = "[{R: 20.278, switch: gain}, {switch: break}]"
    table = cgle.run_study(study(f"seeds: 4\nroute: {route}"), tmp_path / "out")
    assert (table.status[0], table.symmetry[0]) == ("finished", "even")


@pytest.mark.slow
def test_ranks_a_kill_and_a_wider_range_give_the_diagram_of_one_run(tmp_path):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    expected = cgle.explore_from(2, whole, vary={"R": (15, 17)}, T_max=0.07)
    narrow, wide = ("explore", 2, "--T-max", 0.07, "--out", broken, "--vary", "R"), (15, 17)
    process, deadline = start(*narrow, 15.5, 16.5), time.monotonic() + 120
    while sum(f.read_bytes().count(b"\n") for f in broken.glob("pieces/*")) < 2:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)
    psutil.Process(process.pid).kill()
    finish(process)
    done = cli(*narrow, *wide, ranks=2)
    assert (done.returncode, done.stdout.count("Finished")) == (0, 1)
    assert extent(pandas.read_csv(broken / "branches.csv")) == extent(expected.branches)
    assert set(expected.branches.symmetry) == {"none", "even"}
    events = pandas.read_csv(broken / "events.csv")
    assert sorted(events.R) == pytest.approx(sorted(expected.events.R), abs=1e-3)


def test_a_run_that_is_cut_short_says_what_remains(tmp_path):
    found = cgle.explore_from(15, tmp_path, vary={"R": (9, 100)}, minutes=0.02)
    assert not found.finished and "Not finished" in found.verdict


def test_a_web_meets_the_three_orbits_of_a_pleat_and_each_once(tmp_path):
    """Seed 1's branch has folds at R = 29.35 and 26.92, so it passes R = 28 three times."""
    *_, source = cgle.follow(cgle.load(1), R=26)
    vary = {"R": (26, 31), "mu": (4.9, 5)}
    found = cgle.explore_from(
        source.orbit, tmp_path, vary=vary, collect={"R": 28}, lines=2, branch_points="none"
    )
    assert found.finished and "no line" in found.verdict
    assert [orbit.parameters for orbit in found.orbits] == [cgle.Parameters(28, -7, 5)] * 3
    assert set(found.branches.parameter) == {"R", "mu"}


def test_a_leap_is_a_leg_that_checks_where_it_lands_and_is_marked(study, tmp_path):
    """This one goes from the first leg of seed 9's pleat to the last, past both folds."""
    legs = "seeds: 9\nroute: [R: 22, {{R: 22.5986, leap: 0.2, direction: up, T: {}}}, R: 23]"
    assert main(["run", str(study(legs.format(0.04627))), "--out", str(tmp_path / "out")]) == 0
    assert "holds a leap" in summary(tmp_path / "out")["9"]["message"]
    with open(tmp_path / "out" / "seed-09" / "events.csv") as table:
        assert [row["event"] for row in csv.DictReader(table)] == ["leap"]
    assert main(["run", str(study(legs.format(0.047))), "--out", str(tmp_path / "no")]) == 1
    assert "does not land there" in summary(tmp_path / "no")["9"]["message"]


def test_an_exploration_marks_what_it_reached_by_a_leap(tmp_path):
    """The range cuts seed 9's pleat, so only a leap leads to its other legs."""
    *_, source = cgle.follow(cgle.load(9), R=22)
    found = cgle.explore_from(
        source.orbit, tmp_path, vary={"R": (21, 22.1)}, leaps=True, branch_points="none"
    )
    assert "reached only by leaps" in found.verdict and set(found.branches.leaps) == {0, 1}
    labels = [each.get_label() for each in cgle.plot_diagram(tmp_path).collections]
    assert "leap, not continuation" in labels


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--vary R 20 30", "outside the range"),
        ("--vary L 9 20", "unknown parameter"),
        ("--vary R 9 20 --collect R=30", "cannot collect"),
        ("--vary R 9 20 --T-max 0.01", "past the longest"),
        ("--vary R 9 20 --phi 1 --S 1 --T 1", "an aim needs"),
    ],
)
def test_a_hopeless_request_is_refused(tmp_path, capsys, words, cause):
    assert main(["explore", "1", *words.split(), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_stored_exploration_opens_and_goes_further(tmp_path):
    """The stored folder must never be regenerated: it stands for users' old results."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-2-exploration", tmp_path / "old")
    before = pandas.read_csv(folder / "points.csv")
    found = cgle.explore_from(9, folder, vary={"R": (15.5, 19)}, T_max=0.1, collect={"R": 17})
    assert found.finished and len(found.orbits) == 1
    assert list(found.points.set_index("point").R[before.point]) == pytest.approx(list(before.R))
    assert sorted(found.events.R) == pytest.approx([16.5008, 18.8818], abs=1e-3)

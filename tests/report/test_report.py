import pytest
from PIL import Image

from cgle_petsc.cli._main import main
from cgle_petsc.data._paper import ROWS
from cgle_petsc.report._paper_tables import all_tables, distinct_points, first_table, matches
from cgle_petsc.store._results import Results


def test_a_row_is_matched_only_by_the_right_orbit_and_dimension(quick):
    results = Results(quick)
    assert [row[-1] for row in first_table(results).rows] == ["matched", "", "matched", ""]
    assert not matches(results.seeds[0], ROWS[9])
    assert not matches(results.seeds[0], ROWS[1]._replace(unstable=(4, 15)))


def test_points_count_when_they_are_apart():
    rows = [{"R": R, "nu": -7, "mu": 5} for R in (16, 16.04, 16.1, 17, 16.01)]
    assert distinct_points(rows) == 3


@pytest.mark.slow
def test_a_fold_just_before_a_switch_is_on_the_route_and_mirror_images_are_one_stretch(
    study, tmp_path
):
    """The branch of period L/3 turns at R = 20.571 and loses evenness on its way back."""
    legs = "{R: 20.278, switch: gain}, {R: 20.51, switch: break}, {R: 53.53, switch: gain}, R: 55"
    recipes = f"  2: [{{R: 16.265, switch: gain}}, {legs}]\n  4: [{legs}]\n"
    text = f"seeds: [2, 4]\nroute: [R: 55]\nrecipes:\n{recipes}"
    assert main(["run", str(study(text)), "--out", str(tmp_path / "out")]) == 0
    results = Results(tmp_path / "out")
    for seed in results.seeds:
        folds = [row["R"] for row in seed.route if row["event"] == "fold"]
        assert folds == pytest.approx([20.571, 54.646], abs=2e-3)
        assert seed.summary()["folds"] == 2
    (row,) = all_tables(results)[-1].rows
    assert row[2:] == ["R from 16.26 to 55", "yes"]


def test_tables_page_and_movie_of_two_seeds_that_join(study, tmp_path):
    text = "# <script>alert(1)</script>\nseeds: [2, 4]\nroute: [{R: 18}]\n"
    folder = tmp_path / "out"
    assert main(["run", str(study(text)), "--out", str(folder)]) == 0
    first, second, third, shared = all_tables(Results(folder))
    assert [row[0] for row in first.rows] == ["2", "4"]  # no published rows: not the paper's route
    assert [row[1:5] for row in second.rows] == [
        ["none", "even", "even", "yes"],
        ["even"] * 3 + ["yes"],
    ]
    assert third.rows == [["2", "+even at R = 16.26"]]
    assert shared.rows == [["2 and 4", "share", "R from 16.26 to 18", "yes"]]
    page = (folder / "report.html").read_text()
    assert "<script>alert" not in page and "&lt;script&gt;alert" in page
    assert main(["plot", "movie", str(folder / "seed-04"), "--out", str(tmp_path / "a.gif")]) == 0
    with Image.open(tmp_path / "a.gif") as movie:
        assert movie.n_frames == len(Results(folder).seeds[1].route)

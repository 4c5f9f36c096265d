"""Legs along which several parameters move at once."""

import numpy as np
import pytest

import cgle_petsc as cgle

EVENTS = cgle.Options(stability="events")
WAVE = "parameters: {R: 0.5, nu: -7, mu: 5}\nseeds: {plane_wave: 0}\n"


def test_a_line_is_straight_lands_exactly_and_ends_where_two_legs_do():
    points = list(cgle.follow(cgle.load(9), R=24, mu=5.2))
    R, mu = np.transpose([(point.orbit.R, point.orbit.mu) for point in points])
    np.testing.assert_allclose(mu, 5 + (R - 16) / 40, rtol=1e-12)
    assert points[-1].orbit.parameters == cgle.Parameters(24, -7, 5.2)
    *_, corner = cgle.follow(cgle.load(9), mu=5.2)
    *_, end = cgle.follow(corner.orbit, R=24)
    assert cgle.compare(points[-1].orbit, end.orbit).relation == "same"
    folds = [point for point in points if point.event]
    assert [point.event.detail for point in folds] == ["maximum", "minimum"]
    assert np.abs(cgle.stability(cgle.converge(folds[0].orbit)).multipliers - 1).min() < 1e-4
    *_, again = cgle.follow(folds[0], R=24, mu=5.2)
    assert cgle.compare(again.orbit, end.orbit).relation == "same"


@pytest.mark.parametrize(
    "goal", [{"R": 4, "mu": 3}, {"mu": 3, "R": 4}, {"R": 0.5001, "nu": -2, "mu": 9}]
)
def test_the_events_on_a_line_are_the_closed_form_thresholds(goal):
    points = cgle.follow(cgle.plane_wave(cgle.Parameters(0.5, -7, 5), 0), options=EVENTS, **goal)
    R, nu, mu = np.transpose([point.orbit.parameters.values for point in points if point.event])
    np.testing.assert_allclose(-2 * R * (1 + nu * mu) / (1 + nu**2), 1, rtol=1e-7)


@pytest.mark.parametrize(("goal", "way"), [({"mu": 4.99, "R": 18}, -1), ({"R": 18, "mu": 4.99}, 1)])
def test_a_direction_is_that_of_the_first_parameter_named(goal, way):
    points = cgle.follow(cgle.load(9), direction="up", **goal)
    start, first = next(points), next(points)
    assert np.sign(first.orbit.R - start.orbit.R) == way


def test_a_study_switches_on_a_line_and_resumes(study, tmp_path):
    legs = "route: [{R: 0.8, mu: 4.6, switch: break}, {R: 2, mu: 3}]\nstability: events"
    config, seed = study(WAVE + legs), tmp_path / "out" / "seed-wave0"
    whole = cgle.run_study(config, tmp_path / "out")
    assert (whole.status[0], whole.R[0], whole.mu[0], whole.symmetry[0]) == (
        "finished",
        2,
        3,
        "even",
    )
    (seed / "end.h5").unlink()
    lines = (seed / "journal.jsonl").read_text().splitlines(keepends=True)
    (seed / "journal.jsonl").write_text("".join(lines[:-1]))
    resumed = cgle.run_study(config, tmp_path / "out")
    assert (resumed.points[0], resumed.frequency[0]) == (
        whole.points[0],
        pytest.approx(whole.frequency[0]),
    )
    plain = study(WAVE + "route: [{R: 0.735, switch: break}, R: 2, mu: 3]", "plain.yaml")
    assert cgle.run_study(plain, tmp_path / "plain").frequency[0] == pytest.approx(
        whole.frequency[0]
    )


def test_the_navigator_gets_through_on_a_line_and_its_recipe_replays(study, tmp_path):
    table = cgle.run_study(study("seeds: 2\nroute: [{R: 17, mu: 5.02}]"), tmp_path / "out")
    recipe = tmp_path / "out" / "seed-02" / "recipe.yaml"
    assert (table.R[0], table.mu[0], "switch: gain" in recipe.read_text()) == (17, 5.02, True)
    assert cgle.run_study(recipe, tmp_path / "again")["T"][0] == pytest.approx(table["T"][0])


def test_an_event_is_carried_along_a_line():
    points = cgle.follow(cgle.plane_wave(cgle.Parameters(0.5, -7, 5), 0), R=1, options=EVENTS)
    *_, end = cgle.follow_event(next(point for point in points if point.event), nu=-3, mu=2)
    assert end.orbit.parameters.values == (pytest.approx(1, rel=1e-7), -3, 2)

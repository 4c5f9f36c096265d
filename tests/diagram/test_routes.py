import json

import numpy as np
import pytest
from helpers import ROOT

import cgle_petsc as cgle
from cgle_petsc._files import append_line
from cgle_petsc.config._study import read_study
from cgle_petsc.continuation._journal import Journal
from cgle_petsc.data._paper import ROWS
from cgle_petsc.diagram._leg import Leg
from cgle_petsc.diagram._route import follow_route
from cgle_petsc.diagram._walker import climb
from cgle_petsc.equation._line import Line
from cgle_petsc.problems._orbits import Orbits
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.store._journal_file import FileJournal
from cgle_petsc.symmetry._compare import generator_distance
from cgle_petsc.symmetry._symmetry import describe


def travel(number, legs, leading, **options):
    with Solver() as solver:
        problem = Orbits(solver, cgle.Options(**{"navigate": False, **options}))
        state, recipe = follow_route(problem, Journal(), cgle.load(number), tuple(legs), leading)
    return state.orbit, recipe


@pytest.mark.parametrize("number", [2, 3, 4, pytest.param(7, marks=pytest.mark.slow)])
def test_shipped_recipes_reach_the_papers_end_orbits(number):
    seed = read_study(ROOT / "configs" / "seeds.yaml").seeds[number - 1]
    end = cgle.converge(travel(number, seed.legs, False)[0])
    assert generator_distance(end, *ROWS[number].end) < 2e-4
    assert cgle.stability(end).unstable_dimension == ROWS[number].unstable[1]


@pytest.mark.parametrize(
    ("number", "R", "switches"), [(5, 40, ["gain", "gain"]), (4, 30, ["gain", "break"])]
)
def test_the_navigator_gets_through_and_its_recipe_replays(number, R, switches):
    with pytest.raises(cgle.BranchStopped):
        travel(number, [Leg("R", R)], False)
    end, recipe = travel(number, [Leg("R", R)], True)
    assert end.R == R
    assert [leg.switch for leg in recipe] == [*switches, None]
    assert cgle.compare(end, travel(number, recipe, False)[0]).relation != "distinct"


@pytest.mark.slow
@pytest.mark.parametrize("max_step", [0.5, 0.15])
def test_seed_10_reaches_the_papers_end_by_the_papers_detour(max_step):
    legs = read_study(ROOT / "configs" / "seeds.yaml").seeds[9].legs
    end = cgle.converge(travel(10, legs, False, max_step=max_step)[0])
    assert generator_distance(end, *ROWS[10].end) < 1e-3
    assert cgle.stability(end).unstable_dimension == ROWS[10].unstable[1]


def test_the_navigator_makes_a_detour_and_comes_home():
    end, recipe = travel(3, [Leg("R", 100)], True)
    assert end.parameters == cgle.Parameters(100, -7, 5)
    assert {leg.name for leg in recipe} > {"R"}
    assert cgle.compare(end, travel(3, recipe, False)[0]).relation != "distinct"


def test_the_navigator_takes_over_a_plain_leg_of_a_recipe_that_fails():
    end, recipe = travel(2, [Leg("R", 17)], False, navigate=True)
    assert (end.R, [leg.switch for leg in recipe]) == (17, ["gain", None])


def test_the_navigator_keeps_to_its_budget():
    with pytest.raises(cgle.BranchStopped, match="budget of 20 points"):
        travel(4, [Leg("R", 100)], True, budget=20)


def test_a_recipe_that_names_no_event_says_so():
    with pytest.raises(cgle.BranchStopped, match="no event"):
        travel(9, [Leg("R", 17, switch="gain")], False)


def test_later_crossings_of_a_value_are_other_orbits():
    ends = [travel(1, [Leg("R", 28, crossing=k)], False)[0] for k in (1, 2, 3)]
    assert ends[0].T > 1.05 * ends[1].T > 1.1 * ends[2].T


@pytest.fixture(scope="module")
def before_twin_events():
    """Seed 15's branch, on its way down to two branch points at its fold at R = 69.164."""
    points = cgle.follow(cgle.load(15), R=100)
    return next(p.orbit for p in points if p.orbit.R > 69 and p.orbit.T > 0.0795)


@pytest.mark.parametrize("symmetry", ["l=2", "even"])
def test_a_recipe_tells_two_events_at_one_place_by_their_symmetry(before_twin_events, symmetry):
    leg = Leg("R", 69.164, "down", switch="break", T=0.08027, symmetry=symmetry)
    with Solver() as solver:
        problem = Orbits(solver, cgle.Options(navigate=False))
        state, _ = follow_route(problem, Journal(), before_twin_events, (leg,), False)
    assert describe(cgle.symmetries(state.orbit)) == symmetry


def test_a_stored_stop_is_not_replayed_under_other_options_or_the_other_way(tmp_path):
    def go(leg, **options):
        journal = FileJournal(tmp_path, lambda _: None, lambda _: None)
        with Solver() as solver:
            problem = Orbits(solver, cgle.Options(navigate=False, **options))
            try:
                return follow_route(problem, journal, cgle.load(9), (leg,), False)[0].value
            finally:
                journal.flush()

    with pytest.raises(cgle.BranchStopped, match="max_modes"):
        go(Leg("R", 40), max_modes=48)
    stop = {"action": "step", "origin": 0, "checked": True, "points": [], "stop": ["stall", "old"]}
    append_line(tmp_path / "journal.jsonl", json.dumps(stop))
    assert (go(Leg("R", 40)), go(Leg("R", 15))) == (40, 15)


def test_the_navigator_sets_aside_a_period_that_soars_but_not_one_that_wanders():
    line, R = Line("R", 0, 1), np.geomspace(58, 46, 20)
    soaring = list(zip(R, np.geomspace(0.09, 0.15, 20) * 1.3 ** (R < 47), strict=True))
    assert "period rose" in climb(line, soaring, 0.12)
    assert not climb(line, [(16, 0.16), *soaring], 0.12)

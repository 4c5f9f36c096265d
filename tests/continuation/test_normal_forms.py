"""The core alone, on equilibria of x' = f(x, p) whose events are known in closed form."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

from cgle_petsc import BranchStopped, ConvergenceError
from cgle_petsc._exponents import FloquetExponents
from cgle_petsc.continuation._follow import follow
from cgle_petsc.continuation._journal import Journal
from cgle_petsc.continuation._monitor import Monitor
from cgle_petsc.continuation._point import Event, Point
from cgle_petsc.continuation._problem import Defect, Problem, Spectrum, TestFunction
from cgle_petsc.continuation._switch import step_off
from cgle_petsc.continuation._tracer import Course, Tracer

STEPS = pytest.mark.parametrize("max_step", [0.5, 0.03])


@dataclass
class Dense(Spectrum):
    exponents: list


class Equilibria(Problem):
    """`f` takes the unknowns and then p. The multipliers are those of the time-one map."""

    def __init__(self, f):
        self.f = f

    def jacobian(self, x):
        return np.transpose([np.imag(self.f(*(x + 1e-30j * e))) * 1e30 for e in np.eye(len(x))])

    def correct(self, guess, how):
        x, moves = guess.x.copy(), [0.0]
        row = np.eye(len(x))[-1] if how.hold else guess.tangent
        while np.linalg.norm(residual := self.f(*x)) > 1e-13:
            step = np.linalg.solve(np.vstack([self.jacobian(x), row]), np.append(residual, 0))
            x[: len(x) - how.hold] -= step[: len(x) - how.hold]
            moves.append(np.linalg.norm(step))
            if len(moves) > 12 or np.linalg.norm(x - guess.x) > how.radius:
                raise ConvergenceError("no solution nearby")
        tangent = np.linalg.solve(np.vstack([self.jacobian(x), guess.tangent]), np.eye(len(x))[-1])
        return guess.at(x).heading(tangent), moves[2] / moves[1] if len(moves) > 2 else 0.0

    def monodromy(self, x):
        return expm(self.jacobian(x)[:, :-1])

    def spectrum(self, near, accuracy, sector):
        def at(point):
            values = np.linalg.eigvals(self.monodromy(point.x)).astype(complex)
            return Dense([FloquetExponents.of(values[np.argsort(-np.abs(values))])])

        return at


def tracer_for(problem, max_step=0.5):
    settings = SimpleNamespace(max_step=max_step, min_step=1e-7, max_points=2000, tail=1e-9)
    return Tracer(problem, settings)


def points_of(problem, x, way, target, max_step=0.5, thorough=True, journal=None):
    """The points as far as the target, and why the branch stopped before it, if it did."""
    tracer = tracer_for(problem, max_step)
    start = tracer.correct(Point(x=np.array(x, float), tangent=np.array(way, float), step=0.02), 1)
    points, course = [], Course((target,), (-5, 5))
    try:
        points.extend(follow(Monitor(tracer, thorough), journal or Journal(), start, course))
    except BranchStopped as stop:
        return points, stop.reason
    return points, None


def events_of(points):
    found = [(point.event, point.value) for point in points if point.event]
    assert all(event.certain for event, _ in found)
    return [(e.kind, pytest.approx(p, abs=1e-7), e.unstable_after) for e, p in found]


@STEPS
def test_a_fold_is_passed_and_the_target_is_reached_exactly(max_step):
    points, stop = points_of(Equilibria(lambda x, p: [p - x * x]), [1, 1], [-1, -2], 2, max_step)
    assert (stop, events_of(points)) == (None, [("fold", 0, 1)])
    assert (points[-1].value, points[-1].x[0]) == (2, pytest.approx(-np.sqrt(2)))
    assert all(point.checked for point in points)


@STEPS
@pytest.mark.parametrize("b", [1, 1e-2, -1e-2])
@pytest.mark.parametrize("thorough", [False, True])
def test_a_cusp_has_two_folds_on_one_side_and_none_on_the_other(max_step, b, thorough):
    cusp = Equilibria(lambda x, p: [p + b * x - x**3])
    points, _ = points_of(cusp, [-1.5, 1.5 * b - 3.375], [0, 1], 3, max_step, thorough)
    width = 2 * (abs(b) / 3) ** 1.5
    expected = [("fold", width), ("fold", -width)] if b > 0 else []
    assert [event[:2] for event in events_of(points)] == expected


class Pitchfork(Equilibria):
    def defects(self, arc):
        def on_axis(point):
            return replace(point.at(point.x * [0, 1]), event=Event("junction"))

        if arc.first.x[0] * arc.second.x[0] < 0:
            yield Defect(lambda point: abs(point.x[0]), on_axis)


@STEPS
def test_a_pitchfork_is_a_junction_from_its_side_branch_and_no_fold(max_step):
    problem = Pitchfork(lambda x, p: [(p - 0.3) * x - x**3])
    points, _ = points_of(problem, [1, 1.3], [-1, -2], 2, max_step)
    assert events_of(points) == [("junction", 0.3, 0)]
    assert points[-1].x[0] == pytest.approx(-np.sqrt(1.7))


def test_both_side_branches_of_a_pitchfork_are_stepped_onto():
    tracer = tracer_for(Equilibria(lambda x, p: [p * x - x**3]))
    ways = [Point(x=np.zeros(2), tangent=np.array([sign, 0.0]), step=0.1) for sign in (1, 1, -1)]
    first, second = step_off(Monitor(tracer, True), ways)
    assert (first.x[0], second.x[0]) == pytest.approx((first.value**0.5, -(first.value**0.5)))


def test_a_way_out_that_cannot_be_started_is_told_of():
    class OneSided(Equilibria):
        def correct(self, guess, how):
            if guess.x[0] < 0:
                raise ConvergenceError("no solution nearby")
            return super().correct(guess, how)

    one_sided = OneSided(lambda x, p: [p * x - x**3])
    ways = [Point(x=np.zeros(2), tangent=np.array([sign, 0.0]), step=0.1) for sign in (1, -1)]
    with pytest.warns(UserWarning, match="could not be started"):
        (only,) = step_off(Monitor(tracer_for(one_sided), True), ways)
    assert only.x[0] == pytest.approx(only.value**0.5)


@STEPS
@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("imperfection", [1e-3, 1e-6])
def test_an_imperfect_pitchfork_is_not_stepped_across(max_step, thorough, imperfection):
    problem = Equilibria(lambda x, p: [imperfection + p * x - x**3])
    points, _ = points_of(problem, [0, -1], [0, 1], 1, max_step, thorough)
    assert (events_of(points), points[-1].x[0]) == ([], pytest.approx(1, abs=1e-3))


def test_a_perfect_crossing_that_nobody_announced_is_marked_as_uncertain():
    points, _ = points_of(Equilibria(lambda x, p: [p * x - x * x]), [0, -1], [0, 1], 1)
    (event,) = (point for point in points if point.event)
    assert (event.kind, event.event.certain) == ("branch_point", False)
    assert event.value == pytest.approx(0, abs=1e-2)


def rotation(rate, frequency, x, y):
    return [rate * x - frequency * y, frequency * x + rate * y]


@STEPS
def test_a_hopf_point_has_its_place_and_its_angle(max_step):
    problem = Equilibria(lambda x, y, p: rotation(p * p - 0.25, 1 + p, x, y))
    points, _ = points_of(problem, [0, 0, 0], [0, 0, 1], 1, max_step)
    assert events_of(points) == [("torus", 0.5, 2)]
    assert [point.event.detail for point in points if point.event] == ["angle 1.5000"]


class Logistic(Equilibria):
    def monodromy(self, x):
        return self.jacobian(x)[:, :-1] + 1


@STEPS
def test_the_logistic_map_doubles_its_period_at_3(max_step):
    problem = Logistic(lambda x, p: [p * x * (1 - x) - x])
    points, _ = points_of(problem, [0.6, 2.5], [0, 1], 3.5, max_step)
    assert events_of(points) == [("period_doubling", 3, 1)]


@STEPS
def test_two_events_in_one_step_are_both_found_even_if_they_cancel(max_step):
    def f(x, y, u, v, p):
        return rotation(p - 0.5, 1, x, y) + rotation(0.51 - p, 2, u, v)

    points, _ = points_of(Equilibria(f), np.zeros(5), np.eye(5)[-1], 1, max_step)
    assert events_of(points) == [("torus", 0.5, 4), ("torus", 0.51, 2)]
    grazing = Equilibria(lambda x, y, p: rotation(1e-4 - (p - 0.5) ** 2, 1, x, y))
    points, _ = points_of(grazing, [0, 0, 0], [0, 0, 1], 1, max_step)
    assert events_of(points) == [("torus", 0.49, 2), ("torus", 0.51, 0)]


@STEPS
def test_a_closed_loop_is_left_at_its_first_fold_seen_twice(max_step):
    points, stop = points_of(
        Equilibria(lambda x, p: [1 - x * x - p * p]), [1, 0], [0, 1], 2, max_step
    )
    assert (stop, events_of(points)) == ("loop", [("fold", 1, 1), ("fold", -1, 0), ("fold", 1, 1)])


def test_a_new_kind_of_event_is_a_test_function_and_a_label():
    class Marked(Equilibria):
        def test_functions(self, arc):
            yield TestFunction(lambda at: at.x[0] - 2, lambda at: replace(at, event=Event("two")))

    points, _ = points_of(Marked(lambda x, p: [p - x * x]), [1, 1], [1, 2], 4.5, thorough=False)
    (event,) = (point for point in points if point.event)
    assert (event.kind, event.value) == ("two", pytest.approx(4, abs=1e-4))


def test_steps_whose_orientation_cannot_be_judged_are_marked():
    """A multiplier stays at 1 from p = 0 on, so it could hide a change of branch."""

    class Neutral(Equilibria):
        def monodromy(self, x):
            return np.array([[1 + min(x[-1], 0) ** 3]])

    journal = Journal()
    points, _ = points_of(Neutral(lambda x, p: [p - x]), [-1, -1], [1, 1], 1, 0.1, False, journal)
    assert all(point.checked for point in points if point.value < -0.5)
    assert not any(point.checked for point in points if point.value > 0)
    assert not journal.load(journal.count - 1).checked

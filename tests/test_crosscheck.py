"""A short, fixed slice of scripts/crosscheck, and that it can fail."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT

import cgle_petsc as cgle

sys.path.insert(0, str(ROOT / "scripts" / "crosschecks"))
from draws import LAWS, drawn
from laws import _SWITCHES, EVENTS, _followed
from main import outcome
from problems import Problem, state_of
from reference import Model
from spectra import exponents

SLICE = {
    "count": range(12),
    "own_profile": range(3),
    "cells": range(4, 7),
    "sidebands": range(4),
    "onsets": range(2),
    "integration": range(4),
    "sweep": range(4),
    "resonator": range(3),
    "branch": range(4),
    "switches": range(4),
    "route": range(2),
    "exploration": range(2, 3),
    "paper": range(1),
    "rectangle": range(8),
    "windows": range(4),
    "peaks": range(4),
    "bands": range(6, 7),
}


@pytest.mark.parametrize("law", LAWS)
def test_some_draws_of_each_law(law):
    outcomes = [outcome(drawn(0, number, [law])) for number in SLICE[law]]
    assert "agrees" in outcomes and set(outcomes) <= {"agrees", "empty"}


@pytest.mark.parametrize("number", [*range(8), *range(9, 16)])  # the reference is slow on 8
def test_a_draw_of_a_typed_equation(number):
    laws = ["count", "own_profile", "integration"] if number % 4 else ["branch", "switches"]
    assert outcome(drawn(0, number, laws, typed=1)) in ("agrees", "empty")


@pytest.mark.slow
def test_a_slow_branch_ends_at_its_hopf_point_with_no_fold_before_it():
    values, task = {"b": 0.3266, "c": -2.997, "L": 48.8}, {"target": {"b": 0.3674}}
    case = {"law": "switches", "family": "textbook", "values": values, "start": {"plane_wave": 0}}
    assert outcome({**case, **task, "choices": [3, 3, 8]}) == "agrees"


@pytest.mark.slow
def test_a_branch_whose_period_changes_fast_ends_at_its_hopf_point():
    values, task = {"b": -0.3891, "c": 2.442, "L": 39.0}, {"target": {"b": -0.4405}}
    case = {"law": "switches", "family": "textbook", "values": values, "start": {"plane_wave": 0}}
    assert outcome({**case, **task, "ends": "zero-flux", "choices": [5, 9, 1]}) == "agrees"


@pytest.mark.slow
def test_a_branch_starts_at_a_hopf_point_where_the_sweep_fails():
    values = {"gamma": 0.17, "h": 0.2043, "beta": 0.0, "L": 13.8}
    case = {"family": "parametric", "values": values, "start": {"plane_wave": 0}}
    point = (problem := Problem({**case, "ends": "zero-flux"})).wave()
    for kind in "symmetry_broken", "symmetry_broken", "hopf":
        event = next(p for p in cgle.follow(point, options=EVENTS, h=0.3079) if p.event)
        assert event.event.kind == kind
        point = cgle.switch(event)[-1]
    orbit = cgle.converge(point.orbit)
    model = problem.model(orbit.parameters)
    span, x = orbit.T / 8, np.linspace(0, 13.8, 50)  # it is too unstable for a whole period
    later = model.values(model.integrate(state_of(model, orbit, 8), span, 4000)[0], x)
    first, last = orbit.field(x, [0, span])
    assert np.linalg.norm(later - last) < 1e-3 * np.linalg.norm(last - first)


def test_a_fast_wave_gets_its_nonlinear_phase_when_a_step_turns_it_by_4_pi():
    values = {"delta": 0.3722, "F": 2.457, "beta": 1, "L": 20.1, "d4": -0.0153}
    case = {"law": "integration", "family": "cavity", "values": values, "time": 0.665}
    assert outcome({**case, "cosines": [[0, 1], [1, 0.113], [65, 0.00118]]}) == "agrees"


@pytest.mark.slow
def test_a_breather_gets_a_finer_sample_wherever_a_coarse_one_is_not_certain():
    values = {"delta": 5.913, "F": 2.718, "beta": 1, "L": 15.5, "d4": -0.00593}
    start = {"background": [0.076, -0.447], "height": [2.77, 2.038], "sharpness": 2.432}
    case = {"family": "cavity", "values": values, "start": {**start, "pulses": [0.5]}}
    soliton = Problem({**case, "units": [1.13e8, 9290.0]}).wave()
    (hopf,) = (p for p in cgle.follow(soliton, options=EVENTS, F=4.075) if p.event)
    points = cgle.follow(cgle.switch(hopf)[0], options=EVENTS, F=4.075)
    assert {(p.stability.unstable_dimension, p.stability.certain) for p in points} == {(0, True)}


def test_no_window_on_the_flank_of_a_phase_filter_is_stepped_over():
    values = {"delta": 0.5, "beta": -1, "d4": 0, "gain": 0, "phase": -30, "q": 4.2, "L": 9.5}
    case = {"law": "windows", "values": values, "power": 1.05, "shape": "exp(-z^2)", "width": 2}
    assert outcome({**case, "Ly": None, "target": {"L": 11.5}}) == "agrees"


def test_the_centre_of_a_band_that_no_mode_is_in_takes_short_steps():
    values = {"delta": 1.193, "beta": 0.443, "d4": 0, "gain": 1.473, "phase": 0, "q": 6.585}
    case = {"law": "windows", "values": {**values, "L": 4.7}, "power": 0.9825, "width": 1.26}
    assert outcome({**case, "shape": "1/(1 + z^2)", "Ly": None, "target": {"q": 7.955}}) == "agrees"


def test_no_wave_is_invented_for_a_modulation_that_slides():
    """One shifted resonance breaks the reflection, but not in the sector of the critical mode."""
    values = {"delta": 1.493, "F": 1.2, "beta": 1, "L": 19.3}
    case = {"family": "cavity", "values": values, "start": {"plane_wave": 0}}
    flat = Problem({**case, "shifted_modes": [[4, 18.89]]}).wave()
    born = [p for p in _followed(flat, 4, np.inf, F=1.69) if p.event and "L/5" in p.event.detail]
    (event,) = (p for p in _followed(cgle.switch(born[0])[0], 1, np.inf, F=1.235) if p.event)
    assert pytest.approx(1.232543, abs=1e-6) == event.orbit.parameters.F
    with pytest.raises(cgle.BranchStopped, match="may slide"):
        cgle.switch(event)


@pytest.mark.slow
def test_a_weakly_held_wave_keeps_its_modes_and_does_not_stall():
    values = {"delta": -0.1048, "beta": 0, "D": 1, "epsilon": 0.5468, "mu": -0.1179, "nu": -0.07851}
    case = {"law": "switches", "family": "laser", "values": {**values, "L": 27.6}}
    case.update(start={"plane_wave": 1}, target={"epsilon": 0.672}, units=[0.000147, 1.58e-6])
    assert outcome({**case, "choices": [2, 9, 9]}) in ("agrees", "empty")


def test_a_huge_multiplier_leaves_the_count_certain():
    """The orbit is a faint modulation of a wave, and has that wave's largest growth rate."""
    values = {"nu": 0.9832, "L": 17.87, "d": 0.0512}
    problem = Problem({"family": "film", "values": values, "start": {"profile": "0"}})
    start = problem.wave()
    for _ in range(2):
        event = next(p for p in _followed(start, 1, np.inf, L=19.56) if p.event)
        start = cgle.switch(event)[0]
    found, wave = cgle.stability(orbit := cgle.converge(start.orbit)), event.orbit
    rates, _ = exponents(problem.model(wave.parameters), wave)
    growth = np.log(np.abs(found.multipliers[0]))
    assert growth > 80 and growth / orbit.T == pytest.approx(rates.real.max(), rel=1e-2)
    assert found.certain and found.unstable_dimension == 2 and found.neutral_error < 1e-2


def test_a_wrong_count_is_reported(monkeypatch):
    stability = cgle.stability
    monkeypatch.setattr(cgle, "stability", lambda o: replace(stability(o), unstable_dimension=99))
    values = {"b": 1, "c": 2, "L": 5}
    case = {"law": "count", "family": "textbook", "values": values, "start": {"plane_wave": 0}}
    assert outcome(case) == "the unstable dimension is 99, and should be 0"


def test_the_reference_imports_nothing_of_the_package():
    for name in "reference.py", "plane_reference.py":
        assert "cgle" not in (ROOT / "scripts" / "crosschecks" / name).read_text()


@pytest.mark.slow
def test_the_reference_has_a_critical_multiplier_at_events_of_seed_1():
    points = cgle.follow(cgle.load(1), R=32, options=cgle.Options(stability="events"))
    events = [point for point in points if point.event]
    assert len(events) == 16
    for point in events[1::2]:
        model = Model({0: point.orbit.R, 2: 1 - 7j}, {1: -(1 + 5j)}, 2 * np.pi)
        multipliers = np.exp(exponents(model, point.orbit)[0])
        critical = multipliers[np.abs(np.abs(multipliers) - 1).argmin()]
        expected = {"fold": 1, "period_doubling": -1}.get(point.event.kind)
        assert critical == pytest.approx(expected or critical / abs(critical), abs=1e-3)
        assert (abs(critical.imag) > 1e-3) == (point.event.kind == "torus")


def test_a_branch_starts_at_a_hopf_point_of_period_31000_with_the_references_exponents():
    def first_event(start):
        points = cgle.follow(start, b=-0.47, options=cgle.Options(stability="events"))
        return next(point for point in points if point.event)

    equation = cgle.Equation(cgle.Equation.named("textbook").terms, 42.3, "zero-flux")
    point = first_event(cgle.plane_wave(equation.at(b=-0.46, c=2.218), 0))
    for _ in range(2):
        point = first_event(cgle.switch(point)[0])
    orbit = cgle.switch(point)[0].orbit
    model = Model(
        {0: 1, 2: 1 + 1j * orbit.parameters.b}, {1: -(1 + 2.218j)}, 42.3, ends="zero-flux"
    )
    found, expected = cgle.stability(orbit), exponents(model, orbit)[0]
    assert orbit.T > 30_000 and found.certain and found.unstable_dimension == 2
    assert np.log(found.multipliers[:2]) == pytest.approx(expected[:2], abs=1e-4)


@pytest.mark.slow
def test_a_weak_curvature_is_not_lost_in_the_truncation_of_a_branch():
    values = {"gamma": 0.226, "h": 0.2495, "beta": 0, "L": 14.4}
    start = {"background": [0, 0], "height": [0.887, -0.564], "sharpness": 1.052, "pulses": [0.5]}
    case = {"law": "onsets", "family": "parametric", "values": values, "start": start}
    assert outcome({**case, "transverse": False, "target": {"h": 0.27}}) == "agrees"


def test_a_fold_right_beside_a_hopf_point_has_a_critical_rate():
    values = {"gamma": 0.17, "h": 0.2043, "beta": 0, "L": 13.8}
    case = {"family": "parametric", "values": values, "start": {"plane_wave": 0}}
    problem = Problem({**case, "ends": "zero-flux"})
    points = _followed(problem.wave(), 4, h=0.3079)
    for way in -1, 0:
        event = next(p for p in points if p.event and p.event.kind in _SWITCHES)
        points = _followed(cgle.switch(event, options=EVENTS)[way], 3, h=0.3079)
    (fold,) = (p.orbit for p in points if p.event and p.event.kind == "fold")
    assert fold.parameters["h"] == pytest.approx(0.296117, abs=1e-6)
    assert np.abs(exponents(problem.model(fold.parameters), fold)[0]).min() < 1e-4


def test_a_branch_shrinks_to_zero_just_where_it_left_it():
    values = {"g": 1.38, "beta": 0.338, "L": 19.2, "epsilon": -0.03748}
    case = {"law": "switches", "family": "haus", "values": values, "start": {"profile": "0"}}
    case.update(ends="zero-flux", target={"g": 1.607}, units=[0.136, 0.000276], choices=[5, 3, 3])
    assert outcome(case) == "agrees"


@pytest.mark.slow
def test_a_soliton_with_many_transverse_resonances_passes_its_hopf_point_in_good_time():
    values = {"delta": 6.357, "F": 2.637, "beta": 1, "L": 6.49, "d4": 0.0007}
    start = {"background": [0.064, -0.405], "height": [3.069, 1.815], "sharpness": 2.521}
    case = {"law": "onsets", "family": "cavity", "values": values, "transverse": True}
    case.update(start={**start, "pulses": [0.5]}, target={"delta": 5.335})
    assert outcome(case) == "agrees"


@pytest.mark.slow
def test_the_way_back_to_a_crossing_that_no_symmetry_explains_is_rightly_in_doubt():
    values = {"delta": 3.107, "F": 1.791, "L": 7.87, "depth": -0.0481, "d": 0.0}
    start = {"background": [0.168, -0.522], "height": [2.209, 1.156], "sharpness": 1.763}
    case = {"law": "switches", "family": "desynchronised", "values": values, "choices": [11]}
    case.update(start={**start, "pulses": [0.5]}, target={"delta": 4.033})
    assert outcome(case) == "empty"


def test_steps_in_time_with_the_beat_of_a_fading_short_wave_do_not_add_it_up():
    values = {"gamma": 0.502, "h": 0.621, "beta": 0.0143, "L": 8.95}
    case = {"law": "integration", "family": "parametric", "values": values, "time": 4.22}
    case.update(start={"plane_wave": 0}, cosines=[[0, 0.5], [1, 0.1135], [35, 0.0214]])
    assert outcome(case) == "agrees"


@pytest.mark.slow
def test_a_branch_of_orbits_with_hundreds_of_weakly_damped_modes_says_that_it_is_slow():
    values = {"delta": 1.349, "F": 1.387, "L": 36.7, "tau": 0.0523, "share": 0.1164}
    case = {"law": "switches", "family": "raman", "values": {**values, "steep": 0.00725}}
    case.update(start={"plane_wave": 0}, target={"F": 1.832}, choices=[6, 7, 2])
    assert outcome(case) == "large"


@pytest.mark.parametrize(
    ("damping", "dispersion", "m", "size", "tolerance"),
    [(0.01, -1, 33, 1e-4, 1e-8), (0.003, 0.3, 30, 1e-4, 1e-6), (1, 0, 44, 0.1, 1e-6)],
)
def test_a_short_wave_that_fades_is_integrated_to_the_tolerance(
    damping, dispersion, m, size, tolerance
):
    terms = {"A": -1 - 1j, "A_xx": damping + 1j * dispersion, "|A|^2 A": 1j, "1": 1}
    model = Model({0: terms["A"], 2: terms["A_xx"]}, {1: 1j}, 2 * np.pi, drive=1)
    start, x = np.zeros(201, complex), np.arange(256) * np.pi / 128
    start[[100, 100 + m]] = 1, size
    expected = model.integrate(model.integrate(start, 0.005, 200)[0], 0.295, 600)[0]
    at = cgle.Equation(terms, 2 * np.pi).at()
    found = cgle.integrate(model.values(start, x), [0, 0.3], at, tolerance=tolerance)[-1]
    assert found == pytest.approx(model.values(expected, x), abs=tolerance)


def test_the_slow_crossing_of_a_soliton_between_walls_does_not_depend_on_its_tail():
    """The walls hold it with a rate of 1e-6. The reference's rate changes its sign there."""
    values = {"delta": -0.1001, "beta": 0.4747, "D": 1, "mu": -0.09261, "nu": -0.08629, "L": 13.36}
    start = {"background": [0, 0], "height": [2, 0], "sharpness": 1.2, "pulses": [0.5]}
    case = {"family": "laser", "values": {**values, "epsilon": 0.6214}, "start": start}
    problem = Problem({**case, "ends": "zero-flux"})
    *_, near = cgle.follow(problem.wave(), epsilon=0.69)
    event = next(p for p in cgle.follow(near, options=EVENTS, epsilon=0.7) if p.event)
    for side in -1, 1:
        *_, end = cgle.follow(near, epsilon=event.orbit.parameters.epsilon + side * 1e-5)
        wave = cgle.converge(end.orbit)
        assert side * exponents(problem.model(wave.parameters), wave)[0][0].real < 0
    (first,) = cgle.switch(event, options=EVENTS)
    assert first.checked


@pytest.mark.slow
def test_a_soliton_slips_past_a_pump_at_whose_strength_it_feels_no_gradient():
    ring = {"intrinsic": 3.05e6, "coupling": 3.87e6, "kerr": 0.104, "pump": 281.6e12}
    ring.update(power=4.757e-4, detuning=12.61e6, fsr=17.8e9, D2=160.8e3, D4=0.6274)
    ring.update(amplitude_modulation=0.06184)
    outcomes = [outcome({"law": "resonator", "ring": {**ring, "D3": D3}}) for D3 in (5, 61.8)]
    assert outcomes == ["agrees", "empty"]


def test_the_mean_that_a_collapsing_wave_leaves_is_exact_enough_to_grow_again():
    """The wave leaves a^2 / (2 (2 m^2 - 1)), which grows as exp(t) while it is small."""
    at = cgle.Equation("u_t = u + u_xx + u^2 - u^3", 2 * np.pi, real=True).at()
    start = 1e-3 * np.cos(30 * np.arange(256) * np.pi / 128)
    mean = cgle.integrate(start, [0, 3], at, tolerance=1e-6)[-1].mean()
    assert mean == pytest.approx(1e-6 / 2 / 1799 * np.exp(3), rel=2e-4)


@pytest.mark.filterwarnings("ignore:the pattern of the wave")
def test_an_event_in_a_parameter_that_acts_weakly_is_exact_in_its_own_value():
    """Newton's method on a dense grid of 256 points has the odd rate vanish at -0.053058."""
    pump = "2 + 1e-4*(cos(2*pi*x/20) + a*cos(6*pi*x/20))"
    at = cgle.Equation(f"A_t = -(1 + 4i)*A + i*A_xx + i*|A|^2*A + {pump}", 20).at(a=0)
    soliton = cgle.from_field("0.15 - 0.5i + 2.83*sech(2*x)*exp(0.45i)", at)
    (event,) = (p for p in cgle.follow(soliton, a=-1, options=EVENTS) if p.event)
    assert event.event.certain and event.orbit.parameters["a"] == pytest.approx(-0.053058, abs=3e-6)

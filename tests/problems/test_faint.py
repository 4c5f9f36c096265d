"""Branches whose features are far smaller than the usual steps: faint patterns and slow orbits."""

from dataclasses import replace
from functools import cache
from itertools import islice

import h5py
import numpy as np
import pytest
from helpers import cavity

import cgle_petsc as cgle
from cgle_petsc.flow import _monodromy
from cgle_petsc.flow._grid import Scheme, grid_for
from cgle_petsc.solvers._floquet import spectrum

EVENTS = cgle.Options(stability="events")
PHASE = cgle.Equation({"A": 1, "A_xx": "1 + i*b", "|A|^2 A": "-(1 - 2i)"}, "L")


def events(start, count=None, **target):
    points = cgle.follow(start, options=EVENTS, **target)
    found = list(islice((point for point in points if point.event), count))
    assert all(point.event.certain for point in found)
    return found


def listed(points):
    return [
        (pytest.approx(p.orbit.parameters.b, abs=2e-6), e.unstable_before, e.unstable_after)
        for p, e in ((point, point.event) for point in points)
    ]


def rates(wave, top=40):
    """By dense algebra, with the two neutral ones."""
    b, length, m = wave.parameters.b, wave.parameters.L, np.arange(-top, top + 1)
    A, k = wave.field(np.arange(512) * length / 512, [0])[0], 2 * np.pi * m / length
    a, c = np.fft.fft([-2 * (1 - 2j) * abs(A) ** 2, -(1 - 2j) * A * A], norm="forward")
    symbol = 1 - (1 + 1j * b) * k**2 - 1j * wave.frequency + 1j * k * wave.speed
    own, tied = a[m[:, None] - m] + np.diag(symbol), c[m[:, None] + m]
    return np.linalg.eigvals(np.block([[own, tied], [tied.conj(), own.conj()]]))


@cache
def thresholds(length):
    return events(cgle.plane_wave(PHASE.at(b=0.5, L=length), 0), b=0.55)


def test_the_first_step_off_a_branch_point_passes_no_event():
    born = thresholds(50)[1]
    (first,) = cgle.switch(born)
    assert first.checked and 0.520062 < first.orbit.parameters.b < 0.52024
    found = events(first, 2, b=0.53)
    assert listed(found) == [(0.520240, 2, 1), (0.528458, 1, 0)]
    assert np.sort(np.abs(rates(found[0].orbit)))[2] < 1e-6


def test_a_junction_lies_on_the_event_of_the_branch_that_it_meets():
    junction = events(cgle.switch(thresholds(50)[0])[0], 2, b=0.53)[1]
    event = events(cgle.switch(thresholds(50)[1])[0], 1, b=0.53)[0]
    assert (junction.event.kind, junction.event.detail) == ("symmetry_gained", "wave L/2 even")
    assert cgle.compare(junction.orbit, event.orbit, tolerance=1e-5).relation == "same"
    up, down = cgle.switch(junction)
    assert listed(events(up, 1, b=0.53)) == [(0.528458, 1, 0)]
    (end,) = events(down, 1, b=0.51)
    assert (end.event.detail, listed([end])) == ("plane wave m=0", [(0.520062, 2, 2)])


@pytest.mark.parametrize("last", [0.521, pytest.param(0.53, marks=pytest.mark.slow)])
def test_a_faint_diagram_has_only_the_links_that_exist(tmp_path, last):
    source = cgle.plane_wave(PHASE.at(b=0.5, L=50), 0)
    found = cgle.explore_from(source, tmp_path, vary={"b": (0.5, last)}, T_max=1)
    assert found.finished and found.events.certain.all()
    ends = sorted(zip(found.branches["from"], found.branches.to, strict=True))
    expected = [(0.5, last), (0.504954, 0.520240), (0.516103, last), (0.520062, last)]
    expected += [(0.528458, last)] if last > 0.528458 else []
    assert np.array(ends) == pytest.approx(np.array(expected), abs=2e-6)


def test_a_real_crossing_beside_another_rate_is_no_hopf_point():
    event = events(cgle.switch(thresholds(50)[2])[0], 2, b=0.57)[1]
    assert listed([event]) == [(0.566113, 2, 0)]
    found = events(cgle.switch(event)[0], b=0.657)[-1]
    assert (found.event.kind, listed([found])) == ("symmetry_broken", [(0.654738, 6, 5)])
    assert np.sort(np.abs(rates(found.orbit)))[2] < 1e-3


@cache
def slow_hopf():
    (drift,) = events(cgle.switch(thresholds(25)[0])[0], 1, b=0.57)
    return events(cgle.switch(drift)[0], 1, b=0.6)[0]


def test_a_branch_starts_at_a_hopf_point_of_long_period_and_comes_back_to_it():
    hopf = slow_hopf()
    critical = rates(hopf.orbit)
    frequency = critical[np.abs(critical.real) < 1e-6].imag.max()
    (first,) = cgle.switch(hopf)
    assert pytest.approx(2 * np.pi / frequency, rel=0.03) == first.orbit.T
    *_, end = cgle.follow(first, b=0.595)
    orbit, x = cgle.converge(end.orbit), np.arange(64) * 25 / 64
    later = cgle.integrate(orbit.field(x + orbit.S, [0])[0], [0, orbit.T], orbit.parameters)[-1]
    assert np.abs(np.exp(1j * orbit.phi) * later - orbit.field(x, [0])[0]).max() < 1e-5
    (back,) = events(first, 1, b=0.6, direction="up")
    assert (back.event.kind, listed([back])) == ("hopf", [(hopf.orbit.parameters.b, 1, 1)])


def test_implicit_steps_give_the_multipliers_of_explicit_ones():
    """On an orbit that turns and drifts."""
    *_, end = cgle.follow(cgle.switch(slow_hopf())[0], b=0.595)
    grid = grid_for(orbit := cgle.converge(end.orbit), 1e-6)
    restarts = tuple(range(200, 8000, 200))
    explicit = replace(grid, scheme=Scheme.KROGSTAD, steps=8000, restarts=restarts)
    implicit = replace(grid, scheme=Scheme.RADAU, steps=60, restarts=tuple(range(1, 60)))
    ours, theirs = (spectrum(orbit, each).stability().multipliers for each in (implicit, explicit))
    np.testing.assert_allclose(ours[:4], theirs[:4], atol=1e-5)


def test_a_mode_is_found_when_a_factor_ends_with_the_period(monkeypatch):
    orbit = cgle.converge(cgle.switch(slow_hopf())[0].orbit)
    monkeypatch.setattr(_monodromy, "FACTOR_GROWTH", 1e-9)  # so one ends at every restart
    grid = replace(grid_for(orbit, 1e-6), scheme=Scheme.RADAU, steps=60, restarts=(20, 40))
    found = spectrum(orbit, grid)
    monodromy, multiplier = found.monodromy, float(found.eigenvalues[0][0].real)
    history = monodromy.mode(monodromy.chains[0], multiplier)
    rows = monodromy.chains[0].bases[0]  # which leave out the neutral directions
    first, last = (
        rows @ monodromy.chains[0].sector.inside(each.view(float)[None])[0]
        for each in (history[0, 0], monodromy.closed(history[-1, 0]))
    )
    np.testing.assert_allclose(last, multiplier * first, atol=1e-6 * np.linalg.norm(first))


def test_a_long_orbit_is_stored_with_the_tangent_that_earlier_releases_expect(study, tmp_path):
    cgle.save(slow_hopf().orbit, tmp_path / "hopf.h5")
    cgle.run_study(study("seeds: hopf.h5\nroute: [switch: hopf, b: 0.5953]"), tmp_path / "out")
    *_, before, point, after = sorted(tmp_path.glob("out/*/path/*.h5"))
    first, last = cgle.load(before), cgle.load(point)
    with h5py.File(point) as file:
        phi, _, log_T, _ = file["tangent"][-4:]
    assert phi / log_T == pytest.approx((last.phi - first.phi) / np.log(last.T / first.T), rel=0.05)
    *_, end = cgle.follow(cgle.load_point(point), b=0.5953)
    assert pytest.approx(cgle.load(after).T, rel=1e-6) == end.orbit.T


@pytest.mark.parametrize(("delta", "length"), [(0, 71), (1, 100), (1.5, 200)])
def test_the_turing_thresholds_of_a_long_ring_have_their_closed_form(delta, length):
    detuning = delta + (2 * np.pi / length * np.arange(1, 60)) ** 2
    squares = (2 * detuning - np.sqrt(detuning**2 - 3 + 0j)) / 3
    squares = np.sort(squares[squares.imag == 0].real)[:3]
    expected = np.sqrt(squares * (1 + (delta - squares) ** 2))
    flat = cgle.plane_wave(cavity(delta, 0.95 * expected[0], length), 0)
    found = events(flat, 3, F=1.01 * expected[-1])
    assert [point.orbit.parameters.F for point in found] == pytest.approx(expected, abs=1e-8)
    assert [point.event.unstable_after for point in found] == [2, 4, 6]
    for point in found[:2]:
        (first,) = cgle.switch(point)
        assert first.checked and f"wave {cgle.symmetries(first.orbit)[0]}" in point.event.detail


def test_a_weakly_bound_pair_keeps_its_separation_along_a_branch():
    at, x = cavity(1.8, 1.25, 60), np.linspace(0, 30, 3001)
    flat = cgle.plane_wave(at, 0).coefficients.item()
    pulses = f"{flat} + (1.2 + 1.4i)*(sech(1.3*(x - 8.9)) + sech(1.3*(x + 8.9)))"
    pair = cgle.from_field(cgle.integrate(pulses, [0, 60], at, tolerance=1e-4)[-1], at)

    def place(wave):
        return x[np.abs(wave.field(x, [0])).argmax()]

    for point in cgle.follow(pair, F=1.252):
        assert place(point.orbit) == pytest.approx(place(cgle.converge(point.orbit)), abs=0.011)


def test_a_nearly_neutral_rate_does_not_hold_up_the_search_for_events():
    pulses = " + ".join(f"sqrt(12)*sech(sqrt(6)*(x - {x}))*(0.8 + 0.6i)" for x in (-4.5, 4.5))
    pair = cgle.from_field(f"F/(1 + i*delta) + {pulses}", cavity(6, 2.9, 18))
    assert -1e-6 < cgle.stability(pair).growth_rates[0].real < 0
    found = [(p.event.kind, p.event.unstable_after) for p in events(pair, F=3.3)]
    assert found == [("hopf", 2), ("hopf", 4)]

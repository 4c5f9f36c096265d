"""Against closed forms, and against values from outside the project."""

from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from helpers import PAPER, plane_wave, summary
from scipy.optimize import brentq

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.symmetry._symmetry import describe

EVENTS = cgle.Options(stability="events")


def sideband_rates(R, m, q, nu=-7, mu=5):
    cubic, diffusion = (1 + 1j * mu) * (R - m * m), 1 + 1j * nu
    up, down = diffusion * (q * q + 2 * m * q), diffusion * (q * q - 2 * m * q)
    return np.linalg.eigvals([[-up - cubic, -cubic], [-np.conj(cubic), -np.conj(down + cubic)]])


def thresholds(m, low, high):
    found, places = [], np.linspace(low, high, 400)
    for q in range(1, 12):

        def growth(R, q=q):
            return sideband_rates(R, m, q).real.max()

        signs = np.sign([growth(R) for R in places])
        found += [brentq(growth, *places[k : k + 2]) for k in np.flatnonzero(np.diff(signs))]
    return sorted(found)


@cache
def events_of_plane_wave(m, high=21):
    start = cgle.plane_wave(cgle.Parameters(m * m + 0.3, -7, 5), m)
    return [point for point in cgle.follow(start, R=high, options=EVENTS) if point.event]


@pytest.mark.parametrize("m", [0, 1, -1, 2, 3])
def test_plane_waves_lose_stability_at_their_closed_form_thresholds(m):
    events = events_of_plane_wave(m)
    expected = thresholds(m, m * m + 0.3, 21)
    assert [point.orbit.R for point in events] == pytest.approx(expected, abs=1e-7)
    assert all(abs(p.event.unstable_after - p.event.unstable_before) == 2 for p in events)
    if m == 0:
        assert expected == pytest.approx([50 * q * q / 68 for q in range(1, 6)])


def test_a_plane_wave_has_its_frequency_and_growth_rates():
    wave = cgle.converge(cgle.plane_wave(PAPER, 2))
    assert (wave.frequency, wave.speed) == pytest.approx((7 * 4 - 5 * 12, 0))
    assert describe(cgle.symmetries(wave)) == "plane wave m=2"
    rates = np.concatenate([sideband_rates(16, 2, q) for q in range(-20, 21) if q])
    result = cgle.stability(wave)
    assert (result.unstable_dimension, result.certain) == ((rates.real > 0).sum(), True)
    assert all(np.abs(rates - rate).min() < 1e-9 for rate in result.growth_rates[:12])


def test_a_wave_is_the_same_over_any_period_and_opposite_ones_are_conjugate():
    wave = cgle.plane_wave(PAPER, 1)
    assert cgle.compare(wave, cgle.converge(plane_wave(PAPER, 1, 0.1))).relation == "same"
    assert cgle.compare(wave, cgle.plane_wave(PAPER, -1)).relation == "conjugate"
    assert cgle.compare(wave, cgle.plane_wave(PAPER, 2)).relation == "distinct"
    assert cgle.compare(wave, cgle.load(1)).relation == "distinct"
    with pytest.raises(cgle.InputError, match="no plane wave with m = 4"):
        cgle.plane_wave(PAPER, 4)


def test_a_plane_wave_ends_at_the_zero_field():
    with pytest.raises(cgle.BranchStopped, match=r"zero field at R = (4|3\.9999|4\.0000)") as stop:
        list(cgle.follow(cgle.plane_wave(PAPER, 2), R=2))
    assert stop.value.reason == "collapse"


@pytest.mark.parametrize(("m", "position"), [(0, 0), (0, 1), (1, 0), (2, 0)])
def test_a_modulated_wave_keeps_its_shape_and_leads_back_to_its_plane_wave(m, position):
    event = events_of_plane_wave(m)[position]
    (first,) = cgle.switch(event)
    points = cgle.follow(first, R=30)
    far = [point for _, point in zip(range(5), points, strict=False)][-1]
    wave, x = cgle.converge(far.orbit), np.linspace(0, 2 * np.pi, 64, endpoint=False)
    assert (wave.speed == 0) == (m == 0)
    later = cgle.integrate(wave.field(x, [0])[0], [0, 0.05], wave.parameters)[-1]
    expected = np.exp(0.05j * wave.frequency) * wave.field(x - 0.05 * wave.speed, [0])[0]
    np.testing.assert_allclose(later, expected, atol=1e-5)
    back = "down" if far.orbit.R > event.orbit.R else "up"
    junction = next(p for p in cgle.follow(wave, R=0.5, direction=back) if p.event)
    assert (junction.event.kind, junction.event.detail) == ("symmetry_gained", f"plane wave m={m}")
    assert pytest.approx(event.orbit.R, abs=1e-6) == junction.orbit.R


@cache
def end_of_seed_4(R):
    points = []
    with pytest.raises(cgle.BranchStopped) as stop:
        points.extend(cgle.follow(cgle.load(4), R=R))
    assert stop.value.reason == "collapse"
    return points[-1]


@pytest.mark.parametrize("R", [9, 100])
def test_seed_4_ends_at_hopf_points_and_switching_there_leads_back(R):
    hopf = end_of_seed_4(R)
    assert (hopf.event.kind, hopf.orbit.frequency is None) == ("hopf", False)
    rates = cgle.stability(cgle.converge(hopf.orbit)).growth_rates
    assert np.abs(rates.real[np.abs(rates.imag) > 1]).min() < 1e-6
    relations = []
    for first in cgle.switch(hopf):
        with suppress(cgle.BranchStopped):
            *_, end = cgle.follow(first, R=16)
            if R == 100:  # it comes back to R = 16 after its fold
                *_, end = cgle.follow(end, R=16, direction="up")
            relations.append(cgle.compare(end.orbit, cgle.load(4)).relation)
    assert "same" in relations


@pytest.mark.parametrize("R", [9.5, 10.5])
def test_the_wave_goes_on_from_the_hopf_point_and_finds_it_again(R):
    hopf = end_of_seed_4(100)
    *_, there = cgle.follow(hopf, R=R)
    assert (there.orbit.R, there.orbit.speed) == (R, 0)
    points = cgle.follow(there.orbit, R=20 - R, options=EVENTS)
    places = [p.orbit.R for p in points if p.event and p.event.kind == "hopf"]
    assert np.abs(np.array(places) - hopf.orbit.R).min() < 1e-6


def test_a_double_hopf_point_starts_standing_and_travelling_orbits():
    *_, first = cgle.switch(events_of_plane_wave(0)[2])
    points = cgle.follow(first, R=21, options=EVENTS)
    double = next(
        p
        for p in points
        if p.event and p.event.kind == "hopf"
        if abs(p.event.unstable_after - p.event.unstable_before) == 4
    )
    orbits = [cgle.converge(point.orbit) for point in cgle.switch(double)]
    reflections = [any(each.centre is not None for each in cgle.symmetries(o)) for o in orbits]
    assert sorted(reflections) == [False, True, True]
    assert all(orbit.frequency is None for orbit in orbits)


def test_waves_are_seeds_and_are_stored_verified_and_drawn(study, tmp_path, capsys):
    text = "parameters: {R: 2, nu: -7, mu: 5}\nseeds: {plane_wave: 0}\nstability: events\n"
    text += "route: [{R: 2.94, switch: break}, {R: 4}]"
    assert main(["run", str(study(text)), "--out", str(tmp_path / "out")]) == 0
    row, seed = summary(tmp_path / "out")["wave0"], tmp_path / "out" / "seed-wave0"
    assert (row["T"], row["symmetry"], float(row["start_frequency"])) == ("", "L/2 even", -10)
    assert float(row["frequency"]) == cgle.load(seed / "end.h5").frequency
    assert main(["run", str(seed / "recipe.yaml"), "--out", str(tmp_path / "again")]) == 0
    for file in ("start.h5", "end.h5"):
        assert main(["verify", str(seed / file)]) == 0
    assert "growth rate" in capsys.readouterr().out
    for kind in ("field", "multipliers", "spectra", "path", "steps", "bifurcation"):
        source = seed / "end.h5" if kind in ("field", "multipliers", "spectra") else seed
        assert main(["plot", kind, str(source), "--out", str(tmp_path / "a.svg")]) == 0

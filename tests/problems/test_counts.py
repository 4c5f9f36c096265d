"""Counts that no rule may settle in advance: far resonances, tables, and fields that are false."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CAVITY, LLE, SOLITON, cavity

import cgle_petsc as cgle
from cgle_petsc.flow._grid import grid_for

EVENTS = cgle.Options(stability="events")


def kerr_rates(square, detuning):
    """Those of a pair of modes with this mean detuning, on a flat state of this |A|^2."""
    return -1 + np.sqrt(square**2 - (detuning + 2 * square) ** 2 + 0j)


def dense_rates(wave, symbol, top, kept=None):
    """Those of a standing wave of a Kerr cavity, from its field on a plain grid."""
    m, length = np.arange(-top, top + 1), wave.parameters.equation.length
    m = m if kept is None else m[np.isin(m, kept)]
    A = wave.field(np.arange(4096) * length / 4096, [0])[0]
    a, b = np.fft.fft([2j * abs(A) ** 2, 1j * A * A], norm="forward")
    own = a[m[:, None] - m] + np.diag(symbol(m) + 2j * np.pi * m / length * wave.speed)
    tied = b[m[:, None] + m]
    rates = np.linalg.eigvals(np.block([[own, tied], [tied.conj(), own.conj()]]))
    rates = np.delete(rates, np.abs(rates).argmin())
    return rates[np.argsort(-rates.real)]


def test_a_route_that_comes_back_does_not_reuse_the_multipliers_of_its_first_leg(study, tmp_path):
    text = """
equation: textbook
parameters: {b: 1, c: 2, L: 5}
seeds: {plane_wave: 0}
stability: events
route: [{L: 10}, {L: 5}, {b: -2}, {L: 10}]
"""
    cgle.run_study(study(text), tmp_path / "out")
    table = cgle.load_branch(tmp_path / "out" / "seed-wave0")
    last = table[table.b == -2].dropna(subset="unstable_dimension")
    threshold = 2 * np.pi * np.sqrt(5 / 6)
    assert list(last.dropna(subset="event").L) == pytest.approx([threshold], abs=1e-6)
    plain = last[last.event.isna()]
    assert list(plain.unstable_dimension) == list(2 * (threshold < plain.L))


@pytest.mark.parametrize(("d4", "count"), [(0.00106, 4), (0.0013, 0)])
def test_a_roll_counts_the_far_pairs_of_unequal_modes(d4, count):
    terms = {"A": "-(1+i)", "A_xx": "i", "A_xxxx": f"{d4}i", "|A|^2 A": "i", 1: 2.2}
    at = cgle.Equation(terms, 4).at()
    roll = cgle.from_field(
        cgle.integrate("0.5 + 2*sech(2*x)*(0.8+0.6i)", [0, 8], at, tolerance=1e-5)[-1], at
    )
    k = np.pi / 2
    rates = dense_rates(roll, lambda m: -1 - 1j - 1j * (k * m) ** 2 + 1j * d4 * (k * m) ** 4, 60)
    found = cgle.stability(roll)
    assert (found.unstable_dimension, found.certain) == (count, True)
    assert (rates.real > 0).sum() == count
    assert found.growth_rates[0].real == pytest.approx(rates[0].real, abs=1e-6)


@pytest.mark.parametrize(("length", "far"), [(480, 2296), (4800, 22960)])
def test_a_flat_state_counts_its_resonances_at_any_m(length, far):
    terms = {"A": -1, "A_xx": "-i", "A_xxxx": "-i/900", "|A|^2 A": "i", 1: 2.208}
    flat = cgle.plane_wave(cgle.Equation(terms, length).at(), 0)
    k = 2 * np.pi / length * np.arange(1, 50_000)
    rates = kerr_rates(abs(flat.coefficients.item()) ** 2, k**2 - k**4 / 900).real
    assert rates[far - 1] > 0
    found = cgle.stability(flat)
    assert (found.unstable_dimension, found.certain) == (2 * (rates > 0).sum(), True)
    assert found.growth_rates[0].real == pytest.approx(rates.max(), abs=1e-7)


@pytest.mark.slow
def test_a_branch_meets_every_far_resonance_that_it_sweeps_through():
    """Each mode is unstable over less than a thousandth of the way."""
    terms = {"A": -1, "A_xx": "-i", "A_xxxx": "-i/900", "|A|^2 A": "i", 1: 2.208}
    flat = cgle.plane_wave(cgle.Equation(terms, "L").at(L=4), 0)
    points = cgle.follow(flat, L=4.5, options=EVENTS)
    square, expected = abs(flat.coefficients.item()) ** 2, []
    for edge in (2 * square - np.sqrt(square**2 - 1), 2 * square + np.sqrt(square**2 - 1)):
        k = np.sqrt(450 + np.sqrt(450**2 + 900 * edge))
        expected += [L for L in 2 * np.pi * np.arange(30) / k if 4 < L < 4.5]
    places = [point.orbit.parameters.L for point in points if point.event]
    assert len(expected) == 4 and places == pytest.approx(sorted(expected), abs=1e-6)


def test_the_leading_rate_of_a_stable_flat_state_is_given():
    flat = cgle.plane_wave(cavity(-2, 2, 60), 0)
    rates = kerr_rates(abs(flat.coefficients.item()) ** 2, 2 - (np.arange(200) * np.pi / 30) ** 2)
    assert cgle.stability(flat).growth_rates[0].real == pytest.approx(rates.real.max())


def ring(m, dispersion, delta, F, length):
    return cgle.Equation(CAVITY, length, symbol=(m, -1j * dispersion)).at(delta=delta, F=F)


def test_a_soliton_is_counted_on_the_modes_of_its_table():
    """The last resonance was misread. Modes that continued it would pair with true ones."""
    m = np.arange(-70, 151)
    k = 2 * np.pi * m / 17.5
    dispersion = k**2 * (1 + 0.004 * k) * (1 - (k / 20) ** 2) + (k / 13) ** 6 * (k > 0)
    dispersion[0] *= 0.4
    soliton = cgle.from_field(SOLITON, ring(m, dispersion, 6, 2.8, 17.5))
    rates = dense_rates(soliton, lambda n: -1 - 6j - 1j * dispersion[n + 70], 150, m)
    found = cgle.stability(soliton)
    assert found.unstable_dimension == (rates.real > 0).sum()
    assert found.growth_rates[0].real == pytest.approx(rates[0].real, abs=1e-5)


@pytest.mark.parametrize(("top", "certain"), [(12, False), (40, True)])
def test_a_count_that_depends_on_the_modes_past_a_table_is_in_doubt(top, certain):
    """The modes near m = 23 grow."""
    m = np.arange(-top, top + 1)
    flat = cgle.plane_wave(ring(m, (2 * np.pi * m / 100) ** 2, 0, 1.45, 100), 0)
    assert cgle.stability(flat).certain == certain
    assert next(cgle.follow(flat, F=1.5, options=EVENTS)).stability.certain == certain
    assert (cgle.stability(flat).unstable_dimension > 0) == certain


@pytest.mark.parametrize("factor", [3.5, 1.05, 0.5])
@pytest.mark.parametrize("source", ["flat", "soliton", "seed"])
def test_the_stability_of_a_field_that_is_no_solution_is_in_doubt(source, factor):
    orbit = {
        "flat": lambda: cgle.plane_wave(cavity(1, 0.5), 0),
        "soliton": lambda: cgle.from_field(SOLITON, cavity(7, 3, 10)),
        "seed": lambda: cgle.load(9),
    }[source]()
    assert cgle.stability(orbit).certain
    assert not cgle.stability(replace(orbit, coefficients=factor * orbit.coefficients)).certain


def laser(length, **changes):
    values = {"delta": -0.1, "beta": 0, "D": 1, "epsilon": 0.5, "gamma": 1, "mu": -0.1, "nu": -0.1}
    return cgle.Equation.named("cubic-quintic").at(**{**values, **changes}, L=length)


@pytest.mark.parametrize("length", [3, 10, 100])
def test_a_plane_wave_without_diffusion_has_a_finite_count(length):
    wave = cgle.plane_wave(laser(length), 0)
    square, k = abs(wave.coefficients.item()) ** 2, 2 * np.pi / length * np.arange(1, 10_000)
    slope = square * (0.5 + 1j) + 2 * square**2 * (-0.1 - 0.1j)
    rates = slope.real + np.sqrt(abs(slope) ** 2 - (slope.imag - k**2 / 2) ** 2 + 0j).real
    found = cgle.stability(wave)
    assert (found.unstable_dimension, found.certain) == (2 * (rates > 0).sum(), True)


def test_a_plane_wave_on_which_every_short_wave_grows_is_refused_for_that():
    upper = cgle.plane_wave(laser(10), 0)
    square = (0.5 - np.sqrt(0.21)) / 0.2
    phi = -(square - 0.1 * square**2) * upper.T
    lower = replace(upper, coefficients=np.sqrt([[square]]), phi=phi)
    with pytest.raises(cgle.InputError, match="however short"):
        cgle.stability(lower)
    *_, end = cgle.follow(lower, epsilon=0.6)
    assert abs(end.orbit.coefficients).max() ** 2 == pytest.approx((0.6 - np.sqrt(0.32)) / 0.2)


def test_the_sidebands_of_an_uneven_dispersion_set_off_as_travelling_waves():
    terms = {**CAVITY, "A_xx": "i", "A_xxx": 0.02, "A_xxxx": "0.002i"}
    flat = cgle.plane_wave(cgle.Equation(terms, 30).at(delta=1, F=0.9), 0)
    event = next(point for point in cgle.follow(flat, F=1.1, options=EVENTS) if point.event)
    square, k = abs(event.orbit.coefficients).max() ** 2, 2 * np.pi / 30 * np.arange(1, 200)
    rates = kerr_rates(square, -1 - k**2 + 0.002 * k**4).real
    assert rates.max() == pytest.approx(0, abs=1e-7)
    assert cgle.switch(event)[0].orbit.speed == pytest.approx(
        0.02 * k[rates.argmax()] ** 2, rel=0.01
    )


def test_the_leading_rate_of_a_weak_flat_state_is_that_of_its_resonance():
    flat = cgle.plane_wave(LLE.at(delta=2.973, F=0.805, beta=-1, L=67.1), 0)
    power, k = abs(flat.coefficients.item()) ** 2, 2 * np.pi * np.arange(100) / 67.1
    detuning = 2 * power - 2.973 + k**2
    expected = -1 + np.sqrt((power**2 - detuning**2).max())
    assert cgle.stability(flat).growth_rates[0] == pytest.approx(expected, abs=1e-9)


def test_a_weak_resonance_over_a_thousand_modes_is_left_out():
    """The pairs (m, 10 - m) are all but in tune at every m, since 2 D2 / D3 is 9.998."""
    ring = {"intrinsic": 40e6, "coupling": 60e6, "kerr": 0.5, "power": 0.03, "pump": 192e12}
    at = cgle.resonator(**ring, detuning=400e6, fsr=100e9, D2=3e7, D3=6.001e6)
    soliton = cgle.from_field("soliton", at)
    assert grid_for(soliton, 1e-5).basis.cutoff < 100
    found = cgle.stability(soliton)
    assert found.certain and found.growth_rates[0] == pytest.approx(-0.098 + 7.1708j, abs=1e-3)

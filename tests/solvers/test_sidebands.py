"""Sidebands and transverse waves, against closed forms, tiled cells and published values."""

from dataclasses import replace

import numpy as np
import pandas
import pytest
from helpers import cli

import cgle_petsc as cgle

TEXTBOOK = cgle.Equation.named("textbook")
ROLLS = cgle.Equation("u_t = r*u - u - 2*u_xx - u_xxxx - u^3", "2*pi/K", real=True)


def rolls(r, K):
    return cgle.from_field(f"{r**0.5}*cos({K}*x)", ROLLS.at(r=r, K=K))


def gap(first, second):
    """The furthest that any of the first lies from the second."""
    return np.abs(np.subtract.outer(first, second)).min(axis=1).max()


@pytest.mark.parametrize(
    ("seed", "q", "k", "count", "largest"),
    [(1, 0.5, 0, 8, 1.08717), (4, 0.3, 0, 6, 1.60775), (1, 0, 2, 7, 2.29462)],
)
def test_the_seeds_against_dense_monodromy_matrices(seed, q, k, count, largest):
    found = cgle.stability(cgle.converge(cgle.load(seed)), sideband=q, transverse=k)
    assert found.certain and found.unstable_dimension == count
    assert abs(found.multipliers[0]) == pytest.approx(largest, abs=1e-5)


def test_seed_1_has_a_transverse_multiplier_of_1():
    orbit = cgle.converge(cgle.load(1))
    before, at, after = (cgle.stability(orbit, transverse=k) for k in (4.03, 4.035008, 4.04))
    assert np.abs(at.multipliers - 1).min() < 1e-5
    assert before.unstable_dimension == after.unstable_dimension + 1


@pytest.mark.parametrize(("m", "q", "k"), [(0, 0.11, 0), (2, -0.07, 0), (1, 0.4, 0.3), (2, 0, 0.5)])
def test_a_plane_wave_has_the_rates_of_its_dispersion_relation(m, q, k):
    b, c, L = 0.5, -1.3, 20
    Q, p = 2 * np.pi * m / L, q + 2 * np.pi / L * np.arange(-9, 10)
    own = -(1 + 1j * c) * (1 - Q**2)
    up, down = (own - (1 + 1j * b) * (p**2 + way * 2 * Q * p + k**2) for way in (1, -1))
    root = np.sqrt((up - down.conj()) ** 2 / 4 + abs(own) ** 2)
    rates = np.append((up + down.conj()) / 2 + root, (up + down.conj()) / 2 - root)
    found = cgle.stability(cgle.plane_wave(TEXTBOOK.at(b=b, c=c, L=L), m), sideband=q, transverse=k)
    assert found.certain and found.unstable_dimension == (rates.real > 0).sum()
    assert gap(found.growth_rates[:4], rates) < 1e-10
    assert found.growth_rates[0].real == pytest.approx(rates.real.max())


@pytest.mark.parametrize("m", [0, 1, 2])
def test_the_curvatures_of_a_plane_wave_are_those_of_eckhaus_and_of_benjamin_and_feir(m):
    b, c, Q = 0.5, -0.3, 2 * np.pi * m / 20
    wave = cgle.plane_wave(TEXTBOOK.at(b=b, c=c, L=20), m)
    along, across = (cgle.growth_curve(wave, transverse=each).attrs for each in (False, True))
    expected = 2 * (1 + c**2) * Q**2 / (1 - Q**2) - (1 + b * c)
    assert along["curvature"] == pytest.approx(expected, abs=1e-6)
    assert across["curvature"] == pytest.approx(-(1 + b * c), abs=1e-6)
    assert along["certain"] and along["stable"] == (expected < 0)


@pytest.mark.parametrize(("L", "transverse"), [(2.0, False), (2.0, True), (40.0, True)])
def test_the_flat_kerr_state_grows_most_at_the_turing_wavenumber(L, transverse):
    delta, square = 1.2, 1.1
    F = (square * (1 + (delta - square) ** 2)) ** 0.5
    parameters = cgle.Equation.named("lugiato-lefever").at(delta=delta, beta=1, F=F, L=L)
    table = cgle.growth_curve(cgle.plane_wave(parameters, 0), transverse=transverse)
    w, cell = table.wavenumber.to_numpy()[:, None], 2 * np.pi / L * np.arange(-20, 21)
    detuning = delta + (cell**2 + w**2 if transverse else (cell + w) ** 2) - 2 * square
    expected = np.sqrt(square**2 - detuning**2 + 0j).real.max(axis=1) - 1
    assert table.growth.to_numpy() == pytest.approx(expected, abs=1e-7)
    assert table.attrs["growth"] == pytest.approx(square - 1) and table.attrs["certain"]
    assert table.attrs["curvature"] is None and not table.attrs["stable"]
    if L == 2:  # and so it is stable in its own cell
        assert table.attrs["most_unstable"] == pytest.approx((2 * square - delta) ** 0.5, abs=1e-4)


def test_a_narrow_resonance_between_the_modes_of_the_cell_is_found():
    terms = {"A": "-1", "A_xx": "-i", "A_xxxx": "-i/900", "|A|^2 A": "i", "1": "2.208"}
    flat = cgle.plane_wave(cgle.Equation(terms, 3).at(), 0)
    square = abs(flat.coefficients.sum()) ** 2
    k = np.roots([-1 / 900, 0, 1, 0, 2 * square]).real.max()
    found = cgle.growth_curve(flat).attrs
    assert cgle.stability(flat).unstable_dimension == 0 and not found["stable"]
    assert found["growth"] == pytest.approx(square - 1, abs=1e-6)
    assert found["most_unstable"] == pytest.approx(abs(np.angle(np.exp(3j * k))) / 3, abs=1e-4)


@pytest.mark.parametrize("transverse", [False, True])
@pytest.mark.parametrize(
    ("width", "L", "k0"), [(0.1, 0.5, 3.217), (0.2, 0.5, 2.7), (0.03, 2.5, 3.217), (0.02, 9, 4.05)]
)
def test_a_narrow_filter_between_the_modes_of_the_cell_is_found(width, L, k0, transverse):
    gain = f"1.2*exp(-((k^2 - {k0}^2)/{2 * k0 * width})^2)"
    equation = cgle.Equation(f"u_t = -u + 0.01*u_xx + filter({gain}, u) - u^3", L, real=True)
    found = cgle.growth_curve(cgle.from_field("0", equation.at()), transverse=transverse).attrs
    k = k0 + np.linspace(-width, width, 10001)
    expected = (1.2 * np.exp(-(((k**2 - k0**2) / (2 * k0 * width)) ** 2)) - 1 - 0.01 * k**2).max()
    assert found["certain"] and found["growth"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("transverse", [False, True])
@pytest.mark.parametrize("L", [0.05, 0.3])
def test_a_flat_state_has_the_same_peak_in_a_cell_however_short(L, transverse):
    zero = cgle.from_field("0", ROLLS.at(r=0.1, K=2 * np.pi / L))
    found = cgle.growth_curve(zero, transverse=transverse).attrs
    assert (found["most_unstable"], found["growth"]) == pytest.approx((1, 0.1), abs=1e-4)
    uniform = cgle.plane_wave(TEXTBOOK.at(b=2, c=-1, L=L), 0)
    k = np.linspace(0, 1, 100001)
    expected = (np.sqrt(1 + 4 * k**2 - 4 * k**4 + 0j).real - 1 - k**2).max()
    found = cgle.growth_curve(uniform, transverse=transverse).attrs
    assert found["growth"] == pytest.approx(expected, abs=1e-6)


def test_a_narrow_peak_far_out_has_its_full_height():
    formula = "A_t = -(1 + i)*A - i*A_xx - 1e-3i*A_xxxx + i*|A|^2*A + 1.01"
    flat = cgle.plane_wave(cgle.Equation(formula, 1e-3).at(), 0)
    expected = abs(flat.field([0], [0])[0, 0]) ** 2 - 1
    assert cgle.growth_curve(flat).attrs["growth"] == pytest.approx(expected, abs=1e-7)


def test_in_a_cell_so_short_that_the_peak_is_lost_in_rounding_the_verdict_is_in_doubt():
    zero = cgle.from_field("0", ROLLS.at(r=0.1, K=1e5))
    with pytest.warns(UserWarning, match="within its error of 0"):
        assert not cgle.growth_curve(zero).attrs["certain"]


CAVITY = "A_t = -(1 + i)*A + i*A_xx + i*|A|^2*A"
TILED = {
    "real": ("u_t = -u_xx - u_xxxx - 0.2*u_xxx - u*u_x", 7.2, "3*sin(2*pi*x/7.2)"),
    "raman": (f"{CAVITY} + 1.2 - 0.05i*A*filter(i*k/(1 + k^2), |A|^2)", 5, "1 + cos(2*pi*x/5)"),
    "pumped": (f"{CAVITY} + 1.1 + 0.2*cos(2*pi*x/5) + 0.1*conj(A)", 5, "1 + 0.5*cos(2*pi*x/5)"),
}


@pytest.mark.parametrize("name", TILED)
def test_three_cells_of_a_typed_equation_have_the_spectra_of_its_sidebands(name):
    line, L, profile = TILED[name]
    equation = cgle.Equation(line, "L", real=name == "real")
    settled = cgle.integrate(profile, [0, 150], equation.at(L=L))[-1]
    wave = cgle.from_field(settled, equation.at(L=L))
    tiled = cgle.stability(replace(wave, parameters=equation.at(L=3 * L), m=3 * wave.m))
    parts = [cgle.stability(wave, sideband=2 * np.pi / L * j / 3) for j in (-1, 0, 1)]
    assert np.count_nonzero(wave.coefficients) > 3 and tiled.certain
    assert tiled.unstable_dimension == sum(each.unstable_dimension for each in parts)
    assert gap([each.growth_rates[0] for each in parts], tiled.growth_rates) < 1e-6


@pytest.mark.slow
def test_so_has_an_orbit_on_the_general_path():
    seed = cgle.converge(cgle.load(4))
    line = "A_t = 16*A + (1 - 7i)*A_xx - (1 + 5i)*|A|^2*A + 1e-30*dx(dx(|A|^2*A))"
    equation = cgle.Equation(line, "L")
    tiled = cgle.stability(replace(seed, parameters=equation.at(L=6 * np.pi), m=3 * seed.m))
    typed = replace(seed, parameters=equation.at(L=2 * np.pi))
    general, tuned = (cgle.stability(each, sideband=1 / 3) for each in (typed, seed))
    assert gap(general.multipliers[:5], tuned.multipliers) < 1e-5
    assert gap(general.multipliers[:5], tiled.multipliers) < 1e-4
    count = 2 * general.unstable_dimension + cgle.stability(seed).unstable_dimension
    assert tiled.unstable_dimension == count


def test_across_the_line_a_second_derivative_in_a_product_is_the_laplacian():
    equation = cgle.Equation("u_t = dx(dx(u^3 - u - u_xx))", 3, real=True)
    flat = cgle.from_field("0.3", equation.at())
    found = cgle.growth_curve(flat, transverse=True).attrs
    assert found["curvature"] == pytest.approx(1 - 3 * 0.3**2)
    assert found["most_unstable"] == pytest.approx((0.73 / 2) ** 0.5, abs=1e-4)
    assert found["growth"] == pytest.approx(0.73**2 / 4)


def test_between_walls_only_the_transverse_waves_that_obey_them_count():
    equation = cgle.Equation("A_t = A + A_xx - |A|^2*A", 4, ends="zero")
    zero = cgle.from_field("0", equation.at())
    found = cgle.stability(zero, transverse=0.5)
    assert found.growth_rates[:3] == pytest.approx(0.75 - (np.pi / 4 * np.array([1, 1, 2])) ** 2)
    with pytest.raises(cgle.InputError, match="between walls"):
        cgle.stability(zero, sideband=0.1)


def test_a_mean_sees_no_long_wave():
    flat = cgle.from_field(
        "1", cgle.Equation("A_t = (1 - mean(|A|^2))*A + A_xx + 0.1*|A|^2*A", 2).at()
    )
    found = cgle.growth_curve(flat).attrs
    assert cgle.stability(flat).unstable_dimension == 0
    assert (found["most_unstable"], found["growth"]) == pytest.approx((0, 0.2 / 0.9))


def test_a_whole_mode_is_no_sideband_and_the_wavenumbers_may_be_chosen():
    wave = rolls(0.3, 1.2)
    assert np.array_equal(
        cgle.stability(wave, sideband=2.4).multipliers, cgle.stability(wave).multipliers
    )
    table = cgle.growth_curve(wave, wavenumbers=[0.1, -0.1, 1.3])
    assert table.growth.tolist() == pytest.approx([table.growth[0]] * 3)
    assert table.attrs == cgle.growth_curve(wave).attrs


def test_cellular_flames_are_stable_in_the_window_of_frisch_she_and_thual():
    """Journal of Fluid Mechanics 168, 221: between the wavenumbers 0.77 and 0.84."""
    found = {}
    for K in (0.76, 0.78, 0.83, 0.85):
        parameters = cgle.Equation.named("kuramoto-sivashinsky").at(L=2 * np.pi / K)
        found[K] = cgle.growth_curve(cgle.from_field(f"3*sin({K}*x)", parameters)).attrs
    assert [each["stable"] for each in found.values()] == [False, True, True, False]
    assert found[0.85]["curvature"] == np.inf and all(each["certain"] for each in found.values())


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("0.1*A_xxx", "order 3"),
        ("0.1*A*dx(|A|^2)", "odd derivative"),
        ("filter(i*k/(1 + k^2), A)", "not even"),
    ],
)
def test_a_term_with_a_direction_has_no_meaning_across_the_line(rest, words):
    flat = cgle.plane_wave(cgle.Equation(f"{CAVITY} + 0.5 + 0.1*A_xx + {rest}", 5).at(), 0)
    with pytest.raises(cgle.InputError, match=words):
        cgle.stability(flat, transverse=1)


@pytest.mark.parametrize("value", [np.nan, 1j, "1", True, 1e30, [1, 2]])
def test_a_wavenumber_is_a_real_number(value):
    with pytest.raises(cgle.InputError, match="real wavenumber"):
        cgle.stability(cgle.load(1), sideband=value)


def test_no_verdict_on_a_field_that_is_no_solution_is_certain():
    wave = rolls(0.3, 1.05)
    with pytest.warns(UserWarning, match="does not solve"):
        table = cgle.growth_curve(replace(wave, coefficients=1.5 * wave.coefficients))
    assert not table.attrs["certain"]


def test_the_command_writes_the_table_and_the_figure(tmp_path):
    cgle.save(rolls(0.3, 0.95), file := tmp_path / "rolls.h5")
    outs = tmp_path / "growth.csv", tmp_path / "growth.png"
    said = cli("growth", file, "--transverse", "--out", *outs).stdout
    table = pandas.read_csv(outs[0])
    # The zigzag grows most where the rolls' own wavevector, turned aside, has the length 1.
    assert table.wavenumber[table.growth.idxmax()] == pytest.approx((1 - 0.95**2) ** 0.5, abs=1e-3)
    assert "unstable, most at k = 0.311" in said and outs[1].stat().st_size


@pytest.mark.parametrize(
    ("delta", "square", "L"), [(-20, 1.0001, 1.339), (-100, 1.005, 0.6217), (-300, 1.05, 0.36128)]
)
def test_a_band_right_beside_a_wavenumber_of_the_cell_is_found(delta, square, L):
    F = np.sqrt(square * (1 + (delta - square) ** 2))
    at = cgle.Equation.named("lugiato-lefever").at(delta=delta, beta=1, F=F, L=L)
    found = cgle.growth_curve(cgle.plane_wave(at, 0)).attrs
    assert found["growth"] == pytest.approx(square - 1, rel=1e-6) and not found["stable"]
    expected = 2 * np.pi / L - np.sqrt(2 * square - delta)
    assert found["most_unstable"] == pytest.approx(abs(expected), rel=1e-3)


def test_a_row_that_grows_counts_toward_the_verdict():
    line = "A_t = A + A_xx + 6*filter(exp(-((k^2 - 2.3456^2)/0.0047)^2), A) - A*|A|^2"
    wave = cgle.plane_wave(cgle.Equation(line, length=4).at(), 0)
    found = cgle.growth_curve(wave, wavenumbers=[2.3456]).attrs
    assert found["growth"] == pytest.approx(6 - 2.3456**2, rel=1e-5) and not found["stable"]


def test_a_filter_with_a_cusp_has_no_certain_curvature():
    line = "A_t = A + A_xx + 0.3*filter(|k|^1.9, A) - (1 + 0.5*i)*A*|A|^2"
    with pytest.warns(UserWarning, match="cusp"):
        found = cgle.growth_curve(cgle.plane_wave(cgle.Equation(line, length=4).at(), 0)).attrs
    assert found["curvature_error"] == np.inf and not found["certain"]


@pytest.mark.parametrize("growth", [1e-4, 3e-3])
def test_a_narrow_band_is_found_beneath_a_broad_mode_that_hardly_decays(growth):
    line = "A_t = -(1 + i*delta)*A + i*A_xx + 0.1*i*A_xxxx + i*|A|^2*A + F"
    square = 1 + growth
    delta = 2 * square + 2 * np.sqrt(growth)  # so that the uniform mode just decays
    drive = {"delta": delta, "F": np.sqrt(square * (1 + (delta - square) ** 2))}
    k = np.sqrt(5 + np.sqrt(25 + 10 * (delta - 2 * square)))
    for L in 2 * np.pi / k * np.linspace(1.002, 1.06, 8):
        at = cgle.Equation(line, length=L).at(**drive)
        flat = cgle.from_field(f"{drive['F']}/(1 + {delta - square}*i)", at)
        found = cgle.growth_curve(flat).attrs
        assert found["growth"] == pytest.approx(growth, rel=1e-3) and not found["stable"]
        assert found["most_unstable"] == pytest.approx(k - 2 * np.pi / L, rel=1e-2)


@pytest.mark.parametrize("length", [1, 0.1])
def test_the_higher_of_two_bands_is_found_on_a_short_cell(length):
    line = "u_t = -19*u - 41*u_xx - 33*u_xxxx - 10*u_xxxxxx - u_xxxxxxxx - u^3"
    zero = cgle.from_field("0", cgle.Equation(line, length, real=True).at())
    k2 = np.linspace(3, 5, 20_001)
    found = cgle.growth_curve(zero, transverse=True).attrs
    assert found["growth"] == pytest.approx((k2 - 3 - ((k2 - 1) * (k2 - 4)) ** 2).max(), 1e-6)


@pytest.mark.parametrize("transverse", [False, True])
def test_a_resonance_is_found_behind_a_hump_of_the_dispersion(transverse):
    line = "A_t = -(1 - 4i)*A - i*A_xx - 0.1i*A_xxxx + i*|A|^2*A + F"
    flat = cgle.plane_wave(cgle.Equation(line, 0.05).at(F=(1.1 * (1 + 5.1**2)) ** 0.5), 0)
    found = cgle.growth_curve(flat, transverse=transverse).attrs
    assert found["growth"] == pytest.approx(1.1 - 1, abs=1e-5)
    assert found["most_unstable"] ** 2 == pytest.approx(5 + 87**0.5, 1e-3)


@pytest.mark.parametrize("length", [1, 8])
def test_a_transverse_resonance_that_falls_between_the_modes_of_the_cell(length):
    line = "A_t = -(0.125 + i)*A + i*A_xx + 0.01i*A_xxxx + 0.14*conj(A) - |A|^2*A"
    zero = cgle.from_field("0", cgle.Equation(line, length).at())
    found = cgle.growth_curve(zero, transverse=True).attrs
    assert found["growth"] == pytest.approx(0.14 - 0.125, abs=1e-5)

"""Waves and orbits on a rectangle, against closed forms, the line, and plain NumPy."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT

import cgle_petsc as cgle
from cgle_petsc.equation._equation import terms_of_rectangle
from cgle_petsc.fields._rectangle_field import given_state
from cgle_petsc.flow._rectangle_perturbations import rectangle_grid
from cgle_petsc.flow._rectangle_run import states_on_rectangle
from cgle_petsc.problems import _rectangles
from cgle_petsc.solvers import _rectangle_blocks
from cgle_petsc.solvers._rectangle_spectra import RectangleSpectrum
from cgle_petsc.symmetry._rectangle_symmetry import centred

sys.path.insert(0, str(ROOT / "scripts" / "crosschecks"))
from plane_reference import Plane
from reference import Model

PAPER = "A_t = R*A + (1 + i*nu)*(A_xx + A_yy) - (1 + i*mu)*|A|^2*A"
TEXTBOOK = "A_t = A + (1 + i*b)*(A_xx + A_yy) - (1 + i*c)*|A|^2*A"
CAVITY = "A_t = -(1 + i*delta)*A + i*(A_xx + A_yy) + i*|A|^2*A + 1"
ROLLS = "u_t = (r - 1)*u - 2*(u_xx + u_yy) - u_xxxx - 2*u_xxyy - u_yyyy + g*u^2 - u^3"
EVENTS = cgle.Options(stability="events")


def seed_on(seed, Ly, ends="periodic"):
    equation = cgle.Equation(PAPER, ("2*pi", "Ly"), ("periodic", ends))
    return cgle.from_field(cgle.load(seed), equation.at(R=16, nu=-7, mu=5, Ly=Ly))


def events_of(start, **target):
    return [point for point in cgle.follow(start, options=EVENTS, **target) if point.event]


def closing_error(orbit, b, c, R=1, points=(48, 32)):
    """After a plain integration of the Ginzburg-Landau equation over its period."""
    values = orbit.parameters
    widths = [values[L] if isinstance(L, str) else L for L in values.equation.length]
    plane = Plane(
        lambda kx, ky: R - (1 + 1j * b) * (kx**2 + ky**2),
        lambda _, A: -(1 + 1j * c) * abs(A) ** 2 * A,
        widths,
        np.broadcast_to(values.equation.ends, 2),
        points,
    )
    A = orbit.field(plane.axes[0], [0], y=plane.axes[1])[0]
    end = plane.shifted(plane.advance(A, orbit.T, 600), orbit.phi, orbit.S, orbit.Sy)
    return np.abs(end - A).max() / np.abs(A).max()


@pytest.fixture(scope="module")
def spiral():
    at = cgle.Equation(TEXTBOOK, (20, 20), "zero-flux").at(b=0, c=1)
    return cgle.from_field("(x - 10 + i*(y - 10))/sqrt(1 + (x - 10)^2 + (y - 10)^2)", at)


def test_the_spiral_has_the_frequency_and_the_power_of_dense_algebra(spiral):
    x = (np.arange(200) + 0.5) / 10
    assert spiral.frequency == pytest.approx(-0.909179, abs=1e-6)
    assert np.mean(abs(spiral.field(x, [0], y=x)) ** 2) == pytest.approx(0.890922, abs=1e-6)
    assert (found := cgle.stability(spiral)).certain and found.unstable_dimension == 0


def test_the_shell_finds_what_dense_algebra_does_with_each_repeat(monkeypatch):
    at = cgle.Equation(TEXTBOOK, (14, 14)).at(b=2, c=-1.2)
    wave = cgle.from_field("0.8*exp(2*pi*i*(x + y)/14)", at)
    dense = cgle.stability(wave)
    monkeypatch.setattr(_rectangle_blocks, "_DENSE_WAVE", 0)
    shell, count = cgle.stability(wave), dense.unstable_dimension
    assert shell.certain and shell.unstable_dimension == count > 4
    assert shell.growth_rates[:count].real == pytest.approx(
        dense.growth_rates[:count].real, abs=1e-5
    )


@pytest.mark.parametrize("guess", ["0.7*exp(2*pi*i*x/14)", "0.9*exp(2*pi*i*(x - y)/14)"])
def test_a_plane_wave_has_a_frequency_and_no_speed(guess):
    wave = cgle.from_field(guess, cgle.Equation(TEXTBOOK, (14, 14)).at(b=2, c=-1.2))
    k2 = (1 + ("y" in guess)) * (2 * np.pi / 14) ** 2
    assert wave.frequency == pytest.approx(-2 * k2 + 1.2 * (1 - k2))
    assert wave.speed == wave.speed_y == 0


def test_oblique_rolls_have_their_drift_along_x():
    line = "u_t = -0.8*u - 2*(u_xx + u_yy) - u_xxxx - 2*u_xxyy - u_yyyy + 0.3*u_y - u^3"
    at = cgle.Equation(line, (8, 10), real=True).at()
    rolls = cgle.from_field("0.5*cos(2*pi*(x/8 + y/10))", at)
    assert (rolls.speed, rolls.speed_y) == (pytest.approx(-0.3 * 8 / 10), 0)


def test_a_side_too_long_to_look_at_leaves_the_count_in_doubt():
    at = cgle.Equation(ROLLS, (3, 3e6), real=True).at(r=1.3, g=0)  # waves near k = 1 grow
    assert not cgle.stability(cgle.from_field("0.6", at)).certain


def round_soliton(length, delta=1.25):
    at = cgle.Equation(CAVITY, (length, length)).at(delta=delta)
    return cgle.from_field("0.878 - 0.326*i + (1.2 + 1.45*i)*exp(-(x^2 + y^2))", at)


def test_the_round_soliton_has_its_centre():
    centre = round_soliton(40).field([0], [0], y=[0]).item()
    assert centre == pytest.approx(2.06973 + 1.12422j, abs=2e-5)


@pytest.mark.slow
def test_the_round_soliton_has_its_hopf_point_even_on_the_coarsest_grid():
    wave, basis = centred(round_soliton(40, delta=1.25506))
    even = RectangleSpectrum(wave, rectangle_grid(wave, basis, 1e-3), only=0).stability()
    assert even.growth_rates == pytest.approx([0.87509j, -0.87509j], abs=1e-4)


@pytest.mark.slow
def test_the_round_solitons_hopf_point_is_an_event():
    (hopf,) = events_of(round_soliton(28, delta=1.254), delta=1.257)
    assert hopf.event == cgle.Event("hopf", "even_x even_y", 0, 2)
    # On so small a square the tail still reaches the neighbours.
    assert hopf.orbit.parameters["delta"] == pytest.approx(1.25506, abs=1e-4)
    assert abs(hopf.stability.growth_rates[0].imag) == pytest.approx(0.87509, abs=3e-4)


@pytest.mark.parametrize(
    ("ends", "copies", "Ly"), [("periodic", 2, np.pi), ("zero-flux", 1, np.pi / 2)]
)
def test_a_solution_constant_in_y_has_the_multipliers_of_its_transverse_waves(ends, copies, Ly):
    found, line = cgle.stability(seed_on(1, Ly, ends)), cgle.load(1)
    parts = [cgle.stability(line, transverse=k).multipliers for k in (0, 2, 4, 6)]
    expected = -np.sort(-np.abs(np.concatenate([parts[0], *parts[1:] * copies])))
    assert found.certain and found.unstable_dimension == (expected > 1).sum() == 4 + 10 * copies
    assert np.abs(found.multipliers[:20]) == pytest.approx(expected[:20], abs=2e-4)


def test_seed_1_leaves_the_line_at_its_branch_point():
    torus, point = events_of(seed_on(1, 1.5), Ly=1.56)
    assert point.event == cgle.Event("symmetry_broken", "even_y", 8, 10)
    assert torus.event.kind == "torus" and torus.event.unstable_after == 8
    assert point.orbit.parameters["Ly"] == pytest.approx(1.557168, abs=2e-6)
    (first,) = cgle.switch(point)
    orbit = cgle.converge(list(cgle.follow(first, Ly=1.6))[-1].orbit)
    assert first.checked and np.linalg.norm(orbit.coefficients[orbit.l != 0]) > 0.2
    assert closing_error(orbit, -7, 5, 16, (96, 24)) < 1e-5


@pytest.mark.slow
def test_a_branch_that_comes_back_to_the_line_ends_there():
    (first,) = cgle.switch(events_of(seed_on(1, 1.55), Ly=1.56)[-1])
    off = list(cgle.follow(first, Ly=1.58))[-1].orbit
    with pytest.raises(cgle.BranchStopped, match=r"constant in y at Ly = 1\.557"):
        list(cgle.follow(off, Ly=1.5))


def test_the_thresholds_of_the_uniform_wave_and_their_curve_have_a_closed_form():
    def threshold(b, c):
        return 2 * np.pi / np.sqrt(-2 * (1 + b * c) / (1 + b * b))

    at = cgle.Equation(TEXTBOOK, ("Lx", "Ly")).at(b=2, c=-2, Lx=3, Ly=5)
    (point,) = events_of(cgle.from_field("1", at), Ly=6)
    assert point.event == cgle.Event("symmetry_broken", "wave flat_x even_y", 0, 2)
    assert point.orbit.parameters["Ly"] == pytest.approx(threshold(2, -2), rel=1e-6)
    for each in cgle.follow_event(point, c=-1.5):
        at = each.orbit.parameters
        assert at["Ly"] == pytest.approx(threshold(2, at["c"]), rel=1e-5)


def test_a_fold_and_its_curve_have_a_closed_form():
    line = "u_t = u_xx + u_yy + r + a*u - u^3"
    wave = cgle.from_field("1", cgle.Equation(line, (2, 2.5), real=True).at(r=0, a=1))
    fold = next(point for point in cgle.follow(wave, r=-0.5) if point.event)
    for each in cgle.follow_event(fold, a=1.5):
        at = each.orbit.parameters
        assert at["r"] == pytest.approx(-2 * (at["a"] / 3) ** 1.5, rel=1e-5)


@pytest.mark.parametrize("ends", ["periodic", "zero-flux"])
@pytest.mark.slow
def test_a_cascade_in_y_is_that_of_the_line(ends):
    """A pattern, its Hopf point, and the orbit that is born there."""
    found, length = [], 5.5 if ends == "periodic" else 2.75
    for equation in (
        cgle.Equation(TEXTBOOK.replace("A_xx + A_yy", "A_xx"), "L", ends),
        cgle.Equation(TEXTBOOK, (1, "L"), ("periodic", ends)),
    ):
        point, places = cgle.from_field("1", equation.at(b=2, c=-2, L=length)), []
        for kind in "symmetry_broken", "hopf":
            point = next(p for p in cgle.follow(point, L=2 * length, options=EVENTS) if p.event)
            assert point.event.kind == kind
            places.append(point.orbit.parameters["L"])
            point = cgle.switch(point)[0]
        orbit = cgle.converge(list(cgle.follow(point, L=1.33 * length))[-1].orbit)
        found.append([*places, orbit.T, abs(cgle.stability(orbit).multipliers[0])])
    assert found[1] == pytest.approx(found[0], rel=1e-4)
    assert closing_error(orbit, 2, -2, points=(4, 96)) < 1e-5


@pytest.mark.slow
def test_a_doubling_on_a_rectangle_is_that_of_the_line():
    periods = []
    for start in cgle.load(1), seed_on(1, 0.5):
        point = next(p for p in events_of(start, R=25) if p.event.kind == "period_doubling")
        (first,) = cgle.switch(point)
        end = list(
            cgle.follow(
                first, R=round(point.orbit.R, 1) + np.sign(first.orbit.R - point.orbit.R) / 5
            )
        )[-1]
        periods.append([point.orbit.R, end.orbit.T])
    assert periods[1] == pytest.approx(periods[0], rel=1e-4)


@pytest.mark.slow
def test_hexagons_are_found_and_a_switch_onto_them_is_refused():
    at = cgle.Equation(ROLLS, ("4*pi", "4*pi/sqrt(3)"), real=True).at(r=0.01, g=0.1)
    hexagons = cgle.from_field("0.1*(cos(x) + 2*cos(x/2)*cos(sqrt(3)*y/2))", at)
    # To leading order, each of the three waves has r a + 2 g a^2 - 15 a^3 = 0.
    a = max(np.roots([-15, 0.2, 0.01]))
    assert abs(hexagons.coefficients[hexagons.l == 0, hexagons.m == 2]).item() == pytest.approx(
        a, rel=0.03
    )
    assert [each.kind for each in cgle.symmetries(hexagons)] == ["even_x", "even_y"]
    driven = cgle.Equation(f"{ROLLS} + 0.01", at.equation.length, real=True).at(r=-0.05, g=0.1)
    events = events_of(cgle.from_field("0.01", driven), r=0.01)
    assert sum(p.event.unstable_after - p.event.unstable_before for p in events) == 6
    with pytest.raises(cgle.BranchStopped, match="2 modes are critical together"):
        cgle.switch(next(p for p in events if p.event.detail == "wave even_x even_y"))


def test_compare_finds_the_element_between_two_copies(spiral):
    at = cgle.Equation(TEXTBOOK, (9, 9)).at(b=0, c=0.5)
    first, moved, turned = (
        cgle.from_field(f"exp(i*({phase}))", at)
        for phase in ("2*pi*x/9", "2*pi*x/9 + 1", "-2*pi*y/9")
    )
    found, x = cgle.compare(first, moved), np.linspace(0, 9, 7)
    image = first.field(x + found.sigma[0], [found.tau], y=x + found.sigma[1])
    assert np.exp(1j * found.theta) * image == pytest.approx(moved.field(x, [0], y=x), abs=1e-6)
    assert (found.relation, cgle.compare(first, turned).relation) == ("same", "conjugate")
    assert cgle.compare(first, cgle.from_field("1", at)).relation == "distinct"
    mirrored = replace(spiral, coefficients=spiral.coefficients.swapaxes(0, 1))
    assert cgle.compare(spiral, mirrored).relation == "conjugate"


def test_a_field_that_is_no_solution_has_no_certain_count(spiral):
    assert not cgle.stability(replace(spiral, coefficients=1.2 * spiral.coefficients)).certain


def test_a_simulation_gives_the_orbit_that_it_runs_on():
    orbit = seed_on(1, 1.0)
    x, y, t = np.arange(64) * np.pi / 32, np.arange(4) / 4, np.linspace(0, 2.5 * orbit.T, 100)
    A = cgle.integrate(orbit.field(x, [0], y=y)[0], t, orbit.parameters)
    assert pytest.approx(orbit.field(x, t, y=y), abs=1e-5) == A
    (found,) = cgle.from_trajectory(A, t, orbit.parameters)
    assert cgle.compare(found, orbit).relation == "same"
    with pytest.raises(cgle.InputError, match="order of the axes"):
        cgle.from_trajectory(A.swapaxes(1, 2), t, orbit.parameters)


def test_harmonics_past_a_gap_in_the_spectrum_are_not_lost():
    wide, cell = (
        cgle.from_field("cos(x)", cgle.Equation(ROLLS, (2 * np.pi * n, 1), real=True).at(r=1, g=0))
        for n in (12, 1)
    )
    x = np.linspace(0, 6, 13)
    assert wide.field(x, [0], y=[0]) == pytest.approx(cell.field(x, [0], y=[0]), abs=1e-6)


def test_perturbations_get_the_harmonics_of_a_coefficient_that_the_solution_lacks():
    line = "u_t = 5*u_xx + u_yy/48 + (u - u^3)*(0.283 + cos(12*y))"
    found = cgle.stability(cgle.from_field("1", cgle.Equation(line, (1, "2*pi"), real=True).at()))
    m = 12 * np.arange(-8, 9)
    mathieu = np.diag(-0.566 - m**2 / 48) - np.eye(17, k=1) - np.eye(17, k=-1)
    assert found.growth_rates[0] == pytest.approx(np.linalg.eigvalsh(mathieu).max(), abs=1e-4)
    assert found.certain and found.unstable_dimension == 1


def test_the_sidebands_of_many_weak_rolls_are_not_aliased():
    rolls, line = (
        cgle.from_field("0.2*cos(1.1*x)", cgle.Equation(text, length, real=True).at(r=0.1, g=0))
        for text, length in (
            (ROLLS, ("20*pi/1.1", 1)),
            ("u_t = (r - 1)*u - 2*u_xx - u_xxxx + g*u^2 - u^3", "20*pi/1.1"),
        )
    )
    rates = [cgle.stability(each).growth_rates[:8].real for each in (rolls, line)]
    assert rates[0] == pytest.approx(rates[1], abs=1e-6)


@pytest.mark.parametrize(
    ("power", "Lx"), [(1.05, 0.5), pytest.param(1.005, 0.7, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_no_narrow_resonance_is_stepped_over(power, Lx):
    """A mode of the flat state grows while (2 power - delta + k^2 - k^4/100)^2 < power^2 - 1."""
    F = np.sqrt(power * (1 + (0.5 - power) ** 2))
    line = "A_t = F - (1 + i/2)*A - i*(A_xx + A_yy + (A_xxxx + 2*A_xxyy + A_yyyy)/100 - |A|^2*A)"
    at = cgle.Equation(line, (Lx, "Ly"), "zero-flux").at(F=F, Ly=2)
    flat = cgle.from_field(f"{F}/(1 + i*(0.5 - {power}))", at)
    edges = 2 * power - 0.5 + np.array([-1, 1]) * np.sqrt(power**2 - 1)
    squares = 50 + np.sqrt(2500 + 100 * edges) - (np.pi * np.arange(3)[:, None] / Lx) ** 2
    sides = np.outer(np.pi / np.sqrt(squares[squares > 0]), np.arange(1, 20)).ravel()
    found = [point.orbit.parameters.Ly for point in events_of(flat, Ly=3)]
    assert found == pytest.approx(np.sort(sides[(sides > 2) & (sides < 3)]), abs=1e-5)


@pytest.mark.parametrize(("more", "length"), [("", "L"), (" + u_yy/1000", (0.3, "L"))])
@pytest.mark.parametrize(
    ("term", "target"),
    [
        ("filter(H, u)", {"L": 3}),
        pytest.param("u*filter(H, u)", {"k0": 18}, marks=pytest.mark.slow),
    ],
)
def test_no_narrow_band_of_a_filter_is_stepped_over(more, length, term, target):
    """On the line too. A mode of u = 1 grows at the rate H(k) - 1 - k^2/1000."""
    term = term.replace("H", "1.5*exp(-100*(sqrt(k^2) - k0)^2)")
    line = f"u_t = {term} + 3/4 - u/2 - u^2/4 + u_xx/1000{more}"
    flat = cgle.from_field("1", cgle.Equation(line, length, real=True).at(L=1.1, k0=9))
    ((name, last),) = target.items()
    values = {"L": 1.1, "k0": 9, name: np.linspace(flat.parameters[name], last, 200_000)}
    k = 2 * np.pi * np.arange(1, 6)[:, None] / values["L"]
    grows = 1.5 * np.exp(-100 * (k - values["k0"]) ** 2) > 1 + k**2 / 1000
    found = [point.orbit.parameters[name] for point in events_of(flat, **target)]
    assert found == pytest.approx(values[name][1:][np.diff(grows).any(axis=0)], abs=1e-4)


def test_the_resonances_of_a_roll_with_unequal_partners_are_those_of_the_line():
    """The pair (19, -18) grows in a narrow window of d."""
    line = "A_t = -(1 + i)*A + i*(A_xx + A_yy) + i*d*(A_xxxx + A_yyyy) + i*|A|^2*A + 2.2"
    at = cgle.Equation(line.replace(" + A_yyyy", "").replace(" + A_yy", ""), 4).at(d=0.00115)
    roll = cgle.from_field(
        cgle.integrate("0.5 + 2*sech(2*x)*(0.8 + 0.6i)", [0, 8], at, tolerance=1e-4)[-1], at
    )
    lifted = cgle.from_field(roll, cgle.Equation(line, (4, 0.05)).at(d=0.00115))
    expected, found = (
        [point.orbit.parameters.d for point in events_of(each, d=0.0012)] for each in (roll, lifted)
    )
    assert len(expected) == 4 and found == pytest.approx(expected, abs=1e-8)


def test_the_leading_rate_of_a_very_stable_state_is_that_of_a_far_resonance():
    line = "A_t = 1 - A - i*(A_xx + A_yy + (A_xxxx + 2*A_xxyy + A_yyyy)/100 - |A|^2*A)"
    flat = cgle.from_field("0.7 + 0.45*i", cgle.Equation(line, (6, 5)).at())
    power, m = abs(flat.field([0], [0], y=[0]).item()) ** 2, 2 * np.pi * np.arange(40)
    squares = np.add.outer((m / 6) ** 2, (m / 5) ** 2)
    rates = np.sqrt(power**2 - (2 * power + squares - squares**2 / 100) ** 2 + 0j).real - 1
    assert cgle.stability(flat).growth_rates[0] == pytest.approx(rates.max())


def test_a_count_on_a_branch_is_in_doubt_if_a_finer_grid_changes_it(monkeypatch):
    """The first grid is made to lack the mode that grows."""
    at = cgle.Equation(TEXTBOOK, (2, "Ly"), "zero-flux").at(b=-2, c=2, Ly=10)
    start, sound = cgle.from_field("1", at), _rectangles.rectangle_grid
    assert next(cgle.follow(start, options=EVENTS, Ly=11)).stability.certain
    monkeypatch.setattr(
        _rectangles, "rectangle_grid", lambda *given: replace(sound(*given), cutoffs=(0, 0))
    )
    found = next(cgle.follow(start, options=EVENTS, Ly=11)).stability
    assert (found.unstable_dimension, found.certain) == (3, False)  # those with k^2 < 6/5


def test_a_narrow_band_of_a_filter_counts():
    line = "u_t = u + 0.004*(u_xx + u_yy) - u^3 + filter(3*exp(-((k - 5)/0.03)^2), u)"
    found = cgle.stability(cgle.from_field("1", cgle.Equation(line, ("2*pi", 4.8), real=True).at()))
    assert found.unstable_dimension == 2 and found.growth_rates[0] == pytest.approx(0.9)
    with pytest.raises(cgle.InputError, match="conj"):  # on the line, k has a sign
        cgle.Equation(line.replace(" + u_yy", ""), real=True).at()


@pytest.mark.parametrize(
    ("detail", "mean", "square"),
    [
        ("cos(2*pi*256*y)", 0, 0.5),
        ("exp(-((x - 50.39)/0.07)^2)", 7e-4 * np.pi**0.5, 7e-4 * (np.pi / 2) ** 0.5),
    ],
)
def test_a_fine_detail_of_a_formula_is_kept(detail, mean, square):
    at = cgle.Equation("u_t = u_xx + u_yy - u^3", (100, 1), real=True).at()
    (A,) = cgle.integrate(f"1 + {detail}", [0], at) - 1
    assert (A.mean(), (A**2).mean()) == pytest.approx((mean, square), abs=1e-9)


@pytest.mark.parametrize("faint", ["cos(pi*x)", "exp(-(x - 5)^2/4)"])
def test_a_guess_keeps_a_faint_pattern_on_its_background(faint):
    at = cgle.Equation("u_t = u_xx + u_yy - u^3", (10, 10), real=True).at()
    basis, state = given_state(at, f"1 + 1e-7*{faint}")
    assert abs(basis.values(state, [np.pi], [0]).item() - 1) == pytest.approx(1e-7, rel=1e-2)


def test_a_slight_kink_is_warned_of_and_its_modes_are_shed():
    """The Gaussian is cut off at the walls. So faint a field obeys the heat equation."""
    at = cgle.Equation("u_t = u_xx + u_yy - u^3", (10, 10), "zero-flux", real=True).at()
    with pytest.warns(UserWarning, match="kink"):
        first = given_state(at, "1e-6*exp(-(x - 5)^2/4 - (y - 5)^2/4)", 1e-8)
    *_, (basis, state) = states_on_rectangle(terms_of_rectangle(at), *first, [0, 0.5], 1e-8)
    x, k = (np.arange(4000) + 0.5) / 400, np.pi * np.arange(-20, 21) / 10
    modes = np.cos(np.outer(k, x)) @ np.exp(-((x - 5) ** 2) / 4) / 4000 * np.exp(-(k**2) / 2)
    assert basis.values(state, [0], [0]).item() == pytest.approx(1e-6 * modes.sum() ** 2, 1e-5)
    assert basis.size < first[0].size / 4


@pytest.mark.slow
def test_a_branch_point_that_keeps_every_symmetry_is_placed_but_uncertain():
    at = cgle.Equation("A_t = R*A + A_xx + A_yy - |A|^2*A", ("2*pi", "4*pi")).at(R=5)
    (point, *_) = events_of(cgle.from_field("2*exp(i*(x + y/2))", at), R=3)
    # The sideband Q of the wave K is neutral where 2 (R - K^2) = 4 (K.Q)^2 / Q^2 - Q^2.
    assert point.orbit.parameters["R"] == pytest.approx(1.25 + (4 * 1.25 - 1.25) / 2, rel=1e-5)
    assert point.event.kind == "branch_point" and not point.event.certain


def test_a_problem_past_the_memory_is_refused(monkeypatch, spiral):
    monkeypatch.setattr("cgle_petsc.problems._rectangle_resolve.available_memory", lambda: 1e6)
    with pytest.raises(cgle.BranchStopped, match="GB a rank"):
        cgle.converge(spiral)


@pytest.mark.parametrize(
    ("line", "settings", "cause"),
    [
        ("A_t = A + A_xx - |A|^2*A", {}, "every direction"),
        ("A_t = -A + i*(A_xx - A_yy) + i*|A|^2*A", {}, "every direction"),
        ("A_t = A + A_xx + A_yy + A_y - |A|^2*A", {"ends": "zero-flux"}, "ends in y"),
        ("A_t = A + A_xx + A_yy - |A|^2*A - mean(A)", {"ends": "zero"}, "a mean must"),
        ("A_t = y*A + A_xx + A_yy - |A|^2*A", {}, "jump"),
        ("A_t = A + A_xx + A_yy - |A|^2*A", {"length": 5}, "second dimension"),
        ("A_t = A + A_xx + A_yy - |A|^2*A", {"length": (1, 2, 3)}, "one length or two"),
    ],
)
def test_an_equation_that_does_not_fit_is_refused(line, settings, cause):
    with pytest.raises(cgle.InputError, match=cause):
        cgle.Equation(line, **{"length": (5, 6), **settings}).at()


def test_y_still_names_a_parameter_on_the_line():
    assert cgle.Equation("A_t = y*A + A_xx - |A|^2*A").names == ("y",)


def test_what_only_the_line_has_is_refused_by_name(spiral, tmp_path):
    at = spiral.parameters
    cgle.save(spiral, file := tmp_path / "spiral.h5")
    for call in (
        lambda: cgle.lyapunov(at),
        lambda: cgle.plane_wave(at, 0),
        lambda: cgle.growth_curve(spiral),
        lambda: cgle.stability(spiral, transverse=1),
        lambda: cgle.floquet_modes(spiral, [0]),
        lambda: cgle.visits(np.ones((2, 8)), [0, 1], [spiral]),
        lambda: cgle.integrate("1", [0, 1], at, noise=0.1),
        lambda: cgle.converge(spiral, options=cgle.Options(step="paper")),
        lambda: cgle.find_orbits(at),
        lambda: cgle.explore_from(file, tmp_path / "explored", vary={"c": (0, 2)}),
    ):
        with pytest.raises(cgle.InputError, match="not available on a rectangle"):
            call()


def test_steps_in_time_with_the_beat_of_a_fading_short_wave_do_not_add_it_up():
    formula = "A_t = -(0.502 + i)*A + (b + i)*(A_xx + A_yy) + 2*i*|A|^2*A + 0.621*conj(A)"
    at = cgle.Equation(formula, (8.95, 1)).at(b=(b := 0.04202326147997172))
    m, end = np.arange(-100, 101), 3.330049343026894
    start = np.zeros(len(m), complex)
    for k, a in (0, 0.5), (1, 0.1135), (49, 0.040650165052652024):
        start += a * (np.abs(m) == k) / (2 if k else 1)
    model = Model({0: -0.502 - 1j, 2: b + 1j}, {1: 2j}, 8.95, conjugate=0.621)
    field = model.values(start, np.arange(256) * 8.95 / 256)
    found = cgle.integrate(np.tile(field, (4, 1)), [0, end], at)
    x = np.arange(found.shape[-1]) * 8.95 / found.shape[-1]
    expected = model.values(model.integrate(start, end, 4000)[0], x)
    assert found[-1, 0] == pytest.approx(expected, abs=2e-7)

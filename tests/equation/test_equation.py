"""Other equations, against the paper's in other units, closed forms and outside values."""

import shutil

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
from helpers import ROOT, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.config._study import read_study
from cgle_petsc.data._paper import ROWS

TEXTBOOK = cgle.Equation({"A": "1", "A_xx": "1 + 1j*b", "|A|^2 A": "-(1 + 1j*c)"}, length="L")
CUBIC = {"A": 1, "A_xx": 1, "|A|^2 A": -1}
STUDY = "equation:\n  A: 1\n  A_xx: 1 + i*b\n  |A|^2 A: -(1 + i*c)\n  length: L\n"
STUDY += "parameters: {b: -7, c: 5, L: 8*pi}\nseeds: 9\nroute:\n  - L: 26\n"


def in_textbook_units(orbit):
    R, modes = orbit.R, (orbit.coefficients / np.sqrt(orbit.R), orbit.m, orbit.n)
    at = TEXTBOOK.at(b=orbit.nu, c=orbit.mu, L=2 * np.pi * np.sqrt(R))
    return cgle.Orbit(at, orbit.phi, orbit.S * np.sqrt(R), orbit.T * R, *modes)


@pytest.mark.parametrize("number", ROWS)
def test_the_textbook_form_has_the_papers_seeds(number):
    orbit = cgle.converge(in_textbook_units(cgle.load(number)))
    phi, S, T = ROWS[number].start
    assert (orbit.phi % (2 * np.pi), orbit.S / 4 % (2 * np.pi), orbit.T / 16) == pytest.approx(
        (phi, S, T), abs=2e-4
    )
    assert cgle.stability(orbit).unstable_dimension == ROWS[number].unstable[0]


def test_continuing_the_length_is_continuing_R():
    options, L = cgle.Options(stability="events"), 2 * np.pi * np.sqrt(23)
    points = list(cgle.follow(in_textbook_units(cgle.load(9)), L=L, options=options))
    places = [(p.orbit.parameters.L / 2 / np.pi) ** 2 for p in points if p.event]
    assert places == pytest.approx([16.5008, 18.8818, 19.4288, 22.15, 22.155, 22.0557], abs=1e-3)
    *_, end = cgle.follow(cgle.load(9), R=23)
    ends = cgle.converge(points[-1].orbit), in_textbook_units(cgle.converge(end.orbit))
    assert cgle.compare(*ends, tolerance=1e-6).relation == "same"


def test_a_study_states_an_equation_and_its_files_carry_it(study, tmp_path):
    assert main(["run", str(study(STUDY)), "--out", str(tmp_path / "out")]) == 0
    seed = tmp_path / "out" / "seed-09"
    assert cgle.load(seed / "end.h5").parameters == TEXTBOOK.at(b=-7, c=5, L=26)
    assert summary(tmp_path / "out")["9"]["L"] == "26.0"
    with h5py.File(seed / "end.h5") as file:
        assert (file.attrs["format_version"], file.attrs["length"]) == (2, 26)
    assert read_study(seed / "recipe.yaml").equation == cgle.Equation.named("textbook")
    assert main(["verify", str(seed / "end.h5")]) == 0
    words = ["explore", str(seed / "end.h5"), "--vary", "c", "4.9", "5", "--T-max", "1.5"]
    assert main([*words, "--out", str(tmp_path / "more")]) == 0


def test_a_stored_folder_of_format_2_opens_whole_and_grows(study, tmp_path):
    """The stored folder must never be regenerated: it stands for users' old results."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-2", tmp_path / "old")
    seed = folder / "seed-wave0"
    table = cgle.load_branch(seed)
    assert [cgle.load_point(seed / file).orbit.parameters.L for file in table.file] == list(table.L)
    assert table.L[table.event == "symmetry_broken"].iloc[0] == pytest.approx(
        2 * np.pi * np.sqrt(50 / 68)
    )
    assert main(["verify", str(seed / "end.h5")]) == 0
    longer = study((folder / "study.yaml").read_text() + "  - c: 4.9\n")
    assert main(["run", str(longer), "--out", str(folder)]) == 0
    assert cgle.load(seed / "end.h5").parameters.c == 4.9


def test_swift_hohenberg_has_its_closed_form_threshold_and_a_true_modulated_wave():
    b, d, c, L = 0.5, 0.3, -4, 8 * np.pi
    at = cgle.Equation.named("swift-hohenberg").at(r=0.01, b=b, q=1, d=d, c=c, L=L)
    points = cgle.follow(cgle.plane_wave(at, 4), r=2, options=cgle.Options(stability="events"))
    event = next(point for point in points if point.event)

    def growth(r, k):
        up, down = (
            -(1 + 1j * b) * (1 - (1 + s) ** 2) ** 2 - 1j * d * ((1 + s) ** 2 - 1) for s in (k, -k)
        )
        cubic = (1 + 1j * c) * r
        matrix = [[up - cubic, -cubic], [-np.conj(cubic), np.conj(down - cubic)]]
        return np.linalg.eigvals(matrix).real.max()

    r = event.orbit.parameters.r
    assert min(abs(growth(r, j / 4)) for j in range(1, 9)) < 1e-8
    wave, x = cgle.converge(cgle.switch(event)[0].orbit), np.arange(128) * L / 128
    later = cgle.integrate(wave.field(x, [0])[0], [0, 3], wave.parameters)[-1]
    np.testing.assert_allclose(later, wave.field(x, [3])[0], atol=1e-6)


def test_the_soliton_of_fixed_shape_has_its_published_frequency():
    """The values are from X. Ding's public data for his work with P. Cvitanovic."""
    values = {"delta": -0.1, "beta": 0.125, "D": 1, "epsilon": 1, "gamma": 0.8}
    at = cgle.Equation.named("cubic-quintic").at(**values, mu=-0.1, nu=-0.6, L=50)
    t = np.linspace(0, 2.5, 51)  # the pulse comes near the soliton, and later explodes
    A = cgle.integrate(3 / np.cosh(np.arange(512) * 50 / 512 - 25), t, at, tolerance=1e-5)
    (soliton,) = cgle.from_trajectory(A[-12:], t[-12:], at)
    energy = 50 * np.linalg.norm(soliton.coefficients) ** 2
    assert soliton.frequency == pytest.approx(-17.66750489, abs=1e-6)
    assert (soliton.speed, energy) == pytest.approx((0, 22.82108), abs=1e-5)


@pytest.mark.slow
def test_the_shipped_soliton_pulsates_with_the_period_of_a_plain_simulation(study, tmp_path):
    text = (ROOT / "configs" / "soliton.yaml").read_text().partition("route:")[0]
    (row,) = cgle.run_study(study(text + "route: []"), tmp_path / "out").to_dict("records")
    assert (row["T"], row["phi"]) == pytest.approx((14.091449, 5.117174), abs=1e-5)
    assert (row["unstable_dimension"], row["message"]) == (0, "")


def test_lyapunov_exponents_are_in_the_equations_own_units():
    """A stable uniform state has -k^2 and -k^2 - 2, for each wavenumber k of the domain."""
    found = cgle.lyapunov(TEXTBOOK.at(b=0, c=0, L=5), time=40, field="1 + 0.1*cos(2*pi*x/L)")
    k = 2 * np.pi / 5
    assert found.exponents[:4] == pytest.approx([0, -(k**2), -(k**2), -2], abs=2e-3)


@pytest.mark.parametrize(
    ("terms", "values", "cause"),
    [
        ({**CUBIC, "A_y": 1}, {}, "unknown term 'A_y'"),
        ({**CUBIC, "|A|^3 A": 1}, {}, "unknown term"),
        ({**CUBIC, "A_xx": "-1 + i"}, {}, "ill-posed: A_xx"),
        ({**CUBIC, "A_xxxx": 0.1}, {}, "ill-posed: A_xxxx"),
        ({**CUBIC, "A_xx": "i"}, {}, "ill-posed"),
        ({"A": 1, "A_xx": 1}, {}, "linear"),
        ({**CUBIC, "A": "r"}, {}, "parameter r has no value"),
        ({**CUBIC, "A": "r"}, {"r": 1, "g": 2}, "unknown parameter 'g'"),
        ({**CUBIC, "A": "1/r"}, {"r": 0}, "coefficient of A is not a finite"),
        ({**CUBIC, "A": "T"}, {"T": 1}, "cannot name a parameter"),
        ({**CUBIC, "A": "9^9^9^9"}, {}, "not a finite"),
        ({**CUBIC, "A": "1,5"}, {}, "not arithmetic"),
        ({**CUBIC, "A": "__import__('os').getpid()"}, {}, "not arithmetic"),
        ({**CUBIC, "A": "r.real"}, {"r": 1}, "not arithmetic"),
        ({**CUBIC, "A": "abs(r)"}, {"r": 1}, "not arithmetic"),
    ],
)
def test_what_is_no_equation_is_refused_by_name(terms, values, cause):
    with pytest.raises(cgle.InputError, match=cause):
        cgle.Equation(terms).at(**values)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("A_xx", "A_xx*", 3, "unknown term"),
        ("i*b", "i b", 3, "not arithmetic"),
        (", c: 5", "", 6, "parameter c has no value"),
        ("c: 5", "c: 4", 7, "is no solution"),
        ("- L", "- R", 9, "unknown key"),
        ("26", "-26", 9, "length"),
    ],
)
def test_a_study_with_a_wrong_equation_is_refused_with_its_line(study, old, new, line, cause):
    with pytest.raises(cgle.InputError, match=f"line {line}: .*{cause}"):
        read_study(study(STUDY.replace(old, new)))


@pytest.mark.parametrize("name", ["g0_1", "beta21b", "lambda", "β"])
def test_any_word_can_name_a_parameter_in_a_study_and_its_exports(name, study, tmp_path):
    text = f"equation: {{A: {name}, A_xx: 1, '|A|^2 A': -1 - i*{name}/2e0, length: 5}}\n"
    text += f"parameters: {{{name}: 2}}\nseeds: {{profile: sqrt({name})}}\nroute: {{{name}: 3}}"
    assert cgle.run_study(study(text), tmp_path / "out")[name][0] == 3
    wave = cgle.load(tmp_path / "out" / "seed-profile" / "end.h5")
    assert wave.frequency == pytest.approx(-4.5)
    for suffix in ("nc", "mat", "npz", "csv"):
        cgle.save(wave, tmp_path / f"a.{suffix}")
    with netCDF4.Dataset(tmp_path / "a.nc") as file, np.load(tmp_path / "a.npz") as arrays:
        assert file.getncattr(name) == arrays[name] == 3
    assert scipy.io.loadmat(tmp_path / "a.mat")[name.replace("β", "beta")] == 3

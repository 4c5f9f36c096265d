"""From one profile to the nearest wave."""

from functools import cache

import numpy as np
import pytest
import scipy.io
from helpers import CAVITY, SOLITON, cavity, cli, peak, soliton, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.equation._equation import terms

X = np.arange(300) / 10
AT = ["--equation", "lugiato-lefever", "--parameters", "delta=7", "F=3", "beta=1", "L=30"]
HEAD = "equation: lugiato-lefever\nparameters: {delta: 7, F: 3, beta: 1, L: 30}\n"


def rough(x=X):
    return 1.03 * soliton().field(x - 11.3, [0])[0]


def same(first, second):
    return cgle.compare(first, second).relation == "same"


def write_text(path, x, separator=",", header="x,A_real,A_imag\n"):
    rows = (
        separator.join(map(str, row)) for row in zip(x, rough(x).real, rough(x).imag, strict=True)
    )
    path.write_text(header + "\n".join(rows))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", lambda path: np.save(path, rough())),
        ("a.npz", lambda path: np.savez(path, x=X, A=rough())),
        ("a.mat", lambda path: scipy.io.savemat(path, {"A": rough()})),
        ("a.csv", lambda path: write_text(path, X)),
        ("closed.txt", lambda path: write_text(path, np.linspace(0, 30, 301), " ", "")),
    ],
)
def test_a_profile_may_come_from_a_file(tmp_path, name, write):
    write(tmp_path / name)
    assert same(cgle.from_field(tmp_path / name, cavity(7, 3)), soliton())


def test_a_header_names_the_columns_and_no_row_passes_for_one(tmp_path):
    file = tmp_path / "a.csv"
    np.savetxt(file, np.c_[rough().imag, X, rough().real], header="Im(A) x Re(A)", comments="")
    assert same(cgle.from_field(file, cavity(7, 3)), soliton())
    for text, words in (
        ("x,abs,size\n0,1,2\n1,2,3", "real part"),
        ("0,1,2\n#DIV/0!,2,3", "line 2"),
        ("x,real,imag\nn/a,1,2\n1,2,3", "line 2"),
        ("x,real,imag\n0,1,\n1,2,", "line 2"),
    ):
        file.write_text(text)
        with pytest.raises(cgle.InputError, match=words):
            cgle.from_field(file, cavity(7, 3))


def test_the_nearest_wave_may_be_unstable():
    *_, low = cgle.follow(soliton(), F=3, direction="down")
    found = cgle.from_field(1.02 * low.orbit.field(X, [0])[0], cavity(7, 3))
    assert same(found, low.orbit) and cgle.stability(found).unstable_dimension == 1


def test_a_pair_of_solitons_and_a_turing_roll():
    flat = cgle.plane_wave(cavity(7, 3), 0).field([0], [0])[0]
    pair = cgle.from_field(rough() + rough(X + 15) - flat, cavity(7, 3))
    assert peak(pair) == pytest.approx(peak(soliton()), abs=1e-4)
    assert "spatial_period" in [each.kind for each in cgle.symmetries(pair)]
    at = cavity(1, 1.2)
    settled = cgle.integrate(1 + 0.1 * np.cos(2 * np.pi * X / 6), [0, 60], at)[-1]
    roll = cgle.from_field(np.round(settled, 1), at)
    assert peak(roll) == pytest.approx(np.abs(settled).max() ** 2, rel=1e-3)


def test_a_profile_outside_the_reach_of_newtons_method():
    at = cgle.Equation({**CAVITY, "A_xx": "1.026i", "A*": 0.05}, 9).at(delta=3, F=1.9)
    formula = "F/(1 + i*delta) + 2.4*sech(1.7*x)*exp(0.6i)"
    wave = cgle.from_field(formula, at)
    A = wave.field(0.3 * X, [0])[0]
    assert peak(wave) > 7 and np.abs(cgle.integrate(A, [0, 1], at)[-1] - A).max() < 1e-5


def test_a_profile_with_no_wave_near_it_is_refused():
    with pytest.raises(cgle.ConvergenceError, match="no wave is near"):
        cgle.from_field(rough(), cavity(7, 1))
    with pytest.raises(cgle.InputError, match="shape"):
        cgle.from_field(np.ones((3, 4)), cavity(7, 3))


def test_import_takes_a_formula_or_one_profile(tmp_path):
    write_text(tmp_path / "a.csv", X)
    for k, source in enumerate([SOLITON, tmp_path / "a.csv"]):
        assert main(["import", str(source), *AT, "--out", str(tmp_path / str(k))]) == 0
        (file,) = (tmp_path / str(k)).glob("*.h5")
        assert same(cgle.load(file), soliton())


@pytest.mark.slow
def test_profiles_are_seeds_of_a_study_over_ranks(study, tmp_path):
    np.save(tmp_path / "mine.npy", rough())
    file = study(HEAD + "seeds: [{profile: mine.npy}, {plane_wave: 0}]\nroute: {F: 3.7}")
    done = cli("run", file, "--out", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    rows = summary(tmp_path / "out")
    assert [rows[seed]["unstable_dimension"] for seed in ("profile", "wave0")] == ["2", "0"]
    assert main(["verify", str(tmp_path / "out" / "seed-profile" / "end.h5")]) == 0


@pytest.mark.slow
def test_a_field_that_never_settles_says_so(study, tmp_path):
    file = study(
        "parameters: {R: 16, nu: -7, mu: 5}\nseeds: {field: 3 + cos(x) + i*sin(2*x)}\nroute: []"
    )
    main(["run", str(file), "--out", str(tmp_path / "out")])
    assert "did not settle" in summary(tmp_path / "out")["field"]["message"]


def test_settling_a_field_tells_of_its_progress(study, tmp_path, capsys):
    file = study("parameters: {R: 2, nu: 0, mu: 0}\nseeds: {field: 1 + cos(x)/9}\nroute: []")
    assert main(["run", str(file), "--out", str(tmp_path / "out")]) == 0
    assert "letting the field settle: t = " in capsys.readouterr().out


def test_waves_are_counted_apart_and_shown_without_a_period(study, tmp_path, capsys, monkeypatch):
    assert main(["import", SOLITON, *AT, "--out", str(tmp_path / "found")]) == 0
    assert "0 orbits and 1 wave in all" in capsys.readouterr().out
    monkeypatch.setattr("cgle_petsc.jobs._seed_run._LINE_EVERY", 0)
    assert (
        main(["run", str(study("seeds: found\nroute: {F: 3.1}")), "--out", str(tmp_path / "o")])
        == 0
    )
    said = capsys.readouterr().out
    assert "a wave, " in said and "T = " not in said


@pytest.mark.parametrize(
    "at", [cgle.Equation.named("textbook").at(b=2, c=-1, L=1e5), cavity(-3, 6, L=1e5)]
)
def test_a_domain_that_is_too_long_is_refused_in_python_too(at):
    wave = cgle.plane_wave(at, 0)
    for work in (cgle.stability, lambda each: cgle.floquet_modes(each, X)):
        with pytest.raises(cgle.InputError, match="shorter domain"):
            work(wave)


RING, LONG = np.arange(256) * 60 / 256, cavity(1.8, 1.25, 60)


def two_pulses(separation):
    one = cgle.from_field("0.58 - 0.62i + 1.6*sech(1.2*x)*exp(0.9i)", LONG)
    pulses = (one.field(RING + side * separation / 2, [0])[0] for side in (-1, 1))
    return sum(pulses) - one.field([30], [0])[0]


@cache
def bound_state():
    return cgle.from_field(two_pulses(11), LONG)


def test_the_bound_state_stands_still_under_plain_transforms():
    A = bound_state().field(np.arange(1024) * 60 / 1024, [0])[0]
    k = 2 * np.pi * np.fft.fftfreq(1024, 60 / 1024)
    rate = np.fft.ifft((-1 - 1.8j - 1j * k**2) * np.fft.fft(A)) + 1j * abs(A) ** 2 * A + 1.25
    assert abs(rate).max() < 1e-6
    assert cgle.stability(bound_state()).growth_rates[0] == pytest.approx(-3.34e-4, abs=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda A: A,
        lambda A: 1.05 * A,
        lambda A: np.exp(0.05j) * A,
        lambda A: A[::2],
        lambda A: A + 0.01 * np.random.default_rng(0).normal(size=512).view(complex),
    ],
    ids=["own", "scaled", "turned", "coarse", "noisy"],
)
def test_a_bound_state_with_a_nearly_neutral_separation_is_found_from_near_it(change):
    A = bound_state().field(RING + 3.21, [0])[0]
    assert cgle.compare(cgle.from_field(change(A), LONG), bound_state()).distance < 1e-5


def test_a_pair_at_another_separation_comes_with_a_warning():
    with pytest.warns(UserWarning, match="another separation"):
        assert same(cgle.from_field(two_pulses(10), LONG), bound_state())


def test_a_bound_state_is_imported_and_serves_as_a_seed(study, tmp_path):
    np.save(tmp_path / "pair.npy", bound_state().field(RING, [0])[0])
    file = study(
        "equation: lugiato-lefever\nparameters: {delta: 1.8, F: 1.25, beta: 1, L: 60}\n"
        "seeds: {profile: pair.npy}\nroute: {F: 1.252}"
    )
    words = "import", tmp_path / "pair.npy", "--equation", file, "--out", tmp_path / "found"
    assert main(list(map(str, words))) == 0
    assert same(cgle.load(tmp_path / "found" / "orbit-0001.h5"), bound_state())
    assert main(["run", str(file), "--out", str(tmp_path / "out")]) == 0
    start, end = (cgle.load(tmp_path / "out/seed-profile" / f) for f in ("start.h5", "end.h5"))
    assert same(start, bound_state()) and cgle.stability(end).unstable_dimension == 0


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize(
    ("at", "m", "goal"),
    [(cavity(1, 0.9, 20), 0, {"F": 1.2}), (cgle.Parameters(1.05, -7, 5), 1, {"R": 6})],
    ids=["rolls", "travelling"],
)
def test_a_faint_pattern_is_not_taken_for_the_plane_wave_beside_it(at, m, goal, noise):
    points = cgle.follow(cgle.plane_wave(at, m), **goal, options=cgle.Options(stability="events"))
    branch = cgle.switch(next(point for point in points if point.event))[0]
    faint = cgle.converge(next(iter(cgle.follow(branch, **goal))).orbit)
    A = faint.field(terms(at).places(200) + 1.234, [0.3])[0]
    assert 0 < abs(A).std() < 0.05 * abs(A).mean()
    A += noise * abs(A).max() * np.random.default_rng(0).normal(size=400).view(complex)
    assert cgle.compare(cgle.from_field(A, faint.parameters), faint).distance < 1e-5


def test_a_limit_on_the_modes_is_named_as_the_cause():
    with pytest.raises(cgle.BranchStopped, match="max_modes = 64"):
        cgle.from_field(SOLITON, cavity(7, 3), options=cgle.Options(max_modes=64))


def test_a_creeping_pair_is_refused_by_that_cause():
    at = cavity(6.427, 2.441, 26.7)
    pulses = " + ".join(f"(3.352 + 1.271i)*sech(2.535*(x - {x}))" for x in (-4.48, 4.48))
    settled = cgle.integrate(f"0.058 - 0.371i + {pulses}", [0, 40], at)[-1]
    with pytest.raises(cgle.ConvergenceError, match="creeps"):
        cgle.from_field(settled, at)

"""simulate and visits."""

import signal
import time

import numpy as np
import pandas
import pytest
from helpers import (
    CAVITY,
    PAPER,
    X,
    cavity,
    finish,
    holds,
    memory_added,
    simulation,
    soliton,
    start,
)
from scipy.optimize import minimize

import cgle_petsc as cgle
from cgle_petsc.cli._main import main


def simulated(out, words):
    assert main(["simulate", *words.split(), "--out", str(out)]) == 0
    with np.load(out) as file:
        return file["A"], file["x"], file["t"]


def test_a_simulation_from_a_formula_has_the_closed_form(tmp_path):
    A, x, t = simulated(tmp_path / "a.npz", "--R 2 --nu -7 --mu 5 --field 0.1*exp(i*x) --time 3")
    growth = 1 + 0.01 * np.expm1(2 * t[:, None])
    exact = 0.1 * np.exp(1j * x + (1 + 7j) * t[:, None]) * growth ** (-(1 + 5j) / 2)
    assert t[-1] == 3 and (tmp_path / "a.png").stat().st_size
    np.testing.assert_allclose(A, exact, atol=1e-5)


def test_a_simulation_starts_from_an_orbit_or_goes_on_from_a_file(tmp_path):
    cgle.save(orbit := cgle.load(5), tmp_path / "orbit.h5")
    A, x, t = simulated(tmp_path / "a.npz", f"--field {tmp_path / 'orbit.h5'} --time 0.03")
    np.testing.assert_allclose(A, orbit.field(x, t), atol=1e-4)
    B, x, t = simulated(tmp_path / "b.npz", f"--field {tmp_path / 'a.npz'} --time 0.02 --points 9")
    np.testing.assert_allclose(B, orbit.field(x, t + 0.03), atol=1e-4)
    C, x, t = simulated(tmp_path / "c.npz", "--orbit 5 --transient 0.03 --time 0.02 --points 9")
    np.testing.assert_allclose(C, B, atol=1e-4)
    assert main(["simulate", "--time", "1", "--out", str(tmp_path / "c.npz")]) == 2


@pytest.mark.parametrize("suffix", ["npz", "nc", "csv"])
def test_import_reads_what_simulate_writes(tmp_path, suffix):
    file = str(tmp_path / f"a.{suffix}")
    assert (
        main(["simulate", "--orbit", "1", "--noise", "0.01", "--time", "0.04", "--out", file]) == 0
    )
    assert main(["import", file, "--out", str(tmp_path / "out")]) == 0
    assert holds(map(cgle.load, (tmp_path / "out").glob("*.h5")), 1)


@pytest.mark.slow
def test_a_simulation_streams(tmp_path):
    words = "simulate", "--dt", 1e-3, "--points", 4096, "--time"
    runs = ([*words, span, "--out", tmp_path / f"{span}.npz"] for span in (1, 4))
    assert memory_added(*runs) < (tmp_path / "4.npz").stat().st_size / 4


def test_a_simulation_that_is_stopped_keeps_its_rows(tmp_path):
    script = "import sys, cgle_petsc.jobs._progress as p; p._LINE_EVERY = 0\n"
    script += "from cgle_petsc.cli._main import main; sys.exit(main())"
    process = start("simulate", "--time", 1e4, "--out", tmp_path / "a.npz", script=script)
    assert process.stdout.readline().startswith("simulating")
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    assert finish(process).returncode == 3
    with np.load(tmp_path / "a.npz") as file:
        assert 0 < len(file["t"]) == len(file["A"]) and np.isfinite(file["A"]).all()


def test_every_image_of_an_orbit_is_at_no_distance_from_it():
    orbits, random = [cgle.load(k) for k in range(1, 16)], np.random.default_rng(0)
    chosen = np.arange(90) % 15
    A = [
        np.exp(1j * theta) * orbits[k].field(sign * np.arange(128) * np.pi / 64 + sigma, [tau])[0]
        for k, sign, (theta, sigma, tau) in zip(
            chosen, random.choice([-1, 1], 90), random.uniform(0, 7, (90, 3)), strict=True
        )
    ]
    table = cgle.visits(A, np.arange(90), orbits)
    assert list(table) == ["t", "orbit", "distance"] and list(table.orbit) == list(chosen)
    assert table.distance.max() < 1e-5


def by_search(state, orbit):
    """On a dense grid in x and t, and then by Nelder and Mead."""

    def distance(move, sign):
        image = orbit.field(sign * X + move[0], [move[1] * orbit.T])[0]
        image *= np.exp(1j * np.angle(np.vdot(image, state)))
        return np.linalg.norm(state - image) / np.linalg.norm(state)

    found, turns = [], np.arange(100) / 100
    for sign in (1, -1):
        field = orbit.field(sign * X, turns * orbit.T)
        overlaps = np.abs([np.roll(field, -k, axis=1) @ state.conj() for k in range(64)])
        gaps = np.linalg.norm(field, axis=1) ** 2 - 2 * overlaps
        k, j = np.unravel_index(gaps.argmin(), gaps.shape)
        found.append(minimize(distance, [sign * X[k], turns[j]], (sign,), "Nelder-Mead").fun)
    return min(found)


def test_distances_in_chaos_are_those_of_a_direct_search(tmp_path, capsys):
    A, _, t = simulated(tmp_path / "a.npz", "--time 0.25 --dt 0.025 --transient 1 --points 64")
    numbers = [1, 6, 9, 15]
    orbits = [cgle.load(k) for k in numbers]
    expected = np.array([[by_search(state, orbit) for orbit in orbits] for state in A])
    table = cgle.visits(A, t, orbits)
    np.testing.assert_allclose(table.distance, expected.min(axis=1), atol=1e-4)
    assert list(table.orbit) == list(expected.argmin(axis=1))
    words = "visits", tmp_path / "a.npz", *numbers, "--out", tmp_path / "out"
    assert main(list(map(str, words))) == 0
    rows = pandas.read_csv(tmp_path / "out" / "approaches.csv").sort_values("orbit")
    np.testing.assert_allclose(rows.closest, expected.min(axis=0), atol=1e-4)
    assert rows.share.sum() == pytest.approx(1) and (tmp_path / "out" / "episode.png").exists()


def test_a_stay_is_counted_in_periods(tmp_path):
    A, t = simulation(1, periods=3, noise=1e-6)
    np.savez(tmp_path / "a.npz", A=A, t=t)
    assert main(["visits", str(tmp_path / "a.npz"), "all", "--out", str(tmp_path)]) == 0
    best = pandas.read_csv(tmp_path / "approaches.csv").iloc[0]
    assert (best.file, best.share, best.in_periods) == pytest.approx((1, 1, 3))


def test_any_orbit_at_other_parameters_is_told_of(tmp_path, capsys):
    simulated(tmp_path / "a.npz", "--time 0.25 --dt 0.025 --points 64")
    *_, end = cgle.follow(cgle.load(9), R=17)
    cgle.save(end.orbit, other := tmp_path / "other.h5")
    assert main(list(map(str, ("visits", tmp_path / "a.npz", 9, other, "--out", tmp_path)))) == 0
    assert f"1 of the orbits are not, such as {other}" in capsys.readouterr().out


def test_only_the_equations_own_symmetries_count():
    x = np.arange(512) * 30 / 512
    moved = soliton().field(x + 4.321, [0])[0]
    assert cgle.visits([moved, 1j * moved], [0, 1], [soliton()]).distance.tolist() == [
        pytest.approx(0, abs=1e-5),
        pytest.approx(1.2, abs=0.25),
    ]
    at = cgle.Equation({**CAVITY, "A_xx": "i"}, 15, "zero-flux").at(delta=7, F=3)
    x = np.linspace(0, 15, 257)
    half = soliton().field(x + 15 * (abs(soliton().field([0], [0])[0, 0]) < 2), [0])[0]
    wall = cgle.from_field(half, at)
    A = [wall.field(15 - x, [0])[0], wall.field(x - 5, [0])[0]]
    mirrored, shifted = cgle.visits(A, [0, 1], [wall]).distance
    assert mirrored < 1e-5 and shifted > 0.5
    with pytest.raises(cgle.InputError, match="one equation"):
        cgle.visits(A, [0, 1], [wall, cgle.plane_wave(PAPER, 0), cgle.plane_wave(cavity(7, 3), 0)])

import numpy as np
import pytest
import scipy.io
from helpers import PAPER, X, cli, holds, simulation

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.search import _simulation


@pytest.mark.parametrize("number", range(1, 16))
def test_a_short_trajectory_from_near_a_seed_gives_it_back(number):
    assert holds(cgle.from_trajectory(*simulation(number), PAPER), number)


def test_few_and_unevenly_spaced_times_will_do():
    A, t = simulation(5)
    chosen = [0, 7, 9, 20, 33, 41, 50, 66, 80]
    assert holds(cgle.from_trajectory(A[chosen], t[chosen], PAPER), 5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda A, t: (A.conj(), t, PAPER), "conjugate"),
        (lambda A, t: (A, t, cgle.Parameters(17, -7, 5)), r"do not fit.*they fit.*\(1(6|5\.99)"),
        (lambda A, t: (A, t, cgle.Parameters(16, 7, 5)), "do not fit"),
        (lambda A, t: (A, 16 * t, PAPER), "do not fit"),
        (lambda A, t: (A, t[::-1], PAPER), "must rise"),
        (lambda A, t: (A, t[1:], PAPER), "80 values"),
        (lambda A, t: (A * np.nan, t, PAPER), "NaN"),
        (lambda A, t: (A, t, (16, -7, 5)), "Parameters"),
    ],
)
def test_data_that_do_not_solve_the_equation_are_refused_with_the_cause(change, cause):
    with pytest.raises(cgle.InputError, match=cause):
        cgle.from_trajectory(*change(*simulation(1)))


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        (lambda A, t: (A.T, t), "swapped"),
        (lambda A, t: (A[:64].T, t[:64]), "swapped"),
        (lambda A, t: (np.hstack([A, A[:, :1]]), t), "repeats the first"),
    ],
)
def test_the_one_reading_that_solves_the_equation_is_taken_and_named(change, remark):
    with pytest.warns(UserWarning, match=remark):
        assert holds(cgle.from_trajectory(*change(*simulation(1)), PAPER), 1)


@pytest.mark.parametrize("failure", [cgle.ConvergenceError(""), np.linalg.LinAlgError()])
def test_a_guess_that_fails_does_not_lose_the_others(monkeypatch, failure):
    (first, t), (second, later) = simulation(1, 1.3, noise=1e-4), simulation(5, 1.3, noise=1e-4)
    A, t, polish = (
        np.vstack([first, second]),
        np.append(t, t[-1] + t[1] + later),
        _simulation.polish,
    )

    def fragile(solver, rough, least):
        if rough.T < 0.03:
            raise failure
        return polish(solver, rough, least)

    monkeypatch.setattr(_simulation, "polish", fragile)
    assert holds(cgle.from_trajectory(A, t, PAPER), 5)


@pytest.mark.parametrize("fault", [ValueError("a bug"), cgle.InputError("a short table")])
def test_a_fault_is_not_taken_for_a_guess_that_fails(monkeypatch, fault):
    def broken(*_):
        raise fault

    monkeypatch.setattr(_simulation, "polish", broken)
    with pytest.raises(type(fault), match=str(fault)):
        cgle.from_trajectory(*simulation(1, noise=1e-4), PAPER)


def test_the_users_limit_on_the_modes_is_reported():
    with pytest.raises(cgle.BranchStopped, match="past max_modes = 16"):
        cgle.from_trajectory(*simulation(1), PAPER, options=cgle.Options(max_modes=16))
    (first, t), (second, later) = simulation(1, 1.3, noise=1e-4), simulation(4, 1.3, noise=1e-4)
    A, t = np.vstack([first, second]), np.append(t, t[-1] + t[1] + later)
    with pytest.warns(UserWarning, match="is left out.*past max_modes = 80"):
        found = cgle.from_trajectory(A, t, PAPER, options=cgle.Options(max_modes=80))
    assert holds(found, 1) and not holds(found, 4)


@pytest.mark.parametrize("suffix", ["nc", "mat", "npz", "csv"])
def test_a_field_is_exported_by_its_suffix(tmp_path, suffix):
    files = tmp_path / f"field.{suffix}", tmp_path / f"verified.{suffix}"
    assert main(["export", "1", "--out", str(files[0]), "--points", "7", "--times", "5"]) == 0
    assert main(["verify", "1", "--out", str(files[1])]) == 0
    for file in files:
        if suffix == "csv":
            t, x, real, imaginary = np.loadtxt(file, delimiter=",", skiprows=1).T
            data = {"t": np.unique(t), "x": np.unique(x), "A": real + 1j * imaginary}
        elif suffix == "nc":
            with scipy.io.netcdf_file(file, mmap=False) as stream:
                data = {name: variable[:] for name, variable in stream.variables.items()}
            data["A"] = data["A_real"] + 1j * data["A_imag"]
        else:
            data = scipy.io.loadmat(file) if suffix == "mat" else dict(np.load(file))
        expected = cgle.load(1).field(data["x"].ravel(), data["t"].ravel())
        np.testing.assert_allclose(data["A"].ravel(), expected.ravel(), atol=1e-4)
    assert main(["import", str(files[1]), "--out", str(tmp_path / "back")]) == 0
    assert holds(map(cgle.load, (tmp_path / "back").glob("*.h5")), 1)


def test_a_rough_guess_converges_and_a_hopeless_one_gets_a_remedy():
    orbit, random = cgle.load(12), np.random.default_rng(0)
    noise = 1 + 0.2 * random.normal(size=orbit.coefficients.shape)
    modes = orbit.coefficients * noise, orbit.m, orbit.n
    rough = cgle.Orbit(PAPER, orbit.phi + 0.1, orbit.S, 1.05 * orbit.T, *modes)
    assert holds([cgle.converge(rough)], 12)
    with pytest.raises(cgle.ConvergenceError, match="no solution was found near this guess"):
        cgle.converge(cgle.Orbit(cgle.Parameters(0.5, 0, 0), 1, 1, 0.1, *modes))


def test_integration_agrees_with_scipy_on_a_grid_too_coarse_for_the_field():
    A, t = simulation(7, noise=0)
    np.testing.assert_allclose(cgle.integrate(A[0], t[::20], PAPER), A[::20], atol=1e-4)
    coarse, fine = (cgle.integrate(np.cos(x) + 2j, [0, 0.2], PAPER)[-1] for x in (X[::8], X))
    np.testing.assert_allclose(coarse, fine[::8], atol=1e-6)


@pytest.mark.parametrize("source", [1, 4, 9, 15, "wave"])
def test_a_push_along_a_mode_grows_by_its_multiplier(source):
    orbit = cgle.load(source) if source != "wave" else cgle.plane_wave(PAPER, 0)
    multipliers, modes = cgle.floquet_modes(orbit, X)
    expected = cgle.stability(orbit)
    assert np.abs(multipliers) == pytest.approx(
        np.abs(expected.multipliers[: expected.unstable_dimension]), 1e-3
    )
    assert np.linalg.matrix_rank(modes.view(float), 1e-2) == len(modes)
    start, closing = (
        orbit.field(X, [0])[0],
        np.exp(1j * (orbit.phi + np.fft.fftfreq(64, 1 / 64) * orbit.S)),
    )
    for k, multiplier in enumerate(multipliers):
        ends = [
            cgle.integrate(start + e * modes[k], [0, orbit.T], PAPER)[-1] for e in (1e-4, -1e-4)
        ]
        grown = np.fft.ifft(np.fft.fft(ends[0] - ends[1]) * closing) / 2e-4
        other = modes[k + int(np.sign(multiplier.imag))]
        np.testing.assert_allclose(
            grown, multiplier.real * modes[k] - multiplier.imag * other, atol=3e-3 * abs(multiplier)
        )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--nu 0 --mu 0", "settles on a"),
        ("--T-max 0.002", "no trajectory returns"),
        ("--equation swift-hohenberg --parameters r=-0.1 b=0 q=1 d=0 c=1 L=20", "decays to zero"),
        ("--nu 0 --mu 0 --field 1+0.1*cos(x)", "settles on a plane wave"),
    ],
)
def test_a_search_that_can_find_nothing_ends_early_and_says_why(tmp_path, words, cause):
    done = cli("search", *words.split(), "--random-seed", 0, "--minutes", 0.5, "--out", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert cause in done.stdout

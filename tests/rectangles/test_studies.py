"""Studies, files and commands on a rectangle, on one rank and on groups of them."""

import shutil

import h5py
import numpy as np
import pandas
import pytest
from helpers import ROOT, cli, summary

import cgle_petsc as cgle

CONFIG = ROOT / "configs" / "rectangle.yaml"
WAVES = """
equation:
  formula: u_t = -r*(u_xx + u_yy) - u_xxxx - 2*u_xxyy - u_yyyy + dx(dx(u^3)) + dy(dy(u^3))
  length: [7, 6]
  ends: [periodic, zero-flux]
  real: true
parameters: {r: 1.5}
seeds: [{profile: 0.1 + cos(2*pi*x/7)*cos(pi*y/6)}, {field: 0.2 + 0.1*cos(pi*y/6)}]
route: {r: 1.6}
"""
FAULTY = """
import sys
from cgle_petsc.cli._main import main
from cgle_petsc.flow._rectangle_galerkin import RectangleEvaluation
from cgle_petsc.flow._rectangle_perturbations import Perturbations
from cgle_petsc.jobs._ranks import rank
from cgle_petsc.solvers import _rectangle_blocks
from cgle_petsc.solvers._rectangle_sweep import CoarseBlock

def faulty(*given, sound={place}):
    return 1 / (rank() - {rank}) and sound(*given)

{place} = faulty
_rectangle_blocks._DENSE_WAVE = {dense}
sys.exit(main())
"""


def run(config, out, ranks=None, per_seed=None, *more):
    done = cli(
        "run", config, "--out", out, "--ranks-per-seed", per_seed or ranks or 1, *more, ranks=ranks
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(CONFIG, out := tmp_path_factory.mktemp("rectangle"))
    return out


def assert_alike(first, second):
    for (name, ours), theirs in zip(summary(first).items(), summary(second).values(), strict=True):
        assert ours["unstable_dimension"] == theirs["unstable_dimension"]
        ends = (cgle.load(next(f.glob(f"seed-*{name}")) / "end.h5") for f in (first, second))
        assert cgle.compare(*ends, tolerance=1e-6).relation != "distinct"


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_any_number_of_ranks_carries_seed_1_to_one_orbit(folder, tmp_path, ranks):
    run(CONFIG, tmp_path, ranks)
    assert summary(tmp_path)["1"]["symmetry"] == "even_y"
    assert_alike(folder, tmp_path)


def test_groups_of_ranks_share_the_seeds_and_heed_petsc_options(study, tmp_path):
    run(config := study(WAVES), tmp_path / "one")
    done = run(config, tmp_path / "groups", 4, 2, "-ksp_type", "gmres", "-snes_monitor")
    assert "SNES Function norm" in done.stdout and "nothing used" not in done.stderr
    assert_alike(tmp_path / "one", tmp_path / "groups")


def test_a_stored_folder_resumes_on_other_ranks(folder, tmp_path):
    out = shutil.copytree(ROOT / "tests" / "stored" / "format-6", tmp_path / "old")
    before = (out / "seed-01" / "journal.jsonl").read_text()
    run(out / "study.yaml", out, 2)
    assert (out / "seed-01" / "journal.jsonl").read_text().startswith(before)
    assert_alike(folder, out)


@pytest.mark.parametrize(
    ("place", "rank"),
    [
        ("RectangleEvaluation.product", 1),
        ("RectangleEvaluation.__init__", 0),
        pytest.param("CoarseBlock.apply", 0, marks=pytest.mark.slow),
        pytest.param("Perturbations.__call__", 1, marks=pytest.mark.slow),
    ],
)
def test_a_rank_that_fails_ends_its_group_with_a_message(study, tmp_path, place, rank):
    config, script = study(WAVES), FAULTY.format(place=place, rank=rank, dense=0)
    done = cli("run", config, "--out", tmp_path, "--ranks-per-seed", 2, ranks=2, script=script)
    assert done.returncode and f"rank {rank} of the group failed: ZeroDivisionError" in done.stderr
    assert [row["status"] for row in summary(tmp_path).values()].count("failed") == 1


def test_the_other_group_goes_on_and_the_failed_seed_resumes(study, tmp_path):
    config, script = study(WAVES), FAULTY.format(place="CoarseBlock.apply", rank=3, dense=2000)
    cli("run", config, "--out", tmp_path, "--ranks-per-seed", 2, ranks=4, script=script)
    assert sorted(row["status"] for row in summary(tmp_path).values()) == ["failed", "finished"]
    run(config, tmp_path)
    assert {row["status"] for row in summary(tmp_path).values()} == {"finished"}


def test_a_group_needs_its_ranks_and_a_rectangle(tmp_path):
    for config, cause in (CONFIG, "multiple of 2"), (ROOT / "configs" / "quick.yaml", "rectangle"):
        done = cli("run", config, "--out", tmp_path / "out", "--ranks-per-seed", 2)
        assert done.returncode == 2 and cause in done.stderr


def test_a_file_holds_the_series_that_the_manual_gives(folder):
    x, y, t = 0.3, 0.5, 0.01
    with h5py.File(path := folder / "seed-01" / "end.h5") as file:
        about, (kx, ky) = file.attrs, 2 * np.pi / file.attrs["length"]
        ky, kx, n = np.ix_(ky * file["l"][()], kx * file["m"][()], file["n"][()])
        omega = (2 * np.pi * n - about["phi"] - kx * about["S"] - ky * about["Sy"]) / about["T"]
        value = (file["coefficients"][()] * np.exp(1j * (kx * x + ky * y + omega * t))).sum()
        assert about["format_version"] == 6
    assert cgle.load(path).field([x], [t], y=[y]).item() == pytest.approx(value)


@pytest.mark.parametrize("suffix", [".npz", ".nc", ".csv"])
def test_an_exported_field_has_the_axes_t_y_x(folder, tmp_path, suffix):
    orbit, file = cgle.load(folder / "seed-01" / "end.h5"), tmp_path / f"field{suffix}"
    cgle.save(orbit, file, t=[0, 0.01])
    if suffix == ".csv":
        row = pandas.read_csv(file).iloc[-7]
        value = orbit.field([row.x], [row.t], y=[row.y]).item()
        assert row.A_real + 1j * row.A_imag == pytest.approx(value)
        return
    A = cgle.integrate(file, [0.01, 0.02], orbit.parameters)[1]
    x, y = np.arange(A.shape[1]) * 2 * np.pi / A.shape[1], np.arange(len(A)) * 1.8 / len(A)
    assert pytest.approx(orbit.field(x, [0.02], y=y)[0], abs=1e-5) == A


def test_the_commands_take_a_rectangle(folder, tmp_path, capsys):
    from cgle_petsc.cli._main import main

    seed, event = folder / "seed-01", pandas.read_csv(folder / "seed-01" / "events.csv").file[0]
    for words in (
        ["verify", seed / "end.h5"],
        ["compare", seed / "end.h5", seed / "end.h5"],
        ["switch", seed / event, "--out", tmp_path],
        ["tables", folder],
        ["plot", "field", seed / "end.h5", "--out", tmp_path / "field.png"],
        ["plot", "bifurcation", seed, "--out", tmp_path / "diagram.png"],
        ["simulate", "--orbit", seed / "end.h5", "--time", 0.02, "--out", tmp_path / "first.npz"],
        [
            "simulate",
            "--field",
            tmp_path / "first.npz",
            "--time",
            0.02,
            "--out",
            tmp_path / "next.npz",
        ],
    ):
        assert main(list(map(str, words))) == 0, capsys.readouterr()
    with np.load(tmp_path / "next.npz") as run:
        expected = cgle.load(seed / "end.h5").field(run["x"], [0.04], y=run["y"])[0]
        assert run["A"][-1] == pytest.approx(expected, abs=1e-3)


SHARED = """
import numpy as np, cgle_petsc as cgle
from cgle_petsc._team import leading
from cgle_petsc.jobs import _ranks
from cgle_petsc.solvers import _rectangle_blocks

_rectangle_blocks._DENSE_WAVE = 0
line = "u_t = (2 + cos(x + 2*y)/2 + sin(y)/3)*u + u_xx + u_yy + u^2/4 - u^3"
if (team := _ranks.team_of(_ranks.size())).is_leader:
    with leading(team):
        wave = cgle.from_field("-0.1 + cos(x)", cgle.Equation(line, ("2*pi",) * 2, real=True).at())
        print(np.linalg.norm(wave.coefficients), cgle.stability(wave).growth_rates[0].real)
else:
    team.serve()
"""


@pytest.mark.slow  # on a busy machine, since the ranks wait for each other in every transform
def test_ranks_share_the_mesh_of_a_wave_and_one_eigenvalue_problem():
    alone, shared = (cli(script=SHARED, ranks=ranks) for ranks in (None, 2))
    assert shared.returncode == 0, shared.stderr
    first, second = (list(map(float, done.stdout.split()[-2:])) for done in (alone, shared))
    assert second == pytest.approx(first, abs=1e-7) and first[1] > 0

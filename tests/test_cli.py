import re
from dataclasses import replace

import pytest
from helpers import ROOT, cli

import cgle_petsc as cgle
from cgle_petsc.cli._arguments import duration, split_petsc_options
from cgle_petsc.cli._main import main
from cgle_petsc.fields._orbit import reflected

COMMANDS = [
    "init",
    "run",
    "curve",
    "explore",
    "recipe",
    "import",
    "export",
    "search",
    "lyapunov",
    "verify",
    "compare",
    "switch",
    "tables",
    "plot",
    "report",
]
WITHOUT_PETSC = """
import sys, types
from cgle_petsc.cli._main import main
{}
sys.exit(main())
"""


@pytest.mark.parametrize("command", COMMANDS)
def test_every_subcommand_has_help_with_an_example(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"example:\n  cgle-petsc {command}" in capsys.readouterr().out


def test_version_shows_the_libraries(capsys):
    assert main(["--version"]) == 0
    assert re.search(r"PETSc 3\.\d+.*\nSLEPc 3\.\d+.*\nMPI \w+", capsys.readouterr().out)


def test_petsc_options_are_told_from_ours():
    words = "run -snes_monitor a.yaml -ksp_rtol 1e-9 --threads 2 -x -1 --nu -7"
    ours, theirs = map(" ".join, split_petsc_options(words.split()))
    assert (ours, theirs) == (
        "run a.yaml --threads 2 --nu -7",
        "-snes_monitor -ksp_rtol 1e-9 -x -1",
    )
    assert [duration(text) for text in ("90", "2m", "1.5h", "1:00:30")] == [90, 120, 5400, 3630]


@pytest.mark.parametrize("step", ["bordered", "paper"])
def test_petsc_options_reach_the_real_objects(study, tmp_path, step):
    config = study(f"seeds: 9\nroute: [{{R: 16.5}}]\nstep: {step}")
    options = "-ksp_type gmres -ksp_rtol 1e-9 -ksp_monitor_true_residual -ksp_converged_reason"
    options += " -snes_monitor -ksp_view -eps_monitor -log_view -ksp_rtoll 1"
    done = cli("run", config, "--out", tmp_path / "out", *options.split())
    assert done.returncode == 0
    said = [line for line in done.stderr.splitlines() if not line.startswith("Compiling")]
    assert said == ["warning: nothing used the PETSc option -ksp_rtoll; is it misspelt?"]
    for sign in ("SNES Function norm", "relative=1e-09", "EPS nconv", "EPSSolve"):
        assert sign in done.stdout
    true_residuals = re.findall(r"\|\|b\|\| (\S+)\n *Linear solve converged", done.stdout)
    assert len(true_residuals) > 5
    assert max(map(float, true_residuals)) <= 1.01e-9


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("sys.modules['petsc4py'] = None", "cannot be imported"),
        ("from petsc4py import PETSc; PETSc.ScalarType = complex", "complex128 scalars"),
    ],
)
def test_an_unusable_petsc_comes_with_a_remedy(change, cause):
    done = cli("verify", 1, script=WITHOUT_PETSC.format(change))
    assert done.returncode == 1
    assert cause in done.stderr and "python3-petsc4py-real" in done.stderr
    assert "Traceback" not in done.stderr


def test_init_never_overwrites(tmp_path):
    file = tmp_path / "my study.yaml"
    assert main(["init", str(file)]) == 0
    file.write_text("mine")
    assert main(["init", str(file)]) == 2
    assert file.read_text() == "mine"


def test_verify_passes_an_orbit_and_fails_and_mends_a_wrong_one(tmp_path, capsys):
    assert main(["verify", "15"]) == 0
    assert "even about x = 0.000000" in capsys.readouterr().out
    cgle.save(replace(cgle.load(15), T=0.115), tmp_path / "wrong.h5")
    assert main(["verify", str(tmp_path / "wrong.h5"), "--out", str(tmp_path / "right.h5")]) == 1
    assert capsys.readouterr().out.count("FAILED") == 3
    assert cgle.compare(cgle.load(tmp_path / "right.h5"), cgle.load(15)).relation == "same"


def test_compare_names_the_relation(tmp_path, capsys):
    cgle.save(reflected(cgle.load(5)), tmp_path / "mirror.h5")
    assert main(["compare", "5", str(tmp_path / "mirror.h5")]) == 0
    assert capsys.readouterr().out.startswith("conjugate")


def test_switching_at_a_stored_event_by_command_and_by_study(study, tmp_path):
    config = study("seeds: 4\nroute: [{R: 16.5}]\nstability: events")
    assert main(["run", str(config), "--out", str(tmp_path / "out")]) == 0
    table = cgle.load_branch(tmp_path / "out" / "seed-04")
    event = tmp_path / "out" / "seed-04" / table[table.event == "symmetry_broken"].file.iloc[0]
    assert main(["switch", str(event), "--out", str(tmp_path / "new")]) == 0
    (file,) = (tmp_path / "new").iterdir()
    assert cgle.symmetries(cgle.load(file)) == ()
    config = study(f"seeds: {event}\nroute: [{{switch: break}}, {{R: 16}}]")
    assert main(["run", str(config), "--out", str(tmp_path / "on")]) == 0
    (end,) = (tmp_path / "on").glob("*/end.h5")
    assert cgle.compare(cgle.load(end), cgle.load(2)).relation != "distinct"


def test_the_public_names_exist_and_are_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert [
        name for name in cgle.__all__ if not getattr(cgle, name) or f"`{name}" not in manual
    ] == []

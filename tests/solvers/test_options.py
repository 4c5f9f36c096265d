"""Each option of PETSc and SLEPc either works, or is refused by name before any computing."""

import pytest
from helpers import cli

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.solvers import _petsc
from cgle_petsc.solvers._floquet import floquet

IMPORTS_FIRST = """
import os, sys
from petsc4py import PETSc
os.environ["PETSC_OPTIONS"] = "-ksp_converged_reason"
from cgle_petsc.cli._main import main
sys.exit(main())
"""


@pytest.mark.parametrize(
    "options",
    [
        *("-eps_error_relative", "-eps_view_vectors", "-eps_ncv 20", "-eps_mpd 10", "-eps_nev 1"),
        *("-eps_type subspace", "-eps_type arnoldi", "-eps_type lapack", "-eps_tol 0.1"),
        *("-eps_smallest_magnitude", "-eps_conv_rel", "-eps_ncv 20 -eps_mpd 20"),
        *("-ksp_norm_type preconditioned", "-ksp_pc_side left", "-ksp_type bcgs", "-ksp_rtol 0.9"),
        *("-snes_rtol 0.5", "-snes_atol 1", "-snes_linesearch_type bt", "-ksp_atol 1e-14"),
    ],
)
def test_options_that_work_leave_the_result_alone(options):
    expected = cgle.stability(cgle.load(1)).multipliers[:5]
    with _petsc.given(options.split()):
        *_, end = cgle.follow(cgle.load(1), R=16.2)
        *_, back = cgle.follow(end.orbit, R=16)
        result = cgle.stability(cgle.converge(back.orbit))
    assert (result.unstable_dimension, result.certain) == (4, True)
    assert result.multipliers[:5] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "option",
    [
        *(
            "-eps_hermitian",
            "-pc_type ilu",
            "-st_type sinvert",
            "-ksp_type gmress",
            "-snes_max_it 1",
        ),
        *("-options_file nowhere.txt", "-snes_monitor :no/folder/x.txt", "-snes_monitor nonsense"),
        *("-ksp_rtol small", "-rg_interval_endpoints -1,1,-1,1 -rg_type interval"),
    ],
)
@pytest.mark.parametrize("command", ["run", "verify"])
def test_the_others_are_refused_by_name(study, tmp_path, capsys, option, command):
    words = {
        "run": [str(study("seeds: 1\nroute: []")), "--out", str(tmp_path / "out")],
        "verify": ["1"],
    }
    assert main([command, *words[command], "-snes_atol", "1e-11", *option.split()]) == 2
    output, errors = capsys.readouterr()
    assert (output, option.split()[0] in errors, "snes_atol" in errors) == ("", True, False)
    assert not (tmp_path / "out").exists()


def test_wrong_eigenpairs_are_caught_even_without_the_first_check():
    with _petsc.given(["-eps_hermitian"]), pytest.raises(cgle.ConvergenceError, match="fail their"):
        floquet(cgle.load(1))


def test_a_monitors_file_has_every_line_and_printing_never_blocks_a_resume(study, tmp_path):
    config, file = study("seeds: 9\nroute: [R: 20]"), tmp_path / "monitor.txt"
    file.write_text("old\n")
    words = "run", config, "--out", tmp_path / "out"
    done = cli(*words, "-snes_monitor", f":{file}", "-snes_converged_reason", "-eps_error_relative")
    assert (done.returncode, done.stderr) == (0, "")
    assert file.read_text().count("  0 SNES") == done.stdout.count("Nonlinear solve") > 10
    assert "old" not in file.read_text()
    assert main([*map(str, words), "-ksp_monitor"]) == 0


@pytest.mark.parametrize(
    ("name", "script"),
    [("my log.txt", None), ("my -own it's.txt", IMPORTS_FIRST)],
    ids=["", "late"],
)
def test_a_monitors_file_may_have_a_space_in_its_name(tmp_path, name, script):
    (tmp_path / "my").write_text("mine")
    done = cli("verify", 1, "-snes_monitor", f":{tmp_path / name}", script=script)
    assert (done.returncode, done.stderr, (tmp_path / "my").read_text()) == (0, "", "mine")
    assert "SNES Function norm" in (tmp_path / name).read_text()


def test_options_reach_a_petsc_that_the_script_has_imported_first():
    done = cli("verify", 1, "-snes_monitor", script=IMPORTS_FIRST)
    assert ("SNES Function norm" in done.stdout, "Linear solve conv" in done.stdout) == (True, True)


def test_a_missing_options_file_is_named_at_start_up():
    done = cli("verify", 1, "-options_file", "nowhere.txt")
    assert (done.returncode, done.stderr) == (
        2,
        "error: -options_file: there is no file nowhere.txt\n",
    )

import os

import pytest
from helpers import ROOT, cli, summary

import cgle_petsc as cgle
from cgle_petsc import _launcher

FAULTY = """
import sys
from cgle_petsc.cli._main import main
from cgle_petsc.jobs import _seed_run

converged = _seed_run.converged
_seed_run.converged = lambda *given: 1 / 0 if given[1].T < 0.03 else converged(*given)
sys.exit(main())
"""


def test_mpiexec_with_a_spare_rank_gives_the_serial_result(quick, tmp_path):
    done = cli("run", ROOT / "configs" / "quick.yaml", "--out", tmp_path, "--threads", 2, ranks=3)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Table 1") == 1
    assert "\x1b" not in done.stdout
    for seed, row in summary(tmp_path).items():
        serial = summary(quick)[seed]
        assert all(row[key] == serial[key] for key in ("points", "folds", "unstable_dimension"))
        assert all(
            float(row[k]) == pytest.approx(float(serial[k]), abs=1e-7) for k in ("phi", "S", "T")
        )


def test_an_exception_on_one_rank_ends_only_its_seed(study, tmp_path):
    done = cli(
        "run", study("seeds: [1, 9]\nroute: []"), "--out", tmp_path / "out", ranks=2, script=FAULTY
    )
    assert done.returncode == 1
    assert "error: seed 01: ZeroDivisionError" in done.stderr
    assert "Traceback" in (tmp_path / "out" / "seed-01" / "log.txt").read_text()
    assert cgle.load(tmp_path / "out" / "seed-09" / "end.h5").R == 16


def test_bad_input_is_reported_once(study, tmp_path):
    done = cli("run", study("seeds: 1\nroute: [{R: -1}]"), "--out", tmp_path / "out", ranks=3)
    assert done.returncode == 2
    assert done.stderr.count("R must be positive") == 1
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


BROKEN_RANK = """
import os, sys
if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK")) == "1":
    sys.modules["{}"] = None
from cgle_petsc.cli._main import main
sys.exit(main())
"""
SRUN = {"SLURM_JOB_ID": "7", "SLURM_JOBID": "7", "SLURM_STEP_ID": "0", "SLURM_STEPID": "0"}
SRUN |= {"SLURM_NODELIST": "node", "SLURM_PROCID": "0", "SLURM_NTASKS": "1"}


def test_a_serial_command_runs_once_under_mpiexec():
    done = cli("verify", 1, ranks=2)
    assert (done.returncode, done.stdout.count("unstable dimension")) == (0, 1)


@pytest.mark.parametrize("module", ["mpi4py", "petsc4py"])
def test_a_rank_that_cannot_start_ends_the_job_with_its_message(study, tmp_path, module):
    words = "run", study("seeds: 1\nroute: []"), "--out", tmp_path / "out"
    done = cli(*words, ranks=2, script=BROKEN_RANK.format(module))
    assert done.returncode != 0
    assert "error on rank 1" in done.stderr and "cannot be imported" in done.stderr


@pytest.mark.parametrize(
    "environment", [{"PMI_RANK": "1"}, {**SRUN, "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}]
)
def test_a_launcher_that_mpi_does_not_see_is_named(study, tmp_path, environment):
    done = cli(
        "run", study("seeds: 1\nroute: []"), "--out", tmp_path / "out", environment=environment
    )
    assert (done.returncode, "to MPI it is rank 0 of 1" in done.stderr) == (1, True)
    assert not (tmp_path / "out").exists()


def test_a_serial_call_works_in_a_shell_that_srun_started():
    script = "import cgle_petsc as c; print(c.stability(c.load(1)).unstable_dimension)"
    assert cli(script=script, environment=SRUN).stdout == "4\n"


PTY = {**SRUN, "SLURM_NTASKS": "4", "SLURM_PTY_PORT": "4000"}


@pytest.mark.parametrize(
    ("environment", "terminal", "claim"),
    [
        ({"SLURM_STEP_ID": "-5", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, False, None),
        ({"SLURM_STEP_ID": "4294967291", "SLURM_NTASKS": "4"}, False, None),
        (PTY, True, None),
        ({**PTY, "PMIX_RANK": "0"}, True, None),
        ({**PTY, "PMIX_RANK": "0"}, False, (0, 4, True)),
        ({**PTY, "PMIX_RANK": "2"}, False, (2, 4, True)),
    ],
)
def test_slurms_tasks_are_told_from_its_scripts_and_shells(
    monkeypatch, environment, terminal, claim
):
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(_launcher, "_has_terminal", lambda: terminal)
    assert _launcher.launcher_claim() == claim

import pytest
from helpers import ROOT, cli, summary

import cgle_petsc as cgle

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

import errno
import json
import os
import random
import shutil
import signal
import time

import psutil
import pytest
from helpers import COMPILING, PAPER, cli, finish, start, summary

import cgle_petsc as cgle
from cgle_petsc import _stop
from cgle_petsc.cli._main import main
from cgle_petsc.flow._galerkin import _Polynomial
from cgle_petsc.jobs._job import exclusive, stoppable
from cgle_petsc.jobs._search_run import add_checked
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.store._collection import Collection
from cgle_petsc.store._lock import FolderLock, owner, this_process

SHORT = "seeds: [1, 9]\nroute: [{R: 18}]\n"
LONG = "seeds: 15\nroute: [{R: 100}]\n"


def records(folder):
    return sum(path.read_bytes().count(b"\n") for path in folder.glob("*/journal.jsonl"))


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)


def run(config, folder, *more):
    return main(["run", str(config), "--out", str(folder), *more])


@pytest.mark.slow
def test_killed_runs_resume_to_the_same_route_on_any_number_of_ranks(study, tmp_path):
    config = study("seeds: [4, 5]\nroute: [{R: 40}]\n")
    whole, broken, dice = tmp_path / "whole", tmp_path / "broken", random.Random(0)
    assert run(config, whole) == 0
    for ranks, goal in zip((None, 2, None, 2), sorted(dice.sample(range(1, 16), 4)), strict=True):
        process = start("run", config, "--out", broken, ranks=ranks)
        least = max(goal, records(broken))
        wait_for(lambda least=least: records(broken) > least, process)
        time.sleep(dice.uniform(0, 0.02))
        kept = records(broken)
        for victim in [*psutil.Process(process.pid).children(), process]:
            victim.kill()
        finish(process)
        assert records(broken) >= kept
        assert all(cgle.load(path).T > 0 for path in broken.rglob("*.h5"))
    first = broken / "seed-05" / "path" / "000000.h5"
    written = first.stat().st_mtime_ns
    with open(broken / "seed-04" / "journal.jsonl", "a") as journal:
        journal.write('{"action": "st')
    assert cli("run", config, "--out", broken, ranks=3).returncode == 0
    assert first.stat().st_mtime_ns == written
    for seed in ("seed-04", "seed-05"):
        assert (broken / seed / "recipe.yaml").read_text() == (
            whole / seed / "recipe.yaml"
        ).read_text()
        tables = [cgle.load_branch(folder / seed) for folder in (whole, broken)]
        assert list(tables[1].R) == pytest.approx(list(tables[0].R), rel=1e-5)
        ends = [cgle.load(folder / seed / "end.h5") for folder in (whole, broken)]
        assert cgle.compare(*ends, tolerance=1e-6).relation == "same"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_saves_and_stops(study, tmp_path, number):
    process = start("run", study(LONG), "--out", tmp_path / "out")
    wait_for(lambda: records(tmp_path / "out") > 3, process)
    process.send_signal(number)
    done = finish(process)
    assert (done.returncode, done.stderr.replace(COMPILING, "")) == (3, "")
    row = summary(tmp_path / "out")["15"]
    assert (row["status"], number.name in row["message"]) == ("stopped", True)
    assert not (tmp_path / "out" / "seed-15" / "end.h5").exists()


def test_sigterm_to_mpiexec_frees_the_folder_and_names_itself(study, tmp_path):
    process = start("run", study(LONG), "--out", tmp_path / "out", ranks=2)
    wait_for(lambda: records(tmp_path / "out") > 3, process)
    process.terminate()
    finish(process)
    assert "stopped by SIGTERM" in summary(tmp_path / "out")["15"]["message"]
    assert not (tmp_path / "out" / ".running").exists()


def test_a_serial_run_names_the_signal_whichever_block_sees_it(tmp_path):
    with exclusive(tmp_path), stoppable(tmp_path), stoppable(tmp_path):
        signal.raise_signal(signal.SIGUSR1)
        assert _stop.reason() == "SIGUSR1"


@pytest.mark.parametrize("more", ["seeds: [14, 15]", "seeds: 15\nstability: events"])
def test_a_worker_that_dies_ends_the_run_with_a_message(study, tmp_path, more):
    config = study(f"{more}\nroute: [R: 40]")
    process = start("run", config, "--out", tmp_path / "out", "--threads", 2)
    wait_for(lambda: list(tmp_path.glob("out/*/start.h5")), process)
    if "14" in more:  # held back, so that the second seed is left to the worker
        process.send_signal(signal.SIGSTOP)
        wait_for(lambda: len(list(tmp_path.glob("out/*/status.json"))) == 2, process)
    children = psutil.Process(process.pid).children()
    next(each for each in children if "spawn_main" in str(each.cmdline())).kill()
    process.send_signal(signal.SIGCONT)
    done = finish(process)
    assert (done.returncode, "a worker died" in done.stderr) == (1, True)


def test_a_step_of_the_clock_does_not_free_a_lock(tmp_path):
    before = this_process()._replace(started=time.time() - 86_400)
    FolderLock(tmp_path / "live", [before])._released.set()
    FolderLock(tmp_path / "dead", [before._replace(birth="another boot 1")])._released.set()
    assert (owner(tmp_path / "live"), owner(tmp_path / "dead")) == (before, None)


def test_the_time_limit_stops_a_run(study, tmp_path):
    done = cli("run", study(LONG), "--out", tmp_path / "out", "--max-time", "3s")
    assert done.returncode == 3
    assert "Run the same command again" in done.stdout


def test_a_folder_in_use_can_be_read_but_not_run_on(study, tmp_path, capsys):
    folder = tmp_path / "out"
    process = start("run", study(LONG), "--out", folder)
    try:
        wait_for(lambda: records(folder) > 3, process)
        assert len(cgle.load_branch(folder / "seed-15")) > 3
        assert main(["report", str(folder)]) == 0
        process.send_signal(signal.SIGSTOP)  # so that it cannot finish meanwhile
        assert run(study(LONG), folder) == 2
        assert f"another run is using {folder} (process {process.pid}" in capsys.readouterr().err
    finally:
        process.kill()
        finish(process)


def test_a_silent_lock_from_another_machine_is_taken_over(tmp_path):
    FolderLock(tmp_path, [("elsewhere", 1, 0.0)])._released.set()
    (record,) = tmp_path.glob(".running/*")
    os.utime(record, (0, time.time() - 100))
    FolderLock(tmp_path, [this_process()]).release()
    assert not list(tmp_path.iterdir())


def test_a_live_lock_from_another_container_of_this_host_holds(tmp_path):
    other = this_process()._replace(pid=2**22 + 1, namespace="pid:[1]")
    FolderLock(tmp_path, [other])._released.set()
    assert owner(tmp_path) == other
    os.utime(next(tmp_path.glob(".running/*")), (0, time.time() - 100))
    assert owner(tmp_path) is None


def test_two_nodes_with_stale_listings_give_two_orbits_two_names(tmp_path, monkeypatch):
    FolderLock(tmp_path, [this_process()])._released.set()
    nodes = [Collection(tmp_path, PAPER) for _ in range(2)]
    monkeypatch.setattr(type(tmp_path), "glob", lambda *_: [])
    monkeypatch.setattr(Collection, "_read_new", lambda _: None)
    with Solver() as solver:
        lines = [
            add_checked(solver, node, cgle.load(k), {})
            for node, k in zip(nodes * 2, (1, 9, 9), strict=False)
        ]
    assert [line[:13] for line in lines] == ["orbit-0001.h5", "orbit-0002.h5", ""]
    assert cgle.compare(cgle.load(tmp_path / "orbit-0001.h5"), cgle.load(1)).relation == "same"


def test_a_full_disk_is_named_and_the_run_resumes(study, tmp_path, monkeypatch, capsys):
    config, folder, room = study(SHORT), tmp_path / "out", iter(range(12))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert run(config, folder) == 1
    assert f"error: seed 09: cannot use {folder}" in (errors := capsys.readouterr().err)
    assert "No space left on device" in errors
    assert not list(folder.rglob("*.partial"))
    assert run(config, folder) == 0


def test_a_read_only_folder_is_named(study, tmp_path, monkeypatch, capsys):
    def refuse(path, *_):  # permissions would not hold back root
        raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))

    config = study(SHORT)
    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(type(tmp_path), "mkdir", lambda path, *_, **__: refuse(path))
    assert run(config, tmp_path) == 1
    assert capsys.readouterr().err == f"error: cannot use {tmp_path}: Read-only file system\n"


def test_nan_in_a_solve_fails_that_seed_alone(study, tmp_path, monkeypatch):
    product = _Polynomial.product

    def poisoned(self, v, out, single):
        product(self, v, out, single)
        if self._galerkin.space.subspace.stride == 3:
            out[0] = float("nan")

    monkeypatch.setattr(_Polynomial, "product", poisoned)
    assert run(study(SHORT), tmp_path / "out") == 1
    rows = summary(tmp_path / "out")
    assert (rows["1"]["status"], rows["9"]["status"]) == ("finished", "failed")
    assert "NAN" in rows["9"]["message"]


def test_a_truncated_point_is_computed_again(study, tmp_path, capsys):
    config, seed = study(SHORT), tmp_path / "out" / "seed-09"
    assert run(config, seed.parent) == 0
    (seed / "end.h5").unlink()
    expected = cgle.load(seed / "path" / "000002.h5")
    os.truncate(seed / "path" / "000002.h5", 500)
    assert run(config, seed.parent) == 0
    assert "computing that point again" in capsys.readouterr().out
    assert cgle.compare(cgle.load(seed / "path" / "000002.h5"), expected).relation == "same"


def test_results_of_other_settings_are_left_alone_but_seeds_can_be_added(
    study, quick, tmp_path, capsys
):
    folder = shutil.copytree(quick, tmp_path / "out")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    for text, cause in [
        (SHORT, "route was"),
        ("seeds: 1\nroute: [{R: 100}]\ntail: 1e-5", "tail was 0.0001 and is now 1e-05"),
        ("seeds: 1\nroute: [{R: 100}]\nrecipes: {1: [{R: 50}, {R: 100}]}", "for seed 01, legs was"),
    ]:
        assert run(study(text), folder) == 2
        assert cause in capsys.readouterr().err
    done = cli("run", study("seeds: 1\nroute: [{R: 100}]"), "--out", folder, "-ksp_rtol", "1e-9")
    assert "-ksp_rtol was not given" in done.stderr
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert run(study("seeds: 5\nroute: [{R: 100}]"), folder) == 0
    assert list(summary(folder)) == ["1", "9", "5"]
    assert len(json.loads((folder / "study.json").read_text())["runs"]) == 2


def test_a_branch_that_stops_keeps_its_points_and_has_no_end(study, tmp_path):
    assert run(study("seeds: 4\nroute: [{R: 100}]\nnavigate: no"), tmp_path / "out") == 1
    row = summary(tmp_path / "out")["4"]
    assert (row["status"], row["reason"], row["T"]) == ("failed", "collapse", "")
    assert len(list((tmp_path / "out" / "seed-04" / "path").iterdir())) == int(row["points"]) > 10
    assert not (tmp_path / "out" / "seed-04" / "end.h5").exists()

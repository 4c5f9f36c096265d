import json
import shutil

import pytest
from helpers import ROOT, cli, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

COLUMNS = ["event", "unstable_before", "unstable_after", "certain"]


def run(config, folder):
    return main(["run", str(config), "--out", str(folder)])


def files(seed):
    return {path: path.stat().st_mtime_ns for path in (seed / "path").iterdir()}


def events(seed):
    table = cgle.load_branch(seed)
    table = table[table.on_route].dropna(subset="event")
    return table[COLUMNS].to_numpy().tolist(), list(table.R)


def test_legs_are_added_to_a_folder_of_format_1(study, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-1", tmp_path / "old")
    seed, config = folder / "seed-02", study("seeds: 2\nroute: [R: 16.5, mu: 4.8]")
    before, end = files(seed), (seed / "end.h5").read_bytes()
    assert run(config, folder) == run(config, tmp_path / "new") == 0
    assert before.items() < files(seed).items()
    assert (seed / "end-of-leg-1.h5").read_bytes() == end
    assert set(cgle.load_branch(seed).parameter[len(before) :]) == {"mu"}
    assert run(seed / "recipe.yaml", tmp_path / "replay") == 0
    for other in ("new", "replay"):
        ends = cgle.load(seed / "end.h5"), cgle.load(tmp_path / other / "seed-02" / "end.h5")
        assert cgle.compare(*ends, tolerance=1e-6).relation == "same"
    assert run(study("seeds: 2\nroute: [R: 16.5]"), folder) == 2


@pytest.mark.slow
def test_stability_is_added_along_a_stored_path_with_folds_and_switches(study, tmp_path):
    text = "seeds: 4\nroute: [{R: 20.278, switch: gain}, {R: 20.51, switch: break}, R: 21]\n"
    seed = tmp_path / "grown" / "seed-04"
    assert run(study(text), seed.parent) == 0
    before, end = files(seed), (seed / "end.h5").stat().st_mtime_ns
    config = study(text + "stability: events")
    assert run(config, seed.parent) == run(config, tmp_path / "whole") == 0
    assert before.items() < files(seed).items()
    assert (seed / "end.h5").stat().st_mtime_ns == end
    ours, expected = events(seed), events(tmp_path / "whole" / "seed-04")
    assert ours[0] == expected[0]
    assert ours[1] == pytest.approx(expected[1], abs=1e-3)
    table = cgle.load_branch(seed)
    assert table[table.on_route].unstable_dimension.notna().all()
    after = files(seed)
    assert run(config, seed.parent) == 0
    assert files(seed) == after


@pytest.mark.slow
def test_worker_processes_give_the_serial_results(quick, study, tmp_path):
    done = cli("run", ROOT / "configs" / "quick.yaml", "--out", tmp_path / "seeds", "--threads", 2)
    assert (done.returncode, done.stderr) == (0, "")
    for name, row in summary(tmp_path / "seeds").items():
        assert (row["points"], float(row["T"])) == (
            summary(quick)[name]["points"],
            pytest.approx(float(summary(quick)[name]["T"])),
        )
    config = study("seeds: 9\nroute: [R: 23]\nstability: events")
    done = cli("run", config, "--out", tmp_path / "events", "--threads", 2, "-ksp_rtol", 1e-3)
    assert (done.returncode, done.stderr) == (0, "")
    expected = [16.5008, 18.8818, 19.4288, 22.15, 22.155, 22.0557]
    assert events(tmp_path / "events" / "seed-09")[1] == pytest.approx(expected, abs=1e-3)
    assert len(json.loads((tmp_path / "events" / "study.json").read_text())["runs"]) == 1

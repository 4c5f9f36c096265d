import json
import shutil

import h5py
import numpy as np
import pytest
from helpers import ROOT, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.data._paper import seed_path
from cgle_petsc.store._csv import write_csv

STORED = ROOT / "tests" / "stored" / "format-1"


def test_h5py_alone_gives_a_field_that_solves_the_equation(quick):
    with h5py.File(quick / "seed-09" / "end.h5") as file:
        c, m, n = (file[name][()] for name in ("coefficients", "m", "n"))
        R, nu, mu, phi, S, T = (file.attrs[k] for k in ("R", "nu", "mu", "phi", "S", "T"))
        assert file.attrs["format_version"] == 1
        provenance = json.loads(file.attrs["provenance"])

    def A(x, t):
        modes = np.exp(-1j * (phi + m * S) * t / T) * (c @ np.exp(2j * np.pi * n * t / T))
        return modes @ np.exp(1j * m * x)

    x, t, k, h = 1.1, 0.3 * T, 1e-4, 1e-7
    A_t = (A(x, t + h) - A(x, t - h)) / (2 * h)
    A_xx = (A(x + k, t) - 2 * A(x, t) + A(x - k, t)) / k**2
    right = R * A(x, t) + (1 + 1j * nu) * A_xx - (1 + 1j * mu) * A(x, t) * abs(A(x, t)) ** 2
    assert A_t == pytest.approx(right, rel=1e-4)
    assert A(x, t) == pytest.approx(np.exp(1j * phi) * A(x + S, t + T))
    assert cgle.load(quick / "seed-09" / "end.h5").field([x], [t])[0, 0] == pytest.approx(A(x, t))
    assert "seeds: [1, 9]" in provenance["config"]
    assert {"PETSc", "SLEPc", "MPI", "cgle_petsc"} <= provenance["versions"].keys()


def test_every_point_of_a_path_is_an_orbit_file(quick):
    table = cgle.load_branch(quick / "seed-01")
    assert table.on_route.all()
    assert [cgle.load(quick / "seed-01" / file).R for file in table.file] == list(table.R)
    assert table.phi.between(0, 2 * np.pi).all()
    assert len((quick / "seed-01" / "events.csv").read_text().splitlines()) == 1 + 4


def change(name, value):
    def apply(file):
        place = file if name in file else file.attrs
        old = place[name][()] if name in file else None
        del place[name]
        if value is not None:
            place[name] = value(old) if callable(value) else value

    return apply


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (change("format_version", 99), "newer release"),
        (change("format_version", None), "not an orbit file"),
        (change("T", None), "lacks T"),
        (change("T", -1.0), "T positive"),
        (change("R", 0.0), "R must be positive"),
        (change("coefficients", lambda c: c * np.nan), "NaN"),
        (change("coefficients", np.transpose), "shape"),
        (change("m", lambda m: m * 1000), "GB"),
        (change("n", lambda n: n * 0), "distinct"),
    ],
)
def test_a_wrong_orbit_file_is_refused(tmp_path, damage, cause):
    path = shutil.copy(seed_path(1), tmp_path / "orbit.h5")
    with h5py.File(path, "r+") as file:
        damage(file)
    with pytest.raises(cgle.InputError, match=rf"orbit\.h5: .*{cause}"):
        cgle.load(path)


def test_truncated_and_corrupted_files_are_refused(tmp_path):
    whole = seed_path(1).read_bytes()
    middle = len(whole) // 2
    for content in (b"", whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        (tmp_path / "orbit.h5").write_bytes(content)
        with pytest.raises(cgle.InputError, match="truncated or damaged"):
            cgle.load(tmp_path / "orbit.h5")


def test_modes_may_come_in_any_order(tmp_path):
    path = shutil.copy(seed_path(1), tmp_path / "orbit.h5")
    with h5py.File(path, "r+") as file:
        for name in ("coefficients", "m", "n"):
            change(name, np.fft.ifftshift)(file)
    np.testing.assert_array_equal(cgle.load(path).coefficients, cgle.load(1).coefficients)


def test_text_in_a_csv_file_stays_text(tmp_path):
    write_csv(tmp_path / "table.csv", ["a", "b"], [{"a": "=1+1", "b": -7.0}])
    assert (tmp_path / "table.csv").read_text() == "a,b\n'=1+1,-7.0\n"


def test_a_result_folder_of_format_1_opens_whole(tmp_path, capsys):
    """The stored folder must never be regenerated: it stands for users' old results."""
    folder = shutil.copytree(STORED, tmp_path / "old")
    seed = folder / "seed-02"
    table = cgle.load_branch(seed)
    assert list(table.event.dropna()) == ["symmetry_gained"]
    assert [cgle.load_point(seed / file).orbit.R for file in table.file] == list(table.R)
    assert float(summary(folder)["2"]["T"]) == cgle.load(seed / "end.h5").T
    assert main(["verify", str(seed / "end.h5")]) == 0
    assert main(["report", str(folder)]) == 0
    assert main(["tables", str(folder)]) == 0
    assert "+even at R = 16.26" in capsys.readouterr().out
    assert main(["run", str(folder / "study.yaml"), "--out", str(folder)]) == 0
    assert "already finished" in capsys.readouterr().out


def test_an_unfinished_folder_of_format_1_resumes_from_its_last_point(tmp_path):
    folder = shutil.copytree(STORED.with_name("format-1-unfinished"), tmp_path / "old")
    seed = folder / "seed-05"
    before = {path: path.read_bytes() for path in (seed / "path").iterdir()}
    assert main(["run", str(folder / "study.yaml"), "--out", str(folder)]) == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    table = cgle.load_branch(seed)
    # The last stored step holds a junction, and the route goes on from there.
    assert (table.parent[len(before)], table.on_route[len(before)]) == (len(before) - 2, True)
    assert "an earlier release computed points" in summary(folder)["5"]["message"]
    assert main(["run", str(folder / "study.yaml"), "--out", str(tmp_path / "new")]) == 0
    assert summary(tmp_path / "new")["5"]["message"] == ""
    ends = [cgle.load(each / "seed-05" / "end.h5") for each in (folder, tmp_path / "new")]
    assert cgle.compare(*ends, tolerance=1e-6).relation != "distinct"


def test_a_search_folder_of_format_1_opens_and_grows(tmp_path):
    folder = shutil.copytree(STORED.with_name("format-1-search"), tmp_path / "old")
    before = {path: path.read_bytes() for path in folder.glob("*.h5")}
    words = ["search", "--T-max", "0.07", "--count", "3", "--random-seed", "1", "--out"]
    assert main([*words, str(folder)]) == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len((folder / "orbits.csv").read_text().splitlines()) >= 1 + 3


@pytest.mark.parametrize("lines", [4, 7, 9])
def test_an_unfinished_curve_of_format_2_resumes_from_states_in_the_equations_own_scales(
    tmp_path, lines
):
    """It is cut short on a branch, and at two points of the curve."""
    folder = shutil.copytree(STORED.with_name("format-2-unfinished"), tmp_path / "old")
    journal = folder / "seed-wave0" / "journal.jsonl"
    journal.write_text(kept := "".join(journal.read_text().splitlines(keepends=True)[:lines]))
    table = cgle.run_study(folder / "study.yaml", folder)
    assert (table.c[0], table.L[0]) == (3, pytest.approx(8.0332956, abs=1e-6))
    assert journal.read_text().startswith(kept)
    assert cgle.load_branch(folder / "seed-wave0").on_route[kept.count('"point"') - 1]


def test_an_unfinished_leg_in_two_parameters_resumes(tmp_path):
    folder = shutil.copytree(STORED.with_name("format-2-line"), tmp_path / "old")
    before = cgle.load_branch(folder / "seed-wave0")
    resumed, fresh = (
        cgle.run_study(folder / "study.yaml", out) for out in (folder, tmp_path / "new")
    )
    assert (resumed.L[0], resumed.c[0]) == (6, 4.5)
    assert resumed.frequency[0] == pytest.approx(fresh.frequency[0], rel=1e-9)
    assert cgle.load_branch(folder / "seed-wave0").on_route[len(before) - 1]


def test_a_stored_study_with_a_drive_and_a_table_opens_and_grows(tmp_path):
    folder = shutil.copytree(STORED.with_name("format-2-table"), tmp_path / "old")
    end = cgle.load(folder / "seed-profile" / "end.h5")
    assert len(end.parameters.equation.symbol[0]) == 121
    assert cgle.converge(end).speed == pytest.approx(end.speed, abs=1e-8)
    study = folder / "study.yaml"
    study.write_text(study.read_text().replace("{F: 1.8}", "[{F: 1.8}, {F: 1.9}]"))
    grown = cgle.run_study(study, folder)
    assert grown.speed[0] == pytest.approx(grown.start_speed[0], abs=1e-6)


@pytest.mark.parametrize("lines", [4, 14, None])
def test_a_study_of_a_typed_equation_in_format_3_opens_and_resumes(tmp_path, lines):
    """It is cut short on the zero solution, on the branch that leaves it, and not at all."""
    folder = shutil.copytree(STORED.with_name("format-3"), tmp_path / "old")
    seed = folder / "seed-profile"
    stored = cgle.load(seed / "end.h5")
    assert stored.parameters.equation.real and main(["verify", str(seed / "end.h5")]) == 0
    assert not cgle.load_point(seed / "path" / "000005.h5").orbit.coefficients.any()
    journal = seed / "journal.jsonl"
    journal.write_text(kept := "".join(journal.read_text().splitlines(keepends=True)[:lines]))
    if lines:
        (seed / "end.h5").unlink()
        (seed / "status.json").write_text('{"status": "running"}')
    assert cgle.run_study(folder / "study.yaml", folder).status[0] == "finished"
    assert journal.read_text().startswith(kept)
    assert cgle.compare(cgle.load(seed / "end.h5"), stored, tolerance=1e-6).relation == "same"

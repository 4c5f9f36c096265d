"""One trajectory, in the layouts that other programs write."""

import re
from functools import cache

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
from helpers import PAPER, X, holds, memory_added, simulation

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.config._field import simulation_in
from cgle_petsc.store._import import opened_fields

sample = cache(lambda: simulation(1))
CLOSED = np.append(X, 2 * np.pi)


def closed(A):
    return np.hstack([A, A[:, :1]])


def hdf5(path, userblock=0, **items):
    with h5py.File(path, "w", userblock_size=userblock) as file:
        file.update(items)


def parts(A, *names):
    return np.ascontiguousarray(A).view([(name, float) for name in names])


def matlab_hdf5(path, A, t):
    hdf5(path, 512, A=parts(A.T, "real", "imag"), t=t[None])
    with h5py.File(path, "a") as file:
        file["A"].attrs["MATLAB_class"] = "double"


def virtual(path, A, t):
    layout = h5py.VirtualLayout(A.shape, complex)
    for k in (0, 32):
        hdf5(path.with_name(f"rank-{k}.h5"), part=A[:, k : k + 32])
        layout[:, k : k + 32] = h5py.VirtualSource(f"rank-{k}.h5", "part", (len(t), 32))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("A", layout)
        file["t"] = t


def linked(path, A, t):
    hdf5(path.with_name("rank-0.h5"), **{"run/A": A})
    hdf5(path, data=h5py.ExternalLink("rank-0.h5", "/run"), t=t, again=h5py.SoftLink("/"))


def beside_a_huge_one(path, A, t):
    hdf5(path, psi=A, t=t)
    with h5py.File(path, "a") as file:
        file.create_dataset("scratch", (10**6, 10**6), complex, chunks=(64, 64))


def netcdf(kind, packed=False):
    def write(path, A, t):
        with netCDF4.Dataset(path, "w", format=kind) as file:
            file.createDimension("time", None)
            file.createDimension("x", 64)
            file.createVariable("time", "d", ("time",))[:] = t
            for name, part in (("A_real", A.real), ("A_imag", A.imag)):
                variable = file.createVariable(name, "i2" if packed else "d", ("time", "x"))
                if packed:
                    variable.scale_factor, variable.add_offset = 3e-4, 0.5
                variable[:] = part

    return write


def long_rows(A, t):
    return np.stack([*np.meshgrid(t, X, indexing="ij"), A.real, A.imag], -1).reshape(-1, 4)


def text(header="t,x,A_real,A_imag", order=(0, 1, 2, 3), edit=str, encoding="utf-8", mixed=False):
    def write(path, A, t):
        rows = long_rows(A, t)[:, order]
        rows = np.random.default_rng(0).permutation(rows) if mixed else rows
        lines = [header, *(",".join(f"{value:.9G}" for value in row) for row in rows)]
        path.write_bytes(edit("\n".join(lines)).encode(encoding))

    return write


def european(lines):
    return "sep=;\r\n" + lines.replace(",", ";").replace(".", ",").replace("\n", ";\r\n")


def complex_cells(path, A, t):
    rows = (
        [repr(float(s)), *(f"{z.real}{z.imag:+}i" for z in row)]
        for s, row in zip(t, A, strict=True)
    )
    path.write_text("\n".join(map(",".join, rows)))


LAYOUTS = {
    "plain.npz": lambda path, A, t: np.savez(path, u=A, time=t, x=X, size=np.abs(A)),
    "packed.npz": lambda path, A, t: np.savez_compressed(path, A=np.asfortranarray(A), t=t),
    "closed.npz": lambda path, A, t: np.savez(path, A=closed(A), t=t, x=CLOSED),
    "plain.mat": lambda path, A, t: scipy.io.savemat(path, {"A": A, "t": t, "name": "a"}),
    "columns.mat": lambda path, A, t: scipy.io.savemat(path, {"A": closed(A).T, "t": t}),
    "newer.mat": matlab_hdf5,
    "plain.h5": lambda path, A, t: hdf5(path, **{"data/A": A, "data/t": t}),
    "columns.h5": lambda path, A, t: hdf5(path, A=A.T, t=t),
    "compound.h5": lambda path, A, t: hdf5(path, A=parts(A, "re", "im"), t=t),
    "pairs.h5": lambda path, A, t: hdf5(path, A=np.dstack([A.real, A.imag]), t=t),
    "virtual.h5": virtual,
    "linked.h5": linked,
    "huge.h5": beside_a_huge_one,
    "classic.nc": netcdf("NETCDF3_CLASSIC"),
    "cdf5.nc": netcdf("NETCDF3_64BIT_DATA"),
    "four.nc": netcdf("NETCDF4"),
    "packed.nc": netcdf("NETCDF3_CLASSIC", packed=True),
    "packed-four.nc": netcdf("NETCDF4", packed=True),
    "plain.csv": text(),
    "bare.txt": text("", edit=lambda lines: lines.replace(",", " ")),
    "european.csv": text("T,X,A_REAL,A_IMAG", edit=european, encoding="utf-8-sig"),
    "unicode.txt": text(edit=lambda lines: lines.replace(",", "\t"), encoding="utf-16"),
    "sorted.CSV": text('"Im(A)","X (µm)","Re(A)","Time"', (3, 1, 2, 0), str, "cp1252", True),
    "noted.csv": text("t,x,re,im\ns,m,V,V", edit=lambda lines: lines.replace("\n", ",note\n")),
    "cells.csv": complex_cells,
}


def imported(file, *more):
    return main(["import", str(file), "--out", str(file.parent / "out"), *more])


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_field_and_orbit(tmp_path, capsys, name):
    (A, t), file = sample(), tmp_path / name
    LAYOUTS[name](file, A, t)
    with opened_fields(file) as opened:
        data = simulation_in(opened, opened.field(), PAPER, None, None)
        np.testing.assert_allclose(data.field(np.arange(len(t))), A, atol=3e-4)
        np.testing.assert_allclose(data.times, t, rtol=1e-8)
    assert imported(file) == 0
    (found,) = (tmp_path / "out").glob("*.h5")
    assert holds([cgle.load(found)], 1)
    said = capsys.readouterr().out
    assert ("swapped" in said) == name.startswith("columns")
    assert ("repeats the first" in said) == (name in ("closed.npz", "columns.mat"))


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_a_bare_array_needs_its_time_step(tmp_path, turn):
    A, t = sample()
    np.save(tmp_path / "a.npy", turn(A))
    assert imported(tmp_path / "a.npy") == 2
    assert imported(tmp_path / "a.npy", "--dt", str(t[1])) == 0
    assert holds(map(cgle.load, (tmp_path / "out").glob("*.h5")), 1)


@pytest.mark.slow
def test_a_long_trajectory_is_never_held_whole(tmp_path):
    for name, count in (("short", 40_000), ("long", 240_000)):
        cgle.save(cgle.load(1), tmp_path / f"{name}.npz", x=X, t=np.linspace(0, 0.1, count))
    runs = (
        ["import", tmp_path / f"{name}.npz", "--out", tmp_path / name] for name in ("short", "long")
    )
    assert memory_added(*runs) < (tmp_path / "long.npz").stat().st_size / 4


def flipped(data):
    return data[: len(data) // 2] + b"\xff" * 9 + data[len(data) // 2 + 9 :]


def halved(data):
    return data[: len(data) // 2]


@pytest.mark.parametrize(
    ("name", "harm", "cause"),
    [
        ("packed.npz", flipped, "damaged"),
        ("closed.npz", flipped, "damaged"),
        *((name, halved, "damaged") for name in ("plain.npz", "plain.mat", "plain.h5", "cdf5.nc")),
        ("plain.mat", lambda _: b"", "damaged"),
        ("plain.csv", lambda data: data.replace(b"\n0,0.392699082,", b"\n0,#REF!,"), "line 6"),
        ("plain.csv", lambda data: re.sub(rb"-([\d.]+)", rb"(\1)", data), "not a row of numbers"),
        ("plain.csv", lambda data: data[: data.rindex(b"\n")], "has 63 rows"),
    ],
)
def test_a_damaged_file_gets_a_message(tmp_path, capsys, name, harm, cause):
    LAYOUTS[name](file := tmp_path / name, *sample())
    file.write_bytes(harm(file.read_bytes()))
    assert imported(file) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("write", [virtual, linked])
def test_a_missing_part_is_named(tmp_path, capsys, write):
    write(tmp_path / "a.h5", *sample())
    (tmp_path / "rank-0.h5").unlink()
    assert imported(tmp_path / "a.h5") == 2
    assert "rank-0.h5, which is missing" in capsys.readouterr().err


def test_files_that_hold_no_simulation_are_refused(tmp_path, capsys):
    A, t = sample()
    np.save(tmp_path / "pickled.npy", np.array([{}]), allow_pickle=True)
    np.savez(tmp_path / "long.npz", A=A, t=t, x=4 * X)
    np.savez(tmp_path / "gap.npz", A=np.where(t[:, None] == t[37], np.nan, A), t=t)
    for name, cause in [
        ("pickled.npy", "plain"),
        ("long.npz", "period 25.1"),
        ("gap.npz", "row 37"),
    ]:
        assert imported(tmp_path / name) == 2
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

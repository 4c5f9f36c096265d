"""One trajectory, in the layouts that other programs write."""

import fcntl
import json
import re
from contextlib import ExitStack
from functools import cache

import h5py
import hdf5plugin
import netCDF4
import numpy as np
import pandas
import pytest
import scipy.io
from helpers import PAPER, X, holds, memory_added, simulation

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.config._field import simulation_in
from cgle_petsc.equation._equation import terms
from cgle_petsc.readers._field_file import opened_fields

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


def at_points(A, x):
    """By direct sums."""
    return np.fft.fft(A, norm="forward") @ np.exp(1j * np.outer(np.fft.fftfreq(64, 1 / 64), x))


def dedalus(path, A, t, x=X, grid_space=True):
    with h5py.File(path, "w") as file:
        task = file.create_dataset("tasks/u", data=A)
        task.attrs["grid_space"] = [grid_space]
        clocks = {"wall_time": 7 * t + 1, "sim_time": t, "iteration": 10 * np.arange(len(t))}
        for axis, label, scales in (0, "t", clocks), (1, "x", {"x_hash_0a1b": x}):
            task.dims[axis].label = label
            for name, values in scales.items():
                scale = file.create_dataset(f"scales/{name}", data=values)
                scale.make_scale(name.partition("_hash")[0])
                task.dims[axis].attach_scale(scale)


def zstd(path, A, t):
    with h5py.File(path, "w") as file:
        file["time"] = t
        for name, part in (("A_real", A.real), ("A_imag", A.imag)):
            file.create_dataset(name, data=part, **hdf5plugin.Zstd())


def with_matlab_string(path, A, t):
    """A string is an element of the opaque class 17, which has no dimensions."""

    def element(kind, content):
        return np.uint32([kind, len(content)]).tobytes() + content + bytes(-len(content) % 8)

    def flags(kind):
        return element(6, np.uint32([kind, 0]).tobytes())

    codes = element(6, np.uint32([0xDD000000, 2, 1, 1, 1, 1]).tobytes())
    inner = element(
        14, flags(13) + element(5, np.int32([6, 1]).tobytes()) + element(1, b"") + codes
    )
    scipy.io.savemat(path, {"A": A, "t": t})
    header, arrays = path.read_bytes()[:128], path.read_bytes()[128:]
    strings = (
        element(14, flags(17) + b"".join(element(1, w) for w in (name, b"MCOS", b"string")) + inner)
        for name in (b"note", b"author")
    )
    path.write_bytes(header + b"".join(strings) + arrays)


def octave(path, A, t):
    rows = "\n".join(" " + " ".join(f"({z.real:.17g},{z.imag:.17g})" for z in row) for row in A)
    path.write_text(
        "# Created by Octave\n# name: note\n# type: string\n# elements: 1\n# length: 3\nrun\n"
        "\n# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
        f"# name: A\n# type: complex matrix\n# rows: {len(A)}\n# columns: 64\n{rows}\n\n"
        f"# name: t\n# type: double_range\n# base, limit, increment\n0 {t[-1]:.17g} {t[1]:.17g}\n"
    )


def commented(path, A, t):
    np.savetxt(path, long_rows(A, t)[:, [1, 0, 3, 2]], header="my run\nx t imag real")


def by_pandas(path, A, t):
    table = pandas.DataFrame(long_rows(A, t), columns=["t", "x", "real", "imag"])
    table.assign(intensity=np.abs(A.ravel()) ** 2, note="a, b").to_csv(path)


LAYOUTS = {
    "dedalus.h5": dedalus,
    "zstd.nc": zstd,
    "string.mat": with_matlab_string,
    "struct.mat": lambda path, A, t: scipy.io.savemat(path, {"run": {"u": A, "t": t, "by": "me"}}),
    "octave.mat": octave,
    "octave.txt": octave,
    "commented.txt": commented,
    "pandas.csv": by_pandas,
    "wide.csv": lambda path, A, t: pandas.DataFrame(A, t, X).to_csv(path),
    "polar.npz": lambda path, A, t: np.savez(path, u_abs=abs(A), u_phase=np.angle(A), t=t),
    "falling.npz": lambda path, A, t: np.savez(path, A=A[:, ::-1], t=t, x=X[::-1]),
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


def read(file, parameters=PAPER):
    """The last row as the usual points have it, with those points."""
    with opened_fields(file) as opened:
        data = simulation_in(opened, opened.field(), parameters, None, None)
        (row,) = data.field(np.array([len(data) - 1]))
    return row, terms(parameters).places(len(row))


@pytest.mark.parametrize(
    ("x", "error"),
    [
        (np.pi * (1 - np.cos(np.pi * (np.arange(96) + 0.5) / 96)), 1e-6),
        (np.pi * (1 + np.cos(np.pi * np.arange(97) / 96)), 1e-6),
        (X + 0.3 * np.sin(X), 1e-4),
    ],
    ids=["Gauss", "Lobatto", "stretched"],
)
def test_an_uneven_grid_is_interpolated(tmp_path, capsys, x, error):
    A, t = sample()
    dedalus(file := tmp_path / "a.h5", at_points(A, x), t, x)
    row, even = read(file)
    np.testing.assert_allclose(row, at_points(A[-1], even), atol=error)
    assert imported(file) == 0 and "interpolated" in capsys.readouterr().out
    assert holds(map(cgle.load, (tmp_path / "out").glob("*.h5")), 1)


def test_coefficients_are_not_taken_for_values(tmp_path, capsys):
    dedalus(tmp_path / "a.h5", *sample(), grid_space=False)
    assert imported(tmp_path / "a.h5") == 2 and "coefficients" in capsys.readouterr().err


@pytest.mark.parametrize(("ends", "wave"), [("zero-flux", np.cos), ("zero", np.sin)])
@pytest.mark.parametrize("told", ["x", "py-pde", "not"])
def test_cell_centres_between_walls(tmp_path, ends, wave, told):
    at = cgle.Equation({"A": 2, "A_xx": "1 + i", "|A|^2 A": "-1 + 2i"}, np.pi, ends=ends).at()
    x, t = np.pi * (np.arange(48) + 0.5) / 48, np.linspace(0, 1, 41)
    A = cgle.integrate(wave(np.arange(65) * np.pi / 64) + 0j, t, at)
    modes = np.linalg.lstsq(wave(np.outer(np.arange(65) * np.pi / 64, range(40))), A.T, None)[0].T
    with h5py.File(file := tmp_path / "a.h5", "w") as stored:
        stored.update(data=modes @ wave(np.outer(range(40), x)), times=t)
        if told == "x":
            stored["x"] = x
        if told == "py-pde":
            grid = json.dumps({"shape": [48], "periodic": [False], "bounds": [[0, np.pi]]})
            stored.attrs["field_attributes"] = json.dumps({"grid": grid})
    row, even = read(file, at)
    np.testing.assert_allclose(row, modes[-1] @ wave(np.outer(range(40), even)), atol=1e-8)


@pytest.mark.parametrize("write", [dedalus, virtual, linked])
def test_no_lock_is_taken(tmp_path, write):
    write(tmp_path / "a.h5", *sample())
    with ExitStack() as locks:
        for file in tmp_path.glob("*.h5"):
            fcntl.flock(locks.enter_context(open(file)), fcntl.LOCK_EX)
        if write is not dedalus and h5py.version.hdf5_version_tuple < (1, 14, 4):
            with pytest.raises(cgle.InputError, match="HDF5_USE_FILE_LOCKING"):
                read(tmp_path / "a.h5")
            return
        np.testing.assert_allclose(read(tmp_path / "a.h5")[0], sample()[0][-1])

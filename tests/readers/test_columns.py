"""One profile, one symbol and one dispersion, in the columns that people and programs write."""

import h5py
import netCDF4
import numpy as np
import pandas
import pytest
from helpers import PAPER, X

import cgle_petsc as cgle
from cgle_petsc.readers._columns import read_dispersion, read_symbol

A = 2 + np.exp(1j * X) - 0.5j * np.cos(2 * X + 1)
COLUMNS = {
    "x": X,
    "real": A.real,
    "imag": A.imag,
    "abs": np.abs(A),
    "phase": np.angle(A),
    "degrees": np.angle(A, deg=True),
    "intensity": np.abs(A) ** 2,
    "note": ["", "a peak; 1, or 2"] * 32,
    "A": A,
}


def by_numpy(columns, header, **more):
    table = np.column_stack([COLUMNS[name] for name in columns.split()])
    return lambda path: np.savetxt(path, table, header=header, encoding="utf-8", **more)


def by_pandas(columns, table=COLUMNS, **more):
    frame = pandas.DataFrame({name: table[name] for name in columns.split()})
    return lambda path: frame.to_csv(path, **more)


def as_array(columns, turn=np.asarray):
    return lambda path: np.save(path, turn(np.column_stack([COLUMNS[c] for c in columns.split()])))


def with_octave_range(path):
    falling = np.array(
        (X[-1], 0, -X[1]), [(name, float) for name in ("base", "limit", "increment")]
    )
    with h5py.File(path, "w") as file:
        file.update({"x/value": falling, "A/value": A[::-1]})
        for group in file.values():
            group.attrs["OCTAVE_NEW_FORMAT"] = 1


def netcdf(labelled, kind="NETCDF4", **variables):
    def write(path):
        with netCDF4.Dataset(path, "w", format=kind) as file:
            for name, length in (("x", 64), ("part", 2), ("letters", 2)):
                file.createDimension(name, length)
            if labelled and kind == "NETCDF4":
                file.createVariable("part", str, ("part",))[:] = np.array(["im", "re"], object)
            elif labelled:
                letters = np.array([list("im"), list("re")], "S1")
                file.createVariable("part", "S1", ("part", "letters"))[:] = letters
            for name, (values, unit) in variables.items():
                variable = file.createVariable(name, "d", ("x", "part")[: values.ndim])
                variable[:], variable.units = values, unit

    return write


PROFILES = {
    "swapped.txt": by_numpy("x imag real", "x imag real"),
    "polar.txt": by_numpy("x abs phase", "x abs phase"),
    "titled.csv": by_numpy("x imag real", "run 5\ncolumns: x (µm), Im(A), Re(A)", delimiter=","),
    "units.txt": by_numpy("x intensity degrees", "x [um] |A|^2 phase [deg]"),
    "errors.csv": by_numpy("x real imag abs abs", "x,re,im,re_err,im_err", delimiter=","),
    "series.csv": lambda path: pandas.Series(A).to_csv(path),
    "frame.csv": lambda path: pandas.DataFrame(np.c_[A.real, A.imag]).to_csv(path),
    "centred.npz": lambda path: np.savez(path, x=X - np.pi, A=np.roll(A, 32)),
    "range.h5": with_octave_range,
    "degrees.nc": netcdf(False, amplitude=(np.abs(A), ""), phase=(COLUMNS["degrees"], "degrees")),
    "labelled.nc": netcdf(True, A=(np.c_[A.imag, A.real], "")),
    "labelled-classic.nc": netcdf(True, "NETCDF3_CLASSIC", A=(np.c_[A.imag, A.real], "")),
    "prose.txt": by_numpy("x real imag", "the real and imaginary part of A at time t = 5"),
    "fast-time.csv": by_numpy("x real imag", "t,re,im", delimiter=",", comments=""),
    "index.csv": by_pandas("x real imag"),
    "index.tsv": by_pandas("x imag real", sep="\t"),
    "index-alone.csv": by_pandas("real imag"),
    "index-bare.csv": by_pandas("x real imag", header=False),
    "numbered.csv": by_pandas("x real imag", header=[0, 1, 2]),
    "spare.csv": by_pandas("x intensity real imag", index=False),
    "notes.csv": by_pandas("x note real imag"),
    "notes-bare.csv": by_pandas("x real imag note", header=False, index=False),
    "complex.csv": by_pandas("x A intensity"),
    "pairs.npy": as_array("real imag"),
    "rows.npy": as_array("real imag", np.transpose),
    "triples.npy": as_array("x real imag"),
    "complex.npy": as_array("x A"),
    "parts.npz": lambda path: np.savez(path, x=X, real=A.real, imag=A.imag),
    "pairs.npz": lambda path: np.savez(path, x=X, u=np.c_[A.real, A.imag]),
}


@pytest.mark.parametrize("name", PROFILES)
def test_each_layout_gives_the_same_profile(tmp_path, name):
    PROFILES[name](tmp_path / name)
    (row,) = cgle.integrate(tmp_path / name, [0], PAPER)
    x = np.arange(len(row)) * 2 * np.pi / len(row)
    np.testing.assert_allclose(row, 2 + np.exp(1j * x) - 0.5j * np.cos(2 * x + 1), atol=1e-12)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (by_numpy("x abs", "x abs"), "needs one column with the real part"),
        (by_numpy("x abs", ""), "rises evenly"),
        (by_numpy("x real imag intensity", ""), "not clear what they hold"),
        (by_numpy("real imag intensity", ""), "must rise or fall"),
        (by_numpy("x abs phase", "position, then the modulus and the phase"), "one name for each"),
        (by_numpy("x imag real", "x with the imaginary and real part"), "one name for each"),
    ],
)
def test_an_ambiguous_profile_is_refused_by_its_cause(tmp_path, write, cause):
    write(tmp_path / "a.txt")
    with pytest.raises(cgle.InputError, match=cause):
        cgle.integrate(tmp_path / "a.txt", [0], PAPER)


def test_a_profile_on_too_few_uneven_points_gets_a_warning(tmp_path):
    x = (X + 0.3 * np.sin(X))[::4]
    np.savez(tmp_path / "a.npz", x=x, A=np.exp(5j * x))
    with pytest.warns(UserWarning, match="too coarse"):
        cgle.integrate(tmp_path / "a.npz", [0], PAPER)


M = np.arange(-5, 6)
TABLE = {
    "m": M,
    "real": -0.1 * M**2,
    "imag": 0.3 * M**3,
    "frequency": 193e12 + 1e11 * M + 1234567.0 * M**2,
    "Q": 1e6 + M,
    "note": ["split", ""] * 5 + ["last, 3"],
}


@pytest.mark.parametrize(
    ("columns", "more"),
    [("m real imag", {}), ("imag Q note m real", {}), ("m real imag note", {"header": False})],
)
def test_a_symbol_among_spare_columns(tmp_path, columns, more):
    by_pandas(columns, TABLE, **more)(tmp_path / "a.csv")
    m, values = read_symbol(tmp_path / "a.csv")
    np.testing.assert_array_equal(m, M)
    np.testing.assert_allclose(values, -0.1 * M**2 + 0.3j * M**3)


@pytest.mark.parametrize(
    ("columns", "more"),
    [("m frequency", {}), ("Q frequency note m", {}), ("m frequency note", {"header": False})],
)
def test_a_dispersion_among_spare_columns(tmp_path, columns, more):
    by_pandas(columns, TABLE, **more)(tmp_path / "a.csv")
    m, frequencies, digit = read_dispersion(tmp_path / "a.csv")
    np.testing.assert_array_equal([m, frequencies], [M, TABLE["frequency"]])
    assert digit <= 1


def test_a_dispersion_with_a_spare_column_needs_names(tmp_path):
    by_pandas("m Q frequency", TABLE, header=False, index=False)(tmp_path / "a.csv")
    with pytest.raises(cgle.InputError, match="name them mode and frequency"):
        read_dispersion(tmp_path / "a.csv")


@pytest.mark.parametrize("cell", ["", "n/a", "#REF!"])
def test_a_damaged_first_row_is_no_title(tmp_path, cell):
    rows = [f"{m},{193e12 + 1e11 * m}" for m in range(1, 6)]
    (tmp_path / "a.csv").write_text("\n".join(["ring,5", "m,f", f"{cell},193e12", *rows]))
    with pytest.raises(cgle.InputError, match="line 3"):
        read_dispersion(tmp_path / "a.csv")


def test_unknown_names_in_a_comment_get_a_warning(tmp_path):
    by_numpy("x real imag", "x rho theta")(tmp_path / "a.txt")
    with pytest.warns(UserWarning, match="rho and theta are read as the real and the imaginary"):
        cgle.integrate(tmp_path / "a.txt", [0], PAPER)


@pytest.mark.parametrize("first", [0, -np.pi])
def test_an_uneven_grid_may_have_any_name(tmp_path, first):
    z = first + X + 0.3 * np.sin(X)
    np.savez(tmp_path / "a.npz", z=z, A=np.exp(1j * z))
    (row,) = cgle.integrate(tmp_path / "a.npz", [0], PAPER)
    np.testing.assert_allclose(row, np.exp(2j * np.pi * np.arange(len(row)) / len(row)), atol=1e-8)


def test_the_grid_of_a_single_field_of_py_pde_is_checked(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = A
        file["data"].attrs["grid"] = '{"bounds": [[0.0, 20.0]], "shape": [64]}'
    with pytest.raises(cgle.InputError, match="period 20"):
        cgle.integrate(tmp_path / "a.h5", [0], PAPER)


def test_a_dispersion_may_name_its_unit(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[M + 900, TABLE["frequency"] / 1e12], header="m f[THz]")
    m, frequencies, _ = read_dispersion(tmp_path / "a.txt")
    np.testing.assert_allclose([m, frequencies], [M + 900, TABLE["frequency"]], 1e-15)

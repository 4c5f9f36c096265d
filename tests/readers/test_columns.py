"""One profile, one symbol and one dispersion, in the columns that people and programs write."""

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


PROFILES = {
    "swapped.txt": by_numpy("x imag real", "x imag real"),
    "polar.txt": by_numpy("x abs phase", "x abs phase"),
    "titled.csv": by_numpy("x imag real", "run 5\ncolumns: x (µm), Im(A), Re(A)", delimiter=","),
    "units.txt": by_numpy("x intensity degrees", "x [um] |A|^2 phase [deg]"),
    "unknown.txt": by_numpy("x real imag", "x u v"),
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

"""From what is measured on a resonator to its equation."""

import numpy as np
import pytest
from helpers import SOLITON, peak, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

RING = {
    "intrinsic": 60e6,
    "coupling": 90e6,
    "kerr": 0.6,
    "power": 0.03,
    "pump": 193e12,
    "detuning": 300e6,
}
D2, M = 6e6, np.arange(-220, 221)
ROWS = [(float(965 + m), 193e12 + 200e9 * m + D2 * m * m / 2) for m in M.tolist()]


def text(row="{0!r},{1!r}", header="", end="\n", rows=ROWS):
    return header + end.join(row.format(*each) for each in rows) + end


def test_the_pump_and_the_detuning_follow_from_the_angular_rates():
    kappa, kappa_ex, g, omega = 2 * np.pi * np.array([150e6, 90e6, 0.6, 193e12])
    at = cgle.resonator(**RING, D2=D2)
    F = np.sqrt(8 * g * kappa_ex * 0.03 / (kappa**3 * 1.054571817e-34 * omega))
    assert (at.delta, at.F, at.beta, at.L) == pytest.approx((4, F, 1, 10 * np.pi), rel=1e-8)
    assert cgle.resonator(**RING, D2=-D2).beta == -1


@pytest.mark.parametrize(
    "content",
    [
        text("{0:.18e},{1:.18e}").encode(),
        text("{0:.0f};{1!r}", "Mode;Frequency (Hz)\r\n", "\r\n")
        .replace(".", ",")
        .encode("utf-8-sig"),
        text("{0:.0f}\t{1!r}", "# measured\n\n", "\n\n").encode("utf-16"),
        text('"{1!r}", "{0!r}"', rows=ROWS[::-1]).encode(),
    ],
    ids=["pyLLE", "spreadsheet", "blank lines", "other order"],
)
def test_a_dispersion_file_is_read_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "d.csv").write_bytes(content)
    equation = cgle.resonator(**RING, fsr=200e9, dispersion=tmp_path / "d.csv").equation
    m, values = equation.symbol
    assert list(m) == list(M) and values == pytest.approx(-1j * D2 * M**2 / 150e6, abs=1e-8)


@pytest.mark.parametrize(
    ("content", "changes", "words"),
    [
        (text(rows=ROWS[:9] + ROWS[8:]), {}, "mode 753 twice"),
        (text(rows=[(k, f) for k, (m, f) in enumerate(ROWS[:9] + ROWS[10:])]), {}, "is missing"),
        (text(), {"fit": 1}, "degree from 2"),
        (text(), {"raman": 18}, "from 0 to 1"),
        (text(), {"pulse": 5}, "round trips"),
        (text() + "12,oops\n", {}, "line 442"),
        (text("{0},{1},3"), {}, "3 columns"),
        (text(), {"pump": 193.0}, "both are in Hz"),
        (text(), {"fsr": 100e9}, "apart"),
        (text(), {"D2": D2}, "either"),
        (text(), {"power": -1}, "power"),
        ("", {}, "no rows"),
    ],
    ids=range(12),
)
def test_a_bad_resonator_is_refused_with_the_cause(tmp_path, content, changes, words):
    (tmp_path / "d.csv").write_text(content)
    with pytest.raises(cgle.InputError, match=words):
        cgle.resonator(**{**RING, **changes}, dispersion=tmp_path / "d.csv")


def test_a_study_of_a_measured_resonator_carries_its_table(study, tmp_path):
    (tmp_path / "d.csv").write_text(text())
    file = study(
        f"resonator: {dict(RING, dispersion='d.csv')}\nseeds: {{profile: '{SOLITON}'}}\n"
        "route: {delta: 5}"
    )
    assert main(["run", str(file), "--out", str(tmp_path / "a")]) == 0
    (tmp_path / "d.csv").unlink()
    seed = tmp_path / "a" / "seed-profile"
    assert main(["run", str(seed / "recipe.yaml"), "--out", str(tmp_path / "b")]) == 0
    assert summary(tmp_path / "b")["profile"]["status"] == "finished"
    expected = cgle.from_field(SOLITON, cgle.resonator(**{**RING, "detuning": 375e6}, D2=D2))
    assert peak(cgle.load(seed / "end.h5")) == pytest.approx(peak(expected), abs=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        text("{0:.0f},{1:.5E}"),
        text("{0:.0f};{1:.5E}", "Mode;Hz\n").replace(".", ","),
        text("{1:.6g} {0:.0f}"),
    ],
)
def test_frequencies_that_a_spreadsheet_has_rounded_are_refused(tmp_path, content):
    (tmp_path / "d.csv").write_text(content)
    with pytest.raises(cgle.InputError, match=r"only to 1e\+09 Hz.*to 1e\+06 Hz or finer"):
        cgle.resonator(**RING, dispersion=tmp_path / "d.csv")


@pytest.mark.parametrize(
    "content",
    [text("{0:.0f},{1:.7E}"), text("{0:.0f},{1:.0f}", rows=[(m, round(f, -9)) for m, f in ROWS])],
    ids=["a little coarse", "filled up with zeros"],
)
def test_frequencies_that_may_be_too_coarse_bring_a_warning(tmp_path, content):
    (tmp_path / "d.csv").write_text(content)
    with pytest.warns(match="scatter by"), pytest.warns(UserWarning, match="seem to be rounded"):
        cgle.resonator(**RING, dispersion=tmp_path / "d.csv")


@pytest.mark.parametrize(("row", "D"), [("{0:.0f},{1:.15g}", 2e8), ("{0:.0f},{1:.12G}", 6e6)])
def test_round_frequencies_and_dropped_zeros_are_exact(tmp_path, row, D):
    rows = [(965 + m, 193e12 + 200e9 * m + D * m * m / 2) for m in M.tolist()]
    (tmp_path / "d.csv").write_text(text(row, rows=rows))
    _, values = cgle.resonator(**RING, dispersion=tmp_path / "d.csv").equation.symbol
    assert values == pytest.approx(-1j * D * M**2 / 150e6, abs=1e-8)

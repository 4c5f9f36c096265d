"""A typed equation in a study file and on the command line."""

import numpy as np
import pytest
from helpers import cli, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

FRONTS = """
equation: {formula: "u_t = r*u + u_xx - u^3", length: pi, ends: zero, real: true}
parameters: {r: 0}
seeds: [{profile: 0}]
route: [{r: 4, switch: break}, {r: 6}]
"""


@pytest.mark.slow
def test_a_study_from_zero_gives_one_end_alone_on_two_ranks_and_by_its_recipe(study, tmp_path):
    folders = [tmp_path / name for name in ("alone", "ranks", "again")]
    cgle.run_study(study(FRONTS), folders[0])
    assert cli("run", study(FRONTS), "--out", folders[1], ranks=2).returncode == 0
    cgle.run_study(next(folders[0].glob("*/recipe.yaml")), folders[2])
    first, *others = (cgle.load(next(each.glob("*/end.h5"))) for each in folders)
    assert all(cgle.compare(first, each, tolerance=1e-7).relation == "same" for each in others)
    (row,) = summary(folders[0]).values()
    assert (row["symmetry"], row["unstable_dimension"]) == ("odd", "1")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("u^3", "i*u^3", "complex coefficient"),
        ("u^3", "u^2", "zero ends do not allow"),
        ("u^3", "u^3*cos(t)", "time"),
        ("real: true", "real: 2", "real"),
        ("real: true", "A_xx: 1", "beside a formula"),
    ],
)
def test_a_wrong_equation_is_refused_with_its_line(study, tmp_path, old, new, cause):
    with pytest.raises(cgle.InputError, match=f"(?s)2.*{cause}"):
        cgle.run_study(study(FRONTS.replace(old, new)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_line_on_the_command_line_simulates_a_real_field(tmp_path):
    """The flat solution is the logistic curve."""
    equation = ["--equation", "u_t = r*u - u^2 + u_xx", "--length", "3", "--ends", "zero-flux"]
    run = ["--real", "--parameters", "r=2", "--field", "0.1", "--time", "1"]
    assert main(["simulate", *equation, *run, "--out", str(tmp_path / "run.npz")]) == 0
    with np.load(tmp_path / "run.npz") as file:
        assert file["A"].dtype == float
        assert file["A"][:, 3] == pytest.approx(2 / (1 + 19 * np.exp(-2 * file["t"])), rel=1e-5)

import csv
import json
from itertools import combinations

import numpy as np
import pytest
from helpers import cli, gap

import cgle_petsc as cgle
from cgle_petsc.data._paper import ROWS
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.flow._along_orbit import integration_error
from cgle_petsc.jobs._search_run import Search
from cgle_petsc.search._lyapunov import kaplan_yorke, lyapunov_spectrum


def test_an_aimed_search_finds_the_papers_orbit(tmp_path):
    phi, S, T = ROWS[9].start
    aim = "--phi", phi, "--S", S, "--T", T, "--symmetry", "l=3", "--random-seed", 0
    assert cli("search", *aim, "--minutes", 2, "--out", tmp_path).returncode == 0
    assert gap(cgle.load(tmp_path / "orbit-0001.h5"), ROWS[9].start) < 2e-4


@pytest.mark.slow
def test_a_second_search_adds_distinct_true_orbits_in_the_class_and_range(tmp_path):
    wanted = (
        "--symmetry",
        "even",
        "--T-min",
        0.04,
        "--T-max",
        0.15,
        "--minutes",
        2,
        "--out",
        tmp_path,
    )
    assert cli("search", *wanted, "--count", 2, "--random-seed", 0).returncode == 0
    first = (tmp_path / "orbit-0001.h5").read_bytes()
    assert cli("search", *wanted, "--count", 5, "--random-seed", 0, ranks=2).returncode == 0
    assert (tmp_path / "orbit-0001.h5").read_bytes() == first
    with open(tmp_path / "orbits.csv") as table:
        orbits = [cgle.load(tmp_path / row["file"]) for row in csv.DictReader(table)]
    assert len(orbits) == len(list(tmp_path.glob("*.h5"))) >= 5
    for orbit in orbits:
        kinds = {symmetry.kind for symmetry in cgle.symmetries(orbit)}
        assert "even" in kinds and "repeated_period" not in kinds
        assert 0.04 <= orbit.T <= 0.15
        assert integration_error(orbit) < 1e-6
    assert all(cgle.compare(*pair).relation == "distinct" for pair in combinations(orbits, 2))
    elsewhere = cli("search", "--R", 17, "--out", tmp_path)
    assert elsewhere.returncode == 2
    assert "choose another folder" in elsewhere.stderr


@pytest.mark.slow
def test_the_papers_count_of_positive_exponents():
    spectrum = json.loads(cli("lyapunov", "--R", 16, "--time", 100, "--json").stdout)
    assert spectrum["positive"] == 5
    assert spectrum["exponents"] == sorted(spectrum["exponents"], reverse=True)
    assert [abs(spectrum["exponents"][i]) < 0.05 for i in spectrum["neutral"]] == [True] * 3


def test_a_stable_uniform_state_has_its_closed_form_exponents():
    """With nu = mu = 0 they are -q^2 and -q^2 - 2R, for each integer q."""
    spectrum = lyapunov_spectrum(cgle.Parameters(0.8, 0, 0), 50, 0)
    assert (spectrum.positive, spectrum.neutral) == (0, [0])
    assert spectrum.exponents[:6] == pytest.approx([0, -1, -1, -1.6, -2.6, -2.6], abs=1e-3)


def test_kaplan_yorke_dimension():
    assert kaplan_yorke(np.array([2, 0, -1, -4])) == 3.25
    assert kaplan_yorke(np.array([2, -1])) is None


@pytest.mark.parametrize(("periods", "T"), [((None, 0.05), 0.0015), ((0.001, None), 0.5)])
def test_an_end_of_the_band_that_is_not_given_drops_no_orbit(periods, T):
    """At R = 100 the tries run from T = 0.003 to 0.2."""
    search = Search(cgle.Parameters(100, -7, 5), Subspace(), 1, periods=periods)
    assert search.keeps(T)
    assert not search.keeps(0.06 if periods[1] else 0.0009)

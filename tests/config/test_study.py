import re
import shutil
from dataclasses import fields

import pytest
from helpers import ROOT

import cgle_petsc as cgle
from cgle_petsc.config._study import read_study
from cgle_petsc.data._paper import seed_path
from cgle_petsc.diagram._leg import Leg

CLEAN = "seeds: [9]\nroute:\n  - R: 100\n  - nu: -6.5\n  - mu: 4\nmin_step: 0.000000001\n"
SAME = {
    "exponents": CLEAN.replace("0.000000001", "1e-9").replace("100", "1E2"),
    "quoted": CLEAN.replace("100", '"100"').replace("[9]", "['9']"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n"),
    "code page": ("# López, µ …\n" + CLEAN).encode("cp1252"),
    "letter case": CLEAN.upper().replace("R:", "r:"),
    "Greek": CLEAN.replace("nu", "ν").replace("mu", "\N{GREEK SMALL LETTER MU}"),
    "micro sign": CLEAN.replace("mu", "\N{MICRO SIGN}"),
    "minus": CLEAN.replace("-6.5", "\N{MINUS SIGN}6.5"),
    "one seed": CLEAN.replace("[9]", "9"),
    "leading zero": CLEAN.replace("[9]", "09"),
    "pasted": CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
    "tab before a comment": CLEAN.replace("100", "100\t# far"),
}
ROUTE = "\nroute: [{R: 20}]"
REFUSED = [
    ("seeds: 1\nrout: []", 2, "did you mean 'route'"),
    ("seeds: 1\nroute:\n  - R: 20\n    directon: up", 4, "did you mean 'direction'"),
    ("seeds: 1\nroute: []\nSeeds: 2", 3, "duplicate key"),
    ("seeds: 1\nroute:\n  - mu: 2\n    µ: 3", 4, "duplicate key"),
    ("seeds:\n  - 1\n  - 01" + ROUTE, 3, "duplicate seed"),
    ("seeds: 1\nroute:\n\t- R: 20", 3, "tab"),
    ("seeds: 1\nroute:\n  - mu: 1,5", 3, "ambiguous"),
    ("seeds: 1\nroute: [{mu: 1,5}]", 2, "ambiguous"),
    ("seeds: 1,5" + ROUTE, 1, "ambiguous"),
    ("", 1, "empty"),
    ("# nothing\n", 1, "empty"),
    ("seeds: []" + ROUTE, 1, "empty"),
    ("seeds: 1", 1, "route is missing"),
    ("seeds: 1\nroute:\n  - R: .nan", 3, "finite"),
    ("seeds: 1\nroute:\n  - R: 1e999", 3, "finite"),
    ("seeds: 1\nroute:\n  - R: 0", 3, "positive"),
    ("seeds: 1\nroute:\n  - R: 1e6", 3, "GB"),
    ("seeds: 1\nroute:\n  - R:20", 3, "not a leg"),
    ("seeds: 1\nroute:\n  - {R: 20, branch: 2}", 3, "without `switch`"),
    ("seeds: 1" + ROUTE + "\nmax_modes: 100000", 3, "GB"),
    ("seeds: 1" + ROUTE + "\nstability: some", 3, "ends, events, all"),
    ("seeds: 1" + ROUTE + "\nrecipes:\n  1: [{R: 30}]", 4, "recipe ends at"),
    ("seeds: 16" + ROUTE, 1, "unknown seed"),
    ("seeds: nowhere.h5" + ROUTE, 1, "no file"),
    ("seeds: study.yaml" + ROUTE, 1, "not an orbit file"),
    ("seeds: [1" + ROUTE, 2, "not valid YAML"),
    ("seeds: " + "[" * 5000, 1, "nested deeper"),
    ("seeds: &a [*a]", 1, "aliases"),
    ("seeds: 1\nroute: [{µ: 3}]".encode("cp1252"), 2, "save the file as UTF-8"),
]


@pytest.mark.parametrize("variant", SAME)
def test_files_as_people_save_them_mean_the_same(study, variant):
    read = read_study(study(SAME[variant]))
    assert [seed.origin.source for seed in read.seeds] == [9]
    assert read.route == (Leg("R", 100), Leg("nu", -6.5), Leg("mu", 4))
    assert read.options == cgle.Options(min_step=1e-9)


@pytest.mark.parametrize(("text", "line", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_bad_files_are_refused_with_file_line_and_cause(study, text, line, cause):
    path = study(text)
    with pytest.raises(cgle.InputError) as refusal:
        read_study(path)
    assert str(refusal.value).startswith(f"{path}, line {line}: ")
    assert cause in str(refusal.value)


def test_a_huge_file_is_refused(study):
    with pytest.raises(cgle.InputError, match="limit of 1,000,000 bytes"):
        read_study(study("#" * 2_000_000))


def test_all_means_the_fifteen(study):
    assert [s.origin.source for s in read_study(study("seeds: All" + ROUTE)).seeds] == list(
        range(1, 16)
    )


def test_paths_may_have_spaces_or_a_tilde_or_be_folders(study, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    files = [tmp_path / name / "my orbit.h5" for name in ("near by", "home", "many")]
    for file in files:
        file.parent.mkdir()
        shutil.copy(seed_path(1), file)
    seeds = read_study(study("seeds: [near by/my orbit.h5, ~/my orbit.h5, many]" + ROUTE)).seeds
    assert [seed.origin.source for seed in seeds] == list(map(str, files))
    assert [seed.name for seed in seeds] == ["my-orbit", "my-orbit-2", "my-orbit-3"]


def test_the_template_and_the_manual_give_the_true_defaults(study):
    template = (ROOT / "cgle_petsc" / "data" / "study.yaml").read_text()
    manual = (ROOT / "docs" / "config.md").read_text()
    rows = "".join(f"{k}: {v}\n" for k, v in re.findall(r"(?m)^\| `(\w+)` \| `(.+?)` \|", manual))
    for text in (re.sub(r"(?m)^# (\w+: )", r"\1", template), "seeds: 1\nroute: []\n" + rows):
        assert all(f"\n{field.name}: " in text for field in fields(cgle.Options))
        assert read_study(study(text)).options == cgle.Options()

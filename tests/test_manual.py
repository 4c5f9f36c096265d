"""The tutorials run as they are written, and the manual's links lead somewhere."""

import re

import numpy as np
import pandas
import pytest
from helpers import ROOT, summary, work_through

import cgle_petsc as cgle


def test_the_first_tutorial_reaches_orbits_at_the_hopf_period(tutorial):
    events = pandas.read_csv(tutorial / "diagram" / "events.csv").set_index("event")
    periods = pandas.read_csv(tutorial / "diagram" / "points.csv")["T"].dropna()
    assert events.R["symmetry_broken"] == pytest.approx(25 / 34)
    assert events.hopf_period["hopf"] == pytest.approx(periods.min(), rel=1e-2)
    assert events.hopf_period["hopf"] * events.hopf_frequency["hopf"] == pytest.approx(2 * np.pi)
    assert pytest.approx(50 / 26) == cgle.load(tutorial / "threshold" / "seed-wave0" / "end.h5").R
    assert periods.max() > 2.9 and (tutorial / "orbit.png").exists()


@pytest.mark.slow
def test_the_comb_tutorial_as_far_as_its_chart(tmp_path):
    said = work_through("combs.md", tmp_path, leave=["comb.yaml", "ring.", "soliton.h5"])
    assert pytest.approx(0.98943, abs=2e-5) == cgle.load(tmp_path / "breather.h5").T
    assert float(said.splitlines()[0]) == 0


def test_the_page_on_rectangles_has_its_spiral_and_its_study(tmp_path):
    frequency, count = work_through("rectangles.md", tmp_path, leave=["--ranks", " run "]).split()[
        :2
    ]
    assert (round(float(frequency), 6), count) == (-0.909179, "0")
    (shown,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/rectangles.md").read_text(), re.S)
    assert (ROOT / "configs" / "rectangle.yaml").read_text().endswith(shown)


def test_the_chaos_tutorial(tmp_path):
    work_through("chaos.md", tmp_path, leave=["cgle-petsc import", "shadowing"])
    assert len(pandas.read_csv(tmp_path / "visits" / "approaches.csv")) == 15


@pytest.mark.slow
@pytest.mark.parametrize("page", ["combs.md", "solitons.md", "chaos.md"])
def test_a_long_tutorial_runs_to_its_end(tmp_path, page):
    work_through(page, tmp_path, leave=["shadowing"])
    for table in tmp_path.glob("**/summary.csv"):
        assert {row["status"] for row in summary(table.parent).values()} == {"finished"}


def test_every_link_has_its_page_and_heading_and_every_page_is_listed():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    for page in pages:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / (target or page.name)
            assert file.exists(), (page, target)
            titles = re.findall(r"^#+ (.*)", file.read_text() if anchor else "", re.MULTILINE)
            names = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert not anchor or anchor in names, (page, target, anchor)
    assert all(f"(docs/{page.name})" in pages[0].read_text() for page in pages[1:])


def test_the_pendulum_of_the_guide_for_contributors(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/contributing.md").read_text(), re.S)
    exec(code, {})
    kinds, torques, counts = zip(*map(str.split, capsys.readouterr().out.splitlines()), strict=True)
    angle = np.arccos(-0.5)
    first = np.sin(angle) + angle / 2
    assert (kinds, counts) == (("fold", "upright", "fold"), ("1", "1", "0"))
    assert list(map(float, torques)) == pytest.approx([first, np.pi / 2, np.pi - first], abs=1e-4)

"""What each figure draws."""

import numpy as np
import pandas
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.report import _figures


@pytest.fixture
def drawn(quick, tmp_path, monkeypatch):
    """Runs `plot`, and gives the axes of its figure."""

    def plot(kind, source, *more, suffix="svg"):
        figures, rendered = [], _figures.rendered
        monkeypatch.setattr(
            _figures, "rendered", lambda f, *a: figures.append(f) or rendered(f, *a)
        )
        out = tmp_path / f"figure.{suffix}"
        assert main(["plot", kind, str(quick / source), *more, "--out", str(out)]) == 0
        assert out.read_bytes().startswith(
            {"svg": b"<?xml", "pdf": b"%PDF"}.get(suffix, b"\x89PNG")
        )
        return figures[-1].axes

    return plot


def lines(axes, stability):
    found = [each for each in axes.collections if each.get_gid() == stability]
    dashed = {each.get_linestyle()[0][1] is not None for each in found}
    assert dashed == {stability != "stable"}
    return [line for each in found for line in each.get_segments()]


def marks(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_the_figures_of_an_orbit_show_its_field(drawn, quick):
    orbit = cgle.load(quick / (file := "seed-09/end.h5"))
    image = drawn("field", file, "--periods", "1", suffix="pdf")[2].images[0].get_array()
    x, t = (
        np.linspace(0, end, n)
        for end, n in zip((2 * np.pi, orbit.T), image.shape[::-1], strict=True)
    )
    np.testing.assert_allclose(image, np.abs(orbit.field(x, t)), atol=1e-9)
    z = drawn("curves", file)[3].lines[0].get_xydata() @ [1, 1j]
    np.testing.assert_allclose(z, orbit.field(np.linspace(0, 2 * np.pi, len(z)), [orbit.T])[0])
    x, square = drawn("profile", file)[0].lines[0].get_data()
    np.testing.assert_allclose(square, np.abs(orbit.field(x, [0])[0]) ** 2)
    m, power = drawn("spectra", file, suffix="png")[0].lines[0].get_data()
    assert power.sum() == pytest.approx(square[:-1].mean(), rel=0.05) and len(set(m % 3)) == 1
    teeth = np.array(drawn("comb", file)[0].collections[0].get_segments())[:, 1]
    assert teeth[teeth[:, 1].argmax()] == pytest.approx([m[power.argmax()], 0])


def test_the_multipliers_outside_the_circle_are_the_papers_count(drawn):
    found = marks(drawn("multipliers", "seed-09/end.h5")[0])
    assert len(found["unstable"]) == 14
    assert np.hypot(*found["unstable"].T).min() > 1 >= np.hypot(*found["leading stable"].T).max()
    sweep, diagonal = sorted(
        (o.get_ydata() for o in drawn("convergence", "seed-09/start.h5")[0].lines), key=len
    )
    assert sweep[-1] < 1e-8 and len(diagonal) > 2 * len(sweep)


def test_the_figures_of_routes_show_their_tables(drawn, quick):
    route = cgle.load_branch(quick / "seed-09").query("on_route")
    np.testing.assert_allclose(drawn("path", "seed-09")[0].lines[0].get_xydata(), route[["R", "T"]])
    np.testing.assert_allclose(drawn("steps", "seed-09")[0].lines[0].get_ydata(), route.R)
    np.testing.assert_allclose(drawn("paths", ".")[0].lines[1].get_xydata(), route[["R", "T"]])
    first = drawn("coefficient", "seed-09")[2].lines[0].get_ydata()[0]
    assert first == pytest.approx(np.abs(cgle.load(9).coefficients).max(), rel=1e-3)
    assert [bar.get_height() for bar in drawn("dimensions", ".")[0].patches] == [4, 6, 16, 14]
    (axes,) = drawn("power", ".", "--branches", "9", "--xlim", "20", "30")
    np.testing.assert_allclose(*lines(axes, "stability not computed"), route[["R", "mean_square"]])
    folds = route.query("event == 'fold' and 20 < R < 30")
    np.testing.assert_allclose(marks(axes)["SN: fold"][:, 0], folds.R)
    assert axes.get_xlim() == (20, 30)


def test_a_diagram_is_solid_where_stable_and_labels_its_events(tutorial):
    own = Figure().add_subplot()
    assert cgle.plot_diagram(tutorial / "diagram", own) is own and len(own.figure.axes) == 1
    threshold = 25 / 34  # of the uniform wave, whose mean square is R
    for stability, span in (("stable", (0.5, threshold)), ("unstable", (threshold, 1))):
        (uniform,) = (line for line in lines(own, stability) if np.allclose(*line.T))
        assert np.sort(uniform[[0, -1], 0]) == pytest.approx(span)
    assert {text.get_text(): text.xy[0] for text in own.texts} == pytest.approx(
        {"BP": threshold, "HB": 0.9189}, abs=1e-4
    )
    assert own.get_title() == r"$\nu = -7$, $\mu = 5$"
    alone = cgle.plot_diagram(tutorial / "diagram", branches=[1], ylim=(0, 2))
    assert list(marks(alone)) == ["BP: branch point"] and alone.get_ylim() == (0, 2)
    assert alone.figure.get_figwidth() == 3.4 and alone.xaxis.label.get_size() == 8


def test_colours_tell_dimensions_and_symmetries(tutorial):
    axes = cgle.plot_diagram(tutorial / "diagram", colour="dimension")
    assert set(axes.collections[0].get_array()) == {0, 2}
    greys = axes.collections[0].cmap(np.linspace(0, 1, 9))[:, :3] @ [0.3, 0.59, 0.11]
    assert (np.diff(greys) > 0).all()
    axes = cgle.plot_diagram(tutorial / "diagram", colour="symmetry")
    colours = {o.get_label(): to_rgb(o.get_color()[0]) for o in axes.collections}
    assert len({colours[name] for name in ("even", "plane wave", "wave even")}) == 3


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"branches": [7]}, "no branch 7; there are 1, 2, 3"),
        ({"x": "L"}, "must be one of R, nu, mu"),
        ({"xlim": (2, 1)}, "two rising numbers"),
        ({"colour": "red"}, "colour must be"),
        ({"x": "T", "y": "speed"}, "has both"),
    ],
)
def test_a_choice_that_cannot_be_drawn_is_refused(tutorial, choice, cause):
    with pytest.raises(cgle.InputError, match=cause):
        cgle.plot_diagram(tutorial / "diagram", **choice)


def test_a_curve_that_is_retraced_is_drawn_once_between_its_far_ends(tutorial, study, tmp_path):
    legs = "".join(f"  - {{mu: {mu}, curve: true}}\n" for mu in (6, 5))
    cgle.run_study(study((tutorial / "threshold.yaml").read_text() + legs), tmp_path / "out")
    axes = cgle.plot_plane(tmp_path / "out")
    assert len(axes.lines) == 2 and (np.diff(marks(axes)["BP: branch point"][:, 1]) > 0).all()
    assert sorted(marks(axes)["ends: its target"][:, 1]) == [2, 6]


def test_a_plane_marks_where_and_why_each_curve_ends(tutorial, study, tmp_path):
    short = (tutorial / "hopf.yaml").read_text().replace("mu: 2,", "mu: 0.2,") + "max_points: 14\n"
    assert cgle.run_study(study(short), tmp_path / "short").reason[0] == "limit"
    found = marks(cgle.plot_plane([tutorial / "threshold", tmp_path / "short"]))
    R, mu = found["BP: branch point"].T
    np.testing.assert_allclose(R, -25 / (1 - 7 * mu), rtol=1e-3)
    np.testing.assert_allclose(found["ends: its target"], [[25 / 13, 2]], rtol=1e-3)
    last = pandas.read_csv(tmp_path / "short" / "seed-wave0" / "curve.csv").iloc[-1]
    np.testing.assert_allclose(found["ends: a limit"], [[last.R, last.mu]])
    with Image.open(tutorial / "diagram" / "diagram.png") as image:
        assert image.width == 1400


def test_a_real_orbit_that_comes_back_with_the_other_sign_is_drawn_whole():
    """It is cos(x) cos(pi t)."""
    parameters = cgle.Equation("u_t = u + u_xx - u^3", real=True).at()
    orbit = cgle.Orbit(parameters, np.pi, 0, 1, np.full((2, 2), 0.25), [-1, 1], [0, 1])
    (lines,) = _figures.spectra([orbit]).axes[1].lines
    assert (list(lines.get_xdata()), list(lines.get_ydata())) == ([-0.5, 0.5], [0.125, 0.125])
    (band,) = _figures.profile(orbit).axes[0].collections
    x, u = band.get_paths()[0].vertices.T
    assert (u[x == x[np.abs(x).argmin()]].min(), u.max()) == pytest.approx((-1, 1))

"""report.html in a real browser."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas
import pytest
from helpers import ENVIRONMENT, ROOT
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import Select, WebDriverWait

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-dev-shm-usage"""
PIXEL = """const [plot, x, y] = [document.getElementById(arguments[0]), arguments[1], arguments[2]];
plot.scrollIntoView();
const [{xaxis, yaxis}, box] = [plot._fullLayout, plot.getBoundingClientRect()];
return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];"""
BOXES = "return [...document.querySelectorAll(arguments[0])].map(e => e.getBoundingClientRect())"
WIDTHS = 390, 640, 1280


def chromium():
    options = webdriver.ChromeOptions()
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    driver = shutil.which("chromedriver")
    assert driver, "install chromium and chromium-driver"
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def firefox():
    """Debian has no geckodriver, but conda-forge has."""
    if not (driver := shutil.which("geckodriver")):
        pytest.skip("there is no geckodriver")
    options = webdriver.FirefoxOptions()
    options.add_argument("--headless")
    options.enable_bidi = True
    if program := shutil.which("firefox-esr") or shutil.which("firefox"):
        options.binary_location = program
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


@pytest.fixture(scope="module", params=[chromium, pytest.param(firefox, marks=pytest.mark.slow)])
def browser(request):
    with request.param() as browser:
        yield browser


@pytest.fixture(scope="module")
def breather(tmp_path_factory):
    """The README's diagram."""
    folder, config = tmp_path_factory.mktemp("page") / "breather", ROOT / "configs/breather.yaml"
    words = "--vary F 2.2 4.9 --T-max 2.5 --collect F=4 --out"
    assert main(["explore", str(config), *words.split(), str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page") / "crowded"
    cgle.explore_from(1, folder, vary={"R": (9, 20)})
    return folder


@contextmanager
def visiting(browser, folder, width=1280):
    """No error may come, and no request but that for the page. Only Chromium tells of those."""
    address, size = (folder / "report.html").as_uri(), {"width": width, "height": 800}
    if has_logs := browser.name != "firefox":
        browser.get_log("performance")
        screen = {**size, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    else:
        browser.browsing_context.set_viewport(browser.current_window_handle, size)
    browser.get(address)
    until(browser, "document.body.dataset.ready")
    yield
    if has_logs:
        assert not [line for line in browser.get_log("browser") if line["level"] == "SEVERE"]
        log = [json.loads(line["message"])["message"] for line in browser.get_log("performance")]
        sent = [e["params"] for e in log if e["method"] == "Network.requestWillBeSent"]
        asked = {each["request"]["url"] for each in sent if each["documentURL"] == address}
        assert {url for url in asked if not url.startswith("data:")} == {address}


def until(browser, expression):
    return WebDriverWait(browser, 30, 0.05).until(
        lambda b: b.execute_script(f"return {expression}")
    )


def text(browser, name):
    return browser.find_element("id", name).get_attribute("textContent")


def pointing(browser, plot, x, y):
    """Actions that begin with a move to this place."""
    actions, place = ActionBuilder(browser, duration=0), browser.execute_script(PIXEL, plot, x, y)
    actions.pointer_action.move_to_location(*map(round, place))
    return actions


def hover(browser, plot, x, y):
    pointing(browser, plot, x, y).perform()
    return until(browser, f"document.querySelector('#{plot} .hovertext')?.textContent")


def click(browser, plot, x, y):
    browser.execute_script("document.getElementById('facts').replaceChildren()")
    actions = pointing(browser, plot, x, y)
    actions.pointer_action.click()
    actions.perform()
    return until(browser, "document.getElementById('facts').textContent")


def choose(browser, **choices):
    for name, value in choices.items():
        Select(element(browser, f"#diagram-section [name={name}]")).select_by_value(value)


def element(browser, selector):
    return browser.find_element("css selector", selector)


def boxes(browser, selector):
    return browser.execute_script(BOXES, selector)


def carry_out(commands, folder):
    """Gives the orbit whose multipliers the last command draws."""
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", commands], cwd=folder, env=ENVIRONMENT | path, check=True)
    return cgle.load(folder / shlex.split(commands)[-1])


def values(browser):
    return np.array(
        [complex(z.replace(" ", "")[:-1] + "j") for z in text(browser, "values").splitlines()]
    )


def drawn(browser, plot="diagram"):
    traces = browser.execute_script(f"return document.getElementById('{plot}').data")
    return {each["name"]: each for each in traces if each["visible"] is True}


def test_a_click_on_an_event_shows_its_solution(browser, study, tmp_path):
    hostile = "</script><img src=x onerror=alert(1)>"
    config = study(f"# {hostile}\nseeds: 1\nroute: [R: 20.5]\nstability: events")
    cgle.run_study(config, folder := tmp_path / "it's <b>$(here)")
    event = cgle.load_branch(folder / "seed-01").query("event == 'period_doubling'").iloc[-1]
    orbit = cgle.load(folder / "seed-01" / event.file)
    with visiting(browser, folder):
        browser.execute_script("Plotly.relayout('diagram', {'xaxis.range': [17.2, 17.7]})")
        assert f"R: {event.R:.7g}" in hover(browser, "diagram", event.R, event["T"])
        assert "period_doubling" in click(browser, "diagram", event.R, event["T"])
        expected, found = cgle.stability(orbit).multipliers[:8], values(browser)
        assert np.abs(found[:, None] - expected).min(axis=0).max() < 5e-3
        assert np.abs(found + 1).min() < 1e-3
        circle, *dots = browser.execute_script("return document.getElementById('multipliers').data")
        assert [each["name"] for each in dots] == ["unstable", "critical", "stable"]
        assert dots[1]["x"] == pytest.approx([-1], abs=1e-3)
        assert len(dots[0]["x"]) == min(event.unstable_before, event.unstable_after)
        assert len(boxes(browser, "#multipliers .legendtext")) == 3
        np.testing.assert_allclose(np.hypot(circle["x"], circle["y"]), 1)
        (picture,) = browser.execute_script("return document.getElementById('field').data")
        exact = np.abs(orbit.field(picture["x"], picture["y"]))
        np.testing.assert_allclose(picture["z"], exact, atol=exact.max() / 255)
        assert text(browser, "file") == f"seed-01/{event.file}"
        assert hostile in browser.find_element("tag name", "body").text
        assert folder.name in browser.find_element("tag name", "h1").text
        commands = text(browser, "command")
        element(browser, "#diagram [data-title='Reset axes']").click()
        until(browser, "document.getElementById('diagram').layout.annotations.length > 3")
        labels = browser.find_elements("css selector", "#diagram .annotation-text")
        assert {"start", "end"} <= {label.text for label in labels}
        end = cgle.load(folder / "seed-01" / "end.h5")
        assert "solution end" in click(browser, "diagram", end.R, end.T)
        to_the_end = text(browser, "command")
    assert cgle.compare(carry_out(commands, folder), orbit).relation == "same"
    assert cgle.compare(carry_out(to_the_end, folder), end).relation == "same"


def test_branches_can_be_isolated_and_axes_chosen(browser, tutorial):
    hopf = pandas.read_csv(tutorial / "diagram" / "events.csv").iloc[-1]
    with visiting(browser, tutorial / "diagram"):
        assert drawn(browser)["waves, stable"]["line"]["dash"] == "solid"
        click(browser, "diagram", hopf.R, hopf.mean_square)
        assert np.abs(values(browser) - 2j * np.pi / 2.188).min() < 1e-3
        assert f"cgle-petsc recipe . {hopf.point} " in text(browser, "command")
        for group, value, left in [
            ("stability", "unstable", {"waves, unstable"}),
            ("symmetry", "even", {"orbits, stable"}),
            ("branch", "1", {"waves, stable", "waves, unstable"}),
        ]:
            buttons = browser.find_element("css selector", f"#diagram-section [name='{group}']")
            buttons.find_element("css selector", f"button[value='{value}']").click()
            assert {name for name in drawn(browser) if ", " in name} == left
            buttons.find_element("css selector", "legend button").click()
        choose(browser, y="T")
        assert min(filter(None, drawn(browser)["orbits, stable"]["y"])) == pytest.approx(
            2.188, 1e-2
        )
        assert "waves, stable" not in drawn(browser)


def test_curves_in_two_parameters_are_on_the_page(browser, tutorial):
    with visiting(browser, tutorial / "threshold"):
        assert drawn(browser, "plane")["ends: its target"]["y"][0] == 2
        assert "μ 2" in click(browser, "plane", 25 / 13, 2)
        assert text(browser, "file") == "seed-wave0/end.h5"


def test_every_number_is_that_of_the_tables(browser, breather):
    points, events = (pandas.read_csv(breather / f"{n}.csv") for n in ("points", "events"))
    doubling = events[events.event == "period_doubling"].iloc[0]
    with visiting(browser, breather):
        choose(browser, y="T")
        told = [each for trace in drawn(browser).values() for each in trace.get("hovertext", [])]
        rows = [dict(line.split(": ") for line in each.split("<br>")) for each in told]
        for row in (row for row in rows if "point" in row):
            stored = points.set_index("point").loc[int(row["point"])]
            assert row.get("event", "") == ("" if pandas.isna(stored.event) else stored.event)
            assert [float(row[name]) for name in ("F", "T", "peak of |A|")] == pytest.approx(
                [stored.F, stored["T"], stored.peak], 1e-6
            )
        assert len(rows) > 20 and "null" not in "".join(told)
        assert "0 → 1" in hover(browser, "diagram", doubling.F, doubling["T"])
        # Here the doubled branch begins, and the nearest solution is its first point.
        facts = click(browser, "diagram", doubling.F, 2 * doubling["T"])
        assert "event" not in facts and "branch 3" in facts


@pytest.mark.parametrize("width", WIDTHS)
def test_the_page_fits_its_window(browser, crowded, width):
    with visiting(browser, crowded, width):
        choose(browser, colour="dimension")
        Select(element(browser, "#diagram-section [name=open]")).select_by_index(1)
        time.sleep(0.5)
        parts = ".nsewdrag", ".xtitle", ".legend .bg"
        (plot,), (title,), (legend,) = (boxes(browser, f"#diagram {each}") for each in parts)
        assert plot["width"] > 0.63 * width and plot["height"] > 250
        assert legend["top"] > title["bottom"] - 1 and legend["right"] < width
        (filters,) = boxes(browser, "#diagram-section .filters")
        assert filters["top"] > legend["bottom"] - 1 or width == 1280
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert width < 1280 or all(table["right"] < width for table in boxes(browser, "table"))
        labels = boxes(browser, "#diagram .annotation-text")
        assert len(labels) > 5
        for a, b in combinations(labels, 2):
            apart = (a["right"] <= b["left"], b["right"] <= a["left"])
            assert any(apart) or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]
        lines = [each for name, each in drawn(browser).items() if name.startswith("dimension")]
        assert len({each["line"]["color"] for each in lines}) == len(lines) > 7


def test_the_legend_and_the_filters_share_one_state(browser, breather):
    def toggle(name):
        entries = browser.find_elements("css selector", "#diagram .legend .traces")
        (entry,) = (each for each in entries if each.text == name)
        browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", entry)
        webdriver.ActionChains(browser).click(entry).perform()
        WebDriverWait(browser, 30, 0.05).until(lambda _: name not in drawn(browser))

    with visiting(browser, breather):
        toggle("orbits, unstable")
        assert element(browser, "[name=stability] [value=unstable]").get_property("indeterminate")
        choose(browser, colour="branch")
        lines = {name for name in drawn(browser) if name.startswith("branch")}
        assert "branch 2, unstable" not in lines and len(lines) == 4
        element(browser, "[name=branch] legend button").click()
        assert "branch 2, unstable" in drawn(browser)


@pytest.mark.parametrize("width", WIDTHS)
def test_clicks_the_wheel_and_the_keyboard(browser, breather, width):
    def layout(key):
        return browser.execute_script(f"return document.getElementById('diagram').layout.{key}")

    points = pandas.read_csv(breather / "points.csv").query("branch == 1 and 2.6 < F < 3.4")
    first, second = (row for _, row in points[points.unstable_dimension == 1].iloc[:2].iterrows())
    between = [0.7 * first[name] + 0.3 * second[name] for name in ("F", "peak")]
    with visiting(browser, breather, width):
        whole = layout("xaxis.range")
        pointing(browser, "diagram", *between)
        top = browser.execute_script("return scrollY")
        assert f"point {first.point}" in click(browser, "diagram", *between)
        assert browser.execute_script("return scrollY") == pytest.approx(top, abs=1)
        assert layout("shapes")[0]["xanchor"] == pytest.approx(first.F)
        assert not element(browser, "#file").is_displayed() and text(browser, "command")

        browser.execute_script("Plotly.relayout('diagram', {'xaxis.range': [2.5, 3.5]})")
        actions = pointing(browser, "diagram", *between)
        actions.pointer_action.double_click()
        actions.perform()
        WebDriverWait(browser, 30, 0.05).until(lambda _: layout("xaxis.range")[1] > 4.9)

        x, y = map(round, browser.execute_script(PIXEL, "diagram", *between))
        actions = ActionBuilder(browser)
        actions.wheel_action.scroll(x, y, 0, -100)
        actions.perform()
        until(browser, f"scrollY < {top}")
        assert layout("xaxis.range") == pytest.approx(whole)

        element(browser, "#diagram-section [name=open]").send_keys("Hopf")
        until(browser, "document.getElementById('facts').textContent.includes('event hopf')")


def test_collected_orbits_are_shown_and_the_words_are_plain(browser, breather):
    orbit = pandas.read_csv(breather / "orbits" / "orbits.csv").iloc[0]
    with visiting(browser, breather):
        assert Path(orbit.file).stem in click(browser, "diagram", orbit.F, orbit.peak)
        commands, words = text(browser, "command"), element(browser, "body").text
    assert "+ i |A|^2 A + F," in words and "vary F: 2.2 to 4.9" in words and "{" not in words
    stored = cgle.load(breather / "orbits" / orbit.file)
    assert cgle.compare(carry_out(commands, breather), stored).relation == "same"

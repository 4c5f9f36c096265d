"""report.html in a real browser."""

import json
import os
import shlex
import shutil
from contextlib import contextmanager

import numpy as np
import pandas
import pytest
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import Select, WebDriverWait

import cgle_petsc as cgle
from cgle_petsc.cli._main import main

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1300,1600"""
PIXEL = """const [plot, x, y] = [document.getElementById(arguments[0]), arguments[1], arguments[2]];
plot.scrollIntoView();
const [{xaxis, yaxis}, box] = [plot._fullLayout, plot.getBoundingClientRect()];
return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];"""


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    driver = shutil.which("chromedriver")
    assert driver, "install chromium and chromium-driver"
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@contextmanager
def visiting(browser, folder):
    """No error may come, and no request but that for the page."""
    browser.get_log("performance")
    browser.get(address := (folder / "report.html").as_uri())
    until(browser, "document.body.dataset.ready")
    yield
    assert not [line for line in browser.get_log("browser") if line["level"] == "SEVERE"]
    events = [json.loads(line["message"])["message"] for line in browser.get_log("performance")]
    sent = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    asked = {each["request"]["url"] for each in sent if each["documentURL"] == address}
    assert {url for url in asked if not url.startswith("data:")} == {address}


def until(browser, expression):
    return WebDriverWait(browser, 30, 0.05).until(
        lambda b: b.execute_script(f"return {expression}")
    )


def text(browser, name):
    return browser.find_element("id", name).get_attribute("textContent")


def click(browser, plot, x, y):
    """Gives what hovering showed."""
    actions, place = ActionBuilder(browser), browser.execute_script(PIXEL, plot, x, y)
    actions.pointer_action.move_to_location(*map(round, place))
    actions.perform()
    hovered = until(browser, f"document.querySelector('#{plot} .hovertext')?.textContent")
    actions.pointer_action.click()
    actions.perform()
    until(browser, "!document.getElementById('solution').hidden")
    return hovered


def values(browser):
    return np.array(
        [complex(z.replace(" ", "")[:-1] + "j") for z in text(browser, "values").splitlines()]
    )


def drawn(browser, plot="diagram"):
    traces = browser.execute_script(f"return document.getElementById('{plot}').data")
    return {each["name"]: each for each in traces if each["visible"]}


def test_a_click_on_an_event_shows_its_solution(browser, study, tmp_path, monkeypatch):
    hostile = "</script><img src=x onerror=alert(1)>"
    config = study(f"# {hostile}\nseeds: 1\nroute: [R: 20.5]\nstability: events")
    cgle.run_study(config, folder := tmp_path / "it's <b>$(here)")
    event = cgle.load_branch(folder / "seed-01").query("event == 'period_doubling'").iloc[-1]
    orbit = cgle.load(folder / "seed-01" / event.file)
    with visiting(browser, folder):
        assert f"R: {event.R:.7g}" in click(browser, "diagram", event.R, event["T"])
        assert "period_doubling" in text(browser, "facts")
        expected, found = cgle.stability(orbit).multipliers[:8], values(browser)
        assert np.abs(found[:, None] - expected).min(axis=0).max() < 5e-3
        assert np.abs(found + 1).min() < 1e-3
        circle, _ = browser.execute_script("return document.getElementById('multipliers').data")
        np.testing.assert_allclose(np.hypot(circle["x"], circle["y"]), 1)
        (picture,) = browser.execute_script("return document.getElementById('field').data")
        exact = np.abs(orbit.field(picture["x"], picture["y"]))
        np.testing.assert_allclose(picture["z"], exact, atol=exact.max() / 255)
        assert text(browser, "file") == f"seed-01/{event.file}"
        assert hostile in browser.find_element("tag name", "body").text
        assert folder.name in browser.find_element("tag name", "h1").text
        commands = text(browser, "command").splitlines()
    monkeypatch.chdir(folder)
    assert [main(shlex.split(line)[1:]) for line in commands] == [0, 0]
    assert (
        cgle.compare(cgle.load(folder / "again" / "seed-01" / event.file), orbit).relation == "same"
    )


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
        Select(browser.find_element("css selector", "#diagram-section [name=y]")).select_by_value(
            "T"
        )
        assert min(filter(None, drawn(browser)["orbits, stable"]["y"])) == pytest.approx(
            2.188, 1e-2
        )
        assert "waves, stable" not in drawn(browser)


def test_curves_in_two_parameters_are_on_the_page(browser, tutorial):
    with visiting(browser, tutorial / "threshold"):
        assert drawn(browser, "plane")["ends: its target"]["y"][0] == 2
        assert "μ: 2" in click(browser, "plane", 25 / 13, 2)
        assert text(browser, "file") == "seed-wave0/end.h5"

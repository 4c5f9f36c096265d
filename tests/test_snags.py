"""What a new user meets in the first hour: messages, exit codes and pictures."""

import resource
import signal
import time

import numpy as np
import pandas
import pytest
from helpers import LLE, SOLITON, cavity, cli, finish, soliton, start, summary

import cgle_petsc as cgle
from cgle_petsc.cli._main import main
from cgle_petsc.equation._arithmetic import evaluate
from cgle_petsc.fields._orbit import peak, shifted
from cgle_petsc.report._diagram import gathered, sources_in
from cgle_petsc.report._draw_chaos import space_time


@pytest.mark.parametrize("number", [1, 6, 10, 15])
def test_the_peak_is_the_largest_value_on_a_fine_grid(number):
    orbit = shifted(cgle.load(number), 0.3, 1.234, 0.01)
    sampled = np.abs(orbit.field(np.linspace(0, 6.3, 1500), np.linspace(0, orbit.T, 700))).max()
    assert 0 <= peak(orbit) - sampled < 1e-4 * sampled
    assert peak(orbit) == pytest.approx(peak(cgle.load(number)), 1e-9)


def test_the_peak_of_a_wave():
    assert peak(soliton()) == pytest.approx(abs(soliton().field([0, 15], [0])).max(), 1e-12)
    assert peak(cgle.plane_wave(cgle.Parameters(16, -7, 5), 2)) == pytest.approx(12**0.5)


def test_the_peak_is_in_tables_and_figures(quick):
    table = cgle.load_branch(quick / "seed-01")
    assert table.peak[0] == pytest.approx(peak(cgle.load(1)), 1e-3)
    axes = cgle.plot_diagram(quick, y="peak")
    assert axes.get_ylabel() == "peak of $|A|$" and axes.get_ylim()[1] > table.peak.max()


def test_parameters_may_still_be_called_peak_and_log(study, tmp_path):
    terms = "{A: peak, A_xx: 1, '|A|^2 A': -log - i*log(log)}"
    text = f"equation: {terms}\nparameters: {{peak: 2, log: 2}}\nseeds: {{plane_wave: 0}}\n"
    assert main(["run", str(study(text + "route: [peak: 3]")), "--out", str(tmp_path / "o")]) == 0
    table = pandas.read_csv(tmp_path / "o" / "seed-wave0" / "branch.csv")
    assert list(table.peak.iloc[[0, -1]]) == [2, 3] and "peak.1" not in table
    assert table.frequency.iloc[-1] == pytest.approx(-1.5 * np.log(2))


def test_a_study_that_ends_on_an_event_says_so(tutorial, capsys):
    (row,) = summary(tutorial / "hopf").values()
    assert (row["event"], row["message"]) == ("hopf", "")
    assert main(["tables", str(tutorial / "hopf")]) == 0
    said = capsys.readouterr().out
    assert "ends on the event hopf" in said and "doubt" not in said
    in_table_2 = next(
        line for line in said[said.index("Table 2") :].splitlines() if "wave0" in line
    )
    assert in_table_2.split()[-2] == "no"  # its curve moves mu


def test_the_verdict_counts_in_words(tutorial):
    assert (
        "1 branch is not followed past the period 3"
        in (tutorial / "diagram" / "report.html").read_text()
    )


def test_explore_exits_with_3_after_a_signal(tmp_path):
    run = start("explore", 15, "--vary", "R", 10, 100, "--out", tmp_path / "out")
    while not list(tmp_path.glob("out/pieces/*")) and run.poll() is None:
        time.sleep(0.05)
    run.send_signal(signal.SIGTERM)
    done = finish(run)
    assert done.returncode == 3 and "Stopped by SIGTERM" in done.stdout


def test_visits_leaves_earlier_tables_alone(tmp_path, capsys):
    cgle.save(cgle.load(1), tmp_path / "run.npz")
    words = ["visits", str(tmp_path / "run.npz"), "1", "--out", str(tmp_path / "out")]
    assert main(words) == 0
    before = (tmp_path / "out" / "approaches.csv").read_text()
    assert main([*words[:2], "2", *words[3:]]) == 2 and "exists already" in capsys.readouterr().err
    assert (tmp_path / "out" / "approaches.csv").read_text() == before


@pytest.mark.parametrize("suffix", ["nc", "npz", "csv"])
def test_a_full_disk_under_a_simulation_is_a_message(tmp_path, suffix):
    def limited():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    words = "--orbit 1 --time 0.1 --dt 0.001 --points 4096 --out"
    done = cli("simulate", *words.split(), tmp_path / f"a.{suffix}", preexec_fn=limited)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"a.{suffix}: File too large" in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize("length", [2e4, 1e6])
def test_a_domain_past_the_limit_is_named(length):
    at, x = cavity(7, 3, length), np.linspace(-50, 50, 4096)
    attempts = (
        lambda: cgle.from_field(SOLITON.replace("*x", "*(x - 100.3)"), at),
        lambda: cgle.from_field(3 / np.cosh(x), at),
        lambda: cgle.integrate("3*sech(x)", [0, 1], at),
    )
    for attempt in attempts:
        with pytest.raises(cgle.InputError, match="domain is too long"):
            attempt()


@pytest.mark.parametrize("centre", [0, 20])
def test_a_simulation_is_drawn_with_its_pulse_whole(centre):
    x = (np.arange(200) / 5 - centre + 20) % 40 - 20
    axes = space_time(np.tile(1 / np.cosh(x / 2), (5, 1)), np.arange(5), cavity(7, 3, 40)).axes[0]
    assert axes.get_ylim() == (centre - 20, centre + 20)
    assert axes.images[0].get_array()[:, 0].argmax() == 100


def test_an_equation_reads_as_on_paper():
    assert str(LLE).startswith("A_t = -(1 + i*delta) A + i*beta A_xx + i |A|^2 A + F,")
    terms = {"A": 1, "A_xx": "(1 + i)", "|A|^2 A": "-1 - 2i", "conj(A)": -1}
    assert str(cgle.Equation(terms)).startswith(
        "A_t = A + (1 + i) A_xx + (-1 - 2i) |A|^2 A - conj(A)"
    )


@pytest.mark.parametrize("negative", ["-4", "1/(0.75 - 1)", "4*cos(pi)", "(cos(1) - cos(1) - 4)"])
def test_roots_and_logarithms_take_their_principal_values(negative):
    assert evaluate(f"sqrt({negative})", {}) == pytest.approx(2j)
    assert evaluate(f"log({negative})", {}) == pytest.approx(np.log(4) + 1j * np.pi)


def test_a_branch_does_not_take_its_count_from_the_one_that_it_leaves(tutorial):
    runs = gathered(list(sources_in(tutorial / "hopf"))).runs
    assert {run.dimension for run in runs if run.symmetry == "wave even"} <= {0, None}

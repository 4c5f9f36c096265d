"""Measure cgle_petsc beside the paper's method and the usual alternatives.

The orbits are those of seed 15 at R = 16, 60 and 100, computed afresh. Leave the machine idle.
"""

import argparse
import json
import os
import platform
import shlex
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import auto
import cases
import combs
import peers
import rectangles
import sweeps
from measure import Measurement, apart, command

import cgle_petsc as cgle
from cgle_petsc.report._text_table import Table

ROOT = Path(__file__).resolve().parents[2]
RUN = sys.executable, "-m", "cgle_petsc.run"
PAPER_SIZE, TENFOLD_SIZE = (128, 128), (384, 448)
OURS, PAPER = ("bordered", "sweep"), ("paper", "block_diagonal")
# Released commits, which are measured beside this one.
PREVIOUS, EARLIER, FIRST = "1892dbe", "f3b5e5a", "4a487e4"
PAPER_CPU = 4 * 45  # the least that the paper reports for a step: 45 s on four threads


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*")) / 1e6


class Benchmark:
    def __init__(self, folder: Path) -> None:
        # A floor taken in a busy moment would flatter every figure that is divided by it.
        self.folder, self.floor = folder, min(apart(cases.fft_floor) for _ in range(8))
        self.ratios: list[list[str]] = []
        print(
            f"{platform.machine()}, {os.cpu_count()} cores. FFT floor: {1e3 * self.floor:.3f} ms\n"
        )
        print(
            f"{'work':62}{'CPU s':>9}{'wall s':>9}{'Newton':>7}{'linear':>7}{'error':>7}{'MB':>6}"
        )
        self._study("{seeds: 15, route: {R: 17}}", "warm")  # compiles, on a first run
        tries = (self._study("{seeds: 15, route: {R: 100}}", name) for name in ("15", "b", "c"))
        whole = self.show("seed 15 to R = 100, whole process", min(tries, key=lambda m: m.wall))
        self.target(
            "seed 15, whole process, in floors", whole.wall / self.floor, "<=", 45_000, whole
        )
        self.target("seed 15, MB stored", megabytes(folder / "15"), "<=", 35, whole)
        self.whole, seed = whole, folder / "15" / "seed-15"
        self.orbits = {
            16: seed / "start.h5",
            60: apart(cases.orbit_at, seed, 60),
            100: seed / "end.h5",
        }

    def _study(self, text: str, name: str, threads: int = 1) -> Measurement:
        config = self.folder / f"{name}.yaml"
        config.write_text(text)
        return command([*RUN, config, "--out", self.folder / name, "--threads", threads])

    def _release(self, commit: str) -> list[object]:
        """The words that start Python with that commit's package, its loops compiled."""
        if not (tree := self.folder / commit).exists():
            tree.mkdir()
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
            subprocess.run(["tar", "-xC", tree], input=archive, check=True)
            command([sys.executable, "-m", "compileall", "-q", tree / "cgle_petsc"])
            (tree / "warm.yaml").write_text("{seeds: [8, 15], route: {R: 30}}")
            command(["env", "-C", tree, *RUN, "warm.yaml", "--out", "warm"])
        return ["env", "-C", tree]

    def show(self, work: str, m: Measurement) -> Measurement:
        counts = "".join(f"{'' if n is None else n:>7}" for n in (m.newton, m.linear))
        error = "" if m.error is None else f"{m.error:.0e}"
        print(
            f"{work:62}{m.cpu:9.3f}{m.wall:9.3f}{counts}{error:>7}{m.megabytes:6.0f} {m.failure}",
            flush=True,
        )
        return m

    def target(
        self, name: str, value: float, relation: str, goal: float, *parts: Measurement
    ) -> None:
        met = value <= goal if relation == "<=" else value >= goal
        verdict = max((part.failure for part in parts), default="") or ("met" if met else "MISSED")
        figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        figure = "-" if any(part.failure for part in parts) else figure
        self.ratios.append([name, figure, f"{relation} {goal:,g}", verdict])

    def _step(
        self, R: int, size: tuple[int, int] | None, method: tuple[str, str], threads: int = 1
    ) -> Measurement:
        unknowns, m = apart(cases.newton_step, self.orbits[R], size, *method, threads)
        more = f", {threads} threads" * (threads > 1)
        return self.show(f"step, R = {R}, {unknowns:,} unknowns, {' + '.join(method)}{more}", m)

    def steps(self) -> None:
        """One Newton step, ours and the paper's."""
        for R, size in ((16, None), (60, None), (100, PAPER_SIZE)):
            ours, paper = (self._step(R, size, method) for method in (OURS, PAPER))
        self.target("linear solve with set-up, in floors", ours.wall / self.floor, "<=", 300, ours)
        self.target("paper's step here / ours, CPU", paper.cpu / ours.cpu, ">=", 500, ours, paper)
        self.target("paper's published step / ours, CPU", PAPER_CPU / ours.cpu, ">=", 500, ours)

    def general(self) -> None:
        """The paper's equation on the general path, and a search of another equation."""
        for R, size in ((16, None), (60, None), (100, PAPER_SIZE)):
            tuned = self._step(R, size, OURS)
            file = apart(cases.as_general, self.orbits[R], self.folder / f"general {R}.h5")
            m = self.show(
                "the same on the general path", apart(cases.newton_step, file, size, *OURS)[1]
            )
            self.target(
                f"step at R = {R}, general / tuned", m.wall / tuned.wall, "<=", 2.5, m, tuned
            )
        found = apart(cases.flame_search, 5)
        self.target("orbits of Kuramoto-Sivashinsky in five minutes", len(found), ">=", 10)
        known = (16.3148, 2.8634), (2 * 10.2529, 0)
        count = sum(any(max(abs(T - t), abs(S - s)) < 2e-4 for t, s in found) for T, S in known)
        self.target("of those, the two shortest that are published", count, ">=", 2)

    def rivals(self) -> None:
        """Converging a perturbed orbit, and a short continuation."""
        for R, file in self.orbits.items():
            steps = 0
            for size in (1e-3, 1e-6):
                name = f"converge, R = {R}, perturbed by {size:g}"
                ours = self.show(f"{name}, ours", apart(cases.converge, file, size, *OURS, 60))
                if size == 1e-3:
                    self.show(f"{name}, paper's", apart(cases.converge, file, size, *PAPER, 20))
                steps = steps or apart(peers.shooting_steps, file, ours.error)
                for kind in ("single", "multiple"):
                    shot = apart(peers.shooting, file, size, steps, kind)
                    self.show(f"{name}, {kind} shooting", shot)
                    if R == 100:
                        ratio = f"{kind} shooting / ours, perturbed by {size:g}"
                        self.target(ratio, shot.wall / ours.wall, ">=", 20, ours, shot)
        self.show(
            "continue from R = 16 to 17, ours", apart(cases.continuation, self.orbits[16], 17)
        )
        self.show(
            "continue from R = 16 to 17, pycont-lite", apart(peers.pycont, self.orbits[16], 17, 20)
        )

    def stability(self) -> None:
        """The unstable dimension at R = 100."""
        m = self.show(
            "unstable dimension, R = 100", apart(cases.unstable_dimension, self.orbits[100])
        )
        self.target("unstable dimension, in floors", m.wall / self.floor, "<=", 8000, m)

    def start(self) -> None:
        """Importing the package and converging a seed, beside importing its libraries."""
        scripts = {
            "import and converge seed 1": "import cgle_petsc as c; c.converge(c.load(1))",
            "import its libraries": "import numpy, h5py, petsc4py.PETSc, slepc4py.SLEPc",
        }
        ours, theirs = (
            self.show(
                name,
                min(
                    (command([sys.executable, "-c", script]) for _ in range(5)),
                    key=lambda m: m.wall,
                ),
            )
            for name, script in scripts.items()
        )
        self.target("our start / the libraries'", ours.wall / theirs.wall, "<=", 2, ours, theirs)

    def events(self) -> None:
        """Seed 15 with `stability: events`."""
        text = "{seeds: 15, route: {R: 100}, stability: events}"
        m = self.show("seed 15 to R = 100 with events, whole process", self._study(text, "events"))
        self.target("the same with events, in floors", m.wall / self.floor, "<=", 350_000, m)
        events = cgle.load_branch(self.folder / "events" / "seed-15").dropna(subset="event")
        breaks = (events.unstable_before[1:] != events.unstable_after.shift()[1:]).sum()
        self.target(f"breaks in the chain of counts of {len(events)} events", breaks, "<=", 0, m)

    def previous(self) -> None:
        """Seed 15, with and without events, beside the previous release."""
        where = self._release(PREVIOUS)
        for stability, tries in (("ends", 5), ("events", 2)):
            config = self.folder / f"{stability} again.yaml"
            config.write_text(f"{{seeds: 15, route: {{R: 100}}, stability: {stability}}}")
            runs = [
                [
                    command([*place, *RUN, config, "--out", tempfile.mkdtemp(dir=self.folder)])
                    for place in ([], where)
                ]
                for _ in range(tries)
            ]
            ours, before = (min(each, key=lambda m: m.wall) for each in zip(*runs, strict=True))
            self.show(name := f"seed 15 with stability: {stability}", ours)
            self.show(f"the same at {PREVIOUS}", before)
            ratio = ours.wall / before.wall
            self.target(f"{name} / that of {PREVIOUS}", ratio, "<=", 1.15, ours, before)

    def auto(self) -> None:
        """AUTO-07p beside us on four branches, without and with bifurcations."""
        for name, start, R, mesh, goal in (
            ("seed 1 to R = 32", 1, 32, auto.Mesh(19, 15, 4, 0.1), 1),
            ("seed 9 to R = 23", 9, 23, auto.Mesh(18, 3, 6, 0.5), 1),
            ("seed 15, R = 60 to 61", self.orbits[60], 61, auto.Mesh(45, 20, 4, 0.1), 1),
            ("seed 15, R = 100 to 101", self.orbits[100], 101, auto.Mesh(57, 42, 4, 0.1), 10),
        ):
            runs = apart(auto.side_by_side, self.folder, start, R, mesh)
            for kind, ours, theirs in ("plain", *runs[:2]), ("with bifurcations", *runs[2:]):
                self.show(f"{name}, {kind}, ours", ours)
                self.show(f"{name}, {kind}, AUTO", theirs)
                self.target(
                    f"AUTO / ours, {name}, {kind}", theirs.cpu / ours.cpu, ">=", goal, theirs
                )

    def soliton(self) -> None:
        """configs/soliton.yaml."""
        words = [*RUN, ROOT / "configs" / "soliton.yaml", "--out", self.folder / "soliton"]
        m = self.show("configs/soliton.yaml, whole process", command(words))
        self.target("configs/soliton.yaml, seconds", m.wall, "<=", 60, m)

    def lyapunov(self) -> None:
        """The Lyapunov spectrum at R = 16, beside the first release."""
        words = sys.executable, "-m", "cgle_petsc", "lyapunov"
        ours, first = (
            self.show(name, min((command([*where, *words]) for _ in "12"), key=lambda m: m.wall))
            for name, where in (("lyapunov", []), (f"the same at {FIRST}", self._release(FIRST)))
        )
        self.target(f"lyapunov / that of {FIRST}", ours.wall / first.wall, "<=", 1, ours, first)

    def visits(self) -> None:
        """100,000 snapshots at R = 16 against 250 orbits."""
        self.target(
            "visits, seconds", (m := self.show("visits", apart(cases.visits))).wall, "<=", 300, m
        )

    def threads(self) -> None:
        """Whole studies with --threads 2 and 1."""
        for name, text, goal in (
            ("six seeds", "{seeds: [6, 8, 11, 12, 14, 15], route: {R: 60}}", 1.7),
            ("one seed with events", "{seeds: 15, route: {R: 70}, stability: events}", 1.5),
        ):
            one, two = (
                self.show(f"{name}, --threads {n}", self._study(text, f"{name} {n}", n))
                for n in (1, 2)
            )
            self.target(f"{name}, 1 thread / 2 threads", one.wall / two.wall, ">=", goal, one, two)

    def curves(self) -> None:
        """A point of an event's curve beside an ordinary step."""
        for seed, kind, R, mu in (
            (9, "fold", 23, 4.5),
            (1, "period_doubling", 25, 4.5),
            (4, "symmetry_broken", 20, 4.5),
            (9, "torus", 21, 5.5),
        ):
            point, step = apart(cases.curve_cost, seed, kind, R, mu)
            self.target(f"a point of a curve / a step, {kind}", point / step, "<=", 10)

    def explore(self) -> None:
        """What two minutes of exploring from R = 100 cover, and what they store."""

        def run(
            name: str, ranks: int, *more: str, where: Sequence[object] = ()
        ) -> tuple[int, float]:
            out = self.folder / f"explored {name}"
            program = [*where, "mpiexec", "-n", ranks, sys.executable, "-m", "cgle_petsc"]
            words = shlex.split("--vary R 60 100 --vary mu 3 6 --minutes 2 --out")
            m = command([*program, "explore", self.orbits[100], *more, *words, out])
            points = len((out / "points.csv").read_text().splitlines()) - 1
            self.show(f"explore, {name}: {points:,} points, {megabytes(out):.1f} MB", m)
            drawn = [out / "report.html", out / "diagram.png"]  # their sizes have a bound
            return points, (megabytes(out) - sum(f.stat().st_size for f in drawn) / 1e6) / points

        plain = "--branch-points", "none"
        (two, _), (one, size) = run("2 ranks", 2, *plain), run("1 rank", 1, *plain)
        self.target("points explored, 2 ranks / 1 rank", two / one, ">=", 1.7)
        self.target("points, with branch points / without", run("default", 1)[0] / one, ">=", 1 / 3)
        before = run(EARLIER, 1, *plain, where=self._release(EARLIER))[1]
        self.target(f"stored for a point / that of {EARLIER}", size / before, "<=", 1 / 3)

    def scaling(self) -> None:
        """Ten times the unknowns, threads, and memory along a branch."""
        small = self._step(100, PAPER_SIZE, OURS)
        one, two, four = (self._step(100, TENFOLD_SIZE, OURS, threads) for threads in (1, 2, 4))
        self.target("ten times the unknowns, time", one.wall / small.wall, "<=", 15, one)
        self.target(
            "ten times the unknowns, memory", one.megabytes / small.megabytes, "<=", 15, one
        )
        self.target("1 thread / 2 threads", one.wall / two.wall, ">=", 1.4, two)
        self.target("1 thread / 4 threads", one.wall / four.wall, ">=", 1, four)
        points, early, late = apart(cases.memory_along_a_branch)
        self.target(f"memory at point {points} / at point {points // 5}", late / early, "<=", 1.05)

    def rough(self) -> None:
        """Some steps of a branch with rough Jacobian products, and with exact ones only."""
        for R in (16, 100):
            rough, exact = apart(cases.rough_and_exact_steps, self.orbits[R])
            self.target(f"steps at R = {R}, rough / exact products", rough / exact, "<=", 1)

    def moore_penrose(self) -> None:
        """The exact Moore-Penrose step beside phase conditions."""
        rows = [
            [str(R), f"{size:g}", *apart(cases.compare_steps, self.orbits[R], size, 5)]
            for R, size in ((16, 1e-3), (16, 1e-2), (16, 1e-1), (100, 1e-3), (100, 1e-2))
        ]
        header = ["R", "perturbed by", "first steps differ by", "phase conditions", "Moore-Penrose"]
        note = "Cells give the tries that came back, then mean Newton and GMRES iterations.\n"
        print(Table("\nThe two steps", header, rows, [note]).as_text(), flush=True)

    def far(self) -> None:
        """Beyond the paper."""
        self.show(
            "seed 9 to R = 400, whole process", self._study("{seeds: 9, route: {R: 400}}", "far")
        )

    def combs(self) -> None:
        """A Kerr soliton, its Hopf point and its breather, and configs/comb.yaml."""
        file = self.folder / "soliton.h5"
        for name, limit, call in (
            ("the soliton from its formula", 1, (combs.soliton, 30, file)),
            ("its Hopf point", 10, (combs.hopf,)),
            ("the breather with its multipliers", 30, (combs.breather,)),
        ):
            m = self.show(name, apart(*call))
            self.target(f"{name}, in floors", m.wall / self.floor, "<=", limit / 0.4e-3, m)
        self.show("the soliton by split-step", apart(combs.split_step))
        m = self.show("the soliton on a length of 400", apart(combs.soliton, 400, file))
        self.target(
            f"a soliton on {len(cgle.load(file).m):,} modes, MB", m.megabytes, "<=", 1000, m
        )
        spectra = []
        for length in 30, 300:
            apart(combs.soliton, length, file)
            name = f"the soliton's stability on a length of {length}"
            spectra.append(self.show(name, apart(combs.stability, file)))
        short, long = spectra
        self.target("the longer one, in floors", long.wall / self.floor, "<=", 2 / 0.4e-3, long)
        self.target("its MB", long.megabytes, "<=", 400, long)
        self.target("its time over the shorter one's", long.wall / short.wall, "<=", 30, long)
        words = [*RUN, ROOT / "configs" / "comb.yaml", "--out", self.folder / "comb"]
        m = self.show("configs/comb.yaml, whole process", command(words))
        self.target("the chart, in floors", m.wall / self.floor, "<=", 600 / 0.4e-3, m)

    def sweeps(self) -> None:
        """`integrate` beside a split-step run, and a soliton that is followed in d3."""
        for name, error in product(sweeps.RUNS, (1e-3, 1e-6)):
            ours, theirs = apart(sweeps.side_by_side, name, error)
            self.show(work := f"{name}, to {error:g}", ours)
            self.show("the same by split-step", theirs)
            self.target(f"split-step / ours, {work}", theirs.cpu / ours.cpu, ">=", 2, ours, theirs)
        ours, before = (
            self.show(name, command([*where, sys.executable, "-c", sweeps.THIRD_ORDER]))
            for name, where in (
                ("a soliton from d3 = 0 to 0.04", []),
                (f"the same at {PREVIOUS}", self._release(PREVIOUS)),
            )
        )
        self.target(f"that soliton / that of {PREVIOUS}", ours.cpu / before.cpu, "<=", 0.2, ours)

    def rectangle(self) -> None:
        """A Newton step on a square: on one rank and two, five times as large, and by shooting."""
        apart(rectangles.save_orbit, file := self.folder / "square.pickle")

        def step(ranks: int, size: tuple[int, int], tries: int) -> dict[str, float]:
            words = ["mpiexec", "-n", ranks, sys.executable, rectangles.__file__, file, *size]
            runs = (
                json.loads(subprocess.check_output(list(map(str, words)))) for _ in range(tries)
            )
            best = min(runs, key=lambda run: run["step"])
            print(f"{ranks} ranks:", ", ".join(f"{key} {value:.4g}" for key, value in best.items()))
            return dict(best)

        one, two = (step(ranks, rectangles.USUAL, 3) for ranks in (1, 2))
        self.target("a step on a square, iterations", one["iterations"], "<=", 30)
        self.target("the same, in Jacobian products", one["step"] / one["product"], "<=", 70)
        self.target("the same, 1 rank / 2 ranks", one["step"] / two["step"], ">=", 1.6)
        share = two["beside_libraries"] / one["beside_libraries"]
        self.target("the memory of each of 2 ranks / that of 1", share, "<=", 0.6)
        alone, shared = (step(ranks, rectangles.LARGE, 1) for ranks in (1, 2))
        self.target("MB at 2 million unknowns", alone["megabytes"], "<=", 4000)
        share = shared["beside_libraries"] / alone["beside_libraries"]
        self.target("there, the memory of each of 2 ranks / that of 1", share, "<=", 0.6)
        print("shooting:", shot := apart(rectangles.shooting_step, file, rectangles.USUAL[0]))
        self.target("a step on a square, shooting / ours", shot["step"] / one["step"], ">=", 5)

    def study(self) -> None:
        """The paper's study on two ranks, beside an earlier release. Both follow its recipes."""
        where, out = self._release(EARLIER), self.folder / "study"
        words = ["mpiexec", "-n", 2, *RUN, self.folder / EARLIER / "configs/seeds.yaml", "--out"]
        m = self.show("the paper's study, mpiexec -n 2", command([*words, out]))
        self.target("the study, CPU time / wall time", m.cpu / m.wall, ">=", 1.7, m)
        self.target("the study, MB a rank", m.megabytes, "<=", 1000, m)
        self.target("the study, MB stored", megabytes(out), "<=", 500, m)
        before = self.show(f"the same at {EARLIER}", command([*where, *words, "study"]))
        self.target(f"the study / that of {EARLIER}", m.wall / before.wall, "<=", 0.5, m, before)


def main() -> None:
    parts = ("steps", "rivals", "stability", "start", "threads", "curves", "explore", "scaling")
    parts += (
        "rough",
        "moore_penrose",
        "far",
        "lyapunov",
        "visits",
        "soliton",
        "general",
        "rectangle",
        "auto",
        "combs",
        "sweeps",
        "events",
        "previous",
        "study",
    )
    listing = "\n".join(f"  {part:14} {getattr(Benchmark, part).__doc__}" for part in parts)
    parser = argparse.ArgumentParser(
        "scripts/benchmark",
        description=f"{__doc__}\nparts, the last seven much the longest:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {min(unknown)}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(Path(folder))
        for part in chosen:
            try:
                getattr(benchmark, part)()
            except Exception:  # the other parts' figures are still wanted
                traceback.print_exc()
                benchmark.ratios.append([part, "-", "", "FAILED"])
    print(Table("\nTargets", ["ratio", "measured", "target", ""], benchmark.ratios, []).as_text())


if __name__ == "__main__":
    main()

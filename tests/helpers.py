import csv
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import cgle_petsc as cgle
from cgle_petsc.equation._equation import Parameters
from cgle_petsc.fields._orbit import from_modes, wrap

ROOT = Path(__file__).parents[1]
PAPER = Parameters(16, -7, 5)
# Taken before any test starts MPI in this process, which adds variables that confuse a child.
ENVIRONMENT = {
    **os.environ,
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
COMPILING = "Compiling the numerical loops; later runs will not need to.\n"


def start(*words, ranks=None, script=None, environment=(), **settings):
    """Start cgle-petsc, or a script that takes its arguments, in a process group of its own."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
    program = ["-c", script] if script else ["-m", "cgle_petsc"]
    return subprocess.Popen(
        [*launcher, sys.executable, *program, *map(str, words)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**ENVIRONMENT, **dict(environment)},
        start_new_session=True,
        **settings,
    )


def finish(process, seconds=240):
    try:
        output, errors = process.communicate(timeout=seconds)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def cli(*words, **settings):
    return finish(start(*words, **settings))


def summary(folder):
    with open(folder / "summary.csv", newline="") as stream:
        return {row["seed"]: row for row in csv.DictReader(stream)}


def gap(orbit, generator):
    phi, S, T = generator
    return max(abs(wrap(orbit.phi - phi)), abs(wrap(orbit.S - S)), abs(orbit.T - T))


def plane_wave(parameters, k, T, S=0.7):
    """sqrt(R - k^2) exp(i (k x + omega t)), which has every period."""
    square = parameters.R - k * k
    omega = -parameters.nu * k * k - parameters.mu * square
    modes = np.array([k]), np.array([0]), np.array([np.sqrt(square)])
    return from_modes(parameters, -omega * T - k * S, S, T, *modes)


def element_defect(first, second, theta, sign, sigma, tau):
    """The distance of second(x, t) from exp(i theta) first(sign x + sigma, t + tau), on a grid."""
    x, t = np.linspace(0, 6, 23), np.linspace(0, 1.7 * first.T, 11)
    image = np.exp(1j * theta) * first.field(sign * x + sigma, t + tau)
    return np.abs(image - second.field(x, t)).max() / np.sqrt(first.R)


LLE = cgle.Equation.named("lugiato-lefever")
CAVITY = {"A": "-(1 + i*delta)", "|A|^2 A": "i", "1": "F"}
SOLITON = (
    "F/(1 + i*delta) + sqrt(2*delta)*sech(sqrt(delta)*x)"
    "*(sqrt(8*delta)/(pi*F) + i*sqrt(1 - 8*delta/(pi*F)^2))"
)


def cavity(delta, F, L=30):
    return LLE.at(delta=delta, F=F, beta=1, L=L)


@cache
def soliton():
    return cgle.from_field(SOLITON, cavity(7, 3))


def peak(orbit):
    """Of |A|^2 at t = 0."""
    x = np.linspace(0, 30, 601)
    for _ in range(3):
        x = x[np.abs(orbit.field(x, [0])).argmax()] + (x[1] - x[0]) * np.linspace(-1, 1, 101)
    return np.abs(orbit.field(x, [0])).max() ** 2


X = np.arange(64) * 2 * np.pi / 64


def simulation(number, periods=1.6, samples=81, noise=0.01):
    """By SciPy, from a seed with smooth noise of this relative size."""
    orbit, k = cgle.load(number), np.fft.fftfreq(64, 1 / 64)
    start, random = orbit.field(X, [0])[0], np.random.default_rng(number)
    push = np.fft.ifft(random.normal(size=128).view(complex) * (np.abs(k) < 8))
    start += noise * np.linalg.norm(start) / np.linalg.norm(push) * push

    def rate(_, A):
        return 16 * A + (1 - 7j) * np.fft.ifft(-(k**2) * np.fft.fft(A)) - (1 + 5j) * abs(A) ** 2 * A

    t = np.linspace(0, periods * orbit.T, samples)
    return solve_ivp(
        rate, t[[0, -1]], start, "DOP853", t, rtol=1e-7, atol=1e-7, max_step=4e-4
    ).y.T, t


def holds(orbits, number):
    return any(cgle.compare(orbit, cgle.load(number)).relation == "same" for orbit in orbits)


def memory_added(first, second):
    """By how many bytes a second command raises the peak memory of a process that ran a first."""
    script = "from cgle_petsc.cli._main import main\n"
    for words in (first, second):
        script += f"assert main({list(map(str, words))}) == 0\n"
        script += "print(open('/proc/self/status').read())\n"
    before, after = re.findall(r"VmHWM:\s*(\d+)", cli(script=script).stdout)
    return 1024 * (int(after) - int(before))


def work_through(page, folder, leave=()):
    """Save a page's files, and run its code and commands, except blocks with a word to `leave`."""
    (folder / "configs").symlink_to(ROOT / "configs")
    text, script = (ROOT / "docs" / page).read_text(), "import shlex\n"
    script += "from cgle_petsc.cli._main import main\n"
    for name, kind, block in re.findall(r"(?:as `(\S+)`:\s+)?```(\w+)\n(.*?)```", text, re.DOTALL):
        if name:
            (folder / name).write_text(block)
        elif any(word in block for word in leave):
            continue
        elif kind == "python":
            script += block
        elif kind == "sh":
            for line in block.replace("scripts/run", "cgle-petsc run").splitlines():
                script += f"assert main(shlex.split({line!r}, comments=True)[1:]) == 0\n"
    done = finish(start(script=script, cwd=folder), 3000)
    assert done.returncode == 0, done.stderr
    return done.stdout


def far_resonance():
    """A cavity whose fourth-order dispersion brings m = 30 into resonance with the flat state."""
    dispersion = {"A_xx": -1j, "A_xxxx": -1j * 902.4 / 30**4}
    return cgle.Equation({"A": -1, **dispersion, "|A|^2 A": 1j, "1": 1.2**0.5 * 1.6}).at()

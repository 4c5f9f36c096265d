"""Which of the 15 seeds does the attractor at (16, -7, 5) shadow? See docs/chaos.md.

As a control, each seed is compared with pieces of another trajectory that are as long as its
period. Run it with .venv/bin/python; it takes some eight minutes.
"""

from itertools import islice

import numpy as np

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.fields._orbit import from_samples
from cgle_petsc.flow._integrate import trajectory
from cgle_petsc.jobs._visits_run import approaches
from cgle_petsc.report._text_table import Table
from cgle_petsc.search._aimed import random_state
from cgle_petsc.search._visits import Visits

AT, TIMES = cgle.Parameters(16, -7, 5), np.arange(100_000) * 0.005
CONTROLS, TOLERANCE = 9, 1e-4


def after_transient(random_seed):
    state = random_state(AT, Subspace(), Basis(12), np.random.default_rng(random_seed))
    return trajectory(AT, state, np.array([0, 5]), TOLERANCE)[-1]


def pieces(periods):
    """Each runs forward and back again, which makes it a smooth closed curve like an orbit."""
    state, shares = after_transient(1), (1 - np.cos(np.linspace(0, np.pi, 49))) / 2
    for T in periods:
        rows = trajectory(AT, state, np.append(T * shares, T + 0.5), TOLERANCE)
        state, rows = rows[-1], Basis(16).take(rows[:-1])
        yield from_samples(AT, 0, 0, T, np.vstack([rows, rows[-2:0:-1]]))


def compared(orbits, states):
    found = Visits(orbits)
    for part in np.array_split(states, 20):
        found.add(part)
    return approaches(found, TIMES)


states = trajectory(AT, after_transient(0), TIMES, TOLERANCE)
seeds = [cgle.load(number) for number in range(1, 16)]
ours, controls = compared(seeds, states), pieces([seed.T for seed in seeds] * CONTROLS)
others = [compared(list(islice(controls, len(seeds))), states) for _ in range(CONTROLS)]
rows = []
for k, row in enumerate(ours):
    cells = [str(k + 1)]
    for key, style in (("closest", ".2f"), ("share", ".1%"), ("in_periods", ".1f")):
        low, middle, high = np.percentile([other[k][key] for other in others], [0, 50, 100])
        cells += [f"{row[key]:{style}}", f"{middle:{style}} ({low:{style}} to {high:{style}})"]
    rows.append(cells)
header = ["seed", "closest", "control", "share", "control", "longest stay", "control"]
print(Table("Visits", header, rows, []).as_markdown())

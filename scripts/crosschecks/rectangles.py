"""The draws on small rectangles, and their law."""

import time
import warnings
from typing import NamedTuple

import numpy as np
from plane_reference import Plane
from problems import NothingDrawn
from spectra import require

import cgle_petsc as cgle

_MOST_UNKNOWNS, _MOST_OF_ORBIT = 1500, 450  # of the reference's dense matrices
_SECONDS, _POINTS = 4, 3  # of one branch, and those of it that are held to the reference
_LAPLACIAN = "({0}_xx + {0}_yy)".format
_BIHARMONIC = "(u_xxxx + 2*u_xxyy + u_yyyy)"


class Family(NamedTuple):
    line: str
    symbol: object
    """Of the values, kx and ky."""
    nonlinear: object
    """Of the values, the reference's `Plane` and the field."""
    ranges: dict
    """The first is the one that is varied."""
    background: str
    ends: tuple = ("periodic", "zero-flux", "zero")
    keeps_mean: bool = False


FAMILIES = {
    "textbook": Family(
        f"A_t = A + (1 + i*b)*{_LAPLACIAN('A')} - (1 + i*c)*|A|^2*A",
        lambda v, kx, ky: 1 - (1 + 1j * v["b"]) * (kx**2 + ky**2),
        lambda v, p, A: -(1 + 1j * v["c"]) * abs(A) ** 2 * A,
        {"c": (-2, 1), "b": (0, 2)},
        "0.7",
    ),
    "laser": Family(
        "A_t = (g/(1 + mean(|A|^2)) - 1)*A + (0.5 + i*b)*A_xx + 0.7*A_yy + (i*c - 0.2)*|A|^2*A",
        lambda v, kx, ky: -1 - (0.5 + 1j * v["b"]) * kx**2 - 0.7 * ky**2,
        lambda v, p, A: (
            (v["g"] / (1 + p.mean(abs(A) ** 2)) + (1j * v["c"] - 0.2) * abs(A) ** 2) * A
        ),
        {"c": (0, 1.5), "g": (1.8, 3), "b": (0, 1)},
        "0.7",
    ),
    "cavity": Family(
        f"A_t = -(1 + i*delta)*A + i*{_LAPLACIAN('A')} + i*|A|^2*A + F",
        lambda v, kx, ky: -1 - 1j * (v["delta"] + kx**2 + ky**2),
        lambda v, p, A: 1j * abs(A) ** 2 * A + v["F"],
        {"F": (0.9, 1.25), "delta": (0, 1.2)},
        "0.9",
        ("periodic", "zero-flux"),
    ),
    "rolls": Family(
        f"u_t = (r - 1)*u - 2*{_LAPLACIAN('u')} - {_BIHARMONIC} + g*u^2 - u^3",
        lambda v, kx, ky: v["r"] - (1 - kx**2 - ky**2) ** 2,
        lambda v, p, u: v["g"] * u**2 - u**3,
        {"r": (0.1, 1.3), "g": (0, 1)},
        "0",
        ("periodic", "zero-flux"),
    ),
    "lattice": Family(
        f"u_t = (r + a*cos(2*pi*x/Lx)*cos(4*pi*y/Ly))*u + {_LAPLACIAN('u')} - u^3",
        lambda v, kx, ky: v["r"] - kx**2 - ky**2,
        lambda v, p, u: (
            v["a"] * np.cos(2 * np.pi * p.x / v["Lx"]) * np.cos(4 * np.pi * p.y / v["Ly"]) * u
            - u**3
        ),
        {"r": (0.6, 1.8), "a": (0.1, 1)},
        "0",
    ),
    "flame": Family(
        f"u_t = -r*{_LAPLACIAN('u')} - {_BIHARMONIC} - u*(u_x + u_y/2)",
        lambda v, kx, ky: v["r"] * (kx**2 + ky**2) - (kx**2 + ky**2) ** 2,
        lambda v, p, u: -u * (p.dx(u) + p.dy(u) / 2),
        {"r": (0.7, 1.6)},
        "0",
        ("periodic",),
        True,
    ),
    "mixture": Family(
        f"u_t = -r*{_LAPLACIAN('u')} - {_BIHARMONIC} + dx(dx(u^3)) + dy(dy(u^3))",
        lambda v, kx, ky: v["r"] * (kx**2 + ky**2) - (kx**2 + ky**2) ** 2,
        lambda v, p, u: p.filtered(-(p.kx**2) - p.ky**2, u**3),
        {"r": (0.6, 1.5)},
        "0.1",
        ("periodic", "zero-flux"),
        True,
    ),
}


def draw(dice):
    name = dice.one_of(*FAMILIES, weights=[4, 1, 2, 2, 1, 1, 1])
    family = FAMILIES[name]
    values = {key: dice.between(*span) for key, span in family.ranges.items()}
    values["Lx"] = dice.between(4, 9)
    values["Ly"] = values["Lx"] if dice.chance(0.2) else dice.between(3, 8)
    varied, span = next(iter(family.ranges.items()))
    target = {varied: dice.between(*span)} if dice.chance(0.7) else {"Ly": dice.between(3, 8)}
    waves = [
        [dice.whole(0, 2), dice.whole(0, 2), dice.between(0, 6) * dice.chance(0.4)]
        for _ in range(dice.whole(0, 3))
    ]
    ends = [dice.one_of(*family.ends, weights=[3, 2, 1][: len(family.ends)]) for _ in "xy"]
    return {
        "family": name,
        "values": values,
        "ends": ends,
        "waves": waves,
        "target": target,
        "settle": dice.between(0, 30),
    }


class _Case:
    def __init__(self, case):
        self.case, self.family = case, FAMILIES[case["family"]]
        self.real = self.family.line.startswith("u")
        equation = cgle.Equation(self.family.line, ("Lx", "Ly"), case["ends"], real=self.real)
        self.parameters = equation.at(**case["values"])

    def plane(self, parameters, points):
        v, family = (
            dict(zip(parameters.equation.names, parameters.values, strict=True)),
            self.family,
        )
        return Plane(
            lambda kx, ky: family.symbol(v, kx, ky),
            lambda p, A: family.nonlinear(v, p, A),
            (v["Lx"], v["Ly"]),
            self.case["ends"],
            points,
            self.real,
        )

    def formula(self):
        """A smooth field that obeys the ends."""

        def factor(letter, ends, m, phase):
            if ends == "periodic":
                return f"cos({2 * m}*pi*{letter}/L{letter} + {phase})"
            return (
                f"cos({m}*pi*{letter}/L{letter})"
                if ends == "zero-flux"
                else f"sin({m + 1}*pi*{letter}/L{letter})"
            )

        ex, ey = self.case["ends"]
        sizes = [self.family.background, *["0.4", "0.3" if self.real else "0.3*i", "0.2"]]
        waves = zip(sizes, [[0, 0, 0], *self.case["waves"]], strict=False)
        return " + ".join(
            f"{a}*{factor('x', ex, m, p)}*{factor('y', ey, n, p)}" for a, (m, n, p) in waves
        )


def rectangle(case):
    """An integration, a wave, its branch and one that leaves it all agree with the reference."""
    problem = _Case(case)
    values = _check_integration(problem)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far from the profile")
        try:
            wave = cgle.from_field(values, problem.parameters)
        except (cgle.ConvergenceError, cgle.BranchStopped):
            return
    _check_count(problem, wave, cgle.stability(wave))
    points = _check_branch(problem, wave, case["target"])
    for point in [
        p
        for p in points
        if p.event and p.event.certain and p.event.kind in ("symmetry_broken", "hopf")
    ][:1]:
        try:
            new = cgle.switch(point)[0]
        except cgle.BranchStopped as stop:
            require("critical together" in str(stop), f"no switch: {stop}")
            return
        ((name, _),) = case["target"].items()
        here, there = (each.orbit.parameters[name] for each in (point, new))
        _check_branch(
            problem, new, {name: there + np.copysign(0.05 * (abs(here) + 0.2), there - here)}
        )


def _check_integration(problem):
    """It gives the field after it has settled for a while."""
    A = cgle.integrate(problem.formula(), [0, 1], problem.parameters, tolerance=1e-7)
    if not A.any():
        raise NothingDrawn
    sides = zip(A.shape[:0:-1], problem.case["ends"], strict=True)
    plane = problem.plane(
        problem.parameters, [n if each == "periodic" else 2 * n - 2 for n, each in sides]
    )
    names = {"cos": np.cos, "sin": np.sin, "pi": np.pi, "i": 1j, "x": plane.x, "y": plane.y}
    fine = problem.plane(problem.parameters, [3 * len(axis) for axis in plane.axes])
    start = eval(problem.formula(), {**names, **problem.case["values"], "x": fine.x, "y": fine.y})
    expected = fine.advance(start, 1, 300)[::3, ::3][: A.shape[1], : A.shape[2]]
    gap = np.abs(A[1] - expected).max() / np.abs(A).max()
    require(gap < 1e-5, f"the integration is off by {gap:.1e}")
    last = cgle.integrate(
        problem.formula(), [0, problem.case["settle"] + 1e-3], problem.parameters, tolerance=1e-4
    )[1]
    if np.abs(last).max() < 1e-3:
        raise NothingDrawn
    return last


def _exponents(problem, orbit):
    """The reference's growths in a period, with the neutral ones; None if they cost too much."""
    power = (np.abs(orbit.coefficients) ** 2).sum(axis=2)
    plane = problem.plane(orbit.parameters, (1, 1))
    cutoffs = [
        max(np.abs(m[power.max(axis=k) > 1e-8 * power.max()]).max() + 1, int(0.4 * L) + 2)
        for k, (m, L) in enumerate(zip((orbit.m, orbit.l), plane.periods, strict=True))
    ]
    plane = problem.plane(orbit.parameters, [3 * c + 4 + c % 2 for c in cutoffs])
    A, T = orbit.field(plane.axes[0], [0], y=plane.axes[1])[0], orbit.T
    if orbit.frequency is not None:
        motion = orbit.frequency, orbit.speed, orbit.speed_y
        fine = problem.plane(orbit.parameters, [2 * len(m) + 6 for m in (orbit.m, orbit.l)])
        values = orbit.field(fine.axes[0], [0], y=fine.axes[1])[0]
        gap = np.linalg.norm(
            fine.moving_rate(values, *motion) / (1 / T + abs(fine.symbol).max() / 30)
        )
        require(gap < 2e-3 * np.linalg.norm(values), f"the wave at {orbit.parameters} is none")
        if len(plane.functions(cutoffs)) > _MOST_UNKNOWNS:
            return None
        return T * plane.eigenvalues(lambda B: plane.moving_rate(B, *motion), A, cutoffs).real

    def period(B):
        return plane.shifted(plane.advance(B, T, 20 + int(25 * T)), orbit.phi, orbit.S, orbit.Sy)

    gap = np.linalg.norm(period(A) - A) / np.linalg.norm(A)
    require(gap < 1e-2, f"the orbit at {orbit.parameters} misses its start by {gap:.1e}")
    if len(plane.functions(cutoffs)) * max(1, T / 5) > _MOST_OF_ORBIT:
        return None
    return np.log(np.abs(plane.eigenvalues(period, A, cutoffs)) + 1e-300)


def _check_count(problem, orbit, found):
    if (growths := _exponents(problem, orbit)) is None:
        return
    error, where = 2e-3 if orbit.frequency is not None else 1e-2, orbit.parameters
    least, most = (growths > error).sum(), (growths > -error).sum()
    count, own = found.unstable_dimension, np.log(np.abs(found.multipliers))
    require(least <= count <= most, f"at {where} the unstable dimension is {count}, for {least}")
    # The reference has the neutral modes too, which may be all that lie near the circle.
    ours, theirs = (np.sort(g[(np.abs(g) > 3 * error) & (g > -0.5)])[::-1] for g in (own, growths))
    for value in ours[:6]:
        gap = np.abs(growths - value).min()
        require(gap < error * (1 + 3 * abs(value)), f"at {where} a growth is off by {gap:.1e}")
    require(found.certain or most > least, f"at {where} the count is in doubt, with {theirs[:3]}")


def _check_branch(problem, start, target):
    points, deadline = [], time.process_time() + _SECONDS
    try:
        for point in cgle.follow(start, options=cgle.Options(stability="events"), **target):
            points.append(point)
            if time.process_time() > deadline:
                break
    except cgle.BranchStopped as stop:
        require(stop.reason != "stall", f"the branch stalls: {stop}")
    count = points[0].stability.unstable_dimension
    for point in points:
        if point.event:
            require(point.event.unstable_before == count, f"the count jumps before {point.event}")
            count = point.event.unstable_after
        else:
            is_kept = point.stability.unstable_dimension == count or not point.stability.certain
            require(is_kept, f"the count changes with no event, before {point.orbit.parameters}")
    plain = [point for point in points if not point.event]
    for k in np.unique(np.linspace(0, len(plain) - 1, _POINTS).astype(int)):
        _check_count(problem, plain[k].orbit, plain[k].stability)
    for point in [p for p in points if p.event and p.event.certain][:_POINTS]:
        if (growths := _exponents(problem, point.orbit)) is not None:
            event, error = point.event, 2e-3 if point.orbit.frequency is not None else 1e-2
            low, high = sorted([event.unstable_before, event.unstable_after])
            is_between = (growths > error).sum() <= low and high <= (growths > -error).sum()
            require(is_between, f"the reference has no {event} at {point.orbit.parameters}")
    return points

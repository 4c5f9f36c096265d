"""The laws of perturbations that do not fit the cell: sidebands, and waves across the line."""

import time
import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
from problems import NothingDrawn, state_of
from reference import needed_top, with_top
from spectra import exponents, require

import cgle_petsc as cgle

_MOST_TOP = 150  # of the reference's dense matrices, of which a law needs dozens
_SECONDS, _VERDICT_SECONDS = 4, 30  # of one branch, and of the growth curves that check it


def _on_ring(problem):
    wave, model = problem.wave(), problem.model()
    if model.parity or problem.case.get("shifted_modes"):
        raise NothingDrawn
    return wave, model


def cells(problem):
    """A wave repeated over n cells has the spectra of its n sidebands, and the reference's."""
    (wave, model), n = _on_ring(problem), problem.case["cells"]
    if not model.translates or "mean(" in str(wave.parameters.equation):  # those depend on L
        raise NothingDrawn
    tiled = replace(wave, parameters=problem.parameters(L=n * model.length), m=n * wave.m)
    rates, error = exponents(problem.model(tiled.parameters), tiled)
    parts = [cgle.stability(wave, sideband=2 * np.pi / model.length * j / n) for j in range(n)]
    least, most = (rates.real > error).sum(), (rates.real > -error).sum()
    is_clear = np.abs(rates.real).min() > max(100 * error, 1e-3 / wave.T)
    for name, found in (("its sidebands", parts), (f"{n} cells", [cgle.stability(tiled)])):
        count = sum(each.unstable_dimension for each in found)
        if not all(each.certain for each in found):
            require(not is_clear, f"the count of {name} is in doubt")
            continue
        require(least <= count <= most, f"{name} have the unstable dimension {count}, for {least}")
        gap = abs(max(each.growth_rates[0].real for each in found) - rates[0].real)
        is_in_crowd = not least and rates[0].real < -0.5 / wave.T
        require(gap < 10 * error + 2e-3 / wave.T or is_in_crowd, f"{name} are off by {gap:.1e}")


def check_two_cells(orbit):
    """So has an orbit of the paper's equation."""
    terms = cgle.Equation.named("paper").terms
    twice = cgle.Equation(terms, 4 * np.pi).at(R=orbit.R, nu=orbit.nu, mu=orbit.mu)
    tiled = replace(orbit, parameters=twice, m=2 * orbit.m)
    found = [cgle.stability(tiled), *(cgle.stability(orbit, sideband=q) for q in (0, 0.5))]
    whole, *parts = (each.unstable_dimension for each in found)
    agrees = whole == sum(parts) or not all(each.certain for each in found)
    require(agrees, f"two cells have the unstable dimension {whole}, their sidebands {parts}")


def _reference_growth(problem, wave, transverse):
    """The largest growth rate as a function of the wavenumber."""
    model = problem.model(wave.parameters)
    state = state_of(model, wave, 12)
    top = needed_top(state, 1e-7) + int(model.length) + 8
    if top > _MOST_TOP or "d4" in problem.case["values"]:
        raise NothingDrawn
    motion = with_top(state, top), wave.frequency, wave.speed

    def growth(wavenumber):
        if transverse:
            return replace(model, across=wavenumber).growth_rates(*motion, 1e-12)[0].real
        return model.growth_rates(*motion, wavenumber * model.length / (2 * np.pi) or 1e-12)[0].real

    return growth


def _growth_curve(wave, transverse):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*so the stability is in doubt")
        try:
            return cgle.growth_curve(wave, transverse=transverse)
        except cgle.InputError as error:
            if "no meaning across" in str(error):
                raise NothingDrawn from None
            raise


def sidebands(problem):
    """No wavenumber grows more than the most unstable one, and long waves have their curvature."""
    (wave, model), transverse = _on_ring(problem), problem.case["transverse"]
    growth = _reference_growth(problem, wave, transverse)
    table, slack = _growth_curve(wave, transverse), 1e-4 / wave.T
    found, end = table.attrs, table.wavenumber.max() * (1.5 if transverse else 1)
    tried = (np.arange(25) + problem.case["share"]) / 25 * end
    highest = max(map(growth, tried))
    if not found["certain"]:
        require(highest < 10 * slack, f"the verdict is in doubt, though waves grow at {highest}")
        raise NothingDrawn
    in_crowd = 0.1 * max(-highest, 0)
    require(highest < found["growth"] + slack + in_crowd, f"{highest} is more than {found}")
    there = growth(found["most_unstable"])
    require(abs(there - found["growth"]) < slack + in_crowd, f"the peak is {there}, for {found}")
    if found["stable"] and found["curvature"] is not None and np.isfinite(found["curvature"]):
        w = min((1e-6 / wave.T / abs(found["curvature"])) ** 0.5, 0.01 / model.length)
        seen = (growth(2 * w) - growth(w)) / (3 * w**2)
        allowed = 0.05 * abs(seen) + 1e-9 / wave.T / w**2
        require(abs(seen - found["curvature"]) < allowed, f"the curvature is {seen}, for {found}")


def onsets(problem):
    """Along a branch, the verdict changes only at an event, and does so at every band's onset."""
    (wave, _), transverse = _on_ring(problem), problem.case["transverse"]
    kind, ((name, value),) = (
        "transverse" if transverse else "sideband",
        problem.case["target"].items(),
    )
    if len(wave.m) > _MOST_TOP or not _growth_curve(wave, transverse).attrs["certain"]:
        raise NothingDrawn
    options, points = cgle.Options(stability="events", onsets=kind), []
    deadline = time.process_time() + _SECONDS
    try:
        for point in cgle.follow(wave, options=options, **{name: value}):
            points.append(point)
            if not point.event and time.process_time() > deadline:
                break
    except cgle.BranchStopped as stop:
        require(stop.reason != "stall", f"the branch stalls: {stop}")
    verdicts, deadline = {}, time.process_time() + _VERDICT_SECONDS
    for k in [k for k, point in enumerate(points) if not point.event][:12]:
        if len(verdicts) < 2 or time.process_time() < deadline:
            verdicts[k] = _growth_curve(points[k].orbit, transverse).attrs
    for first, last in pairwise(verdicts):
        events, ends = (
            [p.event for p in points[first + 1 : last]],
            (verdicts[first], verdicts[last]),
        )
        where = f"{name} = {points[last].orbit.parameters[name]:.7g}"
        if not all(each["certain"] for each in ends):
            continue
        own = [each for each in events if each.kind == kind]
        require(all(each.certain for each in own), f"an uncertain onset before {where}")
        changes = ends[0]["stable"] != ends[1]["stable"]
        require(events or not changes, f"the verdict changes with no event before {where}")
        if len(events) == 1 and own and "=" in own[0].detail:
            require(changes, f"the verdict stays at the onset {own[0].detail} before {where}")

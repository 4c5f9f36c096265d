"""What must hold of any case. Each law raises `Disagreement` where it does not."""

import json
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from bands import bands
from peaks import peaks
from problems import NothingDrawn, Problem, TooLarge, state_of
from rectangles import rectangle
from reference import Model, needed_top
from rings import resonator
from sidebands import cells, check_two_cells, onsets, sidebands
from spectra import Disagreement, check_stability, count_range, exponents, has_large_orbits, require
from windows import windows

import cgle_petsc as cgle

EVENTS = cgle.Options(stability="events")
SLOW = "this branch will be slow"  # a warning that is no fault, unless the time then runs out
_MOST_POINTS, _MOST_EVENTS, _SECONDS = 150, 12, 2  # of one branch; more would only take longer
_CLIMB = 2  # the growth of a period after which its branch is left; it may grow without end
_MOST_STEPS = 5000  # of the reference's integration
_SLICES = 60  # of a ramp, for the reference
_COINCIDENT = 1e-6  # of the parameter; events so close together may be too close to tell apart
_CHECKED_POINTS = 4  # of each branch, against dense algebra
_SWITCHES = "symmetry_broken", "branch_point", "hopf", "period_doubling"


def count(problem):
    """A wave solves the equation, has the reference's spectrum, and has the symmetries named."""
    wave, model = problem.wave(), problem.model()
    state = state_of(model, wave, len(wave.m))
    if model.unsteadiness(state) * wave.T > 1e-4:  # dispersion of high order magnifies a mere tail
        exact = model.nearest_wave(state)
        error = np.linalg.norm(exact - state) / np.linalg.norm(state)
        solved = error < 1e-6 and model.unsteadiness(exact) * wave.T < 1e-4
        require(solved, f"the wave is no solution; Newton's method moves it by {error:.1e}")
    check_stability(model, wave, cgle.stability(wave))
    _check_symmetries(model, wave)
    false = replace(wave, coefficients=wave.coefficients * problem.case["factor"])
    if model.unsteadiness(state * problem.case["factor"]) * wave.T > 1e-2:
        try:
            certain = cgle.stability(false).certain
        except cgle.CgleError:
            certain = False
        require(not certain, "the stability of a field that is no solution is certain")


def _check_symmetries(model, orbit):
    x, t = np.linspace(0, model.length, 41), np.linspace(0, orbit.T, 5)
    field = orbit.field(x, t)
    for each in cgle.symmetries(orbit):
        sign = 1 if each.centre is None else -1
        image = np.exp(1j * each.theta) * orbit.field(sign * x + each.sigma, t + each.tau)
        defect = np.abs(image - field).max() / (np.abs(field).max() or 1)
        require(defect < 1e-3, f"the symmetry {each} has the defect {defect:.1e}")


def own_profile(problem):
    """`from_field` of a wave's own profile gives that wave, wherever the wave stands."""
    wave, model = problem.wave(), problem.model()
    x = problem.places(4 * len(wave.m) + 16 + int(4 * np.abs(wave.m).max()))
    values = wave.field(x + problem.case["shift"] * model.length * model.translates, [0])[0]
    found = cgle.compare(wave, cgle.from_field(values, wave.parameters), tolerance=1e-4)
    require(found.relation == "same", f"its own profile leads {found.distance:.1e} away")
    with TemporaryDirectory() as folder:
        file = _on_chebyshev_points(wave, model.length, 2 * len(x), Path(folder, "profile.csv"))
        found = cgle.compare(wave, cgle.from_field(file, wave.parameters), tolerance=1e-4)
    require(found.relation == "same", f"its profile's file leads {found.distance:.1e} away")


def _on_chebyshev_points(wave, length, count, file):
    """As NumPy writes a table, with the names in a comment and the columns in an odd order."""
    x = length * np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
    values = wave.field(x, [0])[0]
    np.savetxt(file, np.c_[values.imag, x, values.real], delimiter=",", header="imag,x,real")
    return file


def _cosines(problem):
    """The case's first field as a formula and as a state, and the reference's steps."""
    case, model, (rate, size) = problem.case, problem.model(), problem.units
    k = 2 * np.pi / model.period
    formula = " + ".join(f"{size * a!r}*cos({m * k!r}*x)" for m, a in case["cosines"])
    top = max(m for m, _ in case["cosines"]) * 3 + int(3 * model.period) + 16
    start = np.zeros(2 * top + 1, complex)
    for m, a in case["cosines"]:
        np.add.at(start, [top - m, top + m], size * a / 2)
    fastest = max(abs(model.symbol(sign * m).imag) for m, _ in case["cosines"] for sign in (1, -1))
    steps = int((150 + fastest / rate) * case["time"]) + 50
    if steps > _MOST_STEPS:
        raise NothingDrawn
    return formula, start, steps


def integration(problem):
    """A formula, its values, two halves of the run and the reference all give one field."""
    model, parameters = problem.model(), problem.parameters()
    formula, start, steps = _cosines(problem)
    span, top = problem.case["time"] / problem.units[0], len(start) // 2
    with np.errstate(all="ignore"):
        coarse, fine = (model.integrate(start, span, n)[0] for n in (steps, 2 * steps))
    scale = np.linalg.norm(fine)
    error = np.linalg.norm(fine - coarse)
    if not error <= 1e-4 * scale or needed_top(fine, 1e-8) > 0.9 * top:
        raise NothingDrawn
    x = problem.places(4 * top + 1)
    values = model.values(start, x)
    middle = cgle.integrate(values, [0, span / 2], parameters)[-1]
    runs = {
        "the formula": cgle.integrate(formula, [0, span], parameters)[-1],
        "the values": cgle.integrate(values, [0, span], parameters)[-1],
        "two halves": cgle.integrate(middle, [span / 2, span], parameters)[-1],
    }
    for name, end in runs.items():
        gap = np.sqrt(np.mean(np.abs(end - model.values(fine, problem.places(len(end)))) ** 2))
        allowed = 3 * error + 1e-5 * scale + 1e-7 * np.linalg.norm(start)
        require(gap <= allowed, f"the run from {name} is off by {gap:.1e}, of {scale:.1e}")


def sweep(problem):
    """A ramp gives what the reference does in slices, each at the parameters of its middle."""
    case, (_, start, steps) = problem.case, _cosines(problem)
    ((name, last),) = case["target"].items()
    span, first, top = case["time"] / problem.units[0], case["values"][name], len(start) // 2

    def sliced(count):
        state = start
        for share in (np.arange(count) + 0.5) / count:
            model = problem.model({**case["values"], name: first + share * (last - first)})
            state = model.integrate(state, span / count, 1 + steps // _SLICES)[0]
        return state

    with np.errstate(all="ignore"):
        coarse, fine = sliced(_SLICES), sliced(2 * _SLICES)
    scale, error = np.linalg.norm(fine), np.linalg.norm(fine - coarse)
    if not error <= 1e-3 * scale or needed_top(fine, 1e-8) > 0.9 * top:
        raise NothingDrawn
    model, x = problem.model(), problem.places(4 * top + 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "without noise")
        ramp = {name: (first, last)}
        end = cgle.integrate(model.values(start, x), [0, span], problem.parameters(), ramp=ramp)[-1]
    gap = np.sqrt(np.mean(np.abs(end - model.values(fine, x)) ** 2))
    allowed = error + 1e-5 * scale + 1e-7 * np.linalg.norm(start)
    require(gap <= allowed, f"the sweep is off by {gap:.1e}, of {scale:.1e}")


class _Points(list):
    at_zero = None
    """The value of the parameter at which the branch ends on the zero field, if it does."""
    has_strayed = False
    """Whether it was stopped for going too far from its target."""


def _followed(start, most_events=_MOST_EVENTS, seconds=_SECONDS, **target):
    """The points of a branch. It may end for any reason but a stall."""
    points, deadline = _Points(), time.process_time() + seconds
    try:
        for point in islice(cgle.follow(start, options=EVENTS, **target), _MOST_POINTS):
            points.append(point)
            enough = sum(bool(each.event) for each in points) >= most_events
            climbs = point.orbit.frequency is None and point.orbit.T > _CLIMB * points[0].orbit.T
            is_dear = time.process_time() > deadline or (climbs and seconds < np.inf)
            if not point.event and (enough or is_dear):
                break
    except cgle.BranchStopped as stop:
        require(stop.reason != "stall", f"the branch stalls: {stop}")
        points.has_strayed = "leaves the range" in str(stop)
        if "zero field at" in str(stop):
            points.at_zero = float(str(stop).split()[-1])
    return points


def _where(point, name):
    return f"{name} = {point.orbit.parameters[name]:.7g}"


def _check_branch(problem, points, name):
    """The counts form a chain, and are those of the reference; each event is what it is called."""
    plain = [point for point in points if not point.event]
    count = points[0].stability.unstable_dimension
    for point in plain:
        if not point.stability.certain:  # rightly so, where a part of the pattern slides freely
            check_stability(problem.model(point.orbit.parameters), point.orbit, point.stability)
            raise NothingDrawn
    for point in points[1:]:
        event = point.event
        if not event and point.stability.certain:
            found = point.stability.unstable_dimension
            require(found == count, f"no event takes {count} to {found} by {_where(point, name)}")
        elif event:
            if not event.certain:
                _check_doubt(problem, point, points, name)
            require(event.unstable_before == count, f"the chain breaks at {_where(point, name)}")
            count = event.unstable_after
    for k in np.unique(np.linspace(0, len(plain) - 1, _CHECKED_POINTS).astype(int)):
        orbit, stored = plain[k].orbit, plain[k].stability
        fresh = cgle.stability(orbit)
        if stored.certain and fresh.certain:
            same = stored.unstable_dimension == fresh.unstable_dimension
            require(same, f"the stored count is not a fresh one at {_where(plain[k], name)}")
        if not fresh.certain and _is_at_fold(plain[k], points, name):
            continue  # the exact branch may turn just short of this value
        if stored.certain and (k in (0, len(plain) - 1) or orbit.frequency is not None):
            least, most = count_range(problem.model(orbit.parameters), orbit)
            if not (fresh.certain and least <= stored.unstable_dimension <= most):  # too coarse?
                least, most = count_range(problem.model(orbit.parameters), cgle.converge(orbit))
            words = f"{stored.unstable_dimension} at {_where(plain[k], name)}, for {least}"
            require(least <= stored.unstable_dimension <= most, f"the count is {words}")
    for point in [point for point in points if point.event][:_CHECKED_POINTS]:
        if point.orbit.frequency is not None and point.event.kind != "symmetry_gained":
            _check_wave_event(problem, point, name)


def _coincides(point, others, name):
    values = [each.orbit.parameters[name] for each in others]
    return np.isclose(values, point.orbit.parameters[name], _COINCIDENT, 0).any()


def _is_at_fold(point, points, name):
    return _coincides(point, [p for p in points if p.event and p.event.kind == "fold"], name)


def _is_doubt_due(problem, point):
    """So it is at a branch point that no symmetry of the package's explains, if it truly is one."""
    return _rests_on_boost(problem, point) or _is_true_crossing(problem, point)


def _check_doubt(problem, point, points, name):
    """Else an event may be uncertain only if it all but coincides with one that is certain."""
    if _is_doubt_due(problem, point):
        raise NothingDrawn
    coincides = _coincides(point, [p for p in points if p.event and p.event.certain], name)
    require(coincides, f"an uncertain {point.event.kind} at {_where(point, name)}")
    raise NothingDrawn


def _is_true_crossing(problem, point):
    wave = point.orbit
    if point.event.kind != "branch_point" or wave.frequency is None:
        return False
    rates, error = exponents(problem.model(wave.parameters), wave)
    return np.abs(rates).min() < error + 1e-3 / wave.T


def _rests_on_boost(problem, point):
    """A laser with no filter has one, and so has a flame, which travels with its mean."""
    case = problem.case
    has_mean = case["family"] == "flame" and point.orbit.coefficients[point.orbit.m == 0].any()
    has_boost = has_mean or (case["family"] == "laser" and not case["values"]["beta"])
    return has_boost and point.event.kind == "branch_point" and not point.event.certain


def _check_wave_event(problem, point, name):
    wave, event = point.orbit, point.event
    rates, error = exponents(problem.model(wave.parameters), wave)
    slack = error + (3e-2 if event.kind == "fold" else 1e-5) / wave.T
    critical = rates[np.abs(rates.real) < slack]
    require(len(critical), f"no rate is critical at the {event.kind} at {_where(point, name)}")
    if event.kind == "hopf":
        paired = (event.unstable_after - event.unstable_before) % 2 == 0
        turning = np.abs(critical.imag).max() > 1e-7 / wave.T
        require(paired and turning, f"the Hopf point at {_where(point, name)} is a real crossing")


def _events(points, name):
    return [(p.event.kind, p.orbit.parameters[name]) for p in points if p.event]


def _ties_sorted(events):
    """Events that coincide within rounding, as those of solitons far apart do, have no order."""
    groups = []
    for event in events:
        if groups and np.isclose(event[1], groups[-1][-1][1], 1e-7, 0):
            groups[-1].append(event)
        else:
            groups.append([event])
    return [event for group in groups for event in sorted(group)]


def _check_way_back(problem, points, name, origin=None):
    """Followed back from its last point, the branch has the same events.

    With an `origin`, the branch point which it left, it must arrive there. A doubt that was due
    at that point is due on arrival too.
    """
    first_value = origin and origin.orbit.parameters[name]
    last = max(k for k, point in enumerate(points) if not point.event)
    values = [point.orbit.parameters[name] for point in points[: last + 1]]
    if last == 0 or not points[last].stability.certain:
        return
    if np.isclose(values[-1], values[-2], 1e-6, 0):  # on a fold, no direction names the way back
        return
    expected = _events(points[:last], name)[::-1]
    extra = first_value is not None
    passed = [*values, *[first_value] * extra]
    margin = 0.05 * np.ptp(passed) + 1e-2 * abs(values[0])
    beyond = max(min(passed) - margin, max(passed) + margin, key=lambda v: abs(v - values[-1]))
    direction = "down" if values[-1] > values[-2] else "up"
    target = {name: beyond if extra else values[0]}
    back = _followed(
        points[last], len(expected) + extra or 1, np.inf, direction=direction, **target
    )
    for point in back:
        if point.event and not point.event.certain:
            is_origin = origin and not origin.event.certain and _coincides(point, [origin], name)
            if is_origin and _is_doubt_due(problem, origin):
                raise NothingDrawn
            _check_doubt(problem, point, back, name)
    found = _events(back, name)
    arrived = not extra and back[-1].orbit.parameters[name] == values[0]
    has_turned = len(set(np.sign(np.diff(values)))) > 1
    if has_turned and (arrived or back.has_strayed):  # it may pass that value early, or lead away
        expected, extra = expected[: len(found)], False
    if extra and back.at_zero is not None:
        found.append(("symmetry_gained", back.at_zero))
    if extra:
        require(len(found) > len(expected), f"the way back ends after {found}, for {expected}")
        expected.append((found[len(expected)][0], first_value))
        kind = expected[-1][0]
        require(kind in ("symmetry_gained", "hopf", "branch_point"), f"{found} for {expected}")
        found = found[: len(expected)]
    span = max(np.ptp(values), 1e-2 * abs(values[0]))
    alike = len(found) == len(expected) and all(
        ours[0] == theirs[0] and abs(ours[1] - theirs[1]) < 2e-3 * span
        for ours, theirs in zip(_ties_sorted(found), _ties_sorted(expected), strict=True)
    )
    require(alike, f"the way back has the events {found}, for {expected}")


def branch(problem):
    """A branch has the reference's counts, and the same events when it is followed back."""
    ((name, value),) = problem.case["target"].items()
    points = _followed(problem.wave(), **{name: value})
    _check_branch(problem, points, name)
    _check_way_back(problem, points, name)


def switches(problem):
    """So has each branch that leaves it, down to the branch point; and an orbit's multipliers."""
    ((name, value),) = problem.case["target"].items()
    points = _followed(problem.wave(), 4, **{name: value})
    for depth, choice in enumerate(problem.case["choices"]):
        events = [p for p in points if p.event and p.event.kind in _SWITCHES]
        events = [p for p in events if p.event.unstable_before != p.event.unstable_after]
        if not events and depth:
            return
        if not events:
            raise NothingDrawn
        if _rests_on_boost(problem, event := events[choice % len(events)]):
            raise NothingDrawn
        with _unless_too_large(problem, event):
            ways = _ways_out(event)
            points = _followed(ways[choice % len(ways)], 3, **{name: value})
        _check_branch(problem, points, name)
        _check_way_back(problem, points, name, event)
        if (end := [p for p in points if not p.event][-1].orbit).frequency is None:
            orbit = cgle.converge(end)
            check_stability(problem.model(orbit.parameters), orbit, cgle.stability(orbit))
            _check_symmetries(problem.model(orbit.parameters), orbit)
            return


@contextmanager
def _unless_too_large(problem, event):
    """The package may say that a branch of orbits is slow or too large, if the reference agrees."""
    wave = event.orbit
    is_large = event.event.kind == "hopf" and has_large_orbits(problem.model(wave.parameters), wave)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error" if is_large else "ignore", SLOW)
            yield
    except (UserWarning, cgle.BranchStopped) as error:
        if is_large and (SLOW in str(error) or "too many to tell" in str(error)):
            raise TooLarge from None
        raise


def _ways_out(event):
    """A modulation may slide only if the package knows of no reflection that would hold it."""
    try:
        return cgle.switch(event, options=EVENTS)
    except cgle.BranchStopped as stop:
        is_even = any(each.centre is not None for each in cgle.symmetries(event.orbit))
        if "may slide" in str(stop) and not is_even:
            raise NothingDrawn from None
        raise


def route(problem):
    """A study whose route comes back stores the reference's count at every point."""
    case = problem.case
    study = {
        "equation": problem.stated(),
        "parameters": case["values"],
        "seeds": case["start"],
        "route": case["route"],
        "stability": "events",
        "navigate": False,
    }
    problem.wave()
    with TemporaryDirectory() as folder:
        (file := Path(folder, "study.yaml")).write_text(json.dumps(study))
        (row,) = cgle.run_study(file, Path(folder, "out")).to_dict("records")
        ended = row["status"] == "finished" or row["reason"] in ("collapse", "limit", "loop")
        require(ended, f"the study fails: {row['message']}")
        (seed,) = Path(folder, "out").glob("seed-*")
        table = cgle.load_branch(seed)
        for point in table[table.event.isna()].dropna(subset="unstable_dimension").itertuples():
            orbit = cgle.load(seed / point.file)
            least, most = count_range(problem.model(orbit.parameters), orbit)
            words = f"{point.unstable_dimension:g} at {orbit.parameters}, for {least}"
            require(least <= point.unstable_dimension <= most, f"the study stores {words}")
            _check_peak(point.peak, orbit, problem.model(orbit.parameters).length)
        events = table.dropna(subset="event")
        require(events.certain.all(), "the study has an uncertain event")
        for before, after in pairwise(events.itertuples()):
            require(before.unstable_after == after.unstable_before, "the chain of counts breaks")


def _check_peak(peak, orbit, length):
    """No value on a grid is above it, and the grid is too fine to miss it by 1 %."""
    x = np.linspace(0, length, 24 * int(np.abs(orbit.m).max()) + 2)
    t = np.linspace(0, orbit.T, 12 * len(orbit.n) - 11)
    seen = np.abs(orbit.field(x, t)).max()
    require(
        (1 - 1e-6) * seen <= peak <= 1.01 * seen,
        f"the peak of |A| is {seen}, but is stored as {peak}",
    )


def exploration(problem):
    """Two sources give the union of what each gives, and no branch ends without a reason."""
    ((name, span),) = problem.case["vary"].items()
    here = problem.case["values"][name]
    sources = [problem.wave(start) for start in problem.case["starts"]]
    counts = map(cgle.stability, sources)
    if any(not each.certain or np.abs(each.multipliers - 1).min() < 1e-9 for each in counts):
        raise NothingDrawn  # pulses that do not feel each other lie on no single branch
    settings = {"vary": {name: span}, "collect": {name: here}, "minutes": 0.5}
    settings.update(branch_points=problem.case["branch_points"], T_max=1e-3 / problem.units[0])
    with TemporaryDirectory() as folder:
        runs = [
            cgle.explore_from(each, Path(folder, str(k)), **settings)
            for k, each in enumerate([*sources, sources])
        ]
    for run in runs:
        require("could not be followed" not in run.verdict, run.verdict)
    if not all(run.finished for run in runs):
        raise NothingDrawn
    *alone, both = runs
    apart = [orbit for run in alone for orbit in run.orbits]
    for these, those in ((apart, both.orbits), (both.orbits, apart)):
        for orbit in these:
            met = any(cgle.compare(orbit, other).relation != "distinct" for other in those)
            require(met, "two sources do not give the union of what each gives")
    for run in runs:
        for each in run.branches.to_dict("records"):
            _check_ends(each, run, name, span)


def _check_ends(row, run, name, span):
    """A branch that is said to end at the range crosses it an even number of times."""
    points = run.points[run.points.branch == row["branch"]]
    at_edge = points[points[name].isin(span)].drop_duplicates([name, "mean_square"])
    born = (run.events.meets.astype(str).str.split().map({str(row["branch"])}.issubset)).any()
    if row["ends"] == "range" and not born and not row["meets"]:
        require(len(at_edge) >= 2, f"branch {row['branch']} ends inside the range for no reason")


def paper(case):
    """A seed of the paper's equation, carried a little way, has the reference's multipliers."""
    try:
        *_, end = cgle.follow(cgle.load(case["seed"]), **case["target"])
    except cgle.BranchStopped as stop:
        if stop.reason == "stall":
            raise Disagreement(f"the branch stalls: {stop}") from None
        raise NothingDrawn from None
    orbit = cgle.converge(end.orbit)
    model = Model({0: orbit.R, 2: 1 + 1j * orbit.nu}, {1: -(1 + 1j * orbit.mu)}, 2 * np.pi)
    check_stability(model, orbit, cgle.stability(orbit))
    _check_symmetries(model, orbit)
    check_two_cells(orbit)


def check(case):
    own = paper, resonator, rectangle, windows, peaks, bands
    if law := {each.__name__: each for each in own}.get(case["law"]):
        return law(case)
    laws = count, own_profile, integration, sweep, branch, switches, route, exploration
    laws += cells, sidebands, onsets
    return {law.__name__: law for law in laws}[case["law"]](Problem(case))

"""The paper's three tables for a result folder, beside the published ones where those apply."""

from itertools import pairwise

import numpy as np

from .._errors import InputError
from ..data._paper import END, ROWS, START, Row
from ..equation._equation import PAPER
from ..fields._orbit import ONSETS, decimal, wrap
from ..problems._state import LEAP
from ..store._checked_file import EITHER_WAY
from ..store._columns import Record
from ..store._results import Results, SeedResult
from ..symmetry._compare import generator_distance
from ._shared import shared_paths
from ._text_table import Table

MATCH = 1e-3  # in (phi, S, T): ten times the last digit that the paper prints
_APART = 0.05  # parameter points that are nearer count as one in the table of paths


def published(results: Results, seed: SeedResult) -> Row | None:
    """The paper's row, if this is one of its seeds and the route ends where the paper's does."""
    if results.equation != PAPER:
        return None
    place = dict(zip(PAPER.names, START, strict=True))
    for leg in results.manifest["seeds"][seed.folder.name[5:]]["legs"]:
        place.update({name: leg[name] for name in PAPER.names if name in leg})
    return (
        ROWS[seed.source] if isinstance(seed.source, int) and tuple(place.values()) == END else None
    )


def matches(seed: SeedResult, row: Row) -> bool:
    """Whether the end orbit has the published (phi, S, T), up to symmetry, and dimension."""
    try:
        end = seed.orbit("end")
    except InputError:
        return False
    if end is None or generator_distance(end, *row.end) > MATCH:
        return False
    return bool(seed.facts("end")["unstable_dimension"] == row.unstable[1])


def _verdict(seed: SeedResult, facts: Record, row: Row) -> str:
    if not matches(seed, row):
        return "not matched"
    gaps = (wrap(facts[k] - value) for k, value in zip(("phi", "S", "T"), row.end, strict=True))
    return "matched by symmetry" if max(map(abs, gaps)) > MATCH else "matched"


def _orbit(facts: Record, prefix: str) -> str:
    if (frequency := facts.get(f"{prefix}frequency")) is not None:
        return f"frequency {frequency:.6g}, speed {facts[prefix + 'speed']:.4g}"
    return _triple(tuple(facts.get(prefix + name) for name in ("phi", "S", "T")))


def _on_rectangle(facts: Record, prefix: str) -> str:
    if facts.get(f"{prefix}frequency") is not None:
        return f"{_orbit(facts, prefix)}, {facts[prefix + 'speed_y']:.4g}"
    values = [facts.get(prefix + name) for name in ("phi", "S", "Sy", "T")]
    words = ("mirror" if value is None else f"{value:.5g}" for value in values)
    return f"({', '.join(words)})" if values[-1] else "-"


def _triple(values: tuple[float | None, ...]) -> str:
    """Between walls an orbit may close with the mirror, and then has no S."""
    phi, S, T = values
    if phi is None or T is None:
        return "-"
    shift = "mirror" if S is None else decimal(S, S if S > 1e-14 else 1, 4)
    return f"({phi:.4f}, {shift}, {decimal(T, T, 4)})"


def _period(symmetry: str | None) -> str:
    return next(
        (w for w in (symmetry or "").split() if w.startswith("L/")), "L" if symmetry else "?"
    )


def _pair(first: object, second: object) -> str:
    return " -> ".join("?" if value is None else str(value) for value in (first, second))


def first_table(results: Results) -> Table:
    rows, notes, verdicts = [], [], []
    for seed in results.seeds:
        facts, paper = seed.summary(), published(results, seed)
        ends = [_orbit(facts, prefix) for prefix in ("start_", "")]
        unstable = _pair(facts.get("start_unstable_dimension"), facts.get("unstable_dimension"))
        periods = _pair(_period(facts.get("start_symmetry")), _period(facts.get("symmetry")))
        status = ": ".join(filter(None, [facts["status"], facts.get("reason")]))
        if paper and status == "finished":
            status = _verdict(seed, facts, paper)
            verdicts.append(status != "not matched")
        if facts.get("reason") != "damaged" and seed.leaps:
            status += ", after a leap"
        if results.equation._is_on_rectangle:
            ends = [_on_rectangle(facts, prefix) for prefix in ("start_", "")]
            periods = _pair(facts.get("start_symmetry"), facts.get("symmetry"))
        rows.append([seed.name, *ends, unstable, periods, status])
        if paper:
            periods = _pair(_period(paper.symmetry[0]), _period(paper.symmetry[2]))
            rows.append(
                [
                    "paper",
                    _triple(paper.start),
                    _triple(paper.end),
                    _pair(*paper.unstable),
                    periods,
                    "",
                ]
            )
        if facts.get("event"):
            remark = "" if facts["event"] in ONSETS else f"; {EITHER_WAY}"
            notes.append(f"Seed {seed.name} ends on the event {facts['event']}{remark}.")
        if facts.get("message"):
            notes.append(f"Seed {seed.name}: {facts['message']}.")
    if verdicts:
        notes.append(
            f"{sum(verdicts)} of {len(verdicts)} finished rows match the paper's end orbit: "
            f"(phi, S, T) to {MATCH:g}, up to symmetry, and the unstable dimension."
        )
    if any(row[-1].startswith("matched by symmetry") for row in rows):
        notes.append("By symmetry: the paper lists the conjugate orbit, or another generator.")
    header = ["seed", "start (phi, S, T)", "end (phi, S, T)", "unstable", "period in x", "status"]
    if results.equation._is_on_rectangle:
        header[1:5] = "start (phi, S, Sy, T)", "end (phi, S, Sy, T)", "unstable", "symmetry"
    return Table("Table 1. Orbits at the start and the end", header, rows, notes)


def distinct_points(rows: list[Record], names: tuple[str, ...] = PAPER.names) -> int:
    """The paper's N: how many parameter points remain when each must be 0.05 from the others."""
    kept = np.empty((0, len(names)))
    for row in rows:
        point = [row[name] for name in names]
        if not (np.linalg.norm(kept - point, axis=1) < _APART).any():
            kept = np.vstack([kept, point])
    return len(kept)


def _yes(value: bool) -> str:
    return "yes" if value else "no"


def _second_table(results: Results) -> Table:
    rows, main = [], next(iter(results.equation.names), "one parameter")
    for seed in results.seeds:
        facts, route = seed.summary(), seed.route
        words = {word for row in route if not row["event"] for word in _words(row)}
        between = " ".join(sorted(words, key=lambda w: (not w.startswith("l="), w))) or "none"
        others = results.equation.names[1:]
        R_only = _yes(all(row[name] == route[0][name] for row in route for name in others))
        ends = [facts.get(key) or "-" for key in ("start_symmetry", "symmetry")]
        rows.append(
            [
                seed.name,
                ends[0],
                between if route else "-",
                ends[1],
                R_only,
                str(distinct_points(route, results.equation.names)),
            ]
        )
        if paper := published(results, seed):
            rows.append(["paper", *paper.symmetry, _yes(paper.R_only), str(paper.points)])
    header = ["seed", "start", "in between", "end", f"{main} only", "N"]
    note = f"N counts the parameter points of the route that are {_APART} or more apart."
    return Table("Table 2. Symmetries along the routes", header, rows, [note])


def _words(row: Record) -> list[str]:
    plane = row["symmetry"].startswith("plane")
    return ["plane", "wave"] if plane else [w for w in row["symmetry"].split() if w != "none"]


def _place(row: Record, seed: SeedResult) -> str:
    """Only the first parameter, if the others are as at the start."""
    main, *others = seed.equation.names
    if all(row[name] == seed.route[0][name] for name in others):
        return f"{main} = {row[main]:.4g}"
    return f"({', '.join(f'{row[name]:.4g}' for name in seed.equation.names)})"


def symmetry_changes(seed: SeedResult) -> list[str]:
    """Each gain (+) or loss (-) of a symmetry, and each change of period, with its place."""
    changes, route = [], seed.route
    regular = [i for i, row in enumerate(route) if not row["event"]]
    for i, j in pairwise(regular):
        before, after = _words(route[i]), _words(route[j])
        words = [f"+{w}" for w in after if w not in before] + [
            f"-{w}" for w in before if w not in after
        ]
        ratio = route[j]["T"] / route[i]["T"]
        if (
            j > i + 1
            and route[j - 1]["event"] != "fold"
            and not 0.6 < ratio < 1.6
            and "wave" not in before + after
        ):
            words.append("2T" if ratio > 1 else f"T/{round(1 / ratio)}")
        if any(row["event"] == LEAP for row in route[i:j]):
            words.append("leap")
        if words:
            changes.append(f"{' '.join(words)} at {_place(route[j - 1], seed)}")
    return changes


def _third_table(results: Results) -> Table:
    rows = []
    for seed in results.seeds:
        ours, paper = "; ".join(symmetry_changes(seed)), published(results, seed)
        if ours or (paper and paper.changes):
            rows.append([seed.name, ours or "none"])
            rows += [["paper", paper.changes or "none"]] if paper else []
    note = "+ is gained and - is broken; 2T and T/2 are changes of period; a list in brackets is "
    note += f"({', '.join(results.equation.names)})."
    return Table("Table 3. Symmetries gained and broken", ["seed", "changes"], rows, [note])


def _shared_table(results: Results) -> Table:
    rows = []
    for shared in shared_paths(results.seeds):
        spans = []
        for name in results.equation.names:
            low, high = (pick(row[name] for row in shared.rows) for pick in (min, max))
            if high > low:
                spans.append(f"{name} from {low:.4g} to {high:.4g}")
        where = ", ".join(spans) or "at the end"
        seeds = f"{shared.first} and {shared.second}"
        rows.append([seeds, shared.relation, where, _yes(shared.to_the_end)])
    header = ["seeds", "relation", "where", "to the end"]
    return Table("Paths that seeds share or mirror", header, rows, [])


def all_tables(results: Results) -> list[Table]:
    if results.equation._is_on_rectangle:  # where no index finds the routes that meet
        return [build(results) for build in (first_table, _second_table, _third_table)]
    return [build(results) for build in (first_table, _second_table, _third_table, _shared_table)]

"""The columns that describe an orbit in every table, for any equation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..equation._equation import (
    Equation,
    laboratory_names,
    parameters_in,
    terms,
    terms_of_rectangle,
)
from ..fields._comb import RESULTS
from ..fields._orbit import reduced

Record = dict[str, Any]
COUNTS = "unstable_dimension", "unstable_before", "unstable_after"
HOPF_COLUMNS = "hopf_frequency", "hopf_period"


def place_columns(equation: Equation) -> tuple[str, ...]:
    return (*equation.names, "phi", "S", *in_y(equation, "Sy"), "T")


def in_y(equation: Equation, *columns: str) -> tuple[str, ...]:
    """These, for a rectangle."""
    return columns if equation._is_on_rectangle else ()


def wave_columns(rows: Sequence[Mapping[str, Any]]) -> tuple[str, ...]:
    """Those that a table gets only if it holds a wave, or a Hopf point."""
    pairs = ("frequency", "speed"), ("speed_y",), HOPF_COLUMNS
    return tuple(name for pair in pairs if any(pair[0] in row for row in rows) for name in pair)


def peak_column(equation: Equation) -> tuple[str, ...]:
    """That of the largest |A|, unless a parameter has its name."""
    return () if "peak" in equation.names else ("peak",)


def laboratory_columns(equation: Equation) -> tuple[str, ...]:
    """Those of a resonator, in Hz and W."""
    if not (laboratory := equation._laboratory):
        return ()
    return (*laboratory_names(equation), *RESULTS, *laboratory.unmeasured(np.zeros(0)))


def shown(row: Mapping[str, Any], equation: Equation) -> Record:
    """With phi in [0, 2 pi) and S in [0, length); a wave has neither, nor a period.

    Nor has an orbit between walls an S if it comes back mirrored, as its symmetry says.
    """
    if "frequency" in row:
        return {**row, **dict.fromkeys(("phi", "S", "T", *in_y(equation, "Sy")))}
    length = terms(parameters_in(row, equation)).length
    phi, S = equation._group.as_seen(row["phi"], reduced(row["S"], length))
    if equation._is_on_rectangle:
        period = terms_of_rectangle(parameters_in(row, equation)).values.periods[1]
        phi, Sy = equation._groups[1].as_seen(phi, reduced(row["Sy"], period))
        row = {**row, "Sy": Sy}
    return {**row, "phi": reduced(phi), "S": S}


def flattened(row: Mapping[str, Any]) -> Record:
    """A state's row with its event's fields among the others."""
    event = dict(row["event"] or {})
    kind = event.pop("kind", None)
    return {**row, **event, "event": kind}


def data_frame(rows: list[Record], columns: Iterable[str]) -> Any:
    import pandas

    table = pandas.DataFrame(rows, columns=list(columns))
    return table.astype({name: "Int64" for name in table if str(name).endswith(COUNTS)})

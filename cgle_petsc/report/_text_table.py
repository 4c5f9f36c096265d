"""A table for people, as text or Markdown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

_MOST_ROWS = 200  # that are shown; a note names the file with the rest


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]

    def as_text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([self.title, *(body if self.rows else ["none"]), *self.notes])

    def as_markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        body = "\n".join("| " + " | ".join(map(_escaped, line)) + " |" for line in lines)
        return "\n\n".join(
            [f"## {self.title}", body if self.rows else "None.", *map(_escaped, self.notes)]
        )


def listed(
    title: str,
    file: str,
    rows: Sequence[Mapping[str, Any]],
    columns: Sequence[str],
    fixed: Sequence[str],
) -> Table:
    """The beginning of a CSV file, without its empty columns.

    Of the columns that may be `fixed`, those with one value go into a note.
    """

    def cell(value: Any) -> str:
        if value is None:
            return ""
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    used = [name for name in columns if any(row.get(name) is not None for row in rows)]
    constant = [n for n in used if n in fixed and len({row.get(n) for row in rows}) == 1]
    used = [name for name in used if name not in constant]
    cells = [[cell(row.get(name)) for name in used] for row in rows[:_MOST_ROWS]]
    notes = []
    if constant:
        values = (f"{name} = {cell(rows[0][name])}" for name in constant)
        notes.append(f"In every row, {', '.join(values)}.")
    if len(rows) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS} of {len(rows)}; {file} has all.")
    return Table(title, [name.replace("_", " ") for name in used], cells, notes)


def _escaped(text: str) -> str:
    return "".join(f"\\{letter}" if letter in "\\|*_`<[" else letter for letter in text)

"""Columns of numbers in a text file, as people, spreadsheets, NumPy and pandas save them."""

import csv
import re
import warnings
from array import array
from cmath import isfinite
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from functools import partial
from itertools import chain, dropwhile, islice, takewhile
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

import numpy as np

from .._errors import InputError
from .._files import decoded_lines
from ._names import parts_among, role_of
from ._stored import Stored, mapped

_COMMENT = re.compile(r"%|\"?sep=|\"?#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_LIKE_A_NUMBER = re.compile(r"[-+.(]*\d[-+\d.,eEij)]*")
_PLAIN = str.maketrans({",": ".", "_": "?", "\N{MINUS SIGN}": "-"})
_SEPARATORS = ";", "\t", "|", ",", " "
_SAMPLE = 30  # lines, from which the separator is told


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]


@dataclass
class Columns:
    """Those of a file that hold any number. Each has a name, which is empty without a header."""

    path: Path
    names: list[str]
    has_header: bool
    rows: Stored
    complex_ones: set[int] = field(default_factory=set)
    faults: dict[int, str] = field(default_factory=dict)
    """What is wrong with a column's first cell that is no finite number."""
    places: list[int] = field(default_factory=list)
    """Those of the columns among the cells of a line."""

    def __len__(self) -> int:
        return len(self.names)

    def check(self, *columns: int) -> None:
        for k in columns:
            if k in self.faults:
                raise InputError(f"{self.path}, {self.faults[k]}")

    def __getitem__(self, k: int) -> Stored:
        self.check(k)
        column = self.rows.layer(1, k)
        return (
            column if k in self.complex_ones else Stored(column.shape, lambda at: column[at].real)
        )

    def last_digit(self, k: int) -> float:
        """Its worth in the median row, since some rows lose their trailing zeros."""
        exponents = []
        for line in _header_and_rows(self.path)[1]:
            with suppress(InvalidOperation):
                cell = line.cells[self.places[k]].translate(_PLAIN)
                exponents.append(int(Decimal(cell).as_tuple().exponent))
        return 10.0 ** sorted(exponents)[len(exponents) // 2] if exponents else 0.0


@contextmanager
def text_columns(path: Path) -> Iterator[Columns]:
    """The rows wait on the disk."""
    with TemporaryFile() as spool:
        try:
            columns = _spooled(path, spool)
        except csv.Error:
            raise InputError(f"{path}: damaged, or not a text file") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        yield columns


def _spooled(path: Path, spool: IO[bytes]) -> Columns:
    names, lines = _header_and_rows(path)
    if not (sample := list(islice(lines, _SAMPLE))):
        raise InputError(f"{path} holds no rows of numbers")
    width = max(len(names), *(len(line.cells) for line in sample))
    count, filled, faults = 0, set[int](), dict[int, str]()
    complex_ones, written_as_complex = set[int](), set[int]()
    for line in chain(sample, lines):
        row = [_number(cell) for cell in line.cells] + [None] * (width - len(line.cells))
        if any(value is not None for value in row[width:]):
            raise InputError(f"{path}, line {line.number}: more numbers than the first rows have")
        for k, value in enumerate(row[:width]):
            if value is not None or (k < len(line.cells) and not _is_word(line.cells[k])):
                filled.add(k)
            if isinstance(value, complex):
                (complex_ones if value.imag else written_as_complex).add(k)
            if k not in faults and (value is None or not isfinite(value)):
                faults[k] = f"line {line.number}: not a row of numbers: {line.text[:60]!r}"
        values = (np.nan if value is None else value for value in row[:width])
        spool.write(array("d", [part for z in values for part in (z.real, z.imag)]))
        count += 1
    spool.flush()
    # A named column that should hold numbers is kept even if it holds none, for its fault.
    places = sorted(
        filled | {k for k, name in enumerate(names) if role_of(name) in ("real", "imag")}
    )
    if names and max(places, default=0) >= len(names):
        raise InputError(f"{path}: the header names {len(names)} columns, but {width} are filled")
    read = partial(mapped, spool, dtype=complex, shape=(count, width))
    return Columns(
        path,
        [names[k] if names else "" for k in places],
        bool(names),
        Stored((count, len(places)), lambda at: read(at[0])[..., places][..., at[1]]),
        {places.index(k) for k in complex_ones or sorted(written_as_complex)[-1:]},
        {places.index(k): fault for k, fault in faults.items() if k in places},
        places,
    )


def _number(cell: str) -> float | complex | None:
    plain = cell.translate(_PLAIN)
    with suppress(ValueError):
        return float(plain)
    if re.search(r"\d[ij]", plain.lower()):  # a spreadsheet's (1.5) is negative
        with suppress(ValueError):
            return complex(re.sub(r"[iI]\b", "j", plain).replace(" ", "").replace("+-", "-"))
    return None


def _is_word(cell: str) -> bool:
    return _number(cell) is None and not _LIKE_A_NUMBER.fullmatch(cell)


def _split(text: str, separator: str) -> list[str]:
    text = text.expandtabs(1) if separator == " " else text
    cells = [
        c.strip() for c in next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _first_numbers(cells: list[str]) -> list[str]:
    return list(takewhile(lambda cell: not _is_word(cell), dropwhile(_is_word, cells)))


def _separator(texts: list[str]) -> str:
    """That which gives the most numbers in a row, and then the fewest other cells.

    So a comma between digits is a decimal one only if something else separates the columns.
    """

    def merit(separator: str) -> tuple[int, int]:
        rows = [_split(text, separator) for text in texts]
        numbers = sum(_number(cell) is not None for row in rows for cell in _first_numbers(row))
        return numbers, numbers - sum(map(len, rows))

    return max(_SEPARATORS, key=merit)


def _header_and_rows(path: Path) -> tuple[list[str], Iterator[_Line]]:
    """The names, if the file gives any, and the lines that hold numbers."""
    every = ((k, text.strip()) for k, text in enumerate(decoded_lines(path), 1))
    filled = ((k, text) for k, text in every if text.strip(',;"\t '))
    opening: list[tuple[int, str]] = []
    uncommented: list[str] = []
    for number, text in filled:
        opening.append((number, text))
        if not _COMMENT.match(text):
            uncommented.append(text)
        if len(uncommented) == _SAMPLE:
            break
    separator = _separator(uncommented[len(uncommented) // 2 :])

    def line_of(number: int, text: str) -> _Line:
        cells = _split(text, separator)
        if separator == " " and (numbers := _first_numbers(cells)):  # a note may hold numbers too
            cells = cells[: cells.index(numbers[0]) + len(numbers)]
        return _Line(number, text, cells)

    lines = [line_of(*each) for each in opening if not _COMMENT.match(each[1])]
    first = _first_row(lines)
    rest = (line_of(*each) for each in filled if not _COMMENT.match(each[1]))
    if first == len(lines):
        return [], rest
    above = [text for number, text in opening if number < lines[first].number]
    last, rows = lines[max(first - 1, 0)], lines[first:]
    if not last.cells[0] and _numbers_the_columns(last, rows) and _counts(rows):  # pandas' index
        return [], (line._replace(cells=line.cells[1:]) for line in chain(rows, rest))
    return _header(path, above, separator, rows), chain(rows, rest)


def _first_row(lines: list[_Line]) -> int:
    """The place of the first line of data, past any title and header."""
    counts = [sum(not _is_word(cell) for cell in line.cells) for line in lines]
    usual = np.median(counts[len(counts) // 2 :] or 0)
    for k, (line, count) in enumerate(zip(lines, counts, strict=True)):
        # A row that lacks just one number is damaged, unless a header is still to come.
        is_short = count < usual - 1 or (count < usual and 0 in counts[k + 1 : k + 3])
        is_title = is_short and _is_word(line.cells[0])
        if count and not is_title and not _numbers_the_columns(line, lines[k + 1 :]):
            return k
    return len(lines)


def _numbers_the_columns(line: _Line, below: list[_Line]) -> bool:
    """Whether it is the header that pandas writes for columns without names.

    That is 0, 1, 2, ..., or the x of a table of complex numbers, after a blank for the index.
    """
    cells, next_cells = list(filter(None, line.cells)), below[0].cells[1:] if below else []
    if not line.cells[0] and any(isinstance(_number(cell), complex) for cell in next_cells):
        return all(isinstance(_number(cell), float) for cell in cells)
    counting = len(cells) > 1 and cells == [str(k) for k in range(len(cells))]
    return counting and not all(cell.lstrip("-").isdecimal() for cell in next_cells)


def _header(path: Path, above: list[str], separator: str, rows: list[_Line]) -> list[str]:
    """The names among the lines above the rows, where a title, units and comments may stand too."""
    width = max(k + 1 for k, cell in enumerate(rows[0].cells) if not _is_word(cell))
    headers = []
    for text in above:
        if not _COMMENT.match(text):
            if len(names := _split(text, separator)) > 1 and all(map(_is_word, names)):
                headers.append(_with_index(_joined_units(names, separator), width, rows))
        elif names := _in_comment(path, text, separator, width):
            headers.append(names)
    if known := [names for names in headers if sum(map(bool, map(role_of, names))) > 1]:
        return max(known[::-1], key=lambda names: (bool(parts_among(names)), len(names) >= width))
    for text in filter(_COMMENT.match, above):
        _check_comment(path, text)
    return next((names for names in headers if len(names) >= width), [])


def _joined_units(names: list[str], separator: str) -> list[str]:
    """Between spaces, "x (um) real part" would be four names."""
    joined: list[str] = []
    for name in names:
        if joined and separator == " " and (name[:1] in "([" or name.casefold() == "part"):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _with_index(names: list[str], width: int, rows: list[_Line]) -> list[str]:
    """A first column of rising whole numbers may have no cell in the header."""
    return ["", *names] if _counts(rows) and len(names) == width - 1 else names


def _counts(rows: list[_Line]) -> bool:
    """Whether they begin with rising whole numbers."""
    firsts = [row.cells[0] for row in rows]
    return all(map(str.isdecimal, firsts)) and bool((np.diff(np.array(firsts, int)) > 0).all())


def _in_comment(path: Path, text: str, separator: str, width: int) -> list[str]:
    """The names, if a comment has one for each column, and we know what they say."""
    text = re.sub(r"^\W*?[#%]+\s*(col\w*\s*[:=])?", "", text, flags=re.IGNORECASE).strip()
    for each in (separator, *_SEPARATORS):
        names = _joined_units(_split(text, each), each)
        if len(names) == width and all(map(_is_word, names)):
            if parts_among(names) or any(map(role_of, names[-2:])):
                return names
            if width > 2 and role_of(names[0]):
                parts = f"{names[-2]} and {names[-1]} are read as the real and the imaginary part"
                warnings.warn(f"{path}: {parts}", stacklevel=2)
            break
    return []


def _check_comment(path: Path, text: str) -> None:
    """One that tells of other parts than the usual two must not be passed over."""
    words = re.split(r"[\s,;]+", text)
    roles = [role_of(word) for word in words]
    parts = parts_among([word for word, role in zip(words, roles, strict=True) if role])
    if parts and ("real" not in roles or parts.first > parts.second):
        raise InputError(
            f"{path}: the comment {text[:60]!r} does not have one name for each column; write a "
            "header that has, such as 'x imag real' or 'x abs phase'"
        )

"""Reading YAML as people type and save it, keeping the line of every value."""

import difflib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from .._errors import InputError
from .._files import decoded
from ..equation._notation import folded

# Far above any real study, and low enough that a wrong file is refused at once.
MAX_BYTES = 1_000_000
MAX_DEPTH = 16
MAX_VALUES = 100_000
Location = tuple[str | int, ...]
_KEY_NAMES = {"r": "R", "t": "T"}
_AS_TYPED = ("recipes",), ("equation",)  # their keys are paths and terms


@dataclass
class Document:
    """Nested lists and dicts whose leaves are the text as typed, or None if nothing was."""

    path: Path
    text: str
    data: Any = None
    lines: dict[Location, int] = field(default_factory=dict)

    @contextmanager
    def at(self, *location: str | int) -> Iterator[None]:
        """An `InputError` from the block gets the file and the line of this value."""
        try:
            yield
        except InputError as error:
            located = str(error).startswith(f"{self.path}, line ")
            raise error if located else self.error(location, str(error)) from None

    def beside(self, text: str) -> Path:
        """A path as it is meant in this file."""
        return Path(os.path.abspath(self.path.parent / os.path.expanduser(text)))

    def error(self, location: Location, message: str) -> InputError:
        """An error that names the line of this value, or of the nearest one around it."""
        while location and location not in self.lines:
            location = location[:-1]
        return _error(self.path, self.lines.get(location, 1), message)


def _error(path: Path, line: int, message: str) -> InputError:
    return InputError(f"{path}, line {line}: {message}")


def read_document(path: Path) -> Document:
    document = Document(path, _read_text(path))
    try:
        _check_depth(document)
        root = yaml.compose(document.text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        unclosed = "end>" in str(error.problem) and error.context_mark
        mark = error.context_mark if unclosed else error.problem_mark
        line = getattr(mark, "line", 0) + 1
        cause = " ".join(filter(None, [error.context, error.problem]))
        raise _error(path, line, f"not valid YAML: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = document.text.count("\n", 0, error.position) + 1
        raise _error(path, line, "a control character; this is not a text file") from None
    document.data = None if root is None else _plain(document, root, ())
    if document.data is None:
        raise _error(path, 1, "the file is empty; it needs `seeds` and `route`")
    return document


def _read_text(path: Path) -> str:
    try:
        with open(path, "rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes for a study file")
    # Bytes of a legacy code page become U+FFFD: harmless in a comment, refused in a value.
    text = decoded(raw)
    lines = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = re.sub(r"^[ \xa0]+|(?<=[:,-])\xa0+", lambda gap: " " * len(gap[0]), line.rstrip())
        line = re.sub(r"\s+(?=#)", lambda gap: gap[0].replace("\t", " "), line)
        # To YAML a leading bar would begin a block of text.
        line = re.sub(r"(^ *|[{,] *)(\|[Aa]\|[^:#'\",]*?) *:", r'\1"\2":', line)
        if "\t" in re.split(r"(?:^|\s)#", line)[0]:
            raise _error(path, number, "a tab; YAML needs spaces here")
        lines.append(line)
    return "\n".join(lines)


def _check_depth(document: Document) -> None:
    """Before the parser's recursion meets it."""
    depth = 0
    for event in yaml.parse(document.text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            line = getattr(event.start_mark, "line", 0) + 1
            raise _error(document.path, line, f"nested deeper than the limit of {MAX_DEPTH} levels")


def _plain(document: Document, node: yaml.Node, location: Location) -> Any:
    document.lines.setdefault(location, node.start_mark.line + 1)
    if len(location) > MAX_DEPTH or len(document.lines) > MAX_VALUES:
        limits = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels"
        raise document.error(location, f"with its aliases the file passes the limit of {limits}")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(document, item, (*location, i)) for i, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        return _mapping(document, node, location)
    if "\ufffd" in node.value:
        message = f"{node.value!r} is not in UTF-8 or UTF-16; save the file as UTF-8"
        raise _error(document.path, node.start_mark.line + 1, message)
    return None if node.tag.endswith(":null") and node.value != "~" else node.value.strip()


def _mapping(document: Document, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        key = (
            _plain(document, key_node, location) if isinstance(key_node, yaml.ScalarNode) else None
        )
        if not key:
            raise _error(document.path, line, "a key must be a name")
        split = node.flow_style and result and key[0].isdigit() and not value_node.value
        if split and location != ("recipes",):
            raise _error(document.path, line, ambiguous(f"{list(result.values())[-1]},{key}"))
        if location not in _AS_TYPED:
            key = _KEY_NAMES.get(folded(key), folded(key))
        if key in result:
            first = document.lines[(*location, key)]
            raise _error(document.path, line, f"duplicate key {key!r}, first given on line {first}")
        document.lines[(*location, key)] = line
        result[key] = _plain(document, value_node, (*location, key))
    return result


def ambiguous(text: str) -> str:
    return (
        f"{text!r} is ambiguous: write a number with a decimal point and no separators, "
        "and a list as [a, b]"
    )


def parse_number(text: Any) -> float:
    """A finite number as typed, with any kind of minus sign."""
    if not isinstance(text, str):
        raise InputError("a number is needed here")
    plain = re.sub("[\u2212\u2010-\u2015]", "-", unicodedata.normalize("NFKC", text).strip())
    if re.fullmatch(r"[-+]?\d[\d.]*([,'\u2019_ ][\d.]+)+([eE][-+]?\d+)?", plain):
        raise InputError(ambiguous(text))
    if not re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|\.?(?i:nan|inf|infinity))", plain):
        raise InputError(f"{text!r} is not a number")
    if (not plain[-1].isdigit() and plain[-1] != ".") or abs(float(plain)) == float("inf"):
        raise InputError(f"{text!r} is not a finite number")
    return float(plain)


def unknown_key(key: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(key, known := list(known), 1, 0.4)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the keys here are {', '.join(known)}"
    return f"unknown key {key!r}; {hint}"

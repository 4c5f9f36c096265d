"""The keys `equation` and `parameters`, in a study file or on the command line."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..model._arithmetic import real_number
from ..model._equation import Equation, ParameterSet, from_mapping, spelt
from ..model._notation import folded
from ..problems._options import check_parameters
from ._yaml import Document, parse_number, read_document


def parse_value(text: Any) -> float:
    """A number, or arithmetic such as 8*pi."""
    if isinstance(text, str) and any(sign in text for sign in ("*", "/", "(", "pi", "π")):
        return real_number(text)
    return parse_number(text)


def equation_in(document: Document) -> Equation | None:
    if "equation" not in document.data:
        return None
    with document.at("equation"):
        if isinstance(entry := document.data["equation"], str):
            return Equation.named(entry)
        if not isinstance(entry, dict):
            raise InputError("equation is a name, or a list of lines such as `A_xx: 1 + i*b`")
        mapping: dict[str, Any] = {}
        for key, text in entry.items():
            with document.at("equation", key):
                if not isinstance(text, str):
                    raise InputError(f"{key} needs a number or a formula")
                if folded(key) == "length" and "length" in mapping:
                    raise InputError("the length is given twice")
                with suppress(InputError):  # a number may be typed in more ways than a formula
                    text = repr(parse_number(text)).removesuffix(".0")
                key = "length" if folded(key) == "length" else key
                mapping[key] = text
                _try_alone(key, text)
        return from_mapping(mapping)


def _try_alone(key: str, text: str) -> None:
    """So that an error names the line of this term."""
    try:
        from_mapping({key: text} if key != "length" else {"A_xx": 1, "|A|^2 A": 1, key: text})
    except InputError as error:
        if not str(error).startswith("the equation is"):
            raise


def values_in(document: Document, equation: Equation) -> dict[str, float]:
    if not isinstance(entry := document.data.get("parameters", {}), dict):
        raise document.error(("parameters",), "write the parameters as in {b: 2, c: -1.2}")
    values = {}
    for key, text in entry.items():
        with document.at("parameters", key):
            values[spelt(equation, key)] = parse_value(text)
    return values


def assigned(equation: Equation, pairs: Iterable[tuple[str, str]]) -> dict[str, float]:
    """The values of NAME=VALUE arguments."""
    values: dict[str, float] = {}
    for typed, text in pairs:
        if (name := spelt(equation, typed)) in values:
            raise InputError(f"{name} is given twice")
        values[name] = parse_value(text)
    return values


def located(equation: Equation, values: Mapping[str, float]) -> ParameterSet:
    return check_parameters(equation.at(**values))


def stated(source: str) -> tuple[Equation, dict[str, float]]:
    """The equation of a name or of a study file, and any values that the file gives."""
    path = Path(source).expanduser()
    if path.suffix.lower() not in (".yaml", ".yml") and not path.is_file():
        return Equation.named(source), {}
    document = read_document(path)
    if not isinstance(document.data, dict) or not (equation := equation_in(document)):
        raise document.error((), "the key `equation` is missing")
    return equation, values_in(document, equation)

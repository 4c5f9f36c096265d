"""The keys `equation` and `parameters`, in a study file or on the command line."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from ..equation._arithmetic import real_number
from ..equation._equation import SETTINGS, Equation, ParameterSet, from_mapping, named_values, spelt
from ..equation._notation import folded
from ..equation._resonator import resonator
from ..equation._table import Table
from ..problems._options import check_parameters
from ..readers._columns import read_dispersion, read_symbol
from ._yaml import Document, parse_number, read_document

_SETTINGS = "formula", *SETTINGS
_REQUIRED = "intrinsic", "coupling", "kerr", "power", "pump"
_RESONATOR = *_REQUIRED, "detuning", "fsr", "d2", "dispersion"


def parse_value(text: Any) -> float:
    """A number, or arithmetic such as 8*pi."""
    if isinstance(text, str) and any(sign in text for sign in ("*", "/", "(", "pi", "π")):
        return real_number(text)
    return parse_number(text)


def equation_in(document: Document) -> Equation | None:
    if "resonator" in document.data:
        return _resonator_in(document).equation
    if "equation" not in document.data:
        return None
    with document.at("equation"):
        if isinstance(entry := document.data["equation"], str):
            return _from_text(entry)
        if not isinstance(entry, dict):
            raise InputError(
                "equation is a name, a formula, or a list of lines such as `A_xx: 1 + i*b`"
            )
        mapping: dict[str, Any] = {}
        for key, text in entry.items():
            with document.at("equation", key):
                if folded(key) in _SETTINGS and folded(key) in mapping:
                    raise InputError(f"the {folded(key)} is given twice")
                if folded(key) == "symbol":
                    mapping["symbol"] = _table(document, text)
                    continue
                if not isinstance(text, str):
                    raise InputError(f"{key} needs a number or a formula")
                if folded(key) == "real":
                    mapping["real"] = _truth(text)
                    continue
                with suppress(InputError):  # a number may be typed in more ways than a formula
                    text = repr(parse_number(text)).removesuffix(".0")
                key = folded(key) if folded(key) in _SETTINGS else key
                mapping[key] = text
                _try_alone(key, text)
        return from_mapping(mapping)


def _truth(text: str) -> bool:
    if (word := text.strip().casefold()) not in ("true", "yes", "on", "false", "no", "off"):
        raise InputError(f"real must be true or false, not {text!r}")
    return word in ("true", "yes", "on")


def _from_text(text: str) -> Equation:
    return Equation(text) if "=" in text else Equation.named(text)


def _table(document: Document, entry: Any) -> dict[str, Any]:
    """From a file with the columns m, real and imaginary part, or as a recipe writes it."""
    if isinstance(entry, str):
        table = Table.of(read_symbol(document.beside(entry)))
        return {"first": table.first, "real": table.array.real, "imag": table.array.imag}
    lists = isinstance(entry, dict) and entry.keys() == {"first", "real", "imag"}
    if not (
        lists
        and isinstance(entry["real"], list)
        and np.shape(entry["real"]) == np.shape(entry["imag"])
    ):
        raise InputError(
            "the symbol is a file, or {first: m, real: [...], imag: [...]} with equal lists"
        )
    parts = {key: list(map(parse_number, entry[key])) for key in ("real", "imag")}
    return {"first": parse_number(entry["first"]), **parts}


def _resonator_in(document: Document) -> ParameterSet:
    with document.at("resonator"):
        if "equation" in document.data or not isinstance(entry := document.data["resonator"], dict):
            raise InputError(
                f"a resonator takes the place of `equation`, and has {', '.join(_RESONATOR)}"
            )
        given: dict[str, Any] = {}
        for key, text in entry.items():
            with document.at("resonator", key):
                if key not in _RESONATOR or not isinstance(text, str):
                    raise InputError(
                        f"a resonator has a value for each of {', '.join(_RESONATOR)}, not {key!r}"
                    )
                if key == "dispersion":
                    given["resonances"] = read_dispersion(document.beside(text))
                else:
                    given["D2" if key == "d2" else key] = parse_value(text)
        if missing := [key for key in _REQUIRED if key not in given]:
            raise InputError(f"the resonator's {missing[0]} is missing")
        return resonator(**given)


def _try_alone(key: str, text: str) -> None:
    """So that an error names the line of this term."""
    if key == "formula":
        return
    try:
        from_mapping({key: text} if key not in _SETTINGS else {"A_xx": 1, "|A|^2 A": 1, key: text})
    except InputError as error:
        if not str(error).startswith("the equation is"):
            raise


def values_in(document: Document, equation: Equation) -> dict[str, float]:
    if not isinstance(entry := document.data.get("parameters", {}), dict):
        raise document.error(("parameters",), "write the parameters as in {b: 2, c: -1.2}")
    values = named_values(_resonator_in(document)) if "resonator" in document.data else {}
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


def stated(source: str, settings: Mapping[str, Any]) -> tuple[Equation, dict[str, float]]:
    """The equation of a formula, a name or a study file, and any values that the file gives.

    The `settings` go with a formula.
    """
    is_file = source.lower().endswith((".yaml", ".yml"))
    if "=" in source and not is_file and not os.path.isfile(source):
        return Equation(source, **settings), {}
    if settings:
        raise InputError(
            f"--{next(iter(settings))} goes with a formula, as in --equation 'u_t = u_xx + u - u^3'"
        )
    path = Path(source).expanduser()
    if not is_file and not path.is_file():
        return Equation.named(source), {}
    document = read_document(path)
    if not isinstance(document.data, dict) or not (equation := equation_in(document)):
        raise document.error((), "the key `equation` is missing")
    return equation, values_in(document, equation)

"""The keys `equation` and `parameters`, in a study file or on the command line."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from ..equation._arithmetic import real_number
from ..equation._dispersion import Dispersion
from ..equation._equation import (
    SETTINGS,
    Equation,
    ParameterSet,
    from_mapping,
    named_values,
    own_values,
    spelt,
)
from ..equation._notation import folded
from ..equation._resonator import Resonator
from ..equation._table import Table
from ..problems._options import check_parameters
from ..readers._columns import read_dispersion, read_symbol
from ._yaml import Document, parse_number, read_document, unknown_key

_SETTINGS = "formula", *SETTINGS
_RESONATOR = {folded(item.name): item for item in fields(Resonator)}


def parse_value(text: Any) -> float:
    """A number, or arithmetic such as 8*pi."""
    if isinstance(text, str) and any(sign in text for sign in ("*", "/", "(", "pi", "π")):
        return real_number(text)
    return parse_number(text)


def equation_in(document: Document) -> Equation | None:
    if "resonator" in document.data:
        return _of_resonator(document).equation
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
                if key == "laboratory" and isinstance(text, dict):  # as a recipe has it
                    mapping[key] = {name: _numbers(each) for name, each in text.items()}
                    continue
                if folded(key) in ("length", "ends") and isinstance(text, list):
                    mapping[folded(key)] = list(map(_plain, text))
                    continue
                if not isinstance(text, str):
                    raise InputError(f"{key} needs a number or a formula")
                if folded(key) == "real":
                    mapping["real"] = _truth(text)
                    continue
                key = folded(key) if folded(key) in _SETTINGS else key
                mapping[key] = text = _plain(text)
                _try_alone(key, text)
        return from_mapping(mapping)


def _plain(text: Any) -> Any:
    """A number may be typed in more ways than a formula."""
    with suppress(InputError):
        return repr(parse_number(text)).removesuffix(".0")
    return text


def _numbers(entry: Any) -> float | list[float]:
    return list(map(parse_number, entry)) if isinstance(entry, list) else parse_number(entry)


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


def _resonator_in(document: Document) -> Resonator:
    with document.at("resonator"):
        if "equation" in document.data or not isinstance(entry := document.data["resonator"], dict):
            raise InputError(
                "a resonator takes the place of `equation`; give it lines as `kerr: 1`"
            )
        given: dict[str, Any] = {}
        for key, text in entry.items():
            with document.at("resonator", key):
                if key not in _RESONATOR:
                    raise InputError(unknown_key(key, (item.name for item in _RESONATOR.values())))
                if not isinstance(text, str):
                    raise InputError(f"the resonator's {key} needs one value")
                given[_RESONATOR[key].name] = _quantity(document, key, text)
        for item in _RESONATOR.values():
            if item.default is MISSING and item.name not in given:
                raise InputError(f"the resonator's {item.name} is missing")
        return Resonator(**given)


def measured_dispersion(study: Path) -> Dispersion:
    document = read_document(study)
    if isinstance(document.data, dict) and "resonator" in document.data:
        resonator = _resonator_in(document)
        with document.at("resonator"):
            if resonator.measured:
                return resonator.measured
    raise InputError(f"{study} has no `resonator` with a `dispersion` file")


def _quantity(document: Document, key: str, text: str) -> Any:
    if key == "dispersion":
        return read_dispersion(document.beside(text))
    return folded(text) if key == "pulse_shape" else parse_value(text)


def _of_resonator(document: Document) -> ParameterSet:
    resonator = _resonator_in(document)
    with document.at("resonator"):
        return resonator.parameters()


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
    values = named_values(_of_resonator(document)) if "resonator" in document.data else {}
    for key, text in entry.items():
        with document.at("parameters", key):
            values.update(assigned(equation, [(key, text)]))
    return values


def assigned(equation: Equation, pairs: Iterable[tuple[str, str]]) -> dict[str, float]:
    """The values of NAME=VALUE arguments."""
    return own_values(equation, ((spelt(equation, key), parse_value(text)) for key, text in pairs))


def located(equation: Equation, values: Mapping[str, float]) -> ParameterSet:
    return check_parameters(equation.at(**values))


def stated(source: str, settings: Mapping[str, Any]) -> tuple[Equation, dict[str, float]]:
    """The equation of a formula, a name or a study file, and any values that the file gives.

    The `settings` go with a formula.
    """
    is_file = source.lower().endswith((".yaml", ".yml"))
    if "=" in source and not is_file and not os.path.isfile(source):
        pairs = {key: text.split(",") for key, text in settings.items() if "," in str(text)}
        return Equation(source, **{**settings, **pairs}), {}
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

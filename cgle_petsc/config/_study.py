"""Study files: their keys, and every check that can be made before computing."""

import difflib
import hashlib
import os
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)

from .._errors import InputError
from ..continuation._options import Options, check_option, check_parameter
from ..data._paper import ROWS
from ..explore._leg import Leg, destination
from ..model._equation import PARAMETER_NAMES
from ..model._orbit import Orbit
from ..model._symmetry import parse_subspace, subspace_name
from ..store._orbit_file import orbit_path, read_orbit
from ._yaml import Document, Location, parse_number, read_document


@dataclass(frozen=True)
class Seed:
    """One orbit of a study, and the way it is to go."""

    name: str
    """Its folder is "seed-" and this."""
    source: int | str
    """A shipped seed's id, or an absolute path."""
    fingerprint: str
    T: float
    legs: tuple[Leg, ...]
    navigate: bool


@dataclass(frozen=True)
class Study:
    path: Path
    text: str
    seeds: tuple[Seed, ...]
    route: tuple[Leg, ...]
    options: Options
    out: Path | None


def _word(value: Any) -> Any:
    return value.casefold().replace("-", "_") if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    if isinstance(value, dict) or (isinstance(value, str) and value):
        return [value]
    return value


def _checked(check: Any, name: str) -> AfterValidator:
    return AfterValidator(lambda value: check(name, value) or value)


_Number = Annotated[float, BeforeValidator(parse_number)]
_Integer = Annotated[int, BeforeValidator(parse_number)]
_Count = Annotated[_Integer, Field(ge=1, le=1000)]
_Word = BeforeValidator(_word)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _LegEntry(_Strict):
    R: Annotated[_Number, _checked(check_parameter, "R")] = 0
    nu: Annotated[_Number, _checked(check_parameter, "nu")] = 0
    mu: Annotated[_Number, _checked(check_parameter, "mu")] = 0
    direction: Annotated[Literal["up", "down"] | None, _Word] = None
    crossing: _Count = 1
    switch: Annotated[Literal["gain", "break", "double"] | None, _Word] = None
    T: Annotated[_Number, Field(gt=0)] = 0
    branch: _Count = 1
    leap: Annotated[_Number, Field(gt=0, le=2)] = 0
    symmetry: Annotated[str, AfterValidator(lambda text: subspace_name(parse_subspace(text)))] = ""

    @model_validator(mode="after")
    def _consistent(self) -> "_LegEntry":
        given = self.model_fields_set
        names = given.intersection(PARAMETER_NAMES)
        if len(names) > 1:
            raise InputError("a leg varies one parameter; start each leg with its own dash")
        if not names and (
            self.switch in (None, "gain") or given - {"switch", "branch", "symmetry"}
        ):
            raise InputError("this leg needs a value of R, nu or mu, as in `- R: 100`")
        if self.leap and not self.T:
            raise InputError("a leap needs `T`, the period where it lands")
        allowed = {None: {"leap", "T"} if self.leap else {"crossing"}, "gain": {"T", "symmetry"}}
        extras = given.intersection(("crossing", "T", "symmetry", "branch", "leap"))
        if stray := extras - allowed.get(self.switch, {"T", "symmetry", "branch"}):
            context = f"with `switch: {self.switch}`" if self.switch else "without `switch`"
            context = "in a leap" if self.leap and not self.switch else context
            raise InputError(f"`{min(stray)}` has no meaning {context}")
        return self

    def leg(self) -> Leg:
        name = next((name for name in PARAMETER_NAMES if name in self.model_fields_set), None)
        value = getattr(self, name) if name else 0.0
        extras = {key: getattr(self, key) for key in self.model_fields_set - set(PARAMETER_NAMES)}
        return Leg(name, value, **extras)


_Legs = Annotated[list[_LegEntry], BeforeValidator(_as_list)]
_OPTION_TYPES: dict[Any, Any] = {
    float: _Number,
    int: _Integer,
    bool: bool,
    str: Annotated[str, _Word],
}
_OPTION_FIELDS: dict[str, Any] = {
    item.name: (
        Annotated[_OPTION_TYPES[item.type], _checked(check_option, item.name)],
        item.default,
    )
    for item in fields(Options)
}
_StudyEntry = create_model(
    "_StudyEntry",
    __base__=_Strict,
    seeds=(Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)], ...),
    route=(_Legs, ...),
    recipes=(dict[str, _Legs], {}),
    out=(str | None, None),
    **_OPTION_FIELDS,
)
_EXAMPLES = {"seeds": "`seeds: [1, 9]`", "route": "`route: [{R: 100}]`, or `route: []` to stay put"}


def read_study(path: Path) -> Study:
    """The study in a file. An `InputError` names the file, the line and the cause."""
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise document.error(
            (), "a study file is a list of `key: value` lines, with `seeds` and `route`"
        )
    try:
        entry: Any = _StudyEntry.model_validate(document.data)
    except ValidationError as failure:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise _explained(document, first) from None
    try:
        options = Options(**{name: getattr(entry, name) for name in _OPTION_FIELDS})
    except InputError as error:
        raise document.error(("min_step",), str(error)) from None
    route = tuple(item.leg() for item in entry.route)
    out = _beside(document, entry.out) if entry.out else None
    return Study(path, document.text, _seeds(document, entry, route), route, options, out)


def _explained(document: Document, error: Any) -> InputError:
    location: Location = error["loc"]
    key = next((part for part in reversed(location) if isinstance(part, str)), "")
    if error["type"] == "extra_forbidden":
        known = list((_StudyEntry if len(location) == 1 else _LegEntry).model_fields)
        nearest = difflib.get_close_matches(key, known, 1, 0.4)
        hint = (
            f"did you mean {nearest[0]!r}?" if nearest else f"the keys here are {', '.join(known)}"
        )
        if len(location) == 1 and key in PARAMETER_NAMES:
            hint = f"a parameter belongs in a leg of `route`, as in `- {key}: ...`"
        message = f"unknown key {key!r}; {hint}"
    elif error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
        message = cause if cause.startswith(key) else f"{key}: {cause}"
    elif key in _EXAMPLES and len(location) == 1:
        lack = "missing" if error["type"] == "missing" else "not a list of entries"
        message = f"{key} is {lack if error['input'] else 'empty'}; write, say, {_EXAMPLES[key]}"
    elif error["input"] is None:
        message = f"{key} has no value"
    elif error["type"] == "model_type":
        message = (
            f"{error['input']!r} is not a leg; write it as `- R: 100`, with a space after the colon"
        )
    else:
        message = f"{key}: {error['msg'].lower()}, not {error['input']!r}"
    if location[-2:-1] == (0,) and location not in document.lines:  # a leg without its dash
        location = (*location[:-2], location[-1])
    return document.error(location, message)


def _beside(document: Document, text: str) -> Path:
    return Path(os.path.abspath(document.path.parent / os.path.expanduser(text)))


def _sources(document: Document, text: str) -> list[int | str]:
    """The seeds that one entry stands for."""
    if text.casefold() == "all":
        return list(ROWS)
    path = _beside(document, text)
    if re.fullmatch(r"[-+−]?\d[\d.,' ]*([eE]\d+)?|\.?(?i:nan)", text):
        number = parse_number(text)
        if number not in ROWS:
            raise InputError(f"unknown seed {text}; the shipped seeds are 1 to {len(ROWS)}")
        return [int(number)]
    if not os.path.exists(path):
        raise InputError(
            f"unknown seed {text!r}: not an id from 1 to {len(ROWS)}, and there is no file {path}"
        )
    if not path.is_dir():
        return [str(path)]
    if files := sorted(map(str, path.glob("*.h5"))):
        return list(files)
    raise InputError(f"the folder {path} holds no orbit files")


def _seeds(document: Document, entry: Any, route: tuple[Leg, ...]) -> tuple[Seed, ...]:
    recipes: dict[int | str, tuple[str, tuple[Leg, ...]]] = {}
    seeds: dict[int | str, Seed] = {}
    location: Location = ()
    try:
        for key, items in entry.recipes.items():
            location = ("recipes", key)
            for source in _sources(document, key):
                if source in recipes:
                    raise InputError(f"duplicate recipe for seed {source}")
                recipes[source] = key, tuple(item.leg() for item in items)
        for position, text in enumerate(entry.seeds):
            location = ("seeds", position)
            for source in _sources(document, text):
                location = ("seeds", position)
                identity = source if isinstance(source, int) else os.path.realpath(source)
                if identity in seeds:
                    raise InputError(f"duplicate seed {source}")
                orbit = read_orbit(orbit_path(source))
                key, legs = recipes.get(source, ("", route))
                location = ("recipes", key)
                ends = [destination(orbit.parameters, way) for way in (legs, route)]
                if ends[0] != ends[1]:
                    raise InputError(f"this recipe ends at {ends[0]}, but the route at {ends[1]}")
                name = _name(source, {seed.name.casefold() for seed in seeds.values()})
                navigate = entry.navigate and source not in recipes
                seeds[identity] = Seed(name, source, _fingerprint(orbit), orbit.T, legs, navigate)
    except InputError as error:
        raise document.error(location, str(error)) from None
    return tuple(seeds.values())


def _name(source: int | str, taken: set[str]) -> str:
    if isinstance(source, int):
        return f"{source:02d}"
    path = Path(source)
    stem = f"{path.parent.name}-{path.stem}" if path.stem in ("start", "end") else path.stem
    stem = re.sub(r"[^\w.-]+", "-", stem).strip("-.")[:60] or "orbit"
    stem = f"file-{stem}" if stem.isdecimal() else stem
    names = (stem if k == 1 else f"{stem}-{k}" for k in range(1, len(taken) + 2))
    return next(name for name in names if name.casefold() not in taken)


def _fingerprint(orbit: Orbit) -> str:
    scalars = orbit.R, orbit.nu, orbit.mu, orbit.phi, orbit.S, orbit.T, int(orbit.n[0])
    return hashlib.sha256(repr(scalars).encode() + orbit.coefficients.tobytes()).hexdigest()[:16]

"""Study files: their keys, and every check that can be made before computing."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
)

from .._errors import InputError
from ..diagram._leg import Leg, destination
from ..equation._equation import PAPER, Equation, line_only, named_values
from ..fields._orbit import ONSETS
from ..problems._options import (
    Options,
    check_onsets,
    check_option,
    check_parameters,
    watched_onsets,
)
from ..problems._rectangle_resolve import check_method
from ..store._orbit_file import orbit_path, read_orbit
from ._equation import assigned, equation_in, located, values_in
from ._legs import Integer, LegEntry, Number, Word, read_legs
from ._recipe import recipe_text
from ._seeds import Origin, folder_name, origin, sources
from ._yaml import Document, Location, read_document, unknown_key


@dataclass(frozen=True)
class Seed:
    """One orbit of a study, and the way it is to go."""

    name: str
    """Its folder is "seed-" and this."""
    origin: Origin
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

    @property
    def equation(self) -> Equation:
        return self.seeds[0].origin.parameters.equation


def _as_list(value: Any) -> Any:
    if isinstance(value, dict) or (isinstance(value, str) and value):
        return [value]
    return value


def _checked(name: str) -> AfterValidator:
    def check(value: Any) -> Any:
        check_option(name, value)
        return value

    return AfterValidator(check)


_Legs = Annotated[list[LegEntry], BeforeValidator(_as_list)]
_OPTION_TYPES: dict[Any, Any] = {
    float: Number,
    int: Integer,
    bool: bool,
    str: Annotated[str, Word],
}
_OPTION_FIELDS: dict[str, Any] = {
    item.name: (
        Annotated[_OPTION_TYPES[item.type], _checked(item.name)],
        item.default,
    )
    for item in fields(Options)
}
_StudyEntry = create_model(
    "_StudyEntry",
    __config__=ConfigDict(extra="forbid"),
    equation=(Any, None),
    parameters=(Any, None),
    resonator=(Any, None),
    seeds=(Annotated[list[Any], BeforeValidator(_as_list), Field(min_length=1)], ...),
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
    origins = _origins(document, entry.seeds)
    route = read_legs(document, ("route",), entry.route, origins[0].parameters)
    out = document.beside(entry.out) if entry.out else None
    seeds = _seeds(document, entry, origins)
    with document.at("onsets" if "onsets" in entry.model_fields_set else "route"):
        _check_onsets(options, seeds)
        _check_rectangle(options, seeds)
    return Study(path, document.text, seeds, route, options, out)


def _check_onsets(options: Options, seeds: tuple[Seed, ...]) -> None:
    """Refuse those that have no meaning, and a stop at one that is not watched for."""
    for seed in seeds:
        check_onsets(
            options, seed.origin.parameters, destination(seed.origin.parameters, seed.legs)
        )
        for leg in seed.legs:
            if leg.stop in ONSETS and leg.stop not in watched_onsets(options):
                raise InputError(f"the leg {leg} needs `onsets: {leg.stop}`, or `onsets: both`")


def curve_study(event: Path, name: str, value: str, direction: str | None) -> Study:
    """The study that follows a stored event in a second parameter."""
    start = origin(os.path.abspath(event), None)
    ((name, target),) = assigned(start.parameters.equation, [(name, value)]).items()
    check_parameters(start.parameters.moved(name, target))
    legs, options = (Leg(name, target, direction, curve=True),), Options(navigate=False)
    _check_curve(start, legs)
    text = recipe_text(start.source, start.parameters, legs, options)
    return Study(
        event,
        text,
        (Seed(folder_name(start.source, set()), start, legs, False),),
        legs,
        options,
        None,
    )


def _check_curve(start: Origin, legs: tuple[Leg, ...]) -> None:
    """Refuse a curve that starts at no event, or is in the event's own parameter."""
    mark = read_orbit(Path(start.source))._mark if isinstance(start.source, str) else None
    free = [mark.parameter] if mark else []  # of several, only the run can tell which leads
    for leg in legs:
        if leg.curve and not free:
            raise InputError(
                "a curve starts at an event: give its file as the seed, or a leg with `stop` before"
            )
        if leg.curve and len(free) == 1 and free[0] in leg.goal:
            raise InputError(
                f"{free[0]} is the event's own parameter, which stays free; name another"
            )
        if not leg.curve:
            free = list(leg.goal) if leg.stop or leg.switch == "gain" else []


def _explained(document: Document, error: Any) -> InputError:
    location: Location = error["loc"]
    key = next((part for part in reversed(location) if isinstance(part, str)), "")
    if error["type"] == "extra_forbidden":
        message = unknown_key(key, _StudyEntry.model_fields)
        if key in PAPER.names:
            message = f"unknown key {key!r}; a parameter belongs in a leg of `route`, or in "
            message += f"`parameters`, as in `- {key}: ...`"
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


def _origins(document: Document, entries: list[Any]) -> list[Origin]:
    equation, parameters = equation_in(document), None
    inherited = _of_line_seeds(document, entries, equation)
    is_stated = document.data.keys() & {"parameters", "resonator"} or inherited
    if is_stated or (equation and not equation.names):
        values = inherited | values_in(document, equation or PAPER)
        with document.at("parameters" if "parameters" in document.data else "equation"):
            parameters = located(equation or PAPER, values)
    found: dict[str, Origin] = {}
    for position, entry in enumerate(entries):
        with document.at("seeds", position):
            for source in sources(entry, document.beside):
                identity = os.path.realpath(source) if isinstance(source, str) else repr(source)
                if identity in found:
                    raise InputError(f"duplicate seed {source}")
                found[identity] = origin(source, parameters)
                own = found[identity].parameters.equation
                if own != (equation := equation or own):
                    raise InputError(
                        f"the seed {source} solves another equation, {own}; with `equation` and "
                        "`parameters` it can be taken into other units"
                    )
    return list(found.values())


def _of_line_seeds(
    document: Document, entries: list[Any], equation: Equation | None
) -> dict[str, float]:
    """On a rectangle, the values of its parameters in the first seed, if that is a line's."""
    if not (equation and equation._is_on_rectangle):
        return {}
    with document.at("seeds", 0):
        if isinstance(source := sources(entries[0], document.beside)[0], dict):
            return {}
        own = read_orbit(orbit_path(source)).parameters
    values = {} if own.equation._is_on_rectangle else named_values(own)
    return {name: value for name, value in values.items() if name in equation.names}


def _check_rectangle(options: Options, seeds: tuple[Seed, ...]) -> None:
    """Refuse the options and the legs that only the line has."""
    equation = seeds[0].origin.parameters.equation
    if equation._is_on_rectangle:
        check_method(options)
    for leg in (leg for seed in seeds for leg in seed.legs):
        if leg.leap or leg.symmetry or leg.switch == "gain":
            line_only(equation, f"a leap, a `symmetry` or a `gain`, as in the leg {leg},")


def _seeds(document: Document, entry: Any, origins: list[Origin]) -> tuple[Seed, ...]:
    recipes: dict[str, str] = {}
    for key in entry.recipes:
        with document.at("recipes", key):
            for source in sources(key, document.beside):
                if recipes.setdefault(str(source), key) != key:
                    raise InputError(f"duplicate recipe for seed {source}")
        read_legs(document, ("recipes", key), entry.recipes[key], origins[0].parameters)
    seeds: list[Seed] = []
    for each in origins:
        legs = route = read_legs(document, ("route",), entry.route, each.parameters)
        if key := recipes.get(str(each.source)):
            legs = read_legs(document, ("recipes", key), entry.recipes[key], each.parameters)
            ends = [destination(each.parameters, way) for way in (legs, route)]
            if ends[0] != ends[1]:
                message = f"this recipe ends at {ends[0]}, but the route at {ends[1]}"
                raise document.error(("recipes", key), message)
        with document.at(*(("recipes", key) if key else ("route",))):
            _check_curve(each, legs)
        name = folder_name(each.source, {seed.name.casefold() for seed in seeds})
        seeds.append(Seed(name, each, legs, entry.navigate and not key))
    return tuple(seeds)

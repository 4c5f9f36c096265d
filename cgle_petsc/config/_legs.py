"""The legs of a route or a recipe, as a study file has them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from .._errors import InputError
from ..diagram._leg import Leg
from ..diagram._way import SWITCH_FOR
from ..equation._equation import ParameterSet, own, spelt, stand_ins
from ..equation._notation import folded
from ..fields._orbit import ONSETS
from ..problems._options import check_parameters
from ..problems._state import GAIN
from ..symmetry._names import parse_subspace, subspace_name
from ._equation import parse_value
from ._yaml import Document, Location, parse_number, unknown_key

Number = Annotated[float, BeforeValidator(parse_number)]
Integer = Annotated[int, BeforeValidator(parse_number)]
Word = BeforeValidator(lambda text: folded(text) if isinstance(text, str) else text)
_Count = Annotated[Integer, Field(ge=1, le=1000)]
_EXTRAS = "crossing", "T", "symmetry", "branch", "leap", "stop", "curve"
_STOPS = "fold", "torus", "gain", "break", "double", *SWITCH_FOR, *ONSETS
_ALLOWED = {
    "": {"crossing", "curve"},
    "switch": {"T", "symmetry", "branch"},
    "leap": {"T"},
    "stop": {"T", "symmetry"},
    "curve": set(),
}


def _one_of(*words: str) -> BeforeValidator:
    def check(text: object) -> str | None:
        if (word := None if text is None else folded(str(text))) not in (None, *words):
            raise ValueError(f"must be one of {', '.join(dict.fromkeys(words))}")
        return word

    return BeforeValidator(check)


class LegEntry(BaseModel):
    """Any other key must be a parameter, which only the equation can tell."""

    model_config = ConfigDict(extra="allow")
    direction: Annotated[Literal["up", "down"] | None, Word] = None
    crossing: _Count = 1
    switch: Annotated[str | None, _one_of("gain", "break", "double", "hopf", *SWITCH_FOR)] = None
    stop: Annotated[str, _one_of(*_STOPS)] = "fold"
    curve: bool = False
    T: Annotated[Number, Field(gt=0)] = 0
    branch: _Count = 1
    leap: Annotated[Number, Field(gt=0, le=2)] = 0
    symmetry: Annotated[str, AfterValidator(lambda text: subspace_name(parse_subspace(text)))] = ""


def read_legs(
    document: Document, location: Location, entries: list[LegEntry], start: ParameterSet
) -> tuple[Leg, ...]:
    """The legs, each checked at the parameters to which those before it have led."""
    legs, equation = [], start.equation
    names = *equation.names, *stand_ins(equation)
    for position, entry in enumerate(entries):
        here = (*location, position) if (*location, position) in document.lines else location
        targets = {}
        for key, text in (entry.model_extra or {}).items():
            with document.at(*here, key):
                if folded(key) not in map(folded, names):
                    raise InputError(unknown_key(key, [*names, *LegEntry.model_fields]))
                if text is None:
                    raise InputError(f"{spelt(equation, key)} has no value")
                name, value = own(equation, spelt(equation, key), parse_value(text))
                if name in targets:
                    raise InputError(f"{name} is given twice")
                targets[name], start = value, start.moved(name, value)
                if len(targets) == len(entry.model_extra or {}):
                    check_parameters(start)
        with document.at(*here):
            legs.append(_leg(entry, targets, equation.names))
    return tuple(legs)


def _leg(entry: LegEntry, targets: dict[str, float], names: tuple[str, ...]) -> Leg:
    given: dict[str, Any] = {
        key: getattr(entry, key) for key in entry.model_fields_set & set(LegEntry.model_fields)
    }
    if given.get("switch") == GAIN or given.get("stop") in ("gain", GAIN):
        # The orbit of that event lies on the more symmetric branch, so to stop is to switch.
        entry = entry.model_copy(update={"switch": "gain"})
        given = {**{key: given[key] for key in given if key != "stop"}, "switch": "gain"}
    if not names:
        raise InputError("the equation has no parameter to vary; give a coefficient a name")
    in_place = entry.switch not in (None, "gain") and given.keys() <= {
        "switch",
        "branch",
        "symmetry",
    }
    if not targets and not in_place:
        raise InputError(
            f"this leg needs a value of {' or '.join(names)}, as in `- {names[0]}: 20`"
        )
    if entry.leap and not entry.T:
        raise InputError("a leap needs `T`, the period where it lands")
    kind = next((key for key in ("switch", "leap", "stop", "curve") if given.get(key)), "")
    if stray := (given.keys() & _EXTRAS) - _ALLOWED[kind] - {kind}:
        raise InputError(
            f"`{min(stray)}` has no meaning {f'with `{kind}`' if kind else 'without `switch`'}"
        )
    if entry.switch == "gain" and "branch" in given:
        raise InputError("`branch` has no meaning with `switch: gain`")
    return Leg.to(targets, **given)

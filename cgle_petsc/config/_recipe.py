"""Writing a route as a study file that replays it."""

from dataclasses import asdict
from typing import Any

import yaml

from ..diagram._leg import Leg
from ..equation._equation import NAMED, PAPER, Equation, ParameterSet, as_mapping, named_values
from ..problems._options import Options
from ._seeds import Source


def recipe_text(
    source: Source, parameters: ParameterSet, legs: tuple[Leg, ...], options: Options
) -> str:
    study: dict[str, Any] = {}
    if (equation := parameters.equation) != PAPER:
        name = next((name for name in NAMED if Equation.named(name) == equation), None)
        study["equation"] = name if name and not equation._laboratory else as_mapping(equation)
    if parameters.values and (study or isinstance(source, dict)):
        study["parameters"] = named_values(parameters)
    study.update(seeds=[source], route=[leg.as_mapping() for leg in legs])
    defaults = asdict(Options())
    study.update({k: v for k, v in asdict(options).items() if v != defaults[k]}, navigate=False)
    text = yaml.safe_dump(study, default_flow_style=None, sort_keys=False, width=200)
    if any(leg.leap for leg in legs):
        text = f"# It holds a leap, which is not continuation.\n{text}"
    return f"# The route taken, as a study file.\n{text}"

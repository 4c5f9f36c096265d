"""The settings of continuation, as one record."""

import math
from dataclasses import dataclass, fields
from typing import Any

from .._errors import InputError
from ..equation._beyond_cell import check_meaning
from ..equation._equation import Parameters, ParameterSet, checked, line_only, terms
from ..equation._terms import Terms
from ..fields._orbit import ONSETS
from ..fields._resolution import memory_needed
from ..fields._space import Space
from ..solvers._beyond import bloch_along

# The limits that docs/config.md states. Past those on R and the modes, memory runs out.
MAX_R = 10_000.0
MAX_DISPERSION = 100.0
MAX_MODES, MAX_WAVE_MODES = 2048, 8192

CHOICES = {
    "step": ("bordered", "paper"),
    "preconditioner": ("sweep", "block_diagonal"),
    "stability": ("ends", "events", "all"),
    "onsets": ("none", *ONSETS, "both"),
}
_RANGES = {
    "max_step": (1e-4, 2.0),
    "min_step": (1e-9, 1e-2),
    "tail": (1e-10, 1e-2),
    "max_modes": (16, MAX_MODES),
    "max_points": (1, 1_000_000),
    "budget": (1, 1_000_000),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """How orbits are solved for and branches followed. Each field is also a key of a study file."""

    step: str = "bordered"
    """The Newton step: "bordered" (one solve) or "paper" (exact Moore-Penrose, four solves)."""
    preconditioner: str = "sweep"
    """ "sweep", or the paper's "block_diagonal"."""
    stability: str = "ends"
    """Where multipliers are computed: "ends", "events" or "all"."""
    onsets: str = "none"
    """Those that are events too: "none", "sideband", "transverse" or "both"."""
    max_step: float = 0.5
    """The longest step, in the metric of continuation."""
    min_step: float = 1e-5
    """A branch has stalled when no longer step succeeds."""
    tail: float = 1e-4
    """The share of the norm allowed in the outermost modes along a branch."""
    max_modes: int = 512
    """The largest Nx and Nt."""
    max_points: int = 3000
    """The most points on one branch."""
    navigate: bool = True
    """Whether a study looks for another way when a branch does not reach its target."""
    budget: int = 12_000
    """The most points that the navigator spends on one leg."""

    def __post_init__(self) -> None:
        for item in fields(self):
            check_option(item.name, getattr(self, item.name))
        if self.min_step >= self.max_step:
            raise InputError("min_step must be smaller than max_step")


def watched_onsets(options: Options) -> list[str]:
    return [kind for kind in ONSETS if options.onsets in (kind, "both")]


def check_onsets(options: Options, *places: ParameterSet) -> None:
    """Refuse onsets that have no meaning for the equation at any of these values."""
    for kind in watched_onsets(options):
        for parameters in places:
            line_only(parameters.equation, "`onsets`")
            check_meaning(terms(parameters), bloch_along(kind, 0))


def most_modes(options: Options, parameters: ParameterSet, space: Space) -> int:
    """The default `max_modes` suits the paper's short domain, and binds no other equation."""
    lifted = options.max_modes in (Options.max_modes, MAX_MODES) and not isinstance(
        parameters, Parameters
    )
    if not lifted:
        return options.max_modes
    return MAX_WAVE_MODES if space.subspace.steady else MAX_MODES


def check_option(name: str, value: Any) -> None:
    """Refuse a value that the named option cannot take."""
    if name in CHOICES and value not in CHOICES[name]:
        raise InputError(f"{name} must be one of {', '.join(CHOICES[name])}, not {value!r}")
    if name in _RANGES and not _RANGES[name][0] <= value <= _RANGES[name][1]:
        low, high = _RANGES[name]
        message = f"{name} must lie between {low:g} and {high:g}, not {value:g}"
        if name == "max_modes" and value > high:
            message += f"; that resolution would need about {memory_needed(value, value)} a rank"
        raise InputError(message)


def check_modes(parameters: ParameterSet, at: Terms) -> None:
    """Refuse scales on which too many modes are active."""
    if at.wavenumber > MAX_MODES / 4:
        raise InputError(
            f"at {parameters} the modes up to m = {at.wavenumber:.0f} or more are active, too "
            f"many for the limit of {MAX_MODES} modes; choose a shorter domain"
        )


def check_parameters(parameters: ParameterSet) -> ParameterSet:
    """Refuse values that are meaningless or past the stated limits."""
    checked(parameters)
    if parameters.equation._is_on_rectangle:  # whose limits depend on the solution
        return parameters
    if not isinstance(parameters, Parameters):
        if (at := terms(parameters)).gain > 0:  # then any field comes to act at least so fast
            check_modes(parameters, at.on(0))
        return parameters
    if (R := parameters.R) > MAX_R:
        Nx, Nt = 16 * math.sqrt(R), 2 * R  # as measured for periods near 0.1
        raise InputError(
            f"R = {R:g} is past the limit of {MAX_R:g}; an orbit of period 0.1 there would "
            f"need about {memory_needed(Nx, Nt)} a rank"
        )
    for name in ("nu", "mu"):
        if abs(parameters[name]) > MAX_DISPERSION:
            message = f"{name} = {parameters[name]:g} is past the limit of +-{MAX_DISPERSION:g}"
            raise InputError(message)
    return parameters

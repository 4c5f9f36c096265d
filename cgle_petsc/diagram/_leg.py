"""The steps of a route or a recipe."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..equation._equation import ParameterSet
from ..equation._line import Line

DIRECTIONS = {"up": 1, "down": -1}


@dataclass(frozen=True)
class Leg:
    """Go straight to the `goal` in parameter space, or to the event there, and switch.

    With `switch` and no parameter, the switch is made where the route stands.
    """

    name: str = ""
    value: float = 0.0
    direction: str | None = None
    """The way to set out, if not toward `value` or, after leaving a branch, away from it."""
    crossing: int = 1
    """Stop when `value` is reached for this time."""
    switch: str | None = None
    """A kind of event, or a word of `SWITCH_FOR` that stands for several."""
    T: float = 0.0
    """The period at the event, to tell it from others nearby."""
    branch: int = 1
    """Which of the branches that leave the event, by falling parameter value."""
    symmetry: str = ""
    """That of the branch to switch to, as `subspace_name` gives it."""
    leap: float = 0.0
    """The length of a leap, which must land on a branch that has the period `T` at `value`."""
    stop: str = ""
    """The kind of event near `value` at which the leg ends, in the words of `switch`."""
    curve: bool = False
    """Whether the event at which the route stands is carried along, with its parameter free."""
    others: tuple[tuple[str, float], ...] = field(default=(), repr=False)
    """The further parameters that move, with their values at the end."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "others", tuple(map(tuple, self.others)))  # JSON gives lists

    @staticmethod
    def to(goal: Mapping[str, float], **rest: Any) -> "Leg":
        (name, value), *others = goal.items() or [("", 0.0)]
        return Leg(name, value, others=tuple(others), **rest)

    @property
    def goal(self) -> dict[str, float]:
        return {self.name: self.value, **dict(self.others)} if self.name else {}

    @property
    def is_plain(self) -> bool:
        return self == Leg.to(self.goal)

    def ends_at(self, parameters: ParameterSet) -> bool:
        return all(parameters[name] == value for name, value in self.goal.items())

    def led_by(self, line: Line) -> "Leg":
        """The same leg in terms of the leading parameter of its line.

        A direction is that of the first parameter that is named and moves.
        """
        moves = {name: end - start for name, start, end in line.spans}
        first = next((name for name in self.goal if name in moves), None)
        direction = self.direction
        if direction and first and moves[first] * moves[line.name] < 0:
            direction = "up" if direction == "down" else "down"
        others = tuple(item for item in self.goal.items() if item[0] != line.name)
        value = self.goal[line.name]
        return replace(self, name=line.name, value=value, others=others, direction=direction)

    def as_mapping(self) -> dict[str, float | str]:
        """The leg as it is written in a study file."""
        keys = "leap", "direction", "crossing", "switch", "stop", "curve", "T", "symmetry", "branch"
        given = {key: getattr(self, key) for key in keys if getattr(self, key) != getattr(Leg, key)}
        return {**self.goal, **given}

    def __str__(self) -> str:
        return "{" + ", ".join(f"{key}: {value}" for key, value in self.as_mapping().items()) + "}"


def destination(start: ParameterSet, legs: tuple[Leg, ...]) -> ParameterSet:
    """Where the legs end; only roughly if the last one in a parameter ends at an event."""
    for name, value in (item for leg in legs for item in leg.goal.items()):
        start = start.moved(name, value)
    return start

"""The steps of a route or a recipe."""

from dataclasses import dataclass

from ..model._parameters import ParameterSet

DIRECTIONS = {"up": 1, "down": -1}


@dataclass(frozen=True)
class Leg:
    """Vary one parameter until it reaches `value`, or until the event there, and switch.

    With `switch` and no parameter, the switch is made where the route stands.
    """

    name: str = ""
    value: float = 0.0
    direction: str | None = None
    """The way to set out, if not toward `value` or, after leaving a branch, away from it."""
    crossing: int = 1
    """Stop when `value` is reached for this time."""
    switch: str | None = None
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

    @property
    def is_plain(self) -> bool:
        return self == Leg(self.name, self.value)

    def as_mapping(self) -> dict[str, float | str]:
        """The leg as it is written in a study file."""
        mapping: dict[str, float | str] = {self.name: self.value} if self.name else {}
        for key in (
            "leap",
            "direction",
            "crossing",
            "switch",
            "stop",
            "curve",
            "T",
            "symmetry",
            "branch",
        ):
            if getattr(self, key) != getattr(Leg, key):
                mapping[key] = getattr(self, key)
        return mapping

    def __str__(self) -> str:
        return "{" + ", ".join(f"{key}: {value}" for key, value in self.as_mapping().items()) + "}"


def destination(start: ParameterSet, legs: tuple[Leg, ...]) -> ParameterSet:
    """Where the legs end; only roughly if the last one in a parameter ends at an event."""
    for leg in legs:
        start = start.moved(leg.name, leg.value) if leg.name else start
    return start

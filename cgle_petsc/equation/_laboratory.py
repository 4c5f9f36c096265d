"""What takes the numbers of a resonator's equation back into Hz, W and seconds."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError

OWN_NAMES = {"detuning": "delta", "power": "F", "pump_power": "F", "repetition_offset": "drift"}
"""The quantities that may stand in for a parameter."""
UNMEASURED = "extended", "guessed"
"""The kinds of resonances that come of a fit more than of the data, as tables call them."""


@dataclass(frozen=True)
class Laboratory:
    """All but the power are frequencies in Hz."""

    intrinsic: float
    coupling: float
    unit_power: float
    """That of the pump at F = 1, in W."""
    resonance: float
    """That of the mode m = 0."""
    fsr: float | None = None
    """The rate at which the frame goes round."""
    first: float | None = None
    last: float | None = None
    """The outermost measured modes, if a fit extends the table of the symbol past them."""
    guessed: tuple[int, ...] = ()
    """The modes between those whose resonances the measurement leaves in doubt."""

    @staticmethod
    def of(mapping: Mapping[str, Any]) -> "Laboratory":
        try:
            numbers = {key: float(value) for key, value in mapping.items() if key != "guessed"}
            found = Laboratory(**numbers, guessed=tuple(map(int, mapping.get("guessed", ()))))
        except (TypeError, ValueError, AttributeError):
            found = None
        if not (found and all(0 < each < math.inf for each in (found.linewidth, found.unit_power))):
            raise InputError("`laboratory` is as a recipe writes it; state a `resonator` instead")
        return found

    def as_mapping(self) -> dict[str, Any]:
        numbers = asdict(self)
        guessed = list(numbers.pop("guessed"))
        stated = {key: float(value) for key, value in numbers.items() if value is not None}
        return {**stated, "guessed": guessed} if guessed else stated

    @property
    def linewidth(self) -> float:
        return self.intrinsic + self.coupling

    @property
    def unit_of_time(self) -> float:
        """In seconds: 2 over the angular linewidth."""
        return 1 / (math.pi * self.linewidth)

    def unmeasured(self, m: Array) -> dict[str, Array]:
        """Which of these modes are `UNMEASURED`, for each kind that the resonator has."""
        found = {} if self.first is None else {"extended": (m < self.first) | (m > self.last)}
        return {**found, "guessed": np.isin(m, self.guessed)} if self.guessed else found

    def spacing(self) -> float:
        if self.fsr is None:
            raise InputError("the resonator needs its `fsr` for this, the free spectral range")
        return self.fsr

    def own_value(self, name: str, value: float) -> float:
        """That of the parameter for which a quantity stands."""
        if OWN_NAMES[name] != "F":
            return 2 * value / self.linewidth
        if value < 0:
            raise InputError(f"the pump's power is in W, and cannot be {value:g}")
        return math.sqrt(value / self.unit_power)

    def value_of(self, name: str, own: Any) -> Any:
        """The way back."""
        return own**2 * self.unit_power if OWN_NAMES[name] == "F" else own * self.linewidth / 2

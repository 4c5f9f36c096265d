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

    @staticmethod
    def of(mapping: Mapping[str, Any]) -> "Laboratory":
        try:
            found = Laboratory(**{key: float(value) for key, value in mapping.items()})
        except (TypeError, ValueError, AttributeError):
            found = None
        if not (found and all(0 < each < math.inf for each in (found.linewidth, found.unit_power))):
            raise InputError("`laboratory` is as a recipe writes it; state a `resonator` instead")
        return found

    def as_mapping(self) -> dict[str, float]:
        return {key: float(value) for key, value in asdict(self).items() if value is not None}

    @property
    def linewidth(self) -> float:
        return self.intrinsic + self.coupling

    @property
    def unit_of_time(self) -> float:
        """In seconds: 2 over the angular linewidth."""
        return 1 / (math.pi * self.linewidth)

    def is_extended(self, m: Array) -> Array:
        if self.first is None:
            return np.zeros(len(m), bool)
        return np.asarray((m < self.first) | (m > self.last))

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

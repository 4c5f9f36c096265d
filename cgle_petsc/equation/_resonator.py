"""The Lugiato-Lefever equation of a resonator, from what is measured on it.

The field is A(x) exp(-i omega t), and x runs the way that the light does. So the mode m > 0 is on
the blue side, and in the laboratory a pulse's larger x passes first.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy

from .._errors import InputError
from ._dispersion import DEGREES, Dispersion, Resonances, dispersion_of
from ._equation import Equation, ParameterSet, in_laboratory
from ._laboratory import Laboratory

_POSITIVE = "coupling", "kerr", "power", "pump", "fsr", "pulse", "raman_tau1", "raman_tau2"
# The envelope of the pump's field, where s is the time over the width of its power at half height,
# and the s at which it has fallen to 1e-12. So far it reaches into other round trips.
_PULSES = {
    "gaussian": ("exp(-2*log(2)*({s})^2)", 4.5),
    "sech": ("sech(2*log(1 + sqrt(2))*{s})", 16.1),
}
_WIDEST = 0.5  # of a round trip; wider pulses would merge


@dataclass(frozen=True, eq=False)
class Resonator:
    """`cgle.resonator` says what each quantity is."""

    intrinsic: float
    coupling: float
    kerr: float
    power: float
    pump: float
    detuning: float = 0
    fsr: float | None = None
    D2: float | None = None
    D3: float | None = None
    D4: float | None = None
    dispersion: Resonances | None = None
    fit: int | None = None
    raman: float | None = None
    raman_tau1: float = 12.2e-15
    raman_tau2: float = 32e-15
    pulse: float | None = None
    pulse_shape: str = "gaussian"
    phase_modulation: float | None = None
    amplitude_modulation: float | None = None
    modulation_harmonic: int = 1
    repetition_offset: float | None = None

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            is_left_out = value is None and item.default is None
            if not (is_left_out or item.name in ("dispersion", "pulse_shape")):
                _check_number(item.name, value)
        if (self.dispersion is not None) == bool(self.D2 or self.D4):
            raise InputError("give the resonator either a D2 that is not 0, or a dispersion file")
        if self.dispersion is not None and self.D3:
            raise InputError("give the resonator either a D3, or a dispersion file")
        if self.fit is not None and (self.dispersion is None or self.fit not in DEGREES):
            degrees = f"{DEGREES[0]} to {DEGREES[-1]}"
            raise InputError(f"`fit` goes with a dispersion file, and is a degree from {degrees}")
        if not 0 <= (self.raman or 0) <= 1:
            raise InputError("`raman` is the share of the Kerr effect that is delayed, from 0 to 1")
        if not isinstance(self.pulse_shape, str) or self.pulse_shape not in _PULSES:
            raise InputError(f"the pulse_shape is {' or '.join(_PULSES)}, not {self.pulse_shape!r}")
        if self.modulation_harmonic < 1 or self.modulation_harmonic % 1:
            raise InputError(
                "the modulation_harmonic counts its periods in a round trip: 1, 2, ..."
            )

    @property
    def linewidth(self) -> float:
        return self.intrinsic + self.coupling

    @cached_property
    def measured(self) -> Dispersion | None:
        if self.dispersion is None:
            return None
        found = dispersion_of(
            self.dispersion, self.pump, self.linewidth, self.fit and int(self.fit)
        )
        if self.fsr and abs(self.fsr / found.fsr - 1) > 0.01:
            raise InputError(
                f"the fsr is {self.fsr:.6g} Hz, but the dispersion's modes are {found.fsr:.6g} Hz "
                "apart"
            )
        return found

    def parameters(self) -> ParameterSet:
        # The flux of photons is a rate, while the others are rates over 2 pi.
        flux = self.power / (scipy.constants.h * self.pump) / (2 * np.pi)
        F = np.sqrt(8 * self.kerr * self.coupling * flux / self.linewidth**3)
        laboratory = self._laboratory(self.power / F**2)
        values = {"delta": 2 * self.detuning / self.linewidth, "F": F}
        terms, settings = {"A": "-(1 + i*delta)"}, dict[str, Any]()
        if table := self.measured:
            settings["length"] = table.length(self.linewidth)
            settings["symbol"] = table.m, -2j * table.integrated / self.linewidth
        else:
            settings["length"] = "L"
            self._add_derivatives(terms, values)
        L = str(settings["length"])
        if self.repetition_offset is not None:
            terms["A_x"] = f"drift*{L}/(2*pi)"
            values["drift"] = 2 * self.repetition_offset / self.linewidth
        intensity, shape = (
            self._intensity(laboratory, L, values),
            self._shape(laboratory, L, values),
        )
        if shape or self.raman is not None:
            linear = " + ".join(f"({factor})*{term}" for term, factor in terms.items())
            equation = Equation(f"A_t = {linear} + i*A*{intensity} + F{shape}", **settings)
        else:
            equation = Equation({**terms, "|A|^2 A": "i", "1": "F"}, **settings)
        return in_laboratory(equation, laboratory).at(**values)

    def _laboratory(self, unit_power: float) -> Laboratory:
        rates = self.intrinsic, self.coupling, unit_power
        if not (table := self.measured):
            return Laboratory(*rates, self.pump + self.detuning, self.fsr)
        first, last = table.measured_m[[0, -1]].tolist() if self.fit else (None, None)
        guessed = tuple(table.guessed.tolist())
        return Laboratory(*rates, table.resonance, table.fsr, first, last, guessed)

    def _add_derivatives(self, terms: dict[str, str], values: dict[str, float]) -> None:
        """The unit of x makes the coefficient of A_xx 1 in size, or without a D2 that of A_xxxx."""
        if self.D2:
            modes = np.sqrt(self.linewidth / abs(self.D2))  # in a unit of k
        else:
            modes = (12 * self.linewidth / abs(self.D4 or 0)) ** 0.25
        terms["A_xx"] = "i*beta"
        values.update(beta=np.sign(self.D2 or 0), L=2 * np.pi * modes)
        if self.D3 is not None:
            terms["A_xxx"], values["d3"] = "d3", self.D3 * modes**3 / (3 * self.linewidth)
        if self.D4 is not None:
            terms["A_xxxx"], values["d4"] = "-i*d4", self.D4 * modes**4 / (12 * self.linewidth)

    def _intensity(self, laboratory: Laboratory, L: str, values: dict[str, float]) -> str:
        """As the Kerr effect feels it. The Raman response is exp(-t / tau2) sin(t / tau1)."""
        if self.raman is None:
            return "|A|^2"
        values["raman"] = self.raman
        tau1, tau2 = (tau * laboratory.spacing() for tau in (self.raman_tau1, self.raman_tau2))
        square = 1 / (1 / tau1**2 + 1 / tau2**2)
        response = f"1/(1 - {2 * square / tau2:.15g}*i*{L}*k - {square:.15g}*({L}*k)^2)"
        return f"((1 - raman)*|A|^2 + raman*filter({response}, |A|^2))"

    def _shape(self, laboratory: Laboratory, L: str, values: dict[str, float]) -> str:
        """The factors of F. Their mean square is 1, so the power is the mean one."""
        wave, sizes, phase = f"cos({2 * int(self.modulation_harmonic)}*pi*x/{L})", [], ""
        if self.pulse is not None:
            if (share := self.pulse * laboratory.spacing()) > _WIDEST:
                raise InputError(
                    f"the pulse of {self.pulse:g} s lasts for {share:.3g} round trips, and may "
                    f"for at most {_WIDEST}"
                )
            envelope, reach = _PULSES[self.pulse_shape]
            neighbours = int(reach * share + 0.5)
            trips = range(-neighbours, neighbours + 1)
            train = (envelope.format(s=f"(x/{L} + {n})/{share:.15g}") for n in trips)
            sizes.append(f"({' + '.join(train)})")
        if self.amplitude_modulation is not None:
            values["am"] = self.amplitude_modulation
            sizes.append(f"(1 + am*{wave})")
        if self.phase_modulation is not None:
            values["pm"], phase = self.phase_modulation, f"*exp(i*pm*{wave})"
        size = "*".join(sizes)
        return f"*{size}/sqrt(mean(({size})^2)){phase}" if size else phase


def _check_number(name: str, value: Any) -> None:
    if not isinstance(value, Real | float) or not math.isfinite(value):
        raise InputError(f"the resonator's {name} must be a finite number, not {value!r}")
    if (name in _POSITIVE and value <= 0) or (name == "intrinsic" and value < 0):
        raise InputError(f"the resonator's {name} must be positive, not {value:g}")

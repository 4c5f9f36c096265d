"""The public functions on resonators."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..equation._equation import ParameterSet
from ..equation._laboratory import UNMEASURED
from ..equation._resonator import Resonator
from ..fields._comb import laboratory_facts, laboratory_of, lines, told_of_leaning
from ..fields._orbit import Orbit
from ..readers._columns import read_dispersion
from ._common import PathLike

if TYPE_CHECKING:
    import pandas


def resonator(
    *,
    intrinsic: float,
    coupling: float,
    kerr: float,
    power: float,
    pump: float,
    detuning: float = 0,
    fsr: float | None = None,
    D2: float | None = None,
    D3: float | None = None,
    D4: float | None = None,
    dispersion: PathLike | None = None,
    fit: int | None = None,
    raman: float | None = None,
    raman_tau1: float = Resonator.raman_tau1,
    raman_tau2: float = Resonator.raman_tau2,
    pulse: float | None = None,
    pulse_shape: str = Resonator.pulse_shape,
    phase_modulation: float | None = None,
    amplitude_modulation: float | None = None,
    modulation_harmonic: int = 1,
    repetition_offset: float | None = None,
) -> ParameterSet:
    """The Lugiato-Lefever equation of a resonator, at its values of `delta` and `F`.

    The mean `power` of the pump is in W, times are in s, and rates in Hz, that is over 2 pi: the
    `intrinsic` and the `coupling` linewidth, the `kerr` shift of one photon, the `pump`'s
    frequency, its `detuning` below the resonance, and the free spectral range `fsr`.

    Give either `D2`, with any `D3` and `D4`, or a `dispersion` file of mode numbers and their
    frequencies. A `fit` of that degree takes the file's noise away, and extends it.

    `raman` is the delayed share of the Kerr effect, whose response is exp(-t/tau2) sin(t/tau1); the
    default times are silica's. The pump may be a `pulse` of that width at half its power,
    "gaussian" or "sech", and have the factors 1 + a cos(n theta) and exp(i b cos(n theta)), with
    the depths of its modulations and their harmonic. It repeats faster than the free spectral
    range by the `repetition_offset`.
    """
    given: dict[str, Any] = dict(locals())
    if dispersion is not None:
        given["dispersion"] = read_dispersion(Path(dispersion).expanduser())
    return Resonator(**given).parameters()


def comb(orbit: Orbit) -> "pandas.DataFrame":
    """The spectrum of a resonator's solution at the through port, with a row for each line.

    The columns are the `mode`, counted from the pumped one, its `frequency` in Hz and `wavelength`
    in m, its `power` in W and in `dBm`, averaged over any breathing, and whether its resonance is
    `extended` by a fit, or `guessed` where the data leave it in doubt. The table's `attrs` has the
    shares of the field's energy in those, the `detuning`, the `pump_power`, the `efficiency`, the
    `repetition_rate`, its `repetition_shift` from the `fsr`, and the `breathing_frequency`.
    """
    import pandas

    m, frequency, power = lines(told_of_leaning(orbit))
    with np.errstate(divide="ignore"):
        table = pandas.DataFrame(
            {
                "mode": m,
                "frequency": frequency,
                "power": power,
                "dBm": 10 * np.log10(power / 1e-3),
                "wavelength": scipy.constants.c / frequency,
                **dict.fromkeys(UNMEASURED, False),
                **laboratory_of(orbit.parameters).unmeasured(m),
            }
        )
    table.attrs.update((dict.fromkeys(UNMEASURED, 0.0) | laboratory_facts(orbit)).items())
    fsr = laboratory_of(orbit.parameters).spacing()
    table.attrs.update(fsr=fsr, repetition_rate=fsr + table.attrs["repetition_shift"])
    return table

"""A resonator's solution as the laboratory sees it.

With the share eta of the linewidth that is coupling, the field at the through port is F - 2 eta A,
in units in which its mean square is the power over `Laboratory.unit_power`.
"""

import warnings
from typing import NamedTuple

import numpy as np

from .._arrays import Array, energies
from .._errors import InputError
from ..equation._equation import ParameterSet, laboratory_names
from ..equation._laboratory import Laboratory
from ..equation._limits import leanings, unmeasured_shares
from ._orbit import TWO_PI, Orbit, frequencies, is_wave, lattice, mean_motion

_STILL = 1e-9  # radians in a period; a coefficient that turns less interferes with the pump
RESULTS = "efficiency", "repetition_shift", "breathing_frequency"


class Lines(NamedTuple):
    m: Array
    frequency: Array
    power: Array


def laboratory_of(parameters: ParameterSet) -> Laboratory:
    if not (laboratory := parameters.equation._laboratory):
        raise InputError(
            "Hz and W need a solution of a `resonator`, and this one carries none. For a file of "
            "an earlier release, give it as the seed of a study that states the resonator"
        )
    return laboratory


def lines(orbit: Orbit) -> Lines:
    """Each at the through port, with its power averaged over any breathing."""
    laboratory, at = laboratory_of(orbit.parameters), orbit._terms
    through = -2 * _escape(laboratory) * orbit.coefficients
    is_still = np.abs(frequencies(orbit) * orbit.T) < _STILL
    pump = at.nonlinearity.source(orbit.m, at.ends)
    power = energies(through * ~is_still).sum(axis=1) + energies(
        pump + (through * is_still).sum(axis=1)
    )
    spacing = laboratory.spacing() + repetition_shift(orbit)
    frequency = laboratory.resonance - orbit.parameters["detuning"] + spacing * orbit.m
    table = at.table
    kept = table.holds(orbit.m) if table else slice(None)
    return Lines(orbit.m[kept], frequency[kept], laboratory.unit_power * power[kept])


def _escape(laboratory: Laboratory) -> float:
    return laboratory.coupling / laboratory.linewidth


def drift_of(orbit: Orbit) -> float:
    """In round trips for each unit of time. S gives it only up to whole cells in a period."""
    if is_wave(orbit):
        return float((orbit.speed or 0) * orbit._k / TWO_PI)
    cell = TWO_PI / lattice(orbit)[0]
    cells = round((mean_motion(orbit).drift * orbit.T - orbit._angle) / cell)
    return float(orbit._group.allowed_shift(orbit._angle + cells * cell) / orbit.T / TWO_PI)


def repetition_shift(orbit: Orbit) -> float:
    """Of the comb's spacing from the free spectral range."""
    names = laboratory_names(orbit.parameters.equation)
    offset = orbit.parameters["repetition_offset"] if "repetition_offset" in names else 0
    return offset + drift_of(orbit) / laboratory_of(orbit.parameters).unit_of_time


def laboratory_facts(orbit: Orbit) -> dict[str, float | None]:
    """Nothing, unless it is a resonator's."""
    parameters = orbit.parameters
    if not (laboratory := parameters.equation._laboratory):
        return {}
    energy, F = energies(orbit.coefficients).sum(axis=1), parameters["F"]
    emitted = 4 * _escape(laboratory) ** 2 * float(energy[orbit.m != 0].sum())
    return {
        **{name: parameters[name] for name in laboratory_names(parameters.equation)},
        "efficiency": emitted / F**2 if F else None,
        "repetition_shift": repetition_shift(orbit),
        "breathing_frequency": None if is_wave(orbit) else 1 / (orbit.T * laboratory.unit_of_time),
        **shares_of(orbit),
    }


def shares_of(orbit: Orbit) -> dict[str, float]:
    if not orbit.parameters.equation._laboratory:
        return {}
    return unmeasured_shares(orbit.parameters, orbit.m, energies(orbit.coefficients).sum(axis=1))


def leaning(orbit: Orbit) -> str:
    """A warning if it leans on resonances that were not measured, else nothing."""
    return "; ".join(leanings(orbit.parameters.equation, [shares_of(orbit)]))


def told_of_leaning(orbit: Orbit) -> Orbit:
    if doubt := leaning(orbit):
        warnings.warn(doubt, stacklevel=3)
    return orbit

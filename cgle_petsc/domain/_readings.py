"""Which of the two `Ends.readings_of_x` a formula on a ring means."""

import numpy as np

from .._arrays import Array

FINE_POINTS = 16384
"""Of the grid for a formula in x: four for each wave of the highest mode that is integrated."""
_PULSE = 10  # a pulse is so many times higher than its tails at the ends of a range of x
_FAINT = 1e-3  # of a field's range; a lower pulse is not missed


def _spread(values: Array) -> float:
    return float(np.abs(values - values[0]).max())


def with_all_pulses(fields: list[Array]) -> list[Array]:
    """Of the fields from 0 and from minus half the length, those that miss no pulse of the other.

    They differ in the second half of the grid. A pulse there counts if the ends about join.
    """
    half = FINE_POINTS // 2
    for field, other, seam in zip(fields, fields[::-1], (0, half), strict=False):
        missed, jump = _spread(field[half:]), abs(field[seam] - field[seam - 1])
        if missed > _PULSE * max(_spread(other[half:]), jump):
            return [field]
    return fields


def misses_a_pulse(chosen: Array, fields: list[Array]) -> bool:
    """Whether the other reading has one where the two differ, as when each holds only some."""
    half, least = FINE_POINTS // 2, _FAINT * _spread(chosen)
    return any(
        min(_pulse_height(other[half:]), _pulse_height(other[half:] - chosen[half:])) > least
        for other in fields
    )


def _pulse_height(values: Array) -> float:
    """Above the line between the ends; 0 unless that is confined to a small part of the range."""
    above = np.abs(values - np.linspace(values[0], values[-1], len(values)))
    return float(above.max()) if above.max() > _PULSE * np.median(above) else 0.0


def jump_at_seam(field: Array, seam: int) -> float:
    """Over the field's range: how far a parabola through the points before the seam misses it."""
    foreseen = 3 * field[seam - 1] - 3 * field[seam - 2] + field[seam - 3]
    return float(abs(field[seam] - foreseen) / (_spread(field) + 1e-9 * abs(field[0]) or 1))

"""What the reference says of a solution of the package, and whether the package agrees."""

import numpy as np
from problems import NothingDrawn, state_of
from reference import needed_top, with_top

_MOST_WAVE_TOP, _MOST_ORBIT_TOP, _MOST_STEPS = 420, 90, 6000  # what dense algebra can afford
_MOST_HARMONICS, _SLOWER = 64, 100  # of a slow orbit; and its explicit steps for each of those
_SIDEBANDS = 200_000
_DETUNED = 12  # times the field's own rate; a pair of modes that turns faster cannot grow


class Disagreement(Exception):
    pass


def require(condition, message):
    if not condition:
        raise Disagreement(message)


def _top_for(model, state, share):
    """Modes for the field with room to spare, and for every pair that it might make grow."""
    own = needed_top(state, share)
    a, b = model.couplings(model.values(state, model.grid(2 * len(state))))
    m, pace = np.arange(-3000, 3001), np.abs(a).max() + np.abs(b).max()
    turning = 0.0
    if model.rotates and state.any():
        turning = np.vdot(state, model.rate(state)).imag / np.vdot(state, state).real
    undamped = model.symbol(m).real + (a.real + np.abs(b)).max() > 0
    exposed, reach = np.zeros(len(m), bool), 2 * needed_top(state, 1e-2)
    for total in range(-reach, reach + 1):
        detuning = (model.symbol(m) + model.symbol(total - m)).imag / 2 - turning
        exposed |= undamped & (np.abs(detuning) < _DETUNED * pace)
    spare = 8 if model.translates or model.has_closed_forms else 24  # a shape ties further modes
    return max(own, int(np.abs(m[exposed]).max(initial=0))) + spare


def exponents(model, orbit):
    """The logarithms of the multipliers, or a wave's growth rates, and the error of those.

    They come by falling real part, without the neutral ones.
    """
    state = state_of(model, orbit, 4 + int(model.period / 2))
    if orbit.frequency is None:
        return _of_orbit(model, orbit, state)
    heavy = np.flatnonzero(np.abs(state) > 1e-13 * np.linalg.norm(state))
    if len(heavy) == 1 and model.parity >= 0 and model.has_closed_forms:
        rates = _of_plane_wave(model, orbit, state[heavy[0]], heavy[0] - len(state) // 2)
    elif (top := max(_top_for(model, state, 1e-7), model.band_of_gain)) <= _MOST_WAVE_TOP:
        rates = model.growth_rates(with_top(state, top), orbit.frequency, orbit.speed)
    else:
        raise NothingDrawn
    state = with_top(state, len(state))
    return rates[np.argsort(-rates.real)], 10 * model.unsteadiness(state) + 1e-9 / orbit.T


def _of_plane_wave(model, wave, amplitude, m):
    a, b = model.couplings(amplitude)
    own = model.symbol(m) + a - 1j * wave.frequency
    own = own.real + np.sqrt(abs(b) ** 2 - own.imag**2 + 0j) * np.array([1, -1])
    if model.rotates:
        own = np.delete(own, np.abs(own).argmin())
    return np.append(own, model.plane_wave_rates(amplitude, m, wave.frequency, _SIDEBANDS))


def has_large_orbits(model, wave):
    """Whether those that leave this wave have more modes than the reference can afford."""
    state = state_of(model, wave, 4 + int(model.period / 2))
    return max(_top_for(model, state, 1e-6), model.band_of_gain) > _MOST_ORBIT_TOP


def _of_orbit(model, orbit, state):
    top = _top_for(model, state, 1e-6)
    a, b = model.couplings(model.values(state, model.grid(2 * len(state))))
    rates = model.symbol(np.arange(-top, top + 1))
    pace = np.abs(a).max() + np.abs(b).max()
    undamped = np.abs(rates.imag[rates.real > -pace]).max()
    steps = int(20 + orbit.T * max(6 * pace, undamped / 2))
    is_slow = len(orbit.n) <= _MOST_HARMONICS and steps > _SLOWER * len(orbit.n)
    if top > _MOST_ORBIT_TOP or (2 * steps > _MOST_STEPS and not is_slow):
        raise NothingDrawn
    start, method = with_top(state, top), model.multipliers
    if 2 * steps > _MOST_STEPS:
        steps, method = 8 * len(orbit.n), model.slow_multipliers

        def start(time):
            return with_top(state_of(model, orbit, 4, time), top)

    (coarse, rough_gap), (fine, gap) = (
        method(start, orbit.phi, orbit.S, orbit.T, count) for count in (steps, 2 * steps)
    )
    growth = max(1, np.abs(fine[0]))
    if growth > 1e6:  # one period of plain integration loses too many digits
        raise NothingDrawn
    if callable(start) and gap > 1e-2 * growth and rough_gap > 2 * gap:  # the steps are too long
        raise NothingDrawn
    require(gap < 1e-2 * growth, f"the orbit misses its start by {gap:.1e} after one period")
    near = np.abs(np.log(np.abs(fine) + 1e-300)) < 1
    error = np.abs(np.abs(fine) - np.abs(coarse))[near].max(initial=0) + 10 * gap + 1e-7
    return np.log(fine + 1e-300j), error


def count_range(model, orbit):
    """The least and the most unstable dimension that the reference's error allows."""
    values, error = exponents(model, orbit)
    return int((values.real > error).sum()), int((values.real > -error).sum())


def check_stability(model, orbit, stability):
    values, error = exponents(model, orbit)
    least, most = (values.real > error).sum(), (values.real > -error).sum()
    count, unit = stability.unstable_dimension, 1 if orbit.frequency is None else 1 / orbit.T
    if not stability.certain:
        clear = np.abs(values.real).min() > max(100 * error, 1e-3 * unit)
        past_table = orbit.parameters.equation.symbol is not None and count < least  # they do grow
        require(
            not clear or past_table, f"the count {count} is in doubt, though it is clearly {least}"
        )
        return
    require(least <= count <= most, f"the unstable dimension is {count}, and should be {least}")
    ours = stability.growth_rates if orbit.frequency is not None else np.log(stability.multipliers)
    ours = np.append(ours.real, -np.inf)  # dead multipliers are not listed
    gap = np.abs(ours[: count + 1] - values.real[: count + 1])
    gap = gap[values.real[: count + 1] > -3 * unit].max(initial=0)
    require(gap < 10 * error + 2e-3 * unit, f"a leading exponent is off by {gap:.1e}")

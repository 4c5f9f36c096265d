"""A drawn resonator, held to its coupled-mode equations in SI units."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from problems import NothingDrawn
from scipy.constants import h
from spectra import require

import cgle_petsc as cgle

_POINTS = 4096
_SILICA = 12.2e-15, 32e-15


def integrated(ring, m):
    return sum(
        ring.get(f"D{n}", 0) * m**n / factorial for n, factorial in ((2, 2), (3, 6), (4, 24))
    )


def _parameters(case, folder):
    ring = dict(case["ring"])
    if not (file := case.get("file")):
        return cgle.resonator(**ring)
    random, m = np.random.default_rng(file["seed"]), np.arange(-file["reach"], file["reach"] + 1.0)
    resonances = ring["pump"] + ring["detuning"] + ring["fsr"] * m + integrated(ring, m)
    rows = np.c_[1000 + m, resonances + file["noise"] * random.normal(size=len(m))]
    np.savetxt(Path(folder, "ring.csv"), rows[random.random(len(m)) > file["gaps"]], delimiter=",")
    ring = {name: value for name, value in ring.items() if name[0] != "D"}
    return cgle.resonator(**ring, dispersion=Path(folder, "ring.csv"), fit=4)


def _pump(ring, t):
    """Its envelope over one round trip, with the mean square 1."""
    wave = np.cos(2 * np.pi * ring.get("modulation_harmonic", 1) * ring["fsr"] * t)
    field = np.exp(1j * ring.get("phase_modulation", 0) * wave)
    field *= 1 + ring.get("amplitude_modulation", 0) * wave
    field *= sum(
        2.0 ** (-2 * ((t + trip / ring["fsr"]) / ring.get("pulse", np.inf)) ** 2)
        for trip in range(-4, 5)
    )
    return field / np.sqrt(np.mean(np.abs(field) ** 2))


def _slips(ring, points=512, step=0.01):
    """Whether a soliton drifts the same way wherever it is put, by a split-step integration."""
    half, m = (ring["intrinsic"] + ring["coupling"]) / 2, np.fft.fftfreq(points, 1 / points)
    delta, angle = ring["detuning"] / half, 2 * np.pi * m / points
    decay = np.exp(-step * (1 + 1j * delta + 1j * integrated(ring, m) / half))
    power = ring["power"] / (h * ring["pump"]) * ring["coupling"] * ring["kerr"] / half**3
    pump = np.sqrt(power / (2 * np.pi)) * _pump(ring, m / points / ring["fsr"])
    places = np.arange(24)[:, None] * points // 24
    sharpness, there = np.sqrt(2 * ring["detuning"] / ring["D2"]), pump[places]
    turn = np.exp(1j * np.arccos(np.minimum(np.sqrt(8 * delta) / np.pi / np.abs(there), 1)))
    pulse = np.sqrt(2 * delta) / np.cosh(sharpness * angle[np.arange(points) - places])
    field, centres = pump / (1 + 1j * delta) + pulse * turn * there / np.abs(there), []
    for _ in range(2):
        for _ in range(int(20 / step)):
            field = field * np.exp(1j * step * np.abs(field) ** 2) + step * pump
            field = np.fft.fft(decay * np.fft.ifft(field))
        centres.append(np.maximum(np.abs(field) ** 2 - delta / 2, 0) ** 2 @ np.exp(1j * angle))
    return abs(np.sign(np.angle(centres[1] * centres[0].conj())).sum()) == len(places)


def resonator(case):
    """Its soliton stands still at the comb's own frequencies, and gives the comb's powers."""
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the comb reaches past")
        try:
            wave = cgle.from_field("soliton", _parameters(case, folder))
        except cgle.ConvergenceError as error:
            may_have_none = case["ring"].keys() & {"pulse", "raman", "repetition_offset"}
            if may_have_none or ("slips" in str(error) and _slips(case["ring"])):
                raise NothingDrawn from None
            raise
        comb = cgle.comb(wave)
    ring, m = case["ring"], np.fft.fftfreq(_POINTS, 1 / _POINTS).astype(int)
    coupling, kerr = 2 * np.pi * ring["coupling"], 2 * np.pi * ring["kerr"]
    kappa, t = 2 * np.pi * ring["intrinsic"] + coupling, m / _POINTS / ring["fsr"]
    length = wave.parameters["L"] if "file" not in case else wave.parameters.equation.length
    # The field in the root of photons, as exp(-2 pi i m fsr t).
    field = wave.field(-length * ring["fsr"] * t, [0])[0] * np.sqrt(kappa / (2 * kerr))
    s_in = np.fft.ifft(_pump(ring, t)) * np.sqrt(ring["power"] / (h * ring["pump"]))
    a, photons, (tau1, tau2) = np.fft.ifft(field), np.abs(field) ** 2, _SILICA
    poles = 1 / tau2 - 2j * np.pi * m * ring["fsr"] + np.array([[1j], [-1j]]) / tau1
    response = (tau1**-2 + tau2**-2) / poles.prod(axis=0)
    felt = np.fft.fft(np.fft.ifft(photons) * (1 + ring.get("raman", 0) * (response - 1))).real
    above = comb.frequency - ring["pump"] - ring["detuning"] - ring["fsr"] * comb["mode"]
    m = comb["mode"].to_numpy()
    detuned = 2 * np.pi * (integrated(ring, m.astype(float)) - above.to_numpy())
    rest = 1j * kerr * np.fft.ifft(felt * field)[m] + np.sqrt(coupling) * s_in[m]
    error = np.linalg.norm(rest / (kappa / 2 + 1j * detuned) - a[m]) / np.linalg.norm(a)
    allowed = 1e-5 + 8 * np.pi * case.get("file", {}).get("noise", 0) / kappa
    require(error < allowed, f"the soliton misses its equations by {error:.1e}")
    through = h * ring["pump"] * np.abs(s_in - np.sqrt(coupling) * a)[m] ** 2
    error = np.abs(through - comb.power).sum() / ring["power"]
    require(error < 1e-6, f"the comb's powers are off by {error:.1e} of the pump's")

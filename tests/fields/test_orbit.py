from dataclasses import replace

import numpy as np
import pytest

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.fields._orbit import sampled_modes, spatial_modes


def test_axes_in_fft_order_and_as_floats_give_the_same_orbit():
    seed = cgle.load(1)
    m = np.fft.fftfreq(len(seed.m)) * len(seed.m)
    coefficients = np.fft.ifftshift(seed.coefficients, axes=0)[:, ::-1]
    orbit = replace(seed, coefficients=coefficients, m=m, n=list(seed.n[::-1]))
    np.testing.assert_array_equal(orbit.field([0.3, 2], [0.01]), seed.field([0.3, 2], [0.01]))
    assert cgle.stability(orbit).unstable_dimension == 4


def test_gaps_in_an_axis_are_filled_with_zeros():
    seed = cgle.load(9)
    used = seed.coefficients.any(axis=1)
    orbit = replace(seed, coefficients=seed.coefficients[used], m=seed.m[used])
    assert cgle.compare(seed, orbit, tolerance=1e-7).relation == "same"


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("m", lambda m: m + 0.5, "mode numbers m"),
        ("m", lambda m: m * np.nan, "mode numbers m"),
        ("n", lambda n: n // 2, "mode numbers n"),
        ("n", lambda n: n[1:], "shape"),
    ],
)
def test_other_axes_are_refused_by_name(name, change, cause):
    seed = cgle.load(1)
    with pytest.raises(cgle.InputError, match=cause):
        replace(seed, **{name: change(getattr(seed, name))})


@pytest.mark.parametrize("count", [6, 90])
def test_sampling_by_fft_equals_the_direct_sum(count):
    seed = cgle.load(9)
    times = np.array([0, 1, 2, 4, 5, count])
    expected = spatial_modes(seed, times * seed.T / count, Basis(20))
    np.testing.assert_allclose(sampled_modes(seed, count, times, Basis(20)), expected, atol=1e-11)

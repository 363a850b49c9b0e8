"""Gridded scenarios: noise that is smooth in space, and patches that change together."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter


def field(rng, patches=(), smooth=1.0, phi=0.3, n=80, shape=(30, 60)):
    """Yearly values round the globe, whose coordinate ``patch`` numbers the patches from 1.

    A patch is (row, column, radius, position, half-width, size).
    """
    noise = gaussian_filter(rng.standard_normal((n + 30, *shape)), (0, smooth, smooth), mode="wrap")
    noise = lfilter([1], [1, -phi], noise, axis=0)[30:]
    values, truth = noise / noise.std(), np.zeros(shape, int)
    rows, columns = np.indices(shape)
    for k, (row, column, radius, position, half, size) in enumerate(patches, 1):
        across = (columns - column + shape[1] // 2) % shape[1] - shape[1] // 2
        inside = np.hypot(rows - row, across) <= radius
        ramp = np.clip((np.arange(n) - position + 0.5 + half) / (2 * half), 0, 1)
        values[:, inside] += size * ramp[:, None]
        truth[inside] = k
    coords = {  # older xarray holds no date past 2262, so a long record is on plain years
        "time": pd.date_range("1940", periods=n, freq="YS") if n <= 300 else 1940 + np.arange(n),
        "lat": ("lat", np.linspace(-58, 58, shape[0]), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(shape[1]) * 360 / shape[1], {"units": "degrees_east"}),
        "patch": (("lat", "lon"), truth),
    }
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "K"})


def three_patches(size):
    """One across the seam of the grid, and two that touch but change at different times."""
    return [(15, 0, 7, 30, 0.5, size), (12, 25, 7, 25, 5, -size), (18, 37, 7, 55, 5, -size)]


def slow_modes(rng, data, coefficients, count=4):
    """Add large patterns that vary as autoregressions, and together have the noise's variance."""
    patterns = gaussian_filter(
        rng.standard_normal((count, *data.shape[1:])), (0, 5, 5), mode="wrap"
    )
    swings = lfilter([1], [1, *-np.array(coefficients)], rng.standard_normal((count, 5000)))
    modes = np.tensordot(swings[:, -len(data) :] / swings.std(), patterns / patterns.std(), (0, 0))
    return data + modes / np.sqrt(count)


def with_months(data):
    """Take the steps as months, and add an annual cycle whose sign differs between hemispheres."""
    data = data.assign_coords(time=pd.date_range("1940", periods=len(data), freq="MS"))
    return (data + np.cos(data.time.dt.month * np.pi / 6) * data.lat / 10).rename(data.name)


def overlap(truth, masks):
    """The mean, over true patches, of the best intersection over union with a found region."""
    patches = (truth == k for k in range(1, truth.max() + 1))
    return np.mean(
        [max(((p & m).sum() / (p | m).sum() for m in masks), default=0) for p in patches]
    )

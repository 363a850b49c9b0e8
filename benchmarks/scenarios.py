"""Seeded series for the benchmarks. A batch is an array with one series in each row."""

import zlib

import numpy as np
from scipy.signal import lfilter

# The paper's simulations. It does not state the width of S2 and S3, so HALF_WIDTH is our choice.
LENGTH, CENTER, HALF_WIDTH, SIZE = 1000, 666, 80, 2.0
SCENARIOS = ("S1", "S2", "S3")

_WARM_UP = 500


def generator(name):
    """Random numbers of a case's own, so that adding or removing cases changes no other."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def arma(rng, count, length, ar=(), ma=()):
    """Stationary Gaussian ARMA noise of unit marginal variance."""
    coefficients = [1, *ma], [1, *(-a for a in ar)]
    response = lfilter(*coefficients, np.eye(1, _WARM_UP)[0])
    noise = lfilter(*coefficients, rng.normal(size=(count, _WARM_UP + length)))
    return noise[:, _WARM_UP:] / np.linalg.norm(response)


def ar1(rng, count, length, phi=0.0):
    """AR(1) noise of unit marginal variance: white noise by default."""
    return arma(rng, count, length, ar=[phi])


def rain(rng, count, length, dry=0.7):
    """Gamma amounts on wet days, and zero on the others."""
    return rng.gamma(0.8, 8.0, (count, length)) * (rng.random((count, length)) > dry)


def ramp(length, center, width, size):
    """A straight rise over ``width`` steps about ``center``. Width 1 is a step at ``center``."""
    onset = center - (width + 1) // 2
    return np.interp(np.arange(length), [onset, onset + width], [0, size])


def s_curve(length, center, width, size):
    """A rise shaped like the paper's membership function: two parabolas joined at ``center``."""
    x = ramp(length, center, width, 1.0)
    return size * np.where(x < 0.5, 2 * x**2, 1 - 2 * (1 - x) ** 2)


def scenario(name, rng, count, *, size=SIZE, half_width=HALF_WIDTH, phi=0.0):
    """The paper's S1 (a step), S2 (a straight ramp) or S3 (an S-curve), with noise."""
    shape = {"S1": ramp, "S2": ramp, "S3": s_curve}[name]
    width = 1 if name == "S1" else 2 * half_width
    return shape(LENGTH, CENTER, width, size) + ar1(rng, count, LENGTH, phi)


def five_changes(rng, count):
    """2,000 steps of white noise with five changes, of widths 1 to 200 and sizes 2 to 3."""
    changes = [(250, 1, 2.0), (600, 100, -2.5), (950, 20, 3.0), (1350, 200, -2.0), (1750, 50, 2.5)]
    return sum(ramp(2000, *change) for change in changes) + ar1(rng, count, 2000)


def staircase(rng, length, spacing=10_000):
    """One long series, and its changes: steps and ramps of 2, up and down in turn."""
    centers = np.arange(spacing // 2, length, spacing)
    halves = np.resize([0.5, 10, 50], len(centers))
    corners = np.column_stack([centers - 0.5 - halves, centers - 0.5 + halves]).ravel()
    mean = np.interp(np.arange(length), corners, np.resize([0, 2, 2, 0], len(corners)))
    return mean + rng.normal(size=length), centers


def rmse(estimates, length=LENGTH, truth=CENTER):
    """Root mean squared error. A series with no estimate counts as a guess at its middle."""
    return float(np.sqrt(np.mean((np.nan_to_num(estimates, nan=length / 2) - truth) ** 2)))

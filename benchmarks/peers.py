"""Other packages' detectors behind one interface: a series in, change positions out.

A position is the first of the new segment, and the strongest change comes first. Every detector
but ``roufcp`` and Rbeast, which need no scale, sees the data divided by the noise level.
"""

import functools

import fast_bocpd
import numpy as np
import Rbeast
import roufcp
import ruptures
from scipy.stats import median_abs_deviation
from skchange.detectors import FPOP, SeededBinarySegmentation


def pelt(y):
    """``ruptures``' compiled PELT for the l2 cost, at the BIC penalty 2 ln T."""
    found = ruptures.KernelCPD("linear").fit_predict(_scaled(y), pen=2 * np.log(len(y)))
    return _strongest_first(y, found[:-1])


def binseg(y, scale=None, penalty=2.0):
    """``ruptures``' binary segmentation for the l2 cost, at ``penalty`` × ln T."""
    scaled = _scaled(y) if scale is None else y / scale
    found = ruptures.Binseg("l2").fit_predict(scaled, pen=penalty * np.log(len(y)))
    return _strongest_first(y, found[:-1])


def fpop(y):
    """``skchange``'s FPOP at its defaults."""
    return _skchange(FPOP(), y)


def seeded_binseg(y):
    """``skchange``'s seeded binary segmentation at its defaults."""
    return _skchange(SeededBinarySegmentation(), y)


def bocpd(y):
    """``fast-bocpd`` with unit priors and hazard 1/T, traced back along the likeliest runs."""
    prior = fast_bocpd.GaussianNIG(mu0=0.0, kappa0=1.0, alpha0=1.0, beta0=1.0)
    model = fast_bocpd.BOCPD(prior, fast_bocpd.ConstantHazard(len(y)), max_run_length=len(y))
    runs = []
    for value in _scaled(y - y.mean()):
        model.update(value)
        runs.append(max(model.get_map_run_length(), 1))
    model.close()
    found, start = [], len(y)
    while (start := start - runs[start - 1]) > 0:
        found.append(start)
    return _strongest_first(y, found)


def beast(y):
    """Rbeast's trend model at its defaults, as a test at the 5% level.

    Its median number of breaks are reported if "no change" has a probability under 5%.
    """
    trend = Rbeast.beast(y, start=0, season="none", quiet=True, mcmc_seed=1).trend
    breaks = trend.cp[: int(trend.ncp_median[0]) if trend.ncpPr[0] < 0.05 else 0]
    return _strongest_first(y, breaks[np.isfinite(breaks)])


def original(y):
    """``roufcp``'s ``ttest`` with δ = T/20 and w = Δ = δ/2: 50 and 25 at T = 1000."""
    window = max(len(y) // 20, 4)
    with np.errstate(all="ignore"):
        return np.array(_roufcp(window // 2).fit(y, window, "ttest")["cp"], dtype=int)


def first(found):
    """The strongest change in each series, or NaN."""
    return np.array([positions[0] if len(positions) else np.nan for positions in found])


@functools.cache
def _roufcp(width):
    model = roufcp.roufCP(delta=width, w=width)
    model.set_approx = functools.cache(model.set_approx)  # slow, and the same for every series
    return model


def _skchange(detector, y):
    column = _scaled(y)[:, None]
    return _strongest_first(y, detector.fit(column).predict(column))


def _scaled(y):
    """Divided by the usual robust noise level, from differences, which changes hardly move."""
    steps = np.diff(y)
    return y * np.sqrt(2) / (median_abs_deviation(steps, scale="normal") or steps.std())


def _strongest_first(y, positions):
    """In order of how much of the whole series' variance a split there explains."""
    positions = np.asarray(positions, dtype=int)
    sums = np.cumsum(y - y.mean(axis=0), axis=0).reshape(len(y), -1)[positions - 1]
    gains = (sums**2).sum(axis=1) / (positions * (len(y) - positions))
    return positions[np.argsort(-gains)]

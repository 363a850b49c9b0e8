"""One series as the compiled code sees it, and the block of arrays from which it is taken."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..curves import RAMP
from ..kernels import by_reference, compiled, scalar
from ..kernels.vectors import copy
from ..noise.filters import Bank
from ..noise.recursions import Filter
from .changes import Change, add_curve

#: The forms of the model: levels joined by ramps; the same on one straight trend; and straight
#: lines joined by bends.
RAMPS, RAMPS_ON_TREND, BENDS = range(3)


class Series(NamedTuple):
    """The valid observations of one series, with a size near 1, and what is known of its noise."""

    values: Floats  # (channel, time). There is one channel unless the detection is joint.
    times: Floats
    fixed: Floats  # (column, time): the mean, any trend and any covariates, as in every regression
    shape: int  # one of the three forms above
    bank: Bank  # the noise models
    filter_rows: Any  # (2, time): the row of the filters' tables, forwards and backwards in time
    scales: Floats  # (channel, time): 1 over the relative standard deviation of the innovations
    weight_sums: (
        Floats  # (channel, time + 1): cumulative sums of the scales' squares, if not regular
    )
    regular: bool  # The times are even, and the noise is of one size.
    #: The degrees of freedom for the noise's size: the length, less the mean and the covariates. It
    #: is the same for every set, whose changes pay for their sizes in their costs.
    freedom: float
    #: For values that are often tied, such as counts: the square of a typical excursion of the
    #: noise, over its variance. It is 0 for others. See ``noise/ties.py``.
    excursion_ratio: float
    persistent: Any  # For each channel: φ is so high that one great shock would look like a step.
    #: (channel, with no change or with some, model): ln of each noise model's weight, with the
    #: terms from integrating out any trend and covariates. Noise that mimics a change weighs less
    #: in a record that has one.
    noise_log_prior: Floats
    log_det: Floats  # ln of the determinant of each model's filter
    curves: bool  # May a change be curved?
    most_changes: int  # that a set may hold
    #: Empty, unless changes are to be sought only at the minima of the entropy, the *candidates*.
    #: Then it has, for each observation, the number of the candidate for a change that is centred
    #: there, or ``NONE``.
    candidates: Ints


class Block(NamedTuple):
    """The same for many series, padded to one length. An array with one row serves all of them."""

    values: Floats
    times: Floats
    lengths: Ints
    covariates: Floats
    shape: int
    bank: Bank
    filter_rows: Any
    scales: Floats
    regular: Any
    freedom: Floats
    excursion_ratio: Floats
    persistent: Any
    noise_log_prior: Floats
    log_det: Floats
    curves: bool
    most_changes: Ints
    candidates: Ints


class Jobs(NamedTuple):
    """Sets of changes, each for one series of a block, as a kernel takes them."""

    rows: Ints  # the series
    changes: Ints  # all the sets, one after another
    firsts: Ints  # where each set begins, and last where they end
    noise: Ints  # (set, channel): the model under which each is fitted


@compiled
def job_at(block: Block, jobs: Jobs, j: int) -> tuple[Series, Ints, Ints]:
    """The series, the set and the noise models of job ``j``."""
    changes = jobs.changes[jobs.firsts[j] : jobs.firsts[j + 1]]
    return series_at(block, jobs.rows[j]), changes, jobs.noise[j]


@compiled
def series_at(block: Block, s: int) -> Series:
    """Series number ``s`` of the block."""
    n, trend = block.lengths[s], int(block.shape != RAMPS)
    times = block.times[s % len(block.times), :n]
    fixed = np.zeros((1 + trend + block.covariates.shape[1], n))
    for t in range(n):
        fixed[0, t] = 1.0
    if trend:
        add_curve(fixed[1], times, Change(0, n - 1, RAMP), 1.0)
    for k in range(block.covariates.shape[1]):
        copy(block.covariates[s, k], fixed[1 + trend + k])
    series = Series(
        _unpadded(block.values[s], n),
        times,
        fixed,
        block.shape,
        by_reference(block.bank),
        block.filter_rows[s % len(block.filter_rows)],
        _unpadded(block.scales[s], n),
        _weight_sums(block.scales[s], 0 if block.regular[s] else n),
        block.regular[s],
        block.freedom[s],
        block.excursion_ratio[s],
        block.persistent[s],
        block.noise_log_prior[s % len(block.noise_log_prior)],
        block.log_det[s],
        block.curves,
        block.most_changes[s],
        block.candidates[s, :n],
    )
    return by_reference(series)


@compiled
def _unpadded(channels: Floats, n: int) -> Floats:
    out = np.empty((len(channels), n))
    for c in range(len(channels)):
        copy(channels[c], out[c])
    return out


@compiled
def _weight_sums(scales: Floats, n: int) -> Floats:
    out = np.zeros((len(scales), n + 1))
    for c in range(len(scales)):
        for t in range(n):
            out[c, t + 1] = out[c, t] + scales[c, t] ** 2
    return out


@compiled
def filter_of(series: Series, channel: int, model: int) -> Filter:
    """This noise model's filter along one channel."""
    table, scales = series.bank.filters[model], series.scales[channel]
    return Filter(table, series.filter_rows[0], scales, series.times)


@scalar
def steady_from(series: Series, model: int) -> int:
    """The observation from which this model's filter stays the same, or else the length."""
    return series.bank.settled[model] if series.regular else len(series.times)

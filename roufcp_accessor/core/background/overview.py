"""A very long series as the means of its blocks, which need little memory."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..contract import Floats, Ints

_SMALLEST_BLOCK = 16  # observations; smaller blocks would save too little
#: Means are used only if their differences have a variance so many times smaller than those of
#: single values. In a random walk the factor is 1.5.
_WORTH_AVERAGING = 2.0


class Overview(NamedTuple):
    """One series, with a value for each ``block`` of observations."""

    values: Floats  # (1, channel, block)
    steps: Floats  # (1, block), in blocks
    block: int

    @property
    def lengths(self) -> Ints:
        return np.array([self.steps.shape[1]], np.int64)


def overview(values: Floats, steps: Floats, most: int) -> Overview:
    """At ``most`` so many values for a series shaped ``(channel, time)``.

    Noise that is smooth within a block is sampled instead. Its means would gain little, and would
    be smoother than any noise model expects.
    """
    #: A power of 2 divides exactly.
    block = max(2 ** math.ceil(math.log2(len(steps) / most)), _SMALLEST_BLOCK)
    whole = len(steps) // block * block
    means = np.stack([y[:whole].reshape(-1, block).mean(axis=1) for y in values])
    samples = values[:, block // 2 : whole : block]
    rough = np.diff(samples).var(axis=1) > _WORTH_AVERAGING * np.diff(means).var(axis=1)
    times = steps[:whole:block] / block
    return Overview(np.where(rough[:, None], means, samples)[None], times[None], block)

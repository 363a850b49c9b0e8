"""The regularity measures. Private: a measure is chosen by its name.

A measure is a function ``(values, steps, edges, testing, out)`` and a row in the table below. It
is called for each channel's ``(series, time)`` values, and adds to ``out[series, pair]`` the score
of each pair of windows in ``edges``. A score is high at a change, and with no change its law hardly
depends on the window. The rest of the core calls ``binding.compare``.

May import ``kernels`` and ``contract``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: ``(3, 1 or series, pair)``: where two neighbouring windows begin, meet and end. All three are 0
#: for a pair that is not to be scored.
Edges = NDArray[np.int32]


@dataclass(frozen=True)
class Measure:
    """What the engine must know about a measure."""

    #: ``module.function`` of the kernel, within this package.
    kernel: str | None
    #: What the transition is fitted to: "level", "spread", "slope", "cycle", "distribution" or
    #: None.
    watches: str | None
    #: With no change, is the score χ² with a degree of freedom per channel? If not, its law is
    #: simulated once.
    chi_square: bool = False
    #: R = 1 / (1 + (2 score / δ) ** power). A power of 0 stands for R = exp(-score).
    power: float = 1.0
    #: The fewest observations it needs on each side.
    min_side: int = 1
    #: The smallest window worth searching by default.
    min_window: int = 6
    #: Scores count for this share of their rarity, if neighbouring ones are more alike than t²'s.
    discount: float = 1.0
    #: Does it see changes that a fit by least squares would miss in heavy tails?
    robust: bool = False
    #: The kernel for ``(series, channel, time)`` values, if the channels' scores do not add up.
    joint_kernel: str | None = None


MEASURES = {
    "ttest": Measure("means.ttest", "level", chi_square=True, joint_kernel="means.hotelling"),
    "meandiff": Measure("means.meandiff", "level", chi_square=True),
    "kstest": Measure("ranks.kstest", "distribution", power=0.5, min_window=10, discount=0.98),
    "mannwhitney": Measure(
        "ranks.mannwhitney", "level", chi_square=True, min_window=10, robust=True
    ),
    "anderson-darling": Measure("ranks.anderson_darling", "distribution", min_window=10),
    "adf": Measure("stationarity.adf", "level", min_side=2, min_window=16),
    "kpss": Measure("stationarity.kpss", "level", min_side=2, min_window=10, discount=0.9),
    "variance": Measure("ranks.variance", "spread", chi_square=True, min_side=3, min_window=10),
    "slope": Measure("means.slope", "slope", chi_square=True, min_side=3),
    # On the cycle's size and timing, which ``background.cycles.demodulation`` makes into two
    # channels.
    "season": Measure("means.ttest", "cycle", chi_square=True, joint_kernel="means.hotelling"),
    "precomputed": Measure(None, None),
}

#: A user's function of two windows.
CALLABLE = Measure(None, None, power=0.0, min_side=3, min_window=10)

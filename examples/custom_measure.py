"""A measure of your own: a function of the two windows that is low where they differ.

The data are simulated. Their skew flips at 500, while their mean and spread stay the same.
"""

import numpy as np
import pandas as pd

import roufcp_accessor  # noqa: F401


def share_below_mean(window):
    return np.mean(window < window.mean())


def same_skew(left, right):
    return 1 / (1 + len(left) * (share_below_mean(left) - share_below_mean(right)) ** 2)


rng = np.random.default_rng(0)
skewed = rng.beta(0.5, 1.5, size=(2, 500)) - 0.25
signal = pd.Series(np.concatenate([skewed[0], -skewed[1]]), name="signal")

print(f"Changes of level: {signal.roufcp.detect().center.tolist()}")
found = signal.roufcp.detect(same_skew)
print(f"Changes of skew: {found.center.tolist()}")

axes = signal.roufcp.plot(found, measure=same_skew, diagnostics=True)
axes[0].figure.savefig("custom_measure.png")

"""What is believed about the changes before the data are seen. A cost is -ln of a probability.

The noise models' weights are in ``noise.models``. ``benchmarks/noise_kinds.py`` and
``benchmarks/accuracy.py`` measure what these numbers trade, false alarms against power, and
``benchmarks/search.py`` what they do where changes are many.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..contract import Floats, Ints
from ..kernels import scalar
from ..kernels.vectors import clip
from .changes import BEND, JUMP, NONE, RAMP, Change, change_at

#: The cost of any change. It is set so that a set beats no change in at most ``USUAL_ALPHA`` of
#: the records that have none.
CHANGE, USUAL_ALPHA = -0.65, 0.05
FURTHER = 0.55  # added for each change but the first
BENT = 1.0  # added for a change of slope, so that false alarms are as rare as for a level
NESTED = 1.5  # added for each pair of changes of which one lies inside the other
SIZE = 30.0  # Zellner's g: the variance of a change's size, in squared standard errors
STEP = 0.25  # the probability of a step. Wider ramps are uniform in the fourth root of their width.
#: The density of onsets at the record's ends, over its mean. There, slow noise most easily passes
#: for a change.
AT_THE_ENDS = 0.3
UNSEEN = 0.25  # of its width: how far past an edge of the record a ramp may run on
SHORTEST_REGIME = 3  # observations; anything shorter is a spike

#: The range of χ² over which a change goes from faint to clear. Faint changes are always rare, but
#: the rate of clear ones is learnt from the record, and so is whether they are mostly steps.
CLEAR = 10.0, 22.0
#: A step needs so many times that χ² if its neighbour goes the same way: they may be one ramp.
SAME_WAY = 4.0
RATE = 2.0  # the shape of the gamma prior on the rate of clear changes
MANY_STEPS = 4.0  # the cost that one more clear step saves, among many
FEW_STEPS = 5.0  # Among so many, it saves half of that.

CYCLE = 6.0  # the cost of any cycle, and again of a free form in place of harmonics

STILL = 10.0  # the power of its memory by which slow noise is rarer in a record that stands still
BEYOND_SKEW = 30.0, 50.0  # the range of χ² over which the correction for skewed noise fades out

#: Persistent noise may be driven by shocks from a t with these degrees of freedom, at this cost.
T_FREEDOM, HEAVY_TAILS = 6.0, 4.0


class Evidence(NamedTuple):
    """What the data say of one change, given the other changes and the noise."""

    chi_square: float  # the square of its size over the standard error, summed over channels
    support: float  # the number of observations that would fix its size as well, in white noise
    grain: float  # as in ``Grain``, where the change lies; 0 unless the values are often tied


@scalar
def change_cost(change: Change, evidence: Evidence, length: int, channels: int) -> float:
    """-ln of the prior probability of all the changes that the data cannot tell from this one.

    That is Laplace's approximation to a sum over its size, its onset and its width.
    """
    width, error = change.end - change.onset, center_error(change, evidence)
    onsets = min((1 + 2.5 * error) * onset_probability(change.onset, width, length), 1.0)
    widths = STEP
    if width > 1:
        widths = width_probability(width - 1 - 4.3 * error, width + 4.3 * error, length)
    # A change that is larger than the prior expects is given a g of its own size.
    g, sizes = max(SIZE, evidence.chi_square) / channels, channels * (1 + (change.kind == JUMP))
    size = (sizes * math.log(1 + g) + evidence.chi_square / (1 + g)) / 2
    cost = CHANGE + BENT * (change.kind != RAMP) + size - math.log(onsets * widths)
    return cost + skew_correction(width, evidence) if evidence.grain > 0 else cost


@scalar
def center_error(change: Change, evidence: Evidence) -> float:
    """The standard error of a change's centre, in observations."""
    blur = evidence.support / max(SIZE, evidence.chi_square)  # so many show it at 1 standard error
    reach = change.end - change.onset - 1 + blur + evidence.support * (change.kind == BEND)
    return math.sqrt(blur * reach)


@scalar
def skew_correction(width: int, evidence: Evidence) -> float:
    """How much the normal likelihood overrates a change in noise that comes in rare excursions.

    What counts is the χ² that is as rare in a Poisson number of exponential excursions. Where many
    are to be expected, their skews on the two sides of the change cancel.
    """
    kurtosis, support = max(evidence.grain - 6, 1e-9), max(evidence.support, float(width))
    skew = math.sqrt(kurtosis * evidence.chi_square / support) / (1 + (support / kurtosis / 2) ** 2)
    counted = 4 * evidence.chi_square / (1 + math.sqrt(1 + 2 / 3 * skew)) ** 2
    return (evidence.chi_square - counted) / 2 * (1 - _share_through(counted, BEYOND_SKEW))


@scalar
def onset_probability(onset: int, width: int, length: int) -> float:
    """Given the width. It is a mixture of a uniform density and a parabola."""
    each = 1 / (length - width)
    share = (onset + 0.5) * each
    return (AT_THE_ENDS + 6 * (1 - AT_THE_ENDS) * share * (1 - share)) * each


@scalar
def width_probability(low: float, high: float, length: int) -> float:
    """That a change is gradual, with a width between these two."""
    longest = float(length)
    between = _fourth_root(clip(high, 1.0, longest)) - _fourth_root(clip(low, 1.0, longest))
    return (1 - STEP) * between / (_fourth_root(longest) - 1)


@scalar
def _fourth_root(x: float) -> float:
    return math.sqrt(math.sqrt(x))


@scalar
def _share_through(chi_square: float, span: tuple[float, float]) -> float:
    return clip((chi_square - span[0]) / (span[1] - span[0]), 0.0, 1.0)


@scalar
def clearness(change: Change, chi_square: float, same_way: bool) -> tuple[float, float]:
    """What a change adds to the count of clear changes, and to the lead of steps among those."""
    clear = _share_through(chi_square, CLEAR)
    if change.end - change.onset > 1:
        return clear, -clear
    return clear, _share_through(chi_square / SAME_WAY, CLEAR) if same_way else clear


@scalar
def log_prior_of_count(clear: float, lead_of_steps: float, persistent: bool) -> float:
    """The cost that a set saves by having so many clear changes, and so many more steps than not.

    With their rate unknown, k changes are about k! times as likely as with it known and low.
    Persistent noise has steps of its own, so there steps save nothing more.
    """
    k = max(clear - 1, 0.0) + RATE
    saved = (k + 0.5) * math.log(k / RATE) - k + RATE
    if lead_of_steps > 1 and not persistent:
        saved += MANY_STEPS * (
            lead_of_steps - 1 - FEW_STEPS * math.atan((lead_of_steps - 1) / FEW_STEPS)
        )
    return saved


@scalar
def nested_pairs(change: Change, others: Ints, skipped: tuple[int, int], length: int) -> int:
    """How many of the ``others``, two of which are ``skipped``, this change lies in or holds.

    Changes may follow one another or nest. If they cross, or leave too short a regime, the prior
    rules them out, and the answer is ``NONE``.
    """
    if change.end < SHORTEST_REGIME or change.onset >= length - SHORTEST_REGIME:
        return NONE
    count = 0
    for k in range(len(others)):
        if k == skipped[0] or k == skipped[1]:
            continue
        other = change_at(others, k)
        first, last = min(change.onset, other.onset), max(change.end, other.end)
        overlap = other.onset < change.end and change.onset < other.end
        shifted = (other.onset - change.onset) * (other.end - change.end)
        if (overlap and shifted > 0) or last - first <= SHORTEST_REGIME:
            return NONE
        count += shifted < 0
    return count


def of_cycle(chi_square: Any, columns: Any) -> Any:
    """The cost of a cycle whose columns gain this χ². Their sizes have the likeliest variance."""
    return CYCLE + columns / 2 * (1 + np.log(np.maximum(chi_square / columns, 1)))


def stillness(still: Floats, memory: Floats, quick: Floats) -> Floats:
    """ln of what is left of the prior of noises with this ``memory``, where such a share of the
    record stands ``still`` and its differences show only the ``quick`` memory.

    Slow noise would have moved it there too.
    """
    return -STILL * np.maximum(still - 0.15, 0) * np.log(np.maximum(memory / quick / 2, 1))

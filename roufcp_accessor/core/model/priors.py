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
from ..curves import BEND, CURVATURE_OF, FIRST_CURVED, JUMP
from ..kernels import scalar
from ..kernels.vectors import clip
from .changes import NONE, Change, change_at

#: Added to the cost of any change. It is no probability, but is set so that a set beats no change
#: in at most ``USUAL_ALPHA`` of the records that have none.
CHANGE, USUAL_ALPHA = -0.65, 0.05
FURTHER = 0.55  # added for each change but the first
BENT = 1.0  # added for a change of slope, so that false alarms are as rare as for a level
CURVE = 2.7  # added for a curve, so that each form is a fifteenth as probable as a straight ramp
MEAN_CURVATURE = 3.0  # of its exponential prior, which keeps a tail no longer than the data show
SHAPE_ERROR = 0.01  # of its size: how far a real curve is expected to lie from the nearest form
LIKE_A_PARABOLA = 2.8  # the curvature of the exponential forms that are nearest to the parabolic
NESTED = 1.5  # added for each pair of changes of which one lies inside the other
#: A gradual change inside another counts as so many pairs. Such a record is more often one curve.
WIDE_NESTED = 3
SIZE = 30.0  # Zellner's g: the variance of a change's size, in squared standard errors
STEP = 0.25  # the probability of a step. Wider ramps are uniform in the fourth root of their width.
#: The density of onsets at the record's ends, over its mean. There, slow noise most easily passes
#: for a change.
AT_THE_ENDS = 0.3
UNSEEN = 0.25  # of its width: how far past an edge of the record a ramp may run on
SHORTEST_REGIME = 3  # observations; anything shorter is an outlier

#: The range of χ² over which a change goes from faint to clear. Faint changes are always rare, but
#: the rate of clear ones is learnt from the record, and so is whether they are mostly steps.
CLEAR = 10.0, 22.0
#: A step needs so many times that χ² if its neighbour goes the same way: they may be one ramp.
SAME_WAY = 4.0
RATE = 2.0  # the shape of the gamma prior on the rate of clear changes
MOST_STEP_BONUS = 4.0  # the cost that one more clear step saves, where they are many
HALF_BONUS_AT = 5.0  # Where they are so many, it saves half of that.

CYCLE = 6.0  # the cost of any cycle, and again of a free form in place of harmonics

#: How strongly slow noise is penalised in a record of which more than the second number is flat.
FLAT_PENALTY, FLAT_FROM = 10.0, 0.15
BEYOND_SKEW = 30.0, 50.0  # the range of χ² over which the correction for skewed noise fades out

#: Persistent noise may be driven by shocks from a t with these degrees of freedom, at this cost.
T_FREEDOM, HEAVY_TAILS = 6.0, 4.0


class Evidence(NamedTuple):
    """What the data say of one change, given the other changes and the noise."""

    chi_square: float  # the square of its size over the standard error, summed over channels
    support: float  # the effective sample size: so many white observations give the same precision
    excursion_ratio: float  # as in ``Series``, but where the change lies


@scalar
def change_cost(change: Change, evidence: Evidence, length: int, channels: int) -> float:
    """What the likelihood loses when the change's size, onset and width are integrated out.

    By Laplace's approximation, that is -ln of the prior probability within the posterior's peak. A
    normal peak is √(2π) ≈ 2.5 standard errors wide. The width's standard error is √12 times the
    centre's, so its peak reaches 4.3 of the latter to each side. For the size, the term is that of
    Zellner's g-prior.
    """
    width, error = change.end - change.onset, center_error(change, evidence)
    onsets = min((1 + 2.5 * error) * onset_probability(change.onset, width, length), 1.0)
    widths = STEP
    if width > 1:
        widths = width_probability(width - 1 - 4.3 * error, width + 4.3 * error, length)
    # A change that is larger than the prior expects is given a g of its own size.
    g, sizes = max(SIZE, evidence.chi_square) / channels, channels * (1 + (change.kind == JUMP))
    size = (sizes * math.log(1 + g) + evidence.chi_square / (1 + g)) / 2
    cost = CHANGE + size - math.log(onsets * widths) + kind_cost(change.kind, evidence.chi_square)
    return cost + skew_correction(width, evidence) if evidence.excursion_ratio > 0 else cost


@scalar
def kind_cost(kind: int, chi_square: float) -> float:
    """What a kind costs beyond a straight ramp. Any curvature is integrated out, as the size is."""
    if kind < FIRST_CURVED:
        return BENT * (kind in (BEND, JUMP))
    if CURVATURE_OF[kind] == 0:
        return CURVE
    peak = min(2.5 * curvature_error(chi_square) / MEAN_CURVATURE, 1.0)
    return CURVE + abs(CURVATURE_OF[kind]) / MEAN_CURVATURE - math.log(peak)


@scalar
def curvature_error(chi_square: float) -> float:
    """The standard error of a curvature. One unit of it alters a curve by about 3% of the curve's
    own spread, once the onset and the end have adapted.
    """
    return 1 / (0.03 * math.sqrt(max(chi_square, SIZE)))


@scalar
def center_error(change: Change, evidence: Evidence) -> float:
    """The standard error of a change's centre, in observations.

    Let b observations show the change at one standard error. The centre of a step is then known to
    about b, and that of a ramp to √(b × width). A bend is as vague as a ramp over all its support.
    A faint change counts as if it had the prior's χ², or its error would grow without limit.
    """
    blur = evidence.support / max(SIZE, evidence.chi_square)
    reach = change.end - change.onset - 1 + blur + evidence.support * (change.kind == BEND)
    return math.sqrt(blur * reach)


@scalar
def skew_correction(width: int, evidence: Evidence) -> float:
    """How much the normal likelihood overrates a change in noise that comes in rare excursions.

    The χ² that is ``counted`` is the deviance in a Poisson number of exponential excursions, which
    is Tweedie's family with a power of 1.5. Normal noise shows a ratio of about 6, and the rest is
    excess kurtosis. Where many excursions are expected, their skews on the two sides of the change
    cancel.
    """
    kurtosis, support = max(evidence.excursion_ratio - 6, 1e-9), max(evidence.support, float(width))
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
    """What a change adds to the count of clear changes, from 0 to 1; and to the *lead of steps*,
    which is the count of clear steps less that of clear ramps.
    """
    clear = _share_through(chi_square, CLEAR)
    if change.end - change.onset > 1:
        return clear, -clear
    return clear, _share_through(chi_square / SAME_WAY, CLEAR) if same_way else clear


@scalar
def log_prior_of_count(clear: float, lead_of_steps: float, persistent: bool) -> float:
    """The cost that a set saves by having so many clear changes, and so many more steps than not.

    The first term is Stirling's form of the gamma–Poisson law: with their rate unknown, k changes
    are about k! times as likely as with it known and low. In the second, each further step saves
    more than the last, up to a limit. Persistent noise has steps of its own, so there that term is
    left out.
    """
    k = max(clear - 1, 0.0) + RATE
    saved = (k + 0.5) * math.log(k / RATE) - k + RATE
    if lead_of_steps > 1 and not persistent:
        saved += MOST_STEP_BONUS * (
            lead_of_steps - 1 - HALF_BONUS_AT * math.atan((lead_of_steps - 1) / HALF_BONUS_AT)
        )
    return saved


@scalar
def nested_pairs(change: Change, others: Ints, skipped: tuple[int, int], length: int) -> int:
    """How many of the ``others``, two of which are ``skipped``, this change lies in or holds.

    Changes may follow one another or nest. If they cross, or leave too short a regime, the prior
    rules them out, and the answer is ``NONE``. It also rules out a gradual change that overlaps a
    curve, since their sum has none of the forms that a row of the table can have.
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
        gradual = min(change.end - change.onset, other.end - other.onset) > SHORTEST_REGIME
        if overlap and gradual and max(change.kind, other.kind) >= FIRST_CURVED:
            return NONE
        count += (shifted < 0) * (WIDE_NESTED if gradual else 1)
    return count


def of_cycle(chi_square: Any, columns: Any) -> Any:
    """The cost of a cycle whose columns gain this χ². Their sizes have the likeliest variance."""
    return CYCLE + columns / 2 * (1 + np.log(np.maximum(chi_square / columns, 1)))


def log_factor_if_flat(flat: Floats, memory: Floats, of_differences: Floats) -> Floats:
    """ln of a factor on the prior of noise with this ``memory``, if a share of the record is
    ``flat``.

    Slow noise would have moved a flat segment too, which the likelihood does not know. Without
    this, a collapse to a floor, as of sea ice, would often pass for such noise. A model is
    penalised for having over twice the memory that the differences show.
    """
    excess = np.log(np.maximum(memory / of_differences / 2, 1))
    return -FLAT_PENALTY * np.maximum(flat - FLAT_FROM, 0) * excess

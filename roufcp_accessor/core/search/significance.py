"""The search of a block that is free of cycles, with its evidence turned into p-values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..background.cleaning import decorrelate, normalise
from ..contract import Floats, Ints, Settings
from ..findings import RESULT, VERDICT, Outcome, p_value, ranks, unknown_noise
from ..fit.regimes import curve_shape
from ..measures.binding import bound, describe
from ..noise.filters import banks
from .null_law import make_plan
from .one_series import search
from .working_fit import DISTRIBUTION, LEVEL, SPREAD, UNKNOWN, Task

USUAL_ALPHA = 0.05  # shapes the model when ``alpha`` is None

#: With no change, a Bayes factor of B is reached in about exp(_ODDS) / B of records.
_ODDS = {"auto": -2.6, "walk": -2.6, "ar1": -2.4, "iid": -2.2}
_TWO_TESTS = 1.6  # the Bayes factor and the entropy, which partly see the same noise
_WANDERS = 2.0  # the evidence for a walk under noise at which the default says so
_WATCHES = {
    "level": LEVEL,
    "slope": LEVEL,
    "spread": SPREAD,
    "distribution": DISTRIBUTION,
    None: UNKNOWN,
}


def in_order(parts: list[NDArray[Any]]) -> NDArray[Any]:
    results = np.concatenate(parts)
    return results[np.lexsort((results["onset"], results["series"]))]


def search_block(
    values: Floats, steps: Floats, lengths: Ints, settings: Settings, despike: bool = True
) -> Outcome:
    """Run the search on ``values``, and leave their innovations there."""
    measure = describe(settings.measure)
    watches = _WATCHES[measure.watches]
    watches = DISTRIBUTION if measure.robust else watches
    threshold = math.log(-math.log1p(-(settings.alpha or USUAL_ALPHA)))
    tests = math.log(_TWO_TESTS) if watches >= DISTRIBUTION else 0.0
    odds = _ODDS[settings.noise] + tests
    despike &= watches != SPREAD
    keep_all = settings.alpha is None
    task = Task(
        watches,
        curve_shape(settings),
        odds - threshold,
        threshold - tests,
        keep_all,
        settings.refine,
        despike,
        settings.noise == "auto",
    )
    channels, units = np.minimum(lengths, 1), np.ones(len(values))
    if values.shape[1] > 1:  # before spikes are pulled in, which would spoil an exact collinearity
        channels = decorrelate(values, lengths)
    if despike:
        units = normalise(values, lengths, 0.0)[1][:, 0]

    verdicts, noise = np.zeros(len(values), VERDICT), unknown_noise(len(values))
    verdicts["tested"], parts = np.inf, [np.empty(0, RESULT)]
    for count in sorted(set(channels.tolist()) - {0}):
        those, block = (
            np.where(channels == count, lengths, 0),
            np.ascontiguousarray(values[:, :count]),
        )
        with bound(settings.measure, count) as address:
            plan = make_plan(settings, address, int(those.max()), count)
            for bank, these in banks(settings.noise, steps, those):
                results = np.empty(these.sum() // 3, RESULT)
                parts.append(
                    results[: search(plan, task, bank, block, steps, these, verdicts, results)]
                )
                noise["kind"][these > 0] = bank.kinds[verdicts["model"][these > 0]]
        if count < values.shape[1]:
            values[those > 0, :count] = block[those > 0]

    found = in_order(parts)
    found["window"] = np.maximum(found["window"], min(settings.windows or (0,)))
    found["log_count"] = np.minimum(found["log_count"] + tests, odds - found["evidence"])
    # Where no minimum was worth following up, the entropy speaks for the series.
    lowest = np.where(
        np.isinf(verdicts["evidence"]), verdicts["log_count"], odds - verdicts["evidence"]
    )
    lowest = np.maximum(np.minimum(lowest, verdicts["tested"] + tests), threshold + 1e-6)
    if keep_all:
        _floor_candidates(found, lowest, threshold)
    np.minimum.at(lowest, found["series"], found["log_count"])
    noise["spikes"] = verdicts["spikes"]
    noise["phi"], noise["wanders"] = verdicts["phi"], verdicts["wander"] > _WANDERS
    noise["size"], noise["missable"] = (
        units * verdicts["size"],
        units * verdicts["missable"],
    )
    return Outcome(found, p_value(lowest), noise)


def _floor_candidates(found: NDArray[Any], lowest: Floats, threshold: float) -> None:
    """No weak candidate is surer than its series, and where all are weak, the best is as sure."""
    weak, series = found["log_count"] > threshold, found["series"]
    best = (ranks(found) == 1) & weak
    floored = np.maximum(found["log_count"], lowest[series] + 1e-9)
    found["log_count"] = np.where(best, lowest[series], np.where(weak, floored, found["log_count"]))

"""``trend()``: the size of one straight ramp from the first observation to the last."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..calibrated.pipeline import Analysis
from ..contract import Floats, Ints, Settings
from ..curves import RAMP
from ..findings import RESULT
from ..kernels import kernel
from ..pieces import Piece
from .answer import Answer, filled_of, put, unanswered
from .coefficient import averaged_over_noise

#: A line describes a record badly if the means of eight parts of it hold this share of what the
#: line leaves, and an F statistic that allows for autocorrelation within the parts is this high.
_PARTS, _SHARE, _F = 8, 0.2, 4.0


def trend(piece: Piece, settings: Settings, for_plot: bool) -> Answer:
    """``size`` is the rise over the whole record. The curves are the line and its 95% band."""
    lengths, out = piece.lengths(constant_too=False), unanswered(len(piece.block))
    analysis, (rows,) = Analysis(piece, lengths, settings), np.nonzero(lengths)
    lines = np.zeros(len(rows), RESULT)
    lines["series"], lines["end"] = rows, lengths[rows] - 1
    analysis.learn_the_noise()
    signal, rises = analysis.signal_of(lines), np.zeros((len(lengths), 3))
    means, middles = np.zeros((2, len(lengths)))
    for own, units, ready in analysis.prepared_classes():
        records, count = ready.records, len(own)
        sets = np.column_stack(
            [np.zeros(count, np.int64), records.lengths - 1, np.full(count, RAMP)]
        )
        contrasts = np.zeros((count, records.covariate_columns.stop + 1))
        contrasts[:, -1] = 1.0
        fit = averaged_over_noise(records, list(sets[:, None]), contrasts, np.zeros(count))
        rises[own], out["p_value"][own] = fit.estimates * units[:, None], fit.p_values
    poor = np.zeros(len(lengths), np.bool_)
    _describe(
        signal.values[:, 0].copy(), piece.steps, lengths, rises[:, 0].copy(), means, middles, poor
    )
    means, rises = signal.origin[:, 0] + signal.unit[:, 0] * means, signal.unit * rises

    # On a log scale the line turns about its mean, and the rise is what that makes of its two ends.
    logged, scale = piece.scale.logged[:, None], piece.scale
    first, last = (
        (means[:, None] + share[:, None] * rises)[:, None] for share in (-middles, 1 - middles)
    )
    sizes = np.where(logged, (scale.to_data(last) - scale.to_data(first))[:, 0], rises)
    shares = rises / np.where(piece.one_signed & (means != 0), means, np.nan)[:, None]
    put(out, "size", rows, sizes[rows])
    put(out, "relative", rows, np.where(logged, rises, shares)[rows])
    out["poor_fit"] = poor
    curves = _band(piece, means, middles, rises) if for_plot else None
    return Answer(out, curves, analysis.poor_control)


@kernel
def _describe(
    values: Floats,
    steps: Floats,
    lengths: Ints,
    rises: Floats,
    means: Floats,
    middles: Floats,
    poor: Any,
) -> None:
    """Fills in each series' mean; its mean time, as a share of the record; and whether its line
    describes it badly. Overwrites the ``values``.
    """
    for s in range(len(lengths)):
        n, times, y = lengths[s], steps[s % len(steps)], values[s]
        total = 0.0
        for t in range(n):
            share = (times[t] - times[0]) / (times[n - 1] - times[0])
            means[s], middles[s] = means[s] + y[t] / n, middles[s] + share / n
            y[t] -= rises[s] * share
            total += y[t]
        parts, between, within, lagged = min(_PARTS, n // 3), 0.0, 0.0, 0.0
        for part in range(parts):
            own, mean = y[n * part // parts : n * (part + 1) // parts], 0.0
            for value in own:
                mean += value / len(own)
            between += len(own) * (mean - total / n) ** 2
            for t in range(len(own)):
                within += (own[t] - mean) ** 2
                lagged += (own[t] - mean) * (own[t - 1] - mean) * (t > 0)
        if between > n * 1e-12 and between > _SHARE * (between + within):
            # Taking out the parts' means lowers the autocorrelation by about 2 over their length.
            phi = min(max(lagged / (within + 1e-300) + 2 * parts / n, 0.0), 0.98)
            poor[s] = between / (parts - 2) * (1 - phi) > _F * within / (n - parts) * (1 + phi)


def _band(piece: Piece, means: Floats, middles: Floats, rises: Floats) -> Floats:
    """The mean is taken to be as sure as in white noise with the same interval for the rise."""
    steps, rows = piece.steps, np.arange(len(means)) % len(piece.steps)
    first, last = steps[rows, :1], steps[rows, (piece.packed.lengths - 1).clip(0)][:, None]
    shares = (steps[rows] - first) / np.maximum(last - first, 1e-300) - middles[:, None]
    line = means[:, None] + rises[:, :1] * shares * filled_of(piece)
    reach = (rises[:, 2:] - rises[:, 1:2]) / 2 * np.sqrt(shares**2 + 1 / 12)
    return np.stack([line, line - reach, line + reach], axis=1)

"""``posterior()`` for series that are free of cycles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..background.scaling import normalise
from ..contract import Floats, Ints, Settings
from ..fit.regimes import curve_shape
from ..model.fitted import fit_models
from ..model.records import SideInputs, records_of
from ..report.averaged import band, sample
from .block import by_class
from .long_series import LONGEST
from .preparation import prepared
from .searching import searched

_OVERLAP = 1 / 16  # of a series that is taken in halves


def averaged(
    values: Floats, steps: Floats, lengths: Ints, settings: Settings, side: SideInputs
) -> Floats:
    """The parts that ``POSTERIOR`` names, shaped ``(series, channel, part, time)``.

    A very long series, or one with more changes than a set may hold, is taken in halves.
    """
    out, data = np.zeros((*values.shape[:2], 4, values.shape[2])), values.copy()
    out[:, :, :3] = values[:, :, None]  # as it stays, if they are constant
    halved = lengths > LONGEST
    origins, units, _ = normalise(data, lengths, 0.0)
    side = side.in_units(units)
    for rows, _, records, known in by_class(data.copy(), steps, lengths * ~halved, settings, side):
        ready = prepared(records, True, known)
        records, found = searched(ready)
        unmixed = replace(records, values=ready.with_outliers)
        if values.shape[1] > 1:  # The channels were mixed for the search.
            plain = (
                data[rows],
                records.steps,
                records.lengths,
                settings.noise,
                curve_shape(settings),
            )
            unmixed = prepared(next(records_of(*plain))[1], False, known).records
        for row, (s, one) in enumerate(zip(rows.tolist(), found, strict=True)):
            halved[s], both = one.crowded, (one.no_change, one.changed)
            if one.crowded:
                continue
            noises = [each.noise for each in both]
            if values.shape[1] > 1:
                models = fit_models(unmixed, [row, row], [each.changes for each in both])
                noises = [model.noise for model in models]
            drawn, n = sample(records, row, one), lengths[s]
            level = band(unmixed, row, drawn, noises)
            out[s, :, :3, :n] = origins[s, :, None, None] + units[s, :, None, None] * level
            out[s, :, 3, :n] = drawn.changing
    for s in np.flatnonzero(halved).tolist():
        size = int(lengths[s])
        middle, extra = size // 2, int(_OVERLAP * size)
        for first, last, start, stop in (
            (0, middle, 0, middle + extra),
            (middle, size, middle - extra, size),
        ):
            part = values[s : s + 1, :, start:stop], steps[None, s % len(steps), start:stop]
            known = side.in_units(1 / units).part(slice(s, s + 1), slice(start, stop))
            varies = np.ptp(part[0], axis=2).any(axis=1)
            half = averaged(*part, (stop - start) * varies, settings, known)
            out[s, ..., first:last] = half[0, ..., first - start : last - start]
    return out

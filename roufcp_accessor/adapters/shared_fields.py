"""List the fields that tables and Datasets share, and the words that their codes stand for."""

from __future__ import annotations

from collections.abc import Collection, Hashable

from ..core.contract import SCALES, Curve
from ..options.declared import Options

#: ``summary`` returns these fields, in this order.
SUMMARY_FIELDS = (
    "n_valid",
    "n_changepoints",
    "p_any",
    "status",
    "inconclusive",
    "autocorrelation",
    "noise",
    "noise_sd",
    "cycles",
    "n_outliers",
    "residual_p",
    "net_change",
    "value_kind",
    "scale",  # Like the ``SPAN_FIELDS``, this is renamed if a user's key has its name.
    "wanders",
)
#: ``summary`` computes these fields too, but only ``explain`` reads them.
UNLISTED_FIELDS = (
    "missable",
    "fill",
    "n_fills",
    "period",
    "confounded",
    "rests",
    "throughout",
    "n_bridged",
    "true_step",
    "n_unknown",
    "poor_control",
    "n_near_misses",
    "log_noise_sd",
    "prefers_log",
    "n_hidden",
    "n_without_percent",
)
#: These fields of ``detect`` come last. One is renamed if a user's key has its name.
SPAN_FIELDS = (
    "duration",
    "rate",
    "magnitude_low",
    "magnitude_high",
    "duration_low",
    "duration_high",
    "agreement",
    "curve",
    "curvature",
    "jump",
    "jump_low",
    "jump_high",
    "wander",
    "residual_sd",
    "rate_low",
    "rate_high",
    "percent",
    "percent_low",
    "percent_high",
    "scale",
)
#: This is the name for each code of the field ``curve``.
CURVE_NAMES = tuple(curve.name.lower().replace("_", "-") for curve in Curve)
#: This is the name for each code of the field ``scale``. The last is for -1.
SCALE_NAMES = (*SCALES, "")
#: These fields are lengths of time.
DURATIONS = ("duration", "duration_low", "duration_high")


def noise_names() -> list[str]:
    """Return the name for each code of a summary's ``noise``. The last is for -1."""
    from ..core.noise.models import KINDS

    return [*KINDS, ""]


def value_names() -> list[str]:
    """Return the name for each code of a summary's ``value_kind``. The last is for -1."""
    from ..core.background.value_kinds import KINDS

    return [*KINDS, ""]


def span_fields(options: Options) -> list[str]:
    """Return those of the ``SPAN_FIELDS`` that a result with these options has."""
    absent = ["agreement"] * (options.ensemble is None)
    absent += ["jump", "jump_low", "jump_high"] * (options.measure != "slope")
    return [name for name in SPAN_FIELDS if name not in absent]


def span_name(field: str, taken: Collection[Hashable]) -> str:
    """Return a field's name in a result, prefixed with ``change_`` if a user's key has it."""
    return span_name(f"change_{field}", taken) if field in taken else field

"""What tables and Datasets agree on, of the fields that the engine does not give as they are."""

from __future__ import annotations

from collections.abc import Collection, Hashable

from ..core.contract import SCALES, Curve
from ..options.declared import Options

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
    "scale",  # This one gives up its name to a user's key, as the ``SPAN_FIELDS`` do.
)
#: What ``explain`` reads besides.
UNLISTED_FIELDS = (
    "missable",
    "wanders",
    "fill",
    "n_fills",
    "period",
    "confounded",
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
#: The fields of ``detect`` that come last, and give up their names to a user's keys.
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
CURVE_NAMES = tuple(curve.name.lower().replace("_", "-") for curve in Curve)
#: What each value of a field stands for; the last is for -1.
SCALE_NAMES = (*SCALES, "")
DURATIONS = ("duration", "duration_low", "duration_high")


def noise_names() -> list[str]:
    """What each value of a summary's ``noise`` stands for; the last is for -1."""
    from ..core.noise.models import KINDS

    return [*KINDS, ""]


def value_names() -> list[str]:
    """Likewise for a summary's ``value_kind``."""
    from ..core.background.value_kinds import KINDS

    return [*KINDS, ""]


def span_fields(options: Options) -> list[str]:
    """Those of the ``SPAN_FIELDS`` that a result with these options has."""
    absent = ["agreement"] * (options.ensemble is None)
    absent += ["jump", "jump_low", "jump_high"] * (options.measure != "slope")
    return [name for name in SPAN_FIELDS if name not in absent]


def span_name(field: str, taken: Collection[Hashable]) -> str:
    """The name of one of the ``SPAN_FIELDS`` in a result. A user's key of that name keeps it."""
    return span_name(f"change_{field}", taken) if field in taken else field

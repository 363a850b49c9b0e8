"""Rough-fuzzy detection of abrupt and gradual changes in time series and grids.

Importing this package puts ``.roufcp`` on pandas, xarray and dask.dataframe objects. Each of the
accessor's methods is also a plain function here.
"""

from . import accessors as _accessors
from ._version import __version__
from .api import (
    decompose,
    detect,
    effect,
    emergence,
    entropy,
    explain,
    fitted,
    membership,
    plot,
    posterior,
    regions,
    regularity,
    segments,
    summary,
    trend,
)
from .errors import RoufcpWarning

__all__ = [
    "RoufcpWarning",
    "__version__",
    "decompose",
    "detect",
    "effect",
    "emergence",
    "entropy",
    "explain",
    "fitted",
    "membership",
    "plot",
    "posterior",
    "regions",
    "regularity",
    "segments",
    "summary",
    "trend",
]

_accessors.register()

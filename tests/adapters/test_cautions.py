"""Every verb that searches says when its result needs care."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roufcp_accessor import RoufcpWarning

VERBS = ["detect", "summary", "fitted", "decompose", "segments", "membership", "plot"]

pytestmark = pytest.mark.usefixtures("figures")


def table():
    """A step in white noise, and a random walk."""
    rng = np.random.default_rng(0)
    step = rng.normal(size=100) + 8 * (np.arange(100) >= 50)
    return pd.DataFrame({"step": step, "walk": np.random.default_rng(0).normal(size=100).cumsum()})


def wandering():
    rng = np.random.default_rng(1)
    return pd.Series(rng.normal(size=2000).cumsum() + 4 * rng.normal(size=2000))


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught if warning.category is RoufcpWarning]


@pytest.mark.parametrize("verb", VERBS)
def test_an_inconclusive_series_is_named_or_counted_once(verb):
    grid = table().rename_axis("time").to_xarray()
    for obj, where in [(table(), "in column 'walk',"), (grid, "in 1 of 2 cells,")]:
        (message,) = said(getattr(obj.roufcp, verb))
        for words in (where, "could have been missed", "noise='iid'", "detrend=True", "longer"):
            assert words in message


def test_the_advice_works():
    assert not said(lambda: table().roufcp.detect(noise="iid"))
    assert "walk" in table().roufcp.detect(noise="iid")["column"].tolist()


def test_a_lazy_curve_warns_when_it_is_computed():
    lazy = table().rename_axis("time").to_xarray().chunk()
    assert not said(lazy.roufcp.fitted)
    assert not said(lazy.roufcp.detect().compute)
    assert "summary() shows which" in said(lazy.roufcp.fitted().compute)[0]


def test_a_result_that_is_handed_back_does_not_warn_again():
    with pytest.warns(RoufcpWarning):
        found = table().roufcp.detect()
    assert not said(lambda: (table().roufcp.decompose(found), table().roufcp.plot(found)))


def test_a_wandering_record_is_named_and_a_few_cells_are_not():
    (message,) = said(wandering().to_frame("price").roufcp.fitted)
    assert "column 'price' wanders like a random walk" in message
    assert "noise='walk'" in message
    assert not [m for m in said(lambda: wandering().roufcp.detect(noise="walk")) if "like a" in m]

    steps = np.random.default_rng(0).normal(size=(4, 2000)) + 5 * (np.arange(2000) > 900)
    grid = xr.DataArray([wandering(), *steps], dims=("cell", "time"))
    assert not said(grid.roufcp.detect)
    assert "1 of 2 cells wanders" in said(grid[:2].roufcp.detect)[0]


def test_one_short_warning_counts_many_series():
    walks = np.random.default_rng(0).normal(size=(2000, 24))
    walks[:, :12] = walks[:, :12].cumsum(axis=0)
    walks[:, 12:] = 4 * walks[::-1, 12:] + walks[:, 12:].cumsum(axis=0)
    (message,) = said(pd.DataFrame(walks).roufcp.detect)
    assert message.count("more (summary() marks them)") == 2
    assert "inconclusive" in message
    assert "wanders" in message
    assert len(message) < 700

"""Options are checked at the call, and durations become observations."""

import datetime
import json
import pickle
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from dask.base import tokenize

from roufcp_accessor.adapters.time.axis import make_axis
from roufcp_accessor.core.contract import Settings
from roufcp_accessor.options.declared import Options, read_options
from roufcp_accessor.options.keywords import KEYWORDS


def axis(freq):
    return make_axis(pd.date_range("2000", periods=100, freq=freq))


def test_every_option_is_a_keyword_of_some_verb():
    assert {"measure"}.union(*KEYWORDS.values()) == {field.name for field in fields(Options)}


def test_the_defaults_match_the_engines_settings():
    assert axis("D").settings(Options()) == Settings()


@pytest.mark.parametrize(
    ("freq", "window", "expected"),
    [
        ("D", "90D", (90,)),
        ("D", [np.int64(40), "2W", 14.0], (14, 40)),
        ("D", datetime.timedelta(days=9), (9,)),
        ("D", np.timedelta64(3, "W"), (21,)),
        ("h", "1 day 6 hours", (30,)),
        ("min", "30m", (30,)),
        ("B", "4W", (20,)),
        ("B", pd.offsets.BDay(15), (15,)),
        ("MS", "18M", (18,)),
        ("MS", "730D", (24,)),
        ("ME", "10 years", (120,)),
        ("QS", pd.DateOffset(years=2, months=6), (10,)),
        ("YS", "30YS", (30,)),
    ],
)
def test_durations_become_observations(freq, window, expected):
    assert axis(freq).settings(Options(window=window)).windows == expected


def test_the_other_lengths_take_durations_too():
    settings = axis("D").settings(Options(fuzziness="36h", roughness="2D", min_distance="1h"))
    assert (settings.fuzziness, settings.roughness, settings.min_distance) == (1.5, 2, 1)


def test_a_duration_must_suit_the_axis():
    with pytest.raises(ValueError, match=r"window='1D' spans 0\.03"):
        axis("MS").settings(Options(window="1D"))
    with pytest.raises(ValueError, match="holds no dates"):
        make_axis(pd.Index([1, 2, 3])).settings(Options(window="9D"))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("measure", ["t-test", 5, None]),
        ("window", [1, 0, -5, 2.5, True, [], "30", "soon", "-3D", np.nan, np.inf, [10, None]]),
        ("fuzziness", [0, -1, np.nan, 1e12]),
        ("roughness", [0, "wide"]),
        ("alpha", [0, 1, 5, np.nan, "0.05"]),
        ("fdr", [0, 1, True]),
        ("max_changepoints", [0, 1.5, 10**9]),
        ("min_distance", [0, -1]),
        ("noise", ["white", None]),
        ("season", [1, True, "monthly", 12.5, "-1Y"]),
        ("detrend", ["yes", 1]),
        ("method", ["fast"]),
        ("gain", ["linear"]),
        ("base", [1, 0.5, np.inf]),
        ("tolerance", ["gaussian"]),
        ("null_mean", [0]),
        ("null_cov", [-1, [1, 2], np.eye(2), "x", [1, np.nan]]),
        ("by", [pd.Series([1]), len]),
        ("on", [[], [["a"]], {"a"}]),
        ("seed", [-1, 0.5, None]),
        ("progress", ["on"]),
    ],
)
def test_a_bad_value_is_refused_by_name(name, values):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=name):
            Options(**{name: value})


@pytest.mark.parametrize(
    ("verb", "given", "message"),
    [
        ("detect", {"measure": "ks"}, "Unknown measure 'ks'.*'ttest'.*'precomputed'"),
        ("detect", {"windows": 5}, "Did you mean 'window'.*Valid options: measure, .*window"),
        ("regularity", {"alpha": 0.1}, r"no option 'alpha'. It is for detect\(\)"),
        ("segments", {"fdr": 0.1}, "no option 'fdr'"),
        ("detect", {"dim": "time"}, "dim= is for xarray"),
        ("detect", {"joint": "member"}, "True or False on pandas"),
        ("detect", {"method": "paper", "window": [5, 9]}, "one window"),
        ("entropy", {"window": [5, 9]}, "one window"),
        ("detect", {"method": "paper", "season": 12}, "contradicts season=12"),
        ("detect", {"method": "paper", "noise": "ar1"}, "contradicts noise"),
        ("detect", {"method": "paper", "noise": "walk"}, "contradicts noise"),
        ("detect", {"method": "paper", "refine": True}, "contradicts refine"),
        ("detect", {"method": "paper", "detrend": True}, "contradicts detrend"),
        ("detect", {"measure": "slope", "detrend": True}, "Leave out detrend"),
        ("detect", {"measure": "precomputed", "season": 4}, "Leave out detrend and season"),
        ("detect", {"measure": "precomputed", "joint": True}, "contradicts joint"),
        ("fitted", {"measure": "precomputed"}, "needs the data"),
        ("detect", {"roughness": 3, "tolerance": abs}, "contradicts tolerance"),
        ("detect", {"gain": "logarithmic", "base": 2}, "at least e"),
        ("detect", {"null_mean": 0.9}, "only with method='paper'"),
        ("entropy", {"null_cov": 0.1}, "standardize=True"),
        ("detect", {"on": ["a", "b"], "by": "b"}, "'b' cannot be both the time"),
        ("detect", {"measure": "precomputed", "season": "1Y"}, "Leave out detrend and season"),
        ("detect", {"on": "a", "by": ["a"]}, "both the time"),
    ],
)
def test_options_that_contradict_each_other_are_refused(verb, given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_options(verb, "pandas", given)


@pytest.mark.parametrize("given", [{}, {"noise": "auto"}, {"noise": "iid"}, {"season": "auto"}])
def test_the_papers_method_switches_off_what_it_lacks(given):
    options = read_options("detect", "xarray", {"method": "paper", **given})
    assert (options.season, options.noise, options.refine) == (None, "iid", False)


def test_options_can_be_stored_pickled_and_tokenized():
    options = Options(measure=max, window=[5, "9D"], alpha=None, by=["a", 1])
    copy = pickle.loads(pickle.dumps(options))
    assert copy == options
    assert tokenize(copy) == tokenize(options) != tokenize(Options())
    attrs = options.attrs()
    assert json.loads(json.dumps(attrs)) == attrs
    assert {type(value) for value in attrs.values()} == {str, int, float}
    assert (attrs["window"], attrs["alpha"], attrs["measure"]) == (
        "5, 9D",
        "None",
        "<function max>",
    )


@pytest.mark.parametrize("windows", [range(2, 10**30), np.broadcast_to(5, 10**12)])
def test_an_absurd_list_of_windows_is_refused_without_reading_it_all(windows):
    with pytest.raises(ValueError, match="window lists more than"):
        read_options("detect", "pandas", {"window": windows})

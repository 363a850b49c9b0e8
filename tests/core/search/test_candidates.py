"""With any of the paper's parameters, the entropy's minima are the only candidates."""

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf
from roufcp_accessor.core.model.changes import NONE
from roufcp_accessor.core.search.minima import MINIMUM, candidates_at

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
T = np.arange(900)
#: A brief pulse from 150 to 160, and a slow rise about 600.
LEVEL = np.interp(T, [149, 150, 159, 160, 400, 800], [0, 4, 4, 0, 0, 1.5])
FRAME = pd.DataFrame(LEVEL[:, None] + np.random.default_rng(7).normal(size=(len(T), 30)))
SETTINGS = [
    {"window": 40},
    {"fuzziness": 30},
    {"roughness": 30},
    {"gain": "logarithmic"},
    {"base": 2},
    {"tolerance": lambda distance: np.exp(-distance / 10)},
]


def share(found, position, within):
    return found.column[abs(found.position - position) <= within].nunique() / FRAME.shape[1]


def test_by_default_every_scale_is_searched():
    found = rf.detect(FRAME)
    assert min(share(found, 150, 1), share(found, 160, 1), share(found, 600, 120)) >= 0.9


def test_a_wide_window_passes_over_what_is_brief():
    found = rf.detect(FRAME, window=250)
    assert share(found, 600, 120) >= 0.75
    assert share(found, 155, 10) <= 0.25


def test_two_windows_find_the_changes_of_both_scales_and_the_score_places_them():
    found = rf.detect(FRAME, window=[8, 250])
    assert min(share(found, 150, 1), share(found, 160, 1), share(found, 600, 120)) >= 0.8
    assert set(found.window) == {8, 250}


def test_a_broad_fuzzy_boundary_blurs_a_pulse_away():
    assert share(rf.detect(FRAME, fuzziness=300), 155, 10) <= 0.3


@pytest.mark.parametrize("option", SETTINGS, ids=lambda option: next(iter(option)))
def test_nothing_is_found_where_the_entropy_has_no_minimum(option, monkeypatch):
    series = pd.Series(5.0 * (T >= 300) + np.random.default_rng(8).normal(size=len(T)))
    assert rf.detect(series, **option).position.tolist() == [300]
    flat = "roufcp_accessor.core.search.minima.weighted_sums"
    monkeypatch.setattr(flat, lambda regularity, _: (0 * regularity, 0 * regularity))
    assert rf.detect(series, **option).empty
    assert rf.detect(series).position.tolist() == [300]


def test_the_score_rejects_the_minima_of_noise():
    noise = pd.DataFrame(np.random.default_rng(9).normal(size=(300, 200)))
    assert rf.detect(noise, window=20).column.nunique() <= 12


def test_each_time_belongs_to_the_nearest_minimum_that_reaches_it():
    minima = np.array([(0, 2, 1, 0), (0, 7, 4, 0), (1, 0, 2, 0)], MINIMUM)
    assert candidates_at(minima, (2, 13)).tolist() == [
        [NONE, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, NONE],
        [2, 2, 2, *[NONE] * 10],
    ]

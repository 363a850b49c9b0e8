"""What holds for every measure in the table that needs no cycle, and for a user's function."""

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf
from roufcp_accessor.core.measures import MEASURES
from roufcp_accessor.core.measures.binding import describe


def mean_gap(left, right):
    return 1 / (1 + np.sum((left.mean(axis=0) - right.mean(axis=0)) ** 2))


pytestmark = pytest.mark.parametrize(
    "measure", [*(name for name in MEASURES if name not in ("precomputed", "season")), mean_gap]
)
TIME = np.arange(300)


def changing(measure, columns=1, seed=0):
    """Noise with a clear change at 180 in what the measure watches."""
    noise = np.random.default_rng(seed).standard_normal((columns, 300))
    watches = describe(measure).watches
    if watches == "spread":
        return pd.DataFrame((noise * np.where(TIME >= 180, 5, 1)).T)
    signal = 0.25 * np.maximum(TIME - 180, 0) if watches == "slope" else 4 * (TIME >= 180)
    return pd.DataFrame((noise + signal).T)


def test_regularity_is_low_at_a_change(measure):
    r = rf.regularity(changing(measure)[0], measure, window=40)
    assert abs(r.idxmin() - 180) <= 20
    assert r[180] < r[40:130].min()
    assert ((r > 0) & (r <= 1)).all()


@pytest.mark.parametrize("backwards", [False, True])
def test_a_rise_and_a_fall_are_both_found_once(measure, backwards):
    y = changing(measure)[0].to_numpy()
    found = rf.detect(pd.Series(y[::-1] if backwards else y), measure, alpha=0.002)
    assert len(found) == 1
    assert abs(found.center[0] - (120 if backwards else 180)) <= 8


def test_a_joint_change_is_found_beside_collinear_and_constant_columns(measure):
    frame = changing(measure, columns=2)
    expected = rf.detect(frame, measure, joint=True, alpha=0.002)
    assert len(expected) == 1
    assert abs(expected.center[0] - 180) <= 8
    padded = frame.assign(sum=frame[0] + frame[1], flat=7.0)
    assert rf.detect(padded, measure, joint=True, alpha=0.002).center.equals(expected.center)


def test_ties_do_no_harm(measure):
    found = rf.detect(changing(measure)[0].round(), measure, alpha=0.002)
    assert len(found) == 1
    assert abs(found.center[0] - 180) <= 8


def test_noise_seldom_shows_a_change(measure):
    noise = pd.DataFrame(np.random.default_rng(1).standard_normal((200, 300)))
    assert rf.detect(noise, measure).column.nunique() <= 0.09 * 300


def test_the_papers_method_finds_the_change(measure):
    found = rf.detect(changing(measure)[0], measure, method="paper", window=40)
    assert abs(found.set_index("rank").center[1] - 180) <= 20


def test_a_constant_series_is_perfectly_regular_and_has_no_change(measure):
    flat = pd.Series(np.full(60, 3.0))
    assert rf.detect(flat, measure).empty
    assert (rf.regularity(flat, measure) == 1).all()

"""The verbs and options, on series whose answer is known exactly."""

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf

T = np.arange(400)
CLEAN = pd.Series(5 + 6 * np.clip((T - 100) / 40, 0, 1) - 3 * (T >= 300))
NOISY = CLEAN + np.random.default_rng(0).standard_normal(400)


def test_noise_free_changes_are_described_exactly():
    found = rf.detect(CLEAN)
    assert found[["onset", "center", "end"]].values.tolist() == [[100, 121, 140], [299, 300, 300]]
    np.testing.assert_allclose(found[["before", "after", "magnitude"]], [[5, 11, 6], [11, 8, -3]])
    assert found.center_low.equals(found.center_high)
    np.testing.assert_allclose(rf.fitted(CLEAN), CLEAN)


def test_a_kink_is_described_exactly():
    y = pd.Series(2 - 0.1 * T + 0.4 * np.maximum(T - 150, 0))
    found = rf.detect(y, "slope")
    assert found.onset.tolist() == [150]
    np.testing.assert_allclose(found[["before", "after"]], [[-0.1, 0.3]])
    np.testing.assert_allclose(rf.fitted(y, "slope"), y, atol=1e-9)


def test_the_fitted_spread():
    y = pd.Series((-1.0) ** T * np.where(T >= 200, 4, 1) + 50)
    np.testing.assert_allclose(rf.fitted(y, "variance")[[50, 350]], [1, 4], rtol=0.01)


def test_segments_and_membership_turn_at_the_center():
    segments, membership = rf.segments(CLEAN), rf.membership(CLEAN).to_numpy()
    assert segments.tolist() == [0] * 121 + [1] * 179 + [2] * 100
    np.testing.assert_allclose(membership.sum(axis=1), 1)
    assert membership.argmax(axis=1).tolist() == segments.tolist()
    assert membership[[100, 110, 120, 140], 1].tolist() == [0, 0.25, 0.5, 1]


def test_the_strongest_are_kept():
    strongest = rf.detect(NOISY).query("rank == 1").center.tolist()
    assert rf.detect(NOISY, max_changepoints=1).center.tolist() == strongest
    assert rf.detect(NOISY, min_distance=200).center.tolist() == strongest
    assert len(rf.detect(NOISY, min_distance=150)) == 2


def test_without_alpha_the_weak_candidates_join_the_changes():
    changes, candidates = rf.detect(NOISY), rf.detect(NOISY, alpha=None)
    assert candidates.center[candidates.p_value <= 0.05].tolist() == changes.center.tolist()
    assert len(candidates) > len(changes)
    assert sorted(candidates["rank"]) == list(range(1, len(candidates) + 1))


def test_without_refinement_the_minimum_is_reported_and_no_interval():
    found = rf.detect(NOISY, refine=False)
    np.testing.assert_allclose(found.center, [120, 300], atol=6)
    assert found.center_low.isna().all()
    assert found.p_value.equals(rf.detect(NOISY).p_value)


def test_a_change_in_a_gap_may_lie_anywhere_in_it():
    found = rf.detect(CLEAN.mask((T >= 280) & (T < 330))).iloc[1]
    assert (found.center_low, found.center, found.center_high) == (279, 330, 330)


def test_negative_scores_are_refused():
    with pytest.raises(ValueError, match="cannot be negative"):
        rf.detect(NOISY - 8, "precomputed")


def test_the_seed_moves_the_p_values_only_a_little():
    wider = (NOISY - CLEAN) * np.where(T >= 200, 1.8, 1)  # which the entropy alone tests
    p = [
        rf.detect(wider, "anderson-darling", seed=seed, alpha=None).p_value.min()
        for seed in (0, 0, 1)
    ]
    assert p[0] == p[1] != p[2]
    assert p[2] == pytest.approx(p[0], rel=0.5)

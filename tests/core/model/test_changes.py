"""Editing a set of changes."""

import numpy as np

from roufcp_accessor.core.curves import BEND, RAMP
from roufcp_accessor.core.model.changes import NONE, tidied, without

from .reference import as_set, design

TIMES = np.arange(30.0)


def test_a_tidied_set_is_in_order_shares_no_onset_or_end_and_draws_the_same_curves():
    random = np.random.default_rng(0)
    for _ in range(100):
        spans = np.sort([random.choice([0, 5, 9, 14, 20, 29], 2, replace=False) for _ in range(4)])
        before = np.column_stack([spans, np.full(4, random.choice([RAMP, BEND]))])
        after = tidied(np.vstack([before, [NONE, NONE, RAMP]]))
        assert (np.diff(after[:, :2].sum(axis=1)) >= 0).all()
        for edge in (0, 1):
            assert len({(row[edge], row[2]) for row in after.tolist()}) == len(after)
        old, new = (design(TIMES, changes.tolist())[0] for changes in (before, after))
        ranks = [np.linalg.matrix_rank(x) for x in (old, new, np.hstack([old, new]))]
        assert len(set(ranks)) == 1


def test_leaving_changes_out_keeps_the_set_as_it_was():
    changes = as_set([(2, 3), (5, 9), (20, 21)])
    assert without(changes, 0, 2).tolist() == [[5, 9, RAMP]]
    assert without(changes, 1, NONE).tolist() == [[2, 3, RAMP], [20, 21, RAMP]]
    assert changes.tolist() == as_set([(2, 3), (5, 9), (20, 21)]).tolist()

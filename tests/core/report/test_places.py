"""The posterior of a change's onset and end, against a new fit at every onset and end."""

from itertools import combinations

import numpy as np
import pytest
from statsmodels.datasets import co2

import roufcp_accessor as rf
from roufcp_accessor.core.curves import RAMP
from roufcp_accessor.core.model import priors
from roufcp_accessor.core.model.changes import NONE
from roufcp_accessor.core.model.regression import regress
from roufcp_accessor.core.model.series import series_at
from roufcp_accessor.core.model.trials import prepare_trials, reduced
from roufcp_accessor.core.report.places import placed
from roufcp_accessor.core.report.posterior import marginals, posterior, tempering

from ..model.reference import (
    Reference,
    as_set,
    chance_of_onset,
    chance_of_widths,
    curves,
    design,
    nested_pairs,
    records_for,
    simulated,
)

N = 50
TIMES = np.arange(float(N))
#: The change, its size, the others in its set, and the noise's φ.
CASES = {
    "a clear step": ((24, 25), 6, [], 0.0),
    "a faint step": ((24, 25), 2, [], 0.0),
    "a short ramp": ((20, 26), 5, [], 0.0),
    "a wide ramp": ((12, 36), 8, [], 0.0),
    "one that runs on": ((30, N - 1), 6, [], 0.0),
    "in noise with memory": ((18, 28), 7, [], 0.5),
    "before another": ((12, 20), 5, [(35, 36)], 0.0),
}


def prior(onset, end):
    """A ramp that reaches an edge also stands for those that run on past it."""
    width = end - onset
    unseen = 1 + priors.UNSEEN * (width - 1)
    chance = chance_of_onset(onset, width, N) * (N - width) / (N - width / 2)
    chance *= unseen ** ((onset == 0) + (end == N - 1))
    return chance * (priors.STEP if width == 1 else chance_of_widths(width - 1, width, N))


class Case:
    """A set with its first ramp at the likeliest place, and the chance of every other place."""

    def __init__(self, name, seed):
        ramp, size, others, phi = CASES[name]
        sizes, noise = [size] + [-8] * len(others), "ar1" if phi else "iid"
        y = simulated(np.random.default_rng(seed), TIMES, [ramp, *others], sizes, phi)
        self.records = records_for(y, noise)
        reference, model = Reference(self.records, noise), self.records.models.like_ar1(phi)
        room = range(others[0][0] + 1 if others else N)
        tried = [x for x in combinations(room, 2) if nested_pairs([x, *others], N) == 0]
        # What the rest of the fit leaves of the data, and of each ramp.
        white, rest = reference.whiteners[model], design(TIMES, others)[0]
        leave = white - white @ rest @ np.linalg.pinv(white @ rest) @ white
        left, ramps = leave @ y, np.array([curves(TIMES, *x)[0] for x in tried]) @ leave.T
        squares = left @ left - (ramps @ left) ** 2 / (ramps**2).sum(axis=1)
        self.changes, self.noise = as_set([tried[squares.argmin()], *others]), np.array([model])
        (self.tempering,) = tempering(self.records, [0], [self.noise])
        chances = (squares / squares.min()) ** (-(N - 1) / 2 / self.tempering)
        chances *= [prior(*x) for x in tried]
        (self.onsets, self.ends), self.chances = np.transpose(tried), chances / chances.sum()

    def cells(self):
        series = series_at(self.records.block, 0)
        trials = prepare_trials(series, regress(series, self.changes, self.noise))
        return posterior(series, trials, reduced(series, trials, (0, NONE), RAMP), self.tempering)

    def quantiles(self, values, *shares):
        passed = np.cumsum(np.bincount(values, self.chances))
        return np.searchsorted(passed, shares)


@pytest.fixture(params=CASES, scope="module")
def cases(request):
    """The grid is coarse far from the best place, so it is judged over several series."""
    return [Case(request.param, seed) for seed in range(5)]


def test_the_grid_has_the_posterior_of_every_onset_and_end(cases):
    errors = []
    for case in cases:
        cells = case.cells()
        assert cells["probability"].sum() == pytest.approx(1)
        abrupt = case.chances[case.ends - case.onsets == 1].sum()
        assert cells["probability"] @ cells["abrupt"] == pytest.approx(abrupt, abs=0.05)
        for found, values in zip(marginals(cells, N), (case.onsets, case.ends), strict=True):
            errors.append(abs((found[:N] - np.bincount(values, case.chances, N)).cumsum()).max())
    assert np.mean(errors) < 0.08


def test_the_intervals_hold_95_per_cent_and_the_centre_is_near_its_median(cases):
    held, errors = [], []
    for case in cases:
        found = placed(case.records, [0], [case.changes], [case.noise])[0]
        every = (case.onsets + case.ends) // 2 + 1, case.onsets, case.ends
        points = found["minimum"], found["onset"], found["end"]
        for (low, high), values, point in zip(found["intervals"], every, points, strict=True):
            held.append(case.chances[(low <= values) & (values <= high)].sum())
            errors.append(abs([low, high] - case.quantiles(values, 0.025, 0.975)))
            assert low <= point <= high
        assert abs(found["minimum"] - case.quantiles(every[0], 0.5)[0]) <= 2
    assert np.mean(held) > 0.935
    assert np.mean(errors) < 1  # row


@pytest.mark.parametrize("ramp", [(24, 25), (15, 30), (0, 20), (30, N - 1)], ids=str)
def test_a_change_far_above_the_noise_is_placed_exactly(ramp):
    records = records_for(simulated(np.random.default_rng(1), TIMES, [ramp], [500]), "iid")
    (found,) = placed(records, [0], [as_set([ramp])], None)
    assert (found["onset"], found["end"]) == ramp
    assert found["intervals"].tolist() == [[x, x] for x in (sum(ramp) // 2 + 1, *ramp)]


def test_a_change_is_placed_alike_whichever_other_series_are():
    random, ramps = np.random.default_rng(2), [(10, 11), (25, 38)]
    records = records_for([[simulated(random, TIMES, ramps, [3, -4])] for _ in range(3)], "iid")
    every = placed(records, range(3), [as_set(ramps)] * 3, None)
    assert every["series"].tolist() == [0, 0, 1, 1, 2, 2]
    np.testing.assert_array_equal(placed(records, [1], [as_set(ramps)], None), every[2:4])


def test_the_intervals_of_a_long_curve_s_ends_agree_with_that_of_its_duration():
    (change,) = rf.detect(co2.load_pandas().data.co2).itertuples()
    assert change.curve == "accelerating"
    assert change.end_low - change.onset_high > 0.8 * change.duration_low

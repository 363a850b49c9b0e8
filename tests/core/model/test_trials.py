"""What a trial gains in a reduced regression, against fitting the sets with and without it."""

from dataclasses import replace

import numpy as np
import pytest

from roufcp_accessor.core.curves import BEND, FIRST_KIND, JUMP, RAMP
from roufcp_accessor.core.model import priors
from roufcp_accessor.core.model.changes import NONE, Change
from roufcp_accessor.core.model.regression import regress
from roufcp_accessor.core.model.series import BENDS, RAMPS, RAMPS_ON_TREND, filter_of, series_at
from roufcp_accessor.core.model.trials import (
    gain_of,
    prepare_trials,
    reduced,
    straightened,
    try_change,
)
from roufcp_accessor.core.noise.models import OSCILLATING, SHORT, TWO_SCALES, WHITE
from roufcp_accessor.core.noise.recursions import whiten
from roufcp_accessor.core.search.placing import best_joint, nowhere, refined, scanned, with_tried

from .reference import (
    as_set,
    curves,
    design,
    least_squares,
    nested_pairs,
    records_for,
    scores,
    simulated,
)

N = 80
HELD = [(10, 11), (25, 35), (35, 50), (64, 65)]
TRIED = [(0, 8), (4, 5), (14, 22), (14, 24), (18, 19), (28, 31), (53, 60), (70, 79), (5, 75)]
SHAPES = pytest.mark.parametrize(
    "shape", [RAMPS, RAMPS_ON_TREND, BENDS], ids=["ramps", "on a trend", "bends"]
)


class Case:
    """The second of two series, so that it is padded. Each channel has a noise of its own."""

    def __init__(self, shape, noises, awkward, held=HELD):
        random, self.kind = np.random.default_rng(0), BEND if shape == BENDS else RAMP
        self.held = [(*ramp, self.kind)[:3] for ramp in held]
        gaps = random.uniform(0.4, 2, (2, N + 4)) if awkward else np.ones((2, N + 4))
        times = np.cumsum(gaps, axis=1)
        values = [[simulated(random, t, HELD, [3, -2, 4, 2], 0.5) for _ in noises] for t in times]
        scales = random.uniform(0.3, 1.5, np.shape(values)) if awkward else 1.0
        records = records_for(values, "auto", shape, times, [N + 4, N], scales=scales)
        models = np.array([np.flatnonzero(records.models.kinds == kind)[-1] for kind in noises])
        self.series = series_at(records.block, 1)
        self.trials = prepare_trials(self.series, regress(self.series, as_set(self.held), models))
        # The filters themselves as matrices, so that no tolerance is owed to their approximations.
        self.whiteners = np.tile(np.eye(N), (len(noises), 1, 1))
        for c, columns in enumerate(self.whiteners):
            whiten(filter_of(self.series, c, models[c]), columns)

    def fits(self, ramps, *more):
        columns = np.column_stack([design(self.series.times, ramps, self.series.shape)[0], *more])
        pairs = zip(self.whiteners, self.series.values, strict=True)
        return [least_squares(white.T, columns, y) for white, y in pairs]

    def squares(self, ramps):
        return np.array([fit.squares for fit in self.fits(ramps)])

    def reduced(self, removed, kind=None):
        kind = self.kind if kind is None else kind
        return reduced(self.series, self.trials, (*removed, NONE, NONE)[:2], kind)

    def tried(self, rest, ramp):
        return try_change(self.series, self.trials, rest, Change(*ramp, self.kind))

    def check(self, rest, kept, tried, kind=None):
        """The ``rest`` is the fit of the ramps ``kept``, and each trial is one more column."""
        before, kind = self.squares(kept), self.kind if kind is None else kind
        np.testing.assert_allclose(rest.rss, before, rtol=1e-7)
        for ramp in tried:
            trial = try_change(self.series, self.trials, rest, Change(*ramp, kind))
            fits = self.fits(kept, curves(self.series.times, *ramp, kind)[0])
            ratios = before / [fit.squares for fit in fits]
            assert trial.log_ratio == pytest.approx((N - 1) / 2 * np.log(ratios).sum(), abs=1e-4)
            assert trial.chi_square == pytest.approx((N - 1) * (ratios - 1).sum(), abs=1e-3)
            assert trial.size == pytest.approx(fits[0].sizes[-1], rel=1e-4)
            variance = fits[0].variances[-1] * fits[0].squares / (N - 1)
            assert trial.variance == pytest.approx(variance, rel=1e-4)

    def without(self, *removed):
        return [ramp for k, ramp in enumerate(self.held) if k not in removed]


@pytest.fixture(
    params=[([WHITE], False), ([SHORT], True), ([OSCILLATING], False), ([TWO_SCALES, SHORT], True)],
    ids=["white", "short memory, uneven", "oscillating", "two channels, uneven"],
)
def setting(request):
    return request.param


@SHAPES
def test_an_added_ramp_gains_what_a_new_fit_gains(shape, setting):
    case = Case(shape, *setting)
    case.check(case.reduced([]), case.held, TRIED)


@pytest.mark.parametrize("kind", FIRST_KIND[2:] - 1)
def test_an_added_curve_gains_what_a_new_fit_gains(kind, setting):
    case = Case(RAMPS_ON_TREND, *setting)
    case.check(case.reduced([1]), case.without(1), [(0, 8), (14, 33), (52, 79), (5, 75)], kind)


@SHAPES
@pytest.mark.parametrize("removed", [(1,), (1, 2), (0, 3)], ids=str)
def test_a_ramp_in_place_of_others_gains_what_a_new_fit_gains(removed, shape, setting):
    case = Case(shape, *setting)
    onset, end = HELD[removed[0]]
    tried = [*TRIED, (onset, end), (onset - 2, end - 1)]
    case.check(case.reduced(removed), case.without(*removed), tried)


@SHAPES
def test_a_new_joint_gains_what_two_ramps_that_meet_there_gain(shape, setting):
    case = Case(shape, *setting)
    rest, others = straightened(case.series, case.trials, 1, 2), case.without(1, 2)
    case.check(rest, [*others, (25, 50, case.kind)], [(25, t) for t in (26, 30, 35, 49)])
    first, gain = best_joint(case.series, case.trials, rest, Change(25, 35, case.kind), 50)
    moved = case.squares([*others, first, (first.end, 50, case.kind)])
    expected = (N - 1) / 2 * np.log(case.squares(case.held) / moved).sum()
    assert gain == pytest.approx(expected, abs=1e-4)
    assert gain >= 0


def test_a_jump_is_tried_as_a_step_while_the_slope_turns_as_it_did(setting):
    case = Case(BENDS, *setting, held=[(10, 20), (40, 41, JUMP), (60, 61)])
    steps = [(30, 31), (40, 41), (44, 45)]
    case.check(case.reduced([], JUMP), case.held, steps[::2], JUMP)
    case.check(case.reduced([1], JUMP), [*case.without(1), (40, 41, BEND)], steps, JUMP)
    case.check(case.reduced([2], JUMP), case.held, [(60, 61)], JUMP)
    case.check(case.reduced([1], BEND), case.without(1), [(35, 45), (40, 41)])


def test_taking_out_a_nested_pair_refunds_what_the_set_was_charged():
    y = simulated(np.random.default_rng(3), np.arange(float(N)), [(20, 60), (40, 41)], [1, -0.5])
    records, kept, pair = records_for(y, "iid"), [(5, 6)], [(20, 60), (40, 41)]
    series = series_at(records.block, 0)
    trials = prepare_trials(series, regress(series, as_set(kept + pair), np.zeros(1, int)))
    with_pair, without = scores(records, [kept + pair, kept], 0)
    assert reduced(series, trials, (1, 2), RAMP).gain == pytest.approx(without - with_pair, abs=0.4)


def test_a_ramp_that_the_set_already_holds_gains_nothing(setting):
    case = Case(RAMPS, *setting)
    assert all(case.tried(case.reduced([]), ramp).log_ratio < 1e-6 for ramp in HELD)


def test_a_trial_is_ruled_out_or_nested_as_the_prior_says():
    tried, held = [(a, b) for a in range(N) for b in range(a + 1, N)], as_set(HELD)
    found = [priors.nested_pairs(Change(*ramp, RAMP), held, (2, NONE), N) for ramp in tried]
    counts = [nested_pairs([*HELD[:2], HELD[3], ramp], N) for ramp in tried]
    assert found == [NONE if count is None else count for count in counts]
    assert set(found) >= {NONE, 0, 1, 3, 4}


@pytest.mark.parametrize("guess", [(38, 60), (10, 42), (44, 45)], ids=str)
def test_refining_a_guess_comes_near_the_best_ramp(guess):
    y = simulated(np.random.default_rng(2), np.arange(float(N)), [(35, 50)], [10])
    series = series_at(records_for(y, "iid").block, 0)
    trials = prepare_trials(series, regress(series, as_set([]), np.zeros(1, int)))
    given = series, trials, reduced(series, trials, (NONE, NONE), RAMP)
    best = refined(*given, with_tried(*given, nowhere(RAMP), Change(*guess, RAMP)), 4)
    every = [Change(a, b, RAMP) for a in range(N) for b in range(a + 1, N)]
    assert best.gain.score > max(gain_of(*given, ramp, -np.inf).score for ramp in every) - 0.1
    assert best.gain == gain_of(*given, best.change, -np.inf)


def test_the_scan_finds_the_step_that_explains_most(setting):
    """A jump is only ever a step, so no ramp can take its place."""
    case = Case(BENDS, *setting)
    best = scanned(case.series, case.trials, case.reduced([], JUMP), nowhere(JUMP), 52, 61, True)
    left = [case.squares([*case.held, (t, t + 1, RAMP)]) for t in range(52, 61)]
    onset = 52 + (left / case.squares(case.held)).sum(axis=1).argmin()
    assert best.change == (onset, onset + 1, JUMP)


@SHAPES
@pytest.mark.parametrize("plain", [True, False], ids=["plain", "unequal, grainy, two channels"])
@pytest.mark.parametrize("ramp", [(40, 41), (30, 50), (2, N - 3)], ids=str)
def test_in_white_noise_a_first_ramp_gains_what_it_adds_to_the_score(ramp, plain, shape):
    random, kind = np.random.default_rng(1), BEND if shape == BENDS else RAMP
    y = [simulated(random, np.arange(float(N)), [(35, 45)], [1.5]) for _ in range(2 - plain)]
    records = records_for([y], "iid", shape, scales=1.0 if plain else random.uniform(0.5, 2, N))
    records = replace(records, excursion_ratio=np.array([0.0 if plain else 12.0]))
    series = series_at(records.block, 0)
    trials = prepare_trials(series, regress(series, as_set([]), np.zeros(len(y), int)))
    rest = reduced(series, trials, (NONE, NONE), kind)
    without, with_it = scores(records, [[], [(*ramp, kind)]], 0)
    gain = gain_of(series, trials, rest, Change(*ramp, kind), -np.inf)
    assert gain.score == pytest.approx(with_it - without, abs=1e-6)

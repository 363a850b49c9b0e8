"""Does the search find the best set?"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf
from roufcp_accessor.core.calibrated.preparation import prepared
from roufcp_accessor.core.calibrated.searching import searched
from roufcp_accessor.core.model.fitted import fit_models, scores_of
from roufcp_accessor.core.model.records import most_changes

from ..model.reference import as_set, curves, nested_pairs, records_for, scores, simulated

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
MARGIN = 1.0  # of the score; a search that comes so near has not failed


def search(values, noise):
    """The records as they were scored, and their best sets. The noise is of size 1."""
    values = np.array(values)[:, None]
    records = records_for(values / values.std(axis=2, keepdims=True), noise)
    return searched(prepared(records, shrink=False))


def test_in_white_noise_trying_every_set_of_up_to_two_ramps_seldom_does_better():
    n, count, random = 15, 40, np.random.default_rng(0)
    ramps = list(combinations(range(n), 2))
    every = [[], *([ramp] for ramp in ramps), *map(list, combinations(ramps, 2))]
    every = [ramps for ramps in every if nested_pairs(ramps, n) is not None]
    truths = [[], [(7, 8)], [(3, 10)], [(4, 5), (9, 10)], [(1, 6), (10, 11)]] * (count // 5)
    values = [
        simulated(random, np.arange(n), truth, random.choice([-7, -4, 4, 7], len(truth)))
        for truth in truths
    ]
    records, found = search(values, "iid")
    sets, winners = [as_set(ramps) for ramps in every], [one.winner for one in found]
    highest = [scores_of(fit_models(records, [s] * len(sets), sets)).max() for s in range(count)]
    shortfalls, counts = highest - scores_of(winners), np.array([len(x.changes) for x in winners])
    assert np.mean(counts > 0) > 0.4
    assert np.mean(shortfalls > MARGIN) <= 0.1
    assert np.mean(shortfalls < 0.1) >= 0.75
    # What it found is among those that were tried, and has the score that it was said to have.
    assert shortfalls[counts <= 2].min() > -0.5


def scattered(random, n, count):
    """Steps and ramps along the record, each in a slot of its own."""
    slot = n // count
    widths = np.where(random.random(count) < 0.5, 1, random.integers(2, slot // 2, count))
    onsets = slot * np.arange(count) + random.integers(4, slot - widths - 4)
    return list(zip(onsets, onsets + widths, strict=True))


def jump_on_a_trend(random, n):
    at = random.integers(n // 5, 4 * n // 5)
    return [(0, n - 1), (at, at + 1)]


def pulse(random, n):
    return [(t, t + 1) for t in random.integers(20, n - 60) + np.array([0, random.integers(4, 30)])]


@pytest.mark.parametrize("phi", [0.0, 0.5])
def test_the_true_set_seldom_scores_higher_than_the_one_found(phi):
    """Each change is of 5 to 12 standard errors."""
    n, random, values, truths = 250, np.random.default_rng(1), [], []
    times = np.arange(n)
    precision = np.linalg.inv(phi ** abs(times[:, None] - times))
    for _ in range(30):
        truths += [scattered(random, n, count) for count in (1, 3, 7)]
        truths += [jump_on_a_trend(random, n), pulse(random, n)]
    for k, truth in enumerate(truths):
        columns = np.column_stack([np.ones(n), *(curves(times, *ramp)[0] for ramp in truth)])
        errors = np.sqrt(np.diag(np.linalg.inv(columns.T @ precision @ columns)))[1:]
        signs = [1, -1] if k % 5 == 4 else random.choice([-1, 1], len(truth))
        sizes = signs * errors * random.uniform(5, 12, len(truth))
        values.append(simulated(random, times, truth, sizes, phi))
    records, found = search(values, "auto")
    true, no_change = scores(records, truths), scores_of([one.no_change for one in found])
    assert np.mean(true > no_change + MARGIN) > 0.6  # so there was something to miss
    assert np.mean(true > scores_of([one.winner for one in found]) + MARGIN) <= 0.1


def noisy(signal, size, count, seed=2):
    noise = np.random.default_rng(seed).normal(0, size, (len(signal), count))
    return pd.DataFrame(signal[:, None] + noise)


def steps(n, starts, levels):
    return np.repeat(np.array(levels, float), np.diff([0, *starts, n]))


def f1(frame, starts, distance, **options):
    """A step is found if a change's position is within so many rows of it."""
    found = rf.detect(frame, **options)
    near = pd.DataFrame(abs(found.position.to_numpy()[:, None] - np.array(starts)) <= distance)
    hits = near.groupby(found.column.to_numpy()).any().to_numpy().sum()
    return 2 * hits / (len(found) + frame.shape[1] * len(starts))


def test_steps_of_many_sizes_are_not_taken_for_memory():
    """The "mix" signal of Fryzlewicz (2014), whose last steps are too faint to place."""
    starts = [11, 21, 41, 61, 91, 121, 161, 201, 251, 301, 361, 421, 491]
    signal = steps(560, starts, [7, -7, 6, -6, 5, -5, 4, -4, 3, -3, 2, -2, 1, -1])
    assert f1(noisy(signal, 4, 40), starts, 5) > 0.75


def test_twenty_steps_are_not_taken_for_a_random_walk():
    starts, levels = range(30, 630, 30), 3 * np.cumsum(np.random.default_rng(3).choice([-1, 1], 21))
    assert f1(noisy(steps(630, starts, levels), 1, 20), starts, 3) > 0.9


def test_teeth_are_found_in_noise_that_is_known_to_be_white():
    starts = range(11, 140, 10)
    assert f1(noisy(steps(140, starts, [0, 1] * 7), 0.4, 40), starts, 3, noise="iid") > 0.75


def test_a_jump_on_a_trend_is_dated():
    t = np.arange(2000)
    found = rf.detect(noisy(0.07 * t + 25 * (t >= 700), 1.5, 8))
    jumps = found[(found.position == 700) & (found.duration <= 2)]
    assert jumps.column.tolist() == list(range(8))
    np.testing.assert_allclose(jumps.magnitude, 25, atol=2)


def test_a_record_read_backwards_has_the_same_changes():
    n, random = 200, np.random.default_rng(4)
    values = [
        simulated(random, np.arange(n), scattered(random, n, 3), random.choice([-5, 3, 5], 3), 0.3)
        for _ in range(40)
    ]
    frame = pd.DataFrame(np.transpose(values))
    forth, back = rf.detect(frame), rf.detect(frame[::-1].reset_index(drop=True))
    assert len(forth) > 80
    same = []
    for column in frame:
        ours, theirs = (
            x.loc[x.column == column, ["onset", "end"]].to_numpy() for x in (forth, back)
        )
        theirs = n - 1 - theirs[::-1, ::-1]
        same.append(ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=2))
    assert np.mean(same) >= 0.8


def test_p_any_does_not_depend_on_alpha():
    random = np.random.default_rng(5)
    values = [
        simulated(random, np.arange(150), [(60, 80)], [size], 0.4) for size in np.linspace(0, 2, 60)
    ]
    frame = pd.DataFrame(np.transpose(values))
    strict, usual, lax = (frame.roufcp.summary(alpha=a)["p_any"] for a in (0.001, 0.05, 0.5))
    assert (usual < 0.01).sum() >= 5
    assert (usual > 0.2).sum() >= 5
    np.testing.assert_allclose(strict, usual, rtol=1e-9)
    np.testing.assert_allclose(lax, usual, rtol=1e-9)


def test_a_series_may_have_more_changes_than_a_set_may_hold():
    n, starts = 4000, np.arange(25, 4000, 25)
    assert len(starts) > most_changes(np.array([n]))[0]
    levels = np.cumsum(np.random.default_rng(6).uniform(8, 12, 160) * (-1) ** np.arange(160))
    assert f1(noisy(steps(n, starts, levels), 1, 1), starts, 1) > 0.97


def test_a_record_that_runs_dry_keeps_its_noisy_half_whole():
    random, t = np.random.default_rng(7), np.arange(300)
    flows = [random.normal(8, 1, 300) * (t < 150) for _ in range(30)]
    found = rf.detect(pd.DataFrame(np.transpose(flows)))
    dry = abs(found.position - 150) <= 1
    assert found.column[dry].tolist() == list(range(30))
    assert found.column[~dry].nunique() <= 5

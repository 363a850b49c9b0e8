"""The pruned partition, against dynamic programming that tries every cut."""

import numpy as np
import pytest

from roufcp_accessor.core.partition import partition, partition_rows

N = 150
T = np.arange(N)
SIGNALS = {
    "calm": 0.0 * T,
    "teeth": 3.0 * (T // 10 % 2),
    "stairs": 2.0 * (T // 25),
    "a steep trend": 0.5 * T,
    "a spike at each end": 9.0 * ((T == 0) | (T == N - 1)),
}
ANYWHERE = np.ones(N, bool)


def starts_of(levels):
    return (np.flatnonzero(np.diff(levels)) + 1).tolist()


def plainly(y, weights, penalty, edges=None):
    """The least cost, and the first observation of each new level."""
    mass, sums, squares = (np.r_[0, np.cumsum(weights * y**power)] for power in range(3))
    least, starts = [-penalty], [[]]
    for t in range(1, len(y) + 1):
        misfits = squares[t] - squares[:t] - (sums[t] - sums[:t]) ** 2 / (mass[t] - mass[:t])
        if edges is not None:
            misfits[1:][~edges[1:t]] = np.inf
        cut = int(np.argmin(least + misfits))
        least.append(least[cut] + misfits[cut] + penalty)
        starts.append([*starts[cut], cut])
    return least[-1], starts[-1][1:]


@pytest.mark.parametrize("weighted", [False, True], ids=["equal", "weighted"])
@pytest.mark.parametrize("name", SIGNALS)
def test_the_steps_are_the_best_of_all(name, weighted):
    random = np.random.default_rng(0)
    weights = random.uniform(0.1, 3, (8, N)) if weighted else np.ones((8, N))
    values = SIGNALS[name] + random.standard_normal((8, N))
    lengths = np.array([N, N, N, N, 100, 37, 2, 1])
    penalties = np.array([0.3, 2, 8, 500, 6, 4, 0.1, 1])
    for s, n in enumerate(lengths):
        expected = plainly(values[s, :n], weights[s, :n], penalties[s])[1]
        levels = partition(values[s, :n], weights[s], penalties[s], ANYWHERE)
        assert starts_of(levels) == expected
        for regime in np.split(np.arange(n), expected):
            mean = np.average(values[s, regime], weights=weights[s, regime])
            np.testing.assert_allclose(levels[regime], mean, atol=1e-10)


@pytest.mark.parametrize(
    ("y", "penalty"),
    [
        (np.random.default_rng(1).integers(0, 3, 300).astype(float), 1.0),
        (np.repeat([0.0, 1.0, 0.0], 400), 1.0),
        (np.linspace(0, 1, 1500), 3.0),
    ],
    ids=["whole numbers", "steps with no noise", "a line with no noise"],
)
def test_the_cost_is_the_least_where_cuts_tie_or_few_can_be_pruned(y, penalty):
    levels = np.zeros((1, len(y)))
    partition_rows(y[None], np.array([len(y)]), np.array([penalty]), levels)
    cost = np.sum((y - levels) ** 2) + penalty * len(starts_of(levels[0]))
    assert cost == pytest.approx(plainly(y, np.ones(len(y)), penalty)[0])


@pytest.mark.parametrize("name", SIGNALS)
def test_the_steps_are_the_best_that_begin_at_the_edges_given(name):
    random, weights = np.random.default_rng(2), np.ones(N)
    y, edges = SIGNALS[name] + random.standard_normal(N), random.random(N) < 0.25
    assert starts_of(partition(y, weights, 4.0, edges)) == plainly(y, weights, 4.0, edges)[1]


def test_a_constant_or_an_empty_row_has_no_steps():
    values, levels = np.full((2, 500), 2.5), np.zeros((2, 500))
    partition_rows(values, np.array([500, 0]), np.ones(2), levels)
    np.testing.assert_allclose(levels, values * [[1], [0]])

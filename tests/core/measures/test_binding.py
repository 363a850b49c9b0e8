import gc
import signal

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf
from roufcp_accessor.core.entropy.regularity import scores_at
from roufcp_accessor.core.measures.binding import bound

SERIES = pd.Series(np.random.default_rng(0).standard_normal(120) * 10 + 500)


def test_a_function_sees_the_windows_in_the_datas_units():
    r = rf.regularity(SERIES, lambda left, right: left[0] + right[-1], window=10)
    expected = (SERIES.shift(10) + SERIES.shift(-9))[10:111]
    np.testing.assert_allclose(r[10:111], expected, rtol=1e-12)


def test_a_function_that_overwrites_its_windows_changes_nothing():
    def polite(left, right):
        return 1 / (1 + (left.mean() - right.mean()) ** 2)

    def rude(left, right):
        value = polite(left, right)
        left[:], right[:] = 0, 0
        return value

    assert rf.regularity(SERIES, rude).equals(rf.regularity(SERIES, polite))


def test_a_failure_deep_in_the_search_is_raised_and_not_shown_as_no_change():
    def fragile(left, right):
        if len(left) != len(right):
            raise ZeroDivisionError("uneven")
        return 1 / (1 + (left.mean() - right.mean()) ** 2)

    with pytest.raises(ValueError, match=r"ZeroDivisionError.*differ in length"):
        rf.detect(SERIES, fragile)


def test_a_function_that_never_varies_is_refused():
    with pytest.raises(ValueError, match="same value"):
        rf.detect(SERIES, lambda left, right: 0.5)


class Scaled:
    """A measure with a parameter, which counts its calls."""

    def __init__(self, scale):
        self.scale, self.calls = scale, 0

    def __call__(self, left, right):
        self.calls += 1
        return 1 / (1 + self.scale * len(left) * (left.mean() - right.mean()) ** 2)


@pytest.mark.parametrize(
    ("verb", "options"), [("detect", {"alpha": None}), ("entropy", {"standardize": True})]
)
def test_a_law_is_reused_only_while_the_function_answers_alike(verb, options):
    def run(measure):
        measure.calls = 0
        return getattr(rf, verb)(SERIES[:30], measure, window=10, **options)

    measure = Scaled(0.01)
    run(measure)
    first = measure.calls
    run(measure)
    assert measure.calls < first / 10
    measure.scale = 10
    assert run(measure).equals(run(Scaled(10)))


def test_a_tolerance_whose_parameter_has_changed_is_read_again():
    def tolerance(distance):
        return np.exp(-distance / reach)

    reach = 0.5
    rf.detect(SERIES, tolerance=tolerance, window=10, alpha=None)
    reach = 4.0
    again = rf.detect(SERIES, tolerance=tolerance, window=10, alpha=None)
    assert again.equals(rf.detect(SERIES, tolerance=lambda d: tolerance(d), window=10, alpha=None))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_is_never_lost_on_the_way_into_a_function():
    def interrupt(*_):
        fired.append(True)
        raise KeyboardInterrupt

    def score():
        with bound(lambda left, right: 0.5, 1) as address:
            scores_at(address, values, None, np.arange(3, 997), 3)  # a call back for each split

    values, fired, caught = np.zeros((1, 1000)), [], 0
    score()
    before = signal.signal(signal.SIGALRM, interrupt)
    gc.disable()  # hypothesis hooks into the collector, and Python discards what a hook raises
    try:
        for delay in np.random.default_rng(0).uniform(5e-4, 2e-3, 500):
            try:
                signal.setitimer(signal.ITIMER_REAL, delay)
                score()
                signal.setitimer(signal.ITIMER_REAL, 0)
            except KeyboardInterrupt:
                caught += 1
    finally:
        gc.enable()
        signal.signal(signal.SIGALRM, before)
    assert caught == len(fired) > 0

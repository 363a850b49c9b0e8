import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf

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

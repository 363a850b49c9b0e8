"""Any dtype that holds numbers becomes floats; the rest is refused by name."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from roufcp_accessor import RoufcpWarning
from roufcp_accessor.adapters.values import as_floats


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_are_not_copied(dtype):
    array = np.ones((3, 4), dtype)[:, ::2]
    assert np.shares_memory(as_floats(array, "x"), array)


@pytest.mark.parametrize(
    "array",
    [
        np.array([1, np.nan, 3], ">f8"),
        np.array([1, np.nan, 3], np.float16),
        np.ma.array([1, 2, 3], mask=[False, True, False]),
        np.array([b"1", b"", b"3"]),
        np.array([True, pd.NA, Decimal(3)], object),
        pd.Series([" 1 ", "", "3e0"]),
        pd.Series(["1", None, "3"], dtype="string[pyarrow]"),
        *(pd.Series([1, None, 3], dtype=d) for d in ("UInt8", "Float32", "int64[pyarrow]")),
        pd.Series([1, np.nan, 3], dtype="Sparse[float]"),
    ],
    ids=lambda array: str(array.dtype),
)
def test_numbers_in_any_dtype(array):
    floats = as_floats(array, "x")
    assert floats.dtype == np.float64
    assert_array_equal(floats, [1, np.nan, 3])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (pd.Series(["1", "2,5"]), "text that is not a number, such as '2,5'.*decimal="),
        (pd.Series(["2020_01"]), "not a number"),
        (pd.Series([1, 2], dtype="category"), "categorical"),
        (np.array([1j]), "complex"),
        (np.array([1, 1j], object), "complex"),
        (pd.Series(pd.to_timedelta([1, 2], unit="D")), "durations"),
        (pd.Series([[1], [2]]), "list objects"),
    ],
)
def test_refusals(array, message):
    with pytest.raises(TypeError, match=f"values of flow.*{message}"):
        as_floats(array, "flow")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("1,363.3", r"thousands=','\.$"),
        ("-1,363,000", r"thousands=','\.$"),
        ("1,363", "thousands=',', or decimal=','"),
        ("0,363", "with decimal=','"),
        ("1.363,3", r"thousands='\.' and decimal=','"),
        ("1\xa0363,3", "between the thousands"),
        ("(4.2)", "leading minus"),
        ("12%", "symbols and units"),
        ("#DIV/0!", r"na_values=\['#DIV/0!'\]"),
    ],
)
def test_text_gets_advice_that_keeps_the_values(text, advice):
    with pytest.raises(TypeError, match=advice) as refusal:
        as_floats(pd.Series(["956.9", "−3", text]), "flow")
    assert "coerce" not in str(refusal.value)


def test_integers_that_floats_cannot_distinguish_get_a_warning():
    with pytest.warns(RoufcpWarning, match="Subtract a constant"):
        as_floats(2**62 + np.arange(5), "x")

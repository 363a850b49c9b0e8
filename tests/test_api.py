"""The public surface."""

import doctest
import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor
from roufcp_accessor.options.keywords import ASKED, KEYWORDS


@pytest.mark.parametrize("verb", KEYWORDS)
def test_help_shows_every_option(verb):
    assert verb in roufcp_accessor.__all__
    objects = (pd.Series([1.0]), pd.DataFrame(), xr.DataArray(1.0), xr.Dataset())
    for function in (getattr(roufcp_accessor, verb), *(getattr(o.roufcp, verb) for o in objects)):
        parameters = inspect.signature(function).parameters
        assert verb in ASKED or parameters["measure"].default == "ttest"
        for name in KEYWORDS[verb]:
            by_name = parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
            assert by_name != (name in ASKED.get(verb, ()))
            assert f"\n{name} : " in function.__doc__


def test_the_docstring_examples_run():
    result = doctest.testmod(roufcp_accessor.api)
    assert result.attempted
    assert not result.failed


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match=r"not ndarray.*pd\.Series"):
        roufcp_accessor.detect(np.zeros(50))


@pytest.mark.parametrize(
    "script",
    [
        "import sys, roufcp_accessor\n"
        "assert not {'numba', 'scipy', 'dask', 'statsmodels', 'matplotlib'} & set(sys.modules)\n"
        "import dask.dataframe as dd\n",
        "import dask.dataframe as dd, roufcp_accessor\n",
    ],
    ids=["dask last", "dask first"],
)
def test_the_import_is_light_and_dask_may_come_before_or_after(script):
    check = "assert dd.DataFrame.roufcp.detect and dd.Series.roufcp.detect"
    subprocess.run([sys.executable, "-c", script + check], check=True)

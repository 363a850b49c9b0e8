"""The public surface."""

import ast
import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor
from roufcp_accessor.keywords import KEYWORDS


@pytest.mark.parametrize("verb", KEYWORDS)
def test_help_shows_every_option(verb):
    assert verb in roufcp_accessor.__all__
    objects = (pd.Series([1.0]), pd.DataFrame(), xr.DataArray(1.0), xr.Dataset())
    for function in (getattr(roufcp_accessor, verb), *(getattr(o.roufcp, verb) for o in objects)):
        parameters = inspect.signature(function).parameters
        assert parameters["measure"].default == "ttest"
        for name in KEYWORDS[verb]:
            assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
            assert f"\n{name} : " in function.__doc__


def test_the_docstring_examples_run():
    result = doctest.testmod(roufcp_accessor.api)
    assert result.attempted
    assert not result.failed


def test_the_engine_knows_nothing_of_labelled_objects():
    package, imported = Path(roufcp_accessor.__file__).parent, set()
    for path in [*package.glob("core/*.py"), *package.glob("measures/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                imported.add(node.module.split(".")[0])
    assert "numba" in imported
    assert not imported & {"pandas", "xarray", "dask", "adapters", "options"}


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

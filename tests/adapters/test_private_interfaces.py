"""What happens if a release of dask drops the private interfaces that the adapters use."""

import builtins
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roufcp_accessor as rf
from roufcp_accessor.adapters import dask_frame


def hide(monkeypatch, module):
    """Make this package's imports of ``module`` fail, and return a list that records them.

    dask's own imports still work, as they would in a release that had moved the module.
    """
    refused = []
    real_import = builtins.__import__

    def guarded(name, globals=None, *args, **kwargs):
        if name == module and (globals or {}).get("__name__", "").startswith(rf.__name__):
            refused.append(name)
            raise ImportError(name)
        return real_import(name, globals, *args, **kwargs)

    monkeypatch.setattr(builtins, "__import__", guarded)
    return refused


def test_pooled_noise_is_the_same_without_the_task_spec(monkeypatch):
    values = np.random.default_rng(0).normal(size=(40, 20)) + 5 * (np.arange(40) >= 20)[:, None]
    grid = xr.DataArray(values, dims=("time", "cell"))
    refused = hide(monkeypatch, "dask._task_spec")
    lazy = rf.detect(grid.chunk(cell=10), noise="pooled")
    assert refused
    xr.testing.assert_identical(lazy.compute(), rf.detect(grid, noise="pooled"))


@pytest.mark.parametrize(
    "module",
    ["dask._task_spec", "dask.dataframe.dask_expr._expr", "dask.dataframe.dask_expr._cumulative"],
)
def test_a_dask_table_gets_a_clear_error_without_the_expression_classes(monkeypatch, module):
    for name in ("verbs", "expressions"):
        monkeypatch.delitem(sys.modules, f"{dask_frame.__name__}.{name}", raising=False)
        monkeypatch.delattr(dask_frame, name, raising=False)
    hide(monkeypatch, module)
    table = dd.from_pandas(pd.DataFrame({"y": 1.0 * (np.arange(40) >= 20)}), 2)
    with pytest.raises(ImportError, match=r"this release of dask\. Call \.compute\(\) first"):
        table.roufcp.detect()
    assert len(table.compute().roufcp.detect()) == 1

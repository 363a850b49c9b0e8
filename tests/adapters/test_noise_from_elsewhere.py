"""``noise="pooled"``, ``control=`` and ``ensemble=``, on grids and on tables."""

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from roufcp_accessor import RoufcpWarning, detect
from roufcp_accessor.adapters import pooling
from roufcp_accessor.adapters.side_inputs import ensemble_mean
from roufcp_accessor.adapters.xarray.chunks import read_after

pytestmark = pytest.mark.filterwarnings("ignore:No change was found:roufcp_accessor.RoufcpWarning")
OPTIONS = ["noise", "control", "ensemble"]


def red(seed, n, *shape):
    shocks = np.random.default_rng(seed).normal(size=(n + 20, *shape))
    return lfilter([1], [1, -0.5], shocks, axis=0)[20:]


def monthly(values, start, dims):
    time = pd.date_range(start, periods=len(values), freq="MS")
    array = xr.DataArray(values, {"time": time, "cell": np.arange(24)}, dims, "tas")
    return (array + 4 * np.sin(array.time.dt.month * np.pi / 6)).rename("tas")


@pytest.fixture(scope="module")
def members():
    """Eight cells step up. One is masked, one has a gap, and a warm member ends early."""
    values = red(0, 96, 3, 24)
    values[50:, :, :8] += 6
    values[:, 1] += 9
    values[:, :, 23] = values[20:24, :, 0] = values[70:, 1] = np.nan
    return monthly(values, "1990", ("time", "run", "cell"))


@pytest.fixture(scope="module")
def control():
    return monthly(red(1, 250, 24), "1800-04", ("time", "cell"))


@pytest.fixture(scope="module")
def calls(members, control):
    one = members.isel(run=0)
    return {
        "noise": (one, {"noise": "pooled"}),
        "control": (one, {"control": control}),
        "ensemble": (members, {"ensemble": "run"}),
    }


@pytest.fixture(scope="module")
def results(calls):
    return {name: detect(data, **options) for name, (data, options) in calls.items()}


@pytest.mark.parametrize("option", OPTIONS)
def test_power_is_gained_and_false_discoveries_stay_few(option):
    n, changed = 60, np.arange(400) < 120
    rise = np.outer(np.interp(np.arange(n), [30, 42], [0, 2.4]), changed)
    field = xr.DataArray(red(2, n, 400) + rise, dims=("time", "cell"))
    given = {"noise": "pooled", "control": xr.DataArray(red(3, 300, 400), dims=field.dims)}
    data = field
    if option == "ensemble":  # whose mean is the same field
        apart = xr.DataArray(2 * red(4, n, 400, 4), dims=(*field.dims, "run"))
        data = field + apart - apart.mean("run")
    marked = detect(data, fdr=0.05, **{option: given.get(option, "run")}).significant.values
    assert marked[changed].mean() > detect(field, fdr=0.05).significant[changed].mean() + 0.3
    assert marked[~changed].sum() <= 0.1 * marked.sum()


@pytest.mark.parametrize("option", OPTIONS)
def test_steps_are_found_amid_cycles_gaps_and_masks(results, option):
    found = results[option].isel(changepoint=0)
    assert (abs(found.position[:8] - 50) <= 2).all()
    assert found.n_changepoints[8:].sum() <= 2
    assert "run" not in found.dims
    assert ("agreement" in found) == (option == "ensemble")


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize(
    ("chunks", "scheduler"), [({"cell": 7}, "threads"), ({"time": 40, "cell": 12}, "synchronous")]
)
def test_lazy_data_stay_lazy_and_give_the_same(calls, results, option, chunks, scheduler):
    data, options = calls[option]
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = detect(data.chunk(chunks), **options)
    xr.testing.assert_identical(lazy.compute(scheduler=scheduler), results[option])


def test_an_array_that_is_read_again_waits_for_the_given_task():
    def read(block_id=None):
        events.append("read")
        return np.full((2, 3), float(block_id[0]))

    events = []
    array = dask.array.map_blocks(read, chunks=((2, 2), (3,)), meta=np.empty((0, 0)))
    array = array[1:, None].rechunk(-1)
    first = dask.delayed(lambda _: events.append("first"))(array.sum())
    assert read_after(array, first).compute(scheduler="synchronous").sum() == 6
    assert events == ["read", "read", "first", "read", "read"]


@pytest.mark.filterwarnings("ignore:Not searched")
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("long", [False, True])
def test_a_table_gives_what_the_grid_does(calls, results, option, long):
    def table(array):
        if long:
            return array.to_dataframe().reset_index()
        return array.to_series().unstack([dim for dim in ("cell", "run") if dim in array.dims])

    data, options = calls[option]
    options = {k: table(v) if k == "control" else v for k, v in options.items()}
    found = detect(table(data), **options, **({"on": "time", "by": "cell"} if long else {}))
    expected = results[option].p_value.values
    np.testing.assert_allclose(np.sort(found.p_value), np.sort(expected[expected >= 0]), rtol=1e-3)


@pytest.mark.parametrize("option", OPTIONS)
def test_the_other_verbs_take_them_and_a_result_can_be_given_back(calls, results, option, figures):
    (data, options), found = calls[option], results[option]
    xr.testing.assert_allclose(data.roufcp.fitted(found), data.roufcp.fitted(**options))
    summary = data.to_dataset().roufcp.summary(**options).squeeze("variable")
    np.testing.assert_array_equal(summary.n_changepoints, found.n_changepoints)
    assert data.roufcp.posterior(**options).changing.isel(cell=1, time=slice(48, 53)).max() > 0.5
    assert "rose" in data.isel(cell=1).roufcp.explain(found.isel(cell=1))
    data.isel(cell=1).roufcp.plot(found.isel(cell=1))


def test_agreement_counts_the_members_that_go_along():
    values = 0.3 * red(5, 80, 10)
    values[40:] += [3] * 9 + [-1]
    assert detect(pd.DataFrame(values), ensemble=True).agreement.tolist() == [0.9]


def test_the_mean_does_not_jump_where_a_member_is_missing():
    members = np.arange(6.0) + np.array([[0], [3], [9]])
    members[2, 4:] = members[0, 0] = members[:, 2] = np.nan
    np.testing.assert_allclose(ensemble_mean(members), [4, 5, np.nan, 7, 8, 9])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda control: control[:12], "too short"),
        (lambda control: control[::6], "Resample"),
        (lambda control: control[:, :5], "does not match the grid"),
        (lambda control: control[:, ::-1], "does not match the grid"),
    ],
)
def test_a_control_that_does_not_fit_is_refused(members, control, spoil, words):
    with pytest.raises(ValueError, match=words):
        detect(members.isel(run=0), control=spoil(control))


def test_a_control_that_holds_a_change_is_named(members, control):
    with pytest.warns(RoufcpWarning, match="plainly holds a change"):
        detect(members.isel(run=0), control=control + 10 * (control.time.dt.year > 1803))


def test_too_few_series_or_members_are_refused(members):
    with pytest.raises(ValueError, match="at least 20 series"):
        detect(members[:, 0, :5], noise="pooled")
    with pytest.raises(ValueError, match="at least two members"):
        detect(members[:, :1], ensemble="run")
    with pytest.raises(ValueError, match="ensemble='run' is no column or level"):
        detect(pd.DataFrame(members[..., 0].values), ensemble="run")
    with pytest.raises(ValueError, match="Give one of them"):
        detect(members, ensemble="run", noise="pooled")


@pytest.mark.parametrize(("count", "wanted"), [(30, 30), (1000, 500), (10**6, 2000)])
def test_the_sampled_series_are_distinct_and_bounded(count, wanted):
    assert len(np.unique(pooling.sample(count, 100))) == wanted

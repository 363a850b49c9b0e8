"""Our speed beside other packages', as ratios within one run.

    python benchmarks/speed.py [--only grids|ratios|large|measures] [--write]

Run it on an idle Linux machine. Each time is the best of a few rounds, taken in turn with the time
that it is compared to. Work is on one thread unless the row says otherwise. The script prints each
threshold that is missed, and then exits with an error.
"""

import argparse
import importlib.metadata
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask
import iris_sample_data
import numpy as np
import pandas as pd
import peers
import roufcp
import ruptures
import xarray as xr
from noises import NOISES
from scenarios import LENGTH, ar1, generator, ramp, scenario, staircase
from skchange.detectors import FPOP
from tables import DOCS, RESULTS, report, table
from thresholds import Thresholds

from roufcp_accessor import RoufcpWarning, detect, entropy

MEASURES = ("ttest", "meandiff", "kstest", "mannwhitney", "anderson-darling", "adf", "kpss")
MEASURES += ("variance", "slope")
#: How many times as fast as FPOP we mean to be in each.
TIMED_NOISES = {"AR(1), 0.8": 1, "two scales": 0.5, "Hurst 0.9": 0.5}

IMPORTS = "import pandas as pd, xarray as xr\n"
ANSWER = f"""{IMPORTS}import numpy as np, roufcp_accessor
y = pd.Series(np.random.default_rng(0).normal(size=500) + 3 * (np.arange(500) > 300))
assert len(y.roufcp.detect())
"""
GRID = f"""{IMPORTS}import numpy as np, roufcp_accessor
y = np.random.default_rng(0).normal(size=(4000, 500))
y[::2] += np.interp(np.arange(500), [250, 330], [0, 2])
assert xr.DataArray(y, dims=("cell", "time")).roufcp.detect().n_changepoints[::2].mean() > 0.9
"""
# The peak is the whole process's: the interpreter, the libraries and the data too.
LONG = f"""{IMPORTS}import json, re, sys, time, numpy as np, roufcp_accessor
y = pd.Series(np.load(sys.argv[1]), copy=False)
if sys.argv[2] == "dates":
    y.index = pd.date_range("2000", periods=len(y), freq="min")
y.iloc[:30_000].roufcp.detect()
start = time.perf_counter()
found = y.roufcp.detect().position.tolist()
seconds = time.perf_counter() - start
peak = re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]
print(json.dumps([found, seconds, 1024 * int(peak)]))
"""
NEW_MEASURE = f"""{IMPORTS}import sys, time, numpy as np, roufcp_accessor
start = time.perf_counter()
pd.Series(np.random.default_rng(0).normal(size=2000)).roufcp.detect(sys.argv[1])
print(time.perf_counter() - start)
"""


class Row(NamedTuple):
    """Our time beside another. With ``faster``, the ratio is the other's over ours."""

    work: str
    ours: float
    other: float
    faster: bool
    bound: float | None = None  # that the ratio must keep

    def cells(self, thresholds):
        ratio = self.other / self.ours if self.faster else self.ours / self.other
        if self.bound:
            thresholds.check(self.work, ratio, **{"least" if self.faster else "most": self.bound})
        faster = self.faster and ratio >= 1
        ratio = ratio if faster else self.ours / self.other
        digits = 0 if ratio > 20 else 2
        result = f"{ratio:,.{digits}f}× {'faster' if faster else 'the time'}"
        return [self.work, *map(duration, (self.ours, self.other)), result]


def duration(seconds):
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{float(f'{seconds * scale:.3g}'):,g} {unit}"


def best(*calls, rounds=3):
    """The least time of each call, after one run of each to warm up."""
    times = np.empty((rounds + 1, len(calls)))
    for row, column in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[column]()
        times[row, column] = time.perf_counter() - start
    return times[1:].min(axis=0)


def python(script, *arguments, **environment):
    """Run a script in a new process, with bytecode kept as it is in an ordinary installation."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True)


def on_threads(count, function, *arguments):
    with dask.config.set(scheduler="threads", num_workers=count):
        return function(*arguments)


def cells(count):
    """Series of 1,000 steps, every other one with the S2 ramp."""
    values = ar1(generator("speed"), count, LENGTH)
    values[::2] = scenario("S2", generator("speed, changed"), len(values[::2]))
    return xr.DataArray(np.ascontiguousarray(values), dims=("cell", "time"))


def workloads():
    """Each grid's name, the grid, and how many times as fast as FPOP we mean to be on it."""
    for scenario_name in ("E1", "A1B"):
        path = Path(iris_sample_data.path, f"{scenario_name}_north_america.nc")
        grid = xr.load_dataset(path)["air_temperature"]
        yield (
            f"{scenario_name} air temperature, {grid[0].size:,} cells × {len(grid)} years",
            grid,
            1,
        )
    yield "6,000 × 1,000, white", cells(6000), 1
    for kind, bound in TIMED_NOISES.items():
        noise, shape = NOISES[kind], ramp(LENGTH, 600, 160, 1.0)
        values = noise.draw(generator(kind), 1000, LENGTH)
        values[::2] += 8 * noise.standard_error(shape) * shape
        yield f"1,000 × 1,000, {kind}", xr.DataArray(values, dims=("cell", "time")), bound


def grids_table(thresholds):
    rows = []
    for name, grid, bound in workloads():
        columns = grid.transpose(..., "time").values.reshape(-1, grid.sizes["time"], 1)
        columns = columns.astype(float)
        ours, theirs = best(
            partial(detect, grid), lambda c=columns: [FPOP().fit_predict(y) for y in c], rounds=2
        )
        rows.append(Row(name, ours, theirs, True, bound).cells(thresholds))
    note = "`detect()` on one core, against a loop of `skchange` FPOP. Half of the simulated "
    note += "series have a ramp. The real grids are from `iris-sample-data`."
    return f"{note}\n\n{table(['grid', 'ours', 'FPOP', 'ratio'], rows)}"


def series_row():
    grid = next(workloads())[1]
    ours, theirs = best(grid.roufcp.trend, partial(detect, grid))
    yield Row("`trend()` on the E1 grid, against `detect()`", ours, theirs, False, 0.5)
    series = [pd.Series(y.astype(float)) for y in grid.values.reshape(len(grid), -1).T[::20]]
    (beast,) = (
        best(lambda: [peers.beast(y.to_numpy()) for y in series]) * grid[0].size / len(series)
    )
    work = f"`detect()` on the E1 grid, against Rbeast, timed on {len(series)} cells"
    yield Row(work, theirs, beast, True)
    columns = [y.to_numpy()[:, None] for y in series]
    ours, theirs = best(
        lambda: [detect(y) for y in series], lambda: [FPOP().fit_predict(y) for y in columns]
    ) / len(series)
    yield Row("`detect()` on one Series of 240 values, against FPOP", ours, theirs, False, 25)


def grid_rows():
    grid, rng = cells(6000), generator("holes")
    holed = grid.where(rng.random(grid.shape) >= rng.uniform(0, 0.4, (len(grid), 1)))
    columns, penalty = grid.values[:, :, None], 2 * np.log(LENGTH)
    kernel = ruptures.KernelCPD("linear")
    ours, two, ragged = best(
        partial(detect, grid),
        partial(on_threads, 2, detect, grid),
        partial(detect, holed),
        rounds=2,
    )
    pelt, beast = best(
        lambda: [kernel.fit_predict(y, pen=penalty) for y in columns[:120]],
        lambda: [peers.beast(y) for y in grid.values[:6]],
    ) * (50, 1000)
    work = "`detect()` on 6,000 cells × 1,000 steps"
    yield Row(f"{work}, against `ruptures` KernelCPD, timed on 120 cells", ours, pelt, True)
    yield Row("the same against Rbeast, timed on 6 cells", ours, beast, True)
    yield Row("two cores against one", two, ours, True, 1.7)
    yield Row("0–40% missing in each cell, against the full grid", ragged, ours, False, 3)


def entropy_rows():
    grid, options = cells(500), {"window": 50, "fuzziness": 25, "roughness": 25}
    y, original = grid[0].to_series(), roufcp.roufCP(delta=25, w=25)
    for measure, bound in {"ttest": 500, "kstest": 500, "adf": 100}.items():
        theirs, alone, together = best(
            partial(original.fit, y.to_numpy(), 50, measure),
            lambda measure=measure: [entropy(y, measure, **options) for _ in range(100)],
            partial(entropy, grid, measure, **options),
            rounds=1,
        ) / (1, 100, len(grid))
        work = f'`entropy("{measure}", window=50)` of a Series, against `roufcp`'
        yield Row(work, alone, theirs, True, bound)
        yield Row("the same for each of 500 cells", together, theirs, True, bound)


def tally(found, truth):
    """How many of the true changes were found within 50 steps, and how many others."""
    near = np.abs(np.subtract.outer(np.asarray(found), truth)) <= 50
    hits = int(near.any(axis=0).sum())
    return f"{hits:,} of {len(truth):,} changes found, and {len(found) - hits} more"


def length_rows():
    (short, _), (long, truth) = (staircase(generator("long"), n) for n in (10**5, 10**6))
    short, long = pd.Series(short), pd.Series(long)
    work = f"1e6 points against 1e5; {tally(detect(long).position, truth)}"
    yield Row(work, *best(partial(detect, long), partial(detect, short)), False, 13)


def with_nothing_compiled(script):
    with tempfile.TemporaryDirectory() as folder:
        python(script, NUMBA_CACHE_DIR=folder)


def start_rows():
    scripts = partial(python, ANSWER), partial(python, IMPORTS)
    firsts = (partial(with_nothing_compiled, script) for script in (ANSWER, GRID))
    cold, grid, cached, imports = best(*firsts, *scripts, rounds=2)
    work = "a new process that answers on 500 points, against importing pandas and xarray"
    yield Row(f"with nothing compiled, {work}", cold, imports, False, 30)
    yield Row("the same for 4,000 cells × 500 steps, on two cores", grid, imports, False, 35)
    yield Row("500 points once the compiled code is cached", cached, imports, False, 4)


def table_rows():
    grid = cells(4000).assign_coords(time=pd.date_range("2000", periods=LENGTH, freq="D"))
    wide = grid.T.to_pandas().copy()
    long = grid.to_dataframe("value").reset_index()
    by_cell = partial(detect, on="time", by="cell")
    tables = {
        "4,000 columns, against the same data as a DataArray": partial(detect, wide),
        "4,000 groups under `by=`, one after another": partial(by_cell, long),
        "the same with the rows in order of date": partial(by_cell, long.sort_values("time")),
        "the same with the rows shuffled": partial(by_cell, long.sample(frac=1, random_state=0)),
    }
    array, *times = best(partial(detect, grid), *tables.values(), rounds=2)
    for work, seconds in zip(tables, times, strict=True):
        yield Row(work, seconds, array, False, 2)


def machine():
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = models[0] if models else platform.machine()
    names = ("numba", "pandas", "xarray", "dask", "skchange", "ruptures", "Rbeast", "roufcp")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in names)
    return (
        f"{os.cpu_count()} cores ({processor}) under {platform.system()}, "
        f"with Python {platform.python_version()}, {versions}."
    )


def ratios_table(thresholds):
    groups = series_row, grid_rows, entropy_rows, length_rows, start_rows, table_rows
    rows = [row.cells(thresholds) for group in groups for row in group()]
    header = ["work", "ours", "the other", "ratio"]
    return f"{table(header, rows)}\n\nMeasured on {machine()}"


def large_table(thresholds):
    rows = []
    values, truth = staircase(generator("longest"), 10**7)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "long.npy"), values)
        for axis in ("row numbers", "dates"):
            found, seconds, peak = json.loads(python(LONG, path, axis).stdout)
            size = values.nbytes * (2 if axis == "dates" else 1)
            thresholds.check(f"peak memory of 1e7 points on {axis}", peak / size, most=10)
            note = (
                f"{tally(found, truth)}; peak of {peak / 1e9:.2f} GB, {peak / size:.1f}× the Series"
            )
            rows.append([f"one series of 1e7 points, on {axis}", duration(seconds), note])

    months = pd.date_range("1940", periods=1032, freq="MS")
    values = generator("globe").standard_normal((len(months), 180, 360), dtype=np.float32)
    values += 5 * np.sin(np.arange(len(months)) * np.pi / 6)[:, None, None]
    values[:, ::2] += np.interp(np.arange(len(months)), [600, 760], [0, 2])[:, None, None]
    globe = xr.DataArray(values, {"time": months}, ("time", "lat", "lon"))
    detect(globe[:, :2])  # to warm up
    start = time.perf_counter()
    changed = on_threads(2, detect, globe).n_changepoints > 0
    seconds = time.perf_counter() - start
    note = f"{float(changed[::2].mean()):.1%} of ramps found; "
    note += f"{float(changed[1::2].mean()):.1%} false alarms"
    work = "a 1° monthly globe, 180 × 360 × 1,032, with an annual cycle, on two cores"
    rows.append([work, duration(seconds), note])
    return table(["work", "time", "outcome"], rows)


def measures_table():
    grid, rows = cells(300), []
    with tempfile.TemporaryDirectory() as folder:
        for measure in MEASURES:
            runs = [python(NEW_MEASURE, measure, NUMBA_CACHE_DIR=folder) for _ in range(2)]
            (each,) = best(partial(detect, grid, measure), rounds=2) / len(grid)
            rows.append([f"`{measure}`", *map(duration, [each, *(float(r.stdout) for r in runs)])])
    header = [
        "measure",
        "a series of 1,000",
        "first call ever",
        "first call in a later process",
    ]
    return table(header, rows)


def main():
    thresholds = Thresholds()
    sections = {
        "grids": partial(grids_table, thresholds),
        "ratios": partial(ratios_table, thresholds),
        "large": partial(large_table, thresholds),
        "measures": measures_table,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=list(sections), help="one of the tables")
    parser.add_argument("--write", action="store_true", help="update the tables in their pages")
    args = parser.parse_args()
    warnings.simplefilter("ignore", RoufcpWarning)
    dask.config.set(scheduler="synchronous")
    for name in [args.only] if args.only else sections:
        page = DOCS / "performance.md" if name == "grids" else RESULTS / "speed.md"
        report(name, sections[name](), page if args.write else None)
    thresholds.finish()


if __name__ == "__main__":
    main()

"""Our speed beside other packages' and against our own targets, as ratios within one run.

    python benchmarks/speed.py [--only targets|large|measures] [--write]

Run it on an idle Linux machine. Each time is the best of a few rounds, taken in turn with the time
that it is compared to. Work is on one thread unless the row says otherwise.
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
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
import pandas as pd
import roufcp
import ruptures
import xarray as xr
from scenarios import LENGTH, ar1, generator, scenario, staircase
from skchange.detectors import FPOP
from tables import DOCS, NONE, report, table

from roufcp_accessor import detect, entropy

MEASURES = ("ttest", "meandiff", "kstest", "mannwhitney", "anderson-darling", "adf", "kpss")
MEASURES += ("variance", "slope")

IMPORTS = "import pandas as pd, xarray as xr\n"
ANSWER = f"""{IMPORTS}import numpy as np, roufcp_accessor
y = pd.Series(np.random.default_rng(0).normal(size=500) + 3 * (np.arange(500) > 300))
assert len(y.roufcp.detect())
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
pd.Series(np.random.default_rng(0).normal(size=1000)).roufcp.detect(sys.argv[1])
print(time.perf_counter() - start)
"""


class Row(NamedTuple):
    """Our time beside another. With ``faster``, the ratio is the other's over ours."""

    work: str
    ours: float
    other: float
    faster: bool
    bounds: tuple[float, float] | None = None  # what it must reach, and the aim

    def cells(self):
        ratio = self.other / self.ours if self.faster else self.ours / self.other
        digits = 0 if ratio > 20 else 2
        result = f"{ratio:,.{digits}f}× {'faster' if self.faster else 'the time'}"
        bounds = [
            f"{bound:,g}×: {'yes' if (ratio >= bound) == self.faster else '**no**'}"
            for bound in self.bounds or ()
        ]
        return [self.work, *map(duration, (self.ours, self.other)), result, *(bounds or [NONE] * 2)]


def duration(seconds):
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def best(*calls, rounds=5):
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


def grid_rows():
    grid, rng = cells(6000), generator("holes")
    holed = grid.where(rng.random(grid.shape) >= rng.uniform(0, 0.4, (len(grid), 1)))
    columns, penalty = grid.values[:, :, None], 2 * np.log(LENGTH)
    fpop, kernel = FPOP().fit(columns[0]), ruptures.KernelCPD("linear")
    ours, afresh, theirs, two, ragged = best(
        partial(detect, grid),
        lambda: [FPOP().fit_predict(y) for y in columns],
        lambda: [fpop.predict(y) for y in columns],
        partial(on_threads, 2, detect, grid),
        partial(detect, holed),
    )
    (pelt,) = 10 * best(lambda: [kernel.fit_predict(y, pen=penalty) for y in columns[:600]])
    work = "`detect()` on 6,000 cells × 1,000 steps"
    yield Row(f"{work}, against a loop of `skchange` FPOP", ours, afresh, True, (2, 5))
    yield Row("the same against one FPOP, fitted once and reused", ours, theirs, True, (2, 5))
    yield Row("the same against `ruptures` KernelCPD, timed on a tenth", ours, pelt, True)
    yield Row("two cores against one", two, ours, True, (1.6, 1.9))
    yield Row("0–40% missing in each cell, against the full grid", ragged, ours, False, (3, 1.2))


def entropy_rows():
    grid, options = cells(500), {"window": 50, "fuzziness": 25, "roughness": 25}
    y, original = grid[0].to_series(), roufcp.roufCP(delta=25, w=25)
    for measure, bounds in {"ttest": (500, 2000), "kstest": (500, 2000), "adf": (100, 500)}.items():
        theirs, alone, together = best(
            partial(original.fit, y.to_numpy(), 50, measure),
            lambda measure=measure: [entropy(y, measure, **options) for _ in range(100)],
            partial(entropy, grid, measure, **options),
            rounds=3,
        ) / (1, 100, len(grid))
        work = f'`entropy("{measure}", window=50)` of a Series, against `roufcp`'
        yield Row(work, alone, theirs, True, bounds)
        yield Row("the same for each of 500 cells", together, theirs, True, bounds)


def tally(found, truth):
    """How many of the true changes were found within 50 steps, and how many others."""
    near = np.abs(np.subtract.outer(np.asarray(found), truth)) <= 50
    hits = int(near.any(axis=0).sum())
    return f"{hits:,} of {len(truth):,} changes found, and {len(found) - hits} more"


def length_rows():
    (short, _), (long, truth) = (staircase(generator("long"), n) for n in (10**5, 10**6))
    short, long = pd.Series(short), pd.Series(long)
    work = f"1e6 points against 1e5; {tally(detect(long).position, truth)}"
    yield Row(work, *best(partial(detect, long), partial(detect, short)), False, (15, 11))


def start_rows():
    work = "a new process that answers on 500 points, against importing pandas and xarray"
    yield Row(work, *best(partial(python, ANSWER), partial(python, IMPORTS)), False, (4, 2))


def table_rows():
    grid = cells(10_000).assign_coords(time=pd.date_range("2000", periods=LENGTH, freq="D"))
    wide = grid.T.to_pandas().copy()
    long = grid.to_dataframe("value").reset_index()
    by_cell = partial(detect, on="time", by="cell")
    tables = {
        "10,000 columns, against the same data as a DataArray": partial(detect, wide),
        "10,000 groups under `by=`, one after another": partial(by_cell, long),
        "the same with the rows in order of date": partial(by_cell, long.sort_values("time")),
        "the same with the rows shuffled": partial(by_cell, long.sample(frac=1, random_state=0)),
    }
    array, *times = best(partial(detect, grid), *tables.values(), rounds=3)
    for work, seconds in zip(tables, times, strict=True):
        yield Row(work, seconds, array, False, (2, 1.2))


def machine():
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = models[0] if models else platform.machine()
    names = ("numba", "pandas", "xarray", "dask", "skchange", "ruptures", "roufcp")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in names)
    return (
        f"{os.cpu_count()} cores ({processor}) under {platform.system()}, "
        f"with Python {platform.python_version()}, {versions}."
    )


def targets_table():
    groups = grid_rows, entropy_rows, length_rows, start_rows, table_rows
    rows = [row.cells() for group in groups for row in group()]
    header = ["work", "ours", "the other", "ratio", "target", "aim"]
    return f"{table(header, rows)}\n\nMeasured on {machine()}"


def large_table():
    rows = []
    values, truth = staircase(generator("longest"), 10**7)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "long.npy"), values)
        for axis in ("row numbers", "dates"):
            found, seconds, peak = json.loads(python(LONG, path, axis).stdout)
            size = values.nbytes * (2 if axis == "dates" else 1)
            note = (
                f"{tally(found, truth)}; peak of {peak / 1e9:.2f} GB, {peak / size:.0f}× the Series"
            )
            rows.append([f"one series of 1e7 points, on {axis}", duration(seconds), note])

    months = pd.date_range("1940", periods=1032, freq="MS")
    values = generator("globe").standard_normal((len(months), 180, 360), dtype=np.float32)
    values += 5 * np.sin(np.arange(len(months)) * np.pi / 6)[:, None, None]
    values[:, ::2] += np.interp(np.arange(len(months)), [600, 760], [0, 2])[:, None, None]
    globe = xr.DataArray(values, {"time": months}, ("time", "lat", "lon"))
    changed = on_threads(2, detect, globe).n_changepoints > 0
    (seconds,) = best(partial(on_threads, 2, detect, globe), rounds=1)
    note = f"{float(changed[::2].mean()):.1%} of ramps found; "
    note += f"{float(changed[1::2].mean()):.1%} false alarms"
    work = "a 1° monthly globe, 180 × 360 × 1,032, with an annual cycle, on two cores"
    rows.append([work, duration(seconds), note])

    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        notice = python(ANSWER, NUMBA_CACHE_DIR=folder).stderr.strip()
        seconds = time.perf_counter() - start
    rows.append(["the first call after installation", duration(seconds), f"prints `{notice}`"])
    return table(["work", "time", "outcome"], rows)


def measures_table():
    grid, rows = cells(1000), []
    with tempfile.TemporaryDirectory() as folder:
        for measure in MEASURES:
            runs = [python(NEW_MEASURE, measure, NUMBA_CACHE_DIR=folder) for _ in range(2)]
            (each,) = best(partial(detect, grid, measure), rounds=3) / len(grid)
            rows.append([f"`{measure}`", *map(duration, [each, *(float(r.stdout) for r in runs)])])
    header = ["measure", "a series of 1,000", "its first use ever", "its first use in a process"]
    return table(header, rows)


def main():
    sections = {"targets": targets_table, "large": large_table, "measures": measures_table}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=list(sections), help="one of the tables")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    args = parser.parse_args()
    dask.config.set(scheduler="synchronous")
    for name in [args.only] if args.only else sections:
        report(name, sections[name](), DOCS / "performance.md" if args.write else None)


if __name__ == "__main__":
    main()

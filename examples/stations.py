"""A long table of many stations: their changes, then the mean of each regime by ``groupby``.

The data are simulated. Two stations in three move to a new level, each at its own time and pace.
"""

import numpy as np
import pandas as pd

import roufcp_accessor  # noqa: F401

rng = np.random.default_rng(0)
months = pd.date_range("1985", periods=480, freq="MS")


def simulate(number):
    onset, duration = rng.integers(80, 300), rng.integers(1, 100)
    change = np.interp(
        np.arange(len(months)), [onset, onset + duration], [0, [2, -2, 0][number % 3]]
    )
    season = -6 * np.cos(2 * np.pi * (months.month - 1) / 12)
    values = 10 + season + change + rng.normal(size=len(months))
    return pd.DataFrame({"station": f"S{number:02}", "date": months, "temperature": values})


table = pd.concat(map(simulate, range(12)), ignore_index=True).sample(frac=0.95, random_state=0)

found = table.roufcp.detect(on="date", by="station", fdr=0.05)
print(found[["station", "onset", "end", "magnitude", "significant"]].round({"magnitude": 2}))

regime = table.roufcp.segments(on="date", by="station").temperature.rename("regime")
means = table.groupby(["station", regime]).temperature.mean().unstack()
print(f"\nMean temperature in each regime:\n{means.round(1)}")

table.roufcp.plot(found).figure.savefig("stations.png")

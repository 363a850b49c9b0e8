"""When warming starts and ends across North America, under two emission scenarios.

The data are the Met Office's model runs in iris-sample-data: annual air temperature from 1860 to
2099 under A1B, where emissions stay high, and E1, where they are cut.
"""

from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
import xarray as xr

import roufcp_accessor  # noqa: F401

figure, axes = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
for run, row in zip(["A1B", "E1"], axes, strict=True):
    path = Path(iris_sample_data.path) / f"{run}_north_america.nc"
    temperature = xr.load_dataset(path, decode_timedelta=False).air_temperature
    found = temperature.roufcp.detect()

    strongest = found.isel(changepoint=0)  # on a model's calendar, its labels are years
    warming = strongest.where(strongest.magnitude > 0)
    typical = warming[["onset", "end", "magnitude"]].median()
    print(
        f"{run}: {float(warming.magnitude.notnull().mean()):.0%} of cells warm, typically by "
        f"{float(typical.magnitude):.1f} K from {int(typical.onset)} to {int(typical.end)}; "
        f"the record cuts {float(warming.truncated.mean()):.0%} of them off."
    )
    found.roufcp.plot(field=["onset", "end", "magnitude"], ax=row)
    for ax, title in zip(row, ["start", "end", "size"], strict=True):
        ax.set_title(f"{run}: {title} of the strongest change", loc="left")
figure.savefig("warming.png", bbox_inches="tight")

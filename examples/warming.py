"""When warming starts and ends across North America, under two emission scenarios.

The data are the Met Office's model runs in iris-sample-data: annual air temperature from 1860 to
2099 under A1B, where emissions stay high, and E1, where they are cut.
"""

from pathlib import Path

import iris_sample_data
import xarray as xr

import roufcp_accessor  # noqa: F401

folder = Path(iris_sample_data.path)
runs = [
    xr.load_dataset(folder / f"{run}_north_america.nc", decode_timedelta=False)
    .air_temperature.reset_coords(drop=True)
    .expand_dims(scenario=[run])
    for run in ("A1B", "E1")
]
found = xr.concat(runs, "scenario").chunk().roufcp.detect().compute()

for run in ("A1B", "E1"):
    strongest = found.sel(scenario=run).isel(changepoint=0)  # Its labels are years.
    warming = strongest.where(strongest.magnitude > 0)
    typical = warming[["onset", "end", "magnitude"]].median()
    print(
        f"{run}: {float(warming.magnitude.notnull().mean()):.0%} of cells warm, typically by "
        f"{float(typical.magnitude):.1f} K from {int(typical.onset)} to {int(typical.end)}; "
        f"the record cuts {float(warming.truncated.mean()):.0%} of them off."
    )

# One call draws both scenarios, so that they share their colour scales.
axes = found.roufcp.plot(field=["onset", "end", "magnitude"])
axes[0, 0].figure.savefig("warming.png")

"""The 1976–77 shift in Pacific sea surface temperature, with control of false discoveries.

The data are the 50 observed November to March anomalies that come with the eofs package.
"""

import matplotlib.pyplot as plt
import xarray as xr
from eofs.examples import example_data_path

import roufcp_accessor  # noqa: F401

sst = xr.load_dataset(example_data_path("sst_ndjfm_anom.nc")).sst.assign_attrs(units="K")
found = sst.roufcp.detect(fdr=0.1)

ocean, changed = int((found.n_valid > 0).sum()), int((found.n_changepoints > 0).sum())
significant = found.where(found.significant)
print(f"{changed} of {ocean} ocean cells have a change, taken one at a time.")
print(f"{int(found.significant.sum())} are significant at a false discovery rate of 10%.")

winters = significant.center.to_series().dropna().dt.year.value_counts()
print("The commonest first winters of a new regime, by the year of their January:")
for year, cells in winters.head(4).items():
    print(f"  {year}: {cells} cells")

figure, axes = plt.subplots(1, 2, figsize=(12, 5.5), layout="constrained")
found.roufcp.plot(field=["center", "magnitude"], ax=axes)
figure.savefig("pacific_shift.png")

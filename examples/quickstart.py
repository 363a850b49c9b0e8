"""Explain the change in the Nile's flow, then search every cell of a climate model's grid."""

from pathlib import Path

import iris_sample_data
import xarray as xr
from statsmodels.datasets import nile

import roufcp_accessor  # noqa: F401

flow = nile.load_pandas().data.astype({"year": int}).set_index("year").volume
print("The Nile at Aswan, 1871 to 1970:")
print(flow.roufcp.explain())
print("\nThe same as a table:")
print(flow.roufcp.detect()[["center", "onset", "end", "magnitude", "p_value"]])

path = Path(iris_sample_data.path) / "A1B_north_america.nc"
temperature = xr.load_dataset(path, decode_timedelta=False).air_temperature
print("\nModelled air temperature over North America under high emissions (A1B), 1860 to 2099:")
print(temperature.roufcp.explain())

"""The method on plain arrays. Private: nothing here imports pandas, xarray or dask."""

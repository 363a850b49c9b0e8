"""The adapter for dask Series and DataFrames. Start reading at ``verbs``.

``expressions`` builds the graph, and its ``tasks`` run the pandas adapter on the workers.
``import_hook`` registers the accessor once dask.dataframe is imported.

This package may import ``adapters.pandas``, and whatever that may import.
"""

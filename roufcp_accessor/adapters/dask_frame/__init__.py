"""dask Series and DataFrames: ``verbs`` builds the graph, and its ``tasks`` run the pandas adapter.

May import ``adapters.pandas`` and all that it may.
"""

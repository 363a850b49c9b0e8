"""dask Series and DataFrames: ``verbs`` is the entrance.

``expressions`` build the graph, whose ``tasks`` run the pandas adapter.
May import ``adapters.pandas`` and all that it may.
"""

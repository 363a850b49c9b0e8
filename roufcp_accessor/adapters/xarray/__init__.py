"""DataArrays and Datasets. ``verbs`` is the entrance.

In: ``time_dimension``, ``grid``, ``chunks``; then ``cells`` runs the engine.
Out: ``cell_rows``, ``fields`` with their ``stored_labels``, ``output``.
May import ``adapters.time``, the shared adapters, ``options`` and ``core``.
"""

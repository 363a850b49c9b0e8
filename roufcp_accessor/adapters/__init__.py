"""Turn labelled objects into blocks for the engine, and give its results their labels back.

This package is private. ``pandas``, ``xarray`` and ``dask_frame`` each serve one kind of object,
and a new kind of input gets a package of its own. They share these parts:

- ``time`` reads the time axis, and ``values`` and ``declared_missing`` read the values.
- ``side_inputs`` reads covariates, errors, controls and ensembles.
- ``workers`` runs the engine, with ``progress`` for its bar and ``pooling`` for pooled noise.
- ``shared_fields`` lists the fields of results, and ``overall`` computes two of a summary's.
- ``questions`` serves ``trend``, ``effect`` and ``emergence``.
- ``known_changes`` and ``spelling`` find the changes of a stored result in the data again.
- ``cautions`` issues the warnings about a search, and ``wording`` writes numbers and times.

The adapters may import ``options`` and ``core``.
"""

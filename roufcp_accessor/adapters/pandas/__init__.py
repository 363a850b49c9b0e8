"""The adapter for Series and DataFrames. Start reading at ``verbs``.

An object is read in four steps, of which ``table`` runs the first three:

1. ``roles`` decides which columns and index levels are the time, the keys and the data.
2. ``times`` reads the time, and ``time_columns`` finds other columns that are not data.
3. ``columns`` reads the values.
4. ``blocks`` lays the series out for the engine, with ``groups`` for a long table.

``side_inputs`` reads covariates, errors, controls and ensembles, and ``misread`` recognises a file
that was read with the wrong arguments. ``output`` labels the engine's results, and ``results``
reads such a result when a user hands it back.

This package may import the shared adapters, ``adapters.xarray``, ``options`` and ``core``.
"""

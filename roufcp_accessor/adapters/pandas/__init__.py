"""Series and DataFrames. ``verbs`` is the entrance.

In: ``roles``, ``times``, ``time_columns`` and ``columns`` make a ``table``, and ``blocks`` lays it
out by ``groups``; ``misread`` names the cause if its file was read wrongly.
Out: ``output``, which ``results`` reads back.
May import ``adapters.time``, the shared adapters, ``options`` and ``core``.
"""

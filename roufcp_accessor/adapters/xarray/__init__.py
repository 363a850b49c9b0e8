"""DataArrays and Datasets. ``verbs`` is the entrance.

In: ``cf``, ``grid``, ``chunks``; then ``cells`` runs the engine.
Out: ``cell_rows``, ``fields`` with their ``stored_labels``, ``output``, or ``answers`` for the
three questions; ``results`` reads that back.
``places`` reads where the cells lie.
May import ``adapters.time``, the shared adapters, ``options`` and ``core``.
"""

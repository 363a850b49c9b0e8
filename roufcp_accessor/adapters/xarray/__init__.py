"""The adapter for DataArrays and Datasets. Start reading at ``verbs``.

``grid`` takes an object apart, with ``cf`` for its conventions, and ``side_inputs`` adds those.
``cells`` runs the engine on every cell, with ``chunks`` for lazy data.

``cell_rows`` holds what was found as one array. ``fields`` and ``stored_labels`` make variables of
that, and ``output`` builds the result, or ``answers`` for ``trend``, ``effect`` and ``emergence``.
``results`` reads such a result when a user hands it back. ``places`` reads where the cells lie.

This package may import the shared adapters, ``options`` and ``core``.
"""

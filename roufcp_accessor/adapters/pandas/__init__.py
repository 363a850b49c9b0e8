"""Series and DataFrames. ``verbs`` is the entrance.

In: ``roles``, ``times`` and ``columns`` make a ``table``, and ``blocks`` lays it out by ``groups``.
Out: ``output``. May import ``adapters.time``, the shared adapters, ``options`` and ``core``.
"""

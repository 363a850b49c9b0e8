"""What leaves the engine: the records of the contract, in the data's units.

``tables`` puts together those that ``summaries`` and ``changes`` make. ``agreement`` is for
ensembles. ``magnitudes`` fills in the sizes and their intervals, ``proportions`` the percentages
and rates, and ``small_changes`` leaves out what is under ``min_magnitude``.

May import every other part of ``core`` except ``engine``.
"""

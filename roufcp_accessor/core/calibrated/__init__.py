"""The default method, from end to end.

``pipeline`` takes a block through it, around the removal of its cycles. ``block`` takes series
that are free of those through ``preparation`` and ``searching``, and reports on them;
``averaging`` gives their posterior instead. ``long_series`` works in pieces where it must, and
``cycle_changes`` on the readings of a cycle. ``known_noise`` reads controls and pools, and
``leftover_cycles`` looks afterwards for cycles that were not removed.

May import every other part of ``core`` except ``engine``.
"""

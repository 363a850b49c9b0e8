"""The options: their defaults and help (``declared``), checks, types (``keywords``) and durations.

Private. May import ``core.contract`` and the table of ``core.measures``, which load no numba.
"""

"""Curves through changes: one transition's onset and end, and the levels of all the regimes.

May import ``noise``, ``measures``, ``jit`` and ``contract``.
"""

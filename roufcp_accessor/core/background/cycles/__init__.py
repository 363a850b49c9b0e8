"""Cycles, such as the annual or the daily one: their estimation and their removal.

A *period* is one repetition of a cycle, and a *phase* is a place within it, such as a month. A
cycle's *shape* has a value for each phase. A *run* is a number of consecutive observations in one
phase, such as the hours of one Monday in a weekly cycle.

``shapes`` proposes a steady shape, ``drift`` lets it alter at the ``splits`` of the record, and
``estimation`` chooses among those, in ``portions``. ``removal`` keeps the series free of their
cycles while the changes are found. ``demodulation`` turns a cycle's size and timing into series.
``periodogram`` finds cycles whose period the time axis does not imply.
"""

"""The options of every verb.

``declared`` has each option's default and help text, and refuses options that contradict each
other. ``checks`` validates single values, and ``durations`` reads lengths that are given as time.
``keywords`` lists the options of each verb, with their types, and ``signatures`` shows them in
``help()``. ``recalled`` reads options back from a result's ``attrs``.

This package is private. Of the core it may import only ``core.contract`` and the table of
``core.measures``, which do not load numba.
"""

"""From a series' fitted model to what is reported.

``posterior`` is that of one change's onset and end, and ``places`` sums it up. ``evidence`` gives
the p-values, and ``weak`` the candidates that are not significant. ``idealised`` joins
the pieces of a curve, ``rows`` puts the changes in a row, and ``sizes`` fits those rows.
``measured`` is what the measure itself sees, and ``noise`` describes what is left. ``averaged``
gives the level, averaged over many sets of changes.

May import ``search`` and all that it may.
"""

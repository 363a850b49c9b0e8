"""Read labels as times.

``clock`` turns labels into numbers that order them. ``sampling`` finds the sampling step, and
``calendar_cycles`` the cycles that the dates imply. ``axis`` joins the three, and ``ruler``
measures durations.

A new form of date goes in ``date_text``, ``date_codes``, ``date_numbers`` or ``date_parts``. With
the last three, a result keeps the labels as the user wrote them. ``names`` reads what the name of
a column or coordinate means.

This package may import ``options`` and ``core.contract``.
"""

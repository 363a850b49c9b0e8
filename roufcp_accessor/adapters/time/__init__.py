"""From labels to times: ``clock`` orders them, ``sampling`` finds their step, ``calendar_cycles``
the cycles that they imply, and ``axis`` joins the three.

A new form of date goes in ``date_text``, ``date_codes``, ``date_numbers`` or ``date_parts``. The
last three leave a result its labels as they were; ``names`` tells them what a name means.

May import ``options`` and ``core.contract``.
"""

"""From labels to times: ``clock`` orders them, ``sampling`` finds their step, ``calendar_cycles``
the cycles that they imply, and ``axis`` joins the three. A new form of date goes in ``date_text``.

May import ``options`` and ``core.contract``.
"""

"""The default method. ``pipeline`` takes a block through it, around the removal of its cycles.

``significance`` runs ``one_series`` on each series, or on the parts of a ``long_series``. There
``selection`` chooses among ``proposals``, by the score in ``working_fit``. ``scan`` finds the
entropy's minima to propose, ``null_law`` says how deep noise reaches, and ``minima`` reports them
as they are.

May import every other part of ``core`` except ``engine``.
"""

"""The default method. ``pipeline`` takes a block through it, around the removal of its cycles.

``significance`` runs ``one_series`` on each series. There ``selection`` chooses among
``proposals``, by the score in ``working_fit``, and ``curvature`` joins pieces. ``scan`` finds the
entropy's minima to propose, and ``null_law`` says how deep noise reaches.

May import every other part of ``core`` except ``engine``.
"""

"""The default method. ``pipeline`` takes a block through it: ``scan`` finds the entropy's minima,
``null_law`` says how deep noise reaches, and ``selection`` keeps the changes.

May import every other part of ``core`` except ``engine``.
"""

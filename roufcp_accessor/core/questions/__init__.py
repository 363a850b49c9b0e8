"""Three questions that need no table of changes: ``trend``, ``effect`` and ``emergence``.

Each takes a piece and gives an ``Answer``. The first two are one coefficient of the model's
regression, which ``coefficient`` averages over the noise models. The third reads the posterior.

May import every other part of ``core`` except ``engine``.
"""

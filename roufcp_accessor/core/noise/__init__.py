"""What a record does when nothing changes. A noise model is a row in ``models``.

``filters`` turns the models into tables, which ``recursions`` runs along a series one at a time,
and ``groups`` side by side. ``loudness`` finds where the noise differs in size, ``grain`` does so
for values that are often tied, and ``tails`` says whether it is far from normal.
"""

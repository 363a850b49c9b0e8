"""What a record does when nothing changes. A noise model is a row in ``models``.

``filters`` turns the models into tables, ``likelihood`` runs those over a series, and ``loudness``
finds where the noise differs in size. May import ``jit`` and ``contract``.
"""

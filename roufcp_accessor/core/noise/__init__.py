"""What a record does when nothing changes. A noise model is a row in ``models``.

``filters`` turns the models into tables, ``whitening`` runs one over a series, ``likelihood``
weighs them all, and ``loudness`` finds where the noise differs in size.
May import ``jit`` and ``contract``.
"""

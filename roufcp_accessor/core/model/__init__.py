"""The model of one series: values = changes + fixed columns + noise.

``series`` and ``changes`` are the data and a set of changes. ``regression`` fits the changes' sizes
under one noise model, and ``likelihood`` averages over all noise models. ``score`` adds the
``priors`` to give the log posterior of the set, and ``trials`` says what one more change would add.
These are compiled functions of one series. Python hands them ``records``, a block of series, and
gets back a ``fitted`` model for each.

May import ``noise``.
"""

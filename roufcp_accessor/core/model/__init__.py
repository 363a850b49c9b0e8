"""The model of one series: values = changes + fixed columns + noise.

``series`` and ``changes`` are the data and a set of changes. ``regression`` fits the changes' sizes
under one noise model, and ``likelihood`` averages over all noise models. ``score`` adds the
``priors`` to give the log posterior of the set, and ``trials`` says what one more change would add.
These are compiled functions of one series. Python hands them ``records``, a block of series, and
gets back a ``fitted`` model for each.

The *memory* of a noise model is the variance of a long mean, over that in white noise with the same
innovations: 1 for white noise, and about 1 / (1 - φ)² for AR(1). A *record* is one series.

May import ``noise``.
"""

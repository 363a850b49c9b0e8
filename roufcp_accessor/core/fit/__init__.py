"""From changes to levels: what is on each side of a change, and the curve through them all.

``drawing`` draws the level that goes with the model's sizes. ``regimes`` reads ``before`` and
``after`` from it, with any ``wander``, or measures a spread or an amplitude instead. ``redrawing``
gets the curve back from a table. ``states`` is least squares, for changes that have no sizes.

May import ``model`` and ``measures``.
"""

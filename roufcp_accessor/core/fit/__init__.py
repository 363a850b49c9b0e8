"""From changes to levels: what is on each side of a change, and the curve through them all.

``drawing`` draws the level that goes with the model's sizes. ``regimes`` reads ``before`` and
``after`` from it, with any ``wander``, or measures a spread or an amplitude instead. ``redrawing``
gets the curve back from a table. ``least_squares`` finds the sizes of changes that have none, by
the regression that ``given_changes`` sets up.

May import ``model`` and ``measures``.
"""

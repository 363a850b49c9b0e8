"""The search for the set of changes with the highest score, in one series at a time.

``best_set`` is the entrance. It has ``climb`` make ``moves``, first from no change and then from
other ``starts``, and ``thinning`` try simpler sets. ``placing`` finds the best change for one move.
Those changes are straight; ``curve_climb`` then tries the curves that ``curving`` places.
If the user gives the paper's parameters, the entropy's ``minima`` are the only candidates, and
``calibration`` puts every measure on one scale for those.

May import ``model``, ``entropy`` and all that they may.
"""

"""Maps of a grid's result: when, how long and how much, or any other field.

``fields`` gives the numbers and the words of a map, ``color_scales`` its colours, and ``marks``
the greys, hatching and dots that go with them. ``figure`` arranges the maps and draws them.
"""

from .figure import draw

__all__ = ["draw"]

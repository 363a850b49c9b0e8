"""Cover and F1 against several people's marks, as van den Burg and Williams (2020) define them.

Positions count from 0 and mark the first point of a new segment.
"""

from itertools import pairwise
from statistics import mean

MARGIN = 5
LONGEST_STEP = 10  # observations
EDGE = 3


def as_marked(changes, length):
    """Where a person would mark each ``(onset, position, end)``: a step once, a ramp at both ends.

    Nobody marks the edge of a record.
    """
    marks = []
    for onset, position, end in changes:
        marks += [position] if end - onset <= LONGEST_STEP else [onset + 1, end]
    return [mark for mark in marks if EDGE < mark < length - 1 - EDGE]


def f1(marks, detected):
    """Precision is against everyone's marks together, and recall is the mean over people."""
    marks, detected = [{0, *one} for one in marks], {0, *detected}
    precision = _matches(set().union(*marks), detected) / len(detected)
    recall = mean(_matches(one, detected) / len(one) for one in marks)
    return 2 * precision * recall / (precision + recall)


def cover(marks, detected, length):
    """Each marked segment's best Jaccard overlap, weighted by length; the mean over people."""
    found = _segments(detected, length)
    return mean(
        sum(len(a) * max(len(a & b) / len(a | b) for b in found) for a in _segments(one, length))
        / length
        for one in marks
    )


def _matches(marked, detected):
    unused = set(detected)
    for mark in sorted(marked):
        near = [(abs(p - mark), p) for p in unused if abs(p - mark) <= MARGIN]
        if near:
            unused.remove(min(near)[1])
    return len(detected) - len(unused)


def _segments(positions, length):
    return [set(range(a, b)) for a, b in pairwise(sorted({0, *positions, length}))]

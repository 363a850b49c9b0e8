"""The parts of ``trend``, ``effect`` and ``emergence`` that tables and Datasets share.

``span`` finds the times that such a question is about, and ``fields`` computes the fields of its
answer.
"""

from .fields import FIELDS, SHARED_FIELDS, attrs_of, field, question_of, warn_of_poor_lines
from .span import one_sided_error, rows_in_span

__all__ = [
    "FIELDS",
    "SHARED_FIELDS",
    "attrs_of",
    "field",
    "one_sided_error",
    "question_of",
    "rows_in_span",
    "warn_of_poor_lines",
]

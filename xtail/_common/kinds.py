"""The kinds of record and of quantity, as results name them. Saved results depend on the numbers."""

from enum import IntEnum


class RecordKind(IntEnum):
    """What the values of a record are: readings at a step, a list, or the extremes of blocks."""

    series = 0
    events = 1
    maxima = 2


class QuantityKind(IntEnum):
    """What was measured, as far as that changes a number."""

    other = 0
    temperature = 1

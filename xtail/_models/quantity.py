"""What a fit holds, and how a result describes it."""

from dataclasses import dataclass
from typing import Literal

Unit = Literal["data", "difference", "squared", "power", "1", "years", "d", "slope", "yearly", ""]


@dataclass(frozen=True)
class Quantity:
    """Something that a fit holds and a result stores.

    A `free` parameter is fitted to the tail. A `fixed` one is an option, and a `held` one is
    estimated beforehand, so that its error is unknown. An `extra` is no parameter, and a
    `covariance` is an extra that only intervals from the likelihood need. An extra with a
    `default` is lacking in the results of earlier formats, where it has that value.
    """

    long_name: str
    unit: Unit = "1"
    role: Literal["free", "fixed", "held", "extra", "covariance"] = "free"
    default: float | None = None

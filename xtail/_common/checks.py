"""Checks of single options."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

Number = float | np.integer[Any] | np.floating[Any]


def is_number(value: object) -> bool:
    """Tell whether an option is a finite real number."""
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option that is not among the choices."""
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"{name}={value!r} is unknown; use {', '.join(map(repr, choices))}")

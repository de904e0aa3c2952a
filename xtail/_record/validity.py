"""CF's valid_range, valid_min and valid_max.

They describe the values in a file, and xarray carries them through arithmetic that makes them
untrue. So values outside them are left out only where the data is still as it was read. Elsewhere
they stay in, and the fit is doubted.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

VALID_NAMES = ("valid_range", "valid_min", "valid_max")
Range = tuple[float, float]


def _limits(attrs: Mapping[Any, Any]) -> list[Any]:
    """Return the lower and the upper limit, each a NumPy number or None."""
    given = {name: np.ravel(attrs.get(name, [])) for name in VALID_NAMES}
    both, low, high = (x if x.dtype.kind in "iuf" else x[:0] for x in given.values())
    return list(both) if both.size == 2 else [x[0] if x.size == 1 else None for x in (low, high)]


def _unpacked(limit: Any, side: int, storage: Mapping[Any, Any]) -> float:
    stored = np.dtype(storage.get("dtype", float))
    scale, offset = float(storage.get("scale_factor", 1)), float(storage.get("add_offset", 0))
    if stored.kind not in "iu":
        return float(limit) * scale + offset
    if limit.dtype.kind == "f":
        # Against CF, but common: limits in the type of the unpacked values are in their unit.
        return float(limit) + side * abs(scale) / 2
    if str(storage.get("_Unsigned")).lower() == "true":
        limit, stored = int(limit) % 256**stored.itemsize, np.dtype(f"u{stored.itemsize}")
    # Such a limit only sets the fill value apart, and files that were joined may differ in scale.
    if min(int(limit) - np.iinfo(stored).min, np.iinfo(stored).max - int(limit)) <= 3 and limit:
        return side * np.sign(scale) * np.inf
    # Half a step further out, since unpacking rounds.
    return (int(limit) + side / 2) * scale + offset


def valid_range(attrs: Mapping[Any, Any], storage: Mapping[Any, Any]) -> Range | None:
    """Return the range of the unpacked values. `storage` holds the type and packing in the file."""
    low, high = _limits(attrs)
    if low is None and high is None:
        return None
    if low is not None and high is not None and low > high and "_Unsigned" not in storage:
        return None
    turn = -1 if float(storage.get("scale_factor", 1)) < 0 else 1
    ends = [
        side * turn * np.inf if x is None or np.isnan(x) else _unpacked(x, side, storage)
        for x, side in ((low, -1), (high, 1))
    ]
    # Room for a limit and a value that were rounded to different precisions.
    low, high = min(ends) - 1e-7 * abs(min(ends)), max(ends) + 1e-7 * abs(max(ends))
    return None if np.isinf([low, high]).all() else (float(low), float(high))

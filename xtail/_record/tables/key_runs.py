"""Find where a key column may change from row to row, so that only those rows need hashing."""

from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array, batches
from xtail._common.compiled import kernel

_TEXT_BLOCK = 64
_OBJECTS_AT_ONCE = 2**15
_ARROW_OFFSETS = {"string": np.int32, "large_string": np.int64}


def may_change(key: pd.Series) -> Array:
    """Mark every row whose key differs from the one before. Some others may be marked too."""
    dtype, marks = key.dtype, np.ones(len(key), bool)
    values: Any = key.array.codes if isinstance(key.array, pd.Categorical) else key.array
    if isinstance(values, pd.arrays.ArrowExtensionArray):
        _compare_arrow(values.__arrow_array__(), marks)  # type: ignore[attr-defined]
    elif dtype == np.dtype(object) or isinstance(dtype, pd.StringDtype):
        _compare_identities(np.asarray(values), marks)
    elif isinstance(dtype, np.dtype | pd.CategoricalDtype):
        values = np.asarray(values)
        np.not_equal(values[1:], values[:-1], out=marks[1:])
    else:
        marks[1:] = pd.array(values[1:] != values[:-1]).to_numpy(bool, na_value=True)
    return marks


def _compare_identities(objects: Array, marks: Array) -> None:
    """Compare addresses: readers and `repeat` use one object for all rows of a station."""
    for part in batches(objects.size - 1, _OBJECTS_AT_ONCE):
        addresses = np.frombuffer(objects[part.start : part.stop + 1].tobytes(), np.intp)
        np.not_equal(addresses[1:], addresses[:-1], out=marks[part.start + 1 : part.stop + 1])


def _compare_arrow(column: Any, marks: Array) -> None:
    offset_type, first = _ARROW_OFFSETS.get(str(column.type)), 0
    for chunk in column.chunks:
        own, first = marks[first : first + len(chunk)], first + len(chunk)
        if len(chunk) < 2 or chunk.null_count:
            continue
        if offset_type:
            _, borders, text = chunk.buffers()
            count, skipped = len(chunk) + 1, chunk.offset * np.dtype(offset_type).itemsize
            borders = np.frombuffer(borders, offset_type, count, skipped)
            _clear_repeats(borders, np.frombuffer(text or b"", np.uint8), own)
        elif "int" in str(column.type):
            values = getattr(chunk, "indices", chunk).to_numpy(zero_copy_only=False)
            np.not_equal(values[1:], values[:-1], out=own[1:])


@kernel
def _clear_repeats(borders: Array, text: Array, marks: Array) -> None:
    """Unmark each block of strings that all repeat the string before the block."""
    for start in range(1, marks.size, _TEXT_BLOCK):
        own = borders[start : start + _TEXT_BLOCK + 1]
        width, differs = own[0] - borders[start - 1], False
        for row in range(own.size - 1):
            differs |= own[row + 1] - own[row] != width
        if not differs:
            late, early = text[own[0] : own[-1]], text[own[0] - width :]
            for byte in range(late.size):
                differs |= late[byte] != early[byte]
        block = marks[start : start + _TEXT_BLOCK]
        for row in range(block.size):
            block[row] = differs

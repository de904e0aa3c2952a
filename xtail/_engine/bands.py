"""Read a very wide array as slabs of time, in bands of locations that take their turns.

Every location of a chunk holds its summary until the end of the record. Where those would not fit
in memory, the chunks are read again for each band. Slabs also even out the chunks: single time
steps are gathered, and a year in one piece is read a part at a time.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from xtail._common.arrays import Array, batches
from xtail._engine.job import Job
from xtail._engine.layout import summary_bytes
from xtail._engine.recipes import Recipe, reads_in_parts, recipes_of
from xtail._engine.tiles import cut_axes
from xtail._record.record import Dense

_USUAL_MEMORY = "1.75 GiB"
_SLAB_BYTES = 2**26
_LARGE_CHUNK = 2**28
# Below this share of the memory, several chunks' summaries fit side by side in any order of tasks.
_HARMLESS = 1 / 4

# Some blocks along one axis, each with a slice of it.
Span = list[tuple[int, slice]]


@dataclass(frozen=True)
class Slab:
    """Parts of chunks that follow one another along `axis`, with so many `steps` each."""

    recipes: tuple[Recipe, ...]
    steps: tuple[int, ...]
    axis: int

    def __call__(self, *after: Any) -> Array:
        """Read the slab. The arguments only make the task wait."""
        slab, start = None, 0
        for recipe, steps in zip(self.recipes, self.steps, strict=True):
            part = recipe()
            if np.ma.isMaskedArray(part):
                part = np.ma.filled(part.astype(np.float64), np.nan)
            # A view would keep all of its chunk in memory.
            if len(self.recipes) == 1 and getattr(part.base, "nbytes", 0) <= part.nbytes:
                return part
            if slab is None:
                shape = (*part.shape[: self.axis], sum(self.steps), *part.shape[self.axis + 1 :])
                slab = np.empty(shape, part.dtype)
            elif not np.can_cast(part.dtype, slab.dtype):
                slab = slab.astype(np.result_type(part, slab))
            slab[(slice(None),) * self.axis + (slice(start, start + steps),)] = part
            start += steps
        assert slab is not None
        return slab


def _summary_memory() -> int:
    given = dask.config.get("xtail.summary-memory", _USUAL_MEMORY)
    try:
        size = parse_bytes(given)
    except (ValueError, TypeError, AttributeError, OverflowError):
        size = 0
    if size <= 0:
        raise ValueError(
            f"dask's setting xtail.summary-memory={given!r} is no size such as '8 GiB'"
        )
    return size


def _slabs_of_time(sizes: Sequence[int], most: int, divisible: bool) -> list[Span]:
    slabs: list[Span] = []
    room = 0
    for block, size in enumerate(sizes):
        for part in batches(size, most if divisible else size):
            if part.stop - part.start > room:
                slabs.append([])
                room = most
            slabs[-1].append((block, part))
            room -= part.stop - part.start
    return slabs


def _each_alone(sizes: Sequence[int], most: int) -> list[Span]:
    return [[(block, part)] for block, size in enumerate(sizes) for part in batches(size, most)]


def _would_lose_annotations(array: da.Array) -> bool:
    """Tell whether the array's tasks have annotations, such as retries, that slabs would not have.

    The tasks that read the slabs replace those of the array. They get only the annotations that
    are in force now. An annotation that is a function of a task's key is lost even so, because
    those tasks have other keys.
    """
    in_force = dask.get_annotations()
    return any(
        callable(value) or name not in in_force or in_force[name] != value
        for layer in array.dask.layers.values()
        for name, value in (layer.annotations or {}).items()
    )


def in_bands(job: Job, data: Dense) -> tuple[Dense, dict[Any, Slab]] | None:
    """Return the array with a chunk for each slab and band, and how to read each of those.

    Return None if the array is narrow enough as it is, or if dask must run the array's own tasks:
    where its chunks depend on one another or on a future, or where those tasks have annotations.
    """
    array, time = data.array, data.sample_ndim - 1
    widest = [max(sizes) for sizes in array.chunks]
    memory, cells = _summary_memory(), math.prod(widest[time + 1 :])
    held = cells * summary_bytes(job, data)
    wide, large = held > _HARMLESS * memory, math.prod(widest) * array.itemsize > _LARGE_CHUNK
    if not (wide or large) or _would_lose_annotations(array):
        return None
    if (recipes := recipes_of(array)) is None:
        return None
    divisible = all(map(reads_in_parts, recipes.values()))
    if not (wide or divisible):
        return None
    cuts = cut_axes(widest[time + 1 :], max(cells * memory // held, 1))
    steps = [*widest[:time], 1, *(parts[0].stop for parts in cuts)]
    axes = [_each_alone(sizes, most) for sizes, most in zip(array.chunks, steps, strict=True)]
    most = max(_SLAB_BYTES // (math.prod(steps) * array.itemsize), 1)
    # A chunk of a usual size may be compressed as a whole.
    axes[time] = _slabs_of_time(array.chunks[time], most, divisible and large)
    chunks = tuple(tuple(sum(x.stop - x.start for _, x in span) for span in axis) for axis in axes)
    name, slabs = f"xtail-read-{tokenize(array.name, chunks)}", {}
    for place in np.ndindex(*map(len, axes)):
        spans = [axis[i] for axis, i in zip(axes, place, strict=True)]
        each = (zip(*x, strict=True) for x in itertools.product(*spans))
        own = tuple(recipes[block][part] for block, part in each)
        slabs[name, *place] = Slab(own, tuple(x.stop - x.start for _, x in spans[time]), time)
    unread = HighLevelGraph({name: {}}, {name: set()})
    return Dense(da.Array(unread, name, chunks, meta=array._meta), data.sample_ndim), slabs

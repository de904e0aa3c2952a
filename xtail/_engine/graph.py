"""The tasks of a job under dask.

In each column a *leaf* task summarises several consecutive chunks, collecting only what passes the
*bar* set by those before, and merges that into the column's summary. A last task fits it. Columns
that share a chunk share the task that reads it. Where they are few, the leaves go in rounds, and
threads share those of one round. A column holds two summaries at most, however long the record is.
"""

import ctypes
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._engine.bands import Slab
from xtail._engine.job import Job, Maps
from xtail._engine.layout import Leaf, Source, plan_rounds
from xtail._engine.tiles import Stretch, Tile, cut_tiles, summarise_tile, tile_maps
from xtail._record.record import Dense
from xtail._summary.summary import Bar, TileSummary

# The summary of each tile of a column.
State = list[TileSummary]
Bars = list[list[Bar | None]]
Key = tuple[Any, ...]
# Its block of the result, its slice of the data's block, and its blocks of the maps.
Column = tuple[tuple[int, ...], Tile, list[Key]]


@dataclass(frozen=True)
class Shared:
    """What every task needs. It stands in the graph once."""

    job: Job
    tile_cells: int
    map_names: tuple[str, ...]

    def tiles(self, column: Tile, maps: Sequence[Array]) -> Iterator[tuple[Tile, Maps]]:
        named = dict(zip(self.map_names, maps, strict=True))
        for tile in cut_tiles([part.stop - part.start for part in column], self.tile_cells):
            yield tile, tile_maps(named, tile)


def _leaf(
    stretch: Stretch,
    column: Tile,
    plan: Shared,
    blocks: Sequence[Array],
    maps: Sequence[Array],
    bars: Bars | None,
) -> State:
    sample = (slice(None),) * len(stretch.sample_shape)
    blocks = [np.asanyarray(block)[sample + column] for block in blocks]
    return [
        summarise_tile(plan.job, stretch, blocks, *tile, bars[i] if bars else ())
        for i, tile in enumerate(plan.tiles(column, maps))
    ]


def _bars(column: Tile, plan: Shared, state: State, maps: Sequence[Array]) -> Bars:
    tiles = zip(state, plan.tiles(column, maps), strict=True)
    return [plan.job.bars(summaries, own) for summaries, (_, own) in tiles]


def _merge(column: Tile, plan: Shared, early: State, late: State, maps: Sequence[Array]) -> State:
    tiles = zip(early, late, plan.tiles(column, maps), strict=True)
    return [plan.job.merge(first, second, own) for first, second, (_, own) in tiles]


def _advance(
    stretch: Stretch,
    column: Tile,
    plan: Shared,
    blocks: Sequence[Array],
    maps: Sequence[Array],
    state: State,
) -> State:
    late = _leaf(stretch, column, plan, blocks, maps, _bars(column, plan, state, maps))
    return _merge(column, plan, state, late, maps)


def _nothing(*after: Any) -> None:
    """Mark that some tasks are done, without holding on to what they made."""


def _tidy(*after: Any) -> None:
    """Hand freed memory back. glibc keeps it by thread, and as much again as a band's summaries."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def _finish(column: Tile, plan: Shared, state: State, maps: Sequence[Array]) -> Array:
    job, shape = plan.job, tuple(part.stop - part.start for part in column)
    tiles = zip(state, plan.tiles(column, maps), strict=True)
    arrays = job.join([job.finish(summaries, own) for summaries, (_, own) in tiles], axis=-1)
    # dask expects an array in each block; this one only carries the dict.
    box = np.empty((1,) * len(shape), object)
    box[(0,) * len(shape)] = {name: x.reshape(x.shape[:-1] + shape) for name, x in arrays.items()}
    return box


def _copy_steps(steps: slice, time_axis: int, block: Array) -> Array:
    return np.asanyarray(block)[(slice(None),) * time_axis + (steps,)].copy(order="K")


class Graph:
    """The tasks of a job, added block by block. With `slabs`, it reads the data itself."""

    def __init__(
        self,
        data: Dense,
        plan: Shared,
        leaves: Sequence[Leaf],
        slabs: Mapping[Key, Slab],
        token: str,
    ) -> None:
        self.data, self.leaves, self.slabs, self.token = data, leaves, slabs, token
        self.gate: Key | None = None
        self.plan = f"xtail-plan-{token}"
        self.name = f"xtail-fit-{token}"
        self.tasks: dict[Any, Any] = {self.plan: plan}

    def add(self, step: str, index: tuple[int, ...], *task: Any) -> Key:
        key = (f"xtail-{step}-{self.token}", *index)
        self.tasks[key] = task
        return key

    def _source(self, source: Source, block: tuple[int, ...]) -> Key:
        index, steps = source
        whole = (self.data.array.name, *index, *block)
        if steps is None:
            return whole
        copy = partial(_copy_steps, steps, self.data.sample_ndim - 1)
        return self.add("margin", (steps.start, steps.stop, *index, *block), copy, whole)

    def add_block(self, block: tuple[int, ...], columns: Sequence[Column]) -> None:
        """Add the tasks for the columns of one block of locations."""
        rounds = list(plan_rounds(len(self.leaves), len(columns)))
        if self.slabs:
            rounds = [range(turn, turn + 1) for turn in range(len(self.leaves))]
        steps = [self._add_column(block, column, rounds) for column in columns]
        if self.slabs:
            self._add_reads(block, list(zip(*steps, strict=True)))

    def _add_column(self, block: tuple[int, ...], column: Column, rounds: list[range]) -> list[Key]:
        """Return the last task of each round, but the fit in place of the very last."""
        place, part, maps = column

        def leaf(step: Any, turn: int, before: Key | None) -> Key:
            stretch, sources = self.leaves[turn]
            blocks = [self._source(source, block) for source in sources]
            task = (partial(step, stretch, part), self.plan, blocks, maps, before)
            return self.add("summarise", (turn, *place), *task)

        def merged(step: str, turn: int, early: Key, late: Key) -> Key:
            return self.add(
                step, (turn, *place), partial(_merge, part), self.plan, early, late, maps
            )

        states = [leaf(_leaf, 0, None)]
        for first, *rest in rounds[1:]:
            if not rest:
                states.append(leaf(_advance, first, states[-1]))
                continue
            bars = self.add(
                "bar", (first, *place), partial(_bars, part), self.plan, states[-1], maps
            )
            recent = leaf(_leaf, first, bars)
            for turn in rest:
                recent = merged("merge", turn, recent, leaf(_leaf, turn, bars))
            states.append(merged("fold", first, states[-1], recent))
        fit = self.add("fit", place, partial(_finish, part), self.plan, states[-1], maps)
        return [*states[:-1], fit]

    def _add_reads(self, band: tuple[int, ...], steps: Sequence[Sequence[Key]]) -> None:
        """Let a band's reading wait for the band before, and stay one leaf ahead of its columns."""
        gates = [self.gate] * 2
        for turn, (_, sources) in enumerate(self.leaves):
            for index, _ in sources:
                key = (self.data.array.name, *index, *band)
                self.tasks.setdefault(key, (self.slabs[key], gates[turn]))
            done = [
                self.add("done", (turn, i, *band), _nothing, x) for i, x in enumerate(steps[turn])
            ]
            gates.append(self.add("gate", (turn, *band), _tidy, gates[-1], *done))
        self.gate = gates[-1]

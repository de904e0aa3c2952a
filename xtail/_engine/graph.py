"""The tasks of a job under dask.

In each column a *leaf* task summarises several consecutive chunks, *merge* tasks fold the leaves
into one summary, and a last task fits it. The leaves go in rounds. Those of one round are
independent, so that threads can share them, and collect only what passes the *bar* set by the
rounds before. A column holds two summaries at most, however long the record is. Columns that share
a chunk share the task that reads it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._engine.job import Job, Maps
from xtail._engine.layout import Leaf, Source, plan_rounds
from xtail._engine.tiles import Stretch, Tile, cut_tiles, summarise_tile, tile_maps
from xtail._record.record import Dense
from xtail._summary.summary import Bar, Summary

# The summaries of a column, by tile and then stratum.
State = list[list[Summary | None]]
Bars = list[list[Bar | None]]
Key = tuple[Any, ...]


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
    return [
        [plan.job.merge(*pair, stratum, own) for stratum, pair in enumerate(zip(a, b, strict=True))]
        for a, b, (_, own) in zip(early, late, plan.tiles(column, maps), strict=True)
    ]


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
    """The tasks of a job, added column by column."""

    def __init__(self, data: Dense, plan: Shared, leaves: Sequence[Leaf], token: str) -> None:
        self.data, self.leaves, self.token = data, leaves, token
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

    def add_column(
        self, place: tuple[int, ...], block: tuple[int, ...], column: Tile, maps: list[Key]
    ) -> None:
        """Add the tasks for the slice `column` of a block, which is the result's block `place`."""

        def merged(step: str, turn: int, early: Key | None, late: Key | None) -> Key | None:
            task = (partial(_merge, column), self.plan, early, late, maps)
            return late if early is None else self.add(step, (turn, *place), *task)

        state = None
        for turns in plan_rounds(len(self.leaves)):
            bars = state and self.add(
                "bar", (turns[0], *place), partial(_bars, column), self.plan, state, maps
            )
            recent = None
            for turn in turns:
                stretch, sources = self.leaves[turn]
                blocks = [self._source(source, block) for source in sources]
                task = (partial(_leaf, stretch, column), self.plan, blocks, maps, bars)
                recent = merged("merge", turn, recent, self.add("summarise", (turn, *place), *task))
            state = merged("fold", turns[0], state, recent)
        self.add("fit", place, partial(_finish, column), self.plan, state, maps)

"""How to make one chunk of a dask array outside its graph, or just a part of that chunk.

Dask holds a chunk until its last user is done, and reads all of a file's chunk however little of it
is wanted. A recipe can be followed again, and reads only its part where the chunk is a slice of a
store or arithmetic on such slices.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import dask.core
import numpy as np
from dask.array.chunk import getitem
from dask.array.core import getter, getter_inline, getter_nofancy

from xtail._common.arrays import Array

Part = tuple[slice, ...]
Tasks = Mapping[Any, Any]

# A chunk that takes more tasks than this draws on other chunks, as an anomaly does.
_MOST_TASKS = 32
# A rolling window shares each chunk with its two neighbours.
_MOST_USERS = 3
_OPERATORS = ("add", "sub", "mul", "truediv", "pow", "neg", "abs", "and_", "or_", "invert")
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_ELEMENTWISE = (np.where, *(getattr(operator, name) for name in _OPERATORS + _COMPARISONS))


@dataclass(frozen=True)
class _Stored:
    """A slice of an array in a file or in memory."""

    array: Any
    index: tuple[range | int, ...]
    options: tuple[Any, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(x) for x in self.index if isinstance(x, range))

    def __getitem__(self, part: tuple[Any, ...]) -> "_Stored":
        each = iter(part)
        index = (x[next(each, slice(None))] if isinstance(x, range) else x for x in self.index)
        return replace(self, index=tuple(index))

    def __call__(self) -> Array:
        ranges = [x for x in self.index if isinstance(x, range)]
        values = getter(self.array, tuple(map(_ascending, self.index)), *self.options)
        return values[tuple(slice(None, None, 1 if x.step > 0 else -1) for x in ranges)]


def _ascending(index: range | int) -> slice | int:
    if not isinstance(index, range):
        return index
    index = index if index.step > 0 else index[::-1]
    return slice(index[0], index[-1] + 1, index.step) if index else slice(0, 0)


@dataclass(frozen=True)
class _Elementwise:
    """A function of each value of some recipes and numbers, which are broadcast."""

    function: Callable[..., Array]
    arguments: tuple[Any, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(getattr(x, "shape", ()) for x in self.arguments))

    def __getitem__(self, part: tuple[Any, ...]) -> "_Elementwise":
        shape = self.shape
        part += (slice(None),) * (len(shape) - len(part))

        def own(recipe: Any) -> Any:
            axes = zip(part[::-1], shape[::-1], recipe.shape[::-1], strict=False)
            index = [x if a == b else slice(None) if type(x) is slice else 0 for x, a, b in axes]
            return recipe[tuple(index[::-1])]

        return replace(self, arguments=tuple(own(x) if callable(x) else x for x in self.arguments))

    def __call__(self) -> Array:
        return self.function(*(x() if callable(x) else x for x in self.arguments))


@dataclass(frozen=True)
class _Computed:
    """Any other chunk. It is computed whole, and then cut."""

    tasks: Tasks
    key: Any
    part: Part = ()

    def __getitem__(self, part: Part) -> "_Computed":
        return replace(self, part=part)

    def __call__(self) -> Array:
        return np.asanyarray(dask.core.get(dict(self.tasks), [self.key])[0])[self.part]


Recipe = _Stored | _Elementwise | _Computed


def reads_in_parts(recipe: Recipe) -> bool:
    """Tell whether a part of a chunk costs less than the whole."""
    return not isinstance(recipe, _Computed)


def _is_key(tasks: Tasks, value: Any) -> bool:
    try:
        return isinstance(value, str | tuple) and value in tasks
    except TypeError:
        return False


def _resolved(tasks: Tasks, node: Any) -> Any:
    """Follow references to a value or a task, in dask's older form of graph or its newer."""
    while True:
        kind = type(node).__name__
        if kind == "DataNode":
            return node.value
        key = node.target if kind == "Alias" else node.key if kind == "TaskRef" else node
        if not _is_key(tasks, key):
            return node
        node = tasks[key]


def _is_basic(index: Any) -> bool:
    return type(index) is tuple and all(type(x) in (slice, int) for x in index)


def _transparent(tasks: Tasks, node: Any) -> Any:
    """Return a number, or a recipe that can be narrowed. None if the task is neither."""
    node = _resolved(tasks, node)
    if np.isscalar(node):
        return node
    if isinstance(node, np.ndarray):
        return _Stored(node, tuple(map(range, node.shape)))
    if type(node) is tuple and node and callable(node[0]):
        function, *given = node
    elif type(node).__name__ == "Task" and not node.kwargs:
        function, given = node.func, list(node.args)
    else:
        return None
    if type(function).__name__ == "SubgraphCallable" and len(function.dsk) == 1:
        # Older versions of dask wrap each task of an array in one of these.
        named, inner = dict(zip(function.inkeys, given, strict=True)), function.dsk[function.outkey]
        return _transparent(tasks, tuple(named.get(x, x) if type(x) is str else x for x in inner))
    if function in (getter, getter_inline, getter_nofancy):
        array, index, *options = (_resolved(tasks, x) for x in given)
        if _is_basic(index) and hasattr(array, "shape"):
            return _Stored(array, tuple(map(range, array.shape)), tuple(options))[index]
    elif function in (getitem, operator.getitem):
        whole, index = _transparent(tasks, given[0]), _resolved(tasks, given[1])
        if callable(whole) and _is_basic(index):
            return whole[index]
    elif function in _ELEMENTWISE or (isinstance(function, np.ufunc) and not function.signature):
        arguments = tuple(_transparent(tasks, x) for x in given)
        if not any(x is None for x in arguments):
            return _Elementwise(function, arguments)
    return None


def _tasks_of(tasks: Tasks, key: Any) -> Tasks | None:
    own, waiting = dict[Any, Any](), [key]
    while waiting:
        if (key := waiting.pop()) not in own:
            if len(own) == _MOST_TASKS or key not in tasks or _needs_cluster(tasks, tasks[key]):
                return None
            own[key] = tasks[key]
            waiting += dask.core.get_dependencies(tasks, key)
    return own


def _needs_cluster(tasks: Tasks, node: Any) -> bool:
    """Tell whether a task is a future, or has one anywhere among its arguments.

    A future, such as `client.scatter` returns, stands for data that only the cluster has. The
    scheduler supplies that data to the tasks that it can see, and it cannot see inside a recipe.
    """
    if isinstance(node, tuple | list | set | frozenset):
        return any(_needs_cluster(tasks, part) for part in node)
    if isinstance(node, dict):
        return any(_needs_cluster(tasks, part) for part in node.values())
    if type(node).__name__ == "SubgraphCallable":
        return _needs_cluster(tasks, node.dsk)
    kinds = {kind.__name__ for kind in type(node).__mro__}
    if "GraphNode" in kinds:
        # In dask's newer form of graph, a future is a dependency that the graph does not hold.
        return any(key not in tasks for key in node.dependencies)
    return "Future" in kinds or ("TaskRef" in kinds and node.key not in tasks)


def _keys(array: da.Array) -> dict[tuple[int, ...], Any]:
    return {index: (array.name, *index) for index in np.ndindex(array.numblocks)}


def recipes_of(array: da.Array) -> dict[tuple[int, ...], Recipe] | None:
    """Return the recipe of each chunk, unless one cannot be made on its own."""
    tasks, recipes = dict(array.__dask_graph__()), {}
    users = Counter[Any]()
    for index, key in _keys(array).items():
        if (own := _tasks_of(tasks, key)) is None:
            return None
        recipes[index] = _transparent(own, key) or _Computed(own, key)
        users.update(() if reads_in_parts(recipes[index]) else own.keys())
    shared = (key for key, count in users.items() if count > _MOST_USERS)
    return recipes if all(_is_cheap(tasks, key, array.chunksize) for key in shared) else None


def _is_cheap(tasks: Tasks, key: Any, chunk: tuple[float, ...]) -> bool:
    """Tell whether a task may be repeated for every chunk, as the reading of a mask may."""
    if not dask.core.istask(_resolved(tasks, key)):
        return True
    recipe = _transparent(tasks, key)
    return callable(recipe) and math.prod(recipe.shape) <= math.prod(chunk)


def is_in_memory(array: da.Array) -> bool:
    """Tell whether the graph holds the chunks themselves, as it does after `persist`."""
    layers = array.dask.layers
    if len(layers) > 1 or not (tasks := next(iter(layers.values()))).is_materialized():
        return False
    return all(isinstance(_resolved(tasks, key), np.ndarray) for key in _keys(array).values())

"""A step on a result that is a dask DataFrame."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.utils import meta_nonempty

from xtail._api.lazy_tables.graph import whole_result
from xtail._arguments.numbers import is_map
from xtail._common.status import Status
from xtail._record.places import product_index
from xtail._result.messages import silenced
from xtail._result.stored_call import read_call
from xtail._result.variables import label_axes

Step = Callable[..., pd.DataFrame]


def lazy_step(step: Step, result: Any, arguments: Mapping[str, Any]) -> Any:
    """Return the step's result, lazily. It is tried at once on made-up fits, for its columns."""
    if "xtail_options" not in result._meta.attrs:
        # dask reads the attributes of a file only with its rows.
        found = step(result.compute(), **arguments)
        return whole_result(result.head(0, compute=False), partial(_given, found), found.iloc[:0])
    fits, stand_ins = _made_up(result._meta, arguments)
    with silenced():
        meta = step(fits, **{**arguments, **stand_ins}).iloc[:0]
    return whole_result(result, partial(step, **arguments), meta)


def _given(found: pd.DataFrame, _: pd.DataFrame) -> pd.DataFrame:
    return found


def _made_up(
    meta: pd.DataFrame, arguments: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return failed fits of one location, and the labelled arguments as they would be for it."""
    row = meta_nonempty(meta).iloc[:1]
    moved = [x for x in meta.attrs.get("labels", []) if x in row and x not in row.index.names]
    if moved:
        row = row.set_index(moved, append=row.index.names != [None])
    known = label_axes(read_call(meta.attrs).request, None, None)[0]
    labels: dict[Any, Any] = {name: x.values for name, x in known.items()}
    axes = [row.index.get_level_values(i) for i in range(row.index.nlevels)]
    axes = [pd.Index(labels[x.name], name=x.name) if x.name in labels else x for x in axes]
    stand_ins: dict[str, Any] = {}
    along, between = arguments.get("along"), arguments.get("between", ())
    if along != "at" and along not in labels and np.shape(between) == (2,):
        axes = [pd.Index([0, 1], name=along) if x.name == along else x for x in axes]
        stand_ins |= {"between": (0, 1)} if along in row.index.names else {}
    index = product_index(axes)
    fits = row.iloc[[0] * len(index)].set_axis(index)
    for name in fits.select_dtypes("float"):
        fits[name] = np.nan
    if "status" in fits:
        fits["status"] = pd.Series(Status.no_data.name, index).astype("category")
    fits.attrs = meta.attrs
    place = axes[0].unique()
    if is_map("level", arguments.get("level")):
        stand_ins["level"] = pd.Series(1.0, place)
    if is_map("regions", arguments.get("regions")):
        stand_ins["regions"] = pd.Series(0, place)
    if isinstance(coords := arguments.get("coords"), pd.DataFrame) and len(coords):
        stand_ins["coords"] = coords.iloc[[0] * len(place)].set_axis(place)
    elif coords is not None:
        stand_ins["coords"] = pd.DataFrame({"lat": 0.0, "lon": 0.0}, place)
    return fits, stand_ins

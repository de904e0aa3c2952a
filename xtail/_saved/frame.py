"""From a DataFrame to its fits, and back."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._common.kinds import RecordKind
from xtail._common.status import Status
from xtail._models.base import estimators
from xtail._plan.plan import Plan
from xtail._record.matching import match_table
from xtail._record.names import unknown_name
from xtail._record.places import TablePlaces
from xtail._request.request import ASKED
from xtail._result.attributes import step_attrs
from xtail._result.stored_call import StoredCall
from xtail._result.to_pandas import as_codes, to_frame
from xtail._result.variables import Variable, moment_units
from xtail._saved.fits import (
    STACKED,
    Saved,
    SavedFits,
    label_of,
    saved_fits,
    stacked_key,
    stored_name,
    target_labels,
)
from xtail._time.strata import TIME_GROUPS

ROW = "row"


class SavedFrame(Saved):
    def __init__(self, result: pd.DataFrame, call: StoredCall) -> None:
        if "" not in call.sources:
            raise ValueError("result= was a Dataset of several variables; pass it as that Dataset")
        fits, index = _read(result, call)
        self.result, self.call, self.fits, self.places = (
            result,
            call,
            {"": fits},
            TablePlaces([index]),
        )

    def rebuild(self, step: str, plan: Plan, found: Mapping[str, dict[str, xr.Variable]]) -> Any:
        call, names = self.call, self.places.names
        variables = {
            name: Variable(tuple(map(str, x.dims[:-1])), x.values, x.attrs)
            for name, x in found[""].items()
        }
        rebuilt = to_frame(variables, target_labels(plan.request, names)[0], self.places)
        own, described = rebuilt.attrs, self.result.attrs.get("variables", {})
        own["variables"] |= {name: described[name] for name in names if name in described}
        if units := moment_units(plan.request, call.sources[""].get("units")):
            own["ctm_units"] = units
        earlier = {key: x for key, x in self.result.attrs.items() if key != "ctm_units"}
        rebuilt.attrs = step_attrs(earlier, step, plan, call.sources, call.grouping) | own
        return rebuilt

    @property
    def _index(self) -> pd.Index:
        index = self.places.axes[0]
        return pd.RangeIndex(1) if index is None else index

    def labels(self) -> Mapping[Hashable, xr.Variable]:
        index = self._index
        levels = {
            name: xr.Variable(ROW, np.asarray(index.get_level_values(i)))
            for i, name in enumerate(index.names)
        }
        return dict[Hashable, xr.Variable](self.fits[""].variables.items()) | levels

    def asked(self, name: str) -> Array | None:
        index = with_labels(self.result).index
        return (
            np.asarray(index.unique(name))
            if name in self.call.dimensions and name in index.names
            else None
        )

    def align(self, name: str, given: Any, prefix: str) -> xr.Variable:
        return xr.Variable(ROW, match_table(name, given, self._index))

    def apart(self, places: Sequence[xr.Variable]) -> xr.Variable:
        """A level is part of the location if it tells the place, or the location tells it."""
        index = self._index
        levels = [
            pd.factorize(index.get_level_values(i), use_na_sentinel=False)[0]
            for i in range(index.nlevels)
        ]
        free = [
            i
            for i, name in enumerate(index.names)
            if name not in (*self.call.dimensions, *TIME_GROUPS, "duration")
        ]
        codes = [pd.factorize(x.values, use_na_sentinel=False)[0] for x in places]
        telling = [i for i in free if any(x.max() > 0 and _tells(levels[i], x) for x in codes)]
        telling = (
            [i for i in telling if all(_tells(levels[i], x) for x in codes)] or telling or free
        )
        location = _joined([levels[i] for i in telling], len(index))
        others = [x for i, x in enumerate(levels) if i not in free or not _tells(location, x)]
        return xr.Variable(ROW, _joined(others, len(index)))

    def pair(self, along: Hashable, labels: Sequence[Any]) -> list[Saved]:
        table = with_labels(self.result)
        if along not in table.index.names:
            raise unknown_name("along", along, table.index.names, "index level")
        own, parts = table.index.get_level_values(along), []  # type: ignore[arg-type]
        for label in labels:
            if not (rows := np.asarray(own == label)).any():
                raise ValueError(
                    f"between={tuple(labels)} must be two labels of {along!r}, which has "
                    f"{own.unique().tolist()}"
                )
            part: Any = table[rows]
            alone = table.index.nlevels == 1
            parts.append(part.reset_index(drop=True) if alone else part.droplevel(along))
            parts[-1].attrs = {
                **table.attrs,
                "labels": [x for x in table.attrs.get("labels", []) if x != along],
            }
        every = (
            parts[0].index.union(parts[1].index, sort=False)
            if not parts[0].index.equals(parts[1].index)
            else parts[0].index
        )
        # A location that lacks one of the two has no fit there.
        parts = [
            x if x.index.equals(every) else x.reindex(every).fillna({"status": Status.no_data.name})
            for x in parts
        ]
        return [SavedFrame(part, self.call) for part in parts]

    def filled(self, result: Any, names: Iterable[str]) -> Any:
        old = with_labels(self.result)
        if old.index.is_unique and result.index.is_unique and old.index.names == result.index.names:
            for name in (x for x in names if x in result and x in old):
                result[name] = result[name].fillna(old[name])
        return result


def _tells(first: Array, second: Array) -> bool:
    """Tell whether each of the first codes goes with just one of the second."""
    return _joined([first, second], first.size).max() == pd.factorize(first)[0].max()


def _joined(keys: Iterable[Any], size: int) -> Array:
    """Number the distinct combinations of some keys, in the order of their first rows."""
    number = np.zeros(size, np.int64)
    for key in keys:
        codes, values = pd.factorize(key)
        number = pd.factorize(number * (len(values) + 1) + codes + 1)[0]
    return number


def _read(result: pd.DataFrame, call: StoredCall) -> tuple[SavedFits, pd.Index | None]:
    """Return each fit of a table once, along `ROW`, and their labels if they have any."""
    if not len(result):
        raise ValueError("result= has no rows: there is no fit to answer from")
    if result.columns.nlevels > 1:
        raise ValueError(
            "result= has several levels of columns, as after .unstack() or .pivot(). Pass it as the "
            "fit returned it, with a row for each fit, or undo that with .stack()"
        )
    table = with_labels(result)
    index: Any = table.index
    described = result.attrs.get("variables", {})
    asked = [name for name in ASKED if name in call.dimensions and name in index.names]
    unlabelled = len(asked) == index.nlevels or _only_counts_rows(index, result)
    labels = None if unlabelled else index.droplevel(asked) if asked else index
    fit_of_row = _number_fits(table, labels, call)
    first = np.unique(fit_of_row, return_index=True)[1]
    variables = {
        name: _as_variable(column.iloc[first], described.get(name, {}))
        for name, column in table.items()
        if isinstance(name, str)
    }
    ours = {
        name: (ROW, np.asarray(index.get_level_values(name)))
        for name in call.dimensions
        if name in index.names
    }
    if "model" in call.dimensions and "model" not in ours:
        ours |= _recognise_models(table, call)
    every_row = xr.Dataset(ours)
    for dim, names in STACKED.items():
        for name in variables.keys() & names:
            each_row = np.broadcast_to(label_of(every_row, call, dim).values, len(table))
            stored, _ = table[name].to_numpy(np.float64, na_value=np.nan), variables.pop(name)
            for label in pd.unique(each_row).tolist():
                part = variables[stacked_key(name, label)] = xr.Variable(
                    ROW, np.full(first.size, np.nan)
                )
                part.data[fit_of_row[each_row == label]] = stored[each_row == label]
    fits = saved_fits(every_row.isel({ROW: first} if ours else {}), call, variables)
    if labels is None:
        return fits, None if first.size == 1 else pd.RangeIndex(first.size)
    return fits, labels[first]


def _recognise_models(table: pd.DataFrame, call: StoredCall) -> dict[str, Any]:
    """Restore the labels that `loc` dropped, if each row's parameters fit one model only."""
    every = estimators(call.request)
    each = [set(x.parameters) for x in every]
    names = [name for name in set().union(*each) if name in table]
    held = table[names].notna().to_numpy()
    match = np.array([(held == [name in own for name in names]).all(axis=1) for own in each])
    fitted = held.any(axis=1)
    if not fitted.any() or (match.sum(axis=0)[fitted] != 1).any():
        return {}
    place = np.array([call.request.models.index(x.model) for x in every])[match.argmax(axis=0)]
    # A row without an estimate gets none under any model.
    return {"model": (ROW, np.array(call.labels)[np.where(fitted, place, place[fitted][0])])}


def row_as_frame(row: pd.Series) -> pd.DataFrame:
    """Return a row that `loc` took from a result as a table again."""
    frame = row.to_frame().T.infer_objects()
    names = row.attrs.get("labels", [])
    label = row.name if isinstance(row.name, tuple) else (row.name,)
    frame.index = pd.RangeIndex(1)
    if len(names) == len(label) > 1:
        frame.index = pd.MultiIndex.from_tuples([label], names=names)
    elif len(names) == len(label):
        frame.index = pd.Index(label, name=names[0])
    frame.attrs = row.attrs
    return frame


def _only_counts_rows(index: pd.Index, result: pd.DataFrame) -> bool:
    unnamed = index.names == [None] and None not in result.attrs.get("labels", [])
    return unnamed and index.dtype.kind == "i"


def with_labels(result: pd.DataFrame) -> pd.DataFrame:
    """Undo `reset_index`."""
    names = [f"level_{i}" if x is None else x for i, x in enumerate(result.attrs.get("labels", []))]
    moved: list[Hashable] = [x for x in names if x in result and x not in result.index.names]
    if not moved:
        return result
    spent = len(moved) == len(names) or _only_counts_rows(result.index, result)
    return result.set_index(moved, append=not (spent and result.index.names == [None]))


def _number_fits(table: pd.DataFrame, labels: pd.Index | None, call: StoredCall) -> Any:
    """Number the distinct fits in the order of their first rows."""
    # Labels alone will not do: a selection may have dropped a level, or `concat` repeated one.
    names = ["threshold", "k", "n"]
    names += [stored_name(x, name) for x in estimators(call.request) for name in x.parameters]
    keys: list[Any] = [table[name] for name in dict.fromkeys(names) if name in table]
    if labels is not None:
        keys += labels.codes if isinstance(labels, pd.MultiIndex) else [labels]
    return _joined(keys, len(table))


def _as_variable(column: pd.Series, attrs: Mapping[str, Any]) -> xr.Variable:
    if meanings := {"status": Status, "record": RecordKind}.get(str(column.name)):
        codes, flags = as_codes(column, meanings)
        return xr.Variable(ROW, codes, {**attrs, **flags})
    nullable = not isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    values = column.to_numpy(np.float64, na_value=np.nan) if nullable else column.to_numpy()
    return xr.Variable(ROW, values, attrs)

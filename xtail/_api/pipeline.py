"""The way every verb takes: request, record, summary and fit, result."""

from collections.abc import Mapping
from typing import Any

from xtail._api.call import Call
from xtail._api.containers import Grid, Table, check_in_memory, is_lazy_table
from xtail._api.covariate_tables import with_covariate_by_location
from xtail._api.grids import analyse_grid
from xtail._api.tables import analyse_table
from xtail._arguments.parse import check_options
from xtail._plan.limits import within_memory
from xtail._record.names import check_names
from xtail._result.durations import uncrossed
from xtail._result.messages import warn


def analyse(
    verb: str, data: Any, model: Any, targets: Mapping[str, Any], options: Mapping[str, Any]
) -> Any:
    """Run a verb. It gives at most one warning."""
    check_options(verb, options)
    check_names(options)
    check_in_memory({**targets, **options})
    call, lazy = Call(verb, model, targets, options), is_lazy_table(data)
    call, notes = with_covariate_by_location(data._meta if lazy else data, call), list[str]()
    if lazy:
        from xtail._api.lazy_tables.graph import analyse_lazy_table

        return analyse_lazy_table(data, call)
    if not isinstance(data, Table | Grid):
        raise TypeError(
            f"xtail takes a Series, DataFrame, DataArray or Dataset, not a {type(data).__name__}. "
            "Wrap plain values in pd.Series(...) or xr.DataArray(...); for a GroupBy pass by="
        )
    with within_memory():
        if isinstance(data, Grid):
            result: Any = analyse_grid(data, call, notes)
        else:
            result = analyse_table(data, call, notes)
    warn(notes)
    return uncrossed(result) if options.get("duration") is not None else result

"""A verb's arguments, as they were given."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xtail._arguments.parse import parse_call
from xtail._plan.plan import Plan
from xtail._record.units import in_units
from xtail._request.request import Request

_PER_LOCATION = {"threshold": "path", "level": "level", "years": "years", "per_year": "per_year"}
# For a Dataset, a dict gives each variable its own of these.
_STATEMENTS = {"record", "quantity", "missing"}


@dataclass(frozen=True)
class Call:
    """A verb's arguments as they were given."""

    verb: str
    model: Any
    targets: Mapping[str, Any]
    options: Mapping[str, Any]

    def plan(self) -> Plan:
        return parse_call(self.verb, self.model, self.targets, self.options)

    def by_location(self, request: Request) -> dict[str, Any]:
        """Return the arguments that have a value for each location."""
        given = {**self.targets, **self.options}
        return {
            name: given[name]
            for name, attribute in _PER_LOCATION.items()
            if given.get(name) is not None and getattr(request, attribute).form == "map"
        }

    def check_variables(self, names: Collection[Any]) -> None:
        """Refuse a statement about a variable that a Dataset lacks, which would else be lost."""
        for key in sorted(_STATEMENTS & self.options.keys()):
            given = self.options[key]
            for name in given.keys() - set(names) if isinstance(given, Mapping) else ():
                raise ValueError(f"{key}= names {name!r}, but the variables are {list(names)}")

    def for_variable(self, name: Any, units: Any, in_dataset: bool = False) -> "Call":
        """Pick a variable's own arguments, and put its threshold and level in its units."""

        def own(arguments: Mapping[str, Any]) -> dict[str, Any]:
            picked = dict(arguments)
            for key in _PER_LOCATION.keys() & arguments.keys():
                if isinstance(picked[key], xr.Dataset):
                    if name not in picked[key]:
                        raise ValueError(f"{key}= is a Dataset without the variable {name!r}")
                    picked[key] = picked[key][name]
                elif in_dataset and isinstance(picked[key], Mapping) and name in picked[key]:
                    picked[key] = picked[key][name]
                picked[key] = in_units(
                    key, picked[key], units if key in ("threshold", "level") else "year"
                )
            for key in _STATEMENTS & arguments.keys():
                if in_dataset and isinstance(picked[key], Mapping):
                    picked[key] = picked[key].get(name)
            return picked

        return replace(self, targets=own(self.targets), options=own(self.options))

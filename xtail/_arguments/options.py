"""The keyword options of the verbs, for editors and type checkers. `xtail.fit` describes them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import pandas as pd
import xarray as xr

from xtail._arguments.declustering import Runs
from xtail._request.model import Model
from xtail._request.request import Duration

OneOrMore = float | Iterable[float]
PerLocation = pd.Series | xr.DataArray | xr.Dataset | Mapping[Any, float]
Models = str | Model | Sequence[str | Model] | None
Interval = Literal["auto", "delta", "profile", "bootstrap", "asymptotic"] | None


class RecordOptions(TypedDict, total=False):
    dim: Hashable | Sequence[Hashable] | None
    k: OneOrMore | Literal["auto", "stability", "guillou-hall"] | None
    threshold: OneOrMore | PerLocation | None
    side: Literal["upper", "lower"]
    years: float | PerLocation | None
    per_year: float | PerLocation | None
    by: Hashable | Sequence[Hashable] | None
    value: Hashable | None
    time: Hashable | None


class SampleOptions(RecordOptions, total=False):
    decluster: Duration | Runs | None


class ExtremalIndexOptions(RecordOptions, total=False):
    interval: Literal["auto", "delta"] | None
    confidence: float


class FitOptions(SampleOptions, total=False):
    interval: Interval
    confidence: float
    ctm_method: Literal["integrated", "scaled"]
    seed: int

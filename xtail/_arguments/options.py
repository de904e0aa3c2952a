"""The keyword options of the verbs, for editors and type checkers. `xtail.fit` describes them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import pandas as pd
import xarray as xr

from xtail._arguments.declustering import Runs
from xtail._arguments.trend import Trend
from xtail._request.model import Model
from xtail._request.request import Duration

OneOrMore = float | Iterable[float]
PerLocation = pd.Series | xr.DataArray | xr.Dataset | Mapping[Any, float]
Models = str | Model | Sequence[str | Model] | None
Interval = Literal["auto", "delta", "profile", "bootstrap", "asymptotic"] | None


Layer = tuple[float, float]
At = OneOrMore | Mapping[Any, OneOrMore]


class DataOptions(TypedDict, total=False):
    dim: Hashable | Sequence[Hashable] | None
    side: Literal["upper", "lower"]
    years: float | PerLocation | None
    per_year: float | PerLocation | None
    by: Hashable | Sequence[Hashable] | None
    value: Hashable | None
    time: Hashable | None
    duration: Duration | Sequence[Duration] | None
    aggregate: Literal["mean", "sum"]


class RecordOptions(DataOptions, total=False):
    k: OneOrMore | Literal["auto", "stability", "guillou-hall"] | None
    threshold: OneOrMore | PerLocation | None


class MaximaOptions(DataOptions, total=False):
    year_start: str | int
    min_valid: float


class SampleOptions(RecordOptions, MaximaOptions, total=False):
    decluster: Duration | Runs | Literal[False] | None


class ExtremalIndexOptions(RecordOptions, total=False):
    interval: Literal["auto", "delta"] | None
    confidence: float


class FitOptions(SampleOptions, total=False):
    interval: Interval
    confidence: float
    ctm_method: Literal["integrated", "scaled"]
    seed: int
    predictive: bool
    layer: Layer | None
    period: Literal["mean", "annual"] | None
    trend: Trend | None
    at: At | None


class PredictOptions(TypedDict, total=False):
    interval: Literal["auto", "delta", "asymptotic"] | None
    confidence: float
    ctm_method: Literal["integrated", "scaled"]
    predictive: bool
    layer: Layer | None
    period: Literal["mean", "annual"] | None
    at: At | None

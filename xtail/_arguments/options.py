"""The keyword options of the verbs, for editors and type checkers. `xtail.fit` describes them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from xtail._arguments.declustering import Duration, Runs
from xtail._arguments.trend import Trend
from xtail._common.checks import Number
from xtail._request.model import Model

OneOrMore = Number | Iterable[Number]
PerLocation = (
    pd.Series | xr.DataArray | xr.Dataset | Mapping[Any, Number | xr.DataArray | pd.Series]
)
Models = str | Model | Sequence[str | Model] | None
Interval = Literal["auto", "delta", "profile", "bootstrap", "asymptotic"] | None


Layer = tuple[Number, Number]
At = OneOrMore | Mapping[Any, OneOrMore]


class ReadingOptions(TypedDict, total=False):
    dim: Hashable | Sequence[Hashable] | None
    side: Literal["upper", "lower"]
    years: Number | PerLocation | None
    per_year: Number | PerLocation | None
    by: Hashable | Sequence[Hashable] | None
    value: Hashable | None
    time: Hashable | None
    record: Literal["series", "events", "maxima"] | Mapping[Any, str] | None
    quantity: Literal["temperature", "other"] | Mapping[Any, str] | None
    missing: OneOrMore | Mapping[Any, OneOrMore] | None


class YearOptions(TypedDict, total=False):
    year_start: str | int | np.integer[Any]
    min_valid: Number


class DescribeOptions(ReadingOptions, YearOptions, total=False):
    pass


class DataOptions(ReadingOptions, total=False):
    duration: Duration | Sequence[Duration] | None
    aggregate: Literal["mean", "sum"]


class RecordOptions(DataOptions, total=False):
    k: OneOrMore | Literal["auto", "stability", "guillou-hall"] | None
    threshold: OneOrMore | PerLocation | None


class MaximaOptions(DataOptions, YearOptions, total=False):
    pass


class SampleOptions(RecordOptions, MaximaOptions, total=False):
    decluster: Duration | Runs | Literal[False] | None


class ExtremalIndexOptions(RecordOptions, total=False):
    interval: Literal["auto", "delta"] | None
    confidence: Number


class FitOptions(SampleOptions, total=False):
    interval: Interval
    confidence: Number
    ctm_method: Literal["integrated", "scaled"]
    seed: int | np.integer[Any]
    predictive: bool
    layer: Layer | None
    period: Literal["mean", "annual"] | None
    trend: Trend | None
    at: At | None


class PredictOptions(TypedDict, total=False):
    interval: Literal["auto", "delta", "asymptotic"] | None
    confidence: Number
    ctm_method: Literal["integrated", "scaled"]
    predictive: bool
    layer: Layer | None
    period: Literal["mean", "annual"] | None
    at: At | None

"""What a call asks for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._request.model import Model

TARGETS = ("p", "return_period", "level", "beta")
# The dimensions along which one fit has several values.
ASKED = (*TARGETS, "at", "covariate")


@dataclass(frozen=True)
class Numbers:
    """An argument that is one number, a sequence of them, or one number per location."""

    values: tuple[float, ...]
    form: Literal["scalar", "sequence", "map"]

    @property
    def size(self) -> int:
        return max(len(self.values), 1)

    def column(self, per_location: Array | None = None) -> Array:
        """Return the numbers down a first axis, with locations along the second."""
        if self.form == "map":
            assert per_location is not None
            return per_location[None]
        return np.array(self.values)[:, None]


@dataclass(frozen=True)
class Declustering:
    """How to thin the tail to events. Under "auto" the run length comes from the data."""

    rule: Literal["window", "runs", "auto"]
    seconds: float = 0.0
    label: str = "auto"


@dataclass(frozen=True)
class TrendForm:
    """What moves with the covariates, and their names. A `form` of None is left to the model."""

    form: Literal["shift", "scale", "rate"] | None
    covariates: tuple[str, ...]
    units: tuple[str | None, ...] = ()
    # The least and the greatest value of each over the record.
    ranges: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class States:
    """Values of the covariates, a row for each state. NaN stands for those of the last year."""

    values: tuple[tuple[float, ...], ...]
    is_sequence: bool


@dataclass(frozen=True)
class Request:
    """Everything that a call asks for. `path` holds the k, shares or thresholds, by `depth_by`."""

    models: tuple[Model, ...]
    several_models: bool
    depth_by: Literal["k", "share", "threshold", "auto", "stability", "guillou-hall"]
    path: Numbers | None = None
    p: Numbers | None = None
    return_period: Numbers | None = None
    beta: Numbers | None = None
    level: Numbers | None = None
    years: Numbers | None = None
    per_year: Numbers | None = None
    sign: int = 1
    decluster: Declustering | None = None
    interval: str | None = "auto"
    confidence: float = 0.95
    ctm_method: str = "integrated"
    seed: int = 0
    # decluster=False, which a model that finds its own events obeys too.
    every_value: bool = False
    predictive: bool = False
    layer: tuple[float, float] | None = None
    period: Literal["mean", "annual"] | None = None
    year_start: int = 1
    min_valid: float = 0.9
    duration: Numbers | None = None
    aggregate: Literal["mean", "sum"] = "mean"
    trend: TrendForm | None = None
    at: States | None = None
    # Whether a model that can take either sample takes block maxima. With None, it takes them at the
    # locations whose record is one of maxima.
    on_maxima: bool | None = False
    pooled: bool = False
    # The kind of record, the quantity and the codes for missing data, where the user's options say.
    record: Literal["series", "events", "maxima"] | None = None
    quantity: Literal["temperature", "other"] | None = None
    missing: tuple[float, ...] | None = None
    # The scale that the data is known to have: "celsius", "fahrenheit", "kelvin" or "percent".
    kind: str | None = None
    # The range that the data declares valid, and whether values outside it are taken for missing.
    # They are only where the data is as it was read from a file.
    valid_range: tuple[float, float] | None = None
    masks_invalid: bool = False

    @property
    def by_rule(self) -> bool:
        return self.path is None

    @property
    def by_runs(self) -> bool:
        return self.decluster is not None and self.decluster.rule != "window"

    @property
    def window(self) -> float | None:
        return self.decluster.seconds if self.decluster and not self.by_runs else None

    @property
    def asks(self) -> bool:
        """Whether anything is asked besides the parameters."""
        return bool(self.p or self.return_period or self.level or self.layer)

    @property
    def reads_years(self) -> bool:
        """Whether the record's length is taken from its time axis, and may matter."""
        only_p = self.p and not (self.return_period or self.layer or self.trend)
        return not (self.years or self.per_year or only_p)

    @property
    def has_other_blocks(self) -> bool:
        """Whether the values are the maxima of blocks that need not be years."""
        return (
            self.record == "maxima" and self.per_year is not None and self.per_year.values != (1,)
        )

    @property
    def path_size(self) -> int:
        return self.path.size if self.path else 1

"""A verb with its arguments, and all that follows from them."""

from dataclasses import dataclass
from functools import cached_property

from xtail._models.base import Estimator, estimators
from xtail._plan.fields import (
    WARNING_FIELDS,
    Axis,
    Field,
    late_fields,
    record_fields,
    result_axes,
    sample_fields,
)
from xtail._plan.verbs import Verb
from xtail._request.request import Request


@dataclass(frozen=True)
class Plan:
    """A verb and a request. `timed` tells whether the record's length is known.

    It `assumes_maxima` where a block model got values without dates, and no word on what they
    are.
    """

    verb: Verb
    request: Request
    timed: bool = False
    assumes_maxima: bool = False

    @cached_property
    def fields(self) -> list[Field]:
        """The variables that the engine must produce."""
        own = self.verb.fields(self.request, self.timed)
        if self.verb.describes:
            return [*own, *WARNING_FIELDS]
        late = [*late_fields(self.request, self.timed)] if self.verb.fits else []
        sample = sample_fields(self.request, self.timed)
        record = [*record_fields(self.request, self.verb.fits), *WARNING_FIELDS]
        # A printed table shows its last columns, which should be k and the status. But a result
        # that an earlier release could give keeps its columns in their places.
        if any(field.axes for field in late):
            return [*own, *late, *sample, *record]
        return [*own, *sample, *late, *record]

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return result_axes(self.request)

    @property
    def covariates(self) -> int:
        return len(self.request.trend.covariates) if self.request.trend else 0

    @cached_property
    def estimators(self) -> list[Estimator]:
        return estimators(self.request)

    @cached_property
    def estimators_by_model(self) -> list[list[Estimator]]:
        return [[x for x in self.estimators if x.model is model] for model in self.request.models]

    @cached_property
    def takes_blocks(self) -> bool:
        """Whether some model is fitted to block maxima at every location."""
        return any(not x[0].sample.marks for x in self.estimators_by_model)

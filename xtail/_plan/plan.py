"""A verb with its arguments, and all that follows from them."""

from dataclasses import dataclass
from functools import cached_property

from xtail._models.base import Estimator, estimators
from xtail._plan.fields import Axis, Field, late_fields, result_axes, sample_fields
from xtail._plan.verbs import Verb
from xtail._request.request import Request


@dataclass(frozen=True)
class Plan:
    """A verb and a request, with what they must know of the record.

    `timed` tells whether its length is known, and `annual` whether each value is a year's maximum.
    """

    verb: Verb
    request: Request
    timed: bool = False
    annual: bool = False

    @cached_property
    def fields(self) -> list[Field]:
        """The variables that the engine must produce."""
        own = self.verb.fields(self.request, self.timed)
        late = [*late_fields(self.request, self.timed)] if self.verb.fits else []
        sample = sample_fields(self.request, self.timed)
        # A printed table shows its last columns, which should be k and the status. But a result
        # that the first release could give keeps its columns in their places.
        if any(field.axes for field in late):
            return [*own, *late, *sample]
        return [*own, *sample, *late]

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return result_axes(self.request)

    @property
    def covariates(self) -> int:
        return len(self.request.trend.covariates) if self.request.trend else 0

    @cached_property
    def estimators(self) -> list[Estimator]:
        return estimators(self.request)

"""The record and the other plots that suit its models, on one page."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from xtail._plot import canvas
from xtail._plot.figures import density, mean_excess, qq, record, return_levels, stability, trend
from xtail._plot.panel import Panel
from xtail._plot.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Plot = Callable[[Sequence["Axes"], Sequence[Panel]], None]
# The page of one location, by its number of plots.
_MOSAICS = {4: "aaa;bcd", 5: "aa;bc;de", 6: "aa;bb;cd;ef"}


def plots(studies: Sequence[Study], variable: str | None, targets: Mapping[str, Any]) -> list[Plot]:
    """Return the plots of a page. Block maxima have no threshold to defend."""
    study, asked = studies[0], any(x is not None for x in targets.values())
    middle: list[Plot] = [density.draw]
    if all(x.has_thresholds for x in studies):
        # A level is what a page like this defends, and it compares across models.
        if variable is None and not asked:
            variable = "return_level" if study.timed else "extreme_quantile"
        middle = [partial(stability.draw, variable=variable, targets=targets), mean_excess.draw]
    moves: list[Plot] = [trend.draw] if study.request.trend else []
    return [record.draw, *moves, *middle, qq.draw, return_levels.draw]


def new_page(locations: int, count: int) -> list["Axes"]:
    """Return the axes of each location in turn: a page for one, and a row each for several."""
    width, height = canvas.PANEL_INCHES
    if locations == 1:
        rows = _MOSAICS[count].split(";")
        size = (max(2.4, len(rows[0])) * width, (len(rows) + 0.1) * height)
        figure = canvas.pyplot().figure(figsize=size, layout="constrained")
        ratios = [3, *[4] * (len(rows) - 1)]
        return list(figure.subplot_mosaic(_MOSAICS[count], height_ratios=ratios).values())
    figure = canvas.pyplot().figure(
        figsize=(count * width, locations * height), layout="constrained"
    )
    return list(figure.subplots(locations, count).flat)


def draw(axes: Sequence["Axes"], panels: Sequence[Panel], every: Sequence[Plot]) -> None:
    """Draw on the axes of each location in turn."""
    for place, plot in enumerate(every):
        plot(own := axes[place :: len(every)], panels)
        for ax in own if place else ():
            ax.set_title("")

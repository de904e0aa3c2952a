"""The `.tail.plot` accessor."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import xarray as xr

from xtail._arguments.options import FitOptions, Models, OneOrMore
from xtail._arguments.trend import Trend
from xtail._common.checks import check_choice
from xtail._plot import canvas
from xtail._plot.figures import (
    diagnostics,
    durations,
    mean_excess,
    qq,
    return_levels,
    stability,
    trend,
)
from xtail._plot.panel import panels_of
from xtail._plot.selection import check_count, split_variables
from xtail._plot.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Matplotlib is not thread-safe, and pandas swaps the process's warning filters as it works.
_ALONE = threading.RLock()


class PlotAccessor:
    """The plots of a record, as ``data.tail.plot``. They need Matplotlib.

    Each takes `model` and the options of `xtail.fit`, and draws a panel for each location, group,
    duration and variable, up to 12.
    """

    def __init__(self, data: Any) -> None:
        self._data = data

    def stability(
        self,
        variable: str | None = None,
        *,
        model: Models = None,
        p: OneOrMore | None = None,
        return_period: OneOrMore | None = None,
        beta: OneOrMore | None = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Plot an estimate against k, with its band and the chosen k.

        Parameters
        ----------
        variable : str, optional
            A variable of the fit, such as "gamma", "return_level" or "ctm". By default the moment
            or level asked for, else the first parameter that all the models have, else a level.
        model : str, model or list of them, optional
            Several share the axes. One must have a threshold; a block model is a level line.
        p, return_period, beta : float or sequence, optional
            As for `xtail.fit`. A sequence gives a curve for each value.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel. By default a new figure.
        **options
            As for `xtail.fit`. One `k` or `threshold`, or a rule, is the choice to mark. A
            sequence is the path to draw, with the default choice marked.

        Returns
        -------
        Axes, or an array of them for several panels

        Examples
        --------
        >>> import numpy as np, pandas as pd, xtail
        >>> days = pd.date_range("1981", "2020-12-31")
        >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days, name="rain")
        >>> rain.tail.plot.stability(model=["unified", "gpd"], return_period=50).get_ylabel()
        '50-year return level of rain'
        """
        targets = {"p": p, "return_period": return_period, "beta": beta}
        studies = self._open(model, options, with_threshold="stability")
        return _facets(studies, ax, stability.draw, variable, targets)

    def qq(
        self,
        kind: Literal["fitted", "exponential", "pareto", "weibull", "gumbel"] = "fitted",
        *,
        model: Models = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Plot the values of the tail against the quantiles of the fit or of a law.

        Under a trend, maxima are first moved to the mean of the covariates.

        Parameters
        ----------
        kind : {"fitted", "exponential", "pareto", "weibull", "gumbel"}
            "fitted" has the band in which each value would lie if the fit were true. In the others
            a tail of that kind is a straight line, and the fit is drawn as a curve.
        model, ax, **options
            As for `stability`, with one `k` or `threshold`.

        Returns
        -------
        Axes, or an array of them for several panels

        Examples
        --------
        >>> import numpy as np, pandas as pd, xtail
        >>> wind = pd.Series(np.random.default_rng(0).weibull(2, 20_000), name="wind")
        >>> wind.tail.plot.qq("weibull", model="weibull", k=500).get_ylabel()
        'log of wind'
        """
        check_choice("kind", kind, qq.KINDS)
        studies = self._open(model, options)
        studies[0].require_one_depth("qq")
        return _facets(studies, ax, qq.draw, kind)

    def mean_excess(
        self, *, model: Models = None, ax: Any = None, **options: Unpack[FitOptions]
    ) -> Any:
        """Plot the mean excess against the threshold, with its band and the chosen threshold.

        It is a straight line where the excesses are generalised Pareto.

        Parameters
        ----------
        model, ax, **options
            As for `stability`.

        Returns
        -------
        Axes, or an array of them for several panels

        Examples
        --------
        >>> import numpy as np, pandas as pd, xtail
        >>> loss = pd.Series(np.random.default_rng(0).pareto(4, 5000), name="loss")
        >>> loss.tail.plot.mean_excess(model="gpd", threshold=1).get_ylabel()
        'mean excess of loss'
        """
        return _facets(
            self._open(model, options, with_threshold="mean_excess"), ax, mean_excess.draw
        )

    def return_levels(
        self,
        return_period: OneOrMore | None = None,
        *,
        model: Models = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Plot the fitted return levels and their band, with the observed events.

        Under a trend there is a curve for each `at`, with the events moved to that state.

        Parameters
        ----------
        return_period : float or sequence, optional
            The longest period in years, or the periods at which to draw the curve. By default it
            runs to a round period beyond twice the record, and at least to 100.
        model, ax, **options
            As for `stability`, with one `k` or `threshold`.

        Returns
        -------
        Axes, or an array of them for several panels

        Examples
        --------
        >>> import numpy as np, pandas as pd, xtail
        >>> days = pd.date_range("1981", "2020-12-31")
        >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days, name="rain")
        >>> rain.tail.plot.return_levels(1000, model="gpd", k=300).get_xlabel()
        'return period [years]'
        """
        studies = self._open(model, options)
        studies[0].require_one_depth("return_levels")
        if not studies[0].timed:
            # The verb refuses, and knows why there is no time.
            studies[0].fit(return_period=1)
        return _facets(studies, ax, return_levels.draw, return_period)

    def durations(
        self,
        return_period: OneOrMore | None = None,
        *,
        kind: Literal["intensity", "depth"] = "intensity",
        model: Models = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Plot intensity against duration, with a curve for each return period.

        Parameters
        ----------
        return_period : float or sequence, optional
            In years; by default 2, 10 and 100.
        kind : {"intensity", "depth"}
            The intensity is the level of the mean over each duration. Under ``aggregate="sum"`` it
            is the level of the sum per hour, or per day if no duration is shorter. The depth is the
            level of the sum.
        model, ax, **options
            As for `stability`, with one `k` or `threshold`. `duration` lists two or more; by
            default they are round multiples of the record's step.

        Returns
        -------
        Axes, or an array of them for several panels

        Examples
        --------
        >>> import numpy as np, pandas as pd, xtail
        >>> days = pd.date_range("1981", "2020-12-31")
        >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days, name="rain")
        >>> rain.tail.plot.durations(model="gev", duration=["1D", "2D", "5D"]).get_ylabel()
        'intensity of rain'
        """
        check_choice("kind", kind, durations.KINDS)
        if kind == "depth" and options.setdefault("aggregate", "sum") != "sum":
            raise ValueError(
                "kind='depth' draws sums: leave aggregate= out, or use kind='intensity'"
            )
        periods = durations.PERIODS if return_period is None else return_period
        asked = {"return_period": [periods] if np.isscalar(periods) else periods}
        studies = self._open(model, {**options, **asked}, complete=durations.with_durations)
        studies[0].require_one_depth("durations")
        return _facets(studies, ax, durations.draw, kind, within="duration")

    def trend(
        self,
        return_period: OneOrMore | None = None,
        *,
        against: str = "time",
        model: Models = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Plot the events against time or a covariate, with the return levels that move.

        The longest period has a band, and the legend gives the slope and its p-value.

        Parameters
        ----------
        return_period : float or sequence, optional
            In years; by default 2, 10 and 100.
        against : str
            "time", or the name of a covariate; "covariate" will do if there is one. Any others are
            held at their one value in `at`, or else at the last year's, and maxima are moved there.
        model, ax, **options
            As for `stability`, with one `k` or `threshold`. `trend` is ``Trend("year")`` by
            default. Values of `at` are marked on their covariate's axis.

        Returns
        -------
        Axes, or an array of them for several panels

        Examples
        --------
        >>> import numpy as np, pandas as pd, xtail
        >>> years = pd.date_range("1901", "2020", freq="YS")
        >>> heat = pd.Series(np.random.default_rng(1).gumbel(30 + 0.02 * np.arange(120)), years)
        >>> heat.tail.plot.trend([2, 50], model="gumbel", trend=xtail.Trend("year")).get_xlabel()
        'year'
        """
        if options.get("trend") is None:
            options["trend"] = Trend("year")
        studies = self._open(model, options)
        studies[0].require_one_depth("trend")
        return _facets(studies, ax, trend.draw, return_period, against)

    def diagnostics(
        self,
        variable: str | None = None,
        *,
        model: Models = None,
        p: OneOrMore | None = None,
        return_period: OneOrMore | None = None,
        beta: OneOrMore | None = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> "Figure":
        """Plot the record with its threshold and events, and the checks of its fit, on one page.

        These are `stability`, `mean_excess`, `qq` and `return_levels`. For block maxima a histogram
        with the fitted density takes the place of the first two, and a trend adds `trend`.
        Several locations get a row each. Where time is unknown, periods count observations.

        Parameters
        ----------
        variable, model, p, return_period, beta, **options
            As for `stability`, which by default follows the 100-year level here.
        ax : sequence of Axes, optional
            Five for each location, or four for block maxima, and one more with a trend.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np, pandas as pd, xtail
        >>> days = pd.date_range("1981", "2020-12-31")
        >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days, name="rain")
        >>> len(rain.tail.plot.diagnostics(decluster="3D").axes)
        5
        """
        studies = self._open(model, options)
        targets = {"p": p, "return_period": return_period, "beta": beta}
        plots = diagnostics.plots(studies, variable, targets)
        layout = partial(diagnostics.new_page, count=len(plots)), len(plots)
        return _draw(studies, ax, *layout, diagnostics.draw, plots)[0].figure

    def _variables(self, options: Any) -> list[tuple[str, Any, Any]]:
        canvas.pyplot()
        options = {key: list(x) if isinstance(x, Iterator) else x for key, x in options.items()}
        # Reading lazy data may need the very threads that wait for the lock.
        with nullcontext() if isinstance(self._data, xr.DataArray | xr.Dataset) else _ALONE:
            return split_variables(self._data, options)

    def _open(
        self,
        model: Models,
        options: Any,
        with_threshold: str = "",
        complete: Callable[[Any, Any], Any] = lambda _, x: x,
    ) -> list[Study]:
        """Return a study of each variable, unless there are too many locations to draw."""
        variables = self._variables(options)
        with _ALONE:
            studies = [
                Study(data, model, complete(data, own), name) for name, data, own in variables
            ]
        for study in studies if with_threshold else ():
            study.require_threshold(with_threshold)
        return studies

    def __repr__(self) -> str:
        return "<xtail plots: stability, qq, mean_excess, return_levels, durations, trend, diagnostics>"


def _facets(
    studies: Sequence[Study],
    ax: Any,
    draw: Callable[..., None],
    *details: Any,
    within: str | None = None,
) -> Any:
    axes = _draw(studies, ax, canvas.new_axes, 1, draw, *details, within=within)
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def _draw(
    studies: Sequence[Study],
    ax: Any,
    new_axes: Callable[[int], list["Axes"]],
    per_panel: int,
    draw: Callable[..., None],
    *details: Any,
    within: str | None = None,
) -> list[Any]:
    """Give the panels of each study their share of the axes."""
    with _ALONE:
        every = [panels_of(study, within) for study in studies]
        check_count(count := sum(map(len, every)), studies[0].data)
        axes: list[Any] = (
            new_axes(count) if ax is None else canvas.given_axes(ax, per_panel * count)
        )
        start = 0
        try:
            for panels in every:
                stop = start + per_panel * len(panels)
                draw(axes[start:stop], panels, *details)
                start = stop
        except Exception:
            # A refused call leaves no empty figure behind.
            if ax is None:
                canvas.pyplot().close(axes[0].figure)
            raise
    return axes

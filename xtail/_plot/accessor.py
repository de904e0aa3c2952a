"""The `.tail.plot` accessor."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from xtail._arguments.options import FitOptions, Models, OneOrMore
from xtail._common.checks import check_choice
from xtail._plot import canvas, diagnostics, mean_excess, qq, return_levels, stability
from xtail._plot.study import Study, open_studies

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlotAccessor:
    """The plots of a record, as ``data.tail.plot``. They need Matplotlib.

    Each takes `model` and the options of `xtail.fit`, and draws a panel for each location, group
    and variable, up to 12.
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
            Several share the axes.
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
        return _facets(self._open(model, options), ax, stability.draw, variable, targets)

    def qq(
        self,
        kind: Literal["fitted", "exponential", "pareto", "weibull"] = "fitted",
        *,
        model: Models = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Plot the values of the tail against the quantiles of the fit or of a law.

        Parameters
        ----------
        kind : {"fitted", "exponential", "pareto", "weibull"}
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
        return _facets(self._open(model, options), ax, mean_excess.draw)

    def return_levels(
        self,
        return_period: OneOrMore | None = None,
        *,
        model: Models = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Plot the fitted return levels and their band, with the observed events.

        Parameters
        ----------
        return_period : float or sequence, optional
            The longest period in years, or the periods at which to draw the curve. By default it
            runs to the first power of ten beyond twice the record, and at least to 100.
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
        """Plot the record with its threshold and events, and the four other plots, on one page.

        Several locations get a row each. Where time is unknown, periods count observations.

        Parameters
        ----------
        variable, model, p, return_period, beta, **options
            As for `stability`, which by default follows the 100-year level here.
        ax : sequence of Axes, optional
            Five for each location.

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
        layout = (diagnostics.new_page, diagnostics.PLOTS)
        return _draw(studies, ax, *layout, diagnostics.draw, variable, targets)[0].figure

    def _open(self, model: Models, options: Any) -> list[Study]:
        canvas.pyplot()
        return open_studies(self._data, model, options)

    def __repr__(self) -> str:
        return "<xtail plots: stability, qq, mean_excess, return_levels, diagnostics>"


def _facets(studies: Sequence[Study], ax: Any, draw: Callable[..., None], *details: Any) -> Any:
    axes = _draw(studies, ax, canvas.new_axes, 1, draw, *details)
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def _draw(
    studies: Sequence[Study],
    ax: Any,
    new_axes: Callable[[int], list["Axes"]],
    per_panel: int,
    draw: Callable[..., None],
    *details: Any,
) -> list[Any]:
    """Give each study its share of the axes."""
    count = sum(len(study.panels) for study in studies)
    axes: list[Any] = new_axes(count) if ax is None else canvas.given_axes(ax, per_panel * count)
    start = 0
    try:
        for study in studies:
            stop = start + per_panel * len(study.panels)
            draw(axes[start:stop], study, *details)
            start = stop
    except Exception:
        # A refused call leaves no empty figure behind.
        if ax is None:
            canvas.pyplot().close(axes[0].figure)
        raise
    return axes

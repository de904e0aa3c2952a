"""Follow a time step that changes along a record, as when a daily gauge becomes an hourly one."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# This many equal gaps in a row are taken for an instrument's step. Values that are missing by chance
# hardly ever leave such a run.
EQUAL_GAPS_FOR_A_STEP = 10
# Gaps that differ by less than this share are equal. It allows for the lengths of the months, and
# for a day on which the clocks change.
_EQUAL = 0.12
# A gap under this share of a step shows that the instrument of that step was no longer in use.
_FINER = 0.6


def local_steps(ticks: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """Return the time that each row stands for, in ticks, and four figures for each sorted axis.

    The figures are the finest step, the slowest step, the number of gaps that are one step long,
    and the total time of the rows. They are NaN for an axis that never keeps to any step.
    """
    steps, figures = np.empty(ticks.size), np.full((4, starts.size), np.nan)
    _follow_steps(ticks, starts, stops, steps, figures)
    return steps, figures


@kernel
def _follow_steps(ticks: Array, starts: Array, stops: Array, steps: Array, figures: Array) -> None:
    for axis in range(starts.size):
        first, last = starts[axis], stops[axis] - 1
        # Going forward, a step holds from where it is found until a shorter gap ends it.
        finest, slowest, step, before, equal = np.inf, 0.0, 0.0, 0.0, 0
        for row in range(first, last):
            gap = float(ticks[row + 1] - ticks[row])
            equal = equal + 1 if abs(gap - before) < _EQUAL * gap else 1
            if equal == EQUAL_GAPS_FOR_A_STEP:
                step, finest, slowest = gap, min(finest, gap), max(slowest, gap)
            elif gap < _FINER * step:
                step = 0.0
            steps[row], before = step, gap
        if slowest == 0:
            steps[first : last + 1] = np.nan
            continue
        # Going backward, it also holds for the rows before it was found, up to a shorter gap.
        step, on_step, total = 0.0, 0, 0.0
        for row in range(last - 1, first - 1, -1):
            gap = float(ticks[row + 1] - ticks[row])
            if abs(gap - steps[row]) < _EQUAL * gap:
                step = steps[row]
            elif gap < _FINER * step:
                step = 0.0
            local = max(step, steps[row], finest)
            is_step = abs(gap - local) < _EQUAL * gap
            steps[row] = gap if is_step else local
            on_step, total = on_step + is_step, total + steps[row]
        steps[last] = steps[last - 1]
        figures[0, axis], figures[1, axis] = finest, slowest
        figures[2, axis], figures[3, axis] = on_step, total + steps[last]

"""The same restarts, each at one place in its window."""

from collections.abc import Iterator

import numpy as np

from planner.maintenance.calendar import ROUNDING_HOURS, calendar_of
from planner.study.design import Design
from planner.study.schedule_goal import has_short_windows


def regular_times(design: Design, times: tuple[float, ...]) -> Iterator[tuple[float, ...]]:
    """All at their windows' last starts, and then all at the first. It stops at what they are already."""
    if len(times) < 2 or not has_short_windows(design):
        return
    spans = calendar_of(design).spans
    own = spans[:, 0].searchsorted(np.array(times) + ROUNDING_HOURS, side="right") - 1
    for ends in spans[own].T[::-1] if np.diff(own).all() else ():
        if np.allclose(ends, times, rtol=0, atol=ROUNDING_HOURS):
            return
        if ends[-1] < design.horizon * (1 - 1e-9):
            yield tuple(ends.tolist())

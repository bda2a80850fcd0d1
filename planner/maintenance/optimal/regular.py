"""Moves every restart to the same place in its window, so that the schedule follows a rule."""

from collections.abc import Iterator

import numpy as np

from planner.maintenance.calendar import ROUNDING_HOURS, calendar_of, end_of
from planner.study.design import Design
from planner.study.schedule_goal import has_short_windows
from planner.study.study import Tier


def regular_times(design: Design, tier: Tier, times: tuple[float, ...]) -> Iterator[tuple[float, ...]]:
    """Yields the times moved to the ends of their windows, and then to the starts. It skips what is in place."""
    if len(times) < 2 or not has_short_windows(design):
        return
    spans = calendar_of(design, tier).spans
    own = spans[:, 0].searchsorted(np.array(times) + ROUNDING_HOURS, side="right") - 1
    for ends in spans[own].T[::-1] if np.diff(own).all() else ():
        if np.allclose(ends, times, rtol=0, atol=ROUNDING_HOURS):
            return
        if ends[-1] < end_of(design.horizon):
            yield tuple(ends.tolist())

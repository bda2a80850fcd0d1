"""A whole search in one process, with no database or broker."""

from planner.loading.validation import started
from planner.result import Result
from planner.results.conclusion import conclude
from planner.search.in_process import search
from planner.study.space import Space
from planner.study.study import Study


def solve(study: Study) -> Result:
    """Find the best design of a study from `load_study`. The result is a dict, the same as `--json` prints."""
    space = Space(started(study))
    return conclude(space, search(space))

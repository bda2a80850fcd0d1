"""A whole search, or the check of its answer, in one process, with no database or broker."""

from planner.errors import InputError
from planner.evaluation.simulated.simulation import Progress
from planner.loading.validation import started
from planner.result import Result, SimulationCheck
from planner.results.agreement import Answer, check, check_runs
from planner.results.conclusion import conclude, why_it_failed
from planner.results.entries import entry_of
from planner.search.in_process import search
from planner.search.scheduling import evaluation_of
from planner.study.space import Space
from planner.study.study import Study


def solve(study: Study) -> Result:
    """Find the best design of a study from `load_study`. The result is a dict, the same as `--json` prints."""
    space = Space(started(study))
    return conclude(space, search(space))


def simulate(study: Study, runs: int | None = None, progress: Progress | None = None) -> SimulationCheck:
    """Check a study's answer by a plain simulation. The result is a dict, the same as `simulate --json` prints.

    If the study leaves values open, they are searched first. By default it takes as many runs as it needs to be
    precise, within about ten seconds. `progress` is called with the runs so far and the most that there may be; an
    exception from it stops the simulation. Raises `InputError` if the study cannot be simulated.
    """
    check_runs(runs)
    space = Space(started(study))
    state = search(space)
    if reason := why_it_failed(space, state):
        raise InputError(reason)
    vector = (state.front or state.elite)[0].vector
    evaluation = evaluation_of(space, vector)
    times = {name: outcome.restart_times for name, outcome in evaluation.tiers.items()}
    entry = entry_of(space.labels(vector), evaluation)
    return check(Answer(evaluation.design, times, entry, space.units), runs, progress)

"""Finish a job's search in memory, when the database has no room for the rest of it."""

from planner.loading.stored import reopen
from planner.result import Result
from planner.results.conclusion import conclude
from planner.search.in_process import search
from planner.search.state import SearchState
from planner.study.space import Space
from storage import jobs
from storage.database import Database
from storage.designs import StoredArchive
from storage.jobs import JobKey, NewJob


def solve(new: NewJob) -> Result:
    """For a job that could not be stored at all."""
    space = Space(reopen(new.study.document))
    return conclude(space, search(space))


def finish(database: Database, new: NewJob, job: JobKey) -> Result:
    """The designs that the job has stored are not evaluated again."""
    archive = StoredArchive(database, job.number)
    # The tables are read first: if the job still has its state afterwards, they had not been cleared.
    tables, state = archive.tables(), jobs.state(database, job)
    if state is None:
        return solve(new)
    space = Space(reopen(new.study.document))
    return conclude(space, search(space, SearchState.model_validate(state), archive.find, tables))

"""What became of the jobs and plans that the servers acknowledged."""

import json
from collections import Counter
from functools import cache

from sqlalchemy import select

from planner import solve
from planner.loading.stored import reopen
from storage import jobs, tables
from tests.studies import answer, solved


@cache
def unbroken(text):
    return solved(json.loads(text))


def audit(database, stream):
    """Gives the counts, and a line for each harm."""
    with database.read() as connection:
        keys = [jobs.JobKey(*row) for row in connection.execute(select(*tables.jobs.c["number", "id"]))]
        runs = set(connection.scalars(select(tables.plan_runs.c.job)))
        plans = set(connection.scalars(select(tables.plans.c.id)))
        recorded = select(tables.plans.c.id).join(tables.plan_events)
        records = Counter(connection.scalars(recorded.where(tables.plan_events.c.kind == "failed")))
    harms = [("lost", f"job {job} is gone") for job in stream.jobs.keys() - {key.id for key in keys}]
    for plan, acknowledged in stream.plans.items():
        if plan not in plans or records[plan] < acknowledged:
            harms.append(("lost", f"plan {plan} has {records[plan]} of its {acknowledged} records"))
    counts = Counter({"jobs": len(keys), "runs of plans": len(runs), "records": sum(stream.plans.values())})
    for key in keys:
        result, text = jobs.result(database, key), stream.jobs.get(key.id)
        counts["with a confidence"] += "confidence" in result["goal"]
        if not result["finished_at"]:
            harms.append(("lost", f"job {key.id} never ended"))
        elif result["status"] == "failed":
            harms.append(("failed", f"job {key.id}: {result['error']}"))
        else:
            expected = answer(unbroken(text) if text else solve(reopen(jobs.study(database, key).document)))
            if fields := [name for name, value in answer(result).items() if value != expected.get(name)]:
                harms.append(("changed", f"job {key.id} differs in {', '.join(fields)}"))
    return counts, harms

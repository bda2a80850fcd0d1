"""The text that an editor starts from: a study as its author wrote it, with the values that hold now."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from planner.loading.overrides import assign, key_in
from planner.loading.rewriting import data_in, rewritten
from planner.loading.stored import UnreadableStudyError, settings_of
from planner.result import Result
from planner.study.tree import alternatives
from service.application.inputs import written_document
from storage.jobs import StoredStudy, dated
from workers.plans.changes import SAME_AGE_HOURS
from workers.plans.replanning import as_built
from workers.plans.status import PlanStatus


def text_of_job(stored: StoredStudy, result: Result, requirements: Sequence[str] = ()) -> str:
    """With the changes that `--set` made, and with further requirements."""
    if not stored.overrides and not requirements:
        return stored.text
    document = written_document(stored)
    if requirements:
        if not document.get(key_in(document, "goal")):
            # A goal of requirements alone has another objective than no goal at all.
            for objective in result["goal"]["objectives"]:
                assign(document, ("goal", *objective), *objective.values())
        assign(
            document, ("goal", "require"), list(dict.fromkeys([*result["goal"]["require"], *requirements]))
        )
    return rewritten(stored.text, document)


def text_of_plan(status: PlanStatus, text: str) -> str:
    """With the design that was built and the tiers' present ages, so that a renamed tier keeps its age."""
    document, written = status.plan.document, data_in(text)
    with suppress(UnreadableStudyError):
        document = as_built(status.plan)
    document = copy.deepcopy(document)
    if written and key_in(written, "name") not in written:
        document.pop(key_in(document, "name"), None)
    if status.has_begun:
        _bring_up_to_date(document, written, status)
    return rewritten(text, document)


def _bring_up_to_date(document: dict[str, Any], written: dict[str, Any], status: PlanStatus) -> None:
    """An age or a start stays as it was written for as long as it is about right."""
    now, old_tiers, began = status.plan.now, {}, None
    with suppress(UnreadableStudyError):
        if written:
            old = settings_of(written)
            old_tiers, began = old.tiers, old.start and old.begins.timestamp()
    document.pop(key_in(document, "start"), None)
    if began:
        key = key_in(written, "start")
        document[key] = written[key] if abs(began - now) <= 3600 * SAME_AGE_HOURS else dated(now)
    for name, tier in document[key_in(document, "tiers")].items():
        age, as_written = status.age(name), written.get(key_in(written, "tiers"), {}).get(name, {})
        given = alternatives(old_tiers[name])[0].age if name in old_tiers else 0.0
        key = key_in(as_written, "age")
        if not isinstance(given, float | int) or abs(given - age) > SAME_AGE_HOURS / 2:
            assign(tier, ("age",), f"{round(age / 24, 2):g} d" if age >= 48 else f"{round(age, 1):g} h")
        elif key in as_written:
            assign(tier, ("age",), as_written[key])
        elif not given:
            tier.pop(key_in(tier, "age"), None)


def with_targets(text: str, kubernetes: str, container: str, systemd: str, requests: str) -> str:
    """The study of a fit or a trend, with what its exports need to know. Each of these may be empty."""
    given = {"kubernetes": kubernetes.strip(), "container": container.strip(), "systemd": systemd.strip()}
    target = {key: value for key, value in given.items() if value}
    gunicorn = {"gunicorn": {"requests": requests.strip()}} if requests.strip() else {}
    document = data_in(text)
    tiers = document.get("tiers")
    for tier in tiers.values() if isinstance(tiers, dict) and (target or gunicorn) else ():
        if isinstance(tier, dict):
            tier["target"] = target | gunicorn
    return rewritten(text, document)

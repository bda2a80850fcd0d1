"""A job's designs as an Optuna journal, for optuna-dashboard."""

import tempfile
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import TrialState, create_trial

from planner.loading.stored import settings_of
from planner.metrics import complement_of
from planner.study.goal import Objective, objectives_of
from service.application.export_context import ExportContext


def _distribution(values: list[Any]) -> BaseDistribution:
    if any(isinstance(value, str | bool) for value in values):
        return CategoricalDistribution(values)
    whole = all(isinstance(value, int) for value in values)
    return (IntDistribution if whole else FloatDistribution)(min(values), max(values))


def _objectives(context: ExportContext) -> list[Objective]:
    """Probabilities near 1 would tie in Optuna, so such an objective is given as its complement."""
    incumbent = context.result["best"] or context.result["closest"] or context.result["best_so_far"]
    metrics = incumbent["metrics"] if incumbent else {}
    return [
        Objective(other, not maximize)
        if (other := complement_of(metric)) and (metrics.get(metric) or 0) > 0.5
        else Objective(metric, maximize)
        for metric, maximize in objectives_of(settings_of(context.stored.document).goal)
    ]


def write(context: ExportContext) -> list[bytes]:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    seen: dict[str, dict[Any, None]] = {}
    designs = list(context.designs())
    for design in designs:
        for name, value in design["variables"].items():
            seen.setdefault(name, {})[value] = None
    distributions = {name: _distribution(list(values)) for name, values in seen.items()}
    objectives = _objectives(context)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "journal.log"))
        study = optuna.create_study(
            storage=JournalStorage(JournalFileBackend(path, JournalFileOpenLock(path))),
            study_name=context.result["name"],
            directions=["maximize" if objective.maximize else "minimize" for objective in objectives],
        )
        study.set_user_attr("objectives", [objective.metric for objective in objectives])
        for design in designs:
            values = [
                score for metric, _ in objectives if (score := design["metrics"].get(metric)) is not None
            ]
            complete = len(values) == len(objectives)
            trial = create_trial(
                state=TrialState.COMPLETE if complete else TrialState.FAIL,
                values=values if complete else None,
                params=design["variables"],
                distributions={name: distributions[name] for name in design["variables"]},
                user_attrs=design["metrics"] or {"error": design["error"]},
                # optuna-dashboard reads only this older form.
                system_attrs={"constraints": [float(not design["feasible"])]},
                constraints={"infeasible": float(not design["feasible"])},
            )
            study.add_trial(trial)
        return [Path(path).read_bytes()]

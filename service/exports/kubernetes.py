"""The schedule as CronJobs, one for each restart or rule, with the least access that a restart needs."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from ruamel.yaml.scalarstring import DoubleQuotedScalarString as Quoted
from ruamel.yaml.scalarstring import LiteralScalarString

from planner.errors import InputError
from planner.maintenance.recurrence import Rule
from service.application.export_context import ExportContext
from service.exports import descheduler
from service.exports.clock_checks import HAS_BEGUN, IS_DUE, LATEST_START_SECONDS
from service.exports.crontab import cron_fields
from service.exports.dependencies import notes_on_dependencies
from service.exports.manifests import as_yaml
from service.exports.recycling import recycled_tiers
from service.exports.targets import RestartTarget, comments, have_rules, restart_targets

IMAGE = "alpine/k8s:1.36.2"
MAX_CRONJOBS = 1000


def write(context: ExportContext) -> list[bytes]:
    recycled, left_out = recycled_tiers(context, "kubernetes")
    found, notes = restart_targets(context, "kubernetes", bool(recycled))
    notes += [*left_out, *notes_on_dependencies(context, [each.path for each in recycled])]
    if sum(len(target.times) for target in found if not target.rule) > MAX_CRONJOBS:
        is_regular = have_rules(context, found, "kubernetes")
        remedy = "export with --recurring" if is_regular else "shorten the horizon"
        raise InputError(f"The schedule needs more CronJobs than the limit of {MAX_CRONJOBS:,}; {remedy}.")
    label = context.series.id[:16]
    if found and not context.recurring:
        notes.append("Cron has no year, so each CronJob checks the time and does nothing in any other year.")
    if len(found) > 1 and context.design.rejuvenation.at_once:
        notes.append(
            "A job's pod takes some seconds to start. To leave a margin between restarts, set rejuvenation.duration."
        )
    notes.append(
        f'Run "kubectl delete cronjobs --all-namespaces -l spareplan/schedule={label}" before applying a newer export.'
    )
    documents = [document for target in found for document in _documents(target, label)]
    if recycled:
        notes += descheduler.notes_on(recycled)
        policy = LiteralScalarString(as_yaml([descheduler.policy(recycled, context.series.id)]))
        metadata = {"name": f"spareplan-descheduler-{label[:8]}", "namespace": "kube-system"}
        documents.append(
            {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "data": {"policy.yaml": policy}}
        )
    return [(comments(notes) + as_yaml(documents)).encode()]


def _script(time: datetime, rule: Rule | None) -> str:
    """Cron has no year. The time and kubectl's words arrive as arguments, so no name is ever read by the shell."""
    # Cron has no seconds either, and restarts that share a calendar may be less than a minute apart.
    wait = f"sleep {time.second} && " if time.second else ""
    return (
        f"now=$(date +%s); at=$1; shift; {HAS_BEGUN if rule else IS_DUE} && {wait}"
        'exec kubectl "$@"; echo "Skipped: not due now" >&2'
    )


def _when(time: datetime, rule: Rule | None) -> dict[str, str]:
    fields, zone = cron_fields(time, rule)
    return {"schedule": fields, "timeZone": zone if rule else "Etc/UTC"}


def _documents(target: RestartTarget, label: str) -> Iterator[dict[str, Any]]:
    # Kubernetes reads YAML 1.1, where a namespace called "no" would be false unless it is quoted.
    namespace, kind, name = map(Quoted, target.reference.split("/"))
    rbac = "rbac.authorization.k8s.io"

    def head(version: str, document_kind: str, suffix: str = "") -> dict[str, Any]:
        metadata = {
            "name": target.name + suffix,
            "namespace": namespace,
            "labels": {"spareplan/schedule": Quoted(label)},
        }
        return {"apiVersion": version, "kind": document_kind, "metadata": metadata}

    rule = {
        "apiGroups": ["apps"],
        "resources": [f"{kind}s"],
        "resourceNames": [name],
        "verbs": ["get", "patch", "list", "watch"],
    }
    yield head("v1", "ServiceAccount")
    yield head(f"{rbac}/v1", "Role") | {"rules": [rule]}
    yield head(f"{rbac}/v1", "RoleBinding") | {
        "roleRef": {"apiGroup": rbac, "kind": "Role", "name": target.name},
        "subjects": [{"kind": "ServiceAccount", "name": target.name, "namespace": namespace}],
    }
    for number, time in enumerate(target.times[:1] if target.rule else target.times, start=1):
        container = {
            "name": "restart",
            "image": IMAGE,
            "command": ["/bin/sh", "-c", _script(time, target.rule), "sh"],
            "args": [
                f"{time.timestamp():.0f}",
                "rollout",
                "restart",
                f"{kind}/{name}",
                "--namespace",
                namespace,
            ],
            # A namespace with a quota admits no pod without these.
            "resources": {
                "requests": {"cpu": "50m", "memory": "64Mi"},
                "limits": {"cpu": "500m", "memory": "256Mi"},
            },
            "securityContext": {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            },
        }
        pod = {
            "serviceAccountName": target.name,
            "restartPolicy": "Never",
            "securityContext": {
                "runAsNonRoot": True,
                "runAsUser": 65534,
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": [container],
        }
        spec = {
            **_when(time, target.rule),
            "concurrencyPolicy": "Forbid",
            "startingDeadlineSeconds": LATEST_START_SECONDS,
            "jobTemplate": {
                "spec": {
                    "backoffLimit": 1,
                    "activeDeadlineSeconds": LATEST_START_SECONDS,
                    "template": {"spec": pod},
                }
            },
        }
        yield head("batch/v1", "CronJob", "-rule" if target.rule else f"-{number}") | {"spec": spec}

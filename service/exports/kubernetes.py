"""The schedule as CronJobs, one for each restart, with the least access that a restart needs."""

import io
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML

from planner.errors import InputError
from service.exports.subject import Subject
from service.exports.targets import Duty, comments, duties

IMAGE = "alpine/k8s:1.36.2"
MOST_CRONJOBS = 1000
# Cron has no year. The year and kubectl's words arrive as arguments, so no name is ever read by the shell.
YEAR_GUARD = '[ "$(date -u +%Y)" = "$1" ] || exit 0; shift; exec kubectl "$@"'
LATEST_START_SECONDS = 300


def write(subject: Subject) -> list[bytes]:
    found, notes = duties(subject, "kubernetes", "shop/deployment/api")
    if sum(len(duty.times) for duty in found) > MOST_CRONJOBS:
        raise InputError(
            f"The schedule needs more CronJobs than the limit of {MOST_CRONJOBS:,}; shorten the horizon."
        )
    label = subject.series.id[:16]
    notes += [
        "Cron has no year, so each CronJob checks it and does nothing in any other.",
        f"Cron has no seconds: times are rounded down. A restart missed by {LATEST_START_SECONDS} s is skipped.",
        f"Before applying a newer export: kubectl delete cronjobs --all-namespaces -l spareplan/schedule={label}",
    ]
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    # Kubernetes reads YAML 1.1, where a namespace called "no" would be false unless it is quoted.
    yaml.default_flow_style, yaml.width = False, 200
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.representer.ignore_aliases = lambda _: True
    yaml.version = (1, 1)
    if found:
        yaml.dump_all([document for duty in found for document in _documents(duty, label)], text)
    body = "".join(
        line for line in text.getvalue().splitlines(keepends=True) if line not in ("%YAML 1.1\n", "...\n")
    )
    return [(comments(notes) + body).encode()]


def _documents(duty: Duty, label: str) -> Iterator[dict[str, Any]]:
    namespace, kind, name = duty.target.split("/")
    rbac = "rbac.authorization.k8s.io"

    def head(version: str, document_kind: str, suffix: str = "") -> dict[str, Any]:
        metadata = {
            "name": duty.name + suffix,
            "namespace": namespace,
            "labels": {"spareplan/schedule": label},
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
        "roleRef": {"apiGroup": rbac, "kind": "Role", "name": duty.name},
        "subjects": [{"kind": "ServiceAccount", "name": duty.name, "namespace": namespace}],
    }
    for number, time in enumerate(duty.times, start=1):
        container = {
            "name": "restart",
            "image": IMAGE,
            "command": ["/bin/sh", "-c", YEAR_GUARD, "sh"],
            "args": [
                str(time.year),
                "rollout",
                "restart",
                f"{kind}/{name}",
                "--namespace",
                namespace,
                "--cache-dir=",
            ],
            "securityContext": {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            },
        }
        pod = {
            "serviceAccountName": duty.name,
            "restartPolicy": "Never",
            "securityContext": {
                "runAsNonRoot": True,
                "runAsUser": 65534,
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": [container],
        }
        spec = {
            "schedule": f"{time.minute} {time.hour} {time.day} {time.month} *",
            "timeZone": "Etc/UTC",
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
        yield head("batch/v1", "CronJob", f"-{number}") | {"spec": spec}

"""Importing a large namespace."""

import time

import yaml

from benchmarks.timing import command, shown
from tests.namespaces import nodes, workload


def import_namespace():
    """Each workload has about 150 lines, as one from kubectl get has."""
    settings = [{"name": f"SETTING_{number}", "value": "x" * 40} for number in range(60)]
    workloads = [workload(f"service-{number}") for number in range(200)]
    for each in workloads:
        each["spec"]["template"]["spec"]["containers"][0]["env"] = [dict(setting) for setting in settings]
    text = yaml.safe_dump({"kind": "List", "items": [*workloads, *nodes()]})
    with command() as spareplan:
        began = time.perf_counter()
        spareplan("import", "-", input=text)
        yield (
            f"`import` of 200 workloads in {len(text) / 1e6:.1f} MB of YAML",
            shown(time.perf_counter() - began),
            "under 5 s",
        )


CASES = [import_namespace]

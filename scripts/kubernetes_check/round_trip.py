"""From a namespace to patches, and back: the second import must have the recommended values as today's."""

import re
import shlex

import yaml

from tests.studies import EXAMPLES

MANIFESTS = (EXAMPLES / "kubernetes/shop.yaml").read_text().replace("namespace: shop", "namespace: trip")


def round_trip(cluster, spareplan):
    def imported(form):
        listed = cluster.kubectl("get", "deploy,sts,hpa,pdb,nodes", "-n", "trip", "-o", form).stdout
        return spareplan.json("import", "-", input=listed)

    def today(study):
        return {f"{name}.replicas": tier["replicas"]["now"] for name, tier in study["tiers"].items()}

    cluster.kubectl("create", "namespace", "trip")
    cluster.kubectl("apply", "-f", "-", input=MANIFESTS)
    study = imported("yaml")
    assert study == imported("json")
    # A leak stands in for what Prometheus would have found, so that a memory limit is patched too.
    leak = {
        "model": "leak",
        "start": "300 MiB",
        "growth": "12 MiB/h",
        "limit": {"choose": ["1 GiB", "2 GiB"], "now": "1 GiB"},
    }
    study["tiers"]["catalog"] |= {"unit": leak, "repair_cost": 5}
    study["tiers"]["catalog"]["target"]["container"] = "catalog"
    chosen = spareplan.json("run", spareplan.write("trip.json", study))["best"]["variables"]
    assert chosen.pop("catalog.unit.limit") == 2 * 2**30
    assert chosen != today(study), "nothing is to change, so this would check nothing"

    spareplan("export", "last", "--format", "patch", "--output", "patches/")
    folder = spareplan.folder / "patches"
    commands = [
        command
        for file in folder.iterdir()
        for command in re.findall("Apply it with: kubectl (.*)", file.read_text())
    ]
    for *words, file in map(shlex.split, commands):
        cluster.kubectl(*words, str(folder / file), "--warnings-as-errors")
    again = imported("yaml")
    assert today(again) == chosen
    assert all(
        tier["target"].keys() >= {"is_spread", "disruption_budget"} for tier in again["tiers"].values()
    )
    limit = "jsonpath={.spec.template.spec.containers[0].resources.limits.memory}"
    assert cluster.kubectl("get", "deploy", "catalog", "-n", "trip", "-o", limit).stdout == "2Gi"
    print(f"round trip: {len(commands)} patches were applied, and the second import has {chosen}")

    # The base names no namespace, as is usual with Kustomize.
    (spareplan.folder / "base.yaml").write_text(MANIFESTS.replace(", namespace: trip", ""))
    kustomization = {"namespace": "trip", "resources": ["base.yaml"], "components": ["patches"]}
    (spareplan.folder / "kustomization.yaml").write_text(yaml.safe_dump(kustomization))
    built = cluster.kubectl("kustomize", str(spareplan.folder)).stdout
    assert spareplan.json("import", "-", input=built) == again
    cluster.kubectl("apply", "--dry-run=server", "--validate=strict", "-f", "-", input=built)
    print("round trip: Kustomize builds the same from the patches")

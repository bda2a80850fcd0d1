import json
import tempfile
from pathlib import Path

from kubernetes_check.cluster import Cluster
from kubernetes_check.round_trip import round_trip
from tests.processes import Command, wait_for
from tests.studies import recycle, replicas, weibull

QUOTA = "requests.cpu=1,requests.memory=1Gi,limits.cpu=2,limits.memory=2Gi"
POD = {"target": {"kubernetes": "shop/deployment/api"}, "restart_every": "1 d"}
STUDY = {
    "horizon": "5 d",
    "tiers": {"api": replicas(3, 2, weibull(3, 100), 0.1, recycle=recycle(12), **POD)},
    "rejuvenation": {"policy": "interval", "windows": "daily 03:00-04:00"},
}


def check(cluster, export, name):
    def shop(*arguments, **options):
        return cluster.kubectl("--namespace=shop", *arguments, **options)

    def listed(kind, *flags):
        return json.loads(shop("get", kind, "-o", "json", *flags).stdout)["items"]

    applied = cluster.kubectl("apply", "--validate=strict", "--warnings-as-errors", "-f", "-", input=export)
    print(f"{name}: {len(applied.stdout.splitlines())} objects were applied with no warning")
    shop("create", "job", name, f"--from=cronjob/{listed('cronjobs')[0]['metadata']['name']}")
    (pod,) = wait_for(lambda: listed("pods", f"--selector=job-name={name}"), what="the pod to be admitted")
    print(f"{name}: its pod was admitted under the quota and the restricted standard")
    account = cluster.config(name, shop("create", "token", pod["spec"]["serviceAccountName"]).stdout.strip())
    before = listed("deployments")[0]["metadata"]["generation"]
    cluster.kubectl(*pod["spec"]["containers"][0]["args"][1:], config=account)
    assert listed("deployments")[0]["metadata"]["generation"] == before + 1
    assert "forbidden" in shop("rollout", "restart", "deployment/other", config=account, check=False).stderr
    print(f"{name}: its account restarted its own deployment, and may not restart another")
    cluster.kubectl(*export.split('"kubectl ')[1].split('"')[0].split())
    assert listed("cronjobs") == []
    print(f"{name}: the command in its comments removed its CronJobs")


with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
    spareplan = Command(Path(folder))
    spareplan("run", spareplan.write("study.json", STUDY))
    cluster.start()
    cluster.kubectl("create", "namespace", "shop")
    for deployment in ("api", "other"):
        cluster.kubectl("--namespace=shop", "create", "deployment", deployment, "--image=none")
    cluster.kubectl("label", "namespace", "shop", "pod-security.kubernetes.io/enforce=restricted")
    cluster.kubectl("--namespace=shop", "create", "quota", "quota", f"--hard={QUOTA}")
    wait_for(lambda: "used" in cluster.kubectl("--namespace=shop", "get", "quota", "-o", "json").stdout)
    bare = cluster.kubectl("--namespace=shop", "run", "bare", "--image=none", check=False)
    assert "forbidden" in bare.stderr, "the namespace admits anything, so this would check nothing"
    for name, flags in (("dated", []), ("recurring", ["--recurring"])):
        check(cluster, spareplan("export", "last", "--format", "kubernetes", *flags).stdout, name)
    round_trip(cluster, spareplan)
    print(cluster.kubectl("version").stdout, end="")

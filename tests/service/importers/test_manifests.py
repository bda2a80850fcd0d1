"""From manifests alone to a study."""

import json

import pytest
import yaml

from planner import InputError
from tests.namespaces import as_list, imported, nodes, workload
from tests.studies import EXAMPLES

ZONE = "topology.kubernetes.io/zone"


def tier(*objects):
    return next(iter(imported(*objects)[1]["tiers"].values()))


def test_the_example():
    text, study = imported(text=(EXAMPLES / "kubernetes/shop.yaml").read_text())
    tiers = study["tiers"]
    assert {name: each["replicas"]["now"] for name, each in tiers.items()} == {
        "web": 4,
        "catalog": 4,
        "cart": 1,
        "db": 3,
    }
    assert "the minReplicas of the autoscaler web" in text
    assert (tiers["web"]["load"], tiers["db"]["need"], study["zones"]["count"]) == (3.4, "majority", 3)
    # A core costs 25 a month, and a GiB 3.
    assert [each["unit"]["cost"] for each in tiers.values()] == [
        "14/month",
        "9.25/month",
        "3.25/month",
        "37/month",
    ]
    assert tiers["db"]["target"] == {
        "kubernetes": "shop/statefulset/db",
        "container": "db",
        "selector": "app=db",
        "disruption_budget": "keep-db",
    }
    assert tiers["web"]["target"]["max_replicas"] == 12
    values = [
        line
        for line in text.splitlines()
        if line.startswith("    ") and not line.endswith(":") and "model:" not in line
    ]
    assert all(any(mark in line for mark in ("# read", "# measured", "# ASSUMED")) for line in values)


def test_every_form_gives_the_same():
    objects = [workload("web"), *nodes()]
    forms = [
        as_list(*objects),
        yaml.safe_dump(json.loads(as_list(*objects))),
        "\n".join(map(json.dumps, objects)),
        json.dumps(objects),
    ]
    assert [imported(text=text) for text in forms] == [imported(*objects)] * 4


@pytest.mark.parametrize(
    ("strategy", "replicas", "batch"),
    [
        ({}, 9, "25%"),
        ({"rollingUpdate": {"maxUnavailable": 2}}, 9, 2),
        ({"rollingUpdate": {"maxUnavailable": 0}}, 9, 0),
        ({"rollingUpdate": {"maxSurge": 0}}, 3, 1),
        ({"type": "Recreate"}, 3, "100%"),
    ],
)
def test_the_rollout_is_that_of_the_strategy(strategy, replicas, batch):
    assert tier(workload("web", replicas, strategy=strategy))["rollout"]["batch"] == batch


@pytest.mark.parametrize(
    ("pod", "zones", "moves"),
    [
        ({}, "ab", True),
        ({"volumes": [{"name": "a", "emptyDir": {}}]}, "abc", True),
        ({}, "a", False),
        ({}, "", False),
        ({"volumes": [{"name": "a", "persistentVolumeClaim": {"claimName": "a"}}]}, "abc", False),
        ({"nodeSelector": {ZONE: "a"}}, "abc", False),
        (
            {"topologySpreadConstraints": [{"topologyKey": ZONE, "whenUnsatisfiable": "DoNotSchedule"}]},
            "abc",
            False,
        ),
        ({"tolerations": [{"operator": "Exists"}]}, "abc", False),
    ],
)
def test_a_pod_moves_only_if_it_can(pod, zones, moves):
    assert ("reschedule_time" in tier(workload("web", pod=pod), *nodes(zones))) == moves


@pytest.mark.parametrize(
    ("resources", "cost"),
    [
        ({"requests": {"cpu": 2, "memory": "2147483648"}}, "56/month"),
        ({"requests": {"cpu": 0.1}, "limits": {"cpu": 4, "memory": "1e9"}}, "5.294/month"),
        ({}, "2.875/month"),
    ],
)
def test_the_price_comes_from_the_requests(resources, cost):
    pod = {
        "containers": [{"name": "a", "resources": resources}],
        "initContainers": [{"name": "b", "resources": {"requests": {"cpu": 9}}}],
    }
    assert tier(workload("web", pod=pod))["unit"]["cost"] == cost


def test_a_single_pod_with_a_volume_is_not_doubled():
    pod = {"volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": "data"}}]}
    assert tier(workload("mysql", 1, pod=pod))["replicas"] == {"choose": [1], "now": 1}


def test_names_stay_text_and_secrets_stay_out():
    secret = {"kind": "Secret", "metadata": {"name": "hunter2"}, "stringData": {"password": "hunter2"}}
    pod = {
        "containers": [
            {"name": "null", "env": [{"name": "PASSWORD", "value": "hunter2"}], "args": ["hunter2"]}
        ]
    }
    objects = [workload(name, pod=pod) for name in ("no", "1e3", "slo", "a.b", "rejuvenation")]
    objects[0]["metadata"]["annotations"] = {"note": "hunter2"}
    odd = {"kind": "Job", "metadata": {"name": "x\ngoal: {}"}}
    text, study = imported(text=yaml.safe_dump_all([*objects, secret, odd]).replace("'no'", "no"))
    assert list(study["tiers"]) == ["no", "1e3", "slo_", "a_b", "rejuvenation_"]
    assert study["tiers"]["a_b"]["target"]["kubernetes"] == "shop/deployment/a.b"
    assert "hunter2" not in text


def test_what_is_left_out_is_listed_with_the_reason():
    other = workload("far") | {"metadata": {"name": "far", "namespace": "blog"}}
    kinds = [{"kind": kind, "apiVersion": "v1"} for kind in ("Service", "Service", "Gadget")]
    text, study = imported(
        workload("web"),
        workload("idle", 0),
        workload("agent", kind="DaemonSet"),
        other,
        *kinds,
        namespace="shop",
    )
    assert list(study["tiers"]) == ["web"]
    for words in (
        "it has 0 replicas",
        '"agent": it runs a pod on each node',
        'other namespaces: "blog"',
        "2 Service, 1 Gadget",
    ):
        assert words in text


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
WEB = yaml.safe_dump(workload("web"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            WEB.replace("replicas: 4", "replicas: {{ .Values.replicas }}"),
            "m.yaml:7: is a template that was not rendered",
        ),
        ("{{- if .Values.enabled }}\n" + WEB, "m.yaml:1: is a template that was not rendered"),
        (
            WEB.replace("replicas: 4", "replicas: ${REPLICAS}"),
            "spec.replicas: is a template that was not rendered",
        ),
        (WEB.replace("name: web", "name: '{{ .Release.Name }}'"), "metadata.name: is a template"),
        (WEB.replace("Deployment", "deployment"), "write Deployment"),
        (WEB.replace("kind: Deployment", ""), "an object with no kind"),
        ("kind: Service", "no Deployment or StatefulSet"),
        ("", "no Deployment or StatefulSet"),
        (f"{WEB}---\n{WEB}", 'has the same name as Deployment "web" in m.yaml'),
        (f"{WEB}---\n{WEB.replace('shop', 'blog')}", "choose one with --namespace"),
        (WEB.replace("500m", "half"), '"half" is not a quantity'),
        (WEB.replace("replicas: 4", "replicas: -1"), "is not a whole number"),
        (WEB.replace("replicas: 4", "replicas: [4]"), "is not a single value"),
        (WEB + "  oops: [", "is not valid YAML or JSON"),
        (BOMB, "over the limit of 2,000,000 values"),
        ("[" * 100_000, "nest"),
        (as_list(*(workload(f"w{n}") for n in range(201))), "a study takes at most 200"),
    ],
    ids=range(17),
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        imported(text=text)


@pytest.mark.long
def test_the_command_reads_folders_and_refuses_what_is_not_built(spareplan):
    (folder := spareplan.folder / "manifests/inner").mkdir(parents=True)
    (folder / "web.yml").write_text(WEB)
    study = spareplan.json(
        "import", "manifests", "manifests/inner/web.yml", "--cpu-price", "0.1/h", "--memory-price", "8"
    )
    assert study["tiers"]["web"]["unit"]["cost"] == "40.5/month"
    (folder / "kustomization.yaml").write_text("resources: [web.yml]\nreplicas: [{name: web, count: 9}]")
    assert "kustomize build" in spareplan("import", "manifests", exit=2).stderr
    assert (
        "over the limit of 20,000,000 bytes"
        in spareplan("import", "-", input="#" * 20_000_001, exit=2).stderr
    )

"""Made-up Kubernetes objects, and their import."""

import json

import yaml

from planner import load_study
from planner.fields.writing import without_notes
from planner.loading.yaml_text import YamlDocument
from service.importers.documents import objects_in
from service.importers.study import DEFAULT_PRICES, study_of
from service.importers.workloads import read_manifests


def workload(name, replicas=4, kind="Deployment", pod=None, **spec):
    resources = {"requests": {"cpu": "500m", "memory": "512Mi"}, "limits": {"memory": "1Gi"}}
    template = {
        "metadata": {"labels": {"app": name}},
        "spec": {"containers": [{"name": "app", "image": "none", "resources": resources}], **(pod or {})},
    }
    return {
        "apiVersion": "apps/v1",
        "kind": kind,
        "metadata": {"name": name, "namespace": "shop"},
        "spec": {
            "replicas": replicas,
            "selector": {"matchLabels": {"app": name}},
            "template": template,
            **spec,
        },
    }


def nodes(zones="abc"):
    return [
        {
            "apiVersion": "v1",
            "kind": "Node",
            "metadata": {"name": zone, "labels": {"topology.kubernetes.io/zone": zone}},
        }
        for zone in zones
    ]


def as_list(*objects):
    return json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})


def imported(*objects, text=None, namespace=None, measure=lambda manifests: {}):
    """The study's text, and its data. The two must agree, and the study must be valid."""
    data = (yaml.safe_dump_all(objects) if text is None else text).encode()
    manifests = read_manifests(objects_in([(data, "m.yaml")]), namespace)
    study = study_of(manifests, measure(manifests), DEFAULT_PRICES)
    read = YamlDocument(study.text, "study").data
    assert load_study(read) == load_study(without_notes(study.data))
    return study.text, read

"""The answer as patches. scripts/check-kubernetes applies them to a real API server."""

import kubernetes_validate
import pytest
import yaml

from planner import InputError
from tests.exporting import Job
from tests.services import ZONES, loaded, service
from tests.studies import exponential, replicas

LEAK = {
    "model": "leak",
    "start": "300 MiB",
    "growth": "12 MiB/h",
    "limit": {"choose": ["1.5 GiB"], "now": "1 GiB"},
}
WEB = {"kubernetes": "shop/deployment/no", "selector": "app=no,version=1"}


def exported(jobs, **parts):
    """The text, and the objects by their kind and name."""
    study = service(**parts, goal={"minimize": "build_cost"}, search={"runs": 100})
    text = Job(jobs, study).text("patch", False)
    return text, {
        (each["kind"], each.get("metadata", {}).get("name")): each for each in yaml.safe_load_all(text)
    }


def web(now=6, unit=None, **more):
    return loaded(
        {"choose": [8], "now": now}, 5.5, unit or exponential(20, cost=1), "1 h", **{"target": WEB} | more
    )


def test_what_differs_from_today_and_what_was_assumed(jobs):
    tier = web(unit=LEAK, rollout={"batch": "25%", "takes": "1 min"}, target=WEB | {"container": "app"})
    text, found = exported(jobs, web=tier, zones=ZONES)
    labels = {"matchLabels": {"app": "no", "version": "1"}}
    spread = {
        "maxSkew": 1,
        "topologyKey": "topology.kubernetes.io/zone",
        "whenUnsatisfiable": "ScheduleAnyway",
    }
    assert found["Deployment", "no"]["spec"] == {
        "replicas": 8,
        "strategy": {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": "25%"}},
        "template": {
            "spec": {
                "containers": [{"name": "app", "resources": {"limits": {"memory": "1536Mi"}}}],
                "topologySpreadConstraints": [spread | {"labelSelector": labels}],
            }
        },
    }
    assert found["PodDisruptionBudget", "no"]["spec"] == {"maxUnavailable": 2, "selector": labels}
    kubernetes_validate.validate(
        found["PodDisruptionBudget", "no"], kubernetes_validate.utils.latest_version(), strict=True
    )
    assert all(
        words in text for words in ("Run 8 replicas in place of 6", "1.5 GiB in place of 1 GiB", "downtime: ")
    )


def test_what_is_as_today_is_not_patched(jobs):
    _, found = exported(jobs, web=web(now=8, target=WEB | {"is_spread": True}), zones=ZONES)
    assert [kind for kind, _ in found] == ["PodDisruptionBudget", "Component"]


def test_under_an_autoscaler_it_is_the_minimum(jobs):
    _, found = exported(jobs, web=web(target=WEB | {"autoscaler": "scale"}))
    assert found["HorizontalPodAutoscaler", "scale"]["spec"] == {"minReplicas": 8}
    assert ("Deployment", "no") not in found


@pytest.mark.parametrize(("most", "raised"), [(7, {"maxReplicas": 8}), (8, {})])
def test_an_autoscalers_maximum_is_never_below_its_minimum(most, raised, jobs):
    _, found = exported(jobs, web=web(target=WEB | {"autoscaler": "scale", "max_replicas": most}))
    assert found["HorizontalPodAutoscaler", "scale"]["spec"] == {"minReplicas": 8} | raised


def test_fixed_values_that_no_patch_sets_are_listed(jobs):
    fixed = replicas(3, 1, LEAK | {"limit": "2 GiB"}, 1, target={"kubernetes": "shop/deployment/api"})
    text, _ = exported(jobs, web=web(), api=fixed)
    assert "no patch sets them:\n#   api.replicas = 3.\n#   api.unit.limit = 2 GiB.\n" in text
    assert "web.replicas" not in text


@pytest.mark.parametrize(("batch", "words"), [("100%", "the strategy Recreate"), ("25%", "25% comes to 2")])
def test_the_cronjobs_ask_for_no_other_strategy_than_the_patches(batch, words, jobs):
    study = service(web=web(rollout={"batch": batch, "takes": "1 min"}), goal={"minimize": "build_cost"})
    text = Job(jobs, study | {"search": {"runs": 100}}).text("kubernetes", False)
    assert (words in text, "rollingUpdate" in text) == (True, batch != "100%")


def test_a_calendar_with_no_events_says_so(jobs):
    assert (
        "has no events. No restarts"
        in Job(jobs, service(db=exponential(20, restore_time="1 h"))).export("ics", False).hint
    )


def test_a_budget_always_lets_a_node_drain(jobs):
    target = {"kubernetes": "shop/statefulset/db", "disruption_budget": "keep"}
    text, found = exported(jobs, db=replicas(2, 2, exponential(20), 1, target=target))
    assert found["PodDisruptionBudget", "keep"]["spec"] == {"maxUnavailable": 1, "minAvailable": None}
    assert "the answer does not count that" in text


def test_what_it_cannot_set_is_named(jobs):
    recycled = web(recycle={"after": {"choose": ["5 h"], "now": None}})
    text, _ = exported(jobs, web=recycled, other=exponential(50, repair_time="1 h"))
    assert "LEFT OUT, as it has no kubernetes target: other" in text
    assert "web.recycle.after = 5 h" in text


@pytest.mark.parametrize(
    ("tiers", "message"),
    [
        ({"web": web(unit=LEAK)}, "Name it in the tier's target.container"),
        ({"web": web(target=None)}, "No tier has a kubernetes target"),
        ({"a": web(), "b": web()}, "have the same kubernetes target"),
    ],
)
def test_mistakes(jobs, tiers, message):
    with pytest.raises(InputError, match=message):
        exported(jobs, **tiers)

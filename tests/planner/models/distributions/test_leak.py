import pytest
from scipy import stats

from tests.studies import alone, metrics, near, recycle, refusal, replicas, solved

LEAK = {"model": "leak", "start": "300 MiB", "growth": "8 MiB/h", "spread": 0.25, "limit": "1 GiB"}


def test_it_fails_when_its_growth_is_quick_enough():
    found = metrics(alone(LEAK | {"cost_per_gib": 4}, 60))
    assert found["unreliability"] == near(stats.lognorm(0.25, scale=8).sf((1024 - 300) / 60), 1e-10)
    assert found["unreliability"] == near(0.0500859164368203, 1e-10)
    assert found["build_cost"] == 4


def test_bare_numbers_count_descriptors():
    counted = LEAK | {"start": 300, "growth": "8/h", "limit": 1024}
    assert metrics(alone(counted, 60))["unreliability"] == near(0.0500859164368203, 1e-10)


@pytest.mark.parametrize(("price", "gib", "recycled"), [(0.1, 16, False), (300, 1, True)])
def test_memory_is_weighed_against_recycling(price, gib, recycled):
    unit = LEAK | {"limit": {"choose": ["1 GiB", "16 GiB"]}, "cost_per_gib": price}
    ages = recycle(1, cost=1) | {"after": {"choose": [None, "40 h"]}}
    tier = replicas(2, 1, unit, 0.1, repair_cost=50, recycle=ages)
    result = solved(alone(tier, 720, goal={"minimize": "total_cost"}))
    assert result["best"]["variables"] == {
        "x.unit.limit": gib * 2**30,
        "x.recycle.after": 40 if recycled else "none",
    }
    assert result["variable_units"]["x.unit.limit"] == "bytes"
    assert f"Set the limit to {gib} GiB." in result["advice"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"limit": "200 MiB"}, "is not above start"),
        ({"limit": 1024}, "has no unit of size"),
        ({"growth": "8 MiB"}, "x.growth"),
        ({"start": 0, "growth": "1/h", "limit": 9, "cost_per_gib": 1}, "needs a limit that is a size"),
    ],
)
def test_mistakes(change, words):
    assert words in refusal(alone(LEAK | change, 60))

"""The list of plans reads again only what has changed, whichever server changed it."""

from sqlalchemy import event

from service.local import LocalServices
from tests.plan_world import STUDY


def test_the_list_follows_every_change_and_the_clock(world):
    watcher = LocalServices(world.database, world.settings).plans
    changes = [
        world.add,
        lambda: world.go_to(70),
        lambda: world.plans.record("shop", "app", "restarted", None),
        lambda: world.services.jobs.cancel("last"),
        lambda: world.plans.undo("shop"),
        world.work,
        lambda: world.plans.edit("shop", None, "", ["app.shape=3"], "@daily"),
        world.work,
        lambda: world.services.jobs.delete("last"),
        lambda: world.plans.pause("shop", True),
        lambda: world.go_to(300),
    ]
    for change in changes:
        change()
        assert watcher.plans()["plans"] == [world.plans.plan("shop")]
    world.plans.remove("shop")
    assert watcher.plans()["plans"] == []


def test_a_second_list_takes_the_same_few_queries_for_any_number_of_plans(world):
    for number in range(4):
        world.add(STUDY | {"name": f"plan{number}"})
    first, queries = world.plans.plans(), []
    event.listen(
        world.database.engine, "before_cursor_execute", lambda *arguments: queries.append(arguments[2])
    )
    assert world.plans.plans() == first
    assert len(queries) == 3

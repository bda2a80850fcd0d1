"""A plan on a database whose clock is moved by hand."""

import json
import math
from datetime import UTC, datetime, timedelta

import vobject
from sqlalchemy import Double, literal

from service.local import LocalServices
from tests.studies import exponential, weibull
from workers.plans.replanning import fire_due
from workers.runner import advance
from workers.settings import Settings

ORIGIN = datetime(2027, 1, 4, tzinfo=UTC)
# The curve reaches the threshold when app is 100 hours old.
STUDY = {
    "name": "shop",
    "horizon": "350 h",
    "start": "2027-01-04",
    "tiers": {"app": weibull(2, 1000, age="40 h"), "net": exponential(1e5, rejuvenate=False)},
    "rejuvenation": {"policy": "weakest-tier", "threshold": math.exp(-0.01)},
}


class World:
    def __init__(self, database, origin=ORIGIN, **settings):
        self.database, self.origin, self.settings = database, origin, Settings(**settings)
        self.services = LocalServices(database, self.settings)
        self.plans = self.services.plans
        self.go_to(0)

    def go_to(self, hours):
        self.database.now = literal((self.origin + timedelta(hours=hours)).timestamp(), Double)

    def add(self, study=STUDY, assume=False, cron="0 6 * * *"):
        self.plans.add(json.dumps(study).encode(), "s.json", [], cron, assume)
        return self.settle()

    def work(self):
        while advance(self.database, Settings()) is not None:
            pass

    def settle(self):
        fire_due(self.database, self.settings)
        self.work()
        return self.plans.plan("last")

    def events(self):
        return vobject.readOne(b"".join(self.plans.export("shop", "ics", None).chunks).decode()).vevent_list

    def calendar(self):
        return {
            event.uid.value: (event.dtstart.value - ORIGIN) / timedelta(hours=1) for event in self.events()
        }

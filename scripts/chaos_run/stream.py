"""A seeded stream of jobs, plans and records, sent to the servers as a client would send them."""

import json
import threading
from collections import Counter
from itertools import count
from random import Random

import httpx
import yaml

from tests.studies import EXAMPLES, START, two_tiers, weibull

#: The studies repeat, because each distinct one must be solved again at the end.
STUDIES, PLANS, UNFINISHED_JOBS = 24, 4, 5


def _example(name):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text()) | {"start": START}


def study(number, random):
    """In turn: with a confidence, by the exact strategy, by Optuna, and by trying every design."""
    if number % 4 == 0:
        return _example("uncertain") | {"search": {"seed": random.randrange(1000)}}
    goal = {"minimize": "total_cost", "require": f"reliability >= {random.uniform(0.8, 0.95):.3f}"}
    search = {"strategy": ("exact", "optuna", "exhaustive")[number % 4 - 1], "seed": random.randrange(1000)}
    search |= {"budget": 50} if search["strategy"] == "optuna" else {}
    return two_tiers({"from": 0, "to": random.randint(5, 8)}, goal=goal, search=search)


def plan(number, random):
    return {
        "name": f"plan-{number}",
        "horizon": "30 d",
        "tiers": {"app": weibull(2, random.randint(800, 1200), age="40 h")},
        "rejuvenation": {"policy": "weakest-tier", "threshold": 0.99},
    }


class Stream(threading.Thread):
    def __init__(self, ports, seed):
        super().__init__(daemon=True)
        self.ports, self.random, self.stop = ports, Random(seed), threading.Event()
        self.studies = [json.dumps(study(number, self.random)) for number in range(STUDIES)]
        #: What a server has acknowledged: each job's study, each plan's number of records.
        self.jobs, self.plans = {}, {}
        #: The answers that were neither a success nor 503, by status.
        self.surprises = Counter()
        self.client, self.turn = httpx.Client(timeout=5, trust_env=False), count()

    def ask(self, method, path, **options):
        """None if there was no good answer. The request may have taken effect all the same."""
        port = self.ports[next(self.turn) % len(self.ports)]
        try:
            response = self.client.request(method, f"http://127.0.0.1:{port}/api/v1/{path}", **options)
        except httpx.TransportError:
            return None
        if not response.is_success and response.status_code != 503:
            self.surprises[response.status_code] += 1
        return response.json() if response.is_success else None

    def has_room(self):
        pages = [self.ask("GET", "jobs", params={"status": status}) for status in ("queued", "running")]
        return all(pages) and sum(page["total"] for page in pages) < UNFINISHED_JOBS

    def run(self):
        with self.client:
            for number in count():
                text, key = self.studies[number % STUDIES], {"Idempotency-Key": f"job-{number}"}
                while not (self.has_room() and (job := self.ask("POST", "jobs", content=text, headers=key))):
                    if self.stop.wait(0.5):
                        return
                self.jobs[job["id"]] = text
                if number % 3 == 0:
                    self.use_a_plan(number)

    def use_a_plan(self, number):
        document, share = plan(number, self.random), self.random.random()
        if len(self.plans) < PLANS:
            if added := self.ask("POST", "plans", json=document, params={"cron": "* * * * *"}):
                self.plans[added["id"]] = 0
            return
        chosen = list(self.plans)[int(share * PLANS)]
        if self.ask("POST", f"plans/{chosen}/record", json={"tier": "app", "event": "failed"}):
            self.plans[chosen] += 1

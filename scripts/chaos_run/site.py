"""Two servers, two workers, Redis and PostgreSQL on loopback, and the faults that they suffer."""

import time
from contextlib import ExitStack, closing, suppress

import psutil

from tests.processes import Command, alive, wait_for
from tests.servers import Postgres, Redis, free_port

#: Shorter than the default, so that many freezes outlast it and a killed step comes back soon.
LEASE_SECONDS = 2
FREEZE_SECONDS = (0.2, 3.5)
#: How often each fault is drawn. A process that takes seconds to start is killed less often, or none would be up.
WEIGHTS = {
    ("kill", "pool process"): 26,
    ("kill", "Celery worker"): 2,
    ("kill", "worker command"): 1,
    ("restart", "worker command"): 1,
    ("kill", "server"): 2,
    ("restart", "server"): 1,
    ("kill", "Redis"): 5,
    ("kill", "PostgreSQL"): 4,
    ("end", "PostgreSQL session"): 12,
    ("freeze", "pool process"): 22,
    ("freeze", "Celery worker"): 6,
    ("freeze", "server"): 9,
    ("freeze", "Redis"): 5,
    ("freeze", "PostgreSQL"): 4,
}


def children(process):
    with suppress(psutil.Error):
        return alive(process.children())
    return []


class Site(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.command, self.ports = Command(folder), [free_port(), free_port()]
        self.roles = [("serve", "--workers", 0, "--port", port) for port in self.ports]
        self.roles += [("worker", "--workers", 2), ("worker", "--workers", 1)]
        self.running, self.frozen = {}, {}
        #: The commands that ended though no fault had struck them, and those that one did strike.
        self.exits, self.struck = [], set()

    def start(self):
        self.postgres = self.enter_context(closing(Postgres()))
        self.redis = self.enter_context(closing(Redis()))
        self.callback(self.command.end_all)
        self.callback(self.thaw, everything=True)
        self.url = self.postgres.new_database()
        self.command.env |= {
            "SPAREPLAN_DATABASE_URL": self.url,
            "SPAREPLAN_BROKER_URL": self.redis.url,
            "SPAREPLAN_LEASE_SECONDS": str(LEASE_SECONDS),
            "PYTHONFAULTHANDLER": "1",
        }
        self.tend()
        wait_for(lambda: len(self.targets("pool process")) == 3, what="the workers")

    def tend(self):
        """Wake what has slept long enough, and start the commands that have ended, as systemd would."""
        self.thaw()
        for role in self.roles:
            process = self.running.get(role)
            if process and process.poll() is None:
                continue
            if process and process.pid not in self.struck:
                self.exits.append((process.returncode, process.log))
            self.running[role] = self.command.start(*role)

    def thaw(self, everything=False):
        for process, until in list(self.frozen.items()):
            if everything or until <= time.monotonic():
                del self.frozen[process]
                with suppress(psutil.Error):
                    process.resume()

    def targets(self, name):
        """Each is found as a descendant of a process that this script started."""
        if name == "Redis":
            return [psutil.Process(self.redis.pid)]
        if name == "PostgreSQL":
            return [psutil.Process(self.postgres.pid)]
        if name == "PostgreSQL session":
            return [each for each in children(psutil.Process(self.postgres.pid)) if _is_a_session(each)]
        kind = "serve" if name == "server" else "worker"
        found = alive(psutil.Process(each.pid) for role, each in self.running.items() if role[0] == kind)
        # Below a worker command are its watchdog, the Celery worker, and the pool.
        for _ in range({"Celery worker": 2, "pool process": 3}.get(name, 0)):
            found = [child for parent in found for child in children(parent)]
        return found

    def strike(self, action, name, random):
        """False if there was nothing to strike."""
        share, seconds = random.random(), random.uniform(*FREEZE_SECONDS)
        targets = [each for each in self.targets(name) if action != "freeze" or each not in self.frozen]
        if not targets:
            return False
        target = targets[int(share * len(targets))]
        try:
            if action == "freeze":
                target.suspend()
                self.frozen[target] = time.monotonic() + seconds
                for session in children(target) if name == "PostgreSQL" else ():
                    self.frozen[session] = self.frozen[target]
                    with suppress(psutil.Error):
                        session.suspend()
            elif name == "PostgreSQL":
                for each in (target, *children(target)):
                    self.frozen[each] = 0
                self.thaw()
                self.postgres.crash()
                self.postgres.start()
            elif name == "Redis":
                self.redis.close()
                self.redis.start()
            else:
                self.struck.add(target.pid)
                target.kill() if action == "kill" else target.terminate()
        except psutil.NoSuchProcess:
            return False
        return True


def _is_a_session(process):
    with suppress(psutil.Error):
        return "127.0.0.1" in " ".join(process.cmdline())
    return False

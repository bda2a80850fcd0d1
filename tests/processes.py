"""Running the real command, and finding the processes that it started."""

import json
import os
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import pytest


def wait_for(condition, seconds=60, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


class Command:
    def __init__(self, folder, program=None):
        self.folder = folder
        self.program = str(program or Path(sys.executable).with_name("spareplan"))
        self.mark = uuid.uuid4().hex
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("SPAREPLAN_")}
        self.env |= {"SPAREPLAN_HOME": str(folder / "home"), "STARTED_BY_TEST": self.mark}
        self.started = []

    def __call__(self, *args, exit=0, input=None, **env):
        done = subprocess.run(
            [self.program, *map(str, args)],
            env=self.env | env,
            cwd=self.folder,
            input=input,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=300,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == exit, done.stderr
        return done

    def json(self, *args, **options):
        return json.loads(self(*args, "--json", **options).stdout)

    def write(self, name, content):
        (self.folder / name).write_text(
            content if isinstance(content, str) else json.dumps(content), encoding="utf-8"
        )
        return name

    def start(self, *args, **env):
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [self.program, *map(str, args)],
                env=self.env | env,
                cwd=self.folder,
                stdout=output,
                stderr=output,
            )
        process.log = log
        self.started.append(process)
        return process

    def processes(self):
        """Every live process that descends from this command, even if its parent has died."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                # The broker overwrites its environment to set its title, so it is found by its parent.
                if process.environ().get("STARTED_BY_TEST") == self.mark:
                    found += [process, *process.children(recursive=True)]
        return list(dict.fromkeys(found))

    def end_all(self):
        for process in self.started:
            process.kill()
            process.wait()
        # Their children remove the scratch folder as they end, so they get a moment to do so.
        with suppress(AssertionError):
            wait_for(lambda: not self.processes(), 2)
        for process in self.processes():
            with suppress(psutil.Error):
                process.kill()


def missing(package):
    """A test that needs a program of the system is skipped without it, but never in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{package} is not installed")


def is_broker(process):
    return process.name() in ("valkey-server", "redis-server")


def alive(processes):
    def living(process):
        with suppress(psutil.Error):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if living(process)]


def run_at(moment, command, folder):
    """Runs an exported shell command with a clock that shows `moment`, and tools that only print."""
    now = f"-d @{moment.timestamp():.0f}"
    # Given a time of day, date takes it to be today's.
    date = f'[ "$1" = -d ] && exec /bin/date -d "$(/bin/date {now} +%F) $2" "$3"; exec /bin/date {now} "$@"'
    for name, body in {"date": date, **dict.fromkeys(("kubectl", "systemctl", "sleep"), 'echo "$@"')}.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return subprocess.run(command, env={"PATH": str(folder)}, capture_output=True, text=True)

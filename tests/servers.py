"""Real PostgreSQL, Redis-protocol, Prometheus and spareplan servers on loopback, started by the tests."""

import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import httpx
import psycopg

from tests.processes import missing, wait_for
from workers.embedded_broker import installed_server


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Postgres:
    def __init__(self):
        # Debian keeps the server's programs off the PATH.
        found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
        self.programs = Path(found or missing("postgresql")).resolve().parent
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="spareplan-pg-")), free_port()
        self.user = {}
        if os.geteuid() == 0:  # PostgreSQL will not run as root
            self.user = {"user": 65534, "group": 65534}
            os.chown(self.folder, 65534, 65534)
        self._run(
            "initdb", "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-locale"
        )
        self.start()

    def _run(self, program, *args):
        command = [self.programs / program, "-D", self.folder / "data", *args]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=self.folder, **self.user)

    def start(self, more=""):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} -c fsync=off {more}"
        self._run("pg_ctl", "start", "--wait", "-l", self.folder / "log", "-o", options)
        self.pid = int((self.folder / "data/postmaster.pid").read_text().split()[0])

    def crash(self):
        self._run("pg_ctl", "stop", "--mode=immediate")

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(
            host="127.0.0.1", port=self.port, user="postgres", autocommit=True
        ) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"postgresql://postgres:hunter2@127.0.0.1:{self.port}/{name}"

    def close(self):
        self.crash()
        shutil.rmtree(self.folder)


class PgBouncer:
    """In transaction mode, with two sessions for all its clients."""

    def __init__(self, postgres):
        program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin") or missing("pgbouncer")
        self.port, config = free_port(), postgres.folder / "pgbouncer.ini"
        config.write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=postgres\n[pgbouncer]\nauth_type = any\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\nlog_connections = 0\n"
        )
        self._process = subprocess.Popen(
            [program, config], stderr=subprocess.PIPE, text=True, **postgres.user
        )
        assert any("process up" in line for line in self._process.stderr)

    def close(self):
        self._process.kill()
        self._process.communicate()


class Redis:
    def __init__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        program = installed_server() or missing("redis-server")
        command = [program, "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert any("ready to accept" in line.lower() for line in self._process.stdout)
        self.pid = self._process.pid

    def close(self):
        self._process.kill()
        self._process.communicate()


class Prometheus:
    """It holds `history`, which is in the OpenMetrics format, and scrapes as `config` says."""

    def __init__(self, history=None, config="{}"):
        program, port = shutil.which("prometheus") or missing("prometheus"), free_port()
        self.folder, self.url = (
            Path(tempfile.mkdtemp(prefix="spareplan-prometheus-")),
            f"http://127.0.0.1:{port}",
        )
        (self.folder / "config.yml").write_text(config)
        if history:
            (self.folder / "history").write_text(f"{history}# EOF\n")
            backfill = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=9999h"]
            subprocess.run([*backfill, "history", "data"], cwd=self.folder, check=True, capture_output=True)
        flags = ["--config.file=config.yml", "--storage.tsdb.path=data", "--storage.tsdb.retention.time=50y"]
        self._process = subprocess.Popen(
            [program, *flags, f"--web.listen-address=127.0.0.1:{port}"],
            cwd=self.folder,
            stderr=subprocess.DEVNULL,
        )
        wait_for(self._is_ready, what="Prometheus")

    def _is_ready(self):
        assert self._process.poll() is None
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/-/ready", trust_env=False).is_success

    def close(self):
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self.folder)


class Server(httpx.Client):
    """`spareplan serve` on a free port, and a client of it."""

    def __init__(self, command, *flags, process=None, **env):
        self.process = process or command.start("serve", "--port", 0, *flags, **env)

        def address():
            assert self.process.poll() is None, self.process.log.read_text()
            return re.search(r"Serving on http://[^ ]+:(\d+)", self.process.log.read_text())

        self.url = f"http://127.0.0.1:{wait_for(address)[1]}"
        token = env.get("SPAREPLAN_TOKEN")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def submit(self, study, *overrides):
        response = self.post(
            "/api/v1/jobs",
            content=study if isinstance(study, str) else json.dumps(study),
            params={"set": overrides},
        )
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job):
        """Empty while the database is away."""
        response = self.get(f"/api/v1/jobs/{job}")
        return {} if response.status_code == 503 else response.raise_for_status().json()

    def evaluated(self, job):
        return self.job(job).get("search", {}).get("evaluated", 0)

    def finished(self, job):
        wait_for(lambda: self.job(job).get("finished_at"), 120, "the job to end")
        return self.job(job)

"""A gunicorn under a steady load, and an exporter of its workers' memory."""

import http.client
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil

from tests.processes import wait_for
from tests.servers import free_port

WORKERS, REQUESTS_A_SECOND = 4, 100
_SEEDING = """
import os
def post_fork(server, worker):
    os.environ["WORKER_SEED"] = f"{name}-{{worker.age}}"
"""


class Site(HTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Metrics)
        self.folder, self.master = folder, None
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def run(self, name, seconds, settings=""):
        """Gives the crashes and the recycles that gunicorn logged."""
        port, log, config = free_port(), self.folder / f"{name}.log", self.folder / f"{name}.conf.py"
        config.write_text(settings + _SEEDING.format(name=name))
        flags = [
            "--config",
            config,
            "--workers",
            str(WORKERS),
            "--bind",
            f"127.0.0.1:{port}",
            "--log-file",
            log,
            "--no-control-socket",
        ]
        process = subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *flags, "field_trial.app"], cwd=self.folder
        )
        try:
            self.master = psutil.Process(process.pid)
            wait_for(lambda: len(self.master.children()) == WORKERS)
            _load(port, seconds)
            logged = log.read_text()
        finally:
            self.master = None
            process.terminate()
            process.wait()
        return logged.count("SIGKILL"), logged.count("Autorestarting")


def _load(port, seconds):
    began = time.monotonic()
    for number in range(seconds * REQUESTS_A_SECOND):
        time.sleep(max(began + number / REQUESTS_A_SECOND - time.monotonic(), 0))
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
        with suppress(OSError):  # the request that kills a worker gets no answer
            connection.request("GET", "/")
            connection.getresponse().read()
        connection.close()


class _Metrics(BaseHTTPRequestHandler):
    def do_GET(self):
        lines, master = [], self.server.master
        with suppress(psutil.Error):
            for worker in master.children() if master else ():
                with suppress(psutil.Error):
                    if memory := worker.memory_info().rss:
                        lines.append(f'process_resident_memory_bytes{{pid="{worker.pid}"}} {memory}\n')
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write("".join(lines).encode())

    def log_message(self, *_):
        pass

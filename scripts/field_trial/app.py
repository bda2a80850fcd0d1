"""An app that keeps some memory at each request, and is killed at a limit. Each worker imports it anew."""

import os
import random
import signal
from pathlib import Path

LIMIT = 128 * 2**20
MEDIAN_BYTES_A_REQUEST, SPREAD = 200_000, 0.25

# The nth worker of a run always draws the same growth.
_each = round(MEDIAN_BYTES_A_REQUEST * random.Random(os.environ.get("WORKER_SEED")).lognormvariate(0, SPREAD))
_kept = []


def application(environ, start_response):
    _kept.append(b"x" * _each)
    if int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") >= LIMIT:
        os.kill(os.getpid(), signal.SIGKILL)
    start_response("200 OK", [("Content-Length", "0")])
    return []

"""Run a command for as long as our parent holds our standard input open. Usage: tether.py COMMAND...

The pipe closes however the parent ends, SIGKILL included, so nothing is left behind. This process leads its own
process group, and its last act is to kill that group, with any children that the command left.
"""

import os
import signal
import subprocess
import sys
import threading


def _end_group() -> None:
    os.killpg(0, signal.SIGKILL)


def _await_parent() -> None:
    while os.read(0, 1):
        pass
    _end_group()


def main(command: list[str]) -> None:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    threading.Thread(target=_await_parent, daemon=True).start()
    child.wait()
    _end_group()


if __name__ == "__main__":
    main(sys.argv[1:])

"""Make or refresh the project's virtual environment. Usage: environment.py [EXTRA...]"""

import fcntl
import hashlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"


def fingerprint() -> str:
    inputs = (ROOT / "pyproject.toml").read_bytes() + (ROOT / "constraints.txt").read_bytes()
    return hashlib.sha256(inputs + bytes(ROOT)).hexdigest()


def install(extras: list[str]) -> None:
    print("spareplan: installing the dependencies into .venv (needed once)", file=sys.stderr)
    target = f".[{','.join(extras)}]" if extras else "."
    pip = [str(VENV / "bin/python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    for command in ([sys.executable, "-m", "venv", str(VENV)], [*pip, "-c", "constraints.txt", "-e", target]):
        if subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr).returncode:
            sys.exit("spareplan: the installation failed; see the messages above")


def main(extras: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs under whatever Python the machine has
        sys.exit("spareplan needs Python 3.11 or later; name one with PYTHON=/path/to/python")
    VENV.mkdir(exist_ok=True)
    stamps = [VENV / f"installed-{name}" for name in ["base", *extras]]
    wanted = fingerprint()
    with (VENV / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not all(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
            install(extras)
            for stamp in stamps:
                stamp.write_text(wanted)


if __name__ == "__main__":
    main(sys.argv[1:])

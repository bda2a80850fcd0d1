import os
import platform
import sys

from benchmarks import chains, growth, importing, maintenance, peers, plans, rare, repair, service, simulation

CASES = {
    case.__name__: case
    for module in (peers, repair, chains, simulation, growth, service, plans, maintenance, importing, rare)
    for case in module.CASES
}

if unknown := set(sys.argv[1:]) - set(CASES):
    sys.exit(f"Unknown: {', '.join(unknown)}. The cases are: {', '.join(CASES)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
print("| Work | Measured | Target |\n| --- | --- | --- |")
for name in sys.argv[1:] or CASES:
    for row in CASES[name]():
        print("| " + " | ".join(row) + " |", flush=True)

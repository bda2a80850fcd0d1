"""Runs the cases in this process, under the caps. It prints each finding, and exits with 1 if there is one."""

import argparse
import json
import random
import re
import resource
import signal
import sys
import time
import traceback
import warnings
from collections import Counter

from planner import InputError
from tests.fuzzing.oversized import OVERSIZED
from tests.fuzzing.readers import READERS
from tests.fuzzing.samples import damaged

MEMORY_BYTES = 2**30
#: For each case. It is there to catch a hang, and is no test of speed.
CPU_SECONDS = 30
LONGEST_MESSAGE = 20_000


class Hang(BaseException):
    """It is no Exception, so that no reader takes it for a damaged file."""


def _interrupt(*_):
    raise Hang(f"over {CPU_SECONDS} s of CPU time")


def outcome_of(reader, data):
    """ "read", "refused" or "fault", and the result or the message."""
    # The timer names the case that hangs. The limit ends a hang inside C code, which the timer cannot interrupt.
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 3 * CPU_SECONDS, hard))
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        with warnings.catch_warnings(action="error"):
            return "read", json.dumps(READERS[reader](data), allow_nan=False)
    except InputError as error:
        if re.search(r"[\ud800-\udfff]", str(error)):
            return "fault", f"a message that cannot be printed: {ascii(str(error))[:300]}"
        if (longest := max(len(str(each)) for each in error.problems)) > LONGEST_MESSAGE:
            return "fault", f"a message of {longest:,} characters: {str(error)[:200]}"
        return "refused", str(error)
    except (Exception, Hang):
        return "fault", traceback.format_exc(limit=-3)[-1500:]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def run_oversized(names):
    for name in names or OVERSIZED:
        reader, build, words = OVERSIZED[name]
        data, began = build(), time.process_time()
        outcome, text = outcome_of(reader, data)
        outcome = "refused" if outcome != "fault" and words in text else "fault"
        print(f"{name}: {outcome} in {time.process_time() - began:.1f} s: {text[-600:]}", flush=True)
        yield outcome


def run_damaged(first, count):
    for seed in range(first, first + count):
        reader, data = damaged(random.Random(seed))
        began = time.process_time()
        outcome, text = outcome_of(reader, data)
        if outcome == "fault":
            print(f"--seed {seed} --count 1 ({reader}): {text}", flush=True)
        elif (seconds := time.process_time() - began) > 3:
            print(f"--seed {seed} --count 1 ({reader}) is slow: {seconds:.0f} s", flush=True)
        yield outcome


def main():
    parser = argparse.ArgumentParser(prog="scripts/fuzz")
    parser.add_argument("--count", type=int, default=20_000, help="how many damaged files to try")
    parser.add_argument("--seed", type=int, default=0, help="the first file's seed; each has the next one")
    parser.add_argument(
        "--oversized", nargs="*", metavar="NAME", help="try these oversized files instead, or all"
    )
    flags = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, _interrupt)
    cases = (
        run_damaged(flags.seed, flags.count) if flags.oversized is None else run_oversized(flags.oversized)
    )
    counts = Counter(cases)
    print(f"{counts['read']} read, {counts['refused']} refused, {counts['fault']} faults")
    sys.exit(bool(counts["fault"]))


main()

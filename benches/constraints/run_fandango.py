"""Runs in Fandango's environment: `SPEC SECONDS RANDOM_SEED`.

It prints each input as hex, and last the processor seconds that they took, not counting the start.
"""

import importlib
import logging
import random
import signal
import sys
import time
from pathlib import Path


class TimeUp(BaseException):
    """Not an `Exception`, which Fandango would take for a failed constraint."""


def stop(*_: object) -> None:
    raise TimeUp


def main() -> None:
    spec, seconds, seed = Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
    fandango = importlib.import_module("fandango").Fandango(
        spec.read_text(), logging_level=logging.ERROR
    )
    random.seed(seed)

    inputs: list[bytes] = []
    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    began = time.process_time()
    try:
        while True:
            fandango.init_population()
            for solution in fandango.generate_solutions():
                inputs.append(bytes(solution))
    except TimeUp:
        spent = time.process_time() - began
    print(*(each.hex() for each in inputs), spent, sep="\n")


if __name__ == "__main__":
    main()

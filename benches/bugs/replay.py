"""Tells how an input fails on the libFuzzer build of its harness, whichever fuzzer saved the input."""

import math
import re
import tempfile
from pathlib import Path

from benches.bugs.listed import Failure, Kind
from benches.lib.commands import run

MAX_INPUT_LEN = 1 << 20

# An input counts as superlinear if it takes over a processor second for each of these lengths, rounded up.
# A flat second would not do: instrumented comrak takes 1.7 s on 1 MiB of plain list items, in linear time.
BYTES_PER_SECOND = 128 << 10

# The peers' wall-clock timeouts, in seconds. They are out of reach, since guard.c ends a slow run first.
WALL_TIMEOUT = 1200

PANIC = re.compile(r"(?m)^thread .* panicked at (.+:\d+):\d+:$")

# What guard.c prints.
GUARD_MESSAGES = {
    "guard: stack overflow": Kind.STACK_OVERFLOW,
    "guard: out of processor time": Kind.SUPERLINEAR,
}


def replay(libfuzzer: Path, content: bytes) -> Failure | None:
    if len(content) > MAX_INPUT_LEN:
        return None

    with tempfile.NamedTemporaryFile() as file:
        file.write(content)
        file.flush()
        command = [str(libfuzzer), f"-timeout={WALL_TIMEOUT}", file.name]
        seconds = max(1, math.ceil(len(content) / BYTES_PER_SECOND))
        env = {"GUARD_SECONDS": str(seconds), "RUST_BACKTRACE": "0"}
        log = run(command, env=env, statuses=None).stderr

    if panic := PANIC.search(log):
        return Failure(Kind.PANIC, panic[1])
    kinds = (kind for message, kind in GUARD_MESSAGES.items() if message in log)
    return next(map(Failure, kinds), None)

"""Runs a fuzzer until it has saved an input for each bug of a harness, or has spent its processor time.

An artifact is dated when it is first seen, and replayed on another thread, so judging costs the fuzzer nothing.
"""

import os
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from benches.bugs.fuzzers import Launch
from benches.bugs.listed import Bug
from benches.bugs.replay import replay
from benches.lib.budget import Slot, running
from benches.lib.commands import BenchmarkError, processor_seconds

# The pause between two looks at the artifacts is this share of the time used, so each date is as precise as that.
PAUSE_SHARE = 0.02
MIN_PAUSE_SECONDS = 0.05

# A fuzzer that uses no processor time for this many seconds has hung.
MAX_IDLE_SECONDS = 300


class Artifacts:
    """The folder in which a fuzzer saves inputs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sizes: dict[Path, int] = {}

    def read_new(self) -> list[bytes]:
        """A file that was caught half written is read again once its size has changed."""
        contents = []
        for path in self.folder.glob("*"):
            with suppress(FileNotFoundError, IsADirectoryError):
                if path.stat().st_size != self.sizes.get(path):
                    contents.append(path.read_bytes())
                    self.sizes[path] = len(contents[-1])
        return contents


def has_ended(process: int) -> bool:
    """Leaves the process unreaped, so that its processor time can still be read."""
    flags = os.WEXITED | os.WNOHANG | os.WNOWAIT
    return os.waitid(os.P_PID, process, flags) is not None


def seconds_to_bugs(
    launch: Launch, bugs: Sequence[Bug], libfuzzer: Path, slot: Slot
) -> dict[str, float]:
    """The processor seconds to each bug that was found, by the bug's name."""
    found: dict[str, float] = {}
    artifacts = Artifacts(launch.artifacts)
    verdicts: list[Future[None]] = []

    def judge(content: bytes, seconds: float) -> None:
        if len(found) < len(bugs):
            failure = replay(libfuzzer, content)
            for bug in bugs:
                if bug.is_shown_by(failure):
                    found.setdefault(bug.name, round(seconds, 2))

    def stopped(reason: str) -> BenchmarkError:
        log = (slot.folder / "log").read_text(errors="replace")
        return BenchmarkError(f"the fuzzer {reason}\n{log[-4000:]}")

    with (
        ThreadPoolExecutor(1) as replays,
        running(launch.command, slot, launch.env) as fuzzer,
    ):
        used, last_busy = 0.0, time.monotonic()
        while len(found) < len(bugs) and used < slot.seconds:
            pause = max(MIN_PAUSE_SECONDS, PAUSE_SHARE * used)
            time.sleep(min(pause, max(MIN_PAUSE_SECONDS, slot.seconds - used)))

            is_over = has_ended(fuzzer.pid)
            contents = artifacts.read_new()
            if (now := processor_seconds(fuzzer.pid)) > used:
                used, last_busy = now, time.monotonic()
            date = min(used, slot.seconds)
            verdicts += [replays.submit(judge, it, date) for it in contents]

            if is_over:
                # pleach's statuses: 1 for a failure found, 3 for a limit reached.
                if launch.may_end and fuzzer.wait() in (0, 1, 3):
                    break
                raise stopped("ended early")
            if time.monotonic() - last_busy > MAX_IDLE_SECONDS:
                raise stopped("hung")

    for verdict in verdicts:
        verdict.result()
    return found

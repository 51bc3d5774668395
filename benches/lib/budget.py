"""Runs a fuzzer on one core for a number of processor seconds, whatever else the machine is doing."""

import os
import re
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar

from benches.lib.commands import BenchmarkError, Command, processor_seconds

Job = TypeVar("Job")
Result = TypeVar("Result")

# A budget is spent once less than this many seconds are left.
SLACK = 0.05

# The seconds that a fuzzer has to end in, after SIGINT.
GRACE = 20

AFL_ENVIRONMENT = {
    # The benchmark pins each campaign itself, and changes no setting of the machine.
    "AFL_NO_AFFINITY": "1",
    "AFL_SKIP_CPUFREQ": "1",
    "AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES": "1",
    "AFL_NO_UI": "1",
    # What AFL++ advises for short campaigns.
    "AFL_FAST_CAL": "1",
    "AFL_CMPLOG_ONLY_NEW": "1",
}


@dataclass(frozen=True)
class Slot:
    """Where a campaign runs, and for how long."""

    folder: Path
    core: int
    seconds: int
    seed: int


@contextmanager
def running(
    command: Command, slot: Slot, env: Mapping[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    """Starts a fuzzer on the slot's core, and ends it afterwards. Its output goes to `log` in the slot's folder."""
    with (slot.folder / "log").open("wb") as output:
        fuzzer = subprocess.Popen(
            ["taskset", "--cpu-list", str(slot.core), *command],
            env={**os.environ, **env},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            # A group is enough. After setsid, Linux's autogroup scheduling would ignore the fuzzer's niceness.
            process_group=0,
        )
    try:
        yield fuzzer
    finally:
        with suppress(ProcessLookupError):
            os.killpg(fuzzer.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                fuzzer.wait(GRACE)
            os.killpg(fuzzer.pid, signal.SIGKILL)
        fuzzer.wait()


def spend(
    command: Command,
    slot: Slot,
    env: Mapping[str, str],
    stops: Sequence[float] = (),
    at_stop: Callable[[], None] = lambda: None,
) -> str:
    """Runs a fuzzer until it and its target have used the budget, and gives all that it printed.

    `at_stop` is called as each of the times in `stops` is reached.
    """
    log = slot.folder / "log"

    def reach(seconds: float) -> None:
        while (left := seconds - processor_seconds(fuzzer.pid)) > SLACK:
            # On one core, what is left cannot be used up any sooner.
            with suppress(subprocess.TimeoutExpired):
                fuzzer.wait(left)
                text = log.read_text(errors="replace")
                raise BenchmarkError(f"{command[0]} ended early\n{text[-4000:]}")

    with running(command, slot, env) as fuzzer:
        for stop in stops:
            reach(stop)
            at_stop()
        reach(slot.seconds)
    return log.read_text(errors="replace")


def on_cores(
    cores: Sequence[int], work: Callable[[Job, int], Result], jobs: Sequence[Job]
) -> list[Result]:
    """Does some jobs, one at a time on each core. `work` is given a job and its core."""
    idle: SimpleQueue[int] = SimpleQueue()
    for core in cores:
        idle.put(core)

    def on_idle_core(job: Job) -> Result:
        core = idle.get()
        try:
            return work(job, core)
        finally:
            idle.put(core)

    with ThreadPoolExecutor(len(cores)) as pool:
        return list(pool.map(on_idle_core, jobs))


def afl_runs(statistics: str) -> int:
    """The number of runs, from the text of afl-fuzz's `fuzzer_stats`."""
    found = re.search(r"execs_done +: (\d+)", statistics)
    if not found:
        raise BenchmarkError(f"afl-fuzz gave no count of runs\n{statistics}")
    return int(found[1])

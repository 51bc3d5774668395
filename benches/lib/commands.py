"""Runs commands on chosen cores, and measures their processor time."""

import os
import resource
import shlex
import subprocess
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

Command = Sequence[str | Path]


class BenchmarkError(Exception):
    """A step failed, so there is no figure to report."""


def say(message: str) -> None:
    """Reports progress, apart from the results."""
    print(message, file=sys.stderr, flush=True)


def available_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def run(
    command: Command,
    *,
    cores: Collection[int] = (),
    env: Mapping[str, str] | None = None,
    statuses: Collection[int] | None = (0,),
) -> subprocess.CompletedProcess[str]:
    """Runs a command at the root of the checkout, pinned to `cores` if any, and keeps its output.

    An exit status outside `statuses` is an error; with `None`, any status will do.
    """
    words = [str(word) for word in command]
    if cores:
        words = ["taskset", "--cpu-list", ",".join(map(str, cores)), *words]

    try:
        result = subprocess.run(
            words,
            cwd=ROOT,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    except FileNotFoundError as error:
        raise BenchmarkError(f"{words[0]} is not installed") from error

    if statuses is not None and result.returncode not in statuses:
        raise BenchmarkError(
            f"status {result.returncode} from {shlex.join(words)}\n{result.stderr[-4000:]}"
        )
    return result


def children_seconds() -> float:
    """The processor time of all the commands that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(
    command: Command, *, cores: Collection[int] = (), statuses: Collection[int] = (0,)
) -> tuple[float, subprocess.CompletedProcess[str]]:
    """The processor seconds of a whole command, and its output. No other command may end meanwhile."""
    before = children_seconds()
    result = run(command, cores=cores, statuses=statuses)
    return children_seconds() - before, result


def processor_seconds(root: int) -> float:
    """The user and system time of a process and all beneath it, living or ended."""
    children: dict[int, list[int]] = {}
    ticks: dict[int, int] = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            # After the name come the state and the parent; the four times begin at the twelfth.
            fields = stat.read_bytes().rpartition(b")")[2].split()
            process = int(stat.parent.name)
            children.setdefault(int(fields[1]), []).append(process)
            ticks[process] = sum(map(int, fields[11:15]))

    family = [root]
    for process in family:
        family += children.get(process, [])
    return sum(ticks.get(process, 0) for process in family) / os.sysconf("SC_CLK_TCK")

"""What the benchmarks share: building pleach, running on chosen cores, and reporting a spread."""

import argparse
import os
import resource
import shlex
import statistics
import subprocess
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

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


def cargo_target_dir() -> Path:
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target")


def build_pleach() -> Path:
    say("building pleach")
    run(["cargo", "build", "--release", "--package", "pleach"])
    return cargo_target_dir() / "release" / "pleach"


def add_pleach_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pleach", type=Path, metavar="FILE", help="in place of a fresh build"
    )


def chosen_pleach(arguments: argparse.Namespace) -> Path:
    given: Path | None = arguments.pleach
    return given.resolve() if given else build_pleach()


def spread(values: Sequence[float], digits: int = 0, unit: str = "") -> str:
    """The median, then the range if there was more than one run."""
    median = f"{statistics.median(values):,.{digits}f}{unit}"
    if len(values) == 1:
        return median
    return f"{median} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    """Our figure over theirs, repeat by repeat."""
    return [mine / other for mine, other in zip(ours, theirs, strict=True)]


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)

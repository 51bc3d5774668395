"""Measures processor time and memory at ten times the usual corpus, input, number of counters and number of workers.

It prints Markdown. docs/benchmarks/scale.md has the method.
"""

import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benches.lib.builds import cargo_target_dir
from benches.lib.commands import BenchmarkError, Command, run, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, spread
from benches.lib.targets import build_target

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Job:
    """A campaign of a fixed amount of work. Its corpus folder starts empty."""

    what: str
    size: int
    binary: Path
    options: Command


def cost(pleach: Path, job: Job, seed: int) -> tuple[float, float]:
    """The processor seconds of pleach and its target, and the most MiB that any one of their processes held."""
    with work_folder() as folder:
        (folder / "corpus").mkdir()
        command: Command = [pleach, "run", job.binary, folder / "corpus", *job.options]
        command = [*command, f"--seed={seed}", "--artifacts", folder / "artifacts"]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdout=quiet, stderr=quiet) as fuzzer:
            _, status, usage = os.wait4(fuzzer.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        raise BenchmarkError(f"the campaign with {job.size:,} {job.what} broke down")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def jobs(pleach: Path, sql: Path, work: Path) -> Iterator[Job]:
    def generated(count: int, least: int, most: int) -> Command:
        """The options that load some distinct SQL inputs as seeds, and end there."""
        folder = work / f"{count}-{most}"
        lengths = [f"--min-len={least}", f"--max-len={most}"]
        if not folder.exists():
            options = [f"-n{count}", "--unique", "--seed=0", *lengths]
            run([pleach, "gen", "sql", *options, "-o", folder])
        return ["-g", "sql", "--no-builtin-seeds", "--runs=0", "--seeds", folder]

    for count in (10_000, 100_000):
        yield Job("files", count, sql, [*generated(count, 0, 200), "-j1"])
    for most in (4_096, 40_960):
        seeds = generated(50, most // 2, most)
        yield Job("bytes in a seed", most, sql, [*seeds, "-j1"])
    for count in (100_000, 1_000_000):
        binary = work / f"counters-{count}"
        source: Command = [HERE / "counters.c", f"-DCOUNTERS={count}"]
        run([pleach, "cc", "--sanitizer=none", *source, "-o", binary])
        yield Job("counters", count, binary, ["--runs=300000", "-j1"])
    for count in (6, 64):
        yield Job("workers", count, sql, [*generated(10_000, 0, 200), f"-j{count}"])


def main() -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    arguments = parser.parse_args()
    pleach = chosen_pleach(arguments)
    folder = cargo_target_dir() / "campaigns" / "pleach"
    sql = build_target(pleach, "sql", "--target-dir", folder)

    rows = []
    with work_folder() as work:
        for job in jobs(pleach, sql, work):
            say(f"{job.size:,} {job.what}")
            seeds = range(1, arguments.repeats + 1)
            seconds, memory = zip(*(cost(pleach, job, it) for it in seeds), strict=True)
            rows.append(
                [f"{job.size:,} {job.what}", spread(seconds, 2), spread(memory)]
            )
    print(markdown_table(["size", "seconds", "MiB"], rows))


if __name__ == "__main__":
    run_benchmark(main)

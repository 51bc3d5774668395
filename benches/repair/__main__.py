"""Times `pleach repair`, beside grmtools' recovery. docs/benchmarks/repair.md describes the method."""

import json
import random
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benches.lib.builds import build_json_parsers
from benches.lib.commands import BenchmarkError, Command, run, say, timed
from benches.lib.faults import valid_file, with_faults
from benches.lib.options import chosen_pleach, new_parser, run_benchmark
from benches.lib.report import markdown_table, ratios, spread

LANGUAGES = ["json", "lua", "sql"]
SMALL_BYTES = 10_000
LARGE_BYTES = 1_000_000
LARGE_FAULTS = 100
DEADLINE = 0.5

# Status 3 says that a limit was reached, which is a result and no failure of the benchmark.
STATUSES = (0, 3)


@dataclass(frozen=True)
class Attempt:
    """One side's work on one file. It has no cost if it gave no whole repair."""

    seconds: float
    cost: int | None
    minimal: bool = False


def is_valid(pleach: Path, language: str, path: Path) -> bool:
    if language != "json":
        return not run(
            [pleach, "parse", "-q", language, path], statuses=(0, 1)
        ).returncode
    try:
        json.loads(path.read_text())
    except ValueError:
        return False
    return True


def ours(pleach: Path, language: str, path: Path) -> Attempt:
    folder = path.with_name("repaired")
    command: Command = [pleach, "repair", language, path, "-q", "--json", "-o", folder]
    seconds, result = timed([*command, "-j", "1"], statuses=STATUSES)
    line = json.loads(result.stdout)
    if "error" in line:
        return Attempt(seconds, None)
    if not is_valid(pleach, language, folder / path.name):
        raise BenchmarkError(f"the repair of {path} is not valid")
    return Attempt(seconds, line["cost"], line["minimal"])


def grmtools(sides: Path, path: Path) -> Attempt:
    seconds, result = timed([sides, "recover", path], statuses=STATUSES)
    return Attempt(seconds, json.loads(result.stdout)["cost"])


def row(name: str, attempts: list[Attempt], faults: list[int]) -> list[str]:
    def share(count: int) -> str:
        return f"{count / len(attempts):.1%}"

    times = sorted(attempt.seconds * 1000 for attempt in attempts)
    done = [
        (attempt, count)
        for attempt, count in zip(attempts, faults, strict=True)
        if attempt.cost is not None and attempt.seconds <= DEADLINE
    ]
    return [
        name,
        share(len(done)),
        f"{statistics.median(times):.0f} ({times[0]:.0f} to {times[-1]:.0f})",
        share(sum((attempt.cost or 0) <= count for attempt, count in done)),
        share(sum(attempt.minimal for attempt, _ in done)),
    ]


def small_files(pleach: Path, sides: Path | None, work: Path, files: int) -> str:
    rows = []
    for language in LANGUAGES:
        say(f"{files} files of {language}")
        rng, path = random.Random(language), work / f"broken.{language}"
        faults: list[int] = []
        mine, theirs = [], []
        while len(faults) < files:
            count = 1 + len(faults) % 3
            text = valid_file(language, SMALL_BYTES, rng)
            path.write_text(with_faults(text, count, rng))
            if is_valid(pleach, language, path):
                continue
            faults.append(count)
            mine.append(ours(pleach, language, path))
            if sides and language == "json":
                theirs.append(grmtools(sides, path))
        rows.append(row(language, mine, faults))
        if theirs:
            rows.append(row(f"{language}, by grmtools", theirs, faults))
    header = [
        "files",
        "repaired in 0.5 s",
        "ms",
        "no more edits than faults",
        "proved minimal",
    ]
    return markdown_table(header, rows)


def large_files(pleach: Path, work: Path, rounds: int) -> str:
    rows = []
    for language in LANGUAGES:
        say(f"a megabyte of {language}")
        valid, broken = work / f"valid.{language}", work / f"broken.{language}"
        parses, attempts = [], []
        for seed in range(rounds):
            rng = random.Random(seed)
            valid.write_text(valid_file(language, LARGE_BYTES, rng))
            broken.write_text(with_faults(valid.read_text(), LARGE_FAULTS, rng))
            parses.append(
                timed(
                    [pleach, "parse", "-q", "-j", "1", language, valid],
                    statuses=STATUSES,
                )[0]
            )
            attempts.append(ours(pleach, language, broken))
        if any(attempt.cost is None for attempt in attempts):
            raise BenchmarkError(f"a megabyte of {language} was not repaired")
        repairs = [attempt.seconds for attempt in attempts]
        rows.append(
            [
                language,
                spread([seconds * 1000 for seconds in parses]),
                spread([seconds * 1000 for seconds in repairs]),
                spread(ratios(repairs, parses), 1, "×"),
                spread([attempt.cost or 0 for attempt in attempts]),
            ]
        )
    return markdown_table(["file", "parse, ms", "repair, ms", "ratio", "edits"], rows)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "--files", type=int, default=300, help="small files of each language"
    )
    parser.add_argument(
        "--rounds", type=int, default=5, help="large files of each language"
    )
    parser.add_argument("--no-peer", action="store_true", help="leave grmtools out")
    options = parser.parse_args()

    pleach = chosen_pleach(options)
    sides = None if options.no_peer else build_json_parsers()
    with tempfile.TemporaryDirectory() as work:
        print(small_files(pleach, sides, Path(work), options.files), end="\n\n")
        print(large_files(pleach, Path(work), options.rounds))


if __name__ == "__main__":
    run_benchmark(main)

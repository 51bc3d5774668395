"""Measures the edges that pleach and afl-fuzz reach on SQLite and Lua, from the same seeds.

Each campaign has one core, and the same processor time for the fuzzer and its target together. pleach
has the grammar, and afl-fuzz a dictionary of all the literals in it. A third build, for libFuzzer, counts
the edges of both corpora.

It prints Markdown: the median of the repeats, and their range. It needs Linux, clang with libFuzzer,
and AFL++.
"""

import argparse
import json
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from benches.lib.budget import Slot
from benches.lib.builds import cargo_target_dir
from benches.lib.commands import available_cores, say
from benches.lib.libfuzzer import merged_edges
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread
from benches.native.builds import (
    LIBFUZZER,
    PROGRAMS,
    Program,
    afl_compiler,
    build,
    pleach_compiler,
)
from benches.native.fuzzers import Campaign, fuzz_with_afl, fuzz_with_pleach


@dataclass(frozen=True)
class Result:
    program: str
    fuzzer: str
    seed: int
    seconds: int
    edges: int
    runs: int


class Results:
    """The campaigns that have ended, each written down at once if there is a file."""

    def __init__(self, file: Path | None) -> None:
        self.file = file
        lines = file.read_text().splitlines() if file and file.exists() else []
        self.all = [Result(**json.loads(line)) for line in lines]

    def find(self, *key: str | int) -> Result | None:
        for known in self.all:
            if (known.program, known.fuzzer, known.seed, known.seconds) == key:
                return known
        return None

    def add(self, result: Result) -> Result:
        line = json.dumps(asdict(result))
        say(line)
        if self.file:
            with self.file.open("a") as file:
                file.write(line + "\n")
        return result


class Bench:
    """One program, built for both fuzzers and for libFuzzer, which counts the edges."""

    def __init__(
        self,
        program: Program,
        arguments: argparse.Namespace,
        work: Path,
        results: Results,
    ) -> None:
        self.program = program
        self.work = work
        self.results = results
        self.seconds: int = arguments.seconds

        made = partial(build, program, builds=arguments.builds.resolve(), work=work)
        self.counter = made(LIBFUZZER)
        ours = made(pleach_compiler(arguments.pleach))
        theirs = made(afl_compiler(cmplog=False))
        cmplog = made(afl_compiler(cmplog=True)) if arguments.cmplog else None
        self.fuzzers: dict[str, Callable[[Program, Slot], Campaign]] = {
            "pleach": partial(fuzz_with_pleach, arguments.pleach, ours),
            "afl-cmplog" if cmplog else "afl": partial(fuzz_with_afl, theirs, cmplog),
        }

    def edges(self, corpus: Path) -> int:
        return merged_edges(self.counter, corpus, self.work)

    def measure(self, seed: int, fuzzer: str, core: int) -> Result:
        key = (self.program.name, fuzzer, seed, self.seconds)
        if known := self.results.find(*key):
            return known
        prefix = f"{self.program.name}-{fuzzer}-{seed}-"
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self.work))
        slot = Slot(folder, core, self.seconds, seed)
        campaign = self.fuzzers[fuzzer](self.program, slot)
        return self.results.add(
            Result(*key, self.edges(campaign.corpus), campaign.runs)
        )

    def pair(self, seed: int, cores: Sequence[int]) -> list[Result]:
        """Our result and theirs. The sides swap cores from one seed to the next, in case those differ."""
        turn = [cores[(seed + side) % len(cores)] for side in (0, 1)]
        with ThreadPoolExecutor(len(cores)) as pool:
            return list(pool.map(partial(self.measure, seed), self.fuzzers, turn))

    def row(self, pairs: Sequence[Sequence[Result]]) -> list[str]:
        ours, theirs = ([pair[side].edges for pair in pairs] for side in (0, 1))
        speeds = ([pair[side].runs / self.seconds for pair in pairs] for side in (0, 1))
        return [
            self.program.name,
            f"{self.edges(self.program.seeds):,}",
            spread(ours),
            spread(theirs),
            spread(ratios(ours, theirs), 2, "×"),
            " and ".join(map(spread, speeds)),
        ]


def parse_arguments() -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--programs", nargs="+", choices=PROGRAMS, default=PROGRAMS, help="(both)")
    add("--seconds", type=positive, default=300, help="of processor time each (300)")
    add("--repeats", type=positive, default=3, help="campaigns for each figure (3)")
    add("--seed", type=positive, default=1, help="the first random seed (1)")
    add("--together", action="store_true", help="run both sides at once, on two cores")
    add("--cmplog", action="store_true", help="give afl-fuzz a build with CmpLog too")
    add("--keep", type=Path, metavar="DIR", help="leave binaries and corpora here")
    add(
        "--results",
        type=Path,
        metavar="FILE",
        help="append each result here as it comes; those already in it are not run again",
    )
    add(
        "--builds",
        type=Path,
        default=cargo_target_dir() / "native",
        metavar="DIR",
        help="where compiled objects are kept from one run to the next (target/native)",
    )

    arguments = parser.parse_args()
    if arguments.together and len(available_cores()) < 2:
        parser.error("--together needs two cores")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    seeds = range(arguments.seed, arguments.seed + arguments.repeats)
    cores = available_cores()[: 2 if arguments.together else 1]
    results = Results(arguments.results)
    arguments.pleach = chosen_pleach(arguments)
    with work_folder(arguments.keep) as work:
        programs = [PROGRAMS[name]() for name in arguments.programs]
        benches = [Bench(each, arguments, work, results) for each in programs]
        # Every program has its first pair before any has its second.
        rounds = [[bench.pair(seed, cores) for bench in benches] for seed in seeds]
        rows = [
            bench.row([pairs[index] for pairs in rounds])
            for index, bench in enumerate(benches)
        ]

    print(
        f"Edges in {arguments.seconds} processor seconds; median and range of {len(seeds)}.\n"
    )
    header = ["program", "seeds", "pleach", "afl-fuzz", "ratio", "runs per second"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    run_benchmark(main)

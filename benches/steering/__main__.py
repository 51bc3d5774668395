"""Sets `gen --cover` against random generation, by the inputs that each needs for a grammar's paths.

The grammars are those under $PLEACH_TESTDATA/grammars. docs/benchmarks/steering.md explains the columns.
"""

import bisect
import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benches.lib.commands import run, say, timed
from benches.lib.options import chosen_pleach, new_parser, run_benchmark, testdata
from benches.lib.report import markdown_table, ratios, spread

GRAMMARS = {
    "antlr/sqlite": ("SQLiteParser.g4", "parse"),
    "antlr/xml": ("XMLParser.g4", "document"),
    "abnf/toml": ("toml.abnf", "toml"),
    "pest/json": ("json.pest", "json"),
}

# The share of the reachable paths that random generation must find, and the inputs that it may take.
MIN_SHARE = 0.95
MAX_RANDOM = 8192


@dataclass(frozen=True)
class Trial:
    reachable: int
    covered: int
    inputs: int
    size: int
    seconds: float
    random_inputs: float
    random_size: float
    only_random: int


def size(files: list[Path]) -> int:
    return sum(file.stat().st_size for file in files)


def figure(pattern: str, report: str) -> int:
    """The sum of the numbers that a pattern finds."""
    return sum(int(number) for number in re.findall(pattern, report))


class Benchmark:
    def __init__(self, pleach: Path, grammar: Path, start: str, symbols: int) -> None:
        self.gen: list[str | Path] = [pleach, "gen", grammar, "--wild"]
        self.gen += ["--start", start]
        self.cover = f"--cover={symbols}"

    def lacking(self, files: list[Path]) -> int:
        """How many paths none of the trees that `parse` gives some files has."""
        samples = [f"--like={file}" for file in files]
        report = run([*self.gen, self.cover, "--invert", "-n", "0", *samples]).stderr
        return figure(r"covered 0 of (\d+)", report)

    def trial(self, seed: int, scratch: Path) -> Trial:
        seconds, result = timed(
            [*self.gen, self.cover, f"--seed={seed}", "-o", scratch / "cover"]
        )
        report = result.stderr
        cover = sorted((scratch / "cover").iterdir())
        paths = figure(r"covered \d+ of (\d+)", report)
        reachable = paths - figure(r"(\d+) paths? cannot be reached", report)

        run(
            [
                *self.gen,
                f"--seed={seed}",
                "-n",
                str(MAX_RANDOM),
                "-o",
                scratch / "random",
            ]
        )
        random = sorted((scratch / "random").iterdir())

        def is_enough(count: int) -> bool:
            return paths - self.lacking(random[:count]) >= MIN_SHARE * reachable

        most = 1
        while most <= MAX_RANDOM and not is_enough(most):
            most *= 2
        needed = math.inf
        if most <= MAX_RANDOM:
            needed = bisect.bisect_left(
                range(most), True, lo=most // 2 + 1, key=is_enough
            )

        return Trial(
            reachable=reachable,
            covered=figure(r"covered (\d+) of", report),
            inputs=len(cover),
            size=size(cover),
            seconds=seconds,
            random_inputs=needed,
            random_size=size(random[: int(needed)]) if needed < math.inf else math.inf,
            only_random=self.lacking(cover)
            - self.lacking([scratch / "cover", scratch / "random"]),
        )


def row(name: str, trials: list[Trial]) -> list[str]:
    def column(field: str) -> list[float]:
        return [getattr(trial, field) for trial in trials]

    cells = [
        name,
        f"{min(column('covered')):,} of {trials[0].reachable:,}",
        spread(column("inputs")),
        spread(column("random_inputs")),
        spread(ratios(column("random_inputs"), column("inputs")), 1, "×"),
        spread(ratios(column("random_size"), column("size")), 1, "×"),
        f"{max(column('only_random')):,}",
        spread(column("seconds"), 2),
    ]
    return [cell.replace("inf×", "inf").replace("inf", "not reached") for cell in cells]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "--grammars", nargs="+", choices=GRAMMARS, default=list(GRAMMARS)
    )
    parser.add_argument("--symbols", type=int, default=2, help="the K of --cover")
    parser.add_argument(
        "--repeats", type=int, default=5, help="each has its own random seed"
    )
    arguments = parser.parse_args()
    data = testdata() / "grammars"
    pleach = chosen_pleach(arguments)

    rows = []
    for name in arguments.grammars:
        file, start = GRAMMARS[name]
        benchmark = Benchmark(pleach, data / name / file, start, arguments.symbols)
        trials = []
        for seed in range(1, arguments.repeats + 1):
            say(f"{name}, random seed {seed}")
            with tempfile.TemporaryDirectory() as scratch:
                trials.append(benchmark.trial(seed, Path(scratch)))
        rows.append(row(name, trials))

    header = [
        "grammar",
        "paths",
        "inputs",
        "random inputs for 95%",
        "fewer inputs",
        "fewer bytes",
    ]
    print(markdown_table([*header, "only by random", "seconds"], rows))


if __name__ == "__main__":
    run_benchmark(main)
